//! What an equations file means, and how its mistakes are told.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::{Columns, Result};

fn read(text: &str) -> Result<Structure> {
    let columns = Columns::new(["Shaft Speed [rad/s]"], ["current"]);
    resolve(
        text,
        Signals {
            columns: &columns,
            others: &["load".into()],
        },
    )
}

#[test]
fn a_file_from_windows_may_have_greek_names_shorthands_and_declarations() {
    let text = "\u{feff}# A motor\r\nω′ = (torque - unknown(ω))/J + sin(t)\r\nshaft_speed = ω + ω0\r\n\r\ntorque = k*current\r\n\
                guess J = 1e-3; 0 < k <= 2*pi\r\nJ > 0\r\ninitial ω = -1";
    let found = read(text).unwrap();
    assert_eq!(found.states, ["ω", "t"]);
    assert_eq!(found.starts, [Start::Known(-1.0), Start::Clock]);
    let parameters: Vec<_> = found
        .parameters
        .iter()
        .map(|own| (own.name.as_str(), own.guess, own.bounds))
        .collect();
    let all = f64::INFINITY;
    assert_eq!(
        parameters,
        [
            ("k", None, (0.0, std::f64::consts::TAU)),
            ("J", Some(1e-3), (0.0, all)),
            ("ω0", None, (-all, all))
        ]
    );
    assert!(found.divides_by(1) && !found.divides_by(0) && found.unknowns.len() == 1);
}

#[test]
fn a_mistake_gets_its_line_its_column_and_a_cure() {
    let doubling: String = (0..40)
        .map(|k| format!("a{} = a{k}*a{k}\n", k + 1))
        .collect();
    for (second, expected) in [
        (
            "x' = curent - x",
            "line 2, column 6: `curent` is not defined; did you mean `current`?",
        ),
        (
            "x' = current - Curent*x",
            "line 2, column 16: `Curent` is not defined",
        ),
        (
            "x' = cur - x",
            "line 1, column 1: no equation uses the input `current`",
        ),
        (
            "x' = current - load",
            "column 16: `load` is a column that the fit was not given",
        ),
        (
            "x' = 2current",
            "line 2, column 7: `current` cannot follow here; put `*`",
        ),
        (
            "x' = (current - x\ny = 2",
            "line 2, column 6: this bracket is never closed",
        ),
        ("x' = ln(current)", "did you mean `log`?"),
        ("x' = max(current)", "give it 2"),
        (
            "x' = 0,5*current",
            "column 7: `,` cannot follow here; write a decimal point",
        ),
        (
            "x' = current²",
            "column 13: `²` has no meaning here; write a power",
        ),
        ("x'' = current", "write `x' = v`"),
        ("dx/dt = current", "write a derivative as `x' = …`"),
        ("m*x' = current", "one name on its left"),
        (
            "x' = current\nx = 1",
            "line 3, column 1: line 2 has defined `x`",
        ),
        ("x' = a*current\na = b\nb = a", "defined through itself"),
        (
            "x' = gain*current\nguess gian = 1",
            "line 3, column 7: `gian` is no parameter of the equations; did you mean `gain`?",
        ),
        ("x' = k*current\nguess k = -1\nk >= 0", "outside its bounds"),
        ("x' = current\nx > 0", "only a parameter has bounds"),
        (
            &format!("x' = {}current{}", "(".repeat(41), ")".repeat(41)),
            "nests more than 40 deep",
        ),
        (
            &format!("{doubling}x' = a40*current"),
            "more than 20000 parts",
        ),
    ] {
        let error = read(&format!("shaft_speed = x\n{second}"))
            .unwrap_err()
            .to_string();
        assert!(error.contains(expected), "{second}: {error}");
    }
    assert!(
        read("shaft_sped' = current")
            .unwrap_err()
            .to_string()
            .contains("is `shaft_sped` meant for it?")
    );
    assert!(read("shaft_speed' = current - load\nguess load = 1").is_ok());
}

#[test]
fn any_name_gets_a_symbol_of_its_own() {
    let mut namer = Namer::default();
    let names = [
        "Speed [m/s]",
        "Speed (km/h)",
        "lambda",
        "sin",
        "2nd",
        "\"; exit()",
        "θ",
        "Speed [m/s]",
    ];
    assert_eq!(
        names.map(|name| namer.symbol(name)),
        [
            "Speed", "Speed_", "lambda_", "sin_", "x2nd", "exit", "θ", "Speed"
        ]
    );
}

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn no_text_panics(text in r#"(shaft_speed' = current)?(\n(x' ?=|k ?=|guess k =|initial x =|d/dt)?| |[-+*/^(),'=<>;#".]|[0-9e]|[xkté·]|pi|current|unknown\(|max\(|\PC){0,16}"#) {
        match read(&text) {
            Ok(found) => prop_assert_eq!(found.rates.len(), found.states.len()),
            Err(error) => prop_assert!(error.to_string().starts_with("line ")),
        }
    }
}
