//! Each parameter as a formula in its own standardised random variable.

use super::error::{Outcome, Stop, mistake};
use super::interpreter::Interpreter;
use super::overrides::Overrides;
use super::process::{Processes, merge_alike};
use super::value::{Kind, Shape, Value};
use crate::graph::{Binary, Unary};
use crate::index::VariableId;
use crate::network::{Field, Network, Variable};
use crate::probability::{Distribution, Family, Standardised};
use crate::syntax::{Expression, Layout, ParameterRole, Type};

/// The families whose first two arguments only shift and scale them.
const LOCATION_SCALE: [&str; 3] = ["Normal", "LogNormal", "Uniform"];

/// One scalar of `Params`, and the variables so far.
struct Scalar<'a> {
    field: &'a Field,
    position: usize,
    variables: &'a mut Vec<Variable>,
}

impl Scalar<'_> {
    fn name(&self) -> String {
        self.field.scalar_name(self.position)
    }
}

impl<'a> Interpreter<'a> {
    /// Every scalar of `Params` at the current time and at time zero, with its variables in `network`.
    pub fn parameters(
        &mut self,
        layout: &Layout<ParameterRole>,
        fields: &[Field],
        overrides: &Overrides,
        t_end: f64,
        network: &mut Network,
    ) -> Outcome<Vec<[Value; 2]>> {
        let (mut parameters, mut processes) = (Vec::new(), Processes::new(t_end));
        let steady = |value: Value| [value.clone(), value];
        for (declared, field) in layout.fields.iter().zip(fields) {
            let attribute = declared.role.value;
            let span = attribute
                .map_or(declared.span, |attribute| self.model.routine(attribute.routine).span);
            let settings =
                declared.role.process.map(|options| self.process_settings(options, field));
            let values = attribute
                .ok_or(Stop::Poisoned)
                .and_then(|attribute| self.attribute_values(attribute, field));
            let (settings, values) =
                (self.recover(span, settings.transpose())?, self.recover(span, values)?);
            let (Some(settings), Some(values)) = (settings, values) else {
                parameters.resize(field.range.end, steady(Value::Poison));
                continue;
            };
            let first_process = network.processes.len();
            for (position, value) in field.range.clone().zip(values) {
                let scalar = Scalar { field, position, variables: &mut network.variables };
                let parameter = match (overrides.get(&position), &settings, self.named(&value)) {
                    (Some(setting), ..) => self.standard(setting.clone(), None, scalar).map(steady),
                    (_, Some(settings), Some(kind)) => {
                        let (name, settings) =
                            (scalar.name(), settings[position - field.range.start]);
                        self.process(
                            name,
                            (kind, &leaves(&value)),
                            settings,
                            &mut processes,
                            network,
                        )
                    }
                    (_, Some(_), None) => {
                        value.unexpected("a covariance such as `Exponential(std, time)`")
                    }
                    (_, None, Some(name)) => {
                        self.distributed(name, &leaves(&value), scalar).map(steady)
                    }
                    (_, None, None) => self.fixed(&value, scalar).map(steady),
                };
                parameters.push(self.recover(span, parameter)?.unwrap_or(steady(Value::Poison)));
            }
            merge_alike(&mut network.processes, first_process, field);
        }
        Ok(parameters)
    }

    /// The name of a distribution or a covariance.
    fn named(&self, value: &Value) -> Option<&'a str> {
        let Shape::Distribution(source) = value.shape()? else { return None };
        match self.model.expression(source) {
            Expression::Distribution(name, _) => Some(name),
            _ => None,
        }
    }

    fn fixed(&mut self, value: &Value, scalar: Scalar<'_>) -> Outcome<Value> {
        match value.as_number() {
            Some(number) if number.is_finite() => Ok(Value::Number(number)),
            Some(number) => {
                mistake(format!("parameter `{}` is {number}; it must be finite", scalar.name()))
            }
            None if value.kind().is_some() => self.cast(value.clone(), &Type::Float),
            None => {
                value.unexpected(&format!("a number or a distribution for `{}`", scalar.name()))
            }
        }
    }

    fn distributed(
        &mut self,
        name: &str,
        arguments: &[Value],
        scalar: Scalar<'_>,
    ) -> Outcome<Value> {
        // Outside code that only shifts or scales a variable can stay a call, and need not defer
        // the build. It is taken there to give some width; start-up checks that.
        let waits = arguments.iter().any(|argument| matches!(argument, Value::Formula(..)));
        let placement = match arguments {
            [first, second] if waits && LOCATION_SCALE.contains(&name) => {
                Some(self.placement(name, first, second)?)
            }
            _ => None,
        };
        let numbers = if placement.is_some() && self.shims.is_none() {
            vec![0.0, 1.0]
        } else {
            let number = |argument: &Value| self.known_number(argument, "a distribution");
            arguments.iter().map(number).collect::<Outcome<_>>()?
        };
        match Distribution::new(name, &numbers) {
            Ok(distribution) => self.standard(distribution.standardised(), placement, scalar),
            Err(error) => mistake(format!("parameter `{}`: {error}", scalar.name())),
        }
    }

    /// The location and the scale of one of [`LOCATION_SCALE`].
    fn placement(&mut self, name: &str, first: &Value, second: &Value) -> Outcome<[Value; 2]> {
        if name != "Uniform" {
            return Ok([first.clone(), second.clone()]);
        }
        let (sum, width) =
            (self.binary(Binary::Add, first, second)?, self.binary(Binary::Sub, second, first)?);
        let middle = self.binary(Binary::Div, &sum, &Value::Number(2.0))?;
        Ok([middle, self.binary(Binary::Div, &width, &Value::Number(12.0_f64.sqrt()))?])
    }

    fn standard(
        &mut self,
        form: Standardised,
        placement: Option<[Value; 2]>,
        scalar: Scalar<'_>,
    ) -> Outcome<Value> {
        let place = |location: f64, scale: f64| {
            placement.unwrap_or([Value::Number(location), Value::Number(scale)])
        };
        match form {
            Standardised::Fixed(value) => Ok(Value::Number(value)),
            Standardised::Affine { family, location, scale } => {
                self.affine(family, place(location, scale), scalar)
            }
            Standardised::Exponential { family, location, scale } => {
                let exponent = self.affine(family, place(location, scale), scalar)?;
                self.unary(Unary::Exp, &exponent)
            }
        }
    }

    fn affine(
        &mut self,
        family: Family,
        [location, scale]: [Value; 2],
        scalar: Scalar<'_>,
    ) -> Outcome<Value> {
        let variable = self.graph.variable(VariableId::new(scalar.variables.len()));
        scalar.variables.push(Variable { name: scalar.name(), family });
        let spread = self.binary(Binary::Mul, &scale, &Value::Formula(variable, Kind::Float))?;
        self.binary(Binary::Add, &location, &spread)
    }
}

/// The scalars in a distribution's arguments, with lists written out.
fn leaves(value: &Value) -> Vec<Value> {
    match value.view() {
        Ok(items) => items.values().flat_map(|item| leaves(&item)).collect(),
        Err(_) => vec![value.resolved()],
    }
}
