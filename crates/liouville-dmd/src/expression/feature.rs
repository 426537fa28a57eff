//! The features of one variable as expressions.

use rkhs_kernels::features::{Feature, LAPLACE_FREQUENCY, LAPLACE_REACH};

use super::graph::{Function, Graph, Node, ONE};
use crate::{Error, Result};

/// A feature of the state x, whose standardised value is z.
pub(crate) fn expression(graph: &mut Graph, feature: Feature, x: Node, z: Node) -> Result<Node> {
    let (function, argument) = match feature {
        Feature::Chebyshev(k) => return Ok(chebyshev(graph, k, z)),
        Feature::Laplace(k) => {
            let low = graph.number(-LAPLACE_REACH);
            let high = graph.number(LAPLACE_REACH);
            let raised = graph.if_above(low, z, low, z);
            let clamped = graph.if_above(raised, high, high, raised);
            let angle = graph.scale(LAPLACE_FREQUENCY, clamped);
            let sine = graph.call(Function::Sin, angle);
            return Ok(chebyshev(graph, k, sine));
        }
        Feature::Cos(k) => (Function::Cos, graph.scale(k.into(), x)),
        Feature::Sin(k) => (Function::Sin, graph.scale(k.into(), x)),
        Feature::Step { level, position } => {
            let sharpened = graph.scale(f64::from(1_u32 << level.min(31)), z);
            (Function::Tanh, graph.shift(sharpened, -f64::from(position)))
        }
        _ => {
            return Err(Error::Unsupported {
                what: format!("the feature `{feature:?}`"),
                action: "exported",
                cure: "fit with another kernel family",
            });
        }
    };
    Ok(graph.call(function, argument))
}

/// Tₖ(w), from the two of about half its degree. So it stays short when it is written out.
fn chebyshev(graph: &mut Graph, k: u8, w: Node) -> Node {
    if k < 2 {
        return [ONE, w][usize::from(k)];
    }
    let [lower, upper, rest] = [k / 2, k - k / 2, k % 2].map(|k| chebyshev(graph, k, w));
    let product = graph.mul(lower, upper);
    let twice = graph.scale(2.0, product);
    graph.sub(twice, rest)
}
