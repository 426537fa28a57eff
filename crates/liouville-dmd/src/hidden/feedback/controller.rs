//! Finds a controller that acts within the sample, even under a white dither.
//!
//! The outputs then add little to what the inputs' long past foretells, since that past drove them. But a short control
//! law foretells as much with far fewer terms, and it answers the outputs' noise as it does the rest of them.

use nalgebra::DMatrix;
use state_estimation::Window;

use super::edges::between_edges;
use super::{own_past, rows};
use crate::hidden::windows::readings;
use crate::least_squares::{gram, regress_column};
use crate::policy::hidden as policy;

/// The inputs that follow such a law.
pub(in crate::hidden) fn prompt_loops(windows: &[Window]) -> Vec<usize> {
    // A missing reading is filled in from later ones, which answer the input in any log.
    if windows.iter().any(|window| !window.missing().is_empty()) {
        return Vec::new();
    }
    let run = windows[0].run();
    let (inputs, outputs) = (run.input_count(), run.state_count());
    if inputs == 0 {
        return Vec::new();
    }
    let readings = Vec::from_iter(windows.iter().map(readings));
    let lags = 0..=policy::FORECAST_LAGS;
    let (rows, width) = rows(windows, &Vec::from_iter(&readings), lags);
    let sums = |rows: &[f64]| Sums::of(gram(rows, width), inputs, outputs);
    let Some(all) = sums(&rows) else {
        return Vec::new();
    };
    // A square wave's edges pass both tests if the plant has a direct term. A controller also acts between them.
    let is_looped = |&input: &usize| {
        all.follows_law(input) == Some(true)
            && sums(&between_edges(&rows, width, input, inputs))
                .is_some_and(|calm| calm.follows_law(input) == Some(true))
    };
    (0..inputs).filter(is_looped).collect()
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
    columns: Vec<usize>,
    coefficients: DMatrix<f64>,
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
        let first_forecast = self.gram.ncols() - self.outputs;
        let target = first_forecast - self.inputs + input;
        let own = |lags| {
            Vec::from_iter(
                self.past_inputs(lags)
                    .into_iter()
                    .skip(input)
                    .step_by(self.inputs),
            )
        };
        let generators =
            doubling(policy::OWN_LAGS).flat_map(|lags| [own(lags), self.past_inputs(lags)]);
        let open_loop = self.best(target, generators)?;

        // A plant's direct term ties an input to the present outputs too, but not to their forecasts.
        let law = |lags, first: usize| {
            let present = Vec::from_iter(first..first + self.outputs);
            [own(lags), self.past_outputs(lags), present].concat()
        };
        let of_lags = |lags| Some((lags, self.best(target, [law(lags, first_forecast)])?.cost));
        let (lags, on_forecasts) = doubling(policy::CONTROLLER_LAGS)
            .filter_map(of_lags)
            .min_by(|a, b| a.1.total_cmp(&b.1))?;
        // A lag's output foretells a square wave's next edge too, but its noise does not move that.
        let on_readings = self.best(target, [law(lags, self.output(0, 0))])?.cost;
        Some(
            on_forecasts < open_loop.cost - policy::CONTROLLER_EVIDENCE
                && on_readings < on_forecasts - policy::CONTROLLER_EVIDENCE,
        )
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
        let count = self.gram[(0, 0)];
        let regression = |mut columns: Vec<usize>| {
            columns.push(0);
            if (policy::ROWS_PER_LAG * columns.len()) as f64 > count {
                return None;
            }
            let (coefficients, left) = regress_column(&self.gram, target, &columns)?;
            let variance = (left[0] / count).max(policy::EXACT_FORECAST.powi(2));
            Some(Regression {
                cost: count * variance.ln() + count.ln() * columns.len() as f64,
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

    /// Whether it finds a loop around a lag with this direct term, whose input a `law` sets from the sample, a white dither
    /// and the output.
    fn is_found(direct: f64, law: impl Fn(usize, f64, f64) -> f64) -> bool {
        const SAMPLES: usize = 1500;
        let (mut noise, mut x) = (white_noise(1), 0.0);
        let (mut inputs, mut outputs) = (DMatrix::zeros(1, SAMPLES), DMatrix::zeros(1, SAMPLES));
        for k in 0..SAMPLES {
            let y = x + 0.2 * noise();
            inputs[k] = law(k, noise(), y);
            outputs[k] = y + direct * inputs[k];
            x = 0.8 * x + 0.3 * inputs[k];
        }
        let times = (0..SAMPLES).map(|k| k as f64).collect();
        let run = Trajectory::new(times, outputs, inputs).unwrap();
        prompt_loops(&[Window::whole(&run)]) == [0]
    }

    #[test]
    fn a_loop_is_found_under_a_white_dither() {
        assert!(is_found(0.0, |_, dither, y| dither - y));
        assert!(is_found(0.0, |_, dither, y| dither - 3.0 * y));
    }

    fn square_wave(k: usize, period: usize) -> f64 {
        4.0 * f64::from(2 * (k % period) < period)
    }

    #[test]
    fn a_direct_term_or_a_square_wave_is_no_loop() {
        for direct in [0.0, 0.3, -0.3, 1.0, -1.0] {
            assert!(!is_found(direct, |_, dither, _| dither));
            for (period, ripple) in [(30, 0.0), (70, 0.0), (70, 0.01), (150, 0.0)] {
                let wave = |k, dither, _| square_wave(k, period) + ripple * dither;
                assert!(!is_found(direct, wave), "{direct} {period} {ripple}");
            }
        }
    }
}
