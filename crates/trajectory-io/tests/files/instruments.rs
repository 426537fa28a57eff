//! The fixtures come from `fixtures/instruments.py`.
#![cfg(all(
    feature = "gzip",
    feature = "hdf5",
    feature = "mat",
    feature = "npy",
    feature = "parquet",
    feature = "xlsx"
))]

use trajectory_io::{Clock, ErrorKind, Format, Layout, Reader, RepairKind};

use crate::binary::{assert_is_the_log, fixture, open};
use crate::{assert_refused, first_states, source};

#[test]
fn every_layout_gives_the_same_log() {
    for (name, time, states) in [
        (
            "signals.mat",
            "scope.time",
            ["ab.1", "ab.2", "scope.signals(2).values"],
        ),
        (
            "signals.mat",
            "rec.X.1.Data",
            ["a", "rec.Y.2.Data", "signals.2.values"],
        ),
        (
            "signals.mat",
            "named.1.time",
            ["first.1", "first.2", "signals.2.values"],
        ),
        ("runs.mat", "t", ["logged.1", "logged.2", "W.1"]),
        ("v4.mat", "t", ["x.1", "x.2", "u"]),
        ("modelica.mat", "Time", ["mass.s", "der(mass.s)", "u"]),
        ("v73.mat", "time", ["ab.1", "ab.2", "signals.2.values"]),
        ("log.h5", "t", ["rig.x.1", "/rig/x[2]", "/rig/u"]),
        ("log.h5", "t", ["records.x.1", "records.x.2", "records.u"]),
        ("frame.h5", "t", ["a", "log.b", "u"]),
        ("durations.parquet", "t", ["a", "b", "u"]),
        ("durations.parquet", "ms", ["a", "b", "u"]),
        ("log.csv.gz", "t", ["a", "b", "u"]),
        ("escapes.npy", "t", ["\\theta", "it's \"b\"", "\u{200b}u"]),
    ] {
        assert_is_the_log(name, time, states, 1.0);
    }
    assert_is_the_log("durations.parquet", "n", ["a", "b", "u"], 4000.0);
    assert_eq!(
        first_states(&open("modelica.mat", "time", &["mass.m"]).unwrap()),
        [[7.0; 5]]
    );
}

#[test]
fn signals_are_not_runs_but_named_runs_still_are() {
    assert_refused(
        open("signals.mat", "scope.time", &["rec.Y.Data"]),
        ErrorKind::MissingColumn,
        "'ab.1'",
    );
    let runs = first_states(&open("signals.mat", "named.time", &["named.data.2"]).unwrap());
    assert_eq!([runs[0][1], runs[1][1]], [-2.0, -20.0]);
    let cells = Reader::new().trajectories(
        [fixture("v73.mat")],
        &Layout::new(["Y.1"], Clock::Step(1.0)),
    );
    assert_eq!(
        first_states(&cells.unwrap()),
        [&[1.5, 2.5, 3.5, 4.5, 5.5][..], &[15.0, 25.0, 35.0]]
    );
    for name in ["v4.mat", "v73.mat"] {
        assert_refused(open(name, "1", &["z"]), ErrorKind::Unsupported, "complex");
        assert_eq!(
            Reader::new().describe(fixture(name)).unwrap().format(),
            Format::Mat
        );
    }
}

#[test]
fn a_signal_with_its_own_times_is_matched_by_them() {
    let layout = Layout::new(["a"], Clock::column("rec.X.1.Data")).with_inputs(["slow"]);
    let data = Reader::new()
        .trajectories([fixture("signals.mat")], &layout)
        .unwrap();
    assert_eq!(
        data.trajectories()[0].inputs().as_slice(),
        [-2.0, -2.0, 0.0, 0.0, 300.0]
    );
}

#[test]
fn each_run_has_its_own_input() {
    let read = |state, input| {
        Reader::new().trajectories(
            [fixture("runs.mat")],
            &Layout::new([state], Clock::column("t")).with_inputs([input]),
        )
    };
    for input in ["U", "U.1", "flat"] {
        let data = read("X.1", input).unwrap();
        let first: Vec<_> = data
            .trajectories()
            .iter()
            .map(|run| run.inputs()[0])
            .collect();
        assert_eq!(
            first,
            [-2.0, -4.0, -6.0, -8.0, -10.0, -12.0, -14.0],
            "{input}"
        );
    }
    assert_refused(read("Y.1", "W.1"), ErrorKind::Ambiguous, "give 'W'");
}

#[test]
fn merged_cells_label_all_their_rows() {
    let layout = Layout::new(["a"], Clock::column("t")).with_run("run");
    let data = Reader::new()
        .trajectories([fixture("merged.xlsx")], &layout)
        .unwrap();
    assert_eq!(first_states(&data), [&[1.0, 2.0, 3.0][..], &[4.0, 5.0]]);
    assert_eq!(data.summary().count(RepairKind::RepeatedHeader), 1);
}

#[test]
fn compressed_data_obeys_the_limit() {
    assert_refused(
        Reader::new().describe(fixture("vast.h5")),
        ErrorKind::TooLarge,
        "decompressed",
    );
    let packed = std::fs::read(fixture("log.csv.gz")).unwrap();
    assert_refused(
        Reader::new().describe(source(&packed[..100])),
        ErrorKind::Malformed,
        "cut short",
    );
}
