//! Written types, and the structs and enums of the module.

use pwr_core::syntax::{Expression, ExpressionId, IntegerType, Member, Record, RecordId, Type};
use quote::ToTokens;
use syn::{Fields, GenericArgument, ItemEnum, Path, PathArguments};

use super::Parser;
use super::names::{Declared, segments, text};

/// Aliases that nest deeper than this refer to themselves, which rustc reports.
const MAX_ALIASES: usize = 16;

/// The first type in the angle brackets of a path.
pub fn type_argument(arguments: &PathArguments) -> Option<&syn::Type> {
    match arguments {
        PathArguments::AngleBracketed(arguments) => match arguments.args.first()? {
            GenericArgument::Type(argument) => Some(argument),
            _ => None,
        },
        _ => None,
    }
}

impl Parser<'_> {
    /// A type without its aliases and parentheses.
    pub(super) fn expanded(&mut self, declared: &syn::Type) -> syn::Type {
        let mut current = declared.clone();
        for _ in 0..MAX_ALIASES {
            current = match &current {
                syn::Type::Paren(inner) => (*inner.elem).clone(),
                syn::Type::Group(inner) => (*inner.elem).clone(),
                syn::Type::Path(path)
                    if let Some(index) = self.type_declaration(&path.path)
                        && let Declared::Alias(target) = &*self.declarations[index].item =>
                {
                    self.reached.insert(text(&self.declarations[index].name));
                    target.clone()
                }
                _ => break,
            };
        }
        current
    }

    /// Reads a type. The lengths of its arrays are only read for the members of a record.
    pub(super) fn declared_type(&mut self, declared: &syn::Type, in_record: bool) -> Type {
        let other = |_: &mut Self| Type::Other;
        self.deeper(other, |this| match &this.expanded(declared) {
            syn::Type::Array(array) => {
                let length = in_record.then(|| this.free_expression(&array.len));
                Type::List(Box::new(this.declared_type(&array.elem, in_record)), length)
            }
            syn::Type::Slice(slice) => {
                Type::List(Box::new(this.declared_type(&slice.elem, in_record)), None)
            }
            syn::Type::Tuple(tuple) => Type::Tuple(
                tuple.elems.iter().map(|item| this.declared_type(item, in_record)).collect(),
            ),
            syn::Type::Path(path) => this.named_type(&path.path, in_record),
            _ => Type::Other,
        })
    }

    fn named_type(&mut self, path: &Path, in_record: bool) -> Type {
        if let Some(index) = self.type_declaration(path) {
            return match *self.declarations[index].item {
                Declared::Struct(_) | Declared::Enum(_) => Type::Record(self.record(index)),
                _ => Type::Other,
            };
        }
        let name = segments(path).pop().unwrap_or_default();
        let argument = path.segments.last().and_then(|last| type_argument(&last.arguments));
        match (name.as_str(), argument) {
            ("f64", _) => Type::Float,
            ("bool", _) => Type::Bool,
            ("String", _) => Type::Text,
            ("Vec", Some(item)) => Type::List(Box::new(self.declared_type(item, in_record)), None),
            ("Option", Some(item)) => Type::Optional(Box::new(self.declared_type(item, in_record))),
            _ => IntegerType::named(&name).map_or(Type::Other, Type::Integer),
        }
    }

    /// A value with a written type, which tells its integers their type and `from_fn` its length.
    pub(super) fn typed(&mut self, value: ExpressionId, declared: &syn::Type) -> ExpressionId {
        self.expect_type(value, declared);
        match self.declared_type(declared, false) {
            known if known.has_integers() => self.push(declared, Expression::Typed(value, known)),
            _ => value,
        }
    }

    pub(super) fn expect_type(&mut self, value: ExpressionId, declared: &syn::Type) {
        for (open, inner) in self.open_arrays(value) {
            if let syn::Type::Array(array) = self.expanded(declared) {
                let length = self.expression(&array.len);
                self.close_array(open, length);
                inner.into_iter().for_each(|inner| self.expect_type(inner, &array.elem));
            }
        }
    }

    /// Gives `from_fn` the lengths of a member's type.
    pub(super) fn expect_member(
        &mut self,
        value: ExpressionId,
        declared: &Type,
        tokens: &impl ToTokens,
    ) {
        for (open, inner) in self.open_arrays(value) {
            if let Type::List(item, Some(length)) = declared {
                let length = self.push(tokens, Expression::Constant(*length));
                self.close_array(open, length);
                inner.into_iter().for_each(|inner| self.expect_member(inner, item, tokens));
            }
        }
    }

    /// Gives `from_fn` the lengths of the array that it is assigned to.
    pub(super) fn expect_like(
        &mut self,
        value: ExpressionId,
        target: ExpressionId,
        tokens: &impl ToTokens,
    ) {
        for (open, inner) in self.open_arrays(value) {
            let length =
                self.push(tokens, Expression::Method("len".to_owned(), target, Vec::new()));
            self.close_array(open, length);
            let zero = self.integer(tokens, 0);
            let first = self.push(tokens, Expression::Index(target, zero));
            inner.into_iter().for_each(|inner| self.expect_like(inner, first, tokens));
        }
    }

    /// The calls of `from_fn` without a length that `value` may end in, each with its closure's body.
    fn open_arrays(&self, value: ExpressionId) -> Vec<(ExpressionId, Option<ExpressionId>)> {
        match *self.model.expression(value) {
            Expression::FromFunction(None, function) => match *self.model.expression(function) {
                Expression::Closure(_, body, _) => vec![(value, Some(body))],
                _ => vec![(value, None)],
            },
            Expression::Block(_, Some(inner)) | Expression::Scope(_, inner) => {
                self.open_arrays(inner)
            }
            Expression::If(_, then, Some(otherwise)) => {
                [self.open_arrays(then), self.open_arrays(otherwise)].concat()
            }
            _ => Vec::new(),
        }
    }

    fn close_array(&mut self, open: ExpressionId, known: ExpressionId) {
        if let Expression::FromFunction(length, _) = &mut self.model.expressions[open.index()].0 {
            *length = Some(known);
        }
    }

    /// The struct or enum declared at `index`.
    pub(super) fn record(&mut self, index: usize) -> RecordId {
        if let Some(record) = self.declarations[index].index {
            return RecordId::new(record);
        }
        let (declaration, id) =
            (self.declarations[index].clone(), RecordId::new(self.model.records.len()));
        self.declarations[index].index = Some(id.index());
        self.model.records.push(Record::default());
        let (record, generics) = self.within(&declaration, |this| match &*declaration.item {
            Declared::Struct(item) => {
                let members = this.members(&item.fields);
                (
                    Record { name: text(&item.ident), members, variants: Vec::new() },
                    item.generics.params.len(),
                )
            }
            Declared::Enum(item) => (this.enumeration(item), item.generics.params.len()),
            _ => (Record::default(), 0),
        });
        if generics == 0 && declaration.surroundings.is_none() {
            self.nameable.push(id);
        }
        self.model.records[id.index()] = record;
        id
    }

    fn members(&mut self, fields: &Fields) -> Vec<Member> {
        let member = |(position, field): (usize, &syn::Field)| Member {
            name: field.ident.as_ref().map_or_else(|| position.to_string(), text),
            declared: self.declared_type(&field.ty, true),
        };
        fields.iter().enumerate().map(member).collect()
    }

    fn enumeration(&mut self, item: &ItemEnum) -> Record {
        let (mut record, mut next) = (Record::enumeration(&text(&item.ident)), 0_i64);
        for variant in &item.variants {
            if let Some((_, value)) = &variant.discriminant {
                match value.to_token_stream().to_string().replace([' ', '_'], "").parse() {
                    Ok(discriminant) => next = discriminant,
                    Err(_) => self
                        .report
                        .add(value, "in a model, write a discriminant as a decimal number"),
                }
            }
            record.add_variant(&text(&variant.ident), next, self.members(&variant.fields));
            next = next.wrapping_add(1);
        }
        record
    }

    /// Whether data can describe a record.
    pub(super) fn is_loadable(&self, record: RecordId) -> bool {
        self.can_load(&Type::Record(record), &mut Vec::new())
    }

    pub(super) fn can_load(&self, declared: &Type, seen: &mut Vec<RecordId>) -> bool {
        match declared {
            Type::Other => false,
            Type::List(item, _) | Type::Optional(item) => self.can_load(item, seen),
            Type::Tuple(items) => items.iter().all(|item| self.can_load(item, seen)),
            Type::Record(id) if !seen.contains(id) => {
                seen.push(*id);
                let record = self.model.record(*id);
                let members = &record.members[usize::from(!record.variants.is_empty())..];
                self.nameable.contains(id)
                    && members.iter().all(|member| self.can_load(&member.declared, seen))
            }
            _ => true,
        }
    }
}
