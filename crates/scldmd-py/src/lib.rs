//! `scldmd._core`: the private extension under the Python package. The package checks and shapes every
//! argument first, and `python/scldmd/_core.pyi` gives the signatures.

mod convert;
mod decomposition;
mod error;
mod files;
mod filter;
mod fit;
mod job;
mod model;
mod settings;
mod spectrum;

#[pyo3::pymodule]
mod _core {
    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::decomposition::Decomposition;
    #[pymodule_export]
    use crate::files::{read, write};
    #[pymodule_export]
    use crate::filter::StateFilter;
    #[pymodule_export]
    use crate::fit::{accumulate, checked_angles, finish, fit, merge, plan};
    #[pymodule_export]
    use crate::model::{Model, correlations};

    #[pymodule_export]
    use crate::spectrum::Spectrum;

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("__version__", env!("CARGO_PKG_VERSION"))
    }
}
