//! From version 1 to the working types. Each function gives `None` if its parts do not fit together.

use nalgebra::DMatrix;
use occupation::Hold;
use rkhs_kernels::features::Feature;
use rkhs_kernels::{
    AnyKernel, ExpDot, Gaussian, Linear, Matern, Periodic, Points, Polynomial, Product, Smoothness,
    Sum,
};
use state_estimation::Noise;

use crate::model::file::v1;
use crate::model::{Core, Coverage, Posterior};
use crate::system::{
    Dynamics, Factor, Landmark, Landmarks, Layout, Part, Predictor, Scaling, Sections, Shape, Span,
    StateSpace, Term, Weights,
};
use crate::{Columns, HeldBack, Method, Model, Summary, Warning, WarningKind};

pub(in crate::model::file) fn file(file: v1::File) -> Option<Model> {
    let system = StateSpace::in_measured_coordinates(dynamics(file.field)?, hold(file.hold));
    let v1::Noise { sensor, process } = file.noise;
    let mut predictor = Predictor::new(system, Noise { sensor, process });
    predictor.scheme = predictor.scheme.with_level(file.scheme);
    let model = Model {
        columns: columns(file.columns)?,
        summary: summary(file.summary),
        core: Core::Measured(Box::new(predictor)),
        coverage: coverage(file.coverage),
        posterior: file
            .posterior
            .map(|posterior| Posterior::new(terms(posterior.terms), posterior.root)),
        spread: None,
        faulty_inputs: Vec::new(),
    };
    model.is_valid().then_some(model)
}

pub(in crate::model::file) fn hold(file: v1::Hold) -> Hold {
    match file {
        v1::Hold::Smooth => Hold::Smooth,
        v1::Hold::Linear => Hold::Linear,
        v1::Hold::Zero => Hold::Zero,
    }
}

pub(in crate::model::file) fn coverage(file: v1::Coverage) -> Coverage {
    let v1::Coverage {
        axes,
        low,
        high,
        sites,
        reach,
    } = file;
    Coverage {
        axes,
        low,
        high,
        sites,
        reach,
        inputs: Vec::new(),
    }
}

pub(in crate::model::file) fn columns(file: v1::Columns) -> Option<Columns> {
    let named = Columns::new(file.states, file.inputs);
    let timed = match (file.time, file.dt) {
        (Some(time), None) => named.with_time(time),
        (None, Some(dt)) => named.with_dt(dt),
        _ => return None,
    };
    Some(file.run.into_iter().fold(timed, Columns::with_run))
}

pub(in crate::model::file) fn summary(file: v1::Summary) -> Summary {
    Summary {
        method: match file.method {
            v1::Method::Auto => Method::Auto,
            v1::Method::Paper => Method::Paper,
        },
        runs: file.runs,
        samples: file.samples,
        kernels: file.kernels,
        basis_size: file.basis_size,
        length_scales: file.length_scales,
        ridge: file.ridge,
        window: file.window,
        memory: file.memory,
        quadrature: file.quadrature,
        refined: file.refined,
        sensor_noise: file.sensor_noise,
        process_noise: file.process_noise,
        held_back: file
            .held_back
            .map(|v1::HeldBack { horizon, nrmse }| HeldBack {
                horizon,
                nrmse,
                linear_nrmse: Vec::new(),
                default_nrmse: Vec::new(),
            }),
        modal_values: file.modal_values,
        warnings: file.warnings.into_iter().map(warning).collect(),
    }
}

fn warning(file: v1::Warning) -> Warning {
    let kind = match file.kind {
        v1::WarningKind::ConstantInput => WarningKind::ConstantInput,
        v1::WarningKind::CollinearInputs => WarningKind::CollinearInputs,
        v1::WarningKind::Feedback => WarningKind::Feedback,
        v1::WarningKind::UndeclaredAngle => WarningKind::UndeclaredAngle,
        v1::WarningKind::Delay => WarningKind::Delay,
        v1::WarningKind::DroppedData => WarningKind::DroppedData,
        v1::WarningKind::PoorFit => WarningKind::PoorFit,
    };
    Warning::new(kind, file.signal.as_deref(), file.message)
}

fn dynamics(file: v1::Field) -> Option<Dynamics> {
    let frame = file.frame;
    let layout = Layout::new(
        frame.order,
        frame.states.len().checked_div(frame.order)?,
        frame.angles,
    );
    let spans = |spans: Vec<v1::Span>| {
        spans
            .into_iter()
            .map(|v1::Span { centre, scale }| Span { centre, scale })
            .collect()
    };
    let scaling = Scaling {
        states: spans(frame.states),
        inputs: spans(frame.inputs),
        rates: frame.rates,
        step: frame.step,
    };
    let landmark = |v1::Landmark {
                        point,
                        axes,
                        weight,
                    }| Landmark {
        point,
        axes,
        weight,
    };
    let landmarks = Landmarks {
        kernel: match frame.kernel {
            Some(file) => Some(kernel(file)?),
            None => None,
        },
        list: frame.landmarks.into_iter().map(landmark).collect(),
    };
    let dynamics = Dynamics::checked(
        layout,
        scaling,
        landmarks,
        terms(file.terms),
        file.coefficients,
    )?;
    let Some(file) = file.sections else {
        return Some(dynamics);
    };
    let sections = sections(file)?;
    sections
        .is_valid(dynamics.n(), dynamics.m())
        .then(|| dynamics.with_sections(sections))
}

fn terms(file: Vec<v1::Term>) -> Vec<Term> {
    let factor = |v1::Factor { axis, profile }| Factor {
        axis,
        feature: match profile {
            v1::Profile::Power(k) => Feature::Chebyshev(k),
            v1::Profile::Wave(k) => Feature::Laplace(k),
            v1::Profile::Cos(k) => Feature::Cos(k),
            v1::Profile::Sin(k) => Feature::Sin(k),
            v1::Profile::Step { level, position } => Feature::Step { level, position },
        },
    };
    let term = |v1::Term { row, column, shape }| Term {
        row,
        column,
        shape: match shape {
            v1::Shape::Product(factors) => {
                Shape::Product(factors.into_iter().map(factor).collect())
            }
            v1::Shape::Landmark(index) => Shape::Landmark(index),
        },
    };
    file.into_iter().map(term).collect()
}

fn sections(file: v1::Sections) -> Option<Sections> {
    let axes = file.points;
    let len = axes.first()?.len();
    if axes.iter().any(|axis| axis.len() != len) {
        return None;
    }
    let entry = |v1::Entry {
                     row,
                     column,
                     weights,
                 }| Weights {
        row,
        column,
        weights,
    };
    let part = |part: v1::Part| {
        Some(Part {
            kernel: kernel(part.kernel)?,
            entries: part.entries.into_iter().map(entry).collect(),
        })
    };
    Some(Sections {
        points: Points::new(&DMatrix::from_fn(axes.len(), len, |axis, j| axes[axis][j])),
        parts: file.parts.into_iter().map(part).collect::<Option<_>>()?,
    })
}

fn kernel(file: v1::Kernel) -> Option<AnyKernel> {
    macro_rules! weighted {
        ($kernel:expr, $weights:expr) => {
            match $weights {
                v1::AxisWeights::Same(weight) => $kernel.ok()?.with_weight(weight),
                v1::AxisWeights::Each(weights) => $kernel.ok()?.with_weights(weights),
            }?
            .into()
        };
    }
    Some(match file {
        v1::Kernel::ExpDot { weights } => weighted!(ExpDot::new(1.0), weights),
        v1::Kernel::Gaussian { weights } => weighted!(Gaussian::new(1.0), weights),
        v1::Kernel::Matern {
            smoothness,
            weights,
        } => {
            let smoothness = match smoothness {
                v1::Smoothness::Half => Smoothness::Half,
                v1::Smoothness::ThreeHalves => Smoothness::ThreeHalves,
                v1::Smoothness::FiveHalves => Smoothness::FiveHalves,
            };
            weighted!(Matern::new(smoothness, 1.0), weights)
        }
        v1::Kernel::Polynomial { degree, weights } => {
            weighted!(Polynomial::new(degree, 1.0), weights)
        }
        v1::Kernel::Linear { weights } => weighted!(Linear::new(1.0), weights),
        v1::Kernel::Periodic { period, weights } => weighted!(Periodic::new(period, 1.0), weights),
        v1::Kernel::Sum(pair) => {
            let [a, b] = pair.map(kernel);
            Sum::new(a?, b?).ok()?.into()
        }
        v1::Kernel::Product(pair) => {
            let [a, b] = pair.map(kernel);
            Product::new(a?, b?).ok()?.into()
        }
    })
}
