//! Readings that only repeat the last: those of a sensor that is slower than the log, or stuck.
//!
//! Rounding repeats readings too, and so does a plant at rest or at a limit. Those are true, and stay.

use std::borrow::Cow;

use occupation::Trajectory;

use crate::policy::stale as policy;
use crate::signals::{measured_samples, quantile, signal, wrap};
use crate::{Model, Result, Warning, WarningKind};

/// The readings that were left out of a log.
pub(super) struct Stale(Vec<Repeats>);

/// Those of one sensor in one run, for one cause.
struct Repeats {
    sensor: usize,
    cause: Cause,
    count: usize,
    first_time: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Cause {
    Slow,
    Stuck,
}

/// The runs with their stale readings as missing. Some sensors may read `angles`, whose turns are no leaps.
pub(super) fn without_stale<'a>(
    runs: &'a [Trajectory],
    angles: &[usize],
) -> Result<(Cow<'a, [Trajectory]>, Stale)> {
    let (mut fresh, mut found) = (Cow::Borrowed(runs), Vec::new());
    for (place, logged) in runs.iter().enumerate() {
        let causes = |sensor| [(sensor, Cause::Slow), (sensor, Cause::Stuck)];
        for (sensor, cause) in (0..logged.state_count()).flat_map(causes) {
            let run = &fresh[place];
            let samples = Vec::from_iter(measured_samples(run, sensor));
            let plateaus = Plateaus::of(run, sensor, angles.contains(&sensor), &samples);
            let stale = plateaus.map(|plateaus| match cause {
                Cause::Slow => plateaus.between_updates(),
                Cause::Stuck => plateaus.stuck(run),
            });
            let Some(stale) = stale.filter(|stale| !stale.is_empty()) else {
                continue;
            };
            found.push(Repeats {
                sensor,
                cause,
                count: stale.len(),
                first_time: run.times()[stale[0]],
            });
            let mut readings = run.measurements();
            stale.iter().for_each(|&k| readings[(sensor, k)] = f64::NAN);
            let (times, inputs) = (run.times().to_vec(), run.inputs().clone());
            fresh.to_mut()[place] = Trajectory::with_missing(times, readings, inputs)?;
        }
    }
    Ok((fresh, Stale(found)))
}

impl Stale {
    /// A model that was fitted without them, with a warning for each sensor and cause.
    pub(super) fn noted_in(mut self, mut model: Model) -> Model {
        let kind = |own: &Repeats| (own.sensor, own.cause == Cause::Stuck);
        self.0.sort_by_key(kind);
        for own in self.0.chunk_by(|a, b| kind(a) == kind(b)) {
            let name = &model.columns.states()[own[0].sensor];
            let count: usize = own.iter().map(|repeats| repeats.count).sum();
            let (flaw, cure) = match own[0].cause {
                Cause::Slow => (
                    "is read less often than it is logged".into(),
                    "empty such cells in a log that you validate on",
                ),
                Cause::Stuck => (
                    format!("sticks at one value, first at time {}", own[0].first_time),
                    "check its sensor",
                ),
            };
            let message =
                format!("`{name}` {flaw}, so {count} repeated readings were left out; {cure}");
            let warning = Warning::new(WarningKind::DroppedData, Some(name), message);
            model.summary.warnings.push(warning);
        }
        model
    }
}

/// A sensor's readings in one run, as stretches of equal ones. Most logs have one reading in each.
struct Plateaus<'a> {
    /// The samples of each.
    samples: Vec<&'a [usize]>,
    /// The size of the step from each to the next.
    steps: Vec<f64>,
}

impl<'a> Plateaus<'a> {
    /// `None` if no reading repeats, or there are too few steps to judge by.
    fn of(run: &Trajectory, sensor: usize, is_angle: bool, measured: &'a [usize]) -> Option<Self> {
        let reading = |k: usize| run.state(k)[sensor];
        let samples = Vec::from_iter(measured.chunk_by(|&a, &b| reading(a) == reading(b)));
        if !(policy::FEWEST_PLATEAUS..measured.len()).contains(&samples.len()) {
            return None;
        }
        let step = |pair: &[&[usize]]| {
            let change = reading(pair[1][0]) - reading(pair[0][0]);
            if is_angle { wrap(change) } else { change }.abs()
        };
        let steps = Vec::from_iter(samples.windows(2).map(step));
        Some(Self { samples, steps })
    }

    fn readings(&self) -> f64 {
        self.samples.iter().map(|own| own.len() as f64).sum()
    }

    /// The samples between the updates of a sensor that is slower than the log.
    fn between_updates(&self) -> Vec<usize> {
        let mut lengths = Vec::from_iter(self.samples.iter().map(|own| own.len() as f64));
        let period = quantile(&mut lengths, policy::PERIOD_QUANTILE).max(2.0);
        let is_one_period = |len: &&f64| (**len - period).abs() <= 1.0 + policy::JITTER * period;
        let regular = lengths.iter().filter(is_one_period).sum::<f64>() / self.readings();
        let digit = quantile(&mut self.steps.clone(), policy::DIGIT_QUANTILE);
        let is_slow = policy::SLOW_SENSORS.iter().any(|least| {
            regular > least.regular
                && share_above(&lengths, 1.0) > least.repeated
                && share_above(&self.steps, least.digits * digit) > least.beyond_digits
        });
        if !is_slow {
            return Vec::new();
        }
        // A long plateau holds several updates that rounded alike.
        let updates = self.samples.iter().flat_map(|own| {
            let count = (own.len() / period as usize).max(1);
            own.chunks(own.len().div_ceil(count))
        });
        updates.flat_map(|held| &held[1..]).copied().collect()
    }

    /// The samples of each plateau that a leap begins, as a fault code's does, or ends, as a frozen reading's does.
    fn stuck(&self, run: &Trajectory) -> Vec<usize> {
        let changes = Vec::from_iter((0..run.input_count()).map(|j| mean_change(run, j)));
        // Step k leads out of plateau k.
        let mut is_leap = vec![false; self.samples.len()];
        let repeated = (1..self.samples.len()).filter(|&place| self.samples[place].len() > 1);
        for place in repeated.clone() {
            let before = self.steps[..place - 1]
                .iter()
                .rev()
                .take(policy::NEIGHBOURS);
            let after = self.steps.iter().skip(place + 1).take(policy::NEIGHBOURS);
            let nearby = before.chain(after).copied().fold(0.0, f64::max);
            for (step, &size) in self.steps.iter().enumerate().skip(place - 1).take(2) {
                is_leap[step] |= size > policy::CONTRAST * nearby
                    && !is_driven(run, self.samples[step + 1][0], &changes);
            }
        }
        // A quick plant leaps after any dead time, whether its reading has settled or not.
        let ordinary =
            (self.steps.iter().zip(&is_leap)).map(|(&size, &leaps)| if leaps { 0.0 } else { size });
        let most_stuck = policy::MOST_STUCK * self.readings();
        let margin = match self.readings() - self.samples.len() as f64 > most_stuck {
            true => policy::FAR_BEYOND_ORDINARY,
            false => policy::BEYOND_ORDINARY,
        };
        let least = margin * quantile(&mut Vec::from_iter(ordinary), policy::ORDINARY_QUANTILE);
        let is_fault = |step: usize| is_leap[step] && self.steps[step] > least;
        let stale = repeated.flat_map(|place| match (is_fault(place - 1), is_fault(place)) {
            (true, _) => self.samples[place],
            (false, true) => &self.samples[place][1..],
            (false, false) => &[],
        });
        let stale = Vec::from_iter(stale.copied());
        match stale.len() as f64 > most_stuck {
            true => Vec::new(),
            false => stale,
        }
    }
}

fn share_above(values: &[f64], least: f64) -> f64 {
    values.iter().filter(|&&value| value > least).count() as f64 / values.len() as f64
}

/// Whether an input leaps at sample k or just before, beside its usual change.
fn is_driven(run: &Trajectory, k: usize, usual_changes: &[f64]) -> bool {
    let leaps = |k: usize| {
        let changes = run.input(k).iter().zip(run.input(k - 1));
        (changes.zip(usual_changes)).any(|((a, b), usual)| (a - b).abs() > policy::CONTRAST * usual)
    };
    leaps(k) || k > 1 && leaps(k - 1)
}

/// The mean size of an input's change from one sample to the next.
fn mean_change(run: &Trajectory, input: usize) -> f64 {
    let values = signal(run.inputs(), input);
    let changes = values
        .clone()
        .zip(values.skip(1))
        .map(|(a, b)| (b - a).abs());
    changes.sum::<f64>() / (run.samples() - 1) as f64
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    #[test]
    fn the_turn_of_a_coarse_angle_is_no_fault_code() {
        let times = Vec::from_iter((0..1000).map(f64::from));
        let counts = DMatrix::from_fn(1, 1000, |_, k| wrap(0.05 * (k / 5) as f64));
        let runs = [Trajectory::autonomous(times, counts).unwrap()];
        let found = |angles: &[usize]| without_stale(&runs, angles).unwrap().1.0.len();
        assert_eq!([found(&[]), found(&[0])], [1, 0]);
    }
}
