//! The inputs of the recent past. The exported C has the same steps, in `export/filter.h`.

use std::collections::VecDeque;

/// A stretch of time over which the input goes straight from one value to another.
#[derive(Debug, Clone)]
struct Segment {
    /// The time since it began. It ends where the next begins, and the last ends now.
    age: f64,
    from: Vec<f64>,
    to: Vec<f64>,
}

#[derive(Debug, Clone)]
pub(super) struct DelayLine {
    delays: Vec<f64>,
    /// Times closer than this are one, so that rounding does not decide which side of a jump is read.
    slack: f64,
    /// The oldest first. That one is constant, or older than any delay.
    segments: VecDeque<Segment>,
}

impl DelayLine {
    pub(super) fn new(delays: &[f64], slack: f64) -> Self {
        Self {
            delays: delays.to_vec(),
            slack,
            segments: VecDeque::new(),
        }
    }

    /// Before the first input that is given, the input was that one.
    pub(super) fn begin(&mut self, u: &[f64]) {
        if self.segments.is_empty() {
            self.segments.push_back(Segment {
                age: f64::MAX,
                from: u.to_vec(),
                to: u.to_vec(),
            });
        }
    }

    /// Lets the time `dt` pass, and forgets what no delay reaches from its start.
    pub(super) fn push(&mut self, dt: f64, from: &[f64], to: &[f64]) {
        let longest = self.delays.iter().copied().fold(0.0, f64::max);
        while self
            .segments
            .get(1)
            .is_some_and(|next| next.age > longest + self.slack)
        {
            self.segments.pop_front();
        }
        self.segments
            .iter_mut()
            .for_each(|segment| segment.age += dt);
        let goes_on = |last: &Segment| from == to && last.from == from && last.to == from;
        if !self.segments.back().is_some_and(goes_on) {
            self.segments.push_back(Segment {
                age: dt,
                from: from.to_vec(),
                to: to.to_vec(),
            });
        }
    }

    /// The segment from which an input acts just after the time `ago`, and the age at which that ends.
    fn acting(&self, input: usize, ago: f64) -> (&Segment, f64) {
        let age = ago + self.delays[input] - self.slack;
        let k = self
            .segments
            .iter()
            .rposition(|segment| segment.age >= age)
            .unwrap_or(0);
        (
            &self.segments[k],
            self.segments.get(k + 1).map_or(0.0, |next| next.age),
        )
    }

    /// How long ago the piece ends that starts `ago`, and in which no acting input jumps or bends.
    pub(super) fn end_of_piece(&self, ago: f64) -> f64 {
        let ends =
            (0..self.delays.len()).map(|input| self.acting(input, ago).1 - self.delays[input]);
        Some(ends.fold(0.0, f64::max))
            .filter(|&end| end > self.slack && end < ago)
            .unwrap_or(0.0)
    }

    /// Writes the inputs that act at the time `ago`, which is in the piece that starts at `piece`.
    pub(super) fn read(&self, piece: f64, ago: f64, u: &mut [f64]) {
        for (input, u) in u.iter_mut().enumerate() {
            let (Segment { age, from, to }, end) = self.acting(input, piece);
            let share = if from[input] == to[input] {
                0.0
            } else {
                (age - ago - self.delays[input]) / (age - end)
            };
            *u = from[input] + share * (to[input] - from[input]);
        }
    }

    /// The inputs that act now, if the one that is given now is `u`.
    pub(super) fn now(&self, u: &[f64]) -> Vec<f64> {
        let mut acting = u.to_vec();
        self.read(0.0, 0.0, &mut acting);
        let prompt = (0..u.len()).filter(|&input| self.delays[input] <= self.slack);
        prompt.for_each(|input| acting[input] = u[input]);
        acting
    }
}
