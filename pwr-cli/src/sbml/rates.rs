//! What `rhs` reads, and which reactions need no function of their own.

use std::collections::{BTreeSet, HashSet};

use super::Fault;
use super::document::Document;
use super::mathml::Math;
use super::reads::{Item, Reader, Reads};
use super::system::{Role, System};

pub(super) struct Rates {
    /// The reactions that change a state, by their positions among the symbols.
    pub reactions: BTreeSet<usize>,
    /// Those among them that only `rhs` reads.
    pub inline: BTreeSet<usize>,
    pub reads: Reads,
}

impl Rates {
    /// Has `reader` read all that the module needs, but for its starts.
    pub fn of(
        system: &System<'_>,
        document: &Document,
        reader: &mut Reader<'_, '_>,
    ) -> Result<Self, Fault> {
        for symbol in system.symbols.iter().filter(|symbol| symbol.is_reported) {
            reader.formula(&Math::symbol(&symbol.id), symbol.line)?;
        }
        for jump in &system.jumps {
            let trigger = &document.events[jump.event].trigger;
            for math in jump.assignments.iter().map(|own| &own.1).chain([&trigger.math]) {
                reader.formula(math, trigger.line)?;
            }
        }
        let (mut reads, mut reactions) = (Reads::default(), BTreeSet::new());
        system.rates().for_each(|(_, rate)| find_reactions(system, &rate.math, &mut reactions));
        // What these read is a function, and so is a rate that anything but `rhs` reads.
        for &position in &reactions {
            if let Role::Rate(math, _) = &system.symbols[position].role {
                reads.join(&reader.formula(math, system.symbols[position].line)?);
            }
        }
        let mut functions: BTreeSet<usize> = symbols(&reader.order).collect();
        for (_, rate) in system.rates() {
            reads.join(&reader.formula(&rate.math, rate.line)?);
        }
        for position in symbols(&reader.order) {
            if let Role::Formula(math) = &system.symbols[position].role {
                find_reactions(system, math, &mut functions);
            }
        }
        Ok(Self { inline: &reactions - &functions, reactions, reads })
    }
}

fn symbols(items: &[Item]) -> impl Iterator<Item = usize> {
    items
        .iter()
        .filter_map(|item| if let &Item::Symbol(position) = item { Some(position) } else { None })
}

/// Adds the reactions that `math` itself names.
fn find_reactions(system: &System<'_>, math: &Math, found: &mut BTreeSet<usize>) {
    let (mut pending, mut seen) = (vec![math], HashSet::new());
    while let Some(math) = pending.pop() {
        if let Math::Symbol(id) = math {
            found.extend(
                system
                    .position(id)
                    .filter(|&own| matches!(system.symbols[own].role, Role::Rate(..))),
            );
        } else if seen.insert(math.operands().as_ptr()) {
            pending.extend(math.operands());
        }
    }
}
