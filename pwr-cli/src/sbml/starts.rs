//! The order in which the states get their initial values.

use std::collections::{BTreeSet, HashMap};

use super::Fault;
use super::document::Document;
use super::mathml::Math;
use super::reads::Reader;
use super::system::{State, System};

/// A state, with its position among the symbols.
pub(super) type Start<'s> = (usize, &'s State);

/// Each list has a state after those that its start reads.
pub(super) struct Starts<'s> {
    /// The states that do not start at zero.
    pub all: Vec<Start<'s>>,
    /// Those among them that have to wait for the algebraic rules to be solved.
    pub late: Vec<Start<'s>>,
}

impl<'s> Starts<'s> {
    pub fn of(
        system: &'s System<'_>,
        document: &Document,
        reader: &mut Reader<'_, '_>,
    ) -> Result<Self, Fault> {
        let states: HashMap<usize, &State> = system.states().collect();
        let mut reads = HashMap::new();
        for (position, state) in system.states() {
            reads.insert(
                position,
                reader.formula(&state.start, system.symbols[position].line)?.states,
            );
        }
        let fault = |position: usize, what: &str| {
            let symbol = &system.symbols[position];
            Fault::File(symbol.line, format!("the initial value of `{}` {what}", symbol.id))
        };
        let order = sorted(&reads).map_err(|position| {
            fault(position, "depends on a loop of initial values; give one of them a number")
        })?;
        let mut late = BTreeSet::new();
        for &position in order.iter().filter(|own| !states[own].is_algebraic) {
            let waits =
                reads[&position].iter().any(|own| states[own].is_algebraic || late.contains(own));
            late.extend(waits.then_some(position));
        }
        // Whatever is read before that would only see a guess.
        let early = document
            .algebraic_rules
            .iter()
            .chain(system.jumps.iter().map(|jump| &document.events[jump.event].trigger));
        for formula in early.filter(|_| !late.is_empty()) {
            if let Some(&position) =
                reader.formula(&formula.math, formula.line)?.states.intersection(&late).next()
            {
                let what = format!(
                    "needs what an algebraic rule determines, and line {} reads it; that is not supported, so state it as a plain number or amount",
                    formula.line
                );
                return Err(fault(position, &what));
            }
        }
        let all: Vec<Start<'s>> = order
            .into_iter()
            .map(|own| (own, states[&own]))
            .filter(|own| own.1.start != Math::Number(0.0))
            .collect();
        Ok(Self { late: all.iter().copied().filter(|own| late.contains(&own.0)).collect(), all })
    }
}

/// Each after all that it `reads`, and otherwise ascending. The error is one that waits on a loop.
fn sorted(reads: &HashMap<usize, BTreeSet<usize>>) -> Result<Vec<usize>, usize> {
    let mut waiting: HashMap<usize, usize> =
        reads.iter().map(|(&own, read)| (own, read.len())).collect();
    let mut readers = HashMap::<usize, Vec<usize>>::new();
    for (&reader, read) in reads {
        read.iter().for_each(|&own| readers.entry(own).or_default().push(reader));
    }
    let mut ready: BTreeSet<usize> =
        waiting.iter().filter(|own| *own.1 == 0).map(|own| *own.0).collect();
    let mut order = Vec::new();
    while let Some(position) = ready.pop_first() {
        waiting.remove(&position);
        order.push(position);
        for reader in readers.remove(&position).unwrap_or_default() {
            waiting.entry(reader).and_modify(|count| *count -= 1);
            ready.extend((waiting[&reader] == 0).then_some(reader));
        }
    }
    waiting.into_keys().min().map_or(Ok(order), Err)
}
