//! One measure of error for models of any kind.

use nalgebra::DMatrix;
use occupation::Trajectory;
use state_estimation::Residuals;

use crate::hidden::{Period, Units, is_narrow, medley, unrepeated};
use crate::policy::hidden as policy;
use crate::signals::{signal, total_samples, with_inputs};
use crate::system::Span;
use crate::{Model, Validation};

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

    /// The model's free runs, unless one stops early.
    fn free_runs(&self, model: &Model, runs: &[Trajectory]) -> Option<Validation> {
        let model = model.rough();
        let found = model.validator().warmup(self.warmup).validate(runs);
        found.ok().filter(|found| found.stops().is_empty())
    }

    /// Each output's error over its standard deviation, raised by the optimism of a fit to the same data.
    pub(in crate::auto) fn nrmse(&self, model: &Model, horizon: usize, optimism: f64) -> Vec<f64> {
        let pieces = self.pieces(self.warmup + horizon, policy::JUDGED_SAMPLES);
        let finished = self.free_runs(model, &pieces);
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

    /// Whether the model blows up under inputs that it was not fitted to: each piece's own, backwards. If the plant
    /// `settles`, the model must also bear a step to each input's least and greatest value.
    pub(super) fn diverges(&self, model: &Model, horizon: usize, settles: bool) -> bool {
        let after_warmup = |piece: &Trajectory, input: &dyn Fn(usize, usize) -> f64| {
            let inputs = piece
                .inputs()
                .map_with_location(|j, k, u| if k < self.warmup { u } else { input(j, k) });
            with_inputs(piece, inputs).ok()
        };
        let pieces = self.pieces(self.warmup + horizon, policy::JUDGED_SAMPLES);
        let backwards = |piece: &Trajectory| {
            after_warmup(piece, &|j, k| {
                piece.input(piece.samples() - 1 + self.warmup - k)[j]
            })
        };
        let mut probes: Vec<_> = pieces.iter().filter_map(backwards).collect();
        if let Some(piece) = pieces.first().filter(|_| settles) {
            let steps = extreme_inputs(&pieces).into_iter();
            probes.extend(steps.filter_map(|held| after_warmup(piece, &|j, _| held[j])));
        }
        let Some(found) = self.free_runs(model, &probes) else {
            return true;
        };
        let stays_in_range = (found.scores().iter().zip(&self.units.outputs))
            .all(|(score, span)| score.rmse <= policy::RUNAWAY * span.scale);
        settles && !stays_in_range
    }

    /// Whether the model of a short or periodic log outgrows both the data and a `reference` on a long medley of its inputs.
    pub(super) fn outgrows(
        &self,
        model: &Model,
        reference: &Model,
        periods: &[Option<Period>],
    ) -> bool {
        let samples = total_samples(self.runs);
        if !is_narrow(samples, periods) || model.input_count() == 0 {
            return false;
        }
        let probes: Vec<_> = (self.runs.iter())
            .filter_map(|run| self.with_medley(run, samples, periods))
            .collect();
        let size = |model: &Model| {
            let Some(found) = self.free_runs(model, &probes) else {
                return f64::INFINITY;
            };
            let each = found.scores().iter().zip(&self.units.outputs);
            let squares = each.map(|(score, span)| (score.rmse / span.scale).powi(2));
            (squares.sum::<f64>() / self.units.outputs.len() as f64).sqrt()
        };
        size(model) > policy::WILD * size(reference).max(1.0)
    }

    /// A run's warm-up and then a medley of its inputs. The readings there are their means, so an error is a size.
    fn with_medley(
        &self,
        run: &Trajectory,
        samples: usize,
        periods: &[Option<Period>],
    ) -> Option<Trajectory> {
        let head = run.slice(0..self.warmup).ok()?;
        let places: Vec<usize> = (0..self.warmup)
            .chain(medley(run.samples(), samples, 0))
            .collect();
        let mut inputs = unrepeated(run.inputs().as_view(), periods).select_columns(&places);
        inputs.columns_mut(0, self.warmup).copy_from(head.inputs());
        let times = (0..places.len()).map(|k| match head.times().get(k) {
            Some(&time) => time,
            None => head.times()[self.warmup - 1] + (k + 1 - self.warmup) as f64 * self.units.step,
        });
        let readings = DMatrix::from_fn(run.state_count(), places.len(), |i, k| {
            match k < self.warmup {
                true => head.state(k)[i],
                false => self.units.outputs[i].centre,
            }
        });
        Trajectory::new(times.collect(), readings, inputs).ok()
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

/// The inputs at the samples where one of them is least or greatest.
fn extreme_inputs(runs: &[Trajectory]) -> Vec<&[f64]> {
    let samples = || {
        runs.iter()
            .flat_map(|run| (0..run.samples()).map(|k| run.input(k)))
    };
    let of_input = |j: usize| {
        let order = |a: &&[f64], b: &&[f64]| a[j].total_cmp(&b[j]);
        [samples().min_by(order), samples().max_by(order)]
    };
    (0..runs[0].input_count())
        .flat_map(of_input)
        .flatten()
        .collect()
}

pub(in crate::auto) fn geometric_mean(errors: &[f64]) -> f64 {
    (errors
        .iter()
        .map(|error| error.max(policy::LEAST_ERROR).ln())
        .sum::<f64>()
        / errors.len() as f64)
        .exp()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Auto;
    use crate::random::Random;

    /// A log of ẋ = u + drift(x), with a new input within ±2 at each sample.
    fn log(drift: impl Fn(f64) -> f64) -> [Trajectory; 1] {
        let (mut random, mut x) = (Random(1), 0.0);
        let inputs = DMatrix::from_fn(1, 400, |_, _| 2.0 * random.next());
        let states = inputs.map(|u| {
            let before = x;
            (0..1000).for_each(|_| x += 2e-4 * (u + drift(x)));
            before
        });
        let times = (0..400).map(|k| 0.2 * f64::from(k)).collect();
        [Trajectory::new(times, states, inputs).unwrap()]
    }

    /// Whether the model of ẋ = u − x + `bend` x² diverges, without the steps to the extremes and with them.
    fn diverges(bend: f64) -> [bool; 2] {
        let runs = log(|x| bend * x * x - x);
        let (model, units) = (Auto::new().fit(&runs).unwrap(), Units::of(&runs).unwrap());
        [false, true].map(|settles| Judge::new(&runs, &units, 2).diverges(&model, 400, settles))
    }

    #[test]
    fn an_integrator_outgrows_a_lag_and_its_data() {
        let runs = log(|x| -x);
        let [lag, integrator] = [&runs, &log(|_| 0.0)].map(|runs| Auto::new().fit(runs).unwrap());
        let units = Units::of(&runs).unwrap();
        let judge = Judge::new(&runs, &units, 2);
        assert!(judge.outgrows(&integrator, &lag, &[]));
        assert!(!judge.outgrows(&lag, &integrator, &[]));
        assert!(!judge.outgrows(&integrator, &integrator, &[]));
    }

    #[test]
    fn a_held_input_shows_a_runaway_that_the_logged_ones_are_too_brief_for() {
        // There is no equilibrium once u exceeds 1 / (4 bend).
        assert_eq!(diverges(0.1), [false, false]);
        assert_eq!(diverges(0.2), [false, true]);
    }
}
