//! One solve after another, each on bases that drop less.

use pwr_core::index::{StateId, VariableId};

use super::bends::{Bends, out_of_reach};
use super::next::LOOSEST_AIM;
use super::terms::TermChooser;
use crate::assess::statistics::{Measure, Moments};
use crate::base::budget;
use crate::base::decisions::Choice;
use crate::base::words::counted;
use crate::numerics::galerkin::{Influence, Linearised, StateBases};
use crate::numerics::lanes::Stalled;
use crate::solve::unit_system::{Closeness, Marched, NodeGrid, Prepared, StepForecast, UnitSystem};
use crate::solve::{Run, Solved};

/// An output is taken to keep a variable from this share of the budget on, since many smaller ones fit in
/// that. The influence is found anew once the budget has fallen so far that this is the second share of it.
const FELT_SHARE: (f64, f64) = (0.04, 0.25);

/// The influence is dense if a state feels more than so many variables, and this share of all. Their linear terms
/// then cost about as much as the points that fit them, and their products far more.
const DENSE: (f64, f64) = (100.0, 0.25);

/// The local error of a step is this share of the aim in the second round. It falls
/// with the budget, so that the change between two rounds shows the error of both the bases and the steps.
const RTOL_SHARE: f64 = 0.45;

/// A term below this share of the budget is left out of the expansion. Thousands of them make up a budget.
const NEGLIGIBLE_SHARE: f64 = 3e-4;

/// The first round is expected to take this share of the pilot's steps, but at least these many: for the run,
/// and for each transient after a switch, beside one for each output time.
const PILOT_STEPS: f64 = 0.3;
const FEWEST_STEPS: (usize, usize) = (20, 8);

/// The steps grow with this power of the inverse local error.
const STEP_EXPONENT: f64 = 1.0 / 3.0;

/// In a step, no term costs less than these nanoseconds, and these for each link of its unknown. So bases
/// with too many are given up while they are chosen.
const LEAST_TERM_COST: (f64, f64) = (40.0, 4.0);

/// The error of the formulas' series is measured if a formula's strain is above this share of the aim.
/// A further variable goes to nodes if that error is above the same share.
const SERIES_SHARE: f64 = 0.5;

pub(super) struct Rounds<'a> {
    run: &'a Run,
    system: &'a UnitSystem<'a>,
    linearised: Linearised,
    /// With the share from which it counts a variable as felt.
    influence: (Influence, f64),
    bends: Bends,
    /// The steps that accuracy asks for at a budget.
    steps: (f64, f64),
    aim: f64,
    /// The local error over the budget.
    rtol_share: f64,
    /// The last [measurement](Self::measure_doubts), with the variables that were at nodes for it.
    doubts: Option<(Vec<VariableId>, Vec<f64>)>,
    /// The nanoseconds that are left.
    pub allowance: f64,
}

/// One solve.
#[derive(Clone)]
pub(super) struct SolvedRound {
    pub solved: Solved,
    pub budget: f64,
    /// The predicted nanoseconds that it took.
    pub cost: f64,
    /// For each reported output that has an expansion: its moments, and the error that another round would not show.
    pub moments: Vec<Moments>,
    pub hidden: Vec<f64>,
}

impl<'a> Rounds<'a> {
    /// For a `run` that only reports outputs with an expansion, and for rounds with about this `budget`. Finding
    /// the influence may take a `share` of the `allowance`. Fails with the reason.
    pub fn new(
        run: &'a Run,
        system: &'a UnitSystem<'a>,
        (aim, budget): (f64, f64),
        (allowance, share): (f64, f64),
    ) -> Result<Self, String> {
        let linearised = system.linearised(share * allowance);
        let linearised =
            linearised.ok_or("the sensitivities are too dear to follow, or not finite")?;
        let felt = FELT_SHARE.0 * budget;
        let influence = Influence::new(&linearised, felt, share * allowance).map_err(dense)?;
        let effects =
            influence.effects.items.iter().filter(|own| f64::from(own.loss) > felt).count();
        let (effects, variables) =
            (effects as f64 / influence.effects.len() as f64, run.network().variables.len());
        let reason =
            format!("a state feels {effects:.0} of {} on average", counted(variables, "variable"));
        run.decisions.explain(reason, influence.cost);
        if effects > DENSE.0.max(DENSE.1 * variables as f64) {
            return Err("the influence is dense".to_owned());
        }
        let pilot = run.pilot().effort.unwrap_or_default().steps as f64;
        let fewest = FEWEST_STEPS.0
            + FEWEST_STEPS.1 * run.timeline.segments().count()
            + run.timeline.outputs.len()
            + run.timeline.stops.len();
        Ok(Self {
            bends: Bends::guess(run, system, (&linearised, &influence)),
            allowance: allowance - influence.cost,
            steps: ((PILOT_STEPS * pilot).max(fewest as f64), budget),
            influence: (influence, felt),
            doubts: None,
            aim,
            rtol_share: RTOL_SHARE * aim.min(LOOSEST_AIM) / budget,
            run,
            system,
            linearised,
        })
    }

    /// Solves on bases that drop about a share `budget` of each state's variance, if that takes at most a
    /// `share` of what is left. Fails with the reason.
    pub fn solve(&mut self, budget: f64, share: f64) -> Result<SolvedRound, String> {
        let (run, allowance) = (self.run, share * self.allowance);
        let reason = format!("each state drops about {budget:.1e} of its variance");
        run.decisions.begin(Choice::Bases, reason.clone(), None);
        let accurate = self.steps.0 * (self.steps.1 / budget).powf(STEP_EXPONENT);
        let (bases, grid) = self.bases(budget, accurate, allowance)?;
        let steps = StepForecast { accurate, fastest_rate: self.linearised.fastest_rate };
        let prepared = Prepared::new(self.system, &bases, &grid, steps)
            .ok_or("the implicit steps are too large")?;
        let terms = bases.terms.items.len() as f64 / bases.terms.len() as f64;
        let nodes = counted(grid.size(), "node");
        run.decisions.explain(
            format!("{reason}, and keeps {terms:.1} terms on average at {nodes}"),
            prepared.cost(),
        );
        if prepared.cost() > allowance {
            return Err("these bases cost too much beside the points".to_owned());
        }
        let precision = run.precision_at(run.settings.rtol.unwrap_or(self.rtol_share * budget));
        let closeness = Closeness {
            precision: run.keeping_returns(precision),
            scales: &self.linearised.scales,
            negligible: NEGLIGIBLE_SHARE * budget,
            allowance: self.allowance,
        };
        let marched = prepared.solve(closeness, None).map_err(failure)?;
        let attempts = marched.solved.stats.steps as f64 / marched.solved.stats.solves as f64;
        let cost = prepared.cost() + (attempts - prepared.attempts) * prepared.attempt_cost;
        self.steps = (prepared.accurate_steps(attempts), budget);
        self.allowance -= cost;
        let at_nodes: Vec<VariableId> = grid.axes.iter().map(|axis| axis.variable).collect();
        let is_doubtful = marched.strain > SERIES_SHARE * self.aim || run.has_fixed_precision();
        if is_doubtful && self.doubts.as_ref().is_none_or(|own| own.0 != at_nodes) {
            self.doubts = Some((at_nodes, self.measure_doubts(&prepared, closeness, &marched)?));
            self.allowance -= cost;
        } else if !is_doubtful {
            self.doubts = None;
        }
        let moments = self.moments(&marched.solved);
        let hidden = self.learn(&marched, &moments, (&bases, &grid));
        Ok(SolvedRound { solved: marched.solved, budget, cost, moments, hidden })
    }

    /// For each reported output, the error that all rounds share: that of the formulas' series, and that of the
    /// steps if the user has chosen their accuracy. A second solve strains the formulas, and then also halves the steps.
    fn measure_doubts(
        &self,
        prepared: &Prepared<'_>,
        closeness: Closeness<'_>,
        marched: &Marched,
    ) -> Result<Vec<f64>, String> {
        let mut schedules = marched.schedules.clone();
        for ends in schedules.iter_mut().filter(|_| self.run.has_fixed_precision()) {
            let starts = [0.0].into_iter().chain(ends.clone());
            *ends =
                starts.zip(&*ends).flat_map(|(start, &end)| [start.midpoint(end), end]).collect();
        }
        let strained = prepared.solve(closeness, Some(&schedules)).map_err(failure)?;
        let [own, other] = [marched, &strained].map(|own| self.moments(&own.solved));
        let measure = Measure::of(self.run, &own);
        let error = |output: usize| {
            measure.errors(output, &own[output], &other[output]).fold(0.0, f64::max)
        };
        Ok((0..own.len()).map(error).collect())
    }

    /// The row of each reported output.
    fn rows(&self) -> impl Iterator<Item = usize> {
        self.run.selection.outputs.iter().filter_map(|&own| self.system.row(own))
    }

    fn moments(&self, solved: &Solved) -> Vec<Moments> {
        self.rows().map(|row| solved.expansion.moments(StateId::new(row))).collect()
    }

    fn bases(
        &mut self,
        budget: f64,
        steps: f64,
        allowance: f64,
    ) -> Result<(StateBases, NodeGrid), String> {
        let (run, network) = (self.run, self.run.network());
        if self.influence.1 > FELT_SHARE.1 * budget {
            let felt = FELT_SHARE.0 * budget;
            self.influence =
                (Influence::new(&self.linearised, felt, allowance).map_err(dense)?, felt);
            self.allowance -= self.influence.0.cost;
        }
        let are_short =
            self.doubts.iter().flat_map(|own| &own.1).any(|&own| own > SERIES_SHARE * self.aim);
        let grid = self.bends.nodes(budget, are_short, &network.variables);
        // The nodes of one batch share all tables, so they count as one.
        let most = budget::unknowns(&run.settings, network.states.len());
        let most =
            most / if run.settings.max_unknowns.is_some() { grid.size() } else { grid.batches() };
        let units = &self.system.compiled.units;
        let term_cost = LEAST_TERM_COST.0
            + LEAST_TERM_COST.1 * units.inputs.len() as f64 / units.unknowns() as f64;
        let affordable = (allowance / (steps * term_cost)) as usize / grid.batches();
        let (system, linearised, influence) = (self.system, &self.linearised, &self.influence.0);
        let chooser = TermChooser { network, system, linearised, influence, bends: &self.bends };
        let chosen = chooser.bases(&grid, budget, most.min(affordable));
        let bases = chosen.map(|(bases, expected)| {
            self.bends.expected = expected;
            bases
        });
        let excess = if most < affordable {
            "exceed the budget of unknowns"
        } else {
            "cost too much beside the points"
        };
        Ok((bases.ok_or_else(|| format!("these bases {excess}"))?, grid))
    }

    /// Measures the bends, and returns the [`SolvedRound::hidden`] errors.
    fn learn(
        &mut self,
        marched: &Marched,
        moments: &[Moments],
        (bases, grid): (&StateBases, &NodeGrid),
    ) -> Vec<f64> {
        let (run, system, shares) = (self.run, self.system, &marched.shares);
        let scale = |(row, &total): (usize, &f64)| match system.is_reported.get(row) {
            Some(true) => total.max(run.scales()[row].powi(2)),
            _ => f64::INFINITY,
        };
        let mut scales: Vec<f64> = shares.total.iter().enumerate().map(scale).collect();
        let measured = Measure::of(run, moments).scales;
        self.rows().zip(measured).for_each(|(row, scale)| scales[row] = scale * scale);
        self.bends.learn(bases, grid, shares, &scales);
        let doubt = |output: usize| self.doubts.as_ref().map_or(0.0, |own| own.1[output]);
        self.rows()
            .enumerate()
            .map(|(output, row)| {
                doubt(output) + out_of_reach((bases, grid), shares, row) / scales[row]
            })
            .collect()
    }
}

fn failure(_: Stalled) -> String {
    "the integration on these bases fails, or takes too many steps".to_owned()
}

fn dense(cost: f64) -> String {
    format!(
        "the influence is dense: following all of it would take {:.2} s",
        cost / budget::NANOSECONDS
    )
}
