//! What errors that are not white mean for the evidence in them.

use state_estimation::Residuals;

use crate::policy::evidence as policy;

/// How many errors are worth one independent one, as in a first-order autoregression.
pub(crate) fn redundancy(residuals: &Residuals) -> f64 {
    let correlation = residuals.correlation().clamp(0.0, policy::MOST_CORRELATION);
    (1.0 + correlation) / (1.0 - correlation)
}

/// Whether the errors are uncorrelated, and their tails no heavier than Gaussian.
pub(crate) fn is_white(residuals: &Residuals) -> bool {
    is_uncorrelated(residuals)
        && residuals.geary_ratio() > policy::LEAST_GEARY_RATIO - chance(residuals)
}

/// Whether neighbouring errors are no more alike than by chance.
pub(crate) fn is_uncorrelated(residuals: &Residuals) -> bool {
    residuals.correlation().abs() < policy::WHITE_DEVIATIONS * chance(residuals)
}

/// The standard error of their correlation.
fn chance(residuals: &Residuals) -> f64 {
    (residuals.count() as f64).sqrt().recip()
}

/// What to divide a χ² by, if this `share` of the errors' variance is not sensor noise.
///
/// Against white noise any term that is significant is real. What is not white is the model's own error,
/// which with enough samples makes every term significant; there a term must explain a fixed part of it.
pub(crate) fn dispersion(residuals: &Residuals, share: f64) -> f64 {
    let of_model_error = residuals.count() as f64 / policy::WORTH_OF_MODEL_ERROR;
    let of_correlation =
        redundancy(residuals).min((2.0 * of_model_error).max(policy::SMALL_SAMPLE_REDUNDANCY));
    if is_white(residuals) {
        of_correlation
    } else {
        of_correlation.max(share * of_model_error)
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// Repeatable white noise of variance 1.
    pub(crate) fn white_noise(seed: u64) -> impl FnMut() -> f64 {
        let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15) | 1;
        move || {
            let mut uniform = || {
                state ^= state << 13;
                state ^= state >> 7;
                state ^= state << 17;
                (state >> 11) as f64 / (1_u64 << 53) as f64
            };
            (0..12).map(|_| uniform()).sum::<f64>() - 6.0
        }
    }

    fn autoregression(pole: f64, count: usize) -> Residuals {
        let mut noise = white_noise(1);
        Residuals::of((0..count).scan(0.0, |error, _| {
            *error = pole * *error + noise();
            Some(*error)
        }))
    }

    #[test]
    fn white_errors_count_in_full_however_many() {
        let white = autoregression(0.0, 40_000);
        assert!(is_white(&white) && (dispersion(&white, 1.0) - 1.0).abs() < 0.03);
    }

    #[test]
    fn heavy_tails_are_not_white() {
        let mut noise = white_noise(5);
        assert!(!is_white(&Residuals::of(
            (0..40_000).map(|_| noise() * noise())
        )));
    }

    #[test]
    fn a_models_own_errors_are_worth_a_fixed_number() {
        let coloured = autoregression(0.5, 40_000);
        assert!(!is_white(&coloured) && (redundancy(&coloured) - 3.0).abs() < 0.1);
        assert_eq!(dispersion(&coloured, 0.0), redundancy(&coloured));
        assert_eq!(
            dispersion(&coloured, 1.0),
            2.0 * dispersion(&autoregression(0.5, 20_000), 1.0)
        );
    }
}
