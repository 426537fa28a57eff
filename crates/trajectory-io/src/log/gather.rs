//! Reads the rows of one table.

use super::{Log, Sample};
use crate::error::Result;
use crate::exact::Exact;
use crate::select::Fields;
use crate::summary::RepairKind;
use crate::table::Table;
use crate::{Reader, limits};

impl Log {
    /// Reads a table that holds every signal.
    pub(super) fn gather_all(&mut self, table: &dyn Table, reader: &Reader) -> Result<()> {
        let fields = Fields::new(table, &self.layout, true, reader.rows.clone())?;
        self.layout = fields.layout(&self.layout);
        let places: Vec<_> = (0..self.width()).collect();
        self.gather(fields, &places, reader, false)?;
        self.samples
            .sort_unstable_by_key(|sample| (sample.run, sample.index));
        Ok(())
    }

    /// Adds the rows of some signals, which go to these `places` among a sample's values. With `readings_only`, a row
    /// that holds none of them is passed over.
    pub(super) fn gather(
        &mut self,
        fields: Fields<'_>,
        places: &[usize],
        reader: &Reader,
        readings_only: bool,
    ) -> Result<()> {
        let Fields {
            selection,
            states,
            inputs,
            mut time,
            run: run_field,
        } = fields;
        let (width, before) = (self.width(), self.rows);
        // A row without a label may be from any run, so it breaks them all. Each run remembers how many such rows
        // came before its last sample, and forgets it on a row of its own that has no time.
        let (mut unlabelled, mut unbroken) = (0, Vec::<Option<usize>>::new());
        // Blank rows count only if data follows, and only where no time column shows whether a sample is absent.
        let mut blanks = None;
        let skipped = selection.scan(reader.rows.clone(), &mut |row| {
            if row.blank {
                if time.is_none() && self.rows > before {
                    blanks.get_or_insert((row.position, 0)).1 += 1;
                }
                return Ok(());
            }
            if let Some((first, count)) = blanks.take() {
                self.repairs
                    .add_many(RepairKind::MissingValue, first, None, count);
                (unlabelled, self.rows) = (unlabelled + count, self.rows + count);
            }
            self.rows += 1;

            let start = self.values.len();
            limits::reserve(&mut self.values, width)?;
            limits::reserve(&mut self.samples, 1)?;
            self.values.resize(start + width, f64::NAN);
            for (field, place) in states.iter().chain(&inputs).zip(places) {
                let value = field.number(row)?;
                self.values[start + place] = value;
                if value.is_nan() && field.is_status(row) {
                    self.repairs.add_many(
                        RepairKind::StatusWord,
                        row.position,
                        Some(&field.name),
                        1,
                    );
                }
            }
            if readings_only && self.values[start..].iter().all(|value| value.is_nan()) {
                self.values.truncate(start);
                return Ok(());
            }
            let stamp = match &mut time {
                Some(time) => time.read(row)?,
                None => Some(Exact::new(row.position.row() as i128, 0)),
            };
            let run = self.runs.of(row, run_field.as_ref())?;
            unbroken.resize(unbroken.len().max(run.map_or(0, |run| run + 1)), None);
            if let (Some(stamp), Some(run)) = (stamp, run) {
                // Without times, nothing shows how long a logger took to restart.
                let breaks = unlabelled + if time.is_none() { row.segment } else { 0 };
                self.samples.push(Sample {
                    time: stamp,
                    position: row.position,
                    run: run as u32,
                    index: self.samples.len() as u32,
                    continues: unbroken[run].replace(breaks) == Some(breaks),
                });
                return Ok(());
            }
            match run {
                Some(run) => unbroken[run] = None,
                None => unlabelled += 1,
            }
            self.values.truncate(start);
            let time_field = time
                .as_ref()
                .filter(|_| stamp.is_none())
                .map(|time| &time.field);
            let column = time_field
                .or(run_field.as_ref())
                .map(|field| field.name.as_str());
            self.repairs
                .add_many(RepairKind::MissingValue, row.position, column, 1);
            Ok(())
        })?;
        for (kind, lines) in [
            (RepairKind::RepeatedHeader, skipped.headers),
            (RepairKind::CommentedOut, skipped.samples),
        ] {
            if let Some(first) = lines.first {
                self.repairs.add_many(kind, first, None, lines.count);
            }
        }
        self.time_kind = time.and_then(|time| time.kind()).or(self.time_kind);
        Ok(())
    }
}
