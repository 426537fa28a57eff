//! The constants of a model's filter, which the library and the exported code share.

use nalgebra::{Complex, DMatrix, DVector};

use crate::equations::Start;
use crate::hidden::Latent;
use crate::model::Core;
use crate::model::linearize::Matrices;
use crate::policy::{evidence::WHITE_DEVIATIONS, state_filter as policy};
use crate::system::StateSpace;
use crate::{Model, linalg};

/// The plant is ẋ = F(x, u) + E d + w and y = h(x, u) + G d + v, where the disturbances d wander slowly.
#[derive(Debug, Clone)]
pub(crate) struct Design {
    /// The state before any measurement, and the variance of each entry.
    pub(crate) start: Vec<f64>,
    pub(crate) start_variances: Vec<f64>,
    /// The covariance that w adds in a unit of time.
    pub(crate) process: DMatrix<f64>,
    /// The variance of v, which for a logarithmic output is relative.
    pub(crate) sensor: Vec<f64>,
    pub(crate) angles: Vec<usize>,
    pub(crate) logarithmic: Vec<usize>,
    /// Of the integration.
    pub(crate) longest_step: f64,
    /// Of one prediction.
    pub(crate) longest_interval: f64,
    /// Times closer than this are one.
    pub(crate) slack: f64,
}

/// One entry of d.
#[derive(Debug, Clone)]
pub(crate) struct Disturbance {
    /// That of the signal that it adds to.
    pub(crate) name: String,
    /// Its columns of E and G.
    pub(crate) on_rates: DVector<f64>,
    pub(crate) on_outputs: DVector<f64>,
    pub(crate) start_variance: f64,
    /// The variance that it gains in a unit of time.
    pub(crate) drift: f64,
}

impl Design {
    pub(crate) fn of(model: &Model) -> Self {
        let (n, spans, step) = (
            model.state_count(),
            &model.dynamics().scaling().states,
            model.sample_interval(),
        );
        let diagonal = |noise: &state_estimation::Noise, rows: Vec<usize>| {
            let mut process = DMatrix::zeros(n, n);
            rows.into_iter()
                .zip(&noise.process)
                .for_each(|(row, &intensity)| process[(row, row)] = intensity);
            (process, noise.sensor.clone())
        };
        let (process, mut sensor) = match &model.core {
            Core::Measured(predictor) => diagonal(
                &predictor.noise,
                predictor.dynamics().layout().learned().collect(),
            ),
            Core::Formulas(solved) => {
                diagonal(&solved.plant.noise, solved.plant.structure.disturbed())
            }
            Core::Hidden(latent) => noise_of_hidden(model, latent),
        };
        for (variance, scale) in sensor.iter_mut().zip(output_scales(model)) {
            *variance = variance.max((policy::FINEST_SENSOR * scale).powi(2));
        }
        let start = |state: usize| match model
            .solved()
            .map(|solved| solved.plant.structure.starts[state])
        {
            Some(Start::Clock) => (0.0, 0.0),
            Some(Start::Known(value)) => (value, 0.0),
            _ => (spans[state].centre, spans[state].scale.powi(2)),
        };
        let (start, start_variances) = (0..n).map(start).unzip();
        Self {
            start,
            start_variances,
            process,
            sensor,
            angles: model.measured_angles().to_vec(),
            logarithmic: model.system().output.logarithmic().to_vec(),
            longest_step: step / steps_in_sample(model),
            longest_interval: policy::LONGEST_INTERVAL * step,
            slack: policy::SLACK * step,
        }
    }

    /// Up to one disturbance for each output, as offset-free control needs, and only those that the outputs can tell
    /// apart. They add to inputs where they can, since loads do, and since an integrator hides one on its output.
    /// Each is followed in about the `time`.
    pub(crate) fn disturbances(&self, model: &Model, time: Option<f64>) -> Vec<Disturbance> {
        let (scaling, columns) = (model.dynamics().scaling(), model.columns());
        let (x, u) = model.typical_point();
        let acting = model.system().input.shaped(&u);
        let Matrices { a, b, c, d } = Matrices::of_acting(model.system(), &x, &acting);
        let (n, p, y) = (
            a.nrows(),
            c.nrows(),
            model.system().output.value(&x, &acting, None),
        );
        let unit = |i: usize| {
            if self.logarithmic.contains(&i) {
                y[i].abs()
            } else {
                1.0
            }
        };
        let scales: Vec<f64> = output_scales(model)
            .iter()
            .enumerate()
            .map(|(i, scale)| scale * unit(i))
            .collect();

        let rates = poles(model, &a);
        let slowest = rates.iter().copied().fold(f64::INFINITY, f64::min);
        let [least, most] = policy::DISTURBANCE_SAMPLES.map(|samples| samples * scaling.step);
        let time = time.unwrap_or((policy::DISTURBANCE_SHARE / slowest).clamp(least, most));
        // A disturbance shows if its standardised column of [E; G] is not a sum of those of [A; C] and the others.
        let standardised = |rates: DVector<f64>, outputs: DVector<f64>| {
            DVector::from_fn(n + p, |i, _| {
                if i < n {
                    rates[i] * time / scaling.states[i].scale
                } else {
                    outputs[i - n] / scales[i - n]
                }
            })
        };
        let mut basis = Vec::new();
        for state in 0..n {
            extend(
                &mut basis,
                standardised(a.column(state).into(), c.column(state).into())
                    * scaling.states[state].scale,
                f64::EPSILON.sqrt(),
            );
        }
        let on_inputs = (0..b.ncols()).map(|j| {
            (
                &columns.inputs()[j],
                b.column(j).into(),
                d.column(j).into(),
                scaling.inputs[j].scale,
            )
        });
        let on_outputs = (0..p).map(|i| {
            (
                &columns.states()[i],
                DVector::zeros(n),
                DVector::from_fn(p, |k, _| f64::from(k == i)),
                scales[i],
            )
        });
        let mut found = Vec::new();
        for (name, on_rates, on_outputs, scale) in on_inputs.chain(on_outputs) {
            let (on_rates, on_outputs): (DVector<f64>, DVector<f64>) = (on_rates, on_outputs);
            if found.len() == p
                || !extend(
                    &mut basis,
                    standardised(on_rates.clone(), on_outputs.clone()) * scale,
                    policy::DISTINCT,
                )
            {
                continue;
            }
            // A random walk q seen through white noise r is followed in √(r Δt / q).
            let response = Matrices {
                a: a.clone(),
                b: DMatrix::from_columns(&[on_rates.column(0)]),
                c: c.clone(),
                d: DMatrix::from_columns(&[on_outputs.column(0)]),
            };
            let steps = response.step_response(
                0,
                0.0,
                time / policy::RESPONSE_POINTS as f64,
                policy::RESPONSE_POINTS + 1,
            );
            let seen = |y: nalgebra::DVectorView<f64>| {
                (0..p)
                    .map(|i| (y[i] / unit(i)).powi(2) / self.sensor[i])
                    .sum::<f64>()
            };
            let clearest = steps.column_iter().map(seen).fold(0.0, f64::max);
            let drift = (scaling.step / (time * time * clearest)).min(scale * scale / time);
            found.push(Disturbance {
                name: name.clone(),
                on_rates,
                on_outputs,
                start_variance: (policy::START_DISTURBANCE * scale).powi(2),
                drift,
            });
        }
        found
    }
}

/// Adds a vector to an orthonormal basis, if more than this length of it lies outside.
fn extend(basis: &mut Vec<DVector<f64>>, vector: DVector<f64>, least: f64) -> bool {
    let rest = basis
        .iter()
        .chain(&*basis)
        .fold(vector, |rest, known| &rest - known * known.dot(&rest));
    let is_new = rest.norm() > least;
    basis.extend(is_new.then(|| rest.normalize()));
    is_new
}

/// A typical size of each output's changes, which for a logarithmic one is relative.
fn output_scales(model: &Model) -> Vec<f64> {
    let spans = match &model.core {
        Core::Measured(predictor) => {
            &predictor.dynamics().scaling().states[..predictor.system.output.len()]
        }
        Core::Formulas(solved) => &solved.plant.sensors,
        Core::Hidden(latent) => &latent.units.outputs,
    };
    spans.iter().map(|span| span.scale).collect()
}

/// A Jacobian's eigenvalues, or none if it is not finite.
fn eigenvalues(model: &Model, a: &DMatrix<f64>) -> Vec<Complex<f64>> {
    let spans = &model.dynamics().scaling().states;
    let balanced = a.map_with_location(|i, j, entry| entry * spans[j].scale / spans[i].scale);
    let values = Some(balanced)
        .filter(|a| a.norm().is_finite())
        .and_then(|a| linalg::eigenvalues(&a));
    values.iter().flatten().copied().collect()
}

/// Their sizes.
fn poles(model: &Model, a: &DMatrix<f64>) -> Vec<f64> {
    eigenvalues(model, a)
        .iter()
        .map(|pole| pole.norm_sqr().sqrt())
        .collect()
}

/// The Runge–Kutta steps that follow the fastest pole over the data, or for a stiff model at least stay stable.
fn steps_in_sample(model: &Model) -> f64 {
    let system: &StateSpace = model.system();
    let u = system.input.shaped(&model.typical_input());
    let at_sites = model
        .coverage
        .sites
        .iter()
        .take(policy::SITES)
        .flat_map(|x| poles(model, &Matrices::of_acting(system, x, &u).a));
    let fastest = at_sites
        .chain(model.solved().map(|solved| solved.fastest))
        .fold(0.0, f64::max)
        * model.sample_interval();
    let least = if model
        .solved()
        .is_some_and(|solved| solved.plant.rates.has_jumps())
    {
        policy::ACCURATE_STEPS
    } else {
        1.0
    };
    (fastest / policy::ACCURATE_STEP)
        .min(policy::ACCURATE_STEPS)
        .max(fastest)
        .ceil()
        .clamp(least, policy::MOST_STEPS)
}

/// The noise under which a Kalman filter acts as the fit's own predictor did. Errors that change slowly, and a little of
/// the rest, count as the states' own, so that the filter never stops listening.
fn noise_of_hidden(model: &Model, latent: &Latent) -> (DMatrix<f64>, Vec<f64>) {
    let (n, step, samples) = (
        model.state_count(),
        latent.units.step,
        model.summary.samples as f64,
    );
    let (mut process, mut sensor, mut wander) = (DMatrix::zeros(n, n), Vec::new(), f64::INFINITY);
    for (output, (noise, span)) in latent.noise.iter().zip(&latent.units.outputs).enumerate() {
        let total = noise.white.powi(2) + noise.slow.powi(2);
        // White errors have a slow part by chance.
        let is_slow = noise.slow.powi(2) * noise.memory > WHITE_DEVIATIONS * total / samples.sqrt();
        let slow = f64::from(is_slow) * noise.slow.powi(2);
        wander = wander
            .min(slow * (1.0 - noise.memory.powi(2)) + total / policy::LONGEST_MEMORY.powi(2));
        let mut kept = 1.0;
        if let Some(gain) = latent.trial.gain.get(output) {
            let gain = DVector::from_column_slice(gain);
            process += &gain * gain.transpose() * (total / step);
            // The innovations also hold the state's error, by the share that the gain takes up.
            kept -= (latent.trial.network.weights.view((n + output, 0), (1, n)) * gain)[0];
        }
        sensor.push(
            (total - slow) * kept.clamp(policy::LEAST_SENSOR_SHARE, 1.0) * span.scale.powi(2),
        );
    }
    // Fitted parameters leave the model off by their share of the noise. This wander keeps up that much doubt.
    let (x, u) = model.typical_point();
    let a = Matrices::of_acting(model.system(), &x, &model.system().input.shaped(&u)).a;
    let decay = eigenvalues(model, &a)
        .iter()
        .map(|pole| -2.0 * pole.re * step)
        .fold(1.0, f64::min);
    let least_noise = latent
        .noise
        .iter()
        .map(|noise| noise.white.powi(2) + noise.slow.powi(2))
        .fold(f64::INFINITY, f64::min);
    wander += decay.max(0.0) * least_noise * model.summary.basis_size as f64 / samples;
    // The hidden states and the standardised outputs all have a variance of 1.
    (process + DMatrix::identity(n, n) * (wander / step), sensor)
}
