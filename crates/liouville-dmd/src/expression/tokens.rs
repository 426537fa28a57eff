//! The words of a text of formulas.

use std::fmt;

use unicode_ident::{is_xid_continue, is_xid_start};

use crate::{Error, Result};

/// A line and a column, from 1.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Place {
    line: usize,
    column: usize,
}

impl Place {
    pub(crate) const START: Self = Self { line: 1, column: 1 };

    pub(crate) fn line(self) -> usize {
        self.line
    }

    pub(crate) fn refuse<T>(self, problem: impl Into<String>) -> Result<T> {
        Err(Error::Equations {
            line: self.line,
            column: self.column,
            problem: problem.into(),
        })
    }
}

#[derive(Debug, Clone, PartialEq)]
pub(crate) enum Token {
    Number(f64),
    Name(String),
    /// One of `+ - * / ^ ( ) , = ' < >`. A bound's `<=` is `<`.
    Mark(char),
    EndOfLine,
    EndOfText,
}

impl fmt::Display for Token {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(value) => write!(f, "`{value}`"),
            Self::Name(name) => write!(f, "`{}`", name.escape_debug()),
            Self::Mark(mark) => write!(f, "`{mark}`"),
            Self::EndOfLine | Self::EndOfText => f.write_str("the end of the line"),
        }
    }
}

/// The tokens, which end with [`Token::EndOfText`]. A line goes on after an operator, and within brackets.
pub(super) fn tokens(text: &str) -> Result<Vec<(Token, Place)>> {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n");
    let (mut all, mut open) = (Vec::<(Token, Place)>::new(), Vec::new());
    let mut place = Place::START;
    for (index, line) in text.split(['\n', '\r']).enumerate() {
        place = Place {
            line: index + 1,
            column: 1,
        };
        let mut rest = line;
        while let Some(first) = rest.chars().next().filter(|&first| first != '#') {
            let mut len = first.len_utf8();
            if !first.is_whitespace() {
                let token;
                (token, len) = token_at(rest, first, place)?;
                match token {
                    Token::Mark('(') => open.push(place),
                    Token::Mark(')') => drop(open.pop()),
                    Token::Mark('=') if !open.is_empty() => return unclosed(open[0]),
                    _ => (),
                }
                all.push((token, place));
            }
            place.column += rest[..len].chars().count();
            rest = &rest[len..];
        }
        if open.is_empty()
            && !matches!(
                all.last(),
                Some((Token::Mark('+' | '-' | '*' | '/' | '^'), _))
            )
        {
            all.push((Token::EndOfLine, place));
        }
    }
    all.push((Token::EndOfText, place));
    open.first().map_or(Ok(all), |&bracket| unclosed(bracket))
}

fn unclosed<T>(bracket: Place) -> Result<T> {
    bracket.refuse("this bracket is never closed; add `)`")
}

/// The token that a text starts with, and its bytes.
fn token_at(text: &str, first: char, place: Place) -> Result<(Token, usize)> {
    let mark = |mark| Ok((Token::Mark(mark), first.len_utf8()));
    match first {
        '*' if text.starts_with("**") => Ok((Token::Mark('^'), 2)),
        '<' | '>' if text[1..].starts_with('=') => Ok((Token::Mark(first), 2)),
        '+' | '-' | '*' | '/' | '^' | '(' | ')' | ',' | '=' | '\'' | '<' | '>' => mark(first),
        // What word processors make of those.
        '′' | '’' => mark('\''),
        '−' | '–' => mark('-'),
        '·' | '×' | '⋅' => mark('*'),
        '≤' => mark('<'),
        '≥' => mark('>'),
        ';' => Ok((Token::EndOfLine, 1)),
        '"' => match text[1..].split_once('"') {
            Some((name, _)) if !name.is_empty() && !name.contains(char::is_control) => {
                Ok((Token::Name(name.into()), name.len() + 2))
            }
            _ => place.refuse("quotes must hold a column's name; close them on this line"),
        },
        '0'..='9' | '.' => number(text, place),
        _ if first == '_' || is_xid_start(first) => {
            let len = text
                .find(|c| !is_xid_continue(c) || c == '·')
                .unwrap_or(text.len());
            Ok((Token::Name(text[..len].into()), len))
        }
        _ => {
            let cure = match first {
                '²' | '³' => "write a power as `x^2`",
                '[' | ']' | '{' | '}' => {
                    "use round brackets, or put a column's name in double quotes"
                }
                '\u{fffd}' => "save the file as UTF-8",
                '%' => "start a comment with `#`",
                _ => "remove it, or put a column's name in double quotes",
            };
            place.refuse(format!(
                "`{}` has no meaning here; {cure}",
                first.escape_debug()
            ))
        }
    }
}

fn number(text: &str, place: Place) -> Result<(Token, usize)> {
    let digits = |text: &str, point: bool| {
        text.find(|c: char| !(c.is_ascii_digit() || point && c == '.'))
            .unwrap_or(text.len())
    };
    let mut len = digits(text, true);
    if let Some(exponent) = text[len..].strip_prefix(['e', 'E']) {
        let unsigned = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
        if digits(unsigned, false) > 0 {
            len = text.len() - unsigned.len() + digits(unsigned, false);
        }
    }
    match text[..len].parse::<f64>() {
        Ok(value) if value.is_finite() => Ok((Token::Number(value), len)),
        _ => place.refuse(format!(
            "`{}` is not a finite number; write one as `1.5e-3`",
            &text[..len]
        )),
    }
}
