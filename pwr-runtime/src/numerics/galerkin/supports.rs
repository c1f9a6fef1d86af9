//! The linear systems of an implicit step.
//!
//! The Jacobian of a Galerkin system is nearly the mean Jacobian, once for each term. A term's support is
//! the unknowns that hold it, and its system is the mean Jacobian on those. Terms of one support share factors.

use rustc_hash::FxHashMap;

use super::{MeanJacobian, Projection, TermId};
use crate::numerics::simd::{Pack, Simd, Task, dispatch};
use crate::numerics::sparse::{Lists, Triangles};

/// The most multiply-adds of all factorisations of one step.
const MAX_ELIMINATIONS: usize = 2_000_000_000;

/// The nanoseconds for an entry of the factors in a solve, for a row, and for a multiply-add of a factorisation.
const ENTRY_COST: f64 = 2.5;
const ROW_COST: f64 = 8.0;
const ELIMINATION_COST: f64 = 1.2;

/// The patterns of all systems. Threads share it.
pub(crate) struct Supports<'a> {
    jacobian: &'a MeanJacobian,
    algebraic: &'a [bool],
    all: Vec<Support>,
}

struct Support {
    /// The rows of the Jacobian, in the order of their elimination.
    rows: Vec<u32>,
    triangles: Triangles,
    /// For each entry of the factors, that of the Jacobian, or else its zero.
    origins: Vec<u32>,
    /// For each of its terms, the coefficient in each row. A hub has none.
    places: Vec<u32>,
}

/// One thread's factors.
pub(crate) struct TermSolver<'a> {
    supports: &'a Supports<'a>,
    entries: Vec<Pack>,
    factors: Vec<Pack>,
    work: Vec<Pack>,
}

/// The place of a hub, which lies past the end of any vector.
const NO_PLACE: u32 = u32::MAX;

impl<'a> Supports<'a> {
    /// `None` if the factors would be too large.
    pub fn new(projection: &Projection<'a>, jacobian: &'a MeanJacobian) -> Option<Self> {
        let (compiled, bases) = (projection.compiled, projection.bases);
        let held = |&row: &u32| {
            let unit = jacobian.equations[row as usize].index();
            let terms = if compiled.is_in_rates[unit] { &projection.terms[unit] } else { &[] };
            let first =
                ((row as usize) < bases.terms.len()).then(|| projection.offsets[row as usize]);
            let place = move |position: u32| first.map_or(NO_PLACE, |first| first + position);
            (0..).zip(terms).map(move |(at, term): (u32, &TermId)| (term.index(), (row, place(at))))
        };
        let by_term = Lists::grouped(bases.table.len(), jacobian.order.iter().flat_map(held));

        let (mut all, mut known) = (Vec::<Support>::new(), FxHashMap::default());
        let (mut ranks, mut room) = (vec![None; jacobian.size()], MAX_ELIMINATIONS);
        for holders in by_term.iter().filter(|own| own.iter().any(|own| own.1 != NO_PLACE)) {
            let rows: Vec<u32> = holders.iter().map(|&(row, _)| row).collect();
            let position = *known.entry(rows.clone()).or_insert(all.len());
            if position == all.len() {
                all.push(Support::new(rows, jacobian, &mut ranks, room)?);
                room -= all[position].triangles.work;
            }
            all[position].places.extend(holders.iter().map(|&(_, place)| place));
        }
        Some(Self { jacobian, algebraic: &compiled.units.algebraic, all })
    }

    /// The predicted nanoseconds of a factorisation, and of a solve.
    pub fn costs(&self) -> [f64; 2] {
        self.all.iter().fold([0.0; 2], |[factor, solve], own| {
            let pass = ENTRY_COST * own.origins.len() as f64 + ROW_COST * own.rows.len() as f64;
            let terms = (own.places.len() / own.rows.len()) as f64;
            [
                factor + 2.0 * pass + ELIMINATION_COST * own.triangles.work as f64,
                solve + terms * pass,
            ]
        })
    }
}

impl Support {
    /// `ranks` has an entry for every row of the Jacobian, and is empty before and after.
    fn new(
        rows: Vec<u32>,
        jacobian: &MeanJacobian,
        ranks: &mut [Option<u32>],
        limit: usize,
    ) -> Option<Self> {
        rows.iter().zip(0..).for_each(|(&row, rank)| ranks[row as usize] = Some(rank));
        let entries = |rank: usize| {
            let all = jacobian.row(rows[rank] as usize);
            all.filter_map(|(column, entry)| Some((ranks[column]? as usize, entry)))
        };
        let triangles = Triangles::new(rows.len(), |rank| entries(rank).map(|own| own.0), limit)?;
        let mut origins = vec![jacobian.entries.items.len() as u32; triangles.entries()];
        for rank in 0..rows.len() {
            for (column, entry) in entries(rank) {
                origins[triangles.position(rank, column)] = entry as u32;
            }
        }
        rows.iter().for_each(|&row| ranks[row as usize] = None);
        Some(Self { rows, triangles, origins, places: Vec::new() })
    }
}

impl<'a> TermSolver<'a> {
    pub fn new(supports: &'a Supports<'a>) -> Self {
        Self {
            supports,
            entries: Vec::new(),
            factors: vec![Pack::ZERO; supports.all.iter().map(|own| own.origins.len()).sum()],
            work: vec![Pack::ZERO; supports.jacobian.size()],
        }
    }

    /// Factors `shift` M − J, where M is the identity without the algebraic unknowns, and J comes from the
    /// `slopes` of all links.
    pub fn factor(&mut self, slopes: &[Pack], shift: f64) {
        dispatch(FactorAll(self, slopes, shift));
    }

    /// Solves in place, for the coefficients of all unknowns.
    pub fn solve(&mut self, vector: &mut [Pack]) {
        dispatch(SolveAll(self, vector));
    }
}

struct FactorAll<'a, 'b>(&'b mut TermSolver<'a>, &'b [Pack], f64);

impl Task for FactorAll<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self(TermSolver { supports, entries, factors, work }, slopes, shift) = self;
        supports.jacobian.evaluate(simd, slopes, entries);
        let mut rest = &mut factors[..];
        for Support { rows, triangles, origins, .. } in &supports.all {
            let own = rest.split_off_mut(..origins.len()).unwrap_or_default();
            for (value, &origin) in own.iter_mut().zip(origins) {
                *value = simd.sub(Pack::ZERO, entries[origin as usize]);
            }
            for (&row, &pivot) in rows.iter().zip(&triangles.pivots) {
                let diagonal = MeanJacobian::diagonal(row as usize, supports.algebraic, shift);
                own[pivot as usize] = simd.add(own[pivot as usize], Pack::splat(diagonal));
            }
            triangles.factor(simd, own, work);
        }
    }
}

struct SolveAll<'a, 'b>(&'b mut TermSolver<'a>, &'b mut [Pack]);

impl Task for SolveAll<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let Self(TermSolver { supports, factors, work, .. }, vector) = self;
        let mut rest = &factors[..];
        for Support { rows, triangles, origins, places } in &supports.all {
            let own = rest.split_off(..origins.len()).unwrap_or_default();
            for places in places.chunks_exact(rows.len()) {
                triangles.solve(simd, own, (vector, places), work);
            }
        }
    }
}
