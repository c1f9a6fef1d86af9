//! Formulas as text, for people.

use rustc_hash::FxHashMap;

use super::{Binary, Graph, Node, Unary};
use crate::index::{NodeId, StateId, VariableId};

/// A formula is cut off at about this many bytes.
const MAX_LENGTH: usize = 400;

/// How tightly a piece of text binds.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Comparison,
    Sum,
    Product,
    Atom,
}

impl Graph {
    /// Writes a formula with the given names for its states and variables.
    pub fn display(
        &self,
        root: NodeId,
        state: &dyn Fn(StateId) -> String,
        variable: &dyn Fn(VariableId) -> String,
    ) -> String {
        let mut texts: FxHashMap<NodeId, (String, Binding)> = FxHashMap::default();
        for id in self.reachable([root]) {
            let plain = |id: NodeId| texts[&id].0.as_str();
            let bound = |id: NodeId, needed: Binding| match &texts[&id] {
                (text, binding) if *binding < needed => format!("({text})"),
                (text, _) => text.clone(),
            };
            let (mut text, binding) = match self.node(id) {
                Node::Constant(bits) if bits.get() < 0.0 => {
                    (Self::display_number(bits.get()), Binding::Product)
                }
                Node::Constant(bits) => (Self::display_number(bits.get()), Binding::Atom),
                Node::Time => ("t".to_owned(), Binding::Atom),
                Node::State(id) => (state(id), Binding::Atom),
                Node::Variable(id) => (variable(id), Binding::Atom),
                Node::Unary(Unary::Neg, x) => {
                    (format!("-{}", bound(x, Binding::Atom)), Binding::Product)
                }
                Node::Unary(operation, x) => {
                    (format!("{}({})", operation.name(), plain(x)), Binding::Atom)
                }
                Node::Binary(operation, x, y) => {
                    let (binding, right) = match operation {
                        Binary::Add => (Binding::Sum, Binding::Sum),
                        Binary::Sub => (Binding::Sum, Binding::Product),
                        Binary::Mul => (Binding::Product, Binding::Product),
                        Binary::Div => (Binding::Product, Binding::Atom),
                        Binary::Less | Binary::LessOrEqual | Binary::Equal => {
                            (Binding::Comparison, Binding::Sum)
                        }
                        _ => (Binding::Atom, Binding::Atom),
                    };
                    match binding {
                        Binding::Atom => {
                            (format!("{}({}, {})", operation.name(), plain(x), plain(y)), binding)
                        }
                        _ => (
                            format!(
                                "{} {} {}",
                                bound(x, binding),
                                operation.name(),
                                bound(y, right)
                            ),
                            binding,
                        ),
                    }
                }
                Node::Select(test, x, y) => (
                    format!("if {} {{ {} }} else {{ {} }}", plain(test), plain(x), plain(y)),
                    Binding::Comparison,
                ),
                Node::Call(function) => {
                    let function = self.function(function);
                    let operands: Vec<&str> =
                        function.operands.iter().map(|&operand| plain(operand)).collect();
                    (format!("{}({})", function.name, operands.join(", ")), Binding::Atom)
                }
            };
            if text.len() > MAX_LENGTH {
                text.truncate(text.floor_char_boundary(MAX_LENGTH));
                text.push('…');
            }
            texts.insert(id, (text, binding));
        }
        texts.remove(&root).map(|(text, _)| text).unwrap_or_default()
    }

    /// A number to five significant digits, with no trailing zeros.
    pub fn display_number(value: f64) -> String {
        let rounded: f64 = format!("{value:.4e}").parse().unwrap_or(value);
        if rounded == 0.0 || (1e-3..1e6).contains(&rounded.abs()) {
            format!("{rounded}")
        } else {
            format!("{rounded:e}")
        }
    }
}
