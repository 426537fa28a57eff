//! The rules that cut a run into pieces that are safe to integrate over.

use crate::Clock;
use crate::error::{Error, ErrorKind, Result};
use crate::log::Sample;
use crate::summary::{RepairKind, Repairs};
use crate::table::Position;

/// Splits the runs of one file.
pub(crate) struct Splitter<'a> {
    values: &'a [f64],
    width: usize,
    timed: bool,
    max_gap: f64,
    repairs: &'a mut Repairs,
    /// The step that leads to each sample of the current run, or NaN if it starts a piece.
    steps: Vec<f64>,
    advances: usize,
    stalls: usize,
    first_stall: Option<Position>,
}

impl<'a> Splitter<'a> {
    pub(crate) fn new(
        values: &'a [f64],
        width: usize,
        clock: &Clock,
        max_gap: f64,
        repairs: &'a mut Repairs,
    ) -> Self {
        let timed = matches!(clock, Clock::Column(_));
        Self {
            values,
            width,
            timed,
            max_gap,
            repairs,
            steps: vec![],
            advances: 0,
            stalls: 0,
            first_stall: None,
        }
    }

    /// Hands each piece of at least two samples to `keep`.
    pub(crate) fn split(
        &mut self,
        mut run: &mut [Sample],
        mut keep: impl FnMut(&[Sample]) -> Result<()>,
    ) -> Result<()> {
        if self.timed {
            let kept = self.order(run);
            run = &mut run[..kept];
            self.mark_gaps(run);
        }
        for piece in run.chunk_by(|_, next| next.continues) {
            match piece {
                [alone] => self.repairs.add(RepairKind::LoneRow, alone.position),
                _ if self.lacks_a_signal(piece) => self.repairs.add_many(
                    RepairKind::NeverMeasured,
                    piece[0].position,
                    None,
                    piece.len(),
                ),
                _ => keep(piece)?,
            }
        }
        Ok(())
    }

    fn lacks_a_signal(&self, piece: &[Sample]) -> bool {
        (0..self.width).any(|i| {
            piece
                .iter()
                .all(|sample| sample.values(self.values, self.width)[i].is_nan())
        })
    }

    /// Marks resets and removes repeats. Returns the number of samples that are left at the front.
    fn order(&mut self, run: &mut [Sample]) -> usize {
        self.steps.clear();
        for k in 0..run.len() {
            let (mut sample, kept) = (run[k], self.steps.len());
            let step = if sample.continues {
                sample.time.since(run[kept - 1].time)
            } else {
                f64::NAN
            };
            if step == 0.0 {
                let earlier = run[kept - 1];
                self.repairs.add(RepairKind::RepeatedTime, earlier.position);
                // A row that was logged twice says nothing against the clock.
                let [before, now] =
                    [earlier, sample].map(|one| one.values(self.values, self.width));
                if before
                    .iter()
                    .zip(now)
                    .any(|(a, b)| a != b && !(a.is_nan() && b.is_nan()))
                {
                    self.stall(sample.position);
                }
                run[kept - 1] = Sample {
                    continues: earlier.continues,
                    ..sample
                };
                continue;
            }
            if step < 0.0 {
                self.repairs.add(RepairKind::TimeReset, sample.position);
                self.stall(sample.position);
                sample.continues = false;
            }
            self.advances += usize::from(sample.continues);
            self.steps
                .push(if sample.continues { step } else { f64::NAN });
            run[kept] = sample;
        }
        self.steps.len()
    }

    fn stall(&mut self, position: Position) {
        self.stalls += 1;
        self.first_stall.get_or_insert(position);
    }

    fn mark_gaps(&mut self, run: &mut [Sample]) {
        let steps = self.steps.iter().copied().filter(|step| !step.is_nan());
        let shortest = steps.clone().fold(f64::INFINITY, f64::min);
        // Most runs are even enough to need no median.
        if steps.clone().all(|step| step <= self.max_gap * shortest) {
            return;
        }
        let mut steps: Vec<_> = steps.collect();
        let middle = (steps.len() - 1) / 2;
        let longest = self.max_gap * *steps.select_nth_unstable_by(middle, f64::total_cmp).1;
        for (sample, _) in run
            .iter_mut()
            .zip(&self.steps)
            .filter(|&(_, &step)| step > longest)
        {
            sample.continues = false;
            self.repairs.add(RepairKind::Gap, sample.position);
        }
    }

    /// Refuses a clock that stands still or goes back at least as often as it advances.
    pub(crate) fn finish(self, clock: &Clock) -> Result<()> {
        let (Some(first), Clock::Column(column)) = (self.first_stall, clock) else {
            return Ok(());
        };
        if self.stalls < self.advances || (self.stalls == 1 && self.advances == 1) {
            return Ok(());
        }
        let message = format!(
            "time does not increase here, nor at {} of the {} steps in all; check that this is the time \
             column and the rows are oldest first, give --run if runs are mixed, \
             or --dt if the clock is too coarse",
            self.stalls,
            self.stalls + self.advances
        );
        Err(Error::new(ErrorKind::Time, message)
            .at(first)
            .in_column(column))
    }
}
