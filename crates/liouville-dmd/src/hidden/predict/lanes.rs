//! A few numbers side by side, and sums of their products.

use std::ops::{Deref, DerefMut};

use pulp::Simd;

/// A vector of the state space in each segment, padded with zeros to N entries.
pub(super) type Vector<L, const N: usize> = [L; N];

/// Defines lanes that are aligned, so that no load straddles two cache lines.
macro_rules! lanes {
    ($(#[$doc:meta])* $name:ident, $count:literal, $bytes:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy)]
        #[repr(align($bytes))]
        pub(super) struct $name([f64; $count]);

        impl Lanes for $name {
            const COUNT: usize = $count;
            const ZERO: Self = Self([0.0; $count]);
            const ONE: Self = Self([1.0; $count]);

            #[inline(always)]
            fn all(value: f64) -> Self {
                Self([value; $count])
            }
        }

        impl Deref for $name {
            type Target = [f64];

            #[inline(always)]
            fn deref(&self) -> &[f64] {
                &self.0
            }
        }

        impl DerefMut for $name {
            #[inline(always)]
            fn deref_mut(&mut self) -> &mut [f64] {
                &mut self.0
            }
        }
    };
}

lanes! {
    /// One AVX-512 register, or two of AVX2.
    Eight, 8, 64
}
lanes! {
    /// One AVX2 register.
    Four, 4, 32
}

/// One number from each of some segments. They must fill a whole number of registers.
pub(super) trait Lanes: Copy + DerefMut<Target = [f64]> {
    const COUNT: usize;
    const ZERO: Self;
    const ONE: Self;

    fn all(value: f64) -> Self;

    #[inline(always)]
    fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..Self::COUNT {
            lanes[lane] = value(lane);
        }
        lanes
    }

    /// Combines it with two others, register by register.
    #[inline(always)]
    fn zip<S: Simd>(
        mut self,
        [a, b]: [&Self; 2],
        combine: impl Fn(S::f64s, S::f64s, S::f64s) -> S::f64s,
    ) -> Self {
        let (a, b) = (S::as_simd_f64s(a).0, S::as_simd_f64s(b).0);
        for ((own, a), b) in S::as_mut_simd_f64s(&mut self).0.iter_mut().zip(a).zip(b) {
            *own = combine(*own, *a, *b);
        }
        self
    }

    #[inline(always)]
    fn map<S: Simd>(self, function: impl Fn(S::f64s) -> S::f64s) -> Self {
        self.zip::<S>(
            [&self, &self],
            #[inline(always)]
            |own, _, _| function(own),
        )
    }

    /// self + a b.
    #[inline(always)]
    fn plus<S: Simd>(self, simd: S, a: &Self, b: &Self) -> Self {
        self.zip::<S>(
            [a, b],
            #[inline(always)]
            |sum, a, b| simd.mul_add_e_f64s(a, b, sum),
        )
    }

    #[inline(always)]
    fn times<S: Simd>(self, simd: S, other: &Self) -> Self {
        self.zip::<S>(
            [other, other],
            #[inline(always)]
            |a, b, _| simd.mul_f64s(a, b),
        )
    }

    /// self + Σ aᵢ bᵢ.
    #[inline(always)]
    fn plus_dot<S: Simd>(mut self, simd: S, a: &[Self], b: &[Self]) -> Self {
        for (a, b) in a.iter().zip(b) {
            self = self.plus(simd, a, b);
        }
        self
    }

    /// Whether every lane is within `tolerance` of the other's. NaN is near nothing.
    #[inline(always)]
    fn is_near(&self, other: &Self, tolerance: f64) -> bool {
        let pairs = self.iter().zip(other.iter());
        pairs.fold(true, |all, (a, b)| all & ((a - b).abs() <= tolerance))
    }
}

/// sum + column · factor.
#[inline(always)]
pub(super) fn plus<S: Simd, L: Lanes, const N: usize>(
    simd: S,
    mut sum: Vector<L, N>,
    column: &Vector<L, N>,
    factor: &L,
) -> Vector<L, N> {
    for i in 0..N {
        sum[i] = sum[i].plus(simd, &column[i], factor);
    }
    sum
}

/// sum + Σ columnⱼ factorⱼ.
#[inline(always)]
pub(super) fn plus_product<S: Simd, L: Lanes, const N: usize>(
    simd: S,
    mut sum: Vector<L, N>,
    columns: &[Vector<L, N>],
    factors: &[L],
) -> Vector<L, N> {
    for (column, factor) in columns.iter().zip(factors) {
        sum = plus(simd, sum, column, factor);
    }
    sum
}

#[inline(always)]
pub(super) fn scaled<S: Simd, L: Lanes, const N: usize>(
    simd: S,
    mut vector: Vector<L, N>,
    factor: &L,
) -> Vector<L, N> {
    for entry in &mut vector {
        *entry = entry.times(simd, factor);
    }
    vector
}

/// The same vector in every lane.
pub(super) fn spread<L: Lanes, const N: usize>(
    entries: impl IntoIterator<Item = f64>,
) -> Vector<L, N> {
    let mut entries = entries.into_iter();
    std::array::from_fn(|_| L::all(entries.next().unwrap_or(0.0)))
}

/// Column j of the identity.
pub(super) fn axis<L: Lanes, const N: usize>(j: usize) -> Vector<L, N> {
    spread((0..N).map(|i| f64::from(i == j)))
}
