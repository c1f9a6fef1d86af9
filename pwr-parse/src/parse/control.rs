//! Blocks, branches, loops and closures.

use std::mem;

use pwr_core::syntax::{Expression, ExpressionId, Label, Pattern, Slot};
use quote::ToTokens;
use syn::{Block, Expr, Lifetime, Pat, Stmt};

use super::Parser;
use super::expression::outline;

/// Something that `return`, `break` or `continue` can leave.
pub struct Target {
    kind: TargetKind,
    name: Option<Lifetime>,
    label: Label,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum TargetKind {
    Function,
    Loop,
    /// One turn of a loop.
    Turn,
    Block,
}

impl Parser<'_> {
    pub(super) fn control(&mut self, source: &Expr) -> ExpressionId {
        match source {
            Expr::Block(block) => {
                self.target(TargetKind::Block, &block.label, |this| this.block(&block.block))
            }
            Expr::Const(constant) => self.block(&constant.block),
            Expr::If(branch) => self.branch(branch),
            Expr::Match(source) => {
                let arms = source.arms.iter().map(|arm| (&arm.pat, &*arm.body));
                self.match_arms(&source.expr, arms.collect(), source.match_token)
            }
            Expr::Let(test) => {
                let value = self.expression(&test.expr);
                let pattern = self.pattern(&test.pat);
                self.push(&test.pat, Expression::Let(pattern, value))
            }
            Expr::ForLoop(source) => {
                self.repetition(&source.label, &source.body, source.for_token, |this| {
                    let items = this.expression(&source.expr);
                    (Some(this.pattern(&source.pat)), items)
                })
            }
            Expr::While(source) => {
                self.repetition(&source.label, &source.body, source.while_token, |this| {
                    (None, this.expression(&source.cond))
                })
            }
            Expr::Loop(source) => {
                self.repetition(&source.label, &source.body, source.loop_token, |this| {
                    (None, this.truth(source.loop_token, true))
                })
            }
            Expr::Return(exit) => {
                self.exit(exit.return_token, TargetKind::Function, None, exit.expr.as_deref())
            }
            Expr::Break(exit) => self.exit(
                exit.break_token,
                TargetKind::Loop,
                exit.label.as_ref(),
                exit.expr.as_deref(),
            ),
            Expr::Continue(exit) => {
                self.exit(exit.continue_token, TargetKind::Turn, exit.label.as_ref(), None)
            }
            Expr::Closure(closure) => self.scoped(|this| {
                let parameters = closure.inputs.iter().map(|input| this.pattern(input)).collect();
                let body = this.returning(&closure.output, |this| this.expression(&closure.body));
                this.push(
                    closure.inputs_begin,
                    Expression::Closure(parameters, body, closure.capture.is_some()),
                )
            }),
            Expr::Try(attempt) => self.reject(
                attempt.question_token,
                "a model cannot use `?`; use `let Some(value) = … else { return … }`",
            ),
            Expr::Unsafe(block) => {
                self.reject(block.unsafe_token, "a model cannot use `unsafe`; write the safe form")
            }
            _ => self.reject(
                source,
                "a model cannot use this; write it with arithmetic, `if` and loops",
            ),
        }
    }

    pub(super) fn block(&mut self, block: &Block) -> ExpressionId {
        self.scoped(|this| {
            let items = block.stmts.iter().filter_map(|statement| match statement {
                Stmt::Item(item) => Some(item),
                _ => None,
            });
            let names = this.declare(items, false);
            this.body.scope.extend(names);
            let mut statements: Vec<_> =
                block.stmts.iter().filter_map(|statement| this.statement(statement)).collect();
            let has_value = matches!(
                block.stmts.last(),
                Some(Stmt::Expr(_, None) | Stmt::Macro(syn::StmtMacro { semi_token: None, .. }))
            );
            let value = statements.pop_if(|_| has_value);
            match value {
                Some(value) if statements.is_empty() => value,
                _ => {
                    this.push(outline(block.brace_token.span), Expression::Block(statements, value))
                }
            }
        })
    }

    fn statement(&mut self, statement: &Stmt) -> Option<ExpressionId> {
        match statement {
            Stmt::Item(_) => None,
            Stmt::Expr(expression, _) => Some(self.expression(expression)),
            Stmt::Macro(call) => Some(self.macro_call(&call.mac)),
            Stmt::Local(local) => Some(self.local(local)),
        }
    }

    fn local(&mut self, local: &syn::Local) -> ExpressionId {
        let Some(init) = &local.init else {
            let first = self.body.slots;
            self.pattern(&local.pat);
            let slots = (first..self.body.slots).map(Slot::new);
            let declarations =
                slots.map(|slot| self.push(&local.pat, Expression::Declare(slot))).collect();
            return self.push(&local.pat, Expression::Block(declarations, None));
        };
        let value = self.expression(&init.expr);
        let otherwise = init.diverge.as_ref().map(|(_, otherwise)| self.expression(otherwise));
        match &local.pat {
            Pat::Type(typed) => self.expect_type(value, &typed.ty),
            Pat::Slice(items) => {
                let length = items.elems.len();
                self.expect_type(value, &syn::parse_quote!([_; #length]));
            }
            _ => {}
        }
        let pattern = self.pattern(&local.pat);
        let test = self.push(&local.pat, Expression::Let(pattern, value));
        if otherwise.is_none() {
            return test;
        }
        let nothing = self.push(&local.pat, Expression::Tuple(Vec::new()));
        self.push(&local.pat, Expression::If(test, nothing, otherwise))
    }

    pub(super) fn assignment(&mut self, assign: &syn::ExprAssign) -> ExpressionId {
        let value = self.expression(&assign.right);
        self.assign_to(&assign.left, value, assign.eq_token)
    }

    fn assign_to(
        &mut self,
        target: &Expr,
        value: ExpressionId,
        sign: syn::Token![=],
    ) -> ExpressionId {
        let parts = match target {
            Expr::Infer(_) => return value,
            Expr::Tuple(tuple) => &tuple.elems,
            Expr::Array(array) => &array.elems,
            Expr::Struct(_) | Expr::Call(_) | Expr::Range(_) => {
                return self.reject(
                    target,
                    "a model cannot assign to this pattern; take the value apart with `let`",
                );
            }
            _ => {
                let target = self.expression(target);
                self.expect_like(value, target, &sign);
                return self.push(sign, Expression::Assign(target, None, value));
            }
        };
        // As in Rust, the parts are bound first and assigned one by one.
        let slots: Vec<_> = parts.iter().map(|_| self.new_slot()).collect();
        let pattern =
            Pattern::Items(slots.iter().copied().map(Pattern::Bind).collect(), None, Vec::new());
        let mut statements = vec![self.push(sign, Expression::Let(pattern, value))];
        for (part, slot) in parts.iter().zip(slots) {
            let value = self.push(sign, Expression::Local(slot));
            statements.push(self.assign_to(part, value, sign));
        }
        self.push(sign, Expression::Block(statements, None))
    }

    fn branch(&mut self, branch: &syn::ExprIf) -> ExpressionId {
        let (condition, then) =
            self.scoped(|this| (this.expression(&branch.cond), this.block(&branch.then_branch)));
        let otherwise =
            branch.else_branch.as_ref().map(|(_, otherwise)| self.expression(otherwise));
        self.push(branch.if_token, Expression::If(condition, then, otherwise))
    }

    /// A `match`, as a chain of `if let`.
    pub(super) fn match_arms(
        &mut self,
        subject: &Expr,
        arms: Vec<(&Pat, &Expr)>,
        keyword: impl ToTokens,
    ) -> ExpressionId {
        let (value, slot) = (self.expression(subject), self.new_slot());
        let saved = self.push(&keyword, Expression::Let(Pattern::Bind(slot), value));
        let read_arm = |(pattern, body): (&Pat, &Expr)| {
            self.scoped(|this| {
                let (pattern, guard) = match pattern {
                    Pat::Guard(guarded) => (&*guarded.pat, Some(&guarded.guard)),
                    plain => (plain, None),
                };
                this.body.in_refutable_pattern = true;
                let (read, value) =
                    (this.pattern(pattern), this.push(pattern, Expression::Local(slot)));
                this.body.in_refutable_pattern = false;
                let mut test = this.push(pattern, Expression::Let(read, value));
                if let Some(guard) = guard {
                    let both = Expression::If(
                        test,
                        this.expression(guard),
                        Some(this.truth(pattern, false)),
                    );
                    test = this.push(pattern, both);
                }
                (test, this.expression(body))
            })
        };
        let arms: Vec<(ExpressionId, ExpressionId)> = arms.into_iter().map(read_arm).collect();
        let unmatched = self.push(&keyword, Expression::Panic);
        let chain = arms.into_iter().rfold(unmatched, |later, (test, body)| {
            self.push(&keyword, Expression::If(test, body, Some(later)))
        });
        self.push(&keyword, Expression::Block(vec![saved], Some(chain)))
    }

    /// A loop. `head` gives the pattern and the items of a `for`, or else the condition.
    fn repetition(
        &mut self,
        name: &Option<syn::Label>,
        body: &Block,
        keyword: impl ToTokens,
        head: impl FnOnce(&mut Self) -> (Option<Pattern>, ExpressionId),
    ) -> ExpressionId {
        self.scoped(|this| {
            this.target(TargetKind::Loop, name, |this| {
                let (pattern, head) = head(this);
                let body = this.target(TargetKind::Turn, name, |this| this.block(body));
                this.push(
                    keyword,
                    pattern.map_or(Expression::While(head, body), |pattern| {
                        Expression::For(pattern, head, body)
                    }),
                )
            })
        })
    }

    pub(super) fn return_scope(
        &mut self,
        read: impl FnOnce(&mut Self) -> ExpressionId,
    ) -> ExpressionId {
        let outer = mem::take(&mut self.body.targets);
        let body = self.target(TargetKind::Function, &None, read);
        self.body.targets = outer;
        body
    }

    /// Reads a body, and makes it a scope if something leaves it.
    fn target(
        &mut self,
        kind: TargetKind,
        name: &Option<syn::Label>,
        read: impl FnOnce(&mut Self) -> ExpressionId,
    ) -> ExpressionId {
        let label = Label::new(self.labels);
        self.labels += 1;
        self.body.targets.push(Target {
            kind,
            name: name.as_ref().map(|name| name.name.clone()),
            label,
        });
        let body = read(self);
        self.body.targets.pop();
        if !self.used_labels.contains(&label) {
            return body;
        }
        self.model.expressions.push((Expression::Scope(label, body), self.model.span(body)));
        ExpressionId::new(self.model.expressions.len() - 1)
    }

    fn exit(
        &mut self,
        keyword: impl ToTokens,
        kind: TargetKind,
        name: Option<&Lifetime>,
        value: Option<&Expr>,
    ) -> ExpressionId {
        let value = value.map(|value| self.expression(value));
        let fits = |target: &&Target| match name {
            None => target.kind == kind,
            Some(name) => {
                target.name.as_ref() == Some(name)
                    && (target.kind == TargetKind::Turn) == (kind == TargetKind::Turn)
            }
        };
        let Some(label) = self.body.targets.iter().rfind(fits).map(|target| target.label) else {
            return self.reject(keyword, "there is nothing here for this to leave");
        };
        self.used_labels.insert(label);
        self.push(keyword, Expression::Exit(label, value))
    }
}
