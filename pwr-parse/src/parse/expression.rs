//! Expressions that hold no statements.

use proc_macro2::Group;
use pwr_core::syntax::{Expression, ExpressionId, IntegerType, Literal, Operator, RecordId, Type};
use pwr_core::unroll::{method_names, suggestion};
use quote::ToTokens;
use syn::{BinOp, Expr, GenericArgument, Lit, RangeLimits, UnOp, parse_quote};

use super::Parser;
use super::library::Library;
use super::names::{Resolved, text};

/// Reading recurses on rustc's own stack, in unoptimised code.
const MAX_DEPTH: usize = 200;

pub fn member_name(member: &syn::Member) -> String {
    match member {
        syn::Member::Named(name) => text(name),
        syn::Member::Unnamed(position) => position.index.to_string(),
    }
}

/// The delimiters of a long expression, to underline it without copying its tokens.
pub fn outline(span: proc_macro2::extra::DelimSpan) -> Group {
    let mut group = Group::new(proc_macro2::Delimiter::Brace, Default::default());
    group.set_span(span.join());
    group
}

impl Parser<'_> {
    /// Reads one level deeper, or gives up.
    pub(super) fn deeper<T>(
        &mut self,
        give_up: impl FnOnce(&mut Self) -> T,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        if self.depth == MAX_DEPTH {
            return give_up(self);
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }

    pub(super) fn expression(&mut self, source: &Expr) -> ExpressionId {
        self.deeper(
            |this| this.reject(source, format!("expressions and calls nest more than {MAX_DEPTH} deep here; split them with `let`")),
            |this| if this.is_outside(source) { this.outside(source) } else { this.inside(source) },
        )
    }

    pub(super) fn expressions<'e>(
        &mut self,
        sources: impl IntoIterator<Item = &'e Expr>,
    ) -> Vec<ExpressionId> {
        sources.into_iter().map(|source| self.expression(source)).collect()
    }

    pub(super) fn integer(&mut self, tokens: impl ToTokens, value: i64) -> ExpressionId {
        self.push(tokens, Expression::Literal(Literal::Integer(value.into(), None)))
    }

    pub(super) fn truth(&mut self, tokens: impl ToTokens, value: bool) -> ExpressionId {
        self.push(tokens, Expression::Literal(Literal::Bool(value)))
    }

    fn inside(&mut self, source: &Expr) -> ExpressionId {
        let (tokens, expression): (&dyn ToTokens, Expression) = match source {
            Expr::Paren(inner) => return self.expression(&inner.expr),
            Expr::Group(inner) => return self.expression(&inner.expr),
            Expr::Lit(literal) => return self.literal(&literal.lit),
            Expr::Path(path) => return self.path(&path.path),
            Expr::Binary(binary) => return self.chain(binary),
            Expr::Cast(cast) => return self.cast(cast),
            Expr::Call(call) => return self.call(call),
            Expr::MethodCall(call) => return self.method_call(call),
            Expr::Struct(literal) => return self.struct_literal(literal),
            Expr::Assign(assign) => return self.assignment(assign),
            Expr::Macro(call) => return self.macro_call(&call.mac),
            Expr::Tuple(tuple) => (
                &outline(tuple.paren_token.span),
                Expression::Tuple(self.expressions(&tuple.elems)),
            ),
            Expr::Array(array) => (
                &outline(array.bracket_token.span),
                Expression::Array(self.expressions(&array.elems)),
            ),
            Expr::Repeat(array) => (
                &array.len,
                Expression::Repeat(self.expression(&array.expr), self.expression(&array.len)),
            ),
            Expr::Field(field) => (
                &field.member,
                Expression::Member(self.expression(&field.base), member_name(&field.member)),
            ),
            Expr::Index(index) => (
                &index.index,
                Expression::Index(self.expression(&index.expr), self.expression(&index.index)),
            ),
            Expr::Reference(borrow) => {
                (&borrow.and_token, Expression::Borrow(self.expression(&borrow.expr)))
            }
            Expr::Unary(unary) => {
                let form = match unary.op {
                    UnOp::Neg(_) => Expression::Negate,
                    UnOp::Not(_) => Expression::Not,
                    _ => Expression::Dereference,
                };
                (&unary.op, form(self.expression(&unary.expr)))
            }
            Expr::Range(range) => {
                let [start, end] = [&range.start, &range.end]
                    .map(|bound| bound.as_ref().map(|bound| self.expression(bound)));
                (
                    range,
                    Expression::Range(start, end, matches!(range.limits, RangeLimits::Closed(_))),
                )
            }
            _ => return self.control(source),
        };
        self.push(tokens, expression)
    }

    pub(super) fn literal(&mut self, source: &Lit) -> ExpressionId {
        let float = |digits: &str| digits.parse().ok().map(f64::to_bits).map(Literal::Float);
        let literal = match source {
            Lit::Bool(value) => Some(Literal::Bool(value.value)),
            Lit::Str(value) => Some(Literal::Text(value.value())),
            Lit::Char(value) => Some(Literal::Text(value.value().into())),
            Lit::Float(value) if value.suffix() != "f32" => float(value.base10_digits()),
            Lit::Int(value) if value.suffix() == "f64" => float(value.base10_digits()),
            Lit::Int(value) => {
                let declared = IntegerType::named(value.suffix());
                let fits = |value: &i128| IntegerType::USIZE.holds(value.abs());
                let digits = value
                    .base10_parse()
                    .ok()
                    .filter(fits)
                    .filter(|_| declared.is_some() || value.suffix().is_empty());
                digits.map(|digits| Literal::Integer(digits, declared))
            }
            _ => None,
        };
        match literal {
            Some(literal) => self.push(source, Expression::Literal(literal)),
            None => self.reject(
                source,
                "a model computes with `f64`, integers of up to 64 bits, `bool` and strings",
            ),
        }
    }

    fn path(&mut self, path: &syn::Path) -> ExpressionId {
        let expression = match self.resolve(path) {
            Resolved::Local(slot) => Expression::Local(slot),
            Resolved::Constant(routine) => Expression::Constant(routine),
            Resolved::Function(routine) => Expression::Routine(routine),
            Resolved::Record(record, variant) if self.own_members(record, variant).is_empty() => {
                return self.construct(path, record, variant, Vec::new(), None);
            }
            Resolved::Library(Library::Constant(literal)) => Expression::Literal(literal),
            Resolved::Library(Library::Method(name)) => Expression::MethodPath(name),
            _ => return self.as_closure(path),
        };
        self.push(path, expression)
    }

    /// A function of one argument that is named rather than called, as in `map(Some)`.
    fn as_closure(&mut self, path: &syn::Path) -> ExpressionId {
        self.expression(&parse_quote!(|argument| #path(argument)))
    }

    /// A run of binary operators. It leans left and may be very long, so it is read by a loop.
    fn chain(&mut self, last: &syn::ExprBinary) -> ExpressionId {
        let (mut links, mut first) = (vec![last], &*last.left);
        while let Expr::Binary(inner) = first {
            links.push(inner);
            first = &inner.left;
        }
        let first = self.expression(first);
        links.into_iter().rfold(first, |left, link| {
            let right = self.expression(&link.right);
            let expression = match (link.op, operator(link.op)) {
                (BinOp::And(_), _) => Expression::If(left, right, Some(self.truth(link.op, false))),
                (BinOp::Or(_), _) => Expression::If(left, self.truth(link.op, true), Some(right)),
                (_, Some((operator, false))) => Expression::Binary(operator, left, right),
                (_, Some((operator, true))) => Expression::Assign(left, Some(operator), right),
                _ => return self.reject(link.op, "a model cannot use this operator"),
            };
            self.push(link.op, expression)
        })
    }

    fn cast(&mut self, cast: &syn::ExprCast) -> ExpressionId {
        let value = self.expression(&cast.expr);
        match self.declared_type(&cast.ty, false) {
            target @ (Type::Float | Type::Integer(_)) => {
                self.push(cast.as_token, Expression::Cast(value, target))
            }
            _ => self.reject(
                &cast.ty,
                "a model can cast to `f64` and to integers of up to 64 bits; name one of these",
            ),
        }
    }

    fn call(&mut self, call: &syn::ExprCall) -> ExpressionId {
        let function = &*call.func;
        let Expr::Path(syn::ExprPath { path, .. }) = function else {
            let expression =
                Expression::Call(self.expression(function), self.expressions(&call.args));
            return self.push(outline(call.paren_token.span), expression);
        };
        let arguments = self.expressions(&call.args);
        let method = |name: &str, receiver: ExpressionId, rest: &[ExpressionId]| {
            Expression::Method(name.to_owned(), receiver, rest.to_vec())
        };
        let expression = match (self.resolve(path), &arguments[..]) {
            (Resolved::Outside, _) => return self.distribution(path, arguments),
            (Resolved::Record(record, variant), _) => {
                let members = arguments
                    .into_iter()
                    .enumerate()
                    .map(|(position, value)| (syn::Member::from(position), value));
                return self.construct(path, record, variant, members.collect(), None);
            }
            (Resolved::Library(Library::Convert(target)), &[value]) => {
                Expression::Cast(value, target)
            }
            (Resolved::Library(Library::EmptyVector), _) => {
                Expression::Vector(self.push(path, Expression::Array(Vec::new())))
            }
            (Resolved::Library(Library::FromFunction), &[function]) => {
                Expression::FromFunction(self.written_length(path), function)
            }
            (Resolved::Library(Library::Series(kind)), &[times, values, time]) => {
                Expression::Series(kind, [times, values, time])
            }
            (Resolved::Library(Library::Once), [_]) => {
                method("into_iter", self.push(path, Expression::Array(arguments)), &[])
            }
            (Resolved::Library(Library::Repeat), &[item, count]) => {
                method("into_iter", self.push(path, Expression::Repeat(item, count)), &[])
            }
            (Resolved::Library(Library::Repeat), [_]) => {
                let once = self.push(path, Expression::Array(arguments));
                method("cycle", self.push(path, method("into_iter", once, &[])), &[])
            }
            (Resolved::Library(Library::Method(name)), &[first, second]) if name == "zip" => {
                method("zip", self.push(path, method("into_iter", first, &[])), &[second])
            }
            (
                Resolved::Library(Library::Method(_))
                | Resolved::Local(_)
                | Resolved::Constant(_)
                | Resolved::Function(_),
                _,
            ) => Expression::Call(self.path(path), arguments),
            (Resolved::Library(_), _) => {
                return self.reject(path, "this does not take these arguments");
            }
        };
        self.push(path, expression)
    }

    /// The `N` of `from_fn::<_, N, _>`.
    fn written_length(&mut self, path: &syn::Path) -> Option<ExpressionId> {
        let syn::PathArguments::AngleBracketed(generics) = &path.segments.last()?.arguments else {
            return None;
        };
        let length = syn::parse2(generics.args.iter().nth(1)?.to_token_stream()).ok();
        length
            .filter(|length| !matches!(length, Expr::Infer(_)))
            .map(|length| self.expression(&length))
    }

    fn method_call(&mut self, call: &syn::ExprMethodCall) -> ExpressionId {
        let name = text(&call.method);
        let receiver = self.expression(&call.receiver);
        let mut arguments = Vec::new();
        for argument in &call.args {
            arguments.push(match argument {
                Expr::Path(function) if name == "map" && self.is_outside(argument) => {
                    self.as_closure(&function.path)
                }
                _ => self.expression(argument),
            });
        }
        if !self.methods_named(&name) && method_names().all(|known| known != name) {
            let hint = suggestion(&name, method_names())
                .unwrap_or_else(|| "write it out, or as a function of this module".to_owned());
            return self
                .reject(&call.method, format!("a model cannot call the method `{name}`; {hint}"));
        }
        // An empty sum has no item to tell that it is an integer.
        if let ("sum" | "product", Some(GenericArgument::Type(total))) =
            (name.as_str(), call.turbofish.as_ref().and_then(|generics| generics.args.first()))
            && let Type::Integer(_) = self.declared_type(total, false)
        {
            arguments.push(self.integer(total, (name == "product").into()));
        }
        self.push(&call.method, Expression::Method(name, receiver, arguments))
    }

    fn struct_literal(&mut self, literal: &syn::ExprStruct) -> ExpressionId {
        let Resolved::Record(record, variant) = self.resolve(&literal.path) else {
            return self.reject(
                &literal.path,
                "a model can only build its own structs; declare this one in the module",
            );
        };
        let members = literal
            .fields
            .iter()
            .map(|field| (field.member.clone(), self.expression(&field.expr)))
            .collect();
        let rest = literal.rest.as_ref().map(|rest| self.expression(rest));
        self.construct(&literal.path, record, variant, members, rest)
    }

    fn construct(
        &mut self,
        path: &syn::Path,
        record: RecordId,
        variant: Option<usize>,
        given: Vec<(syn::Member, ExpressionId)>,
        rest: Option<ExpressionId>,
    ) -> ExpressionId {
        let mut members =
            Vec::from_iter(self.discriminant(path, record, variant).map(|value| (0, value)));
        for (member, value) in given {
            let Some(position) = self.member_position(record, variant, &member) else {
                return self.push(path, Expression::Invalid);
            };
            let declared = self.model.record(record).members[position].declared.clone();
            self.expect_member(value, &declared, path);
            members.push((position, value));
        }
        self.push(path, Expression::Construct(record, members, rest))
    }
}

/// An operator, and whether it also assigns.
fn operator(source: BinOp) -> Option<(Operator, bool)> {
    macro_rules! table {
        ($($plain:ident $assigning:ident,)* ; $($comparison:ident $name:ident,)*) => {
            match source {
                $(BinOp::$plain(_) => Some((Operator::$plain, false)), BinOp::$assigning(_) => Some((Operator::$plain, true)),)*
                $(BinOp::$comparison(_) => Some((Operator::$name, false)),)*
                _ => None,
            }
        };
    }
    table! {
        Add AddAssign, Sub SubAssign, Mul MulAssign, Div DivAssign, Rem RemAssign,
        BitAnd BitAndAssign, BitOr BitOrAssign, BitXor BitXorAssign, Shl ShlAssign, Shr ShrAssign,;
        Eq Equal, Ne NotEqual, Lt Less, Le LessOrEqual, Gt Greater, Ge GreaterOrEqual,
    }
}
