//! A model as source code or as equations. `formulas` writes ẋ once, as an expression graph, and each target prints that.

mod c;
mod c_filter;
mod casadi;
mod equations;
mod formulas;

pub use equations::Notation;
pub(crate) use equations::with_deviation;
use formulas::Formulas;

use crate::error::setting;
use crate::{Model, Result};

/// With any suffix, a name stays within the 63 characters that C99 tells apart.
const LONGEST_NAME: usize = 40;

/// What [`Model::export`] writes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ExportTarget {
    /// A C99 header, also valid C++, that allocates nothing and needs only libm. It defines
    /// `<name>_rhs`, `<name>_jacobians`, `<name>_output`, the fixed-step integrator `<name>_step`, and `<name>_filter`,
    /// which is the model's [`StateFilter`](crate::StateFilter).
    C,
    /// A Python module that needs only CasADi. Its `rhs`, `output` and `step` take SX, MX or numbers, and its
    /// `function` builds a `casadi.Function`. Its `delayed_step` applies the dead time.
    Casadi,
}

impl Model {
    /// The source code of ẋ = f(x) + g(x)u, in the model's own units. `name` prefixes the C functions,
    /// or names the `casadi.Function`. Functions of one instant take each input as it was a [dead time](Self::delays) ago.
    ///
    /// ```
    /// use liouville_dmd::{ExportTarget, Paper, Trajectory, nalgebra::DMatrix, rkhs_kernels::Linear};
    ///
    /// let run = Trajectory::autonomous(vec![0.0, 0.1, 0.2], DMatrix::from_row_slice(1, 3, &[1.0, 0.905, 0.819]))?;
    /// let header = Paper::new(Linear::new(1.0)?).fit(&[run])?.export(ExportTarget::C, "plant")?;
    /// assert!(header.contains("void plant_rhs(const double *x, const double *u, double *xdot)"));
    /// # Ok::<(), liouville_dmd::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the model holds a closure or a custom kernel, or its constants overflow, or `name` is not up to 40
    /// ASCII letters and digits, starting with a letter, with single underscores between them.
    pub fn export(&self, target: ExportTarget, name: &str) -> Result<String> {
        check_name(name)?;
        self.dynamics().check_is_data("exported")?;
        let formulas = Formulas::of(self.system())?;
        match target {
            ExportTarget::C => c::header(self, formulas, name),
            ExportTarget::Casadi => casadi::module(self, &formulas, name),
        }
    }
}

/// C reserves names that start with an underscore, and C++ and CasADi those that have two in a row.
fn check_name(name: &str) -> Result<()> {
    let is_word = |word: &str| !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric());
    if name.len() <= LONGEST_NAME
        && name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.split('_').all(is_word)
    {
        return Ok(());
    }
    Err(setting(
        "name",
        format!(
            "{name:?} cannot name a function; use up to {LONGEST_NAME} ASCII letters and digits, starting \
             with a letter, with single underscores between them, as in `two_link_arm`"
        ),
    ))
}
