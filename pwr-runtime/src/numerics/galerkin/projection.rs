//! Which coefficients each unit reads, on given bases.
//!
//! All coefficients lie in one array: those of the unknowns, of their rates, of their starts, of the
//! observed formulas, of the other units, and then a zero. The tables here hold positions in that array.

use std::ops::Range;

use pwr_core::network::Variable;
use pwr_core::units::{Unit, UnitId};

use super::terms::Triple;
use super::unit_terms::unit_terms;
use super::{CompiledUnits, StateBases, TermId};
use crate::numerics::sparse::Lists;

/// An input that holds at least one in so many of a unit's terms is read for all of them, with a zero
/// for those that it lacks. That spares a load and a store for each.
const DENSE_ONE_IN: usize = 3;

/// The nanoseconds of reading a coefficient, of a Galerkin product, and of the other work on a unit.
const READ_COST: f64 = 1.2;
const PRODUCT_COST: f64 = 2.5;
const UNIT_COST: f64 = 25.0;

/// Threads share it.
pub(crate) struct Projection<'a> {
    pub compiled: &'a CompiledUnits,
    pub bases: &'a StateBases,
    /// For each unit.
    pub terms: Lists<TermId>,
    pub(super) offsets: Vec<u32>,
    /// The position of the zero.
    pub(super) zero: usize,
    /// For each unit in the order of evaluation: the inputs that it reads for all its terms, by their
    /// position among its own, and for each of those the coefficient of each term.
    pub(super) dense_inputs: Lists<u32>,
    pub(super) dense_reads: Lists<u32>,
    /// And what it reads of its other inputs.
    pub(super) sparse_reads: Lists<SparseRead>,
    /// For each pair of inputs of each formula, in that order: the coefficients of the terms that both
    /// hold, and their Galerkin products.
    pub(super) shared: Lists<[u32; 2]>,
    pub(super) products: Lists<CoefficientProduct>,
}

#[derive(Clone, Copy)]
pub(super) struct SparseRead {
    pub input: u32,
    pub from: u32,
    pub to: u32,
}

#[derive(Clone, Copy)]
pub(super) struct CoefficientProduct {
    pub factors: [u32; 2],
    pub to: u32,
    pub weight: f64,
}

impl<'a> Projection<'a> {
    pub fn new(compiled: &'a CompiledUnits, bases: &'a StateBases, variables: &[Variable]) -> Self {
        let (units, terms) = (&compiled.units, unit_terms(compiled, bases));
        let (mut offsets, mut end) = (vec![u32::MAX; terms.len()], 0);
        let roots = units.rates.iter().chain(&units.starts).chain(&units.observed).copied();
        let first = units.all().take(units.unknowns()).chain(roots);
        for unit in first.chain(compiled.order.iter().copied()).chain(units.all()) {
            if offsets[unit.index()] == u32::MAX && compiled.passing[unit.index()].is_none() {
                offsets[unit.index()] = end as u32;
                end += terms[unit.index()].len();
            }
        }
        let (shared, mut current) = (end, (0, end));
        for (unit, chunk) in compiled.passing.iter().enumerate() {
            let Some(chunk) = *chunk else { continue };
            let start = if chunk == current.0 { current.1 } else { shared };
            (offsets[unit], current) = (start as u32, (chunk, start + terms[unit].len()));
            end = end.max(current.1);
        }
        let mut projection = Self {
            compiled,
            bases,
            terms,
            offsets,
            zero: end,
            dense_inputs: Lists::default(),
            dense_reads: Lists::default(),
            sparse_reads: Lists::default(),
            shared: Lists::default(),
            products: Lists::default(),
        };
        let (triples, mut places) = (bases.table.triples(variables), vec![None; bases.table.len()]);
        for &unit in &compiled.order {
            projection.add_reads(unit, &mut places);
            if let Unit::Formula(form) = units.unit(unit) {
                for pair in &units.forms[form].pairs {
                    let factors = pair.map(|input| units.inputs_of(unit)[input]);
                    projection.add_products(unit, factors, &triples);
                }
            }
        }
        projection
    }

    /// The number of coefficients of all unknowns.
    pub fn unknowns(&self) -> usize {
        self.bases.terms.items.len()
    }

    /// The positions of the coefficients of each algebraic unknown.
    pub(super) fn algebraic(&self) -> impl Iterator<Item = Range<usize>> {
        let all = self.compiled.units.algebraic.iter().enumerate();
        all.filter(|own| *own.1).map(|(unknown, _)| self.bases.terms.range(unknown))
    }

    /// The positions of the coefficients of all observed formulas.
    pub(super) fn observed(&self) -> Range<usize> {
        let sizes = self.compiled.units.observed.iter().map(|own| self.terms[own.index()].len());
        3 * self.unknowns()..3 * self.unknowns() + sizes.sum::<usize>()
    }

    /// The predicted nanoseconds of one evaluation.
    pub fn cost(&self) -> f64 {
        let reads = self.dense_reads.items.len() + self.shared.items.len();
        let products = self.sparse_reads.items.len() + self.products.items.len();
        READ_COST * reads as f64
            + PRODUCT_COST * products as f64
            + UNIT_COST * self.compiled.order.len() as f64
    }

    /// The position of a unit's coefficient of a term, if it has one.
    pub(super) fn place(&self, unit: UnitId, term: TermId) -> Option<u32> {
        let position = self.terms[unit.index()].binary_search(&term).ok()?;
        Some(self.offsets[unit.index()] + position as u32)
    }

    /// `places` has an entry for every term, and is empty before and after.
    fn add_reads(&mut self, unit: UnitId, places: &mut [Option<u32>]) {
        let own = &self.terms[unit.index()];
        own.iter().zip(0..).for_each(|(term, place)| places[term.index()] = Some(place));
        let mut matches: Vec<(u32, u32)> = Vec::with_capacity(own.len());
        for (input, &read) in (0..).zip(self.compiled.units.inputs_of(unit)) {
            let theirs = &self.terms[read.index()];
            matches.clear();
            // A hub has far more terms than each of its readers, which then look theirs up.
            if theirs.len() > own.len() * (1 + theirs.len().ilog2() as usize) {
                let found = |(&term, place)| Some((place, self.place(read, term)?));
                matches.extend(own.iter().zip(0..).filter_map(found));
            } else {
                let found = |(term, from): (&TermId, u32)| Some((places[term.index()]?, from));
                matches.extend(theirs.iter().zip(self.offsets[read.index()]..).filter_map(found));
            }
            if DENSE_ONE_IN * matches.len() >= own.len() {
                let reads = &mut self.dense_reads.items;
                let first = reads.len();
                reads.resize(first + own.len(), self.zero as u32);
                matches.iter().for_each(|&(place, from)| reads[first + place as usize] = from);
                self.dense_inputs.items.push(input);
            } else {
                let offset = self.offsets[unit.index()];
                let read =
                    |&(place, from): &(u32, u32)| SparseRead { input, from, to: offset + place };
                self.sparse_reads.items.extend(matches.iter().map(read));
            }
        }
        own.iter().for_each(|term| places[term.index()] = None);
        self.dense_inputs.push([]);
        self.dense_reads.push([]);
        self.sparse_reads.push([]);
    }

    fn add_products(&mut self, unit: UnitId, factors: [UnitId; 2], triples: &Lists<Triple>) {
        let size = |unit: UnitId| self.terms[unit.index()].len();
        let smaller = if size(factors[0]) <= size(factors[1]) { factors[0] } else { factors[1] };
        let (mut shared, mut products) = (Vec::new(), Vec::new());
        for &term in &self.terms[smaller.index()][1..] {
            let [left, right] = factors.map(|factor| self.place(factor, term));
            shared.extend(left.zip(right).map(<[u32; 2]>::from));
        }
        // Each triple is listed under its highest term, and is taken from the first role that this plays.
        for (role, holder) in [unit, factors[0], factors[1]].into_iter().enumerate() {
            for &top in &self.terms[holder.index()] {
                for &Triple { product, factors: [left, right], weight } in &triples[top.index()] {
                    if [product, left, right].iter().position(|&term| term == top) == Some(role)
                        && let Some(left) = self.place(factors[0], left)
                        && let Some(right) = self.place(factors[1], right)
                        && let Some(to) = self.place(unit, product)
                    {
                        products.push(CoefficientProduct { factors: [left, right], to, weight });
                    }
                }
            }
        }
        self.shared.push(shared);
        self.products.push(products);
    }
}
