//! Signals that span decades.

use occupation::Trajectory;

use crate::policy::diagnosis as policy;
use crate::signals::{quantile, readings};

/// The size of a signal's small values, if all are positive and the large ones are decades above those.
pub(crate) fn spans_decades(values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    if values.clone().any(|value| value <= 0.0) {
        return None;
    }
    let mut values: Vec<f64> = values.collect();
    let [small, large] = [policy::SMALL_VALUES, 1.0 - policy::SMALL_VALUES]
        .map(|level| quantile(&mut values, level));
    (large > policy::DECADES * small).then_some(small)
}

/// Whether a measured signal spans decades, and its noise is likelier in proportion to it than of one size. Second
/// differences stand for the noise.
pub(crate) fn has_logarithmic_scale(runs: &[Trajectory], state: usize) -> bool {
    if spans_decades(
        runs.iter()
            .flat_map(|run| crate::signals::signal(run.states(), state)),
    )
    .is_none()
    {
        return false;
    }
    let (mut plain, mut relative, mut logarithms, mut count) = (0.0, 0.0, 0.0, 0.0);
    for run in runs {
        let values: Vec<f64> = readings(run, state).collect();
        for three in values.windows(3) {
            plain += (three[0] - 2.0 * three[1] + three[2]).abs();
            relative += (three[0].ln() - 2.0 * three[1].ln() + three[2].ln()).abs();
            logarithms += three[1].ln();
            count += 1.0;
        }
    }
    // Box and Cox's likelihood: the geometric mean takes relative errors to the signal's unit.
    relative * f64::exp(logarithms / count) < plain
}
