//! Finds a path by multiple shooting.
//!
//! One step must wait for the one before, which leaves most of a processor idle. So all the segments run at once from
//! guessed starts, and again from where their predecessors ended, until they join. Each such sweep settles at least one
//! more segment. Most plants forget their start, and then the second sweep soon runs into the first.

use nalgebra::{DMatrix, DVector};
use pulp::Simd;
use state_estimation::Window;

use super::lanes::{Eight, Lanes, Vector, spread};
use super::network::Compiled;
use super::segments::{LANES, Segments};
use super::step::{Step, Tape};
use super::{Guide, Pass, Path};
use crate::hidden::trial::{Form, Trial};

/// A standardised error beyond this means that the predictor has diverged.
const DIVERGED: f64 = 1e6;

/// The gap between segments that counts as none. The units are no more exact.
const JOINED: f64 = 1e-10;

/// The same as a share of a guide's errors. Only a long step leaves such a gap, and it gains far more than that can blur.
const JOINED_SHARE: f64 = 1e-3;

pub(super) struct Shooting<'a> {
    pub(super) trial: &'a Trial,
    pub(super) window: &'a Window<'a>,
    pub(super) start: &'a DVector<f64>,
    pub(super) guide: Option<Guide<'a>>,
}

impl Pass for Shooting<'_> {
    type Output = Option<Path>;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) -> Option<Path> {
        let (trial, window) = (self.trial, self.window);
        let model = Compiled::<S, Eight, N>::new(simd, trial);
        let mut step = Step::new(&model, trial.substeps);
        let mut path = Path {
            states: DMatrix::zeros(trial.n(), window.len()),
            errors: DMatrix::zeros(trial.network.outputs(), window.len()),
            missing: window.missing().to_vec(),
        };
        let tolerance = self
            .guide
            .map_or(0.0, |guide| JOINED_SHARE * guide.error)
            .max(JOINED);
        let mut start = spread::<Eight, N>(self.start.iter().copied());
        for (stretch, segments) in Segments::of(window).enumerate() {
            let tape = Tape::new(simd, trial, segments, false);
            let mut starts = match self.guide {
                Some(guide) => guide.path.starts(segments),
                None => start,
            };
            for (entry, first) in starts.iter_mut().zip(&start) {
                entry[0] = first[0];
            }
            let own = linear_transition(trial, segments);
            let integral = integral_transition(trial);
            let transitions: Vec<&DMatrix<f64>> = match (&own, self.guide) {
                (Some(own), _) => vec![own; LANES],
                (None, Some(guide)) => guide.transitions[stretch * LANES..].iter().collect(),
                (None, None) => integral.iter().cycle().take(LANES).collect(),
            };
            let mut record = Record::new(segments.ticks, path.errors.nrows());
            for _ in 0..LANES {
                record.sweep(&model, &mut step, &tape, starts, tolerance);
                match record.better_starts(&starts, &transitions, tolerance) {
                    Some(better) => starts = better,
                    None => break,
                }
            }
            record.copy_to(&mut path, segments);
            start = record.ends.map(|entry| Eight::all(entry[LANES - 1]));
        }
        let is_bounded = path.errors.iter().all(|error| error.abs() <= DIVERGED);
        is_bounded.then_some(path)
    }
}

/// The transition matrix of each segment, if the predictor is linear in its state. It is exact on even steps.
fn linear_transition(trial: &Trial, segments: Segments) -> Option<DMatrix<f64>> {
    if !trial.has_linear_dynamics() {
        return None;
    }
    let times = &segments.window.times()[segments.first..][..segments.len];
    let step = (times[times.len() - 1] - times[0]) / (times.len() - 1).max(1) as f64;
    Some((trial.linear_flow(step) * trial.linear_correction()).pow(segments.ticks as u32))
}

/// What is known of each segment's transition matrix if the first state is an exact integral: that one never forgets.
fn integral_transition(trial: &Trial) -> Option<DMatrix<f64>> {
    let is_exact = trial.form != Form::Free && trial.is_simulation();
    is_exact.then(|| DMatrix::from_fn(trial.n(), trial.n(), |i, j| f64::from(i + j == 0)))
}

/// The latest sweep, by tick.
struct Record<const N: usize> {
    states: Vec<Vector<Eight, N>>,
    errors: Vec<Eight>,
    ends: Vector<Eight, N>,
}

impl<const N: usize> Record<N> {
    fn new(ticks: usize, outputs: usize) -> Self {
        Self {
            states: Vec::with_capacity(ticks),
            errors: vec![Eight::ZERO; ticks * outputs],
            ends: [Eight::ZERO; N],
        }
    }

    /// Runs every segment from its start, until all have run into the sweep before.
    #[inline(always)]
    fn sweep<S: Simd>(
        &mut self,
        model: &Compiled<S, Eight, N>,
        step: &mut Step<Eight>,
        tape: &Tape<Eight>,
        mut x: Vector<Eight, N>,
        tolerance: f64,
    ) {
        for (tick, errors) in self.errors.chunks_exact_mut(step.errors.len()).enumerate() {
            match self.states.get_mut(tick) {
                // The first tick is always taken, so that the path begins exactly at its start.
                Some(before) if tick > 0 && is_near(before, &x, tolerance) => return,
                Some(before) => *before = x,
                None => self.states.push(x),
            }
            x = step.take(model, tape, tick, x);
            for (kept, error) in errors.iter_mut().zip(&step.errors) {
                *kept = *error;
            }
        }
        self.ends = x;
    }

    /// Where each segment's predecessor will end, unless all are joined. That is Newton's estimate if their
    /// transition matrices are known, which a slow mode needs.
    fn better_starts(
        &self,
        starts: &Vector<Eight, N>,
        transitions: &[&DMatrix<f64>],
        tolerance: f64,
    ) -> Option<Vector<Eight, N>> {
        let mut better = *starts;
        for (entry, end) in better.iter_mut().zip(&self.ends) {
            entry[1..].copy_from_slice(&end[..LANES - 1]);
        }
        if is_near(&better, starts, tolerance) {
            return None;
        }
        for (lane, transition) in transitions.iter().enumerate().take(LANES - 1) {
            for (j, column) in transition.column_iter().enumerate() {
                let shift = better[j][lane] - starts[j][lane];
                // A settled segment hands on its end as it is, even if its transition has overflowed.
                for (entry, slope) in better.iter_mut().zip(&column).filter(|_| shift != 0.0) {
                    entry[lane + 1] += slope * shift;
                }
            }
        }
        Some(better)
    }

    fn copy_to(&self, path: &mut Path, segments: Segments) {
        let (n, outputs) = (path.states.nrows(), path.errors.nrows());
        for lane in 0..LANES {
            let samples = segments.samples(lane);
            let states = &mut path.states.as_mut_slice()[n * samples.start..n * samples.end];
            for (state, recorded) in states.chunks_exact_mut(n).zip(&self.states) {
                for (entry, lanes) in state.iter_mut().zip(recorded) {
                    *entry = lanes[lane];
                }
            }
            let errors =
                &mut path.errors.as_mut_slice()[outputs * samples.start..outputs * samples.end];
            for (error, lanes) in errors.iter_mut().zip(&self.errors) {
                *error = lanes[lane];
            }
        }
    }
}

#[inline(always)]
fn is_near<const N: usize>(a: &Vector<Eight, N>, b: &Vector<Eight, N>, tolerance: f64) -> bool {
    a.iter().zip(b).all(|(a, b)| a.is_near(b, tolerance))
}

#[cfg(test)]
mod tests {
    use occupation::Hold;

    use super::*;
    use crate::hidden::predict::path;
    use crate::hidden::tests::{run_with, trial};

    #[test]
    fn a_linear_transition_carries_a_change_of_the_start_to_the_next_segment() {
        let run = run_with(2, 40, 0.0);
        let window = Window::whole(&run);
        let segments = Segments::of(&window).next().unwrap();
        for is_simulation in [true, false] {
            let mut trial = trial(3, Hold::Linear, is_simulation);
            assert!(linear_transition(&trial, segments).is_none());

            let linear = trial.network.first_unit();
            trial.network.weights = trial.network.weights.columns(0, linear).into_owned();
            trial.network.units.clear();
            trial.roles.clear();
            let end = |start: &DVector<f64>| {
                let states = path(&trial, &window, start).unwrap().states;
                states.column(segments.ticks).into_owned()
            };
            let change = DVector::from_column_slice(&[1.0, -2.0, 0.5]);
            let carried = end(&change) - end(&DVector::zeros(3));
            let transition = linear_transition(&trial, segments).unwrap();
            assert!((transition * change - &carried).norm() < 1e-8 * carried.norm());
        }
    }
}
