//! Between version 2 and the working types. Each function gives `None` for what does not fit.

use nalgebra::DMatrix;

use crate::Model;
use crate::hidden::{Form, Latent, Noise, Role, Trial, Units};
use crate::model::Core;
use crate::model::file::v1::{self, read, write};
use crate::model::file::v2;
use crate::system::{Activation, Bend, Network, Span, Unit};

pub(in crate::model::file) fn write(model: &Model) -> Option<v2::File> {
    Some(v2::File {
        linear_nrmse: model
            .summary
            .held_back
            .iter()
            .flat_map(|held_back| held_back.linear_nrmse.clone())
            .collect(),
        model: match &model.core {
            Core::Measured(_) => v2::Body::Measured(Box::new(write::file(model)?)),
            Core::Hidden(latent) => v2::Body::Hidden(Box::new(write_hidden(model, latent)?)),
        },
    })
}

pub(in crate::model::file) fn read(file: v2::File) -> Option<Model> {
    let mut model = match file.model {
        v2::Body::Measured(file) => read::file(*file)?,
        v2::Body::Hidden(file) => read_hidden(*file)?,
    };
    if let Some(held_back) = &mut model.summary.held_back {
        held_back.linear_nrmse = file.linear_nrmse;
    }
    Some(model)
}

fn write_hidden(model: &Model, latent: &Latent) -> Option<v2::Hidden> {
    let (trial, units) = (&latent.trial, &latent.units);
    let span = |&Span { centre, scale }: &Span| v1::Span { centre, scale };
    let input = |j: usize| v2::Input {
        span: span(&units.inputs[j]),
        delay: trial.delays[j],
        bends: trial.shapes[j]
            .iter()
            .map(|bend| [bend.weight, bend.slope, bend.offset])
            .collect(),
    };
    let output = |i: usize| v2::Output {
        span: span(&units.outputs[i]),
        is_angle: latent.angles.contains(&i),
        white: latent.noise[i].white,
        slow: latent.noise[i].slow,
        memory: latent.noise[i].memory,
    };
    let unit = |(unit, role): (&Unit, &Role)| v2::Unit {
        direction: unit.direction.clone(),
        is_sine: unit.activation == Activation::Sine,
        column: unit.column,
        role: match role {
            Role::Dynamics => v2::Role::Dynamics,
            Role::Output => v2::Role::Output,
            Role::Both => v2::Role::Both,
        },
    };
    Some(v2::Hidden {
        columns: write::columns(&model.columns),
        summary: write::summary(model.summary.clone()),
        coverage: write::coverage(model.coverage.clone()),
        step: units.step,
        hold: write::hold(trial.hold)?,
        states: model.dynamics().scaling().states.iter().map(span).collect(),
        inputs: (0..units.inputs.len()).map(input).collect(),
        outputs: (0..units.outputs.len()).map(output).collect(),
        weights: trial
            .network
            .weights
            .row_iter()
            .map(|row| row.iter().copied().collect())
            .collect(),
        units: trial
            .network
            .units
            .iter()
            .zip(&trial.roles)
            .map(unit)
            .collect(),
        has_direct_term: trial.has_direct_term,
        warmup: v2::Warmup {
            gain: trial.gain.clone(),
            substeps: trial.substeps,
        },
    })
}

fn read_hidden(file: v2::Hidden) -> Option<Model> {
    let span = |&v1::Span { centre, scale }: &v1::Span| Span { centre, scale };
    let width = file.weights.first()?.len();
    if file.weights.iter().any(|row| row.len() != width) {
        return None;
    }
    let role = |unit: &v2::Unit| match unit.role {
        v2::Role::Dynamics => Role::Dynamics,
        v2::Role::Output => Role::Output,
        v2::Role::Both => Role::Both,
    };
    let bends = |input: &v2::Input| {
        input
            .bends
            .iter()
            .map(|&[weight, slope, offset]| Bend {
                weight,
                slope,
                offset,
            })
            .collect()
    };
    let trial = Trial {
        roles: file.units.iter().map(role).collect(),
        network: Network {
            states: file.states.len(),
            inputs: file.inputs.len(),
            weights: DMatrix::from_row_slice(file.weights.len(), width, &file.weights.concat()),
            units: file
                .units
                .into_iter()
                .map(|unit| Unit {
                    direction: unit.direction,
                    column: unit.column,
                    activation: if unit.is_sine {
                        Activation::Sine
                    } else {
                        Activation::Tanh
                    },
                })
                .collect(),
        },
        form: Form::Free,
        has_direct_term: file.has_direct_term,
        hold: read::hold(file.hold),
        delays: file.inputs.iter().map(|input| input.delay).collect(),
        shapes: file.inputs.iter().map(bends).collect(),
        gain: file.warmup.gain,
        substeps: file.warmup.substeps,
        starts: Vec::new(),
    };
    let units = Units {
        inputs: file.inputs.iter().map(|input| span(&input.span)).collect(),
        outputs: file
            .outputs
            .iter()
            .map(|output| span(&output.span))
            .collect(),
        step: file.step,
    };
    let angles = (0..file.outputs.len())
        .filter(|&i| file.outputs[i].is_angle)
        .collect();
    let noise = |output: &v2::Output| Noise {
        white: output.white,
        slow: output.slow,
        memory: output.memory,
    };
    let noise = file.outputs.iter().map(noise).collect();
    let states = file.states.iter().map(span).collect();
    let model = Model {
        columns: read::columns(file.columns)?,
        summary: read::summary(file.summary),
        core: Core::Hidden(Box::new(Latent::new(trial, units, angles, noise, states)?)),
        coverage: read::coverage(file.coverage),
        posterior: None,
    };
    model.is_valid().then_some(model)
}
