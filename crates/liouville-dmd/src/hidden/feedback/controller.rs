//! Finds a controller by its law, even under a white dither or a set point's steps.
//!
//! Under a dither the outputs add little to what the inputs' long past foretells, since that past drove them. But a short
//! control law foretells as much with far fewer terms, and it answers the outputs' noise as it does the rest of them.
//! Steps hold nearly all that is new in an input, so the law shows only between them.

use nalgebra::{DMatrix, DVector};
use state_estimation::Window;

use super::edges::{between_edges, edges_recur, without_outliers};
use super::{latest_readings, own_past, rows};
use crate::least_squares::{gram, regress_column};
use crate::policy::hidden as policy;

/// What sets an input, as far as a law can tell.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::hidden) enum Source {
    Controller,
    /// A controller whose law does not explain the input's edges, which are then steps of its set point.
    SteppedController,
    /// The input's edges keep to a period and the outputs jump with them, so the law is only the plant's direct term.
    Generator,
    Unknown,
}

impl Source {
    pub(in crate::hidden) fn is_controller(self) -> bool {
        matches!(self, Self::Controller | Self::SteppedController)
    }
}

/// That of each input.
pub(in crate::hidden) fn sources(windows: &[Window]) -> Vec<Source> {
    let run = windows[0].run();
    let (inputs, outputs) = (run.input_count(), run.state_count());
    let unknown = vec![Source::Unknown; inputs];
    if inputs == 0 {
        return unknown;
    }
    let readings = Vec::from_iter(windows.iter().map(latest_readings));
    let lags = 0..=policy::FORECAST_LAGS;
    let (rows, width) = rows(windows, &Vec::from_iter(&readings), lags);
    let sums = |rows: &[f64]| Sums::of(gram(rows, width), inputs, outputs);
    let Some(all) = sums(&rows) else {
        return unknown;
    };
    let source = |input: usize| {
        let mut calm_rows = between_edges(&rows, width, input, inputs);
        let mut calm = sums(&calm_rows)?;
        // The rows that are trimmed do not count as edges: any law misses those.
        let edges = (all.count() > calm.count()).then(|| &all.gram - &calm.gram);
        for _ in 0..policy::LAW_TRIMMINGS {
            let law = calm.best_law(input)?;
            let target = calm.input(input);
            let kept = without_outliers(&calm_rows, width, |row| law.error_in(row, target));
            if kept.len() == calm_rows.len() {
                break;
            }
            calm_rows = kept;
            calm = sums(&calm_rows)?;
        }
        let miss = calm.miss_of_law(edges.as_ref(), input)?;
        match miss.at_edges.map(|miss| miss > policy::EDGE_MISS) {
            Some(true) => (miss.between < policy::LAW_MISS || calm.follows_law(input)?)
                .then_some(Source::SteppedController),
            Some(false) if edges_recur(windows, input) => Some(Source::Generator),
            // Edges into a direct term seem to follow a law. A controller also acts between them.
            _ => {
                (all.follows_law(input)? && calm.follows_law(input)?).then_some(Source::Controller)
            }
        }
    };
    (0..inputs)
        .map(|input| source(input).unwrap_or(Source::Unknown))
        .collect()
}

/// The share of what is new in an input that a law leaves, if it is fitted between the input's edges.
struct Miss {
    between: f64,
    /// `None` if there are no edges.
    at_edges: Option<f64>,
}

/// Of the rows [1, the inputs' past, the outputs and their past, the inputs, the outputs' forecasts].
struct Sums {
    gram: DMatrix<f64>,
    inputs: usize,
    outputs: usize,
}

/// A regression of one column on some others.
struct Regression {
    /// Schwarz's criterion, which is a χ² with a price for each term.
    cost: f64,
    /// Of its errors.
    variance: f64,
    columns: Vec<usize>,
    coefficients: DMatrix<f64>,
}

impl Regression {
    fn error_in(&self, row: &[f64], target: usize) -> f64 {
        let terms = self.columns.iter().zip(&self.coefficients);
        row[target]
            - terms
                .map(|(&column, weight)| weight * row[column])
                .sum::<f64>()
    }

    /// The sum of its squared errors in other rows, from their sums of products.
    fn squares_in(&self, gram: &DMatrix<f64>, target: usize) -> f64 {
        let mut along = DVector::zeros(gram.ncols());
        along[target] = -1.0;
        for (&column, &weight) in self.columns.iter().zip(&self.coefficients) {
            along[column] = weight;
        }
        along.dot(&(gram * &along))
    }
}

impl Sums {
    /// From those without the forecasts. `None` if there are too few rows.
    fn of(gram: DMatrix<f64>, inputs: usize, outputs: usize) -> Option<Self> {
        let width = gram.ncols();
        let mut sums = Self {
            gram,
            inputs,
            outputs,
        };
        let mut with_forecasts = DMatrix::identity(width, width + outputs);
        for output in 0..outputs {
            let pasts = doubling(policy::FORECAST_LAGS)
                .map(|lags| [sums.past_inputs(lags), sums.past_outputs(lags)].concat());
            let forecast = sums.best(sums.output(output, 0), pasts)?;
            for (&column, &weight) in forecast.columns.iter().zip(&forecast.coefficients) {
                with_forecasts[(column, width + output)] = weight;
            }
        }
        sums.gram = with_forecasts.tr_mul(&(&sums.gram * &with_forecasts));
        Some(sums)
    }

    fn follows_law(&self, input: usize) -> Option<bool> {
        let (target, open_loop) = (self.input(input), self.open_loop(input)?);
        // A plant's direct term ties an input to the present outputs too, but not to their forecasts.
        let of_lags = |lags| {
            let law = self.law(input, lags, self.first_forecast());
            Some((lags, self.best(target, [law])?.cost))
        };
        let (lags, on_forecasts) = doubling(policy::CONTROLLER_LAGS)
            .filter_map(of_lags)
            .min_by(|a, b| a.1.total_cmp(&b.1))?;
        // A lag's output foretells a square wave's next edge too, but its noise does not move that.
        let on_readings = self.best(target, [self.law(input, lags, self.output(0, 0))])?;
        Some(
            on_forecasts < open_loop.cost - policy::CONTROLLER_EVIDENCE
                && on_readings.cost < on_forecasts - policy::CONTROLLER_EVIDENCE,
        )
    }

    /// These sums are of the rows between the input's edges, and the `edges` have sums of their own.
    fn miss_of_law(&self, edges: Option<&DMatrix<f64>>, input: usize) -> Option<Miss> {
        let (target, open_loop) = (self.input(input), self.open_loop(input)?);
        let law = self.best_law(input)?;
        Some(Miss {
            between: law.variance / open_loop.variance,
            at_edges: edges
                .map(|edges| law.squares_in(edges, target) / open_loop.squares_in(edges, target)),
        })
    }

    /// The control law on the readings, of the order that suits them best.
    fn best_law(&self, input: usize) -> Option<Regression> {
        let laws =
            doubling(policy::CONTROLLER_LAGS).map(|lags| self.law(input, lags, self.output(0, 0)));
        self.best(self.input(input), laws)
    }

    /// The best forecast of an input from its own past, or from that of all the inputs.
    fn open_loop(&self, input: usize) -> Option<Regression> {
        let generators = doubling(policy::OWN_LAGS)
            .flat_map(|lags| [self.past_input(input, lags), self.past_inputs(lags)]);
        self.best(self.input(input), generators)
    }

    /// The columns of a control law of this order, on the present outputs or their forecasts, which start at `first`.
    fn law(&self, input: usize, lags: usize, first: usize) -> Vec<usize> {
        let present = Vec::from_iter(first..first + self.outputs);
        [
            self.past_input(input, lags),
            self.past_outputs(lags),
            present,
        ]
        .concat()
    }

    fn count(&self) -> f64 {
        self.gram[(0, 0)]
    }

    fn first_forecast(&self) -> usize {
        self.gram.ncols() - self.outputs
    }

    fn input(&self, input: usize) -> usize {
        self.first_forecast() - self.inputs + input
    }

    fn past_input(&self, input: usize, lags: usize) -> Vec<usize> {
        (0..lags).map(|lag| 1 + lag * self.inputs + input).collect()
    }

    fn output(&self, output: usize, lag: usize) -> usize {
        own_past(self.inputs) + lag * self.outputs + output
    }

    fn past_inputs(&self, lags: usize) -> Vec<usize> {
        (1..=lags * self.inputs).collect()
    }

    fn past_outputs(&self, lags: usize) -> Vec<usize> {
        (self.output(0, 1)..self.output(0, 1 + lags)).collect()
    }

    /// The regression of least cost on a constant and one of these sets of columns, among those that the rows support.
    fn best(
        &self,
        target: usize,
        sets: impl IntoIterator<Item = Vec<usize>>,
    ) -> Option<Regression> {
        let count = self.count();
        let regression = |mut columns: Vec<usize>| {
            columns.push(0);
            if (policy::ROWS_PER_LAG * columns.len()) as f64 > count {
                return None;
            }
            let (coefficients, left) = regress_column(&self.gram, target, &columns)?;
            let variance = (left[0] / count).max(policy::EXACT_FORECAST.powi(2));
            Some(Regression {
                cost: count * variance.ln() + count.ln() * columns.len() as f64,
                variance,
                columns,
                coefficients,
            })
        };
        (sets.into_iter().filter_map(regression)).min_by(|a, b| a.cost.total_cmp(&b.cost))
    }
}

/// 0, 1, 2, 4, … and at last `most`.
fn doubling(most: usize) -> impl Iterator<Item = usize> {
    std::iter::successors(Some(0), move |&lags| {
        (lags < most).then(|| (2 * lags).clamp(1, most))
    })
}

#[cfg(test)]
mod tests {
    use occupation::Trajectory;

    use super::*;
    use crate::least_squares::evidence::tests::white_noise;

    /// The source of the input to a lag with this direct term and sensor noise. A `law` sets it from the sample, a white
    /// dither and the output.
    fn source(direct: f64, size: f64, law: impl Fn(usize, f64, f64) -> f64) -> Source {
        const SAMPLES: usize = 1500;
        let (mut noise, mut x) = (white_noise(1), 0.0);
        let (mut inputs, mut outputs) = (DMatrix::zeros(1, SAMPLES), DMatrix::zeros(1, SAMPLES));
        for k in 0..SAMPLES {
            let y = x + size * noise();
            inputs[k] = law(k, noise(), y);
            outputs[k] = y + direct * inputs[k];
            x = 0.8 * x + 0.3 * inputs[k];
        }
        let times = (0..SAMPLES).map(|k| k as f64).collect();
        let run = Trajectory::new(times, outputs, inputs).unwrap();
        sources(&[Window::whole(&run)])[0]
    }

    #[test]
    fn a_loop_is_found_under_a_white_dither() {
        for gain in [1.0, 3.0] {
            let found = source(0.0, 0.2, |_, dither, y| dither - gain * y);
            assert_eq!(found, Source::Controller, "{gain}");
        }
    }

    fn square_wave(k: usize, period: usize) -> f64 {
        4.0 * f64::from(2 * (k % period) < period)
    }

    #[test]
    fn a_loop_is_found_between_the_steps_of_its_set_point() {
        for (period, size) in [(70, 0.002), (300, 0.002), (150, 0.2)] {
            let found = source(0.0, size, |k, _, y| square_wave(k, period) - y);
            assert_eq!(found, Source::SteppedController, "{period} {size}");
        }
    }

    #[test]
    fn a_loop_is_found_though_its_integral_remembers_each_step() {
        let integral = std::cell::Cell::new(0.0);
        let found = source(0.0, 0.002, |k, _, y| {
            let error = square_wave(k, 170) - y;
            integral.set(integral.get() + 0.15 * error);
            (0.1 * error + integral.get()).min(4.2)
        });
        assert_eq!(found, Source::SteppedController);
    }

    #[test]
    fn a_direct_term_or_a_square_wave_is_no_loop() {
        for direct in [0.0, 0.3, -0.3, 1.0, -1.0] {
            assert_eq!(source(direct, 0.2, |_, dither, _| dither), Source::Unknown);
            for (period, ripple) in [(30, 0.0), (70, 0.0), (70, 0.01), (150, 0.0)] {
                let wave = |k, dither, _| square_wave(k, period) + ripple * dither;
                let found = source(direct, 0.2, wave);
                assert!(!found.is_controller(), "{direct} {period} {ripple}");
            }
        }
    }

    #[test]
    fn the_glitches_of_a_sensor_with_a_direct_term_are_no_steps() {
        let mut noise = white_noise(1);
        let inputs = DMatrix::from_fn(1, 1500, |_, _| noise());
        let glitch = |k: usize| 5.0 * f64::from(k % 200 == 100);
        let outputs = inputs.map_with_location(|_, k, u| u + 0.01 * noise() + glitch(k));
        let run = Trajectory::new((0..1500).map(f64::from).collect(), outputs, inputs).unwrap();
        assert_eq!(sources(&[Window::whole(&run)]), [Source::Unknown]);
    }

    #[test]
    fn a_dithered_wave_into_a_direct_term_has_a_generator() {
        for direct in [0.3, -0.3, 1.0] {
            let found = source(direct, 0.002, |k, dither, _| {
                square_wave(k, 70) + 0.2 * dither
            });
            assert_eq!(found, Source::Generator, "{direct}");
        }
    }
}
