//! From the working types to version 1. Each function gives `None` for what that version cannot hold.

use occupation::Hold;
use rkhs_kernels::features::Feature;
use rkhs_kernels::{AnyKernel, Kernel, Smoothness};
use state_estimation::Noise;

use crate::model::file::v1;
use crate::model::{Core, Coverage};
use crate::system::{Dynamics, Factor, Landmark, Part, Sections, Shape, Span, Term, Weights};
use crate::{Columns, HeldBack, Method, Model, Summary, Warning, WarningKind};

/// The model without any delays and shapes of its inputs.
pub(in crate::model::file) fn file(model: &Model) -> Option<v1::File> {
    let Core::Measured(predictor) = &model.core else {
        return None;
    };

    let Noise { sensor, process } = predictor.noise.clone();
    Some(v1::File {
        columns: columns(&model.columns),
        hold: hold(model.hold())?,
        summary: summary(model.summary.clone()),
        noise: v1::Noise { sensor, process },
        scheme: predictor.scheme.level(),
        coverage: coverage(model.coverage.clone()),
        field: field(model.dynamics())?,
        posterior: match &model.posterior {
            Some(posterior) => Some(v1::Posterior {
                terms: terms(&posterior.terms)?,
                root: posterior.root.clone(),
            }),
            None => None,
        },
    })
}

pub(in crate::model::file) fn columns(columns: &Columns) -> v1::Columns {
    v1::Columns {
        states: columns.states().to_vec(),
        inputs: columns.inputs().to_vec(),
        time: columns.time().map(Into::into),
        dt: columns.dt(),
        run: columns.run().map(Into::into),
    }
}

pub(in crate::model::file) fn hold(hold: Hold) -> Option<v1::Hold> {
    match hold {
        Hold::Smooth => Some(v1::Hold::Smooth),
        Hold::Linear => Some(v1::Hold::Linear),
        Hold::Zero => Some(v1::Hold::Zero),
        _ => None,
    }
}

pub(in crate::model::file) fn coverage(coverage: Coverage) -> v1::Coverage {
    let Coverage {
        axes,
        low,
        high,
        sites,
        reach,
        ..
    } = coverage;
    v1::Coverage {
        axes,
        low,
        high,
        sites,
        reach,
    }
}

pub(in crate::model::file) fn summary(summary: Summary) -> v1::Summary {
    v1::Summary {
        method: match summary.method {
            // Version 2 tells the formulas apart, and holds their own kind of warning.
            Method::Auto | Method::Sparse | Method::Equations => v1::Method::Auto,
            Method::Paper => v1::Method::Paper,
        },
        runs: summary.runs,
        samples: summary.samples,
        kernels: summary.kernels,
        basis_size: summary.basis_size,
        length_scales: summary.length_scales,
        ridge: summary.ridge,
        window: summary.window,
        memory: summary.memory,
        quadrature: summary.quadrature,
        refined: summary.refined,
        sensor_noise: summary.sensor_noise,
        process_noise: summary.process_noise,
        held_back: summary
            .held_back
            .map(|HeldBack { horizon, nrmse, .. }| v1::HeldBack { horizon, nrmse }),
        modal_values: summary.modal_values,
        warnings: summary.warnings.iter().map(warning).collect(),
    }
}

fn warning(warning: &Warning) -> v1::Warning {
    v1::Warning {
        kind: match warning.kind() {
            WarningKind::ConstantInput => v1::WarningKind::ConstantInput,
            WarningKind::CollinearInputs => v1::WarningKind::CollinearInputs,
            WarningKind::Feedback => v1::WarningKind::Feedback,
            WarningKind::UndeclaredAngle => v1::WarningKind::UndeclaredAngle,
            WarningKind::Delay => v1::WarningKind::Delay,
            WarningKind::DroppedData => v1::WarningKind::DroppedData,
            WarningKind::PoorFit | WarningKind::Unidentifiable => v1::WarningKind::PoorFit,
        },
        signal: warning.signal().map(Into::into),
        message: warning.to_string(),
    }
}

fn field(dynamics: &Dynamics) -> Option<v1::Field> {
    let scaling = dynamics.scaling();
    let landmarks = dynamics.landmarks().clone();
    let spans = |spans: &[Span]| {
        spans
            .iter()
            .map(|&Span { centre, scale }| v1::Span { centre, scale })
            .collect()
    };
    let landmark = |Landmark {
                        point,
                        axes,
                        weight,
                    }| v1::Landmark {
        point,
        axes,
        weight,
    };
    Some(v1::Field {
        frame: v1::Frame {
            order: dynamics.layout().order(),
            states: spans(&scaling.states),
            inputs: spans(&scaling.inputs),
            rates: scaling.rates.clone(),
            angles: dynamics.layout().angles().to_vec(),
            step: scaling.step,
            kernel: match &landmarks.kernel {
                Some(given) => Some(kernel(given)?),
                None => None,
            },
            landmarks: landmarks.list.into_iter().map(landmark).collect(),
        },
        terms: terms(dynamics.terms())?,
        coefficients: dynamics.coefficients().to_vec(),
        sections: match dynamics.sections() {
            Some(all) => Some(sections(all)?),
            None => None,
        },
    })
}

fn terms(terms: &[Term]) -> Option<Vec<v1::Term>> {
    let factor = |&Factor { axis, feature }: &Factor| {
        let profile = match feature {
            Feature::Chebyshev(k) => v1::Profile::Power(k),
            Feature::Laplace(k) => v1::Profile::Wave(k),
            Feature::Cos(k) => v1::Profile::Cos(k),
            Feature::Sin(k) => v1::Profile::Sin(k),
            Feature::Step { level, position } => v1::Profile::Step { level, position },
            _ => return None,
        };
        Some(v1::Factor { axis, profile })
    };
    let term = |term: &Term| {
        let shape = match &term.shape {
            Shape::Product(factors) => {
                v1::Shape::Product(factors.iter().map(factor).collect::<Option<_>>()?)
            }
            Shape::Landmark(index) => v1::Shape::Landmark(*index),
        };
        Some(v1::Term {
            row: term.row,
            column: term.column,
            shape,
        })
    };
    terms.iter().map(term).collect()
}

fn sections(Sections { points, parts }: &Sections) -> Option<v1::Sections> {
    let entry = |Weights {
                     row,
                     column,
                     weights,
                 }| v1::Entry {
        row,
        column,
        weights,
    };
    let part = |part: &Part| {
        Some(v1::Part {
            kernel: kernel(&part.kernel)?,
            entries: part.entries.iter().cloned().map(entry).collect(),
        })
    };
    Some(v1::Sections {
        points: (0..points.dimension())
            .map(|axis| points.axis(axis).to_vec())
            .collect(),
        parts: parts.iter().map(part).collect::<Option<_>>()?,
    })
}

fn kernel(any: &AnyKernel) -> Option<v1::Kernel> {
    let weights = |weight: &dyn Fn(usize) -> f64| match any.dimension() {
        Some(n) => v1::AxisWeights::Each((0..n).map(weight).collect()),
        None => v1::AxisWeights::Same(weight(0)),
    };
    let both = |(a, b): (&AnyKernel, &AnyKernel)| Some(Box::new([kernel(a)?, kernel(b)?]));
    Some(match any {
        AnyKernel::ExpDot(k) => v1::Kernel::ExpDot {
            weights: weights(&|axis| k.weight(axis)),
        },
        AnyKernel::Gaussian(k) => v1::Kernel::Gaussian {
            weights: weights(&|axis| k.weight(axis)),
        },
        AnyKernel::Matern(k) => v1::Kernel::Matern {
            smoothness: match k.smoothness() {
                Smoothness::Half => v1::Smoothness::Half,
                Smoothness::ThreeHalves => v1::Smoothness::ThreeHalves,
                Smoothness::FiveHalves => v1::Smoothness::FiveHalves,
                _ => return None,
            },
            weights: weights(&|axis| k.weight(axis)),
        },
        AnyKernel::Polynomial(k) => v1::Kernel::Polynomial {
            degree: k.degree(),
            weights: weights(&|axis| k.weight(axis)),
        },
        AnyKernel::Linear(k) => v1::Kernel::Linear {
            weights: weights(&|axis| k.weight(axis)),
        },
        AnyKernel::Periodic(k) => v1::Kernel::Periodic {
            period: k.period(),
            weights: weights(&|axis| k.weight(axis)),
        },
        AnyKernel::Sum(pair) => v1::Kernel::Sum(both(pair.parts())?),
        AnyKernel::Product(pair) => v1::Kernel::Product(both(pair.parts())?),
        _ => return None,
    })
}
