//! The edges of a square wave or of a train of pulses, which the outputs foretell in an open loop too.
//!
//! A slow plant remembers the last edge for longer than a regression on the input's own past does.

use state_estimation::Window;

use crate::policy::hidden as policy;
use crate::signals::quantile;

/// Of some [rows](super::rows), those in which one of the inputs changes by no more than is usual for it.
pub(super) fn between_edges(rows: &[f64], width: usize, input: usize, inputs: usize) -> Vec<f64> {
    let change = |row: &[f64]| (row[width - inputs + input] - row[1 + input]).abs();
    let mut changes = Vec::from_iter(rows.chunks(width).map(change));
    let most = policy::EDGE * quantile(&mut changes, policy::USUAL_CHANGES);
    let calm = rows.chunks(width).filter(|row| change(row) <= most);
    calm.flatten().copied().collect()
}

/// Whether an input keeps to a period in every window, as a generator does. Disturbances move a thermostat's edges.
pub(in crate::hidden) fn is_periodic(windows: &[Window], input: usize) -> bool {
    windows.iter().all(|window| {
        let values = window.run().inputs().row(input);
        let values = values.columns_range(window.samples()).transpose();
        let most = policy::PERIODIC_MISS * values.variance();
        (policy::OWN_LAGS..=values.len() / 2).any(|period| {
            let count = values.len() - period;
            let miss = values.rows(period, count) - values.rows(0, count);
            miss.norm_squared() <= most * count as f64
        })
    })
}
