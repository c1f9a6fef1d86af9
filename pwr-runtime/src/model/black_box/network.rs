//! An assembly as a network. Its rates only say what each part reads, and are never evaluated.

use pwr_core::graph::Unary;
use pwr_core::index::{NodeId, StateId, SubsystemId, VariableId};
use pwr_core::network::{Field, Network, State, Variable};
use pwr_core::probability::{Standardised, Stated};
use pwr_core::unroll::{is_settable, restate};

use super::{Assembly, Part};
use crate::base::error::Error;
use crate::model::selection::nearest;

impl Assembly {
    pub(crate) fn network(
        &self,
        overrides: &[String],
        varied: &[String],
    ) -> Result<Network, Error> {
        let mut network = Network {
            parameter_fields: scalars("parameter", self.parameters.iter().map(|(name, _)| name))?,
            state_fields: scalars("state", self.parts.iter().flat_map(|part| &part.states))?,
            subsystem_names: self.parts.iter().map(|part| part.name.clone()).collect(),
            ..Network::default()
        };
        if self.parts.is_empty() || self.parts.iter().any(|part| part.states.is_empty()) {
            return Err(Error::Model(
                "an assembly needs a part, and each part a state; name them with `states`"
                    .to_owned(),
            ));
        }
        if let Some((name, _)) = self.parameters.iter().find(|(name, _)| !is_settable(name)) {
            return Err(Error::Model(format!(
                "`{name}` cannot name a parameter; use letters, digits and `_`"
            )));
        }
        let texts =
            self.parameters.iter().map(|(name, distribution)| format!("{name}={distribution}"));
        let texts: Vec<String> = texts.chain(overrides.iter().cloned()).collect();
        let mut values = vec![Stated::fixed(0.0); self.parameters.len()];
        restate(&mut values, &network.parameter_fields, &texts, varied)
            .map_err(|error| Error::model(error.into()))?;
        for ((name, _), Stated { form, .. }) in self.parameters.iter().zip(values) {
            let formula = parameter(&mut network, name, form);
            network.parameters.push(formula);
        }

        let start = network.graph.constant(0.0);
        for (subsystem, part) in SubsystemId::all(self.parts.len()).zip(&self.parts) {
            if let Some(own) = part.inputs.iter().find(|input| part.states.contains(input)) {
                return Err(Error::Model(format!(
                    "`{own}` is a state of `{}` itself; drop it from the inputs",
                    part.name
                )));
            }
            let (inputs, parameters) =
                (part.input_states(&network)?, part.parameter_formulas(&network)?);
            let read: Vec<NodeId> = inputs
                .into_iter()
                .map(|input| network.graph.state(input))
                .chain(parameters)
                .collect();
            let rate = read.into_iter().fold(start, |sum, read| network.graph.add(sum, read));
            network.states.extend(part.states.iter().map(|_| State {
                start,
                rate,
                algebraic: false,
                subsystem: Some(subsystem),
            }));
        }
        Ok(network)
    }
}

impl Part {
    pub(crate) fn input_states(&self, network: &Network) -> Result<Vec<StateId>, Error> {
        self.inputs
            .iter()
            .map(|name| self.find("state", name, &network.state_fields).map(StateId::new))
            .collect()
    }

    pub(crate) fn parameter_formulas(&self, network: &Network) -> Result<Vec<NodeId>, Error> {
        self.parameters
            .iter()
            .map(|name| {
                Ok(network.parameters[self.find("parameter", name, &network.parameter_fields)?])
            })
            .collect()
    }

    fn find(&self, kind: &str, name: &str, fields: &[Field]) -> Result<usize, Error> {
        fields.iter().position(|field| field.name == name).ok_or_else(|| {
            let hint = nearest(name, fields.iter().map(|field| field.name.as_str()));
            Error::Model(format!(
                "`{}` reads the {kind} `{name}`, which does not exist; {hint}",
                self.name
            ))
        })
    }
}

fn scalars<'a>(kind: &str, names: impl Iterator<Item = &'a String>) -> Result<Vec<Field>, Error> {
    let mut taken = rustc_hash::FxHashSet::default();
    let field = |(position, name): (usize, &'a String)| match taken.insert(name) {
        true => Ok(Field::new(name.clone(), Vec::new(), position)),
        false => Err(Error::Model(format!("there is more than one {kind} `{name}`; rename one"))),
    };
    names.enumerate().map(field).collect()
}

fn parameter(network: &mut Network, name: &str, form: Standardised) -> NodeId {
    let graph = &mut network.graph;
    match form {
        Standardised::Fixed(value) => graph.constant(value),
        Standardised::Affine { ref family, location, scale }
        | Standardised::Exponential { ref family, location, scale, .. } => {
            let variable = graph.variable(VariableId::new(network.variables.len()));
            network.variables.push(Variable { name: name.to_owned(), family: family.clone() });
            let [location, scale] = [location, scale].map(|value| graph.constant(value));
            let value = graph.weighted_sum(location, &[(scale, variable)]);
            let Standardised::Exponential { is_negative, .. } = form else { return value };
            let size = graph.unary(Unary::Exp, value);
            if is_negative { graph.unary(Unary::Neg, size) } else { size }
        }
    }
}
