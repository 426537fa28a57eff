//! Signals at different rates and instants, in one table or several.

use trajectory_io::{Clock, Dataset, Error, ErrorKind, Hold, Layout, Reader, RepairKind, Source};

use crate::{assert_refused, first_states, read, source, timed};

fn driven() -> Layout {
    timed().with_inputs(["u"])
}

/// A row for each reading of x = t, and of an input. Times are in milliseconds.
fn staggered(
    sensor: impl Iterator<Item = u32>,
    input: impl Iterator<Item = u32>,
    u: fn(f64) -> f64,
) -> String {
    let mut rows: Vec<_> = sensor.map(|t| (t, format!("{t},{t},\n"))).collect();
    rows.extend(input.map(|t| (t, format!("{t},,{}\n", u(t.into())))));
    rows.sort();
    rows.into_iter()
        .fold("t,x,u\n".into(), |text, (_, row)| text + &row)
}

fn every(step: usize, from: u32) -> impl Iterator<Item = u32> {
    (from..2000).step_by(step)
}

fn aligned(text: String) -> Dataset {
    Reader::new()
        .keep_missing(true)
        .trajectories([source(text)], &driven())
        .unwrap()
}

fn wave(t: f64) -> f64 {
    (t / 400.0).sin()
}

fn steps(t: f64) -> f64 {
    (t * t).rem_euclid(7.0)
}

#[test]
fn a_smooth_input_is_interpolated_at_the_sensors_instants() {
    for (step, from, first) in [(100, 0, 0.0), (50, 20, 50.0), (130, 25, 50.0)] {
        let data = aligned(staggered(every(50, 0), every(step, from), wave));
        let [run] = data.trajectories() else {
            panic!("{}", data.summary())
        };
        assert!(
            run.samples() >= 36 && run.state(0) == [first],
            "{}",
            data.summary()
        );
        for (k, time) in run.times().iter().enumerate() {
            // Near the ends the polynomial has fewer samples.
            let tolerance = if (10..26).contains(&k) { 1e-7 } else { 1e-3 };
            assert!(
                *time == 50.0 * k as f64
                    && (run.inputs()[k] - wave(first + time)).abs() < tolerance,
                "{step} {k}"
            );
        }
        assert!(data.summary().to_string().contains("interpolated an input"));
    }
}

#[test]
fn a_held_input_changes_when_it_was_logged() {
    let data = aligned(staggered(every(50, 0), every(130, 0), steps));
    let [run] = data.trajectories() else {
        panic!("{}", data.summary())
    };
    assert!(run.times().contains(&130.0) && run.times().contains(&1950.0));
    for (k, time) in run.times().iter().enumerate() {
        assert_eq!(run.inputs()[k], steps((time / 130.0).floor() * 130.0));
        assert_eq!(run.is_missing(0, k), time % 50.0 != 0.0);
    }
    let stated = Reader::new().hold(Hold::Zero).trajectories(
        [source(staggered(every(50, 0), every(100, 0), wave))],
        &driven(),
    );
    assert_eq!(
        stated.unwrap().trajectories()[0].inputs().as_slice()[1..4],
        [0.0, wave(100.0), wave(100.0)]
    );
}

#[test]
fn an_input_that_is_logged_when_it_changes_lasts() {
    let data = aligned(staggered(every(10, 0), [0, 30].into_iter(), |t| t));
    let inputs = data.trajectories()[0].inputs().as_slice();
    assert_eq!(
        (inputs.len(), &inputs[2..4], inputs[199]),
        (200, &[0.0, 30.0][..], 30.0)
    );
}

#[test]
fn stamps_a_little_apart_are_one_row() {
    let data = aligned(staggered(every(50, 0), every(50, 2), steps));
    let run = &data.trajectories()[0];
    assert_eq!(
        (
            run.samples(),
            run.inputs()[1],
            data.summary().count(RepairKind::MergedRow)
        ),
        (40, steps(52.0), 40)
    );
}

#[test]
fn an_outage_of_the_input_still_splits() {
    let slow = aligned(staggered(
        every(10, 0),
        every(20, 0).filter(|t| !(500..1000).contains(t)),
        wave,
    ));
    let row = |t: u32| format!("{t},1,{}\n", if t % 400 == 200 { "" } else { "1" });
    let dropouts = aligned(format!(
        "t,x,u\n{}",
        every(20, 0).map(row).collect::<String>()
    ));
    assert_eq!(
        [slow.trajectories().len(), dropouts.trajectories().len()],
        [2, 6]
    );
}

#[test]
fn a_long_table_reads_in_any_order_of_its_tags() {
    let long = |rows: &str, layout: &Layout| {
        Reader::new()
            .long("tag", "value")
            .trajectories([source(format!("r,t,tag,value\n{rows}"))], layout)
    };
    for rows in [
        "a,0,x,1\na,0,u,5\na,0,note,hot\na,1,u,6\na,1,x,2\n",
        "a,0,u,5\na,1,u,6\nb,0,note,\na,0,x,1\na,1,x,2\n",
    ] {
        let data = long(rows, &driven().with_run("r")).unwrap();
        assert_eq!(
            data.trajectories(),
            read("t,x,u\n0,1,5\n1,2,6\n", &driven())
                .unwrap()
                .trajectories()
        );
        assert!(data.summary().is_clean());
    }
    let twice = "a,0,x,1\na,1,x,2\nb,0,x,3\nb,1,x,4\n";
    assert_eq!(
        first_states(&long(twice, &timed().with_run("r")).unwrap()),
        [[1.0, 2.0], [3.0, 4.0]]
    );
    assert_refused(
        long(twice, &timed()),
        ErrorKind::Time,
        "line 4 (data row 2), column 'x': time goes back",
    );
    assert_refused(
        long(twice, &driven()),
        ErrorKind::MissingColumn,
        "'value', 'x'",
    );
    assert_refused(
        long(twice, &Layout::new(["x"], Clock::Step(1.0))),
        ErrorKind::Usage,
        "--time",
    );
}

fn joined(level: &str, valve: &str) -> Source {
    Source::joined([
        Source::bytes("level.csv", level),
        Source::bytes("logs/valve.csv", valve),
    ])
}

fn join(level: &str, valve: &str, layout: &Layout) -> Result<Dataset, Error> {
    Reader::new().trajectories([joined(level, valve)], layout)
}

#[test]
fn joined_files_are_matched_by_time() {
    let level = "t,x\n2024-01-31 12:00:00,1\n2024-01-31 12:00:01,2\n2024-01-31 12:00:02,3\n2024-01-31 12:00:03,4\n";
    let valve = "u;t\n5;31.01.2024 12:00:01\n6;31.01.2024 12:00:03\n";
    let data = join(level, valve, &driven()).unwrap();
    assert_eq!(
        data.trajectories(),
        read("t,x,u\n0,2,5\n1,3,5\n2,4,6\n", &driven())
            .unwrap()
            .trajectories()
    );
    assert_eq!(data.summary().count(RepairKind::BeyondInput), 1);
    assert!(
        data.summary()
            .to_string()
            .starts_with("read 6 rows from 2 files as 1 run")
    );

    assert_refused(
        join("t [s],x\n0,1\n1,2\n", "t [ms],u\n0,1\n1000,2\n", &driven()),
        ErrorKind::Time,
        "'s' and in 'ms'",
    );
    let same = valve.replace('u', "x");
    assert_refused(
        join(level, &same, &timed()),
        ErrorKind::Ambiguous,
        "'level.x' or 'valve.x'",
    );
    let prefixed = Layout::new(["level.x"], Clock::column("t")).with_inputs(["valve.x"]);
    assert_eq!(
        join(level, &same, &prefixed).unwrap().trajectories(),
        data.trajectories()
    );
    assert_refused(
        join(level, "t,u\n0,5\n", &driven()),
        ErrorKind::Time,
        "valve.csv: each time is a number",
    );
    assert_refused(
        join(level, "t,u\n0,5\n1,oops\n2,5\n", &driven()),
        ErrorKind::Value,
        "valve.csv, line 3",
    );
}

#[test]
fn a_simulation_gets_a_row_for_each_instant() {
    let slow = source(staggered(every(50, 0), every(100, 0), wave));
    let run = &Reader::new().scenarios(slow, &driven(), 1).unwrap()[0];
    assert_eq!(
        (run.times().len(), run.time_labels().nth(3), run.warmup()[0]),
        (40, Some("150"), 0.0)
    );
    assert!((run.inputs()[3] - wave(150.0)).abs() < 1e-7 && run.inputs()[39] == wave(1900.0));
    let both = joined("t,x\n0,1\n1,2\n2,3\n", "t,u\n0.5,5\n2,6\n");
    let run = &Reader::new().scenarios(both, &driven(), 1).unwrap()[0];
    assert_eq!(
        (run.times(), run.inputs().as_slice()),
        (&[0.0, 0.5, 1.0, 2.0][..], &[5.0, 5.0, 5.0, 6.0][..])
    );
}
