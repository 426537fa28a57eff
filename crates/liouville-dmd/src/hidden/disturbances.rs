//! Finds the states of a predictor that belong to its disturbances, which no input drives.
//!
//! A slow disturbance needs a slow state. If the inputs may drive that, by chance they do. That hardly shows over one
//! step, but in a free run it adds up to a wrong steady gain, or to a drift.

use nalgebra::{DMatrix, DVector};

use super::optimise::{Fit, Problem};
use super::race::{Race, displaces};
use super::stability::grows_faster;
use super::trial::Trial;
use crate::Result;
use crate::linalg::{eigen, eigenvalues};
use crate::policy::hidden as policy;

/// The fit with the inputs cut off from each mode in which they gain no more than chance.
pub(super) fn separated(mut race: Race, mut fit: Fit) -> Result<Fit> {
    if fit.trial.is_simulation() || fit.trial.network.inputs == 0 {
        return Ok(fit);
    }
    // A mode that was stable must not grow once it is free of the inputs.
    race.problem.bounds_free_run |= !grows_faster(&fit.trial, race.problem.most_growth);
    while let Some(other) = race.variant(with_a_mode_undriven(&fit.trial), &fit)? {
        if needs_inputs(&fit, &other, race.problem.samples()) {
            break;
        }
        fit = other;
    }
    Ok(fit)
}

/// Whether the inputs earn their place in the mode that is `cut` off. A slow one needs more evidence, since a chance drive
/// does far more harm there.
fn needs_inputs(driven: &Fit, cut: &Fit, samples: usize) -> bool {
    let trace = |trial: &Trial| {
        trial
            .network
            .a()
            .diagonal()
            .rows(0, trial.disturbances)
            .sum()
    };
    let states = cut.trial.disturbances - driven.trial.disturbances;
    let rate = (trace(&driven.trial) - trace(&cut.trial)) / states as f64;
    let is_quick = rate * samples as f64 > policy::QUICK_MODE;
    let gain = cut.log_error() - driven.log_error();
    is_quick && gain > policy::PROMISE * driven.gain_by_chance(cut)
        || displaces(driven, cut)
        || cut.score() > driven.score() + policy::CLOSE_TRIAL
}

/// A trial for each of the plant's modes, in which that has become a disturbance. The plant keeps at least one state.
fn with_a_mode_undriven(trial: &Trial) -> Vec<Trial> {
    let (n, first) = (trial.n(), trial.disturbances);
    let plant = trial.network.a().view_range(first.., first..).transpose();
    let Ok((poles, left)) = eigen(&plant) else {
        return Vec::new();
    };
    let undriven = |mode: usize| {
        let more = 1 + usize::from(poles[mode].im > 0.0);
        let count = Some(first + more).filter(|&count| count < n)?;
        // The left eigenvector's parts give coordinates whose rates depend on none of the plant's others.
        let vector = left.column(mode);
        let parts = [vector.map(|entry| entry.re), vector.map(|entry| entry.im)];
        let mut axes = DMatrix::from_columns(&parts[..more]);
        axes.extend(DMatrix::identity(n - first, n - first).column_iter());
        let mut basis = DMatrix::identity(n, n);
        (basis.view_range_mut(first.., first..)).copy_from(&axes.qr().q());

        let mut new = trial.transformed(&basis, &DVector::zeros(n))?;
        new.cut_off_disturbances(count);
        Some(new)
    };
    let modes = (0..poles.len()).filter(|&mode| poles[mode].im >= 0.0);
    modes.filter_map(undriven).collect()
}

impl Trial {
    /// Makes disturbances of so many of its first states.
    pub(super) fn cut_off_disturbances(&mut self, count: usize) {
        let n = self.n();
        let mut rates = self.network.weights.rows_mut(0, count);
        rates.columns_range_mut(count..n).fill(0.0);
        rates.columns_range_mut(n + 1..).fill(0.0);
        self.disturbances = count;
    }
}

/// The trial of a `white` fit whose disturbances settle at their means, if it has any and that does not spoil it. A log
/// holds too few of their swings to tell a trend, or any other level.
pub(super) fn settling(problem: Problem, white: &Fit) -> Option<Trial> {
    let mut trial = white.trial.clone();
    let (n, count) = (trial.n(), trial.disturbances);
    if count == 0 {
        return None;
    }
    let mut rates = trial.network.weights.rows_mut(0, count);
    let poles = eigenvalues(&rates.columns(0, count).into_owned())?;
    let growth = poles.iter().map(|pole| pole.re).fold(0.0, f64::max);
    // One that grew now decays as fast.
    (0..count).for_each(|state| rates[(state, state)] -= 2.0 * growth);
    rates.column_mut(n).fill(0.0);

    // The other parameters would bring back the old level.
    let settled = problem.with_best_gain(problem.evaluate(trial)?, policy::START_STEPS)?;
    (settled.log_error() < white.log_error() + policy::SETTLING_LOSS).then_some(settled.trial)
}

#[cfg(test)]
mod tests {
    use nalgebra::{dmatrix, dvector};
    use occupation::Trajectory;
    use state_estimation::Window;

    use super::*;
    use crate::hidden::coordinates::decorrelated;
    use crate::hidden::scatter::tests::lags;
    use crate::hidden::score::tests::{fit, problem};
    use crate::least_squares::evidence::tests::white_noise;

    #[test]
    fn each_mode_in_turn_is_cut_off_in_any_coordinates_and_no_pole_moves() {
        let mut trial = lags(&[0.01, 0.1, 0.2, 0.2], &[1.0; 4]);
        // The last two become a resonance.
        trial.network.weights[(2, 3)] = -0.2;
        trial.network.weights[(3, 2)] = 0.2;
        let mixing = DMatrix::from_fn(4, 4, |i, j| ((i * i + 3 * j * i + j) as f64).cos());
        let mixed = trial.transformed(&mixing, &DVector::zeros(4)).unwrap();
        let product_of_poles = |other: &Trial| {
            let (a, count) = (other.network.a(), other.disturbances);
            assert!((a.determinant() / 8e-5 - 1.0).abs() < 1e-8);
            assert_eq!(other.network.weights.view((0, 5), (count, 1)).norm(), 0.0);
            a.view((0, 0), (count, count)).determinant()
        };
        let mut found = Vec::from_iter(with_a_mode_undriven(&mixed).iter().map(product_of_poles));
        found.sort_by(f64::total_cmp);
        let miss = DVector::from_vec(found) - dvector![-0.1, -0.01, 0.08];
        assert!(miss.norm() < 1e-10, "{miss}");
    }

    #[test]
    fn a_disturbance_saves_one_degree_of_freedom_for_each_input() {
        let mut trial = lags(&[0.01, 0.1, 0.2], &[1.0; 3]);
        let freedom = |trial: &Trial| fit(trial.clone(), 100, 1.0, 0.0).freedom();
        let before = freedom(&trial);
        trial.cut_off_disturbances(1);
        assert_eq!(before - freedom(&trial), 1.0);
    }

    #[test]
    fn a_slow_mode_needs_more_evidence_to_keep_its_inputs() {
        const SAMPLES: usize = 1000;
        let keeps = |rate: f64, chi_square: f64| {
            let driven = lags(&[rate, 0.5], &[1.0; 2]);
            let mut cut = driven.clone();
            cut.cut_off_disturbances(1);
            let error = (chi_square / SAMPLES as f64 / 2.0).exp();
            let (driven, cut) = (
                fit(driven, SAMPLES, 1.0, 0.0),
                fit(cut, SAMPLES, error, 0.0),
            );
            needs_inputs(&driven, &cut, SAMPLES)
        };
        assert!(!keeps(0.1, 1.0) && keeps(0.1, 4.0));
        assert!(!keeps(0.005, 4.0) && keeps(0.005, 30.0));
    }

    /// The rate and the constant of the settled predictor ż = `rate` z + `constant` of a level, with this gain.
    fn settled(
        mut level: impl FnMut(usize) -> f64,
        [rate, constant, gain]: [f64; 3],
    ) -> Option<[f64; 2]> {
        const SAMPLES: usize = 2000;
        let mut noise = white_noise(2);
        let readings = DMatrix::from_fn(1, SAMPLES, |_, k| level(k) + 0.01 * noise());
        let mut trial = lags(&[0.0], &[1.0]);
        trial.network.weights = dmatrix![rate, constant, 0.0; 1.0, 0.0, 0.0];
        (trial.gain, trial.starts[0][0]) = (vec![vec![gain]], readings[0]);
        trial.cut_off_disturbances(1);
        let times = (0..SAMPLES).map(|k| k as f64).collect();
        let run = Trajectory::new(times, readings, DMatrix::zeros(1, SAMPLES)).unwrap();
        let windows = [Window::whole(&run)];
        let problem = problem(&windows);
        let white = decorrelated(&problem.evaluate(trial).unwrap()).unwrap();
        let weights = settling(problem, &white)?.network.weights;
        Some([weights[(0, 0)], weights[(0, 1)]])
    }

    #[test]
    fn a_random_walk_loses_its_trend_and_a_transient_keeps_its_end() {
        let (mut noise, mut level) = (white_noise(1), 0.0);
        let walk = |_| {
            level += 0.03 * noise();
            level
        };
        let [rate, constant] = settled(walk, [1e-3, 1e-3, 0.9]).unwrap();
        assert!((rate + 1e-3).abs() < 1e-12 && constant == 0.0, "{rate}");
        let warming = |k: usize| 1.0 - (-0.002 * k as f64).exp();
        assert_eq!(settled(warming, [-0.002, 0.002, 0.0]), None);
    }
}
