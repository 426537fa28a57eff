//! Levenberg–Marquardt on a plant's innovations, within the bounds of its parameters.

use nalgebra::DVector;
use state_estimation::{LeastSquares, Misfit, Track};

use super::adapt::typical_variance;
use super::problem::Problem;
use crate::Result;
use crate::equations::Plant;
use crate::least_squares::evidence;
use crate::policy::formulas as policy;

/// A plant, and how well it follows one problem's data.
#[derive(Clone)]
pub(super) struct Fit {
    pub(super) plant: Plant,
    pub(super) misfit: Misfit,
    tracks: Vec<Track>,
    damping: f64,
    idle: usize,
}

impl Fit {
    /// What to divide a χ² of its errors by.
    pub(super) fn dispersion(&self) -> f64 {
        let standard = self
            .plant
            .noise
            .sensor
            .iter()
            .map(|variance| variance.ln())
            .sum::<f64>()
            / self.plant.sensors.len() as f64;
        let of_process = 1.0 - standard.exp() / typical_variance(&self.misfit);
        evidence::dispersion(&self.misfit.residuals, of_process.clamp(0.0, 1.0))
    }
}

impl Problem<'_> {
    /// The fit of a plant as it is, unless no filter can follow the data with it.
    pub(super) fn begin(&self, mut plant: Plant) -> Result<Option<Fit>> {
        for is_last in [false, true] {
            let (misfit, tracks) = self.follow(&plant)?;
            if misfit.cost.is_finite() {
                return Ok(Some(Fit {
                    plant,
                    misfit,
                    tracks,
                    damping: policy::FIRST_DAMPING,
                    idle: 0,
                }));
            }
            if !is_last {
                // It may be stiff, or have trusted itself too far.
                plant.scheme = plant.first_scheme(self.data.step, true);
                plant.guess_noise(self.data.step);
            }
        }
        Ok(None)
    }

    /// The fit of a plant after up to so many steps.
    pub(super) fn fit(&self, plant: Plant, steps: usize) -> Result<Option<Fit>> {
        self.begin(plant)?
            .map(|fit| self.improve(fit, steps))
            .transpose()
    }

    pub(super) fn improve(&self, mut fit: Fit, steps: usize) -> Result<Fit> {
        for _ in 0..steps {
            if fit.idle >= policy::IDLE_STEPS {
                break;
            }
            self.data.checkpoint.pass()?;
            let before = fit.misfit.cost;
            self.step(&mut fit)?;
            fit.idle = if fit.misfit.cost < before - policy::LEAST_GAIN * fit.dispersion() {
                0
            } else {
                fit.idle + 1
            };
        }
        Ok(fit)
    }

    fn step(&self, fit: &mut Fit) -> Result<()> {
        let mut adapted = fit.plant.clone();
        self.adapt(&mut adapted, &mut fit.tracks)?;
        let (mut linear, misfit) = self.linearise(&adapted)?;
        if misfit.cost.is_finite() {
            (fit.plant, fit.misfit) = (adapted, misfit);
        } else {
            linear = self.linearise(&fit.plant)?.0;
        }
        for _ in 0..policy::ATTEMPTS {
            if let Some(change) = self.change(&fit.plant, &linear, fit.damping) {
                let plant = moved(&fit.plant, &change);
                let (misfit, tracks) = self.follow(&plant)?;
                if misfit.cost.is_finite() && misfit.cost < fit.misfit.cost {
                    let damping = (fit.damping / 10.0).max(policy::LEAST_DAMPING);
                    *fit = Fit {
                        plant,
                        misfit,
                        tracks,
                        damping,
                        idle: fit.idle,
                    };
                    return Ok(());
                }
            }
            if linear.explained() < policy::LEAST_GAIN {
                return Ok(());
            }
            fit.damping *= 10.0;
        }
        fit.damping = fit.damping.min(1.0);
        Ok(())
    }

    /// The damped step. A parameter that presses on its bound takes no part in it.
    fn change(&self, plant: &Plant, linear: &LeastSquares, damping: f64) -> Option<DVector<f64>> {
        let (triangle, count) = (linear.triangle(), linear.unknowns());
        let own = plant
            .values()
            .iter()
            .zip(&plant.structure.parameters)
            .map(|(&value, declared)| (value, declared.bounds));
        let delays = plant
            .input
            .delays
            .iter()
            .map(|&delay| (delay, (0.0, f64::INFINITY)));
        let mut rows = vec![0.0; count * (count + 1)];
        for (j, (value, (low, high))) in own.chain(delays).take(count).enumerate() {
            let (norm, push) = (
                triangle.column(j).norm(),
                triangle.column(j).dot(&triangle.column(count)),
            );
            let is_held = value <= low && push < 0.0 || value >= high && push > 0.0 || norm == 0.0;
            let relative = if value == 0.0 {
                0.0
            } else {
                policy::RELATIVE_DAMPING / value
            };
            rows[j * (count + 2)] = if is_held {
                1e8 * norm.max(1.0)
            } else {
                damping.sqrt() * norm.hypot(relative)
            };
        }
        let mut damped = linear.clone();
        damped.add_rows(&rows).ok()?;
        damped
            .solve()
            .ok()
            .filter(|change| change.iter().all(|change| change.is_finite()))
    }
}

/// The plant after a change in its parameters and any delays. A divisor changes by a factor, and so keeps its sign.
fn moved(plant: &Plant, change: &DVector<f64>) -> Plant {
    let (structure, own) = (&plant.structure, plant.values());
    let value = |j: usize| {
        structure.parameters[j].clamp(match structure.divides_by(j) {
            true => {
                own[j]
                    * (change[j] / own[j])
                        .clamp(-policy::LONGEST_LOG_STEP, policy::LONGEST_LOG_STEP)
                        .exp()
            }
            false => own[j] + change[j],
        })
    };
    let mut moved = plant.clone();
    moved.set_values((0..own.len()).map(value).collect());
    for (delay, change) in moved
        .input
        .delays
        .iter_mut()
        .zip(change.iter().skip(own.len()))
    {
        *delay = (*delay + change).max(0.0);
    }
    moved
}
