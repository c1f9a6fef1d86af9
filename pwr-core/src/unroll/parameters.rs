//! The scalars of `Params`: what their attributes say, unless an override says otherwise.

use super::error::{Outcome, Stop, mistake};
use super::interpreter::Interpreter;
use super::overrides::{Override, Overrides};
use super::process::{Processes, Settings};
use super::value::{Shape, Value};
use super::variables::{Random, Variables};
use crate::network::{Field, Network};
use crate::probability::{Standardised, Stated};
use crate::syntax::{Expression, Layout, ParameterRole, Type};

/// One scalar of `Params`. Only a process differs between the two times.
#[derive(Clone)]
pub struct Parameter {
    pub now: Value,
    pub at_start: Value,
}

impl Parameter {
    pub fn steady(value: Value) -> Self {
        Self { now: value.clone(), at_start: value }
    }
}

/// What one scalar is, before it has any variable.
enum Form<'a> {
    Known(Value),
    Random(Random),
    /// The name of its covariance, and the arguments of that.
    Process(&'a str, Vec<Value>, Settings),
}

impl Form<'_> {
    /// `placement` replaces the location and the scale of `form`.
    fn new(form: Standardised, placement: Option<[Value; 2]>) -> Self {
        let is_logarithm = matches!(form, Standardised::Exponential { .. });
        let is_negative = matches!(form, Standardised::Exponential { is_negative: true, .. });
        match form {
            Standardised::Fixed(value) => Self::Known(Value::Number(value)),
            Standardised::Affine { family, location, scale }
            | Standardised::Exponential { family, location, scale, .. } => {
                let [location, scale] = placement.unwrap_or([location, scale].map(Value::Number));
                Self::Random(Random { family, location, scale, is_logarithm, is_negative })
            }
        }
    }
}

impl<'a> Interpreter<'a> {
    /// Every scalar of `Params`. Their variables and processes go to `network`.
    pub fn parameters(
        &mut self,
        layout: &Layout<ParameterRole>,
        fields: &[Field],
        (overrides, sigmas): (&Overrides, &[Option<f64>]),
        network: &mut Network,
    ) -> Outcome<Vec<Parameter>> {
        let (mut copula, mut forms, mut spans) = (self.copula(fields)?, Vec::new(), Vec::new());
        for (source, field) in layout.fields.iter().zip(fields) {
            let span = source
                .role
                .value
                .map_or(source.span, |value| self.model.routine(value.routine).span);
            let own = self.forms(&source.role, field, overrides);
            let own = own.and_then(|own| self.varied(own, field, sigmas, &mut network.warnings));
            forms.extend(self.recover(span, own)?.unwrap_or_default());
            forms.resize_with(field.range.end, || Form::Known(Value::Poison));
            spans.push(span);
        }
        copula.retain(|position| matches!(forms[position], Form::Random(_)));

        let (mut variables, mut processes) = (Variables::new(copula), Processes::default());
        let (mut forms, mut parameters) = (forms.into_iter(), Vec::new());
        for (field, span) in fields.iter().zip(spans) {
            for (position, form) in field.range.clone().zip(&mut forms) {
                let name = || field.scalar_name(position);
                let parameter = match form {
                    Form::Known(value) => Ok(Parameter::steady(value)),
                    Form::Random(random) => {
                        self.random(name(), position, random, &mut variables).map(Parameter::steady)
                    }
                    Form::Process(kind, arguments, settings) => self.process(
                        name(),
                        (kind, &arguments),
                        settings,
                        &mut variables,
                        &mut processes,
                    ),
                };
                parameters.push(
                    self.recover(span, parameter)?.unwrap_or(Parameter::steady(Value::Poison)),
                );
            }
            network.processes.extend(processes.summary(field));
        }
        network.variables = variables.all;
        Ok(parameters)
    }

    fn forms(
        &mut self,
        role: &ParameterRole,
        field: &Field,
        overrides: &Overrides,
    ) -> Outcome<Vec<Form<'a>>> {
        let settings = role.process.map(|options| self.process_settings(options, field));
        let values = self.attribute_values(role.value.ok_or(Stop::Poisoned)?, field)?;
        let mut settings = settings.transpose()?.into_iter().flatten();
        let form = |(position, value): (usize, Value)| {
            self.form(&value, settings.next(), overrides.get(&position), || {
                field.scalar_name(position)
            })
        };
        field.range.clone().zip(values).map(form).collect()
    }

    /// The `forms` of a field, with those that have a sigma made lognormal about their centres.
    fn varied(
        &mut self,
        mut forms: Vec<Form<'a>>,
        field: &Field,
        sigmas: &[Option<f64>],
        warnings: &mut Vec<String>,
    ) -> Outcome<Vec<Form<'a>>> {
        const PURPOSE: &str = "--vary";
        for (form, &sigma) in forms.iter_mut().zip(&sigmas[field.range.clone()]) {
            let Some(sigma) = sigma else { continue };
            let centre = match form {
                Form::Known(value) => self.known_number(value, PURPOSE)?,
                Form::Random(Random { location, is_logarithm, is_negative, .. }) => {
                    let location = self.known_number(location, PURPOSE)?;
                    let size = if *is_logarithm { location.exp() } else { location };
                    if *is_negative { -size } else { size }
                }
                Form::Process(..) => {
                    let warning = format!(
                        "`{}` is a random process, which --vary leaves as it is; change it with --set",
                        field.name
                    );
                    warnings.extend((warnings.last() != Some(&warning)).then_some(warning));
                    continue;
                }
            };
            if let Some(varied) = Stated::varied(centre, sigma) {
                *form = Form::new(varied.form, None);
            }
        }
        Ok(forms)
    }

    fn form(
        &mut self,
        value: &Value,
        settings: Option<Settings>,
        replacement: Option<&Override>,
        name: impl Fn() -> String,
    ) -> Outcome<Form<'a>> {
        let model = self.model;
        let (kind, arguments): (&str, Vec<Value>) = match (replacement, value.shape()) {
            (Some(Override::Distribution(own)), _) => return Ok(Form::new(own.form.clone(), None)),
            (Some(Override::Covariance(kind, arguments)), _) => {
                (kind, arguments.map(Value::Number).into())
            }
            (None, Some(Shape::Distribution(source)))
                if let Expression::Distribution(kind, _) = model.expression(source) =>
            {
                (kind, value.view()?.values().map(Value::into_resolved).collect())
            }
            _ if settings.is_some() => {
                return value.unexpected("a covariance such as `Exponential(std, time)`");
            }
            _ => return self.fixed(value, &name()).map(Form::Known),
        };
        if let Some(settings) = settings {
            return Ok(Form::Process(kind, arguments, settings));
        }
        let (arguments, placement) = self.distribution_arguments(kind, &arguments)?;
        match Standardised::new(kind, &arguments) {
            Ok(form) => Ok(Form::new(form, placement)),
            Err(error) => mistake(format!("parameter `{}`: {error}", name())),
        }
    }

    fn fixed(&mut self, value: &Value, name: &str) -> Outcome<Value> {
        match value.as_number() {
            Some(number) if number.is_finite() => Ok(Value::Number(number)),
            Some(number) => mistake(format!("parameter `{name}` is {number}; it must be finite")),
            None if value.kind().is_some() => self.cast(value.clone(), &Type::Float),
            None => value.unexpected(&format!("a number or a distribution for `{name}`")),
        }
    }
}
