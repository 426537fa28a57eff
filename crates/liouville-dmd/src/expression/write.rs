//! Formulas as text.

use super::formula::{Callee, Formula};
use super::graph::Function;

/// Python compiles a sum by recursion, so a longer one is written in groups of this many terms.
const LONGEST_PYTHON_SUM: usize = 100;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Style {
    /// What the parser reads.
    Text,
    Python,
    Latex,
}

/// How tightly a formula holds together, from the loosest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Sum,
    Product,
    Power,
    Whole,
}

impl Formula<String> {
    /// The symbols are written as they are.
    pub(crate) fn write(&self, style: Style) -> String {
        match self {
            Self::Number(value) => style.number(*value),
            Self::Symbol(name) => name.clone(),
            Self::Sum(terms) => style.sum(terms),
            Self::Product(factors) if style == Style::Latex => fraction(factors),
            Self::Product(factors) => {
                let factor = |(divides, factor): &(bool, Self)| {
                    format!(
                        "{}{}",
                        if *divides { '/' } else { '*' },
                        factor.within(Binding::Power, style)
                    )
                };
                factors.iter().map(factor).collect::<String>().split_off(1)
            }
            Self::Power(pair) => {
                let base = pair[0].within(Binding::Whole, style);
                match style {
                    Style::Text => format!("{base}^{}", pair[1].within(Binding::Whole, style)),
                    Style::Python => format!("{base}**{}", pair[1].within(Binding::Whole, style)),
                    Style::Latex => format!("{{{base}}}^{{{}}}", pair[1].write(style)),
                }
            }
            Self::Call(callee, arguments) => {
                let arguments: Vec<String> = arguments
                    .iter()
                    .map(|argument| argument.write(style))
                    .collect();
                style.call(*callee, &arguments.join(", "))
            }
        }
    }

    /// Its text, in brackets if it holds together less tightly than this.
    fn within(&self, least: Binding, style: Style) -> String {
        let own = match self {
            Self::Sum(_) => Binding::Sum,
            Self::Number(value) if value.is_sign_negative() => Binding::Sum,
            Self::Product(_) => Binding::Product,
            Self::Power(_) => Binding::Power,
            Self::Number(_) if style == Style::Latex && self.write(style).contains('^') => {
                Binding::Power
            }
            _ => Binding::Whole,
        };
        match style {
            _ if own >= least => self.write(style),
            Style::Latex => format!("\\left({}\\right)", self.write(style)),
            _ => format!("({})", self.write(style)),
        }
    }
}

impl Style {
    /// The fewest digits that read back exactly.
    pub(crate) fn number(self, value: f64) -> String {
        if value == 0.0 || (1e-4..1e7).contains(&value.abs()) {
            return value.to_string();
        }
        let text = format!("{value:e}");
        match text.split_once('e') {
            Some((digits, exponent)) if self == Self::Latex => {
                format!("{digits} \\times 10^{{{exponent}}}")
            }
            _ => text,
        }
    }

    fn sum(self, terms: &[(bool, Formula<String>)]) -> String {
        if self == Self::Python && terms.len() > LONGEST_PYTHON_SUM {
            let groups: Vec<String> = terms
                .chunks(LONGEST_PYTHON_SUM)
                .map(|group| format!("({})", self.sum(group)))
                .collect();
            return groups.join(" + ");
        }
        let term = |(place, (is_subtracted, term)): (usize, &(bool, Formula<String>))| {
            let sign =
                [["", "-"], [" + ", " - "]][usize::from(place > 0)][usize::from(*is_subtracted)];
            format!("{sign}{}", term.within(Binding::Product, self))
        };
        terms.iter().enumerate().map(term).collect()
    }

    fn call(self, callee: Callee, arguments: &str) -> String {
        let name = match (self, callee) {
            (Self::Text | Self::Python, _) => return format!("{}({arguments})", callee.name()),
            (_, Callee::Abs) => return format!("\\left|{arguments}\\right|"),
            (_, Callee::Plain(Function::Sqrt)) => return format!("\\sqrt{{{arguments}}}"),
            (_, Callee::Sign) => "operatorname{sign}",
            (_, Callee::Plain(Function::Atan)) => "arctan",
            _ => callee.name(),
        };
        format!("\\{name}\\left({arguments}\\right)")
    }
}

fn fraction(factors: &[(bool, Formula<String>)]) -> String {
    let is_fraction = factors.iter().any(|(divides, _)| *divides);
    let [above, below] = [false, true].map(|side| {
        let own: Vec<_> = factors
            .iter()
            .filter(|(divides, _)| *divides == side)
            .collect();
        let least = if is_fraction && own.len() == 1 {
            Binding::Sum
        } else {
            Binding::Power
        };
        let texts = own
            .iter()
            .map(|(_, factor)| factor.within(least, Style::Latex));
        texts.reduce(|a, b| {
            let starts_with_digit = b
                .trim_start_matches('{')
                .starts_with(|c: char| c.is_ascii_digit());
            format!(
                "{a}{}{b}",
                if starts_with_digit {
                    " \\cdot "
                } else {
                    " \\, "
                }
            )
        })
    });
    match (above.unwrap_or_default(), below) {
        (above, Some(below)) => format!("\\frac{{{above}}}{{{below}}}"),
        (above, None) => above,
    }
}

const GREEK: &str = "α alpha β beta γ gamma δ delta ε epsilon ζ zeta η eta θ theta ι iota κ kappa λ lambda μ mu ν nu \
    ξ xi π pi ρ rho σ sigma τ tau υ upsilon φ phi χ chi ψ psi ω omega Γ Gamma Δ Delta Θ Theta Λ Lambda Ξ Xi Π Pi \
    Σ Sigma Φ Phi Ψ Psi Ω Omega";

/// An identifier in LaTeX. What follows its first underscore, or else its final digits, is a subscript.
pub(crate) fn latex_name(identifier: &str) -> String {
    let word = |word: &str| {
        let greek: Vec<&str> = GREEK.split_whitespace().collect();
        match greek.chunks(2).find(|spellings| spellings.contains(&word)) {
            Some(spellings) => format!("\\{}", spellings[1]),
            None if !word.is_ascii() => format!("\\text{{{}}}", word.replace('_', "\\_")),
            None if word.len() == 1 && word != "_" || word.parse::<u32>().is_ok() => word.into(),
            None => format!("\\mathrm{{{}}}", word.replace('_', "\\_")),
        }
    };
    let stem = identifier.trim_end_matches(|c: char| c.is_ascii_digit());
    match identifier
        .split_once('_')
        .unwrap_or((stem, &identifier[stem.len()..]))
    {
        ("", _) | (_, "") => word(identifier),
        (base, subscript) => format!("{}_{{{}}}", word(base), word(subscript)),
    }
}
