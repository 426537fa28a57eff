//! How well the data fixes each parameter, and which ones it cannot tell apart.

use nalgebra::{DMatrix, DVector};
use occupation::Trajectory;
use state_estimation::{Derivatives, Flow, LeastSquares, System, Window};

use super::problem::Problem;
use crate::equations::{Declared, Plant};
use crate::least_squares::{Spread, evidence};
use crate::linalg::{scale_columns, svd};
use crate::policy::formulas as policy;
use crate::{Result, Warning, WarningKind};

/// A free run that is this many times its state's size has diverged.
const ASTRAY: f64 = 100.0;

pub(super) struct Uncertainty {
    /// With a row for each parameter, and covariance RRᵀ. It leaves out the directions that have no effect.
    root: DMatrix<f64>,
    /// The parameters that have a part in each of those.
    idle: Vec<Vec<usize>>,
    /// The standard deviation of each if the others are fixed.
    pub(super) alone: Vec<f64>,
}

impl Uncertainty {
    /// That of a plant which was fitted to the `whole` problem. The `sample` may be smaller.
    pub(super) fn of(plant: &Plant, whole: &Problem, sample: &Problem) -> Result<Self> {
        let (linear, misfit) = whole.linearise(plant)?;
        let (count, own) = (linear.unknowns(), plant.values().len());
        if own == 0 {
            return Ok(Self {
                root: DMatrix::zeros(0, 0),
                idle: Vec::new(),
                alone: Vec::new(),
            });
        }
        let columns =
            |linear: &LeastSquares| linear.triangle().view((0, 0), (count, count)).into_owned();
        let units: Vec<f64> = columns(&linear)
            .column_iter()
            .map(|column| {
                Some(column.norm().recip())
                    .filter(|unit| unit.is_finite())
                    .unwrap_or(1.0)
            })
            .collect();
        let real = scale_columns(columns(&linear), units.iter().copied());
        // A filter's gains are held fixed, so on noisy data even a change of a hidden state's unit seems to matter.
        let exact = match plant.structure.hides_states() {
            true => scale_columns(
                columns(&on_own_outputs(plant, sample)?),
                units.iter().copied(),
            ),
            false => real.clone(),
        };
        let axes = svd(&exact)?;
        let is_idle = |&k: &usize| {
            axes.s[k].powi(2) <= policy::NO_CURVATURE * axes.s[0].powi(2)
                && (&real * axes.v.column(k)).norm_squared() < policy::SEEMING_CURVATURE
        };
        let (idle, effective): (Vec<usize>, Vec<usize>) = (0..count).partition(is_idle);

        let freedom =
            (linear.rows() as f64 - effective.len() as f64).max(1.0) / linear.rows() as f64;
        let inflation = (evidence::redundancy(&misfit.residuals) / freedom).sqrt();
        let mut root = DMatrix::zeros(own, 0);
        if !effective.is_empty() {
            let basis = axes.v.select_columns(&effective);
            let within = svd(&(real * &basis))?;
            let standard = scale_columns(
                basis * within.v,
                within
                    .s
                    .iter()
                    .map(|value| inflation / value.max(f64::EPSILON)),
            );
            root = DMatrix::from_fn(own, effective.len(), |j, k| standard[(j, k)] * units[j]);
        }
        // The projector onto the idle directions ties together only what belongs together, whatever their basis.
        let idle = axes.v.select_columns(&idle);
        let ties = &idle * idle.transpose();
        Ok(Self {
            root,
            alone: units[..own].iter().map(|unit| unit * inflation).collect(),
            idle: groups(own, |a, b| ties[(a, b)].abs() > policy::LEAST_PART.powi(2)),
        })
    }

    pub(super) fn deviations(&self) -> Vec<f64> {
        let deviation = |j: usize| {
            if self.idle.iter().any(|group| group.contains(&j)) {
                f64::INFINITY
            } else {
                self.root.row(j).norm()
            }
        };
        (0..self.root.nrows()).map(deviation).collect()
    }

    pub(super) fn spread(&self) -> Spread {
        let mut spread = Spread::default();
        self.root
            .column_iter()
            .for_each(|direction| spread.add(0, direction.as_slice()));
        spread
    }

    /// A warning for each group that cannot be told apart, and if the equations are the user's, for each parameter on a bound.
    pub(super) fn warnings(&self, plant: &Plant, is_given: bool) -> Vec<Warning> {
        let (declared, values, deviations) = (
            &plant.structure.parameters,
            plant.values(),
            self.deviations(),
        );
        let is_vague =
            |j: usize| deviations[j].is_finite() && deviations[j] > policy::VAGUE * values[j].abs();
        let are_confounded = |a: usize, b: usize| {
            a != b
                && is_vague(a)
                && is_vague(b)
                && self.root.row(a).dot(&self.root.row(b)).abs()
                    > policy::CONFOUNDED * deviations[a] * deviations[b]
        };
        let cure = if is_given {
            "fix one, or record more"
        } else {
            "record over a wider range"
        };
        let describe = |group: &Vec<usize>| {
            let first = &declared[*group.iter().find(|&&j| !declared[j].is_inner)?].name;
            let mut names: Vec<String> = group
                .iter()
                .map(|&j| format!("`{}`", declared[j].name))
                .collect();
            names.dedup();
            let message = match &names[..] {
                [only] => format!("this data does not tell {only}; {cure}"),
                _ => format!(
                    "this data cannot tell {} apart, so only a combination of them holds; {cure}",
                    names.join(" and ")
                ),
            };
            Some(Warning::new(
                WarningKind::Unidentifiable,
                Some(first),
                message,
            ))
        };
        let on_bound = |(own, value): (&Declared, &f64)| {
            let message = format!(
                "`{}` rests on its bound of {value}, so its standard deviation means little; check the bound and the equations",
                own.name
            );
            [own.bounds.0, own.bounds.1]
                .contains(value)
                .then(|| Warning::new(WarningKind::Unidentifiable, Some(&own.name), message))
        };
        let confounded = groups(values.len(), are_confounded);
        self.idle
            .iter()
            .chain(&confounded)
            .filter_map(describe)
            .chain(
                declared
                    .iter()
                    .zip(values)
                    .filter(|_| is_given)
                    .filter_map(on_bound),
            )
            .collect()
    }
}

/// The groups that a symmetric relation makes of the things which have it at all.
fn groups(count: usize, are_tied: impl Fn(usize, usize) -> bool) -> Vec<Vec<usize>> {
    let mut found: Vec<Vec<usize>> = Vec::new();
    for a in (0..count).filter(|&a| (0..count).any(|b| are_tied(a, b))) {
        let (joined, others): (Vec<_>, Vec<_>) = found
            .into_iter()
            .partition(|group| group.iter().any(|&b| are_tied(a, b)));
        let mut group = [joined.concat(), vec![a]].concat();
        group.sort_unstable();
        found = [others, vec![group]].concat();
    }
    found
}

/// The Gauss–Newton problem if the sensors had read exactly what the plant gives.
fn on_own_outputs(plant: &Plant, problem: &Problem) -> Result<LeastSquares> {
    let acting = problem.acting(plant)?;
    let mut follower = problem.follower(plant);
    let mut flow = Flow::new(follower.clone(), plant.scheme);
    let (mut runs, mut lengths) = (Vec::new(), Vec::new());
    for (window, path) in problem.windows(&acting)?.iter().zip(problem.paths(plant)?) {
        let (run, first) = (window.run(), window.samples().start);
        let (mut x, mut input, mut outputs) = (
            path.state(0).to_vec(),
            flow.input(window),
            run.states().clone(),
        );
        let mut len = 0;
        while len < window.len()
            && x.iter()
                .zip(&plant.states)
                .all(|(x, span)| span.standardise(*x).abs() < ASTRAY)
        {
            let mut y = DVector::zeros(outputs.nrows());
            follower.output(
                &x,
                run.input(first + len),
                Derivatives::new(y.as_mut_slice(), None, None),
            );
            if y.iter().any(|y| !y.is_finite()) {
                break;
            }
            outputs.set_column(first + len, &y);
            if len + 1 < window.len() {
                flow.advance(window, len, &mut input, &mut x);
            }
            len += 1;
        }
        runs.push(Trajectory::new(
            run.times().to_vec(),
            outputs,
            run.inputs().clone(),
        )?);
        lengths.push(first..first + len);
    }
    let windows: Vec<Window> = runs
        .iter()
        .zip(lengths)
        .filter_map(|(run, samples)| Window::new(run, samples).ok())
        .collect();
    Ok(problem.filter(plant)?.prediction_errors(&windows)?.0)
}
