//! The lines of an equations file.

use crate::Result;
use crate::expression::{Formula, Leaf, Name, Parser, Place, Token};

/// The limits of a text, which bound the time and the stack that reading it takes.
pub(super) const MOST_BYTES: usize = 100_000;
pub(super) const DEEPEST: usize = 40;

pub(super) enum Statement {
    /// `name' = …`
    Rate(Formula<Leaf>),
    /// `name = …`
    Definition(Formula<Leaf>),
    Guess(f64),
    Initial(f64),
    /// The least and the greatest value.
    Bounds(f64, f64),
}

/// Each statement, with the name that it is about.
pub(super) fn statements(text: &str) -> Result<Vec<(Name, Statement)>> {
    if text.len() > MOST_BYTES {
        return Place::START.refuse(format!(
            "the text is longer than {MOST_BYTES} bytes; check that it holds equations"
        ));
    }
    let (mut parser, mut all) = (Parser::new(text, DEEPEST)?, Vec::new());
    while *parser.peek(0) != Token::EndOfText {
        if *parser.peek(0) != Token::EndOfLine {
            all.push(statement(&mut parser)?);
        }
        parser.end_line()?;
    }
    Ok(all)
}

fn statement(parser: &mut Parser) -> Result<(Name, Statement)> {
    let place = parser.place();
    let ahead = [0, 1, 2, 3].map(|ahead| parser.peek(ahead).clone());
    let name = |text: &str| Name {
        text: text.into(),
        place,
    };
    match &ahead {
        [Token::Name(text), Token::Mark('\''), Token::Mark('='), _] => {
            parser.skip(3);
            Ok((name(text), Statement::Rate(parser.formula()?)))
        }
        [Token::Name(text), Token::Mark('='), ..] => {
            parser.skip(2);
            Ok((name(text), Statement::Definition(parser.formula()?)))
        }
        [Token::Name(word), Token::Name(text), Token::Mark('='), _]
            if word == "guess" || word == "initial" =>
        {
            parser.skip(1);
            let name = Name {
                text: text.clone(),
                place: parser.place(),
            };
            parser.skip(2);
            let value = number(parser.place(), &parser.formula()?)?;
            Ok((
                name,
                if word == "guess" {
                    Statement::Guess(value)
                } else {
                    Statement::Initial(value)
                },
            ))
        }
        [Token::Name(x), Token::Mark('\''), Token::Mark('\''), _] => place.refuse(format!(
            "only first derivatives may be defined; write `{x}' = v`, and then `v' = …`"
        )),
        [Token::Name(x), Token::Mark('('), Token::Number(0.0), _] => {
            place.refuse(format!("write a start as `initial {x} = …`"))
        }
        [Token::Name(dx), Token::Mark('/'), Token::Name(dt), _]
            if dx.starts_with('d') && dt == "dt" =>
        {
            place.refuse(format!("write a derivative as `{}' = …`", &dx[1..]))
        }
        _ => bounds(parser),
    }
}

/// `0 <= k <= 5`, or either half of it, in either direction.
fn bounds(parser: &mut Parser) -> Result<(Name, Statement)> {
    let place = parser.place();
    let mut chain = vec![(place, parser.formula()?)];
    let direction = if *parser.peek(0) == Token::Mark('>') {
        '>'
    } else {
        '<'
    };
    while parser.takes(direction) {
        chain.push((parser.place(), parser.formula()?));
    }
    if direction == '>' {
        chain.reverse();
    }
    let name = chain
        .iter()
        .enumerate()
        .find_map(|(at, (_, formula))| match formula {
            Formula::Symbol(Leaf::Name(name)) if name.text != "pi" => Some((at, name.clone())),
            _ => None,
        });
    let Some((at, name)) =
        name.filter(|&(at, _)| chain.len() > 1 && at <= 1 && chain.len() <= at + 2)
    else {
        return place.refuse(
            "a line must have one name on its left; write it as `x' = …`, `y = …`, `guess k = 2`, \
             `initial x = 0` or `0 <= k <= 5`",
        );
    };
    let limit = |at: Option<usize>, none: f64| {
        at.and_then(|at| chain.get(at))
            .map_or(Ok(none), |(place, formula)| number(*place, formula))
    };
    Ok((
        name,
        Statement::Bounds(
            limit(at.checked_sub(1), f64::NEG_INFINITY)?,
            limit(Some(at + 1), f64::INFINITY)?,
        ),
    ))
}

/// The value of a formula that must hold only numbers.
fn number(place: Place, formula: &Formula<Leaf>) -> Result<f64> {
    let formula: Formula = formula.try_map(&mut |leaf| match leaf {
        Leaf::Name(name) if name.text == "pi" => Ok(Formula::Number(std::f64::consts::PI)),
        Leaf::Name(Name { place, .. }) | Leaf::Unknown(place, _) => {
            place.refuse("only numbers may stand here; write out the value")
        }
    })?;
    formula
        .constant()
        .filter(|value| value.is_finite())
        .map_or_else(|| place.refuse("this is not finite; give a number"), Ok)
}
