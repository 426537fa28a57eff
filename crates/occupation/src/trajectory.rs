//! One sampled run of a system.

use std::ops::Range;

use nalgebra::DMatrix;

/// Why samples do not make a [`Trajectory`]. Samples, states and inputs count from 0.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message explains its fields")]
pub enum TrajectoryError {
    #[error("a run needs at least 2 samples, but this one has {samples}")]
    #[non_exhaustive]
    TooShort { samples: usize },
    #[error("a run needs at least one state")]
    NoStates,
    #[error(
        "there are {times} times, but the {what} have {columns} columns; give one column per sample"
    )]
    #[non_exhaustive]
    Shape {
        what: &'static str,
        times: usize,
        columns: usize,
    },
    #[error("the time of sample {sample} is not finite; remove the sample")]
    #[non_exhaustive]
    NonFiniteTime { sample: usize },
    #[error("{what} {index} is not finite at sample {sample}; split the run there")]
    #[non_exhaustive]
    NonFinite {
        what: &'static str,
        index: usize,
        sample: usize,
    },
    #[error("state {index} is missing at every sample; leave the run or the state out")]
    #[non_exhaustive]
    NeverMeasured { index: usize },
    #[error(
        "time goes from {previous} to {time} at sample {sample}; it must increase, so split the run there"
    )]
    #[non_exhaustive]
    TimeNotIncreasing {
        sample: usize,
        previous: f64,
        time: f64,
    },
    #[error("samples {start}..{end} are not within a run of {samples}")]
    #[non_exhaustive]
    OutOfRange {
        start: usize,
        end: usize,
        samples: usize,
    },
}

/// A run (γ, u): states and inputs sampled at strictly increasing, possibly uneven, times.
///
/// It holds at least two samples and one state, and every number in it is finite. Matrices have one
/// column per sample.
///
/// ```
/// use occupation::{Trajectory, nalgebra::DMatrix};
///
/// let states = DMatrix::from_row_slice(1, 3, &[1.0, 0.9, 0.7]);
/// let inputs = DMatrix::from_row_slice(1, 3, &[0.0, 1.0, 1.0]);
/// let run = Trajectory::new(vec![0.0, 0.1, 0.3], states, inputs)?;
/// assert_eq!((run.samples(), run.state_count(), run.input_count()), (3, 1, 1));
/// assert_eq!(run.state(2), [0.7]);
/// # Ok::<(), occupation::TrajectoryError>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct Trajectory {
    times: Vec<f64>,
    states: DMatrix<f64>,
    inputs: DMatrix<f64>,
    /// For each entry of `states`, or empty if none is missing.
    missing: Vec<bool>,
}

impl Trajectory {
    /// A run with inputs.
    ///
    /// # Errors
    /// If the shapes disagree, a number is not finite, time does not increase, or there are fewer than two
    /// samples or no states.
    pub fn new(
        times: Vec<f64>,
        states: DMatrix<f64>,
        inputs: DMatrix<f64>,
    ) -> Result<Self, TrajectoryError> {
        if times.len() < 2 {
            return Err(TrajectoryError::TooShort {
                samples: times.len(),
            });
        }
        if states.nrows() == 0 {
            return Err(TrajectoryError::NoStates);
        }
        for (one, many, values) in [("state", "states", &states), ("input", "inputs", &inputs)] {
            if values.ncols() != times.len() {
                return Err(TrajectoryError::Shape {
                    what: many,
                    times: times.len(),
                    columns: values.ncols(),
                });
            }
            if let Some(at) = values.as_slice().iter().position(|v| !v.is_finite()) {
                let (index, sample) = (at % values.nrows(), at / values.nrows());
                return Err(TrajectoryError::NonFinite {
                    what: one,
                    index,
                    sample,
                });
            }
        }
        if let Some(sample) = times.iter().position(|t| !(t - times[0]).is_finite()) {
            return Err(TrajectoryError::NonFiniteTime { sample });
        }
        if let Some(k) = times.windows(2).position(|pair| pair[1] <= pair[0]) {
            return Err(TrajectoryError::TimeNotIncreasing {
                sample: k + 1,
                previous: times[k],
                time: times[k + 1],
            });
        }
        Ok(Self {
            times,
            states,
            inputs,
            missing: Vec::new(),
        })
    }

    /// A run in which NaN marks a state that was not measured at that sample.
    ///
    /// In [`states`](Self::states) such an entry lies on the line between the measurements around it. Occupation
    /// kernels take it as it stands, and filters [leave it out](Self::is_missing).
    ///
    /// ```
    /// use occupation::{Trajectory, nalgebra::DMatrix};
    ///
    /// let states = DMatrix::from_row_slice(1, 4, &[1.0, f64::NAN, 4.0, f64::NAN]);
    /// let run = Trajectory::with_missing(vec![0.0, 1.0, 3.0, 4.0], states, DMatrix::zeros(0, 4))?;
    /// assert_eq!(run.states().as_slice(), [1.0, 2.0, 4.0, 4.0]);
    /// assert!(run.is_missing(0, 1) && !run.is_missing(0, 2) && run.measurements()[3].is_nan());
    /// # Ok::<(), occupation::TrajectoryError>(())
    /// ```
    ///
    /// # Errors
    /// As [`Trajectory::new`], or if a state is never measured.
    pub fn with_missing(
        times: Vec<f64>,
        mut states: DMatrix<f64>,
        inputs: DMatrix<f64>,
    ) -> Result<Self, TrajectoryError> {
        if !states.as_slice().iter().any(|value| value.is_nan()) {
            return Self::new(times, states, inputs);
        }
        let missing = states.iter().map(|value| value.is_nan()).collect();
        states.apply(|value| *value = if value.is_nan() { 0.0 } else { *value });
        let mut run = Self {
            missing,
            ..Self::new(times, states, inputs)?
        };
        (0..run.state_count()).try_for_each(|state| run.fill_in(state))?;
        Ok(run)
    }

    fn fill_in(&mut self, index: usize) -> Result<(), TrajectoryError> {
        let known: Vec<usize> = (0..self.samples())
            .filter(|&k| !self.is_missing(index, k))
            .collect();
        let (&first, &last) = known
            .first()
            .zip(known.last())
            .ok_or(TrajectoryError::NeverMeasured { index })?;
        let (times, mut row) = (&self.times, self.states.row_mut(index));
        (0..first).for_each(|k| row[k] = row[first]);
        (last..times.len()).for_each(|k| row[k] = row[last]);
        for (&a, &b) in known.iter().zip(&known[1..]) {
            for k in a + 1..b {
                let share = (times[k] - times[a]) / (times[b] - times[a]);
                row[k] = (1.0 - share) * row[a] + share * row[b];
            }
        }
        Ok(())
    }

    /// The same samples with other values, such as in other units. What is missing stays so.
    #[doc(hidden)]
    pub fn with_values(
        &self,
        times: Vec<f64>,
        states: DMatrix<f64>,
        inputs: DMatrix<f64>,
    ) -> Result<Self, TrajectoryError> {
        debug_assert_eq!(states.shape(), self.states.shape());
        Ok(Self {
            missing: self.missing.clone(),
            ..Self::new(times, states, inputs)?
        })
    }

    /// A run of a system that has no input.
    ///
    /// # Errors
    /// As [`Trajectory::new`].
    pub fn autonomous(times: Vec<f64>, states: DMatrix<f64>) -> Result<Self, TrajectoryError> {
        let inputs = DMatrix::zeros(0, times.len());
        Self::new(times, states, inputs)
    }

    /// The number of samples.
    #[inline]
    pub fn samples(&self) -> usize {
        self.times.len()
    }

    /// The number of states, n.
    #[inline]
    pub fn state_count(&self) -> usize {
        self.states.nrows()
    }

    /// The number of inputs, m.
    #[inline]
    pub fn input_count(&self) -> usize {
        self.inputs.nrows()
    }

    /// The time from the first sample to the last, T.
    pub fn duration(&self) -> f64 {
        self.times[self.samples() - 1] - self.times[0]
    }

    /// The sample times.
    #[inline]
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The states, one column per sample.
    #[inline]
    pub fn states(&self) -> &DMatrix<f64> {
        &self.states
    }

    /// The inputs, one column per sample.
    #[inline]
    pub fn inputs(&self) -> &DMatrix<f64> {
        &self.inputs
    }

    /// Whether a state was not measured at a sample.
    #[inline]
    pub fn is_missing(&self, state: usize, sample: usize) -> bool {
        self.missing.get(sample * self.state_count() + state) == Some(&true)
    }

    /// The states as they were measured, with NaN for each that is missing.
    pub fn measurements(&self) -> DMatrix<f64> {
        self.states.map_with_location(|i, k, value| {
            if self.is_missing(i, k) {
                f64::NAN
            } else {
                value
            }
        })
    }

    /// Whether each state is missing at each of some samples in turn. It is empty if none of them is.
    #[doc(hidden)]
    pub fn missing_in(&self, samples: Range<usize>) -> &[bool] {
        let n = self.state_count();
        self.missing
            .get(samples.start * n..samples.end * n)
            .filter(|own| own.contains(&true))
            .unwrap_or_default()
    }

    /// The state at one sample.
    ///
    /// # Panics
    /// If there is no such sample.
    #[inline]
    pub fn state(&self, sample: usize) -> &[f64] {
        let n = self.state_count();
        &self.states.as_slice()[sample * n..][..n]
    }

    /// The input at one sample.
    ///
    /// # Panics
    /// If the run has inputs and there is no such sample.
    #[inline]
    pub fn input(&self, sample: usize) -> &[f64] {
        let m = self.input_count();
        &self.inputs.as_slice()[sample * m..][..m]
    }

    /// A copy of some consecutive samples.
    ///
    /// # Errors
    /// If the range leaves the run or holds fewer than two samples.
    pub fn slice(&self, samples: Range<usize>) -> Result<Self, TrajectoryError> {
        if samples.end > self.samples() {
            return Err(TrajectoryError::OutOfRange {
                start: samples.start,
                end: samples.end,
                samples: self.samples(),
            });
        }
        if samples.len() < 2 {
            return Err(TrajectoryError::TooShort {
                samples: samples.len(),
            });
        }
        Ok(self.copy_of(samples))
    }

    /// Cuts the run into pieces of `samples` samples that share their end points. The last piece holds what
    /// is left, so no interval is lost.
    ///
    /// # Errors
    /// If `samples` is below two.
    pub fn windows(
        &self,
        samples: usize,
    ) -> Result<impl Iterator<Item = Self> + '_, TrajectoryError> {
        if samples < 2 {
            return Err(TrajectoryError::TooShort { samples });
        }
        let starts = (0..self.samples() - 1).step_by(samples - 1);
        Ok(starts.map(move |start| {
            self.copy_of(start..self.samples().min(start.saturating_add(samples)))
        }))
    }

    fn copy_of(&self, samples: Range<usize>) -> Self {
        Self {
            states: self.states.columns_range(samples.clone()).into_owned(),
            inputs: self.inputs.columns_range(samples.clone()).into_owned(),
            missing: self.missing_in(samples.clone()).to_vec(),
            times: self.times[samples].to_vec(),
        }
    }
}

/// The numbers of states and inputs that all the runs have.
///
/// # Errors
/// If there are no runs, or they differ.
pub fn common_shape(runs: &[Trajectory]) -> Result<(usize, usize), crate::Error> {
    let first = runs.first().ok_or(crate::Error::NoRuns)?;
    let (n, m) = (first.state_count(), first.input_count());
    for (run, other) in runs.iter().enumerate() {
        for (what, found, expected) in [
            ("states", other.state_count(), n),
            ("inputs", other.input_count(), m),
        ] {
            if found != expected {
                return Err(crate::Error::MixedRuns {
                    run,
                    what,
                    found,
                    expected,
                });
            }
        }
    }
    Ok((n, m))
}
