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

/// The spikes of a log, by input and then in time.
pub(super) struct Spikes<'a> {
    runs: &'a [Trajectory],
    /// Of each input without them.
    ranges: Vec<(f64, f64)>,
    all: Vec<Spike>,
}

/// Values to mend, by their source.
pub(super) struct Glitches {
    all: Vec<Glitch>,
    /// The inputs in which most wild spikes are glitches.
    faulty: Vec<usize>,
}

/// One wrong value of an input. It is known by its time, as cleaning splits the runs.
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
        let mut all = spikes(&inputs, &Vec::from_iter(least_sizes));
        if all.is_empty() {
            return Ok(None);
        }
        all.sort_by_key(|spike| spike.input);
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

    /// Those that the plant did not answer, if any, by a model that was fitted without them all, in these units.
    pub(super) fn unanswered(&self, fitted: &Fitted, units: &Units) -> Result<Option<Glitches>> {
        let (mut unanswered, mut faulty) = (Vec::new(), Vec::new());
        for of_input in self.all.chunk_by(|a, b| a.input == b.input) {
            let mut gains = Vec::new();
            for of_run in of_input.chunk_by(|a, b| a.run == b.run) {
                gains.extend(self.gains_of_mending(of_run, fitted, units)?);
            }
            let is_wild = Vec::from_iter(of_input.iter().map(|spike| self.is_wild(spike)));
            let places = places_to_mend(&gains, &is_wild);
            let wild = |place: &usize| is_wild[*place];
            if 2 * places.iter().copied().filter(wild).count()
                > (0..gains.len()).filter(wild).count()
            {
                faulty.push(of_input[0].input);
            }
            unanswered.extend(places.into_iter().map(|place| &of_input[place]));
        }
        Ok((!unanswered.is_empty()).then(|| Glitches {
            faulty,
            ..Glitches::of(self.runs, unanswered)
        }))
    }

    /// The χ² that the model gains by the mending of each of some spikes, all of one input and one run. It is counted up
    /// to the next one.
    fn gains_of_mending(
        &self,
        spikes: &[Spike],
        fitted: &Fitted,
        units: &Units,
    ) -> Result<Vec<f64>> {
        let Spike { run, input, .. } = spikes[0];
        let surprises = |has_spikes: bool| -> Result<_> {
            let is_mended = |one: &&Spike| one.run == run && !(has_spikes && one.input == input);
            let mended =
                Glitches::of(self.runs, self.all.iter().filter(is_mended)).mend(&self.runs[run])?;
            Ok(fitted.surprises(&units.standardise(&mended)?))
        };
        let Some((logged, mended)) = surprises(true)?.zip(surprises(false)?) else {
            return Ok(vec![0.0; spikes.len()]);
        };
        let onset = |place: usize| match spikes.get(place) {
            Some(spike) => (spike.samples.start + fitted.trial.lag(input)).min(logged.len()),
            None => logged.len(),
        };
        let gain = |place| {
            (onset(place)..onset(place + 1))
                .map(|k| logged[k] - mended[k])
                .sum()
        };
        Ok((0..spikes.len()).map(gain).collect())
    }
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
    pub(super) fn noted_in(self, mut model: Model) -> Model {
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
        model.faulty_inputs = self.faulty;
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
