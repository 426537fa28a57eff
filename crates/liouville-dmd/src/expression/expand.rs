//! From a graph back to a formula, with its polynomials multiplied out.

use std::collections::{BTreeMap, HashMap};

use super::formula::{Callee, Formula};
use super::graph::{Graph, Node, Op, Variable, ZERO};

/// Polynomials are multiplied out only while cancellation magnifies the rounding of their coefficients less than this.
const MOST_LOSS: f64 = 1e3;

/// A node as a formula. `cells` are the values of a table's row, and `loss` tells how much larger each other variable
/// is than its range.
pub(crate) fn expanded(
    graph: &Graph,
    node: Node,
    cells: &[f64],
    loss: &dyn Fn(Variable) -> f64,
) -> Formula {
    let mut expander = Expander {
        graph,
        atoms: Vec::new(),
        done: HashMap::new(),
        bracketed: HashMap::new(),
    };
    for node in graph.live(&[node]) {
        let polynomial = match graph.ops[node.0] {
            Op::Variable(Variable::Cell(cell)) => Polynomial::number(cells[cell]),
            Op::Variable(variable) => Polynomial {
                loss: loss(variable),
                ..expander.atom(Formula::Symbol(variable))
            },
            op => expander.expand(op),
        };
        expander.done.insert(node, polynomial);
    }
    expander.formula(node)
}

/// A weighted sum of products of atoms.
#[derive(Clone)]
struct Polynomial {
    /// By the sorted places of the atoms.
    terms: BTreeMap<Vec<usize>, f64>,
    /// How much its terms may exceed their sum. It is infinite if an atom is not a variable.
    loss: f64,
}

impl Polynomial {
    fn number(value: f64) -> Self {
        Self {
            terms: BTreeMap::from([(Vec::new(), value)]),
            loss: 1.0,
        }
    }

    fn is_number(&self) -> bool {
        self.terms.keys().all(Vec::is_empty)
    }

    fn plus(mut self, other: &Self, sign: f64) -> Self {
        for (atoms, weight) in &other.terms {
            *self.terms.entry(atoms.clone()).or_default() += sign * weight;
        }
        Self {
            loss: self.loss.max(other.loss),
            ..self
        }
    }

    fn times(&self, other: &Self) -> Self {
        let mut terms = BTreeMap::new();
        for (own, a) in &self.terms {
            for (others, b) in &other.terms {
                let mut atoms = [&own[..], others].concat();
                atoms.sort_unstable();
                *terms.entry(atoms).or_default() += a * b;
            }
        }
        Self {
            terms,
            loss: self.loss * other.loss,
        }
    }
}

struct Expander<'a> {
    graph: &'a Graph,
    atoms: Vec<Formula>,
    done: HashMap<Node, Polynomial>,
    bracketed: HashMap<Node, Polynomial>,
}

impl Expander<'_> {
    fn atom(&mut self, formula: Formula) -> Polynomial {
        self.atoms.push(formula);
        Polynomial {
            terms: BTreeMap::from([(vec![self.atoms.len() - 1], 1.0)]),
            loss: f64::INFINITY,
        }
    }

    fn expand(&mut self, op: Op) -> Polynomial {
        let call = |callee, arguments: &[Node]| {
            Formula::Call(
                callee,
                arguments.iter().map(|&node| self.formula(node)).collect(),
            )
        };
        let formula = match op {
            Op::Number(bits) => return Polynomial::number(f64::from_bits(bits)),
            Op::Add([a, b]) => return self.done[&a].clone().plus(&self.done[&b], 1.0),
            Op::Sub([a, b]) => return self.done[&a].clone().plus(&self.done[&b], -1.0),
            Op::Mul([a, b]) => return self.product(a, b),
            Op::Variable(variable) => Formula::Symbol(variable),
            Op::Div([a, b]) => {
                Formula::Product(vec![(false, self.formula(a)), (true, self.formula(b))])
            }
            Op::Call(function, [a]) => call(Callee::Plain(function), &[a]),
            Op::IfAbove([a, b, then, otherwise]) if [then, otherwise] == [a, b] => {
                call(Callee::Max, &[a, b])
            }
            Op::IfAbove([a, b, then, otherwise]) if [then, otherwise] == [b, a] => {
                call(Callee::Min, &[a, b])
            }
            Op::IfAbove([a, ZERO, then, otherwise])
                if then == a && self.graph.ops[otherwise.0] == Op::Sub([ZERO, a]) =>
            {
                call(Callee::Abs, &[a])
            }
            Op::IfAbove([a, limit, then, otherwise]) => {
                let gap =
                    |a, b| Formula::Sum(vec![(false, self.formula(a)), (true, self.formula(b))]);
                let sign = Formula::Call(Callee::Sign, vec![gap(a, limit)]);
                let step = Formula::Call(Callee::Max, vec![sign, Formula::Number(0.0)]);
                Formula::sum([
                    self.formula(otherwise),
                    Formula::product([step, gap(then, otherwise)]),
                ])
            }
        };
        self.atom(formula)
    }

    fn product(&mut self, a: Node, b: Node) -> Polynomial {
        let (first, second) = (&self.done[&a], &self.done[&b]);
        let is_long_square = a == b && first.terms.len() > 2;
        let is_clear = !is_long_square && first.loss * second.loss <= MOST_LOSS;
        if first.is_number() || second.is_number() || is_clear {
            return first.times(second);
        }
        self.in_brackets(a).times(&self.in_brackets(b))
    }

    /// A node as a single term.
    fn in_brackets(&mut self, node: Node) -> Polynomial {
        if self.done[&node].terms.len() == 1 {
            return self.done[&node].clone();
        }
        if !self.bracketed.contains_key(&node) {
            let atom = self.atom(self.formula(node));
            self.bracketed.insert(node, atom);
        }
        self.bracketed[&node].clone()
    }

    fn formula(&self, node: Node) -> Formula {
        let mut terms: Vec<_> = self.done[&node]
            .terms
            .iter()
            .filter(|(_, weight)| **weight != 0.0)
            .collect();
        terms.sort_by_key(|(atoms, _)| atoms.len());
        Formula::sum(terms.into_iter().map(|(atoms, &weight)| {
            Formula::product([
                Formula::Number(weight),
                Formula::monomial(atoms, |&atom| self.atoms[atom].clone()),
            ])
        }))
    }
}
