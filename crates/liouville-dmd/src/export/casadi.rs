//! The Python module for CasADi, which takes its own derivatives.

use super::formulas::Formulas;
use crate::expression::{Graph, Node, Syntax, ZERO, literal};
use crate::model::Design;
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
    let design = Design::of(model);
    let (disturbances, longest_step) = (design.disturbances(model, None), design.longest_step);
    let disturbed = strings(
        &disturbances
            .iter()
            .map(|own| own.name.clone())
            .collect::<Vec<_>>(),
    );
    let effects = |count: usize, entry: &dyn Fn(usize, usize) -> f64| {
        let lines: Vec<Vec<f64>> = (0..count)
            .map(|i| (0..disturbances.len()).map(|k| entry(i, k)).collect())
            .collect();
        rows(lines.iter().map(Vec::as_slice))
    };
    let on_rates = effects(n, &|i, k| disturbances[k].on_rates[i])?;
    let on_outputs = effects(p, &|i, k| disturbances[k].on_outputs[i])?;
    Ok(format!(
        r#""""The model xdot = f(x) + g(x) u, written by scldmd."""

import math

import casadi as ca

STATES = {states}
INPUTS = {inputs}
OUTPUTS = {outputs}
# The dead time of each input. Only delayed_step and delayed_input apply it.
DELAYS = {delays:?}
# A Runge-Kutta step that suits the fastest pole over the data.
LONGEST_STEP = {longest_step:?}
# Which states are angles, in radians.
ANGLES = {angles:?}
# The least and greatest value of each state in the training data.
STATE_RANGES = [
{ranges}]
# The signal that each constant disturbance d of the state filter adds to. Its effects are E d on xdot and G d on y.
DISTURBANCES = {disturbed}
_E = [
{on_rates}]
_G = [
{on_outputs}]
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


def _disturbed(values, effects, d):
    if d is None or not DISTURBANCES:
        return values
    return values + ca.mtimes(ca.DM(effects), _column(d, len(DISTURBANCES), "d"))


def rhs(x, u=(), d=None):
    """The derivative, as a column. x, u and d are SX, MX or numbers."""
    x = ca.vertsplit(_column(x, {n}, "x"))
    u = ca.vertsplit(_column(u, {m}, "u"))
    xdot = [0.0] * {n}
{body}    return _disturbed(ca.vertcat(*xdot), _E, d)


def output(x, u=(), d=None):
    """The measured signals, as a column."""
    x = ca.vertsplit(_column(x, {n}, "x"))
    u = ca.vertsplit(_column(u, {m}, "u"))
    y = [0.0] * {p}
{readings}    return _disturbed(ca.vertcat(*y), _G, d)


def step(x, u, dt, steps=1, d=None):
    """The state after the time dt under a constant u, by this many classical Runge-Kutta steps."""
    x, h = _column(x, {n}, "x"), dt / steps
    for _ in range(steps):
        k1 = rhs(x, u, d)
        k2 = rhs(x + h / 2 * k1, u, d)
        k3 = rhs(x + h / 2 * k2, u, d)
        k4 = rhs(x + h * k3, u, d)
        x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
    return x


def _lags(dt, elapsed):
    """For each input, how many samples ago the value was set that acts this long after a sample."""
    return [math.ceil((delay - elapsed) / dt - {slack:?}) for delay in DELAYS]


def history_length(dt):
    """How many inputs delayed_step needs, the present one included, if they are set every dt."""
    return 1 + max(_lags(dt, 0), default=0)


def delayed_input(history, dt, elapsed=0):
    """The inputs that act this long after a sample. history lists the input that is set then, and the earlier ones."""
    if len(history) < history_length(dt):
        raise ValueError(f"history has {{len(history)}} inputs, but the dead time needs {{history_length(dt)}}")
    return [_column(history[max(lag, 0)], {m}, "u")[j] for j, lag in enumerate(_lags(dt, elapsed))]


def delayed_step(x, history, dt, d=None, longest_step=LONGEST_STEP):
    """The state at the next sample, with the dead time."""
    jumps = sorted({{0, dt, *(delay % dt for delay in DELAYS)}})
    for start, end in zip(jumps, jumps[1:]):
        if end - start > {slack:?} * dt:
            steps = math.ceil((end - start) / longest_step * (1 - {slack:?}))
            x = step(x, delayed_input(history, dt, start), end - start, steps, d)
    return x


def function(symbol=ca.{symbol}):
    """rhs as a casadi.Function (x, u) -> xdot, built from ca.SX or ca.MX. Either kind can call it."""
    x, u = symbol.sym("x", {n}), symbol.sym("u", {m})
    return ca.Function("{name}_rhs", [x, u], [symbol(rhs(x, u))], ["x", "u"], ["xdot"])
"#,
        slack = crate::policy::state_filter::SLACK,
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
