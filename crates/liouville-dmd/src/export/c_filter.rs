//! The state filter of the C header: `filter.h`, with a model's constants.

use super::c::inert;
use crate::expression::literal;
use crate::model::Design;
use crate::policy::state_filter as policy;
use crate::{Model, Result};

pub(super) fn source(model: &Model, name: &str) -> Result<String> {
    let design = Design::of(model);
    let disturbances = design.disturbances(model, None);
    let (n, p, count) = (model.state_count(), design.sensor.len(), disturbances.len());
    let braced = |values: &mut dyn Iterator<Item = f64>| -> Result<String> {
        Ok(format!(
            "{{{}}}",
            values.map(literal).collect::<Result<Vec<_>>>()?.join(", ")
        ))
    };
    let vector = |key: &str, values: Vec<f64>| {
        Ok(format!(
            "{key}[{}] = {}",
            values.len(),
            braced(&mut values.into_iter())?
        ))
    };
    let matrix = |key: &str, [rows, columns]: [usize; 2], entry: &dyn Fn(usize, usize) -> f64| {
        let lines = (0..rows).map(|i| {
            Ok(format!(
                "    {},\n",
                braced(&mut (0..columns).map(|j| entry(i, j)))?
            ))
        });
        Ok(format!(
            "{key}[{rows}][{columns}] = {{\n{}}}",
            lines.collect::<Result<String>>()?
        ))
    };
    let scalar = |key: &str, value: f64| Ok(format!("{key} = {}", literal(value)?));
    let marks = |marked: &[usize]| (0..p).map(|i| f64::from(marked.contains(&i))).collect();
    let constants: [Result<String>; 12] = [
        vector("delays", [model.delays(), &[0.0]].concat()),
        matrix("e", [n, count + 1], &|i, k| {
            disturbances.get(k).map_or(0.0, |own| own.on_rates[i])
        }),
        matrix("g", [p, count + 1], &|i, k| {
            disturbances.get(k).map_or(0.0, |own| own.on_outputs[i])
        }),
        vector("start", [design.start.clone(), vec![0.0; count]].concat()),
        vector(
            "start_variances",
            design
                .start_variances
                .iter()
                .copied()
                .chain(disturbances.iter().map(|own| own.start_variance))
                .collect(),
        ),
        matrix(
            "process",
            [n + count; 2],
            &|i, j| match i.max(j).checked_sub(n) {
                None => design.process[(i, j)],
                Some(k) => f64::from(i == j) * disturbances[k].drift,
            },
        ),
        vector("sensor", design.sensor.clone()),
        vector("is_angle", marks(&design.angles)),
        vector("is_logarithmic", marks(&design.logarithmic)),
        scalar("longest_step", design.longest_step),
        scalar("longest_interval", design.longest_interval),
        scalar("slack", design.slack),
    ];
    let constants = constants
        .into_iter()
        .map(|constant| Ok(format!("static const double {name}_{};\n", constant?)));
    let legend = disturbances
        .iter()
        .enumerate()
        .map(|(k, own)| format!(" * d[{k}] adds to \"{}\"\n", inert(&own.name)));
    let delayed = (model.system().input.longest_delay() / model.sample_interval())
        .min(policy::LONGEST_INTERVAL);
    Ok(include_str!("filter.h")
        .replace("@name@", name)
        .replace("@disturbances@", &count.to_string())
        .replace(
            "@history@",
            &(policy::HISTORY_MARGIN * (1 + delayed.ceil() as usize)).to_string(),
        )
        .replace("@constants@", &constants.collect::<Result<String>>()?)
        .replace("@legend@", &legend.collect::<String>()))
}
