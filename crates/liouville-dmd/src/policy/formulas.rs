//! The numbers of fits to formulas: the user's equations, and the sparse method.

// The filter. Saved models use the numbers of its start too, so a change moves their simulations.

/// Before any estimate, each kind of noise is this share of a half-range in one step.
pub(crate) const FIRST_NOISE: f64 = 0.03;
/// Each estimate of the noise starts with at least this share of the innovations' variance on the sensor.
pub(crate) const FRESH_SENSOR_SHARE: f64 = 0.05;
/// No sensor is finer than this share of its half-range, which leaves a filter half of its digits.
pub(crate) const RESOLUTION: f64 = 1e-8;
/// Likewise a start is at most this many times as uncertain as the finest sensor.
pub(crate) const WIDEST_START: f64 = 1e6;
pub(crate) use super::noise::{LEAST_SENSOR_SHARE, LONGEST_HORIZON};
/// Hidden states are first smoothed so many times over so many samples, which frees them of their prior.
pub(crate) const START_PASSES: usize = 2;
pub(crate) const START_SAMPLES: usize = 64;
/// A velocity is first guessed from a chord over so many samples.
pub(crate) const CHORD_SAMPLES: usize = 5;
/// A warm-up lasts until each state's variance is within this factor of that after the longest one.
pub(crate) const WARM_VARIANCE: f64 = 4.0;
pub(crate) const LONGEST_WARMUP: usize = 200;

// The data.

/// Starts race on so many samples, in pieces of at most so many. That tells a wrong minimum.
pub(crate) const START_SAMPLE: (usize, usize) = (1500, 750);
/// Terms and units are chosen on these.
pub(crate) const CHOICE_SAMPLE: (usize, usize) = (6000, 2000);
/// The last fit takes all the data, in pieces of at most this many samples, which bounds the memory.
pub(crate) const LONGEST_PIECE: usize = 20_000;

// The optimiser.

/// Marquardt's damping starts here, and stays above the least, which keeps dependent columns solvable.
pub(crate) const FIRST_DAMPING: f64 = 1e-3;
pub(crate) const LEAST_DAMPING: f64 = 1e-14;
/// A step is tried with so many dampings, each ten times the last.
pub(crate) const ATTEMPTS: usize = 7;
/// Doubling a parameter is damped as if it moved the errors by this much, so that one with no effect yet stays near.
pub(crate) const RELATIVE_DAMPING: f64 = 30.0;
/// A divisor's logarithm changes by at most this much in a step.
pub(crate) const LONGEST_LOG_STEP: f64 = 1.5;
/// A step that gains less χ² is idle, and so many of those in a row end a fit.
pub(crate) const LEAST_GAIN: f64 = 0.1;
pub(crate) const IDLE_STEPS: usize = 2;
/// The most steps of a whole fit, and of one that only has to show its worth.
pub(crate) const STEPS: usize = 60;
pub(crate) const TRIAL_STEPS: usize = 8;
/// A hidden state's range changes by at most this factor in a step, lest one bad step lose its scale.
pub(crate) const RANGE_CHANGE: f64 = 4.0;

// The integration.

/// A mode that decays this many e-folds in a sample makes a system stiff. The cheapest explicit steps fail at 3 to 6.
pub(crate) const STIFF: f64 = 8.0;
/// The highest level of a scheme, which bounds its cost.
pub(crate) const FINEST_LEVEL: u8 = 4;
/// Formulas that jump take so many steps in a sample. Where friction sticks, they chatter by a step's travel.
pub(crate) const STEPS_AT_JUMPS: f64 = 8.0;
/// The states at which the stiffness is found, and the steps on which schemes are compared.
pub(crate) const STIFFNESS_PROBES: usize = 16;
pub(crate) const SCHEME_PROBES: usize = 128;

// The starts.

/// If the first two starts leave more than noise, so many more race. A third survive each lap of so many steps.
pub(crate) const STARTS: usize = 27;
pub(crate) const LAPS: [usize; 3] = [3, 8, 30];
/// Their time constants are within e to this power of the data's own, and each parameter within e of its size.
pub(crate) const TIME_SPREAD: f64 = 3.0;
/// In half of them, this share of the parameters is negative. People write most so that they are positive.
pub(crate) const NEGATIVE_SHARE: f64 = 0.3;
/// A guess or a measured size weighs this many times what the balance of terms says.
pub(crate) const KNOWN_SIZE_WEIGHT: f64 = 30.0;

// Unknown functions.

/// The most parts that each may gain. More seldom fit anything but noise.
pub(crate) const MOST_UNITS: usize = 8;
/// A tanh is tried at these quantiles of its argument, with these slopes over the argument's half-range.
pub(crate) const UNIT_CENTRES: [f64; 5] = [0.1, 0.3, 0.5, 0.7, 0.9];
pub(crate) const UNIT_SLOPES: [f64; 3] = [1.5, 5.0, 20.0];
/// So many of the most promising are fitted.
pub(crate) const UNITS_FITTED: usize = 2;
/// Each number must gain this χ²: about the log of the samples, as in Schwarz's rule.
pub(crate) const UNIT_PENALTY: f64 = 8.0;

// The verdict.

/// With columns of unit length, a direction of the parameters has no effect if its curvature is below this. Rounding
/// and the filter's start leave about a hundredth of it.
pub(crate) const NO_CURVATURE: f64 = 1e-10;
/// On noisy data such a direction seems to have up to this much.
pub(crate) const SEEMING_CURVATURE: f64 = 1e-2;
/// A parameter has a part in it if its entry is above this.
pub(crate) const LEAST_PART: f64 = 0.02;
/// Two parameters are also confounded if they correlate above this, and each errs by over this share of itself.
pub(crate) const CONFOUNDED: f64 = 0.99;
pub(crate) const VAGUE: f64 = 0.5;
/// Formulas do about as well as the default if their error is within this factor of its, or below this outright.
pub(crate) const AS_WELL: f64 = 1.3;
pub(crate) const NEGLIGIBLE_ERROR: f64 = 1e-4;
/// Fewer errors than this can pass for white noise whatever they are.
pub(crate) const FEWEST_WHITE_ERRORS: usize = 50;
/// While both models miss by this much, as under chaos, they are compared over a quarter of the time, down to this.
pub(crate) const LOST: f64 = 0.3;
pub(crate) const SHORTEST_HORIZON: usize = 40;

/// The search for a short formula.
pub(crate) mod sparse {
    /// A row with more terms is not short.
    pub(crate) const MOST_TERMS: usize = 10;
    /// The highest degree of a product, and of one variable alone: enough for springs, drag and reactions.
    pub(crate) const DEGREE: usize = 3;
    pub(crate) const POWER: usize = 5;
    /// A term's penalty in χ² is the first; for each factor 1 + 2 ln(variables); the second for a function; and the
    /// third for each inner constant. Each is about twice the log of the choices, so that few rows in a hundred
    /// gain a term by chance.
    pub(crate) const BASE_PENALTY: f64 = 9.5;
    pub(crate) const FUNCTION_PENALTY: f64 = 7.0;
    pub(crate) const CONSTANT_PENALTY: f64 = 7.0;
    /// A signal this many half-ranges from zero is counted from a round value within its range. Its own powers would be
    /// all alike.
    pub(crate) const FAR_FROM_ZERO: f64 = 20.0;
    /// An inner constant stays within this factor of its grid, beyond which its function turns into another.
    pub(crate) const CONSTANT_REACH: f64 = 5.0;
    /// The Gauss–Newton steps that fit the inner constants, at most.
    pub(crate) const CONSTANT_STEPS: usize = 8;
    /// The starts of the constants in a user's term, spread over this many decades on each side of 1.
    pub(crate) const USER_STARTS: usize = 48;
    pub(crate) const USER_DECADES: f64 = 4.0;
    /// The regression takes so many samples, and fewer if its matrix would have more entries, but at least so many.
    pub(crate) const SAMPLES: usize = 5000;
    pub(crate) const ENTRIES: usize = 8_000_000;
    pub(crate) const LEAST_SAMPLES: usize = 1000;
    /// At first it trusts a formula over at most so many samples, since the early ones are wrong.
    pub(crate) const FIRST_HORIZON: f64 = 16.0;
    /// Errors below this share of a row's variance are not worth a term. The quadrature's own are smaller.
    pub(crate) const FLOOR: f64 = 1e-9;
    /// Each round fits so many of the most promising sums of each length, for at most so many rounds.
    pub(crate) const FITTED: usize = 3;
    pub(crate) const ROUNDS: usize = 24;
    /// The refinement also tries so many runners-up of each row, within this χ² of the best.
    pub(crate) const RUNNERS_UP: usize = 4;
    pub(crate) const CLOSE: f64 = 25.0;
    /// And as many simpler sums, and the best of each shorter length and each tier, if their squares are within this factor.
    pub(crate) const NEARLY_AS_GOOD: f64 = 3.0;
}
