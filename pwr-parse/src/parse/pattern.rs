//! Patterns.

use std::ops::Range;

use pwr_core::syntax::{ExpressionId, Operator, Pattern, RecordId};
use pwr_core::unroll::suggestion;
use quote::ToTokens;
use syn::{Expr, Pat, PatIdent, Path, RangeLimits, parse_quote};

use super::Parser;
use super::expression::member_name;
use super::names::{Meaning, Names, Resolved, text};

fn is_rest(pattern: &Pat) -> bool {
    match pattern {
        Pat::Ident(PatIdent { subpat: Some((_, inner)), .. }) => is_rest(inner),
        _ => matches!(pattern, Pat::Rest(_)),
    }
}

impl Parser<'_> {
    /// Reads a pattern, and brings its variables into scope.
    pub(super) fn pattern(&mut self, source: &Pat) -> Pattern {
        let mut bound = Names::new();
        let pattern = self.part(source, &mut bound);
        self.body.scope.extend(bound);
        pattern
    }

    pub(super) fn typed_pattern(&mut self, source: &Pat, declared: &syn::Type) -> Pattern {
        let pattern = self.pattern(source);
        self.with_type(pattern, declared)
    }

    fn with_type(&mut self, pattern: Pattern, declared: &syn::Type) -> Pattern {
        match self.declared_type(declared, false) {
            known if known.has_integers() => Pattern::Typed(Box::new(pattern), known),
            _ => pattern,
        }
    }

    fn part(&mut self, source: &Pat, bound: &mut Names) -> Pattern {
        match source {
            Pat::Wild(_) | Pat::Rest(_) => Pattern::Wildcard,
            Pat::Paren(inner) => self.part(&inner.pat, bound),
            Pat::Ident(name) => self.name(name, bound),
            Pat::Type(typed) => {
                let inner = self.part(&typed.pat, bound);
                self.with_type(inner, &typed.ty)
            }
            Pat::Reference(reference) => {
                Pattern::Dereference(Box::new(self.part(&reference.pat, bound)))
            }
            Pat::Or(cases) => {
                Pattern::Any(cases.cases.iter().map(|case| self.part(case, bound)).collect())
            }
            Pat::Lit(literal) => Pattern::Compare(Operator::Equal, self.literal(&literal.lit)),
            Pat::Path(path) => self.constant_pattern(&path.path),
            Pat::Range(range) => {
                let below = if matches!(range.limits, RangeLimits::Closed(_)) {
                    Operator::LessOrEqual
                } else {
                    Operator::Less
                };
                let bounds =
                    [(Operator::GreaterOrEqual, &range.start), (below, &range.end)].into_iter();
                Pattern::All(
                    bounds
                        .filter_map(|(operator, bound)| {
                            Some(Pattern::Compare(operator, self.expression(bound.as_ref()?)))
                        })
                        .collect(),
                )
            }
            Pat::Tuple(tuple) => self.items(tuple.elems.iter().collect(), bound),
            Pat::Slice(slice) => self.items(slice.elems.iter().collect(), bound),
            Pat::Struct(record) => {
                let members = record
                    .fields
                    .iter()
                    .map(|field| (field.member.clone(), self.part(&field.pat, bound)))
                    .collect();
                self.record_pattern(&record.path, members)
            }
            Pat::TupleStruct(record) => self.tuple_struct(record, bound),
            _ => Pattern::Compare(
                Operator::Equal,
                self.reject(source, "a model cannot use this pattern; use `if` instead"),
            ),
        }
    }

    fn name(&mut self, source: &PatIdent, bound: &mut Names) -> Pattern {
        let (name, path) = (text(&source.ident), Path::from(source.ident.clone()));
        // Only its spelling tells a new variable from a constant that a glob import brings in.
        if name.starts_with(char::is_uppercase) && self.is_declared_constant(&path) {
            return self.constant_pattern(&path);
        }
        if let (Some(keyword), Some(_)) = (source.by_ref, source.mutability) {
            self.report.add(keyword, "a model cannot use `ref mut`; match on `&mut value` instead");
        }
        // The cases of `first | second` share their variables.
        let slot = match bound.iter().find(|(known, _)| *known == name) {
            Some(&(_, Meaning::Local(slot))) => slot,
            _ => self.new_slot(),
        };
        bound.push((name, Meaning::Local(slot)));
        match &source.subpat {
            Some((_, inner)) => Pattern::All(vec![Pattern::Bind(slot), self.part(inner, bound)]),
            None => Pattern::Bind(slot),
        }
    }

    fn is_declared_constant(&mut self, path: &Path) -> bool {
        match self.resolve(path) {
            Resolved::Local(_) | Resolved::Function(_) => false,
            Resolved::Outside => self.body.in_refutable_pattern,
            _ => true,
        }
    }

    fn constant_pattern(&mut self, path: &Path) -> Pattern {
        match self.resolve(path) {
            Resolved::Record(..) => self.record_pattern(path, Vec::new()),
            _ => {
                let constant: Expr = parse_quote!(#path);
                Pattern::Compare(Operator::Equal, self.expression(&constant))
            }
        }
    }

    fn items(&mut self, sources: Vec<&Pat>, bound: &mut Names) -> Pattern {
        let mut before: Vec<Pattern> =
            sources.iter().map(|source| self.part(source, bound)).collect();
        match sources.into_iter().position(is_rest) {
            None => Pattern::Items(before, None, Vec::new()),
            Some(position) => {
                let after = before.split_off(position + 1);
                let rest = before.pop().map(Box::new);
                Pattern::Items(before, rest, after)
            }
        }
    }

    fn tuple_struct(&mut self, source: &syn::PatTupleStruct, bound: &mut Names) -> Pattern {
        let count = match self.resolve(&source.path) {
            Resolved::Record(record, variant) => self.own_members(record, variant).len(),
            _ => 0,
        };
        let (mut members, mut position) = (Vec::new(), 0);
        for (index, item) in source.elems.iter().enumerate() {
            if is_rest(item) {
                position = (count + index + 1).saturating_sub(source.elems.len());
            } else {
                members.push((syn::Member::from(position), self.part(item, bound)));
                position += 1;
            }
        }
        self.record_pattern(&source.path, members)
    }

    fn record_pattern(&mut self, path: &Path, given: Vec<(syn::Member, Pattern)>) -> Pattern {
        let Resolved::Record(record, variant) = self.resolve(path) else {
            let invalid = self.reject(
                path,
                "a model can only match its own types and `Option`; declare this one in the module",
            );
            return Pattern::Compare(Operator::Equal, invalid);
        };
        let test = self
            .discriminant(path, record, variant)
            .map(|value| (0, Pattern::Compare(Operator::Equal, value)));
        let members = given.into_iter().filter_map(|(member, pattern)| {
            Some((self.member_position(record, variant, &member)?, pattern))
        });
        Pattern::Members(test.into_iter().chain(members).collect())
    }

    pub(super) fn discriminant(
        &mut self,
        tokens: impl ToTokens,
        record: RecordId,
        variant: Option<usize>,
    ) -> Option<ExpressionId> {
        let discriminant = self.model.record(record).variants[variant?].discriminant;
        Some(self.integer(tokens, discriminant))
    }

    /// The positions of the members of a struct or of one variant.
    pub(super) fn own_members(&self, record: RecordId, variant: Option<usize>) -> Range<usize> {
        let record = self.model.record(record);
        variant.map_or(0..record.members.len(), |variant| record.variants[variant].members.clone())
    }

    /// Reports a member that does not exist.
    pub(super) fn member_position(
        &mut self,
        record: RecordId,
        variant: Option<usize>,
        member: &syn::Member,
    ) -> Option<usize> {
        let (name, own) = (member_name(member), self.own_members(record, variant));
        let names = self.model.record(record).members[own.clone()]
            .iter()
            .map(|member| member.name.as_str());
        let found = names.clone().position(|known| known == name);
        if found.is_none() {
            let hint = suggestion(&name, names).map(|hint| format!("; {hint}")).unwrap_or_default();
            self.report.add(member, format!("there is no field `{name}` here{hint}"));
        }
        found.map(|position| own.start + position)
    }
}
