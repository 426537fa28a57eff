//! Fits of models that are formulas: the user's own equations, and the shortest ones that explain the data.
//!
//! Both end in the same refinement of a [`Plant`](crate::equations::Plant), and are set beside the default's model.

mod adapt;
mod finish;
mod given;
mod optimise;
mod problem;
mod sizes;
mod sparse;
mod uncertainty;
mod unknowns;

use occupation::Trajectory;

use super::progress::Stage;
use super::{Auto, prepare};
use crate::equations::Signals;
use crate::error::setting;
use crate::{Model, Result};

/// Where the formulas come from.
#[derive(Debug, Clone)]
pub(super) enum Source {
    Given(String),
    /// A search, with these terms of the user's own.
    Sparse(Vec<String>),
}

pub(super) fn fit(settings: &Auto, source: &Source, runs: &[Trajectory]) -> Result<Model> {
    check_settings(settings, source)?;
    let cleaned = prepare::clean(settings, runs)?;
    let signals = Signals {
        columns: &cleaned.columns,
        others: &settings.other_columns,
    };
    match source {
        Source::Given(text) => given::fit(settings, &cleaned, text, signals),
        Source::Sparse(terms) => sparse::fit(settings, &cleaned, terms, signals),
    }
}

/// The model that the same settings give without formulas.
fn default_model(settings: &Auto, runs: &[Trajectory]) -> Result<Model> {
    Auto {
        formulas: None,
        observer: settings.observer.within(Stage::DEFAULT),
        ..settings.clone()
    }
    .fit(runs)
}

fn check_settings(settings: &Auto, source: &Source) -> Result<()> {
    let (knowledge, is_given) = (&settings.knowledge, matches!(source, Source::Given(_)));
    let unwanted = [
        ("measured", !is_given && settings.measured),
        ("order", is_given && settings.order != 1),
        ("drift_depends_on", is_given && knowledge.drift.is_some()),
        ("gain_depends_on", is_given && knowledge.gain.is_some()),
        (
            "structure",
            !knowledge.entries.is_empty() || settings.known.is_some(),
        ),
        ("shape", settings.shaped.is_some()),
        ("dimension", settings.dimension.is_some()),
        (
            "kernel",
            settings.kernel.is_some() || settings.family.is_some(),
        ),
        ("ridge", settings.ridge.is_some()),
        ("window", settings.window.is_some()),
        ("quadrature_order", settings.quadrature_order.is_some()),
        ("refine", !settings.refine),
    ];
    match unwanted.into_iter().find(|(_, is_set)| *is_set) {
        Some(("measured", _)) => Err(setting(
            "measured",
            "the sparse method needs every state, or every position; name the signals as states",
        )),
        Some((name, _)) if is_given => Err(setting(
            name,
            "the equations say what the model is; leave it out",
        )),
        Some((name, _)) => Err(setting(
            name,
            "the sparse method chooses its own terms; leave it out",
        )),
        None => Ok(()),
    }
}

/// Every sorted list of up to so many of the variables, the shortest first.
fn monomials(variables: &[usize], degree: usize) -> Vec<Vec<usize>> {
    let mut all = vec![Vec::new()];
    for len in 0..degree {
        let longer = |shorter: &Vec<usize>| {
            let later = variables
                .iter()
                .filter(|v| shorter.last().is_none_or(|last| *v >= last));
            later
                .map(|&v| [&shorter[..], &[v]].concat())
                .collect::<Vec<_>>()
        };
        all.extend(
            all.iter()
                .filter(|shorter| shorter.len() == len)
                .flat_map(longer)
                .collect::<Vec<_>>(),
        );
    }
    all
}
