//! What the other arrays of a file say about an array whose own shape leaves its runs open.

use std::collections::HashSet;

use super::Node;

#[derive(Default)]
pub(super) struct Sizes {
    vectors: HashSet<usize>,
    /// The samples and the runs that each array of three long axes may have.
    stacks: HashSet<(usize, usize)>,
}

impl Sizes {
    pub(super) fn add(&mut self, node: &Node, runs_come_last: bool) {
        match node {
            Node::Array(array) => {
                let long: Vec<_> = array
                    .axes
                    .iter()
                    .map(|axis| axis.len)
                    .filter(|&len| len != 1)
                    .collect();
                match long[..] {
                    [len] => drop(self.vectors.insert(len)),
                    [runs, rows, columns] if !runs_come_last => {
                        self.stacks.extend([(rows, runs), (columns, runs)])
                    }
                    [rows, columns, runs] => self.stacks.extend([(rows, runs), (columns, runs)]),
                    _ => {}
                }
            }
            Node::List(items) => items.iter().for_each(|item| self.add(item, runs_come_last)),
            Node::Struct(fields) => fields
                .iter()
                .for_each(|(_, member)| self.add(member, runs_come_last)),
            Node::Text(_) | Node::Other(_) => {}
        }
    }

    /// Whether `first` x 1 x `last` is samples and runs. Simulink logs channels and samples in that shape.
    pub(super) fn is_runs(&self, first: usize, last: usize) -> bool {
        match (self.vectors.contains(&first), self.vectors.contains(&last)) {
            (true, false) => true,
            (false, true) if last > first => false,
            _ => self.is_stacked(first, last) || first > last,
        }
    }

    /// Whether some array holds this many runs of this many samples.
    pub(super) fn is_stacked(&self, samples: usize, runs: usize) -> bool {
        self.stacks.contains(&(samples, runs))
    }
}
