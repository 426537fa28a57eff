//! One measure of error for models of any kind.

use occupation::Trajectory;
use state_estimation::Residuals;

use crate::Model;
use crate::hidden::Units;
use crate::policy::hidden as policy;
use crate::signals::{signal, with_inputs};
use crate::system::Span;

/// Scores any model by its free runs, on a bounded part of the data.
pub(in crate::auto) struct Judge<'a> {
    runs: &'a [Trajectory],
    units: &'a Units,
    warmup: usize,
}

impl<'a> Judge<'a> {
    pub(in crate::auto) fn new(runs: &'a [Trajectory], units: &'a Units, warmup: usize) -> Self {
        let longest = runs.iter().map(Trajectory::samples).max().unwrap_or(0);
        Self {
            runs,
            units,
            warmup: warmup.max(policy::JUDGED_WARMUP).min(longest / 3).max(2),
        }
    }

    /// Each output's error over its standard deviation, raised by the optimism of a fit to the same data.
    pub(in crate::auto) fn nrmse(&self, model: &Model, horizon: usize, optimism: f64) -> Vec<f64> {
        let pieces = self.pieces(self.warmup + horizon, policy::JUDGED_SAMPLES);
        let validation = model.validator().warmup(self.warmup).validate(&pieces);
        let finished = validation
            .ok()
            .filter(|validation| validation.stops().is_empty());
        let of_output = |(output, span): (usize, &Span)| {
            let nrmse = match &finished {
                None => f64::INFINITY,
                Some(found) if self.units.logarithmic.contains(&output) => {
                    let pairs = pieces.iter().zip(found.errors()).flat_map(|(run, errors)| {
                        signal(run.states(), output).zip(signal(errors, output))
                    });
                    let on_scale = |(y, error): (f64, f64)| {
                        self.units.output(output, y + error) - self.units.output(output, y)
                    };
                    Residuals::of(pairs.filter(|(_, error)| !error.is_nan()).map(on_scale))
                        .mean_square()
                        .sqrt()
                }
                Some(found) => found.scores()[output].rmse / span.scale,
            };
            (nrmse * optimism.sqrt()).min(policy::WORST_ERROR)
        };
        self.units
            .outputs
            .iter()
            .enumerate()
            .map(of_output)
            .collect()
    }

    /// Whether the model blows up under inputs that it was not fitted to: each piece's own, backwards.
    pub(super) fn diverges(&self, model: &Model, horizon: usize) -> bool {
        let backwards = |piece: &Trajectory| {
            let last = piece.samples() - 1;
            let inputs = piece.inputs().map_with_location(|j, k, u| {
                if k < self.warmup {
                    u
                } else {
                    piece.input(last + self.warmup - k)[j]
                }
            });
            with_inputs(piece, inputs).ok()
        };
        let probes: Vec<_> = self
            .pieces(self.warmup + horizon, policy::JUDGED_SAMPLES)
            .iter()
            .filter_map(backwards)
            .collect();
        !model
            .validator()
            .warmup(self.warmup)
            .validate(&probes)
            .is_ok_and(|validation| validation.stops().is_empty())
    }

    /// Pieces of up to `len` samples that are spread over the runs, with about `samples` in all.
    pub(super) fn pieces(&self, len: usize, samples: usize) -> Vec<Trajectory> {
        let starts = |run: &'a Trajectory| {
            (0..run.samples().saturating_sub(self.warmup))
                .step_by(len)
                .map(move |start| (run, start))
        };
        let all: Vec<_> = self.runs.iter().flat_map(starts).collect();
        let count = samples.div_ceil(len).min(policy::JUDGED_RUNS);
        let piece = |&(run, start): &(&Trajectory, usize)| {
            run.slice(start..run.samples().min(start + len)).ok()
        };
        all.iter()
            .step_by(all.len().div_ceil(count).max(1))
            .filter_map(piece)
            .collect()
    }
}

pub(in crate::auto) fn geometric_mean(errors: &[f64]) -> f64 {
    (errors
        .iter()
        .map(|error| error.max(policy::LEAST_ERROR).ln())
        .sum::<f64>()
        / errors.len() as f64)
        .exp()
}
