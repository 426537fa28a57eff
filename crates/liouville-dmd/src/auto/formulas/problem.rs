//! The data that a plant is fitted to, and how a filter follows it.

use std::borrow::Cow;
use std::ops::Range;

use nalgebra::DMatrix;
use occupation::Trajectory;
use rayon::prelude::*;
use state_estimation::{Filter, LeastSquares, Misfit, Track, Window};

use crate::Result;
use crate::auto::progress::Checkpoint;
use crate::equations::{Follower, Plant};
use crate::policy::input_map::NEARBY_DELAYS;
use crate::signals::golden;
use crate::system::{HOLD_REACH, InputMap};

/// What all the problems of one fit share.
#[derive(Clone, Copy)]
pub(super) struct Data<'a> {
    pub(super) runs: &'a [Trajectory],
    /// The median time between samples.
    pub(super) step: f64,
    /// Whether some state has a known start, so that each piece must begin where its run does.
    pub(super) opens_runs: bool,
    pub(super) fits_delays: bool,
    pub(super) checkpoint: Checkpoint<'a>,
}

pub(super) struct Problem<'a> {
    pub(super) data: Data<'a>,
    /// Pieces of the runs, and the samples of each that count. The others give its input.
    pub(super) pieces: Vec<Trajectory>,
    counted: Vec<Range<usize>>,
}

impl<'a> Data<'a> {
    /// About so many samples from all over the runs, in pieces of at most `longest`, for inputs about this late.
    pub(super) fn sample(
        self,
        (samples, longest): (usize, usize),
        input: &InputMap,
    ) -> Result<Problem<'a>> {
        let cut = |run: &'a Trajectory| match self.opens_runs {
            true => Vec::from_iter(Window::new(run, 0..run.samples().min(samples))),
            false => Window::whole(run).split(longest).collect(),
        };
        let mut windows: Vec<_> = self.runs.iter().flat_map(cut).enumerate().collect();
        windows.sort_by(|a, b| golden(a.0).total_cmp(&golden(b.0)));
        let lead = (input.longest_delay() / self.step) as usize + NEARBY_DELAYS + HOLD_REACH;
        let (mut problem, mut total) = (
            Problem {
                data: self,
                pieces: Vec::new(),
                counted: Vec::new(),
            },
            0,
        );
        for (_, window) in windows {
            let (Range { start, end }, run) = (window.samples(), window.run());
            let first = start.saturating_sub(lead);
            problem
                .pieces
                .push(run.slice(first..run.samples().min(end + HOLD_REACH))?);
            problem.counted.push(start - first..end - first);
            total += window.len();
            if total >= samples {
                break;
            }
        }
        Ok(problem)
    }
}

impl Problem<'_> {
    pub(super) fn follower<'p>(&self, plant: &'p Plant) -> Follower<'p> {
        Follower::new(plant, self.data.opens_runs, self.data.fits_delays)
    }

    pub(super) fn filter<'p>(&self, plant: &'p Plant) -> Result<Filter<Follower<'p>>> {
        plant.filter(self.follower(plant))
    }

    pub(super) fn acting(&self, plant: &Plant) -> Result<Cow<'_, [Trajectory]>> {
        self.follower(plant).acting(&self.pieces)
    }

    pub(super) fn windows<'r>(&self, acting: &'r [Trajectory]) -> Result<Vec<Window<'r>>> {
        acting
            .iter()
            .zip(&self.counted)
            .map(|(run, samples)| Ok(Window::new(run, samples.clone())?))
            .collect()
    }

    pub(super) fn follow(&self, plant: &Plant) -> Result<(Misfit, Vec<Track>)> {
        let acting = self.acting(plant)?;
        let tracks = self
            .windows(&acting)?
            .into_par_iter()
            .map_with(self.filter(plant)?, |filter, window| filter.run(&window));
        let tracks = tracks.collect::<Result<Vec<_>, _>>()?;
        Ok((tracks.iter().map(Track::misfit).sum(), tracks))
    }

    /// The Gauss–Newton problem in the parameters and any delays, and the misfit before its step.
    pub(super) fn linearise(&self, plant: &Plant) -> Result<(LeastSquares, Misfit)> {
        Ok(self
            .filter(plant)?
            .prediction_errors(&self.windows(&self.acting(plant)?)?)?)
    }

    /// All the smoothed states along each piece, with its inputs as they were logged.
    pub(super) fn paths(&self, plant: &Plant) -> Result<Vec<Trajectory>> {
        let path = |(window, track): (Window, Track)| {
            let states = DMatrix::from_column_slice(
                plant.states.len(),
                window.len(),
                track.smoothed().states(),
            );
            Ok(Trajectory::new(
                window.times().to_vec(),
                states,
                window.run().inputs().columns_range(window.samples()).into(),
            )?)
        };
        self.windows(&self.pieces)?
            .into_iter()
            .zip(self.follow(plant)?.1)
            .map(path)
            .collect()
    }
}
