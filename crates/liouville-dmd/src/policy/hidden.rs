//! The numbers of the search for hidden states. Check a change with `benches/hidden_states.py`.
//!
//! Signals are standardised, states are white, and time is in typical steps.

// Which data the search sees.

/// Choices are made on about this many samples, which bounds their time.
pub(crate) const SEARCH_SAMPLES: usize = 6000;
/// A longer log is sampled in windows this long, so that the choices see several parts of it.
pub(crate) const SEARCH_WINDOW: usize = 2000;
/// A slow plant visits each state so rarely that its choices need more.
pub(crate) const SLOW_SAMPLES: usize = 12_000;
/// The chosen model is fitted to at most about this many. It has so few parameters that more add little.
pub(crate) const FINAL_SAMPLES: usize = 40_000;
/// It bounds the memory of a window's inputs and states.
pub(crate) const LONGEST_WINDOW: usize = 25_000;
/// A time constant above this share of a window is mostly absorbed by the window's own start.
pub(crate) const SLOW_SHARE: f64 = 0.2;
/// A state costs about three parameters, and each needs several samples.
pub(crate) const SAMPLES_PER_STATE: usize = 20;
/// With fewer samples for each parameter, a nonlinear model memorises.
pub(crate) const SAMPLES_PER_PARAMETER: usize = 4;

// The first guesses of the dead time.

/// A delay is at most one part in this many of a run, since the samples before it are lost.
pub(crate) const RUN_PER_DELAY: usize = 6;
/// It bounds the time of the scan.
pub(crate) const LONGEST_DELAY: usize = 3000;
/// Up to this delay a coarse scan is trusted.
pub(crate) const USUAL_DELAY: usize = 400;
/// Any other must lower the log of the error by this much, since among so many some fit by chance.
pub(crate) const UNUSUAL_DELAY_GAIN: f64 = 0.2;
/// A resonance gives the guess in place of a lag if it halves the mean square error.
pub(crate) const RESONANCE_GAIN: f64 = std::f64::consts::LN_2;
/// The χ² by which a longer delay must beat a shorter one: about the 1% level.
pub(crate) const DELAY_EVIDENCE: f64 = 6.0;
/// Enough samples for the scan to rank delays.
pub(crate) const DELAY_SAMPLES: usize = 3000;
/// A held input's direct term jumps at zero, so a delay that is estimated stays above this.
pub(crate) const LEAST_DELAY: f64 = 1e-3;
/// A step response is searched for a dip at this spacing, and at so many points.
pub(crate) const DIP_STEP: f64 = 0.25;
pub(crate) const DIP_POINTS: usize = 200;
/// A delay stands in for the dip if that shift in time is this share of the error. Noise alone makes far smaller dips.
pub(crate) const VISIBLE_DIP: f64 = 0.5;

// The subspace starts.

/// The samples of the past that predict the future: more than the most states.
pub(crate) const PAST: usize = 20;
/// With many signals the past is shorter, so that it holds at most this many values.
pub(crate) const PAST_SIGNALS: usize = 100;
/// And in a short log, so that its regression has this many rows for each unknown.
pub(crate) const ROWS_PER_LAG: usize = 6;
/// An oversampled log is also tried at the stride over which its outputs change by about this much.
pub(crate) const STRIDE_CHANGE: f64 = 0.1;
/// If that leaves this many strides.
pub(crate) const LEAST_STRIDES: usize = 60;
/// A start's poles decay at most this fast, which one Runge–Kutta step still follows.
pub(crate) const FASTEST_START: f64 = 2.0;
/// The iterations for a predictor's first gain, which need only make it stable.
pub(crate) const RICCATI_STEPS: usize = 100;

// The starts that add a mode or a unit.

/// Real poles are tried in this ratio, from which the optimiser finds its way.
pub(crate) const RATE_RATIO: f64 = 2.0;
/// A resonance has a narrower basin.
pub(crate) const FREQUENCY_RATIO: f64 = 1.15;
/// It stays clear of the Nyquist frequency, π.
pub(crate) const HIGHEST_FREQUENCY: f64 = 2.5;
/// A sharp resonance and a broad one.
pub(crate) const DAMPINGS: [f64; 2] = [0.04, 0.4];
/// With about this slope and this offset, a new unit bends within the data.
pub(crate) const FIRST_SLOPE: f64 = 0.8;
pub(crate) const FIRST_OFFSET: f64 = 0.7;

/// The stretch over which a state's effect on the outputs is summed, to find the state to remove.
pub(crate) const GRAMIAN_SAMPLES: usize = 200;

/// A unit of dry friction starts this many times steeper.
pub(crate) const FRICTION_SHARPNESS: f64 = 6.0;
/// A corner unit starts this many times steeper, and its prior is as much wider, since it bends over a wider range of its
/// argument.
pub(crate) const CORNER_SHARPNESS: f64 = 4.0;
/// A sensor is tested for corners at these standard deviations of its output. They are about as far apart as each is wide.
pub(crate) const SENSOR_CORNERS: [f64; 5] = [-1.2, -0.6, 0.0, 0.6, 1.2];

// The priors. Each is a standard deviation, wide enough to matter only where the data says nothing.

/// Of a unit's weight, relative to the linear part.
pub(crate) const WEIGHT_PRIOR: f64 = 1.0;
/// Of a unit's slope and offset.
pub(crate) const DIRECTION_PRIOR: f64 = 2.0;
/// Of a window's start.
pub(crate) const START_PRIOR: f64 = 3.0;
/// Decorrelating the states stretches no direction that the data barely visits by more than one over this.
pub(crate) const LEAST_SPREAD: f64 = 0.03;

/// A logarithm is taken as at least this far below its mean.
pub(crate) const LOWEST_LOGARITHM: f64 = 10.0;
/// A direction with less than this share of its parameters' curvature is taken for a change of coordinates.
pub(crate) const UNSEEN_CURVATURE: f64 = 1e-8;

// The loss.

/// A white error beyond this many times the typical one counts less than its square. Gaussian noise hardly notices.
pub(crate) const GLITCH: f64 = 3.0;
/// The iterations that find the typical error.
pub(crate) const SCALE_STEPS: usize = 8;

// Levenberg–Marquardt.

/// An error below this is not worth a richer model.
pub(crate) const LEAST_ERROR: f64 = 1e-6;
/// Marquardt's own first damping.
pub(crate) const FIRST_DAMPING: f64 = 1e-3;
/// The most that one good step lowers it by.
pub(crate) const DAMPING_FALL: f64 = 0.1;
/// The coordinates are free, so the normal equations are singular without this much.
pub(crate) const LEAST_DAMPING: f64 = 1e-13;
/// Each parameter is damped as if it had at least this many times the cost as its curvature.
pub(crate) const LEAST_SCALE: f64 = 10.0;
/// A step that gains less than this share of its promise has left a curved valley, and is corrected.
pub(crate) const FAIR_AGREEMENT: f64 = 0.8;
/// A step that fails this often, each time shorter, has nowhere to go.
pub(crate) const ATTEMPTS: i32 = 6;
/// A fit has converged after [`IDLE_STEPS`] that each gain less than this share of the cost.
pub(crate) const LEAST_GAIN: f64 = 3e-4;
pub(crate) const IDLE_STEPS: usize = 3;
/// A large model's steps are costly, and it gets one fewer.
pub(crate) const IDLE_STEPS_IF_LARGE: usize = 2;
/// It has converged at once if one of them after the first gains less than this, as at a minimum and not in a valley.
pub(crate) const NO_GAIN: f64 = 1e-5;

/// The steps that settle the starts of new windows.
pub(crate) const START_STEPS: usize = 4;
/// The steps after which fits are compared on more data.
pub(crate) const TRIAL_STEPS: usize = 6;
/// One that is then within this of the best is fitted to the end too, as the later steps often gain that much.
pub(crate) const CLOSE_TRIAL: f64 = 0.2;
/// A simulation that becomes a predictor takes so many in its gain, which must climb from zero, and then so many in all.
/// That is enough to judge it, and the rounds that follow do the rest.
pub(crate) const GAIN_STEPS: usize = 8;
pub(crate) const CORRECTED_STEPS: usize = 12;
/// The most steps of the last fit.
pub(crate) const POLISH_STEPS: usize = 200;

// Integration.

/// The integration's error, as a share of the model's, that cannot change a ranking.
pub(crate) const SEARCH_INTEGRATION: f64 = 0.3;
/// The share that adds under 1% to the error of the exact solution.
pub(crate) const FINAL_INTEGRATION: f64 = 0.1;
/// A pole that needs more substeps is far beyond what the samples resolve.
pub(crate) const MOST_SUBSTEPS: usize = 16;
/// The most that a mode's log may decay by in a substep. Beyond 1.6 the Runge–Kutta method damps it less and less, and at
/// 2.8 not at all, so that a fit could use it as a slow mode.
pub(crate) const FASTEST_DECAY: f64 = 2.4;
/// A search stops at this many, since sharp corners would call for ever more.
pub(crate) const SEARCH_SUBSTEPS: usize = 2;
/// The steps that refit a model to finer substeps.
pub(crate) const STEPS_AFTER_DOUBLING: usize = 8;
/// It is fitted to the end again if they have raised its log error by this much, a tenth of the error.
pub(crate) const LOSS_TO_REFIT: f64 = 0.2;

// The score, which is on the scale of the log of the mean square error.

/// Few enough that a fold is longer than the errors' correlation.
pub(crate) const FOLDS: usize = 8;
/// A linearised refit overshoots where a fold alone visits some region. So beyond this many times the median fold's
/// error, a fold counts only by its logarithm.
pub(crate) const WORST_FOLD: f64 = 5.0;
/// Against the linear model, a fold counts as at most this many times that one's mean square error. So a nonlinear
/// model may fail in one fold, if it has under half the error in the others.
pub(crate) const FAILED_FOLD: f64 = 6.5;
/// A fit with more optimism than this has several such folds, and so is not pinned down by the data.
pub(crate) const MOST_OPTIMISM: f64 = 8.0;
/// Unless it still has this many times less error than the linear fit. Errors near zero are easily multiplied.
pub(crate) const OVERWHELMING_GAIN: f64 = 10.0;
/// A finalist is restarted at so many points of each window, from a warm-up of at least so many samples.
pub(crate) const RESTARTS: usize = 3;
pub(crate) const SCORED_WARMUP: usize = 40;

/// Next to none, so that a refit is free to move.
pub(crate) const SCORING_DAMPING: f64 = 1e-9;
/// Above 1, since the best of many starts is luckier than its own refits show.
pub(crate) const OPTIMISM_WEIGHT: f64 = 1.5;
/// A predictor pays only this share of that. Its news lies in a few transients, without which the linearised refit of a true
/// curve goes astray, while its corrections hide most of what a missing curve costs a free run.
pub(crate) const PREDICTOR_OPTIMISM: f64 = 1.0 / 3.0;
/// The price of a parameter, over the samples, for the same reason. It is half of Akaike's.
pub(crate) const PARAMETER_PRICE: f64 = 1.0;
/// The price of a state where the errors are correlated. A spare one can always follow a little of those, and then
/// strays on other inputs.
pub(crate) const STATE_PRICE: f64 = 0.05;
/// The price of the log of a delay. Under a periodic input, a long delay can pass for any phase lag.
pub(crate) const DELAY_PRICE: f64 = 0.05;
/// A delay well below this is nearly free, or a spare state would be cheaper.
pub(crate) const SHORT_DELAY: f64 = 10.0;
/// Errors that are more correlated than this are mostly the model's own, and leave less to chance.
pub(crate) const MOST_REDUNDANCY: f64 = 10.0;
/// The credit of a state that is exactly an input's integral. A free one fits more of the errors, and drifts.
pub(crate) const EXACT_INTEGRAL_CREDIT: f64 = 0.3;
/// A linear fit with such a state is grown further if it is within this of the best.
pub(crate) const CLOSE_INTEGRAL: f64 = 2.0;
/// So is one with other delays within this, which is about what a short log's scores scatter by.
pub(crate) const CLOSE_TIMING: f64 = 0.5;
/// Delays that are nearer than this find each other in the fit.
pub(crate) const DISTINCT_DELAYS: f64 = 3.0;
/// A plant may be a free axis if a simple one explains it to this error.
pub(crate) const LIKELY_AXIS: f64 = 0.2;
/// White errors prove nothing if the score is this far above them: spare states can learn a few runs by heart.
pub(crate) const SURE_GAP: f64 = 0.5;
/// What a richer model must gain.
pub(crate) const RICHER_MARGIN: f64 = 0.01;
/// A simpler nonlinear fit with about the same errors takes its place, unless its score is worse by more than this.
pub(crate) const TIED_SCORES: f64 = 0.3;
/// What a nonlinear one must gain on the linear one, which extrapolates more safely.
pub(crate) const NONLINEAR_MARGIN: f64 = 0.05;
/// A predictor pays those margins, and a delay's price, on only so many of its errors. They are mostly noise, so a part
/// that halves the error of a free run may take only a hundredth off them. A delay of ten samples then needs a χ² of 7.
pub(crate) const PRICED_ERRORS: f64 = 200.0;
/// It must also gain this share of what the folds, the warm-up and the scatter add to its score, as that is about how far they can be off.
pub(crate) const DOUBT: f64 = 0.5;
/// One that halves its mean square error, beyond what its parameters gain by chance, has found more than noise, however
/// coloured.
pub(crate) const GAIN_BEYOND_NOISE: f64 = std::f64::consts::LN_2;
/// So many errors foretell the next. One is too few for a drift under white noise.
pub(crate) const INNOVATION_LAGS: usize = 8;
/// On fresh inputs, a nonlinear model may be this many times as far from the linear one as the data is.
pub(crate) const PROBE_RATIO: f64 = 3.0;
/// A shorter or periodic log's model is also probed for this long, since it will be asked for longer runs than it has seen.
pub(crate) const PROBE_SAMPLES: usize = 3000;
/// And on inputs that are offset by this much: as far as the means of two logs of a few slow swings may lie apart.
pub(crate) const PROBE_OFFSET: f64 = 0.5;
/// Its scatter is found from so many samples, as that takes derivatives.
pub(crate) const SCATTER_SAMPLES: usize = 1500;
/// However many windows share a probe, none is cut below this, since a few samples show only its start.
pub(crate) const SHORTEST_PROBE: usize = 200;

/// Optimism is itself a rough estimate, so values within this ratio are alike.
pub(crate) const SIMILAR_OPTIMISM: f64 = 1.5;
/// Outputs this many times the size of the data have run wild.
pub(crate) const WILD: f64 = 1.5;

// The effort.

/// The steps in each lap of a race. A linear start shows its worth sooner than a nonlinear one, and soonest if it adds
/// little to a large model.
pub(crate) const LINEAR_LAPS: [usize; 2] = [5, 20];
pub(crate) const LARGE_LINEAR_LAPS: [usize; 2] = [2, 20];
pub(crate) const VARIANT_LAPS: [usize; 2] = [4, 10];
pub(crate) const NONLINEAR_LAPS: [usize; 3] = [2, 8, 24];
pub(crate) const LAPS_ON_NOISE: [usize; 2] = [2, 10];
/// Before those two, new parts get one step for their weights and one for their directions.
pub(crate) const STEPS_TO_PROMISE: usize = 2;
/// In a large model they must then gain this many times what they would by chance, which is Akaike's rule.
pub(crate) const PROMISE: f64 = 2.0;
/// The share that goes on to the next lap, as in successive halving.
pub(crate) const SURVIVORS_ONE_IN: usize = 3;
/// Fits of one size are twins if their errors differ by less than this share, and only the better goes on.
pub(crate) const TWINS: f64 = 0.1;
/// A fit is set back by this much for each better one of its order, so that several orders survive.
pub(crate) const CROWDING: f64 = 0.5;
/// Much of the optimism goes as a fit converges, so between laps it has this weight.
pub(crate) const EARLY_OPTIMISM_WEIGHT: f64 = 0.75;
/// The steps that a start is charged for, with its share of the later laps and of the scoring.
pub(crate) const STEPS_PER_START: f64 = 16.0;
/// By this order the right guess of the delays has pulled ahead.
pub(crate) const ORDERS_FOR_ALL_TIMINGS: usize = 4;
/// Orders stop after this many gain nothing. A resonance needs two at once.
pub(crate) const IDLE_ORDERS: usize = 3;
/// With more parameters than this, the tries that seldom gain take most of a fit's time. At half of it, leaving them out
/// costs the random plants some accuracy.
pub(crate) const LARGE_MODEL: usize = 100;
/// The orders besides the best from which nonlinear models grow.
pub(crate) const OTHER_ORDERS: usize = 3;
/// So do all the orders from 2 to this one.
pub(crate) const LOW_ORDERS: usize = 3;
/// The fits that the next round grows from.
pub(crate) const FINALISTS: usize = 3;
/// Rounds stop after this many, or after [`IDLE_ROUNDS`] that each gain less than [`ROUND_GAIN`].
pub(crate) const ROUNDS: usize = 8;
pub(crate) const IDLE_ROUNDS: usize = 2;
/// A twentieth of the error. The best of a round's starts gains about that by luck.
pub(crate) const ROUND_GAIN: f64 = 0.1;
/// Rounds also stop at this error, about the rounding of a 14-bit converter. Only a simulated log has less noise.
pub(crate) const PRECISE: f64 = 2e-4;
/// Growth begins again from the linear fits if this share of the budget is left.
pub(crate) const BUDGET_TO_BEGIN_AGAIN: f64 = 0.6;
/// It gets a new budget for that if it sees less than this share of the rows: the last fit cannot mend a wrong turn.
pub(crate) const SHARE_TO_BEGIN_AGAIN: f64 = 0.4;
/// The best fits of all the rounds that are tried on more data.
pub(crate) const MOST_GROWN: usize = 4;
/// None that is this far behind the best.
pub(crate) const HOPELESS_GAP: f64 = 0.7;
/// The most states that one round removes.
pub(crate) const MOST_STATES_REMOVED: usize = 3;
/// The units that it tries to do without, one at a time.
pub(crate) const UNITS_TRIED_WITHOUT: usize = 2;
/// Units that differ by less than this along the data stand in for one another as if they were the same.
pub(crate) const ALIKE_UNITS: f64 = 0.03;
/// A fit with half the winner's mean square error is grown further too.
pub(crate) const CLOSER_FIT: f64 = std::f64::consts::LN_2;
/// A fit that lowers the log error by this much is grown further, even if it does not stand yet.
pub(crate) const PROMISING_GAIN: f64 = 1.0;
/// A square or a pair of corners must gain this share of the error. Less is mostly some other nonlinearity.
pub(crate) const PROMISE_OF_SHAPE: f64 = 0.1;
/// A fit with shapes alone is worth a new linear part if its log error is within this of the best, as a wrong delay leaves it.
pub(crate) const CLOSE_SHAPE: f64 = 0.5;
/// More starts in a round mostly repeat one another.
pub(crate) const MOST_STARTS: usize = 56;
/// Fewer would leave too much to luck.
pub(crate) const LEAST_STARTS: usize = 4;
/// The most work of all the rounds and of the last fit, in nominal nanoseconds.
pub(crate) const SEARCH_BUDGET: f64 = 11e9;
pub(crate) const POLISH_BUDGET: f64 = 4e9;
/// A shorter log gets work in proportion, since more would mostly find luckier fits of its noise.
pub(crate) const BUDGET_PER_READING: f64 = 1e6;
pub(crate) const POLISH_PER_READING: f64 = 0.4e6;
/// The rounds get at least this, which lets a few hundred rows finish them.
pub(crate) const LEAST_BUDGET: f64 = 3e9;
/// A log that is longer than the search's windows supports a richer model, so the rounds get more by this power of the
/// ratio: at most nearly twice the work.
pub(crate) const BUDGET_EXPONENT: f64 = 1.0 / 3.0;
/// The share of the search's budget by which its last round may exceed it, so that most kinds of start get a try.
pub(crate) const OVERDRAFT: f64 = 0.4;
/// A round's share of what is left. The first also chooses among orders.
pub(crate) const FIRST_ROUND_SHARE: f64 = 0.25;
pub(crate) const ROUND_SHARE: f64 = 0.2;

// Simulation or prediction.

/// Over a run, a simulation's linear part may grow by e to this power, which admits integrators. A short run counts as
/// a whole window, since its model will be asked for longer ones.
pub(crate) const MOST_GROWTH: f64 = 1.0;
/// A pole with this share of that growth is taken to be held back by it, since a bent step aims at a half.
pub(crate) const NEAR_BOUND: f64 = 0.25;
/// A predictor's that grows by e to this power, a thousandfold, is unstable. A log in open loop shows no more.
pub(crate) const UNSTABLE_GROWTH: f64 = 7.0;
/// The χ² that a growing predictor must gain on a stable one. Chance gives an integrator's as much once in a hundred logs.
pub(crate) const GROWTH_EVIDENCE: f64 = 5.4;
/// The samples over which a controller is taken to react.
pub(crate) const FEEDBACK_LAGS: usize = 8;
/// An error holds an input's distant past too, which must not pass for feedback. So this many of its own are allowed for.
pub(crate) const OWN_LAGS: usize = 3 * FEEDBACK_LAGS;
/// An output is forecast from at most this many samples of each signal: one for each of the most states.
pub(crate) const FORECAST_LAGS: usize = 16;
/// A control law has at most this order, which holds a PID controller with its filters.
pub(crate) const CONTROLLER_LAGS: usize = 4;
/// The χ² that each of its two tests must gain: about the 2.5% level, beyond the price of its terms.
pub(crate) const CONTROLLER_EVIDENCE: f64 = 5.0;
/// Between the steps of a set point, a control law leaves less than this share of what is new in an input, even in a slow
/// or rounded log. Where only the input's own sensor is noisy, the outputs leave half or more.
pub(crate) const LAW_MISS: f64 = 0.25;
/// A law is fitted so many times more, without the rows that it misses: those just after a step, which an integral
/// remembers, and those at a limit.
pub(crate) const LAW_TRIMMINGS: usize = 2;
/// At the steps it leaves more than this share. A direct term leaves as little there as between them.
pub(crate) const EDGE_MISS: f64 = 0.5;
/// An input's usual change is the one that this share of its changes are within. Edges that come more often leave a lag
/// no time to foretell the next.
pub(crate) const USUAL_CHANGES: f64 = 0.75;
/// A change of so many times that is an edge. For a Gaussian input it is 4.6 standard deviations.
pub(crate) const EDGE: f64 = 4.0;
/// Edges keep to a period if this share of them recur after it. A dither hides or adds a few.
pub(crate) const RECURRING_EDGES: f64 = 0.8;
/// And at least this many: among all periods, one or two recur by chance.
pub(crate) const LEAST_EDGES: usize = 3;
/// An input is periodic if its mean square change over a period is within this share of its variance. That allows for a
/// sensor's noise of 7%, and feedback that moves it so little biases no simulation.
pub(crate) const PERIODIC_MISS: f64 = 0.01;
/// It repeats closely enough to mislead the folds if it has this correlation with itself a period later. That allows for a
/// dither, and for a controller that follows a periodic set point.
pub(crate) const RECURRENCE: f64 = 0.8;
/// So many stretches of the log must share its period. A test that moves on to other frequencies then fails.
pub(crate) const PERIOD_STRETCHES: usize = 8;
/// It is a single sine if the samples around each foretell it to this share of its variance. Noise of 10% leaves as much,
/// and a triangle four times that.
pub(crate) const SINE_MISS: f64 = 0.03;
/// A mode replays a harmonic if over a window they part by less than this, in radians and in the log of their sizes.
pub(crate) const HARMONIC_MISS: f64 = 3.0;
/// Such a mode must cut the error tenfold, as a true one does unless the sensor is poor. It is ln 10².
pub(crate) const HARMONIC_PRICE: f64 = 2.0 * std::f64::consts::LN_10;
/// A probe plays such an input up to this many times faster or slower, which fills the gaps between its harmonics.
pub(crate) const OTHER_PACE: f64 = 2.0;
/// A log shows such an input set in if its first period differs from later ones by this many times what they do.
pub(crate) const ONSET_RATIO: f64 = 3.0;
/// A delay that is nearer to a lead than to none must halve the mean square error.
pub(crate) const LEAD_PRICE: f64 = std::f64::consts::LN_2;
/// Below this error, regressions on sums of products differ only by rounding and their ridge.
pub(crate) const EXACT_FORECAST: f64 = 1e-4;
/// A predictor gets a direct term whose jumps are this share of its error. A smaller one adds under 1% to that.
pub(crate) const LEAST_JUMP: f64 = 0.1;
/// One that opposes the plant's gain must be this large, as an echo is only if the input is mostly noise that is fed back.
pub(crate) const LEAST_BACKWARD_JUMP: f64 = 1.0;
/// There is feedback if the noise explains this share of what is new in an input.
pub(crate) const FEEDBACK_SHARE: f64 = 0.02;
/// A loop may be false if a linear simulation runs free this many times better than its predictor. An echo gains far less.
pub(crate) const FALSE_LOOP_GAIN: f64 = 2.0;
/// That simulation may then have this many times the predictor's error over one step, since a nonlinear one may have far less.
pub(crate) const ROOM_FOR_NONLINEARITY: f64 = 10.0;
/// A simulation with less error than this leaves no room for a bias that matters.
pub(crate) const CLOSE_SIMULATION: f64 = 0.05;
/// Errors of which fewer than this many are worth an independent one gain little from a noise model.
pub(crate) const WHITE_REDUNDANCY: f64 = 3.0;
/// A model with this many times less error than a plainer one has explained the plant, and outweighs doubts about it.
pub(crate) const DECISIVE_GAIN: f64 = 3.0;
/// A simulation fits part of the disturbances, so an unbiased predictor runs free with up to this many times its error.
pub(crate) const PREDICTOR_MARGIN: f64 = 1.3;
/// A linear simulation has nothing else to spend its spare states on, so it fits more of them.
pub(crate) const LINEAR_PREDICTOR_MARGIN: f64 = 2.0;
/// So does a nonlinear one, beside a fit with whitened errors that has found a nonlinearity too.
pub(crate) const WHITENED_MARGIN: f64 = 2.0;
/// Disturbances leave errors that are spread evenly over the log, and faults of the model do not. So a predictor of
/// disturbances has at most this optimism, beyond that of its parameters, and errors whose Geary ratio is above that.
pub(crate) const EVEN_OPTIMISM: f64 = 1.08;
pub(crate) const EVEN_GEARY_RATIO: f64 = 0.9;
/// The optimism of each parameter, over the number of errors. It is Akaike's 2 for a model that is linear in them, and the
/// random process plants' predictors have about this.
pub(crate) const OPTIMISM_PER_PARAMETER: f64 = 3.0;
/// With fewer samples, a nonlinear simulation that is fitted again as a predictor loses about as often as it gains.
pub(crate) const SAMPLES_TO_CORRECT: usize = 1000;
/// With less optimism it could gain only a few percent on another such log, and a long fit can take three times as long.
pub(crate) const OPTIMISM_TO_CORRECT: f64 = 1.1;
/// An error above this is a failure to simulate.
pub(crate) const POOR_SIMULATION: f64 = 0.5;
/// Above this the inputs explain about a third of the variance or less, and only a predictor can find the dynamics.
pub(crate) const HOPELESS_SIMULATION: f64 = 0.8;

// Step tests.

/// A run with at most this many changes of its input tells too little without the rest before it.
pub(crate) const STEPS_IN_TEST: usize = 4;
/// After so many time constants no trace of a start is left.
pub(crate) const TIME_CONSTANTS_TO_REST: f64 = 12.0;
/// Starting from rest may cost this χ² for each state: about the 0.3% level, as most tests do start so.
pub(crate) const REST_EVIDENCE: f64 = 9.0;

// Drift.

/// The rates at which a forecast of a disturbance may forget past errors. Each about doubles its span.
pub(crate) const FADINGS: [f64; 8] = [0.0, 0.3, 0.55, 0.75, 0.87, 0.94, 0.97, 0.99];
/// A disturbance keeps at most this share from one sample to the next, so that the data still fixes the outputs' levels.
pub(crate) const MOST_MEMORY: f64 = 0.999;
/// If the inputs leave less than this of some mix of the readings, one sensor is computed from other signals. That channel
/// would outweigh all the rest.
pub(crate) const LEAST_MIX: f64 = 1e-3;
/// A log that spans so many of a mode's time constants tells its steady gain about as well as it does the plant's others.
pub(crate) const QUICK_MODE: f64 = 30.0;
/// A disturbance is made to settle at its mean unless that adds this much to the log error, a twentieth of the error. It
/// is then no random drift but a transient, as of a rig that warms up.
pub(crate) const SETTLING_LOSS: f64 = 0.1;
/// So many of the errors' slowest cosine components tell a random walk from noise.
pub(crate) const DRIFT_COMPONENTS: usize = 16;
/// The walk's power in the slowest, over the noise's, is tried at these values.
pub(crate) const DRIFT_RATIOS: [f64; 5] = [4.0, 16.0, 64.0, 256.0, 1024.0];
/// The χ² that it must gain: about the 5% level, for a parameter on its bound.
pub(crate) const DRIFT_EVIDENCE: f64 = 2.7;

// The comparison with measured coordinates.

/// They are preferred up to this many times the error, since their states mean something. It is small, as most of
/// either error may be noise.
pub(crate) const MEASURED_MARGIN: f64 = 1.02;

/// An output whose impulse response begins with this share of its greatest size is no position.
pub(crate) const KINK: f64 = 0.8;

/// A free axis holds beyond the recorded positions, so a model that depends on them must do this many times better.
pub(crate) const FREE_AXIS_MARGIN: f64 = 1.5;
/// Beyond this share of the recorded speeds, dry friction has levelled off and the slope is the viscous one.
pub(crate) const VISCOUS_FROM: f64 = 0.5;
/// Errors past those speeds have this weight, so that rounding the corner there leaves the fitted curve alone.
pub(crate) const WEIGHT_PAST_DATA: f64 = 0.1;
/// Models in measured coordinates have no dead time, so they are not tried if a simulation needs more than this.
pub(crate) const LONGEST_IGNORED_DELAY: f64 = 3.0;

/// The linear model is kept if the nonlinear one runs free with this many times its error.
pub(crate) const WORSE_THAN_LINEAR: f64 = 1.3;
/// A model that cannot run free for long reports its error over this many samples.
pub(crate) const UNSTABLE_HORIZON: usize = 50;
/// A rival gets input shapes if a hidden model's strays from a straight line by this share of its span. Less only trims
/// some other fault, and that rival is by far the costliest.
pub(crate) const VISIBLE_SHAPE: f64 = 0.01;
/// A rival is given up if it would have to gain more than this factor from each stage that is left: the whole of a long
/// log, its shapes, or a longer horizon.
pub(crate) const HOPELESS_RIVAL: f64 = 4.0;
/// The samples in that part.
pub(crate) const SCREENING_SAMPLES: usize = 3000;
/// A rival that needs a finer scheme than two steps of order 8 is bending stiff terms to a plant that it cannot hold.
pub(crate) const MOST_RIVAL_LEVEL: u8 = 3;
/// A rival has run away if its outputs are this many standard deviations off. A lag that settles within the log stays below
/// a tenth of that, even after a step to the extreme of a white input.
pub(crate) const RUNAWAY: f64 = 1000.0;
/// Each round tries a fit with so many more states and without its weakest, so its order is seldom further off.
pub(crate) const MIMICKING_STATES: usize = 2;
/// Enough samples and enough free runs to compare models.
pub(crate) const JUDGED_SAMPLES: usize = 12_000;
pub(crate) const JUDGED_RUNS: usize = 1000;
/// Every model is judged after at least this warm-up, so that none gains from a longer one.
pub(crate) const JUDGED_WARMUP: usize = 30;
/// The error that is reported for a model that diverges.
pub(crate) const WORST_ERROR: f64 = 1e6;

// The warm-up.

/// Enough samples to tell each state through the noise.
pub(crate) const WARMUP_PER_STATE: usize = 5;
pub(crate) const LEAST_WARMUP: usize = 20;
/// At least this many rows decide the state, even if their inputs precede the log.
pub(crate) const LEAST_KNOWN_ROWS: usize = 12;
/// The prior on the start is a little wider than the data.
pub(crate) const WARMUP_PRIOR: f64 = 1.5;
/// The errors' slow part is judged by its change over this lag, which is a good part of a warm-up.
pub(crate) const NOISE_LAG: usize = 10;
/// A correlation over that lag counts as at least this, below which it is chance.
pub(crate) const LEAST_CORRELATION: f64 = 0.01;
/// However smooth the errors, this share of their variance counts as white, since a model is rougher in places.
pub(crate) const LEAST_WHITE_SHARE: f64 = 0.02;
/// A nonlinear model's start has local minima, so this many typical states are tried.
pub(crate) const WARMUP_GUESSES: usize = 11;
/// Gauss–Newton converges within this many steps, or not at all.
pub(crate) const WARMUP_STEPS: usize = 10;
