//! Files as people save them, read through the public API.

mod alignment;
mod binary;
mod headers;
mod instruments;
mod output;
mod properties;
mod simulation;
mod splitting;
mod text;
mod time;

use trajectory_io::{Clock, Dataset, Error, ErrorKind, Layout, Reader, Source};

fn source(content: impl Into<Vec<u8>>) -> Source {
    Source::bytes("log.csv", content)
}

/// Time `t` and state `x`.
fn timed() -> Layout {
    Layout::new(["x"], Clock::column("t"))
}

fn read(content: impl Into<Vec<u8>>, layout: &Layout) -> Result<Dataset, Error> {
    Reader::new().trajectories([source(content)], layout)
}

/// The first state of every run.
fn first_states(data: &Dataset) -> Vec<Vec<f64>> {
    data.trajectories()
        .iter()
        .map(|run| run.states().row(0).iter().copied().collect())
        .collect()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, kind: ErrorKind, words: &str) {
    let error = result.unwrap_err();
    assert!(
        error.kind() == kind && error.to_string().contains(words),
        "{:?}: {error}",
        error.kind()
    );
}

fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
