//! Formulas. People read and write a [`Formula`], which is a tree. A [`Graph`] shares its common parts, and is
//! differentiated, run as a [`Program`], and printed as code.

mod derivative;
mod expand;
pub(crate) mod feature;
mod formula;
mod graph;
pub(crate) mod kernel;
mod lower;
mod parse;
mod print;
mod program;
#[cfg(test)]
mod tests;
mod tokens;
mod write;

pub(crate) use expand::expanded;
pub(crate) use formula::{Callee, Formula};
pub(crate) use graph::{Function, Graph, Node, ONE, Variable, ZERO};
pub(crate) use parse::{Leaf, Name, Parser};
pub(crate) use print::{Syntax, literal};
pub(crate) use program::{Program, Wanted};
pub(crate) use tokens::{Place, Token};
pub(crate) use write::{Style, latex_name};
