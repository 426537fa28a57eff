//! What loggers write above their data, and between.

use trajectory_io::{Clock, ErrorKind, Header, Layout, Reader, RepairKind};

use crate::text::check;
use crate::{assert_refused, first_states, read, source, timed};

const ROWS: &str = "0,1.5,1\n0.5,-2,0\n1,1250,1\n";

/// Three smooth signals.
fn waves(rows: usize) -> String {
    let row = |t: f64| {
        format!(
            "{:.4},{:.4},{:.4}\n",
            t.cos() / 2.0,
            -t.sin(),
            (2.0 * t).sin()
        )
    };
    (0..rows).map(|k| row(k as f64 / 10.0)).collect()
}

#[test]
fn thousands_of_settings_are_skipped() {
    for count in [9, 75, 99, 100, 5000] {
        for setting in [
            "p{},0.25\n",
            "gain {} = 0.25\n",
            "range,{},V\n",
            "ch{},1,2\n",
        ] {
            let preamble: String = (0..count)
                .map(|k| setting.replace("{}", &k.to_string()))
                .collect();
            check(format!("{preamble}t,x,u\n{ROWS}"), ["t", "x", "u"]);
        }
    }
}

#[test]
fn a_spoilt_first_time_is_not_taken_for_a_setting() {
    for time in ["about 0.0", "０．０"] {
        let text = format!("t,x,u\n{time},1,2\n{ROWS}");
        assert_refused(read(text, &timed()), ErrorKind::Time, "line 2");
    }
}

#[test]
fn any_row_of_a_header_names_its_column() {
    let described = format!("t,x,u\nTime of sample,Height of float,Valve\ns,m,V\n{ROWS}");
    check(&*described, ["t", "x", "u"]);
    check(&*described, ["Time of sample", "height_of_float", "valve"]);
    assert_refused(
        read(described, &timed().with_inputs(["V"])),
        ErrorKind::MissingColumn,
        "'V'",
    );
    check(
        format!("X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0.0,0.5\n{ROWS}"),
        ["X", "CH1", "CH2"],
    );
    let numbered = format!("x-axis,1,2\nsecond,Volt,Volt\n{ROWS}");
    check(&*numbered, ["x-axis", "1", "2"]);
    check(&*numbered, ["1", "2", "3"]);
    assert_refused(
        read(numbered, &Layout::new(["2"], Clock::Step(1.0))),
        ErrorKind::Ambiguous,
        "--header",
    );
    check(format!(",x,u\n,mean,max\nt,,\n{ROWS}"), ["t", "x", "u"]);
    check(
        format!("t,x,u\ns,m,V\nGain,1,10\nOffset,0,0\n{ROWS}"),
        ["t", "x", "u"],
    );
    check(
        format!("t,Error,\x1b[31mu\x1b[0m\n{ROWS}"),
        ["t", "Error", "u"],
    );
}

#[test]
fn a_header_of_numbers_is_no_sample() {
    check(format!("Time,101,102\n{ROWS}"), ["Time", "101", "102"]);
    check(format!("Time,1,2\n{ROWS}"), ["Time", "1", "2"]);
    check(format!("Time,1,2\n{ROWS}"), ["1", "2", "3"]);
    let first = |header: &str, names: [&str; 2]| {
        let points = Reader::new().points(source(format!("{header}\n{}", waves(30))), names)?;
        Ok((points.ncols(), points[0], points[3]))
    };
    for (header, names) in [
        ("0,1,2", ["0", "1"]),
        ("0,1,2", ["1", "2"]),
        ("101,102,103", ["101", "102"]),
    ] {
        assert_eq!(
            first(header, names).unwrap(),
            (30, 0.5, -0.0998),
            "{header}"
        );
    }
    assert_refused(
        first("4,7,20", ["1", "2"]),
        ErrorKind::Ambiguous,
        "--header 1 or --header none",
    );

    let from_one: String = (0..20)
        .map(|k| format!("{},{},{}\n", k, 1.0 + 0.01 * f64::from(k), 2))
        .collect();
    assert_eq!(
        Reader::new().points(source(from_one), ["2"]).unwrap().len(),
        20
    );
}

#[test]
fn a_stated_header_stands() {
    let rows = |header, name| {
        Reader::new()
            .header(header)
            .points(source(format!("Rig\n4,7,20\n{}", waves(30))), [name])
    };
    assert_eq!(rows(Header::Line(2), "20").unwrap().len(), 30);
    assert_eq!(rows("none".parse().unwrap(), "3").unwrap().len(), 31);
    assert_refused(
        rows(Header::Line(99), "3"),
        ErrorKind::NoData,
        "line 99 holds no names",
    );
    assert_refused("0".parse::<Header>(), ErrorKind::Usage, "from 1");
}

#[test]
fn a_restart_splits_unless_the_times_run_on() {
    let log = |second: &str, start: u32| {
        format!(
            "Started 9:15\nt,x\ns,m\n0,1\n1,2\nStarted 9:40\n{second}\ns,m\n{start},3\n{},4\n",
            start + 1
        )
    };
    assert_eq!(
        first_states(&read(log("t,x", 0), &timed()).unwrap()),
        [[1.0, 2.0], [3.0, 4.0]]
    );
    let whole = read(log("t,x", 2), &timed()).unwrap();
    assert_eq!(
        (
            whole.trajectories().len(),
            whole.summary().count(RepairKind::RepeatedHeader)
        ),
        (1, 3)
    );
    assert_eq!(
        read(log("t,x", 2), &Layout::new(["x"], Clock::Step(1.0)))
            .unwrap()
            .trajectories()
            .len(),
        2
    );
    for header in ["# a,b,x", "\u{feff}a,b,x", "0,1,2"] {
        let layout = Layout::new(["3"], Clock::Step(1.0));
        let twice = format!("{header}\n{}", waves(30)).repeat(2);
        assert_eq!(
            first_states(&read(&*twice, &layout).unwrap())
                .iter()
                .map(Vec::len)
                .collect::<Vec<_>>(),
            [30, 30],
            "{header}"
        );
        assert_refused(
            Reader::new().scenarios(source(twice), &layout, 1),
            ErrorKind::Time,
            "restarted",
        );
    }
    assert_refused(read(log("t,y", 2), &timed()), ErrorKind::Value, "line 7");
}

#[test]
fn a_label_may_start_as_a_comment_does() {
    let runs = |labels: [&str; 3]| {
        let rows = labels
            .iter()
            .flat_map(|label| (0..120).map(move |k| format!("{label},{k},1\n")));
        let data = read(
            format!("r,t,x\n# a, b, c\n{}", rows.collect::<String>()),
            &timed().with_run("r"),
        )
        .unwrap();
        let found: Vec<_> = data
            .origins()
            .iter()
            .filter_map(|origin| origin.run())
            .collect();
        (
            found.join(" "),
            data.summary().count(RepairKind::CommentedOut),
        )
    };
    assert_eq!(runs(["base", "#2", "%load"]), ("base #2 %load".into(), 0));
    assert_eq!(runs(["#1", "#2", "#3"]), ("#1 #2 #3".into(), 0));
    assert_eq!(runs(["run1", "#run2", "# other"]), ("run1".into(), 240));
    assert_eq!(runs(["1", "#2", "3"]), ("1 3".into(), 120));
}

#[test]
fn status_words_are_missing_values() {
    let starting = "Bad,I/O Timeout\n".repeat(120);
    let data = read(format!("x,y\n{starting}1,1\n2,2\nBadNotConnected,3\n[-11059] No Good Data For Calculation,4\n5,5\n6,6\n"), &Layout::new(["x"], Clock::Step(1.0))).unwrap();
    assert_eq!(first_states(&data), [[1.0, 2.0], [5.0, 6.0]]);
    assert_eq!(data.summary().count(RepairKind::StatusWord), 122);
    assert_refused(
        read("t,x\n0,1\n1,Badger\n2,1\n", &timed()),
        ErrorKind::Value,
        "'Badger'",
    );
}

/// Two segments, whose rows the tabs are in.
fn lvm(columns: &str, names: &str, second_start: &str, rows: [&str; 2]) -> String {
    let segment = |start: &str, rows: &str| {
        format!(
            "\t\nChannels\t2\t\nY_Unit_Label\tm\tV\t\nX0\t{start}\t{start}\t\nDelta_X\t0,5\t0,5\t\n***End_of_Header***\t\t\n{names}\tComment\n{rows}"
        )
    };
    format!(
        "LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t,\nX_Columns\t{columns}\n***End_of_Header***\t\n{}{}",
        segment("0", rows[0]),
        segment(second_start, rows[1])
    )
}

#[test]
fn labview_segments_join_where_their_times_do() {
    let names = ["X_Value", "x", "u"];
    let untimed = ["\t1,5\t1\tstart\n\t-2\t0\n", "\t1250\t1\n"];
    check(lvm("No", "X_Value\tx\tu", "1", untimed), names);
    check(
        lvm(
            "One",
            "X_Value\tx\tu",
            "1",
            ["0\t1,5\t1\n0,5\t-2\t0\n", "1\t1250\t1\n"],
        ),
        names,
    );
    check(
        lvm(
            "Multi",
            "X_Value\tx\tX_Value\tu",
            "1",
            ["0\t1,5\t0\t1\n0,5\t-2\t0,5\t0\n", "1\t1250\t1\t1\n"],
        ),
        names,
    );
    let runs = |start| {
        read(
            lvm("No", "X_Value\tx\tu", start, [untimed[0]; 2]),
            &Layout::new(["x"], Clock::Step(0.5)),
        )
        .unwrap()
        .trajectories()
        .len()
    };
    assert_eq!([runs("1"), runs("0"), runs("9")], [1, 2, 2]);
    let unlike = lvm("No", "X_Value\tx\tu", "1", untimed).replace("0,5\t0,5", "0,5\t1");
    assert_refused(
        read(unlike, &Layout::new(["x", "u"], Clock::Step(0.5))),
        ErrorKind::Unsupported,
        "differ in their start or rate",
    );
    let changed = lvm("No", "X_Value\tx\tu", "1", untimed).replacen("\tx\tu", "\tu\tx", 1);
    assert_refused(
        Reader::new().describe(source(changed)),
        ErrorKind::Ambiguous,
        "other channels",
    );
}

#[test]
fn too_many_rows_are_refused_before_any_is_read() {
    // The second row would be an error of another kind. With 5,000 columns in use, few rows are too many.
    let names: Vec<_> = (0..5000).map(|k| format!("c{k}")).collect();
    let text = format!(
        "{}\n{}\noops\n{}",
        names.join(","),
        ["1"; 5000].join(","),
        "1\n".repeat(100_001)
    );
    assert_refused(
        Reader::new()
            .header(Header::Line(1))
            .points(source(text), &names[..]),
        ErrorKind::TooLarge,
        "more values",
    );
}
