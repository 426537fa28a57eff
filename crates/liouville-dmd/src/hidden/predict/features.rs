//! A network laid out for SIMD. Its states are padded to N, in vectors of W entries.

use std::array::from_fn;
use std::f64::consts::FRAC_PI_2;

use pulp::Simd;

use super::activation::{sine, tanh};
use super::vector::{LANES, Lanes, Vector};
use crate::system::{Activation, Network, Unit};

/// The features at one point.
#[derive(Clone)]
pub(super) struct Features<const W: usize> {
    pub(super) x: Vector<W>,
    pub(super) inputs: Vec<f64>,
    pub(super) groups: Vec<GroupValues>,
}

/// Of each unit in a [`Group`].
#[derive(Clone)]
pub(super) struct GroupValues {
    argument: Lanes,
    activation: Lanes,
    channel: Lanes,
    /// The activation times the channel.
    pub(super) feature: Lanes,
    /// Its derivative by the argument, after [`Compiled::set_slopes`].
    slope: Lanes,
}

impl<const W: usize> Features<W> {
    #[inline(always)]
    pub(super) fn slope(&self, unit: usize) -> f64 {
        self.groups[unit / LANES].slope.0[unit % LANES]
    }

    #[inline(always)]
    fn activation(&self, unit: usize) -> f64 {
        self.groups[unit / LANES].activation.0[unit % LANES]
    }
}

/// Up to [`LANES`] units, side by side.
struct Group<const N: usize> {
    directions: [Lanes; N],
    offsets: Lanes,
    /// Each of these is 1 for the units that are so, and 0 for the others.
    has_no_input: Lanes,
    has_input: Vec<Lanes>,
    is_sine: Option<Lanes>,
}

impl<const N: usize> Group<N> {
    fn new(network: &Network, units: &[Unit]) -> Self {
        let n = network.states;
        let across = |entry: &dyn Fn(&Unit) -> f64| Lanes::padded(units.iter().map(entry));
        let on_column = |column| across(&|unit| f64::from(unit.column == column));
        let is_sine = |unit: &Unit| unit.activation == Activation::Sine;
        Self {
            directions: from_fn(|i| across(&|unit| if i < n { unit.direction[i] } else { 0.0 })),
            offsets: across(&|unit| unit.direction[n]),
            has_no_input: on_column(0),
            has_input: (1..=network.inputs).map(on_column).collect(),
            is_sine: units
                .iter()
                .any(is_sine)
                .then(|| across(&|unit| f64::from(is_sine(unit)))),
        }
    }
}

/// Up to V rows of the weights, by feature.
pub(super) struct Columns<const N: usize, const V: usize> {
    pub(super) states: [Vector<V>; N],
    constant: Vector<V>,
    inputs: Vec<Vector<V>>,
    groups: Vec<[Vector<V>; LANES]>,
}

impl<const N: usize, const V: usize> Columns<N, V> {
    fn new(network: &Network, rows: std::ops::Range<usize>) -> Self {
        let (n, weights) = (network.states, &network.weights);
        let column = |feature: usize, end: usize| match feature < end {
            true => Vector::padded(rows.clone().map(|row| weights[(row, feature)])),
            false => Vector::ZERO,
        };
        let (first_unit, end) = (network.first_unit(), weights.ncols());
        let group = |first| from_fn(|lane| column(first + lane, end));
        Self {
            states: from_fn(|j| column(j, n)),
            constant: column(n, end),
            inputs: (n + 1..first_unit).map(|j| column(j, end)).collect(),
            groups: (first_unit..end).step_by(LANES).map(group).collect(),
        }
    }

    #[inline(always)]
    pub(super) fn of_unit(&self, unit: usize) -> &Vector<V> {
        &self.groups[unit / LANES][unit % LANES]
    }

    /// The rows' values. The units come last, since they are the last to be ready.
    #[inline(always)]
    pub(super) fn at<S: Simd, const W: usize>(&self, simd: S, point: &Features<W>) -> Vector<V> {
        let mut sum = self.constant;
        for (column, &input) in self.inputs.iter().zip(&point.inputs) {
            sum = sum.plus(simd, input, column);
        }
        sum = sum.plus_product(simd, &self.states, &point.x.0);
        for (columns, group) in self.groups.iter().zip(&point.groups) {
            sum = sum.plus_product(simd, columns, &group.feature.0);
        }
        sum
    }

    /// Their derivatives by one input.
    #[inline(always)]
    pub(super) fn gain<S: Simd, const W: usize>(
        &self,
        model: &Compiled<S, N, W>,
        input: usize,
        point: &Features<W>,
    ) -> Vector<V> {
        let mut sum = self.inputs[input];
        for &unit in &model.units_of_input[input] {
            sum = sum.plus(model.simd, point.activation(unit), self.of_unit(unit));
        }
        sum
    }
}

pub(super) struct Compiled<'a, S, const N: usize, const W: usize> {
    pub(super) simd: S,
    pub(super) network: &'a Network,
    /// The weights in ẋ, and in each [`LANES`] of the outputs.
    pub(super) rates: Columns<N, W>,
    pub(super) outputs: Vec<Columns<N, LANES>>,
    /// By unit, its direction without the offset.
    pub(super) directions: Vec<Vector<W>>,
    groups: Vec<Group<N>>,
    units_of_input: Vec<Vec<usize>>,
}

impl<'a, S: Simd, const N: usize, const W: usize> Compiled<'a, S, N, W> {
    pub(super) fn new(simd: S, network: &'a Network) -> Self {
        let (n, rows, units) = (network.states, network.weights.nrows(), &network.units);
        let outputs = |first| Columns::new(network, first..rows);
        let direction = |unit: &Unit| Vector::padded(unit.direction[..n].iter().copied());
        let group = |units| Group::new(network, units);
        let on_column = |column| (0..units.len()).filter(move |&k| units[k].column == column);
        Self {
            simd,
            network,
            rates: Columns::new(network, 0..n),
            outputs: (n..rows).step_by(LANES).map(outputs).collect(),
            directions: units.iter().map(direction).collect(),
            groups: units.chunks(LANES).map(group).collect(),
            units_of_input: (1..=network.inputs)
                .map(|column| on_column(column).collect())
                .collect(),
        }
    }

    pub(super) fn features(&self) -> Features<W> {
        let group = GroupValues {
            argument: Lanes::ZERO,
            activation: Lanes::ZERO,
            channel: Lanes::ZERO,
            feature: Lanes::ZERO,
            slope: Lanes::ZERO,
        };
        Features {
            x: Vector::ZERO,
            inputs: vec![0.0; self.network.inputs],
            groups: vec![group; self.groups.len()],
        }
    }

    /// Sets the features at x, where input j is `input(j)`.
    #[inline(always)]
    pub(super) fn evaluate(
        &self,
        x: &Vector<W>,
        input: impl Fn(usize) -> f64,
        out: &mut Features<W>,
    ) {
        let simd = self.simd;
        out.x = *x;
        for (j, value) in out.inputs.iter_mut().enumerate() {
            *value = input(j);
        }
        for (group, values) in self.groups.iter().zip(&mut out.groups) {
            let mut channel = group.has_no_input;
            for (units, &input) in group.has_input.iter().zip(&out.inputs) {
                channel = channel.plus(simd, input, units);
            }
            let argument = group
                .offsets
                .plus_product(simd, &group.directions, &out.x.0);
            let mut activation = argument.zip::<S>(
                &argument,
                #[inline(always)]
                |z, _| tanh(simd, z),
            );
            if let Some(is_sine) = &group.is_sine {
                activation = self.with_sines(activation, is_sine, argument);
            }
            values.feature = activation.times(simd, &channel);
            (values.argument, values.activation, values.channel) = (argument, activation, channel);
        }
    }

    /// Completes the features with the units' slopes, which only derivatives need.
    #[inline(always)]
    pub(super) fn set_slopes(&self, point: &mut Features<W>) {
        let (simd, ones) = (self.simd, Vector([1.0; LANES]));
        for (group, values) in self.groups.iter().zip(&mut point.groups) {
            let square = values.activation.times(simd, &values.activation);
            let mut slope = ones.plus(simd, -1.0, &square);
            if let Some(is_sine) = &group.is_sine {
                slope =
                    self.with_sines(slope, is_sine, values.argument.plus(simd, FRAC_PI_2, &ones));
            }
            values.slope = slope.times(simd, &values.channel);
        }
    }

    /// The values, with the sines of these angles in the marked lanes.
    #[inline(always)]
    fn with_sines(&self, values: Lanes, is_sine: &Lanes, angles: Lanes) -> Lanes {
        let simd = self.simd;
        let changes = angles.zip::<S>(
            &values,
            #[inline(always)]
            |angle, value| simd.sub_f64s(sine(simd, angle), value),
        );
        values.plus(simd, 1.0, &changes.times(simd, is_sine))
    }
}
