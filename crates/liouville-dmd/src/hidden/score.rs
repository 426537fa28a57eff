//! How well a fit will do on other data.

use super::folds::{Folds, or_infinite, softened_mean};
use super::loss::Loss;
use super::noise::new_share;
use super::optimise::{Fit, Problem, innovations};
use super::replay::replay_price;
use super::scatter::scatter;
use super::trial::Form;
use super::warmup::warmup_loss;
use crate::least_squares::evidence::is_uncorrelated;
use crate::policy::hidden as policy;

impl Fit {
    /// What it pays where a simulation pays in `full`.
    pub(super) fn price(&self, full: f64) -> f64 {
        match self.trial.is_simulation() {
            true => full,
            false => full * (policy::PRICED_ERRORS / self.measurements() as f64).min(1.0),
        }
    }

    /// The log error, less the credit of an exact integral.
    fn credited_error(&self) -> f64 {
        self.log_error() - f64::from(self.trial.form != Form::Free) * policy::EXACT_INTEGRAL_CREDIT
    }

    /// Whether it passes Schwarz's rule against a fit whose errors are white, as the true model's would be. Among
    /// the many ways to add a state or a unit, the best fits more of the noise than any price for one of them allows.
    pub(super) fn is_evident(&self, simpler: &Self) -> bool {
        !simpler.residuals.iter().all(is_uncorrelated)
            || self.passes_schwarz(simpler, Self::log_error)
    }

    /// Whether its gain on the linear fit is more than coloured noise would give. A short log has few independent errors, and
    /// units can follow their slow course, but not what is new in each.
    pub(super) fn gains_on_noise(&self, linear: &Self) -> bool {
        let is_better = self.log_error() < linear.log_error() || self.score() < linear.score();
        self.score() < linear.score() - policy::GAIN_BEYOND_NOISE - self.gain_by_chance(linear)
            || is_better && self.passes_schwarz(linear, Self::log_innovation)
    }

    /// What its extra parameters take off a simpler fit's log error on average, if that is only noise.
    pub(super) fn gain_by_chance(&self, simpler: &Self) -> f64 {
        self.extra_freedom(simpler).max(0.0) / simpler.independent_errors()
    }

    /// Whether its lead over the linear fit would outlast a misjudged optimism, warm-up or scatter. All are rough
    /// estimates, which are large where the data pins a fit down loosely.
    pub(super) fn leads_surely(&self, linear: &Self) -> bool {
        self.score() + policy::DOUBT * self.log_rise(1.0) < linear.score()
    }

    /// What the folds, with this weight, the warm-up and the scatter add to the log error.
    fn log_rise(&self, optimism_weight: f64) -> f64 {
        let weight = match self.trial.is_simulation() {
            true => optimism_weight,
            false => optimism_weight * policy::PREDICTOR_OPTIMISM,
        };
        (self.optimism.powf(weight) + self.warmup_loss - 1.0 + self.scatter.unwrap_or(0.0)).ln()
    }

    /// As the log error, of what the errors before each do not foretell.
    fn log_innovation(&self) -> f64 {
        let outputs = self.residuals.len();
        let whitened = innovations(self.whitening.as_ref(), &self.paths);
        let paths = whitened.as_deref().unwrap_or(&self.paths);
        let each = (self.residuals.iter().enumerate())
            .map(|(output, own)| new_share(paths, output, Loss::of(own)).ln());
        self.log_error() + each.sum::<f64>() / outputs as f64
    }

    fn passes_schwarz(&self, simpler: &Self, log_variance: fn(&Self) -> f64) -> bool {
        let (count, extra) = (self.measurements() as f64, self.extra_freedom(simpler));
        extra < 0.0 || count * (log_variance(simpler) - log_variance(self)) > count.ln() * extra
    }

    /// Its parameters and starts, less the n (n + 1) that a change of coordinates takes up. None may mix the plant's states
    /// into the disturbances.
    pub(super) fn freedom(&self) -> f64 {
        let (trial, n) = (&self.trial, self.trial.n());
        let changes = n * (n + 1) - trial.disturbances * (n - trial.disturbances);
        (trial.size() + n * trial.starts.len()) as f64 - changes as f64
    }

    fn extra_freedom(&self, other: &Self) -> f64 {
        self.freedom() - other.freedom()
    }

    /// How many independent errors its own are worth.
    fn independent_errors(&self) -> f64 {
        self.measurements() as f64 / self.redundancy().min(policy::MOST_REDUNDANCY)
    }

    /// What candidates are ranked by: the cross-validated log error, and a price for what it overlooks.
    pub(super) fn score(&self) -> f64 {
        self.score_with(policy::OPTIMISM_WEIGHT)
    }

    /// How many times less its error on other data is than another fit's, by their scores.
    pub(super) fn gain_on(&self, other: &Self) -> f64 {
        ((other.score() - self.score()) / 2.0).exp()
    }

    /// The score with another weight on its optimism.
    pub(super) fn score_with(&self, optimism_weight: f64) -> f64 {
        let share = (self.trial.size() + self.trial.n() * self.trial.starts.len()) as f64
            / self.measurements() as f64;

        let lateness: f64 = self
            .trial
            .delays
            .iter()
            .flatten()
            .map(|delay| (delay / policy::SHORT_DELAY).ln_1p())
            .sum();
        let correlated_share = 1.0 - self.redundancy().recip();
        self.credited_error()
            + self.log_rise(optimism_weight)
            + policy::PARAMETER_PRICE * share
            + self.price(policy::DELAY_PRICE) * lateness
            + policy::STATE_PRICE * self.trial.n() as f64 * correlated_share
            + self.replay_price
    }
}

impl Problem<'_> {
    /// The part of the optimism that stays. One half is what the fit flatters its own errors by. The other is the
    /// scatter of its parameters, which shrinks once it is fitted to all the samples.
    fn exposure(&self) -> f64 {
        (1.0 + self.share) / 2.0
    }

    /// Sets all that a fit's score needs.
    pub(super) fn assess(&self, fit: Fit) -> Fit {
        let folds = Folds::new(&fit, *self);
        let fit = self.with_optimism(fit, folds.as_ref());
        let loss = match fit.trial.is_simulation() {
            true => warmup_loss(&fit, *self),
            false => Some(1.0),
        };
        Fit {
            warmup_loss: loss.map_or(f64::INFINITY, |loss| loss.max(1.0)),
            scatter: scatter(&fit, *self, folds.as_ref()),
            ..fit
        }
    }

    /// Sets the fit's optimism alone.
    pub(super) fn score(&self, fit: Fit) -> Fit {
        let folds = Folds::new(&fit, *self);
        self.with_optimism(fit, folds.as_ref())
    }

    fn with_optimism(&self, fit: Fit, folds: Option<&Folds>) -> Fit {
        let rises = or_infinite(folds.and_then(Folds::rises));
        Fit {
            optimism: 1.0 + self.exposure() * softened_mean(&rises),
            by_fold: rises
                .iter()
                .map(|rise| 1.0 + self.exposure() * rise)
                .collect(),
            replay_price: replay_price(&fit.trial, self.periods, self.windows),
            ..fit
        }
    }

    /// Whether a fit's errors are below another's by more than its extra parameters would gain by chance. This is
    /// Akaike's rule. The optimism alone is too rough, as the best of many starts may owe its place to a low one.
    pub(super) fn supports(&self, fit: &Fit, other: &Fit) -> bool {
        let extra = fit.trial.size() as f64 - other.trial.size() as f64;
        extra < 0.0
            || other.credited_error() - fit.credited_error()
                > 2.0 * self.exposure() * extra / fit.independent_errors()
    }
}

#[cfg(test)]
pub(super) mod tests {
    use nalgebra::DMatrix;
    use occupation::Hold;
    use state_estimation::Window;

    use super::*;
    use crate::hidden::predict::Path;
    use crate::hidden::race::displaces;
    use crate::hidden::start::Growth;
    use crate::hidden::trial::{Role, Timing, Trial};
    use crate::least_squares::evidence::tests::white_noise;
    use crate::random::Random;

    pub(in crate::hidden) fn problem<'a>(windows: &'a [Window<'a>]) -> Problem<'a> {
        Problem {
            most_growth: 0.0,
            ..Problem::unbounded(windows)
        }
    }

    pub(in crate::hidden) fn blank(n: usize) -> Trial {
        let timing = Timing {
            hold: Hold::Zero,
            delays: vec![None],
            is_fixed: false,
            indirect: Vec::new(),
        };
        Trial::linear(n, DMatrix::zeros(n + 1, n + 2), &timing, 1)
    }

    /// A fit whose errors are always the same noise, times a `size` and through a lag with this `pole`.
    pub(in crate::hidden) fn fit(trial: Trial, samples: usize, size: f64, pole: f64) -> Fit {
        let (mut noise, mut error) = (white_noise(1), 0.0);
        let errors = DMatrix::from_fn(1, samples, |_, _| {
            error = pole * error + size * noise();
            error
        });
        Fit::new(trial, [Path::of_errors(errors)].into(), None)
    }

    #[test]
    fn a_state_must_gain_more_on_correlated_errors_than_on_white_ones() {
        let earns_its_place = |size, pole| {
            displaces(
                &fit(blank(3), 5000, size, pole),
                &fit(blank(2), 5000, 1.0, pole),
            )
        };
        assert!(earns_its_place(0.98, 0.0));
        assert!(!earns_its_place(0.98, 0.9));
        assert!(earns_its_place(0.9, 0.9));
    }

    #[test]
    fn a_loosely_fixed_fit_needs_a_larger_lead() {
        let leads = |optimism, size| {
            let [own, linear] = [size, 1.0].map(|size| Fit {
                optimism,
                ..fit(blank(2), 400, size, 0.0)
            });
            own.leads_surely(&linear)
        };
        assert!(leads(1.1, 0.9));
        assert!(!leads(3.0, 0.9));
        assert!(leads(3.0, 0.5));
    }

    #[test]
    fn following_the_slow_part_of_the_errors_proves_less_in_a_short_log() {
        let curved = Growth::Units(Role::Both, 2).apply(&blank(2), &mut Random(0));
        let counts = |samples| {
            fit(curved.clone(), samples, 1.0, 0.7).gains_on_noise(&fit(blank(2), samples, 1.0, 0.9))
        };
        assert!(counts(20_000));
        assert!(!counts(400));
    }
}
