//! Names the channels of arrays, and decides which axis is which.

use std::rc::Rc;

use super::signals::{self, Elements};
use super::sizes::Sizes;
use super::{Array, Axis, Element, Node};
use crate::cell::Cell;
use crate::error::{Result, counted};
use crate::table::{Heading, Schema};
use crate::{Format, Variable, limits};

const SINGLE: Axis = Axis { len: 1, stride: 0 };
const MOST_NAMED_SIGNALS: usize = 1000;

/// One run of a variable.
#[derive(Clone)]
struct Matrix {
    bytes: Rc<Vec<u8>>,
    offset: usize,
    element: Element,
    samples: Axis,
    channels: Axis,
}

/// One column of the table.
pub(super) struct Channel {
    runs: Rc<[Matrix]>,
    index: usize,
    /// The name under which the channels of its matrix are runs, if they may be.
    as_runs: Option<Rc<str>>,
}

impl Channel {
    pub(super) fn runs(&self) -> usize {
        self.runs.len()
    }

    /// The number of channels in its matrix.
    pub(super) fn width(&self) -> usize {
        self.matrix(0).channels.len
    }

    pub(super) fn is_beside(&self, other: &Self) -> bool {
        Rc::ptr_eq(&self.runs, &other.runs)
    }

    pub(super) fn as_runs(&self) -> Option<&str> {
        self.as_runs.as_deref()
    }

    pub(super) fn samples(&self, run: usize) -> usize {
        self.matrix(run).samples.len
    }

    pub(super) fn get(&self, run: usize, sample: usize) -> Cell<'static> {
        let Matrix {
            bytes,
            offset,
            element,
            samples,
            channels,
        } = self.matrix(run);
        element.read(&bytes[offset + sample * samples.stride + self.index * channels.stride..])
    }

    /// A single run stands for all, as one time vector does for many experiments.
    fn matrix(&self, run: usize) -> &Matrix {
        self.runs.get(run).unwrap_or(&self.runs[0])
    }
}

pub(super) struct Catalogue {
    pub(super) schema: Schema,
    pub(super) channels: Vec<Channel>,
    matrices: usize,
    sizes: Sizes,
    /// Second readings, which come last so that they shift no column's number.
    signals: Vec<(String, Vec<Node>)>,
    runs: Vec<(String, Vec<Matrix>)>,
}

impl Catalogue {
    pub(super) fn of(format: Format, variables: Vec<(String, Node)>) -> Result<Self> {
        let mut catalogue = Self {
            schema: Schema::new(format, Vec::new()),
            channels: Vec::new(),
            matrices: 0,
            sizes: Sizes::default(),
            signals: Vec::new(),
            runs: Vec::new(),
        };
        variables
            .iter()
            .for_each(|(_, node)| catalogue.sizes.add(node, format == Format::Mat));
        for (name, node) in variables {
            catalogue.add(name, vec![node], false)?;
        }
        for (name, items) in std::mem::take(&mut catalogue.signals) {
            catalogue.add_each(&name, items)?;
        }
        for (name, runs) in std::mem::take(&mut catalogue.runs) {
            catalogue.add_channels(name, runs)?;
        }
        signals::set_clocks(&mut catalogue.schema.headings, &catalogue.channels);
        Ok(catalogue)
    }

    /// Adds what `name` is in each run. Until a list is met, there is one node and `in_runs` is false.
    fn add(&mut self, name: String, mut nodes: Vec<Node>, in_runs: bool) -> Result<()> {
        if let (false, [Node::List(items)]) = (in_runs, &mut nodes[..]) {
            let items = std::mem::take(items);
            match Elements::of(&items) {
                Elements::Signals => return self.add_each(&name, items),
                // Beyond this they are surely runs, and would crowd out the other columns.
                Elements::Either if items.len() <= MOST_NAMED_SIGNALS => {
                    self.signals.push((name.clone(), items.clone()))
                }
                Elements::Either | Elements::Runs => {}
            }
            return self.add(name, items, true);
        }
        let arrays: Option<Vec<_>> = nodes
            .iter()
            .map(|node| {
                if let Node::Array(array) = node {
                    Some(array)
                } else {
                    None
                }
            })
            .collect();
        if let Some(arrays) = arrays {
            match self.matrices(&arrays)?.and_then(orient) {
                Ok(runs) => return self.add_channels(name, runs),
                Err(content) if nodes.len() < 2 => return self.add_unusable(name, content),
                Err(_) => {}
            }
        }
        if let Some(keys) = shared_keys(&nodes) {
            let labelled = signals::labels(&nodes);
            let mut members: Vec<_> = nodes
                .into_iter()
                .map(|node| members(node).into_iter())
                .collect();
            return keys.iter().try_for_each(|key| {
                let (first, path) = (self.channels.len(), join(&name, key));
                self.add(
                    path.clone(),
                    members.iter_mut().filter_map(Iterator::next).collect(),
                    in_runs,
                )?;
                if let Some((_, labels)) =
                    labelled.as_ref().filter(|(samples, _)| **samples == **key)
                {
                    for heading in &mut self.schema.headings[first..] {
                        let channel = heading
                            .name
                            .strip_prefix(&path)
                            .unwrap_or_default()
                            .to_owned();
                        labels
                            .iter()
                            .for_each(|label| heading.add_alias(&format!("{label}{channel}")));
                    }
                }
                Ok(())
            });
        }
        let is_unusable = nodes
            .iter()
            .all(|node| matches!(node, Node::Text(_) | Node::Other(_)));
        match nodes[..] {
            [Node::Other(content), ..] if is_unusable => self.add_unusable(name, content),
            [Node::Text(_), ..] if is_unusable => self.add_unusable(name, "text"),
            // The items are not alike, so they are not runs.
            _ => self.add_each(&name, nodes),
        }
    }

    fn add_each(&mut self, name: &str, items: Vec<Node>) -> Result<()> {
        (1..)
            .zip(items)
            .try_for_each(|(k, node)| self.add(format!("{name}.{k}"), vec![node], false))
    }

    /// One matrix for each array, or for each slice of an array of three dimensions.
    fn matrices(&mut self, arrays: &[&Array]) -> Result<Result<Vec<Matrix>, &'static str>> {
        const NONE: Axis = Axis { len: 0, stride: 0 };
        let mut matrices = Vec::new();
        for array in arrays {
            let long: Vec<_> = array
                .axes
                .iter()
                .copied()
                .filter(|axis| axis.len != 1)
                .collect();
            let (runs, samples, channels) = match (&array.axes[..], &long[..]) {
                _ if long.iter().any(|axis| axis.len == 0) => (SINGLE, NONE, NONE),
                (&[rows, columns], _) | (_, &[rows, columns])
                    if self.is_matrix(array, arrays.len()) =>
                {
                    (SINGLE, rows, columns)
                }
                (_, &[]) => (SINGLE, SINGLE, SINGLE),
                (_, &[only]) => (SINGLE, only, SINGLE),
                (&[a, b, c], _) | (_, &[a, b, c]) if arrays.len() == 1 => {
                    if self.schema.format == Format::Mat {
                        (c, a, b)
                    } else {
                        (a, b, c)
                    }
                }
                _ => return Ok(Err("an array of too many dimensions")),
            };
            self.matrices += runs.len;
            limits::check_count(self.matrices, limits::ARRAYS, "arrays")?;
            matrices.extend((0..runs.len).map(|run| Matrix {
                bytes: array.bytes.clone(),
                offset: array.offset + run * runs.stride,
                element: array.element,
                samples,
                channels,
            }));
        }
        Ok(Ok(matrices))
    }

    /// An array of three axes holds runs, even if they have one channel, unless it is a signal as Simulink logs it.
    fn is_matrix(&self, array: &Array, arrays: usize) -> bool {
        match array.axes[..] {
            [_, _, _] if self.schema.format != Format::Mat => false,
            [a, b, last] if arrays == 1 && last.len > 1 => {
                !self.sizes.is_runs(a.len * b.len, last.len)
            }
            _ => true,
        }
    }

    fn add_channels(&mut self, name: String, runs: Vec<Matrix>) -> Result<()> {
        let count = runs.iter().map(|run| run.channels.len).max().unwrap_or(0);
        if self.channels.len() + count > limits::COLUMNS {
            return self.add_unusable(name, "beyond the limit on columns");
        }
        limits::check_count(count.saturating_mul(runs.len()), limits::VALUES, "values")?;
        let lens = runs.iter().map(|run| run.samples.len);
        let (shortest, longest) = (lens.clone().min().unwrap_or(0), lens.max().unwrap_or(0));
        let range = if shortest < longest {
            format!("{shortest} to ")
        } else {
            String::new()
        };
        let each = if runs.len() > 1 {
            format!("{} runs of ", runs.len())
        } else {
            String::new()
        };
        let content = format!(
            "{each}{range}{}, {}",
            counted(longest, "sample"),
            counted(count, "channel")
        );

        // `U(:, r)` may be the input of the run `X(:, :, r)`.
        let is_stacked =
            |(samples, runs): &(Axis, Axis)| self.sizes.is_stacked(samples.len, runs.len);
        let mut as_runs = None;
        if let [only] = &runs[..]
            && let Some((samples, each)) =
                [(only.samples, only.channels), (only.channels, only.samples)]
                    .into_iter()
                    .find(is_stacked)
        {
            let run = |k: usize| Matrix {
                offset: only.offset + k * each.stride,
                samples,
                channels: SINGLE,
                ..only.clone()
            };
            self.runs
                .push((name.clone(), (0..each.len).map(run).collect()));
            as_runs = Some(Rc::from(&*name));
        }
        let (runs, mut columns) = (Rc::<[Matrix]>::from(runs), Vec::new());
        for index in 0..count {
            let address = if count == 1 || name.is_empty() {
                name.clone()
            } else {
                format!("{name}.{}", index + 1)
            };
            let heading = Heading::new(&address, self.channels.len());
            columns.push(heading.name.clone());
            self.schema.headings.push(heading);
            self.channels.push(Channel {
                runs: runs.clone(),
                index,
                as_runs: as_runs.clone(),
            });
        }
        self.list(name, content, columns)
    }

    fn add_unusable(&mut self, name: String, content: &str) -> Result<()> {
        self.list(name, content.to_owned(), Vec::new())
    }

    fn list(&mut self, name: String, content: String, columns: Vec<String>) -> Result<()> {
        let name = if name.is_empty() {
            "array".to_owned()
        } else {
            name
        };
        self.schema.variables.push(Variable {
            name,
            content,
            columns,
        });
        limits::check_count(self.schema.variables.len(), limits::VARIABLES, "variables")
    }
}

/// Turns the matrices so that samples run along the side that varies between runs, or else the longer side.
fn orient(mut runs: Vec<Matrix>) -> Result<Vec<Matrix>, &'static str> {
    let shapes = runs
        .iter()
        .map(|run| (run.samples.len, run.channels.len))
        .filter(|&(rows, _)| rows > 0);
    let (rows, columns) = shapes.clone().next().ok_or("empty")?;
    let vectors = shapes
        .clone()
        .all(|(rows, columns)| rows == 1 || columns == 1);
    let turn = match (
        shapes.clone().all(|shape| shape.0 == rows),
        shapes.clone().all(|shape| shape.1 == columns),
    ) {
        (true, true) => columns > rows,
        (false, false) if !vectors => return Err("matrices of unlike shapes"),
        (same_rows, _) => same_rows,
    };
    for run in &mut runs {
        if if vectors { run.channels.len > 1 } else { turn } {
            std::mem::swap(&mut run.samples, &mut run.channels);
        }
    }
    Ok(runs)
}

/// The field names or item numbers, if all the nodes have the same ones.
fn shared_keys(nodes: &[Node]) -> Option<Vec<Rc<str>>> {
    let keys = |node: &Node| match node {
        Node::Struct(fields) => Some(
            fields
                .iter()
                .map(|(key, _)| key.clone())
                .collect::<Vec<_>>(),
        ),
        Node::List(items) => Some((1..=items.len()).map(|k| k.to_string().into()).collect()),
        Node::Array(_) | Node::Text(_) | Node::Other(_) => None,
    };
    let first = keys(nodes.first()?)?;
    nodes[1..]
        .iter()
        .all(|node| keys(node).as_ref() == Some(&first))
        .then_some(first)
}

fn members(node: Node) -> Vec<Node> {
    match node {
        Node::Struct(fields) => fields.into_iter().map(|(_, member)| member).collect(),
        Node::List(items) => items,
        Node::Array(_) | Node::Text(_) | Node::Other(_) => Vec::new(),
    }
}

fn join(outer: &str, key: &str) -> String {
    if outer.is_empty() {
        key.to_owned()
    } else {
        format!("{outer}.{key}")
    }
}
