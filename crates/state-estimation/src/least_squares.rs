//! A least-squares problem of any height, in memory that does not grow with it.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::dense::{add_gram, cholesky_factor, inverse_transpose, triangular_factor};
use crate::error::{check_len, require};
use crate::{Error, Result};

/// A block of rows is this many times as high as wide, so that factoring R again with it adds little.
const BLOCK_ASPECT: usize = 4;

/// And it has at least this many rows, which outweighs the cost of starting a factorisation or a task.
const LEAST_BLOCK: usize = 1000;

/// The fewest and the most shares that rows are divided into for threads. Each costs a merge, but even a small problem's
/// rows cost more to compute.
const LEAST_SHARES: usize = 2;
const MOST_SHARES: usize = 16;
/// Rows are added to sums of products this many at a time, which stay in the cache.
const SUMMED_ROWS: usize = 256;

/// The problem min ‖Aθ − b‖, kept as the triangular factor R of [A b]. Unlike the normal equations, that does
/// not square the condition number.
///
/// ```
/// use state_estimation::LeastSquares;
///
/// // The line through (0, 1), (1, 3) and (2, 5).
/// let mut problem = LeastSquares::new(2);
/// problem.add_rows(&[1.0, 0.0, 1.0, 1.0, 1.0, 3.0, 1.0, 2.0, 5.0])?;
/// let line = problem.solve()?;
/// assert!((line[0] - 1.0).abs() < 1e-14 && (line[1] - 2.0).abs() < 1e-14);
/// # Ok::<(), state_estimation::Error>(())
/// ```
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored", into = "Stored")]
pub struct LeastSquares {
    triangle: DMatrix<f64>,
    rows: usize,
}

impl LeastSquares {
    /// The problem with this many unknowns and no rows.
    pub fn new(unknowns: usize) -> Self {
        Self {
            triangle: DMatrix::zeros(unknowns + 1, unknowns + 1),
            rows: 0,
        }
    }

    /// The columns of A.
    pub fn unknowns(&self) -> usize {
        self.triangle.ncols() - 1
    }

    /// The rows of A.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The upper triangular R with RᵀR = [A b]ᵀ[A b].
    pub fn triangle(&self) -> &DMatrix<f64> {
        &self.triangle
    }

    /// Adds rows of [A b], which lie one after the other.
    ///
    /// # Errors
    /// If the last row is incomplete.
    pub fn add_rows(&mut self, rows: &[f64]) -> Result<()> {
        let width = self.triangle.ncols();
        require(
            rows.len().is_multiple_of(width),
            "each row needs one entry for each unknown, and then b's",
        )?;
        for block in rows.chunks(2 * self.block_rows() * width) {
            self.stack(block.len() / width, |i, j| block[i * width + j]);
            self.rows += block.len() / width;
        }
        Ok(())
    }

    /// Adds the rows of another problem.
    ///
    /// # Errors
    /// If it has another number of unknowns.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        check_len("unknowns", other.unknowns(), self.unknowns())?;
        if self.rows == 0 {
            self.triangle.clone_from(&other.triangle);
        } else if other.rows > 0 {
            self.stack(other.triangle.nrows(), |i, j| other.triangle[(i, j)]);
        }
        self.rows = self.rows.saturating_add(other.rows);
        Ok(())
    }

    /// The θ that minimises ‖Aθ − b‖.
    ///
    /// # Errors
    /// If A's columns are dependent to working precision, or not finite.
    pub fn solve(&self) -> Result<DVector<f64>> {
        let count = self.unknowns();
        Ok(self
            .root()?
            .tr_mul(&self.triangle.column(count).rows(0, count)))
    }

    /// (AᵀA)⁻¹: the covariance of the solution, if b's errors are independent with variance 1.
    ///
    /// # Errors
    /// As [`solve`](Self::solve).
    pub fn covariance(&self) -> Result<DMatrix<f64>> {
        let root = self.root()?;
        Ok(root.tr_mul(&root))
    }

    /// By how much the solution lowers ‖Aθ − b‖² from its value at θ = 0.
    pub fn explained(&self) -> f64 {
        let count = self.unknowns();
        self.triangle.column(count).rows(0, count).norm_squared()
    }

    /// b ← b + Aθ: turns a problem for a correction to θ into one for its new value.
    #[doc(hidden)]
    #[must_use]
    pub fn shifted(mut self, theta: &[f64]) -> Self {
        let last = self.unknowns();
        for (j, value) in theta.iter().enumerate() {
            (0..=j).for_each(|i| self.triangle[(i, last)] += self.triangle[(i, j)] * value);
        }
        self
    }

    /// The problem whose rows `fill` appends for each item, computed on rayon's threads. `state` makes what
    /// one share of the items needs, and those states are returned in order.
    /// Rows that are `is_noisy` need only half of the digits.
    #[doc(hidden)]
    pub fn gather<T: Sync, S: Send>(
        unknowns: usize,
        is_noisy: bool,
        items: &[T],
        rows_of: impl Fn(&T) -> usize,
        state: impl Fn() -> S + Sync,
        fill: impl Fn(&mut S, &T, &mut Vec<f64>) -> Result<()> + Sync,
    ) -> Result<(Self, Vec<S>)> {
        let empty = Self::new(unknowns);
        let shares = shares(items, rows_of, empty.block_rows());
        if is_noisy && let Some(found) = Self::gather_sums(unknowns, &shares, &state, &fill)? {
            return Ok(found);
        }
        let work = |share: &&[T]| {
            let mut problem = empty.clone();
            let mut state = state();
            let mut buffer = Vec::new();
            for item in *share {
                fill(&mut state, item, &mut buffer)?;
                if buffer.len() >= problem.block_rows() * (unknowns + 1) {
                    problem.add_rows(&buffer)?;
                    buffer.clear();
                }
            }
            problem.add_rows(&buffer)?;
            Ok((problem, state))
        };
        let done: Vec<Result<_>> = shares.par_iter().with_max_len(1).map(work).collect();
        let (problems, states) = done.into_iter().collect::<Result<_>>()?;
        Ok((Self::merge_pairwise(problems)?.unwrap_or(empty), states))
    }

    /// The same through sums of products, which takes a third of the time but keeps only half of the digits. `None` if
    /// they overflow.
    fn gather_sums<T: Sync, S: Send>(
        unknowns: usize,
        shares: &[&[T]],
        state: &(impl Fn() -> S + Sync),
        fill: &(impl Fn(&mut S, &T, &mut Vec<f64>) -> Result<()> + Sync),
    ) -> Result<Option<(Self, Vec<S>)>> {
        let width = unknowns + 1;
        let work = |share: &&[T]| {
            let (mut sums, mut rows, mut state, mut buffer) =
                (DMatrix::zeros(width, width), 0, state(), Vec::new());
            for (place, item) in (1..).zip(*share) {
                fill(&mut state, item, &mut buffer)?;
                if buffer.len() >= SUMMED_ROWS * width || place == share.len() {
                    add_gram(&mut sums, &buffer);
                    rows += buffer.len() / width;
                    buffer.clear();
                }
            }
            Ok((sums, rows, state))
        };
        let done: Vec<Result<_>> = shares.par_iter().with_max_len(1).map(work).collect();
        let (mut sums, mut rows, mut states) = (DMatrix::zeros(width, width), 0, Vec::new());
        for share in done {
            let (own, count, state) = share?;
            sums += own;
            rows += count;
            states.push(state);
        }
        Ok(cholesky_factor(&sums).map(|triangle| (Self { triangle, rows }, states)))
    }

    fn merge_pairwise(mut problems: Vec<Self>) -> Result<Option<Self>> {
        while problems.len() > 1 {
            problems.par_chunks_mut(2).try_for_each(|pair| match pair {
                [first, second] => first.merge(second),
                _ => Ok(()),
            })?;
            problems = problems.into_iter().step_by(2).collect();
        }
        Ok(problems.pop())
    }

    /// The inverse transpose of A's factor.
    fn root(&self) -> Result<DMatrix<f64>> {
        let rounding = self.triangle.nrows() as f64 * f64::EPSILON;
        let is_independent =
            |j: usize| self.triangle[(j, j)].abs() > rounding * self.triangle.column(j).norm();
        match (0..self.unknowns()).find(|&j| !is_independent(j)) {
            Some(unknown) => Err(Error::Undetermined { unknown }),
            None => Ok(inverse_transpose(&self.triangle, self.unknowns())),
        }
    }

    fn block_rows(&self) -> usize {
        (BLOCK_ASPECT * self.triangle.ncols()).max(LEAST_BLOCK)
    }

    fn stack(&mut self, height: usize, entry: impl Fn(usize, usize) -> f64) {
        let top = if self.rows == 0 {
            0
        } else {
            self.triangle.nrows()
        };
        self.triangle = triangular_factor(top + height, self.triangle.ncols(), &mut |j, column| {
            let (above, below) = column.split_at_mut(top);
            above.copy_from_slice(&self.triangle.column(j).as_slice()[..top]);
            below
                .iter_mut()
                .enumerate()
                .for_each(|(i, value)| *value = entry(i, j));
        });
    }
}

/// The items in shares of about equal rows. They depend on the data alone, so that the result does not depend
/// on the number of threads.
fn shares<T>(items: &[T], rows_of: impl Fn(&T) -> usize, block_rows: usize) -> Vec<&[T]> {
    let total: usize = items.iter().map(&rows_of).sum();
    let count = (total / block_rows)
        .clamp(LEAST_SHARES, MOST_SHARES)
        .next_power_of_two();
    let mut shares = Vec::new();
    let mut start = 0;
    let mut rows = 0;
    for (end, item) in (1..).zip(items) {
        rows += rows_of(item);
        if rows * count >= total * (shares.len() + 1) || end == items.len() {
            shares.push(&items[start..end]);
            start = end;
        }
    }
    shares
}

/// The columns of R down to the diagonal.
#[derive(Serialize, Deserialize)]
struct Stored {
    columns: Vec<Vec<f64>>,
    rows: usize,
}

impl From<LeastSquares> for Stored {
    fn from(LeastSquares { triangle, rows }: LeastSquares) -> Self {
        let column = |j: usize| triangle.column(j).as_slice()[..=j].to_vec();
        Self {
            columns: (0..triangle.ncols()).map(column).collect(),
            rows,
        }
    }
}

impl TryFrom<Stored> for LeastSquares {
    type Error = Error;

    fn try_from(Stored { columns, rows }: Stored) -> Result<Self> {
        let size = columns.len();
        let is_triangular = columns.iter().map(Vec::len).eq(1..=size);
        require(
            size > 0 && is_triangular,
            "a least-squares problem is not triangular",
        )?;
        let entry = |i: usize, j: usize| columns[j].get(i).copied().unwrap_or(0.0);
        Ok(Self {
            triangle: DMatrix::from_fn(size, size, entry),
            rows,
        })
    }
}
