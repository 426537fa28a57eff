use trajectory_io::{Clock, ColumnKind, Decimal, ErrorKind, Layout, Reader};

use crate::{assert_refused, first_states, read, source, timed};

#[track_caller]
pub(crate) fn check(content: impl Into<Vec<u8>>, [t, x, u]: [&str; 3]) {
    let content = content.into();
    let shown = String::from_utf8_lossy(&content).into_owned();
    let layout = Layout::new([x], Clock::column(t)).with_inputs([u]);
    let data = read(content, &layout).unwrap_or_else(|error| panic!("{shown:?}: {error}"));
    let [run] = data.trajectories() else {
        panic!("{shown:?}: {}", data.summary())
    };
    assert_eq!(run.times(), [0.0, 0.5, 1.0], "{shown:?}");
    assert_eq!(run.states().as_slice(), [1.5, -2.0, 1250.0], "{shown:?}");
    assert_eq!(run.inputs().as_slice(), [1.0, 0.0, 1.0], "{shown:?}");
    assert!(data.summary().is_clean(), "{shown:?}");
}

#[test]
fn ordinary_files_read_like_a_clean_one() {
    for content in [
        "t,x,u\n0,1.5,1\n0.5,-2,0\n1,1250,1\n",
        "\u{feff}t,x,u\r\n0,1.5,1\r\n0.5,-2,0\r\n1,1250,1",
        "t,x,u\r0,1.5,1\r0.5,-2,0\r\r\n1,1250,1\n\x1a",
        "sep=;\nt;x;u\n0;1,5;1\n0,5;-2;0\n1;1.250,0;1\n",
        "t\tx\tu\tnote\n0\t1,5\t1\t\n0,5\t-2\t0\ta, b; c\n1\t1250\t1\t\n",
        "  t    x  u\n  0  1.5D0  1\n 0.5 -2.0d+00 0\n\t1 0.125+004 1  \n",
        "t\tx\tu\tnote\n0\t1.5\t1\tok\n0.5\t-2\t0\ttrial 3\n1\t1250\t1\to\0k\n",
        "r,t,x,u\nmean,0,1.5,1\nmean,0.5,-2,0\nmean,1,1250,1\n",
        "t [s] x [m] u\n0 1,5 1\n0,5 -2 0\n1 1250 1\n",
        " T , X , U ,\n0, 1.5, 1,\n\n   \n0.5, \u{2212}2, 0,\n,,,\n1, 1.25e3, 1,\n,,,\n",
        "\"t\",\"x\",\"u\"\n\"0\",\"1,5\",TRUE\n\"0,5\",\"-2\",false\n\"1\",\"1250\",True\n",
        "Rig 3, left arm\nRate,1000\nOperator,Kim,Lee\n\nt,x,u\ns,m,V\n0,1.5,1\n# pause\n0.5,-2,0\n1,1250,1\n",
        "Details,Values,\nt,x,u\n[s],[furlong],\n0,1.5,1\n0.5,-2,0\n1,1250,1\n",
        "# made by a script\n# t x u\n0 1.5 1\n0.5 -2 0\n1 1250 1\n",
        ",t,x,x,u,a,a\n0,0,1.5,1.50,1,,\n1,0.5,-2,-2,0,5\" disc,\n2,1,1250,1250,1,,?\n",
        "t,x,u,note\n0,1.5,1,\"two\nlines, \"\"quoted\"\"\"\n0.5,-2,0,\n1,1250,1,a,b\n",
        "t,x,u,note\n0,1.5,1,\"\n0.5,-2,0,\"\n1,1250,1,\"open\n",
    ] {
        check(content, ["t", "x", "u"]);
    }
}

#[test]
fn columns_go_by_number_without_a_header() {
    for content in [
        "0,1.5,1\n0.5,-2,0\n1,1250,1\n",
        "My log\n0;1,5;1\n0,5;-2;0\n1;1250;1\n",
    ] {
        check(content, ["1", "2", "3"]);
        check(content, ["column1", "column2", "column3"]);
    }
    check(
        ",0,1,2\n0,0,1.5,1\n1,0.5,-2,0\n2,1,1250,1\n",
        ["2", "3", "4"],
    );
}

#[test]
fn encodings_are_detected_or_stated() {
    let text = "Zeit,Höhe,Stellgröße\n0,1.5,1\n0.5,-2,0\n1,1250,1\n";
    let names = ["zeit", "höhe", "Stellgröße"];
    let marked = format!("\u{feff}{text}");
    check(
        marked
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
        names,
    );
    check(
        marked
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect::<Vec<_>>(),
        names,
    );
    check(
        text.encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
        names,
    );
    check(text.chars().map(|c| c as u8).collect::<Vec<_>>(), names);

    let cyrillic = Reader::new()
        .encoding("cp1251")
        .points(source(*b"\xe6\n4\n"), ["ж"]);
    assert_eq!(cyrillic.unwrap().as_slice(), [4.0]);
    assert_refused(
        Reader::new().encoding("morse").describe(source("x\n1\n")),
        ErrorKind::Usage,
        "'morse'",
    );
}

#[test]
fn a_comma_before_three_digits_needs_evidence_or_an_option() {
    let unclear = "t;x\n0;1,234\n1;2,500\n";
    assert_refused(read(unclear, &timed()), ErrorKind::Ambiguous, "--decimal");
    for (mark, expected) in [
        (Decimal::Comma, [1.234, 2.5]),
        (Decimal::Point, [1234.0, 2500.0]),
    ] {
        assert_eq!(
            Reader::new()
                .decimal(mark)
                .points(source(unclear), ["x"])
                .unwrap()
                .as_slice(),
            expected
        );
    }
    let whole: String = (0..300).map(|k| format!("{k};7\n")).collect();
    let late = first_states(&read(format!("t;x\n{whole}300;1,234\n301;0,5\n"), &timed()).unwrap());
    assert_eq!(late[0][300..], [1.234, 0.5]);
    assert_eq!(
        Reader::new()
            .points(source("x\n1,5\n2,25\n"), ["x"])
            .unwrap()
            .as_slice(),
        [1.5, 2.25]
    );
}

#[test]
fn a_long_preamble_is_skipped() {
    let preamble: String = (0..400).map(|k| format!("setting {k}: on\n")).collect();
    check(
        preamble + "t,x,u\n0,1.5,1\n0.5,-2,0\n1,1250,1\n",
        ["t", "x", "u"],
    );
}

#[test]
fn errors_name_the_place_and_the_cause() {
    use ErrorKind::*;
    for (content, kind, words) in [
        (
            "t,x\n0,1\n\n1,oops\n2,3\n",
            Value,
            "log.csv, line 4 (data row 1), column 'x': 'oops' is not a number",
        ),
        (
            "t,x\n0,about 1\n1,2\n2,3\n",
            Value,
            "line 2 (data row 0), column 'x'",
        ),
        ("t,x\n0,1\n1,-inf\n", Value, "'-inf' is not finite"),
        ("t,x\n0,1\n1,1e999\n", Value, "not finite"),
        ("x,t\n1,0\n#DIV/0!,1\n3,2\n", Value, "'#DIV/0!'"),
        (
            "n,t,x\n1,0,1\n2,1,2\n3,2,2\n4,3,2\nTotal,6,7\n",
            Value,
            "'total' marks a summary",
        ),
        (
            "n,t,x\na,0,1\na,1,2\nSum,1,3\n,,\n",
            Value,
            "line 4 (data row 2): 'sum' marks",
        ),
        (
            "t,x,y\n0,odd,odd\n1,2,3\n2,3,4\n",
            Value,
            "(data row 0), column 'x'",
        ),
        (
            "time,y\n0,1\n",
            MissingColumn,
            "there is no column 'x'; the columns are 'time', 'y'",
        ),
        (
            "t,x,x\n0,1,1\n1,2,3\n",
            Ambiguous,
            "pick one by its number, 2 or 3",
        ),
        (
            "t,x\n0,1.5\n1,2,5\n2,3.5\n",
            Ambiguous,
            "has 3 cells, but the table has 2",
        ),
        ("t x u\n0 1 2\n1 2\n2 3 4\n", Ambiguous, "write NaN"),
        ("t,x\n", NoData, "no data rows"),
        ("", NoData, "empty"),
        ("\x01\0\0\x02 binary", Unsupported, "not text"),
        ("MATLAB 7.3 MAT-file", Unsupported, "-v7"),
    ] {
        assert_refused(read(content, &timed()), kind, words);
    }
    assert_refused(read(",".repeat(20_000), &timed()), TooLarge, "16384");
    assert_refused(
        Reader::new().describe("no/such/file.csv"),
        Io,
        "no/such/file.csv",
    );
    assert_refused(
        read("t,X\n0,1\n1,2\n", &timed().with_inputs(["X"])),
        Ambiguous,
        "both column 2",
    );
}

#[test]
fn too_many_rows_are_refused_before_any_is_read() {
    // Had its rows been read, the third would be the error.
    let mut text = b"x\n1\n2\noops\n".to_vec();
    text.extend_from_slice(&b"3\n".repeat(99_999_998));
    let layout = Layout::new(["x"], Clock::Step(1.0));
    assert_refused(read(text, &layout), ErrorKind::TooLarge, "rows");
}

#[test]
fn an_oversized_file_is_refused_unread() {
    let file = tempfile::NamedTempFile::new().unwrap();
    file.as_file().set_len(3 << 30).unwrap();
    assert_refused(
        Reader::new().describe(file.path()),
        ErrorKind::TooLarge,
        "2 GiB",
    );
}

#[test]
fn resolved_names_find_the_same_columns_again() {
    let content = "Time,Speed [m/s],v,v,\n0,1,2,3,4\n1,5,6,7,8\n";
    let data = read(
        content,
        &Layout::new(["speed", "4", "5"], Clock::column("1")),
    )
    .unwrap();
    assert_eq!(
        data.layout(),
        &Layout::new(["speed", "column4", "column5"], Clock::column("Time"))
    );
    assert_eq!(data.trajectories()[0].state(1), [5.0, 7.0, 8.0]);
    assert_eq!(
        read(content, data.layout()).unwrap().trajectories(),
        data.trajectories()
    );
}

#[test]
fn a_description_says_how_the_file_was_read() {
    let content = "Bench\n\nt;x;note\ns;mm;\n12:00:00;1,5;a\n12:00:01;;b\n12:00:02;-4;\n";
    let found = Reader::new().describe(source(content)).unwrap();
    let x = &found.columns()[1];
    assert_eq!(
        (x.kind(), x.count(), x.missing(), x.range()),
        (ColumnKind::Number, 2, 1, Some((-4.0, 1.5)))
    );
    let expected = "\
file       log.csv
format     text
encoding   UTF-8
delimiter  semicolon
decimal    comma
header     line 3
units      line 4
skipped    2 lines above the data

number  name  unit  kind    count  missing  range
1       t     s     time    3      0        first '12:00:00', last '12:00:02'
2       x     mm    number  2      1        -4 to 1.5
3       note        text    2      1        first 'a', last 'b'";
    assert_eq!(found.to_string(), expected);
}
