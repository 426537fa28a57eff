//! The start that a few measurements suggest, and what a free run loses by it.

use nalgebra::DVector;
use state_estimation::Window;

use super::coordinates::decorrelated;
use super::loss::Loss;
use super::noise::Noise;
use super::optimise::{Fit, Problem};
use super::predict::{Jacobian, differentiate, path};

use super::trial::Trial;
use crate::least_squares::{gram, regress};
use crate::policy::hidden as policy;

/// The factor by which a simulation's mean square error grows if its starts come from a warm-up, as a user's do.
///
/// The fit takes each start from its whole window. So slow states that a warm-up cannot tell apart let it bend
/// towards any slow error, which no fold shows.
pub(super) fn warmup_loss(fit: &Fit, problem: Problem) -> Option<f64> {
    let (Fit { trial, paths, .. }, noise) = (decorrelated(fit)?, Noise::of(&fit.paths));
    let errors = fit.errors();
    let (mut own, mut restarted) = (0.0, 0.0);
    for (window, fitted) in problem.windows.iter().zip(&*paths) {
        let warmup = policy::SCORED_WARMUP
            .max(trial.warmup())
            .min(window.len() / policy::RESTARTS);
        for restart in (0..policy::RESTARTS).filter(|_| warmup >= trial.n().max(2)) {
            let skipped = restart * window.len() / policy::RESTARTS;
            let first = window.samples().start + skipped;
            let head = Window::new(window.run(), first..first + warmup).ok()?;
            let guess = fitted.states.column(skipped).iter().copied().collect();
            let start = best_start(&trial, &head, &noise, &[guess]);
            let rest = Window::new(window.run(), first..window.samples().end).ok()?;
            let free = path(&trial, &rest, &start)?;
            for (output, error) in errors.iter().enumerate() {
                let squares = |all: &nalgebra::DMatrix<f64>, from: usize| {
                    all.row(output).columns_range(from..).norm_squared() / (error * error)
                };
                own += squares(&fitted.errors, skipped + warmup);
                restarted += squares(&free.errors, warmup);
            }
        }
    }
    Some((restarted + 1.0) / (own + 1.0))
}

/// The likeliest start, by Gauss–Newton from zero. The states are white over the data, which is its prior.
///
/// A nonlinear simulation, which no measurement draws to the state, tries some guesses too.
pub(super) fn best_start(
    trial: &Trial,
    window: &Window,
    noise: &[Noise],
    guesses: &[Vec<f64>],
) -> DVector<f64> {
    let n = trial.n();
    let losses = vec![Loss::SQUARES; noise.len()];
    // [J e]ᵀ[J e] of the whitened errors and of the prior.
    let normal = |start: &DVector<f64>| {
        let mut rows = Vec::new();
        let jacobian = Jacobian {
            parameters: &[],
            shares_outputs: false,
            losses: &losses,
            take: &mut |more| rows.extend_from_slice(&more),
        };
        differentiate(trial, window, &path(trial, window, start)?, jacobian);
        let per_sample = (n + 1) * noise.len();
        for place in 0..per_sample {
            let output = place / (n + 1);
            let column = window
                .samples()
                .zip(rows[place..].iter_mut().step_by(per_sample));
            let measured = column.filter(|(k, _)| !window.run().is_missing(output, *k));
            noise[output].whiten(measured.map(|(_, entry)| entry));
        }
        for (i, x) in start.iter().enumerate() {
            let row = (0..n).map(|j| f64::from(i == j)).chain([-x]);
            rows.extend(row.map(|entry| entry / policy::WARMUP_PRIOR));
        }
        Some(gram(&rows, n + 1))
    };
    let descend = |mut start: DVector<f64>| {
        let mut sums = normal(&start)?;
        for _ in 0..policy::WARMUP_STEPS {
            let Some((change, _)) = regress(&sums, n) else {
                break;
            };
            let cost = sums[(n, n)];
            let mut shorter = (0..policy::ATTEMPTS)
                .map(|halvings| &start + change.column(0) * 0.5_f64.powi(halvings))
                .filter_map(|next| Some((normal(&next)?, next)));
            let Some(better) = shorter.find(|(sums, _)| sums[(n, n)] < cost) else {
                break;
            };
            (sums, start) = better;
            if sums[(n, n)] > (1.0 - policy::LEAST_GAIN) * cost {
                break;
            }
        }
        Some((sums[(n, n)], start))
    };
    let has_minima = trial.is_simulation() && !trial.network.units.is_empty();
    let guesses = guesses.iter().take(if has_minima {
        policy::WARMUP_GUESSES
    } else {
        0
    });
    [DVector::zeros(n)]
        .into_iter()
        .chain(guesses.map(|x| DVector::from_column_slice(x)))
        .filter_map(descend)
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .map_or(DVector::zeros(n), |(_, start)| start)
}
