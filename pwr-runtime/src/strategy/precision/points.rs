//! Finds the cheapest method and the loosest accuracy that will do, by trying them on one batch.

use rustc_hash::FxHashMap;

use super::{LEAST_GAIN, Measured, SAFETY, Trials, allowed, assumed};
use crate::assess::estimate::Integration;
use crate::assess::statistics::{Measure, Moments};
use crate::base::budget;
use crate::base::error::Error;
use crate::numerics::lanes::{Scheme, Stalled, Stepping};
use crate::numerics::sampling::Draws;
use crate::numerics::simd::{LANES, Row};
use crate::solve::ensemble::{Batch, Solver};
use crate::solve::{Precision, Run};

/// The first `rtol` of a sample is this share of the aim, and none is looser than this.
const FIRST_SHARE: f64 = 0.5;
const LOOSEST: f64 = 0.02;

/// A looser one is tried if it promises the first factor, which saves a fifth of the steps. It is at
/// most the second.
const LOOSENING: (f64, f64) = (2.5, 8.0);

/// A trial is given up past this many times the work of the first batch, and this much more. That is
/// about a second.
const PATIENCE: (f64, f64) = (100.0, 1e9);

/// Where explicit steps were limited by stability, they are also tried until they would cost this
/// many times what is expected of implicit ones.
const STUBBORN: f64 = 6.0;

/// Other batches take other steps, so the error of a whole sample can scatter this many times as widely.
const NOISE_ROOM: f64 = 30.0;

/// Where outputs can jump, a gap above this share of the scale is a flip: an event has fallen on the other side of an
/// output time. Up to this many lanes of a row may flip by chance.
const FLIP: (f64, usize) = (0.25, 2);

/// A few flips tell their probability only to about this factor.
const FLIP_DOUBT: f64 = 2.0;

/// Gaps that scatter move the deviation by as much if they follow the values, and hardly at all if not. Sixteen points cannot
/// tell which, so this share counts.
const SCATTER_SHARE: f64 = 0.5;

/// The first `points` of a batch of `variables`.
struct Batches<'t, 'a> {
    run: &'t Run,
    solver: &'t Solver<'a>,
    variables: &'t [Row],
    points: usize,
    scheme: Scheme,
    max_work: f64,
    /// Whether the solver's lanes can solve them.
    has_lanes: bool,
}

/// Sets the stepping of `solver`. Returns its error, and the batch at so many `points` of `variables`.
pub(crate) fn for_sample(
    run: &Run,
    solver: &mut Solver<'_>,
    variables: &[Row],
    points: usize,
) -> Result<(Integration, Batch), Error> {
    // A search for the loosest steps only pays if further batches follow.
    let is_worth_tuning = solver.has_lanes() && !run.network().variables.is_empty();
    let aim = run.aim.filter(|_| is_worth_tuning && !run.has_fixed_precision());
    let rtol = aim.map_or(run.rtol(), |aim| (FIRST_SHARE * aim).min(LOOSEST));
    choose(run, solver, (variables, points), run.precision_at(rtol), aim.is_some())
}

/// The same for the nodes of a grid, which lie further out than these random points, and so keep a margin. Returns the
/// moments of the points in place of the batch.
pub(crate) fn for_grid(
    run: &Run,
    solver: &mut Solver<'_>,
) -> Result<(Integration, Vec<Moments>), Error> {
    let variables = Draws::random(&run.network().variables, 0).batch(0);
    let (integration, batch) = choose(run, solver, (&variables, LANES), run.precision(), false)?;
    Ok((integration, moments(run, &batch, LANES)))
}

fn choose(
    run: &Run,
    solver: &mut Solver<'_>,
    (variables, points): (&[Row], usize),
    first: Precision,
    may_loosen: bool,
) -> Result<(Integration, Batch), Error> {
    let has_lanes = solver.has_lanes();
    let (scheme, max_work) = (solver.stepping.scheme, f64::INFINITY);
    let mut batches = Batches { run, solver, variables, points, scheme, max_work, has_lanes };
    let (first, batch) = budget::with_grace(&run.monitor, || batches.first(first))?;
    batches.max_work = PATIENCE.0 * batch.effort.work + PATIENCE.1;
    let batch = batches.choose_scheme(first, batch);
    // A black box takes its own steps, and tells nothing of their error. Its sweeps converge to the local one.
    let (integration, batch) = if run.wants_estimate() && run.subject().has_equations() {
        let tuned = |measured: Measured<Batch>| {
            let looser = may_loosen.then(|| batches.loosened(&measured)).flatten();
            looser.unwrap_or_else(|| measured.tightened(&batches, allowed(run)))
        };
        let best = tuned(Measured::new(&batches, first, batch, None));
        // The spread of an invariant has asked for all that accuracy, and is now known to be none.
        let again = batches.finds_invariants(&best).then(|| best.at(&batches, first)).flatten();
        let best = again.map_or(best, tuned);
        batches.bound_invariants(&best.solved);
        best.conclude(&batches)
    } else {
        (assumed(first, &batches.scales(&batch)), batch)
    };
    let (scheme, first_step) = (batches.scheme, batch.effort.first_step);
    solver.stepping = Stepping { scheme, first_step, ..run.stepping(integration.precision) };
    Ok((integration, batch))
}

impl Batches<'_, '_> {
    /// A state that is lost can make the lanes fail, which following it then cures.
    fn first(&mut self, precision: Precision) -> Result<(Precision, Batch), Error> {
        for precision in [precision].into_iter().chain(self.run.following(precision)) {
            match self.solver.attempt(self.variables, &self.stepping(precision)) {
                Ok(batch) => return Ok((precision, batch)),
                Err(Stalled::Failed) => {}
                Err(_) => break,
            }
        }
        self.has_lanes = false;
        let precision = self.run.keeping_returns(precision);
        Ok((
            precision,
            self.solver
                .solve_on(self.variables, self.points, &self.stepping(precision))
                .complete()?,
        ))
    }

    fn stepping(&self, precision: Precision) -> Stepping {
        let first_step = self.solver.stepping.first_step.map(|own| precision.stride * own);
        Stepping {
            scheme: self.scheme,
            max_work: self.max_work,
            first_step,
            ..self.run.stepping(precision)
        }
    }

    fn choose_scheme(&mut self, precision: Precision, mut batch: Batch) -> Batch {
        let effort = batch.effort;
        let stubborn = Some(Scheme::ExplicitUntil(STUBBORN)).filter(|_| effort.implicit_steps > 0);
        for scheme in [Scheme::Implicit].into_iter().chain(stubborn).filter(|_| effort.is_stiff) {
            let rival =
                Stepping { scheme, max_work: batch.effort.work, ..self.stepping(precision) };
            if let Ok(cheaper) = self.solver.attempt(self.variables, &rival) {
                (self.scheme, batch) = (scheme, cheaper);
            }
        }
        batch
    }

    /// A cheaper one that is still within what is allowed, if `measured` is far within.
    fn loosened(&self, measured: &Measured<Batch>) -> Option<Measured<Batch>> {
        let (allowed, Measured { precision, solved, worst, .. }) = (allowed(self.run), measured);
        let factor = (SAFETY * allowed / worst).min(LOOSENING.1).min(LOOSEST / precision.rtol);
        let looser =
            (factor >= LOOSENING.0).then(|| measured.at(self, precision.scaled(factor)))??;
        (looser.solved.effort.work < solved.effort.work && looser.worst <= allowed)
            .then_some(looser)
    }

    /// Notes the outputs that have a spread in `measured` and none in its reference, and tells if there are any.
    fn finds_invariants(&self, measured: &Measured<Batch>) -> bool {
        let Some((_, exact)) = measured.reference.as_deref() else { return false };
        let moments = self.moments(&measured.solved).into_iter().zip(self.moments(exact));
        let outputs = self.run.selection.outputs.iter().zip(moments);
        let found: Vec<usize> = outputs
            .filter(|(_, (own, exact))| Measure::is_certain(exact) && !Measure::is_certain(own))
            .map(|(&output, _)| output)
            .collect();
        self.run.invariants().extend(found.iter().map(|&output| (output, f64::INFINITY)));
        !found.is_empty()
    }

    /// Sixteen points may all have come to one steady state, and a later one to another. So an invariant
    /// is one only while its spread stays near that of `batch`.
    fn bound_invariants(&self, batch: &Batch) {
        let mut invariants = self.run.invariants();
        for (output, moments) in self.run.selection.outputs.iter().zip(self.moments(batch)) {
            invariants.entry(*output).and_modify(|noise| *noise = NOISE_ROOM * moments.peak_std());
        }
    }

    fn moments(&self, batch: &Batch) -> Vec<Moments> {
        moments(self.run, batch, self.solved_lanes())
    }

    /// The error of one row apart from its flips, which are the gaps above `flip` if they are few, and their sum.
    fn gap(&self, own: &Row, exact: &Row, flip: f64) -> (f64, f64) {
        let size = |lane: usize| (own.0[lane] - exact.0[lane]).abs();
        let is_flip = |lane: &usize| size(*lane) > flip && size(*lane).is_finite();
        let mut flips: Vec<usize> = (0..self.solved(own).len()).filter(is_flip).collect();
        if flips.len() > FLIP.1 {
            flips.clear();
        }
        let rest =
            Row::from_fn(|lane| if flips.contains(&lane) { exact.0[lane] } else { own.0[lane] });
        let gaps = Row::from_fn(|lane| rest.0[lane] - exact.0[lane]);
        let [(bias, scatter), (_, own), (_, exact)] =
            [&gaps, &rest, exact].map(|row| mean_and_std(self.solved(row)));
        let error = match (own.is_finite(), exact.is_finite()) {
            (true, true) => bias.abs().max((own - exact).abs()).max(SCATTER_SHARE * scatter),
            (false, false) => 0.0,
            _ => f64::INFINITY,
        };
        (error, flips.into_iter().map(size).sum())
    }

    /// The lanes that hold solved points.
    fn solved<'r>(&self, row: &'r Row) -> &'r [f64] {
        &row.0[..self.solved_lanes()]
    }

    fn solved_lanes(&self) -> usize {
        if self.has_lanes { LANES } else { self.points }
    }
}

impl Trials for Batches<'_, '_> {
    type Output = Batch;

    /// One reference then serves several trials.
    const GAIN: f64 = 100.0;

    fn run(&self) -> &Run {
        self.run
    }

    fn solve(&self, precision: Precision) -> Option<Batch> {
        let stepping = self.stepping(precision);
        match self.has_lanes {
            true => self.solver.attempt(self.variables, &stepping).ok(),
            false => self.solver.solve_on(self.variables, self.points, &stepping).complete().ok(),
        }
    }

    /// The lanes also judge the plain function, since they cost less. Where they cannot be
    /// that accurate, less will do, or the plain function.
    fn reference(&self, precision: Precision) -> Option<Batch> {
        let own_lanes = (!self.solver.has_lanes()).then(|| self.solver.with_lanes());
        let lanes = own_lanes.as_ref().unwrap_or(self.solver);
        let lesser = precision.scaled(Self::GAIN / LEAST_GAIN);
        let max_work = if self.has_lanes { self.max_work } else { f64::INFINITY };
        let attempt = |precision| {
            lanes.attempt(self.variables, &Stepping { max_work, ..self.stepping(precision) })
        };
        match attempt(precision).or_else(|_| attempt(lesser)) {
            Err(Stalled::Failed) => {
                lanes.as_written(self.variables, LANES, &self.stepping(lesser)).complete().ok()
            }
            other => other.ok(),
        }
    }

    /// The largest change in the batch's mean or deviation.
    ///
    /// Errors that differ from point to point mostly cancel in a large sample, but this batch may have
    /// been lucky, so half their size counts too.
    ///
    /// A flip moves the moments by its probability, which one row would overstate by far. So flips are pooled
    /// over all times and all elements of an array.
    fn errors(&self, own: &Batch, exact: &Batch) -> Vec<f64> {
        let (network, selection) = (self.run.network(), &self.run.selection);
        let (times, may_flip) =
            (self.run.timeline.outputs.len(), network.located_event().is_some());
        let scales = if may_flip {
            self.scales(exact)
        } else {
            vec![f64::INFINITY; selection.outputs.len()]
        };
        let mut flips: FxHashMap<usize, (f64, usize)> = FxHashMap::default();
        let mut errors = Vec::new();
        for ((own, exact), (&output, scale)) in own
            .values
            .chunks(times)
            .zip(exact.values.chunks(times))
            .zip(selection.outputs.iter().zip(&scales))
        {
            let gaps =
                own.iter().zip(exact).map(|(own, exact)| self.gap(own, exact, FLIP.0 * scale));
            let (error, flipped) =
                gaps.fold((0.0, 0.0), |all, own| (f64::max(all.0, own.0), all.1 + own.1 / scale));
            let pool = flips.entry(selection.field(network, output)).or_default();
            *pool = (pool.0 + flipped, pool.1 + times * self.solved(&own[0]).len());
            errors.push(error);
        }
        for ((error, &output), scale) in
            errors.iter_mut().zip(&selection.outputs).zip(scales).filter(|_| may_flip)
        {
            let (flipped, cells) = flips[&selection.field(network, output)];
            *error += FLIP_DOUBT * scale * flipped / cells as f64;
        }
        errors
    }

    fn scales(&self, exact: &Batch) -> Vec<f64> {
        Measure::of(self.run, &self.moments(exact)).scales
    }
}

/// Of each output, over the first `lanes` of a batch.
fn moments(run: &Run, batch: &Batch, lanes: usize) -> Vec<Moments> {
    let of = |rows: &[Row]| {
        let (mean, std) = rows.iter().map(|row| mean_and_std(&row.0[..lanes])).unzip();
        Moments { mean, std, noise: Vec::new() }
    };
    batch.values.chunks(run.timeline.outputs.len()).map(of).collect()
}

fn mean_and_std(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let shift = values.iter().map(|value| value - values[0]).sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - values[0] - shift).powi(2)).sum();
    (values[0] + shift, (squares / count).sqrt())
}
