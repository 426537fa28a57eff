//! Matches by time the signals that do not share rows: those of joined files, of tags, or with times of their own.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use super::{Log, Opened, Sample};
use crate::error::{Error, ErrorKind, Result, list, quote};
use crate::resolve::{Digits, resolve};
use crate::select::Fields;
use crate::summary::RepairKind;
use crate::table::{Schema, split_unit};
use crate::{Clock, Layout, Reader};

/// Whether the signals must be matched by time.
pub(crate) fn is_combined(files: &[Opened], layout: &Layout, reader: &Reader) -> bool {
    let [file] = files else { return true };
    let schema = file.table.schema();
    let is_apart = |name: &String| own_clock(schema, &layout.clock, name).is_some();
    reader.long.is_some() || layout.states.iter().chain(&layout.inputs).any(is_apart)
}

/// The column of a signal's own times, if the caller asks for such times and has not named just that one.
fn own_clock(schema: &Schema, clock: &Clock, signal: &str) -> Option<usize> {
    let Clock::Column(time) = clock else {
        return None;
    };
    let columns = |name: &str| resolve(schema, name, Digits::Name).map(|(_, columns)| columns);
    let own = schema.headings[columns(signal)?[0]].clock?;
    let asked = columns(time)?;
    let is_clock = schema
        .headings
        .iter()
        .any(|heading| heading.clock.is_some_and(|clock| asked.contains(&clock)));
    (is_clock && asked != [own]).then_some(own)
}

/// The file that holds a signal, and its name there. `valve.Value` is the column `Value` of `valve.csv`.
fn locate(files: &[Opened], signal: &str) -> Result<(usize, String)> {
    let stem = |file: &Opened| {
        let name = Path::new(&file.name)
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let name = name.trim_end_matches(".gz");
        name.rsplit_once('.')
            .map_or(name, |(stem, _)| stem)
            .to_owned()
    };
    let holders = |within: &dyn Fn(&Opened) -> Option<String>| -> Vec<_> {
        let holds = |(k, file): (usize, &Opened)| {
            let name = within(file)?;
            resolve(file.table.schema(), &name, Digits::Name).map(|_| (k, name))
        };
        files.iter().enumerate().filter_map(holds).collect()
    };
    let mut found = holders(&|_| Some(signal.to_owned()));
    if found.is_empty() {
        found = holders(&|file| {
            Some(
                signal
                    .strip_prefix(&stem(file))?
                    .strip_prefix('.')?
                    .to_owned(),
            )
        });
    }
    match &found[..] {
        [only] => Ok(only.clone()),
        [] => {
            let headings: Vec<_> = files
                .iter()
                .flat_map(|file| &file.table.schema().headings)
                .collect();
            let names = list(headings.iter().map(|heading| heading.shown()));
            let message = format!(
                "there is no column {}; the columns are {names}",
                quote(signal)
            );
            Err(Error::new(ErrorKind::MissingColumn, message))
        }
        [(first, name), (second, _), ..] => {
            let [one, other] =
                [first, second].map(|&k| quote(&format!("{}.{name}", stem(&files[k]))));
            let message = format!(
                "several of the files have a column {}; give {one} or {other}",
                quote(signal)
            );
            Err(Error::new(ErrorKind::Ambiguous, message))
        }
    }
}

/// Refuses times that the files state in different units.
fn check_units(files: &[Opened], clock: &Clock) -> Result<()> {
    let Clock::Column(time) = clock else {
        return Ok(());
    };
    let unit = |file: &Opened| {
        let schema = file.table.schema();
        let heading = &schema.headings[resolve(schema, time, Digits::Name)?.1[0]];
        let unit = heading
            .unit
            .as_deref()
            .or(split_unit(&heading.name).map(|(_, unit)| unit))?
            .to_lowercase();
        Some(if unit.starts_with("sec") {
            "s".into()
        } else {
            unit
        })
    };
    let units: Vec<String> = files.iter().filter_map(unit).collect();
    let Some(other) = units.iter().find(|&unit| *unit != units[0]) else {
        return Ok(());
    };
    let message = format!(
        "the times are in {} and in {}; convert them to one unit",
        quote(&units[0]),
        quote(other)
    );
    Err(Error::new(ErrorKind::Time, message))
}

impl Log {
    pub(super) fn combine(&mut self, files: &[Opened], reader: &Reader) -> Result<()> {
        if reader.long.is_some() && !self.is_timed() {
            let message = "--long matches readings by their times; give --time, not --dt";
            return Err(Error::new(ErrorKind::Usage, message));
        }
        // The signals that share rows, by their file and their column of times.
        let mut groups = BTreeMap::<_, (Vec<usize>, Vec<String>)>::new();
        for place in 0..self.width() {
            let (file, name) = locate(files, self.name(place))?;
            let clock = own_clock(files[file].table.schema(), &self.layout.clock, &name);
            let (places, names) = groups.entry((file, clock)).or_default();
            places.push(place);
            names.push(name);
        }
        if groups.is_empty() {
            groups.insert((0, None), Default::default());
        }
        check_units(files, &self.layout.clock)?;
        let mut rows = vec![0; files.len()];
        for (&(k, clock), (places, names)) in &groups {
            let before = self.rows;
            self.gather_group(&files[k], clock, places, names, reader)
                .map_err(|error| error.in_file(&files[k].name))?;
            rows[k] = rows[k].max(self.rows - before);
        }
        self.rows = rows.iter().sum();
        self.merge_equal_times();
        Ok(())
    }

    fn gather_group(
        &mut self,
        file: &Opened,
        clock: Option<usize>,
        places: &[usize],
        names: &[String],
        reader: &Reader,
    ) -> Result<()> {
        let part = Layout {
            states: names.to_vec(),
            inputs: Vec::new(),
            ..self.layout.clone()
        };
        let fields = Fields::with_clock(&*file.table, &part, true, reader.rows.clone(), clock)?;
        let (first, kind) = (self.samples.len(), self.time_kind);
        self.gather(
            fields,
            places,
            reader,
            self.is_timed() && !places.is_empty(),
        )?;
        if let Some((other, own)) = kind.zip(self.time_kind).filter(|(other, own)| other != own) {
            let message = format!(
                "each time is {}, but in another file {}; write all times the same way",
                own.name(),
                other.name()
            );
            return Err(Error::new(ErrorKind::Time, message));
        }
        // Sorting would shuffle two experiments into one.
        let (width, mut latest) = (self.width(), HashMap::new());
        for sample in &self.samples[first..] {
            for &place in places
                .iter()
                .filter(|&&place| !sample.values(&self.values, width)[place].is_nan())
            {
                if latest
                    .insert((sample.run, place), sample.time)
                    .is_some_and(|last| sample.time.since(last) < 0.0)
                {
                    let message = "time goes back, so the signals cannot be matched by it; sort the rows, or give --run";
                    return Err(Error::new(ErrorKind::Time, message)
                        .at(sample.position)
                        .in_column(self.name(place)));
                }
            }
        }
        Ok(())
    }

    /// Orders the samples by run and time, and makes one of those that share both. The last reading of a signal stands.
    fn merge_equal_times(&mut self) {
        let Some(origin) = self.samples.first().map(|first| first.time) else {
            return;
        };
        let mut order: Vec<_> = self
            .samples
            .iter()
            .map(|sample| (sample.run, sample.time.since(origin), sample.index))
            .collect();
        order.sort_unstable_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)).then(a.2.cmp(&b.2)));
        let (width, timed, mut merged) = (self.width(), self.is_timed(), Vec::<Sample>::new());
        for instant in order.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let first = self.samples[instant[0].2 as usize];
            for later in instant[1..]
                .iter()
                .map(|&(_, _, index)| self.samples[index as usize])
            {
                if super::align::absorb(&mut self.values, width, &first, &later) {
                    self.repairs.add(RepairKind::RepeatedTime, later.position);
                }
            }
            let follows = merged.last().is_some_and(|last| last.run == first.run);
            merged.push(Sample {
                continues: follows && (timed || first.continues),
                ..first
            });
        }
        self.samples = merged;
    }
}
