//! A system's path from one sample to the next.

use occupation::SampledInput;
use ode::{ImplicitStepper, Stepper, multiply};
use rkhs_kernels::slices::{axpy, vectorised};

use crate::dense::with_small_constant;
use crate::sensitivity::Sensitivity;
use crate::system::Disturbance;
use crate::{Derivatives, Scheme, System, Window};

/// A pivot below this share of its variance is rounding, and spans no direction.
const LEAST_PIVOT: f64 = 1e-6;

/// Integrates a system over single sample intervals. Windows must have the system's inputs.
#[derive(Debug, Clone)]
pub struct Flow<S> {
    pub(crate) system: S,
    scheme: Scheme,
    nodes: &'static [f64],
    stepper: Stepper,
    /// It takes the steps of an implicit scheme.
    implicit: Option<ImplicitStepper>,
    /// The input at each stage of a step.
    inputs: Vec<f64>,
    vectors: Vec<f64>,
    matrix: Vec<f64>,
}

impl<S: System> Flow<S> {
    /// The flow of a system under a scheme.
    pub fn new(system: S, scheme: Scheme) -> Self {
        let shape = system.shape();
        let tableau = scheme.tableau();
        let nodes = if scheme.is_implicit() {
            &ImplicitStepper::NODES
        } else {
            tableau.c()
        };
        Self {
            system,
            scheme,
            nodes,
            implicit: scheme
                .is_implicit()
                .then(|| ImplicitStepper::new(shape.states)),
            stepper: Stepper::new(tableau, shape.states),
            inputs: vec![0.0; nodes.len() * shape.inputs],
            vectors: vec![0.0; 3 * shape.states],
            matrix: vec![0.0; shape.states.pow(2)],
        }
    }

    /// The window's input between its samples.
    pub fn input<'a>(&self, window: &Window<'a>) -> SampledInput<'a> {
        SampledInput::of(window.run(), self.system.hold())
    }

    /// Moves x from the window's sample k to the next.
    pub fn advance(&mut self, window: &Window, k: usize, input: &mut SampledInput, x: &mut [f64]) {
        let m = window.run().input_count();
        let steps = self.scheme.steps_in(window.step(k));
        for step in 0..steps {
            self.load_inputs(window, k, step, steps, input);
            if let Some(implicit) = &mut self.implicit {
                implicit.step(
                    x,
                    window.step(k) / steps as f64,
                    |stage, x, slope, jacobian| {
                        self.system.rate(
                            x,
                            &self.inputs[stage * m..][..m],
                            Derivatives::new(slope, Some(jacobian), None),
                        );
                    },
                );
                continue;
            }
            self.stepper
                .step(x, window.step(k) / steps as f64, |stage, x, slope| {
                    let u = &self.inputs[stage * m..][..m];
                    self.system.rate(x, u, Derivatives::new(slope, None, None));
                });
        }
    }

    pub(crate) fn sensitivity(&self) -> Sensitivity {
        Sensitivity::new(&self.system, self.nodes.len())
    }

    /// As [`advance`](Self::advance), with the derivative of the new x with respect to the old.
    pub(crate) fn linearise(
        &mut self,
        window: &Window,
        k: usize,
        input: &mut SampledInput,
        x: &mut [f64],
        transition: &mut [f64],
        mut sensitivity: Option<&mut Sensitivity>,
    ) {
        let m = window.run().input_count();
        let steps = self.scheme.steps_in(window.step(k));
        let h = window.step(k) / steps as f64;
        for step in 0..steps {
            self.load_inputs(window, k, step, steps, input);
            let mut rate = |stage: usize, x: &[f64], slope: &mut [f64], jacobian: &mut [f64]| {
                let by_parameter = sensitivity.as_deref_mut().map(|all| all.stage(stage));
                let out = Derivatives::new(slope, Some(jacobian), by_parameter);
                self.system.rate(x, &self.inputs[stage * m..][..m], out);
            };
            let (own, weights) = match &mut self.implicit {
                // At a jump in F Newton's method never settles, and its last guess is as good as any.
                Some(implicit) => {
                    implicit.step(x, h, rate);
                    implicit.derivatives(h)
                }
                None => {
                    with_small_constant!(n = x.len() => self.stepper.step_with_derivatives(&mut x[..n], h, &mut rate));
                    (self.stepper.transition(), self.stepper.stage_weights())
                }
            };
            if step == 0 {
                transition.copy_from_slice(own);
            } else {
                multiply(x.len(), own, transition, &mut self.matrix);
                transition.copy_from_slice(&self.matrix);
            }
            if let Some(sensitivity) = sensitivity.as_deref_mut() {
                vectorised(
                    #[inline(always)]
                    || sensitivity.propagate(own, weights),
                );
            }
        }
    }

    /// After [`linearise`](Self::linearise) at `point`, adds to `end` what the uncertainty P of that point adds
    /// to the expected path over a time h, through F's curvature: about h tr(P ∇²F) / 2.
    pub(crate) fn add_curvature(
        &mut self,
        disturbances: &[Disturbance],
        h: f64,
        point: &[f64],
        covariance: &[f64],
        end: &mut [f64],
    ) {
        let n = point.len();
        let u = &self.inputs[..self.inputs.len() / self.nodes.len()];
        let (state, rates) = self.vectors.split_at_mut(n);
        let (centre, moved) = rates.split_at_mut(n);
        self.system
            .rate(point, u, Derivatives::new(centre, None, None));
        let root = &mut self.matrix;
        root.copy_from_slice(covariance);
        // Each step of Cholesky's method yields a direction, along which three-point Gauss–Hermite averages F.
        for a in 0..n {
            let pivot = root[a * n + a];
            if pivot <= LEAST_PIVOT * covariance[a * n + a].abs() {
                continue;
            }
            for sign in [-1.0, 1.0] {
                state.copy_from_slice(point);
                axpy(
                    &mut state[a..],
                    sign * (3.0 / pivot).sqrt(),
                    &root[a * n + a..],
                );
                self.system
                    .rate(state, u, Derivatives::new(moved, None, None));
                for &Disturbance { state, position } in disturbances {
                    let change = h * (moved[state] - centre[state]) / 6.0;
                    end[state] += change;
                    if let Some(position) = position {
                        end[position] += change * h / 2.0;
                    }
                }
            }
            let (above, below) = root.split_at_mut((a + 1) * n);
            for row in below.chunks_exact_mut(n) {
                axpy(row, -row[a] / pivot, &above[a * n..]);
            }
        }
    }

    #[inline(always)]
    fn load_inputs(
        &mut self,
        window: &Window,
        k: usize,
        step: usize,
        steps: usize,
        input: &mut SampledInput,
    ) {
        let m = window.run().input_count();
        for (u, node) in self.inputs.chunks_exact_mut(m.max(1)).zip(self.nodes) {
            input.eval_in(
                window.samples().start + k,
                (step as f64 + node) / steps as f64,
                u,
            );
        }
    }
}
