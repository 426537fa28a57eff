//! Derivatives of expressions, as expressions.

use super::graph::{Function, Graph, Node, ONE, Op, Variable, ZERO};

impl Graph {
    /// The derivative of each output, in forward mode.
    pub(crate) fn derivatives(&mut self, outputs: &[Node], along: Variable) -> Vec<Node> {
        let mut slopes = vec![ZERO; self.ops.len()];
        for node in self.live(outputs) {
            let slope = |of: Node| slopes[of.0];
            slopes[node.0] = match self.ops[node.0] {
                Op::Variable(variable) if variable == along => ONE,
                Op::Number(_) | Op::Variable(_) => ZERO,
                Op::Add([a, b]) => self.add(slope(a), slope(b)),
                Op::Sub([a, b]) => self.sub(slope(a), slope(b)),
                Op::Mul([a, b]) => {
                    let first = self.mul(slope(a), b);
                    self.add_product(first, a, slope(b))
                }
                Op::Div([a, b]) => {
                    let second = self.mul(node, slope(b));
                    let numerator = self.sub(slope(a), second);
                    self.div(numerator, b)
                }
                Op::Call(function, [a]) => {
                    let outer = self.slope_of(function, a, node);
                    self.mul(outer, slope(a))
                }
                Op::IfAbove([a, limit, then, otherwise]) => {
                    self.if_above(a, limit, slope(then), slope(otherwise))
                }
            };
        }
        outputs.iter().map(|node| slopes[node.0]).collect()
    }

    /// The function's derivative at a, where it has this value.
    fn slope_of(&mut self, function: Function, a: Node, value: Node) -> Node {
        match function {
            Function::Exp => value,
            Function::Log => self.div(ONE, a),
            Function::Sin => self.call(Function::Cos, a),
            Function::Cos => {
                let sin = self.call(Function::Sin, a);
                self.scale(-1.0, sin)
            }
            Function::Tanh => {
                let square = self.mul(value, value);
                self.sub(ONE, square)
            }
            Function::Atan => {
                let sum = self.add_product(ONE, a, a);
                self.div(ONE, sum)
            }
            Function::Sqrt => {
                let half = self.number(0.5);
                self.div(half, value)
            }
        }
    }
}
