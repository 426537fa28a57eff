//! The settings that describe a kernel.

use rkhs_kernels::{
    AnyKernel, ExpDot, Gaussian, KernelError, Linear, Matern, Periodic, Polynomial, Smoothness,
    VectorKernel,
};

use super::{Result, SettingsError, Spelling, refuse};
use crate::{Auto, Columns, KernelFamily};

/// Every value of [`KernelSettings::name`].
pub const KERNEL_NAMES: [&str; 9] = [
    "exp-dot",
    "gaussian",
    "matern12",
    "matern32",
    "matern52",
    "polynomial",
    "linear",
    "periodic",
    "rough",
];

/// The paper's μ.
const DEFAULT_MU: f64 = 10.0;
const DEFAULT_DEGREE: u8 = 3;

/// A kernel's name and parameters, as far as they were given.
#[derive(Debug, Clone, Default)]
#[allow(missing_docs, reason = "each field is the flag of its name")]
pub struct KernelSettings {
    pub name: Option<String>,
    pub mu: Vec<f64>,
    pub length_scale: Vec<f64>,
    pub degree: Option<u8>,
    pub period: Option<f64>,
}

impl From<KernelError> for SettingsError {
    fn from(error: KernelError) -> Self {
        Self(format!("kernel: {error}"))
    }
}

impl KernelSettings {
    /// The kernel of each column of [f g], for the paper's method and the spectrum.
    ///
    /// # Errors
    /// If the name is unknown, or the parameters do not fit it or the signals.
    pub(super) fn vector(
        &self,
        columns: &Columns,
        spelling: Spelling,
    ) -> Result<VectorKernel<AnyKernel>> {
        self.check(columns.states(), spelling)?;
        let inputs = columns.inputs().len();
        match self.mu.len() {
            0 | 1 => Ok(VectorKernel::uniform(self.first(spelling)?, 1 + inputs)),
            count if count == 1 + inputs => {
                let each = self.mu.iter().map(|&mu| self.with_mu(mu, spelling));
                Ok(VectorKernel::diagonal(each.collect::<Result<Vec<_>>>()?)?)
            }
            count => refuse(format!(
                "{} has {count} values; give one, or one for f and one for each of {inputs} input(s)",
                spelling.name("mu")
            )),
        }
    }

    /// The kernel of f.
    ///
    /// # Errors
    /// If the name is unknown, or a parameter is out of range.
    pub(super) fn first(&self, spelling: Spelling) -> Result<AnyKernel> {
        let default = if self.length_scale.is_empty() {
            DEFAULT_MU
        } else {
            1.0
        };
        self.with_mu(self.mu.first().copied().unwrap_or(default), spelling)
    }

    /// Fixes as much of the estimator's basis as the settings do: a kernel, a family, or nothing.
    pub(super) fn apply(&self, auto: Auto, states: &[String], spelling: Spelling) -> Result<Auto> {
        self.check(states, spelling)?;
        let [kernel, mu, length_scale, degree] =
            ["kernel", "mu", "length_scale", "degree"].map(|name| spelling.name(name));
        if self.mu.len() > 1 {
            let paper = spelling.text("method", "paper");
            return refuse(format!(
                "{mu} has {} values, which needs {paper}; give one",
                self.mu.len()
            ));
        }
        let has_parameters = !self.mu.is_empty()
            || !self.length_scale.is_empty()
            || self.degree.is_some()
            || self.period.is_some();
        let named = |name| spelling.text("kernel", name);
        match (self.name.as_deref(), has_parameters) {
            (None, false) => Ok(auto),
            (None, true) => refuse(format!(
                "{kernel}: name the one that {mu} or {length_scale} is for, or leave them out"
            )),
            (Some(_), true) => Ok(auto.kernel(self.first(spelling)?)),
            (Some("polynomial"), false) => refuse(format!(
                "{} needs a {degree}; {} chooses its own",
                named("polynomial"),
                named("exp-dot")
            )),
            (Some(name), false) => match KernelFamily::ALL
                .into_iter()
                .find(|family| family.name() == name)
            {
                Some(family) => Ok(auto.kernel_family(family)),
                None => refuse(format!(
                    "{} needs {mu} or {length_scale}; {} and {} choose their own",
                    named(name),
                    named("rough"),
                    spelling.name("angle")
                )),
            },
        }
    }

    fn check(&self, states: &[String], spelling: Spelling) -> Result<()> {
        let name = self.name.as_deref();
        if let Some(name) = name.filter(|name| !KERNEL_NAMES.contains(name)) {
            return refuse(spelling.not_among("kernel", name, &KERNEL_NAMES));
        }
        for (given, setting, owner) in [
            (self.degree.is_some(), "degree", "polynomial"),
            (self.period.is_some(), "period", "periodic"),
        ] {
            if given && name != Some(owner) {
                return refuse(format!(
                    "{} needs {}",
                    spelling.name(setting),
                    spelling.text("kernel", owner)
                ));
            }
        }
        let count = self.length_scale.len();
        if count > 0 && count != states.len() {
            return refuse(format!(
                "{} has {count} value(s); give one for each of the states {}",
                spelling.name("length_scale"),
                spelling.list(states)
            ));
        }
        Ok(())
    }

    fn with_mu(&self, mu: f64, spelling: Spelling) -> Result<AnyKernel> {
        macro_rules! scaled {
            ($kernel:expr) => {
                if self.length_scale.is_empty() {
                    $kernel?.into()
                } else {
                    $kernel?.with_length_scales(&self.length_scale)?.into()
                }
            };
        }
        Ok(match self.name.as_deref().unwrap_or("exp-dot") {
            "exp-dot" => scaled!(ExpDot::new(mu)),
            "gaussian" => scaled!(Gaussian::new(mu)),
            "matern12" => scaled!(Matern::new(Smoothness::Half, mu)),
            "matern32" => scaled!(Matern::new(Smoothness::ThreeHalves, mu)),
            "matern52" => scaled!(Matern::new(Smoothness::FiveHalves, mu)),
            "polynomial" => scaled!(Polynomial::new(self.degree.unwrap_or(DEFAULT_DEGREE), mu)),
            "linear" => scaled!(Linear::new(mu)),
            "periodic" => scaled!(Periodic::new(
                self.period.unwrap_or(std::f64::consts::TAU),
                mu
            )),
            "rough" => {
                let rough = spelling.text("kernel", "rough");
                return refuse(format!(
                    "{rough} is for the auto method, with no parameters; otherwise use matern32"
                ));
            }
            other => return refuse(spelling.not_among("kernel", other, &KERNEL_NAMES)),
        })
    }
}
