//! What changes each quantity: reactions, rules, events, or the command line.

use std::collections::{HashMap, HashSet};

use super::document::{Document, Formula, Kind, Quantity};
use super::mathml::Math;
use super::{Choices, Fault};

pub(super) struct Drivers<'a> {
    pub document: &'a Document,
    /// For each species, the reactions that change it: whether they make it, with their stoichiometry.
    pub reactions: HashMap<&'a str, Vec<(bool, Math)>>,
    pub algebraic: HashMap<&'a str, &'a Formula>,
    pub assigned_by_events: HashSet<&'a str>,
    /// The quantities that the command line gives values.
    pub set: HashSet<&'a str>,
    /// The patterns of `--vary`.
    pub varied: HashSet<&'a str>,
    pub warnings: Vec<String>,
}

impl<'a> Drivers<'a> {
    pub fn new(document: &'a Document, choices: &Choices<'a>) -> Result<Self, Fault> {
        let quantities: HashMap<&str, &Quantity> =
            document.quantities.iter().map(|own| (own.id.as_str(), own)).collect();
        let assignments = document
            .events
            .iter()
            .flat_map(|event| event.assignments.iter().map(|(id, formula)| (id, formula)));
        let targets =
            [&document.initial_assignments, &document.assignment_rules, &document.rate_rules]
                .into_iter()
                .flatten();
        if let Some((id, formula)) = targets
            .chain(assignments.clone())
            .filter(|(id, _)| !quantities.contains_key(id.as_str()))
            .min_by_key(|own| own.1.line)
        {
            return Err(Fault::File(
                formula.line,
                format!(
                    "this assigns to `{id}`, which is no species, parameter, compartment or species reference"
                ),
            ));
        }
        let mut reactions: HashMap<&str, Vec<_>> = HashMap::new();
        for reaction in &document.reactions {
            let sides = reaction
                .reactants
                .iter()
                .map(|own| (false, own))
                .chain(reaction.products.iter().map(|own| (true, own)));
            for (is_made, (id, stoichiometry)) in sides {
                let fault = |what: &str| {
                    Err(Fault::File(
                        reaction.rate.line,
                        format!("the reaction `{}` changes `{id}`, {what}", reaction.id),
                    ))
                };
                match quantities.get(id.as_str()).map(|own| (&own.kind, own.is_constant)) {
                    Some((Kind::Species(species), is_constant))
                        if species.is_boundary || is_constant => {}
                    Some((Kind::Species(_), _))
                        if document.assignment_rules.contains_key(id)
                            || document.rate_rules.contains_key(id) =>
                    {
                        return fault("which a rule determines too; make it a boundary species");
                    }
                    Some((Kind::Species(_), _)) => reactions
                        .entry(id)
                        .or_default()
                        .push((is_made, stoichiometry.clone().times(Math::symbol(&reaction.id)))),
                    _ => return fault("which is no species"),
                }
            }
        }
        let assigned_by_events = assignments.map(|(id, _)| id.as_str()).collect();
        let set = choices.values.names().collect();
        let mut drivers = Self {
            document,
            reactions,
            algebraic: HashMap::new(),
            assigned_by_events,
            set,
            varied: choices.values.patterns().collect(),
            warnings: Vec::new(),
        };
        drivers.match_algebraic_rules(&quantities)?;
        Ok(drivers)
    }

    /// Gives each algebraic rule one of the quantities that it reads and that nothing else determines, by augmenting paths.
    fn match_algebraic_rules(
        &mut self,
        quantities: &HashMap<&'a str, &'a Quantity>,
    ) -> Result<(), Fault> {
        let document = self.document;
        let is_free = |quantity: &&&Quantity| {
            let id = quantity.id.as_str();
            !quantity.is_constant
                && !document.assignment_rules.contains_key(id)
                && !document.rate_rules.contains_key(id)
                && !self.reactions.contains_key(id)
        };
        let laws: HashMap<&str, &Math> =
            document.reactions.iter().map(|own| (own.id.as_str(), &own.rate.math)).collect();
        let candidates = |rule: &'a Formula| {
            let (mut pending, mut seen, mut found) = (vec![&rule.math], HashSet::new(), Vec::new());
            while let Some(math) = pending.pop() {
                match math {
                    Math::Symbol(id) if seen.insert(id.as_ptr().cast::<()>()) => {
                        found.extend(
                            quantities.get(id.as_str()).filter(is_free).map(|own| own.id.as_str()),
                        );
                        pending.extend(document.assignment_rules.get(id).map(|rule| &rule.math));
                        pending.extend(laws.get(id.as_str()));
                    }
                    Math::Apply(_, operands) | Math::Call(_, operands)
                        if seen.insert(operands.as_ptr().cast()) =>
                    {
                        pending.extend(operands.iter().rev())
                    }
                    _ => {}
                }
            }
            // What an event assigns or a boundary holds is seldom meant, and what has no value most likely is.
            found.sort_by_key(|id| {
                (
                    self.assigned_by_events.contains(id),
                    quantities[id].value.is_some()
                        || document.initial_assignments.contains_key(*id),
                    matches!(&quantities[id].kind, Kind::Species(own) if own.is_boundary),
                )
            });
            found
        };
        let candidates: Vec<Vec<&str>> = document.algebraic_rules.iter().map(candidates).collect();
        let mut owners = HashMap::new();
        for (position, rule) in document.algebraic_rules.iter().enumerate() {
            if !augment(position, &candidates, &mut owners, &mut HashSet::new()) {
                let message = "this algebraic rule has nothing left to determine; one of its symbols must be neither constant nor changed by a rule or a reaction";
                return Err(Fault::File(rule.line, message.to_owned()));
            }
        }
        for (rule, candidates) in document.algebraic_rules.iter().zip(&candidates) {
            let is_spare =
                |id: &&&str| !owners.contains_key(*id) && !self.assigned_by_events.contains(*id);
            self.warnings.extend(candidates.iter().find(is_spare).map(|id| {
                format!("the algebraic rule in line {} could also determine `{id}`, which is held at its first value; mark what it is not to change as constant", rule.line)
            }));
        }
        self.algebraic =
            owners.into_iter().map(|(id, rule)| (id, &document.algebraic_rules[rule])).collect();
        Ok(())
    }

    /// Whether a rule or an event changes a quantity.
    pub fn varies(&self, id: &str) -> bool {
        [&self.document.assignment_rules, &self.document.rate_rules]
            .iter()
            .any(|rules| rules.contains_key(id))
            || self.algebraic.contains_key(id)
            || self.assigned_by_events.contains(id)
    }
}

/// Finds a candidate for `rule`, if need be by moving the rules that own them on to others.
fn augment<'a>(
    rule: usize,
    candidates: &[Vec<&'a str>],
    owners: &mut HashMap<&'a str, usize>,
    tried: &mut HashSet<&'a str>,
) -> bool {
    let free = candidates[rule].iter().find(|id| !owners.contains_key(*id));
    let found = free.or_else(|| {
        candidates[rule]
            .iter()
            .find(|id| tried.insert(id) && augment(owners[*id], candidates, owners, tried))
    });
    found.map(|id| owners.insert(id, rule)).is_some()
}
