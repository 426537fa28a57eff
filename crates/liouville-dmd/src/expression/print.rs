//! Expressions as straight-line code.

use super::graph::{Function, Graph, Node, Op, Variable};
use crate::{Error, Result};

/// The little that differs between the targets' expressions.
pub(crate) struct Syntax {
    /// What comes before a function's name.
    pub(crate) namespace: &'static str,
    pub(crate) if_above: fn([String; 4]) -> String,
    pub(crate) assign: fn(&str, &str) -> String,
}

/// A literal that C and Python both read back exactly.
pub(crate) fn literal(value: f64) -> Result<String> {
    value
        .is_finite()
        .then(|| format!("{value:?}"))
        .ok_or(Error::Numerical("the model's constants overflow"))
}

impl Function {
    /// Its name in both libm and CasADi.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Exp => "exp",
            Self::Log => "log",
            Self::Sin => "sin",
            Self::Cos => "cos",
            Self::Tanh => "tanh",
            Self::Sqrt => "sqrt",
            Self::Atan => "atan",
        }
    }
}

impl Graph {
    /// The statements that compute the outputs, and then the name or literal of each output.
    pub(crate) fn print(
        &self,
        outputs: &[Node],
        syntax: &Syntax,
    ) -> Result<(Vec<String>, Vec<String>)> {
        let (mut names, mut statements) = (vec![String::new(); self.ops.len()], Vec::new());
        for node in self.live(outputs) {
            let (op, name) = (self.ops[node.0], |of: Node| &names[of.0]);
            let text = match op {
                Op::Number(bits) => literal(f64::from_bits(bits))?,
                Op::Variable(Variable::State(i)) => format!("x[{i}]"),
                Op::Variable(Variable::Input(i)) => format!("u[{i}]"),
                Op::Variable(Variable::Parameter(i)) => format!("p[{i}]"),
                Op::Variable(Variable::Cell(i)) => format!("cell[{i}]"),
                Op::Add([a, b]) => format!("{} + {}", name(a), name(b)),
                Op::Sub([a, b]) => format!("{} - {}", name(a), name(b)),
                Op::Mul([a, b]) => format!("{} * {}", name(a), name(b)),
                Op::Div([a, b]) => format!("{} / {}", name(a), name(b)),
                Op::Call(function, [a]) => {
                    format!("{}{}({})", syntax.namespace, function.name(), name(a))
                }
                Op::IfAbove(parts) => (syntax.if_above)(parts.map(|part| name(part).clone())),
            };
            names[node.0] = if op.operands().is_empty() {
                text
            } else {
                let name = format!("v{}", statements.len());
                statements.push((syntax.assign)(&name, &text));
                name
            };
        }
        Ok((
            statements,
            outputs.iter().map(|node| names[node.0].clone()).collect(),
        ))
    }
}
