//! How the names in formulas relate to those of columns.

use unicode_ident::{is_xid_continue, is_xid_start};

use crate::expression::{Callee, Name};
use crate::{Columns, Result};

/// What a printed symbol must not be called: Python's keywords, and the other names in what is printed.
const RESERVED: &str = "False None True and as assert async await break class continue def del \
                        elif else except finally for from global if import in is lambda nonlocal \
                        not or pass raise return try while with yield __debug__ pi unknown Symbol \
                        derivatives outputs delays";

/// A name this long is taken for a slip if one keystroke turns it into a signal's, and one of twice that if two do.
const LONG_NAME: usize = 4;

/// A column's name as a symbol: without any unit in brackets, and with underscores for what is not a letter or a digit.
fn identifier(name: &str) -> String {
    let bare = name
        .split(['[', '('])
        .next()
        .filter(|bare| !bare.trim().is_empty())
        .unwrap_or(name);
    let words: Vec<&str> = bare
        .split(|c| !is_xid_continue(c) || c == '·')
        .filter(|word| !word.is_empty())
        .collect();
    let joined = words.join("_");
    if joined.starts_with(|c| c == '_' || is_xid_start(c)) {
        joined
    } else {
        format!("x{joined}")
    }
}

/// Gives each name a symbol of its own.
#[derive(Default)]
pub(crate) struct Namer {
    /// Each symbol, and the name that it stands for.
    pub(crate) given: Vec<(String, String)>,
}

impl Namer {
    pub(crate) fn symbol(&mut self, name: &str) -> String {
        if let Some((symbol, _)) = self.given.iter().find(|(_, own)| own == name) {
            return symbol.clone();
        }
        let mut symbol = identifier(name);
        let reserved = || {
            RESERVED
                .split_whitespace()
                .chain(Callee::ALL.map(Callee::name))
        };
        while reserved().any(|word| word == symbol)
            || self.given.iter().any(|(taken, _)| *taken == symbol)
        {
            symbol.push('_');
        }
        self.given.push((symbol.clone(), name.into()));
        symbol
    }
}

/// The columns that formulas may name.
#[derive(Clone, Copy)]
pub(crate) struct Signals<'a> {
    pub(crate) columns: &'a Columns,
    /// The log's columns that the fit was not given.
    pub(crate) others: &'a [String],
}

impl Signals<'_> {
    fn used(&self) -> impl Iterator<Item = &String> {
        self.columns.states().iter().chain(self.columns.inputs())
    }

    /// The name of the column that a text stands for, or else that text. `motor_speed` is `Motor Speed [rad/s]`.
    pub(super) fn canonical(&self, text: &str) -> String {
        let all = || self.used().chain(self.others);
        let fits = |column: &&String| {
            identifier(column) != **column
                && identifier(column).to_lowercase() == text.to_lowercase()
        };
        let column = all()
            .find(|column| *column == text)
            .or_else(|| all().find(fits));
        column.map_or(text, String::as_str).into()
    }

    pub(super) fn is_time(&self, text: &str) -> bool {
        text == "t" || self.columns.time() == Some(text)
    }

    /// Refuses a new parameter that looks meant for a column, or for one of the `defined` names.
    pub(super) fn check_parameter(&self, name: &Name, defined: &[String]) -> Result<()> {
        let text = &name.text;
        let otherwise = format!("If it is a parameter, add `guess {} = …`", identifier(text));
        if self.others.contains(&self.canonical(text)) {
            return name.place.refuse(format!(
                "`{text}` is a column that the fit was not given; name it as an input or as \
                 measured. {otherwise}"
            ));
        }
        let in_other_case = self
            .used()
            .find(|own| own.to_lowercase() == text.to_lowercase());
        match in_other_case.or(self
            .used()
            .chain(self.others)
            .chain(defined)
            .find(|own| is_slip(text, &identifier(own))))
        {
            Some(meant) => name.place.refuse(format!(
                "`{text}` is not defined; did you mean `{}`? {otherwise}",
                identifier(meant)
            )),
            None if identifier(text) != *text => name.place.refuse(format!(
                "no column is called \"{text}\"; check its spelling"
            )),
            None => Ok(()),
        }
    }
}

/// Whether one name is likely a slip for another. Short names, and those that differ in a number, are often meant.
fn is_slip(name: &str, meant: &str) -> bool {
    let [name, meant] = [name, meant].map(str::to_lowercase);
    let letters = |text: &str| text.replace(|c: char| c.is_ascii_digit(), "");
    let len = name.chars().count().max(meant.chars().count());
    let is_near = len >= LONG_NAME
        && letters(&name) != letters(&meant)
        && strsim::damerau_levenshtein(&name, &meant) <= (len / LONG_NAME).min(2);
    is_near || len > 1 && name == meant
}

/// The one of some names that is most like a column's, if it is much like it.
pub(super) fn nearest<'a>(column: &str, names: impl Iterator<Item = &'a Name>) -> Option<&'a Name> {
    let column = identifier(column).to_lowercase();
    let likeness =
        |name: &Name| strsim::normalized_damerau_levenshtein(&name.text.to_lowercase(), &column);
    names
        .filter(|name| likeness(name) >= 0.5)
        .max_by(|a, b| likeness(a).total_cmp(&likeness(b)))
}
