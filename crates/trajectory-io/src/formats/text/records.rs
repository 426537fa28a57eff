//! Splits text into records and fields, without copying.

use memchr::{memchr, memchr2, memchr2_iter};

use crate::cell::Cell;
use crate::error::Result;
use crate::limits;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Spaces,
    /// There is one column.
    None,
}

/// A place in the text.
#[derive(Debug, Clone, Copy)]
pub(super) struct Mark {
    pub(super) offset: usize,
    /// Counted from 1.
    pub(super) line: usize,
}

impl Mark {
    pub(super) const START: Self = Self { offset: 0, line: 1 };
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Record<'a> {
    pub(super) start: Mark,
    pub(super) comment: bool,
    /// A comment's first cell with its marker, if the two are one word, as in `#2`.
    pub(super) label: Option<&'a str>,
}

pub(super) struct Records<'a> {
    text: &'a str,
    delimiter: Delimiter,
    pub(super) at: Mark,
}

impl<'a> Records<'a> {
    pub(super) fn new(text: &'a str, delimiter: Delimiter, at: Mark) -> Self {
        Self {
            text,
            delimiter,
            at,
        }
    }

    /// Replaces `cells` with the next record's, trimmed and unquoted. A doubled quote stays doubled, a blank
    /// line has no cells, and a comment has those that follow its marker.
    #[inline]
    pub(super) fn next(&mut self, cells: &mut Vec<Cell<'a>>) -> Result<Option<Record<'a>>> {
        cells.clear();
        if self.peek().is_none() {
            return Ok(None);
        }
        let start = self.at;
        self.skip_padding();
        let marker = comment_marker(self.rest());
        let opening = &self.text[self.at.offset..];
        self.at.offset += marker;
        self.skip_padding();
        while !self.at_line_end() {
            match self.field(marker == 0) {
                "" => cells.push(Cell::Empty),
                text => cells.push(Cell::Text(text)),
            }
            limits::check_count(cells.len(), limits::COLUMNS, "columns")?;
            let delimited =
                matches!(self.delimiter, Delimiter::Byte(byte) if self.peek() == Some(byte));
            self.at.offset += usize::from(delimited);
            self.skip_padding();
            if delimited && self.at_line_end() {
                cells.push(Cell::Empty);
            }
        }
        self.at.offset += match self.rest() {
            // What Windows makes of a CR LF that is written in text mode.
            [b'\r', b'\r', b'\n', ..] => 3,
            [b'\r', b'\n', ..] => 2,
            [] => 0,
            _ => 1,
        };
        self.at.line += 1;
        let label = match cells.first() {
            Some(Cell::Text(first)) if marker == 1 && opening[1..].starts_with(first) => {
                Some(&opening[..=first.len()])
            }
            _ => None,
        };
        Ok(Some(Record {
            label,
            start,
            comment: marker > 0,
        }))
    }

    #[inline(always)]
    fn field(&mut self, may_span_lines: bool) -> &'a str {
        let quoted = if self.peek() == Some(b'"') {
            self.quoted(may_span_lines)
        } else {
            None
        };
        let text = quoted.unwrap_or_else(|| {
            let rest = self.rest();
            let length = match self.delimiter {
                Delimiter::Byte(byte) => field_length(rest, byte),
                Delimiter::Spaces => rest
                    .iter()
                    .position(|b| matches!(b, b' ' | b'\t' | b'\n' | b'\r')),
                Delimiter::None => memchr2(b'\n', b'\r', rest),
            };
            let start = self.at.offset;
            self.at.offset += length.unwrap_or(rest.len());
            &self.text[start..self.at.offset]
        });
        text.trim_ascii()
    }

    /// The content of a quoted field, or `None` if the quote is just a character, as an inch or ditto mark
    /// is.
    fn quoted(&mut self, may_span_lines: bool) -> Option<&'a str> {
        let (bytes, before) = (self.text.as_bytes(), self.at);
        let mut close = before.offset + 1;
        loop {
            close += memchr(b'"', &bytes[close..])?;
            if bytes.get(close + 1) != Some(&b'"') {
                break;
            }
            close += 2;
        }
        let content = &self.text[before.offset + 1..close];
        let mut lines = 0;
        for at in memchr2_iter(b'\n', b'\r', content.as_bytes()) {
            let next = &content.as_bytes()[at + 1..];
            if !may_span_lines || (before.line > 1 && self.resembles_row(next)) {
                return None;
            }
            lines += usize::from(content.as_bytes()[at] == b'\n' || next.first() != Some(&b'\n'));
        }

        self.at.offset = close + 1;
        self.skip_padding();
        let ends_field = self.at_line_end()
            || match self.delimiter {
                Delimiter::Byte(byte) => self.peek() == Some(byte),
                Delimiter::Spaces => self.at.offset > close + 1,
                Delimiter::None => false,
            };
        self.at = if ends_field {
            Mark {
                line: before.line + lines,
                ..self.at
            }
        } else {
            before
        };
        ends_field.then_some(content)
    }

    /// Whether a line within quotes has a field that is a number, so that the quotes would swallow a sample.
    fn resembles_row(&self, rest: &[u8]) -> bool {
        let line = &rest[..memchr2(b'\n', b'\r', rest).unwrap_or(rest.len())];
        let splits = |&b: &u8| match self.delimiter {
            Delimiter::Byte(byte) => b == byte,
            Delimiter::Spaces | Delimiter::None => b.is_ascii_whitespace(),
        };
        let is_number = |field: &[u8]| {
            field.iter().any(u8::is_ascii_digit)
                && field.iter().all(|b| b"0123456789+-.,eE ".contains(b))
        };
        line.iter().any(splits) && line.split(splits).any(is_number)
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at.offset..]
    }

    #[inline]
    fn peek(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at.offset).copied()
    }

    #[inline]
    fn at_line_end(&self) -> bool {
        matches!(self.peek(), None | Some(b'\n' | b'\r'))
    }

    #[inline]
    fn skip_padding(&mut self) {
        while self
            .peek()
            .is_some_and(|b| b == b' ' || (b == b'\t' && self.delimiter != Delimiter::Byte(b'\t')))
        {
            self.at.offset += 1;
        }
    }
}

/// The place of the first delimiter or line end. Fields are too short to repay a call to `memchr`, so this
/// tests eight bytes at a time in a word.
#[inline(always)]
fn field_length(rest: &[u8], delimiter: u8) -> Option<usize> {
    const ONES: u64 = u64::from_ne_bytes([1; 8]);
    let (words, tail) = rest.as_chunks::<8>();
    for (k, word) in words.iter().enumerate() {
        // Sets the top bit of the lowest byte that matches, and of none below it.
        let equal = |byte: u8| {
            let difference = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
            difference.wrapping_sub(ONES) & !difference & (ONES << 7)
        };
        let found = equal(delimiter) | equal(b'\n') | equal(b'\r');
        if found != 0 {
            return Some(8 * k + found.trailing_zeros() as usize / 8);
        }
    }
    tail.iter()
        .position(|byte| [delimiter, b'\n', b'\r'].contains(byte))
        .map(|at| 8 * words.len() + at)
}

/// The length of the marker, if the line is a comment.
#[inline]
fn comment_marker(line: &[u8]) -> usize {
    const SPREADSHEET_ERRORS: [&[u8]; 7] = [
        b"#N/A", b"#DIV/0!", b"#VALUE!", b"#NUM!", b"#REF!", b"#NAME?", b"#NULL!",
    ];
    match line {
        [b'#', ..]
            if SPREADSHEET_ERRORS
                .iter()
                .any(|error| line.starts_with(error)) =>
        {
            0
        }
        [b'#' | b'%', ..] => 1,
        [b'/', b'/', ..] => 2,
        [b'`', b'`', b'`', ..] => 3,
        _ => 0,
    }
}
