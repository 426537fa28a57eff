//! Cutting shapes to the frame. Clipping by geometry spares the SVG a `clipPath`, which would need an id.

use crate::scene::{Point, Rect, between};

/// How far inside each of the four edges a point is.
fn depths(rect: Rect, [x, y]: Point) -> [f64; 4] {
    [x - rect.left, rect.right - x, y - rect.top, rect.bottom - y]
}

/// The part of a segment inside `rect`, as fractions of it (Liang and Barsky, 1984).
fn visible_part(rect: Rect, a: Point, b: Point) -> Option<(f64, f64)> {
    let (mut enter, mut leave) = (0.0, 1.0);
    for (from, to) in depths(rect, a).into_iter().zip(depths(rect, b)) {
        match (from < 0.0, to < 0.0) {
            (true, true) => return None,
            (true, false) => enter = f64::max(enter, from / (from - to)),
            (false, true) => leave = f64::min(leave, from / (from - to)),
            (false, false) => {}
        }
    }
    (enter <= leave).then_some((enter, leave))
}

/// The unbroken pieces, inside `rect`, of a line that has a gap at each `None`.
pub(crate) fn line(rect: Rect, points: impl Iterator<Item = Option<Point>>) -> Vec<Vec<Point>> {
    let mut paths: Vec<Vec<Point>> = Vec::new();
    let mut previous = None;
    for point in points {
        match (previous, point) {
            (None, Some(b)) if rect.contains(b) => paths.push(vec![b]),
            (Some(a), Some(b)) => {
                if let Some((enter, leave)) = visible_part(rect, a, b) {
                    let end = if leave < 1.0 { between(a, b, leave) } else { b };
                    match paths.last_mut() {
                        Some(path) if rect.contains(a) => path.push(end),
                        _ => paths.push(vec![between(a, b, enter), end]),
                    }
                }
            }
            _ => {}
        }
        previous = point;
    }
    paths
}

/// The part of a polygon inside `rect` (Sutherland and Hodgman, 1974).
pub(crate) fn polygon(rect: Rect, corners: Vec<Point>) -> Vec<Point> {
    (0..4).fold(corners, |corners, edge| {
        let mut kept = Vec::with_capacity(corners.len());
        for (&a, &b) in corners.iter().zip(corners.iter().cycle().skip(1)) {
            let (from, to) = (depths(rect, a)[edge], depths(rect, b)[edge]);
            if from >= 0.0 {
                kept.push(a);
            }
            if (from < 0.0) != (to < 0.0) {
                kept.push(between(a, b, from / (from - to)));
            }
        }
        kept
    })
}
