//! An uncertain parameter as a formula in standardised random variables.

use rustc_hash::FxHashMap;

use super::error::{Outcome, Stop, mistake};
use super::interpreter::Interpreter;
use super::value::{Kind, Value};
use crate::graph::{Binary, Function, Node, Point, Tape, Unary};
use crate::index::{NodeId, VariableId};
use crate::network::Variable;
use crate::probability::{Argument, Copula, Family};

/// The families whose first two arguments only shift and scale them.
const LOCATION_SCALE: [&str; 3] = ["Normal", "LogNormal", "Uniform"];

/// The random variables so far.
#[derive(Default)]
pub struct Variables {
    pub all: Vec<Variable>,
    copula: Copula,
    /// The own variable of each correlated parameter, by its position.
    innovations: FxHashMap<usize, NodeId>,
}

impl Variables {
    pub fn new(copula: Copula) -> Self {
        Self { copula, ..Self::default() }
    }
}

/// `location + scale · ξ`, where ξ follows `family`.
pub struct Random {
    pub family: Family,
    pub location: Value,
    pub scale: Value,
    /// Whether the parameter is the exponential of that.
    pub is_logarithm: bool,
    /// Whether that exponential is negated.
    pub is_negative: bool,
}

impl Interpreter<'_> {
    pub fn new_variable(
        &mut self,
        name: String,
        family: Family,
        variables: &mut Variables,
    ) -> NodeId {
        variables.all.push(Variable { name, family });
        self.graph.variable(VariableId::new(variables.all.len() - 1))
    }

    /// What the distribution `name` is given, and its location and scale if those are formulas.
    pub fn distribution_arguments(
        &mut self,
        name: &str,
        arguments: &[Value],
    ) -> Outcome<(Vec<Argument>, Option<[Value; 2]>)> {
        // Outside code that only shifts or scales a variable can stay a call, and need not defer
        // the build. It is taken there to give some width; start-up checks that.
        let waits = arguments.iter().any(|argument| matches!(argument, Value::Formula(..)));
        let placement = match arguments {
            [first, second] if waits && LOCATION_SCALE.contains(&name) => {
                Some(self.placement(name, first, second)?)
            }
            _ => None,
        };
        let arguments = if placement.is_some() && self.shims.is_none() {
            vec![Argument::Number(0.0), Argument::Number(1.0)]
        } else {
            arguments.iter().map(|argument| self.argument(argument)).collect::<Outcome<_>>()?
        };
        Ok((arguments, placement))
    }

    fn argument(&mut self, value: &Value) -> Outcome<Argument> {
        match value {
            Value::Closure(..) | Value::Routine(_) => self.density(value),
            _ if value.is_list() => self.known_numbers(value, "a distribution").map(Argument::List),
            _ => self.known_number(value, "a distribution").map(Argument::Number),
        }
    }

    /// Unrolls a function of one number, for which the time stands in.
    fn density(&mut self, function: &Value) -> Outcome<Argument> {
        let argument = Value::Formula(self.graph.time(), Kind::Float);
        let value = self.call(function, vec![argument])?;
        let formula = self.node(&value)?;
        let waits = |id: NodeId| matches!(self.graph.node(id), Node::Call(call) if self.graph.function(call).body.is_none());
        if self.graph.reachable([formula]).into_iter().any(waits) {
            return Err(Stop::Deferred);
        }
        let tape = Tape::new(&self.graph, &[formula]);
        Ok(Argument::Function(Box::new(move |time| {
            tape.values(Point { time, ..Point::default() })[0]
        })))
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

    /// The parameter at `position` as a formula, with a new variable.
    pub fn random(
        &mut self,
        name: String,
        position: usize,
        Random { family, location, scale, is_logarithm, is_negative }: Random,
        variables: &mut Variables,
    ) -> Outcome<Value> {
        let standard = if variables.copula.contains(position) {
            self.correlated(name, position, family, variables)?
        } else {
            self.new_variable(name, family, variables)
        };
        let spread = self.binary(Binary::Mul, &scale, &Value::Formula(standard, Kind::Float))?;
        let affine = self.binary(Binary::Add, &location, &spread)?;
        let value = if is_logarithm { self.unary(Unary::Exp, &affine)? } else { affine };
        if is_negative { self.unary(Unary::Neg, &value) } else { Ok(value) }
    }

    /// A row of the Cholesky factor times normal variables, carried over to `family` by its rank.
    fn correlated(
        &mut self,
        name: String,
        position: usize,
        family: Family,
        variables: &mut Variables,
    ) -> Outcome<NodeId> {
        let Ok(row) = variables.copula.row(position) else {
            return mistake(format!(
                "the correlations of `{name}` with the parameters before it are not positive definite, \
                 so no distribution has them; weaken them, or compute a parameter that is fully \
                 correlated from the others"
            ));
        };
        let innovation = self.new_variable(name, Family::normal(), variables);
        variables.innovations.insert(position, innovation);
        let mut normal = self.graph.constant(0.0);
        for (member, weight) in row {
            let weight = self.graph.constant(weight);
            let term = self.graph.mul(weight, variables.innovations[&member]);
            normal = self.graph.add(normal, term);
        }
        if family == Family::normal() {
            return Ok(normal);
        }
        Ok(self.graph.call(Function::marginal(family, normal)))
    }
}
