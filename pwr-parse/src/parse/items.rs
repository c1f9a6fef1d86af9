//! Functions, constants and methods, each read when it is first used.

use std::mem;
use std::rc::Rc;

use pwr_core::syntax::{
    Expression, ExpressionId, Method, Operator, Pattern, Routine, RoutineId, Type,
};
use quote::ToTokens;
use syn::{Block, FnArg, ReceiverKind, ReturnType, Signature};

use super::Parser;
use super::names::{Body, Declaration, Declared, Meaning, text};
use super::scope::Scope;

impl Parser<'_> {
    /// Reads something in the scope of a declaration, away from the routine in hand.
    pub(super) fn within<T>(
        &mut self,
        declaration: &Declaration,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        self.reached.insert(text(&declaration.name));
        let scope = Scope::new(declaration.surroundings.clone().unwrap_or_default());
        let outer = mem::replace(
            &mut self.body,
            Body { scope, owner: declaration.owner.clone(), ..Body::default() },
        );
        let result = read(self);
        self.body = outer;
        result
    }

    /// Adds a routine. It has its index before `read` runs, so it may call itself.
    pub(super) fn new_routine(
        &mut self,
        name: String,
        tokens: impl ToTokens,
        read: impl FnOnce(&mut Self) -> (Vec<Pattern>, ExpressionId),
    ) -> RoutineId {
        let (id, span) = (self.model.routines.len(), self.report.span(tokens));
        self.model.routines.push(Routine {
            name,
            span,
            parameters: Vec::new(),
            body: ExpressionId::new(0),
            slots: 0,
        });
        let outer = mem::take(&mut self.body.slots);
        let (parameters, body) = self.scoped(read);
        let routine = &mut self.model.routines[id];
        (routine.parameters, routine.body, routine.slots) =
            (parameters, body, mem::replace(&mut self.body.slots, outer));
        RoutineId::new(id)
    }

    /// An expression that stands outside any function.
    pub(super) fn free_expression(&mut self, expression: &syn::Expr) -> RoutineId {
        self.new_routine(String::new(), expression, |this| {
            (Vec::new(), this.expression(expression))
        })
    }

    /// The function or constant declared at `index`.
    pub(super) fn routine(&mut self, index: usize) -> RoutineId {
        if let Some(routine) = self.declarations[index].index {
            return RoutineId::new(routine);
        }
        let declaration = self.declarations[index].clone();
        self.declarations[index].index = Some(self.model.routines.len());
        self.within(&declaration, |this| {
            this.new_routine(text(&declaration.name), &declaration.name, |this| match &*declaration
                .item
            {
                Declared::Function(signature, block) => this.function(signature, block),
                Declared::Constant(declared, value) => {
                    let value = this.expression(value);
                    // A constant is typed once, so that can also be done behind its reference.
                    let declared = match declared {
                        syn::Type::Reference(reference) => &reference.elem,
                        other => other,
                    };
                    (Vec::new(), this.typed(value, declared))
                }
                _ => (Vec::new(), this.push(&declaration.name, Expression::Invalid)),
            })
        })
    }

    fn function(&mut self, signature: &Signature, block: &Block) -> (Vec<Pattern>, ExpressionId) {
        let mut parameters: Vec<Pattern> =
            signature.inputs.iter().map(|input| self.parameter(input)).collect();
        let mut complete = true;
        for generic in signature.generics.const_params() {
            let (name, slot) = (text(&generic.ident), self.new_slot());
            let found =
                signature.inputs.iter().zip(&mut parameters).find_map(|(input, parameter)| {
                    match input {
                        FnArg::Typed(input) => Some((
                            length_pattern(&input.ty, &name, Pattern::Length(slot))?,
                            parameter,
                        )),
                        FnArg::Receiver(_) => None,
                    }
                });
            match found {
                Some((length, parameter)) => {
                    *parameter = Pattern::All(vec![length, parameter.clone()])
                }
                None => {
                    self.report.add(generic, "in a model, a const generic must be the length of an array argument; pass it as an argument instead");
                    complete = false;
                }
            }
            self.body.scope.extend([(name, Meaning::Local(slot))]);
        }
        let body = self.returning(&signature.output, |this| this.block(block));
        (parameters, if complete { body } else { self.push(&signature.ident, Expression::Invalid) })
    }

    fn parameter(&mut self, input: &FnArg) -> Pattern {
        match input {
            FnArg::Typed(input) => self.typed_pattern(&input.pat, &input.ty),
            FnArg::Receiver(_) => {
                let slot = self.new_slot();
                self.body.scope.extend([("self".to_owned(), Meaning::Local(slot))]);
                Pattern::Bind(slot)
            }
        }
    }

    /// The body of a function or a closure, which `return` leaves.
    pub(super) fn returning(
        &mut self,
        output: &ReturnType,
        read: impl FnOnce(&mut Self) -> ExpressionId,
    ) -> ExpressionId {
        let body = self.return_scope(read);
        match output {
            ReturnType::Default => body,
            ReturnType::Type(_, declared) => self.typed(body, declared),
        }
    }

    /// Reads the operators that the module implements, which no name in the source calls.
    pub(super) fn operators(&mut self) {
        for (_, name) in Operator::OVERLOADABLE {
            self.methods_named(name);
            self.methods_named(&format!("{name}_assign"));
        }
        self.methods_named("neg");
    }

    /// Reads every method of the module with this name, and tells whether there is one.
    pub(super) fn methods_named(&mut self, name: &str) -> bool {
        let mut found = false;
        for index in 0..self.declarations.len() {
            let item = Rc::clone(&self.declarations[index].item);
            if let Declared::Function(signature, _) = &*item
                && let Some(FnArg::Receiver(receiver)) = signature.inputs.first()
                && signature.ident == name
            {
                found = true;
                self.add_method(
                    index,
                    signature,
                    matches!(receiver.kind, ReceiverKind::Reference(..)),
                );
            }
        }
        found
    }

    fn add_method(&mut self, index: usize, signature: &Signature, borrows: bool) {
        let routine = self.routine(index);
        if self.model.methods.iter().any(|method| method.routine == routine) {
            return;
        }
        let declaration = self.declarations[index].clone();
        let argument = match signature.inputs.iter().nth(1) {
            Some(FnArg::Typed(input)) => Some(&*input.ty),
            _ => None,
        };
        let [receiver, argument] = [declaration.owner.as_ref(), argument].map(|declared| {
            let declared = match declared? {
                syn::Type::Reference(reference) => &reference.elem,
                other => other,
            };
            match self.within(&declaration, |this| this.declared_type(declared, false)) {
                Type::Record(record) => Some(record),
                _ => None,
            }
        });
        self.model.methods.push(Method {
            name: text(&signature.ident),
            receiver,
            argument,
            borrows,
            routine,
        });
    }
}

/// Wraps `binding` so that it meets the array in `declared` whose length is `name`.
fn length_pattern(declared: &syn::Type, name: &str, binding: Pattern) -> Option<Pattern> {
    match declared {
        syn::Type::Reference(reference) => length_pattern(&reference.elem, name, binding),
        syn::Type::Array(array) if array.len.to_token_stream().to_string() == name => Some(binding),
        syn::Type::Array(array) => {
            let first = length_pattern(&array.elem, name, binding)?;
            Some(Pattern::Items(vec![first], Some(Box::new(Pattern::Wildcard)), Vec::new()))
        }
        _ => None,
    }
}
