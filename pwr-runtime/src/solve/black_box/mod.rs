//! How an assembly of simulators is solved.

mod piece;
mod points;

use super::chaos::PiecesDone;
use super::ensemble::Lanes;
use super::pieces::Context;
use super::pilot::{self, Pilot};
use super::subject::{SolvedPoint, Subject};
use super::{Recipe, Run, Team};
use crate::base::error::Error;
use crate::model::black_box::Assembly;
use crate::numerics::lanes::Stepping;
use piece::Boxed;

impl Subject for Assembly {
    fn has_equations(&self) -> bool {
        false
    }

    fn pilot(&self, run: &Run) -> Pilot {
        points::pilot(run, &pilot::points(run)[..pilot::PLAIN_POINTS])
    }

    fn lanes(&self, _: &Run) -> Option<Lanes> {
        None
    }

    fn solve_point(
        &self,
        run: &Run,
        point: Vec<f64>,
        stepping: &Stepping,
    ) -> Result<SolvedPoint, Error> {
        Ok((points::solve_at(run, &stepping.accuracy, &point)?, 0))
    }

    fn relax(
        &self,
        recipe: Recipe,
        context: Context<'_>,
        team: &mut dyn Team,
    ) -> Result<PiecesDone, Error> {
        recipe.relax_as::<Boxed>(context, team)
    }
}
