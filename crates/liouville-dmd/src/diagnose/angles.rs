//! States that wrap around.

use std::f64::consts::TAU;

use occupation::Trajectory;

use crate::policy::diagnosis::{LARGE_STEP, MIDDLE, TURN_SLACK, WRAP};
use crate::signals::{extent, readings};
use crate::{Columns, Warning, WarningKind};

/// A warning for each state that wraps around its range, unless it is a declared angle that wraps at 2π.
pub(crate) fn undeclared_angles(
    runs: &[Trajectory],
    angles: &[usize],
    columns: &Columns,
) -> Vec<Warning> {
    let check =
        |(state, name): (usize, &String)| wrapping(runs, state, angles.contains(&state), name);
    columns
        .states()
        .iter()
        .enumerate()
        .filter_map(check)
        .collect()
}

/// A wrap is a jump across the range, amid small steps that travel it. A spike's neighbours do not.
fn wrapping(runs: &[Trajectory], state: usize, is_declared: bool, name: &str) -> Option<Warning> {
    let values = || runs.iter().flat_map(|run| readings(run, state));
    let (low, high) = extent(values());
    let range = high - low;
    let pairs = runs
        .iter()
        .flat_map(|run| readings(run, state).zip(readings(run, state).skip(1)));
    let mut jumps = 0;
    let mut large = 0;
    let mut travel = 0.0;
    for step in pairs.map(|(a, b)| (a - b).abs() / range) {
        jumps += usize::from(step > WRAP);
        large += usize::from(step > LARGE_STEP);
        travel += if step > LARGE_STEP { 0.0 } else { step };
    }
    if jumps == 0 || large > 2 * jumps {
        return None;
    }
    let warning = |signal, size: String, after: &str| {
        let message = format!(
            "`{name}` jumps {jumps} time(s) by about {size}, which no differential equation can follow; if it is a \
             wrapped angle, declare it as one{after}"
        );
        Warning::new(WarningKind::UndeclaredAngle, signal, message)
    };
    if (WRAP..TURN_SLACK).contains(&(range / TAU)) {
        return (!is_declared).then(|| warning(Some(name), "2π".into(), ""));
    }
    // Any other range must be swept, which tells an angle in degrees from a switch.
    let visits_middle = || values().any(|x| (x - low.midpoint(high)).abs() < MIDDLE * range);
    (large == jumps && 2.0 * travel > jumps as f64 && visits_middle()).then(|| {
        warning(
            None,
            format!("{range:.4}"),
            ", once it is converted to radians",
        )
    })
}
