//! The terms that each unknown keeps.

use pwr_core::index::{StateId, VariableId};
use pwr_core::network::Network;

use super::bends::Bends;
use super::products::{self, KeptVariable};
use crate::numerics::galerkin::{
    Influence, Linearised, StateBases, TermId, TermTable, VariableEffect,
};
use crate::numerics::sparse::Lists;
use crate::solve::unit_system::{NodeGrid, UnitSystem};

/// The products that an unknown drops may have this share of the budget. It is less than that of the
/// linear terms, since a product also feeds back into its factors.
const PRODUCT_SHARE: f64 = 0.5;

/// In predicting products, what an unknown carries counts by this share. It is a sum over all outputs, and
/// a product matters to few of them.
const CARRIED_SHARE: f64 = 0.03;

/// A local variable's products are expected to be at most this many times what [`Linearised::curvatures`] gives.
const CROSS_MARGIN: f64 = 2.0;

/// An unknown keeps all variables that its own equation reads, since their products with it move its
/// mean, unless they are more than this many.
const MAX_READ: usize = 24;

/// What the terms are chosen from.
#[derive(Clone, Copy)]
pub(super) struct TermChooser<'a> {
    pub network: &'a Network,
    pub system: &'a UnitSystem<'a>,
    pub linearised: &'a Linearised,
    pub influence: &'a Influence,
    pub bends: &'a Bends,
}

impl TermChooser<'_> {
    /// Bases in which each unknown drops about a share `budget` of its variance, and for each the share that is
    /// expected of its products of different variables. `None` if they have more than `limit` terms in all.
    pub fn bases(
        self,
        grid: &NodeGrid,
        budget: f64,
        limit: usize,
    ) -> Option<(StateBases, Vec<f64>)> {
        let variables = &self.network.variables;
        let mut is_at_nodes = vec![false; variables.len()];
        grid.axes.iter().for_each(|axis| is_at_nodes[axis.variable.index()] = true);
        let (mut table, mut terms, mut expected) =
            (TermTable::new(variables.len()), Lists::default(), Vec::new());
        for (unknown, effects) in self.influence.effects.iter().enumerate() {
            let mut kept = self.variables(unknown, &is_at_nodes, budget);
            self.add_measured(&mut kept, unknown, &is_at_nodes, PRODUCT_SHARE * budget);
            let is_observed = self.system.is_observed[unknown];
            let (products, share) =
                products::choose(&mut kept, variables, PRODUCT_SHARE * budget, is_observed);
            expected.push(share / effects.iter().map(importance).sum::<f64>());
            let linear = kept.iter().map(|own| TermId::linear(own.variable));
            let products = products.into_iter().map(|own| table.insert(own));
            let mut own: Vec<TermId> = linear.chain(products).chain([TermId::CONSTANT]).collect();
            own.sort_unstable();
            terms.push(own);
            (terms.items.len() <= limit).then_some(())?;
        }
        Some((StateBases { table, terms, is_at_nodes }, expected))
    }

    /// Those that an unknown reads, and those that it feels, but for the least with a share `budget` of its variance.
    fn variables(self, unknown: usize, is_at_nodes: &[bool], budget: f64) -> Vec<KeptVariable> {
        let (effects, bends) = (&self.influence.effects[unknown], self.bends);
        let mut read = if effects.is_empty() { Vec::new() } else { self.read_by(unknown) };
        read.retain(|variable| !is_at_nodes[variable.index()]);
        let (mut kept, mut dropped) = (Vec::new(), 0.0);
        for effect in effects.iter().filter(|effect| !is_at_nodes[effect.variable.index()]) {
            let (variable, bend) = (effect.variable, bends.all[effect.variable.index()]);
            let is_read = read
                .iter()
                .position(|&own| own == variable)
                .map(|at| read.swap_remove(at))
                .is_some();
            if !is_read && dropped + f64::from(effect.loss) <= budget {
                dropped += f64::from(effect.loss);
                continue;
            }
            let presence = if is_read { 1.0 } else { effect.importance() / bend.peak };
            let (importance, mut gain) = (importance(effect), presence * bend.bend);
            if !bends.is_wide(variable) {
                gain = gain.min(CROSS_MARGIN * self.linearised.curvatures[unknown] * importance);
            }
            kept.push(KeptVariable { variable, importance, gain, bend: bend.bend, is_wide: false });
        }
        let unfelt = |variable: VariableId| {
            let bend = bends.all[variable.index()].bend;
            KeptVariable { variable, importance: 0.0, gain: bend, bend, is_wide: false }
        };
        kept.extend(read.into_iter().map(unfelt));
        kept
    }

    /// The variables in the rate of an unknown and in what events assign to it, unless they are too many.
    fn read_by(self, unknown: usize) -> Vec<VariableId> {
        let (units, events) =
            (&self.system.compiled.units, self.network.events.changing(StateId::new(unknown)));
        let assigned = events.iter().flat_map(|event| &units.assignments[event.index()]);
        let roots =
            assigned.filter(|own| own.0 == unknown).map(|own| own.1).chain([units.rates[unknown]]);
        let mut read: Vec<VariableId> =
            roots.flat_map(|root| self.system.jacobian.forcing(root)).map(|own| own.0).collect();
        read.sort_unstable();
        read.dedup();
        if read.len() > MAX_READ { Vec::new() } else { read }
    }

    /// Mends the guesses in `kept` by what points and earlier rounds have measured. A wide variable is added
    /// if points show it to have more than a share `least`.
    fn add_measured(
        self,
        kept: &mut Vec<KeptVariable>,
        unknown: usize,
        is_at_nodes: &[bool],
        least: f64,
    ) {
        let (bends, is_needed) = (self.bends, !self.influence.effects[unknown].is_empty());
        for &(variable, ref responses) in
            bends.responses.iter().filter(|own| is_needed && !is_at_nodes[own.0.index()])
        {
            let Some(response) = responses.get(unknown) else { continue };
            let (importance, bend) = (response.linear.max(response.square), response.bend());
            let measured =
                KeptVariable { variable, importance, gain: importance * bend, bend, is_wide: true };
            match kept.iter_mut().find(|own| own.variable == variable) {
                Some(own) => {
                    let gain = own.gain * (bend / own.bend).max(1.0);
                    *own = KeptVariable {
                        importance: own.importance.max(importance),
                        gain,
                        ..measured
                    };
                }
                None => kept.extend((importance > least).then_some(measured)),
            }
        }
        let shown = &bends.shown[unknown];
        for own in kept {
            own.gain *= bends.trust[unknown];
            if let Ok(position) = shown.binary_search_by_key(&own.variable, |own| own.0) {
                own.bend = shown[position].1;
            }
        }
    }
}

/// The share of an output's variance from which the products of an `effect` are predicted.
fn importance(effect: &VariableEffect) -> f64 {
    f64::from(effect.own).max((CARRIED_SHARE * f64::from(effect.carried)).min(1.0))
}
