//! A model with hidden states, as the search varies it.

use nalgebra::{DMatrix, DVector};
use occupation::Hold;

use crate::policy::hidden as policy;
use crate::system::{Activation, Bend, Network};

/// Which equations a unit enters.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Dynamics,
    Output,
    Both,
}

/// What is fixed of the first state.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    Free,
    /// It is the integral of this input.
    Integral(usize),
    /// It is the output, and the integral of the second state. No rate depends on it.
    FreeAxis,
}

/// A predictor in innovation form: the network integrates each interval, and then x ← x + K (y − ŷ).
#[derive(Debug, Clone)]
pub(crate) struct Trial {
    pub(crate) network: Network,
    /// Of each unit.
    pub(crate) roles: Vec<Role>,
    pub(crate) form: Form,
    /// How many of a predictor's states, the first ones, are disturbances: their rates depend only on one another.
    pub(crate) disturbances: usize,
    /// Whether the outputs may depend on the inputs directly.
    pub(crate) has_direct_term: bool,
    /// The inputs that they never read at the same sample, in case a controller has set those from them.
    pub(crate) indirect: Vec<usize>,
    pub(crate) hold: Hold,
    /// Of each input, in steps, unless it has none.
    pub(crate) delays: Vec<Option<f64>>,
    /// Whether the user gave them.
    pub(crate) has_fixed_delays: bool,
    pub(crate) shapes: Vec<Vec<Bend>>,
    /// K, by output. It is empty for a simulation, which the measurements do not correct.
    pub(crate) gain: Vec<Vec<f64>>,
    /// The Runge–Kutta steps in a typical interval.
    pub(crate) substeps: usize,
    /// The state at the start of each window.
    pub(crate) starts: Vec<DVector<f64>>,
}

/// One number of a [`Trial`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Parameter {
    Weight {
        row: usize,
        feature: usize,
    },
    Direction {
        unit: usize,
        entry: usize,
    },
    /// Entries 0, 1 and 2 are the weight, the slope and the offset.
    Bend {
        input: usize,
        bend: usize,
        entry: usize,
    },
    Delay {
        input: usize,
    },
    Gain {
        state: usize,
        output: usize,
    },
}

impl Trial {
    /// The linear model with these weights on [x, 1, v], which starts each window at zero.
    pub(super) fn linear(
        states: usize,
        weights: DMatrix<f64>,
        timing: &Timing,
        windows: usize,
    ) -> Self {
        let inputs = timing.delays.len();
        Self {
            network: Network {
                states,
                inputs,
                weights,
                units: Vec::new(),
            },
            roles: Vec::new(),
            form: Form::Free,
            disturbances: 0,
            has_direct_term: timing.indirect.len() < inputs,
            indirect: timing.indirect.clone(),
            hold: timing.hold,
            delays: timing.delays.clone(),
            has_fixed_delays: timing.is_fixed,
            shapes: vec![Vec::new(); inputs],
            gain: Vec::new(),
            substeps: 1,
            starts: vec![DVector::zeros(states); windows],
        }
    }

    pub(crate) fn n(&self) -> usize {
        self.network.states
    }

    pub(crate) fn is_linear(&self) -> bool {
        self.network.units.is_empty() && self.shapes.iter().all(Vec::is_empty)
    }

    /// Whether its next state is linear in the present one. A predictor's takes in the outputs too.
    pub(super) fn has_linear_dynamics(&self) -> bool {
        let is_outside = |&role: &Role| role == Role::Output && self.is_simulation();
        self.roles.iter().all(is_outside)
    }

    pub(crate) fn is_simulation(&self) -> bool {
        self.gain.is_empty()
    }

    /// The simulation that a predictor is without its corrections.
    pub(super) fn uncorrected(&self) -> Self {
        Self {
            gain: Vec::new(),
            ..self.clone()
        }
    }

    /// K, with a column for each output. A simulation's has none.
    pub(super) fn gains(&self) -> DMatrix<f64> {
        DMatrix::from_vec(self.n(), self.gain.len(), self.gain.concat())
    }

    /// Φ, which takes the linear part's state through so many typical steps.
    pub(super) fn linear_flow(&self, steps: f64) -> DMatrix<f64> {
        let identity = DMatrix::identity(self.n(), self.n());
        let scaled = self.network.a() * (steps / self.substeps as f64);
        // The classical Runge–Kutta method sums the exponential's series to the fourth power.
        let substep = [4.0, 3.0, 2.0, 1.0]
            .iter()
            .fold(identity.clone(), |sum, k| &identity + &scaled * sum / *k);
        substep.pow(self.substeps as u32)
    }

    /// I − KC, which is what a correction leaves of an error in that state.
    pub(super) fn linear_correction(&self) -> DMatrix<f64> {
        DMatrix::identity(self.n(), self.n())
            - self.gains() * self.network.c().rows(0, self.gain.len())
    }

    pub(super) fn timing(&self) -> Timing {
        Timing {
            hold: self.hold,
            delays: self.delays.clone(),
            is_fixed: self.has_fixed_delays,
            indirect: self.indirect.clone(),
        }
    }

    /// The same model, without what only steers the search.
    pub(super) fn as_saved(&self) -> Self {
        Self {
            form: Form::Free,
            disturbances: 0,
            has_fixed_delays: false,
            starts: Vec::new(),
            ..self.clone()
        }
    }

    /// The whole samples that pass before an input acts.
    pub(crate) fn lag(&self, input: usize) -> usize {
        self.delays[input].map_or(0, |delay| delay as usize)
    }

    /// The samples at the start of a run that respond to inputs from before it.
    pub(super) fn lead(&self) -> usize {
        self.delays
            .iter()
            .flatten()
            .map(|delay| delay.ceil() as usize)
            .max()
            .unwrap_or(0)
    }

    /// The samples that tell its state through the noise.
    pub(super) fn warmup(&self) -> usize {
        policy::LEAST_WARMUP.max(policy::WARMUP_PER_STATE * self.n())
    }

    /// Whether its parts have the sizes of one another, and of so many inputs and outputs.
    pub(super) fn is_valid(&self, inputs: usize, outputs: usize) -> bool {
        let (network, n) = (&self.network, self.n());
        network.inputs == inputs
            && network.weights.shape() == (n + outputs, n + 1 + inputs + network.units.len())
            && network
                .units
                .iter()
                .all(|unit| unit.direction.len() == n + 1 && unit.column <= inputs)
            && (self.roles.len(), self.delays.len(), self.shapes.len())
                == (network.units.len(), inputs, inputs)
            && (network.units.iter().zip(&self.roles))
                .all(|(unit, &role)| unit.activation != Activation::Corner || role == Role::Output)
            && self
                .delays
                .iter()
                .flatten()
                .all(|delay| (0.0..=policy::LONGEST_WINDOW as f64).contains(delay))
            && (self.is_simulation()
                || self.gain.len() == outputs && self.gain.iter().all(|gain| gain.len() == n))
            && (1..=policy::MOST_SUBSTEPS).contains(&self.substeps)
    }

    /// The numbers that are estimated, apart from the starts.
    pub(crate) fn parameters(&self) -> Vec<Parameter> {
        let network = &self.network;
        let n = self.n();
        let first = usize::from(self.form == Form::FreeAxis);
        let is_free = |row: usize, feature: usize| match feature.checked_sub(network.first_unit()) {
            _ if row < self.disturbances => feature < self.disturbances || feature == n,
            Some(unit) => {
                self.roles[unit]
                    != if row < n {
                        Role::Output
                    } else {
                        Role::Dynamics
                    }
            }
            None if row < n => feature >= first,
            None if self.form == Form::FreeAxis => feature == 0 || feature == n,
            None => {
                feature <= n || self.has_direct_term && !self.indirect.contains(&(feature - n - 1))
            }
        };
        let mut all = Vec::new();
        for row in usize::from(self.form != Form::Free)..network.weights.nrows() {
            let features = (0..network.weights.ncols()).filter(|&feature| is_free(row, feature));
            all.extend(features.map(|feature| Parameter::Weight { row, feature }));
        }
        for unit in 0..network.units.len() {
            all.extend((first..=n).map(|entry| Parameter::Direction { unit, entry }));
        }
        for input in 0..network.inputs {
            for (bend, own) in self.shapes[input].iter().enumerate() {
                all.extend(own.fitted().iter().map(|&entry| Parameter::Bend {
                    input,
                    bend,
                    entry,
                }));
            }
            all.extend(
                self.delays[input]
                    .filter(|_| !self.has_fixed_delays)
                    .map(|_| Parameter::Delay { input }),
            );
        }
        for output in 0..self.gain.len() {
            all.extend((0..n).map(|state| Parameter::Gain { state, output }));
        }
        all
    }

    /// How many those are.
    pub(crate) fn size(&self) -> usize {
        self.parameters().len()
    }

    /// Whether it is so costly to fit that the search spares it the less likely tries.
    pub(super) fn is_large(&self) -> bool {
        self.size() > policy::LARGE_MODEL
    }

    pub(super) fn value_mut(&mut self, parameter: Parameter) -> &mut f64 {
        match parameter {
            Parameter::Weight { row, feature } => &mut self.network.weights[(row, feature)],
            Parameter::Direction { unit, entry } => &mut self.network.units[unit].direction[entry],
            Parameter::Bend { input, bend, entry } => self.shapes[input][bend].entry_mut(entry),
            Parameter::Delay { input } => self.delays[input].get_or_insert(0.0),
            Parameter::Gain { state, output } => &mut self.gain[output][state],
        }
    }

    pub(super) fn values(&self, parameters: &[Parameter]) -> DVector<f64> {
        let mut copy = self.clone();
        DVector::from_iterator(
            parameters.len(),
            parameters.iter().map(|&one| *copy.value_mut(one)),
        )
    }

    /// The trial with a change added to its parameters.
    pub(super) fn moved(&self, parameters: &[Parameter], change: &DVector<f64>) -> Self {
        let mut moved = self.clone();
        parameters
            .iter()
            .zip(change)
            .for_each(|(&one, change)| *moved.value_mut(one) += change);
        // A held input's direct term jumps at zero, so a delay that is estimated stays above it.
        moved.delays.iter_mut().flatten().for_each(|delay| {
            *delay = delay.clamp(policy::LEAST_DELAY, policy::LONGEST_WINDOW as f64)
        });
        moved
    }

    /// The same model in the coordinates z, where x = `basis` z + `centre`.
    pub(super) fn transformed(&self, basis: &DMatrix<f64>, centre: &DVector<f64>) -> Option<Self> {
        let n = self.n();
        let inverse = basis.clone().try_inverse()?;
        let mut affine = basis.clone().resize(n + 1, n + 1, 0.0);
        affine.view_mut((0, n), (n, 1)).copy_from(centre);
        affine[(n, n)] = 1.0;

        let mut new = self.clone();
        let weights = &mut new.network.weights;
        let on_states = weights.columns(0, n + 1) * &affine;
        weights.columns_mut(0, n + 1).copy_from(&on_states);
        let rates = &inverse * weights.rows(0, n);
        weights.rows_mut(0, n).copy_from(&rates);
        for unit in &mut new.network.units {
            unit.direction = affine
                .tr_mul(&DVector::from_column_slice(&unit.direction))
                .data
                .into();
        }
        for gain in &mut new.gain {
            *gain = (&inverse * DVector::from_column_slice(gain)).data.into();
        }
        new.starts
            .iter_mut()
            .for_each(|start| *start = &inverse * (&*start - centre));
        Some(new)
    }

    /// The model with no direct term, or with one that is zero so far.
    pub(super) fn with_direct_term(&self, has_direct_term: bool) -> Self {
        let mut new = Self {
            has_direct_term,
            ..self.clone()
        };
        let (n, shape) = (self.n(), (self.network.outputs(), self.network.inputs));
        new.network.weights.view_mut((n, n + 1), shape).fill(0.0);
        new
    }

    /// The model with its last states held at zero.
    pub(super) fn with_fewer_states(&self, fewer: usize) -> Self {
        let n = self.n() - fewer;
        let mut new = self.clone();
        new.network.states = n;
        new.network.weights = new
            .network
            .weights
            .remove_rows(n, fewer)
            .remove_columns(n, fewer);
        for unit in &mut new.network.units {
            unit.direction.drain(n..n + fewer);
        }
        new.gain.iter_mut().for_each(|gain| gain.truncate(n));
        new.starts
            .iter_mut()
            .for_each(|start| start.resize_vertically_mut(n, 0.0));
        new
    }

    /// The same model with more states, which nothing drives or reads yet.
    pub(super) fn with_more_states(&self, more: usize) -> Self {
        let n = self.n();
        let mut new = self.clone();
        new.network.states += more;
        new.network.weights = new
            .network
            .weights
            .insert_rows(n, more, 0.0)
            .insert_columns(n, more, 0.0);
        for unit in &mut new.network.units {
            unit.direction.splice(n..n, vec![0.0; more]);
        }
        new.gain
            .iter_mut()
            .for_each(|gain| gain.resize(n + more, 0.0));
        new.starts
            .iter_mut()
            .for_each(|start| start.resize_vertically_mut(n + more, 0.0));
        new
    }
}

/// When the logged inputs act.
#[derive(Debug, Clone, PartialEq)]
pub(super) struct Timing {
    pub(super) hold: Hold,
    pub(super) delays: Vec<Option<f64>>,
    /// Whether the user gave those.
    pub(super) is_fixed: bool,
    /// As for a [`Trial`].
    pub(super) indirect: Vec<usize>,
}
