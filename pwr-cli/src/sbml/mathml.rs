//! SBML's subset of MathML, reduced to the operations of `f64`.

use std::rc::Rc;

use super::Fault;
use super::xml::{Element, quoted};

/// Avogadro's number, as SBML fixes it.
const AVOGADRO: f64 = 6.022_141_79e23;

/// A formula.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Math {
    Number(f64),
    Truth(bool),
    Time,
    Symbol(String),
    /// The value of a parameter in `Params`, whatever the symbol of that name is.
    Given(String),
    /// An argument of the function that this is the body of.
    Argument(usize),
    Apply(Operator, Rc<[Math]>),
    Call(String, Rc<[Math]>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operator {
    Plus,
    Minus,
    Times,
    Divide,
    Remainder,
    Power,
    Factorial,
    /// A method of `f64`, which takes any further operands in turn.
    Method(&'static str),
    /// A comparison of two, by its sign in Rust.
    Compare(&'static str),
    And,
    Or,
    Xor,
    Not,
    /// Pairs of a value and its condition, and then the value where none holds.
    Piecewise,
}

/// The functions of one operand. Each is a method of `f64`, of that operand or of its reciprocal, or the reciprocal of that.
const FUNCTIONS: [(&str, &str, Reciprocal); 29] = {
    use Reciprocal::*;
    [
        ("abs", "abs", Neither),
        ("exp", "exp", Neither),
        ("ln", "ln", Neither),
        ("floor", "floor", Neither),
        ("ceiling", "ceil", Neither),
        ("sin", "sin", Neither),
        ("cos", "cos", Neither),
        ("tan", "tan", Neither),
        ("sinh", "sinh", Neither),
        ("cosh", "cosh", Neither),
        ("tanh", "tanh", Neither),
        ("arcsin", "asin", Neither),
        ("arccos", "acos", Neither),
        ("arctan", "atan", Neither),
        ("arcsinh", "asinh", Neither),
        ("arccosh", "acosh", Neither),
        ("arctanh", "atanh", Neither),
        ("csc", "sin", OfResult),
        ("sec", "cos", OfResult),
        ("cot", "tan", OfResult),
        ("csch", "sinh", OfResult),
        ("sech", "cosh", OfResult),
        ("coth", "tanh", OfResult),
        ("arccsc", "asin", OfOperand),
        ("arcsec", "acos", OfOperand),
        ("arccot", "atan", OfOperand),
        ("arccsch", "asinh", OfOperand),
        ("arcsech", "acosh", OfOperand),
        ("arccoth", "atanh", OfOperand),
    ]
};

#[derive(Clone, Copy)]
enum Reciprocal {
    Neither,
    OfOperand,
    OfResult,
}

const COMPARISONS: [(&str, &str); 6] =
    [("eq", "=="), ("neq", "!="), ("lt", "<"), ("leq", "<="), ("gt", ">"), ("geq", ">=")];

/// What the names in a formula mean, before they mean the model's symbols.
pub(super) type Scope<'a> = &'a dyn Fn(&str) -> Option<Math>;

impl Math {
    pub fn apply(operator: Operator, operands: impl IntoIterator<Item = Math>) -> Self {
        Self::Apply(operator, operands.into_iter().collect())
    }

    pub fn symbol(id: &str) -> Self {
        Self::Symbol(id.to_owned())
    }

    pub fn times(self, other: Self) -> Self {
        match (self, other) {
            (Self::Number(1.0), only) | (only, Self::Number(1.0)) => only,
            (Self::Number(0.0), _) => Self::Number(0.0),
            (left, right) => Self::apply(Operator::Times, [left, right]),
        }
    }

    pub fn over(self, other: Self) -> Self {
        Self::apply(Operator::Divide, [self, other])
    }

    pub fn operands(&self) -> &[Math] {
        match self {
            Self::Apply(_, operands) | Self::Call(_, operands) => operands,
            _ => &[],
        }
    }
}

/// The formula in the `math` of an element. Since level 3 version 2 there may be none.
pub(super) fn formula(owner: Element<'_>, scope: Scope<'_>) -> Result<Option<Math>, Fault> {
    content(owner)?.map(|element| read(element, scope)).transpose()
}

/// The names of a function's arguments, and its body.
pub(super) fn lambda(owner: Element<'_>) -> Result<Option<(Vec<String>, Math)>, Fault> {
    let Some(mut lambda) = content(owner)? else { return Ok(None) };
    while lambda.name() == "semantics" {
        lambda = only_child(lambda)?;
    }
    let (variables, bodies): (Vec<_>, Vec<_>) =
        lambda.children().partition(|child| child.name() == "bvar");
    let ("lambda", &[body]) = (lambda.name(), &bodies[..]) else {
        return lambda.fault("a function definition is a `lambda` with one body");
    };
    let names: Vec<String> =
        variables.into_iter().map(|own| name(only_child(own)?)).collect::<Result<_, _>>()?;
    let body = read(body, &|name| names.iter().rposition(|own| own == name).map(Math::Argument))?;
    Ok(Some((names, body)))
}

fn content(owner: Element<'_>) -> Result<Option<Element<'_>>, Fault> {
    owner.child("math").filter(|math| math.children().next().is_some()).map(only_child).transpose()
}

fn only_child(element: Element<'_>) -> Result<Element<'_>, Fault> {
    match element.children().take(2).collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        _ => element
            .fault(format!("this `{}` must hold exactly one formula", quoted(element.name()))),
    }
}

fn name(element: Element<'_>) -> Result<String, Fault> {
    element.identifier(&element.texts().join(" "))
}

fn read(element: Element<'_>, scope: Scope<'_>) -> Result<Math, Fault> {
    Ok(match element.name() {
        "cn" => Math::Number(number(element)?),
        "ci" => name(element).map(|name| scope(&name).unwrap_or(Math::Symbol(name)))?,
        "csymbol" => special(element)?,
        "true" => Math::Truth(true),
        "false" => Math::Truth(false),
        "pi" => Math::Number(std::f64::consts::PI),
        "exponentiale" => Math::Number(std::f64::consts::E),
        "infinity" => Math::Number(f64::INFINITY),
        "notanumber" => Math::Number(f64::NAN),
        "semantics" => read(only_child(element)?, scope)?,
        "piecewise" => piecewise(element, scope)?,
        "apply" => application(element, scope)?,
        other => {
            return element
                .fault(format!("`{}` is not among the MathML of SBML's core", quoted(other)));
        }
    })
}

fn number(element: Element<'_>) -> Result<f64, Fault> {
    let (texts, parse) = (element.texts(), |text: &str| text.parse::<f64>().ok());
    let value = match (element.attribute("type").unwrap_or("real"), &texts[..]) {
        _ if element.attribute("base").is_some_and(|base| base != "10") => None,
        ("real" | "integer" | "double", [only]) => parse(only),
        ("e-notation", [mantissa, exponent]) => parse(&format!("{mantissa}e{exponent}"))
            .or_else(|| Some(parse(mantissa)? * 10.0_f64.powf(parse(exponent)?))),
        ("rational", [numerator, denominator]) => {
            parse(numerator).zip(parse(denominator)).map(|(above, below)| above / below)
        }
        _ => None,
    };
    value.map_or_else(
        || {
            element
                .fault(format!("`{}` is no decimal number of this type", quoted(&texts.join(" "))))
        },
        Ok,
    )
}

fn special(element: Element<'_>) -> Result<Math, Fault> {
    let address = element.attribute("definitionURL").unwrap_or_default();
    match address.strip_prefix("http://www.sbml.org/sbml/symbols/") {
        Some("time") => Ok(Math::Time),
        Some("avogadro") => Ok(Math::Number(AVOGADRO)),
        Some("delay") => {
            element.fault(format!("this formula uses `delay`, and {}", pwr_core::unroll::DELAYED))
        }
        Some("rateOf") => element
            .fault("`rateOf` is not supported; write out the formula of that rate in its place"),
        _ => element.fault(format!(
            "the symbol `{}` is not in SBML's core, and is not supported",
            quoted(address)
        )),
    }
}

fn piecewise(element: Element<'_>, scope: Scope<'_>) -> Result<Math, Fault> {
    let (mut operands, mut otherwise) = (Vec::new(), None);
    for child in element.children() {
        let parts: Vec<Math> =
            child.children().map(|part| read(part, scope)).collect::<Result<_, _>>()?;
        match (child.name(), parts.len()) {
            ("piece", 2) => operands.extend(parts),
            ("otherwise", 1) if otherwise.is_none() => otherwise = parts.into_iter().next(),
            _ => return child.fault("a `piecewise` holds pieces of a value and a condition, and at most one `otherwise`"),
        }
    }
    Ok(Math::apply(
        Operator::Piecewise,
        operands.into_iter().chain([otherwise.unwrap_or(Math::Number(f64::NAN))]),
    ))
}

fn application(element: Element<'_>, scope: Scope<'_>) -> Result<Math, Fault> {
    use Operator::*;
    let mut children = element.children();
    let Some(head) = children.next() else { return element.fault("this `apply` is empty") };
    let (mut operands, mut qualifier) = (Vec::new(), None);
    for child in children {
        match (head.name(), child.name()) {
            ("root", "degree") | ("log", "logbase") => {
                qualifier = Some(read(only_child(child)?, scope)?)
            }
            _ => operands.push(read(child, scope)?),
        }
    }
    let method =
        |name: &'static str, operands: &[Math]| Math::apply(Method(name), operands.to_vec());
    let comparison =
        COMPARISONS.iter().find(|known| known.0 == head.name()).map(|known| Compare(known.1));
    let function = FUNCTIONS.iter().find(|known| known.0 == head.name());
    Ok(match (head.name(), &operands[..]) {
        ("ci", _) => Math::Call(name(head)?, operands.into()),
        ("csymbol", []) => special(head)?,
        ("csymbol", _) => special(head).and_then(|_| head.fault("this symbol is no function"))?,
        ("plus", _) => associative(Plus, operands, Math::Number(0.0)),
        ("times", _) => associative(Times, operands, Math::Number(1.0)),
        ("and", _) => associative(And, operands, Math::Truth(true)),
        ("or", _) => associative(Or, operands, Math::Truth(false)),
        ("xor", _) => associative(Xor, operands, Math::Truth(false)),
        ("minus", [Math::Number(value)]) => Math::Number(-value),
        ("minus", [_] | [_, _]) => Math::apply(Minus, operands),
        ("divide", [_, _]) => Math::apply(Divide, operands),
        ("rem", [_, _]) => Math::apply(Remainder, operands),
        ("quotient", [_, _]) => method("trunc", &[Math::apply(Divide, operands)]),
        ("power", [_, _]) => Math::apply(Power, operands),
        ("factorial", [_]) => Math::apply(Factorial, operands),
        ("not", [_]) => Math::apply(Not, operands),
        ("implies", [premise, conclusion]) => {
            Math::apply(Or, [Math::apply(Not, [premise.clone()]), conclusion.clone()])
        }
        ("min" | "max", [only]) => only.clone(),
        ("min", [_, ..]) => method("min", &operands),
        ("max", [_, ..]) => method("max", &operands),
        ("root", [radicand]) => match qualifier {
            None | Some(Math::Number(2.0)) => method("sqrt", &operands),
            Some(Math::Number(3.0)) => method("cbrt", &operands),
            Some(degree) => Math::apply(Power, [radicand.clone(), Math::Number(1.0).over(degree)]),
        },
        ("log", [operand]) => match qualifier {
            None | Some(Math::Number(10.0)) => method("log10", &operands),
            Some(base) => method("log", &[operand.clone(), base]),
        },
        (_, [_, ..]) if let Some(comparison) = comparison => associative(
            And,
            operands.windows(2).map(|pair| Math::apply(comparison, pair.to_vec())).collect(),
            Math::Truth(true),
        ),
        (_, [operand]) if let Some(&(_, name, reciprocal)) = function => match reciprocal {
            Reciprocal::Neither => method(name, &operands),
            Reciprocal::OfOperand => method(name, &[Math::Number(1.0).over(operand.clone())]),
            Reciprocal::OfResult => Math::Number(1.0).over(method(name, &operands)),
        },
        (other, _) => {
            return head.fault(format!(
                "the MathML of SBML's core has no `{}` of {} operands",
                quoted(other),
                operands.len()
            ));
        }
    })
}

/// An operation on any number of operands, without nested ones of its own kind. `empty` is that of none.
fn associative(operator: Operator, operands: Vec<Math>, empty: Math) -> Math {
    let parts = |operand: Math| match operand {
        Math::Apply(inner, parts) if inner == operator => parts.to_vec(),
        other => vec![other],
    };
    if operands.is_empty() {
        empty
    } else {
        Math::apply(operator, operands.into_iter().flat_map(parts))
    }
}
