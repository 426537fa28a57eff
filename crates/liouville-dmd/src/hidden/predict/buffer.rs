//! Memory for a Jacobian's rows, which one step hands on to the next.
//!
//! The allocator returns large blocks to the system. Getting them back, page by page, would take a tenth of a large
//! fit's time.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The allocator itself reuses blocks of fewer entries than this, which is 128 kB.
const LARGE: usize = 1 << 14;

static SPARE: Mutex<Spare> = Mutex::new(Spare(Vec::new()));

fn spare() -> MutexGuard<'static, Spare> {
    SPARE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Returns the memory that is not in use to the allocator.
pub(in crate::hidden) fn free_spare_buffers() {
    spare().0.clear();
}

/// Numbers whose first values are arbitrary.
#[derive(Default)]
pub(in crate::hidden) struct Buffer(Vec<f64>);

impl Buffer {
    pub(super) fn new(len: usize) -> Self {
        let mut entries = if len < LARGE {
            Vec::new()
        } else {
            spare().take(len)
        };
        entries.resize(len, 0.0);
        Self(entries)
    }

    pub(super) fn truncate(&mut self, len: usize) {
        self.0.truncate(len);
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        if self.0.capacity() >= LARGE {
            spare().0.push(std::mem::take(&mut self.0));
        }
    }
}

impl Deref for Buffer {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        &self.0
    }
}

impl DerefMut for Buffer {
    fn deref_mut(&mut self) -> &mut [f64] {
        &mut self.0
    }
}

/// The blocks that are not in use.
struct Spare(Vec<Vec<f64>>);

impl Spare {
    /// The smallest block that holds so many entries, or else the largest. Otherwise a log with runs of many lengths
    /// would in time make every block as large as its longest run needs.
    fn take(&mut self, len: usize) -> Vec<f64> {
        let misfit = |block: &Vec<f64>| (block.capacity() < len, block.capacity().abs_diff(len));
        let best = (0..self.0.len()).min_by_key(|&place| misfit(&self.0[place]));
        best.map_or_else(Vec::new, |place| self.0.swap_remove(place))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smallest_block_that_suffices_is_taken_and_else_the_largest() {
        let mut spare = Spare([10, 40, 30, 20].map(|len| vec![0.0; len]).to_vec());
        let taken = [21, 50, 1, 1, 1].map(|len| spare.take(len).len());
        assert_eq!(taken, [30, 40, 10, 20, 0]);
    }
}
