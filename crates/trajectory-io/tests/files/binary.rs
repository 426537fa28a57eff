//! The fixtures come from `fixtures/generate.py`, and hold one log in many forms.
#![cfg(all(
    feature = "mat",
    feature = "npy",
    feature = "parquet",
    feature = "xlsx"
))]

use std::path::{Path, PathBuf};

use proptest::prelude::*;
use proptest::sample::{Index, select};
use trajectory_io::{Clock, Dataset, Error, ErrorKind, Layout, Reader};

use crate::{assert_refused, first_states, read, seeded, source};

const A: [f64; 5] = [1.5, 2.5, 3.5, 4.5, 5.5];

pub(crate) fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests/files/fixtures")
        .join(name)
}

pub(crate) fn open(name: &str, time: &str, states: &[&str]) -> Result<Dataset, Error> {
    Reader::new().trajectories([fixture(name)], &Layout::new(states, Clock::column(time)))
}

/// `second` is the length of one in the file's unit.
pub(crate) fn assert_is_the_log(name: &str, time: &str, states: [&str; 3], second: f64) {
    let data = open(name, time, &states).unwrap_or_else(|error| panic!("{error}"));
    let run = &data.trajectories()[0];
    assert_eq!(
        run.times(),
        [0.0, 0.25, 0.5, 0.75, 1.0].map(|t| t * second),
        "{name}"
    );
    assert_eq!(
        (run.state(0), run.state(4)),
        (&[1.5, -1.0, -2.0][..], &[5.5, -5.0, 300.0][..]),
        "{name}"
    );
}

#[test]
fn every_format_gives_the_same_log() {
    for (name, time, states, second) in [
        ("plain.mat", "t", ["tall.1", "tall.2", "u"], 1.0),
        ("compressed.mat", "t", ["wide[1]", "wide(2)", "u"], 1.0),
        (
            "compressed.mat",
            "rig.time",
            ["rig.sensors.x.1", "rig.sensors.x.2", "u"],
            1.0,
        ),
        ("matrix.npy", "1", ["2", "3", "column4"], 1.0),
        ("records.npy", "t", ["x.1", "x.2", "u"], 1.0),
        ("arrays.npz", "t", ["x.1", "x.2", "u"], 1e9),
        ("snappy.parquet", "t", ["a", "b", "u"], 1.0),
        ("gzip.parquet", "t", ["a", "b", "u"], 1.0),
        ("zstd.parquet", "t", ["a", "b", "u"], 1.0),
        ("log.xlsx", "t", ["a", "b", "u"], 1.0),
    ] {
        assert_is_the_log(name, time, states, second);
    }
}

#[test]
fn cells_struct_arrays_and_slices_are_runs() {
    let runs = |name, time, state| first_states(&open(name, time, &[state]).unwrap());
    assert_eq!(
        runs("plain.mat", "times", "Y.1"),
        [&A[..], &[15.0, 25.0, 35.0]]
    );
    assert_eq!(
        runs("plain.mat", "trials.t", "trials.x"),
        [&A[..], &[-1.0, -2.0]]
    );
    assert_eq!(runs("plain.mat", "grid.1", "grid.2.1"), [&A[..], &A[..3]]);
    let scaled = [1.0, 10.0, 100.0].map(|scale| A.map(|a| a * scale));
    assert_eq!(runs("plain.mat", "t", "stack.1"), scaled);
    assert_eq!(runs("arrays.npz", "t", "batch.1"), scaled);
    let data = open("plain.mat", "times", &["Y.2"]).unwrap();
    assert_eq!(
        (data.origins()[1].run(), data.origins()[1].first_row()),
        (Some("2"), 5)
    );
}

#[test]
fn variables_are_described_and_misuse_is_explained() {
    let found = Reader::new().describe(fixture("compressed.mat")).unwrap();
    let y = found
        .variables()
        .iter()
        .find(|variable| variable.name() == "Y")
        .unwrap();
    assert_eq!(y.content(), "2 runs of 3 to 5 samples, 2 channels");
    assert_eq!(y.columns(), ["Y.1", "Y.2"]);
    assert_refused(
        open("plain.mat", "t", &["Y.1"]),
        ErrorKind::Ambiguous,
        "'t' has 5 samples for run 2",
    );
    assert_refused(
        open("plain.mat", "t", &["z"]),
        ErrorKind::Unsupported,
        "complex",
    );
    assert_refused(
        open("arrays.npz", "t", &["pickled"]),
        ErrorKind::Unsupported,
        "pickled",
    );
}

#[test]
fn parquet_keeps_nulls_labels_and_nanoseconds() {
    let file = || fixture("snappy.parquet");
    assert_eq!(
        first_states(&open("snappy.parquet", "t", &["holes"]).unwrap()),
        [[1.0, 2.0], [4.0, 5.0]]
    );
    let layout = Layout::new(["big"], Clock::column("t")).with_run("run");
    let runs = Reader::new()
        .rows(1..4)
        .scenarios(file(), &layout, 1)
        .unwrap();
    assert_eq!(
        (runs[1].run(), runs[1].rows(), runs[1].warmup()[0]),
        (Some("q"), &[2, 3][..], 4e9)
    );
    assert!(runs[0].time_labels().eq(["2023-11-14T22:13:20.250000001"]));
    assert_refused(
        open("brotli.parquet", "t", &["a"]),
        ErrorKind::Unsupported,
        "snappy",
    );
}

#[test]
fn a_workbook_has_sheets_dates_and_error_cells() {
    let found = Reader::new().describe(fixture("log.xlsx")).unwrap();
    assert_eq!(
        (
            found.sheet(),
            found.header_line(),
            found.columns()[3].unit()
        ),
        (Some("Log"), Some(3), Some("m/s"))
    );
    assert!(
        found.to_string().contains("first '2024-02-29T23:59:59.5'"),
        "{found}"
    );
    assert_refused(
        open("log.xlsx", "t", &["bad"]),
        ErrorKind::Value,
        "line 7 (data row 2), column 'bad'",
    );
    assert_refused(
        open("two-logs.xlsx", "t", &["a"]),
        ErrorKind::Ambiguous,
        "'Log', 'Log Copy'",
    );
    for sheet in ["log copy", "3"] {
        assert_eq!(
            Reader::new()
                .sheet(sheet)
                .points(fixture("two-logs.xlsx"), ["a"])
                .unwrap()[0],
            9.5
        );
    }
}

/// A MAT file whose variable `x` is a column of doubles stored as `int16`.
fn mat_file(values: &[i16], big_endian: bool) -> Vec<u8> {
    let word = |word: usize| {
        if big_endian {
            (word as u32).to_be_bytes()
        } else {
            (word as u32).to_le_bytes()
        }
    };
    let mut body = [6, 8, 6, 0, 5, 8, values.len(), 1, 1 << 16 | 1]
        .map(word)
        .concat();
    body.extend(b"x\0\0\0");
    body.extend([3, 2 * values.len()].map(word).concat());
    body.extend(values.iter().flat_map(|value| {
        if big_endian {
            value.to_be_bytes()
        } else {
            value.to_le_bytes()
        }
    }));
    body.resize(body.len().next_multiple_of(8), 0);
    let version = if big_endian {
        b"\x01\x00MI"
    } else {
        b"\x00\x01IM"
    };
    [
        &[b' '; 124][..],
        version,
        &word(14),
        &word(body.len()),
        &body,
    ]
    .concat()
}

#[test]
fn a_declared_size_beyond_the_limit_is_refused_at_once() {
    // A zlib stream whose first block stores the tag of a 3 GiB array.
    let stream = b"\x78\x01\x00\x08\x00\xf7\xff\x0e\0\0\0\0\0\0\xc0";
    let mat = [
        &mat_file(&[], false)[..128],
        b"\x0f\0\0\0\x0f\0\0\0",
        stream,
    ]
    .concat();
    assert_refused(
        Reader::new().describe(source(mat)),
        ErrorKind::TooLarge,
        "decompressed",
    );

    let mut book = std::fs::read(fixture("log.xlsx")).unwrap();
    let entry = book
        .windows(4)
        .position(|magic| magic == b"PK\x01\x02")
        .unwrap();
    book[entry + 27] = 0xc0;
    assert_refused(
        Reader::new().describe(source(book)),
        ErrorKind::TooLarge,
        "decompressed",
    );
}

const DAMAGED: [&str; 13] = [
    "v4.mat",
    "modelica.mat",
    "v73.mat",
    "frame.h5",
    "durations.parquet",
    "signals.mat",
    "plain.mat",
    "compressed.mat",
    "matrix.npy",
    "records.npy",
    "arrays.npz",
    "snappy.parquet",
    "log.xlsx",
];

proptest! {
    #![proptest_config(seeded(3000))]

    #[test]
    fn mat_values_survive_either_byte_order(
        values in prop::collection::vec(any::<i16>(), 2..20),
        big in any::<bool>(),
    ) {
        let data = read(mat_file(&values, big), &Layout::new(["x"], Clock::Step(1.0))).unwrap();
        prop_assert_eq!(first_states(&data), [values.into_iter().map(f64::from).collect::<Vec<_>>()]);
    }

    #[test]
    fn no_damage_panics(
        name in select(&DAMAGED[..]),
        edits in prop::collection::vec((any::<Index>(), prop_oneof![any::<u8>(), 0..20_u8, Just(255)]), 1..4),
        cut in prop::option::weighted(0.1, any::<Index>()),
    ) {
        let mut bytes = std::fs::read(fixture(name)).unwrap();
        for (at, byte) in edits {
            *at.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        let _ = Reader::new().describe(source(bytes.clone())).map(|found| found.to_string());
        let _ = read(bytes, &Layout::new(["2", "3"], Clock::column("1")));
    }
}
