//! Structs that hold one signal each, as Simulink and dSPACE save them.

use std::collections::HashMap;

use super::Node;
use super::variables::Channel;
use crate::number::NumberStyle;
use crate::table::Heading;

/// The fields that hold a signal's samples, its name and its own times, in any case.
const SAMPLES: [&str; 5] = ["values", "data", "value", "samples", "signal"];
const LABELS: [&str; 5] = ["name", "label", "title", "blockname", "path"];
const TIMES: [&str; 4] = ["time", "t", "times", "timestamps"];

/// What the elements of a struct array are.
#[derive(PartialEq)]
pub(super) enum Elements {
    Runs,
    Signals,
    /// Named, and each with its own times or several channels. They get both kinds of address.
    Either,
}

impl Elements {
    pub(super) fn of(items: &[Node]) -> Self {
        let is_simulinks = |item: &Node| {
            field(item, &["values"]).is_some() && field(item, &["dimensions"]).is_some()
        };
        let is_named =
            |item: &Node| field(item, &SAMPLES).is_some() && field(item, &LABELS).is_some();
        let may_be_run = |item: &Node| {
            let others = fields(item).filter(|(key, _)| !is_one_of(key, &SAMPLES));
            others.into_iter().any(|(_, node)| long_axes(node) > 0)
                || field(item, &SAMPLES).is_some_and(|(_, node)| long_axes(node) > 1)
        };
        if items.is_empty() {
            Self::Runs
        } else if items.iter().all(is_simulinks) {
            Self::Signals
        } else if !items.iter().all(is_named) {
            Self::Runs
        } else if items.iter().all(may_be_run) {
            Self::Either
        } else {
            Self::Signals
        }
    }
}

/// The field that holds the samples, and what they are called in every one of these runs.
pub(super) fn labels(runs: &[Node]) -> Option<(String, Vec<String>)> {
    let texts = |run: &Node| -> Vec<String> {
        let found = LABELS
            .iter()
            .filter_map(|label| match field(run, &[label])? {
                (_, Node::Text(text)) if !text.trim().is_empty() => {
                    Some(text.trim().trim_matches(['<', '>']).to_owned())
                }
                _ => None,
            });
        found.collect()
    };
    let (first, others) = runs.split_first()?;
    let ((key, _), labels) = (field(first, &SAMPLES)?, texts(first));
    others
        .iter()
        .all(|run| texts(run) == labels)
        .then(|| (key.to_owned(), labels))
}

/// Points each signal to the column of its own times, which may differ from signal to signal.
pub(super) fn set_clocks(headings: &mut [Heading], channels: &[Channel]) {
    let columns: HashMap<_, _> = (0..headings.len())
        .map(|k| (headings[k].name.to_lowercase(), k))
        .collect();
    let find = |name: String| columns.get(&name).copied();
    let beside = |owner: &str| {
        TIMES
            .iter()
            .find_map(|time| find(format!("{owner}.{time}")))
    };
    // dSPACE keeps one element of `X` for each rate.
    let by_index = |owner: &str| {
        let index = &channels[find(format!("{owner}.xindex"))?];
        let index = (index.samples(0) > 0).then(|| index.get(0, 0))?;
        let rate = index.number(NumberStyle::default()).ok()?;
        find(format!("{}.x.{rate}.data", owner.rsplit_once(".y")?.0))
    };
    for heading in headings {
        let name = heading.name.to_lowercase();
        let bare = name.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
        if let Some((owner, key)) = bare.rsplit_once('.')
            && SAMPLES.contains(&key)
        {
            let scope = || beside(owner.rsplit_once(".signals")?.0);
            heading.clock = beside(owner).or_else(scope).or_else(|| by_index(owner));
        }
    }
}

fn fields(node: &Node) -> impl Iterator<Item = (&str, &Node)> {
    let fields = if let Node::Struct(fields) = node {
        &fields[..]
    } else {
        &[]
    };
    fields.iter().map(|(key, node)| (&**key, node))
}

fn field<'a>(node: &'a Node, keys: &[&str]) -> Option<(&'a str, &'a Node)> {
    fields(node).find(|(key, _)| is_one_of(key, keys))
}

fn is_one_of(key: &str, keys: &[&str]) -> bool {
    keys.iter().any(|known| known.eq_ignore_ascii_case(key))
}

fn long_axes(node: &Node) -> usize {
    match node {
        Node::Array(array) => array.axes.iter().filter(|axis| axis.len > 1).count(),
        _ => 0,
    }
}
