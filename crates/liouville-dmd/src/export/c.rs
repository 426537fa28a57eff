//! The C header.

use super::formulas::Formulas;
use crate::expression::{Graph, Node, Syntax, Variable, ZERO, literal};
use crate::{Model, Result};

const SYNTAX: Syntax = Syntax {
    namespace: "",
    if_above: |[a, limit, then, otherwise]| format!("{a} > {limit} ? {then} : {otherwise}"),
    assign: |name, value| format!("const double {name} = {value};"),
};

pub(super) fn header(model: &Model, formulas: Formulas, name: &str) -> Result<String> {
    let (
        Formulas {
            mut graph,
            direct,
            sums,
            outputs,
        },
        n,
        m,
    ) = (formulas, model.state_count(), model.input_count());
    let rates = |shares: &[Node]| {
        (0..n)
            .map(|i| (format!("xdot[{i}]"), shares[i]))
            .collect::<Vec<_>>()
    };
    let mut tables = String::new();
    let mut rhs = format!("    {{\n{}    }}\n", block(&graph, &rates(&direct), "=")?);
    let slopes = partials(&mut graph, &direct, m);
    let mut jacobians = format!("    {{\n{}    }}\n", block(&graph, &slopes, "=")?);
    for (index, sum) in sums.iter().enumerate() {
        let table = format!("{name}_table{index}");
        tables += &definition(&table, &sum.table)?;
        rhs += &sum_over(&graph, rates(&sum.shares), &table, sum.table.len())?;
        let slopes = partials(&mut graph, &sum.shares, m);
        jacobians += &sum_over(&graph, slopes, &table, sum.table.len())?;
    }
    let readings: Vec<_> = outputs
        .iter()
        .enumerate()
        .map(|(i, &y)| (format!("y[{i}]"), y))
        .collect();
    let (output, p) = (block(&graph, &readings, "=")?, outputs.len());
    let columns: Vec<_> = (0..n)
        .map(|j| graph.derivatives(&outputs, Variable::State(j)))
        .collect();
    let slopes: Vec<_> = (0..p * n)
        .map(|k| (format!("c[{k}]"), columns[k % n][k / n]))
        .collect();
    let output_jacobian = block(&graph, &slopes, "=")?;
    let (legend, filter) = (legend(model), super::c_filter::source(model, name)?);
    // With a checksum in the guard, two models of one name clash, where the second would silently vanish.
    let guard = format!(
        "SCLDMD_{name}_{:08X}",
        checksum(tables.bytes().chain(rhs.bytes()).chain(output.bytes()))
    );
    Ok(format!(
        "\
/* The model xdot = f(x) + g(x) u, written by scldmd. C99 or C++; link with -lm.
 *
{legend} */
#ifndef {guard}
#define {guard}

#include <float.h>
#include <math.h>

enum {{ {name}_states = {n}, {name}_inputs = {m}, {name}_outputs = {p} }};
{tables}
/* Writes the derivative to xdot, which must not overlap x or u. With no inputs, u may be null. */
static inline void {name}_rhs(const double *x, const double *u, double *xdot)
{{
    (void)x;
    (void)u;
{rhs}}}

/* Writes a = d xdot / dx ({n} by {n}) and b = d xdot / du ({n} by {m}), both row after row.
 * They must not overlap x or u. With no inputs, u and b may be null. */
static inline void {name}_jacobians(const double *x, const double *u, double *a, double *b)
{{
    (void)x;
    (void)u;
    (void)b;
{jacobians}}}

/* Writes the measured signals to y, which must not overlap x or u. With no inputs, u may be null. */
static inline void {name}_output(const double *x, const double *u, double *y)
{{
    (void)x;
    (void)u;
    {{
{output}    }}
}}

/* Writes c = d y / dx ({p} by {n}), row after row. */
static inline void {name}_output_jacobian(const double *x, const double *u, double *c)
{{
    (void)x;
    (void)u;
    {{
{output_jacobian}    }}
}}

/* Advances x in place by the time dt under a constant u, in this many classical Runge-Kutta steps. */
static inline void {name}_step(double *x, const double *u, double dt, int steps)
{{
    for (int step = 0; step < steps; ++step) {{
        const double h = dt / steps;
        double k1[{n}], k2[{n}], k3[{n}], k4[{n}], y[{n}];
        {name}_rhs(x, u, k1);
        for (int i = 0; i < {n}; ++i) y[i] = x[i] + 0.5 * h * k1[i];
        {name}_rhs(y, u, k2);
        for (int i = 0; i < {n}; ++i) y[i] = x[i] + 0.5 * h * k2[i];
        {name}_rhs(y, u, k3);
        for (int i = 0; i < {n}; ++i) y[i] = x[i] + h * k3[i];
        {name}_rhs(y, u, k4);
        for (int i = 0; i < {n}; ++i) x[i] += h / 6.0 * (k1[i] + 2.0 * (k2[i] + k3[i]) + k4[i]);
    }}
}}
{filter}
#endif
"
    ))
}

/// Each entry of `a` and `b`, with its share of the derivative.
fn partials(graph: &mut Graph, shares: &[Node], inputs: usize) -> Vec<(String, Node)> {
    let mut entries = Vec::new();
    for (matrix, width, variable) in [
        ("a", shares.len(), Variable::State as fn(usize) -> Variable),
        ("b", inputs, Variable::Input),
    ] {
        let columns: Vec<_> = (0..width)
            .map(|j| graph.derivatives(shares, variable(j)))
            .collect();
        let entry = |k: usize| (format!("{matrix}[{k}]"), columns[k % width][k / width]);
        entries.extend((0..shares.len() * width).map(entry));
    }
    entries
}

/// The statements that store the outputs. Each such block has a scope of its own, for its temporaries.
fn block(graph: &Graph, outputs: &[(String, Node)], operator: &str) -> Result<String> {
    let nodes: Vec<Node> = outputs.iter().map(|output| output.1).collect();
    let (statements, values) = graph.print(&nodes, &SYNTAX)?;
    let stores = outputs
        .iter()
        .zip(values)
        .map(|((place, _), value)| format!("{place} {operator} {value};"));
    Ok(statements
        .into_iter()
        .chain(stores)
        .map(|line| format!("        {line}\n"))
        .collect())
}

/// A loop that adds the outputs for each row of a table.
fn sum_over(
    graph: &Graph,
    mut outputs: Vec<(String, Node)>,
    table: &str,
    rows: usize,
) -> Result<String> {
    outputs.retain(|output| output.1 != ZERO);
    if outputs.is_empty() {
        return Ok(String::new());
    }
    let body = block(graph, &outputs, "+=")?;
    Ok(format!(
        "    for (long row = 0; row < {rows}; ++row) {{\n        const double *cell = {table}[row];\n{body}    }}\n"
    ))
}

fn definition(name: &str, table: &[Vec<f64>]) -> Result<String> {
    let mut text = format!(
        "\n/* Each row is a kernel's centre, and then its weights. */\nstatic const double {name}[{}][{}] = {{\n",
        table.len(),
        table[0].len()
    );
    for row in table {
        let cells = row
            .iter()
            .map(|&value| literal(value))
            .collect::<Result<Vec<_>>>()?;
        text += &format!("    {{{}}},\n", cells.join(", "));
    }
    Ok(text + "};\n")
}

/// Lines of a comment that say which signal is where.
fn legend(model: &Model) -> String {
    let states = model
        .state_names()
        .into_iter()
        .zip(model.state_ranges())
        .enumerate()
        .map(|(i, state)| {
            let (name, (low, high)) = state;
            let angle = if model.angles().contains(&i) {
                ", an angle in radians"
            } else {
                ""
            };
            format!(
                " * x[{i}] is \"{}\"{angle}; the data runs from {low:.3e} to {high:.3e}\n",
                inert(&name)
            )
        });
    let input = |(i, (name, delay)): (usize, (&String, &f64))| {
        let late = if *delay > 0.0 {
            format!(
                " as it was {delay:?} time units ago; only the filter applies this dead time itself"
            )
        } else {
            String::new()
        };
        format!(" * u[{i}] is \"{}\"{late}\n", inert(name))
    };
    let output = |(i, name): (usize, &String)| format!(" * y[{i}] is \"{}\"\n", inert(name));
    let columns = model.columns();
    states
        .chain(
            columns
                .inputs()
                .iter()
                .zip(model.delays())
                .enumerate()
                .map(input),
        )
        .chain(columns.states().iter().enumerate().map(output))
        .collect()
}

/// The text without whatever could end a comment, open one, splice a line or start a trigraph.
pub(super) fn inert(text: &str) -> String {
    let safe = |c: char| c.is_alphanumeric() || " _-+.,:;/()[]%^'=#".contains(c);
    text.chars()
        .map(|c| {
            if safe(c) {
                c.to_string()
            } else {
                format!("<U+{:04X}>", u32::from(c))
            }
        })
        .collect()
}

/// FNV-1a, which unlike the standard library's hash is the same in every release.
fn checksum(bytes: impl Iterator<Item = u8>) -> u32 {
    bytes.fold(0x811c_9dc5, |hash, byte| {
        (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193)
    })
}
