//! What a run needs of its model, whether that is made of equations or of black boxes.

use super::chaos::PiecesDone;
use super::ensemble::{Ensemble, Lanes};
use super::pieces::{Collocated, Context, Projected};
use super::pilot::{Pilot, pilot};
use super::{Recipe, Run, Team};
use crate::base::error::Error;
use crate::numerics::lanes::Stepping;

/// All states and observables at each output time, and the number of steps.
pub(crate) type SolvedPoint = (Vec<Vec<f64>>, usize);

pub(crate) trait Subject {
    /// Whether pwr integrates it, and so knows the cost of its steps and can measure their error.
    fn has_equations(&self) -> bool;

    fn pilot(&self, run: &Run) -> Pilot;

    /// Compiles it for SIMD lanes, if it can be.
    fn lanes(&self, run: &Run) -> Option<Lanes>;

    /// Runs the user's own code at one `point`.
    fn solve_point(
        &self,
        run: &Run,
        point: Vec<f64>,
        stepping: &Stepping,
    ) -> Result<SolvedPoint, Error>;

    /// Does this process's part of a solve on bases.
    fn relax(
        &self,
        recipe: Recipe,
        context: Context<'_>,
        team: &mut dyn Team,
    ) -> Result<PiecesDone, Error>;
}

/// A model that has equations.
pub(super) struct WithEquations;

impl Subject for WithEquations {
    fn has_equations(&self) -> bool {
        true
    }

    fn pilot(&self, run: &Run) -> Pilot {
        pilot(run)
    }

    fn lanes(&self, run: &Run) -> Option<Lanes> {
        let generated = if run.settings.skip_generated { &[] } else { run.model.lanes() };
        Some(Lanes::new(run.network(), generated))
    }

    fn solve_point(
        &self,
        run: &Run,
        point: Vec<f64>,
        stepping: &Stepping,
    ) -> Result<SolvedPoint, Error> {
        let mut ensemble = Ensemble::new(run, std::slice::from_ref(&point));
        Ok((ensemble.outputs(stepping)?, ensemble.steps))
    }

    fn relax(
        &self,
        recipe: Recipe,
        context: Context<'_>,
        team: &mut dyn Team,
    ) -> Result<PiecesDone, Error> {
        match recipe.collocate {
            true => recipe.relax_as::<Collocated>(context, team),
            false => recipe.relax_as::<Projected>(context, team),
        }
    }
}
