//! Eight numbers side by side, and sums of their products.

use pulp::Simd;

/// One AVX-512 register.
pub(super) const LANES: usize = 8;

/// One number from each segment. It is aligned so that no load straddles two cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct Lanes(pub(super) [f64; LANES]);

/// A vector of the state space in each segment, padded with zeros to N entries.
pub(super) type Vector<const N: usize> = [Lanes; N];

impl Lanes {
    pub(super) const ZERO: Self = Self::all(0.0);
    pub(super) const ONE: Self = Self::all(1.0);

    #[inline(always)]
    pub(super) const fn all(value: f64) -> Self {
        Self([value; LANES])
    }

    /// Combines it with two others, register by register.
    #[inline(always)]
    fn zip<S: Simd>(
        mut self,
        [a, b]: [&Self; 2],
        combine: impl Fn(S::f64s, S::f64s, S::f64s) -> S::f64s,
    ) -> Self {
        let (a, b) = (S::as_simd_f64s(&a.0).0, S::as_simd_f64s(&b.0).0);
        for ((own, a), b) in S::as_mut_simd_f64s(&mut self.0).0.iter_mut().zip(a).zip(b) {
            *own = combine(*own, *a, *b);
        }
        self
    }

    #[inline(always)]
    pub(super) fn map<S: Simd>(self, function: impl Fn(S::f64s) -> S::f64s) -> Self {
        self.zip::<S>(
            [&self, &self],
            #[inline(always)]
            |own, _, _| function(own),
        )
    }

    /// self + a b.
    #[inline(always)]
    pub(super) fn plus<S: Simd>(self, simd: S, a: &Self, b: &Self) -> Self {
        self.zip::<S>(
            [a, b],
            #[inline(always)]
            |sum, a, b| simd.mul_add_e_f64s(a, b, sum),
        )
    }

    #[inline(always)]
    pub(super) fn times<S: Simd>(self, simd: S, other: &Self) -> Self {
        self.zip::<S>(
            [other, other],
            #[inline(always)]
            |a, b, _| simd.mul_f64s(a, b),
        )
    }

    /// self + Σ aᵢ bᵢ.
    #[inline(always)]
    pub(super) fn plus_dot<S: Simd>(mut self, simd: S, a: &[Self], b: &[Self]) -> Self {
        for (a, b) in a.iter().zip(b) {
            self = self.plus(simd, a, b);
        }
        self
    }

    /// Whether every lane is within `tolerance` of the other's. NaN is near nothing.
    #[inline(always)]
    pub(super) fn is_near(&self, other: &Self, tolerance: f64) -> bool {
        let pairs = self.0.iter().zip(&other.0);
        pairs.fold(true, |all, (a, b)| all & ((a - b).abs() <= tolerance))
    }
}

/// sum + column · factor.
#[inline(always)]
pub(super) fn plus<S: Simd, const N: usize>(
    simd: S,
    mut sum: Vector<N>,
    column: &Vector<N>,
    factor: &Lanes,
) -> Vector<N> {
    for i in 0..N {
        sum[i] = sum[i].plus(simd, &column[i], factor);
    }
    sum
}

/// sum + Σ columnⱼ factorⱼ.
#[inline(always)]
pub(super) fn plus_product<S: Simd, const N: usize>(
    simd: S,
    mut sum: Vector<N>,
    columns: &[Vector<N>],
    factors: &[Lanes],
) -> Vector<N> {
    for (column, factor) in columns.iter().zip(factors) {
        sum = plus(simd, sum, column, factor);
    }
    sum
}

#[inline(always)]
pub(super) fn scaled<S: Simd, const N: usize>(
    simd: S,
    mut vector: Vector<N>,
    factor: &Lanes,
) -> Vector<N> {
    for entry in &mut vector {
        *entry = entry.times(simd, factor);
    }
    vector
}

/// The same vector in every lane.
pub(super) fn spread<const N: usize>(entries: impl IntoIterator<Item = f64>) -> Vector<N> {
    let mut entries = entries.into_iter();
    std::array::from_fn(|_| Lanes::all(entries.next().unwrap_or(0.0)))
}

/// Column j of the identity.
pub(super) fn axis<const N: usize>(j: usize) -> Vector<N> {
    spread((0..N).map(|i| f64::from(i == j)))
}
