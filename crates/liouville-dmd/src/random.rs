//! Repeatable random numbers, for the starts of searches.

/// SplitMix64. Starts are random, but the same on every run.
pub(crate) struct Random(pub(crate) u64);

impl Random {
    /// A number from −1 to 1.
    pub(crate) fn next(&mut self) -> f64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        (z ^ (z >> 31)) as i64 as f64 / i64::MAX as f64
    }

    pub(crate) fn below(&mut self, count: usize) -> usize {
        ((self.next().abs() * count as f64) as usize).min(count - 1)
    }
}
