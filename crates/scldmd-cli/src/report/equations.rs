//! The equations of a model that is a formula, and its parameters.

use liouville_dmd::{Method, Model, Notation};

use super::html::{self, Page, escape, number};
use crate::failure::Outcome;

pub(super) fn add_to(page: &mut Page, model: &Model) -> Outcome {
    if !matches!(model.summary().method, Method::Sparse | Method::Equations) {
        return Ok(());
    }
    let mut body = format!("<pre>{}</pre>\n", escape(&model.equations(Notation::Text)?));
    let rows = model
        .parameters()
        .into_iter()
        .map(|own| vec![own.name, number(own.value), number(own.std)]);
    if rows.len() > 0 {
        body += &html::table(&["Parameter", "Value", "Standard deviation"], rows);
    }
    page.section(
        "Equations",
        "The standard deviations hold if the equations have the right form.",
        &body,
    );
    Ok(())
}
