//! The terms of every unit, from those of the unknowns.
//!
//! A unit holds the terms that it can get from its inputs, as far as an unknown that it serves holds
//! them. So a state sees its neighbours on its own basis, which is the paper's approximation.

use pwr_core::units::{Unit, UnitId};

use super::{CompiledUnits, Monomial, StateBases, TermId};
use crate::numerics::sparse::Lists;

/// A unit that serves more unknowns than this keeps all terms of its inputs.
const MAX_SERVED: usize = 12;

/// So does one that serves an unknown with this many times the terms of its inputs, which is a hub.
/// Going through the hub's terms for each of its many summands would take too long.
const HUB_RATIO: usize = 8;

/// The unknowns that a unit serves.
#[derive(Clone, Default)]
struct Served {
    unknowns: Vec<u32>,
    is_everyone: bool,
}

/// For each unit, ascending.
pub(super) fn unit_terms(compiled: &CompiledUnits, bases: &StateBases) -> Lists<TermId> {
    let (units, table) = (&compiled.units, &bases.table);
    let (served, mut owners) = (served(compiled), vec![None; units.all().len()]);
    units.results().for_each(|(unknown, root)| owners[root.index()] = Some(unknown));
    let (mut all, mut sources) = (bases.terms.clone(), compiled.sources.iter());
    // The last unit whose inputs held each term, and the last that took it.
    let [mut offered, mut taken] = [(); 2].map(|()| vec![None; table.len()]);
    let (mut available, mut terms) = (Vec::new(), Vec::new());
    for unit in units.all().skip(units.unknowns()) {
        if let Some(unknown) = owners[unit.index()] {
            all.push(bases.terms[unknown].iter().copied());
            continue;
        }
        if let Unit::Source(variable) = units.unit(unit) {
            let series = sources.next().expect("the sources are in order").coefficients;
            let top = series.iter().rposition(|&own| own != 0.0).unwrap_or(0);
            let top = if bases.is_at_nodes[variable.index()] { 0 } else { top };
            let power = |degree| (0..degree).fold(Monomial::ONE, |own, _| own.times(variable));
            all.push((0..=top).map_while(|degree| table.find(power(degree))));
            continue;
        }
        let is_new = |marks: &mut [Option<UnitId>], term: TermId| {
            marks[term.index()].replace(unit) != Some(unit)
        };
        let inputs = units.inputs_of(unit).iter().flat_map(|input| &all[input.index()]);
        available.clear();
        available.extend(inputs.copied().filter(|&term| is_new(&mut offered, term)));
        let is_offered = |term: TermId| offered[term.index()] == Some(unit);
        let can_arise = |term: TermId| {
            matches!(units.unit(unit), Unit::Formula(_))
                && table.is_product(term)
                && table.monomial(term).variables().iter().all(|&v| is_offered(TermId::linear(v)))
        };
        let Served { unknowns, is_everyone } = &served[unit.index()];
        let wanted = unknowns.iter().map(|&unknown| &bases.terms[unknown as usize]);
        let is_hub = |terms: &[TermId]| terms.len() > HUB_RATIO * (available.len() + HUB_RATIO);
        let keeps_all = *is_everyone || wanted.clone().any(is_hub);
        let wanted = wanted.filter(|terms| !is_hub(terms)).flatten().copied();
        let kept = wanted.filter(|&term| is_offered(term) || can_arise(term));
        let kept = kept.chain(available.iter().copied().filter(|_| keeps_all));
        terms.extend(kept.chain([TermId::CONSTANT]).filter(|&term| is_new(&mut taken, term)));
        terms.sort();
        all.push(terms.drain(..));
    }
    all
}

fn served(compiled: &CompiledUnits) -> Vec<Served> {
    let units = &compiled.units;
    let mut all = vec![Served::default(); units.all().len()];
    units.results().for_each(|(unknown, root)| all[root.index()].unknowns.push(unknown as u32));
    units.observed.iter().for_each(|root| all[root.index()].is_everyone = true);
    let is_inner = |unit: &&UnitId| matches!(units.unit(**unit), Unit::Sum | Unit::Formula(_));
    for unit in units.all().rev() {
        let (below, rest) = all.split_at_mut(unit.index());
        for input in units.inputs_of(unit).iter().filter(is_inner) {
            let own = &mut below[input.index()];
            own.is_everyone |= rest[0].is_everyone;
            for &unknown in &rest[0].unknowns {
                if own.unknowns.len() == MAX_SERVED {
                    own.is_everyone = true;
                } else if !own.unknowns.contains(&unknown) {
                    own.unknowns.push(unknown);
                }
            }
        }
    }
    all
}
