//! Inputs that repeat.

use std::ops::Range;

use nalgebra::{DMatrix, DMatrixView, DVector};
use occupation::Trajectory;
use state_estimation::Window;

use super::windows::readings;
use crate::policy::hidden as policy;
use crate::random::Random;

/// How an input repeats.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Period {
    /// It need not be whole.
    pub(super) samples: f64,
    /// The shortest delay that acts as none does, but for its sign. It is infinite if the log shows the wave set in.
    pub(super) alias: f64,
    pub(crate) is_sine: bool,
}

impl Period {
    /// That of each input, if it is the same in stretches from all over the runs.
    pub(crate) fn of_inputs(runs: &[Trajectory]) -> Vec<Option<Self>> {
        let split = |run| Window::whole(run).split(policy::SEARCH_SAMPLES);
        let stretches: Vec<Window> = runs.iter().flat_map(split).collect();
        let stride = stretches.len().div_ceil(policy::PERIOD_STRETCHES);
        let of_input = |input: usize| {
            let mut each = (stretches.iter().step_by(stride)).map(|one| Self::of(one, input));
            let first = each.next()??;
            each.try_fold(first, |all, own| all.joined(own?))
        };
        (0..runs.first().map_or(0, Trajectory::input_count))
            .map(of_input)
            .collect()
    }

    fn of(window: &Window, input: usize) -> Option<Self> {
        let logged = window.run().inputs().columns_range(window.samples());
        let values = logged.row(input).transpose();
        let likeness = autocorrelation(&values);
        let samples = recurrence(&likeness)?;
        let is_mirrored = likeness[(samples / 2.0).round() as usize] <= -policy::RECURRENCE;
        let alias = match (sets_in(&readings(window), samples), is_mirrored) {
            (true, _) => f64::INFINITY,
            (false, true) => samples / 2.0,
            (false, false) => samples,
        };
        Some(Self {
            samples,
            alias,
            is_sine: is_sine(&values, samples),
        })
    }

    /// That of two stretches together, if they agree to a sample.
    fn joined(self, other: Self) -> Option<Self> {
        ((self.samples - other.samples).abs() <= 1.0).then_some(Self {
            samples: self.samples,
            alias: self.alias.max(other.alias),
            is_sine: self.is_sine && other.is_sine,
        })
    }
}

/// Some logged inputs, of which those that repeat are played in pieces, each at another pace, size and level. A probe that
/// is made of them then shows a model something new. They keep to the logged range.
pub(crate) fn unrepeated(logged: DMatrixView<f64>, periods: &[Option<Period>]) -> DMatrix<f64> {
    let (mut varied, len) = (logged.into_owned(), logged.ncols());
    let mut random = Random(0);
    for (input, period) in periods.iter().enumerate() {
        let Some(period) = period else { continue };
        let logged = logged.row(input);
        let (least, greatest) = (logged.min(), logged.max());
        let piece = (period.samples / 2.0).ceil() as usize;
        for begin in (0..len).step_by(piece) {
            let (first, pace) = (random.below(len), policy::OTHER_PACE.powf(random.next()));
            // The old range is mapped onto the stretch between two random levels of it.
            let size = random.next().abs().sqrt();
            let floor = least + random.next().abs() * (1.0 - size) * (greatest - least);
            for k in begin..len.min(begin + piece) {
                let place = (first + (pace * (k - begin) as f64) as usize) % len;
                varied[(input, k)] = floor + size * (logged[place] - least);
            }
        }
    }
    varied
}

/// The correlation of a signal with itself, at each lag up to half its length. It is NaN if the signal is constant.
fn autocorrelation(values: &DVector<f64>) -> Vec<f64> {
    let centred = values.add_scalar(-values.mean());
    let at = |lag: usize| {
        let count = centred.len() - lag;
        let (early, late) = (centred.rows(0, count), centred.rows(lag, count));
        early.dot(&late) / (early.norm() * late.norm())
    };
    (0..=centred.len() / 2).map(at).collect()
}

/// The period that an [`autocorrelation`] shows, if any.
fn recurrence(likeness: &[f64]) -> Option<f64> {
    // A signal that is merely slow is like itself at short lags too.
    let first = likeness.iter().position(|&own| own < 0.0)?;
    let peak = |lags: Range<usize>| {
        (lags.filter(|&lag| likeness[lag].is_finite()))
            .max_by(|&a, &b| likeness[a].total_cmp(&likeness[b]))
    };
    let best = likeness[peak(first..likeness.len())?];
    // A period that is not whole samples misses by less than a shift of one sample does.
    let bar = (best - (1.0 - likeness[1]).max(policy::PERIODIC_MISS)).max(policy::RECURRENCE);
    let rise = (first..likeness.len()).find(|&lag| likeness[lag] >= bar)?;
    let mut samples = peak(rise..likeness.len().min(rise + first))? as f64;
    // Each doubling of the periods halves the error of one.
    let mut count = 2.0;
    while count * (samples + 1.0) < likeness.len() as f64 {
        let near = (count * samples).round() as usize;
        samples = peak(near - 1..near + 2)? as f64 / count;
        count *= 2.0;
    }
    Some(samples)
}

/// Whether the outputs' first period is unlike the later ones, which are alike.
fn sets_in(outputs: &DMatrix<f64>, period: f64) -> bool {
    let third = outputs.ncols() / 3;
    let lag = ((third as f64 / period).floor().max(1.0) * period).round() as usize;
    let count = outputs.ncols() - lag;
    let change = |first: usize, len: usize| {
        (outputs.columns(first + lag, len) - outputs.columns(first, len)).norm_squared()
            / len as f64
    };
    change(0, period as usize) > policy::ONSET_RATIO.powi(2) * change(count - third, third)
}

/// Whether u(k − L) + u(k + L) is a multiple of u(k). With L a sixth of the period, the second and third harmonics are furthest
/// from that.
fn is_sine(values: &DVector<f64>, period: f64) -> bool {
    let lag = (period / 6.0).ceil() as usize;
    let centred = |first: usize| {
        let part = values.rows(first, values.len() - 2 * lag);
        part.add_scalar(-part.mean())
    };
    let (own, around) = (centred(lag), centred(0) + centred(2 * lag));
    let rest = &around - &own * (around.dot(&own) / own.norm_squared());
    rest.norm_squared() <= policy::SINE_MISS * own.norm_squared()
}

#[cfg(test)]
pub(super) mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::least_squares::evidence::tests::white_noise;

    const SAMPLES: usize = 1200;

    /// A noisy log of this input, whose sensor rests for so many samples and then reads it.
    pub(in crate::hidden) fn log(mut input: impl FnMut(f64) -> f64, rest: usize) -> Trajectory {
        let mut noise = white_noise(1);
        let inputs = DMatrix::from_fn(1, SAMPLES, |_, k| input(k as f64));
        let outputs = inputs.map_with_location(|_, k, u| f64::from(k >= rest) * u + 0.05 * noise());
        Trajectory::new((0..SAMPLES).map(|k| k as f64).collect(), outputs, inputs).unwrap()
    }

    pub(in crate::hidden) fn period(input: impl FnMut(f64) -> f64, rest: usize) -> Option<Period> {
        Period::of_inputs(&[log(input, rest)])[0]
    }

    pub(in crate::hidden) fn square(t: f64) -> f64 {
        (TAU * (t + 0.1) / 61.4).sin().signum()
    }

    #[test]
    fn a_period_is_found_between_samples_and_under_a_dither_but_not_by_chance() {
        let mut noise = white_noise(2);
        let dithered = period(|t| square(t) + 0.2 * noise(), 0).unwrap();
        assert!((dithered.samples - 61.4).abs() < 0.1, "{dithered:?}");

        let mut slow = 0.0;
        let wander = |_| {
            slow = 0.95 * slow + noise();
            slow
        };
        assert!(period(wander, 0).is_none());
        assert!(period(|t| (t * t / 5e3).sin(), 0).is_none());
        assert!(period(|t| f64::from(t > 100.0), 0).is_none());
        assert!(period(|_| 1.0, 0).is_none());
    }

    #[test]
    fn runs_at_several_paces_do_not_repeat() {
        let fast = log(|t| square(2.0 * t), 0);
        assert!(Period::of_inputs(&[fast.clone(), fast.clone()])[0].is_some());
        assert!(Period::of_inputs(&[fast, log(square, 0)])[0].is_none());
    }

    #[test]
    fn a_sine_in_coarse_counts_is_one_and_a_triangle_is_not() {
        let is_sine = |wave: fn(f64) -> f64| period(|t| wave(t / 9.7), 0).unwrap().is_sine;
        assert!(is_sine(|angle| (50.0 + 10.0 * angle.sin()).round()));
        assert!(!is_sine(|angle| angle.sin().asin()));
        assert!(!is_sine(|angle| angle.sin() + 0.2 * (2.0 * angle).sin()));
    }

    #[test]
    fn a_delay_has_an_alias_unless_the_log_shows_the_wave_set_in() {
        assert!((period(square, 0).unwrap().alias - 30.7).abs() < 0.1);
        assert_eq!(
            period(|t| f64::from(t % 50.0 < 10.0), 0).unwrap().alias,
            50.0
        );
        assert_eq!(period(square, 40).unwrap().alias, f64::INFINITY);
    }

    #[test]
    fn a_probe_s_input_keeps_to_its_range_and_no_longer_repeats() {
        let wave = log(square, 0).inputs().clone();
        let both = DMatrix::from_fn(2, SAMPLES, |_, k| wave[k]);
        let varied = unrepeated(both.as_view(), &[period(square, 0), None]);
        assert!(varied.iter().all(|u| u.abs() <= 1.0));
        assert!(period(|t| varied[(0, t as usize)], 0).is_none());
        assert_eq!(varied.row(1), wave);
    }
}
