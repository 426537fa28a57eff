//! A network laid out for SIMD, with its states padded to N.

use std::f64::consts::FRAC_PI_2;

use pulp::Simd;

use super::activation::{sine, tanh};
use super::lanes::{Lanes, Vector, plus_product, spread};
use crate::hidden::MOST_STATES;
use crate::hidden::trial::{Role, Trial};
use crate::system::Activation;

/// The network's features at one point.
#[derive(Clone)]
pub(super) struct Point<L> {
    pub(super) features: Vec<L>,
    /// Of each unit.
    pub(super) activations: Vec<L>,
}

/// A unit σ(dᵀx + offset) times a channel.
pub(super) struct Ridge<L, const N: usize> {
    pub(super) unit: usize,
    /// Its own place among the features, and its channel's.
    pub(super) feature: usize,
    pub(super) channel: usize,
    pub(super) direction: Vector<L, N>,
    offset: L,
    activation: Activation,
}

impl<L: Lanes, const N: usize> Ridge<L, N> {
    #[inline(always)]
    fn sine_at<S: Simd>(simd: S, angle: L) -> L {
        angle.map::<S>(
            #[inline(always)]
            |z| sine(simd, z),
        )
    }

    /// The direction's padding is zero, so any features after the states add nothing.
    #[inline(always)]
    fn argument<S: Simd>(&self, simd: S, x: &[L]) -> L {
        self.offset.plus_dot(simd, &self.direction, x)
    }

    #[inline(always)]
    fn at<S: Simd>(&self, simd: S, x: &Vector<L, N>) -> L {
        let argument = self.argument(simd, x);
        match self.activation {
            Activation::Sine => Self::sine_at(simd, argument),
            Activation::Tanh => argument.map::<S>(
                #[inline(always)]
                |z| tanh(simd, z),
            ),
            Activation::Corner => L::ONE.plus(simd, &argument, &argument).map::<S>(
                #[inline(always)]
                |square| simd.sqrt_f64s(square),
            ),
        }
    }

    /// The derivative of its feature by its argument.
    #[inline(always)]
    pub(super) fn slope<S: Simd>(&self, simd: S, point: &Point<L>) -> L {
        let value = &point.activations[self.unit];
        let slope = match self.activation {
            Activation::Sine => {
                let angle = self.argument(simd, &point.features);
                Self::sine_at(simd, angle.plus(simd, &L::ONE, &L::all(FRAC_PI_2)))
            }
            Activation::Tanh => L::ONE.plus(simd, &value.times(simd, &L::all(-1.0)), value),
            Activation::Corner => self.argument(simd, &point.features).zip::<S>(
                [value, value],
                #[inline(always)]
                |z, value, _| simd.div_f64s(z, value),
            ),
        };
        slope.times(simd, &point.features[self.channel])
    }
}

pub(super) struct Compiled<S, L, const N: usize> {
    pub(super) simd: S,
    pub(super) states: usize,
    pub(super) inputs: usize,
    /// By feature, its weights in ẋ.
    pub(super) rates: Vec<Vector<L, N>>,
    /// By output, its weights on the features.
    pub(super) readouts: Vec<Vec<L>>,
    /// The units in ẋ, and those in the outputs.
    pub(super) in_rates: Vec<Ridge<L, N>>,
    pub(super) in_outputs: Vec<Ridge<L, N>>,
    /// The columns of K.
    pub(super) gains: Vec<Vector<L, N>>,
}

impl<S: Simd, L: Lanes, const N: usize> Compiled<S, L, N> {
    pub(super) fn new(simd: S, trial: &Trial) -> Self {
        let (n, network) = (trial.n(), &trial.network);
        let ridge = |unit: usize| {
            let own = &network.units[unit];
            Ridge {
                unit,
                feature: network.first_unit() + unit,
                channel: network.channel(own.column),
                direction: spread(own.direction[..n].iter().copied()),
                offset: L::all(own.direction[n]),
                activation: own.activation,
            }
        };
        let all_but = |role: Role| {
            let units = (0..network.units.len()).filter(|&unit| trial.roles[unit] != role);
            units.map(ridge).collect()
        };
        let weights = &network.weights;
        let rates = |feature| spread((0..n).map(|row| weights[(row, feature)]));
        let readout = |row| weights.row(row).iter().map(|&w| L::all(w)).collect();
        Self {
            simd,
            states: n,
            inputs: network.inputs,
            rates: (0..weights.ncols()).map(rates).collect(),
            readouts: (n..weights.nrows()).map(readout).collect(),
            in_rates: all_but(Role::Output),
            in_outputs: all_but(Role::Dynamics),
            gains: trial.gain.iter().map(|gain| spread(gain.clone())).collect(),
        }
    }

    /// The number of states, which the compiler knows unless they are padded.
    #[inline(always)]
    pub(super) fn n(&self) -> usize {
        if N > 2 && N < MOST_STATES {
            N
        } else {
            self.states
        }
    }

    pub(super) fn units(&self) -> usize {
        self.rates.len() - self.input_feature(self.inputs)
    }

    #[inline(always)]
    pub(super) fn input_feature(&self, input: usize) -> usize {
        self.states + 1 + input
    }

    pub(super) fn point(&self) -> Point<L> {
        Point {
            features: vec![L::ZERO; self.rates.len().max(N)],
            activations: vec![L::ZERO; self.units()],
        }
    }

    /// Sets the features at x and these inputs, with only some of the units.
    #[inline(always)]
    pub(super) fn evaluate(
        &self,
        ridges: &[Ridge<L, N>],
        x: &Vector<L, N>,
        input: impl Fn(usize) -> L,
        point: &mut Point<L>,
    ) {
        // The padding of the states is written over, or else belongs to a unit that is left out.
        point.features[..N].copy_from_slice(x);
        point.features[self.states] = L::ONE;
        for j in 0..self.inputs {
            point.features[self.input_feature(j)] = input(j);
        }
        for ridge in ridges {
            let activation = ridge.at(self.simd, x);
            point.activations[ridge.unit] = activation;
            point.features[ridge.feature] =
                activation.times(self.simd, &point.features[ridge.channel]);
        }
    }

    #[inline(always)]
    pub(super) fn rate(&self, point: &Point<L>) -> Vector<L, N> {
        plus_product(self.simd, [L::ZERO; N], &self.rates, &point.features)
    }
}
