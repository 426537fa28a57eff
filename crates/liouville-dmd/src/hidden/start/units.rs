//! Adds nonlinear parts whose weights are zero, so that a model starts as its parent.

use nalgebra::DVector;

use crate::hidden::Input;
use crate::hidden::trial::{Form, Role, Trial};
use crate::policy::hidden as policy;
use crate::random::Random;
use crate::system::{Activation, Bend, Curve, Unit};

/// A way to make a model more nonlinear.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(in crate::hidden) enum Growth {
    /// This many pairs of units in f or in the outputs.
    Units(Role, usize),
    /// In f, a sine of an output and a pair of units on its rate: the gravity and friction of what turns.
    Pendulum,
    /// A corner in the outputs.
    Corner,
    /// A unit in one input's column of g, or in every input's.
    Gains(Option<usize>),
    /// Two bends in one input, or in every input.
    Shapes(Option<usize>),
}

impl Growth {
    /// Whether it leaves straight each input that must stay so.
    pub(in crate::hidden) fn is_allowed(self, inputs: &[Input]) -> bool {
        match self {
            Self::Shapes(Some(input)) => inputs[input].may_bend,
            Self::Shapes(None) => inputs.iter().all(|input| input.may_bend),
            _ => true,
        }
    }

    /// Whether it keeps to the trial's form.
    pub(in crate::hidden) fn suits(self, trial: &Trial) -> bool {
        match (self, trial.form) {
            (Self::Shapes(bent), Form::Integral(input)) => bent.is_some_and(|bent| bent != input),
            (Self::Units(Role::Dynamics, _) | Self::Shapes(_), Form::FreeAxis) => true,
            (_, form) => form != Form::FreeAxis,
        }
    }

    /// The trial, whose states must be white, with these parts added.
    pub(in crate::hidden) fn apply(self, trial: &Trial, random: &mut Random) -> Trial {
        let mut new = trial.clone();
        let inputs = |one: Option<usize>| one.map_or(0..trial.network.inputs, |one| one..one + 1);
        match self {
            Self::Units(role, pairs) => {
                for _ in 0..pairs {
                    add_pair(&mut new, &direction(trial, random), role, random);
                }
            }
            Self::Pendulum => {
                let angle = output(trial, random);
                let rate = trial.network.a().tr_mul(&angle);
                add_unit(
                    &mut new,
                    (sloped(&angle, random) / 2.0).push(0.0),
                    0,
                    Role::Dynamics,
                )
                .activation = Activation::Sine;
                add_pair(&mut new, &sloped(&rate, random), Role::Dynamics, random);
            }
            Self::Corner => {
                let argument = direction(trial, random).push(policy::FIRST_OFFSET * random.next());
                add_unit(
                    &mut new,
                    argument * policy::CORNER_SHARPNESS,
                    0,
                    Role::Output,
                )
                .activation = Activation::Corner;
            }
            Self::Gains(input) => {
                let role = match inputs(input).any(|input| trial.indirect.contains(&input)) {
                    true => Role::Dynamics,
                    false => [Role::Dynamics, Role::Output, Role::Both][random.below(3)],
                };
                for column in inputs(input).map(|input| 1 + input) {
                    add_unit(
                        &mut new,
                        direction(trial, random).push(0.0) / 2.0,
                        column,
                        role,
                    );
                }
            }
            Self::Shapes(input) => {
                for bends in &mut new.shapes[inputs(input)] {
                    let bend = |side: f64| {
                        Bend::idle(
                            Curve::Smooth,
                            side * (1.0 + random.next()) * policy::FIRST_OFFSET,
                        )
                    };
                    bends.extend([-1.0, 1.0].map(bend));
                }
            }
        }
        new
    }
}

/// An output, its rate, the direction of an earlier unit, or any direction.
fn direction(trial: &Trial, random: &mut Random) -> DVector<f64> {
    let n = trial.n();
    let network = &trial.network;
    let output = output(trial, random);
    let any = DVector::from_fn(n, |_, _| random.next());
    let mut chosen = match random.below(6) {
        0 => output,
        1 => network.a().tr_mul(&output),
        2 if !network.units.is_empty() => DVector::from_column_slice(
            &network.units[random.below(network.units.len())].direction[..n],
        ),
        // Inverse iteration turns any direction towards the slowest mode, such as a charge or a level.
        3 => network.a().transpose().lu().solve(&any).unwrap_or(any),
        _ => any,
    };
    if trial.form == Form::FreeAxis {
        // Its friction turns with the velocity, within a small part of the range.
        chosen = DVector::from_fn(n, |i, _| f64::from(i == 1));
        return sloped(&chosen, random) * policy::FRICTION_SHARPNESS;
    }
    sloped(&chosen, random)
}

/// The direction, with a length at which a unit bends within the data.
fn sloped(direction: &DVector<f64>, random: &mut Random) -> DVector<f64> {
    direction / direction.norm().max(f64::MIN_POSITIVE)
        * policy::FIRST_SLOPE
        * 2.0_f64.powf(random.next())
}

/// Two units on either side of the centre can bend one direction evenly or oddly.
fn add_pair(trial: &mut Trial, direction: &DVector<f64>, role: Role, random: &mut Random) {
    for side in [-1.0, 1.0] {
        let offset = side * 2.0_f64.powf(random.next()) * policy::FIRST_OFFSET;
        add_unit(trial, direction.push(offset), 0, role);
    }
}

/// The direction of one of the outputs.
fn output(trial: &Trial, random: &mut Random) -> DVector<f64> {
    along_output(trial, random.below(trial.network.outputs()))
}

pub(super) fn along_output(trial: &Trial, output: usize) -> DVector<f64> {
    trial.network.c().row(output).transpose()
}

/// Adds a tanh unit, and returns it.
pub(super) fn add_unit(
    trial: &mut Trial,
    direction: DVector<f64>,
    column: usize,
    role: Role,
) -> &mut Unit {
    let network = &mut trial.network;
    let place = network.units.len();
    network
        .weights
        .resize_horizontally_mut(network.weights.ncols() + 1, 0.0);
    network.units.push(Unit {
        direction: direction.data.into(),
        column,
        activation: Activation::Tanh,
    });
    trial.roles.push(role);
    &mut network.units[place]
}
