//! A formula as a Rust expression, with the brackets that it needs and no others.

use std::cell::RefCell;
use std::collections::HashSet;

use super::mathml::{Math, Operator};

/// The helpers that a module gets if a formula needs them.
pub(super) const FACTORIAL: &str = "factorial";
pub(super) const HAS_PASSED: &str = "has_passed";
pub(super) const IS_AT: &str = "is_at";

/// Each with its comment, its signature and its body.
pub(super) const HELPERS: [(&str, [&str; 3]); 3] = [
    (
        FACTORIAL,
        [
            "170! is the last that an f64 holds.",
            "(x: f64) -> f64",
            "(2..=171).map(f64::from).map(|p| if p < x + 0.5 { p } else { 1.0 }).product()",
        ],
    ),
    (
        HAS_PASSED,
        [
            "An output at the time of an event is taken after it, but SBML's `t > x` does not hold at `x`.",
            "(t: f64, x: f64) -> bool",
            "t > x + 1e-10 * x.abs() + 1e-30",
        ],
    ),
    (
        IS_AT,
        [
            "`t == x`, for long enough to be found.",
            "(t: f64, x: f64) -> bool",
            "t >= x && t <= x + 1e-7 * x.abs() + 1e-30",
        ],
    ),
];

/// The largest power that is written as `powi`.
const MAX_INTEGER_POWER: f64 = 64.0;

/// The variable of a long piecewise formula.
pub(super) const PIECE: &str = "piece";

/// Longer chains of `+` or of `else if` are broken up, since rustc and our parser recurse on them.
const MAX_CHAIN: usize = 100;

/// How tightly an expression binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Branch,
    Or,
    And,
    Comparison,
    Sum,
    Product,
    Prefix,
    Atom,
}

struct Code {
    text: String,
    binding: Binding,
    kind: Kind,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Truth,
    Number,
    /// Made of literals alone, so that rustc does not know its methods.
    Literal,
}

/// The Rust of what a formula names.
pub(super) trait Vocabulary {
    /// For a symbol, a given value or an argument.
    fn leaf(&self, leaf: &Math) -> String;

    /// A call with these `arguments`, and whether it gives a `bool`.
    fn call(&self, function: &str, arguments: Vec<String>) -> (String, bool);
}

pub(super) struct Printer<'a> {
    pub vocabulary: &'a dyn Vocabulary,
    /// Whether it prints the trigger of an event.
    pub is_trigger: bool,
    /// The [`HELPERS`] that have been used.
    pub helpers: &'a RefCell<HashSet<&'static str>>,
}

impl Printer<'_> {
    /// As an `f64`.
    pub fn number(&self, math: &Math) -> String {
        self.numeric(math).text
    }

    /// Whether it is made of literals alone, and so has no type yet.
    pub fn is_untyped(&self, math: &Math) -> bool {
        self.numeric(math).kind == Kind::Literal
    }

    /// As a `bool`.
    pub fn truth(&self, math: &Math) -> String {
        self.logical(math).text
    }

    /// As whichever it is, and whether that is a `bool`.
    pub fn natural(&self, math: &Math) -> (String, bool) {
        let code = self.code(math);
        (code.text, code.kind == Kind::Truth)
    }

    fn numeric(&self, math: &Math) -> Code {
        match (math, self.code(math)) {
            (&Math::Truth(truth), _) => literal(f64::from(truth)),
            (_, Code { text, kind: Kind::Truth, .. }) => {
                atom(format!("f64::from({text})"), Kind::Number)
            }
            (_, code) => code,
        }
    }

    fn logical(&self, math: &Math) -> Code {
        match self.code(math) {
            code if code.kind == Kind::Truth => code,
            code => Code {
                text: format!("{} != 0.0", code.within(Binding::Sum)),
                binding: Binding::Comparison,
                kind: Kind::Truth,
            },
        }
    }

    fn code(&self, math: &Math) -> Code {
        match math {
            Math::Number(value) => literal(*value),
            Math::Truth(truth) => atom(truth.to_string(), Kind::Truth),
            Math::Time => atom("t".to_owned(), Kind::Number),
            Math::Symbol(_) | Math::Given(_) | Math::Argument(_) => {
                atom(self.vocabulary.leaf(math), Kind::Number)
            }
            Math::Call(function, operands) => {
                let (text, is_truth) = self
                    .vocabulary
                    .call(function, operands.iter().map(|operand| self.number(operand)).collect());
                atom(text, if is_truth { Kind::Truth } else { Kind::Number })
            }
            Math::Apply(operator, operands) => self.application(*operator, operands),
        }
    }

    fn application(&self, operator: Operator, operands: &[Math]) -> Code {
        use Operator::*;
        let numbers = || operands.iter().map(|operand| self.numeric(operand));
        let truths = || operands.iter().map(|operand| self.logical(operand));
        match (operator, operands) {
            (Plus | Times, [only]) | (Piecewise, [only]) => self.numeric(only),
            (And | Or | Xor, [only]) => self.logical(only),
            (Plus, _) => self.sum(operands),
            (Minus, [only]) => {
                let inner = self.numeric(only);
                // The sign of a product is that of its first factor.
                let is_bare = inner.binding >= Binding::Product && !inner.text.starts_with('-');
                let binding = if is_bare && inner.binding == Binding::Product {
                    Binding::Product
                } else {
                    Binding::Prefix
                };
                Code {
                    text: if is_bare {
                        format!("-{}", inner.text)
                    } else {
                        format!("-({})", inner.text)
                    },
                    binding,
                    kind: inner.kind,
                }
            }
            (Minus, _) => chain(numbers(), "-", [Binding::Sum, Binding::Product]),
            (Times, _) => chain(numbers(), "*", [Binding::Product, Binding::Prefix]),
            (Divide, _) => chain(numbers(), "/", [Binding::Product, Binding::Prefix]),
            (Remainder, _) => chain(numbers(), "%", [Binding::Product, Binding::Prefix]),
            (Power, [Math::Number(std::f64::consts::E), exponent]) => {
                method(self.numeric(exponent), "exp", None)
            }
            (Power, [base, Math::Number(power)])
                if power.fract() == 0.0 && power.abs() <= MAX_INTEGER_POWER =>
            {
                method(self.numeric(base), "powi", Some(format!("{}", *power as i32)))
            }
            (Power, _) => self.application(Method("powf"), operands),
            (Method(name), [only]) => method(self.numeric(only), name, None),
            (Method(name), _) => numbers()
                .reduce(|all, next| method(all, name, Some(next.text)))
                .unwrap_or_else(|| literal(f64::NAN)),
            (Factorial, _) => {
                self.helper(FACTORIAL, numbers().map(|code| code.text).collect(), Kind::Number)
            }
            (Compare(sign), [left, right]) if let Some(code) = self.passing(sign, left, right) => {
                code
            }
            (Compare(sign), _) => Code {
                binding: Binding::Comparison,
                kind: Kind::Truth,
                ..chain(numbers(), sign, [Binding::Sum; 2])
            },
            (And, _) => chain(truths(), "&&", [Binding::And; 2]),
            (Or, _) => chain(truths(), "||", [Binding::Or; 2]),
            (Xor, _) => {
                let differ = |left: Code, right: Code| Code {
                    binding: Binding::Comparison,
                    ..chain([left, right].into_iter(), "!=", [Binding::Sum; 2])
                };
                truths().reduce(differ).unwrap_or_else(|| atom("false".to_owned(), Kind::Truth))
            }
            (Not, _) => Code {
                text: truths().map(|code| format!("!{}", code.within(Binding::Atom))).collect(),
                binding: Binding::Prefix,
                kind: Kind::Truth,
            },
            (Piecewise, _) => self.piecewise(operands),
        }
    }

    /// A summand that is negated is subtracted.
    fn sum(&self, operands: &[Math]) -> Code {
        if operands.len() > MAX_CHAIN {
            let groups =
                operands.chunks(MAX_CHAIN).map(|group| Math::apply(Operator::Plus, group.to_vec()));
            return self.sum(&groups.collect::<Vec<_>>());
        }
        let mut sum = self.numeric(&operands[0]);
        sum.text = sum.within(Binding::Sum);
        for operand in &operands[1..] {
            let (sign, code) = match operand {
                Math::Apply(Operator::Minus, negated) if negated.len() == 1 => {
                    ('-', self.numeric(&negated[0]))
                }
                other => ('+', self.numeric(other)),
            };
            sum.text += &format!(" {sign} {}", code.within(Binding::Product));
            sum.kind = if sum.kind == code.kind { sum.kind } else { Kind::Number };
        }
        Code { binding: Binding::Sum, ..sum }
    }

    fn piecewise(&self, operands: &[Math]) -> Code {
        if let [pieces @ .., otherwise] = operands
            && pieces.len() > 2 * MAX_CHAIN
        {
            // The first piece that holds is assigned last.
            let assign = |piece: &[Math]| {
                format!("if {} {{ {PIECE} = {}; }} ", self.truth(&piece[1]), self.number(&piece[0]))
            };
            let assignments: String = pieces.chunks(2).rev().map(assign).collect();
            let text = format!(
                "{{ let mut {PIECE}: f64 = {}; {assignments}{PIECE} }}",
                self.number(otherwise)
            );
            return Code {
                text: format!("f64::from({text})"),
                binding: Binding::Atom,
                kind: Kind::Number,
            };
        }
        let (mut text, mut kind) = (String::new(), Kind::Literal);
        for piece in operands.chunks(2) {
            let value = self.numeric(&piece[0]);
            kind = if kind == value.kind { kind } else { Kind::Number };
            text += &match piece.get(1) {
                Some(condition) => {
                    format!("if {} {{ {} }} else ", self.truth(condition), value.text)
                }
                None if value.binding == Binding::Branch => value.text,
                None => format!("{{ {} }}", value.text),
            };
        }
        Code { text, binding: Binding::Branch, kind }
    }

    /// An output at the time of an event is taken after it. SBML's `time > 5` does not hold at 5, so it has to turn true just later.
    fn passing(&self, sign: &str, left: &Math, right: &Math) -> Option<Code> {
        let (helper, mark, holds) = match (left, sign, right) {
            _ if !self.is_trigger => return None,
            (Math::Time, ">", mark) | (mark, "<", Math::Time) => (HAS_PASSED, mark, true),
            (Math::Time, "<=", mark) | (mark, ">=", Math::Time) => (HAS_PASSED, mark, false),
            (Math::Time, "==" | "!=", mark) | (mark, "==" | "!=", Math::Time) => {
                (IS_AT, mark, sign == "==")
            }
            _ => return None,
        };
        let call = self.helper(helper, vec!["t".to_owned(), self.number(mark)], Kind::Truth);
        Some(if holds {
            call
        } else {
            Code { text: format!("!{}", call.text), binding: Binding::Prefix, ..call }
        })
    }

    fn helper(&self, name: &'static str, arguments: Vec<String>, kind: Kind) -> Code {
        self.helpers.borrow_mut().insert(name);
        atom(format!("{name}({})", arguments.join(", ")), kind)
    }
}

impl Code {
    /// As an operand that has to bind at least this tightly.
    fn within(&self, binding: Binding) -> String {
        if self.binding < binding { format!("({})", self.text) } else { self.text.clone() }
    }
}

fn atom(text: String, kind: Kind) -> Code {
    Code { text, binding: Binding::Atom, kind }
}

/// A number, with the shortest digits that give it back.
pub(super) fn number(value: f64) -> String {
    literal(value).text
}

/// An array of numbers.
pub(super) fn list(values: &[f64]) -> String {
    format!("[{}]", values.iter().copied().map(number).collect::<Vec<_>>().join(", "))
}

fn literal(value: f64) -> Code {
    let name = match value {
        std::f64::consts::PI => "std::f64::consts::PI",
        std::f64::consts::E => "std::f64::consts::E",
        f64::INFINITY => "f64::INFINITY",
        f64::NEG_INFINITY => "f64::NEG_INFINITY",
        _ if value.is_nan() => "f64::NAN",
        _ => {
            let binding = if value.is_sign_negative() { Binding::Prefix } else { Binding::Atom };
            return Code { text: format!("{value:?}"), binding, kind: Kind::Literal };
        }
    };
    atom(name.to_owned(), Kind::Number)
}

/// `operands` between signs. The first has to bind as the whole does, and the others as the second of `bindings`.
fn chain(operands: impl Iterator<Item = Code>, sign: &str, [binding, later]: [Binding; 2]) -> Code {
    let (mut texts, mut kind) = (Vec::new(), None);
    for code in operands {
        texts.push(code.within(if texts.is_empty() { binding } else { later }));
        kind =
            Some(if kind.is_none_or(|kind| kind == code.kind) { code.kind } else { Kind::Number });
    }
    Code { text: texts.join(&format!(" {sign} ")), binding, kind: kind.unwrap_or(Kind::Number) }
}

fn method(receiver: Code, name: &str, argument: Option<String>) -> Code {
    let text = match receiver.kind {
        Kind::Literal => format!(
            "f64::{name}({})",
            [receiver.text].into_iter().chain(argument).collect::<Vec<_>>().join(", ")
        ),
        _ => format!("{}.{name}({})", receiver.within(Binding::Atom), argument.unwrap_or_default()),
    };
    atom(text, Kind::Number)
}
