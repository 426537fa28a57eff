//! The Python literal in the header of a `.npy` file.

#[derive(Debug, PartialEq)]
pub(super) enum Literal<'a> {
    /// With its escapes.
    Text(&'a str),
    /// A number, `True`, `False` or `None`.
    Word(&'a str),
    /// A tuple, a list, or the keys and values of a dict in turn.
    Items(Vec<Literal<'a>>),
}

const MAX_DEPTH: usize = 16;

impl<'a> Literal<'a> {
    pub(super) fn parse(mut text: &'a str) -> Option<Self> {
        Self::read(&mut text, 0)
    }

    fn read(rest: &mut &'a str, depth: usize) -> Option<Self> {
        *rest = rest.trim_start();
        match rest.chars().next()? {
            mark @ ('\'' | '"') => {
                let mut escaped = false;
                let (text, after) = rest[1..].split_once(|c| {
                    let closes = c == mark && !escaped;
                    escaped = c == '\\' && !escaped;
                    closes
                })?;
                *rest = after;
                Some(Self::Text(text))
            }
            '(' | '[' | '{' if depth < MAX_DEPTH => {
                let mut items = Vec::new();
                *rest = &rest[1..];
                loop {
                    *rest = rest.trim_start_matches([' ', ',', ':']);
                    if let Some(after) = rest.strip_prefix([')', ']', '}']) {
                        *rest = after;
                        return Some(Self::Items(items));
                    }
                    items.push(Self::read(rest, depth + 1)?);
                }
            }
            _ => {
                let (word, after) = rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric())?);
                *rest = after;
                (!word.is_empty()).then_some(Self::Word(word))
            }
        }
    }

    pub(super) fn items(&self) -> Option<&[Self]> {
        if let Self::Items(items) = self {
            Some(items)
        } else {
            None
        }
    }

    pub(super) fn get(&self, key: &str) -> Option<&Self> {
        self.items()?
            .chunks_exact(2)
            .find(|pair| pair[0] == Literal::Text(key))
            .map(|pair| &pair[1])
    }

    pub(super) fn shape(&self) -> Option<Vec<usize>> {
        // Python 2 marked long integers.
        let len = |item: &Self| {
            if let Self::Word(word) = item {
                word.trim_end_matches('L').parse().ok()
            } else {
                None
            }
        };
        self.items()
            .filter(|items| items.len() <= 64)?
            .iter()
            .map(len)
            .collect()
    }
}

/// The text that Python's `repr` wrote with backslashes.
pub(super) fn unescape(mut text: &str) -> String {
    let mut plain = String::new();
    while let Some((before, after)) = text.split_once('\\') {
        let coded = |digits: usize| {
            let code = u32::from_str_radix(after.get(1..=digits)?, 16).ok()?;
            Some((char::from_u32(code)?, digits + 1))
        };
        let escape = match after.chars().next() {
            Some(mark @ ('\\' | '\'' | '"')) => Some((mark, 1)),
            Some('n') => Some(('\n', 1)),
            Some('r') => Some(('\r', 1)),
            Some('t') => Some(('\t', 1)),
            Some('x') => coded(2),
            Some('u') => coded(4),
            Some('U') => coded(8),
            _ => None,
        };
        let (meant, length) = escape.unwrap_or(('\\', 0));
        plain.push_str(before);
        plain.push(meant);
        text = &after[length..];
    }
    plain + text
}
