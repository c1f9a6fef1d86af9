//! The Jacobian of the means, from the slopes of the units by the chain rule.
//!
//! A mean field that every state reads would make it dense. Such a hub is kept as a further unknown,
//! whose equation is its definition. So is each observed formula.

use pwr_core::index::VariableId;
use pwr_core::units::{Unit, UnitId};

use super::CompiledUnits;
use crate::numerics::simd::{Pack, Simd};
use crate::numerics::sparse::{Lists, fill_reducing_order};

/// A shared unit that depends on more than this many things is a hub.
const HUB_WIDTH: usize = 24;

/// The chain rule may take this many products for each link, and this many more. Past that, the
/// network is dense.
const PRODUCTS_PER_LINK: usize = 32;
const SPARE_PRODUCTS: usize = 1 << 22;

/// What a derivative is taken by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Column {
    /// An unknown, or a hub after those.
    Row(u32),
    /// One standard deviation of the sources of a variable.
    Variable(VariableId),
}

/// Its rows are those of the unknowns, and then those of the hubs.
pub(crate) struct MeanJacobian {
    /// For each unit, the ascending columns of its derivatives. A position among all of them is an entry.
    pub entries: Lists<Column>,
    /// The unit that each row differentiates: the rate of an unknown, or a hub.
    pub equations: Vec<UnitId>,
    /// The rows in the order of their elimination.
    pub order: Vec<u32>,
    /// The entries of unknowns and sources, which are given, with their values.
    given: Vec<(u32, f64)>,
    chain: Vec<ChainProduct>,
}

/// Adds the slope of a link times an entry, or times one, to another entry.
#[derive(Clone, Copy)]
struct ChainProduct {
    link: u32,
    from: Option<u32>,
    to: u32,
}

impl MeanJacobian {
    /// `None` if the network is dense.
    pub fn new(compiled: &CompiledUnits) -> Option<Self> {
        let units = &compiled.units;
        let mut uses = vec![0_u32; units.all().len()];
        units.inputs.iter().for_each(|input| uses[input.index()] += 1);
        let (mut entries, mut equations) = (Lists::default(), units.rates.clone());
        let (mut given, mut chain, mut sources) = (Vec::new(), Vec::new(), compiled.sources.iter());
        let mut hubs: Vec<Option<u32>> = vec![None; uses.len()];
        let mut found: Vec<(Column, u32, Option<u32>)> = Vec::new();
        for unit in units.all() {
            let leaf = match units.unit(unit) {
                Unit::Unknown => Some((Column::Row(unit.index() as u32), 1.0)),
                Unit::Source(variable) => {
                    Some((Column::Variable(variable), sources.next()?.spread()))
                }
                _ => None,
            };
            if let Some((column, value)) = leaf {
                given.push((entries.items.len() as u32, value));
                entries.push([column]);
                continue;
            }
            found.clear();
            for (link, input) in units.links(unit).zip(units.inputs_of(unit)) {
                let theirs = entries.range(input.index());
                let through =
                    |entry: usize| (entries.items[entry], link as u32, Some(entry as u32));
                match hubs[input.index()] {
                    Some(row) => found.push((Column::Row(row), link as u32, None)),
                    None => found.extend(theirs.map(through)),
                }
            }
            found.sort_unstable();
            for same in found.chunk_by(|a, b| a.0 == b.0) {
                let to = entries.items.len() as u32;
                chain.extend(same.iter().map(|&(_, link, from)| ChainProduct { link, from, to }));
                entries.items.push(same[0].0);
            }
            entries.push([]);
            let own: &[Column] = &entries[unit.index()];
            if uses[unit.index()] > 1 && own.len() > HUB_WIDTH && matches!(own[0], Column::Row(_)) {
                hubs[unit.index()] = Some(equations.len() as u32);
                equations.push(unit);
            }
            if chain.len() > PRODUCTS_PER_LINK * units.inputs.len() + SPARE_PRODUCTS {
                return None;
            }
        }
        equations.extend(&units.observed);
        let mut jacobian = Self { entries, equations, order: Vec::new(), given, chain };
        let pattern = |row| jacobian.row(row).map(|(column, _)| column as u32);
        jacobian.order = fill_reducing_order(&(0..jacobian.size()).map(pattern).collect())?;
        Some(jacobian)
    }

    /// The number of rows.
    pub fn size(&self) -> usize {
        self.equations.len()
    }

    /// The columns of a row among the rows, each with its entry.
    pub fn row(&self, row: usize) -> impl Iterator<Item = (usize, usize)> + Clone + '_ {
        self.entries.range(self.equations[row].index()).map_while(|entry| {
            let Column::Row(column) = self.entries.items[entry] else { return None };
            Some((column as usize, entry))
        })
    }

    /// The variables that a unit reads, each with its entry.
    pub fn forcing(&self, unit: UnitId) -> impl Iterator<Item = (VariableId, usize)> + Clone + '_ {
        self.entries.range(unit.index()).filter_map(|entry| {
            let Column::Variable(variable) = self.entries.items[entry] else { return None };
            Some((variable, entry))
        })
    }

    /// What a row adds to the diagonal of −J in an implicit step, which adds `shift` for a differential unknown.
    pub fn diagonal(row: usize, algebraic: &[bool], shift: f64) -> f64 {
        algebraic.get(row).map_or(1.0, |&is_algebraic| if is_algebraic { 0.0 } else { shift })
    }

    /// The `values` of all entries, and then a zero, from the `slopes` of all links.
    #[inline(always)]
    pub fn evaluate(&self, simd: impl Simd, slopes: &[Pack], values: &mut Vec<Pack>) {
        values.clear();
        values.resize(self.entries.items.len() + 1, Pack::ZERO);
        for &(entry, value) in &self.given {
            values[entry as usize] = Pack::splat(value);
        }
        for &ChainProduct { link, from, to } in &self.chain {
            let inner =
                if let Some(from) = from { values[from as usize] } else { Pack::splat(1.0) };
            values[to as usize] = simd.mul_add(slopes[link as usize], inner, values[to as usize]);
        }
    }
}
