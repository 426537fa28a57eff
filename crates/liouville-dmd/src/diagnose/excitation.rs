//! Inputs whose effect the data cannot show.

use nalgebra::DVector;
use occupation::Trajectory;
use state_estimation::LeastSquares;

use super::regulation::left_by_controller;
use crate::dictionary::{Dictionary, Frontier, KernelFamily, Structure};
use crate::least_squares::Criteria;
use crate::policy::diagnosis as policy;
use crate::signals::{extent, golden, signal, total_samples};
use crate::system::{Dynamics, Landmarks, Term};
use crate::{Columns, Warning, WarningKind};

/// A warning for each input whose effect cannot be told from the drift's or from an earlier input's.
/// `sample` is part of the runs with all n states, and the drift may depend on `axes`.
pub(crate) fn excitation(
    blank: &Dynamics,
    axes: &[usize],
    runs: &[Trajectory],
    sample: &[Trajectory],
    columns: &Columns,
) -> Vec<Warning> {
    let check = |(input, name): (usize, &String)| {
        let (kind, message) = constant(runs, input, name)
            .or_else(|| {
                let dependence = InputRegression::new(blank, axes, input, sample).dependence()?;
                dependence.describe(name, columns)
            })
            .or_else(|| regulated(runs, input, name))?;
        Some(Warning::new(kind, Some(name), message))
    };
    columns
        .inputs()
        .iter()
        .enumerate()
        .filter_map(check)
        .collect()
}

fn constant(runs: &[Trajectory], input: usize, name: &str) -> Option<(WarningKind, String)> {
    let (low, high) = extent(runs.iter().flat_map(|run| signal(run.inputs(), input)));
    let rounding = 1e-12 * high.abs();
    // Adding zero drops the sign of a negative one.
    let value = low + 0.0;
    let message = format!(
        "input `{name}` is always {value}, so its effect cannot be told from the drift, and the model holds for \
         that value only; record again with `{name}` varying, or at several levels"
    );
    (high - low <= rounding).then_some((WarningKind::ConstantInput, message))
}

fn regulated(runs: &[Trajectory], input: usize, name: &str) -> Option<(WarningKind, String)> {
    let message = format!(
        "input `{name}` follows the measurements and their integral (all but {:.1}% of its variation), as under \
         feedback that only regulates, so the log shows the controller and not the plant; record again with an \
         independent dither added to `{name}`, or with steps of the set point",
        100.0 * left_by_controller(runs, input)?
    );
    Some((WarningKind::Feedback, message))
}

/// Terms that explain an input.
struct Dependence {
    /// The share of its standard deviation that they leave.
    unexplained: f64,
    terms: Vec<Term>,
}

impl Dependence {
    fn describe(&self, name: &str, columns: &Columns) -> Option<(WarningKind, String)> {
        let share = format!("all but {:.1}% of its variation", 100.0 * self.unexplained);
        if self.terms.iter().any(|term| !term.factors().is_empty()) {
            let message = format!(
                "input `{name}` is a function of the state ({share}), as under feedback or in a test of one or two \
                 steps, so f and g cannot be told apart in general; record again with an independent dither added \
                 to `{name}`, or with many steps"
            );
            return Some((WarningKind::Feedback, message));
        }
        let others = self
            .terms
            .iter()
            .filter_map(|term| term.column.checked_sub(1));
        let others = others
            .map(|input| format!("`{}`", columns.inputs()[input]))
            .reduce(|a, b| format!("{a} and {b}"))?;
        let message = format!(
            "input `{name}` is collinear with {others} ({share}), so their gains cannot be told apart; record again \
             with each driven by its own signal"
        );
        Some((WarningKind::CollinearInputs, message))
    }
}

/// The regression of one input on the earlier ones and on functions of the state.
struct InputRegression<'a> {
    dictionary: Dictionary,
    input: usize,
    sample: &'a [Trajectory],
}

impl<'a> InputRegression<'a> {
    fn new(blank: &Dynamics, axes: &[usize], input: usize, sample: &'a [Trajectory]) -> Self {
        let entry = |column: usize| {
            (column <= input).then(|| {
                if column == 0 {
                    axes.to_vec()
                } else {
                    Vec::new()
                }
            })
        };
        let dictionary = Dictionary {
            blank: Dynamics::blank(
                blank.layout().clone(),
                blank.scaling().clone(),
                Landmarks::default(),
            ),
            structure: Structure::alike((0..=blank.m()).map(entry).collect(), blank.n()),
        };
        Self {
            dictionary,
            input,
            sample,
        }
    }

    /// What explains the input, unless it is independent.
    fn dependence(&self) -> Option<Dependence> {
        for family in [
            KernelFamily::Linear,
            KernelFamily::ExpDot,
            KernelFamily::Rough,
        ] {
            let mut frontier = Frontier::new(self.dictionary.layout().learned().start, family);
            let mut last = Dependence {
                unexplained: f64::INFINITY,
                terms: Vec::new(),
            };
            for round in 0..policy::ROUNDS {
                let look = if round == 0 {
                    policy::FIRST_LOOK
                } else {
                    policy::CLOSER_LOOK
                };
                let now = self.fit(&mut frontier, &last.terms, look)?;
                if now.unexplained < policy::INDEPENDENT {
                    return Some(now);
                }
                if family == KernelFamily::ExpDot && now.unexplained > look.hopeless {
                    return None;
                }
                if family == KernelFamily::Linear
                    || now.unexplained > policy::STALLED * last.unexplained
                {
                    break;
                }
                last = now;
            }
        }
        None
    }

    fn fit(
        &self,
        frontier: &mut Frontier,
        chosen: &[Term],
        look: policy::Look,
    ) -> Option<Dependence> {
        let room = look
            .terms
            .min(total_samples(self.sample) / policy::SAMPLES_PER_TERM);
        let pool = frontier.propose(&self.dictionary, chosen, room);
        let [fitted, tested] = self.rows(&pool, look.samples);
        let width = pool.len() + 1;
        let mut data = LeastSquares::new(pool.len());
        data.add_rows(&fitted).ok()?;
        let criteria = Criteria {
            dispersion: policy::DISPERSION,
            floor: f64::EPSILON.sqrt(),
            ridge: Some(1.0),
            most_terms: usize::MAX,
        };
        let selection = self.dictionary.problem(&data, &pool).select(criteria);

        let coefficients = selection.spread(pool.len());
        let error = |row: &[f64]| {
            (row[pool.len()]
                - coefficients
                    .iter()
                    .zip(row)
                    .map(|(c, value)| c * value)
                    .sum::<f64>())
            .abs()
        };
        let mut errors: Vec<f64> = tested.chunks(width).map(error).collect();
        errors.sort_by(f64::total_cmp);
        // Two thirds of Gaussian errors lie within their standard deviation.
        let left = selection
            .variance
            .sqrt()
            .max(*errors.get(2 * errors.len() / 3)?);
        let inputs: Vec<f64> = fitted.chunks(width).map(|row| row[pool.len()]).collect();
        let spread = DVector::from_vec(inputs).variance().sqrt();
        (spread > 0.0).then(|| Dependence {
            unexplained: left / spread,
            terms: selection.pick(&pool),
        })
    }

    /// About this many rows of the terms and then the input: those to fit, and those to test. Along a few arcs
    /// any smooth input is some function of the state, so other arcs must confirm it.
    fn rows(&self, terms: &[Term], count: usize) -> [Vec<f64>; 2] {
        let total = total_samples(self.sample);
        let spans = &self.dictionary.scaling().inputs;
        let basis = self.dictionary.blank.compile(terms.to_vec());
        let mut table = basis.table();
        let mut shapes = vec![0.0; terms.len()];
        let mut rows = [Vec::new(), Vec::new()];
        let samples = self
            .sample
            .iter()
            .flat_map(|run| (0..run.samples()).map(move |k| (run, k)));
        for (j, (run, k)) in samples
            .enumerate()
            .filter(|(j, _)| golden(*j) * (total as f64) < count as f64)
        {
            let input = |input: usize| spans[input].standardise(run.input(k)[input]);
            basis.shapes(run.state(k), &mut table, &mut shapes);
            let values = terms
                .iter()
                .zip(&shapes)
                .map(|(term, shape)| shape * term.column.checked_sub(1).map_or(1.0, input));
            // Of sixteen arcs, every fourth.
            let is_tested = 16 * j / total % 4 == 2;
            rows[usize::from(is_tested)].extend(values.chain([input(self.input)]));
        }
        rows
    }
}
