//! Between version 2 and the working types. Each function gives `None` for what does not fit.

use nalgebra::DMatrix;

use crate::Model;
use crate::hidden::{Form, Latent, Noise, Role, Trial, Units};
use crate::model::Core;
use crate::model::file::v1::{self, read, write};
use crate::model::file::v2;
use crate::system::{Activation, Bend, Curve, InputMap, Network, Span, Unit};

pub(in crate::model::file) fn write(model: &Model) -> Option<v2::File> {
    Some(v2::File {
        linear_nrmse: model
            .summary
            .held_back
            .iter()
            .flat_map(|held_back| held_back.linear_nrmse.clone())
            .collect(),
        faulty_inputs: model.faulty_inputs.clone(),
        model: match &model.core {
            Core::Measured(predictor) => v2::Body::Measured {
                model: Box::new(write::file(model)?),
                inputs: write_map(&predictor.system.input),
            },
            Core::Formulas(solved) => {
                v2::Body::Formulas(Box::new(v2::formulas::write(model, solved)?))
            }
            Core::Hidden(latent) => v2::Body::Hidden(Box::new(write_hidden(model, latent)?)),
        },
    })
}

pub(in crate::model::file) fn read(file: v2::File) -> Option<Model> {
    let mut model = match file.model {
        v2::Body::Measured { model, inputs } => with_map(read::file(*model)?, &inputs),
        v2::Body::Formulas(file) => v2::formulas::read(*file)?,
        v2::Body::Hidden(file) => read_hidden(*file)?,
    };
    if let Some(held_back) = &mut model.summary.held_back {
        held_back.linear_nrmse = file.linear_nrmse;
    }
    model.faulty_inputs = file.faulty_inputs;
    Some(model)
}

fn write_map(map: &InputMap) -> Vec<v2::InputMap> {
    let input =
        |((Span { centre, scale }, bends), &delay): (&(Span, Vec<Bend>), &f64)| v2::InputMap {
            span: v1::Span {
                centre: *centre,
                scale: *scale,
            },
            delay,
            bends: write_bends(bends),
        };
    map.shapes
        .iter()
        .zip(&map.delays)
        .filter(|_| !map.is_direct())
        .map(input)
        .collect()
}

fn with_map(mut model: Model, inputs: &[v2::InputMap]) -> Model {
    if let (Core::Measured(predictor), [_, ..]) = (&mut model.core, inputs) {
        let shape = |input: &v2::InputMap| {
            (
                Span {
                    centre: input.span.centre,
                    scale: input.span.scale,
                },
                read_bends(&input.bends),
            )
        };
        predictor.system.input.delays = inputs.iter().map(|input| input.delay).collect();
        predictor.system.input.shapes = inputs.iter().map(shape).collect();
    }
    model
}

fn write_bends(bends: &[Bend]) -> Vec<v2::Bend> {
    let one = |bend: &Bend| v2::Bend {
        curve: match bend.curve {
            Curve::Smooth => v2::Curve::Tanh,
            Curve::Corner => v2::Curve::Abs,
            Curve::Square => v2::Curve::Square,
            Curve::Logarithmic => v2::Curve::Asinh,
        },
        weight: bend.weight,
        slope: bend.slope,
        offset: bend.offset,
    };
    bends.iter().map(one).collect()
}

fn read_bends(bends: &[v2::Bend]) -> Vec<Bend> {
    let one = |bend: &v2::Bend| Bend {
        curve: match bend.curve {
            v2::Curve::Tanh => Curve::Smooth,
            v2::Curve::Abs => Curve::Corner,
            v2::Curve::Square => Curve::Square,
            v2::Curve::Asinh => Curve::Logarithmic,
        },
        weight: bend.weight,
        slope: bend.slope,
        offset: bend.offset,
    };
    bends.iter().map(one).collect()
}

fn write_hidden(model: &Model, latent: &Latent) -> Option<v2::Hidden> {
    let (trial, units) = (&latent.trial, &latent.units);
    let span = |&Span { centre, scale }: &Span| v1::Span { centre, scale };
    let input = |j: usize| v2::Input {
        span: span(&units.inputs[j]),
        delay: trial.delays[j],
        bends: write_bends(&trial.shapes[j]),
        is_indirect: trial.indirect.contains(&j),
    };
    let output = |i: usize| v2::Output {
        span: span(&units.outputs[i]),
        is_angle: latent.angles.contains(&i),
        is_logarithmic: units.logarithmic.contains(&i),
        white: latent.noise[i].white,
        slow: latent.noise[i].slow,
        memory: latent.noise[i].memory,
    };
    let unit = |(unit, role): (&Unit, &Role)| v2::Unit {
        direction: unit.direction.clone(),
        activation: match unit.activation {
            Activation::Tanh => v2::Activation::Tanh,
            Activation::Sine => v2::Activation::Sine,
            Activation::Corner => v2::Activation::Corner,
        },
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
                    activation: match unit.activation {
                        v2::Activation::Tanh => Activation::Tanh,
                        v2::Activation::Sine => Activation::Sine,
                        v2::Activation::Corner => Activation::Corner,
                    },
                })
                .collect(),
        },
        form: Form::Free,
        disturbances: 0,
        has_fixed_delays: false,
        indirect: Vec::from_iter((0..file.inputs.len()).filter(|&j| file.inputs[j].is_indirect)),
        has_direct_term: file.has_direct_term,
        hold: read::hold(file.hold),
        delays: file.inputs.iter().map(|input| input.delay).collect(),
        shapes: file
            .inputs
            .iter()
            .map(|input| read_bends(&input.bends))
            .collect(),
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
        logarithmic: (0..file.outputs.len())
            .filter(|&i| file.outputs[i].is_logarithmic)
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
        spread: None,
        faulty_inputs: Vec::new(),
    };
    model.is_valid().then_some(model)
}
