//! What a fitted model fails to foresee in a run, whose inputs need not be the logged ones.

use nalgebra::DMatrix;
use occupation::Trajectory;
use state_estimation::Window;

use super::fitted::Fitted;
use super::optimise::Problem;
use super::windows::moved;
use crate::policy::hidden as policy;

impl Fitted {
    /// What is new in each output's error, with a column for each sample of a standardised run. Each has a variance of
    /// about 1, or is zero where there is no reading. It is `None` if the model diverges.
    pub(crate) fn innovations(&self, run: &Trajectory) -> Option<DMatrix<f64>> {
        let windows = Vec::from_iter(Window::whole(run).split(policy::LONGEST_WINDOW));
        let fit = moved(Problem::unbounded(&windows), &self.trial, &[])?;
        let mut innovations = DMatrix::zeros(self.noise.len(), run.samples());
        for (window, path) in windows.iter().zip(&*fit.paths) {
            for (output, noise) in self.noise.iter().enumerate() {
                let mut errors = Vec::from_iter(path.errors_of(output));
                noise.whiten(errors.iter_mut());
                for (k, error) in path.measured(output).zip(errors) {
                    innovations[(output, window.samples().start + k)] = error;
                }
            }
        }
        Some(innovations)
    }
}
