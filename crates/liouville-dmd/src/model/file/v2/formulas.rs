//! The conversion of models that are formulas.

use state_estimation::Noise;

use crate::equations::{Declared, Plant, Solved, Start, Structure};
use crate::expression::{Formula, Leaf, Parser, Style, Variable};
use crate::model::Core;
use crate::model::file::v1::{self, read, write};
use crate::model::file::v2;
use crate::system::{InputMap, Span};
use crate::{Method, Model, Summary, Warning, WarningKind};

/// No formula that a fit makes nests deeper.
const DEEPEST: usize = 256;

pub(super) fn write(model: &Model, solved: &Solved) -> Option<v2::Formulas> {
    let (plant, structure, scaling) = (
        &solved.plant,
        &solved.plant.structure,
        model.dynamics().scaling(),
    );
    let span = |&Span { centre, scale }: &Span| v1::Span { centre, scale };
    let text = |formula: &Formula| {
        let named = formula.map(|variable| {
            Formula::Symbol(match variable {
                Variable::State(i) => format!("x{i}"),
                Variable::Input(j) => format!("u{j}"),
                Variable::Parameter(j) | Variable::Cell(j) => format!("p{j}"),
            })
        });
        named.write(Style::Text)
    };
    let state = |i: usize| v2::State {
        name: structure.states[i].clone(),
        span: span(&plant.states[i]),
        rate: text(&structure.rates[i]),
        start: match structure.starts[i] {
            Start::Free(guess) => v2::Start::Free(guess),
            Start::Known(value) => v2::Start::Known(value),
            Start::Clock => v2::Start::Clock,
        },
    };
    let output = |i: usize| v2::Reading {
        span: span(&plant.sensors[i]),
        formula: text(&structure.outputs[i]),
        variance: plant.noise.sensor[i],
        is_angle: solved.angles.contains(&i),
    };
    let parameter = |(j, declared): (usize, &Declared)| v2::Parameter {
        name: declared.name.clone(),
        value: plant.values()[j],
        std: Some(solved.deviations[j]).filter(|deviation| deviation.is_finite()),
        std_alone: solved.deviations_alone[j],
        is_inner: declared.is_inner,
    };
    let (own, others): (Vec<Warning>, _) = model
        .summary
        .warnings
        .iter()
        .cloned()
        .partition(|warning| warning.kind() == WarningKind::Unidentifiable);
    Some(v2::Formulas {
        columns: write::columns(&model.columns),
        summary: write::summary(Summary {
            warnings: others,
            ..model.summary.clone()
        }),
        is_sparse: model.summary.method == Method::Sparse,
        default_nrmse: model
            .summary
            .held_back
            .iter()
            .flat_map(|held_back| held_back.default_nrmse.clone())
            .collect(),
        unidentifiable: own
            .iter()
            .map(|warning| {
                (
                    warning.signal().unwrap_or_default().into(),
                    warning.to_string(),
                )
            })
            .collect(),
        coverage: write::coverage(model.coverage.clone()),
        order: model.order(),
        step: scaling.step,
        hold: write::hold(plant.input.hold)?,
        states: (0..plant.states.len()).map(state).collect(),
        inputs: scaling
            .inputs
            .iter()
            .map(span)
            .zip(plant.input.delays.iter().copied())
            .collect(),
        outputs: (0..plant.sensors.len()).map(output).collect(),
        parameters: structure
            .parameters
            .iter()
            .enumerate()
            .map(parameter)
            .collect(),
        process_noise: plant.noise.process.clone(),
        is_stiff: plant.scheme.is_implicit(),
        level: plant.scheme.level(),
        fastest_rate: solved.fastest,
        warmup: solved.warmup,
    })
}

pub(super) fn read(file: v2::Formulas) -> Option<Model> {
    let (n, m, p) = (file.states.len(), file.inputs.len(), file.outputs.len());
    let span = |&v1::Span { centre, scale }: &v1::Span| Span { centre, scale };
    let formula = |text: &str| formula(text, [n, m, file.parameters.len()]);
    let start = |state: &v2::State| match state.start {
        v2::Start::Free(guess) => Start::Free(guess),
        v2::Start::Known(value) => Start::Known(value),
        v2::Start::Clock => Start::Clock,
    };
    let structure = Structure {
        states: file.states.iter().map(|state| state.name.clone()).collect(),
        starts: file.states.iter().map(start).collect(),
        rates: file
            .states
            .iter()
            .map(|state| formula(&state.rate))
            .collect::<Option<_>>()?,
        outputs: file
            .outputs
            .iter()
            .map(|output| formula(&output.formula))
            .collect::<Option<_>>()?,
        parameters: file
            .parameters
            .iter()
            .map(|own| Declared {
                is_inner: own.is_inner,
                ..Declared::new(own.name.clone())
            })
            .collect(),
        unknowns: Vec::new(),
    };
    let noise = Noise {
        sensor: file.outputs.iter().map(|output| output.variance).collect(),
        process: file.process_noise,
    };
    let has_valid_noise = noise.process.len() == structure.disturbed().len()
        && noise
            .sensor
            .iter()
            .chain(&noise.process)
            .all(|&variance| variance >= 0.0);
    if n == 0
        || p == 0
        || file.warmup == 0
        || !has_valid_noise
        || !(file.order == 1 || file.order == 2 && n == 2 * p)
    {
        return None;
    }
    let input = InputMap {
        delays: file.inputs.iter().map(|(_, delay)| *delay).collect(),
        ..InputMap::direct(read::hold(file.hold), m)
    };
    let spans = [
        file.states.iter().map(|state| span(&state.span)).collect(),
        file.outputs
            .iter()
            .map(|output| span(&output.span))
            .collect(),
    ];
    let mut plant = Plant::new(
        structure,
        file.parameters.iter().map(|own| own.value).collect(),
        input,
        spans,
        file.step,
    );
    (plant.noise, plant.scheme) = (
        noise,
        plant
            .first_scheme(file.step, file.is_stiff)
            .with_level(file.level),
    );
    let angles: Vec<usize> = (0..p).filter(|&i| file.outputs[i].is_angle).collect();
    let system = Solved::system_of(
        &plant,
        file.order,
        &angles,
        file.inputs.iter().map(|(own, _)| span(own)).collect(),
        file.step,
    );
    let is_valid = system.dynamics.scaling().is_valid()
        && system.dynamics.layout().is_valid(n)
        && system.input.is_valid(m);

    let mut summary = Summary {
        method: if file.is_sparse {
            Method::Sparse
        } else {
            Method::Equations
        },
        ..read::summary(file.summary)
    };
    let own = file
        .unidentifiable
        .into_iter()
        .map(|(name, message)| Warning::new(WarningKind::Unidentifiable, Some(&name), message));
    summary.warnings.splice(..0, own);
    summary
        .held_back
        .iter_mut()
        .for_each(|held_back| held_back.default_nrmse.clone_from(&file.default_nrmse));
    let deviations = file
        .parameters
        .iter()
        .map(|own| own.std.unwrap_or(f64::INFINITY))
        .collect();
    let model = Model {
        columns: read::columns(file.columns)?,
        summary,
        core: Core::Formulas(Box::new(Solved {
            plant,
            deviations,
            deviations_alone: file.parameters.iter().map(|own| own.std_alone).collect(),
            angles,
            warmup: file.warmup,
            fastest: file.fastest_rate,
            system,
        })),
        coverage: read::coverage(file.coverage),
        posterior: None,
        spread: None,
        faulty_inputs: Vec::new(),
    };
    (is_valid && model.is_valid()).then_some(model)
}

/// A formula in so many states, inputs and parameters.
fn formula(text: &str, counts: [usize; 3]) -> Option<Formula> {
    let kinds = [
        ('x', Variable::State as fn(usize) -> Variable),
        ('u', Variable::Input),
        ('p', Variable::Parameter),
    ];
    let variable = |leaf: &Leaf| {
        let Leaf::Name(name) = leaf else {
            return None;
        };
        kinds
            .iter()
            .zip(counts)
            .find_map(|((prefix, kind), count)| {
                name.text
                    .strip_prefix(*prefix)?
                    .parse()
                    .ok()
                    .filter(|&place| place < count)
                    .map(kind)
            })
    };
    Parser::whole(text, DEEPEST)
        .ok()?
        .try_map(&mut |leaf| variable(leaf).map(Formula::Symbol).ok_or(()))
        .ok()
}
