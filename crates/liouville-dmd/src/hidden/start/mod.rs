//! Starting points for the optimiser.

mod corners;
mod delays;
mod fewer_units;
mod modes;
mod promise;
mod scan;
mod sensors;
mod subspace;
mod units;

pub(super) use corners::with_sharp_shapes;
pub(super) use delays::timings;
pub(super) use fewer_units::with_fewer_units;
pub(super) use modes::{constant, rates, with_mode};
pub(super) use sensors::with_sensor_curves;
use state_estimation::Window;
pub(super) use subspace::{Subspace, strides};
pub(super) use units::Growth;

/// An input at the window's sample k, as it was logged `lag` samples before.
fn lagged(window: &Window, input: usize, k: usize, lag: usize) -> f64 {
    window
        .run()
        .input((window.samples().start + k).saturating_sub(lag))[input]
}
