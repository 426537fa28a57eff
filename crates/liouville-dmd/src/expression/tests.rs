//! Properties of formulas.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;

const NAMES: [&str; 4] = ["x", "θ", "u", "k"];
const VARIABLES: [Variable; 4] = [
    Variable::State(0),
    Variable::State(1),
    Variable::Input(0),
    Variable::Parameter(0),
];

fn formulas(
    numbers: impl Strategy<Value = f64> + 'static,
) -> impl Strategy<Value = Formula<usize>> {
    let leaf = prop_oneof![1 => numbers.prop_map(Formula::Number), 3 => (0..4_usize).prop_map(Formula::Symbol)];
    leaf.prop_recursive(4, 24, 3, |part| {
        let parts = |least| prop::collection::vec((any::<bool>(), part.clone()), least..4);
        let callee = prop::sample::select(&Callee::ALL[..]);
        prop_oneof![
            parts(1).prop_map(|terms| Formula::Sum(terms).unwrapped()),
            parts(2).prop_map(|mut factors| {
                factors[0].0 = false;
                Formula::Product(factors)
            }),
            [part.clone(), part.clone()].prop_map(|pair| Formula::Power(Box::new(pair))),
            (callee, [part.clone(), part.clone()])
                .prop_map(|(callee, pair)| Formula::Call(callee, pair[..callee.arity()].to_vec())),
        ]
    })
}

fn parsed(text: &str) -> Formula<usize> {
    Parser::whole(text, 50).unwrap().map(|leaf| match leaf {
        Leaf::Name(name) => {
            Formula::Symbol(NAMES.iter().position(|own| *own == name.text).unwrap())
        }
        Leaf::Unknown(..) => unreachable!(),
    })
}

fn named(formula: &Formula<usize>) -> Formula<String> {
    formula.map(|&place| Formula::Symbol(NAMES[place].into()))
}

/// The value, and the derivative along each variable.
fn evaluate(formula: &Formula<usize>, at: [f64; 4]) -> Vec<f64> {
    let program = Program::new(
        &[formula.map(|&place| Formula::Symbol(VARIABLES[place]))],
        [2, 1, 1],
    );
    let mut registers = program.registers();
    program.run(
        Wanted::ByParameter,
        [&at[..2], &at[2..3], &at[3..]],
        &mut registers,
    );
    let all = [
        Wanted::Values,
        Wanted::ByState,
        Wanted::ByInput,
        Wanted::ByParameter,
    ];
    all.into_iter()
        .flat_map(|wanted| program.results(wanted, &registers))
        .collect()
}

#[test]
fn operators_bind_as_in_mathematics() {
    let (x, y, u, k) = (0.3_f64, -1.2_f64, 2.0_f64, 0.7_f64);
    for (text, expected) in [
        ("-θ^2 - x/u*k", -(y * y) - x / u * k),
        ("u**-k^2 + 2^3^2", u.powf(-k * k) + 512.0),
        ("x - -θ*-u - (k - x)", x - y * u - k + x),
        (
            "tan(x) + atan(θ)*abs(θ) - sign(θ)",
            x.tan() - y.atan() * y + 1.0,
        ),
        ("min(x, θ) +\n max(x,\n θ)*θ^-3 # remark", y + x / y.powi(3)),
        (
            "sqrt(θ) + θ^k + sqrt(u)·1.5e-1 − log(u)",
            0.15 * u.sqrt() - u.ln(),
        ),
    ] {
        assert!(
            (evaluate(&parsed(text), [x, y, u, k])[0] - expected).abs() < 1e-12,
            "{text}"
        );
    }
}

#[test]
fn latex_has_fractions_greek_letters_and_subscripts() {
    let formula = parsed("-(x + 2e-7)*abs(u)/(k + θ^2)")
        .map(|&place| Formula::Symbol(latex_name(["x1", "θ", "a_max", "tau"][place])));
    assert_eq!(
        formula.write(Style::Latex),
        r"-\frac{\left(x_{1} + 2 \times 10^{-7}\right) \, \left|a_{\mathrm{max}}\right|}{\tau + {\theta}^{2}}"
    );
}

proptest! {
    #![proptest_config(Config { cases: 400, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn print_then_parse_is_the_identity(formula in formulas(prop::num::f64::POSITIVE | prop::num::f64::NORMAL | prop::num::f64::ZERO)) {
        for style in [Style::Text, Style::Python] {
            prop_assert_eq!(&parsed(&named(&formula).write(style)), &formula);
        }
    }

    #[test]
    fn derivatives_match_differences_and_tidying_changes_no_value(formula in formulas(-2.0..2.0), at in prop::array::uniform4(0.2..1.5)) {
        let exact = evaluate(&formula, at);
        prop_assume!(exact.iter().all(|value| value.abs() < 100.0));
        for axis in 0..4 {
            let value = |shift: f64| evaluate(&formula, std::array::from_fn(|j| at[j] + shift * f64::from(j == axis)))[0];
            prop_assert!(((value(1e-6) - value(-1e-6)) / 2e-6 - exact[1 + axis]).abs() < 1e-4);
        }
        prop_assert!((evaluate(&formula.tidied(), at)[0] - exact[0]).abs() < 1e-9);
    }

    #[test]
    fn a_graph_expands_to_the_same_function(formula in formulas(-2.0..2.0), at in prop::array::uniform4(0.2..1.5)) {
        let exact = evaluate(&formula, at)[0];
        prop_assume!(exact.abs() < 100.0);
        let mut graph = Graph::new();
        let node = formula.map(|&place| Formula::Symbol(VARIABLES[place])).lower(&mut graph);
        let place = |variable: &Variable| Formula::Symbol(VARIABLES.iter().position(|own| own == variable).unwrap());
        prop_assert!((evaluate(&expanded(&graph, node, &[], &|_| 2.0).map(place), at)[0] - exact).abs() < 1e-7);
    }
}
