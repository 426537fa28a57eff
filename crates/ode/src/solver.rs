//! The settings, their checks, and the ways to solve.

use crate::control::Tolerance;
use crate::error::{require, require_length};
use crate::integration::{Integration, Output, Settings};
use crate::stiff::Stiff;
use crate::{Error, Path, Solution, StopReason, Stopped, Tableau};

/// By default, a state has blown up when it is this many times larger than the initial state.
const DEFAULT_GROWTH_LIMIT: f64 = 1e12;

/// A method and its settings, reusable for any number of problems.
///
/// | setting | default | range | purpose |
/// |---|---|---|---|
/// | [`rtol`](Self::rtol) | 10⁻⁸ | ≥ 0 | Relative error of a step |
/// | [`atol`](Self::atol), [`atol_each`](Self::atol_each) | 10⁻¹⁰ | ≥ 0 | Absolute error of a step |
/// | [`max_steps`](Self::max_steps) | 100,000 | ≥ 1 | Gives up on stiff systems |
/// | [`bounds`](Self::bounds) | 10¹² max(1, ‖x₀‖∞) | > 0 | Detects blow-up |
/// | [`breakpoints`](Self::breakpoints) | none | finite | Times at which the right-hand side jumps |
///
/// The settings are checked when a problem is solved. The right-hand side is a closure `rhs(t, x, slope)`
/// that fills `slope`. It is only called with finite states, at times inside the interval being solved.
#[derive(Clone, Debug, PartialEq)]
#[must_use]
pub struct Solver {
    tableau: Tableau,
    fixed_step: Option<f64>,
    rtol: f64,
    atol: AbsoluteTolerance,
    max_steps: usize,
    bounds: Option<Vec<f64>>,
    breakpoints: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq)]
enum AbsoluteTolerance {
    Shared(f64),
    Each(Vec<f64>),
}

impl Solver {
    /// The classical method, [`Tableau::RK4`], which has no error control and makes no use of tolerances.
    ///
    /// Steps end on every output time and breakpoint. Each interval between these is divided into the fewest
    /// equal steps no longer than `step`, give or take rounding.
    ///
    /// The method has no interpolant of its own, so [`solve`](Self::solve) joins the steps with Hermite
    /// cubics, whose error shrinks like `step⁴`, as the method's does.
    pub fn rk4(step: f64) -> Self {
        Self::new(Tableau::RK4, Some(step))
    }

    /// The adaptive fifth-order method, [`Tableau::DORMAND_PRINCE_5`]. Its interpolant costs no extra calls.
    pub fn dormand_prince_5() -> Self {
        Self::new(Tableau::DORMAND_PRINCE_5, None)
    }

    /// The adaptive eighth-order method, [`Tableau::DORMAND_PRINCE_8`], for tight tolerances. Its interpolant
    /// costs three extra calls in each step that has an output inside it.
    pub fn dormand_prince_8() -> Self {
        Self::new(Tableau::DORMAND_PRINCE_8, None)
    }

    fn new(tableau: Tableau, fixed_step: Option<f64>) -> Self {
        Self {
            tableau,
            fixed_step,
            rtol: 1e-8,
            atol: AbsoluteTolerance::Shared(1e-10),
            max_steps: 100_000,
            bounds: None,
            breakpoints: Vec::new(),
        }
    }

    /// Sets the relative tolerance. A step is accepted if the root mean square over the states of
    /// `errorᵢ / (atolᵢ + rtol |xᵢ|)` is at most 1.
    pub fn rtol(self, rtol: f64) -> Self {
        Self { rtol, ..self }
    }

    /// Sets one absolute tolerance for all states.
    pub fn atol(self, atol: f64) -> Self {
        Self {
            atol: AbsoluteTolerance::Shared(atol),
            ..self
        }
    }

    /// Sets an absolute tolerance for each state.
    pub fn atol_each(self, atol: Vec<f64>) -> Self {
        Self {
            atol: AbsoluteTolerance::Each(atol),
            ..self
        }
    }

    /// Sets the budget of steps, rejected ones included. It is renewed at each output time and breakpoint, so
    /// it does not limit the length of a record.
    pub fn max_steps(self, max_steps: usize) -> Self {
        Self { max_steps, ..self }
    }

    /// Stops with [`StopReason::BlowUp`] once `|xᵢ|` exceeds `bounds[i]` at an output time or at the end of a
    /// step. A bound may be infinite.
    pub fn bounds(self, bounds: Vec<f64>) -> Self {
        Self {
            bounds: Some(bounds),
            ..self
        }
    }

    /// Sets the times, in any order, at which the right-hand side or one of its derivatives jumps.
    ///
    /// No step crosses a breakpoint `b`. The step that ends there evaluates the right-hand side no later than
    /// the float just below `b`, and the next begins afresh at `b`. So an input should take its new value
    /// when `t >= b`.
    ///
    /// An adaptive method takes long steps while nothing happens, and can step over a brief pulse unless a
    /// breakpoint marks it.
    pub fn breakpoints(self, mut breakpoints: Vec<f64>) -> Self {
        breakpoints.sort_unstable_by(f64::total_cmp);
        breakpoints.dedup();
        Self {
            breakpoints,
            ..self
        }
    }

    /// Integrates from `x0` at `times[0]`, and returns a row for each of `times`.
    ///
    /// The adaptive methods interpolate, so closely spaced outputs do not shorten their steps. Nothing is
    /// stored but the output.
    ///
    /// # Errors
    ///
    /// - [`Error::Invalid`] or [`Error::Length`] if a setting is out of range, if `times` or `x0` is empty or
    ///   not finite, or if `times` decreases.
    /// - [`Error::Stopped`], with the rows so far, if the last time cannot be reached.
    pub fn solve_at(
        &self,
        rhs: impl FnMut(f64, &[f64], &mut [f64]),
        times: &[f64],
        x0: &[f64],
    ) -> Result<Path, Error> {
        let (t0, t1) = check_times(times)?;

        let mut integration = Integration::new(self.check(x0)?, rhs, t0, t1, x0);
        let mut path = Path::starting_at(t0, x0, times.len());
        let mut state = x0.to_vec();
        for &t in &times[1..] {
            if let Err((time, reason)) = integration.sample(t, &mut state) {
                return Err(
                    Stopped::new(path.with_counts(integration.counts()), time, reason).into(),
                );
            }
            path.push(t, &state);
        }
        Ok(path.with_counts(integration.counts()))
    }

    /// As [`solve_at`](Self::solve_at), for a stiff system: with these tolerances and limits, but by the adaptive
    /// implicit method Radau IIA. Its Jacobian comes from differences, and its steps end on every time.
    ///
    /// # Errors
    ///
    /// As [`solve_at`](Self::solve_at).
    pub fn solve_stiff_at(
        &self,
        rhs: impl FnMut(f64, &[f64], &mut [f64]),
        times: &[f64],
        x0: &[f64],
    ) -> Result<Path, Error> {
        let (t0, _) = check_times(times)?;
        let mut stiff = Stiff::new(self.check(x0)?, rhs, t0, x0);
        let mut path = Path::starting_at(t0, x0, times.len());
        for &t in &times[1..] {
            if let Err(reason) = stiff.reach(t) {
                return Err(
                    Stopped::new(path.with_counts(stiff.counts), stiff.time, reason).into(),
                );
            }
            path.push(t, &stiff.state);
        }
        Ok(path.with_counts(stiff.counts))
    }

    /// Integrates from `x0` at `t0` to `t1`, and keeps every step's interpolant.
    ///
    /// # Errors
    ///
    /// - [`Error::Invalid`] or [`Error::Length`] if a setting is out of range, if `x0` is empty, if an
    ///   argument is not finite, or if `t1` is before `t0`.
    /// - [`Error::Stopped`], with a row for each step so far, if `t1` cannot be reached.
    pub fn solve(
        &self,
        rhs: impl FnMut(f64, &[f64], &mut [f64]),
        t0: f64,
        t1: f64,
        x0: &[f64],
    ) -> Result<Solution, Error> {
        require(t0.is_finite(), "t0", "be finite")?;
        require(
            t0 <= t1 && (t1 - t0).is_finite(),
            "t1",
            "be finite and not before `t0`",
        )?;

        let mut integration = Integration::new(self.check(x0)?, rhs, t0, t1, x0);
        let mut path = Path::starting_at(t0, x0, 1);
        let mut terms = Vec::new();
        while integration.time() < t1 {
            let reason = match integration.advance(Output::Everywhere) {
                Err(reason) => reason,
                Ok(()) if !integration.is_within_bounds(integration.state()) => StopReason::BlowUp,
                Ok(()) => {
                    path.push(integration.time(), integration.state());
                    terms.extend_from_slice(integration.terms());
                    continue;
                }
            };
            return Err(Stopped::new(
                path.with_counts(integration.counts()),
                integration.time(),
                reason,
            )
            .into());
        }
        Ok(Solution::new(path.with_counts(integration.counts()), terms))
    }

    fn check(&self, x0: &[f64]) -> Result<Settings<'_>, Error> {
        let is_tolerance = |value: &f64| value.is_finite() && *value >= 0.0;
        require(!x0.is_empty(), "x0", "not be empty")?;
        require(x0.iter().all(|x| x.is_finite()), "x0", "be finite")?;
        require(
            self.fixed_step.is_none_or(|h| h.is_finite() && h > 0.0),
            "step",
            "be finite and positive",
        )?;
        require(self.max_steps > 0, "max_steps", "be at least 1")?;
        require(
            is_tolerance(&self.rtol),
            "rtol",
            "be finite and not negative",
        )?;

        let absolute = match &self.atol {
            AbsoluteTolerance::Shared(atol) => vec![*atol; x0.len()],
            AbsoluteTolerance::Each(atol) => atol.clone(),
        };
        require_length(&absolute, "atol_each", x0.len())?;
        require(
            absolute.iter().all(is_tolerance),
            "atol",
            "be finite and not negative",
        )?;
        require(
            self.rtol > 0.0 || !absolute.contains(&0.0),
            "atol",
            "be positive when `rtol` is zero",
        )?;

        let bounds = self.bounds.clone().unwrap_or_else(|| {
            let size = x0.iter().fold(1.0, |size: f64, x| size.max(x.abs()));
            vec![DEFAULT_GROWTH_LIMIT * size; x0.len()]
        });
        require_length(&bounds, "bounds", x0.len())?;
        require(
            bounds.iter().all(|&bound| bound > 0.0),
            "bounds",
            "be positive",
        )?;

        // Sorting has put any NaN or infinity at an end, so a short solve does not pay for a long list.
        let ends = [self.breakpoints.first(), self.breakpoints.last()];
        require(
            ends.into_iter().flatten().all(|b| b.is_finite()),
            "breakpoints",
            "be finite",
        )?;

        Ok(Settings {
            tableau: self.tableau,
            fixed_step: self.fixed_step,
            tolerance: Tolerance {
                relative: self.rtol,
                absolute,
            },
            max_steps: self.max_steps,
            bounds,
            breakpoints: &self.breakpoints,
        })
    }
}

/// The first and the last of some output times.
fn check_times(times: &[f64]) -> Result<(f64, f64), Error> {
    require(!times.is_empty(), "times", "not be empty")?;
    let (t0, t1) = (times[0], times[times.len() - 1]);
    require(
        times.is_sorted() && (t1 - t0).is_finite(),
        "times",
        "be finite and never decrease",
    )?;
    Ok((t0, t1))
}
