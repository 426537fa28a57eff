//! The occupation regression: each difference of the samples equals an integral of [f g] along the run.

mod noise;
mod row;

pub(super) use noise::{DifferenceNoise, Series};
use occupation::{Hold, IntervalFunctionals, IntervalRule, Trajectory};
use rayon::prelude::*;
use rkhs_kernels::slices::vectorised;
pub(super) use row::{RowFit, RowSearch};
use serde::{Deserialize, Serialize};
use state_estimation::{LeastSquares, Window};

use crate::Result;
use crate::policy::{NOISY, regression as policy};
use crate::signals::{median, total_samples};
use crate::system::{Basis, Dynamics, Shape};

/// How the integrals are discretised.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Discretisation {
    pub(super) hold: Hold,
    /// The order of the centred quadrature.
    pub(super) points: usize,
}

/// Windows of the measurements, and an estimate of all n states along each.
#[derive(Clone, Copy)]
pub(super) struct Segments<'a> {
    pub(super) windows: &'a [Window<'a>],
    pub(super) states: &'a [Trajectory],
}

impl Segments<'_> {
    /// The first of them, with about this many samples.
    pub(super) fn head(self, samples: usize) -> Self {
        let count = (self.windows.len() * samples)
            .div_ceil(total_samples(self.states))
            .min(self.windows.len());
        Self {
            windows: &self.windows[..count],
            states: &self.states[..count],
        }
    }
}

/// One signal's measurements in a window.
pub(super) fn measured_signal(window: &Window, output: usize) -> Vec<f64> {
    (0..window.len())
        .map(|k| window.measurement(k)[output])
        .collect()
}

/// The least variance of a row's standardised difference.
pub(super) fn rounding_floor(dynamics: &Dynamics, row: usize) -> f64 {
    let coordinate = dynamics.layout().coordinate_of(row);
    let scale = dynamics.noise_scale();
    scale.floor(coordinate) / scale.difference_unit(coordinate).powi(2)
}

/// The equations of one segment, on standardised inputs.
struct Equations<'a> {
    window: &'a Window<'a>,
    states: &'a Trajectory,
    functionals: IntervalFunctionals,
}

/// The equations of some segments under one discretisation.
pub(super) struct Regression<'a>(Vec<Equations<'a>>);

/// What a field leaves of one row's differences.
pub(super) struct RowResiduals<'a> {
    /// By segment.
    pub(super) series: Vec<Series<'a>>,
    /// The least variance worth fitting them to: that of rounding, or of the typical quadrature error.
    pub(super) floor: f64,
}

impl<'a> Regression<'a> {
    pub(super) fn new(
        segments: Segments<'a>,
        blank: &Dynamics,
        discretisation: Discretisation,
    ) -> Result<Self> {
        let Discretisation { hold, points } = discretisation;
        let scaling = blank.scaling();
        let rule = IntervalRule::new(blank.layout().order(), points, hold, scaling.step)?;
        let equations = |rule: &mut IntervalRule, (window, states)| {
            let mut functionals = rule.functionals(states);
            for (input, span) in scaling.inputs.iter().enumerate() {
                functionals.standardise_input(input, span.centre, span.scale);
            }
            Equations {
                window,
                states,
                functionals,
            }
        };
        let each = segments.windows.par_iter().zip(segments.states);
        Ok(Self(each.map_init(|| rule.clone(), equations).collect()))
    }

    /// The equations of one row of [f g].
    pub(super) fn rows(&self) -> usize {
        self.0
            .iter()
            .map(|equations| equations.functionals.differences().areas().len())
            .sum()
    }

    /// The residuals of one row of a field, whose own variances are relative to `variance`.
    pub(super) fn residuals(
        &self,
        field: &Dynamics,
        row: usize,
        variance: f64,
    ) -> RowResiduals<'_> {
        let mut series: Vec<Series> = self
            .0
            .par_iter()
            .map(|equations| equations.residuals(field, row))
            .collect();
        let typical_error = median(
            series
                .iter()
                .flat_map(|one| &one.variances)
                .copied()
                .collect(),
        );
        for Series {
            differences,
            variances,
            ..
        } in &mut series
        {
            for (error, area) in variances.iter_mut().zip(differences.areas()) {
                *error = area + *error / variance;
            }
        }
        RowResiduals {
            series,
            floor: rounding_floor(field, row).max(typical_error),
        }
    }

    /// The least-squares problem for the change in the basis's coefficients that removes the residuals.
    pub(super) fn problem(
        &self,
        basis: &Basis,
        residuals: &RowResiduals,
        noise: &DifferenceNoise,
    ) -> Result<LeastSquares> {
        let items: Vec<_> = self.0.iter().zip(&residuals.series).collect();
        let is_noisy = (noise.ratio * noise.variance).sqrt() > NOISY
            && basis
                .terms()
                .iter()
                .all(|term| matches!(term.shape, Shape::Product(_)));
        let fill =
            |(): &mut (), (equations, series): &(&Equations, &Series), rows: &mut Vec<f64>| {
                vectorised(
                    #[inline(always)]
                    || equations.append_rows(basis, series, noise.ratio, rows),
                );
                Ok(())
            };
        Ok(LeastSquares::gather(
            basis.len(),
            is_noisy,
            &items,
            |item| item.1.values.len(),
            || (),
            fill,
        )?
        .0)
    }
}

impl Equations<'_> {
    /// What `field` leaves of one row's differences, with the squared quadrature error of each as its variance.
    fn residuals(&self, field: &Dynamics, row: usize) -> Series<'_> {
        let coordinate = field.layout().coordinate_of(row);
        let unit = field.noise_scale().difference_unit(coordinate);
        let differences = self.functionals.differences();
        let [fitted, errors] = self.functionals.apply(&self.standardised_row(field, row));
        let measured = differences.of(&measured_signal(self.window, coordinate));
        // An error estimate that happens to cross zero must not earn its row a large weight.
        let variance = |k: usize| {
            let near = &errors[k.saturating_sub(1)..errors.len().min(k + 2)];
            (errors[k].powi(2)
                + policy::NEIGHBOURING_ERRORS * near.iter().map(|e| e * e).sum::<f64>())
                / policy::ERROR_OVERESTIMATE.powi(2)
        };
        Series {
            differences,
            values: measured
                .iter()
                .zip(fitted)
                .map(|(measured, fitted)| measured / unit - fitted)
                .collect(),
            variances: (0..errors.len()).map(variance).collect(),
        }
    }

    /// One row of [f g] at each sample in turn, in its typical rate and for standardised inputs.
    fn standardised_row(&self, field: &Dynamics, row: usize) -> Vec<f64> {
        let scaling = field.scaling();
        let rate = scaling.rates[row];
        let mut work = field.workspace();
        let mut values = Vec::with_capacity(self.states.samples() * (1 + field.m()));
        for x in self.states.states().as_slice().chunks_exact(field.n()) {
            let matrix = field.matrix(x, &mut work);
            let gains = (1..)
                .zip(&scaling.inputs)
                .map(|(c, span)| (matrix[(row, c)] / rate, span));
            let at_centre: f64 = gains.clone().map(|(gain, span)| gain * span.centre).sum();
            values.push(matrix[(row, 0)] / rate + at_centre);
            values.extend(gains.map(|(gain, span)| gain * span.scale));
        }
        values
    }

    /// Appends each functional's value on every term, and then its residual, all whitened.
    #[inline(always)]
    fn append_rows(&self, basis: &Basis, residuals: &Series, ratio: f64, rows: &mut Vec<f64>) {
        let count = basis.len();
        let mut table = basis.table();
        let mut shapes = vec![0.0; self.states.samples() * count];
        for (k, shapes) in shapes.chunks_exact_mut(count.max(1)).enumerate() {
            basis.shapes(self.states.state(k), &mut table, shapes);
        }
        let start = rows.len();
        rows.resize(start + residuals.values.len() * (count + 1), 0.0);
        let rows = &mut rows[start..];
        let groups: Vec<_> = basis
            .entries()
            .iter()
            .map(|entry| (entry.column, entry.terms.clone()))
            .collect();
        self.functionals
            .add_design_rows(&shapes, &groups, rows, count + 1);
        for (row, residual) in rows.chunks_exact_mut(count + 1).zip(&residuals.values) {
            row[count] = *residual;
        }
        residuals
            .differences
            .whitener(ratio, &residuals.variances)
            .apply(rows, count + 1);
    }
}
