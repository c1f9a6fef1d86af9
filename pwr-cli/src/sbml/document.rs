//! What an SBML file says about its mathematics. Whatever of that pwr cannot solve is refused here, by name.

use std::collections::HashMap;

use super::Fault;
use super::mathml::{self, Math};
use super::xml::{Element, quoted};

/// The packages that change what a model means, even where a file does not call them required.
const PACKAGES: [&str; 6] = ["comp", "qual", "multi", "spatial", "arrays", "dyn"];

const LISTS: [&str; 12] = [
    "listOfFunctionDefinitions",
    "listOfUnitDefinitions",
    "listOfCompartmentTypes",
    "listOfSpeciesTypes",
    "listOfCompartments",
    "listOfSpecies",
    "listOfParameters",
    "listOfInitialAssignments",
    "listOfRules",
    "listOfConstraints",
    "listOfReactions",
    "listOfEvents",
];

#[derive(Default)]
pub(super) struct Document {
    pub id: Option<String>,
    pub title: Option<String>,
    pub line: u32,
    pub functions: Vec<Function>,
    /// Compartments, species, parameters, and then those of the reactions.
    pub quantities: Vec<Quantity>,
    pub reactions: Vec<Reaction>,
    pub initial_assignments: HashMap<String, Formula>,
    pub assignment_rules: HashMap<String, Formula>,
    pub rate_rules: HashMap<String, Formula>,
    pub algebraic_rules: Vec<Formula>,
    pub events: Vec<Event>,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Formula {
    pub math: Math,
    pub line: u32,
}

pub(super) struct Function {
    pub id: String,
    pub arguments: Vec<String>,
    pub body: Formula,
}

/// Anything that has a value of its own.
pub(super) struct Quantity {
    /// `reaction.id` for a local parameter.
    pub id: String,
    pub title: Option<String>,
    pub line: u32,
    pub kind: Kind,
    pub value: Option<f64>,
    pub is_constant: bool,
}

pub(super) enum Kind {
    Compartment,
    Species(Species),
    Parameter,
    /// A species reference that has an id.
    Stoichiometry,
}

pub(super) struct Species {
    /// The compartment by whose size its amount is divided in formulas, unless it stands for its amount there.
    pub diluted_in: Option<String>,
    /// The same for its initial value.
    pub given_in: Option<String>,
    pub is_boundary: bool,
    pub conversion_factor: Option<String>,
}

pub(super) struct Reaction {
    pub id: String,
    pub title: Option<String>,
    pub rate: Formula,
    /// Each species with its stoichiometry.
    pub reactants: Vec<(String, Math)>,
    pub products: Vec<(String, Math)>,
}

pub(super) struct Event {
    pub id: Option<String>,
    pub title: Option<String>,
    pub trigger: Formula,
    /// Whether it fires at the start if its trigger holds there, and even if that stops holding before its turn.
    pub fires_at_start: bool,
    pub is_persistent: bool,
    /// Whether its values are those of the moment that it was triggered, before any other event of that instant.
    pub uses_values_from_trigger: bool,
    pub assignments: Vec<(String, Formula)>,
}

impl Document {
    pub fn read(root: Element<'_>) -> Result<Self, Fault> {
        let level = check_root(root)?;
        let Some(model) = root.child("model") else {
            return root.fault("this SBML file holds no model");
        };
        model.expect(&LISTS)?;
        let mut document = Self {
            id: model.id("id").ok().flatten(),
            title: title(model),
            line: model.line(),
            ..Self::default()
        };
        for element in model.list("listOfFunctionDefinitions", &["functionDefinition"])? {
            let (id, line) = (element.required_id("id")?, element.line());
            let function =
                |(arguments, math)| Function { id, arguments, body: Formula { math, line } };
            document.functions.extend(mathml::lambda(element)?.map(function));
        }
        document.read_quantities(model, level)?;
        document.read_rules(model)?;
        for element in model.list("listOfReactions", &["reaction"])? {
            document.read_reaction(element, level)?;
        }
        let events = model.list("listOfEvents", &["event"])?;
        for &element in &events {
            document.events.extend(event(element, events.len())?);
        }
        if !model.list("listOfConstraints", &["constraint"])?.is_empty() {
            document.warnings.push("the model's constraints are not checked; `--limit` gives the probability of crossing a bound".to_owned());
        }
        Ok(document)
    }

    fn read_quantities(&mut self, model: Element<'_>, level: u32) -> Result<(), Fault> {
        // For each compartment: whether it is a point, and its size.
        let mut shapes = HashMap::new();
        for element in model.list("listOfCompartments", &["compartment"])? {
            let compartment =
                quantity(element, Kind::Compartment, element.number("size")?, level < 3)?;
            let is_point = element.number("spatialDimensions")? == Some(0.0);
            shapes.insert(compartment.id.clone(), (is_point, compartment.value));
            self.quantities.push(compartment);
        }
        for element in model.list("listOfSpecies", &["species"])? {
            let compartment = element.required_id("compartment")?;
            let Some(&(is_point, size)) = shapes.get(&compartment) else {
                return element.fault(format!(
                    "this species lies in `{compartment}`, which is no compartment"
                ));
            };
            let (amount, concentration) =
                (element.number("initialAmount")?, element.number("initialConcentration")?);
            let is_diluted = element.flag("hasOnlySubstanceUnits")? != Some(true);
            if is_diluted && is_point && size.is_some_and(|size| size != 1.0) {
                let id = element.required_id("id")?;
                self.warnings.push(format!("`{id}` lies in a compartment of no dimensions, so it stands for its amount in formulas and results"));
            }
            let species = Species {
                diluted_in: (is_diluted && !is_point).then(|| compartment.clone()),
                given_in: (amount.is_none() && (!is_point || size.is_some()))
                    .then_some(compartment),
                is_boundary: element.flag("boundaryCondition")? == Some(true),
                conversion_factor: element
                    .id("conversionFactor")?
                    .or(model.id("conversionFactor")?),
            };
            self.quantities.push(quantity(
                element,
                Kind::Species(species),
                amount.or(concentration),
                false,
            )?);
        }
        for element in model.list("listOfParameters", &["parameter"])? {
            self.quantities.push(quantity(
                element,
                Kind::Parameter,
                element.number("value")?,
                level < 3,
            )?);
        }
        Ok(())
    }

    fn read_rules(&mut self, model: Element<'_>) -> Result<(), Fault> {
        let rules = model.list("listOfRules", &["assignmentRule", "rateRule", "algebraicRule"])?;
        for element in
            model.list("listOfInitialAssignments", &["initialAssignment"])?.into_iter().chain(rules)
        {
            element.expect(&["math"])?;
            let Some(formula) = formula(element)? else { continue };
            let (table, target) = match element.name() {
                "initialAssignment" => (&mut self.initial_assignments, "symbol"),
                "assignmentRule" => (&mut self.assignment_rules, "variable"),
                "rateRule" => (&mut self.rate_rules, "variable"),
                _ => {
                    self.algebraic_rules.push(formula);
                    continue;
                }
            };
            let id = element.required_id(target)?;
            if table.insert(id.clone(), formula).is_some()
                || (self.assignment_rules.contains_key(&id) && self.rate_rules.contains_key(&id))
            {
                return element.fault(format!(
                    "`{id}` is determined twice; keep one rule or assignment for it"
                ));
            }
        }
        Ok(())
    }

    fn read_reaction(&mut self, element: Element<'_>, level: u32) -> Result<(), Fault> {
        element.expect(&["listOfReactants", "listOfProducts", "listOfModifiers", "kineticLaw"])?;
        let id = element.required_id("id")?;
        if element.flag("fast")? == Some(true) {
            return element.fault(format!("`{id}` is a fast reaction, which is not supported; give it large rate constants instead"));
        }
        let rate = element
            .child("kineticLaw")
            .map(|law| self.kinetic_law(law, &id))
            .transpose()?
            .flatten();
        if rate.is_none() && element.first_of(&["fbc"]).is_some() {
            return element.fault(FLUX_BALANCE);
        }
        let rate = rate.unwrap_or_else(|| {
            self.warnings.push(format!(
                "the reaction `{id}` has no kinetic law, so its rate is taken as zero"
            ));
            Formula { math: Math::Number(0.0), line: element.line() }
        });
        let mut side = |list: &str| -> Result<Vec<_>, Fault> {
            element
                .list(list, &["speciesReference"])?
                .into_iter()
                .map(|reference| self.reference(reference, level))
                .collect()
        };
        let (reactants, products) = (side("listOfReactants")?, side("listOfProducts")?);
        self.reactions.push(Reaction { id, title: title(element), rate, reactants, products });
        Ok(())
    }

    fn kinetic_law(&mut self, law: Element<'_>, reaction: &str) -> Result<Option<Formula>, Fault> {
        law.expect(&["math", "listOfParameters", "listOfLocalParameters"])?;
        let mut locals = HashMap::new();
        for element in [
            law.list("listOfParameters", &["parameter"])?,
            law.list("listOfLocalParameters", &["localParameter"])?,
        ]
        .concat()
        {
            let local = quantity(element, Kind::Parameter, element.number("value")?, true)?;
            let id = format!("{reaction}.{}", local.id);
            locals.insert(local.id.clone(), Math::symbol(&id));
            self.quantities.push(Quantity { id, is_constant: true, ..local });
        }
        let math = mathml::formula(law, &|name| locals.get(name).cloned())?;
        Ok(math.map(|math| Formula { math, line: law.line() }))
    }

    /// A species, with its stoichiometry.
    fn reference(&mut self, element: Element<'_>, level: u32) -> Result<(String, Math), Fault> {
        element.expect(&["stoichiometryMath"])?;
        let (species, value) = (element.required_id("species")?, element.number("stoichiometry")?);
        let computed = element.child("stoichiometryMath").map(formula).transpose()?.flatten();
        let Some(id) = element.id("id")? else {
            if level >= 3 && value.is_none() {
                self.warnings.push(format!(
                    "the stoichiometry of `{species}` in line {} is not given, and is taken as 1",
                    element.line()
                ));
            }
            return Ok((
                species,
                computed.map_or(Math::Number(value.unwrap_or(1.0)), |own| own.math),
            ));
        };
        let value = value.or((level < 3).then_some(1.0));
        self.quantities.push(quantity(
            element,
            Kind::Stoichiometry,
            value,
            level < 3 && computed.is_none(),
        )?);
        self.assignment_rules.extend(computed.map(|formula| (id.clone(), formula)));
        Ok((species, Math::Symbol(id)))
    }
}

const FLUX_BALANCE: &str = "this is a flux balance model of the package `fbc`, which is not supported; pwr needs a kinetic law for each reaction";

/// Returns the level.
fn check_root(root: Element<'_>) -> Result<u32, Fault> {
    if root.name() != "sbml" {
        return root
            .fault(format!("this XML file is not SBML: its root is `{}`", quoted(root.name())));
    }
    let level = match root.attribute("level") {
        Some("2") => 2,
        Some("3") => 3,
        other => {
            let level = quoted(other.unwrap_or("unknown"));
            return root.fault(format!(
                "SBML level {level} is not supported; convert the file to level 2 or 3"
            ));
        }
    };
    let required =
        root.packages().find(|&(_, is_required)| is_required).map(|(name, _)| (name, root));
    if let Some((name, element)) = required.or_else(|| root.first_of(&PACKAGES)) {
        let remedy = if name == "comp" {
            "flatten the model first, as libSBML can"
        } else {
            "pwr reads SBML's core"
        };
        return element.fault(format!(
            "the model needs the package `{}`, which is not supported; {remedy}",
            quoted(name)
        ));
    }
    match root.first_of(&["fbc"]).filter(|(_, element)| {
        element.name() == "listOfObjectives" || element.name() == "listOfFluxBounds"
    }) {
        Some((_, element)) => element.fault(FLUX_BALANCE),
        None => root.expect(&["model"]).map(|()| level),
    }
}

/// An event among `count`, unless it has no trigger.
fn event(element: Element<'_>, count: usize) -> Result<Option<Event>, Fault> {
    element.expect(&["trigger", "priority", "delay", "listOfEventAssignments"])?;
    let id = element.id("id")?;
    let name = id.as_ref().map_or("this event".to_owned(), |id| format!("the event `{id}`"));
    let part = |name: &str| element.child(name).map(formula).transpose().map(Option::flatten);
    if part("delay")?.is_some() {
        return element.fault(format!("{name} has a delay, which is not supported; let it note the time in a parameter, and a second event wait for that"));
    }
    if part("priority")?.is_some() && count > 1 {
        return element.fault(format!("{name} has a priority, which is not supported; remove it, and list the events in the order in which they are to run"));
    }
    let (Some(trigger), Some(source)) = (part("trigger")?, element.child("trigger")) else {
        return Ok(None);
    };
    let mut assignments = Vec::new();
    for assignment in element.list("listOfEventAssignments", &["eventAssignment"])? {
        let variable = assignment.required_id("variable")?;
        assignments.extend(formula(assignment)?.map(|formula| (variable, formula)));
    }
    Ok(Some(Event {
        id,
        title: title(element),
        trigger,
        fires_at_start: source.flag("initialValue")? == Some(false),
        is_persistent: source.flag("persistent")? != Some(false),
        uses_values_from_trigger: element.flag("useValuesFromTriggerTime")? != Some(false),
        assignments,
    }))
}

/// `is_constant` is for an element that does not say.
fn quantity(
    element: Element<'_>,
    kind: Kind,
    value: Option<f64>,
    is_constant: bool,
) -> Result<Quantity, Fault> {
    element.expect(&["stoichiometryMath"][..usize::from(matches!(kind, Kind::Stoichiometry))])?;
    let is_constant = element.flag("constant")?.unwrap_or(is_constant);
    Ok(Quantity {
        id: element.required_id("id")?,
        title: title(element),
        line: element.line(),
        kind,
        value,
        is_constant,
    })
}

fn formula(owner: Element<'_>) -> Result<Option<Formula>, Fault> {
    Ok(mathml::formula(owner, &|_| None)?.map(|math| Formula { math, line: owner.line() }))
}

/// Its name for people, if that says more than its id.
fn title(element: Element<'_>) -> Option<String> {
    element
        .attribute("name")
        .filter(|&name| !name.is_empty() && Some(name) != element.attribute("id"))
        .map(str::to_owned)
}
