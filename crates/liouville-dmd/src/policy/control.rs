//! The tuned numbers of what a model offers a control engineer.

/// The state filter. Exported code holds these too.
pub(crate) mod state_filter {
    /// No sensor counts as finer than this share of its range, which leaves the covariance digits to lose.
    pub(crate) const FINEST_SENSOR: f64 = 1e-5;
    /// Where a predictor took up all of an innovation, this share of it still counts as the sensor's.
    pub(crate) const LEAST_SENSOR_SHARE: f64 = 0.05;
    /// A filter for hidden states averages over at most about this many samples, since no model is exact.
    pub(crate) const LONGEST_MEMORY: f64 = 300.0;
    /// Times within this share of a sample are one.
    pub(crate) const SLACK: f64 = 1e-6;
    /// A prediction may span this many samples. More is a mistake in the unit, and would seem to hang.
    pub(crate) const LONGEST_INTERVAL: f64 = 1e6;
    /// A step of this many time constants errs by 1e-5, and this many states of the data show the shortest.
    pub(crate) const ACCURATE_STEP: f64 = 0.25;
    pub(crate) const SITES: usize = 32;
    /// A mode that needs more steps than this in a sample dies within it, and need only stay stable.
    pub(crate) const ACCURATE_STEPS: f64 = 16.0;
    pub(crate) const MOST_STEPS: f64 = 1e4;
    /// The C delay line has room for a loop this many times faster than the training data.
    pub(crate) const HISTORY_MARGIN: usize = 4;

    /// A disturbance is followed in this share of the slowest time constant, so that the filter outruns the plant,
    /// but in no fewer samples than average some noise away, and in no more than suit an integrator.
    pub(crate) const DISTURBANCE_SHARE: f64 = 0.25;
    pub(crate) const DISTURBANCE_SAMPLES: [f64; 2] = [5.0, 50.0];
    /// Its largest effect in that time is sought at so many points.
    pub(crate) const RESPONSE_POINTS: usize = 16;
    /// At the start it is unknown to this share of its signal's range.
    pub(crate) const START_DISTURBANCE: f64 = 0.1;
    /// It is told from the states and the others if, over its whole range, it moves the signals by this share of theirs in its own way.
    pub(crate) const DISTINCT: f64 = 0.01;
}

/// The plots of responses and residuals.
pub(crate) mod responses {
    pub(crate) const POINTS: usize = 240;
    /// A step response lasts until it is within 1%, or has swung this often.
    pub(crate) const TIME_CONSTANTS: f64 = 5.0;
    pub(crate) const PERIODS: f64 = 12.0;
    /// It lasts at least so many samples, and at most so many runs of the data, beyond which little is known.
    pub(crate) const LEAST_SAMPLES: usize = 10;
    pub(crate) const RUNS: f64 = 4.0;
    /// The lowest frequency turns by this many radians in that time, where the gain is flat.
    pub(crate) const LOWEST: f64 = 0.2;
    /// Correlations reach this far, if the runs have this many samples for each lag.
    pub(crate) const MOST_LAGS: usize = 40;
    pub(crate) const SAMPLES_PER_LAG: usize = 4;
    /// The standard deviations that hold 99%.
    pub(crate) const CHANCE: f64 = 2.58;
}
