//! SBML's events as those of the model language, which run one after another and each read the state as it then is.

use std::collections::BTreeSet;

use super::Fault;
use super::document::{Document, Event, Kind};
use super::mathml::{Math, Operator};
use super::reads::Reader;
use super::system::{Role, State, System};

/// One function that is marked `#[event]`.
pub(super) struct Jump {
    /// What its function should be called.
    pub name: String,
    pub title: Option<String>,
    /// The position of the event in the file, whose trigger it has.
    pub event: usize,
    /// Whether it does nothing if that trigger no longer holds when its turn comes.
    pub may_lapse: bool,
    /// Each state, with its value in terms of those before.
    pub assignments: Vec<(String, Math)>,
}

pub(super) fn name(event: &Event, position: usize) -> String {
    event.id.clone().unwrap_or_else(|| format!("event_{}", position + 1))
}

/// All of them, in the order in which they run at one instant.
///
/// An SBML event takes its values when it is triggered. If an earlier one may change them before its turn, they are
/// noted in further states, by a function that runs before all others.
pub(super) fn jumps(system: &mut System<'_>, document: &Document) -> Result<Vec<Jump>, Fault> {
    let (mut notes, mut jumps, mut written) = (Vec::new(), Vec::new(), BTreeSet::new());
    let mut reader = Reader::new(system);
    let mut plans = Vec::new();
    // Loops among rules are refused here, before `after` would follow one.
    for quantity in document
        .quantities
        .iter()
        .filter(|own| matches!(own.kind, Kind::Compartment) && !document.events.is_empty())
    {
        reader.formula(&Math::symbol(&quantity.id), quantity.line)?;
    }
    for event in &document.events {
        let mut is_stale = false;
        for (_, formula) in event
            .assignments
            .iter()
            .filter(|_| event.uses_values_from_trigger && !written.is_empty())
        {
            let reads = reader.formula(&formula.math, formula.line)?;
            let is_algebraic = |&state: &usize| matches!(&system.symbols[state].role, Role::State(own) if own.is_algebraic);
            is_stale |=
                reads.states.iter().any(|state| written.contains(state) || is_algebraic(state));
        }
        for (id, formula) in &event.assignments {
            let position = system.position(system.amounts.get(id).unwrap_or(id));
            match position.filter(|&own| matches!(&system.symbols[own].role, Role::State(state) if !state.is_algebraic)) {
                Some(position) => written.insert(position),
                None => return Err(Fault::File(formula.line, format!("an event assigns to `{id}`, which a rule determines; remove one of the two"))),
            };
        }
        plans.push(is_stale);
    }
    for (position, (event, is_stale)) in document
        .events
        .iter()
        .zip(plans)
        .enumerate()
        .filter(|(_, own)| !own.0.assignments.is_empty())
    {
        let jump = |name, assignments| Jump {
            name,
            title: None,
            event: position,
            may_lapse: false,
            assignments,
        };
        let mut values: Vec<(String, Math)> = event
            .assignments
            .iter()
            .map(|(id, formula)| (id.clone(), formula.math.clone()))
            .collect();
        let mut noted = Vec::new();
        for (id, value) in values.iter_mut().filter(|_| is_stale) {
            let title = format!("What {} is about to make of {id}.", name(event, position));
            let state = State { start: Math::Number(0.0), rate: None, is_algebraic: false };
            let note = system.add_state(
                &format!("{}_{id}", name(event, position)),
                Some(&title),
                event.trigger.line,
                state,
            );
            noted.push((note.clone(), std::mem::replace(value, Math::Symbol(note))));
        }
        let assignments = on_states(system, document, values);
        notes.extend(is_stale.then(|| jump(format!("note_{}", name(event, position)), noted)));
        jumps.push(Jump {
            title: event.title.clone(),
            may_lapse: !event.is_persistent && position > 0,
            ..jump(name(event, position), assignments)
        });
    }
    notes.append(&mut jumps);
    Ok(notes)
}

/// The assignments to symbols as ones to states. A compartment that changes its size keeps the amounts in it.
fn on_states(
    system: &System<'_>,
    document: &Document,
    values: Vec<(String, Math)>,
) -> Vec<(String, Math)> {
    let value_of = |id: &str| values.iter().rfind(|own| own.0 == id).map(|own| own.1.clone());
    let species = document.quantities.iter().filter_map(|quantity| match &quantity.kind {
        Kind::Species(species) => Some((quantity.id.as_str(), species.diluted_in.as_deref()?)),
        _ => None,
    });
    let mut assignments = values.clone();
    for (id, compartment) in species {
        let size = Math::symbol(compartment);
        match (system.amounts.get(id), value_of(id), after(&size, &values, document)) {
            (Some(amount), Some(value), _) => {
                assignments.retain(|own| own.0 != id);
                assignments.push((amount.clone(), value.times(size)));
            }
            (None, value, Some(new_size)) if document.rate_rules.contains_key(id) => {
                assignments.retain(|own| own.0 != id);
                let amount = value.unwrap_or_else(|| Math::symbol(id)).times(size);
                assignments
                    .push((id.to_owned(), Math::apply(Operator::Divide, [amount, new_size])));
            }
            _ => {}
        }
    }
    assignments
}

/// What `math` comes to once the `values` are assigned, if they change it.
fn after(math: &Math, values: &[(String, Math)], document: &Document) -> Option<Math> {
    let all = |operands: &[Math]| {
        let changed: Vec<_> = operands.iter().map(|own| after(own, values, document)).collect();
        let is_changed = changed.iter().any(Option::is_some);
        is_changed.then(|| {
            changed
                .into_iter()
                .zip(operands)
                .map(|(new, old)| new.unwrap_or_else(|| old.clone()))
                .collect()
        })
    };
    match math {
        Math::Symbol(id) => match values.iter().rfind(|own| own.0 == *id) {
            Some((_, value)) => Some(value.clone()),
            None => after(&document.assignment_rules.get(id)?.math, values, document),
        },
        Math::Apply(operator, operands) => Some(Math::Apply(*operator, all(operands)?)),
        Math::Call(function, operands) => Some(Math::Call(function.clone(), all(operands)?)),
        _ => None,
    }
}

/// Warns of a trigger that asks a state which moves to equal a value.
pub(super) fn doubt(system: &System<'_>, event: &Event) -> Option<String> {
    let moves = |id: &str| {
        system.position(id).is_some_and(
            |own| matches!(&system.symbols[own].role, Role::State(state) if state.rate.is_some()),
        )
    };
    let (mut pending, line) = (vec![&event.trigger.math], event.trigger.line);
    while let Some(math) = pending.pop() {
        match math {
            Math::Apply(Operator::Compare("=="), sides) => {
                for side in sides.iter() {
                    if let Math::Symbol(id) = side
                        && moves(id)
                    {
                        return Some(format!(
                            "the trigger in line {line} does not fire when `{id}` merely passes that value; write `geq` or `leq` for `eq`"
                        ));
                    }
                }
            }
            Math::Apply(Operator::And | Operator::Or, operands) => pending.extend(operands.iter()),
            _ => {}
        }
    }
    None
}
