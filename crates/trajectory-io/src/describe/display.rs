//! A description as text.

use std::fmt;

use super::{Column, ColumnKind, Description, Variable};
use crate::Format;
use crate::error::{counted, printable, quote};

impl fmt::Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let line = |number: usize| format!("line {number}");
        let has_lines = matches!(self.format(), Format::Text | Format::Xlsx);
        let facts = [
            ("file", Some(self.file.clone())),
            ("format", Some(self.format().to_string())),
            ("sheet", self.sheet().map(printable)),
            ("encoding", self.encoding().map(str::to_owned)),
            (
                "delimiter",
                self.encoding().map(|_| delimiter_name(self.delimiter())),
            ),
            ("decimal", self.decimal().map(|mark| mark.to_string())),
            (
                "header",
                has_lines.then(|| self.header_line().map_or("none".into(), line)),
            ),
            ("units", self.units_line().map(line)),
            (
                "skipped",
                has_lines
                    .then(|| format!("{} above the data", counted(self.skipped_lines(), "line"))),
            ),
        ];
        let facts = facts
            .into_iter()
            .filter_map(|(name, value)| Some([name.to_owned(), value?]));
        let mut blocks = vec![aligned(facts)];
        if !self.variables().is_empty() {
            let header = ["variable", "content", "addressed as"].map(str::to_owned);
            blocks.push(aligned(
                [header]
                    .into_iter()
                    .chain(self.variables().iter().map(variable_row)),
            ));
        }
        let header = [
            "number", "name", "unit", "kind", "count", "missing", "range",
        ]
        .map(str::to_owned);
        blocks.push(aligned(
            [header]
                .into_iter()
                .chain(self.columns().iter().map(column_row)),
        ));
        f.write_str(&blocks.join("\n\n"))
    }
}

impl fmt::Display for ColumnKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Empty => "empty",
            Self::Number => "number",
            Self::Time => "time",
            Self::Text => "text",
            Self::Mixed => "mixed",
        })
    }
}

fn delimiter_name(delimiter: Option<char>) -> String {
    match delimiter {
        None => "none (one column)".into(),
        Some(',') => "comma".into(),
        Some(';') => "semicolon".into(),
        Some('\t') => "tab".into(),
        Some(' ') => "spaces".into(),
        Some(other) => other.into(),
    }
}

fn variable_row(variable: &Variable) -> [String; 3] {
    let address = match variable.columns() {
        [] => "not usable".to_owned(),
        [first, _, _, .., last] => format!("{} to {}", printable(first), printable(last)),
        few => few
            .iter()
            .map(|name| printable(name))
            .collect::<Vec<_>>()
            .join(", "),
    };
    [
        printable(variable.name()),
        printable(variable.content()),
        address,
    ]
}

fn column_row(column: &Column) -> [String; 7] {
    let range = match (column.range, &column.ends) {
        (Some((least, greatest)), None) => format!("{} to {}", short(least), short(greatest)),
        (Some((least, greatest)), Some((first, _))) => {
            format!(
                "{} to {}, and text such as {}",
                short(least),
                short(greatest),
                quote(first)
            )
        }
        (None, Some((first, last))) => format!("first {}, last {}", quote(first), quote(last)),
        (None, None) => String::new(),
    };
    [
        column.number.to_string(),
        [&column.name]
            .into_iter()
            .chain(&column.aliases)
            .map(|name| printable(name))
            .collect::<Vec<_>>()
            .join(" or "),
        printable(column.unit().unwrap_or_default()),
        column.kind.to_string(),
        column.count.to_string(),
        column.missing.to_string(),
        range,
    ]
}

/// Six significant digits, but all of a number that may be an epoch time.
fn short(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value);
    match value.abs() {
        1e6..1e19 => value.to_string(),
        0.0 | 1e-4..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

fn aligned<const N: usize>(rows: impl Iterator<Item = [String; N]>) -> String {
    let rows: Vec<_> = rows.collect();
    let widths: [usize; N] = std::array::from_fn(|k| {
        rows.iter()
            .map(|row| row[k].chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |row: &[String; N]| {
        let padded = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| cell.clone() + &" ".repeat(width + 2 - cell.chars().count()));
        padded.collect::<String>().trim_end().to_owned()
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}
