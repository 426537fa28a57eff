//! Brings signals that are logged at different rates or instants to common rows.
//!
//! Measurements are never interpolated: a fit can do without them. An input is needed at every row, so one that keeps
//! its own pace is carried. One that keeps the rows' pace and drops out is not, since what it did then is unknown.

use occupation::Hold;

use super::carry::{Carrier, Readings};
use super::{Log, Purpose, Sample};
use crate::Reader;
use crate::summary::RepairKind;

/// Rows within this share of the fastest signal's step are one instant, stamped as each message arrived. Steps then differ by less than the factor of 20
/// at which a run is split.
const SAME_INSTANT: f64 = 0.06;
/// Between two samples that are at most this many of their usual steps apart, none is absent.
const ONE_STEP: f64 = 1.5;
/// An input whose step is below this share of the sensors' holds more than their instants would show.
const FASTER: f64 = 0.75;
/// Fewer empty cells than this are no pattern.
const LEAST_EMPTY: usize = 8;

/// Rows of one run in which time does not go back.
struct Stretch {
    samples: Vec<Sample>,
    times: Vec<f64>,
    /// For each signal.
    readings: Vec<Readings>,
}

/// How one signal is logged.
struct Pace {
    /// The median time between its samples, or infinity if it has no two.
    step: f64,
    /// Whether its empty cells come from being logged at other instants than the rows.
    is_own: bool,
}

/// Copies the values of a sample into an earlier one. Returns whether one was replaced.
pub(super) fn absorb(values: &mut [f64], width: usize, earlier: &Sample, later: &Sample) -> bool {
    let mut replaced = false;
    for place in 0..width {
        let [to, from] = [earlier, later].map(|sample| sample.index as usize * width + place);
        if !values[from].is_nan() {
            replaced |= !values[to].is_nan();
            values[to] = values[from];
        }
    }
    replaced
}

impl Log {
    /// In a log that was `combined`, every signal keeps its own pace.
    pub(super) fn align(&mut self, reader: &Reader, purpose: Purpose, combined: bool) {
        let width = self.width();
        if !self.samples.iter().any(|sample| {
            sample
                .values(&self.values, width)
                .iter()
                .any(|value| value.is_nan())
        }) {
            return;
        }
        let mut stretches = self.stretches();
        let paces: Vec<_> = (0..width)
            .map(|place| self.pace(&stretches, place, combined))
            .collect();
        // Where a missing state splits the run, the pace of the sensors changes nothing.
        let first = if reader.keeps_missing || combined {
            0
        } else {
            self.layout.states.len()
        };
        if !paces[first..].iter().any(|pace| pace.is_own) {
            return;
        }
        let carrier = |(place, pace): (usize, &Pace)| {
            let readings = stretches
                .iter()
                .map(move |stretch| &stretch.readings[place]);
            (pace.is_own && place >= self.layout.states.len())
                .then(|| Carrier::new(readings, pace.step, reader.hold, reader.max_gap))
        };
        let carriers: Vec<_> = paces.iter().enumerate().map(carrier).collect();
        self.samples.clear();
        for stretch in &mut stretches {
            let continues = stretch.samples[0].continues;
            if self.is_timed() {
                self.merge_instants(stretch, &paces);
                if purpose == Purpose::Fit {
                    self.thin(stretch, &paces, &carriers);
                }
            }
            self.carry(stretch, &carriers, purpose);
            if let Some(first) = stretch.samples.first_mut() {
                first.continues = continues
                    && self
                        .samples
                        .last()
                        .is_some_and(|last| last.run == first.run);
            }
            self.samples.append(&mut stretch.samples);
        }
    }

    fn of(&self, sample: &Sample) -> &[f64] {
        sample.values(&self.values, self.width())
    }

    fn is_measured(&self, sample: &Sample) -> bool {
        self.of(sample)[..self.layout.states.len()]
            .iter()
            .any(|value| !value.is_nan())
    }

    fn stretches(&self) -> Vec<Stretch> {
        let stretch = |samples: &[Sample]| {
            let time = |(k, sample): (usize, &Sample)| {
                if self.is_timed() {
                    sample.time.since(samples[0].time)
                } else {
                    k as f64
                }
            };
            let times: Vec<_> = samples.iter().enumerate().map(time).collect();
            let readings = |place| {
                Readings::new(
                    times
                        .iter()
                        .copied()
                        .zip(samples.iter().map(|sample| self.of(sample)[place])),
                )
            };
            Stretch {
                samples: samples.to_vec(),
                readings: (0..self.width()).map(readings).collect(),
                times,
            }
        };
        self.samples
            .chunk_by(|a, b| b.continues && b.time.since(a.time) >= 0.0)
            .map(stretch)
            .collect()
    }

    fn pace(&self, stretches: &[Stretch], place: usize, combined: bool) -> Pace {
        let mut steps: Vec<_> = stretches
            .iter()
            .flat_map(|stretch| stretch.readings[place].steps())
            .collect();
        let step = match steps.len() {
            0 => f64::INFINITY,
            count => {
                *steps
                    .select_nth_unstable_by((count - 1) / 2, f64::total_cmp)
                    .1
            }
        };
        // A gap is the empty cells after a sample. It is regular if the next sample comes on time.
        let (mut samples, mut empty, mut gaps, mut regular) = (0, 0, 0, 0);
        for stretch in stretches {
            let filled =
                (0..stretch.times.len()).filter(|&k| !self.of(&stretch.samples[k])[place].is_nan());
            let filled: Vec<_> = filled.chain([stretch.times.len()]).collect();
            for pair in filled.windows(2) {
                let cells = pair[1] - pair[0] - 1;
                let is_on_time = stretch
                    .times
                    .get(pair[1])
                    .is_some_and(|next| next - stretch.times[pair[0]] <= ONE_STEP * step);
                (samples, empty) = (samples + 1, empty + cells);
                gaps += usize::from(cells > 0);
                regular += usize::from(cells > 0 && is_on_time);
            }
        }
        // An input that is logged when it changes is never on time, but most of its samples stand alone.
        let is_own =
            (regular >= 3 && 2 * regular >= gaps) || (empty >= LEAST_EMPTY && 3 * gaps > samples);
        Pace {
            step,
            is_own: is_own || combined,
        }
    }

    /// Makes one row of those that are all but simultaneous, at the time of the first that has a measurement.
    fn merge_instants(&mut self, stretch: &mut Stretch, paces: &[Pace]) {
        let fastest = paces
            .iter()
            .map(|pace| pace.step)
            .fold(f64::INFINITY, f64::min);
        let (near, width) = (
            if fastest.is_finite() {
                SAME_INSTANT * fastest
            } else {
                0.0
            },
            self.width(),
        );
        let (mut kept, mut opened) = (0_usize, f64::NEG_INFINITY);
        for k in 0..stretch.samples.len() {
            let (sample, time) = (stretch.samples[k], stretch.times[k]);
            let last = stretch.samples[kept.saturating_sub(1)];
            let is_apart = || {
                self.of(&last)
                    .iter()
                    .zip(self.of(&sample))
                    .all(|(a, b)| a.is_nan() || b.is_nan())
            };
            if time - opened <= near && is_apart() {
                if time > opened && self.of(&sample).iter().any(|value| !value.is_nan()) {
                    self.repairs.add(RepairKind::MergedRow, sample.position);
                }
                if !self.is_measured(&last) && self.is_measured(&sample) {
                    (stretch.samples[kept - 1].time, stretch.times[kept - 1]) = (sample.time, time);
                }
                absorb(&mut self.values, width, &last, &sample);
            } else {
                (stretch.samples[kept], stretch.times[kept]) = (sample, time);
                (kept, opened) = (kept + 1, time);
            }
        }
        stretch.samples.truncate(kept);
        stretch.times.truncate(kept);
    }

    /// Drops the rows without a measurement whose inputs can be told from the other rows.
    fn thin(&mut self, stretch: &mut Stretch, paces: &[Pace], carriers: &[Option<Carrier>]) {
        let states = self.layout.states.len();
        let sensors = paces[..states]
            .iter()
            .map(|pace| pace.step)
            .fold(f64::INFINITY, f64::min);
        let mut held = vec![f64::NAN; paces.len()];
        let mut is_needed = |sample: &Sample| {
            let mut is_needed = self.is_measured(sample);
            for (place, &value) in self
                .of(sample)
                .iter()
                .enumerate()
                .skip(states)
                .filter(|(_, value)| !value.is_nan())
            {
                let changes = std::mem::replace(&mut held[place], value) != value;
                is_needed |= match carriers[place] {
                    Some(carrier) if paces[place].step >= FASTER * sensors => {
                        carrier.hold == Hold::Zero && changes
                    }
                    _ => true,
                };
            }
            is_needed
        };
        let rows = stretch
            .samples
            .iter()
            .copied()
            .zip(stretch.times.iter().copied());
        let (needed, spare): (Vec<_>, Vec<_>) = rows.partition(|(sample, _)| is_needed(sample));
        if let Some((first, _)) = spare.first() {
            self.repairs
                .add_many(RepairKind::SpareRow, first.position, None, spare.len());
        }
        (stretch.samples, stretch.times) = needed.into_iter().unzip();
    }

    /// Fills in the inputs, and for a fit drops the rows at either end that one of them does not reach.
    fn carry(&mut self, stretch: &mut Stretch, carriers: &[Option<Carrier>], purpose: Purpose) {
        let (width, mut reached) = (self.width(), 0..stretch.samples.len());
        for (place, carrier) in carriers.iter().enumerate() {
            let Some(carrier) = carrier else { continue };
            let (mut filled, mut first) = (0, None);
            carrier.carry(
                &stretch.readings[place],
                &stretch.times,
                purpose == Purpose::Simulation,
                |row, value| {
                    let cell =
                        &mut self.values[stretch.samples[row].index as usize * width + place];
                    if cell.is_nan() {
                        filled += 1;
                        first.get_or_insert(stretch.samples[row].position);
                        *cell = value;
                    }
                },
            );
            let name = self.name(place).to_owned();
            if let Some(first) = first {
                self.repairs.add_many(
                    RepairKind::carried(carrier.hold),
                    first,
                    Some(&name),
                    filled,
                );
            }
            let has_value = |sample: &Sample| !self.of(sample)[place].is_nan();
            if let Some((first, last)) = stretch
                .samples
                .iter()
                .position(has_value)
                .zip(stretch.samples.iter().rposition(has_value))
            {
                reached = reached.start.max(first)..reached.end.min(last + 1);
            }
        }
        if purpose == Purpose::Fit {
            let mut rows = 0..;
            stretch.samples.retain(|sample| {
                let is_reached = rows.next().is_some_and(|row| reached.contains(&row));
                if !is_reached {
                    self.repairs.add(RepairKind::BeyondInput, sample.position);
                }
                is_reached
            });
        }
    }
}
