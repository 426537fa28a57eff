//! Trajectories, quadrature, and (control) occupation kernels.

mod trajectory;

pub use nalgebra;
pub use trajectory::{Trajectory, TrajectoryError};
