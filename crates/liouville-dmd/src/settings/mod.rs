//! The settings of the command and of the Python package, resolved in one place.
//!
//! A front end only converts types. What a value means, which values go together, and every message about that
//! are here.

mod kernel;
mod spelling;

pub use kernel::{KERNEL_NAMES, KernelSettings};
use occupation::{Hold, Quadrature};
pub use spelling::Spelling;

use crate::{Auto, ClosedLoop, Columns, Paper};

/// Why some settings cannot be used, in the user's own spelling.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct SettingsError(String);

type Result<T> = std::result::Result<T, SettingsError>;

fn refuse<T>(message: String) -> Result<T> {
    Err(SettingsError(message))
}

/// The inputs' dead times.
#[derive(Debug, Clone)]
pub enum Delay {
    /// To be found.
    Auto,
    /// One for each input, or one for all.
    Given(Vec<f64>),
}

/// A state or an input, as a user points at it.
#[derive(Debug, Clone)]
pub enum StateRef {
    /// By its name.
    Name(String),
    /// By its place, from 0.
    Index(usize),
}

/// What a user may say about a fit. The default leaves everything open.
#[derive(Debug, Clone, Default)]
#[allow(missing_docs, reason = "each field is the flag of its name")]
pub struct Settings {
    pub method: Option<String>,
    pub equations: Option<String>,
    pub term: Vec<String>,
    /// The columns of the log that the fit is not given.
    pub other_columns: Vec<String>,
    pub measured: bool,
    pub dimension: Option<usize>,
    pub delay: Option<Delay>,
    pub shape: Option<Vec<StateRef>>,
    pub kernel: KernelSettings,
    pub order: Option<usize>,
    pub angle: Vec<StateRef>,
    pub drift_depends_on: Option<Vec<StateRef>>,
    pub gain_depends_on: Option<Vec<StateRef>>,
    pub constant_gain: bool,
    pub hold: Option<String>,
    pub window: Option<usize>,
    pub ridge: Option<f64>,
    pub quadrature_order: Option<usize>,
    pub no_refine: bool,
    pub rank: Option<usize>,
}

/// An estimator that is ready to fit.
#[derive(Debug, Clone)]
#[allow(
    clippy::large_enum_variant,
    reason = "a fit has one, and programs match on its variants"
)]
pub enum Estimator {
    /// The default method.
    Auto(Auto),
    /// The paper's.
    Paper(Paper),
}

/// Calls a builder's method if there is a value for it.
pub fn with<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}

impl Settings {
    /// The estimator for signals with these names. `aliases` may spell the same states in another way.
    ///
    /// # Errors
    /// If a name is unknown, or the settings do not go together.
    pub fn estimator(
        &self,
        columns: Columns,
        aliases: Option<&Columns>,
        spelling: Spelling,
    ) -> Result<Estimator> {
        match self.method.as_deref().unwrap_or("auto") {
            "auto" | "sparse" => self.auto(columns, aliases, spelling).map(Estimator::Auto),
            "paper" => self.paper(columns, spelling).map(Estimator::Paper),
            other => refuse(spelling.not_among("method", other, &["auto", "sparse", "paper"])),
        }
    }

    /// The analysis of a closed loop, from the kernel, the hold, the window and the ridge.
    ///
    /// # Errors
    /// If the kernel or the hold is unknown, or does not suit the signals.
    pub fn closed_loop(&self, columns: Columns, spelling: Spelling) -> Result<ClosedLoop> {
        let field_kernel = self.kernel.vector(&columns, spelling)?;
        // The eigenfunctions share the kernel of f, which is the first.
        let mut analysis = ClosedLoop::new(self.kernel.first(spelling)?).field_kernel(field_kernel);
        analysis = with(analysis, self.hold(spelling)?, ClosedLoop::hold);
        analysis = with(analysis, self.window, ClosedLoop::window);
        Ok(with(analysis, self.ridge, ClosedLoop::ridge).columns(columns))
    }

    /// The places of the states that are angles.
    ///
    /// # Errors
    /// If one is not among the measured states.
    pub fn angles(&self, columns: &Columns, spelling: Spelling) -> Result<Vec<usize>> {
        self.angle
            .iter()
            .map(|state| state.index("angle", columns.states(), &[], spelling))
            .collect()
    }

    fn auto(
        &self,
        columns: Columns,
        aliases: Option<&Columns>,
        spelling: Spelling,
    ) -> Result<Auto> {
        if self.rank.is_some() {
            let rank = spelling.name("rank");
            let paper = spelling.text("method", "paper");
            return refuse(format!(
                "{rank} needs {paper}; the auto method chooses its terms"
            ));
        }
        if self.constant_gain
            && self
                .gain_depends_on
                .as_ref()
                .is_some_and(|states| !states.is_empty())
        {
            let [constant, depends] =
                ["constant_gain", "gain_depends_on"].map(|name| spelling.name(name));
            return refuse(format!(
                "{constant} contradicts {depends}; give one of them"
            ));
        }
        self.check_measured(spelling)?;
        let start = self.with_formulas(spelling)?;
        let order = self.order.unwrap_or(1);
        let find = |setting: &str, given: &[StateRef], order: usize| {
            let names = columns.state_names(order);
            let aliases = aliases
                .map(|aliases| aliases.state_names(order))
                .unwrap_or_default();
            given
                .iter()
                .map(|state| state.index(setting, &names, &aliases, spelling))
                .collect::<Result<Vec<_>>>()
        };
        let mut auto = start
            .order(order)
            .angles(find("angle", &self.angle, 1)?)
            .refine(!self.no_refine);
        if let Some(states) = &self.drift_depends_on {
            auto = auto.drift_depends_on(find("drift_depends_on", states, order)?);
        }
        if let Some(states) = &self.gain_depends_on {
            auto = auto.gain_depends_on(find("gain_depends_on", states, order)?);
        }
        if self.constant_gain {
            auto = auto.constant_gain();
        }
        if self.measured {
            auto = auto.measured();
        }
        auto = match &self.delay {
            None => auto,
            Some(Delay::Auto) => auto.estimate_delays(),
            Some(Delay::Given(all)) if all.len() == 1 => {
                auto.delays(vec![all[0]; columns.inputs().len().max(1)])
            }
            Some(Delay::Given(each)) => auto.delays(each.clone()),
        };
        auto = with(
            auto,
            self.shaped(&columns, aliases, spelling)?,
            Auto::shaped_inputs,
        );
        auto = with(auto, self.dimension, Auto::dimension);
        auto = with(auto, self.hold(spelling)?, Auto::hold);
        auto = with(auto, self.window, Auto::window);
        auto = with(auto, self.ridge, Auto::ridge);
        auto = with(auto, self.quadrature_order, Auto::quadrature_order);
        Ok(self
            .kernel
            .apply(auto, &columns.state_names(order), spelling)?
            .columns(columns))
    }

    /// The estimator with any equations, or with the sparse method.
    fn with_formulas(&self, spelling: Spelling) -> Result<Auto> {
        let mut auto = Auto::new();
        auto.other_columns.clone_from(&self.other_columns);
        let sparse = spelling.text("method", "sparse");
        match (&self.equations, self.method.as_deref() == Some("sparse")) {
            (Some(_), true) => refuse(format!(
                "{sparse} finds equations, and {} gives them; use one",
                spelling.name("equations")
            )),
            (_, false) if !self.term.is_empty() => {
                refuse(format!("{} needs {sparse}", spelling.name("term")))
            }
            (Some(text), _) => Ok(auto.equations(text)),
            (_, true) => Ok(auto.sparse(&self.term.iter().map(String::as_str).collect::<Vec<_>>())),
            _ => Ok(auto),
        }
    }

    /// The inputs that may be shaped. An input's own name comes before the words `auto` and `none`.
    fn shaped(
        &self,
        columns: &Columns,
        aliases: Option<&Columns>,
        spelling: Spelling,
    ) -> Result<Option<Vec<usize>>> {
        let inputs = columns.inputs();
        let is = |word: &str| matches!(self.shape.as_deref(), Some([StateRef::Name(name)]) if name == word && !inputs.contains(name));
        if is("auto") || is("none") {
            return Ok(Some((0..inputs.len()).filter(|_| is("auto")).collect()));
        }
        let index = |input: &StateRef| {
            input.index(
                "shape",
                inputs,
                aliases.map_or(&[], Columns::inputs),
                spelling,
            )
        };
        self.shape
            .as_ref()
            .map(|given| given.iter().map(index).collect())
            .transpose()
    }

    /// Refuses what only sensor readings take, or only states.
    fn check_measured(&self, spelling: Spelling) -> Result<()> {
        let measured = spelling.name("measured");
        if !self.measured && self.dimension.is_some() {
            return refuse(format!(
                "{} counts hidden states, so it needs {measured}",
                spelling.name("dimension")
            ));
        }
        let mut of_states = self.about_states(spelling);
        of_states.extend([
            (self.window.is_some(), spelling.name("window")),
            (self.ridge.is_some(), spelling.name("ridge")),
            (
                self.quadrature_order.is_some(),
                spelling.name("quadrature_order"),
            ),
        ]);
        of_states.extend(
            self.kernel
                .name
                .iter()
                .map(|name| (name != "linear", spelling.text("kernel", name))),
        );
        match of_states
            .into_iter()
            .find(|(in_use, _)| *in_use && self.measured)
        {
            Some((_, setting)) => refuse(format!(
                "{setting} has no meaning with {measured}, where the states may be hidden; give \
                 one of them"
            )),
            None => Ok(()),
        }
    }

    /// The settings that need the auto method and measured states, and whether each is in use.
    fn about_states(&self, spelling: Spelling) -> Vec<(bool, String)> {
        let order = self.order.unwrap_or(1);
        vec![
            (order != 1, spelling.number("order", order)),
            (self.constant_gain, spelling.name("constant_gain")),
            (
                self.drift_depends_on.is_some(),
                spelling.name("drift_depends_on"),
            ),
            (
                self.gain_depends_on.is_some(),
                spelling.name("gain_depends_on"),
            ),
            (self.no_refine, spelling.off("refine")),
        ]
    }

    fn paper(&self, columns: Columns, spelling: Spelling) -> Result<Paper> {
        let mut only_for_auto = self.about_states(spelling);
        only_for_auto.extend([
            (!self.angle.is_empty(), spelling.name("angle")),
            (self.measured, spelling.name("measured")),
            (self.dimension.is_some(), spelling.name("dimension")),
            (self.delay.is_some(), spelling.name("delay")),
            (self.shape.is_some(), spelling.name("shape")),
            (self.equations.is_some(), spelling.name("equations")),
        ]);
        drop(self.with_formulas(spelling)?);
        if let Some((_, setting)) = only_for_auto.into_iter().find(|(in_use, _)| *in_use) {
            return refuse(format!(
                "{setting} needs {}",
                spelling.text("method", "auto")
            ));
        }
        let mut paper = Paper::with_vector_kernel(self.kernel.vector(&columns, spelling)?);
        paper = with(paper, self.hold(spelling)?, Paper::hold);
        paper = with(paper, self.window, Paper::window);
        paper = with(paper, self.ridge, Paper::ridge);
        paper = with(paper, self.rank, Paper::rank);
        paper = with(
            paper,
            self.quadrature_order.map(Quadrature::Centred),
            Paper::quadrature,
        );
        Ok(paper.columns(columns))
    }

    fn hold(&self, spelling: Spelling) -> Result<Option<Hold>> {
        match self.hold.as_deref() {
            None => Ok(None),
            Some("smooth") => Ok(Some(Hold::Smooth)),
            Some("linear") => Ok(Some(Hold::Linear)),
            Some("zero") => Ok(Some(Hold::Zero)),
            Some(other) => refuse(spelling.not_among("hold", other, &["smooth", "linear", "zero"])),
        }
    }
}

impl StateRef {
    fn index(
        &self,
        setting: &str,
        names: &[String],
        aliases: &[String],
        spelling: Spelling,
    ) -> Result<usize> {
        let kind = if setting == "shape" {
            "inputs"
        } else {
            "states"
        };
        let setting = spelling.name(setting);
        match self {
            Self::Index(index) if *index < names.len() => Ok(*index),
            Self::Index(index) => refuse(format!(
                "{setting} is {index}, but must be from 0 to {}",
                names.len().saturating_sub(1)
            )),
            Self::Name(name) => {
                let trimmed = |all: &[String]| all.iter().position(|own| own.trim() == name.trim());
                let exact = names.iter().position(|own| own == name);
                exact
                    .or_else(|| trimmed(names))
                    .or_else(|| trimmed(aliases))
                    .ok_or_else(|| {
                        SettingsError(format!(
                            "{setting} names {}, but must name some of the {kind} {}",
                            spelling.quoted(name),
                            spelling.list(names)
                        ))
                    })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn messages(settings: &Settings) -> [String; 2] {
        [Spelling::Flags, Spelling::Keywords].map(|spelling| {
            let columns = Columns::new(["p", "v"], ["u"]);
            settings
                .estimator(columns, None, spelling)
                .unwrap_err()
                .to_string()
        })
    }

    #[test]
    fn each_front_end_reads_its_own_spelling() {
        let paper = Settings {
            method: Some("paper".into()),
            no_refine: true,
            ..Settings::default()
        };
        assert_eq!(
            messages(&paper),
            [
                "--no-refine needs --method auto",
                "refine=False needs method='auto'"
            ]
        );
        let unknown = Settings {
            drift_depends_on: Some(vec![StateRef::Name("q".into())]),
            ..Settings::default()
        };
        assert_eq!(
            messages(&unknown),
            [
                "--drift-depends-on names `q`, but must name some of the states [p, v]",
                "drift_depends_on names 'q', but must name some of the states ['p', 'v']"
            ]
        );
    }

    #[test]
    fn a_state_is_found_by_name_alias_or_index() {
        let names = ["p", " p", "v"].map(String::from);
        let aliases = ["2", "3", "4"].map(String::from);
        let index = |state: StateRef| state.index("angle", &names, &aliases, Spelling::Flags).ok();
        let named = ["p", " p", " v ", "4", "w"].map(|name| index(StateRef::Name(name.into())));
        assert_eq!(named, [Some(0), Some(1), Some(2), Some(2), None]);
        assert_eq!([2, 3].map(|i| index(StateRef::Index(i))), [Some(2), None]);
    }
}
