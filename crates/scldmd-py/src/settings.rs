//! The estimator's parameters, converted to the settings that the command shares.

use std::ops::ControlFlow;

use liouville_dmd::settings::{self, Delay, Estimator, KernelSettings, Spelling, StateRef};
use liouville_dmd::{ClosedLoop, Columns};
use pyo3::prelude::*;

use crate::error::{Result, invalid};
use crate::job::Abandoned;

#[derive(FromPyObject)]
enum State {
    Name(String),
    Index(usize),
}

/// What `_settings.py` makes, with each value's type checked.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Settings {
    method: String,
    equations: Option<String>,
    term: Vec<String>,
    measured: bool,
    dimension: Option<usize>,
    /// Empty for `auto`.
    delay: Option<Vec<f64>>,
    shape: Option<Vec<State>>,
    kernel: Option<String>,
    mu: Vec<f64>,
    length_scale: Vec<f64>,
    degree: Option<u8>,
    period: Option<f64>,
    order: usize,
    angle: Option<Vec<State>>,
    drift_depends_on: Option<Vec<State>>,
    gain_depends_on: Option<Vec<State>>,
    constant_gain: bool,
    hold: Option<String>,
    window: Option<usize>,
    ridge: Option<f64>,
    quadrature_order: Option<usize>,
    refine: bool,
    rank: Option<usize>,
}

impl Settings {
    /// The estimator, which stops once its job is abandoned if it can.
    pub(crate) fn estimator(self, columns: Columns, abandoned: Abandoned) -> Result<Estimator> {
        let observer = move |_| {
            if abandoned.is_set() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let estimator = self.shared().estimator(columns, None, Spelling::Keywords);
        Ok(match estimator.map_err(invalid)? {
            Estimator::Auto(auto) => Estimator::Auto(auto.on_progress(observer)),
            paper @ Estimator::Paper(_) => paper,
        })
    }

    /// The spectrum's analysis, which takes the kernel and the other settings of the paper's method.
    pub(crate) fn closed_loop(self, columns: Columns) -> Result<ClosedLoop> {
        self.shared()
            .closed_loop(columns, Spelling::Keywords)
            .map_err(invalid)
    }

    /// The places of the angles, once all the settings are known to be sound.
    pub(crate) fn checked_angles(self, columns: Columns) -> Result<Vec<usize>> {
        let settings = self.shared();
        let angles = settings
            .angles(&columns, Spelling::Keywords)
            .map_err(invalid)?;
        settings
            .estimator(columns, None, Spelling::Keywords)
            .map_err(invalid)?;
        Ok(angles)
    }

    fn shared(self) -> settings::Settings {
        let state = |state| match state {
            State::Name(name) => StateRef::Name(name),
            State::Index(index) => StateRef::Index(index),
        };
        let states =
            |given: Option<Vec<State>>| given.map(|all| all.into_iter().map(state).collect());
        settings::Settings {
            method: Some(self.method),
            equations: self.equations,
            term: self.term,
            other_columns: Vec::new(),
            measured: self.measured,
            dimension: self.dimension,
            delay: self.delay.map(|given| {
                if given.is_empty() {
                    Delay::Auto
                } else {
                    Delay::Given(given)
                }
            }),
            shape: states(self.shape),
            kernel: KernelSettings {
                name: self.kernel,
                mu: self.mu,
                length_scale: self.length_scale,
                degree: self.degree,
                period: self.period,
            },
            order: Some(self.order),
            angle: states(self.angle).unwrap_or_default(),
            drift_depends_on: states(self.drift_depends_on),
            gain_depends_on: states(self.gain_depends_on),
            constant_gain: self.constant_gain,
            hold: self.hold,
            window: self.window,
            ridge: self.ridge,
            quadrature_order: self.quadrature_order,
            no_refine: !self.refine,
            rank: self.rank,
        }
    }
}
