//! From a name that a caller gives to the columns that answer to it.

use crate::table::{Heading, Schema, plain_name, positional_name, split_unit};

/// What `2` means where a header holds numbers. The other names that the caller gives settle it.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Digits {
    /// A column of that name, or else the second.
    Name,
    /// The second column.
    Number,
    /// The label in a row that did not give the columns their names.
    Alias,
    /// Either, as under `x-axis,1,2` above a row of units.
    Unclear,
}

impl Digits {
    pub(crate) fn meant<'n>(
        schema: &Schema,
        time: Option<&str>,
        mut names: impl Iterator<Item = &'n str>,
    ) -> Self {
        let headings = &schema.headings;
        let is_numbered = |heading: &Heading| heading.aliases.iter().any(|alias| is_digits(alias));
        let is_only_alias = |name: &str| {
            headings
                .iter()
                .any(|heading| heading.aliases.iter().any(|alias| alias == name))
                && index(headings, name).is_none()
                && headings.iter().all(|heading| heading.name != name)
        };
        let is_mixed = headings
            .first()
            .is_some_and(|first| first.aliases.iter().any(|alias| !is_digits(alias)));
        if headings.iter().any(is_numbered)
            && (time.is_some_and(is_only_alias) || names.any(is_only_alias))
        {
            Self::Alias
        } else if time == Some("1")
            && headings
                .first()
                .is_some_and(|first| !is_digits(&first.name))
        {
            Self::Number
        } else if is_mixed
            && headings.iter().enumerate().any(|(k, heading)| {
                heading
                    .aliases
                    .iter()
                    .any(|alias| index(headings, alias).is_some_and(|other| other != k))
            })
        {
            Self::Unclear
        } else {
            Self::Name
        }
    }
}

/// Finds the columns that have a name which passes a test.
type Search<'a> = dyn Fn(&dyn Fn(&str) -> bool) -> Option<(String, Vec<usize>)> + 'a;

/// The name to keep, and the columns that answer to `wanted` at the strictest reading that finds any.
pub(crate) fn resolve(
    schema: &Schema,
    wanted: &str,
    digits: Digits,
) -> Option<(String, Vec<usize>)> {
    let (headings, wanted) = (&schema.headings, &*plain_name(wanted));
    let among = |test: &dyn Fn(&Heading) -> bool| {
        let found: Vec<_> = (0..headings.len())
            .filter(|&k| test(&headings[k]))
            .collect();
        (!found.is_empty()).then(|| (wanted.to_owned(), found))
    };
    let named = |same: &dyn Fn(&str) -> bool| among(&|heading| same(&heading.name));
    let aliased = |same: &dyn Fn(&str) -> bool| {
        among(&|heading| heading.aliases.iter().any(|alias| same(alias)))
    };
    let is_repeated = |k: usize| {
        headings
            .iter()
            .filter(|other| other.name == headings[k].name)
            .count()
            > 1
    };
    let at = |k: usize| {
        (
            if is_repeated(k) {
                positional_name(k)
            } else {
                headings[k].name.clone()
            },
            vec![k],
        )
    };
    let by_number = || {
        let k = index(headings, wanted).or_else(|| {
            index(headings, wanted.strip_prefix("column")?).filter(|&k| is_repeated(k))
        });
        k.map(at)
    };
    let (lower, folded) = (wanted.to_lowercase(), fold(wanted));
    let loosely = |find: &Search| {
        find(&|name| split_unit(name).is_some_and(|(bare, _)| bare == wanted))
            .or_else(|| find(&|name| fold(name) == folded))
            .or_else(|| {
                find(&|name| split_unit(name).is_some_and(|(bare, _)| fold(bare) == folded))
            })
    };
    // In a file of arrays: `U.1` for the only channel of `U`, `/log/x` for `log.x`, and the end of a path for the whole.
    let by_path = || {
        let path = wanted.trim_start_matches('/').replace('/', ".");
        let folded = fold(&path);
        let ends = |name: &str, end: &str| {
            name.strip_suffix(end)
                .is_some_and(|rest| rest.is_empty() || rest.ends_with('.'))
        };
        let alone = folded.strip_suffix(".1");
        let is_alone = |name: &str| alone.is_some_and(|alone| fold(name) == alone);
        named(&is_alone)
            .or_else(|| aliased(&is_alone))
            .or_else(|| named(&|name| ends(name, &path)))
            .or_else(|| named(&|name| ends(&fold(name), &folded)))
    };
    match digits {
        Digits::Number if is_digits(wanted) => by_number(),
        Digits::Alias if is_digits(wanted) => {
            aliased(&|alias| alias == wanted).map(|(_, found)| at(found[0]))
        }
        _ => None,
    }
    .or_else(|| named(&|name| name == wanted))
    .or_else(|| aliased(&|alias| alias == wanted && !is_digits(alias)))
    .or_else(|| named(&|name| name.to_lowercase() == lower))
    .or_else(by_number)
    .or_else(|| loosely(&named))
    .or_else(|| loosely(&aliased))
    .or_else(|| (!schema.variables.is_empty() && !is_digits(wanted)).then(by_path)?)
}

fn index(headings: &[Heading], number: &str) -> Option<usize> {
    number
        .parse::<usize>()
        .ok()?
        .checked_sub(1)
        .filter(|&k| k < headings.len())
}

pub(crate) fn is_digits(name: &str) -> bool {
    name.parse::<u32>().is_ok()
}

/// Drops case, spaces and underscores, and spells `Y[1]` and `Y(1)` as `Y.1`.
fn fold(name: &str) -> String {
    let kept = name
        .chars()
        .filter(|&c| !(c.is_whitespace() || matches!(c, '_' | ']' | ')')));
    kept.map(|c| if matches!(c, '[' | '(') { '.' } else { c })
        .flat_map(char::to_lowercase)
        .collect()
}
