//! Glitches in logged inputs: spikes that the plant did not answer.
//!
//! A robust loss cannot absorb them, as the model's own answer spoils many samples and shrinks the input's gain. They
//! look like true pulses, so only a fitted model tells the two apart.

use occupation::Trajectory;

use crate::hidden::{Fitted, Units};
use crate::input_spikes::{Spike, spikes};
use crate::model::input_ranges;
use crate::policy::glitches as policy;
use crate::signals::with_inputs;
use crate::{Model, Result, Warning, WarningKind};

/// The spikes of a log, in order.
pub(super) struct Spikes<'a> {
    runs: &'a [Trajectory],
    /// Of each input without them.
    ranges: Vec<(f64, f64)>,
    all: Vec<Spike>,
}

/// Values to mend, by their source.
#[derive(Default)]
pub(super) struct Glitches {
    all: Vec<Glitch>,
    /// The inputs in which most wild spikes are glitches.
    faulty: Vec<usize>,
}

/// One wrong value of an input. It is known by its time, as cleaning splits the runs.
#[derive(Clone)]
struct Glitch {
    /// The input whose spike it belongs to.
    source: usize,
    input: usize,
    time: f64,
    logged: f64,
    mended: f64,
}

impl<'a> Spikes<'a> {
    /// Those of some runs in these units, if any is wild. Otherwise they are nearly always true, and cost a fit to test.
    pub(super) fn of(runs: &'a [Trajectory], units: &Units) -> Result<Option<Self>> {
        let inputs = Vec::from_iter(runs.iter().map(Trajectory::inputs));
        let least_sizes = units
            .inputs
            .iter()
            .map(|span| policy::LEAST_SIZE * span.scale);
        let all = spikes(&inputs, &Vec::from_iter(least_sizes));
        if all.is_empty() {
            return Ok(None);
        }
        let ranges = input_ranges(&Glitches::of(runs, &all).mend_all(runs)?);
        let spikes = Self { runs, ranges, all };
        Ok(spikes
            .all
            .iter()
            .any(|one| spikes.is_wild(one))
            .then_some(spikes))
    }

    /// Whether it goes where its input otherwise never does.
    fn is_wild(&self, spike: &Spike) -> bool {
        spike.leaves(self.runs[spike.run].inputs(), self.ranges[spike.input])
    }

    /// As if each were a glitch.
    pub(super) fn all(&self) -> Glitches {
        Glitches::of(self.runs, &self.all)
    }

    /// Those that the plant did not answer, if any, by a model that was fitted without them all, in these units. If it
    /// may have answered an input's in part, as through a saturating actuator, a set without that input's comes first.
    pub(super) fn unanswered(&self, fitted: &Fitted, units: &Units) -> Result<Vec<Glitches>> {
        let mut answers = Vec::new();
        for of_run in self.all.chunk_by(|a, b| a.run == b.run) {
            answers.extend(self.answers(of_run, fitted, units)?);
        }
        let (mut clear, mut all) = (Glitches::default(), Glitches::default());
        for input in 0..self.ranges.len() {
            let own = answers.iter().filter(|(spike, _)| spike.input == input);
            let (spikes, answers): (Vec<&Spike>, Vec<Answer>) = own.copied().unzip();
            let gains = Vec::from_iter(answers.iter().map(Answer::gain_of_mending));
            let is_wild = Vec::from_iter(spikes.iter().map(|spike| self.is_wild(spike)));
            let places = places_to_mend(&gains, &is_wild);

            let mut own = Glitches::of(self.runs, places.iter().map(|&place| spikes[place]));
            let wild = |place: &usize| is_wild[*place];
            if 2 * places.iter().copied().filter(wild).count()
                > (0..gains.len()).filter(wild).count()
            {
                own.faulty.push(input);
            }
            if !may_be_partial(&Vec::from_iter(places.iter().map(|&place| answers[place]))) {
                clear.add(&own);
            }
            all.add(&own);
        }
        Ok(match all.all.len() {
            0 => Vec::new(),
            count if count == clear.all.len() => vec![all],
            _ => vec![clear, all],
        })
    }

    /// The answers to the spikes of one run. Each is counted up to its input's next spike.
    fn answers<'s>(
        &self,
        spikes: &'s [Spike],
        fitted: &Fitted,
        units: &Units,
    ) -> Result<Vec<(&'s Spike, Answer)>> {
        let run = &self.runs[spikes[0].run];
        let innovations_without = |is_mended: &dyn Fn(&&Spike) -> bool| -> Result<_> {
            let mended = Glitches::of(self.runs, spikes.iter().filter(is_mended)).mend(run)?;
            Ok(fitted.innovations(&units.standardise(&mended)?))
        };
        let Some(mended) = innovations_without(&|_| true)? else {
            return Ok(Vec::new());
        };
        let mut answers = Vec::new();
        for input in 0..run.input_count() {
            let own = Vec::from_iter(spikes.iter().filter(|spike| spike.input == input));
            if own.is_empty() {
                continue;
            }
            let Some(logged) = innovations_without(&|spike| spike.input != input)? else {
                continue;
            };
            let onset = |place: usize| match own.get(place) {
                Some(spike) => (spike.samples.start + fitted.trial.lag(input)).min(run.samples()),
                None => run.samples(),
            };
            for (place, &spike) in own.iter().enumerate() {
                let samples = onset(place)..onset(place + 1);
                let seen = mended.columns_range(samples.clone());
                let expected = seen - logged.columns_range(samples);
                let answer = Answer {
                    expected: expected.norm_squared(),
                    overlap: expected.dot(&seen),
                };
                answers.push((spike, answer));
            }
        }
        Ok(answers)
    }
}

/// A model's response r to a spike, beside its errors e without that. Both are whitened.
#[derive(Clone, Copy)]
struct Answer {
    /// rᵀr.
    expected: f64,
    /// rᵀe, which is the same if the spike is true, and near zero if it is a glitch.
    overlap: f64,
}

impl Answer {
    /// In χ².
    fn gain_of_mending(&self) -> f64 {
        self.expected - 2.0 * self.overlap
    }
}

/// Whether the plant may have given a visible share of the responses together, within a standard error.
fn may_be_partial(answers: &[Answer]) -> bool {
    let expected: f64 = answers.iter().map(|answer| answer.expected).sum();
    let overlap: f64 = answers.iter().map(|answer| answer.overlap).sum();
    overlap + expected.sqrt() > policy::PARTIAL_ANSWER * expected
}

impl Glitches {
    /// The values of some spikes in these runs.
    fn of<'s>(runs: &[Trajectory], spikes: impl IntoIterator<Item = &'s Spike>) -> Self {
        let values = |spike: &Spike| {
            let (run, source) = (&runs[spike.run], spike.input);
            let bridges = spike.bridges(run.times(), run.inputs()).into_iter();
            bridges.map(move |((input, k), mended)| Glitch {
                source,
                input,
                time: run.times()[k],
                logged: run.input(k)[input],
                mended,
            })
        };
        Self {
            all: spikes.into_iter().flat_map(values).collect(),
            faulty: Vec::new(),
        }
    }

    fn add(&mut self, more: &Self) {
        self.all.extend_from_slice(&more.all);
        self.faulty.extend(&more.faulty);
    }

    /// The runs without them, whether those are cleaned or as logged.
    pub(super) fn mend_all(&self, runs: &[Trajectory]) -> Result<Vec<Trajectory>> {
        runs.iter().map(|run| self.mend(run)).collect()
    }

    fn mend(&self, run: &Trajectory) -> Result<Trajectory> {
        let mut inputs = run.inputs().clone();
        for glitch in &self.all {
            if let Ok(k) = run.times().binary_search_by(|t| t.total_cmp(&glitch.time))
                && inputs[(glitch.input, k)] == glitch.logged
            {
                inputs[(glitch.input, k)] = glitch.mended;
            }
        }
        with_inputs(run, inputs)
    }

    /// A model that was fitted without them, with a record of that.
    pub(super) fn noted_in(&self, mut model: Model) -> Model {
        for own in self.all.chunk_by(|a, b| a.source == b.source) {
            let name = &model.columns.inputs()[own[0].source];
            let message = format!(
                "input `{name}` has spikes that no output answers, the first at time {}, so {} input value(s) were \
                 interpolated; check its sensor",
                own[0].time,
                own.len()
            );
            let warning = Warning::new(WarningKind::DroppedData, Some(name), message);
            model.summary.warnings.push(warning);
        }
        model.faulty_inputs.clone_from(&self.faulty);
        model
    }
}

/// The places of the spikes to mend, by their gains. One alone may show little in a slow or noisy plant, so if together
/// they are clearly false, a wild one is mended unless it is clearly true. Any other must be clearly false itself.
fn places_to_mend(gains: &[f64], is_wild: &[bool]) -> Vec<usize> {
    let doubtful = (0..gains.len()).filter(|&k| gains[k] > -policy::OWN_EVIDENCE);
    if doubtful.clone().map(|k| gains[k]).sum::<f64>() < policy::JOINT_EVIDENCE {
        return Vec::new();
    }
    doubtful
        .filter(|&k| is_wild[k] || gains[k] > policy::OWN_EVIDENCE)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::places_to_mend;

    #[test]
    fn weak_evidence_adds_up_and_a_true_pulse_stays() {
        let gains = [12.0, -300.0, 11.0, -2.0, 8.0];
        assert_eq!(places_to_mend(&gains, &[true; 5]), [0, 2, 3, 4]);
        assert_eq!(places_to_mend(&gains, &[false; 5]), [0, 2]);
        assert!(places_to_mend(&gains[..4], &[true; 4]).is_empty());
    }
}
