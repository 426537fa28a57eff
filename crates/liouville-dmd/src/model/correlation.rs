//! What is left in a validation's errors: their correlation with their own past, and with the inputs.

use nalgebra::DMatrix;
use occupation::Trajectory;

use crate::policy::responses as policy;

/// One output's errors against themselves or an input, at lags in samples.
#[doc(hidden)]
#[derive(Debug, Clone, serde::Serialize)]
pub struct Correlation {
    /// At a positive lag the error is the later.
    pub lags: Vec<f64>,
    pub values: Vec<f64>,
    /// Chance stays within this, 99 times in 100.
    pub bound: f64,
}

/// A signal in each run, less its mean and over its standard deviation. NaN is missing.
struct Standardised(Vec<Vec<f64>>);

impl Standardised {
    fn of<'a>(runs: impl Iterator<Item = &'a DMatrix<f64>>, row: usize) -> Self {
        let mut runs: Vec<Vec<f64>> = runs
            .map(|run| run.row(row).iter().copied().collect())
            .collect();
        let known = || runs.iter().flatten().filter(|value| !value.is_nan());
        let count = known().count() as f64;
        let mean = known().sum::<f64>() / count;
        let deviation = (known().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
        runs.iter_mut()
            .flatten()
            .for_each(|value| *value = (*value - mean) / deviation.max(f64::MIN_POSITIVE));
        Self(runs)
    }

    /// The mean product of this with another so many samples before, and how many pairs there are.
    fn after(&self, other: &Self, lag: usize) -> (f64, f64) {
        let pairs = self
            .0
            .iter()
            .zip(&other.0)
            .flat_map(|(own, other)| own.iter().skip(lag).zip(other));
        let products = pairs
            .map(|(a, b)| a * b)
            .filter(|product| !product.is_nan());
        let (sum, count) = products.fold((0.0, 0.0), |(sum, count), product| {
            (sum + product, count + 1.0)
        });
        (sum / f64::max(count, 1.0), count)
    }
}

impl Correlation {
    /// For each output, its errors against themselves, and then against each input. `errors` are those of the runs.
    pub fn of(errors: &[DMatrix<f64>], runs: &[Trajectory]) -> Vec<Vec<Self>> {
        let Some(first) = runs.first() else {
            return Vec::new();
        };
        let longest = runs.iter().map(Trajectory::samples).max().unwrap_or(0);
        let most = (longest / policy::SAMPLES_PER_LAG).clamp(1, policy::MOST_LAGS);
        let inputs: Vec<_> = (0..first.input_count())
            .map(|j| Standardised::of(runs.iter().map(Trajectory::inputs), j))
            .collect();
        let of_output = |i: usize| {
            let error = Standardised::of(errors.iter(), i);
            let own: Vec<f64> = (0..=most).map(|lag| error.after(&error, lag).0).collect();
            let chance = policy::CHANCE / error.after(&error, 0).1.max(1.0).sqrt();
            let against = |input: &Standardised| {
                let before = (1..=most).rev().map(|lag| input.after(&error, lag).0);
                // Bartlett's formula: signals that both change slowly agree more by chance.
                let shared: f64 = (1..=most)
                    .map(|lag| own[lag] * input.after(input, lag).0)
                    .sum();
                Self {
                    lags: (0..=2 * most).map(|k| k as f64 - most as f64).collect(),
                    values: before
                        .chain((0..=most).map(|lag| error.after(input, lag).0))
                        .collect(),
                    bound: chance * (1.0 + 2.0 * shared.max(0.0)).sqrt(),
                }
            };
            let with_itself = Self {
                lags: (1..=most).map(|lag| lag as f64).collect(),
                values: own[1..].to_vec(),
                bound: chance,
            };
            [with_itself]
                .into_iter()
                .chain(inputs.iter().map(against))
                .collect()
        };
        (0..first.state_count()).map(of_output).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_that_follows_the_input_shows_at_its_lag_alone() {
        let white = |k: usize| ((k * k) as f64 * 12.9898).sin();
        let (u, errors) = (
            DMatrix::from_fn(1, 4000, |_, k| white(k + 3)),
            DMatrix::from_fn(1, 4000, |_, k| if k < 9 { f64::NAN } else { white(k) }),
        );
        let run = Trajectory::new((0..4000).map(f64::from).collect(), u.clone(), u).unwrap();
        let [own, input] = &Correlation::of(&[errors], &[run])[0][..] else {
            panic!("two for one input")
        };
        let beyond = |found: &Correlation| -> Vec<f64> {
            let pairs = found.lags.iter().zip(&found.values);
            pairs
                .filter(|(_, value)| value.is_nan() || value.abs() > 2.0 * found.bound)
                .map(|(lag, _)| *lag)
                .collect()
        };
        assert_eq!((beyond(own), beyond(input)), (vec![], vec![3.0]));
        assert!((own.bound - 2.58 / 3991_f64.sqrt()).abs() < 1e-4);
    }
}
