//! The body of one kernel.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Ident, Literal, TokenStream};
use pwr_core::network::Network;
use pwr_core::project::{Affine, Instruction, LANES, Local, Program, Register, Weight};
use quote::{format_ident, quote};

use super::Role;
use super::operators::Operators;

pub(super) struct Function<'a> {
    program: &'a Program,
    /// The names of the rows and of the results, after the user's states.
    rows: Vec<Ident>,
    results: Vec<Ident>,
    /// What the body has used, so that nothing else is bound.
    used_rows: BTreeSet<usize>,
    numbers: usize,
    signals: usize,
    /// The register at each position of the current batch: what it holds, and its name.
    registers: BTreeMap<usize, (Content, Ident)>,
}

/// What a register holds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Content {
    /// The coefficients of operands.
    Operand,
    Factor,
    Certain,
    AtNodes,
    Projected,
    Product,
    Value,
}

impl Content {
    fn name(self) -> &'static str {
        match self {
            Self::Operand => "operand",
            Self::Factor => "factor",
            Self::Certain => "certain",
            Self::AtNodes => "at_nodes",
            Self::Projected => "projected",
            Self::Product => "product",
            Self::Value => "value",
        }
    }
}

impl<'a> Function<'a> {
    pub fn new(network: &Network, program: &'a Program, local: &Local, role: Role) -> Self {
        let mut taken = BTreeSet::new();
        let mut name = |prefix: &str, row: usize| {
            let source = network.state_name(local.rows[row]).to_lowercase();
            let words = source
                .split(|letter: char| !letter.is_ascii_alphanumeric())
                .filter(|word| !word.is_empty());
            let name = [prefix].into_iter().chain(words).collect::<Vec<_>>().join("_");
            let mut candidates =
                [name.clone()].into_iter().chain((2..).map(|copy| format!("{name}_{copy}")));
            format_ident!(
                "{}",
                candidates
                    .find(|candidate| candidate.contains('_') && taken.insert(candidate.clone()))
                    .unwrap_or(name)
            )
        };
        // The rows of a direction repeat those of the states.
        let is_direction = |row: usize| local.rows[..row].contains(&local.rows[row]);
        Self {
            program,
            rows: (0..local.rows.len())
                .map(|row| name(if is_direction(row) { "v" } else { "x" }, row))
                .collect(),
            results: (0..local.own_rows)
                .map(|row| name(if role == Role::Event { "after" } else { "dx" }, row))
                .collect(),
            used_rows: BTreeSet::new(),
            numbers: 0,
            signals: 0,
            registers: BTreeMap::new(),
        }
    }

    pub fn body(mut self, operators: &mut Operators) -> TokenStream {
        let program = self.program;
        let mut statements = TokenStream::new();
        for (affine, result) in program.shape.results.iter().zip(self.results.clone()) {
            let (terms, sum) = (number(program.terms()), self.sum(affine));
            statements.extend(match affine.rows.is_empty() {
                true => quote!(*#result = [0.0; #terms];),
                false => quote!(*#result = from_fn(|k| #sum);),
            });
            for &(weight, term) in &affine.terms {
                let (weight, term) = (self.value(weight), number(term));
                statements.extend(quote!(#result[#term] += #weight;));
            }
        }
        for batch in &program.batches {
            self.registers.clear();
            let instructions: Vec<TokenStream> =
                batch.iter().map(|instruction| self.instruction(instruction, operators)).collect();
            statements.extend(quote!({ #(#instructions)* }));
        }
        let bindings = self.bindings();
        quote!(#bindings #statements)
    }

    fn bindings(&self) -> TokenStream {
        let (terms, own) = (number(self.program.terms()), self.program.shape.own_rows);
        let mut bindings = TokenStream::new();
        for (field, rows) in [(quote!(states), 0..own), (quote!(inputs), own..self.rows.len())] {
            if rows.clone().any(|row| self.used_rows.contains(&row)) {
                let count = number(rows.len());
                let names = rows.map(|row| {
                    if self.used_rows.contains(&row) {
                        self.rows[row].clone()
                    } else {
                        format_ident!("_")
                    }
                });
                bindings.extend(quote!(let [#(#names),*] = rows::<#terms, #count>(frame.#field);));
            }
        }
        let (results, count) = (&self.results, number(self.results.len()));
        bindings.extend(quote!(let [#(#results),*] = rows_mut::<#terms, #count>(frame.results);));
        for (name, count) in [(quote!(numbers), self.numbers), (quote!(signals), self.signals)] {
            let count = (count > 0).then(|| number(count));
            bindings.extend(count.map(|count| quote!(let #name = &frame.#name[..#count];)));
        }
        bindings
    }

    fn instruction(&mut self, instruction: &Instruction, operators: &mut Operators) -> TokenStream {
        let (content, value) = match instruction {
            Instruction::Gather { operands, to } => return self.gather(operands, to),
            Instruction::Scatter { from, uses } => return self.scatter(from, uses),
            Instruction::Load { from, .. } => {
                let start = number(from.start);
                (Content::Factor, quote!(load(frame.factors, #start)))
            }
            Instruction::Fill { values, to } => {
                let (values, nodes) = (values.map(|value| self.value(value)), number(to.len()));
                (Content::Certain, quote!([Pack([#(#values),*]); #nodes]))
            }
            Instruction::Transform { circuit, from, .. } => {
                let (content, from) = self.registers[&from.start].clone();
                let to_nodes = content == Content::Operand;
                (
                    if to_nodes { Content::AtNodes } else { Content::Projected },
                    operators.transform(circuit, to_nodes, &from),
                )
            }
            Instruction::Multiply { tensor, from, .. } => (
                Content::Product,
                operators.multiply(
                    tensor,
                    from.each_ref().map(|factor| (self.register(factor), factor.len())),
                ),
            ),
            Instruction::Unary(operation, x, _) => {
                let (operation, x) = (format_ident!("{operation:?}"), self.register(x));
                (Content::Value, quote!(unary(simd, Unary::#operation, &#x)))
            }
            Instruction::Binary(operation, operands, _) => {
                let (operation, operands) =
                    (format_ident!("{operation:?}"), operands.each_ref().map(|x| self.register(x)));
                (Content::Value, quote!(binary(simd, Binary::#operation, #(&#operands),*)))
            }
            Instruction::Select(operands, _) => {
                let operands = operands.each_ref().map(|x| self.register(x));
                (Content::Value, quote!(select(simd, #(&#operands),*)))
            }
        };
        let Some(to) = instruction.target() else { return value };
        let (name, size) = (self.name(content, to), number(to.len()));
        quote!(let #name: [Pack; #size] = #value;)
    }

    fn gather(&mut self, operands: &[Affine], to: &Register) -> TokenStream {
        let lanes: [&Affine; LANES] =
            std::array::from_fn(|lane| operands.get(lane).unwrap_or(&operands[0]));
        let (name, size, terms) =
            (self.name(Content::Operand, to), number(to.len()), number(self.program.terms()));
        let sums = lanes.map(|operand| self.sum(operand));
        let mut statements = quote!(let mut #name = [Pack::ZERO; #size];);
        if operands.iter().any(|operand| !operand.rows.is_empty()) {
            statements.extend(quote!(for k in 0..#terms { #name[k] = Pack([#(#sums),*]); }));
        }
        for (lane, operand) in lanes.into_iter().enumerate() {
            for &(weight, term) in &operand.terms {
                let (weight, term, lane) = (self.value(weight), number(term), number(lane));
                statements.extend(quote!(#name[#term].0[#lane] += #weight;));
            }
        }
        statements
    }

    fn scatter(&mut self, from: &Register, uses: &[Vec<(Weight, usize)>]) -> TokenStream {
        let (from, terms) = (self.register(from), number(self.program.terms()));
        let mut sums: BTreeMap<usize, Vec<(Weight, TokenStream)>> = BTreeMap::new();
        let mut switched = TokenStream::new();
        for (lane, &(weight, result)) in uses
            .iter()
            .enumerate()
            .flat_map(|(lane, uses)| uses.iter().map(move |used| (number(lane), used)))
        {
            let value = quote!(#from[k].0[#lane]);
            if let Weight::Signal(_) = weight {
                let (weight, result) = (self.value(weight), &self.results[result]);
                switched.extend(quote!(if #weight != 0.0 { for k in 0..#terms { #result[k] += #weight * #value; } }));
            } else {
                sums.entry(result).or_default().push((weight, value));
            }
        }
        let mut additions = TokenStream::new();
        for (result, summands) in sums {
            let (sum, result) = (self.weighted_sum(summands), &self.results[result]);
            additions.extend(quote!(#result[k] += #sum;));
        }
        if additions.is_empty() {
            switched
        } else {
            quote!(for k in 0..#terms { #additions } #switched)
        }
    }

    /// The sum of an affine form's rows at term `k`.
    fn sum(&mut self, affine: &Affine) -> TokenStream {
        self.used_rows.extend(affine.rows.iter().map(|&(_, row)| row));
        let summands = affine
            .rows
            .iter()
            .map(|&(weight, row)| (weight, &self.rows[row]))
            .map(|(weight, row)| (weight, quote!(#row[k])));
        self.weighted_sum(summands.collect())
    }

    fn weighted_sum(&mut self, summands: Vec<(Weight, TokenStream)>) -> TokenStream {
        let mut sum = TokenStream::new();
        for (weight, value) in summands {
            let plus = (!sum.is_empty()).then(|| quote!(+));
            sum.extend(match weight {
                Weight::Plus => quote!(#plus #value),
                Weight::Minus => quote!(- #value),
                Weight::Number(_) | Weight::Signal(_) => {
                    let weight = self.value(weight);
                    quote!(#plus #weight * #value)
                }
            });
        }
        if sum.is_empty() { quote!(0.0) } else { sum }
    }

    fn value(&mut self, weight: Weight) -> TokenStream {
        let (list, count, position) = match weight {
            Weight::Plus => return quote!(1.0),
            Weight::Minus => return quote!(-1.0),
            Weight::Number(position) => (quote!(numbers), &mut self.numbers, position as usize),
            Weight::Signal(position) => (quote!(signals), &mut self.signals, position as usize),
        };
        *count = (*count).max(position + 1);
        let position = number(position);
        quote!(#list[#position])
    }

    fn name(&mut self, content: Content, register: &Register) -> Ident {
        let name = match self.registers.values().filter(|own| own.0 == content).count() {
            0 => format_ident!("{}", content.name()),
            earlier => format_ident!("{}_{}", content.name(), earlier + 1),
        };
        self.registers.insert(register.start, (content, name.clone()));
        name
    }

    fn register(&self, register: &Register) -> Ident {
        self.registers[&register.start].1.clone()
    }
}

pub(super) fn number(value: usize) -> Literal {
    Literal::usize_unsuffixed(value)
}
