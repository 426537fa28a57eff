//! Packs parameters into registers of eight, such that the derivatives in each are driven by one vector of signals.

use super::vector::LANES;
use crate::hidden::trial::{Parameter, Trial};

/// What the parameters in a register change.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    Rate(usize),
    Output(usize),
    /// Its argument.
    Unit(usize),
    Input(usize),
    Start,
    /// The correction by one output.
    Gain(usize),
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Register {
    pub(super) cause: Cause,
    /// The register of the signals that multiply them: the features, or else the input's derivatives.
    /// For a start or a gain, it is that of the states.
    pub(super) signals: usize,
}

/// Neighbours in a register that are also neighbours in a row of the Jacobian.
pub(super) struct Stretch {
    pub(super) lane: usize,
    pub(super) column: usize,
}

/// The registers that hold some parameters and then the start.
pub(super) struct Packing {
    pub(super) registers: Vec<Register>,
    /// Their lanes are counted through all the registers.
    pub(super) stretches: Vec<Stretch>,
    /// By input, the first register of its signals. The last entry is the end of them all.
    pub(super) input_signals: Vec<usize>,
    pub(super) columns: usize,
}

impl Packing {
    pub(super) fn new(trial: &Trial, parameters: &[Parameter]) -> Self {
        let n = trial.n();
        let mut input_signals = vec![trial.network.weights.ncols().div_ceil(LANES)];
        for (input, bends) in trial.shapes.iter().enumerate() {
            let count = 3 * bends.len() + usize::from(trial.delays[input].is_some());
            input_signals.push(input_signals[input] + count.div_ceil(LANES));
        }
        let of_input = |input, place| (Cause::Input(input), input_signals[input] * LANES + place);
        let place = |parameter: &Parameter| match *parameter {
            Parameter::Weight { row, feature } if row < n => (Cause::Rate(row), feature),
            Parameter::Weight { row, feature } => (Cause::Output(row - n), feature),
            Parameter::Direction { unit, entry } => (Cause::Unit(unit), entry),
            Parameter::Bend { input, bend, entry } => of_input(input, 3 * bend + entry),
            Parameter::Delay { input } => of_input(input, 3 * trial.shapes[input].len()),
            Parameter::Gain { state, output } => (Cause::Gain(output), state),
        };
        let places = parameters.iter().map(place);

        let (mut registers, mut stretches) = (Vec::new(), Vec::new());
        let mut next_lane = 0;
        for (column, (cause, signal)) in places.chain((0..n).map(|i| (Cause::Start, i))).enumerate()
        {
            let register = Register {
                cause,
                signals: signal / LANES,
            };
            let known = registers.iter().position(|&other| other == register);
            let lane = known.unwrap_or(registers.len()) * LANES + signal % LANES;
            if known.is_none() {
                registers.push(register);
            }
            if lane != next_lane || lane.is_multiple_of(LANES) {
                stretches.push(Stretch { lane, column });
            }
            next_lane = lane + 1;
        }
        Self {
            registers,
            stretches,
            input_signals,
            columns: parameters.len() + n,
        }
    }
}
