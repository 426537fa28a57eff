//! What a plan holds.

use serde::{Deserialize, Serialize};
use state_estimation::Noise;

use crate::auto::Auto;
use crate::auto::candidate::{Candidate, Objective};
use crate::auto::compare::Choice;
use crate::auto::prepare::{Cleaner, Prepared, StateEstimator};
use crate::auto::refine::{affordable_terms, evident_noise};
use crate::dictionary::{Dictionary, Structure};
use crate::model::Coverage;
use crate::policy::{final_pass as policy, growth, refinement};
use crate::signals::total_samples;
use crate::system::Term;
use crate::{Columns, HeldBack, Warning};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Choices {
    pub(super) columns: Columns,
    pub(super) cleaner: Cleaner,
    pub(super) state_estimator: StateEstimator,
    structure: Structure,
    pub(super) quadrature_order: usize,
    /// The user's limit on the samples in a window.
    pub(super) given_window: Option<usize>,
    /// The limit in force: that, or a length at which the pilot has been tried.
    pub(super) window: usize,
    pub(super) ridge: Option<f64>,
    /// The model to linearise about.
    pub(super) pilot: Candidate,
    /// The noise that the model keeps.
    pub(super) noise: Noise,
    /// The pilot's terms, and if terms are chosen again, their nearest neighbours.
    pub(super) likely: Vec<Term>,
    /// Those, and any more that the bands allow for.
    pool: Vec<Term>,
    /// Whether terms are chosen again from the pool, or the pilot's kept.
    pub(super) reselect: bool,
    pub(super) coverage: Coverage,
    pub(super) held_back: Option<HeldBack>,
    pub(super) warnings: Vec<Warning>,
}

impl Choices {
    pub(super) fn new(
        settings: &Auto,
        data: Prepared,
        quadrature_order: usize,
        choice: Choice,
        more_warnings: Vec<Warning>,
    ) -> Self {
        let Choice {
            candidate: pilot,
            held_back,
            window_length,
        } = choice;
        // More data supports more terms, but only white errors make the evidence for them trustworthy.
        let reselect = pilot.dispersion() < policy::NEARLY_WHITE && !pilot.is_exact();
        let terms = pilot.dynamics().terms();
        let room = if reselect {
            policy::OFFERS_PER_OUTPUT * pilot.families.len() + terms.len()
        } else {
            0
        };
        // The bands must allow for the many terms that are each too small to find. Sections of a fixed kernel are too
        // nearly dependent for that: among hundreds, a selection can fit their rounding.
        let samples = total_samples(&data.cleaned.data.runs);
        let may_widen = settings.is_reviewed && settings.kernel.is_none() && !pilot.is_exact();
        let affordable = match may_widen && samples <= refinement::MOST_SAMPLES {
            true => affordable_terms(samples * pilot.families.len()).min(policy::MOST_TERMS),
            false => 0,
        };
        let with_room =
            |room: usize| match room.min(data.training_equations() / growth::EQUATIONS_PER_TERM) {
                0 => terms.to_vec(),
                room => pilot.pool(&data.dictionary, &mut pilot.frontiers(), room),
            };
        let wider = room.max(affordable.saturating_sub(terms.len()));
        let (likely, pool) = rayon::join(
            || with_room(room),
            || (wider > room).then(|| with_room(wider)),
        );
        let pool = pool.unwrap_or_else(|| likely.clone());
        let windows = if data.split.long.is_empty() {
            &data.split.training
        } else {
            &data.split.long
        };
        let noise = evident_noise(&pilot, windows);
        let columns = data.cleaned.columns.clone();
        let mut warnings = data.warnings;
        warnings.extend(more_warnings);

        Self {
            columns,
            cleaner: data.cleaned.cleaner.clone(),
            state_estimator: data.state_estimator,
            structure: data.dictionary.structure,
            quadrature_order,
            given_window: settings.window,
            window: window_length,
            ridge: settings.ridge,
            pilot,
            noise,
            likely,
            pool,
            reselect,
            coverage: data.coverage,
            held_back,
            warnings,
        }
    }

    pub(super) fn dictionary(&self) -> Dictionary {
        Dictionary {
            blank: self.pilot.dynamics().on(Vec::new()),
            structure: self.structure.clone(),
        }
    }

    /// The unknowns of each least-squares problem: one for each row in a regression, and otherwise one for all.
    pub(super) fn unknowns(&self) -> Vec<Vec<Term>> {
        let of_row = |row| {
            self.pool
                .iter()
                .filter(|term| term.row == row)
                .cloned()
                .collect()
        };
        match self.pilot.objective {
            Objective::Regression(_) => self
                .pilot
                .dynamics()
                .layout()
                .learned()
                .map(of_row)
                .collect(),
            _ => vec![self.pool.clone()],
        }
    }

    /// Tells plans apart: an FNV hash of the numbers that any change of data or settings moves.
    pub(super) fn fingerprint(&self) -> u64 {
        let dynamics = self.pilot.dynamics();
        let sensor = &self.pilot.likeliest_noise().sensor;
        let numbers = dynamics
            .coefficients()
            .iter()
            .chain(sensor)
            .chain(&dynamics.scaling().rates);
        let words = numbers
            .map(|value| value.to_bits())
            .chain([self.pool.len() as u64, self.window as u64]);
        let mix = |hash: u64, byte: u8| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
        words
            .flat_map(u64::to_le_bytes)
            .fold(0xcbf2_9ce4_8422_2325, mix)
    }

    pub(super) fn is_valid(&self) -> bool {
        let dynamics = self.pilot.dynamics();
        let layout = dynamics.layout();
        let outputs = layout.coordinates();
        self.pilot.predictor.is_valid()
            && dynamics
                .noise_scale()
                .is_valid(self.pilot.likeliest_noise())
            && dynamics.noise_scale().is_valid(&self.noise)
            && self.pilot.families.len() == outputs
            && !matches!(&self.pilot.objective, Objective::Regression(rows) if rows.len() != outputs)
            && Columns::or_numbered(Some(&self.columns), outputs, dynamics.m(), layout.order())
                .is_ok()
            && self.cleaner.is_valid(outputs, dynamics.m())
            && self.state_estimator.is_valid(layout)
            && self.structure.is_valid(dynamics.n(), dynamics.m())
            && self.window >= 2 * layout.order()
            && dynamics.can_hold(&self.likely)
            && dynamics.can_hold(&self.pool)
            && self.coverage.is_valid(dynamics.n())
    }
}
