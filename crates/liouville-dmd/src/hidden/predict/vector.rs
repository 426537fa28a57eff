//! Short vectors that fill whole SIMD registers.

use std::array::from_fn;

use pulp::Simd;

/// One AVX-512 register.
pub(super) const LANES: usize = 8;

/// W is a multiple of [`LANES`]. It is aligned so that no load straddles two cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Vector<const W: usize>(pub(super) [f64; W]);

pub(super) type Lanes = Vector<LANES>;

impl<const W: usize> Vector<W> {
    pub(super) const ZERO: Self = Self([0.0; W]);

    /// The first W values, and zeros if there are fewer.
    #[inline(always)]
    pub(super) fn padded(values: impl IntoIterator<Item = f64>) -> Self {
        let mut values = values.into_iter();
        Self(from_fn(|_| values.next().unwrap_or(0.0)))
    }

    /// The W values from `first` on.
    #[inline(always)]
    pub(super) fn load(values: &[f64], first: usize) -> Self {
        let mut loaded = Self::ZERO;
        loaded.0.copy_from_slice(&values[first..][..W]);
        loaded
    }

    #[inline(always)]
    pub(super) fn store(&self, values: &mut [f64], first: usize) {
        values[first..][..W].copy_from_slice(&self.0);
    }

    /// Combines it with another, register by register.
    #[inline(always)]
    pub(super) fn zip<S: Simd>(
        mut self,
        other: &Self,
        combine: impl Fn(S::f64s, S::f64s) -> S::f64s,
    ) -> Self {
        let others = S::as_simd_f64s(&other.0).0;
        for (own, other) in S::as_mut_simd_f64s(&mut self.0).0.iter_mut().zip(others) {
            *own = combine(*own, *other);
        }
        self
    }

    /// self + a x.
    #[inline(always)]
    pub(super) fn plus<S: Simd>(self, simd: S, a: f64, x: &Self) -> Self {
        let a = simd.splat_f64s(a);
        self.zip::<S>(
            x,
            #[inline(always)]
            |y, x| simd.mul_add_e_f64s(a, x, y),
        )
    }

    /// The product, entry by entry.
    #[inline(always)]
    pub(super) fn times<S: Simd>(self, simd: S, other: &Self) -> Self {
        self.zip::<S>(
            other,
            #[inline(always)]
            |a, b| simd.mul_f64s(a, b),
        )
    }

    #[inline(always)]
    pub(super) fn scaled<S: Simd>(self, simd: S, a: f64) -> Self {
        self.times(simd, &Self([a; W]))
    }

    /// Σ columnⱼ factorⱼ.
    #[inline(always)]
    pub(super) fn product<S: Simd, const K: usize>(
        simd: S,
        columns: &[Self; K],
        factors: &[f64],
    ) -> Self {
        let mut sum = columns[0].scaled(simd, factors[0]);
        for j in 1..K {
            sum = sum.plus(simd, factors[j], &columns[j]);
        }
        sum
    }

    /// self + Σ columnⱼ factorⱼ, for at least two columns. Two sums run side by side, which halves the wait.
    #[inline(always)]
    pub(super) fn plus_product<S: Simd, const K: usize>(
        self,
        simd: S,
        columns: &[Self; K],
        factors: &[f64],
    ) -> Self {
        let mut even = self.plus(simd, factors[0], &columns[0]);
        let mut odd = columns[1].scaled(simd, factors[1]);
        for j in 2..K {
            if j % 2 == 0 {
                even = even.plus(simd, factors[j], &columns[j]);
            } else {
                odd = odd.plus(simd, factors[j], &columns[j]);
            }
        }
        even.plus(simd, 1.0, &odd)
    }
}

/// Zeros that start at a cache line, for registers that are stored at any place and mostly loaded at whole ones.
pub(super) struct Buffer {
    values: Vec<f64>,
    first: usize,
}

impl Buffer {
    /// It holds at least `len` entries.
    pub(super) fn new(len: usize) -> Self {
        let values = vec![0.0; len + LANES];
        let first = values.as_ptr().align_offset(align_of::<Lanes>()).min(LANES);
        Self { values, first }
    }

    #[inline(always)]
    pub(super) fn entries(&self) -> &[f64] {
        &self.values[self.first..]
    }

    #[inline(always)]
    pub(super) fn entries_mut(&mut self) -> &mut [f64] {
        &mut self.values[self.first..]
    }
}
