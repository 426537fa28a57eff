//! The extended Kalman filter: it linearises a system as it follows a window.

use std::sync::Arc;

use rkhs_kernels::slices::vectorised;

use crate::dense::{short_dot, with_small_constant};
use crate::error::{check_len, require};
use crate::sensitivity::Sensitivity;
use crate::system::Disturbance;
use crate::track::Setup;
use crate::{Derivatives, Flow, Noise, Result, Scheme, Shape, Smoothed, System, Track, Window};

/// A continuous–discrete extended Kalman filter for one system and one noise.
///
/// | setting | default | purpose |
/// |---|---|---|
/// | [`burn_in`](Self::burn_in) | 0 | Leaves the first samples out of the misfit |
/// | [`iterate_start`](Self::iterate_start) | off | Removes the bias of linearising at a poor first guess |
/// | [`second_order`](Self::second_order) | off | Removes the bias that noise causes through F's curvature |
#[derive(Debug, Clone)]
#[must_use]
pub struct Filter<S> {
    pub(crate) flow: Flow<S>,
    noise: Noise,
    initial_variances: Vec<f64>,
    setup: Arc<Setup>,
    start_passes: usize,
    start_samples: usize,
    second_order: bool,
    pub(crate) is_noisy: bool,

    outputs: Vec<f64>,
}

/// Where a pass appends the rows of its Gauss–Newton problem.
pub(crate) struct Rows<'a> {
    pub(crate) sensitivity: &'a mut Sensitivity,
    pub(crate) buffer: &'a mut Vec<f64>,
}

impl<S: System> Filter<S> {
    /// The filter that integrates the system by this scheme.
    ///
    /// # Errors
    /// If the noise does not have the system's sizes, a variance is negative, the scheme's interval is not
    /// positive and finite, or the system contradicts its own [`Shape`].
    pub fn new(system: S, noise: &Noise, scheme: Scheme) -> Result<Self> {
        check_system(&system)?;
        require(
            scheme.is_valid(),
            "the scheme's interval must be positive and finite",
        )?;
        let shape = system.shape();
        let setup = Setup {
            states: shape.states,
            outputs: shape.outputs,
            measures_states: system.measures_states(),
            disturbances: Disturbance::all_of(&system),
            burn_in: 0,
            unmeasured_variances: (0..shape.states)
                .map(|state| system.variance_if_unmeasured(state))
                .collect(),
        };
        Ok(Self {
            noise: noise.clone(),
            initial_variances: noise.check(&system, &setup)?,
            flow: Flow::new(system, scheme),
            setup: Arc::new(setup),
            start_passes: 0,
            start_samples: 0,
            second_order: false,
            is_noisy: false,
            outputs: vec![0.0; shape.outputs],
        })
    }

    /// Lets each output's first so many measurements in a window serve only to find the state.
    pub fn burn_in(mut self, samples: usize) -> Self {
        Arc::make_mut(&mut self.setup).burn_in = samples;
        self
    }

    /// Smooths the first `samples` of each window so many times, and each time starts from the result and
    /// linearises along it. That uses them more than once, so the initial variances should be vague.
    pub fn iterate_start(self, passes: usize, samples: usize) -> Self {
        Self {
            start_passes: passes,
            start_samples: samples,
            ..self
        }
    }

    /// Adds to each prediction the mean effect of the state's uncertainty, at 2n + 1 more evaluations of F.
    pub fn second_order(self, second_order: bool) -> Self {
        Self {
            second_order,
            ..self
        }
    }

    /// Says that the noise hides half of the digits, so that its prediction errors may be factored the faster way.
    #[doc(hidden)]
    pub fn noisy(self, is_noisy: bool) -> Self {
        Self { is_noisy, ..self }
    }

    /// Filters a window. If the filter diverges, the track's [misfit](Track::misfit) is not finite.
    ///
    /// # Errors
    /// If the window does not have the system's inputs and outputs.
    pub fn run(&mut self, window: &Window) -> Result<Track> {
        self.run_with(window, None)
    }

    pub(crate) fn run_with(&mut self, window: &Window, rows: Option<Rows>) -> Result<Track> {
        let shape = self.flow.system.shape();
        check_len(
            "measured signals",
            window.run().state_count(),
            shape.outputs,
        )?;
        check_len("inputs", window.run().input_count(), shape.inputs)?;
        let head = window.head(self.start_samples);
        let mut start = Smoothed::default();
        for pass in 0..self.start_passes {
            // The first pass is too unsure of the state for a second-order term to hold.
            start = self
                .pass(&head, &start, self.second_order && pass > 0, None)
                .smoothed();
        }
        Ok(self.pass(window, &start, self.second_order, rows))
    }

    /// One pass, linearised along `start` as far as that goes, and then along the filter's own estimate.
    fn pass(
        &mut self,
        window: &Window,
        start: &Smoothed,
        second_order: bool,
        mut rows: Option<Rows>,
    ) -> Track {
        let n = self.setup.states;
        let mut track = Track::new(&self.setup, window);
        match start.states().get(..n) {
            Some(state) => track.initial.copy_from_slice(state),
            None => self
                .flow
                .system
                .initial_state(window, &self.noise, &mut track.initial),
        }
        track.start(&self.initial_variances);
        let mut input = self.flow.input(window);
        for t in 0..window.len() {
            let sensitivity = rows.as_mut().map(|rows| &mut *rows.sensitivity);
            if !self.setup.measures_states {
                self.linearise_output(&mut track, window, t, start, sensitivity);
            }
            with_small_constant!(n = n => track.correct(n, &self.noise, t));
            if let Some(Rows {
                sensitivity,
                buffer,
            }) = &mut rows
            {
                vectorised(
                    #[inline(always)]
                    || sensitivity.measure(&track, t, buffer),
                );
            }
            if t + 1 == window.len() {
                break;
            }

            let vector = t * n..(t + 1) * n;
            let matrix = t * n * n..(t + 1) * n * n;
            let point = start
                .states()
                .get(vector.clone())
                .unwrap_or(&track.states[vector.clone()]);
            track.points[vector.clone()].copy_from_slice(point);
            let end = &mut track.ends[vector];
            end.copy_from_slice(point);
            let sensitivity = rows.as_mut().map(|rows| &mut *rows.sensitivity);
            self.flow.linearise(
                window,
                t,
                &mut input,
                end,
                &mut track.transitions[matrix.clone()],
                sensitivity,
            );
            if second_order {
                let covariance = start
                    .covariances()
                    .get(matrix.clone())
                    .unwrap_or(&track.covariances[matrix]);
                self.flow.add_curvature(
                    &self.setup.disturbances,
                    track.steps[t],
                    point,
                    covariance,
                    end,
                );
            }
            with_small_constant!(n = n => track.predict(n, &self.noise, t));
        }
        track
    }

    /// Writes sample t's rows of H, and turns each y into the target y − h(p) + Hp, at the point p.
    fn linearise_output(
        &mut self,
        track: &mut Track,
        window: &Window,
        t: usize,
        start: &Smoothed,
        sensitivity: Option<&mut Sensitivity>,
    ) {
        let n = self.setup.states;
        let count = self.setup.outputs;
        let vector = t * n..(t + 1) * n;
        let point = start
            .states()
            .get(vector.clone())
            .unwrap_or(&track.states[vector]);
        let gradients = &mut track.gradients[t * count * n..][..count * n];
        let by_parameter = sensitivity.map(|sensitivity| &mut sensitivity.outputs[..]);
        let u = window.run().input(window.samples().start + t);
        self.flow.system.output(
            point,
            u,
            Derivatives::new(&mut self.outputs, Some(gradients), by_parameter),
        );
        for (output, gradient) in gradients.chunks_exact(n).enumerate() {
            track.targets[t * count + output] += short_dot(gradient, point) - self.outputs[output];
        }
    }
}

fn check_system(system: &impl System) -> Result<()> {
    let Shape {
        states,
        outputs,
        parameters,
        ..
    } = system.shape();
    require(
        states > 0 && outputs > 0,
        "a system needs at least one state and one output",
    )?;
    require(
        outputs <= states || !system.measures_states(),
        "a system that measures its states cannot have more outputs than states",
    )?;
    require(
        (0..states).all(|i| {
            system
                .position_of(i)
                .is_none_or(|other| other < states && other != i)
        }),
        "a velocity's position must be another of the states",
    )?;
    let blocks = system.parameter_blocks();
    require(
        blocks.iter().all(|(row, block)| {
            *row < states && block.start <= block.end && block.end <= parameters
        }),
        "a parameter block lies outside the states or the parameters",
    )
}
