//! A model cut into small units, on which the Galerkin system of any bases can be evaluated.
//!
//! Bases that follow influence all differ, so no code can be generated for them. But a network repeats
//! a few formulas. Here it is cut into weighted sums, which act on each term alone, and into nonlinear
//! formulas of a few inputs. Formulas of one [`Form`] share one kernel, which depends on no basis.

mod cut;
mod form;

use std::ops::Range;

use crate::graph::Graph;
use crate::index::{NodeId, VariableId};
pub use form::Form;

crate::index_type! {
    /// One unit. Those that it reads have smaller indices.
    UnitId
}

/// What a unit computes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unit {
    /// A state, or an integral after the states. The integrator gives its value.
    Unknown,
    /// A function of one variable that stays the same during a run, such as a parameter. Its only
    /// number is that function.
    Source(VariableId),
    /// The sum of its inputs, each times the number at the same position, and of its last number.
    Sum,
    /// A nonlinear formula of its inputs and numbers, with the position of its form.
    Formula(usize),
}

/// The units of a model. The first are the unknowns, in order.
#[derive(Clone, Default)]
pub struct Units {
    /// Holds the formulas of all numbers. Only those of sources read a variable, and none reads a state.
    pub graph: Graph,
    /// The kernels.
    pub forms: Vec<Form>,
    /// For each unknown, the sum that is its rate. The residuals of algebraic states may have changed
    /// places, so that each reads its own state.
    pub rates: Vec<UnitId>,
    /// For each unknown, the sum that is its start.
    pub starts: Vec<UnitId>,
    /// For each event, the states that it changes, each with the sum that is its new value.
    pub assignments: Vec<Vec<(usize, UnitId)>>,
    /// The sums that are the formulas which were asked for beside the equations.
    pub observed: Vec<UnitId>,
    /// Which unknowns are algebraic.
    pub algebraic: Vec<bool>,
    /// The inputs of one unit after another. A position in this list is called a link.
    pub inputs: Vec<UnitId>,
    /// The numbers of one unit after another.
    pub numbers: Vec<NodeId>,
    /// Each unit, with the ends of its inputs and of its numbers.
    units: Vec<(Unit, [u32; 2])>,
}

impl Units {
    /// All units, in an order in which they can be evaluated.
    pub fn all(&self) -> impl DoubleEndedIterator<Item = UnitId> + ExactSizeIterator + use<> {
        UnitId::all(self.units.len())
    }

    /// The number of unknowns.
    pub fn unknowns(&self) -> usize {
        self.rates.len()
    }

    /// Each sum that gives the rate, the start or a new value of an unknown, after that unknown.
    pub fn results(&self) -> impl Iterator<Item = (usize, UnitId)> + Clone + '_ {
        let [rates, starts] =
            [&self.rates, &self.starts].map(|own| own.iter().copied().enumerate());
        rates.chain(starts).chain(self.assignments.iter().flatten().copied())
    }

    /// What a unit computes.
    #[inline]
    pub fn unit(&self, id: UnitId) -> Unit {
        self.units[id.index()].0
    }

    /// The positions of a unit's [`inputs`](Self::inputs).
    #[inline]
    pub fn links(&self, id: UnitId) -> Range<usize> {
        self.range(id, 0)
    }

    /// The units that a unit reads.
    #[inline]
    pub fn inputs_of(&self, id: UnitId) -> &[UnitId] {
        &self.inputs[self.links(id)]
    }

    /// The positions of a unit's [`numbers`](Self::numbers).
    #[inline]
    pub fn numbers_of(&self, id: UnitId) -> Range<usize> {
        self.range(id, 1)
    }

    /// For each unit, whether one of `roots` needs it.
    pub fn needed_by(&self, roots: &[UnitId]) -> Vec<bool> {
        let mut is_needed = vec![false; self.units.len()];
        roots.iter().for_each(|root| is_needed[root.index()] = true);
        for id in self.all().rev() {
            if is_needed[id.index()] {
                self.inputs_of(id).iter().for_each(|input| is_needed[input.index()] = true);
            }
        }
        is_needed
    }

    #[inline]
    fn range(&self, id: UnitId, list: usize) -> Range<usize> {
        let end = |position: usize| self.units[position].1[list] as usize;
        id.index().checked_sub(1).map_or(0, end)..end(id.index())
    }

    fn push(&mut self, unit: Unit, inputs: &[UnitId], numbers: &[NodeId]) -> UnitId {
        self.inputs.extend(inputs);
        self.numbers.extend(numbers);
        self.units.push((unit, [self.inputs.len(), self.numbers.len()].map(|end| end as u32)));
        UnitId::new(self.units.len() - 1)
    }
}
