//! The default estimator from end to end. Data passes each stage once.

use occupation::Trajectory;

use super::compare::Comparison;
use super::prepare::{self, Cleaned};
use super::{Auto, Plan, initialise, terms, verdict};
use crate::{Model, Result};

pub(super) fn fit(settings: &Auto, runs: &[Trajectory]) -> Result<Model> {
    let cleaned = prepare::clean(settings, runs)?;
    let plan = plan(settings, &cleaned)?;
    plan.finish(&plan.accumulate_cleaned(&cleaned.data, &settings.observer)?)
}

/// Makes every choice, on a bounded sample of the data.
pub(super) fn plan(settings: &Auto, cleaned: &Cleaned) -> Result<Plan> {
    // Hold some windows back, and find the units.
    let data = prepare::prepare(settings, cleaned)?;
    // A rough regression chooses the hold and the quadrature.
    let initial = initialise::initialise(settings, &data)?;
    // Each row's terms grow on the regression, in each basis.
    let fits = terms::grow(settings, &data, &initial)?;

    let candidates = terms::candidates(&data, initial.discretisation, &fits)?;
    // They are refined on their prediction errors, and the held-back windows decide.
    let mut choice = Comparison::new(settings, &data).choose(candidates)?;
    // The winner replays whole runs. If it misses them, its errors say what it lacks.
    let warnings = verdict::review(settings, &data, initial.discretisation, &fits, &mut choice)?;
    Ok(Plan::new(
        settings,
        data,
        initial.discretisation,
        choice,
        warnings,
    ))
}
