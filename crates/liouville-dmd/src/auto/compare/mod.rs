//! Has the candidates refined, and lets free runs of held-back data decide among them.

mod held_back;
mod rule;

use held_back::FreeRunError;
pub(super) use held_back::HeldBackTest;
use rule::Prior;
use state_estimation::Window;

use super::Auto;
use super::candidate::{Candidate, Objective, is_risky};
use super::prepare::{Prepared, Split, prefix};
use super::progress::Stage;
use super::refine::{Effort, Refined, Refiner, one_step_error};
use crate::policy::{EXACT, comparison as policy, refinement};
use crate::{Error, HeldBack, Result};

/// The outcome of a comparison.
pub(super) struct Choice {
    pub(super) candidate: Candidate,
    /// Unless there was too little data to hold any back.
    pub(super) held_back: Option<HeldBack>,
    /// The most samples in a window that it is known to follow.
    pub(super) window_length: usize,
}

/// A candidate, and how it fared.
#[derive(Clone)]
struct Tested {
    candidate: Candidate,
    error: FreeRunError,
    /// Whether a refinement on all the training windows may find more than the final pass would.
    wants_more_data: bool,
}

impl Tested {
    /// An exact fit of a small sample proves nothing until other data agrees.
    fn is_exact(&self) -> bool {
        self.candidate.is_exact() && self.error.overall < policy::EXACT_FREE_RUN
    }

    fn displaces(&self, incumbent: &Self, prior: Prior) -> bool {
        prior.displaces(self.error.overall, incumbent.error.overall)
    }

    /// Its refinement if that stands, and otherwise itself.
    fn or_refined(self, refined: Option<Self>) -> Self {
        let Some(refined) = refined else { return self };
        let prior = if refined.candidate.is_white() {
            Prior::Favoured
        } else {
            Prior::Preferred
        };
        if refined.displaces(&self, prior) {
            refined
        } else {
            Self {
                wants_more_data: refined.wants_more_data,
                ..self
            }
        }
    }
}

pub(super) struct Comparison<'a> {
    settings: &'a Auto,
    refiner: Refiner<'a>,
    split: &'a Split<'a>,
    test: HeldBackTest<'a>,
}

impl<'a> Comparison<'a> {
    pub(super) fn new(settings: &'a Auto, data: &'a Prepared<'a>) -> Self {
        let split = &data.split;
        let tested = match &split.held_back[..] {
            [] => prefix(&split.training, refinement::FIRST_SAMPLES),
            held_back => held_back,
        };
        let test = HeldBackTest::new(
            tested,
            data.segments().windows,
            data.dictionary.layout().angles(),
        );
        Self {
            settings,
            refiner: Refiner::new(settings, data),
            split,
            test,
        }
    }

    /// The best of the candidates, refined as far as that helps. The most promising must come first.
    pub(super) fn choose(&self, candidates: Vec<Candidate>) -> Result<Choice> {
        let mut best = self.best_of(candidates)?;
        // A wider refinement and the first longer horizon, which counts double, are still to come.
        if best.is_exact() || self.settings.is_hopeless(&best.error.whole_windows, 3) {
            return Ok(self.choice(best, self.split.short_length));
        }
        if best.wants_more_data {
            let mut effort = usual(None, Stage::REFINE_WIDER);
            // White innovations leave little to find, and the final pass offers more terms again.
            if best.candidate.is_white() {
                effort.patience = 1;
            }
            let wider = self.refined(&best.candidate, &self.split.training, effort)?;
            best = best.or_refined(wider);
        }
        // With white innovations the model is right, and the likeliest noise weighs the data best.
        if !best.candidate.is_white() {
            best = self.best_horizon(best)?;
        }
        self.on_long_windows(best)
    }

    /// Refines the first candidate, and each that runs free better than that did before its refinement.
    fn best_of(&self, candidates: Vec<Candidate>) -> Result<Tested> {
        let mut candidates = candidates.into_iter();
        let first = candidates
            .next()
            .ok_or(Error::Numerical("no model could be fitted"))?;
        let refined = self.first_refinement(&first, Stage::REFINE)?;
        if let Some(exact) = refined.as_ref().filter(|refined| refined.is_exact()) {
            return Ok(exact.clone());
        }
        let first = self.tested(first)?;
        let bar = first.error.overall;
        let mut best = first.or_refined(refined);
        for candidate in candidates {
            let rival = self.tested(candidate)?;
            if Prior::Neutral.displaces(rival.error.overall, bar) {
                let prior = if is_risky(rival.candidate.dynamics()) {
                    Prior::Risky
                } else {
                    Prior::Neutral
                };
                let refined = self.first_refinement(&rival.candidate, Stage::REFINE_RIVALS)?;
                let rival = rival.or_refined(refined);
                if rival.displaces(&best, prior) {
                    best = rival;
                }
            }
        }
        Ok(best)
    }

    fn first_refinement(&self, start: &Candidate, stage: Stage) -> Result<Option<Tested>> {
        let samples = if start.is_exact_regression() {
            refinement::EXACT_SAMPLES
        } else {
            refinement::FIRST_SAMPLES
        };
        self.refined(
            start,
            &self.split.training,
            Effort {
                samples,
                ..usual(None, stage)
            },
        )
    }

    /// Moves from the error of one step towards that of a simulation, for as long as that helps.
    fn best_horizon(&self, mut best: Tested) -> Result<Tested> {
        let training = &self.split.training;
        let noise = best.candidate.likeliest_noise().clone();
        let scale = best.candidate.predictor.noise_scale();
        let likeliest = scale
            .coordinates()
            .map(|i| scale.horizon(&noise, i))
            .fold(f64::INFINITY, f64::min);
        let longest = training.iter().map(Window::len).max().unwrap_or(0);
        let one_step =
            |tested: &Tested| one_step_error(&tested.candidate.predictor, &noise, training);

        let mut last = best.clone();
        let mut usual_step = one_step(&best)?;
        for (place, horizon) in horizons(likeliest, longest).enumerate() {
            // The first longer horizon gains the most.
            let stages = if place == 0 { 2 } else { 1 };
            if self.settings.is_hopeless(&best.error.whole_windows, stages) {
                break;
            }
            let effort = usual(Some(horizon), Stage::LENGTHEN_HORIZON);
            let Some(next) = self.refined(&last.candidate, training, effort)? else {
                break;
            };
            // A long horizon can learn the recorded paths by heart, with a wiggle in the friction at each cruising
            // speed, say. Held-back repeats of those paths cannot tell, but the error of single steps does.
            if horizon == policy::HORIZON_RATIO {
                usual_step = usual_step.max(one_step(&next)?);
            } else if one_step(&next)? > policy::ONE_STEP_LOSS * usual_step {
                break;
            }
            if next.displaces(&best, Prior::Neutral) {
                best = next.clone();
            }
            // The first horizon may be too short to gain, so only a large model stops at it.
            if !next.displaces(&last, Prior::Neutral) && (place > 0 || next.candidate.is_large()) {
                break;
            }
            last = next;
        }
        Ok(best)
    }

    /// Long windows hold more information than the short ones used so far, but a filter can lose a chaotic
    /// run in them. So the best is refined on them, and they are used if it follows them as well.
    fn on_long_windows(&self, best: Tested) -> Result<Choice> {
        let Split {
            short_length,
            ref long,
            long_length,
            ..
        } = *self.split;
        if long.is_empty() {
            return Ok(self.choice(best, short_length));
        }
        let horizon = match best.candidate.objective {
            Objective::Regression(_) => return Ok(self.choice(best, long_length)),
            Objective::Prediction => None,
            Objective::Simulation { horizon, .. } => Some(horizon),
        };
        let iterations = if best.candidate.is_white() {
            refinement::LAST_ITERATIONS
        } else {
            0
        };
        let refined = self.refined(
            &best.candidate,
            long,
            Effort {
                iterations,
                ..usual(horizon, Stage::LONG_WINDOWS)
            },
        )?;
        let follows = |refined: &Tested| {
            let scale = best.candidate.predictor.noise_scale();
            let noise =
                |tested: &Tested, i| scale.per_step(&tested.candidate.predictor.noise, i).sqrt();
            scale
                .coordinates()
                .all(|i| Prior::Favoured.displaces(noise(refined, i), noise(&best, i)))
                && refined.displaces(&best, Prior::Favoured)
        };
        Ok(match refined.filter(follows) {
            // It has now seen the held-back data, so the earlier error is the one to report.
            Some(refined) => self.choice(
                Tested {
                    error: best.error,
                    ..refined
                },
                long_length,
            ),
            None => self.choice(best, short_length),
        })
    }

    fn refined(
        &self,
        start: &Candidate,
        windows: &[Window],
        effort: Effort,
    ) -> Result<Option<Tested>> {
        // More digits of a large model that is this good would cost many times what it has so far.
        if start.is_large() && self.error(start)?.overall < EXACT {
            return Ok(None);
        }
        let refined = self.refiner.refine(start, windows, effort)?;
        let tested = |refined: Refined| {
            let saw_few = refined.windows as f64 * policy::CLEAR < self.split.training.len() as f64;
            // At a minimum with white innovations, the one step of the final pass is enough.
            let is_done = refined.is_settled && refined.candidate.is_white();
            Ok(Tested {
                wants_more_data: saw_few && !is_done,
                ..self.tested(refined.candidate)?
            })
        };
        refined.map(tested).transpose()
    }

    fn error(&self, candidate: &Candidate) -> Result<FreeRunError> {
        self.test
            .error(&candidate.predictor, candidate.likeliest_noise())
    }

    fn tested(&self, candidate: Candidate) -> Result<Tested> {
        Ok(Tested {
            error: self.error(&candidate)?,
            candidate,
            wants_more_data: true,
        })
    }

    fn choice(&self, best: Tested, window_length: usize) -> Choice {
        let held_back = (!self.split.held_back.is_empty()).then_some(best.error.whole_windows);
        Choice {
            candidate: best.candidate,
            held_back,
            window_length,
        }
    }
}

fn usual(horizon: Option<f64>, stage: Stage) -> Effort {
    Effort {
        horizon,
        iterations: refinement::ITERATIONS,
        patience: refinement::PATIENCE,
        samples: refinement::MOST_SAMPLES,
        stage,
    }
}

/// The horizons worth trying: from above twice the likeliest, to the first that spans a whole window.
fn horizons(likeliest: f64, longest_window: usize) -> impl Iterator<Item = f64> {
    let all = (1..).map(|power| policy::HORIZON_RATIO.powi(power));
    let most =
        (policy::HORIZON_RATIO * longest_window as f64).min(crate::policy::noise::LONGEST_HORIZON);
    all.take_while(move |&horizon| horizon < most)
        .filter(move |&horizon| horizon > 2.0 * likeliest)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn horizons_lie_between_the_likeliest_and_the_window() {
        assert!(horizons(1.0, 2048).eq([8.0, 64.0, 512.0, 4096.0]));
        assert!(horizons(5.0, 100).eq([64.0, 512.0]));
        assert_eq!(horizons(300.0, 100).count(), 0);
    }
}
