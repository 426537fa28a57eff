//! From a formula to a graph.

use super::formula::{Callee, Formula};
use super::graph::{Function, Graph, Node, ONE, ZERO};

/// A whole power up to this is a product, and so takes a negative base.
const LARGEST_WHOLE_POWER: f64 = 64.0;

impl Formula {
    pub(crate) fn lower(&self, graph: &mut Graph) -> Node {
        match self {
            Self::Number(value) => graph.number(*value),
            Self::Symbol(variable) => graph.variable(*variable),
            Self::Sum(terms) => terms.iter().fold(ZERO, |sum, (is_subtracted, term)| {
                let term = term.lower(graph);
                if *is_subtracted {
                    graph.sub(sum, term)
                } else {
                    graph.add(sum, term)
                }
            }),
            Self::Product(factors) => factors.iter().fold(ONE, |product, (divides, factor)| {
                let factor = factor.lower(graph);
                if *divides {
                    graph.div(product, factor)
                } else {
                    graph.mul(product, factor)
                }
            }),
            Self::Power(pair) => {
                let [base, exponent] = pair.each_ref().map(|part| part.lower(graph));
                power(graph, base, exponent)
            }
            Self::Call(callee, arguments) => {
                let nodes: Vec<Node> = arguments
                    .iter()
                    .map(|argument| argument.lower(graph))
                    .collect();
                call(graph, *callee, nodes[0], nodes[nodes.len() - 1])
            }
        }
    }

    /// Its value, if it holds no symbol.
    pub(crate) fn constant(&self) -> Option<f64> {
        let mut graph = Graph::new();
        let node = self.lower(&mut graph);
        graph.value(node)
    }
}

fn call(graph: &mut Graph, callee: Callee, a: Node, b: Node) -> Node {
    match callee {
        Callee::Plain(Function::Sqrt) => {
            where_positive(graph, a, |graph, a| graph.call(Function::Sqrt, a))
        }
        Callee::Plain(function) => graph.call(function, a),
        Callee::Tan => {
            let [sin, cos] = [Function::Sin, Function::Cos].map(|function| graph.call(function, a));
            graph.div(sin, cos)
        }
        Callee::Abs => graph.abs(a),
        Callee::Sign => {
            let [above, below] = [
                graph.if_above(a, ZERO, ONE, ZERO),
                graph.if_above(ZERO, a, ONE, ZERO),
            ];
            graph.sub(above, below)
        }
        Callee::Min => graph.if_above(a, b, b, a),
        Callee::Max => graph.if_above(a, b, a, b),
    }
}

fn power(graph: &mut Graph, base: Node, exponent: Node) -> Node {
    match graph.value(exponent) {
        Some(whole) if whole.fract() == 0.0 && whole.abs() <= LARGEST_WHOLE_POWER => {
            let product =
                (0..whole.abs() as usize).fold(ONE, |product, _| graph.mul(product, base));
            if whole < 0.0 {
                graph.div(ONE, product)
            } else {
                product
            }
        }
        _ => where_positive(graph, base, |graph, base| {
            let logarithm = graph.call(Function::Log, base);
            let scaled = graph.mul(exponent, logarithm);
            graph.call(Function::Exp, scaled)
        }),
    }
}

/// A root of a, which is 0 where a is not positive. A level or a concentration may dip below zero by noise, or by a
/// step of the integrator. The branch that is not taken stays finite, since reverse mode multiplies it by zero.
fn where_positive(graph: &mut Graph, a: Node, root: impl Fn(&mut Graph, Node) -> Node) -> Node {
    let safe = graph.if_above(a, ZERO, a, ONE);
    let value = root(graph, safe);
    graph.if_above(a, ZERO, value, ZERO)
}
