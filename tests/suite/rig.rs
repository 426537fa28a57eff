//! A plant with one sensor, whose truth is known.

use liouville_dmd::{Auto, KernelFamily, Linearization, Model, Trajectory};
use nalgebra::{Complex, ComplexField, DMatrix, DVector, dmatrix};
use scldmd_demo::systems::Random;

use crate::support::Largest;

/// The steps of the true plant in one sample.
pub(crate) const FINE: usize = 10;

/// ẋ = Ax + B(u + load) and y = sensor(x₁), with time in samples and u held.
#[derive(Clone)]
pub(crate) struct Rig {
    /// [A B].
    pub(crate) plant: DMatrix<f64>,
    pub(crate) sensor: fn(f64) -> f64,
    /// In fine steps.
    pub(crate) delay: usize,
    /// The proportional and the derivative gain of a controller that adds to the input.
    pub(crate) controller: [f64; 2],
    /// The standard deviation of a load that is not logged, and its correlation from one sample to the next.
    pub(crate) load: [f64; 2],
    pub(crate) noise: f64,
    /// The direct term of a second input, if there is one. It adds to the load, and no controller sets it.
    pub(crate) second_input: Option<f64>,
}

impl Rig {
    pub(crate) fn new(plant: DMatrix<f64>) -> Self {
        Self {
            plant,
            sensor: |x| x,
            delay: 0,
            controller: [0.0; 2],
            load: [0.0; 2],
            noise: 0.003,
            second_input: None,
        }
    }

    /// Poles at −0.1 and −0.2, and a gain of 1.
    pub(crate) fn two_lags() -> Self {
        Self::new(dmatrix![-0.2, 0.2, 0.0; 0.0, -0.1, 0.1])
    }

    /// A log under random steps.
    pub(crate) fn record(&self, samples: usize, seed: u64) -> Trajectory {
        let n = self.plant.nrows();
        let flow = (self.plant.clone().insert_row(n, 0.0) / FINE as f64).exp();
        let mut random = Random::new(seed);
        let (mut x, mut level, mut load) = (DVector::zeros(n + 1), 0.0, 0.0);
        let (mut inputs, mut outputs) = (Vec::new(), Vec::<f64>::new());
        let mut seconds = Vec::new();
        let mut unit = || random.uniform(-1.0, 1.0) * 3.0_f64.sqrt();
        for k in 0..samples {
            if unit() > 1.3 {
                level = unit();
            }
            let [size, memory] = self.load;
            load = memory * load + (1.0 - memory * memory).sqrt() * size * unit();
            let mut second = seconds.last().copied().unwrap_or(0.0);
            if self.second_input.is_some() && unit() > 1.3 {
                second = unit();
            }
            seconds.push(second);
            let jump = self.second_input.unwrap_or(0.0) * second;
            let y = (self.sensor)(x[0]) + jump + self.noise * unit();
            inputs.push(
                level
                    - self.controller[0] * y
                    - self.controller[1] * (y - outputs.last().unwrap_or(&y)),
            );
            outputs.push(y);
            for step in k * FINE..(k + 1) * FINE {
                x[n] = inputs[step.saturating_sub(self.delay) / FINE] + load + second;
                x = &flow * x;
            }
        }
        inputs.extend(self.second_input.iter().flat_map(|_| &seconds));
        let rows = |all: &[f64]| DMatrix::from_row_slice(all.len() / samples, samples, all);
        Trajectory::new(
            (0..samples).map(|k| k as f64).collect(),
            rows(&outputs),
            rows(&inputs),
        )
        .unwrap()
    }

    /// The largest relative error of a model's frequency response, at frequencies that the steps excite.
    pub(crate) fn miss(&self, model: &Model) -> f64 {
        let n = self.plant.nrows();
        let linear = at_rest(model);
        let errors = DVector::from_vec(vec![0.05, 0.1, 0.2]).map(|frequency| {
            let late = |delay: f64| Complex::new(0.0, -frequency * delay).exp();
            let truth = response(
                &self.plant.columns(0, n).into(),
                &self.plant.columns(n, 1).into(),
                &DMatrix::identity(1, n),
                frequency,
            ) * late(self.delay as f64 / FINE as f64);
            let found = (response(linear.a(), linear.b(), linear.c(), frequency) + linear.d()[0])
                * late(model.delays()[0]);
            (found / truth - 1.0).modulus()
        });
        errors.largest()
    }
}

/// C (iω − A)⁻¹ B.
pub(crate) fn response(
    a: &DMatrix<f64>,
    b: &DMatrix<f64>,
    c: &DMatrix<f64>,
    frequency: f64,
) -> Complex<f64> {
    let shifted = DMatrix::identity(a.nrows(), a.nrows()) * Complex::new(0.0, frequency)
        - a.map(Complex::from);
    (c.map(Complex::from) * shifted.try_inverse().unwrap() * b.map(Complex::from))[0]
}

pub(crate) fn at_rest(model: &Model) -> Linearization {
    model
        .linearize(
            &vec![0.0; model.state_count()],
            &vec![0.0; model.input_count()],
        )
        .unwrap()
}

pub(crate) fn linear() -> Auto {
    Auto::new().measured().kernel_family(KernelFamily::Linear)
}

pub(crate) fn error_on(model: &Model, run: Trajectory) -> f64 {
    let validation = model.validator().validate(&[run]).unwrap();
    assert!(validation.stops().is_empty());
    validation.scores()[0].nrmse
}
