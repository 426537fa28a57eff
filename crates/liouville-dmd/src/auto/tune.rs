//! Every choice of the default estimator, in order:
//!
//! 1. Standardise, cut the runs into windows, and hold some back.
//! 2. Grow each row's terms on the occupation regression, in each kernel family; choose the hold and the order.
//! 3. Refine the best combinations along their own paths, and judge them by free runs of held-back data.
//! 4. If errors remain that noise does not explain, try longer memories and fewer terms.

use std::sync::Arc;

use occupation::{Hold, Trajectory, common_shape};
use rayon::prelude::*;
use rkhs_kernels::Kernel;

use super::banded::Differences;
use super::dictionary::{self, Dictionary, KernelFamily, TREND_DEGREE};
use super::held_back::{Judge, Verdict};
use super::plan::{Choices, Plan, Weighting, piece};
use super::refine::{Aim, Candidate, Refiner, affordable_samples, affordable_terms};
use super::regression::{Piece, Regression, Rule, squared_unit};
use super::sample::{Sample, prefix};
use super::search::{EXACT, RowFit, Search, with_each_hold, with_each_order};
use super::structure::Structure;
use super::{Auto, diagnose, velocity};
use crate::error::{check_ridge, setting};
use crate::field::{Field, Frame, Span, signal, unwrapped};
use crate::model::Coverage;
use crate::tracking::{Noise, Scheme, Window};
use crate::{Columns, Error, Result, Warning, WarningKind};

/// Held-back errors that differ by less than this factor are a draw.
const DRAW: f64 = 1.02;

pub(super) fn plan(settings: &Auto, runs: &[Trajectory]) -> Result<Plan> {
    let (order, (measured, inputs)) = (settings.order, common_shape(runs)?);
    check(settings, measured)?;
    trace!("start");
    let columns = Columns::or_numbered(settings.columns.as_ref(), measured, inputs, order)?;
    let structure = settings.knowledge.resolve(order, order * measured, inputs)?;
    let mut warnings = diagnose::undeclared_angles(runs, &settings.angles, &columns);
    let runs = unwrapped(runs, &settings.angles)?;
    let sample = Sample::new(
        &runs,
        order,
        settings.window.unwrap_or(usize::MAX).min((4096 / measured).clamp(64, 2048)),
    );
    let (found, needed) =
        (sample.training.iter().map(|window| window.len() - order).sum(), 3 + order * measured + inputs);
    if found < needed {
        return Err(Error::TooLittleData { found, needed });
    }

    let base = Frame::of(&runs);
    let windows = sample.pieces(order, (2000 * order * measured).clamp(4000, 12_000));
    let slices = || {
        windows.iter().map(|window| window.run.slice(window.samples.clone())).collect::<Result<Vec<_>, _>>()
    };
    let smoothing = if order == 2 { velocity::smoothing(&slices()?, base.step) } else { Vec::new() };
    let pieces =
        windows.iter().map(|window| piece(window, &smoothing, base.step)).collect::<Result<Vec<_>>>()?;
    let states: Vec<Trajectory> = pieces.iter().map(|piece| piece.full.clone()).collect();
    let frame = Arc::new(standardise(settings, base, &structure, &pieces, &states)?);
    warnings.extend(diagnose::excitation(&frame, &structure.axes_of(0..=0), &runs, &states, &columns));
    let coverage = Coverage::of(&frame, structure.axes_of(0..=inputs), &states);
    let dictionary = Dictionary { frame: frame.clone(), structure };
    trace!("prepared; smoothing {smoothing:?}");

    let (rule, fits) = regress(settings, &dictionary, &pieces)?;
    let judged = if sample.held_back.is_empty() { prefix(&sample.training, 4000) } else { &sample.held_back };
    let judge = Judge::new(judged, rule.hold, &frame.angles);
    let contest =
        Contest { settings, dictionary: &dictionary, hold: rule.hold, training: &sample.training, judge };
    let best = contest.improve(contest.first_round(&fits)?)?;

    let Entry { candidate, weighting, likeliest, verdict } = best;
    let held_back = (!sample.held_back.is_empty()).then_some(verdict.whole);
    warnings.extend(poor_fit(held_back.as_ref(), &columns));
    // More data supports more terms, but only white errors make the evidence for them trustworthy.
    let reselect = candidate.errors.strictness(candidate.noise.process_share(&frame)) < 1.5
        && !candidate.is_exact_to(1e-9);
    let terms = candidate.field.basis.len();
    let room = (10 * measured + terms).min(found * measured / 4);
    let pool = if reselect {
        candidate.pool(&dictionary, &mut candidate.frontiers(), room)
    } else {
        candidate.field.basis.terms().to_vec()
    };
    trace!("planned: pool {} reselect {reselect}", pool.len());
    Ok(Plan(Choices {
        columns,
        structure: dictionary.structure.clone(),
        rule,
        smoothing,
        window: settings.window,
        ridge: settings.ridge,
        pilot: candidate.field,
        families: candidate.families,
        scheme: candidate.scheme,
        weighting,
        noise: likeliest,
        errors: candidate.errors,
        pool,
        reselect,
        coverage,
        held_back,
        warnings,
    }))
}

fn check(settings: &Auto, measured: usize) -> Result<()> {
    let (order, n) = (settings.order, settings.order.saturating_mul(measured));
    let require =
        |holds: bool, name, problem: String| if holds { Ok(()) } else { Err(setting(name, problem)) };
    check_ridge(settings.ridge)?;
    require(matches!(order, 1 | 2), "order", format!("it is {order}, but must be 1 or 2"))?;
    require(
        settings.angles.iter().all(|&i| i < measured),
        "angles",
        format!("they must be among the {measured} measured states"),
    )?;
    require(
        settings.window.is_none_or(|w| w >= 2 * order),
        "window",
        format!("it must hold at least {} samples", 2 * order),
    )?;
    require(
        settings.quadrature_order.is_none_or(|p| (2..=16).contains(&p)),
        "quadrature_order",
        "it must be from 2 to 16".into(),
    )?;
    let Some(kernel) = &settings.kernel else { return Ok(()) };
    require(
        kernel.dimension().is_none_or(|d| d == n),
        "kernel",
        format!("it needs one length scale for each of the {n} states"),
    )?;
    require(
        settings.angles.is_empty(),
        "kernel",
        "a fixed kernel is not periodic in the angles; fix only its family".into(),
    )
}

/// The frame of the measured signals, completed for the model's order, angles, structure and kernel.
fn standardise(
    settings: &Auto,
    base: Frame,
    structure: &Structure,
    pieces: &[Piece],
    states: &[Trajectory],
) -> Result<Frame> {
    let (order, measured) = (settings.order, base.n());
    let mut frame = Frame { order, angles: settings.angles.clone(), kernel: settings.kernel.clone(), ..base };
    frame.angles.sort_unstable();
    frame.angles.dedup();
    frame
        .angles
        .iter()
        .for_each(|&i| frame.states[i].scale = frame.states[i].scale.min(std::f64::consts::PI));
    // Velocities are centred on rest, where dry friction has its step.
    let speeds = |i| states.iter().flat_map(move |run| signal(run.states(), i)).flat_map(|v| [v, -v]);
    frame.states.extend((measured..order * measured).map(|i| Span::of(speeds(i))));
    // An input is measured from its mean, where the data tells the drift best.
    for (input, span) in frame.inputs.iter_mut().enumerate() {
        let offsets = || states.iter().flat_map(|run| signal(run.inputs(), input)).map(|u| u - span.centre);
        let centre = if structure.can_centre(input) {
            span.centre + offsets().sum::<f64>() / offsets().count() as f64
        } else {
            0.0
        };
        *span = Span { centre, scale: (span.centre - centre).abs() + span.scale };
    }
    let rate = |i: usize| {
        let slopes = pieces.iter().flat_map(|Piece { full, .. }| {
            let differences = Differences::new(full.times(), 1, frame.step);
            differences.of(&signal(full.states(), i).collect::<Vec<_>>()).into_iter().zip(differences.areas)
        });
        let scale = frame.states[i].scale;
        let (squares, time) = slopes.fold((0.0, 0.0), |(squares, time), (d, area)| {
            (squares + (d / scale).powi(2), time + area * area)
        });
        f64::sqrt(squares / time).max(1e-9) * scale / frame.step
    };
    frame.rates = (0..order * measured).map(rate).collect();
    // Variances hold the square of a range, and up to the fourth power of the step.
    let sizes = frame
        .states
        .iter()
        .chain(&frame.inputs)
        .map(|span| span.scale.log10().abs())
        .chain([3.0 * frame.step.log10().abs()]);
    if !frame.is_valid() || sizes.fold(0.0, f64::max) > 60.0 {
        return Err(Error::Numerical("a signal's range is beyond 1e±60, or the time step beyond 1e±20"));
    }
    if let Some(kernel) = &settings.kernel {
        frame.landmarks = dictionary::landmarks(kernel, &frame, structure, states)?;
    }
    Ok(frame)
}

/// The rule, and for each learned row its fit in each family that was worth trying.
fn regress(settings: &Auto, dictionary: &Dictionary, pieces: &[Piece]) -> Result<(Rule, Vec<Vec<RowFit>>)> {
    const ROUNDS: usize = 24;
    let frame = &dictionary.frame;
    let search = |fraction| Search {
        dictionary,
        ridge: settings.ridge,
        checkpoint: settings.observer.at("choosing terms", fraction),
    };
    let grow = |pieces, rule, fits: &[RowFit], rounds, fraction| {
        let regression = Regression::new(pieces, frame, rule);
        fits.par_iter()
            .with_max_len(1)
            .map(|fit| search(fraction).grow(&regression, fit, rounds))
            .collect::<Result<Vec<_>>>()
    };
    let known = Field::new(frame, Vec::new(), Vec::new(), settings.known.clone());
    let first = settings.family.unwrap_or(KernelFamily::Polynomial);
    let mut rule =
        Rule { hold: settings.hold.unwrap_or_default(), points: settings.quadrature_order.unwrap_or(8) };
    let mut fits: Vec<RowFit> = frame.learned().map(|row| RowFit::empty(&known, row, first)).collect();

    // A first look at a part of the sample is enough for a small system without noise.
    let total: usize = pieces.iter().map(|piece| piece.full.samples()).sum();
    let few = &pieces[..(pieces.len() * 1600).div_ceil(total).min(pieces.len())];
    fits = grow(few, rule, &fits, 2, 0.02)?;
    let is_easy =
        |fits: &[RowFit]| fits.iter().all(|fit| fit.error() < 30.0 * EXACT && fit.field.basis.len() < 50);
    let pieces = if is_easy(&fits) { few } else { pieces };
    trace!("early");
    for pass in 0..2 {
        let before = rule;
        if settings.hold.is_none() && frame.m() > 0 && !is_easy(&fits) {
            rule = search(0.05).best_rule(pieces, &fits, rule, &with_each_hold(rule))?;
        }
        if settings.quadrature_order.is_none() {
            rule = search(0.05).best_rule(few, &fits, rule, &with_each_order(rule))?;
        }
        trace!("rule {rule:?}");
        // The terms that come to light may change the verdict on the rule, so it is taken twice.
        if rule == before && pass > 0 {
            break;
        }
        fits = grow(pieces, rule, &fits, ROUNDS, 0.1)?;
        if is_easy(&fits) {
            break;
        }
    }

    // Polynomials that explain all but rounding, or that have no curvature, need no rival.
    let is_open = |fit: &&RowFit| {
        settings.family.is_none() && settings.kernel.is_none() && fit.error() > EXACT && fit.degree() > 1
    };
    let rivals = fits.iter().filter(is_open).flat_map(|fit| {
        [KernelFamily::Smooth, KernelFamily::Rough].map(|family| RowFit::empty(&known, fit.row, family))
    });
    let rivals: Vec<RowFit> = rivals.collect();
    trace!("polynomials done");
    if !rivals.is_empty() {
        fits.extend(grow(pieces, rule, &rivals, ROUNDS, 0.25)?);
    }
    for f in &fits {
        trace!(
            "row {} {:?} terms {} error {:.2e} {:?} complexity {:.0}",
            f.row,
            f.family,
            f.field.basis.len(),
            f.error(),
            f.mix,
            f.complexity
        );
    }
    Ok((
        rule,
        frame.learned().map(|row| fits.iter().filter(|fit| fit.row == row).cloned().collect()).collect(),
    ))
}

/// A candidate, how its final fit would weigh the data, and how it fared.
#[derive(Clone)]
struct Entry {
    candidate: Candidate,
    weighting: Weighting,
    /// The likeliest noise, which differs from the candidate's if its memory was lengthened.
    likeliest: Noise,
    verdict: Verdict,
}

/// Compares candidates on held-back data.
struct Contest<'a> {
    settings: &'a Auto,
    dictionary: &'a Dictionary,
    hold: Hold,
    training: &'a [Window<'a>],
    judge: Judge<'a>,
}

impl Contest<'_> {
    /// The best of the likeliest fits and the likeliest bounded ones, each as it is and refined.
    fn first_round<'f>(&self, fits: &'f [Vec<RowFit>]) -> Result<Entry> {
        // High powers explode just outside the data, which neither kind of evidence shows.
        let is_risky = |fit: &RowFit| fit.degree() > TREND_DEGREE;
        let risk = |fit: &RowFit| if is_risky(fit) { 15.0 + 0.3 * fit.complexity } else { 0.0 };
        let likeliest = |among: &dyn Fn(&RowFit) -> bool| -> Vec<&RowFit> {
            let better =
                |a: &'f RowFit, b: &'f RowFit| if b.gain_over(a) > risk(b) - risk(a) { b } else { a };
            fits.iter()
                .map(|row| row.iter().filter(|fit| among(fit)).reduce(better).unwrap_or(&row[0]))
                .collect()
        };
        let mut teams = vec![likeliest(&|_| true)];
        for family in [KernelFamily::Smooth, KernelFamily::Rough, KernelFamily::Polynomial] {
            let team = likeliest(&|fit| fit.family == family);
            if !teams.iter().any(|other| other.iter().zip(&team).all(|(a, b)| a.family == b.family)) {
                teams.push(team);
            }
        }
        let mut best: Option<Entry> = None;
        for (place, team) in teams.iter().enumerate() {
            let plain = self.regression_entry(team);
            trace!("team {:?}: {:?}", plain.candidate.families, plain.verdict);
            let aim = Aim { memory: None, iterations: 8 };
            let samples = if team.iter().all(|fit| fit.error() < EXACT) { 2000 } else { 5000 };
            let refined = self.refined(&plain, aim, samples, 0.4 + 0.05 * place as f64)?;
            let entry =
                refined.filter(|refined| refined.verdict.error < DRAW * plain.verdict.error).unwrap_or(plain);
            let margin = if team.iter().any(|fit| is_risky(fit)) { 1.15 } else { DRAW };
            if best.as_ref().is_none_or(|best| margin * entry.verdict.error < best.verdict.error) {
                best = Some(entry);
            }
        }
        best.ok_or(Error::Numerical("no candidate model could be fitted"))
    }

    fn improve(&self, mut best: Entry) -> Result<Entry> {
        const SAMPLES: usize = 24_000;
        let frame = &self.dictionary.frame;
        if best.candidate.is_exact_to(1e-8) {
            return Ok(best);
        }
        let likeliest = Aim { memory: None, iterations: 6 };
        if prefix(self.training, 7000).len() < self.training.len() {
            let wider = self.refined(&best, likeliest, SAMPLES, 0.55)?;
            best = wider.filter(|wider| wider.verdict.error < DRAW * best.verdict.error).unwrap_or(best);
        }
        let mut last = best.clone();
        let longest = self.training.iter().map(Window::len).max().unwrap_or(0) as f64;
        let shortest =
            (0..frame.measured()).map(|i| best.likeliest.memory(frame, i)).fold(f64::INFINITY, f64::min);
        for memory in [8.0, 64.0, 512.0, 4096.0]
            .into_iter()
            .filter(|&memory| memory > 2.0 * shortest && memory < 8.0 * longest)
        {
            let longer = Aim { memory: Some(memory), ..likeliest };
            let Some(entry) = self.refined(&last, longer, SAMPLES, 0.6)? else { break };
            if DRAW * entry.verdict.error > last.verdict.error && last.candidate.noise != last.likeliest {
                break;
            }
            if DRAW * entry.verdict.error < best.verdict.error {
                best = entry.clone();
            }
            last = entry;
        }
        Ok(best)
    }

    fn regression_entry(&self, team: &[&RowFit]) -> Entry {
        let frame = &self.dictionary.frame;
        let terms = team.iter().flat_map(|fit| fit.field.basis.terms()).cloned().collect();
        let field = team[0]
            .field
            .with_terms(terms, team.iter().flat_map(|fit| &fit.field.coefficients).copied().collect());
        let variance = |fit: &RowFit| fit.mix.variance * squared_unit(frame, fit.row);
        let mut noise = Noise {
            sensor: team.iter().map(|fit| fit.mix.ratio * variance(fit)).collect(),
            process: team.iter().map(|fit| variance(fit) / Noise::drift(frame, 1.0)).collect(),
        };
        noise.clamp(frame);
        let errors = team
            .iter()
            .map(|fit| fit.mix.errors)
            .max_by(|a, b| a.redundancy().total_cmp(&b.redundancy()))
            .unwrap_or_default();
        let families = team.iter().map(|fit| fit.family).collect();
        let mut candidate =
            Candidate { field, families, noise: noise.clone(), scheme: Scheme::default(), errors };
        self.refiner(0.4).choose_scheme(&mut candidate, self.training);
        let verdict = self.judge.judge(&candidate, &noise);
        Entry {
            candidate,
            weighting: Weighting::Regression(team.iter().map(|fit| fit.mix).collect()),
            likeliest: noise,
            verdict,
        }
    }

    fn refiner(&self, fraction: f64) -> Refiner<'_> {
        let checkpoint = self.settings.observer.at("refining", fraction);
        Refiner { dictionary: self.dictionary, hold: self.hold, ridge: self.settings.ridge, checkpoint }
    }

    /// The entry refined on about so many samples, if that is wanted, affordable and possible.
    fn refined(&self, from: &Entry, aim: Aim, samples: usize, fraction: f64) -> Result<Option<Entry>> {
        let (measured, terms) = (self.dictionary.frame.measured(), from.candidate.field.basis.len());
        let least = (30 * terms / measured).max(2000);
        if !self.settings.refine || terms > affordable_terms(least, measured) {
            return Ok(None);
        }
        let samples = samples.min(affordable_samples(2 * terms + 20 * measured, measured)).max(least);
        let refined =
            self.refiner(fraction).refine(from.candidate.clone(), prefix(self.training, samples), aim)?;
        Ok(refined.map(|candidate| {
            let likeliest =
                if aim.memory.is_some() { from.likeliest.clone() } else { candidate.noise.clone() };
            let verdict = self.judge.judge(&candidate, &likeliest);
            trace!(
                "refined {aim:?} on {samples}: terms {} {:?} {:?} red {:.1} {:?}",
                candidate.field.basis.len(),
                candidate.scheme,
                candidate.noise,
                candidate.errors.redundancy(),
                verdict
            );
            Entry { weighting: Weighting::Filter(candidate.noise.clone()), candidate, likeliest, verdict }
        }))
    }
}

fn poor_fit(held_back: Option<&crate::HeldBack>, columns: &Columns) -> Option<Warning> {
    let Some(held_back) = held_back else {
        let message =
            "there is too little data to hold any back, so the model is untested; record for longer";
        return Some(Warning::new(WarningKind::PoorFit, None, message.into()));
    };
    let (name, error) = columns.states().iter().zip(&held_back.nrmse).max_by(|a, b| a.1.total_cmp(b.1))?;
    let message = format!(
        "free runs of {} held-back samples miss `{name}` by {:.0}% of its standard deviation; unless the system is \
         chaotic or unstable, or the sensor that noisy, a state or an input is missing",
        held_back.horizon,
        100.0 * error
    );
    (*error > 0.5).then(|| Warning::new(WarningKind::PoorFit, Some(name), message))
}
