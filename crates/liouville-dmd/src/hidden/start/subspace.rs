//! Linear models of every order from one long autoregression: the state is what the past predicts of the future.
//! Since it works on the predictor, feedback and unstable plants do not bias it.

use nalgebra::{Complex, DMatrix, DVector};
use state_estimation::Window;

use super::lagged;
use crate::hidden::trial::{Timing, Trial};
use crate::least_squares::{gram, regress};
use crate::linalg::{matrix_function, svd, symmetric_eigen};
use crate::policy::hidden as policy;

/// The spacings of samples to try: 1, and if the outputs are slow, one at which they have begun to change.
pub(in crate::hidden) fn strides(windows: &[Window]) -> Vec<usize> {
    let longest = windows.iter().map(Window::len).max().unwrap_or(0);
    let change = |lag: usize| {
        let pairs = windows
            .iter()
            .flat_map(|window| (lag..window.len()).map(move |k| (window, k)));
        let square = |(window, k): (&Window, usize)| {
            let each = window
                .measurement(k)
                .iter()
                .zip(window.measurement(k - lag));
            each.map(|(a, b)| (a - b).powi(2)).sum::<f64>() / window.run().state_count() as f64
        };
        pairs.clone().map(square).sum::<f64>() / pairs.count() as f64
    };
    let noise = change(1);
    let lags = (1..)
        .map(|power| 1 << power)
        .take_while(|&lag| lag * policy::LEAST_STRIDES <= longest);
    let slow = lags
        .take_while(|&lag| change(lag) - noise < policy::STRIDE_CHANGE)
        .last();
    [1].into_iter().chain(slow).collect()
}

/// The states, in order of importance, with what followed each.
pub(in crate::hidden) struct Subspace {
    /// Of the rows [1, u, x, y, x⁺].
    gram: DMatrix<f64>,
    states: usize,
    inputs: usize,
    outputs: usize,
    stride: usize,
    /// The mean number of samples from one reading to the next.
    period: f64,
    timing: Timing,
    windows: usize,
    is_simulation: bool,
}

impl Subspace {
    /// The states of the windows at every `stride`-th sample, unless there is too little data.
    pub(in crate::hidden) fn new(
        windows: &[Window],
        timing: &Timing,
        stride: usize,
        is_simulation: bool,
    ) -> Option<Self> {
        let inputs = timing.delays.len();
        let outputs = windows[0].run().state_count();
        let signals = inputs + outputs;
        let records: Vec<Vec<f64>> = windows
            .iter()
            .map(|window| averages(window, timing, stride))
            .collect();
        let lens = || records.iter().map(|record| record.len() / signals);
        let past = (lens().sum::<usize>() / stride / (policy::ROWS_PER_LAG * signals))
            .min(lens().max()? / (2 * stride))
            .min(policy::PAST_SIGNALS / signals)
            .clamp(1, policy::PAST);
        let history = past * signals;

        // Each row is [1, u, the past from the latest back, y].
        let row = |record: &[f64], k: usize, rows: &mut Vec<f64>| {
            let at = |k: usize| &record[k * signals..][..signals];
            rows.push(1.0);
            rows.extend_from_slice(&at(k)[..inputs]);
            (1..=past).for_each(|lag| rows.extend_from_slice(at(k - lag * stride)));
            rows.extend_from_slice(&at(k)[inputs..]);
        };
        let (mut now, mut next) = (Vec::new(), Vec::new());
        for (record, len) in records.iter().zip(lens()) {
            for k in (past * stride..len.saturating_sub(stride)).step_by(stride.div_ceil(2)) {
                row(record, k, &mut now);
                row(record, k + stride, &mut next);
            }
        }
        let first = 1 + inputs;
        let width = first + history + outputs;
        if now.len() < 2 * width * width {
            return None;
        }
        let sums = gram(&now, width);
        let (markov, _) = regress(&for_outputs(&sums, 1, timing), first + history)?;
        let to_states = state_map(
            &markov.rows(first, history).transpose(),
            &sums,
            first,
            signals,
        )?;

        let states = to_states.nrows();
        let [now, next] =
            [now, next].map(|rows| DMatrix::from_vec(width, rows.len() / width, rows));
        let mut rows = DMatrix::zeros(first + 2 * states + outputs, now.ncols());
        rows.rows_mut(0, first).copy_from(&now.rows(0, first));
        rows.rows_mut(first, states)
            .copy_from(&(&to_states * now.rows(first, history)));
        rows.rows_mut(first + states, outputs)
            .copy_from(&now.rows(first + history, outputs));
        rows.rows_mut(first + states + outputs, states)
            .copy_from(&(&to_states * next.rows(first, history)));
        let gram = gram(rows.as_slice(), rows.nrows()) / rows.ncols() as f64;
        Some(Self {
            gram,
            states,
            inputs,
            outputs,
            stride,
            period: reading_period(windows),
            timing: timing.clone(),
            windows: windows.len(),
            is_simulation,
        })
    }

    /// The continuous-time model on the first n states: a stable simulation, or a predictor with its Kalman gain.
    pub(in crate::hidden) fn trial(&self, n: usize) -> Option<Trial> {
        let is_simulation = self.is_simulation;
        if n > self.states {
            return None;
        }
        let first = 1 + self.inputs;
        let targets = first + self.states;
        let next = targets + self.outputs;
        // [x, 1, u], and then [x⁺, y].
        let order: Vec<usize> = (first..first + n)
            .chain(0..first)
            .chain(next..next + n)
            .chain(targets..next)
            .collect();
        let sums = self.gram.select_rows(&order).select_columns(&order);
        let (coefficients, left) = regress(&sums, n + first)?;
        let (to_outputs, left_of_outputs) =
            regress(&for_outputs(&sums, n + 1, &self.timing), n + first)?;
        let mut weights = coefficients.transpose();
        weights
            .rows_mut(n, self.outputs)
            .copy_from(&to_outputs.columns(n, self.outputs).transpose());

        let stride = self.stride as f64;
        let pole = |z: Complex<f64>| {
            let decay = z.norm_sqr().sqrt().ln().max(-policy::FASTEST_START);
            let turn = if z.im == 0.0 { 0.0 } else { z.im.atan2(z.re) };
            Complex::new(if is_simulation { -decay.abs() } else { decay }, turn) / stride
        };
        let transition = weights.view((0, 0), (n, n)).into_owned();
        // B = A (Φ − I)⁻¹ Γ keeps the steady state.
        let to_rate = |z: Complex<f64>| {
            if z == Complex::ONE {
                Complex::from(stride.recip())
            } else {
                pole(z) / (z - 1.0)
            }
        };
        let drive = matrix_function(&transition, to_rate)? * weights.view((0, n), (n, first));
        weights.view_mut((0, n), (n, first)).copy_from(&drive);
        weights
            .view_mut((0, 0), (n, n))
            .copy_from(&matrix_function(&transition, pole)?);

        let mut trial = Trial::linear(n, weights, &self.timing, self.windows);
        if !is_simulation {
            let process = left.view((0, 0), (n, n)) / stride * self.period;
            trial.gain = kalman_gain(
                &trial,
                self.period,
                &process,
                &left_of_outputs
                    .diagonal()
                    .rows(n, self.outputs)
                    .into_owned(),
            )?;
        }
        Some(trial)
    }
}

fn reading_period(windows: &[Window]) -> f64 {
    let outputs = windows[0].run().state_count();
    let rows = (windows.iter()).flat_map(|window| window.missing().chunks(outputs));
    let unread = rows.filter(|row| !row.contains(&false)).count();
    let samples: usize = windows.iter().map(Window::len).sum();
    samples as f64 / (samples - unread).max(1) as f64
}

/// The sums on which outputs are regressed. They leave out the present value of an indirect input. The first input's lies at `first`.
fn for_outputs(sums: &DMatrix<f64>, first: usize, timing: &Timing) -> DMatrix<f64> {
    let is_left_out = |i: usize| i >= first && timing.indirect.contains(&(i - first));
    sums.map_with_location(|i, j, sum| {
        if i != j && (is_left_out(i) || is_left_out(j)) {
            0.0
        } else {
            sum
        }
    })
}

/// For each sample, each delayed input's mean over the next stride, and then each output's about that sample.
fn averages(window: &Window, timing: &Timing, stride: usize) -> Vec<f64> {
    let mut record = Vec::new();
    let mean = |values: &mut dyn Iterator<Item = f64>| values.sum::<f64>() / stride as f64;
    for k in stride / 2..(window.len() + 1).saturating_sub(stride) {
        for (input, delay) in timing.delays.iter().enumerate() {
            let lag = delay.unwrap_or(0.0) as usize;
            record.push(mean(
                &mut (k..k + stride).map(|k| lagged(window, input, k, lag)),
            ));
        }
        for output in 0..window.run().state_count() {
            record.push(mean(
                &mut (k..k + stride).map(|k| window.measurement(k - stride / 2)[output]),
            ));
        }
    }
    record
}

/// The map from the past to states of unit variance. `markov` holds the autoregression's weights on that past,
/// and `sums` the sums of products of its rows, in which the past starts at `first`.
fn state_map(
    markov: &DMatrix<f64>,
    sums: &DMatrix<f64>,
    first: usize,
    signals: usize,
) -> Option<DMatrix<f64>> {
    let (outputs, history) = markov.shape();
    let past = history / signals;
    // Block i predicts the output i strides ahead, from the same past.
    let mut future = DMatrix::zeros(past * outputs, history);
    for ahead in 0..past {
        let seen = history - ahead * signals;
        let mut block = DMatrix::zeros(outputs, history);
        block
            .columns_mut(0, seen)
            .copy_from(&markov.columns(ahead * signals, seen));
        for lag in 1..=ahead {
            let on_outputs = markov.columns(lag * signals - outputs, outputs);
            block += on_outputs * future.rows((ahead - lag) * outputs, outputs);
        }
        future.rows_mut(ahead * outputs, outputs).copy_from(&block);
    }
    let mean = sums.view((first, 0), (history, 1)) / sums[(0, 0)];
    let covariance =
        sums.view((first, first), (history, history)) / sums[(0, 0)] - &mean * mean.transpose();
    let (variances, axes) = symmetric_eigen(&covariance).ok()?;
    let root = axes * DMatrix::from_diagonal(&variances.map(|variance| variance.max(0.0).sqrt()));
    let svd = svd(&(&future * root)).ok()?;
    let rank = svd
        .s
        .iter()
        .take(super::super::MOST_STATES)
        .take_while(|&&value| value > 1e-7 * svd.s[0])
        .count();
    let scales = DMatrix::from_diagonal(&svd.s.rows(0, rank).map(f64::recip));
    (rank > 0).then(|| scales * svd.u.columns(0, rank).tr_mul(&future))
}

/// The steady Kalman gain of the trial's linear part, by output, from the Riccati recursion. It is applied once in a
/// `period`: a gain for every sample would be too weak to hold an unstable plant.
fn kalman_gain(
    trial: &Trial,
    period: f64,
    process: &DMatrix<f64>,
    sensors: &DVector<f64>,
) -> Option<Vec<Vec<f64>>> {
    let n = trial.n();
    let transition = (trial.network.a() * period).exp();
    let c = trial.network.weights.view((n, 0), (sensors.len(), n));
    let sensors =
        DMatrix::from_diagonal(&sensors.map(|variance| variance.max(policy::LEAST_ERROR.powi(2))));
    let mut covariance = DMatrix::identity(n, n);
    let mut gain = DMatrix::zeros(n, sensors.nrows());
    for _ in 0..policy::RICCATI_STEPS {
        gain = &covariance
            * c.transpose()
            * (c * &covariance * c.transpose() + &sensors).try_inverse()?;
        let kept = &transition * (DMatrix::identity(n, n) - &gain * c);
        let through = &transition * &gain;
        covariance = &kept * covariance * kept.transpose()
            + &through * &sensors * through.transpose()
            + process;
    }
    Some(
        gain.column_iter()
            .map(|column| column.iter().copied().collect())
            .collect(),
    )
}
