//! The command as users run it, on logs of ẍ = −x − ẋ + 2u.

use std::io::Write;
use std::process::{Child, Command, Stdio};

use serde_json::Value;
use tempfile::TempDir;

const FIT: &str = "fit log.csv --time t --state p,v --input u -o model.json";

/// x and its first two derivatives.
fn motion(t: f64) -> [f64; 3] {
    let waves = [(1.0, 0.7), (0.5, 1.9), (0.3, 3.1)];
    [0, 1, 2].map(|n| {
        waves
            .iter()
            .map(|&(a, w): &(f64, f64)| {
                a * w.powi(n) * (w * t + f64::from(n) * std::f64::consts::FRAC_PI_2).sin()
            })
            .sum()
    })
}

fn log(rows: usize, line: impl Fn(usize, f64, [f64; 2], f64) -> String) -> String {
    let row = |k: usize| {
        let (t, [x, v, a]) = (k as f64 / 20.0, motion(k as f64 / 20.0));
        line(k, t, [x, v], (a + v + x) / 2.0) + "\n"
    };
    (0..rows).map(row).collect()
}

struct Folder(TempDir);

struct Outcome {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write(
            "log.csv",
            &format!(
                "t,p,v,u\n{}",
                log(600, |_, t, [x, v], u| format!("{t},{x},{v},{u}"))
            ),
        );
        folder
    }

    fn fitted() -> Self {
        let folder = Self::new();
        folder.ok(FIT);
        folder
    }

    fn write(&self, name: &str, text: &str) {
        std::fs::write(self.0.path().join(name), text).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn start(&self, line: &str) -> Child {
        let mut command = Command::new(env!("CARGO_BIN_EXE_scldmd"));
        command
            .args(line.split(' '))
            .current_dir(&self.0)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command.spawn().unwrap()
    }

    fn run(&self, line: &str, input: &str) -> Outcome {
        let mut child = self.start(line);
        child
            .stdin
            .take()
            .unwrap()
            .write_all(input.as_bytes())
            .unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome {
            status: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    fn ok(&self, line: &str) -> String {
        let outcome = self.run(line, "");
        assert_eq!(outcome.status, 0, "{}", outcome.err);
        outcome.out
    }

    fn json(&self, line: &str) -> Value {
        self.ok(line).parse().unwrap()
    }

    #[track_caller]
    fn fails(&self, line: &str, status: i32, words: &[&str]) {
        let outcome = self.run(line, "");
        assert_eq!(outcome.status, status, "{}", outcome.err);
        assert!(
            words.iter().all(|word| outcome.err.contains(word)),
            "{}",
            outcome.err
        );
    }
}

#[track_caller]
fn assert_row(line: &str, expected: &[f64]) {
    let cells: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
    assert!(
        cells.len() == expected.len()
            && cells
                .iter()
                .zip(expected)
                .all(|(a, b)| (a - b).abs() < 1e-6),
        "{line}"
    );
}

#[test]
fn field_prints_f_and_g() {
    let outcome = Folder::fitted().run("field model.json -", "v,p\n0.5,-1\n50,0\n");
    let lines: Vec<&str> = outcome.out.lines().collect();
    assert_eq!(lines[0], "p,v,f_p,f_v,g_p_u,g_v_u");
    assert_row(lines[1], &[-1.0, 0.5, 0.5, 0.5, 0.0, 2.0]);
    assert!(outcome.err.contains("1 of 2 points lie outside"));
}

#[test]
fn a_messy_file_gives_the_same_model() {
    let folder = Folder::fitted();
    let rows = log(600, |_, t, [x, v], u| {
        format!("{t};{x};{v};{u};\r").replace('.', ",")
    });
    folder.write(
        "messy.csv",
        &format!("\u{feff}Rig 3\r\n\r\nt;p;v;u;\r\ns;m;m/s;N;\r\n{rows}"),
    );
    folder.ok("fit messy.csv --time t --state 2,v --input u -o messy.json");
    assert!(folder.read("messy.json") == folder.read("model.json"));
    assert!(folder.ok("columns messy.csv").contains("m/s"));
}

#[test]
fn simulate_gives_a_row_for_each_row_and_reads_no_later_state() {
    let folder = Folder::fitted();
    let line = |k: usize, _, [x, v]: [f64; 2], u| {
        format!(
            "{}.{:02},{},{u}",
            1_700_000_000 + k / 20,
            k % 20 * 5,
            if k == 0 {
                format!("{x},{v}")
            } else {
                "?,".into()
            }
        )
    };
    folder.write("test.csv", &format!("t,p,v,u\n{}", log(100, line)));
    let out = folder.ok("simulate model.json test.csv");
    assert_eq!(
        (out.lines().count(), out.lines().next()),
        (101, Some("t,p,v"))
    );
    assert_row(
        out.lines().last().unwrap(),
        &[1_700_000_004.95, motion(4.95)[0], motion(4.95)[1]],
    );
}

#[test]
fn runs_keep_their_labels_and_rows() {
    let folder = Folder::fitted();
    folder.write("test.csv", "t,u,trial\n0,0,a\n0,0.5,b\n60,0,a\n60,0.5,b\n");
    let out = folder.ok("simulate model.json test.csv --x0 -1,0.5 --run trial");
    let lines: Vec<_> = out
        .lines()
        .map(|line| line.rsplit_once(',').unwrap())
        .collect();
    assert_eq!(
        lines.iter().map(|line| line.1).collect::<Vec<_>>(),
        ["trial", "a", "b", "a", "b"]
    );
    assert_row(lines[3].0, &[60.0, 0.0, 0.0]);
    assert_row(lines[4].0, &[60.0, 1.0, 0.0]);
}

#[test]
fn a_gain_closes_the_loop_and_a_bad_one_stops_with_status_3() {
    let folder = Folder::fitted();
    folder.write(
        "times.csv",
        &format!("t\n{}", log(2000, |_, t, _, _| t.to_string())),
    );
    // At rest, x = 2u = −4 (x − 1).
    let out = folder.ok("simulate model.json times.csv --x0 0,0 --gain 2,1 --setpoint 1,0");
    assert_row(out.lines().last().unwrap(), &[99.95, 0.8, 0.0, 0.4]);

    let outcome = folder.run("simulate model.json times.csv --x0 1,0 --gain -2,-1", "");
    assert_eq!(outcome.status, 3);
    assert!(
        outcome.err.contains(&format!(
            "({} of 2000 rows)",
            outcome.out.lines().count() - 1
        )) && outcome.err.contains("leaves the region")
    );
}

#[test]
fn endless_standard_input_is_refused_at_the_limit() {
    let folder = Folder::fitted();
    let mut child = folder.start("simulate model.json - --x0 0,0 --gain 2,1");
    let (mut input, megabyte) = (child.stdin.take().unwrap(), b"0\n".repeat(1 << 19));
    let written = (0..2200).take_while(|_| input.write_all(&megabyte).is_ok());
    assert!(written.count() <= 2049);
    drop(input);
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert!(String::from_utf8_lossy(&output.stderr).contains("2 GiB"));
}

#[test]
fn positions_alone_give_the_poles() {
    let folder = Folder::new();
    folder.ok(
        "fit log.csv --dt 0.05 --state p --input u --order 2 --drift-depends-on p,p_dot \
         --constant-gain --rows :500 -o model.json",
    );
    let linear = &folder.json("linearize model.json --input 0.25 --json")[0];
    for (value, expected) in [
        (&linear["x"][0], 0.5),
        (&linear["A"][1][0], -1.0),
        (&linear["B"][1][0], 2.0),
        (&linear["poles"][0][1], 0.75_f64.sqrt()),
    ] {
        assert!((value.as_f64().unwrap() - expected).abs() < 1e-6);
    }
    let validation = folder.json("validate model.json log.csv --rows 500: --horizon 30 --json");
    assert!(
        validation["scores"][0]["rmse"].as_f64().unwrap() < 1e-6 && validation["samples"] == 90
    );
    assert_eq!(
        folder.json("inspect model.json --json")["states"],
        serde_json::json!(["p", "p_dot"])
    );
}

#[test]
fn the_papers_method_takes_windows_and_a_hold() {
    let folder = Folder::new();
    folder.ok(&format!(
        "{FIT} --method paper --kernel gaussian --mu 30,50 --window 11 --hold linear"
    ));
    let model = folder.json("inspect model.json --json");
    assert_eq!(
        (&model["hold"], &model["summary"]["basis_size"]),
        (&"linear".into(), &60.into())
    );
    assert!(
        folder.json("validate model.json log.csv --horizon 20 --json")["scores"][1]["r2"]
            .as_f64()
            .unwrap()
            > 0.999
    );
    folder.fails("field model.json log.csv --std", 1, &["auto method"]);
}

#[test]
fn bad_data_is_status_1_and_leaves_the_model_intact() {
    let folder = Folder::fitted();
    let (model, log) = (folder.read("model.json"), folder.read("log.csv"));
    folder.fails(
        "fit log.csv --time t --state p,speed -o model.json",
        1,
        &["speed", "t", "p", "v", "u"],
    );
    folder.fails(
        &format!("{FIT} --method paper --mu 0.001 --window 11"),
        1,
        &["log.csv", "overflows", "--mu"],
    );
    folder.fails(
        "fit log.csv --time t --state p -o nowhere/model.json",
        1,
        &["no folder"],
    );
    for (text, words) in [
        (
            log.replace("\n1,", "\n1,inf,0,0\n1.01,"),
            &["log.csv", "line 22", "p"][..],
        ),
        (
            "t,p,v,u\n3,0,0,0\n2,0,0,0\n1,0,0,0\n".into(),
            &["log.csv", "time"],
        ),
        ("t,p,v,u\n0,0,0,0\n1,1,0,0\n".into(), &["record for longer"]),
    ] {
        folder.write("log.csv", &text);
        folder.fails(FIT, 1, words);
    }
    folder.write(
        "log.csv",
        &format!(
            "t,p,v,u\n{}",
            self::log(12_000, |_, t, [x, v], u| format!("{t},{x},{v},{u}"))
        ),
    );
    folder.fails(
        &format!("{FIT} --method paper --window 2"),
        1,
        &["Gram matrix", "GB"],
    );
    assert!(folder.read("model.json") == model);

    folder.write("cut.json", &model[..model.len() / 2]);
    folder.fails("inspect cut.json", 1, &["cut.json", "not a valid model"]);
    folder.write(
        "newer.json",
        &model.replace("\"version\":1", "\"version\":99"),
    );
    folder.fails("inspect newer.json", 1, &["version 99", "upgrade"]);
}

#[test]
fn bad_usage_is_status_2() {
    let folder = Folder::fitted();
    for (flags, word) in [
        ("--order 3", "--order"),
        ("--angle q", "[p, v]"),
        ("--window 1", "--window"),
        ("--ridge -1", "--ridge"),
        ("--mu 3", "--kernel"),
        ("--method paper --mu 1,2,3", "--mu"),
        ("--method paper --mu -1", "positive"),
        ("--method paper --angle p", "--method auto"),
    ] {
        folder.fails(&format!("{FIT} {flags}"), 2, &[word]);
    }
    folder.fails("fit log.csv --state p -o model.json", 2, &["--time"]);
    folder.fails(
        "fit log.csv --time t --state p -o log.csv",
        2,
        &["also an input"],
    );
    folder.write("other.csv", "t,p,v\n0,0,0\n");
    folder.fails(
        "validate model.json --report other.csv log.csv",
        2,
        &[".html"],
    );
    folder.fails(
        "simulate model.json other.csv --gain 1,2 --input typo",
        1,
        &["typo"],
    );
    folder.fails("simulate model.json log.csv --x0 1", 2, &["--x0", "p, v"]);
}

#[test]
fn a_glitching_input_is_mended_in_later_logs_unless_its_spikes_are_kept() {
    let folder = Folder::new();
    let (mut text, mut p) = (String::from("t,p,u\n"), 0.0);
    for k in 0..600 {
        let u = f64::from((k / 8) * (k / 8) % 37) / 37.0;
        text += &format!("{k},{p},{}\n", if k % 200 == 100 { 50.0 } else { u });
        p = 0.8 * p + 0.2 * u;
    }
    folder.write("spiky.csv", &text);
    let fit = "fit spiky.csv --time t --measured p --input u --kernel linear -o model.json";
    folder.fails(fit, 0, &["input `u` has spikes", "time 100,"]);

    let error = |flag: &str| {
        let scores = folder.json(&format!("validate model.json spiky.csv --json{flag}"));
        scores["scores"][0]["nrmse"].as_f64().unwrap()
    };
    assert!(error("") < 0.01 && error(" --keep-spikes") > 0.1);
    for command in ["simulate", "validate"] {
        let line = format!("{command} model.json spiky.csv");
        folder.fails(
            &line,
            0,
            &["at time 100 ", "`u`", "3 spike(s)", "--keep-spikes"],
        );
        assert_ne!(
            folder.ok(&line),
            folder.ok(&format!("{line} --keep-spikes"))
        );
    }
}

#[test]
fn sensor_readings_give_hidden_states_that_every_command_takes() {
    let folder = Folder::new();
    folder.write("oven.csv", include_str!("../../../examples/oven.csv"));
    let fit =
        "fit oven.csv --rows :500 --time time --input power --measured temperature -o model.json";
    let summary = folder.ok(fit);
    assert!(
        summary.contains("z1, z2 (hidden)") && summary.contains("linear model"),
        "{summary}"
    );

    let inspected = folder.json("inspect model.json --json");
    assert_eq!(inspected["outputs"][0], "temperature");
    assert!((inspected["delays"][0].as_f64().unwrap() - 7.5).abs() < 2.0);
    let scores =
        folder.json("validate model.json oven.csv --rows 500: --json --report report.html");
    assert!(scores["scores"][0]["nrmse"].as_f64().unwrap() < 0.05);
    assert!(
        folder
            .ok("simulate model.json oven.csv")
            .starts_with("time,temperature,z1,z2\n")
    );
    let linear = folder.json("linearize model.json --at 0,0 --input 50 --json");
    assert_eq!(linear["C"][0].as_array().unwrap().len(), 2);
    assert_eq!(linear["delays"], inspected["delays"]);

    folder.fails("simulate model.json oven.csv --gain 1,1", 1, &["dead time"]);
    folder.fails(&format!("{fit} --order 2"), 2, &["--order 2", "--measured"]);
    folder.fails(
        &format!("{FIT} --dimension 2"),
        2,
        &["--dimension", "--measured"],
    );
}

#[test]
fn empty_cells_cost_no_rows_and_logarithmic_times_raise_no_warning() {
    let folder = Folder::new();
    let rows = log(600, |k, t, [x, v], u| match k % 2 {
        0 => format!("{t},{x},{v},{u}"),
        _ => format!("{t},{x},,{u}"),
    });
    folder.write("log.csv", &format!("t,p,v,u\n{rows}"));
    let outcome = folder.run(FIT, "");
    assert!(
        outcome.err.contains("300 missing measurements") && outcome.out.contains("600 samples"),
        "{}",
        outcome.err
    );

    let times: String = (0..60)
        .map(|k| format!("{},0\n", 10_f64.powf(f64::from(k) / 12.0 - 4.0)))
        .collect();
    let outcome = folder.run("simulate model.json - --x0 0.5,0", &format!("t,u\n{times}"));
    assert_eq!((outcome.status, outcome.err.as_str()), (0, ""));
}

#[test]
fn a_delay_a_shape_and_bands_reach_every_command() {
    let folder = Folder::new();
    folder.write("oven.csv", include_str!("../../../examples/oven.csv"));
    let fit =
        "fit oven.csv --rows :500 --time time --input power --state temperature -o model.json";
    assert!(folder.run(fit, "").err.contains("--measured"));
    folder.ok(&format!("{fit} --delay 12 --shape power"));
    let inspected = folder.json("inspect model.json --json");
    assert!(inspected["delays"][0] == 12.0 && inspected["shapes"][0].is_array());
    assert!(folder.ok("inspect model.json").contains("acts as"));
    folder.ok("validate model.json oven.csv --rows 500: --report report.html");
    assert!(folder.read("report.html").contains("Input shapes"));

    let outcome = folder.run(
        "simulate model.json - --x0 50 --std",
        "time,power\n0,50\n2,900\n4,50\n",
    );
    assert!(
        outcome
            .out
            .starts_with("time,temperature,std_temperature\n0,50.0,0.0\n"),
        "{}",
        outcome.out
    );
    assert!(
        outcome.err.contains("`power` is far beyond"),
        "{}",
        outcome.err
    );

    folder.fails(&format!("{fit} --delay -1"), 2, &["--delay"]);
    folder.fails(&format!("{fit} --shape heat"), 2, &["--shape", "power"]);
}

#[test]
fn equations_come_out_and_go_in() {
    let folder = Folder::new();
    folder.ok(&format!("{FIT} --method sparse"));
    assert_eq!(
        folder.ok("equations model.json"),
        "p' = v\nv' = -p - v + 2*u\n"
    );
    assert!(
        folder
            .ok("equations model.json --to latex")
            .contains(r"\dot{v} &= -p - v + 2 \, u")
    );

    let fit = "fit log.csv --time t --measured p --input u --equations plant.txt -o model.json";
    folder.write("plant.txt", "\u{feff}p' = ω\r\nω' = (u - c*ω)/mass - p\r\n");
    assert!(folder.ok(fit).contains("default model"));
    let mass = &folder.json("inspect model.json --json")["parameters"]["mass"];
    assert!(
        (mass["value"].as_f64().unwrap() - 0.5).abs() < 1e-6
            && mass["std"].as_f64().unwrap() < 1e-5
    );
    assert_eq!(
        folder.json("equations model.json --json")["derivatives"]["p"],
        "ω"
    );
    assert!(
        folder
            .ok("simulate model.json log.csv --std")
            .starts_with("t,p,ω,std_p,std_ω\n")
    );
    folder.ok("validate model.json log.csv --report report.html");
    assert!(folder.read("report.html").contains("<td>mass</td>"));

    folder.write(
        "gap.csv",
        "t,p\n0,1\n1,2\n2,3\n3,4\n100,101\n101,102\n102,103\n",
    );
    folder.write("plant.txt", "p' = k\ninitial p = 1");
    let gapped = "fit gap.csv --time t --state p --equations plant.txt -o gap.json";
    folder.fails(gapped, 1, &["a run was split", "--max-gap inf"]);
    folder.ok(&format!("{gapped} --max-gap inf"));

    folder.write("plant.txt", "p' = w\nw' = u - v - p");
    folder.fails(fit, 1, &["plant.txt, line 2, column 10", "`v` is a column"]);
    folder.fails(&format!("{fit} --method sparse"), 2, &["--equations"]);
    folder.fails(&format!("{FIT} --term p*v"), 2, &["--method sparse"]);
    folder.fails(
        &format!("{FIT} --method sparse --term 2p"),
        2,
        &["--term", "column 2"],
    );
}

#[test]
fn signals_in_other_rows_and_files_give_the_same_model() {
    let folder = Folder::new();
    folder.write(
        "out.csv",
        &format!(
            "t,p,v\n{}",
            log(600, |_, t, [x, v], _| format!("{t},{x},{v}"))
        ),
    );
    let halved = log(600, |k, t, _, u| {
        if k % 2 == 0 {
            format!("{t},{u}")
        } else {
            String::new()
        }
    });
    folder.write("in.csv", &format!("t,\x1b[31mu\n{halved}"));
    folder.write(
        "long.csv",
        &log(600, |_, t, [x, v], u| {
            format!("{t},p,{x}\n{t},v,{v}\n{t},u,{u}")
        }),
    );
    for files in [
        "out.csv in.csv --join",
        "long.csv --long 2,3 --header none --time 1",
    ] {
        let fit = FIT.replace("log.csv", files);
        let fitted = folder.run(
            &if files.contains("--time") {
                fit.replace(" --time t", "")
            } else {
                fit
            },
            "",
        );
        assert_eq!(
            fitted.err.contains("interpolated an input"),
            files.contains("--join"),
            "{}",
            fitted.err
        );
        assert!(fitted.status == 0 && !fitted.out.contains('\x1b'));
        let simulated = folder
            .run("simulate model.json out.csv in.csv --join --time t", "")
            .out;
        let x: f64 = simulated
            .lines()
            .nth(402)
            .unwrap()
            .split(',')
            .nth(1)
            .unwrap()
            .parse()
            .unwrap();
        assert!((x - motion(401.0 / 20.0)[0]).abs() < 1e-5);
    }
    assert_eq!(
        folder.run("simulate model.json out.csv in.csv", "").status,
        2
    );
}

#[test]
fn estimate_fills_in_a_state_that_is_never_read() {
    let folder = Folder::fitted();
    folder.write(
        "gaps.csv",
        &format!(
            "t,p,v,u\n{}",
            log(300, |_, t, [x, _], u| format!("{t},{x},,{u}"))
        ),
    );
    let printed = folder.run(
        "estimate model.json gaps.csv --disturbance=2 --covariance",
        "",
    );
    let lines: Vec<&str> = printed.out.lines().collect();
    assert!(
        lines[0].starts_with("t,p,v,d_u,")
            && lines[0].contains("std_v")
            && lines[0].contains("cov_p_v"),
        "{}",
        printed.err
    );
    let v: f64 = lines[300].split(',').nth(2).unwrap().parse().unwrap();
    assert!((v - motion(299.0 / 20.0)[1]).abs() < 0.01, "{v}");
    assert_eq!(
        folder
            .run("estimate model.json gaps.csv --disturbance=0", "")
            .status,
        2
    );
}
