//! A linear system, and the joint Gaussian of all its states and measurements.

use rand_chacha::ChaCha8Rng;
use rand_chacha::rand_core::{Rng, SeedableRng};
use state_estimation::nalgebra::{DMatrix, DVector};
use state_estimation::{Derivatives, Hold, Noise, Scheme, Shape, System, Trajectory};

pub(crate) struct Normal(ChaCha8Rng);

impl Normal {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn next(&mut self) -> f64 {
        let [a, b] = [(); 2].map(|()| (f64::from(self.0.next_u32()) + 0.5) / 2_f64.powi(32));
        (-2.0 * a.ln()).sqrt() * (std::f64::consts::TAU * b).cos()
    }

    pub(crate) fn matrix(&mut self, rows: usize, columns: usize) -> DMatrix<f64> {
        DMatrix::from_fn(rows, columns, |_, _| self.next())
    }
}

/// ẋ = Ax + Bu and y = Cx + Du, with one held input. The parameters are B and then D.
#[derive(Clone)]
pub(crate) struct Linear {
    pub(crate) a: DMatrix<f64>,
    pub(crate) c: DMatrix<f64>,
    pub(crate) theta: DVector<f64>,
    pub(crate) measures_states: bool,
    /// Whether state 0 is the integral of state 1.
    pub(crate) is_mechanical: bool,
    pub(crate) initial_variance: f64,
}

pub(crate) fn scheme() -> Scheme {
    Scheme::new(0.1).with_level(2)
}

impl Linear {
    pub(crate) fn random(n: usize, p: usize, measures_states: bool, is_mechanical: bool) -> Self {
        let mut normal = Normal::new(10 * n as u64 + p as u64);
        let mut system = Self {
            a: normal.matrix(n, n) * 0.5 - DMatrix::identity(n, n) * 1.5,
            c: if measures_states {
                DMatrix::identity(p, n)
            } else {
                normal.matrix(p, n)
            },
            theta: normal.matrix(n + p, 1).column(0).into_owned(),
            measures_states,
            is_mechanical,
            initial_variance: 2.0,
        };
        if measures_states {
            system.theta.rows_mut(n, p).fill(0.0);
        }
        if is_mechanical {
            (0..n).for_each(|j| system.a[(0, j)] = f64::from(j == 1));
            // A spring that pulls back keeps a long record bounded.
            system.a[(1, 0)] = -system.a[(1, 0)].abs();
            system.theta[0] = 0.0;
        }
        system
    }

    pub(crate) fn noise(&self) -> Noise {
        let disturbed = self.a.nrows() - usize::from(self.is_mechanical);
        Noise {
            sensor: (0..self.c.nrows()).map(|j| 0.3 + 0.1 * j as f64).collect(),
            process: (0..disturbed).map(|i| 0.5 + 0.2 * i as f64).collect(),
        }
    }

    /// Φ, the response to a unit input, and Q, over a time h.
    pub(crate) fn discretised(&self, noise: &Noise, h: f64) -> [DMatrix<f64>; 3] {
        let n = self.a.nrows();
        let mut generator = self.a.clone().resize(n + 1, n + 1, 0.0);
        generator
            .view_mut((0, n), (n, 1))
            .copy_from(&self.theta.rows(0, n));
        let flow = (generator * h).exp();
        let mut q = DMatrix::zeros(n, n);
        for (i, intensity) in (usize::from(self.is_mechanical)..).zip(&noise.process) {
            q[(i, i)] = intensity * h;
        }
        if self.is_mechanical {
            q[(0, 0)] = q[(1, 1)] * h * h / 3.0;
            q[(0, 1)] = q[(1, 1)] * h / 2.0;
            q[(1, 0)] = q[(0, 1)];
        }
        [
            flow.view((0, 0), (n, n)).into_owned(),
            flow.view((0, n), (n, 1)).into_owned(),
            q,
        ]
    }

    /// A run on uneven times.
    pub(crate) fn record(&self, noise: &Noise, samples: usize, seed: u64) -> Trajectory {
        let (p, n) = self.c.shape();
        let mut normal = Normal::new(seed);
        let times: Vec<f64> = (0..samples)
            .map(|k| 0.1 * k as f64 + 0.04 * (k as f64).sin())
            .collect();
        let inputs = normal.matrix(1, samples);
        let mut x = normal.matrix(n, 1);
        let mut readings = DMatrix::zeros(p, samples);
        for k in 0..samples {
            let y = &self.c * &x + self.theta.rows(n, p) * inputs[k];
            (0..p).for_each(|j| readings[(j, k)] = y[j] + noise.sensor[j].sqrt() * normal.next());
            if k + 1 < samples {
                let [transition, response, q] = self.discretised(noise, times[k + 1] - times[k]);
                x = transition * x
                    + response * inputs[k]
                    + q.cholesky().unwrap().l() * normal.matrix(n, 1);
            }
        }
        Trajectory::new(times, readings, inputs).unwrap()
    }

    /// The mean and covariance of all the states given the first `seen` samples, and −2 log likelihood of those.
    pub(crate) fn condition(
        &self,
        noise: &Noise,
        run: &Trajectory,
        seen: usize,
    ) -> (DVector<f64>, DMatrix<f64>, f64) {
        let (p, n) = self.c.shape();
        let size = n * run.samples();
        let mut mean = DVector::zeros(size);
        // The states are `paths` times the start and the disturbances, whose covariance is `sources`.
        let mut paths = DMatrix::identity(size, size);
        let mut sources = DMatrix::identity(size, size) * self.initial_variance;
        for k in 1..run.samples() {
            let [transition, response, q] =
                self.discretised(noise, run.times()[k] - run.times()[k - 1]);
            let next = &transition * mean.rows((k - 1) * n, n) + response * run.input(k - 1)[0];
            mean.rows_mut(k * n, n).copy_from(&next);
            let carried = transition * paths.view(((k - 1) * n, 0), (n, k * n));
            paths.view_mut((k * n, 0), (n, k * n)).copy_from(&carried);
            sources.view_mut((k * n, k * n), (n, n)).copy_from(&q);
        }
        let prior = &paths * sources * paths.transpose();
        let sensors = DMatrix::<f64>::identity(seen, run.samples()).kronecker(&self.c);
        let direct = |i: usize| self.theta[n + i % p] * run.inputs()[i / p];
        let errors =
            DVector::from_fn(seen * p, |i, _| run.states()[i] - direct(i)) - &sensors * &mean;
        let variances = DVector::from_fn(seen * p, |i, _| noise.sensor[i % p]);
        let taken: Vec<usize> = (0..seen * p)
            .filter(|i| !run.is_missing(i % p, i / p))
            .collect();
        let (sensors, errors) = (sensors.select_rows(&taken), errors.select_rows(&taken));
        let spread = &sensors * &prior * sensors.transpose()
            + DMatrix::from_diagonal(&variances.select_rows(&taken));
        let inverse = spread.clone().try_inverse().unwrap();
        let gain = &prior * sensors.transpose() * &inverse;
        let cost = errors.dot(&(inverse * &errors)) + spread.determinant().ln();
        (
            mean + &gain * errors,
            &prior - gain * sensors * &prior,
            cost,
        )
    }

    fn affine(&self, matrix: &DMatrix<f64>, first: usize, x: &[f64], u: f64, out: Derivatives) {
        let rows = matrix.nrows();
        let value = matrix * DVector::from_column_slice(x) + self.theta.rows(first, rows) * u;
        let by_parameter =
            DMatrix::from_fn(self.theta.len(), rows, |j, i| u * f64::from(j == first + i));
        out.set(
            value.as_slice(),
            matrix.transpose().as_slice(),
            by_parameter.as_slice(),
        );
    }
}

/// The run without every third measurement.
pub(crate) fn with_holes(run: &Trajectory) -> Trajectory {
    let readings = run
        .states()
        .map_with_location(|i, k, y| if (i + k) % 3 == 1 { f64::NAN } else { y });
    Trajectory::with_missing(run.times().to_vec(), readings, run.inputs().clone()).unwrap()
}

impl System for Linear {
    fn shape(&self) -> Shape {
        Shape {
            states: self.a.nrows(),
            inputs: 1,
            outputs: self.c.nrows(),
            parameters: self.theta.len(),
        }
    }

    fn rate(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
        self.affine(&self.a, 0, x, u[0], out);
    }

    fn output(&mut self, x: &[f64], u: &[f64], out: Derivatives) {
        self.affine(&self.c, x.len(), x, u[0], out);
    }

    fn initial_variances(&self, _: &Noise) -> Vec<f64> {
        vec![self.initial_variance; self.a.nrows()]
    }

    fn hold(&self) -> Hold {
        Hold::Zero
    }

    fn position_of(&self, velocity: usize) -> Option<usize> {
        (self.is_mechanical && velocity == 1).then_some(0)
    }

    fn measures_states(&self) -> bool {
        self.measures_states
    }
}

/// Hidden and measured states, in each size that has code of its own.
pub(crate) fn linear_systems() -> Vec<Linear> {
    let mut systems = vec![Linear::random(1, 2, false, false)];
    for n in 2..=5 {
        systems.push(Linear::random(n, 2, false, n % 2 == 0));
        systems.push(Linear::random(n, n - 1, true, n % 2 == 0));
    }
    systems
}
