//! The Bargmann–Fock feature map.

use std::ops::Range;

use nalgebra::DVector;

use crate::error::common_dimension;
use crate::simd::{self, Job, mul_add};
use crate::{ExpDot, Kernel, KernelError, Points};

/// The orthonormal basis x^α / √(μ^|α| α!) of the [`ExpDot`] kernel's space, cut off after finitely many α,
/// so that k(x, y) ≈ φ(x)ᵀφ(y).
///
/// ```
/// use rkhs_kernels::{ExpDot, FockFeatures, Kernel};
///
/// let kernel = ExpDot::new(10.0)?;
/// let features = FockFeatures::up_to_degree(&kernel, 2, 12)?;
/// let (x, y) = ([1.0, 2.0], [-1.0, 1.5]);
/// assert!((features.eval(&x).dot(&features.eval(&y)) - kernel.eval(&x, &y)).abs() < 1e-15);
/// # Ok::<(), rkhs_kernels::KernelError>(())
/// ```
#[derive(Debug, Clone, PartialEq)]
pub struct FockFeatures {
    /// For each axis, the factor √(w/k) that takes xᵏ⁻¹'s normalised power to xᵏ's, from k = 1.
    steps: Vec<Vec<f64>>,
    fibres: Vec<Fibre>,
    len: usize,
}

/// Consecutive features that differ only in the last exponent, which runs from 0 to `len - 1`.
#[derive(Debug, Clone, PartialEq)]
struct Fibre {
    leading: Vec<usize>,
    len: usize,
}

const MOST_FEATURES: usize = 1 << 20;

/// Powers are computed and summed in groups of this many, which fill an AVX-512 register.
const LANES: usize = 8;

impl FockFeatures {
    /// All features with |α| ≤ `degree`.
    ///
    /// # Errors
    /// If the dimension is zero or not the kernel's, or there would be more than 2²⁰ features.
    pub fn up_to_degree(kernel: &ExpDot, dimension: usize, degree: usize) -> Result<Self, KernelError> {
        Self::select(kernel, dimension, MOST_FEATURES, &|alpha| alpha.iter().sum::<usize>() <= degree)
    }

    /// The features that reproduce the kernel to rounding, relative to √(k(x, x) k(y, y)), wherever
    /// |xᵢ|, |yᵢ| ≤ `bounds[i]`.
    ///
    /// # Errors
    /// If the bounds are none or not of the kernel's dimension, or more than `limit` features are needed.
    pub fn exact_within(kernel: &ExpDot, bounds: &[f64], limit: usize) -> Result<Self, KernelError> {
        common_dimension(kernel.dimension(), Some(bounds.len()))?;
        // φ_α(x)² / k(x, x) is a product of Poisson probabilities of αᵢ at the means wᵢxᵢ². Past its mean
        // each grows with |xᵢ|, so the bound is the worst case; before it, 1 is a bound.
        let threshold = (f64::EPSILON / 4.0).ln();
        let mut tails = Vec::new();
        for (axis, bound) in bounds.iter().enumerate() {
            let mean = kernel.weight(axis) * bound * bound;
            let (mut tail, mut log_probability) = (vec![0.0], -mean);
            while tail[tail.len() - 1] >= threshold {
                if tail.len() > limit.min(MOST_FEATURES) || !mean.is_finite() {
                    return Err(KernelError::TooManyFeatures { limit });
                }
                let k = tail.len() as f64;
                log_probability += (mean / k).ln();
                tail.push(if k > mean { log_probability } else { 0.0 });
            }
            tails.push(tail);
        }
        let matters =
            |alpha: &[usize]| alpha.iter().zip(&tails).map(|(&k, tail)| tail[k]).sum::<f64>() >= threshold;
        Self::select(kernel, bounds.len(), limit.min(MOST_FEATURES), &matters)
    }

    /// Walks the exponents in lexical order. `keep` must hold for every α below one that it holds for.
    fn select(
        kernel: &ExpDot,
        dimension: usize,
        limit: usize,
        keep: &dyn Fn(&[usize]) -> bool,
    ) -> Result<Self, KernelError> {
        common_dimension(kernel.dimension(), Some(dimension))?;
        let last = dimension.checked_sub(1).ok_or(KernelError::Empty("state"))?;
        let (mut alpha, mut highest) = (vec![0; dimension], vec![0; dimension]);
        let (mut fibres, mut len) = (Vec::new(), 0);
        loop {
            while keep(&alpha) {
                highest.iter_mut().zip(&alpha).for_each(|(top, &k)| *top = k.max(*top));
                alpha[last] += 1;
                len += 1;
                if len > limit {
                    return Err(KernelError::TooManyFeatures { limit });
                }
            }
            fibres.push(Fibre { leading: alpha[..last].to_vec(), len: alpha[last] });
            let carried = (0..last).rev().any(|axis| {
                alpha[axis + 1] = 0;
                alpha[axis] += 1;
                keep(&alpha)
            });
            if !carried {
                break;
            }
        }
        let steps = |(axis, top)| (1..=top).map(|k| (kernel.weight(axis) / k as f64).sqrt()).collect();
        Ok(Self { steps: highest.into_iter().enumerate().map(steps).collect(), fibres, len })
    }

    /// The number of features.
    #[allow(clippy::len_without_is_empty, reason = "the constant is always a feature")]
    pub fn len(&self) -> usize {
        self.len
    }

    /// The exponents α of each feature, in order.
    pub fn exponents(&self) -> impl Iterator<Item = Vec<usize>> + '_ {
        self.fibres.iter().flat_map(|fibre| (0..fibre.len).map(|k| [&fibre.leading[..], &[k]].concat()))
    }

    /// φ(x).
    ///
    /// # Panics
    /// If `x` has another dimension.
    pub fn eval(&self, x: &[f64]) -> DVector<f64> {
        let mut features = DVector::zeros(self.len);
        let point = Points::new(&nalgebra::DMatrix::from_column_slice(x.len(), 1, x));
        self.weighted_sums(&point, 0..1, &[&[1.0]], features.as_mut_slice());
        features
    }

    /// For each list in `weights`, writes Σⱼ `list[j]` φ(`points[j]`) over j in `range` to the next
    /// [`len`](Self::len) places of `out`.
    ///
    /// # Panics
    /// If the points have another dimension, the range exceeds them or a list, or `out` has another length.
    pub fn weighted_sums(&self, points: &Points, range: Range<usize>, weights: &[&[f64]], out: &mut [f64]) {
        assert_eq!(points.dimension(), self.steps.len(), "the features are for another dimension");
        assert_eq!(out.len(), self.len * weights.len(), "each list of weights needs one place per feature");
        out.fill(0.0);
        simd::dispatch(Sums { features: self, points, range, weights, out });
    }
}

struct Sums<'a> {
    features: &'a FockFeatures,
    points: &'a Points,
    range: Range<usize>,
    weights: &'a [&'a [f64]],
    out: &'a mut [f64],
}

impl Job for Sums<'_> {
    #[inline(always)]
    fn run<const FMA: bool>(self) {
        /// Points per pass, so that their powers stay in the first-level cache.
        const PASS: usize = 3 * LANES;
        let Self { features, points, range, weights, out } = self;
        let last = features.steps.len() - 1;
        let mut powers: Vec<_> =
            features.steps.iter().map(|steps| vec![[1.0; PASS]; steps.len() + 1]).collect();
        // The last axis's powers again, as groups of consecutive exponents for each point.
        let mut groups = vec![[[0.0; LANES]; PASS]; powers[last].len().div_ceil(LANES)];

        for first in range.clone().step_by(PASS) {
            let span = first..range.end.min(first + PASS);
            let padded = |values: &[f64]| {
                let mut lanes = [0.0; PASS];
                lanes[..span.len()].copy_from_slice(&values[span.clone()]);
                lanes
            };
            for (axis, (table, steps)) in powers.iter_mut().zip(&features.steps).enumerate() {
                let (x, mut power) = (padded(points.axis(axis)), [1.0; PASS]);
                for (row, step) in table[1..].iter_mut().zip(steps) {
                    for j in 0..PASS {
                        power[j] *= x[j] * step;
                    }
                    *row = power;
                }
            }
            for (k, row) in powers[last].iter().enumerate() {
                for j in 0..PASS {
                    groups[k / LANES][j][k % LANES] = row[j];
                }
            }
            for (list, out) in weights.iter().zip(out.chunks_mut(features.len)) {
                let (list, mut at) = (padded(list), 0);
                for fibre in &features.fibres {
                    let mut factor = list;
                    for (table, &k) in powers.iter().zip(&fibre.leading) {
                        for j in 0..PASS {
                            factor[j] *= table[k][j];
                        }
                    }
                    for (sums, group) in out[at..at + fibre.len].chunks_mut(LANES).zip(&groups) {
                        // Three running sums hide the latency of the multiply-add.
                        let mut partial = [[0.0; LANES]; 3];
                        for (factors, rows) in factor.chunks_exact(3).zip(group.chunks_exact(3)) {
                            for i in 0..3 {
                                for k in 0..LANES {
                                    partial[i][k] = mul_add::<FMA>(factors[i], rows[i][k], partial[i][k]);
                                }
                            }
                        }
                        let total: [f64; LANES] =
                            std::array::from_fn(|k| partial[0][k] + partial[1][k] + partial[2][k]);
                        sums.iter_mut().zip(total).for_each(|(sum, term)| *sum += term);
                    }
                    at += fibre.len;
                }
            }
        }
    }
}
