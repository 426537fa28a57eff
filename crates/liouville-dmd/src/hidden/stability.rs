//! Keeps the linear part of what is fitted stable: a simulation, or a predictor with its corrections.
//!
//! Bounded units then cannot make a simulation diverge. An unstable predictor is no use either, but it fits noise well,
//! since a start that cancels its growth carries news of the errors to come.
//!
//! The best model often lies on that boundary, as an integrator's or a pendulum's does. So a step that crosses it is
//! bent along it, where refusing the step would end the search.

use nalgebra::{Complex, DMatrix, DVector};

use super::optimise::Problem;
use super::trial::{Parameter, Trial};
use crate::linalg::{eigen, eigenvalues, matrix_function};
use crate::policy::hidden as policy;

/// Whether a pole of the linear part grows faster than this rate.
pub(super) fn grows_faster(trial: &Trial, rate: f64) -> bool {
    let poles = eigenvalues(&trial.network.a()).unwrap_or_default();
    poles.iter().any(|pole| pole.re > rate)
}

/// Whether a pole decays too fast for the finest substeps. Coarser ones are doubled if that shows in the errors.
pub(super) fn outruns_steps(trial: &Trial) -> bool {
    trial.substeps >= policy::MOST_SUBSTEPS && has_too_fast_pole(trial)
}

fn has_too_fast_pole(trial: &Trial) -> bool {
    let poles = eigenvalues(&trial.network.a()).unwrap_or_default();
    (poles.iter()).any(|pole| -pole.re > policy::FASTEST_DECAY * trial.substeps as f64)
}

/// The trial with the slow mode that its substeps make of each pole that is too fast for them, if it has such a pole.
/// Finer substeps would lose that mode, and the model's poles would not show it.
pub(super) fn as_stepped(trial: &Trial) -> Option<Trial> {
    if !has_too_fast_pole(trial) {
        return None;
    }
    let slowing = |pole: Complex<f64>| {
        // A substep multiplies the mode by this, in place of exp(z).
        let z = pole / trial.substeps as f64;
        let factor = 1.0 + z * (1.0 + z / 2.0 * (1.0 + z / 3.0 * (1.0 + z / 4.0)));
        match -z.re > policy::FASTEST_DECAY {
            true => factor.ln() / z,
            false => Complex::from(1.0),
        }
    };
    // Scaling a mode's whole rate keeps its steady gain.
    let scaling = matrix_function(&trial.network.a(), slowing)?;
    let mut new = trial.clone();
    let mut rates = new.network.weights.rows_mut(0, trial.n());
    rates.copy_from(&(scaling * &rates));
    Some(new)
}

/// The change nearest to this one after which no mode grows faster than the problem allows. Distance is measured by
/// the matrix that `solve` inverts.
pub(super) fn kept_stable(
    trial: &Trial,
    parameters: &[Parameter],
    mut change: DVector<f64>,
    problem: Problem,
    solve: impl Fn(&DVector<f64>) -> Option<DVector<f64>>,
) -> Option<DVector<f64>> {
    let most_growth = problem.most_growth;
    if most_growth.is_infinite() || parameters.is_empty() {
        return Some(change);
    }
    for _ in 0..policy::ATTEMPTS {
        let moved = trial.moved(parameters, &change);
        let free = (problem.bounds_free_run && !moved.is_simulation()).then(|| moved.uncorrected());
        let bounded = [moved].into_iter().chain(free).map(Modes::of);
        let bounded: Vec<Modes> = bounded.collect::<Option<_>>()?;
        let is_within = |modes: &Modes| (0..trial.n()).all(|k| modes.growth(k) <= most_growth);
        if bounded.iter().all(is_within) {
            return Some(change);
        }
        let (mut slopes, mut excess) = (DMatrix::zeros(parameters.len(), 0), Vec::new());
        for modes in &bounded {
            let growing: Vec<usize> = (0..trial.n())
                .filter(|&k| modes.growth(k) > 0.0 && modes.values[k].im >= 0.0)
                .collect();
            slopes.extend(modes.slopes(parameters, &growing)?.column_iter());
            // Aiming inside the boundary leaves room for the curvature.
            let beyond = |&k: &usize| (modes.growth(k) - most_growth / 2.0).max(0.0);
            excess.extend(growing.iter().map(beyond));
        }
        let ways = slopes.column_iter().map(|slope| solve(&slope.into_owned()));
        let ways = DMatrix::from_columns(&ways.collect::<Option<Vec<_>>>()?);
        let excess = DVector::from_vec(excess);
        change -= &ways * slopes.tr_mul(&ways).cholesky()?.solve(&excess);
    }
    None
}

/// The eigenvalues and eigenvectors of a simulation's A, or of a predictor's step Φ (I − KC).
struct Modes {
    trial: Trial,
    values: Vec<Complex<f64>>,
    vectors: DMatrix<Complex<f64>>,
}

impl Modes {
    fn of(trial: Trial) -> Option<Self> {
        let matrix = match trial.is_simulation() {
            true => trial.network.a(),
            false => trial.linear_flow(1.0) * trial.linear_correction(),
        };
        let (values, vectors) = eigen(&matrix).ok()?;
        Some(Self {
            trial,
            values,
            vectors,
        })
    }

    /// Of one mode, per step.
    fn growth(&self, k: usize) -> f64 {
        match self.trial.is_simulation() {
            true => self.values[k].re,
            false => self.values[k].norm_sqr().ln() / 2.0,
        }
    }

    /// By parameter, the derivative of each of some modes' growth. An eigenvalue moves by wᵀ δM v, for its left and right
    /// eigenvectors.
    fn slopes(&self, parameters: &[Parameter], modes: &[usize]) -> Option<DMatrix<f64>> {
        let (trial, n) = (&self.trial, self.trial.n());
        let mut left = self.vectors.clone().try_inverse()?.select_rows(modes);
        let right = self.vectors.select_columns(modes);
        let by = |slope: &dyn Fn(Parameter, usize) -> Option<Complex<f64>>| {
            Some(DMatrix::from_fn(
                parameters.len(),
                modes.len(),
                |place, k| slope(parameters[place], k).map_or(0.0, |slope| slope.re),
            ))
        };
        if trial.is_simulation() {
            return by(&|parameter, k| match parameter {
                Parameter::Weight { row, feature } if row < n && feature < n => {
                    Some(left[(k, row)] * right[(feature, k)])
                }
                _ => None,
            });
        }

        // The growth is the real part of ln λ.
        for (mut row, &k) in left.row_iter_mut().zip(modes) {
            row /= self.values[k];
        }
        let complex = |matrix: DMatrix<f64>| matrix.map(Complex::from);
        // A change of A acts as if in the middle of the step.
        let half = complex(trial.linear_flow(0.5));
        let after_middle = &left * &half;
        let at_middle = &half * complex(trial.linear_correction()) * &right;
        let after_correction = &after_middle * &half;
        let of_error = &after_correction * complex(trial.gains());
        let readings = complex(trial.network.c()) * &right;
        by(&|parameter, k| match parameter {
            Parameter::Weight { row, feature } if feature < n => Some(match row.checked_sub(n) {
                None => after_middle[(k, row)] * at_middle[(feature, k)],
                Some(output) => -of_error[(k, output)] * right[(feature, k)],
            }),
            Parameter::Gain { state, output } => {
                Some(-after_correction[(k, state)] * readings[(output, k)])
            }
            _ => None,
        })
    }
}

#[cfg(test)]
mod tests {
    use occupation::Hold;
    use state_estimation::Window;

    use super::*;
    use crate::hidden::scatter::tests::{lags, log};
    use crate::hidden::score::tests::{blank, problem};
    use crate::hidden::tests::trial;

    #[test]
    fn a_fit_does_not_use_the_edge_of_the_integrator_s_stability_as_a_slow_mode() {
        // There each substep damps a mode less the faster it is, so one that starts beside the edge would move out to it.
        let run = log(&lags(&[0.5], &[1.0]), 1);
        let windows = [Window::whole(&run)];
        let problem = problem(&windows);
        let trial = Trial {
            substeps: policy::MOST_SUBSTEPS,
            ..lags(&[2.39 * policy::MOST_SUBSTEPS as f64], &[1.0])
        };
        let fit = (0..50).fold(problem.evaluate(trial).unwrap(), |fit, _| {
            problem.improve(fit)
        });
        let rate = -fit.trial.network.a()[0] / policy::MOST_SUBSTEPS as f64;
        assert!(rate <= policy::FASTEST_DECAY, "{rate}");
    }

    #[test]
    fn a_pole_at_the_edge_of_coarse_steps_becomes_the_slow_mode_that_they_make_of_it() {
        let coarse = lags(&[2.78, 0.3], &[1.0, 1.0]);
        let fine = Trial {
            substeps: 8,
            ..as_stepped(&coarse).unwrap()
        };
        let miss = log(&fine, 1).states() - log(&coarse, 1).states();
        assert!(miss.norm() < 1e-3 * log(&coarse, 1).states().norm());
        assert!(as_stepped(&fine).is_none());
    }

    #[test]
    fn the_slopes_of_a_predictor_s_slowest_mode_match_differences() {
        let trial = trial(3, Hold::Zero, false);
        let slowest = |modes: &Modes| {
            let order = |&a: &usize, &b: &usize| modes.growth(a).total_cmp(&modes.growth(b));
            (0..3).max_by(order).unwrap()
        };
        let (parameters, modes) = (trial.parameters(), Modes::of(trial.clone()).unwrap());
        let slopes = modes.slopes(&parameters, &[slowest(&modes)]).unwrap();
        for (parameter, slope) in parameters.iter().zip(&slopes) {
            let growth = |shift: f64| {
                let moved = trial.moved(&[*parameter], &DVector::from_element(1, shift));
                let modes = Modes::of(moved).unwrap();
                modes.growth(slowest(&modes))
            };
            let difference = (growth(1e-6) - growth(-1e-6)) / 2e-6;
            assert!(
                (difference - slope).abs() < 0.01 * slopes.norm(),
                "{parameter:?}"
            );
        }
    }

    /// What is left of a change to one parameter, where next to nothing may grow.
    fn bounded(trial: &Trial, parameter: Parameter, change: f64, bounds_free_run: bool) -> f64 {
        let problem = Problem {
            most_growth: 1e-6,
            bounds_free_run,
            ..problem(&[])
        };
        let solve = |gradient: &DVector<f64>| Some(gradient.clone());
        let change = DVector::from_element(1, change);
        kept_stable(trial, &[parameter], change, problem, solve).unwrap()[0]
    }

    #[test]
    fn corrections_do_not_hide_a_growing_mode_of_a_plant_that_is_known_to_be_stable() {
        let mut trial = lags(&[0.1], &[1.0]);
        trial.gain = vec![vec![0.5 / trial.network.c()[0]]];
        let pole = Parameter::Weight { row: 0, feature: 0 };
        assert_eq!(bounded(&trial, pole, 0.3, false), 0.3);
        assert!((bounded(&trial, pole, 0.3, true) - 0.1).abs() < 1e-5);
    }

    #[test]
    fn a_gain_that_would_make_a_predictor_unstable_stops_at_the_boundary() {
        // With ẋ = −0.1 x and y = x, an error of the state is multiplied by e^−0.1 (1 − k) at each step.
        let mut trial = blank(1);
        trial.network.weights = DMatrix::from_row_slice(2, 3, &[-0.1, 0.0, 0.0, 1.0, 0.0, 0.0]);
        trial.gain = vec![vec![0.0]];
        let gain = Parameter::Gain {
            state: 0,
            output: 0,
        };
        let kept = |change: f64| bounded(&trial, gain, change, false);
        assert_eq!(kept(1.5), 1.5);
        assert!((kept(-0.11) - (1.0 - 0.1_f64.exp())).abs() < 1e-4);
        assert!((kept(2.11) - (1.0 + 0.1_f64.exp())).abs() < 1e-4);
    }
}
