//! Scalar expressions that share their common parts.

use std::collections::HashMap;

/// An expression in a [`Graph`]. It refers only to earlier ones.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Node(pub(super) usize);

pub(crate) const ZERO: Node = Node(0);
pub(crate) const ONE: Node = Node(1);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Variable {
    State(usize),
    Input(usize),
    Parameter(usize),
    /// A column of the table row that is being summed.
    Cell(usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum Function {
    Exp,
    Log,
    Sin,
    Cos,
    Tanh,
    Sqrt,
    Atan,
}

impl Function {
    #[inline(always)]
    pub(super) fn at(self, a: f64) -> f64 {
        match self {
            Self::Exp => a.exp(),
            Self::Log => a.ln(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Tanh => a.tanh(),
            Self::Sqrt => a.sqrt(),
            Self::Atan => a.atan(),
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Op {
    /// The bits of an `f64`.
    Number(u64),
    Variable(Variable),
    Add([Node; 2]),
    Sub([Node; 2]),
    Mul([Node; 2]),
    Div([Node; 2]),
    Call(Function, [Node; 1]),
    /// The third if the first exceeds the second, and otherwise the fourth.
    IfAbove([Node; 4]),
}

impl Op {
    /// The operation on other operands.
    pub(super) fn map(self, other: impl Fn(Node) -> Node) -> Self {
        match self {
            Self::Number(_) | Self::Variable(_) => self,
            Self::Add(pair) => Self::Add(pair.map(other)),
            Self::Sub(pair) => Self::Sub(pair.map(other)),
            Self::Mul(pair) => Self::Mul(pair.map(other)),
            Self::Div(pair) => Self::Div(pair.map(other)),
            Self::Call(function, argument) => Self::Call(function, argument.map(other)),
            Self::IfAbove(parts) => Self::IfAbove(parts.map(other)),
        }
    }

    pub(super) fn operands(&self) -> &[Node] {
        match self {
            Self::Number(_) | Self::Variable(_) => &[],
            Self::Add(pair) | Self::Sub(pair) | Self::Mul(pair) | Self::Div(pair) => pair,
            Self::Call(_, argument) => argument,
            Self::IfAbove(parts) => parts,
        }
    }
}

/// Expressions, each held once. Constants are folded, and zeros and ones dropped, as they are built.
pub(crate) struct Graph {
    pub(super) ops: Vec<Op>,
    nodes: HashMap<Op, Node>,
}

impl Graph {
    pub(crate) fn new() -> Self {
        let mut graph = Self {
            ops: Vec::new(),
            nodes: HashMap::new(),
        };
        graph.number(0.0);
        graph.number(1.0);
        graph
    }

    fn node(&mut self, op: Op) -> Node {
        *self.nodes.entry(op).or_insert_with(|| {
            self.ops.push(op);
            Node(self.ops.len() - 1)
        })
    }

    pub(super) fn value(&self, node: Node) -> Option<f64> {
        if let Op::Number(bits) = self.ops[node.0] {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    fn binary(
        &mut self,
        op: fn([Node; 2]) -> Op,
        a: Node,
        b: Node,
        fold: fn(f64, f64) -> f64,
    ) -> Node {
        match self.value(a).zip(self.value(b)) {
            Some((a, b)) => self.number(fold(a, b)),
            None => self.node(op([a, b])),
        }
    }

    pub(crate) fn number(&mut self, value: f64) -> Node {
        // Adding zero turns −0 into 0.
        self.node(Op::Number((value + 0.0).to_bits()))
    }

    pub(crate) fn variable(&mut self, variable: Variable) -> Node {
        self.node(Op::Variable(variable))
    }

    pub(crate) fn add(&mut self, a: Node, b: Node) -> Node {
        match (a.min(b), a.max(b)) {
            (ZERO, other) => other,
            (a, b) => self.binary(Op::Add, a, b, |a, b| a + b),
        }
    }

    pub(crate) fn sub(&mut self, a: Node, b: Node) -> Node {
        match b {
            ZERO => a,
            _ if a == b => ZERO,
            _ => self.binary(Op::Sub, a, b, |a, b| a - b),
        }
    }

    pub(crate) fn mul(&mut self, a: Node, b: Node) -> Node {
        match (a.min(b), a.max(b)) {
            (ZERO, _) => ZERO,
            (ONE, other) => other,
            (a, b) => self.binary(Op::Mul, a, b, |a, b| a * b),
        }
    }

    pub(super) fn div(&mut self, a: Node, b: Node) -> Node {
        if a == ZERO {
            ZERO
        } else {
            self.binary(Op::Div, a, b, |a, b| a / b)
        }
    }

    /// factor · a
    pub(crate) fn scale(&mut self, factor: f64, a: Node) -> Node {
        let factor = self.number(factor);
        self.mul(factor, a)
    }

    /// a + offset
    pub(crate) fn shift(&mut self, a: Node, offset: f64) -> Node {
        let offset = self.number(offset);
        self.add(a, offset)
    }

    /// sum + a · b
    pub(crate) fn add_product(&mut self, sum: Node, a: Node, b: Node) -> Node {
        let product = self.mul(a, b);
        self.add(sum, product)
    }

    pub(crate) fn call(&mut self, function: Function, a: Node) -> Node {
        match self.value(a) {
            Some(a) => self.number(function.at(a)),
            None => self.node(Op::Call(function, [a])),
        }
    }

    /// `then` where a exceeds the limit, and `otherwise` elsewhere. Both are evaluated.
    pub(crate) fn if_above(&mut self, a: Node, limit: Node, then: Node, otherwise: Node) -> Node {
        match self.value(a).zip(self.value(limit)) {
            Some((a, limit)) if a > limit => then,
            None if then != otherwise => self.node(Op::IfAbove([a, limit, then, otherwise])),
            _ => otherwise,
        }
    }

    pub(crate) fn abs(&mut self, a: Node) -> Node {
        let negated = self.sub(ZERO, a);
        self.if_above(a, ZERO, a, negated)
    }

    /// The nodes that the outputs need, each after its operands.
    pub(super) fn live(&self, outputs: &[Node]) -> Vec<Node> {
        let mut needed = vec![false; self.ops.len()];
        outputs.iter().for_each(|node| needed[node.0] = true);
        for (index, op) in self.ops.iter().enumerate().rev() {
            if needed[index] {
                op.operands().iter().for_each(|node| needed[node.0] = true);
            }
        }
        (0..needed.len())
            .filter(|&index| needed[index])
            .map(Node)
            .collect()
    }
}
