//! A formula as it is written.

use std::convert::Infallible;

use super::graph::{Function, Variable};

/// A tree whose leaves are numbers and symbols.
#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Formula<S = Variable> {
    Number(f64),
    Symbol(S),
    /// Each term with whether it is subtracted. One term alone is a negation.
    Sum(Vec<(bool, Self)>),
    /// Each factor with whether it divides, which the first does not.
    Product(Vec<(bool, Self)>),
    Power(Box<[Self; 2]>),
    Call(Callee, Vec<Self>),
}

/// A function that a formula may call.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Callee {
    Plain(Function),
    Tan,
    Abs,
    Sign,
    Min,
    Max,
}

impl Callee {
    pub(crate) const ALL: [Self; 12] = [
        Self::Plain(Function::Sin),
        Self::Plain(Function::Cos),
        Self::Tan,
        Self::Plain(Function::Atan),
        Self::Plain(Function::Tanh),
        Self::Plain(Function::Exp),
        Self::Plain(Function::Log),
        Self::Plain(Function::Sqrt),
        Self::Abs,
        Self::Sign,
        Self::Min,
        Self::Max,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Plain(function) => function.name(),
            Self::Tan => "tan",
            Self::Abs => "abs",
            Self::Sign => "sign",
            Self::Min => "min",
            Self::Max => "max",
        }
    }

    pub(super) fn arity(self) -> usize {
        1 + usize::from(matches!(self, Self::Min | Self::Max))
    }
}

impl<S> Formula<S> {
    pub(crate) fn sum(terms: impl IntoIterator<Item = Self>) -> Self {
        Self::Sum(terms.into_iter().map(|term| (false, term)).collect()).unwrapped()
    }

    pub(crate) fn product(factors: impl IntoIterator<Item = Self>) -> Self {
        Self::Product(factors.into_iter().map(|factor| (false, factor)).collect()).unwrapped()
    }

    /// The product of some factors, with a power for each that is repeated in a row.
    pub(crate) fn monomial<T: PartialEq>(factors: &[T], of: impl Fn(&T) -> Self) -> Self {
        Self::product(
            factors
                .chunk_by(|a, b| a == b)
                .map(|same| match same.len() {
                    1 => of(&same[0]),
                    count => Self::Power(Box::new([of(&same[0]), Self::Number(count as f64)])),
                }),
        )
    }

    /// A sum or a product of fewer than two parts is that part, or the number that stands for none.
    pub(super) fn unwrapped(self) -> Self {
        match self {
            Self::Sum(terms) if terms.is_empty() => Self::Number(0.0),
            Self::Product(factors) if factors.is_empty() => Self::Number(1.0),
            Self::Sum(mut parts) | Self::Product(mut parts)
                if matches!(parts[..], [(false, _)]) =>
            {
                parts.remove(0).1
            }
            other => other,
        }
    }

    /// What it is directly made of.
    pub(crate) fn parts(&self) -> Vec<&Self> {
        match self {
            Self::Number(_) | Self::Symbol(_) => Vec::new(),
            Self::Sum(parts) | Self::Product(parts) => parts.iter().map(|(_, part)| part).collect(),
            Self::Power(pair) => pair.iter().collect(),
            Self::Call(_, arguments) => arguments.iter().collect(),
        }
    }

    /// Whether it, or any part of it, passes a test.
    pub(crate) fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.parts().iter().any(|part| part.any(test))
    }

    pub(crate) fn mentions(&self, test: impl Fn(&S) -> bool) -> bool {
        self.any(&|part| matches!(part, Self::Symbol(symbol) if test(symbol)))
    }

    /// The number of its nodes.
    pub(crate) fn size(&self) -> usize {
        1 + self.parts().iter().map(|part| part.size()).sum::<usize>()
    }

    pub(crate) fn depth(&self) -> usize {
        1 + self
            .parts()
            .iter()
            .map(|part| part.depth())
            .max()
            .unwrap_or(0)
    }

    /// The formula with another in place of each symbol.
    pub(crate) fn map<T>(&self, mut other: impl FnMut(&S) -> Formula<T>) -> Formula<T> {
        let Ok(mapped) = self.try_map(&mut |symbol| Ok::<_, Infallible>(other(symbol)));
        mapped
    }

    pub(crate) fn try_map<T, E>(
        &self,
        other: &mut dyn FnMut(&S) -> Result<Formula<T>, E>,
    ) -> Result<Formula<T>, E> {
        let mut each = |parts: &[(bool, Self)]| {
            parts
                .iter()
                .map(|(flag, part)| Ok((*flag, part.try_map(other)?)))
                .collect::<Result<_, E>>()
        };
        Ok(match self {
            Self::Number(value) => Formula::Number(*value),
            Self::Symbol(symbol) => other(symbol)?,
            Self::Sum(terms) => Formula::Sum(each(terms)?),
            Self::Product(factors) => Formula::Product(each(factors)?),
            Self::Power(pair) => {
                Formula::Power(Box::new([pair[0].try_map(other)?, pair[1].try_map(other)?]))
            }
            Self::Call(callee, arguments) => Formula::Call(
                *callee,
                arguments
                    .iter()
                    .map(|one| one.try_map(other))
                    .collect::<Result<_, E>>()?,
            ),
        })
    }

    /// Replaces each number by its rounded value.
    pub(crate) fn round(&mut self, rounded: &impl Fn(f64) -> f64) {
        match self {
            Self::Number(value) => *value = rounded(*value),
            Self::Symbol(_) => (),
            Self::Sum(parts) | Self::Product(parts) => {
                parts.iter_mut().for_each(|(_, part)| part.round(rounded))
            }
            Self::Power(pair) => pair.iter_mut().for_each(|part| part.round(rounded)),
            Self::Call(_, arguments) => arguments.iter_mut().for_each(|part| part.round(rounded)),
        }
    }

    /// The formula as a person would write it: signs in front, and no factors of 1 or needless brackets.
    pub(crate) fn tidied(self) -> Self {
        match self.signed() {
            (true, size) => Self::Sum(vec![(true, size)]),
            (false, size) => size,
        }
    }

    /// Whether the tidied formula has a minus in front, and the rest of it.
    fn signed(self) -> (bool, Self) {
        match self {
            Self::Number(value) => (value < 0.0, Self::Number(value.abs())),
            Self::Symbol(_) => (false, self),
            Self::Power(pair) => (false, Self::Power(Box::new(pair.map(Self::tidied)))),
            Self::Call(callee, arguments) => (
                false,
                Self::Call(callee, arguments.into_iter().map(Self::tidied).collect()),
            ),
            Self::Sum(terms) => {
                let mut all = Vec::new();
                for (is_subtracted, term) in terms {
                    match term.signed() {
                        (_, Self::Number(0.0)) => (),
                        (is_negative, Self::Sum(inner)) if is_negative == is_subtracted => {
                            all.extend(inner)
                        }
                        (is_negative, size) => all.push((is_negative != is_subtracted, size)),
                    }
                }
                if all.len() == 1 {
                    all.remove(0)
                } else {
                    (false, Self::Sum(all).unwrapped())
                }
            }
            Self::Product(factors) => {
                let (mut is_negative, mut all) = (false, Vec::new());
                for (divides, factor) in factors {
                    let (has_minus, size) = factor.signed();
                    is_negative ^= has_minus;
                    match size {
                        Self::Product(inner) if !divides => all.extend(inner),
                        size => all.push((divides, size)),
                    }
                }
                all.retain(|(_, factor)| !matches!(factor, Self::Number(1.0)));
                if matches!(all.first(), Some((true, _))) {
                    all.insert(0, (false, Self::Number(1.0)));
                }
                (is_negative, Self::Product(all).unwrapped())
            }
        }
    }
}
