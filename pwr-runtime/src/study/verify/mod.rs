//! The checks that `verify` prints and that the test emitted with each model makes.

mod events;
mod kernels;
mod points;
mod projection;
mod quadrature;
mod trial;

use std::fmt;
use std::sync::Arc;

use pwr_core::basis::{Basis, IndexSet, MultiIndex};
use pwr_core::graph::Graph;
use pwr_core::index::VariableId;
use pwr_core::plan::{Plan, Truncation};

use crate::assess::statistics::{Measure, Moments, Thoroughness};
use crate::base::error::Error;
use crate::base::settings::Relaxation;
use crate::base::words::{as_lines, counted};
use crate::model::Model;
use crate::solve::pilot::require_sound;
use crate::solve::{Recipe, Run};
use crate::strategy::planning::{self, Planned};
use crate::strategy::{methods, precision};
use crate::study::Study;
use projection::{Agreement, Difference};

/// Full Galerkin keeps as many variables as fit in this many terms and unknowns, and at least two.
const MAX_TERMS: f64 = 130.0;
const MAX_UNKNOWNS: f64 = 2_000.0;

const NO_BASES: &str = "1. and 2. are left out: no bases are named, and the default ones do not suit this model,\n   \
    so a run chooses its route and estimates its own error; name an `order` to check those bases";

const IS_FULL: &str = "2. is left out: this is the full Galerkin system in one piece, which 1. has checked;\n   \
                       the estimate of a run tells whether its order will do";

const NOT_COMPILED: &str = "No rustc has compiled this model, so its own formulas stand in for the plain `rhs`, and how they \
    were read is not checked;\n`cargo test` checks that, in a crate with the module";

const NOT_FINITE: &str = "one of the two is not finite; `solve` tells where the model fails";

const IMPURE: &str =
    "if `rhs` calls outside code that is not pure, mend that; otherwise this is a fault of pwr";

/// The outcome of [`Study::verify`]. It prints as a short report.
#[derive(Clone, Debug)]
pub struct Verification {
    passed: bool,
    error: f64,
    report: String,
}

impl Verification {
    /// Whether all checks hold.
    pub fn passed(&self) -> bool {
        self.passed
    }

    /// The largest difference from full Galerkin in a state's mean or standard deviation, as a share
    /// of its peak standard deviation. It is zero where that check is left out: if the default run uses
    /// no fixed bases, or if they are the full ones.
    pub fn error(&self) -> f64 {
        self.error
    }
}

impl fmt::Display for Verification {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.report)
    }
}

/// The body of the test that the macro emits.
pub fn check(model: Model) {
    match Study::new(model).verify() {
        Ok(verification) if verification.passed => println!("{verification}"),
        Ok(verification) => panic!("{verification}"),
        Err(error) => panic!("{error}"),
    }
}

pub(crate) fn verify(run: &mut Run) -> Result<Verification, Error> {
    run.require_equations("verify")?;
    require_sound(run)?;
    let (mut points_hold, mut points) = report_points(run);
    if let Some((holds, report)) = report_kernels(run) {
        (points_hold, points) = (points_hold && holds, format!("{points}\n{report}"));
    }
    let mut name = run.model.name().to_owned();
    if !run.model.is_compiled() {
        name = format!("{name}\n{NOT_COMPILED}");
    }
    name += &as_lines(&run.network().warnings);
    if !methods::uses_bases(run)? {
        let report = format!("{name}\n{NO_BASES}\n{points}");
        return Ok(Verification { passed: points_hold, error: 0.0, report });
    }
    let Planned { plan, warnings, .. } = planning::choose(run)?;
    let name = name + &as_lines(&warnings);
    let agreement = projection::check(run, &plan)?;
    let first = report_projection(run, &plan, &agreement);
    let tolerance = run.model.options().check_tolerance;
    let (error, second) = compare_with_full(run, plan, tolerance)?;
    let passed = points_hold && agreement.holds() && error <= tolerance;
    Ok(Verification { passed, error, report: format!("{name}\n{first}\n{second}\n{points}") })
}

/// Check 3, and whether it holds.
fn report_points(run: &Run) -> (bool, String) {
    let (difference, name) = points::check(run);
    let holds = difference <= points::ROUNDING;
    let mut lines = vec![
        format!(
            "3. The model in SIMD lanes against the plain `rhs`{}: {}",
            and_events(run),
            verdict(holds)
        ),
        format!("relative difference {difference:.1e}"),
    ];
    if !holds {
        lines[1] += &format!(" in `{}`", name);
        lines.push(if difference.is_finite() { IMPURE } else { NOT_FINITE }.to_owned());
    }
    (holds, lines.join("\n   "))
}

/// Check 4, and whether it holds. It is left out if no run of this model would use the kernels.
fn report_kernels(run: &Run) -> Option<(bool, String)> {
    let kernels::KernelCheck { excess, name, forms, is_generated } = kernels::check(run)?;
    let (holds, code) = (excess <= 1.0, if is_generated { "generated code" } else { "tables" });
    let mut report = format!(
        "4. The kernels for bases from influence against the plain `rhs`: {}\n   {} on {code}; the difference is {excess:.1e} of what is allowed",
        verdict(holds),
        counted(forms, "formula"),
    );
    if !holds {
        report += &format!(" in `{name}`\n   {IMPURE}");
    }
    Some((holds, report))
}

fn report_projection(run: &Run, plan: &Plan, agreement: &Agreement) -> String {
    let (Agreement { generated, sliced, unchecked, closest }, network) = (agreement, run.network());
    let (generated, sliced) = (generated.len(), sliced.len());
    let mut lines = vec![
        format!(
            "1. Projected right-hand sides against quadrature of the plain `rhs`{}: {}",
            and_events(run),
            verdict(agreement.holds())
        ),
        format!(
            "{} checked, {generated} on generated code",
            counted(plan.bases.len(), "subsystem")
        ),
    ];
    lines.extend((sliced > 0).then(|| {
        format!("{sliced} on slices of their parameters, which are too many for a tensor grid")
    }));
    lines.extend(closest.map(|Difference { state, found, allowance }| {
        let name = network.state_name(state);
        format!("relative difference {found:.1e} in `{name}`, where rounding and quadrature explain {allowance:.1e}")
    }));
    lines.extend(match unchecked {
        Some(state) => Some(format!(
            "the plain rate of `{}` is not finite at the nodes, so it could not be checked; lower the order, or bound the distributions",
            network.state_name(*state)
        )),
        None => (!agreement.holds()).then(|| IMPURE.to_owned()),
    });
    lines.join("\n   ")
}

/// Check 2: the approximate system, relaxed, against the full Galerkin system in one piece.
fn compare_with_full(run: &mut Run, plan: Plan, tolerance: f64) -> Result<(f64, String), Error> {
    run.selection.keep_states();
    let order = plan.order();
    let (free, all) = (free_variables(run, &plan, order)?, run.network().variables.len());
    let usual = run.precision_at(run.rtol().min(tolerance / 100.0));
    let precision = precision::for_bases(run, Recipe::of(run).at(usual), &plan)?.precision;
    run.is_private = free.len() < all;
    let solve = |run: &Run, plan: &Plan, relaxation: Relaxation| -> Result<Vec<Moments>, Error> {
        let recipe = Recipe { precision, relaxation, ..Recipe::of(run) };
        let recipe = Recipe { collocate: recipe.collocate && plan.bases.len() > 1, ..recipe };
        Ok(recipe.solve(run, plan)?.moments(run, Thoroughness::Rough))
    };
    let mut lines = Vec::new();
    let relaxation = run.settings.relaxation.unwrap_or_default();
    let unheld = solve(run, &plan, relaxation)?;
    let (plan, approximate) = if free.len() < all {
        let name = |variable: &VariableId| run.network().variables[variable.index()].name.as_str();
        let names: Vec<&str> = free.iter().map(name).collect();
        lines.push(format!("full Galerkin in all {all} parameters is too large, so all but {} are held at their means", names.join(", ")));
        Arc::make_mut(&mut run.bound).network = run.network().holding_all_but(&free);
        let is_free =
            |term: &MultiIndex| term.axes().all(|axis| free.contains(&VariableId::new(axis)));
        let bases =
            plan.bases.iter().map(|basis| Basis::spanning(basis.terms().filter(is_free))).collect();
        let plan = Plan { bases, ..plan };
        let approximate = solve(run, &plan, relaxation)?;
        (plan, approximate)
    } else {
        (plan, unheld.clone())
    };
    let full_plan = Plan::full(run.network(), order).map_err(Error::too_large)?;
    if is_full(&plan, &full_plan, &free)
        && (plan.bases.len() == 1 || relaxation == Relaxation::None)
    {
        return Ok((0.0, IS_FULL.to_owned()));
    }
    let full = solve(run, &full_plan, Relaxation::None)?;

    // Both get back the variance that was held, so that an error counts as it does in a real run.
    let restored = |part: &[Moments]| -> Vec<Moments> {
        let restore = |output: usize| {
            let held = |time: usize| {
                (unheld[output].std[time].powi(2) - approximate[output].std[time].powi(2)).max(0.0)
            };
            let std = part[output]
                .std
                .iter()
                .enumerate()
                .map(|(time, std)| (std * std + held(time)).sqrt());
            Moments { std: std.collect(), ..part[output].clone() }
        };
        (0..part.len()).map(restore).collect()
    };
    let (approximate, full) = (restored(&approximate), restored(&full));
    let gap = Measure::of(run, &full).gap(&approximate, &full);
    let name = run.selection.name(run.network(), run.selection.outputs[gap.output]);
    let time = Graph::display_number(run.times[gap.time]);
    lines.insert(
        0,
        format!(
            "2. The approximate system against full Galerkin of order {order}: {}",
            verdict(gap.error <= tolerance)
        ),
    );
    lines.push(format!("{} against {}", counted(plan.unknowns(), "unknown"), full_plan.unknowns()));
    lines.push(format!(
        "error {:.1e} in `{name}` at t = {time}, where the tolerance is {tolerance:.1e}",
        gap.error
    ));
    lines.extend((gap.error > tolerance).then(|| {
        "the bases are too small for this coupling: raise `neighbor_order`, compile in the outcome of \
         `plan --tolerance`, or accept the error with `check_tolerance`".to_owned()
    }));
    Ok((gap.error, lines.join("\n   ")))
}

/// Whether every basis of `plan` has all terms of the `full` one in the `free` variables.
fn is_full(plan: &Plan, full: &Plan, free: &[VariableId]) -> bool {
    let count = |basis: &Basis| {
        basis
            .terms()
            .filter(|term| term.axes().all(|axis| free.contains(&VariableId::new(axis))))
            .count()
    };
    let wanted = full.bases.iter().map(count).max().unwrap_or(0);
    plan.bases.iter().all(|basis| count(basis) >= wanted)
}

/// The variables that stay uncertain: all if they fit, or else those nearest to one subsystem.
fn free_variables(run: &Run, plan: &Plan, order: usize) -> Result<Vec<VariableId>, Error> {
    let network = run.network();
    let fits = |count: usize| {
        let terms = IndexSet::count_capped(&vec![order; count], order);
        count <= 2 || (terms <= MAX_TERMS && terms * network.states.len() as f64 <= MAX_UNKNOWNS)
    };
    if fits(network.variables.len()) {
        return Ok(VariableId::all(network.variables.len()).collect());
    }
    let near = Truncation::new(1, 1, 2);
    let near = Plan::truncated(network, plan.partition.clone(), near).map_err(Error::too_large)?;
    let widest = near
        .bases
        .iter()
        .rev()
        .max_by_key(|basis| basis.size())
        .map_or(&[][..], |basis| basis.variables());
    Ok(widest
        .iter()
        .enumerate()
        .take_while(|&(taken, _)| fits(taken + 1))
        .map(|(_, &variable)| variable)
        .collect())
}

fn and_events(run: &Run) -> &'static str {
    if run.network().events.is_empty() { "" } else { " and events" }
}

fn verdict(holds: bool) -> &'static str {
    if holds { "passed" } else { "FAILED" }
}
