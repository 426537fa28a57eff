//! A rough first model, and the discretisation that suits the data.

use occupation::{Hold, Trajectory};
use rayon::prelude::*;

use super::Auto;
use super::candidate::is_large;
use super::prepare::Prepared;
use super::progress::Stage;
use super::regression::{Discretisation, RowFit, RowSearch, Segments};
use crate::policy::initial as policy;
use crate::signals::signal;
use crate::{KernelFamily, Result};

pub(super) const HOLDS: [Hold; 3] = [Hold::Smooth, Hold::Linear, Hold::Zero];

pub(super) struct Initial {
    pub(super) discretisation: Discretisation,
    /// One for each learned row.
    pub(super) fits: Vec<RowFit>,
}

pub(super) fn initialise(settings: &Auto, data: &Prepared) -> Result<Initial> {
    let blank = &data.dictionary.blank;
    let search = RowSearch::new(settings, &data.dictionary, Stage::INITIALISE);
    let all = data.segments();
    let few = rough_sample(data);
    // The straight lines that stand in for missing states would vouch for a linear input.
    let is_filled_in = all
        .windows
        .iter()
        .any(|window| !window.missing().is_empty());
    let mut best = Discretisation {
        hold: settings.hold.unwrap_or_else(|| likely_hold(all.states)),
        points: settings
            .quadrature_order
            .unwrap_or(policy::QUADRATURE_ORDERS[1]),
    };
    let family = settings.family.unwrap_or(KernelFamily::ExpDot);
    let empty: Vec<RowFit> = blank
        .layout()
        .learned()
        .map(|row| RowFit::empty(blank, row, family))
        .collect();
    let fits = search.grow(few, best, &empty, policy::ROUNDS)?;
    let fewer = few.head(policy::SAMPLES_PER_TERM * count_terms(&fits).max(1));
    let for_hold = if are_precise(&fits) { fewer } else { all };

    if settings.hold.is_none()
        && blank.m() > 0
        && !is_filled_in
        && !fits.iter().all(RowFit::is_exact)
    {
        best = choose(
            search,
            for_hold,
            &fits,
            best,
            HOLDS.map(|hold| Discretisation { hold, ..best }),
        )?;
    }
    if settings.quadrature_order.is_none() && !is_left_to_refinement(settings, &fits) {
        let rivals = policy::QUADRATURE_ORDERS.map(|points| Discretisation { points, ..best });
        best = choose(search, few, &fits, best, rivals)?;
    }
    Ok(Initial {
        discretisation: best,
        fits,
    })
}

pub(super) fn rough_sample<'a>(data: &'a Prepared) -> Segments<'a> {
    data.segments()
        .head(policy::SAMPLES_PER_STATE * data.dictionary.blank.n().max(2))
}

/// Whether the data has so little noise, and the fits come so close, that few samples settle any question.
fn are_precise(fits: &[RowFit]) -> bool {
    fits.iter()
        .all(|fit| fit.noise.deviation() < policy::PRECISE)
}

/// Whether the fits are precise, and so small that the refinement will find their last digits.
pub(super) fn is_left_to_refinement(settings: &Auto, fits: &[RowFit]) -> bool {
    settings.refine && are_precise(fits) && !is_large(count_terms(fits), fits.len())
}

fn count_terms(fits: &[RowFit]) -> usize {
    fits.iter().map(|fit| fit.dynamics.terms().len()).sum()
}

/// The hold that stands unless the states contradict it: zero if some input moves in steps.
pub(super) fn likely_hold(runs: &[Trajectory]) -> Hold {
    let is_stepped = |input: usize| {
        let pairs = || {
            runs.iter().flat_map(|run| {
                signal(run.inputs(), input).zip(signal(run.inputs(), input).skip(1))
            })
        };
        let repeats = pairs().filter(|(a, b)| a == b).count();
        let total = pairs().count();
        repeats as f64 > policy::STEPPED * total as f64 && repeats < total
    };
    if (0..runs[0].input_count()).any(is_stepped) {
        Hold::Zero
    } else {
        Hold::Smooth
    }
}

/// The discretisation under which the fits' terms describe the segments best.
fn choose(
    search: RowSearch,
    segments: Segments,
    fits: &[RowFit],
    current: Discretisation,
    rivals: [Discretisation; 3],
) -> Result<Discretisation> {
    let mut options = vec![current];
    options.extend(rivals.into_iter().filter(|&rival| rival != current));
    let refits = options
        .par_iter()
        .map(|&option| search.refit(segments, option, fits));
    let refits = refits.collect::<Result<Vec<_>>>()?;
    let gains = refits
        .iter()
        .map(|refit| RowFit::total_gain(refit, &refits[0]));
    Ok(options[clear_winner(gains)])
}

/// The place of the largest gain, or 0 unless that is clear.
fn clear_winner(gains: impl Iterator<Item = f64>) -> usize {
    let clear = gains
        .enumerate()
        .filter(|(_, gain)| *gain > policy::CLEAR_GAIN);
    clear
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map_or(0, |(place, _)| place)
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;

    #[test]
    fn only_an_input_that_moves_in_steps_suggests_a_held_one() {
        let hold = |input: fn(usize) -> f64| {
            let inputs = DMatrix::from_fn(1, 50, |_, k| input(k));
            likely_hold(&[Trajectory::new(
                (0..50).map(f64::from).collect(),
                DMatrix::zeros(1, 50),
                inputs,
            )
            .unwrap()])
        };
        assert_eq!(hold(|k| (k / 7) as f64), Hold::Zero);
        assert_eq!(hold(|k| (k as f64).sin()), Hold::Smooth);
        assert_eq!(hold(|_| 1.0), Hold::Smooth);
    }

    #[test]
    fn the_current_discretisation_stays_unless_clearly_beaten() {
        assert_eq!(clear_winner([0.0, 3.0, f64::NAN].into_iter()), 0);
        assert_eq!(clear_winner([0.0, 30.0, 50.0].into_iter()), 2);
    }
}
