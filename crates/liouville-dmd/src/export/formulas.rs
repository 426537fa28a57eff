//! A model's ẋ and y as expressions and tables, whatever the target.

use std::collections::BTreeMap;

use rkhs_kernels::AnyKernel;

use crate::Result;
use crate::expression::{Function, Graph, Node, ONE, Variable, ZERO, feature, kernel};
use crate::system::{
    Activation, Curve, Dynamics, Head, InputMap, OutputMap, Sections, Shape, Span, StateSpace,
    Symbolic,
};

/// ẋ = `direct` + the sums. Kernel sections run to thousands, so they are loops over data, not code.
pub(super) struct Formulas {
    pub(super) graph: Graph,
    /// By state, the kinematics, the products of features and the network.
    pub(super) direct: Vec<Node>,
    pub(super) sums: Vec<Sum>,
    pub(super) outputs: Vec<Node>,
}

/// A share of ẋ that is summed over the rows of a table.
pub(super) struct Sum {
    /// Each row is a point, and then its weight in some entries of [f g]. There is at least one.
    pub(super) table: Vec<Vec<f64>>,
    /// By state, one row's share.
    pub(super) shares: Vec<Node>,
}

/// Sections of one kernel that see the same states.
struct Expansion<'a> {
    kernel: &'a AnyKernel,
    axes: &'a [usize],
    /// The row and column of [f g] that each weight is for.
    entries: Vec<(usize, usize)>,
    table: Vec<Vec<f64>>,
}

impl Formulas {
    pub(super) fn of(system: &StateSpace) -> Result<Self> {
        let field = &system.dynamics;
        let scaling = field.scaling();
        let mut formulas = Self {
            graph: Graph::new(),
            direct: vec![ZERO; scaling.n()],
            sums: Vec::new(),
            outputs: Vec::new(),
        };
        let graph = &mut formulas.graph;
        // What multiplies each column of [f g]: terms take standardised inputs, and sections plain ones.
        let (mut plain, mut standardised) = (vec![ONE], vec![ONE]);
        for (input, &span) in scaling.inputs.iter().enumerate() {
            let acting = shaped(graph, &system.input, input);
            plain.push(acting);
            standardised.push(standardise(graph, acting, span));
        }
        let states: Vec<Node> = (0..scaling.n())
            .map(|i| graph.variable(Variable::State(i)))
            .collect();
        if let Some(head) = field.head() {
            formulas.direct = network(graph, head, &states, &standardised);
        }
        if let Some(own) = field.formulas() {
            formulas.direct = lowered(graph, own);
        }
        formulas.outputs = match &system.output {
            OutputMap::LeadingStates(count) => states[..*count].to_vec(),
            OutputMap::Formulas(own) => lowered(graph, own),
            OutputMap::Learned { head, .. } => network(graph, head, &states, &standardised),
        };
        for &i in system.output.logarithmic() {
            formulas.outputs[i] = graph.call(Function::Exp, formulas.outputs[i]);
        }
        formulas.add_products(field, &standardised)?;
        for expansion in landmarks(field) {
            formulas.add_sum(expansion, &standardised)?;
        }
        let axes: Vec<usize> = (0..scaling.n()).collect();
        for expansion in field
            .sections()
            .into_iter()
            .flat_map(|all| sections(all, &axes))
        {
            formulas.add_sum(expansion, &plain)?;
        }
        Ok(formulas)
    }

    fn add_products(&mut self, field: &Dynamics, columns: &[Node]) -> Result<()> {
        let graph = &mut self.graph;
        let scaling = field.scaling();
        for (position, velocity) in field.layout().kinematics() {
            self.direct[position] = graph.variable(Variable::State(velocity));
        }
        let mut entries = BTreeMap::new();
        for (term, &coefficient) in field.terms().iter().zip(field.coefficients()) {
            let Shape::Product(factors) = &term.shape else {
                continue;
            };
            let mut shape = ONE;
            for factor in factors {
                let x = graph.variable(Variable::State(factor.axis));
                let z = standardise(graph, x, scaling.states[factor.axis]);
                let value = feature::expression(graph, factor.feature, x, z)?;
                shape = graph.mul(shape, value);
            }
            let weight = graph.number(scaling.rates[term.row] * coefficient);
            let entry = entries.entry((term.row, term.column)).or_insert(ZERO);
            *entry = graph.add_product(*entry, weight, shape);
        }
        for ((row, column), entry) in entries {
            self.direct[row] = graph.add_product(self.direct[row], entry, columns[column]);
        }
        Ok(())
    }

    fn add_sum(&mut self, expansion: Expansion, columns: &[Node]) -> Result<()> {
        let (graph, n) = (&mut self.graph, self.direct.len());
        let pair = |axis| {
            let own = Variable::Cell(axis);
            let seen = if expansion.axes.contains(&axis) {
                Variable::State(axis)
            } else {
                own
            };
            (graph.variable(seen), graph.variable(own))
        };
        let pairs: Vec<_> = (0..n).map(pair).collect();
        let section = kernel::expression(graph, expansion.kernel, &pairs)?;
        let mut weights = vec![ZERO; n];
        for (cell, &(row, column)) in (n..).zip(&expansion.entries) {
            let weight = graph.variable(Variable::Cell(cell));
            weights[row] = graph.add_product(weights[row], weight, columns[column]);
        }
        let shares: Vec<Node> = weights
            .into_iter()
            .map(|weight| graph.mul(weight, section))
            .collect();
        if !expansion.table.is_empty() && shares.iter().any(|&share| share != ZERO) {
            self.sums.push(Sum {
                table: expansion.table,
                shares,
            });
        }
        Ok(())
    }
}

/// The paper's sections, kernel by kernel.
fn sections<'a>(sections: &'a Sections, axes: &'a [usize]) -> impl Iterator<Item = Expansion<'a>> {
    sections.parts.iter().map(move |part| {
        let row = |j: usize| {
            let point = axes.iter().map(|&axis| sections.points.axis(axis)[j]);
            point
                .chain(part.entries.iter().map(|entry| entry.weights[j]))
                .collect()
        };
        Expansion {
            kernel: &part.kernel,
            axes,
            entries: part
                .entries
                .iter()
                .map(|entry| (entry.row, entry.column))
                .collect(),
            table: (0..sections.points.len()).map(row).collect(),
        }
    })
}

/// The landmarks that have terms, grouped by the states that they see.
fn landmarks(field: &Dynamics) -> Vec<Expansion<'_>> {
    let scaling = field.scaling();
    let landmarks = field.landmarks();
    let Some(kernel) = &landmarks.kernel else {
        return Vec::new();
    };
    let mut groups: BTreeMap<&[usize], Vec<_>> = BTreeMap::new();
    for (term, &coefficient) in field.terms().iter().zip(field.coefficients()) {
        let Shape::Landmark(index) = term.shape else {
            continue;
        };
        let landmark = &landmarks.list[index];
        let weight = scaling.rates[term.row] * coefficient * landmark.weight;
        groups
            .entry(&landmark.axes)
            .or_default()
            .push(((term.row, term.column), index, weight));
    }
    let mut expansions = Vec::new();
    for (axes, terms) in groups {
        // Terms are sorted by entry.
        let by_entry = || terms.chunk_by(|a, b| a.0 == b.0);
        let entries: Vec<_> = by_entry().map(|terms| terms[0].0).collect();
        let mut rows = BTreeMap::new();
        for (cell, terms) in (scaling.n()..).zip(by_entry()) {
            for &(_, index, weight) in terms {
                let blank = || {
                    [
                        landmarks.list[index].point.clone(),
                        vec![0.0; entries.len()],
                    ]
                    .concat()
                };
                rows.entry(index).or_insert_with(blank)[cell] += weight;
            }
        }
        expansions.push(Expansion {
            kernel,
            axes,
            entries,
            table: rows.into_values().collect(),
        });
    }
    expansions
}

fn lowered(graph: &mut Graph, formulas: &Symbolic) -> Vec<Node> {
    formulas
        .with_numbers()
        .map(|formula| formula.lower(graph))
        .collect()
}

/// ψ of one input.
fn shaped(graph: &mut Graph, map: &InputMap, input: usize) -> Node {
    let (span, bends) = &map.shapes[input];
    let u = graph.variable(Variable::Input(input));
    bends.iter().fold(u, |sum, bend| {
        let z = standardise(graph, u, *span);
        let steepened = graph.scale(bend.slope, z);
        let argument = graph.shift(steepened, bend.offset);
        let unit = curve(graph, bend.curve, argument);
        let share = graph.scale(span.scale * bend.weight, unit);
        graph.add(sum, share)
    })
}

fn curve(graph: &mut Graph, curve: Curve, argument: Node) -> Node {
    let sign = |graph: &mut Graph| {
        let minus = graph.number(-1.0);
        graph.if_above(argument, ZERO, ONE, minus)
    };
    match curve {
        Curve::Smooth => graph.call(Function::Tanh, argument),
        Curve::Square => graph.mul(argument, argument),
        Curve::Corner => graph.abs(argument),
        // asinh a = ± ln(|a| + √(1 + a²)).
        Curve::Logarithmic => {
            let sign = sign(graph);
            let square = graph.add_product(ONE, argument, argument);
            let root = graph.call(Function::Sqrt, square);
            let sum = graph.add_product(root, sign, argument);
            let size = graph.call(Function::Log, sum);
            graph.mul(sign, size)
        }
    }
}

/// The rows of a network. `channels` holds 1, and then the standardised inputs.
fn network(graph: &mut Graph, head: &Head, states: &[Node], channels: &[Node]) -> Vec<Node> {
    let mut features = [states, channels].concat();
    for unit in &head.units {
        let argument = combination(graph, unit.direction.iter(), &features);
        let value = match unit.activation {
            Activation::Tanh => graph.call(Function::Tanh, argument),
            Activation::Sine => graph.call(Function::Sin, argument),
            Activation::Corner => {
                let square = graph.mul(argument, argument);
                let sum = graph.shift(square, 1.0);
                graph.call(Function::Sqrt, sum)
            }
        };
        features.push(graph.mul(value, channels[unit.column]));
    }
    head.weights
        .row_iter()
        .map(|row| combination(graph, row.iter(), &features))
        .collect()
}

fn combination<'w>(
    graph: &mut Graph,
    weights: impl Iterator<Item = &'w f64>,
    nodes: &[Node],
) -> Node {
    weights.zip(nodes).fold(ZERO, |sum, (&weight, &node)| {
        let share = graph.scale(weight, node);
        graph.add(sum, share)
    })
}

fn standardise(graph: &mut Graph, value: Node, span: Span) -> Node {
    let centred = graph.shift(value, -span.centre);
    graph.scale(span.scale.recip(), centred)
}
