//! The functions marked `#[event]`, and their conditions.

use pwr_core::syntax::{Entry, Event, Input, Trigger, Type};
use pwr_core::unroll::suggestion;
use quote::ToTokens;
use syn::punctuated::Punctuated;
use syn::{Attribute, Expr, LitBool, MetaNameValue, ReturnType, Signature, Token};

use super::Parser;
use super::names::text;

const USAGE: &str = "write `#[event(when = condition)]` with the name of a function, or `#[event(at = [1.0, 2.0])]`";

/// Whether a type is an array of `bool`, or else a single one. `None` for any other.
pub fn is_array_of_conditions(declared: &Type) -> Option<bool> {
    match declared {
        Type::Bool => Some(false),
        Type::List(item, _) if **item == Type::Bool => Some(true),
        _ => None,
    }
}

impl Parser<'_> {
    /// Reads one `#[event]` of a function. Its condition is among the module's `functions`.
    pub(super) fn event(
        &mut self,
        attribute: &Attribute,
        signature: &Signature,
        functions: &[Signature],
    ) {
        let entry = self.entry(signature, true).filter(|entry| {
            let is_sound = entry.inputs.contains(&Input::Output)
                && matches!(signature.output, ReturnType::Default);
            if !is_sound {
                self.report.add(
                    &signature.ident,
                    "an event returns nothing, and changes an argument `x: &mut State`",
                );
            }
            is_sound
        });
        let arguments =
            attribute.parse_args_with(Punctuated::<MetaNameValue, Token![,]>::parse_terminated);
        let (options, causes): (Vec<_>, Vec<_>) =
            arguments.into_iter().flatten().partition(|own| own.path.is_ident("at_start"));
        let Ok([MetaNameValue { path, value, .. }]) = <[_; 1]>::try_from(causes) else {
            return self.report.add(attribute, USAGE);
        };
        let at_start = match &options[..] {
            [] => true,
            [only]
                if path.is_ident("when")
                    && let Ok(truth) = syn::parse2::<LitBool>(only.value.to_token_stream()) =>
            {
                truth.value
            }
            [.., last] => {
                return self.report.add(last, "write `at_start = false` once, beside `when`");
            }
        };
        let trigger = match path.to_token_stream().to_string().as_str() {
            "at" => Some(Trigger::At(self.attribute_value("at", &value, 0))),
            "when" => self.condition(&value, functions).and_then(|(condition, is_array)| {
                self.check_index(signature, entry.as_ref()?, &value, is_array)
                    .then_some(Trigger::When(condition))
            }),
            "after" | "delay" => {
                let remedy =
                    "store the time in a state, and let a second event wait for `t >= x.due`";
                return self.report.add(path, format!("an event cannot be delayed; {remedy}"));
            }
            _ => return self.report.add(path, USAGE),
        };
        self.model.events.extend(entry.zip(trigger).map(|(entry, trigger)| Event {
            entry,
            trigger,
            at_start,
        }));
    }

    /// The function that `when` names, and whether it returns an array.
    fn condition(&mut self, name: &Expr, functions: &[Signature]) -> Option<(Entry, bool)> {
        let Ok(name) = syn::parse2::<syn::Ident>(name.to_token_stream()) else {
            let example = "`fn is_cold(x: &State) -> bool { x.air < 19.0 }`";
            self.report.add(
                name,
                format!("`when` takes the name of a function of this module, such as {example}"),
            );
            return None;
        };
        let Some(signature) = functions.iter().find(|own| text(&own.ident) == text(&name)) else {
            let names: Vec<String> = functions.iter().map(|own| text(&own.ident)).collect();
            let hint = suggestion(&text(&name), names.iter().map(String::as_str));
            let hint = hint.unwrap_or_else(|| format!("add `fn {name}(x: &State) -> bool`"));
            self.report.add(&name, format!("this module has no function `{name}`; {hint}"));
            return None;
        };
        let entry = self.entry(signature, false)?;
        let fault = match is_array_of_conditions(&self.returned(signature)) {
            None => "a condition returns a `bool`, or an array or a `Vec` of them",
            Some(_) if entry.inputs.contains(&Input::Output) => {
                "a condition only reads the state; take `&State`"
            }
            Some(is_array) => return Some((entry, is_array)),
        };
        self.report.add(&signature.ident, fault);
        None
    }

    /// Whether an event takes an index just if its `condition` is an array.
    fn check_index(
        &mut self,
        signature: &Signature,
        entry: &Entry,
        condition: &Expr,
        is_array: bool,
    ) -> bool {
        let condition = condition.to_token_stream();
        match (entry.inputs.iter().position(|&input| input == Input::Index), is_array) {
            (None, true) => self.report.add(
                &signature.ident,
                format!("`{condition}` returns an array, so this event needs to know the element: add `i: usize`"),
            ),
            (Some(position), false) => self.report.add(
                &signature.inputs[position],
                format!("`{condition}` returns a single `bool`, so there is no index to pass; drop this argument"),
            ),
            _ => return true,
        }
        false
    }
}
