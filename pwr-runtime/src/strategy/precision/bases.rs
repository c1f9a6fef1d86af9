//! The error of integration and relaxation in a solve on bases.
//!
//! It is measured on the linear terms, which take the same method, pieces and accuracies as all
//! terms do, at a fraction of the cost.

use pwr_core::basis::{Basis, MultiIndex};
use pwr_core::plan::Plan;

use super::{LEAST_GAIN, Measured, Trials, allowed};
use crate::assess::estimate::Integration;
use crate::assess::statistics::{Measure, Moments, Thoroughness};
use crate::base::error::Error;
use crate::solve::{Precision, Recipe, Run};

/// The pilot sees a spread to within a factor of about two.
const PILOT_SHARE: f64 = 0.5;

struct Solves<'a> {
    run: &'a Run,
    recipe: Recipe,
    plan: &'a Plan,
}

/// The precision at which `recipe` should solve `plan`, and the error that it then has.
pub(crate) fn for_bases(run: &Run, recipe: Recipe, plan: &Plan) -> Result<Integration, Error> {
    // A black box takes its own steps, and tells nothing of their error. The points that check it see that of its sweeps.
    if !run.wants_estimate() || !run.subject().has_equations() {
        let errors = vec![0.0; run.selection.outputs.len()];
        return Ok(Integration { precision: recipe.precision, errors, amplification: 1.0 });
    }
    let is_linear = |term: &MultiIndex| term.total_degree() <= 1;
    let bases = plan.bases.iter().map(|basis| Basis::spanning(basis.terms().filter(is_linear)));
    let linear = Plan {
        bases: bases.collect(),
        partition: plan.partition.clone(),
        pieces: plan.pieces.clone(),
    };
    // Few terms can blow up where more do not.
    let measured =
        on_plan(run, Recipe { patience: recipe.patience.or(Some(1.0)), ..recipe }, &linear)
            .ok()
            .filter(Integration::is_measured);
    measured.map_or_else(|| on_plan(run, recipe, plan), Ok)
}

/// The same, measured on `plan` itself.
fn on_plan(run: &Run, recipe: Recipe, plan: &Plan) -> Result<Integration, Error> {
    let solves = Solves { run, recipe, plan };
    let (precision, moments) = match solves.moments(recipe.precision) {
        Ok(moments) => (recipe.precision, moments),
        Err(error) => {
            let following = run.following(recipe.precision);
            following.and_then(|own| Some((own, solves.solve(own)?))).ok_or(error)?
        }
    };
    let measured = Measured::new(&solves, precision, moments, None);
    Ok(measured.tightened(&solves, allowed(run)).conclude(&solves).0)
}

impl Solves<'_> {
    fn moments(&self, precision: Precision) -> Result<Vec<Moments>, Error> {
        Ok(self
            .recipe
            .at(precision)
            .solve(self.run, self.plan)?
            .moments(self.run, Thoroughness::Rough))
    }
}

impl Trials for Solves<'_> {
    type Output = Vec<Moments>;

    const GAIN: f64 = LEAST_GAIN;

    fn run(&self) -> &Run {
        self.run
    }

    fn solve(&self, precision: Precision) -> Option<Self::Output> {
        self.moments(precision).ok()
    }

    /// An observable that is not finite on these terms may be so on others, and the points will tell.
    fn errors(&self, own: &Self::Output, exact: &Self::Output) -> Vec<f64> {
        let error = |(own, exact): (&Moments, &Moments)| {
            own.distance(exact).filter(|gap| gap.is_finite()).fold(0.0, f64::max)
        };
        own.iter().zip(exact).map(error).collect()
    }

    /// Few terms may lack the spread of a state, which the pilot has seen.
    fn scales(&self, exact: &Self::Output) -> Vec<f64> {
        let run = self.run;
        let mut scales = Measure::of(run, exact).scales;
        for (scale, &state) in scales.iter_mut().zip(run.selection.split().0) {
            *scale = scale.max(PILOT_SHARE * run.pilot().spreads[state]);
        }
        scales
    }
}
