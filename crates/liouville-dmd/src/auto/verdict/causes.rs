//! Tests what a model leaves against its inputs. Each cause offers the regression some signals, and the one whose
//! signals explain the most is named.

use nalgebra::DMatrix;
use occupation::Trajectory;
use rayon::prelude::*;
use state_estimation::Window;

use crate::Result;
use crate::auto::Auto;
use crate::auto::prepare::Prepared;
use crate::auto::progress::Stage;
use crate::auto::regression::{Discretisation, RowFit, RowSearch, Segments};
use crate::dictionary::{Dictionary, Structure};
use crate::policy::{terms::BASE_PENALTY, verdict as policy};
use crate::signals::with_inputs;
use crate::system::{Dynamics, HOLD_REACH, Scaling, Span, Term};

/// What a model lacks.
#[derive(Debug, Clone, Copy)]
pub(super) enum Cause {
    Delay { input: usize, samples: usize },
    Shape { input: usize },
    State,
}

/// The cause with the most evidence, if that is enough.
pub(super) fn likeliest(
    settings: &Auto,
    data: &Prepared,
    discretisation: Discretisation,
    fits: &[RowFit],
) -> Result<Option<Cause>> {
    let test = Test {
        settings,
        dictionary: &data.dictionary,
        segments: data.segments().head(policy::SAMPLES),
        discretisation,
        fits,
    };
    let scaling = data.dictionary.scaling();
    let plain = test.refit(0, |window| acting(window, None))?;
    let gain = |refit: Vec<RowFit>| RowFit::total_gain(&refit, &plain);
    // A closure for the known terms takes no more inputs.
    let can_add = settings.known.is_none();

    let mut gains = Vec::new();
    for input in 0..scaling.m() {
        let (samples, of_delay) = best_delay(|samples| {
            test.refit(0, |window| acting(window, Some((input, samples))))
                .map(gain)
        })?;
        gains.push((Cause::Delay { input, samples }, of_delay));
        if can_add {
            let refit = test.refit(policy::CORNERS.len(), |window| {
                with_corners(window, input, scaling)
            })?;
            gains.push((Cause::Shape { input }, gain(refit)));
        }
    }
    for lag in policy::LAGS.into_iter().filter(|_| can_add) {
        let count = scaling.m() + data.dictionary.layout().coordinates();
        gains.push((
            Cause::State,
            gain(test.refit(count, |window| with_lags(window, lag, scaling))?),
        ));
    }
    let clear = gains
        .into_iter()
        .filter(|(_, gain)| *gain > policy::EVIDENCE);
    Ok(clear
        .max_by(|a, b| a.1.total_cmp(&b.1))
        .map(|(cause, _)| cause))
}

/// The delay with the largest gain, and that gain: from a coarse scan, and then by halving the step.
fn best_delay(gain_of: impl Fn(usize) -> Result<f64> + Sync) -> Result<(usize, f64)> {
    let best_of = |delays: &[usize], so_far: (usize, f64)| -> Result<(usize, f64)> {
        let gains = delays.par_iter().map(|&delay| Ok((delay, gain_of(delay)?)));
        let gains = gains.collect::<Result<Vec<_>>>()?;
        Ok(gains
            .into_iter()
            .fold(so_far, |best, one| if one.1 > best.1 { one } else { best }))
    };
    let mut best = best_of(&policy::DELAYS, (0, 0.0))?;
    let mut step = best.0 / 6;
    while step > 0 {
        best = best_of(&[best.0 - step, best.0 + step], best)?;
        step /= 2;
    }
    Ok(best)
}

struct Test<'a> {
    settings: &'a Auto,
    dictionary: &'a Dictionary,
    segments: Segments<'a>,
    discretisation: Discretisation,
    fits: &'a [RowFit],
}

impl Test<'_> {
    /// The fits with their linear terms too, on other inputs. The last `more` of those are new and standardised.
    fn refit(&self, more: usize, inputs: impl Fn(&Window) -> DMatrix<f64>) -> Result<Vec<RowFit>> {
        let own = &self.dictionary.blank;
        let mut dictionary = self.dictionary.clone();
        if more > 0 {
            let mut scaling = own.scaling().clone();
            scaling.inputs.resize(
                own.m() + more,
                Span {
                    centre: 0.0,
                    scale: 1.0,
                },
            );
            dictionary = Dictionary {
                blank: Dynamics::blank(own.layout().clone(), scaling, own.landmarks().clone()),
                structure: Structure::alike(vec![Some(Vec::new()); 1 + own.m() + more], own.n()),
            };
        }
        let widened = |fit: &RowFit| {
            let mut terms = [fit.dynamics.terms(), &self.dictionary.linear_terms(fit.row)].concat();
            terms.extend((1..=more).map(|j| Term::product(fit.row, own.m() + j, [])));
            terms.sort();
            terms.dedup();
            let coefficients = fit.dynamics.coefficients_of(&terms);
            RowFit {
                dynamics: dictionary.blank.with_terms(terms, coefficients),
                penalty: f64::INFINITY,
                ..fit.clone()
            }
        };
        let pairs = self.segments.windows.iter().zip(self.segments.states);
        let states: Vec<Trajectory> = pairs
            .map(|(window, states)| with_inputs(states, inputs(window)))
            .collect::<Result<_>>()?;
        let segments = Segments {
            states: &states,
            ..self.segments
        };
        let search = RowSearch::new(self.settings, &dictionary, Stage::REVIEW);
        // The first pass weighs the rows by the old errors, and the second by what the new signals leave.
        let first = search.refit(
            segments,
            self.discretisation,
            &self.fits.iter().map(widened).collect::<Vec<_>>(),
        )?;
        let mut fits = search.refit(segments, self.discretisation, &first)?;
        fits.iter_mut()
            .for_each(|fit| fit.penalty = BASE_PENALTY * more as f64);
        Ok(fits)
    }
}

/// The window's inputs, with one of them so many samples `late`.
fn acting(window: &Window, late: Option<(usize, usize)>) -> DMatrix<f64> {
    DMatrix::from_fn(window.run().input_count(), window.len(), |j, k| {
        let lag = late
            .filter(|&(input, _)| input == j)
            .map_or(0, |(_, samples)| samples);
        window
            .run()
            .input((window.samples().start + k).saturating_sub(lag))[j]
    })
}

/// Its inputs, and the distance of one from each of some corners.
fn with_corners(window: &Window, input: usize, scaling: &Scaling) -> DMatrix<f64> {
    let m = scaling.m();
    let mut inputs = acting(window, None).resize_vertically(m + policy::CORNERS.len(), 0.0);
    for mut u in inputs.column_iter_mut() {
        let z = scaling.inputs[input].standardise(u[input]);
        (m..)
            .zip(policy::CORNERS)
            .for_each(|(row, corner)| u[row] = (z - corner).abs());
    }
    inputs
}

/// Its inputs, and each input and measurement after a first-order lag. A missing state is a mix of those.
fn with_lags(window: &Window, lag: f64, scaling: &Scaling) -> DMatrix<f64> {
    let (run, first) = (window.run(), window.samples().start);
    let signals = |k: usize| {
        let inputs = run.input(k).iter().zip(&scaling.inputs);
        // Measurements that share an equation's noise would explain it, so these are older.
        let earlier = run.state(k.saturating_sub(HOLD_REACH));
        inputs
            .chain(earlier.iter().zip(&scaling.states))
            .map(|(&value, span)| span.standardise(value))
    };
    let start = first.saturating_sub((policy::SETTLING * lag) as usize);
    let mut lagged: Vec<f64> = signals(start).collect();
    let mut inputs = acting(window, None).resize_vertically(scaling.m() + lagged.len(), 0.0);
    for k in start..window.samples().end {
        if k >= first {
            inputs.column_mut(k - first).as_mut_slice()[scaling.m()..].copy_from_slice(&lagged);
        }
        lagged
            .iter_mut()
            .zip(signals(k))
            .for_each(|(lagged, value)| *lagged += (value - *lagged) / lag);
    }
    inputs
}
