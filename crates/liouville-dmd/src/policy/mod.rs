//! The tuned numbers of the default estimator and the diagnostics, each with its reason.
//!
//! A number stays only if it does something: check a change with `cargo bench --bench plants` and
//! `cargo xtask rigs`. Guards against rounding and overflow stand beside the arithmetic that they protect. The
//! filter's own numbers are in `state-estimation`, and the bases' in `rkhs-kernels`.

/// A relative error below this means data without noise, and a basis that holds its dynamics.
pub(crate) const EXACT: f64 = 1e-5;

/// Sensor noise above this share of a typical difference hides what normal equations lose to rounding. Sections of a kernel are
/// too nearly parallel for those at any noise.
pub(crate) const NOISY: f64 = 3e-3;

/// Which data the choices are made on.
pub(crate) mod data {
    /// The runs are cut into at least about this many windows, so that those held back are varied.
    pub(crate) const WINDOWS: usize = 20;
    /// No window need be shorter, since each spends samples on its start. Training windows may be half of it.
    pub(crate) const LEAST_WINDOW: usize = 64;
    /// Longer windows gain little, and leave threads idle. Training windows are at most half of it.
    pub(crate) const LONGEST_WINDOW: usize = 4096;
    /// The most measurements in a window, which bounds the memory of its rows.
    pub(crate) const WINDOW_VALUES: usize = 8192;
    /// One part in this many is held back, as in five-fold cross-validation.
    pub(crate) const HELD_BACK_PART: usize = 5;
    /// More windows than this tell candidates apart no better.
    pub(crate) const MOST_HELD_BACK_WINDOWS: usize = 60;
    /// The most samples that are held back, and that the regression sees. It bounds their time.
    pub(crate) const MOST_SAMPLES: usize = 12_000;
    /// Enough for the regression to find the terms; the refinement then sees more.
    pub(crate) const REGRESSION_SAMPLES_PER_STATE: usize = 2000;
    /// The regression takes pieces this long, so that its sample covers many parts of a long run.
    pub(crate) const SEGMENT: usize = 200;
    /// A first velocity is the slope through this many samples, which matches the quadrature's order.
    pub(crate) const SLOPE_POINTS: usize = 9;
    /// Near an end it takes fewer, since a one-sided polynomial amplifies noise.
    pub(crate) const SLOPE_POINTS_AT_END: usize = 5;
}

/// What counts as a glitch.
pub(crate) mod spikes {
    /// Enough samples for steady quantiles.
    pub(crate) const SAMPLES: usize = 4000;
    /// A spike moves this many times faster than its neighbours, which a resolved motion never does.
    pub(crate) const CONTRAST: f64 = 6.0;
    /// Those are the intervals within this many samples.
    pub(crate) const NEIGHBOURS: usize = 3;
    /// It also exceeds this many median steps, which noise does not.
    pub(crate) const MEDIAN_STEPS: f64 = 5.0;
    /// And this share of the range, which a flickering last digit does not.
    pub(crate) const SHARE_OF_RANGE: f64 = 0.05;
    /// A sensor that is no state can answer a pulse of an input at once, so only its wild spikes count.
    pub(crate) const SHARE_OF_SENSOR_RANGE: f64 = 1.0;
    /// That range leaves out this share of the values at each end, where the spikes are.
    pub(crate) const STATE_TAIL: f64 = 0.01;
    /// An input's range leaves out more, since a fault code may be frequent.
    pub(crate) const INPUT_TAIL: f64 = 0.1;
    /// A fault code, such as −9999, lies this many ranges out. Real pulses come nearer.
    pub(crate) const FAULT_RANGES: f64 = 200.0;
}

/// Readings that only repeat the last. A plateau is a stretch of equal ones.
pub(crate) mod stale {
    /// Fewer show neither a sensor's pace nor its last digit.
    pub(crate) const FEWEST_PLATEAUS: usize = 20;
    /// This share of the steps lie below the last digit. The smallest may be a value that the logger computed.
    pub(crate) const DIGIT_QUANTILE: f64 = 0.05;

    /// The least shares that show a sensor to be slower than its log.
    pub(crate) struct SlowSensor {
        /// Of the readings, whose plateau lasts one period.
        pub(crate) regular: f64,
        /// Of the plateaus, which hold a repeat.
        pub(crate) repeated: f64,
        /// Of the steps, which exceed so many `digits`.
        pub(crate) beyond_digits: f64,
        pub(crate) digits: f64,
    }

    /// Rounding repeats a reading for any length of time, and only where it moves by under a digit. So it shows neither.
    pub(crate) const SLOW_SENSORS: [SlowSensor; 2] = [
        // A fine one, at up to three quarters of the log's rate.
        SlowSensor {
            regular: 0.8,
            repeated: 1.0 / 3.0,
            beyond_digits: 0.5,
            digits: 4.0,
        },
        // A coarse one, at up to half of it.
        SlowSensor {
            regular: 0.25,
            repeated: 0.9,
            beyond_digits: 0.2,
            digits: 1.5,
        },
    ];
    /// At least this share of a slow sensor's plateaus hold a single update.
    pub(crate) const PERIOD_QUANTILE: f64 = 0.25;
    /// Those last the same time to within a sample and this share, as the two clocks are not in step.
    pub(crate) const JITTER: f64 = 0.1;
    /// A leap is this many times any step near it. A resolved motion makes none, and noise next to none.
    pub(crate) const CONTRAST: f64 = 3.0;
    /// Those are so many steps on each side of its plateau.
    pub(crate) const NEIGHBOURS: usize = 3;
    /// A fault's leap is also this many times the sensor's largest other steps, as that of a true step seldom is.
    pub(crate) const BEYOND_ORDINARY: f64 = 1.5;
    /// This many times, if it repeats more readings than can be stuck. Its true steps may then all lie beside plateaus.
    pub(crate) const FAR_BEYOND_ORDINARY: f64 = 10.0;
    /// Those steps leave room for a rare spike above them.
    pub(crate) const ORDINARY_QUANTILE: f64 = 0.999;
    /// A sensor sticks for at most this share of a run. More is the plant's doing, such as a valve that shuts.
    pub(crate) const MOST_STUCK: f64 = 0.2;
}

/// Spikes in an input that the plant did not answer.
pub(crate) mod glitches {
    /// The most samples in one. Anything longer is a move of the input.
    pub(crate) const LONGEST: usize = 3;
    /// In a further log its neighbours are less than this many of the training data's steps apart, which allows for jitter.
    pub(crate) const LONGEST_SPAN: f64 = 5.0;
    /// They are at most this share of the samples. More are part of the excitation.
    pub(crate) const MOST_SHARE: f64 = 0.05;
    /// Each lies this many times as far off its neighbours as any of the rest, which Gaussian noise never does.
    pub(crate) const CONTRAST: f64 = 3.0;
    /// And this many standard deviations of its input, since a smaller one does no harm.
    pub(crate) const LEAST_SIZE: f64 = 1.0;
    /// Across one, its input changes by less than this share of its size. A controller's kick at a step of the set point dies
    /// away more slowly.
    pub(crate) const MOST_TAIL: f64 = 0.5;
    /// A wild one leaves the range of the rest by this share of it, which the largest of some true steps seldom does.
    pub(crate) const RANGE_MARGIN: f64 = 0.1;
    /// One is clearly true or false if a model's χ² changes by this without it: three standard deviations.
    pub(crate) const OWN_EVIDENCE: f64 = 9.0;
    /// What those of an input must gain together. It is high, as a model's errors are not Gaussian.
    pub(crate) const JOINT_EVIDENCE: f64 = 25.0;
    /// Spikes that get this share of their answer may be true, and cut short by an actuator. A wild one is seldom ten
    /// times the actuator's range.
    pub(crate) const PARTIAL_ANSWER: f64 = 0.1;
}

/// Missing measurements.
pub(crate) mod gaps {
    /// A sensor is out if it is silent for this many of the slowest one's intervals, as the reader takes a gap in time.
    pub(crate) const OUTAGE: usize = 20;
    /// A stretch of this many rows holds the whole stencil of the finest quadrature.
    pub(crate) const LONG_STRETCH: usize = 12;
}

/// The terms on offer, and their penalties in χ².
pub(crate) mod terms {
    /// The highest power of one state in the bounded families: enough for springs and drag.
    pub(crate) const TREND_DEGREE: u8 = 3;
    /// By this degree the series of a smooth function has reached rounding.
    pub(crate) const HIGHEST_DEGREE: u8 = 48;
    /// The finest step is 2⁻⁹ of the half-range, about what a 10-bit sensor resolves.
    pub(crate) const FINEST_STEP: u8 = 9;
    /// The degrees above a feature's own that are tried in its place, if it stands alone.
    pub(crate) const REACH_ALONE: u8 = 6;
    /// In a product, and below a feature's degree, only the next odd and the next even one are.
    pub(crate) const REACH: u8 = 2;
    /// Noise alone gains this χ² once in 40 tries.
    pub(crate) const BASE_PENALTY: f64 = 5.0;
    /// Costs are logs of counts. This much more for each factor prefers the shorter of two equal products.
    pub(crate) const FACTOR_COST: f64 = 0.3;
    /// And this a straight line to the first cosine.
    pub(crate) const WAVE_COST: f64 = 0.2;
    /// And this a term in f to one in g.
    pub(crate) const INPUT_PENALTY: f64 = 0.5;
    /// A step's cost, and its rise with each level, at which there are twice as many steps.
    pub(crate) const STEP_COST: f64 = 1.0;
    pub(crate) const LEVEL_COST: f64 = 0.6;
    /// A power costs at least this, so that on even evidence a bounded feature is chosen.
    pub(crate) const LEAST_POWER_COST: f64 = 2.0;
    /// Only a few of a kernel's sections differ much from those chosen, so they cost little.
    pub(crate) const LANDMARK_COST: f64 = 1.5;
    /// The most sections of a given kernel. It bounds the time of a round.
    pub(crate) const MOST_LANDMARKS: usize = 400;
    /// They are chosen among this many samples.
    pub(crate) const LANDMARK_CANDIDATES: usize = 5 * MOST_LANDMARKS;
    /// And offered this many at a time.
    pub(crate) const NEXT_LANDMARKS: usize = 32;
    /// In the queue of offers, each earlier try counts as this much penalty, so that all get a turn.
    pub(crate) const RETRY: f64 = 12.0;
    /// A chosen term at another degree starts ahead, since series continue. It also returns sooner, since it
    /// may help only once the degrees below are in. These are its lead, and what a try counts as.
    pub(crate) const REFINEMENT_ALONE: (f64, f64) = (10.0, 2.0);
    /// A product has many more of those, so they get less.
    pub(crate) const REFINEMENT_IN_PRODUCT: (f64, f64) = (4.0, 4.0);
    /// The lead for each e-fold of the chosen terms that an offer is next to.
    pub(crate) const NEIGHBOUR_WEIGHT: f64 = 3.0;
    /// A linear term that is not chosen counts as this much of a neighbour.
    pub(crate) const UNCHOSEN_NEIGHBOUR: f64 = 0.5;
}

/// The choice among the terms of one pool.
pub(crate) mod selection {
    /// The ridge's bounds: standardised coefficients are not above 100, nor all below 0.001.
    pub(crate) const LEAST_RIDGE: f64 = 1e-4;
    pub(crate) const MOST_RIDGE: f64 = 1e6;
    /// Kernel sections are nearly parallel, so they need large weights that cancel.
    pub(crate) const LEAST_LANDMARK_RIDGE: f64 = 1e-16;
    /// The ridge has settled when its logarithm moves less than this. The fit is flat around the best one.
    pub(crate) const RIDGE_TOLERANCE: f64 = 2.0;
    /// The most passes to settle it, each of which costs a factorisation.
    pub(crate) const RIDGE_PASSES: usize = 8;
    /// A prior that takes less than this share of a coefficient, and of the residual, needs no further pass.
    pub(crate) const NEGLIGIBLE_PRIOR: f64 = 0.01;
    /// A term is added at this share of its penalty, since it may clear the way for one that pays in full.
    pub(crate) const FORWARD_SHARE: f64 = 0.25;
}

/// How much errors that are not white count for.
pub(crate) mod evidence {
    /// A correlation within this many standard errors of zero is chance.
    pub(crate) const WHITE_DEVIATIONS: f64 = 3.0;
    /// A higher one counts as this, so that a hundred errors are always worth one.
    pub(crate) const MOST_CORRELATION: f64 = 0.98;
    /// Errors have heavy tails if Geary's ratio is below this, less what chance explains.
    pub(crate) const LEAST_GEARY_RATIO: f64 = 0.98;
    /// Any number of a model's own errors are worth this many independent ones, so that a term must explain
    /// about 1% of them. Strong correlation halves it, but no more.
    pub(crate) const WORTH_OF_MODEL_ERROR: f64 = 800.0;
    /// That limit does not take the redundancy of a small sample below this.
    pub(crate) const SMALL_SAMPLE_REDUNDANCY: f64 = 4.0;
}

/// The weights of the occupation regression.
pub(crate) mod regression {
    /// At this ratio of sensor noise to process noise, the sensor is as good as exact.
    pub(crate) const LEAST_RATIO: f64 = 1e-3;
    /// The largest ratio smooths over this many samples: half a segment.
    pub(crate) const LONGEST_SMOOTHING: f64 = super::data::SEGMENT as f64 / 2.0;
    /// The ratio is searched in factors of this for each order. The fit is flat over such a factor.
    pub(crate) const RATIO_STRIDE: f64 = 3.0;
    /// The search stops at a gain in χ² below this.
    pub(crate) const RATIO_TOLERANCE: f64 = 0.1;
    /// The quadrature's error is estimated by a lower rule's, which is the larger by about this factor.
    pub(crate) const ERROR_OVERESTIMATE: f64 = 3.0;
    /// The weight of the neighbouring rows' errors in each row's own.
    pub(crate) const NEIGHBOURING_ERRORS: f64 = 0.05;
}

/// The rough model that chooses the discretisation.
pub(crate) mod initial {
    /// It only has to show which discretisation is better, so it gets few samples and rounds.
    pub(crate) const SAMPLES_PER_STATE: usize = 800;
    pub(crate) const ROUNDS: usize = 2;
    /// Low orders suit noise and rough signals, and high ones exact data. The middle one is the default.
    pub(crate) const QUADRATURE_ORDERS: [usize; 3] = [4, 8, 12];
    /// Errors below this show the better discretisation in this many samples for each term, and more terms in few samples.
    pub(crate) const PRECISE: f64 = 2e-4;
    pub(crate) const SAMPLES_PER_TERM: usize = 16;
    /// One more round on few samples stands if it comes this close. Merely exact is not enough, as few are easier to fit.
    pub(crate) const SETTLED: f64 = super::EXACT / 4.0;
    /// An input moves in steps if this share of its samples repeat the last. One held for two samples repeats half.
    pub(crate) const STEPPED: f64 = 0.45;
    /// Another discretisation must gain this χ², which chance seldom does.
    pub(crate) const CLEAR_GAIN: f64 = 6.0;
}

/// The growth of the terms.
pub(crate) mod growth {
    /// The most rounds of offers, which bounds the time where gains trickle on.
    pub(crate) const ROUNDS: usize = 32;
    /// The most terms in one row of [f g]. A round's time grows with their square.
    pub(crate) const MOST_TERMS: usize = 250;
    /// New terms on offer in a round: so many, and about the neighbours of a term along each state.
    pub(crate) const OFFERS: usize = 40;
    pub(crate) const OFFERS_PER_STATE: usize = 22;
    /// A pool has at least this many equations for each term, so that it can tell the noise.
    pub(crate) const EQUATIONS_PER_TERM: usize = 3;
    /// The most dispersion in a row's first round, whose residuals are the signal itself and not noise.
    pub(crate) const FIRST_DISPERSION: f64 = 5.0;

    /// A round that lowers the residuals' variance by less than this share is idle.
    pub(crate) const LEAST_GAIN: f64 = 0.02;
    /// The idle rounds to allow while some neighbours are untried.
    pub(crate) const PATIENCE: usize = 4;
    /// Growth stops at this many times the variance of the quadrature's error, which no term removes.
    pub(crate) const AT_FLOOR: f64 = 1.5;
    /// The χ² by which high powers must beat a bounded family.
    pub(crate) const RISK_PENALTY: f64 = 15.0;
}

/// The delays and shapes of inputs.
pub(crate) mod input_map {
    /// Corners are first tried at so many places, from the nearest of which they find their way.
    pub(crate) const CORNERS: usize = 23;
    /// An input's logarithm holds down to one over this of its small values, below which it turns straight.
    pub(crate) const LOGARITHM_REACH: f64 = 10.0;
    /// Under measured states, the most times that the model and the map are fitted in turn.
    pub(crate) const ROUNDS: usize = 5;
    /// A rival is judged after this many: one to find a shape, and one for the terms that mimicked it to go.
    pub(crate) const ROUNDS_TO_CATCH_UP: usize = 2;
    /// One that is behind stops after a round that gains less than this factor, as the first rounds gain the most.
    pub(crate) const RIVAL_PACE: f64 = 1.1;
    /// A map has few numbers, so this many samples fix it, in windows that suit threads.
    pub(crate) const SAMPLES: usize = 8000;
    pub(crate) const WINDOW: usize = 1000;
    /// Each round tries the delays within so many samples. A linear model's guess is off by less.
    pub(crate) const NEARBY_DELAYS: usize = 12;
    /// A corner counts as this many numbers, so that it must fit better than a smooth bend.
    pub(crate) const NUMBERS_IN_CORNER: usize = 4;
    /// A refinement stops after so many steps, or at a gain in χ² below this.
    pub(crate) const STEPS: usize = 15;
    pub(crate) const LEAST_GAIN: f64 = 0.5;
    /// The χ² that each number must gain. It is about the log of the samples, as in Schwarz's rule.
    pub(crate) const PENALTY: f64 = 8.0;
}

/// The review of a model in measured coordinates.
pub(crate) mod verdict {
    /// Whole runs are replayed up to this many samples in all, which bounds the time.
    pub(crate) const REPLAYED_SAMPLES: usize = 12_000;
    /// An exact model leaves little to find.
    pub(crate) const REPLAYED_IF_EXACT: usize = 500;
    /// A replay that misses by this share of the standard deviation, beyond the noise, is worth a search for the cause.
    pub(crate) const NOTICEABLE: f64 = 0.05;
    /// One that misses by this is worth a warning even if no cause is found.
    pub(crate) const LARGE: f64 = 0.1;
    /// A regression that errs by less than this leaves no room for a cause.
    pub(crate) const WELL_EXPLAINED: f64 = 1e-3;
    /// A cause must gain this χ². A wrong hold or a missing term can gain some tens.
    pub(crate) const EVIDENCE: f64 = 50.0;
    /// The samples that causes are tried on, which bounds the time.
    pub(crate) const SAMPLES: usize = 3000;
    /// In samples, about √2 apart.
    pub(crate) const DELAYS: [usize; 14] = [1, 2, 3, 4, 6, 8, 11, 16, 22, 32, 45, 64, 90, 128];
    /// The time constants of a missing state, in samples. Its fit is flat over such a ratio.
    pub(crate) const LAGS: [f64; 6] = [2.0, 5.0, 12.0, 30.0, 75.0, 190.0];
    /// A lag has forgotten its start after so many time constants.
    pub(crate) const SETTLING: f64 = 5.0;
    /// A shape is tried with corners at these shares of the input's half-range.
    pub(crate) const CORNERS: [f64; 4] = [-0.6, -0.2, 0.2, 0.6];
}

/// The range of the noise.
pub(crate) mod noise {
    /// Errors below this share of a typical difference between samples are not worth modelling.
    pub(crate) const RESOLUTION: f64 = 5e-10;
    /// A sensor's variance is at least this share of what process noise adds in a step, so that it can return.
    pub(crate) const LEAST_SENSOR_SHARE: f64 = 1e-6;
    /// Likewise a filter's horizon, in samples, stays below this. It is longer than any window.
    pub(crate) const LONGEST_HORIZON: f64 = 1e4;
    /// √12 over the share of its range that a first velocity should be right to: a tenth.
    pub(crate) const SLOPE_PRECISION: f64 = 35.0;
    /// The most samples to spend on that.
    pub(crate) const MOST_SLOPE_SAMPLES: usize = 2048;
}

/// The start of a filter. Saved models use these too, so a change moves their simulations.
pub(crate) mod filter {
    /// The samples that are smoothed first. After these the filter's own estimate is good enough.
    pub(crate) const START_SAMPLES: usize = 32;
    /// A start with velocities takes this many times the samples of one slope.
    pub(crate) const SLOPES_PER_START: usize = 4;
    /// And a simulation at least this many.
    pub(crate) const LEAST_WARMUP: usize = 10;
}

/// The prediction-error refinement.
pub(crate) mod refinement {
    /// Floating-point operations that one step's factorisation may take: about a second's worth.
    pub(crate) const BUDGET: f64 = 3e10;
    /// The samples of a first refinement, which is enough to compare candidates, and for noise estimates.
    pub(crate) const FIRST_SAMPLES: usize = 5000;
    pub(crate) const NOISE_SAMPLES: usize = 6000;
    /// The fewest samples worth refining on, and the fewer that exact data needs.
    pub(crate) const LEAST_SAMPLES: usize = 2000;
    pub(crate) const EXACT_SAMPLES: usize = 500;
    /// The most. The final pass takes one more step on all of them.
    pub(crate) const MOST_SAMPLES: usize = 24_000;
    /// A refinement has at least this many equations for each term, or it would fit the noise.
    pub(crate) const EQUATIONS_PER_TERM: usize = 30;
    /// A few long windows would show too little of the state space.
    pub(crate) const FEWEST_WINDOWS: usize = 6;
    /// New terms on offer in a step, for each output.
    pub(crate) const OFFERS_PER_OUTPUT: usize = 20;
    /// The most steps in a refinement, and in the last, on long windows, which starts near its end.
    pub(crate) const ITERATIONS: usize = 6;
    pub(crate) const LAST_ITERATIONS: usize = 4;
    /// A step is tried at this many lengths, each half the last. A shorter one would gain too little.
    pub(crate) const STEP_TRIALS: i32 = 3;
    /// A step is idle unless it gains this χ², which chance often does, and this share of the variance.
    pub(crate) const LEAST_GAIN: f64 = 4.0;
    pub(crate) const LEAST_GAIN_PER_ERROR: f64 = 0.002;
    /// A step that promises less χ² than this moves no coefficient by its own standard deviation, and is not taken.
    pub(crate) const LEAST_PROMISE: f64 = 1.0;
    /// The idle steps to allow while some neighbours are untried.
    pub(crate) const PATIENCE: usize = 2;
    /// More offers for the rough family, whose steps have many neighbours and are found by bisection.
    pub(crate) const OFFERS_OF_STEPS: usize = 80;
    /// With more terms times outputs than this, a step takes a noticeable time.
    pub(crate) const LARGE_MODEL: usize = 500;
    /// Innovations whose variance the floor is this share of are as good as exact.
    pub(crate) const NEAR_FLOOR: f64 = 1e-4;
    /// At this share there is nothing left to refine.
    pub(crate) const AT_FLOOR: f64 = 0.1;
    /// A filter that diverges is tried this often, each time with this much more process noise.
    pub(crate) const LOCK_ON_TRIES: usize = 4;
    pub(crate) const LOCK_ON_FACTOR: f64 = 100.0;
    /// The passes that scale an imposed noise to the innovations. Outliers keep one from being enough.
    pub(crate) const RESCALING_PASSES: usize = 3;
    /// Another hold must gain this χ², which chance seldom does.
    pub(crate) const HOLD_EVIDENCE: f64 = 8.0;
    /// It is first tried on one in so many windows, where it must gain its share of half of that.
    pub(crate) const HOLD_SCREEN: usize = 4;
    /// And each row's process noise must gain this.
    pub(crate) const DISTURBANCE_EVIDENCE: f64 = 4.0;
}

/// The choice of an integration scheme.
pub(crate) mod scheme {
    /// The intervals on which two schemes are compared.
    pub(crate) const PROBES: usize = 300;
    /// An error of this share of the noise adds a quarter of a percent to its variance.
    pub(crate) const HIDDEN_ERROR: f64 = 0.05;
    /// No interval counts for more, so that a few wild states, as at a filter's start, do not decide.
    pub(crate) const WILDEST_ERROR: f64 = 0.5;
}

/// The comparison on held-back data.
pub(crate) mod comparison {
    /// Errors within this factor are a draw.
    pub(crate) const DRAW: f64 = 1.02;
    /// Errors that differ by this factor differ by more than the held-back noise explains.
    pub(crate) const CLEAR: f64 = 1.25;
    /// A free run this good needs no further refinement.
    pub(crate) const EXACT_FREE_RUN: f64 = 1e-7;
    /// An error counts as at most this many standard deviations, so that one diverged run does not decide.
    pub(crate) const WORST_ERROR: f64 = 10.0;
    /// The warm-up, and each short run, is one of this many parts of a window.
    pub(crate) const PARTS: usize = 8;
    /// A shorter run than this shows little but the sensor's noise.
    pub(crate) const SHORTEST_RUN: usize = 4;
    /// Horizons are the powers of this. The first is too short to tell one path from another.
    pub(crate) const HORIZON_RATIO: f64 = 8.0;
    /// A longer horizon may raise the mean square error of single steps by this factor.
    pub(crate) const ONE_STEP_LOSS: f64 = 3.0;
}

/// The pass over all the data.
pub(crate) mod final_pass {
    /// Terms are chosen again if the dispersion is below this.
    pub(crate) const NEARLY_WHITE: f64 = 1.5;
    /// Fewer new terms are offered than in a refinement, since this pass costs the most.
    pub(crate) const OFFERS_PER_OUTPUT: usize = 10;
    /// Where the data is small, up to this many are, which bounds the time of the selection and the size of the file.
    pub(crate) const MOST_TERMS: usize = 700;
}

/// The doubt about rejected terms.
pub(crate) mod posterior {
    /// A term's share of the missed ones falls e-fold for this much penalty. Twice the usual 2, since penalties are
    /// set to be cautious.
    pub(crate) const TEMPERATURE: f64 = 4.0;
    /// A term was narrowly found if it gained less than this many times its penalty.
    pub(crate) const NARROW: f64 = 6.0;
    /// The missed terms' squares sum to this many times those terms', as they are far more. It calibrates the bands
    /// on plants that are not sparse in any basis.
    pub(crate) const MISSED: f64 = 2.0;
    /// The joint covariance is kept as this many directions, which give a standard deviation to an eighth.
    pub(crate) const DIRECTIONS: usize = 32;
    /// Before a warm-up, a state is unknown to this many half-ranges.
    pub(crate) const START_RANGES: f64 = 1.0;
}

/// The region that counts as covered by the data.
pub(crate) mod coverage {
    /// The states that stand for the data. Each simulated state may be compared with all of them.
    pub(crate) const SITES: usize = 128;
    /// They are chosen among this many.
    pub(crate) const SITE_CANDIDATES: usize = 8 * SITES;
    /// How far past the data's range a state may go unremarked, in half-ranges.
    pub(crate) const MARGIN: f64 = 0.1;
    /// A linear model has nothing that could turn steep, so it may go farther.
    pub(crate) const LINEAR_MARGIN: f64 = 0.5;
    /// States are tied together if they spread less than this across some direction, in half-ranges, as noise does.
    pub(crate) const THIN: f64 = 0.02;
    /// Such states are at rest if ẋ is below this share of the typical rates, since each has its own fitted row.
    pub(crate) const NEARLY_AT_REST: f64 = 0.01;
    /// An input with no shape acts in proportion, so it may have twice its range.
    pub(crate) const INPUT_MARGIN: f64 = 1.0;
}

/// The warnings about an experiment.
pub(crate) mod diagnosis {
    /// A free run that misses by this share of the standard deviation is of little use.
    pub(crate) const POOR_FIT: f64 = 0.5;
    /// Most models whose parameters leave this share of a response in doubt miss by over half, as their form is wrong too.
    pub(crate) const LOOSE_FIT: f64 = 0.3;
    /// An error within this factor of a sensor's noise may be that alone, since both are estimates.
    pub(crate) const NOISE_MARGIN: f64 = 1.25;
    /// A signal spans decades if its large values are this many times its small ones, which then hide in 1% of noise.
    pub(crate) const DECADES: f64 = 100.0;
    /// This share of the values counts as small, and as many as large, so that no stray one decides.
    pub(crate) const SMALL_VALUES: f64 = 0.05;
    /// A controller's derivative, with its filter, draws on about this many earlier samples.
    pub(crate) const CONTROLLER_LAGS: usize = 4;
    /// It is looked for in so many samples, of runs that are long enough for an integral to show.
    pub(crate) const CONTROLLED_SAMPLES: usize = 4000;
    pub(crate) const CONTROLLED_RUN: usize = 50;
    /// Its integral leaves at most this share of what the rest of the law does.
    pub(crate) const LEFT_BY_INTEGRAL: f64 = 0.5;
    /// An input is rough if its own past leaves this share of its changes. A resolved sum of sines leaves far less.
    pub(crate) const ROUGH_INPUT: f64 = 0.1;
    /// A wrap jumps at least this share of the range, and an angle covers at least this share of a turn.
    pub(crate) const WRAP: f64 = 0.75;
    /// Noise can carry an angle in radians this far past one turn.
    pub(crate) const TURN_SLACK: f64 = 1.1;
    /// A resolved motion steps less than this share of its range.
    pub(crate) const LARGE_STEP: f64 = 0.3;
    /// An angle comes within this share of its range from the middle. A switch does not.
    pub(crate) const MIDDLE: f64 = 0.1;
    /// An input with less than this share of its deviation unexplained is not independent.
    pub(crate) const INDEPENDENT: f64 = 0.05;
    /// The most rounds of terms to explain one with.
    pub(crate) const ROUNDS: usize = 8;
    /// A round that leaves this share of what the last did ends the search.
    pub(crate) const STALLED: f64 = 0.9;
    /// Neighbouring samples are alike, so a term needs many, and its penalty is multiplied.
    pub(crate) const SAMPLES_PER_TERM: usize = 10;
    pub(crate) const DISPERSION: f64 = 2.0;

    /// One round's size, and the unexplained share above which the input is plainly independent.
    #[derive(Clone, Copy)]
    pub(crate) struct Look {
        pub(crate) terms: usize,
        pub(crate) samples: usize,
        pub(crate) hopeless: f64,
    }

    /// Most inputs are independent, which a small first round shows.
    pub(crate) const FIRST_LOOK: Look = Look {
        terms: 20,
        samples: 250,
        hopeless: 0.8,
    };
    pub(crate) const CLOSER_LOOK: Look = Look {
        terms: 80,
        samples: 2000,
        hopeless: 0.6,
    };
}

mod control;
pub(crate) mod formulas;
pub(crate) mod hidden;

pub(crate) use control::{responses, state_filter};
