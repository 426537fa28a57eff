//! The rows of a path's Jacobian.
//!
//! Each segment is differentiated from its own start, so all run at once. The chain rule then adds how that start
//! depends on the parameters and on the window's start.

use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use nalgebra::DMatrix;
use pulp::Simd;
use state_estimation::Window;

use super::lanes::{Eight, Four, Lanes};
use super::network::Compiled;
use super::segments::Segments;
use super::sensitivity::Sensitivity;
use super::step::{Step, Tape};
use super::{Buffer, Jacobian, Pass, Path};
use crate::hidden::trial::Trial;
use crate::linalg::{product, view};

/// From this length on, a few vectors of eight lanes overflow AVX2's sixteen registers, and a step's effects its cache.
const LONG_VECTOR: usize = 5;

pub(super) struct Differentiation<'a, 'j> {
    pub(super) trial: &'a Trial,
    pub(super) window: &'a Window<'a>,
    pub(super) path: &'a Path,
    pub(super) wanted: Jacobian<'j>,
}

impl Pass for Differentiation<'_, '_> {
    type Output = Vec<DMatrix<f64>>;

    #[inline(always)]
    fn run<S: Simd, const N: usize>(self, simd: S) -> Self::Output {
        if const { N >= LONG_VECTOR && S::F64_LANES <= Four::COUNT } {
            self.in_groups::<S, Four, N>(simd)
        } else {
            self.in_groups::<S, Eight, N>(simd)
        }
    }
}

impl Differentiation<'_, '_> {
    /// Differentiates as many segments at a time as there are lanes.
    #[inline(always)]
    fn in_groups<S: Simd, L: Lanes, const N: usize>(self, simd: S) -> Vec<DMatrix<f64>> {
        let (trial, wanted) = (self.trial, self.wanted);
        let model = Compiled::<S, L, N>::new(simd, trial);
        let mut step = Step::new(&model, trial.substeps);
        let mut sensitivity = Sensitivity::new(&model, &step, trial, &wanted);
        let mut rows = Rows::new(wanted.parameters.len(), trial.n(), wanted.losses.len());
        let mut transitions = Vec::new();
        for segments in Segments::of(self.window).flat_map(|all| all.groups(L::COUNT)) {
            let tape = Tape::new(simd, trial, segments, true);
            let mut x = self.path.starts(segments);
            sensitivity.restart(trial.n());
            rows.begin(segments.ticks * L::COUNT);
            for tick in 0..segments.ticks {
                x = step.take(&model, &tape, tick, x);
                sensitivity.follow(&model, &step, &tape, tick);
                for (output, loss) in wanted.losses.iter().enumerate() {
                    let (errors, is_present) = (
                        &step.errors[output],
                        &tape.readings[output].is_present[tick],
                    );
                    let weights = L::from_fn(|lane| is_present[lane] * loss.factor(errors[lane]));
                    rows.write(simd, (tick, output), &sensitivity, &weights, errors);
                }
            }
            for lane in 0..L::COUNT {
                let samples = lane * segments.ticks..(lane + 1) * segments.ticks;
                let end = |column: usize, i: usize| sensitivity.states[column][i][lane];
                transitions.push(rows.chain(samples, end));
            }
            (wanted.take)(rows.take(segments.len));
        }
        transitions
    }
}

/// The rows of the segments that run side by side.
struct Rows {
    parameters: usize,
    outputs: usize,
    /// As [`Jacobian::take`] gets them, once they are chained.
    entries: Buffer,
    /// For each row, its derivatives by its segment's start.
    by_own_start: Vec<f64>,
    /// For each state at the start of the next segment to chain, a column that is like a row.
    start: DMatrix<f64>,
}

impl Rows {
    fn new(parameters: usize, n: usize, outputs: usize) -> Self {
        Self {
            parameters,
            outputs,
            entries: Buffer::default(),
            by_own_start: Vec::new(),
            start: DMatrix::from_fn(parameters + n + 1, n, |i, j| f64::from(i == parameters + j)),
        }
    }

    fn begin(&mut self, samples: usize) {
        let ((width, n), rows) = (self.start.shape(), samples * self.outputs);
        self.entries = Buffer::new(rows * width);
        self.by_own_start.resize(rows * n, 0.0);
    }

    /// The rows of the first so many samples, as the last lanes may have had none.
    fn take(&mut self, samples: usize) -> Buffer {
        self.entries
            .truncate(samples * self.outputs * self.start.nrows());
        std::mem::take(&mut self.entries)
    }

    /// Sets one row of each segment from the latest derivatives.
    #[inline(always)]
    fn write<S: Simd, L: Lanes, const N: usize>(
        &mut self,
        simd: S,
        (tick, output): (usize, usize),
        sensitivity: &Sensitivity<L, N>,
        weights: &L,
        errors: &L,
    ) {
        let ((width, n), row) = (self.start.shape(), tick * self.outputs + output);
        let derivatives = &sensitivity.predictions[output * (width - 1)..][..width - 1];
        let (by_parameter, by_start) = derivatives.split_at(self.parameters);
        transpose(simd, by_parameter, weights, &mut self.entries, row * width);
        transpose(simd, by_start, weights, &mut self.by_own_start, row * n);
        let last = (row + 1) * width - 1;
        transpose(simd, &[*errors], weights, &mut self.entries, last);
    }

    /// Completes the next segment's rows, and returns its transition matrix. `end(column, i)` is a derivative of its last state.
    fn chain(
        &mut self,
        samples: std::ops::Range<usize>,
        end: impl Fn(usize, usize) -> f64,
    ) -> DMatrix<f64> {
        let ((width, n), parameters) = (self.start.shape(), self.parameters);
        let (first, count) = (samples.start * self.outputs, samples.len() * self.outputs);
        let rows = &mut self.entries[first * width..][..count * width];
        // The window's start acts only through the segment's.
        for row in rows.chunks_exact_mut(width) {
            row[parameters..][..n].fill(0.0);
        }
        matmul(
            MatMut::from_column_major_slice_mut(rows, width, count),
            Accum::Add,
            view(&self.start),
            MatRef::from_column_major_slice(&self.by_own_start[first * n..][..count * n], n, count),
            1.0,
            Par::Seq,
        );
        let transition = DMatrix::from_fn(n, n, |i, j| end(parameters + j, i));
        self.start = product(view(&self.start), view(&transition).transpose());
        for (i, mut state) in self.start.column_iter_mut().enumerate() {
            (0..parameters).for_each(|column| state[column] += end(column, i));
        }
        transition
    }
}

/// Writes each lane of some weighted values in a row, from place `first` of that lane's share of `out`.
#[inline(always)]
fn transpose<S: Simd, L: Lanes>(simd: S, values: &[L], weights: &L, out: &mut [f64], first: usize) {
    let share = out.len() / L::COUNT;
    let (blocks, rest) = values.as_chunks::<4>();
    for (block, place) in blocks.iter().zip((first..).step_by(4)) {
        let mut block = *block;
        for value in &mut block {
            *value = value.times(simd, weights);
        }
        for lane in 0..L::COUNT {
            let row = [
                block[0][lane],
                block[1][lane],
                block[2][lane],
                block[3][lane],
            ];
            out[lane * share + place..][..4].copy_from_slice(&row);
        }
    }
    for (value, place) in rest.iter().zip(first + 4 * blocks.len()..) {
        let value = value.times(simd, weights);
        for lane in 0..L::COUNT {
            out[lane * share + place] = value[lane];
        }
    }
}

#[cfg(test)]
mod tests {
    use occupation::Hold;

    use super::*;
    use crate::hidden::loss::Loss;
    use crate::hidden::predict::path;
    use crate::hidden::tests::{run_with, trial};

    /// The rows, with lanes that a processor may never choose by itself.
    fn rows<L: Lanes>(trial: &Trial, window: &Window) -> Vec<f64> {
        let mut rows = Vec::new();
        let pass = Differentiation {
            trial,
            window,
            path: &path(trial, window, &trial.starts[0]).unwrap(),
            wanted: Jacobian {
                parameters: &trial.parameters(),
                shares_outputs: false,
                losses: &[Loss::SQUARES; 2],
                take: &mut |more| rows.extend_from_slice(&more),
            },
        };
        pass.in_groups::<_, L, LONG_VECTOR>(pulp::Scalar::new());
        rows
    }

    #[test]
    fn four_lanes_give_the_rows_of_eight() {
        let trial = trial(LONG_VECTOR, Hold::Linear, false);
        for samples in [3, 5, 30, 2101] {
            let run = run_with(2, samples, 0.0);
            let window = Window::whole(&run);
            let (four, eight) = (
                rows::<Four>(&trial, &window),
                rows::<Eight>(&trial, &window),
            );
            assert_eq!(four.len(), 2 * samples * (trial.size() + trial.n() + 1));
            assert_eq!(four.len(), eight.len());
            assert!(
                four.iter().zip(&eight).all(|(a, b)| (a - b).abs() < 1e-9),
                "{samples}"
            );
        }
    }
}
