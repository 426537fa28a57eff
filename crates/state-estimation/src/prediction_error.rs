//! The Gauss–Newton problem on a filter's innovations.

use crate::filter::Rows;
use crate::{Filter, LeastSquares, Misfit, Result, System, Track, Window};

/// A larger entry would overflow the factorisation's sums of squares.
const LARGEST_ENTRY: f64 = 1e100;

impl<S: System> Filter<S> {
    /// The Gauss–Newton problem for the change in θ that minimises the innovations of the windows, and their
    /// misfit before it. It runs on rayon's threads.
    ///
    /// Each row is an innovation over its standard deviation, so the problem's
    /// [`covariance`](LeastSquares::covariance) is that of θ if the noise is right. The derivatives are exact
    /// but for the filter's gains, which are held fixed. A window on which the filter diverges adds no rows,
    /// and makes the misfit infinite.
    ///
    /// # Errors
    /// If a window does not have the system's inputs and outputs.
    pub fn prediction_errors(&self, windows: &[Window]) -> Result<(LeastSquares, Misfit)> {
        let (problem, misfit, _) = self.prediction_errors_with(windows, || (), |(), _, _| ())?;
        Ok((problem, misfit))
    }

    /// As [`prediction_errors`](Self::prediction_errors). Each share of the windows gets a `state`, which
    /// `visit` updates with each one's track, or with `None` if the filter diverged.
    #[doc(hidden)]
    pub fn prediction_errors_with<T: Send>(
        &self,
        windows: &[Window],
        state: impl Fn() -> T + Sync,
        visit: impl Fn(&mut T, &Window, Option<&Track>) + Sync,
    ) -> Result<(LeastSquares, Misfit, Vec<T>)> {
        let shape = self.flow.system.shape();
        let (problem, shares) = LeastSquares::gather(
            shape.parameters,
            self.is_noisy,
            windows,
            |window| window.len() * shape.outputs,
            || (self.clone(), self.flow.sensitivity(), Vec::new(), state()),
            |(filter, sensitivity, misfits, state), window, buffer| {
                let before = buffer.len();
                sensitivity.reset();
                let track = filter.run_with(
                    window,
                    Some(Rows {
                        sensitivity,
                        buffer,
                    }),
                )?;
                let misfit = track.misfit();
                // A fold, unlike `all`, vectorises.
                let in_range = buffer[before..]
                    .iter()
                    .fold(true, |all, entry| all & (entry.abs() < LARGEST_ENTRY));
                if misfit.cost.is_finite() && in_range {
                    misfits.push(misfit);
                    visit(state, window, Some(&track));
                } else {
                    buffer.truncate(before);
                    misfits.push(Misfit::diverged());
                    visit(state, window, None);
                }
                Ok(())
            },
        )?;
        let misfit = shares
            .iter()
            .flat_map(|(_, _, misfits, _)| misfits)
            .copied()
            .sum();
        Ok((
            problem,
            misfit,
            shares.into_iter().map(|(.., state)| state).collect(),
        ))
    }
}
