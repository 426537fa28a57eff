//! One step of Radau IIA, an implicit method of order 5 that damps a fast mode however long the step is.

use crate::multiply;

const ROOT_6: f64 = 2.449_489_742_783_178;

/// The coefficients, from Hairer and Wanner, *Solving Ordinary Differential Equations II*, section IV.5. The last
/// row is also the weights.
const A: [[f64; 3]; 3] = [
    [
        (88.0 - 7.0 * ROOT_6) / 360.0,
        (296.0 - 169.0 * ROOT_6) / 1800.0,
        (3.0 * ROOT_6 - 2.0) / 225.0,
    ],
    [
        (296.0 + 169.0 * ROOT_6) / 1800.0,
        (88.0 + 7.0 * ROOT_6) / 360.0,
        (-3.0 * ROOT_6 - 2.0) / 225.0,
    ],
    [(16.0 - ROOT_6) / 36.0, (16.0 + ROOT_6) / 36.0, 1.0 / 9.0],
];

/// Newton's method stops at a change below this share of the state. Its next would be far smaller.
const SETTLED: f64 = 1e-11;

/// From a poor guess it may only halve its error in each pass.
const NEWTON_PASSES: usize = 24;

/// As [`Stepper`](crate::Stepper), for stiff systems. Each step solves for its three stages by Newton's method.
///
/// ```
/// use ode::ImplicitStepper;
///
/// // One step of a thousand time constants.
/// let mut x = [0.0];
/// let settled = ImplicitStepper::new(1).step(&mut x, 1.0, |_, x, slope, jacobian| {
///     slope[0] = 1000.0 * (2.0 - x[0]);
///     jacobian[0] = -1000.0;
/// });
/// assert!(settled && (x[0] - 2.0).abs() < 0.01);
/// ```
#[derive(Clone, Debug)]
pub struct ImplicitStepper {
    /// Each stage's state less the start.
    rises: Vec<f64>,
    argument: Vec<f64>,
    slopes: Vec<f64>,
    jacobians: Vec<f64>,
    /// Newton's matrix, beside the right-hand sides.
    system: Vec<f64>,
    stage_weights: Vec<f64>,
    transition: Vec<f64>,
    product: Vec<f64>,
}

impl ImplicitStepper {
    /// The time of each stage, as a share of the step.
    pub const NODES: [f64; 3] = [(4.0 - ROOT_6) / 10.0, (4.0 + ROOT_6) / 10.0, 1.0];

    /// A stepper for systems of `n` states.
    pub fn new(n: usize) -> Self {
        Self {
            rises: vec![0.0; 3 * n],
            argument: vec![0.0; n],
            slopes: vec![0.0; 3 * n],
            jacobians: vec![0.0; 3 * n * n],
            system: vec![0.0; 12 * n * n],
            stage_weights: vec![0.0; 3 * n * n],
            transition: vec![0.0; n * n],
            product: vec![0.0; n * n],
        }
    }

    /// Moves `x` on by a time `h`, and tells whether Newton's method settled. `rhs(stage, x, slope, jacobian)` is called
    /// several times for each stage, and last at its solution.
    ///
    /// # Panics
    /// If `x` does not have n entries.
    pub fn step(
        &mut self,
        x: &mut [f64],
        h: f64,
        mut rhs: impl FnMut(usize, &[f64], &mut [f64], &mut [f64]),
    ) -> bool {
        let n = x.len();
        assert_eq!(
            n,
            self.argument.len(),
            "the stepper is for another number of states"
        );
        self.rises.fill(0.0);
        let is_settled = (0..NEWTON_PASSES).any(|_| {
            for stage in 0..3 {
                (0..n).for_each(|i| self.argument[i] = x[i] + self.rises[stage * n + i]);
                let jacobian = &mut self.jacobians[stage * n * n..][..n * n];
                rhs(
                    stage,
                    &self.argument,
                    &mut self.slopes[stage * n..][..n],
                    jacobian,
                );
            }
            self.improve(x, h)
        });
        x.iter_mut()
            .zip(&self.rises[2 * n..])
            .for_each(|(x, rise)| *x += rise);
        is_settled && x.iter().all(|x| x.is_finite())
    }

    /// Φ and Λ of the last step, which was `h` long: [`transition`](crate::Stepper::transition) and
    /// [`stage_weights`](crate::Stepper::stage_weights).
    pub fn derivatives(&mut self, h: f64) -> (&[f64], &[f64]) {
        let n = self.argument.len();
        let width = 4 * n;
        // The last stage is the end, so only the last n rows of Newton's inverse count. The transpose gives them.
        for row in 0..3 * n {
            for column in 0..width {
                self.system[row * width + column] = match column.checked_sub(3 * n) {
                    None => self.newton_entry(h, column, row),
                    Some(i) => f64::from(row == 2 * n + i),
                };
            }
        }
        eliminate(&mut self.system, 3 * n, width);
        for (at, weight) in self.stage_weights.iter_mut().enumerate() {
            let (stage, i, j) = (at / (n * n), at / n % n, at % n);
            *weight = (0..3)
                .map(|r| h * A[r][stage] * self.system[(r * n + j) * width + 3 * n + i])
                .sum();
        }
        self.transition
            .iter_mut()
            .enumerate()
            .for_each(|(at, entry)| *entry = f64::from(at / n == at % n));
        for (weights, jacobian) in self
            .stage_weights
            .chunks(n * n)
            .zip(self.jacobians.chunks(n * n))
        {
            multiply(n, weights, jacobian, &mut self.product);
            self.transition
                .iter_mut()
                .zip(&self.product)
                .for_each(|(sum, entry)| *sum += entry);
        }
        (&self.transition, &self.stage_weights)
    }

    /// Takes one of Newton's steps, and tells whether it was too small to matter, or not finite.
    fn improve(&mut self, x: &[f64], h: f64) -> bool {
        let n = x.len();
        let width = 3 * n + 1;
        for row in 0..3 * n {
            (0..3 * n).for_each(|column| {
                self.system[row * width + column] = self.newton_entry(h, row, column)
            });
            let rise: f64 = (0..3)
                .map(|stage| h * A[row / n][stage] * self.slopes[stage * n + row % n])
                .sum();
            self.system[row * width + 3 * n] = rise - self.rises[row];
        }
        eliminate(&mut self.system, 3 * n, width);
        let mut is_moving = false;
        for (row, rise) in self.rises.iter_mut().enumerate() {
            let change = self.system[row * width + 3 * n];
            *rise += change;
            // A state near zero is known only as well as the others that drive it.
            let (i, slopes) = (row % n, &self.jacobians[row * n..][..n]);
            let driven: f64 = slopes
                .iter()
                .zip(x)
                .map(|(slope, x)| (h * slope * x).abs())
                .sum();
            is_moving |= change.abs()
                > SETTLED * (x[i].abs() + rise.abs() + driven / (1.0 + (h * slopes[i]).abs()));
        }
        !is_moving
    }

    /// An entry of I − h (A ⊗ I) diag(J).
    fn newton_entry(&self, h: f64, row: usize, column: usize) -> f64 {
        let n = self.argument.len();
        let stage = column / n;
        f64::from(row == column)
            - h * A[row / n][stage] * self.jacobians[(stage * n + row % n) * n + column % n]
    }
}

/// Replaces the columns after the first `size` by the solutions for them, by Gauss–Jordan with partial pivoting.
fn eliminate(rows: &mut [f64], size: usize, width: usize) {
    for k in 0..size {
        let pivot = (k..size)
            .max_by(|&a, &b| {
                rows[a * width + k]
                    .abs()
                    .total_cmp(&rows[b * width + k].abs())
            })
            .unwrap_or(k);
        let inverse = rows[pivot * width + k].recip();
        for j in k..width {
            rows.swap(k * width + j, pivot * width + j);
            rows[k * width + j] *= inverse;
        }
        for i in (0..size).filter(|&i| i != k) {
            let factor = rows[i * width + k];
            if factor != 0.0 {
                (k..width).for_each(|j| rows[i * width + j] -= factor * rows[k * width + j]);
            }
        }
    }
}
