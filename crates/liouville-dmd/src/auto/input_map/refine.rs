//! Levenberg–Marquardt on the innovations, over the numbers of an input map and the coefficients together.

use std::ops::Range;

use nalgebra::{DMatrix, DVector};
use occupation::{Hold, Trajectory};
use state_estimation::{Derivatives, Misfit, Noise, Shape, System, Window};

use crate::Result;
use crate::auto::progress::Stage;
use crate::auto::refine::follow;
use crate::auto::{Auto, Delays};
use crate::linalg::solve_positive;
use crate::policy::hidden::{ATTEMPTS, FIRST_DAMPING, RUN_PER_DELAY};
use crate::policy::input_map as policy;
use crate::signals::{golden, with_inputs};
use crate::system::{Dynamics, Evaluation, Predictor, Workspace};

/// The step of the differences in a map's numbers, which are standardised or in samples.
const NUDGE: f64 = 1e-6;

/// One number of an input's map.
#[derive(Debug, Clone, Copy)]
pub(super) enum Number {
    Delay {
        input: usize,
    },
    Bend {
        input: usize,
        bend: usize,
        entry: usize,
    },
}

impl Number {
    fn input(self) -> usize {
        let (Self::Delay { input } | Self::Bend { input, .. }) = self;
        input
    }

    fn add_to(self, predictor: &mut Predictor, change: f64) {
        let step = predictor.dynamics().scaling().step;
        let map = &mut predictor.system.input;
        match self {
            Self::Delay { input } => {
                map.delays[input] = (map.delays[input] + step * change).max(0.0)
            }
            Self::Bend { input, bend, entry } => {
                *map.shapes[input].1[bend].entry_mut(entry) += change
            }
        }
    }
}

/// A bounded sample of the data, to refine maps on.
pub(super) struct Refiner<'a> {
    pub(super) settings: &'a Auto,
    /// Pieces of the runs, and the sample of each from which it counts. The earlier ones give its delayed input.
    pieces: Vec<(Trajectory, usize)>,
}

impl<'a> Refiner<'a> {
    pub(super) fn new(
        settings: &'a Auto,
        runs: &[Trajectory],
        predictor: &Predictor,
    ) -> Result<Self> {
        let delay = predictor.system.input.longest_delay() / predictor.dynamics().scaling().step;
        let may_grow = matches!(settings.delays, Some(Delays::Estimated));
        let lead = delay.ceil() as usize
            + if may_grow {
                policy::NEARBY_DELAYS + 1
            } else {
                0
            };
        let after_lead = |run| {
            Window::new(
                run,
                lead.min(Trajectory::samples(run) / RUN_PER_DELAY)..run.samples(),
            )
            .ok()
        };
        let mut windows: Vec<_> = runs
            .iter()
            .filter_map(after_lead)
            .flat_map(|window| window.split(policy::WINDOW))
            .enumerate()
            .collect();
        windows.sort_by(|a, b| golden(a.0).total_cmp(&golden(b.0)));
        let (mut pieces, mut total) = (Vec::new(), 0);
        for (_, window) in windows {
            let Range { start, end } = window.samples();
            pieces.push((
                window.run().slice(start.saturating_sub(lead)..end)?,
                start.min(lead),
            ));
            total += window.len();
            if total >= policy::SAMPLES {
                break;
            }
        }
        Ok(Self { settings, pieces })
    }

    /// The numbers of a model's map that are fitted.
    pub(super) fn numbers(&self, predictor: &Predictor) -> Vec<Number> {
        let map = &predictor.system.input;
        let mut all = Vec::new();
        for (input, (_, bends)) in map.shapes.iter().enumerate() {
            if matches!(self.settings.delays, Some(Delays::Estimated)) {
                all.push(Number::Delay { input });
            }
            for (bend, own) in bends.iter().enumerate() {
                // A bend with no slope is a constant.
                let entries = if own.slope == 0.0 { &[0] } else { own.fitted() };
                all.extend(
                    entries
                        .iter()
                        .map(|&entry| Number::Bend { input, bend, entry }),
                );
            }
        }
        all
    }

    /// The model after some steps, and its misfit.
    pub(super) fn refine(&self, mut now: Predictor) -> Result<(Predictor, Misfit)> {
        let numbers = self.numbers(&now);
        let mut misfit = self.misfit(&now)?;
        let mut damping = FIRST_DAMPING;
        for _ in 0..policy::STEPS {
            self.settings.observer.at(Stage::INPUT_MAP).pass()?;
            let gram = self.gram(&now, &numbers)?;
            let count = gram.ncols() - 1;
            let before = misfit.cost;
            for _ in 0..ATTEMPTS {
                // A number that does nothing yet, such as an idle bend's offset, is still damped.
                let scales = gram
                    .diagonal()
                    .rows(0, count)
                    .add_scalar(gram[(count, count)])
                    * damping;
                let next = solve_positive(
                    &gram,
                    &scales,
                    &gram.column(count).rows(0, count).into_owned(),
                )
                .map(|change| moved(&now, &numbers, &change));
                let tried = next.and_then(|next| Some((self.misfit(&next).ok()?, next)));
                if let Some(better) = tried.filter(|(after, _)| after.cost < before) {
                    (misfit, now) = better;
                    damping /= 10.0;
                    break;
                }
                damping *= 10.0;
            }
            if misfit
                .cost
                .partial_cmp(&(before - policy::LEAST_GAIN))
                .is_none_or(|order| order.is_ge())
            {
                break;
            }
        }
        Ok((now, misfit))
    }

    pub(super) fn misfit(&self, predictor: &Predictor) -> Result<Misfit> {
        let runs = self.acting(predictor, &[])?;
        Ok(follow(predictor, &predictor.noise, &self.windows(&runs)?)?.0)
    }

    /// [J e]ᵀ[J e] of the innovations, over the coefficients and then these numbers.
    pub(super) fn gram(&self, predictor: &Predictor, numbers: &[Number]) -> Result<DMatrix<f64>> {
        let runs = self.acting(predictor, numbers)?;
        let dynamics = predictor.dynamics();
        let system = WithMap {
            own: predictor.system.evaluation(),
            dynamics,
            work: dynamics.workspace(),
            numbers,
        };
        let (problem, _) = predictor
            .filter_of(system, &predictor.noise)?
            .prediction_errors(&self.windows(&runs)?)?;
        Ok(problem.triangle().tr_mul(problem.triangle()))
    }

    /// The pieces with their acting inputs, and after those the derivative of one with respect to each number.
    fn acting(&self, predictor: &Predictor, numbers: &[Number]) -> Result<Vec<Trajectory>> {
        let of_piece = |(run, _): &(Trajectory, usize)| {
            let under =
                |predictor: &Predictor| predictor.system.input.resampled(run.times(), run.inputs());
            let mut inputs =
                under(predictor)?.resize_vertically(run.input_count() + numbers.len(), 0.0);
            for (row, number) in (run.input_count()..).zip(numbers) {
                let mut nudged = predictor.clone();
                number.add_to(&mut nudged, NUDGE);
                let slope =
                    (under(&nudged)?.row(number.input()) - inputs.row(number.input())) / NUDGE;
                inputs.set_row(row, &slope);
            }
            with_inputs(run, inputs)
        };
        self.pieces.iter().map(of_piece).collect()
    }

    fn windows<'r>(&self, runs: &'r [Trajectory]) -> Result<Vec<Window<'r>>> {
        runs.iter()
            .zip(&self.pieces)
            .map(|(run, (_, first))| Ok(Window::new(run, *first..run.samples())?))
            .collect()
    }
}

fn moved(predictor: &Predictor, numbers: &[Number], change: &DVector<f64>) -> Predictor {
    let dynamics = predictor.dynamics();
    let (of_terms, of_map) = change.as_slice().split_at(dynamics.terms().len());
    let coefficients = dynamics
        .coefficients()
        .iter()
        .zip(of_terms)
        .map(|(own, change)| own + change)
        .collect();
    let mut moved =
        predictor.with_dynamics(dynamics.with_terms(dynamics.terms().to_vec(), coefficients));
    numbers
        .iter()
        .zip(of_map)
        .for_each(|(number, &change)| number.add_to(&mut moved, change));
    moved
}

/// A model whose parameters include some numbers of its map. It takes the inputs of [`Refiner::acting`], so that
/// ∂ẋ/∂p = g(x) ∂v/∂p.
#[derive(Clone)]
struct WithMap<'a> {
    own: Evaluation<'a>,
    dynamics: &'a Dynamics,
    work: Workspace,
    numbers: &'a [Number],
}

impl System for WithMap<'_> {
    fn shape(&self) -> Shape {
        let (own, more) = (self.own.shape(), self.numbers.len());
        Shape {
            inputs: own.inputs + more,
            parameters: own.parameters + more,
            ..own
        }
    }

    fn rate(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
        let (u, slopes) = u.split_at(self.dynamics.m());
        let (of_terms, of_map) = out
            .by_parameter
            .map(|all| all.split_at_mut(self.dynamics.terms().len()))
            .unzip();
        self.own
            .rate(x, u, Derivatives::new(out.value, out.by_state, of_terms));
        if let Some(of_map) = of_map {
            let field = self.dynamics.matrix(x, &mut self.work);
            for (row, entries) in self
                .dynamics
                .layout()
                .learned()
                .zip(of_map.chunks_mut(slopes.len().max(1)))
            {
                for ((entry, number), slope) in entries.iter_mut().zip(self.numbers).zip(slopes) {
                    *entry = field[(row, 1 + number.input())] * slope;
                }
            }
        }
    }

    fn parameter_blocks(&self) -> Vec<(usize, Range<usize>)> {
        let of_map = self.dynamics.terms().len()..self.shape().parameters;
        let rows = self
            .dynamics
            .layout()
            .learned()
            .map(|row| (row, of_map.clone()));
        self.own
            .parameter_blocks()
            .into_iter()
            .chain(rows)
            .collect()
    }

    fn output(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
        self.own.output(x, &u[..self.dynamics.m()], out);
    }

    fn initial_variances(&self, noise: &Noise) -> Vec<f64> {
        self.own.initial_variances(noise)
    }

    fn variance_if_unmeasured(&self, state: usize) -> f64 {
        self.own.variance_if_unmeasured(state)
    }

    fn initial_state(&self, window: &Window, noise: &Noise, x: &mut [f64]) {
        self.own.initial_state(window, noise, x);
    }

    fn hold(&self) -> Hold {
        self.own.hold()
    }

    fn position_of(&self, velocity: usize) -> Option<usize> {
        self.own.position_of(velocity)
    }

    fn measures_states(&self) -> bool {
        self.own.measures_states()
    }
}
