//! Values of the algebraic unknowns that satisfy their equations.

use faer::sparse::{SparseColMat, Triplet};

use super::blocks::Stack;
use super::stiffness::norm;
use super::{Breakdown, Control, Cursor, Fault, Ode, Span, worst};

const MAX_ITERATIONS: usize = 100;
const MAX_HALVINGS: i32 = 30;

/// Newton's method is done when it moves by this share of the accuracy.
const CONVERGED: f64 = 0.01;

/// Solves for the algebraic unknowns just after `time`, with the others held.
///
/// A step is damped until the next full step would be shorter. That test (Deuflhard's) is blind to
/// the units of the equations.
pub(crate) fn settle(
    ode: &mut dyn Ode,
    control: &Control,
    cursor: &mut Cursor,
    time: f64,
) -> Result<(), Breakdown> {
    // The guess may be of another size than the root, and so may the accuracy that suits it.
    for _ in 0..MAX_ITERATIONS {
        let current = control.at(&cursor.values);
        settle_within(ode, &current, cursor, time)?;
        if !control.has_outgrown(&current, &cursor.values) {
            break;
        }
    }
    Ok(())
}

fn settle_within(
    ode: &mut dyn Ode,
    control: &Control,
    cursor: &mut Cursor,
    time: f64,
) -> Result<(), Breakdown> {
    let unknowns: Vec<usize> =
        (0..control.algebraic.len()).filter(|&unknown| control.algebraic[unknown]).collect();
    if unknowns.is_empty() {
        return Ok(());
    }
    let values = &mut cursor.values;
    let unit = |&unknown: &usize| control.accuracy[unknown].max(1e-13 * values[unknown].abs());
    let units = unknowns.iter().map(unit).collect();
    let mut newton =
        Newton { ode, control, time: Span::instant(time).inside(time), unknowns, units };
    let mut fault = Fault::NoRoot;
    for _ in 0..MAX_ITERATIONS {
        let residual = newton.residual(values);
        if residual.iter().any(|residual| !residual.is_finite()) {
            fault = Fault::NonFinite;
            break;
        }
        let factored = newton.factor(values).map(|factors| (solve(&factors, &residual), factors));
        let Some((step, factors)) = factored.filter(|(step, _)| norm(step).is_finite()) else {
            fault = Fault::Singular;
            break;
        };
        let length = norm(&step) / (step.len() as f64).sqrt();
        let improves = |damping: f64| {
            let trial = newton.moved(values, &step, damping);
            let next = norm(&solve(&factors, &newton.residual(&trial)));
            (length < CONVERGED || next <= (1.0 - damping / 4.0) * norm(&step)).then_some(trial)
        };
        match (0..MAX_HALVINGS).map(|halvings| 0.5_f64.powi(halvings)).find_map(improves) {
            Some(trial) => *values = trial,
            // Rounding in the residual has been reached.
            None if length < 1.0 => return Ok(()),
            None => break,
        }
        if length < CONVERGED {
            return Ok(());
        }
    }
    let unknown = worst(&newton.residual(values), &newton.units);
    Err(Breakdown { fault, unknown: newton.unknowns[unknown], time })
}

struct Newton<'a> {
    ode: &'a mut dyn Ode,
    control: &'a Control,
    time: f64,
    /// The algebraic unknowns, and the unit in which each one's step is measured.
    unknowns: Vec<usize>,
    units: Vec<f64>,
}

impl Newton<'_> {
    fn residual(&mut self, values: &[f64]) -> Vec<f64> {
        let mut rates = vec![0.0; values.len()];
        self.control.rates(self.ode, self.time, values, &mut rates);
        self.unknowns.iter().map(|&unknown| rates[unknown]).collect()
    }

    fn factor(&mut self, values: &[f64]) -> Option<Stack> {
        let pattern = self.ode.pattern();
        let mut entries = vec![0.0; pattern.rows.len()];
        self.ode.jacobian(self.time, values, &self.control.accuracy, &mut entries);
        let triplet = |((row, column), entry): ((usize, usize), f64)| {
            let (row, column) = (
                self.unknowns.binary_search(&row).ok()?,
                self.unknowns.binary_search(&column).ok()?,
            );
            Some(Triplet::new(row, column, entry * self.units[column]))
        };
        let triplets: Vec<_> = pattern.entries().zip(entries).filter_map(triplet).collect();
        let size = self.unknowns.len();
        Stack::factored(SparseColMat::try_new_from_triplets(size, size, &triplets).ok()?)
    }

    fn moved(&self, values: &[f64], step: &[f64], damping: f64) -> Vec<f64> {
        let mut moved = values.to_vec();
        for ((&unknown, unit), step) in self.unknowns.iter().zip(&self.units).zip(step) {
            moved[unknown] -= damping * unit * step;
        }
        moved
    }
}

fn solve(factors: &Stack, residual: &[f64]) -> Vec<f64> {
    let mut step = residual.to_vec();
    factors.solve(&mut step);
    step
}
