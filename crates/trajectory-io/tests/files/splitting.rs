use trajectory_io::{Clock, ErrorKind, Layout, Reader, RepairKind, Source};

use crate::{assert_refused, first_states, read, source, timed};

#[test]
fn every_repair_is_made_and_reported() {
    let content = "t,x\n0,1\n1,2\n2,NaN\n3,3\n4,0\n4,4\n100,5\n101,6\n0,7\n1,8\n,0\n3,9\n";
    let data = read(content, &timed()).unwrap();
    assert_eq!(
        first_states(&data),
        [[1.0, 2.0], [3.0, 4.0], [5.0, 6.0], [7.0, 8.0]]
    );
    assert_eq!(
        data.origins()
            .iter()
            .map(|origin| origin.first_row())
            .collect::<Vec<_>>(),
        [0, 3, 6, 8]
    );
    let expected = "\
read 12 rows from 1 file as 4 runs
  dropped 2 rows with a missing value and split there; first in log.csv, line 4 (data row 2), column 'x'
  split at 1 gap in time, longer than --max-gap allows; first in log.csv, line 8 (data row 6)
  split at 1 step back in time; first in log.csv, line 10 (data row 8)
  dropped 1 row whose time the next row repeats; first in log.csv, line 6 (data row 4)
  dropped 1 row left alone in a run; first in log.csv, line 13 (data row 11)";
    assert_eq!(data.summary().to_string(), expected);
}

#[test]
fn only_a_long_gap_splits() {
    let runs = |reader: Reader, gap: u32| {
        let content = format!("t,x\n0,1\n1,1\n2,1\n{},1\n{},1\n", 2 + gap, 3 + gap);
        reader
            .trajectories([source(content)], &timed())
            .unwrap()
            .trajectories()
            .len()
    };
    assert_eq!((runs(Reader::new(), 20), runs(Reader::new(), 21)), (1, 2));
    assert_eq!(
        (
            runs(Reader::new().max_gap(3.0), 4),
            runs(Reader::new().max_gap(f64::INFINITY), 999)
        ),
        (2, 1)
    );
}

#[test]
fn runs_may_be_interleaved_and_files_never_join() {
    let files = [
        ("a", "r,x\nleft,1\n2,10\nleft,2\n2.0,20\nleft,\n2,30\n"),
        ("b", "x\n3\n4\n"),
    ];
    let sources = || files.map(|(name, content)| Source::bytes(name, content));
    let layout = Layout::new(["x"], Clock::Step(0.5));
    let data = Reader::new()
        .trajectories(sources(), &layout.clone().with_optional_run("r"))
        .unwrap();
    assert_eq!(
        first_states(&data),
        [vec![1.0, 2.0], vec![10.0, 20.0, 30.0], vec![3.0, 4.0]]
    );
    assert_eq!(data.trajectories()[1].times(), [0.0, 0.5, 1.0]);
    let origins: Vec<_> = data
        .origins()
        .iter()
        .map(|it| (it.file(), it.run(), it.first_row()))
        .collect();
    assert_eq!(
        origins,
        [("a", Some("left"), 0), ("a", Some("2"), 1), ("b", None, 0)]
    );
    assert_refused(
        Reader::new().trajectories(sources(), &layout.with_run("r")),
        ErrorKind::MissingColumn,
        "b:",
    );
}

#[test]
fn with_a_fixed_step_an_absent_sample_splits() {
    let layout = Layout::new(["x"], Clock::Step(1.0)).with_optional_run("r");
    for content in [
        "x\n1\n2\n\n3\n4\n\n\n",
        "x,y\n1,0\n2,0\n,\n3,0\n4,0\n,\n",
        "r,x\na,1\na,2\n,9\na,3\na,4\n",
    ] {
        let data = read(content, &layout).unwrap();
        assert_eq!(first_states(&data), [[1.0, 2.0], [3.0, 4.0]], "{content:?}");
        assert_eq!(
            data.summary().count(RepairKind::MissingValue),
            1,
            "{content:?}"
        );
    }
}

#[test]
fn rows_count_data_and_hide_the_rest() {
    let content = "Title\nt,x\n0,1\n1,bad\n\n2,3\n# note\n3,4\n4,5\n5,6,7\n";
    let rows = |rows| {
        Reader::new()
            .rows(rows)
            .trajectories([source(content)], &timed())
    };
    assert_eq!(first_states(&rows(2..5).unwrap()), [[3.0, 4.0, 5.0]]);
    assert_refused(rows(9..12), ErrorKind::NoData, "from row 9");
    assert_refused(rows(3..3), ErrorKind::Usage, "--rows 3:3");
}

#[test]
fn time_that_mostly_fails_to_increase_is_refused() {
    for content in [
        "t,x\n3,1\n2,2\n1,3\n",
        "t,x\n0,1\n0,2\n1,3\n1,4\n2,5\n2,6\n",
    ] {
        assert_refused(
            read(content, &timed()),
            ErrorKind::Time,
            "(data row 1), column 't'",
        );
    }
    let doubled = read("t,x\n0,1\n0,1\n1,2\n1,2\n", &timed()).unwrap();
    assert_eq!(first_states(&doubled), [[1.0, 2.0]]);
    assert_refused(
        read("t,x\n0,1\n1,\n2,3\n", &timed()),
        ErrorKind::NoData,
        "missing value",
    );
}

#[test]
fn a_missing_state_can_cost_only_its_cell() {
    // The missing input at t = 3 splits the run, and the last piece has no `y` at all.
    let content = "t,x,y,u\n0,1,,0\n1,,5,0\n2,3,6,0\n3,9,9,\n4,1,,0\n5,2,NaN,0\n";
    let layout = Layout::new(["x", "y"], Clock::column("t")).with_inputs(["u"]);
    let data = Reader::new()
        .keep_missing(true)
        .trajectories([source(content)], &layout)
        .unwrap();
    let [run] = data.trajectories() else {
        panic!("{}", data.summary())
    };
    assert_eq!(
        format!("{:?}", run.measurements().as_slice()),
        "[1.0, NaN, NaN, 5.0, 3.0, 6.0]"
    );
    let kinds = [
        RepairKind::MissingState,
        RepairKind::MissingValue,
        RepairKind::NeverMeasured,
    ];
    assert_eq!(kinds.map(|kind| data.summary().count(kind)), [4, 1, 2]);
}
