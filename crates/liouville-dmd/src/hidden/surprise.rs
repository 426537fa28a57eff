//! How well a fitted model foresees each sample of a run, under inputs other than the logged ones.

use occupation::Trajectory;
use state_estimation::Window;

use super::fitted::Fitted;
use super::optimise::Problem;
use super::predict::Path;
use super::windows::moved;
use crate::policy::hidden as policy;

impl Fitted {
    /// For each sample of a standardised run, the sum over the outputs of the square of what is new in the error. Each
    /// has a variance of about 1. It is `None` if the model diverges.
    pub(crate) fn surprises(&self, run: &Trajectory) -> Option<Vec<f64>> {
        let windows = Vec::from_iter(Window::whole(run).split(policy::LONGEST_WINDOW));
        let fit = moved(Problem::unbounded(&windows), &self.trial, &[])?;
        let mut surprises = vec![0.0; run.samples()];
        for (window, path) in windows.iter().zip(&*fit.paths) {
            self.add_surprises(path, &mut surprises[window.samples()]);
        }
        Some(surprises)
    }

    fn add_surprises(&self, path: &Path, surprises: &mut [f64]) {
        for (output, noise) in self.noise.iter().enumerate() {
            let mut errors = Vec::from_iter(path.errors_of(output));
            noise.whiten(errors.iter_mut());
            for (k, error) in path.measured(output).zip(errors) {
                surprises[k] += error * error;
            }
        }
    }
}
