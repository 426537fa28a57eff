use trajectory_io::{Dataset, Error, ErrorKind};

use crate::{assert_refused, read, timed};

fn with_times(times: &[&str]) -> Result<Dataset, Error> {
    read(
        times
            .iter()
            .fold("t;x\n".to_owned(), |text, time| text + time + ";1\n"),
        &timed(),
    )
}

#[test]
fn the_origin_is_subtracted_exactly() {
    for (first, second, step) in [
        ("1700000000.000000001", "1700000000.000000003", 2e-9),
        ("1700000000000000001", "1700000000000000002", 1.0),
        ("1.7e12", "1700000000050", 50.0),
        ("1700000000,1", "1700000000,3", 0.2),
        ("-0.1", "0.2", 0.3),
        (
            "2024-02-28T23:59:59.999999999Z",
            "2024-02-29 05:30:00.000000001+05:30",
            2e-9,
        ),
        ("2024-03-31 01:59:59+0100", "2024-03-31 03:00:00+0200", 1.0),
        ("2023/12/31 23:59", "2024/01/01", 60.0),
        ("31.01.2024 23:59:59,5", "01.02.2024 00:00:00,25", 0.75),
        ("31/01/2024 23:59:59", "01/02/2024 00:00:01", 2.0),
        ("1/31/2024 11:59:59 PM", "2/1/2024 12:00:01 AM", 2.0),
        ("01/02/2024 10:00:00", "01/02/2024 10:00:03", 3.0),
        ("31-Jan-2024 23:59:59.5", "1 February 2024 00:00:00", 0.5),
        ("1/31/24 23:59:59", "2/1/24 0:00:01", 2.0),
        ("01/02/24 23:59:59", "02/02/24 00:00:01", 2.0),
        ("24-01-30 23:59:59", "24-01-31 00:00:01", 2.0),
        ("31.12.99 23:59", "01.01.00 00:00", 60.0),
        ("31-Jan-24 23:59:59", "01FEB2024:00:00:00", 1.0),
        ("Jan 31, 2024 11:59:59 PM", "February 1 2024 00:00:00", 1.0),
        ("Wed Jan 31 23:59:59 2024", "Thu Feb  1 00:00:02 2024", 3.0),
        (
            "Wed, 31 Jan 2024 23:59:59 GMT",
            "20240201T010000.5+0100",
            1.5,
        ),
        ("20240131_235959", "20240201 00:00:01", 2.0),
        ("20240131235959.5", "20240201000000", 0.5),
        ("20240131235959", "20240131235999", 40.0),
        ("09:59:59.9", "10:00:00.2", 0.3),
        ("59:59.9", "60:00.0", 0.1),
        ("0 days 23:59:59", "1 days 00:00:00.5", 1.5),
    ] {
        let data = with_times(&[first, second]).unwrap_or_else(|error| panic!("{first}: {error}"));
        assert_eq!(data.trajectories()[0].times(), [0.0, step], "{first}");
    }
}

#[test]
fn each_piece_has_its_own_origin() {
    let data = with_times(&["0", "1", "2", "1700000000000000001", "1700000000000000002"]).unwrap();
    assert_eq!(data.trajectories()[1].times(), [0.0, 1.0]);
}

#[test]
fn unclear_times_are_refused() {
    assert_refused(
        with_times(&["01/02/2024", "02/02/2024"]),
        ErrorKind::Ambiguous,
        "day or the month first",
    );
    assert_refused(
        with_times(&["2024-01-01 10:00", "2024-01-01 10:01Z"]),
        ErrorKind::Time,
        "with a zone",
    );
    assert_refused(
        with_times(&["1", "2024-01-01"]),
        ErrorKind::Time,
        "first time is a number",
    );
    for bad in ["2023-02-29", "inf", "12:30", "noon"] {
        assert_refused(
            with_times(&["1", "2", "3", bad]),
            ErrorKind::Time,
            "(data row 3), column 't'",
        );
    }
}
