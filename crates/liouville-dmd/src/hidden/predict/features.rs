//! A network laid out for SIMD, with its state padded to N entries.

use std::array::from_fn;

use pulp::Simd;

use super::step::{Square, times};
use crate::system::{Activation, Network};

/// One AVX-512 register.
pub(super) const LANES: usize = 8;

pub(super) type Lanes = [f64; LANES];

/// y += a x, for a whole number of registers.
#[inline(always)]
pub(super) fn add_scaled<S: Simd, const N: usize>(simd: S, y: &mut [f64; N], a: f64, x: &[f64; N]) {
    let a = simd.splat_f64s(a);
    for (y, x) in S::as_mut_simd_f64s(y)
        .0
        .iter_mut()
        .zip(S::as_simd_f64s(x).0)
    {
        *y = simd.mul_add_e_f64s(a, *x, *y);
    }
}

/// tanh to 1e-10, with no branch: a Padé approximant at z / 8, and then the doubling formula three times.
#[inline(always)]
fn tanh<S: Simd>(simd: S, z: S::f64s) -> S::f64s {
    let number = |value: f64| simd.splat_f64s(value);
    let w = simd.mul_f64s(
        simd.min_f64s(simd.max_f64s(z, number(-16.0)), number(16.0)),
        number(0.125),
    );
    let square = simd.mul_f64s(w, w);
    let mut p = number(1.0);
    let mut q = number(45.0);
    for [odd, even] in [
        [990.0, 13_860.0],
        [135_135.0, 945_945.0],
        [4_729_725.0, 16_216_200.0],
        [34_459_425.0; 2],
    ] {
        p = simd.mul_add_e_f64s(p, square, number(odd));
        q = simd.mul_add_e_f64s(q, square, number(even));
    }
    p = simd.mul_f64s(p, w);
    for _ in 0..3 {
        (p, q) = (
            simd.mul_f64s(simd.add_f64s(p, p), q),
            simd.mul_add_e_f64s(p, p, simd.mul_f64s(q, q)),
        );
    }
    simd.div_f64s(p, q)
}

/// The features at one point.
#[derive(Clone)]
pub(super) struct Features {
    /// φ, padded with zeros.
    pub(super) values: Vec<Lanes>,
    /// Each unit's σ, and the derivative of its feature with respect to its argument.
    pub(super) units: Vec<Lanes>,
    pub(super) slopes: Vec<Lanes>,
}

pub(super) struct Compiled<'a, S, const N: usize> {
    pub(super) simd: S,
    pub(super) identity: Square<N>,
    pub(super) network: &'a Network,
    /// By feature, its weights in ẋ.
    pub(super) columns: Vec<[f64; N]>,
    /// By state and then by output, the weights on x.
    pub(super) rows: Vec<[f64; N]>,
    /// By unit, its direction without the offset.
    directions: Vec<[f64; N]>,
    /// By group of units, the directions' entries and then the offsets.
    arguments: Vec<Lanes>,
}

impl<'a, S: Simd, const N: usize> Compiled<'a, S, N> {
    pub(super) fn new(simd: S, network: &'a Network) -> Self {
        let n = network.states;
        let padded = |entry: &dyn Fn(usize) -> f64| from_fn(|i| if i < n { entry(i) } else { 0.0 });
        let weights = &network.weights;
        let across = |units: &[crate::system::Unit], entry: usize| -> Lanes {
            from_fn(|lane| units.get(lane).map_or(0.0, |unit| unit.direction[entry]))
        };
        Self {
            simd,
            identity: from_fn(|j| from_fn(|i| f64::from(i == j))),
            network,
            columns: (0..weights.ncols())
                .map(|feature| padded(&|i| weights[(i, feature)]))
                .collect(),
            rows: (0..weights.nrows())
                .map(|row| padded(&|i| weights[(row, i)]))
                .collect(),
            directions: network
                .units
                .iter()
                .map(|unit| padded(&|i| unit.direction[i]))
                .collect(),
            arguments: network
                .units
                .chunks(LANES)
                .flat_map(|units| (0..=n).map(move |entry| across(units, entry)))
                .collect(),
        }
    }

    pub(super) fn features(&self) -> Features {
        let groups = vec![[0.0; LANES]; self.directions.len().div_ceil(LANES)];
        let values = vec![[0.0; LANES]; self.columns.len().div_ceil(LANES)];

        Features {
            values,
            units: groups.clone(),
            slopes: groups,
        }
    }

    /// Sets the features at x, where input j is `input(j)`.
    #[inline(always)]
    pub(super) fn evaluate(&self, x: &[f64; N], input: impl Fn(usize) -> f64, out: &mut Features) {
        let n = self.network.states;
        let values = out.values.as_flattened_mut();
        // Whole registers are copied, so the constant is written again.
        if values.len() >= N {
            values[..N].copy_from_slice(x);
        } else {
            values[..LANES].copy_from_slice(&x[..LANES]);
        }
        values[n] = 1.0;
        for j in 0..self.network.inputs {
            values[n + 1 + j] = input(j);
        }
        let groups = out.units.iter_mut().zip(&mut out.slopes);
        for ((units, kept), arguments) in groups.zip(self.arguments.chunks_exact(n + 1)) {
            let mut z = arguments[n];
            for (&x, entries) in x.iter().zip(&arguments[..n]) {
                add_scaled(self.simd, &mut z, x, entries);
            }
            *kept = z;
            for (unit, z) in S::as_mut_simd_f64s(units)
                .0
                .iter_mut()
                .zip(S::as_simd_f64s(&z).0)
            {
                *unit = tanh(self.simd, *z);
            }
        }
        let first = self.network.first_unit();
        let each = out
            .units
            .as_flattened_mut()
            .iter_mut()
            .zip(out.slopes.as_flattened_mut());
        for (k, (unit, (value, slope))) in self.network.units.iter().zip(each).enumerate() {
            let channel = values[n + unit.column];
            // Until here, each slope's place holds the unit's argument.
            (*value, *slope) = match unit.activation {
                Activation::Tanh => (*value, 1.0 - *value * *value),
                Activation::Sine => slope.sin_cos(),
            };
            values[first + k] = *value * channel;
            *slope *= channel;
        }
    }

    #[inline(always)]
    pub(super) fn rate(&self, features: &Features) -> [f64; N] {
        times(self.simd, &self.columns, features.values.as_flattened())
    }

    /// Column j of ∂ẋ/∂x.
    #[inline(always)]
    pub(super) fn jacobian_column(&self, j: usize, features: &Features) -> [f64; N] {
        let mut sum = self.columns[j];
        let units = self.columns[self.network.first_unit()..]
            .iter()
            .zip(&self.directions);
        for ((column, direction), slope) in units.zip(features.slopes.as_flattened()) {
            add_scaled(self.simd, &mut sum, slope * direction[j], column);
        }
        sum
    }

    #[inline(always)]
    pub(super) fn output(&self, output: usize, features: &Features) -> f64 {
        let weights = &self.network.weights;
        let row = weights.as_slice()[self.network.states + output..]
            .iter()
            .step_by(weights.nrows());
        row.zip(features.values.as_flattened())
            .map(|(weight, value)| weight * value)
            .sum()
    }

    /// The derivative of one row of [ẋ; y] with respect to x.
    #[inline(always)]
    pub(super) fn gradient(&self, row: usize, features: &Features) -> [f64; N] {
        let mut gradient = self.rows[row];
        let first = self.network.first_unit();
        for (k, (direction, slope)) in self
            .directions
            .iter()
            .zip(features.slopes.as_flattened())
            .enumerate()
        {
            add_scaled(
                self.simd,
                &mut gradient,
                self.network.weights[(row, first + k)] * slope,
                direction,
            );
        }
        gradient
    }

    /// One input's column of g.
    #[inline(always)]
    pub(super) fn gain_column(&self, input: usize, features: &Features) -> [f64; N] {
        let mut sum = self.columns[self.network.channel(1 + input)];
        let units = self
            .network
            .units
            .iter()
            .zip(&self.columns[self.network.first_unit()..]);
        for ((unit, column), &value) in units.zip(features.units.as_flattened()) {
            if unit.column == 1 + input {
                add_scaled(self.simd, &mut sum, value, column);
            }
        }
        sum
    }

    /// The derivative of one row of [ẋ; y] with respect to one input.
    #[inline(always)]
    pub(super) fn input_gain(&self, row: usize, input: usize, features: &Features) -> f64 {
        let network = self.network;
        let mut gain = network.weights[(row, network.channel(1 + input))];
        for (k, (unit, value)) in network
            .units
            .iter()
            .zip(features.units.as_flattened())
            .enumerate()
        {
            if unit.column == 1 + input {
                gain += network.weights[(row, network.first_unit() + k)] * value;
            }
        }
        gain
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_fast_tanh_matches_the_standard_one() {
        assert!(
            (-3000..3000)
                .map(|k| 0.01 * f64::from(k))
                .all(|z| (super::tanh(pulp::Scalar::new(), z) - z.tanh()).abs() < 1e-10)
        );
    }
}
