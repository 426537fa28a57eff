//! faer's factorisations behind nalgebra's types. All run on one thread, which keeps results reproducible.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::evd::{self, ComputeEigenvectors};
use faer::linalg::matmul;
use faer::{Accum, ColMut, MatMut, MatRef, Par};
use nalgebra::{Complex, DMatrix, DVector};
pub(crate) use state_estimation::dense::add_gram;

use crate::{Error, Result};

type C64 = Complex<f64>;

const NO_CONVERGENCE: Error = Error::Numerical("a matrix decomposition did not converge");

pub(crate) fn view(matrix: &DMatrix<f64>) -> MatRef<'_, f64> {
    MatRef::from_column_major_slice(matrix.as_slice(), matrix.nrows(), matrix.ncols())
}

fn view_mut(matrix: &mut DMatrix<f64>) -> MatMut<'_, f64> {
    let (rows, columns) = matrix.shape();
    MatMut::from_column_major_slice_mut(matrix.as_mut_slice(), rows, columns)
}

fn owned<T: nalgebra::Scalar + Copy>(matrix: MatRef<'_, T>) -> DMatrix<T> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)])
}

pub(crate) fn product(a: MatRef<'_, f64>, b: MatRef<'_, f64>) -> DMatrix<f64> {
    let mut out = DMatrix::zeros(a.nrows(), b.ncols());
    matmul::matmul(view_mut(&mut out), Accum::Replace, a, b, 1.0, Par::Seq);
    out
}

/// Adds to a lower triangle the product of a matrix with its transpose.
pub(crate) fn add_products(lower: &mut DMatrix<f64>, columns: MatRef<'_, f64>) {
    use matmul::triangular::BlockStructure::{Rectangular, TriangularLower};
    matmul::triangular::matmul(
        view_mut(lower),
        TriangularLower,
        Accum::Add,
        columns,
        Rectangular,
        columns.transpose(),
        Rectangular,
        1.0,
        Par::Seq,
    );
}

/// The matrix with column j multiplied by `factors[j]`.
pub(crate) fn scale_columns(
    mut matrix: DMatrix<f64>,
    factors: impl IntoIterator<Item = f64>,
) -> DMatrix<f64> {
    matrix
        .column_iter_mut()
        .zip(factors)
        .for_each(|(mut column, factor)| column *= factor);
    matrix
}

/// Eigenvalues in ascending order, and eigenvectors.
pub(crate) fn symmetric_eigen(matrix: &DMatrix<f64>) -> Result<(DVector<f64>, DMatrix<f64>)> {
    let size = matrix.nrows();
    let (mut values, mut vectors) = (DVector::zeros(size), DMatrix::zeros(size, size));
    if size > 0 {
        // Divide and conquer beats the QR algorithm far below faer's default size for it.
        let params = evd::SelfAdjointEvdParams {
            recursion_threshold: 16,
            ..faer::Auto::<f64>::auto()
        };
        let need = evd::self_adjoint_evd_scratch::<f64>(
            size,
            ComputeEigenvectors::Yes,
            Par::Seq,
            params.into(),
        );
        let diagonal = ColMut::from_slice_mut(values.as_mut_slice()).as_diagonal_mut();
        let (out, mut memory) = (Some(view_mut(&mut vectors)), MemBuffer::new(need));
        evd::self_adjoint_evd(
            view(matrix),
            diagonal,
            out,
            Par::Seq,
            MemStack::new(&mut memory),
            params.into(),
        )
        .map_err(|_| NO_CONVERGENCE)?;
    }
    Ok((values, vectors))
}

/// Eigenvalues and eigenvectors of any square matrix.
pub(crate) fn eigen(matrix: &DMatrix<f64>) -> Result<(Vec<C64>, DMatrix<C64>)> {
    crate::error::check_finite("a matrix to decompose", matrix.as_slice())?;
    let eigen = view(matrix).eigen().map_err(|_| NO_CONVERGENCE)?;
    Ok((
        eigen.S().column_vector().iter().copied().collect(),
        owned(eigen.U()),
    ))
}

/// A thin singular value decomposition U diag(S) Vᵀ, in descending order.
pub(crate) struct Svd {
    pub(crate) u: DMatrix<f64>,
    pub(crate) s: DVector<f64>,
    pub(crate) v: DMatrix<f64>,
}

pub(crate) fn svd(matrix: &DMatrix<f64>) -> Result<Svd> {
    crate::error::check_finite("a matrix to decompose", matrix.as_slice())?;
    if matrix.is_empty() {
        let (u, v) = (
            DMatrix::zeros(matrix.nrows(), 0),
            DMatrix::zeros(matrix.ncols(), 0),
        );
        return Ok(Svd {
            u,
            s: DVector::zeros(0),
            v,
        });
    }
    let svd = view(matrix).thin_svd().map_err(|_| NO_CONVERGENCE)?;
    let s = DVector::from_iterator(svd.S().dim(), svd.S().column_vector().iter().copied());
    Ok(Svd {
        u: owned(svd.U()),
        s,
        v: owned(svd.V()),
    })
}

/// Pivoted Cholesky factorisation G ≈ LLᵀ, which reads only the pivots' columns of G. It stops at `most`
/// columns, or when no diagonal entry of G − LLᵀ exceeds `tolerance`. Returns L and the pivots.
pub(crate) fn pivoted_cholesky(
    mut diagonal: Vec<f64>,
    mut column_of: impl FnMut(usize, &mut [f64]),
    tolerance: f64,
    most: usize,
) -> (DMatrix<f64>, Vec<usize>) {
    let size = diagonal.len();
    let (mut factor, mut pivots) = (Vec::with_capacity(size * most.min(256)), Vec::new());
    while pivots.len() < most {
        let largest = (0..size)
            .rev()
            .max_by(|&a, &b| diagonal[a].total_cmp(&diagonal[b]));
        let Some(pivot) = largest.filter(|&at| diagonal[at] > tolerance) else {
            break;
        };
        let rank = pivots.len();
        factor.resize(size * (rank + 1), 0.0);
        let (done, column) = factor.split_at_mut(size * rank);
        column_of(pivot, column);
        let row: Vec<f64> = done.iter().skip(pivot).step_by(size).copied().collect();
        matmul::matmul(
            MatMut::from_column_major_slice_mut(column, size, 1),
            Accum::Add,
            MatRef::from_column_major_slice(done, size, rank),
            MatRef::from_column_major_slice(&row, rank, 1),
            -1.0,
            Par::Seq,
        );
        let inverse_root = diagonal[pivot].sqrt().recip();
        pivots.iter().for_each(|&earlier| column[earlier] = 0.0);
        for (entry, left) in column.iter_mut().zip(&mut diagonal) {
            *entry *= inverse_root;
            *left -= *entry * *entry;
        }
        diagonal[pivot] = 0.0;
        pivots.push(pivot);
    }
    (DMatrix::from_vec(size, pivots.len(), factor), pivots)
}

/// Solves (G + diag(`diagonal`)) x = b, for the leading block G of a symmetric matrix, if that is positive definite.
pub(crate) fn solve_positive(
    gram: &DMatrix<f64>,
    diagonal: &DVector<f64>,
    b: &DVector<f64>,
) -> Option<DVector<f64>> {
    Positive::new(gram, diagonal)?.solve(b)
}

/// The factored matrix of [`solve_positive`], for several right-hand sides.
pub(crate) struct Positive(faer::linalg::solvers::Llt<f64>);

impl Positive {
    pub(crate) fn new(gram: &DMatrix<f64>, diagonal: &DVector<f64>) -> Option<Self> {
        let size = diagonal.len();
        let mut sum = view(gram).submatrix(0, 0, size, size).to_owned();
        (0..size).for_each(|i| sum[(i, i)] += diagonal[i]);
        sum.llt(faer::Side::Lower).ok().map(Self)
    }

    pub(crate) fn inverse(&self) -> DMatrix<f64> {
        use faer::linalg::solvers::DenseSolveCore;
        owned(self.0.inverse().as_ref())
    }

    pub(crate) fn solve(&self, b: &DVector<f64>) -> Option<DVector<f64>> {
        use faer::linalg::solvers::Solve;
        let mut x = b.clone();
        let column = MatMut::from_column_major_slice_mut(x.as_mut_slice(), b.len(), 1);
        self.0.solve_in_place(column);
        x.iter().all(|entry| entry.is_finite()).then_some(x)
    }
}

/// The eigenvalues of a square matrix, unless it is not finite.
pub(crate) fn eigenvalues(matrix: &DMatrix<f64>) -> Option<Vec<C64>> {
    Some(eigen(matrix).ok()?.0)
}

/// f(A) = V f(Λ) V⁻¹, for an f that keeps conjugates so.
pub(crate) fn matrix_function(
    matrix: &DMatrix<f64>,
    f: impl Fn(C64) -> C64,
) -> Option<DMatrix<f64>> {
    let (values, vectors) = eigen(matrix).ok()?;
    let scaled = vectors.map_with_location(|_, j, entry| entry * f(values[j]));
    Some((scaled * vectors.try_inverse()?).map(|entry| entry.re))
}

/// A matrix as a list of its rows, for serde.
pub(crate) mod by_rows {
    use nalgebra::DMatrix;
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub(crate) fn rows(matrix: &DMatrix<f64>) -> Vec<Vec<f64>> {
        matrix
            .row_iter()
            .map(|row| row.iter().copied().collect())
            .collect()
    }

    /// The matrix, if the rows are of one length.
    pub(crate) fn matrix(rows: &[Vec<f64>]) -> Option<DMatrix<f64>> {
        let columns = rows.first().map_or(0, Vec::len);
        let is_even = rows.iter().all(|row| row.len() == columns);
        is_even.then(|| DMatrix::from_fn(rows.len(), columns, |i, j| rows[i][j]))
    }

    pub(crate) fn serialize<S: Serializer>(
        matrix: &DMatrix<f64>,
        to: S,
    ) -> Result<S::Ok, S::Error> {
        to.collect_seq(rows(matrix))
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        from: D,
    ) -> Result<DMatrix<f64>, D::Error> {
        matrix(&Vec::deserialize(from)?)
            .ok_or_else(|| D::Error::custom("a matrix's rows differ in length"))
    }
}
