//! Dense linear algebra, on one thread, which keeps results reproducible.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::qr::no_pivoting::factor as qr;
use faer::linalg::triangular_inverse::invert_lower_triangular;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use nalgebra::DMatrix;

/// The square upper triangular R with RᵀR = AᵀA, by Householder reflections. `fill(j, column)` writes A's
/// columns, which start as zeros.
pub fn triangular_factor(
    rows: usize,
    columns: usize,
    fill: &mut dyn FnMut(usize, &mut [f64]),
) -> DMatrix<f64> {
    let mut a = Mat::zeros(rows, columns);
    (0..columns).for_each(|j| fill(j, a.col_as_slice_mut(j)));
    let block = qr::recommended_block_size::<f64>(rows, columns)
        .min(columns.div_ceil(4).next_multiple_of(4));
    let mut reflections = Mat::zeros(block, rows.min(columns));
    let need = qr::qr_in_place_scratch::<f64>(rows, columns, block, Par::Seq, Default::default());
    let mut memory = MemBuffer::new(need);
    let stack = MemStack::new(&mut memory);
    // faer skips dependent columns, and leaves rounding errors in the rows past the rank.
    let rank = qr::qr_in_place(
        a.as_mut(),
        reflections.as_mut(),
        Par::Seq,
        stack,
        Default::default(),
    )
    .rank;
    DMatrix::from_fn(columns, columns, |i, j| {
        if i <= j && i < rank { a[(i, j)] } else { 0.0 }
    })
}

/// Adds to a lower triangle the sums of products of some rows, which lie one after the other.
pub fn add_gram(lower: &mut DMatrix<f64>, rows: &[f64]) {
    let size = lower.nrows();
    let columns = MatRef::from_column_major_slice(rows, size, rows.len() / size);
    let whole = BlockStructure::Rectangular;
    matmul(
        MatMut::from_column_major_slice_mut(lower.as_mut_slice(), size, size),
        BlockStructure::TriangularLower,
        Accum::Add,
        columns,
        whole,
        columns.transpose(),
        whole,
        1.0,
        Par::Seq,
    );
}

/// An upper triangular R with RᵀR about the matrix whose lower triangle is given. Its diagonal is raised by as little as
/// rounding demands.
pub(crate) fn cholesky_factor(lower: &DMatrix<f64>) -> Option<DMatrix<f64>> {
    let size = lower.ncols();
    let mut memory = MemBuffer::new(llt::cholesky_in_place_scratch::<f64>(
        size,
        Par::Seq,
        Default::default(),
    ));
    [1e-13, 1e-11, 1e-9].into_iter().find_map(|share| {
        let raised = |j: usize| {
            if lower[(j, j)] == 0.0 {
                1.0
            } else {
                lower[(j, j)] * (1.0 + share)
            }
        };
        let mut a = Mat::from_fn(
            size,
            size,
            |i, j| if i == j { raised(j) } else { lower[(i, j)] },
        );
        llt::cholesky_in_place(
            a.as_mut(),
            Default::default(),
            Par::Seq,
            MemStack::new(&mut memory),
            Default::default(),
        )
        .ok()?;
        Some(DMatrix::from_fn(size, size, |i, j| {
            if i <= j && lower[(j, j)] != 0.0 {
                a[(j, i)]
            } else {
                0.0
            }
        }))
    })
}

/// R⁻ᵀ, for the leading block R of an upper triangular matrix.
pub fn inverse_transpose(upper: &DMatrix<f64>, size: usize) -> DMatrix<f64> {
    let whole = MatRef::from_column_major_slice(upper.as_slice(), upper.nrows(), upper.ncols());
    let mut inverse = DMatrix::zeros(size, size);
    let out = MatMut::from_column_major_slice_mut(inverse.as_mut_slice(), size, size);
    invert_lower_triangular(out, whole.submatrix(0, 0, size, size).transpose(), Par::Seq);
    inverse
}

/// aᵀb, for vectors too short to gain from SIMD.
#[inline(always)]
pub(crate) fn short_dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Runs `$body` with `$n` a constant if it is small, so that loops over the states unroll.
macro_rules! with_small_constant {
    ($n:ident = $value:expr => $body:expr) => {
        match $value {
            $n @ 2 => $body,
            $n @ 3 => $body,
            $n @ 4 => $body,
            $n @ 6 => $body,
            $n @ 8 => $body,
            $n => $body,
        }
    };
}
pub(crate) use with_small_constant;
