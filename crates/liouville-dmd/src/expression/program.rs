//! Formulas and their derivatives, ready to evaluate with no allocation.

use super::formula::Formula;
use super::graph::{Graph, Node, Op, Variable};

/// What a program computes. Each comes with all those before it.
#[derive(Debug, Clone, Copy)]
pub(crate) enum Wanted {
    Values,
    ByState,
    ByInput,
    ByParameter,
}

/// The live operations of a graph, in order. Each writes the register of its own place.
#[derive(Debug)]
pub(crate) struct Program {
    ops: Vec<Op>,
    /// For each kind that may be wanted: the operations that it takes, and its registers, row after row.
    results: [(usize, Vec<usize>); 4],
    is_affine_in_inputs: bool,
}

impl Program {
    /// The program for formulas in so many states, inputs and parameters.
    pub(crate) fn new(formulas: &[Formula], [states, inputs, parameters]: [usize; 3]) -> Self {
        let mut graph = Graph::new();
        let values: Vec<Node> = formulas
            .iter()
            .map(|formula| formula.lower(&mut graph))
            .collect();
        let first = (graph.ops.len(), values.clone());
        let mut jacobian = |count: usize, variable: fn(usize) -> Variable| {
            let columns: Vec<_> = (0..count)
                .map(|j| graph.derivatives(&values, variable(j)))
                .collect();
            let entries = (0..values.len() * count).map(|at| columns[at % count][at / count]);
            (graph.ops.len(), entries.collect::<Vec<_>>())
        };
        let results = [
            first,
            jacobian(states, Variable::State),
            jacobian(inputs, Variable::Input),
            jacobian(parameters, Variable::Parameter),
        ];

        let is_input = |node: &Node| matches!(graph.ops[node.0], Op::Variable(Variable::Input(_)));
        let is_switched = |node: &Node| matches!(graph.ops[node.0], Op::IfAbove([a, limit, ..]) if graph.live(&[a, limit]).iter().any(is_input));
        let is_affine_in_inputs = !graph.live(&results[2].1).iter().any(is_input)
            && !graph.live(&values).iter().any(is_switched);

        let live = graph.live(
            &results
                .iter()
                .flat_map(|(_, nodes)| nodes)
                .copied()
                .collect::<Vec<_>>(),
        );
        let register = |node: Node| live.partition_point(|&earlier| earlier < node);
        Self {
            ops: live
                .iter()
                .map(|node| graph.ops[node.0].map(|operand| Node(register(operand))))
                .collect(),
            results: results.map(|(end, nodes)| {
                (
                    register(Node(end)),
                    nodes.into_iter().map(register).collect(),
                )
            }),
            is_affine_in_inputs,
        }
    }

    /// Whether the formulas are of the form f(x) + g(x)u.
    pub(crate) fn is_affine_in_inputs(&self) -> bool {
        self.is_affine_in_inputs
    }

    pub(crate) fn registers(&self) -> Vec<f64> {
        vec![0.0; self.ops.len()]
    }

    pub(crate) fn run(
        &self,
        wanted: Wanted,
        [x, u, parameters]: [&[f64]; 3],
        registers: &mut [f64],
    ) {
        for (place, op) in self.ops[..self.results[wanted as usize].0]
            .iter()
            .enumerate()
        {
            let of = |node: Node| registers[node.0];
            registers[place] = match *op {
                Op::Number(bits) => f64::from_bits(bits),
                Op::Variable(Variable::State(i)) => x[i],
                Op::Variable(Variable::Input(i)) => u[i],
                Op::Variable(Variable::Parameter(i) | Variable::Cell(i)) => parameters[i],
                Op::Add([a, b]) => of(a) + of(b),
                Op::Sub([a, b]) => of(a) - of(b),
                Op::Mul([a, b]) => of(a) * of(b),
                Op::Div([a, b]) => of(a) / of(b),
                Op::Call(function, [a]) => function.at(of(a)),
                Op::IfAbove([a, limit, then, otherwise]) => {
                    of(if of(a) > of(limit) { then } else { otherwise })
                }
            };
        }
    }

    /// One kind of result of the last run, row after row.
    pub(crate) fn results<'a>(
        &'a self,
        wanted: Wanted,
        registers: &'a [f64],
    ) -> impl Iterator<Item = f64> + 'a {
        self.results[wanted as usize]
            .1
            .iter()
            .map(|&place| registers[place])
    }
}
