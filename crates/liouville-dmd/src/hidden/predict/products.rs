//! Products of a matrix with many vectors, which are most of the work of a derivative.
//!
//! Taken one at a time they wait on loads and on their own sums. So they are taken in pairs, if the registers have room.

use pulp::Simd;

use super::lanes::{Lanes, Vector};

/// A matrix whose column j is `vectors[j · stride]`.
#[derive(Clone, Copy)]
pub(super) struct Columns<'a, L, const N: usize> {
    pub(super) vectors: &'a [Vector<L, N>],
    pub(super) stride: usize,
    pub(super) count: usize,
}

impl<'a, L: Lanes, const N: usize> Columns<'a, L, N> {
    #[inline(always)]
    pub(super) fn of(vectors: &'a [Vector<L, N>]) -> Self {
        Self {
            vectors,
            stride: 1,
            count: vectors.len(),
        }
    }

    /// Adds to each of B sums the product with its own factors.
    #[inline(always)]
    pub(super) fn add_to<S: Simd, const B: usize>(
        self,
        simd: S,
        mut sums: [Vector<L, N>; B],
        factors: impl Fn(usize) -> &'a [L],
    ) -> [Vector<L, N>; B] {
        let mut own: [&[L]; B] = [&[]; B];
        for (b, own) in own.iter_mut().enumerate() {
            *own = &factors(b)[..self.count];
        }
        #[allow(clippy::needless_range_loop, reason = "j is a column of every factor")]
        for j in 0..self.count {
            let column = &self.vectors[j * self.stride];
            for i in 0..N {
                for b in 0..B {
                    sums[b][i] = sums[b][i].plus(simd, &column[i], &own[b][j]);
                }
            }
        }
        sums
    }
}

/// Whether the registers hold two sums, their factors and an entry of a column.
pub(super) const fn has_room_for_pairs<S: Simd, L: Lanes, const N: usize>() -> bool {
    (2 * N + 3) * L::COUNT <= S::REGISTER_COUNT * S::F64_LANES
}

/// Runs `$body` on each block of a range, with `$first` its first place and the constant `$size` its length.
macro_rules! in_pairs {
    (<$simd:ty, $lanes:ty, $n:ident> $first:ident, $size:ident in $range:expr => $body:block) => {{
        let range: std::ops::Range<usize> = $range;
        let mut $first = range.start;
        if const { $crate::hidden::predict::products::has_room_for_pairs::<$simd, $lanes, $n>() } {
            const $size: usize = 2;
            while $first + $size <= range.end {
                $body
                $first += $size;
            }
        }
        const $size: usize = 1;
        while $first < range.end {
            $body
            $first += $size;
        }
    }};
}
pub(super) use in_pairs;
