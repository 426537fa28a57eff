//! The vector field [f g] of a model, as data.

mod basis;
mod evaluate;
mod fibres;
mod landmarks;
mod sections;
mod term;
#[cfg(test)]
pub(crate) mod tests;

use std::fmt;
use std::sync::Arc;

pub(crate) use basis::Basis;
pub(crate) use evaluate::Workspace;
use fibres::Fibres;
pub(crate) use landmarks::{Landmark, Landmarks};
use nalgebra::DMatrix;
pub(crate) use sections::{Part, Sections, Weights};
use serde::{Deserialize, Serialize};
pub(crate) use term::{Factor, MOST_FACTORS, Shape, Term};

use super::{Head, Layout, NoiseScale, Scaling, Symbolic};
use crate::{Error, Result};

/// A part of [f g] that the user supplies.
#[derive(Clone)]
pub(crate) struct Known(pub(crate) Arc<KnownFn>);

type KnownFn = dyn Fn(&[f64], &mut DMatrix<f64>) + Send + Sync;

impl fmt::Debug for Known {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Known")
    }
}

/// [f g] = kinematics + weighted terms + the paper's kernel sections + a network + known terms. Or ẋ is some formulas.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(try_from = "Message", into = "Message")]
pub(crate) struct Dynamics {
    layout: Layout,
    basis: Basis,
    coefficients: Vec<f64>,
    fibres: Fibres,
    sections: Option<Arc<Sections>>,
    head: Option<Arc<Head>>,
    known: Option<Known>,
    formulas: Option<Symbolic>,
}

impl Dynamics {
    /// The kinematics alone. Every other field in these coordinates is made from it.
    pub(crate) fn blank(layout: Layout, scaling: Scaling, landmarks: Landmarks) -> Self {
        Self {
            layout,
            basis: Basis::new(Arc::new(scaling), Arc::new(landmarks), Vec::new()),
            coefficients: Vec::new(),
            fibres: Fibres::default(),
            sections: None,
            head: None,
            known: None,
            formulas: None,
        }
    }

    /// The field of parts that come from outside, if they fit together.
    pub(crate) fn checked(
        layout: Layout,
        scaling: Scaling,
        landmarks: Landmarks,
        terms: Vec<Term>,
        coefficients: Vec<f64>,
    ) -> Option<Self> {
        let n = scaling.n();
        let has_valid_parts = scaling.is_valid() && layout.is_valid(n) && landmarks.is_valid(n);
        let blank = Self::blank(layout, scaling, landmarks);
        (has_valid_parts && blank.can_hold(&terms) && terms.len() == coefficients.len())
            .then(|| blank.with_terms(terms, coefficients))
    }

    pub(crate) fn with_sections(self, sections: Sections) -> Self {
        Self {
            sections: Some(Arc::new(sections)),
            ..self
        }
    }

    pub(crate) fn with_head(self, head: Head) -> Self {
        Self {
            head: Some(Arc::new(head)),
            ..self
        }
    }

    pub(crate) fn with_formulas(self, formulas: Symbolic) -> Self {
        Self {
            formulas: Some(formulas),
            ..self
        }
    }

    pub(crate) fn with_known(self, known: Option<Known>) -> Self {
        Self { known, ..self }
    }

    /// This field with other terms in place of its own.
    pub(crate) fn with_terms(&self, terms: Vec<Term>, coefficients: Vec<f64>) -> Self {
        let basis = self.compile(terms);
        Self {
            layout: self.layout.clone(),
            fibres: Fibres::new(&basis, &coefficients),
            basis,
            coefficients,
            sections: self.sections.clone(),
            head: self.head.clone(),
            known: self.known.clone(),
            formulas: self.formulas.clone(),
        }
    }

    /// This field's share in some terms. Any that it lacks get a coefficient of zero.
    pub(crate) fn on(&self, terms: Vec<Term>) -> Self {
        let coefficients = self.coefficients_of(&terms);
        self.with_terms(terms, coefficients)
    }

    /// Some terms in this field's coordinates, ready to evaluate.
    pub(crate) fn compile(&self, terms: Vec<Term>) -> Basis {
        debug_assert!(self.can_hold(&terms));
        Basis::new(
            self.basis.scaling.clone(),
            self.basis.landmarks.clone(),
            terms,
        )
    }

    /// Whether the terms are sorted, and refer only to what this field has.
    pub(crate) fn can_hold(&self, terms: &[Term]) -> bool {
        let fits = |term: &Term| {
            self.layout.learned().contains(&term.row)
                && term.column <= self.m()
                && term.factors().len() <= MOST_FACTORS
                && term.factors().iter().all(|factor| factor.axis < self.n())
                && !matches!(term.shape, Shape::Landmark(index) if index >= self.landmarks().list.len())
        };
        terms.is_sorted() && terms.iter().all(fits)
    }

    /// The number of states.
    pub(crate) fn n(&self) -> usize {
        self.scaling().n()
    }

    /// The number of inputs.
    pub(crate) fn m(&self) -> usize {
        self.scaling().m()
    }

    pub(crate) fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(crate) fn scaling(&self) -> &Scaling {
        &self.basis.scaling
    }

    pub(crate) fn noise_scale(&self) -> NoiseScale<'_> {
        NoiseScale {
            layout: &self.layout,
            scaling: self.scaling(),
        }
    }

    pub(crate) fn landmarks(&self) -> &Landmarks {
        &self.basis.landmarks
    }

    pub(crate) fn basis(&self) -> &Basis {
        &self.basis
    }

    pub(crate) fn terms(&self) -> &[Term] {
        self.basis.terms()
    }

    pub(crate) fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    pub(crate) fn sections(&self) -> Option<&Sections> {
        self.sections.as_deref()
    }

    pub(crate) fn head(&self) -> Option<&Head> {
        self.head.as_deref()
    }

    pub(crate) fn formulas(&self) -> Option<&Symbolic> {
        self.formulas.as_ref()
    }

    /// Refuses formulas that are not of the form f(x) + g(x)u.
    pub(crate) fn check_is_affine(&self) -> Result<()> {
        match self
            .formulas
            .iter()
            .all(|formulas| formulas.program().is_affine_in_inputs())
        {
            true => Ok(()),
            false => Err(Error::Unsupported {
                what: "a formula that is not linear in an input".into(),
                action: "split into f and g",
                cure: "print its equations, or linearise it",
            }),
        }
    }

    /// The number of terms, sections and weights.
    pub(crate) fn size(&self) -> usize {
        self.basis.len()
            + self.head().map_or(0, |head| head.weights.len())
            + self.sections().map_or(0, |sections| sections.points.len())
    }

    /// Whether all that was learned is linear, or in formulas, which also hold some way beyond their data.
    pub(crate) fn is_linear(&self) -> bool {
        self.sections.is_none()
            && self.head().is_none_or(|head| head.units.is_empty())
            && self.terms().iter().all(Term::is_linear)
    }

    /// This field's coefficient of each term, which is zero for one that it lacks.
    pub(crate) fn coefficients_of(&self, terms: &[Term]) -> Vec<f64> {
        let coefficient = |term| {
            self.terms()
                .binary_search(term)
                .map_or(0.0, |j| self.coefficients[j])
        };
        terms.iter().map(coefficient).collect()
    }

    /// Refuses a field that holds code, which cannot be saved or exported.
    pub(crate) fn check_is_data(&self, action: &'static str) -> Result<()> {
        if self.known.is_some() {
            return Err(Error::Unsupported {
                what: "a closure for its known terms".into(),
                action,
                cure: "fit without it, and those terms are learned too",
            });
        }
        let parts = self.sections.iter().flat_map(|sections| &sections.parts);
        let mut kernels = parts
            .map(|part| &part.kernel)
            .chain(&self.landmarks().kernel);
        match kernels.find_map(|kernel| kernel.custom_part()) {
            Some(name) => Err(Error::Unsupported {
                what: format!("the custom kernel `{name}`"),
                action,
                cure: "use a built-in kernel",
            }),
            None => Ok(()),
        }
    }
}

/// A field of terms, as a plan carries it between processes of one release.
#[derive(Serialize, Deserialize)]
struct Message(Layout, Scaling, Landmarks, Vec<Term>, Vec<f64>);

impl From<Dynamics> for Message {
    fn from(field: Dynamics) -> Self {
        let terms = field.terms().to_vec();
        Self(
            field.layout.clone(),
            field.scaling().clone(),
            field.landmarks().clone(),
            terms,
            field.coefficients,
        )
    }
}

impl TryFrom<Message> for Dynamics {
    type Error = &'static str;

    fn try_from(
        Message(layout, scaling, landmarks, terms, coefficients): Message,
    ) -> Result<Self, Self::Error> {
        Self::checked(layout, scaling, landmarks, terms, coefficients)
            .ok_or("the parts of the vector field do not fit together")
    }
}
