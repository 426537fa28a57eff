//! The reading and writing of files other than logs, and checks of a log against a model.

use std::io::Read;
use std::path::{Path, PathBuf};

use liouville_dmd::{Columns, Model, WarningKind};
use trajectory_io::{Clock, Dataset, Layout, RepairKind};

use crate::failure::{Failure, Outcome, describe, say, usage};

/// What a model must remember of a layout.
pub(crate) fn columns_of(layout: &Layout) -> Columns {
    let columns = Columns::new(layout.states(), layout.inputs());
    let columns = match layout.clock() {
        Clock::Column(name) => columns.with_time(name),
        Clock::Step(step) => columns.with_dt(*step),
    };
    layout.run().into_iter().fold(columns, Columns::with_run)
}

/// The file and the label of a run, or the row that it starts at.
pub(crate) fn place_of(data: &Dataset, run: usize) -> String {
    let origin = &data.origins()[run];
    match origin.run() {
        Some(label) => format!("{}, run {label}", origin.file()),
        None => format!("{}, from row {}", origin.file(), origin.first_row()),
    }
}

pub(crate) fn load(path: &Path) -> Outcome<Model> {
    let failure = |problem: String| Failure::Data(format!("{}: {problem}", path.display()));
    let bytes =
        std::fs::read(path).map_err(|error| failure(format!("cannot read the model: {error}")))?;
    let text = str::from_utf8(&bytes).map_err(|_| {
        failure(
            "not a model file, which is UTF-8 text; name the file that `scldmd fit` wrote".into(),
        )
    })?;
    Model::from_json(text).map_err(|error| failure(error.to_string()))
}

/// Refuses a log that was split within a run, if a model would take each piece for a new start.
pub(crate) fn check_unsplit(model: &Model, data: &Dataset) -> Outcome {
    match [RepairKind::MissingValue, RepairKind::Gap].map(|kind| data.summary().count(kind)) {
        [0, 0] => Ok(()),
        _ if !model.counts_from_first_row() => Ok(()),
        _ => Err(Failure::Data(
            "the time and `initial` count from a run's first row, but a run was split, as the \
             note says; fill in any missing input or time, and pass --max-gap inf to go through a \
             gap"
            .into(),
        )),
    }
}

/// Whether a model splits into f and g, which a formula need not.
pub(crate) fn has_field(model: &Model) -> bool {
    model.field(&vec![0.0; model.state_count()]).is_ok()
}

/// The text of an equations file, in UTF-8 or in UTF-16 with its mark.
pub(crate) fn read_equations(path: &Path) -> Outcome<String> {
    /// More than the library takes, so that it is the one to refuse.
    const MOST_BYTES: u64 = 1 << 20;
    let failure = |problem: String| Failure::Data(format!("{}: {problem}", path.display()));
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| file.take(MOST_BYTES).read_to_end(&mut bytes))
        .map_err(|error| failure(format!("cannot read the equations: {error}")))?;
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16(
            &bytes
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(unit)
                .collect::<Vec<_>>(),
        )
        .ok()
    };
    let text = match bytes[..] {
        [0xff, 0xfe, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] => wide(u16::from_be_bytes),
        _ => None,
    };
    // A byte of another code page does no harm in a comment, and is refused elsewhere with its place.
    Ok(text.unwrap_or_else(|| String::from_utf8_lossy(&bytes).into()))
}

/// Warns if a log's steps are so unlike the model's that its time must be in another unit.
pub(crate) fn check_time_unit(model: &Model, times: &[f64]) {
    const UNLIKE: f64 = 300.0;
    let mut steps: Vec<f64> = times
        .windows(2)
        .map(|t| t[1] - t[0])
        .filter(|&step| step > 0.0)
        .collect();
    if steps.len() < 10 {
        return;
    }
    // In another unit nearly all of the steps are unlike it, and in a logarithmic grid only some.
    steps.sort_by(f64::total_cmp);
    let [short, step, long] = [1, 5, 9].map(|tenths| steps[tenths * steps.len() / 10]);
    let own = model.sample_interval();
    if short > UNLIKE * own || long < own / UNLIKE {
        say(
            "warning",
            format_args!(
                "the rows are {step:.3e} apart, and the model's data was {own:.3e}; check that \
                 time is in the same unit"
            ),
        );
    }
}

/// Repeats the fit's warnings, for commands whose result goes into a design.
pub(crate) fn recall_warnings(model: &Model) {
    let lasting = model
        .summary()
        .warnings
        .iter()
        .filter(|warning| warning.kind() != WarningKind::DroppedData);
    lasting.for_each(|warning| say("warning from the fit", describe(warning)));
}

/// Refuses, before any work is done, an output that has no folder or would replace one of the inputs.
pub(crate) fn check_output<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> Outcome {
    if let Some(folder) = output
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty() && !folder.is_dir())
    {
        return Err(Failure::Data(format!(
            "cannot write {}: there is no folder {}; create it",
            output.display(),
            folder.display()
        )));
    }
    match output.canonicalize() {
        Ok(target)
            if inputs
                .into_iter()
                .any(|input| input.canonicalize().is_ok_and(|input| input == target)) =>
        {
            usage(format!(
                "{} is also an input, which would be lost; write to another file",
                output.display()
            ))
        }
        _ => Ok(()),
    }
}

pub(crate) fn write(path: &Path, bytes: &[u8]) -> Outcome {
    trajectory_io::write_atomically(path, bytes)
        .map_err(|error| Failure::Data(format!("cannot write {}: {error}", path.display())))
}
