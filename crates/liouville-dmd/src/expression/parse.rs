//! From text to formulas, by recursive descent. Nothing in the text is run.

use super::formula::{Callee, Formula};
use super::tokens::{Place, Token, tokens};
use crate::Result;

/// A name, and where it stands.
#[derive(Debug, Clone)]
pub(crate) struct Name {
    pub(crate) text: String,
    pub(crate) place: Place,
}

/// What a formula may hold before its names have a meaning.
#[derive(Debug, Clone)]
pub(crate) enum Leaf {
    Name(Name),
    /// A function of these arguments, to be learned.
    Unknown(Place, Vec<Formula<Leaf>>),
}

pub(crate) struct Parser {
    tokens: Vec<(Token, Place)>,
    next: usize,
    depth: usize,
    deepest: usize,
}

impl Parser {
    /// The parser of a text whose formulas nest at most this deep, which bounds the stack.
    pub(crate) fn new(text: &str, deepest: usize) -> Result<Self> {
        Ok(Self {
            tokens: tokens(text)?,
            next: 0,
            depth: 0,
            deepest,
        })
    }

    /// The one formula of a text.
    pub(crate) fn whole(text: &str, deepest: usize) -> Result<Formula<Leaf>> {
        let mut parser = Self::new(text, deepest)?;
        let formula = parser.formula()?;
        while *parser.peek(0) != Token::EndOfText {
            parser.end_line()?;
        }
        Ok(formula)
    }

    /// The token so many ahead.
    pub(crate) fn peek(&self, ahead: usize) -> &Token {
        &self.tokens[(self.next + ahead).min(self.tokens.len() - 1)].0
    }

    pub(crate) fn place(&self) -> Place {
        self.tokens[self.next].1
    }

    pub(crate) fn skip(&mut self, count: usize) {
        self.next = (self.next + count).min(self.tokens.len() - 1);
    }

    /// Passes this mark, if it is next.
    pub(crate) fn takes(&mut self, mark: char) -> bool {
        let is_next = *self.peek(0) == Token::Mark(mark);
        self.skip(usize::from(is_next));
        is_next
    }

    pub(crate) fn end_line(&mut self) -> Result<()> {
        if !matches!(self.peek(0), Token::EndOfLine | Token::EndOfText) {
            return self.unexpected();
        }
        self.skip(1);
        Ok(())
    }

    pub(crate) fn formula(&mut self) -> Result<Formula<Leaf>> {
        let mut terms = Vec::new();
        loop {
            let is_subtracted = self.takes('-');
            if !is_subtracted && !self.takes('+') && !terms.is_empty() {
                return Ok(Formula::Sum(terms).unwrapped());
            }
            terms.push((is_subtracted, self.term()?));
        }
    }

    fn term(&mut self) -> Result<Formula<Leaf>> {
        let mut factors = vec![(false, self.factor()?)];
        loop {
            let divides = self.takes('/');
            if !divides && !self.takes('*') {
                return Ok(Formula::Product(factors).unwrapped());
            }
            factors.push((divides, self.factor()?));
        }
    }

    fn factor(&mut self) -> Result<Formula<Leaf>> {
        self.depth += 1;
        if self.depth > self.deepest {
            return self.place().refuse(format!(
                "the formula nests more than {} deep; flatten it",
                self.deepest
            ));
        }
        let mut factor = match self.takes('-') {
            true => Formula::Sum(vec![(true, self.factor()?)]),
            false => self.operand()?,
        };
        if self.takes('^') {
            factor = Formula::Power(Box::new([factor, self.factor()?]));
        }
        self.depth -= 1;
        Ok(factor)
    }

    fn operand(&mut self) -> Result<Formula<Leaf>> {
        let (token, place) = self.tokens[self.next].clone();
        self.skip(1);
        match token {
            Token::Number(value) => Ok(Formula::Number(value)),
            Token::Name(text) if self.takes('(') => self.call(&text, place),
            Token::Name(text) => Ok(Formula::Symbol(Leaf::Name(Name { text, place }))),
            Token::Mark('(') => {
                let inner = self.formula()?;
                if self.takes(')') {
                    Ok(inner)
                } else {
                    self.unexpected()
                }
            }
            other => place.refuse(format!(
                "a number, a name or a bracket must come before {other}; add one"
            )),
        }
    }

    /// A call, from after its opening bracket.
    fn call(&mut self, name: &str, place: Place) -> Result<Formula<Leaf>> {
        let callee = Callee::ALL.into_iter().find(|callee| callee.name() == name);
        if callee.is_none() && name != "unknown" {
            return place.refuse(no_function(name));
        }
        let mut arguments = vec![self.formula()?];
        while self.takes(',') {
            arguments.push(self.formula()?);
        }
        if !self.takes(')') {
            return self.unexpected();
        }
        match callee {
            None => Ok(Formula::Symbol(Leaf::Unknown(place, arguments))),
            Some(callee) if callee.arity() == arguments.len() => {
                Ok(Formula::Call(callee, arguments))
            }
            Some(callee) => place.refuse(format!(
                "`{name}` has {} argument(s); give it {}",
                arguments.len(),
                callee.arity()
            )),
        }
    }

    /// Refuses the next token, which follows a whole formula.
    fn unexpected<T>(&self) -> Result<T> {
        let cure = match self.peek(0) {
            Token::Number(_) | Token::Name(_) | Token::Mark('(') => {
                "put `*` or another operator before it"
            }
            Token::Mark(')') => "remove it, or open a bracket",
            Token::Mark(',') => "write a decimal point as `.`",
            Token::Mark('\'') => {
                "a derivative may stand only on the left, so write out its formula"
            }
            Token::Mark('<' | '>') => "use `min`, `max` or `sign` for a switch",
            _ => "write one equation on each line, with no operator at its end",
        };
        self.place()
            .refuse(format!("{} cannot follow here; {cure}", self.peek(0)))
    }
}

fn no_function(name: &str) -> String {
    let names: Vec<&str> = Callee::ALL
        .iter()
        .map(|callee| callee.name())
        .chain(["unknown"])
        .collect();
    let meant = match name {
        "ln" => Some("log"),
        "arctan" => Some("atan"),
        _ => names
            .iter()
            .copied()
            .find(|own| strsim::damerau_levenshtein(own, &name.to_lowercase()) < 2),
    };
    match meant {
        Some(meant) => format!("there is no function `{name}`; did you mean `{meant}`?"),
        None => format!(
            "there is no function `{name}`; put `*` before the bracket, or use one of {}",
            names.join(", ")
        ),
    }
}
