//! From coefficients to values at the nodes of a grid, and back.
//!
//! Both maps are factored by axis, and partial sums that several outputs need are computed once.
//! Recursion is only as deep as one term or one box has axes.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::circuit::Circuit;
use super::grid::{Coordinates, Grid, extended};
use crate::basis::{IndexSet, MultiIndex};
use crate::graph::Bits;
use crate::probability::Family;

/// The map from coefficients on `terms` to values at the nodes.
pub fn to_nodes(grid: &Grid, terms: &IndexSet) -> Circuit {
    let mut builder = Evaluation {
        terms,
        polynomials: Polynomials::new(&grid.families, terms),
        circuit: Circuit::new(terms.size()),
        centred: (0..terms.size()).map(Circuit::input).collect(),
        partial_sums: FxHashMap::default(),
    };
    builder.centre();
    let outputs =
        grid.nodes.iter().map(|node| builder.value(node, &MultiIndex::constant())).collect();
    Circuit { outputs, ..builder.circuit }
}

/// The map from values at the nodes to coefficients on `terms`: the pseudo-spectral projection.
///
/// Each box of a sum contributes to the terms that it resolves. A lone box contributes to every
/// term along its axes, as plain Gauss quadrature does.
pub fn from_nodes(grid: &Grid, terms: &IndexSet) -> Circuit {
    let mut builder = Projection {
        grid,
        polynomials: Polynomials::new(&grid.families, terms),
        circuit: Circuit::new(grid.nodes.len()),
        partial_sums: FxHashMap::default(),
    };
    let mut sums: Vec<BTreeMap<u32, f64>> = vec![BTreeMap::new(); terms.size()];
    for (factor, degrees) in &grid.boxes {
        let reached = match grid.boxes.len() {
            1 => terms
                .terms()
                .iter()
                .filter(|term| term.axes().all(|axis| degrees.degree(axis) > 0))
                .cloned()
                .collect(),
            _ => degrees.lower_set(),
        };
        for term in reached {
            let Some(position) = terms.position(&term) else {
                continue;
            };
            for (weight, slot) in builder.summands(&Coordinates::new(), degrees, &term) {
                *sums[position].entry(slot).or_default() += factor * weight;
            }
        }
    }
    let mut circuit = builder.circuit;
    let total = |sum: BTreeMap<u32, f64>| {
        circuit.sum(sum.into_iter().map(|(slot, weight)| (weight, slot)).collect())
    };
    let outputs = sums.into_iter().map(total).collect();
    Circuit { outputs, ..circuit }
}

/// The values of each axis's polynomials at the coordinates that were asked for.
struct Polynomials<'a> {
    families: &'a [Family],
    max_degrees: Vec<usize>,
    values: FxHashMap<(usize, Bits), Vec<f64>>,
}

impl<'a> Polynomials<'a> {
    fn new(families: &'a [Family], terms: &IndexSet) -> Self {
        Self {
            families,
            max_degrees: terms.max_degrees(families.len()),
            values: FxHashMap::default(),
        }
    }

    fn at(&mut self, axis: usize, degree: usize, x: f64) -> f64 {
        self.values.entry((axis, Bits::new(x))).or_insert_with(|| {
            let mut values = vec![0.0; self.max_degrees[axis] + 1];
            self.families[axis].evaluate(x, &mut values);
            values
        })[degree]
    }
}

struct Evaluation<'a> {
    terms: &'a IndexSet,
    polynomials: Polynomials<'a>,
    circuit: Circuit,
    /// The slots of the coefficients on the polynomials ψ(x) − ψ(0).
    centred: Vec<u32>,
    partial_sums: FxHashMap<(Coordinates, MultiIndex), u32>,
}

impl Evaluation<'_> {
    /// Changes to polynomials that vanish at zero, so that a node only meets the terms on its axes.
    fn centre(&mut self) {
        let mut shifts: BTreeMap<(usize, usize), Vec<(f64, usize)>> = BTreeMap::new();
        for (position, term) in self.terms.terms().iter().enumerate() {
            for (axis, degree) in term.degrees() {
                let at_zero = self.polynomials.at(axis, degree, 0.0);
                if let Some(target) =
                    self.terms.position(&term.with(axis, 0)).filter(|_| at_zero != 0.0)
                {
                    shifts.entry((axis, target)).or_default().push((at_zero, position));
                }
            }
        }
        for ((_, target), sources) in shifts {
            let summands = [(1.0, target)].into_iter().chain(sources);
            let summands =
                summands.map(|(weight, position)| (weight, self.centred[position])).collect();
            self.centred[target] = self.circuit.sum(summands);
        }
    }

    /// The coefficient of `rest` that is left when the coordinates of `node` are put in.
    fn value(&mut self, node: &[(u32, Bits)], rest: &MultiIndex) -> u32 {
        let Some((&(axis, x), earlier)) = node.split_last() else {
            return self
                .terms
                .position(rest)
                .map_or(Circuit::ZERO, |position| self.centred[position]);
        };
        let key = (Coordinates::from_slice(node), rest.clone());
        if let Some(&slot) = self.partial_sums.get(&key) {
            return slot;
        }
        let axis = axis as usize;
        let mut summands = vec![(1.0, self.value(earlier, rest))];
        for degree in 1.. {
            let term = rest.with(axis, degree);
            if self.terms.position(&term).is_none() {
                break;
            }
            let weight =
                self.polynomials.at(axis, degree, x.get()) - self.polynomials.at(axis, degree, 0.0);
            summands.push((weight, self.value(earlier, &term)));
        }
        let slot = self.circuit.sum(summands);
        self.partial_sums.insert(key, slot);
        slot
    }
}

struct Projection<'a> {
    grid: &'a Grid,
    polynomials: Polynomials<'a>,
    circuit: Circuit,
    partial_sums: FxHashMap<(Coordinates, MultiIndex, MultiIndex), u32>,
}

impl Projection<'_> {
    /// The integral against `term` over the box `degrees`, with the earlier axes held at `node`.
    fn summands(
        &mut self,
        node: &Coordinates,
        degrees: &MultiIndex,
        term: &MultiIndex,
    ) -> Vec<(f64, u32)> {
        let Some((axis, degree)) = degrees.degrees().next() else {
            return vec![(1.0, Circuit::input(self.grid.position(node)))];
        };
        let (later_degrees, later_term) = (degrees.with(axis, 0), term.with(axis, 0));
        let line = self.grid.line(axis, degree);
        let summand = |&(x, share): &(f64, f64)| {
            let weight = share * self.polynomials.at(axis, term.degree(axis), x);
            (weight != 0.0).then(|| {
                (weight, self.integral(extended(node, axis, x), &later_degrees, &later_term))
            })
        };
        line.iter().filter_map(summand).collect()
    }

    fn integral(&mut self, node: Coordinates, degrees: &MultiIndex, term: &MultiIndex) -> u32 {
        if degrees.is_constant() {
            return Circuit::input(self.grid.position(&node));
        }
        let key = (node, degrees.clone(), term.clone());
        if let Some(&slot) = self.partial_sums.get(&key) {
            return slot;
        }
        let summands = self.summands(&key.0, degrees, term);
        let slot = self.circuit.sum(summands);
        self.partial_sums.insert(key, slot);
        slot
    }
}
