//! The Python module for CasADi, which takes its own derivatives.

use super::formulas::Formulas;
use crate::expression::{Graph, Node, Syntax, ZERO, literal};
use crate::{Model, Result};

const SYNTAX: Syntax = Syntax {
    namespace: "ca.",
    if_above: |[a, limit, then, otherwise]| {
        format!("ca.if_else({a} > {limit}, {then}, {otherwise})")
    },
    assign: |name, value| format!("{name} = {value}"),
};

pub(super) fn module(model: &Model, formulas: &Formulas, name: &str) -> Result<String> {
    let (n, m) = (model.state_count(), model.input_count());
    let mut body = additions(&formulas.graph, &formulas.direct, "xdot", str::to_owned)?;
    let readings = additions(&formulas.graph, &formulas.outputs, "y", str::to_owned)?;
    let (outputs, p, delays) = (
        strings(model.columns().states()),
        formulas.outputs.len(),
        model.delays(),
    );
    let mut tables = String::new();
    for (index, sum) in formulas.sums.iter().enumerate() {
        tables += &format!(
            "\n# Each row is a kernel's centre, and then its weights.\n_TABLE{index} = ca.DM([\n{}])\n",
            rows(sum.table.iter().map(Vec::as_slice))?
        );
        // A cell stands for its whole column, so with MX the graph does not grow with the table.
        body += &format!("    cell = ca.horzsplit(_TABLE{index})\n");
        body += &additions(&formulas.graph, &sum.shares, "xdot", |share| {
            format!("ca.sum1({share})")
        })?;
    }
    let (states, inputs) = (
        strings(&model.state_names()),
        strings(model.columns().inputs()),
    );
    let ranges: Vec<[f64; 2]> = model.state_ranges().into_iter().map(Into::into).collect();
    let (ranges, angles) = (rows(ranges.iter().map(|range| &range[..]))?, model.angles());
    Ok(format!(
        r#""""The model xdot = f(x) + g(x) u, written by scldmd."""

import casadi as ca

STATES = {states}
INPUTS = {inputs}
OUTPUTS = {outputs}
# The dead time of each input. Every function here takes the input as it was that long ago.
DELAYS = {delays:?}
# Which states are angles, in radians.
ANGLES = {angles:?}
# The least and greatest value of each state in the training data.
STATE_RANGES = [
{ranges}]
{tables}

def _column(values, size, what):
    if not isinstance(values, (ca.SX, ca.MX, ca.DM)):
        # ca.DM would turn the symbols in a NumPy array into NaN.
        if getattr(values, "dtype", None) == "O":
            values = list(values.flat)
        values = ca.vertcat(*values) if isinstance(values, (list, tuple)) else ca.DM(values)
    if values.numel() != size:
        raise ValueError(f"{{what}} has {{values.numel()}} entries, but the model needs {{size}}")
    return ca.vec(values)


def rhs(x, u=()):
    """The derivative, as a column. x and u are SX, MX or numbers."""
    x = ca.vertsplit(_column(x, {n}, "x"))
    u = ca.vertsplit(_column(u, {m}, "u"))
    xdot = [0.0] * {n}
{body}    return ca.vertcat(*xdot)


def output(x, u=()):
    """The measured signals, as a column."""
    x = ca.vertsplit(_column(x, {n}, "x"))
    u = ca.vertsplit(_column(u, {m}, "u"))
    y = [0.0] * {p}
{readings}    return ca.vertcat(*y)


def step(x, u, dt, steps=1):
    """The state after the time dt under a constant u, by this many classical Runge-Kutta steps."""
    x, h = _column(x, {n}, "x"), dt / steps
    for _ in range(steps):
        k1 = rhs(x, u)
        k2 = rhs(x + h / 2 * k1, u)
        k3 = rhs(x + h / 2 * k2, u)
        k4 = rhs(x + h * k3, u)
        x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return x


def function(symbol=ca.{symbol}):
    """rhs as a casadi.Function (x, u) -> xdot, built from ca.SX or ca.MX. Either kind can call it."""
    x, u = symbol.sym("x", {n}), symbol.sym("u", {m})
    return ca.Function("{name}_rhs", [x, u], [symbol(rhs(x, u))], ["x", "u"], ["xdot"])
"#,
        symbol = if formulas.sums.is_empty() { "SX" } else { "MX" },
    ))
}

/// Statements that add the total of each share to a list.
fn additions(
    graph: &Graph,
    shares: &[Node],
    list: &str,
    total: fn(&str) -> String,
) -> Result<String> {
    let (statements, values) = graph.print(shares, &SYNTAX)?;
    let rows = (0..shares.len()).filter(|&i| shares[i] != ZERO);
    let stores = rows.map(|i| format!("{list}[{i}] += {}", total(&values[i])));
    Ok(statements
        .into_iter()
        .chain(stores)
        .map(|line| format!("    {line}\n"))
        .collect())
}

fn rows<'a>(table: impl Iterator<Item = &'a [f64]>) -> Result<String> {
    let line = |row: &[f64]| {
        let cells = row
            .iter()
            .map(|&value| literal(value))
            .collect::<Result<Vec<_>>>()?;
        Ok(format!("    [{}],\n", cells.join(", ")))
    };
    table.map(line).collect()
}

/// A list of string literals.
fn strings(names: &[String]) -> String {
    format!(
        "[{}]",
        names
            .iter()
            .map(|name| string(name))
            .collect::<Vec<_>>()
            .join(", ")
    )
}

/// Python's literal for a text, in printable ASCII.
pub(super) fn string(text: &str) -> String {
    let escape = |c: char| match c {
        ' '..='~' if c != '"' && c != '\\' => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    format!("\"{}\"", text.chars().map(escape).collect::<String>())
}
