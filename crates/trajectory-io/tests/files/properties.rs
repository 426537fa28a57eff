use proptest::prelude::*;
use proptest::sample::select;
use trajectory_io::{Clock, Header, Layout, Reader};

use crate::{first_states, read, seeded, source, timed};

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn any_dialect_gives_the_same_values(
        values in prop::collection::vec(-1e4..1e4, 2..12),
        (delimiter, mark) in select(&[
            (",", "."), (", ", "."), (";", "."), (";", ","), ("\t", ","), ("  ", "."), (" ", ","),
        ][..]),
        exponent in select(&["", "e", "D"][..]),
        end in select(&["\n", "\r\n", "\r"][..]),
        title in select(&["", "Bench test", "# a, b; c", "Rate: 100 Hz"][..]),
        (units, quoted, trailing) in any::<(bool, bool, bool)>(),
    ) {
        let line = |cells: [String; 3]| {
            let cells = cells.map(|cell| if quoted { format!("\"{cell}\"") } else { cell });
            cells.join(delimiter) + if trailing { delimiter } else { "" } + end
        };
        let spell = |value: f64| match exponent {
            "" => value.to_string().replace('.', mark),
            letter => format!("{value:e}").replace('.', mark).replace('e', letter),
        };
        let mut text = format!("{title}{end}") + &line(["note", "t", "x"].map(String::from));
        if units {
            text += &line(["-", "s", "mm"].map(String::from));
        }
        for (k, &value) in values.iter().enumerate() {
            text += &line(["ok".into(), spell(k as f64 / 4.0), spell(value)]);
        }
        let data = read(text, &timed()).unwrap();
        prop_assert_eq!(data.trajectories()[0].duration(), (values.len() - 1) as f64 / 4.0);
        prop_assert_eq!(first_states(&data), [values]);
    }

    #[test]
    fn a_time_difference_is_rounded_once(
        origin in any::<i64>(),
        step in 1..u64::MAX,
        shift in 0..64_u32,
        places in 0..30,
    ) {
        let step = (step >> shift).max(1);
        let next = i128::from(origin) + i128::from(step);
        let text = format!("t,x\n{origin}e-{places},0\n{next}e-{places},0\n");
        let expected: f64 = format!("{step}e-{places}").parse().unwrap();
        prop_assert_eq!(read(text, &timed()).unwrap().trajectories()[0].duration(), expected);
    }

    #[test]
    fn no_run_crosses_a_join(
        rows in prop::collection::vec((0..3_usize, select(&[1, 1, 1, 1, 1, 1, 2, -5][..]), 0..8), 2..60),
    ) {
        // The state counts its run's rows, so a skipped or foreign row shows as a step other than 1.
        let (mut text, mut clocks, mut counts) = ("r,t,x\n".to_owned(), [0; 3], [0, 1000, 2000]);
        for &(run, step, luck) in &rows {
            (clocks[run], counts[run]) = (clocks[run] + step, counts[run] + 1);
            let state = if luck == 0 { String::new() } else { counts[run].to_string() };
            text += &format!("{run},{},{state}\n", clocks[run]);
        }
        if let Ok(data) = read(text, &timed().with_run("r")) {
            let states = first_states(&data);
            prop_assert!(states.iter().all(|run| run.windows(2).all(|pair| pair[1] - pair[0] == 1.0)));
            let dropped = [trajectory_io::RepairKind::MissingValue, trajectory_io::RepairKind::LoneRow];
            let dropped: usize = dropped.map(|kind| data.summary().count(kind)).iter().sum();
            prop_assert_eq!(states.concat().len() + dropped, rows.len());
        }
    }

    #[test]
    fn no_text_panics(
        text in "(t,x\n|t x\n)?([0-9]{1,3}|[-,;.:/ \t\"#eé\n\r]|\n|,|x|\\[s\\]|nan|2024-01-31|1/2/2024|1e308|9{40}){0,40}",
        warmup in 0..3_usize,
    ) {
        let reader = Reader::new();
        let _ = reader.describe(source(&*text)).map(|found| found.to_string());
        let _ = reader.points(source(&*text), ["1"]);
        let stepped = Layout::new(["1"], Clock::Step(1e308)).with_optional_run("2");
        for layout in [Layout::new(["2"], Clock::column("1")), stepped] {
            let _ = read(&*text, &layout);
let driven = layout.clone().with_inputs(["3"]);
let _ = reader.clone().keep_missing(true).long("2", "3").trajectories([source(&*text)], &layout);
let _ = reader.clone().header(Header::Line(warmup + 1)).scenarios(source(&*text), &driven, warmup);
let _ = read(format!("LabVIEW Measurement,\nX_Columns,No\nX_Value,x,u\n{text}"), &driven);
            let _ = reader.scenarios(source(&*text), &layout, warmup);
        }
    }

    #[test]
fn alignment_never_alters_or_invents_a_measurement(
    rows in prop::collection::vec((select(&[0, 1, 1, 30, 50, 50, 50, 3000, -70][..]), 0..8_u8), 2..60),
) {
    // Each reading is its row's number.
    let (mut text, mut time) = ("t,x,y,u\n".to_owned(), 0);
    for (k, &(step, filled)) in rows.iter().enumerate() {
        time += step;
        let cells = [1, 2, 4].map(|bit| if filled & bit == 0 { String::new() } else { k.to_string() });
        text += &format!("{time},{}\n", cells.join(","));
    }
    let (reader, layout) = (Reader::new().keep_missing(true), Layout::new(["x", "y"], Clock::column("t")).with_inputs(["u"]));
    let _ = reader.scenarios(source(&*text), &layout, 2);
    for run in reader.trajectories([source(text)], &layout).iter().flat_map(|data| data.trajectories()) {
        let readings: Vec<f64> = run.measurements().row(0).iter().copied().filter(|x| !x.is_nan()).collect();
        prop_assert!(readings.is_sorted_by(|a, b| a < b));
        prop_assert!(readings.iter().all(|&x| x.fract() == 0.0 && rows[x as usize].1 & 1 == 1));
    }
}

#[test]
    fn no_bytes_panic(bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        let _ = Reader::new().describe(source(bytes));
    }
}
