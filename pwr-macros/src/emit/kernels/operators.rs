//! Transforms and products with their constants folded in, shared by all kernels of a model.
//!
//! A short one is written out, so that it runs in registers. A long one is a static table.

use std::sync::Arc;

use proc_macro2::{Ident, Literal, TokenStream};
use pwr_core::project::{Circuit, Entry, Gate, Instruction, Program, Tensor};
use quote::{format_ident, quote};

use super::function::number;

/// The most multiply-adds that are written out.
const MAX_WRITTEN: usize = 700;

/// This many rows of a table compile in the time of one statement.
const ROWS_A_STATEMENT: usize = 12;

#[derive(Default)]
pub(super) struct Operators {
    /// Whether short ones are tables too, to save compile time.
    pub is_compact: bool,
    circuits: Vec<(Arc<Circuit>, Ident)>,
    tensors: Vec<(Arc<Tensor>, Ident)>,
    /// The circuits that are tables, and so take work space.
    tables: Vec<Ident>,
    items: TokenStream,
}

impl Operators {
    pub fn items(self) -> TokenStream {
        self.items
    }

    fn writes(&self, rows: usize) -> bool {
        rows <= MAX_WRITTEN && !self.is_compact
    }

    /// How much code the operators of `program` would add, in statements.
    pub fn added_size(&self, program: &Program) -> usize {
        let mut new: Vec<(*const (), usize)> = Vec::new();
        for instruction in program.instructions() {
            match instruction {
                Instruction::Transform { circuit, .. }
                    if known(&self.circuits, circuit).is_none() =>
                {
                    new.push((Arc::as_ptr(circuit).cast(), 2 * circuit.gates.len()));
                }
                Instruction::Multiply { tensor, .. } if known(&self.tensors, tensor).is_none() => {
                    new.push((Arc::as_ptr(tensor).cast(), tensor.entries.len()));
                }
                _ => {}
            }
        }
        new.sort_unstable();
        new.dedup();
        new.into_iter()
            .map(|(_, rows)| if self.writes(rows) { rows } else { rows / ROWS_A_STATEMENT })
            .sum()
    }

    /// A call of a transform.
    pub fn transform(
        &mut self,
        circuit: &Arc<Circuit>,
        to_nodes: bool,
        from: &Ident,
    ) -> TokenStream {
        let is_written = self.writes(2 * circuit.gates.len());
        let name = known(&self.circuits, circuit).unwrap_or_else(|| {
            let (inputs, outputs) = (number(circuit.inputs), number(circuit.outputs.len()));
            let (name, about) = match to_nodes {
                true => (
                    "to_nodes",
                    format!(
                        " From {inputs} coefficients to the values at {outputs} quadrature nodes."
                    ),
                ),
                false => (
                    "from_nodes",
                    format!(
                        " From the values at {inputs} quadrature nodes to {outputs} coefficients."
                    ),
                ),
            };
            let name = format_ident!("{name}_{}", self.circuits.len() / 2 + 1);
            let (work, body) = if is_written {
                (None, written_circuit(circuit))
            } else {
                (Some(quote!(, work: &mut [Pack])), circuit_table(circuit))
            };
            self.items.extend(quote! {
                #[doc = #about]
                fn #name<S: Simd>(simd: S, from: &[Pack; #inputs] #work) -> [Pack; #outputs] {
                    simd.enter(#[inline(always)] || { #body })
                }
            });
            self.circuits.push((circuit.clone(), name.clone()));
            self.tables.extend((!is_written).then(|| name.clone()));
            name
        });
        if !self.tables.contains(&name) {
            quote!(#name(simd, &#from))
        } else {
            quote!(#name(simd, &#from, frame.work))
        }
    }

    /// A call of a product, given the name and size of each factor.
    pub fn multiply(
        &mut self,
        tensor: &Arc<Tensor>,
        [(left, left_size), (right, right_size)]: [(Ident, usize); 2],
    ) -> TokenStream {
        let name = known(&self.tensors, tensor).unwrap_or_else(|| {
            let name = format_ident!("product_{}", self.tensors.len() + 1);
            let about = format!(" The projection of a product, from {} triple products.", tensor.entries.len());
            let (left_size, right_size, size) = (number(left_size), number(right_size), number(tensor.ends.len()));
            let body = if self.writes(tensor.entries.len()) { written_tensor(tensor) } else { tensor_table(tensor) };
            self.items.extend(quote! {
                #[doc = #about]
                fn #name<S: Simd>(simd: S, left: &[Pack; #left_size], right: &[Pack; #right_size]) -> [Pack; #size] {
                    simd.enter(#[inline(always)] || { #body })
                }
            });
            self.tensors.push((tensor.clone(), name.clone()));
            name
        });
        quote!(self::#name(simd, &#left, &#right))
    }
}

fn known<T>(list: &[(Arc<T>, Ident)], item: &Arc<T>) -> Option<Ident> {
    list.iter().find(|(own, _)| Arc::ptr_eq(own, item)).map(|(_, name)| name.clone())
}

fn written_circuit(circuit: &Circuit) -> TokenStream {
    let slot = |slot: u32| match slot as usize {
        0 => quote!(Pack::ZERO),
        input if input <= circuit.inputs => {
            let input = number(input - 1);
            quote!(from[#input])
        }
        sum => {
            let name = format_ident!("sum_{}", sum - circuit.inputs);
            quote!(#name)
        }
    };
    let statement = |gate: &Gate| {
        let summands = gate.weights.map(Literal::f64_unsuffixed).into_iter().zip(gate.sources);
        let base = (gate.base != Circuit::ZERO).then(|| slot(gate.base));
        let sum = summands.filter(|&(_, source)| source != Circuit::ZERO).fold(
            base,
            |sum, (weight, source)| {
                let source = slot(source);
                Some(sum.map_or_else(
                    || quote!(scale(simd, #weight, #source)),
                    |sum| quote!(add(simd, #sum, #weight, #source)),
                ))
            },
        );
        let target = slot(gate.target);
        quote!(let #target = #sum;)
    };
    let (statements, outputs) =
        (circuit.gates.iter().map(statement), circuit.outputs.iter().map(|&output| slot(output)));
    quote!(#(#statements)* [#(#outputs),*])
}

fn circuit_table(circuit: &Circuit) -> TokenStream {
    let row = |gate: &Gate| {
        let [target, base] = [gate.target, gate.base].map(Literal::u32_unsuffixed);
        let (weights, sources) =
            (gate.weights.map(Literal::f64_unsuffixed), gate.sources.map(Literal::u32_unsuffixed));
        quote!(gate(#target, #base, [#(#weights),*], [#(#sources),*]))
    };
    let (rows, outputs) = (
        circuit.gates.iter().map(row),
        circuit.outputs.iter().copied().map(Literal::u32_unsuffixed),
    );
    let (count, size) = (number(circuit.gates.len()), number(circuit.outputs.len()));
    quote! {
        static GATES: [Gate; #count] = [#(#rows),*];
        static OUTPUTS: [u32; #size] = [#(#outputs),*];
        transform(simd, &GATES, &OUTPUTS, from, work)
    }
}

fn written_tensor(tensor: &Tensor) -> TokenStream {
    let coefficient = |entries: &[Entry]| {
        let statement = |(position, entry): (usize, &Entry)| {
            let ([i, j], value) = (
                [entry.left, entry.right].map(Literal::u32_unsuffixed),
                Literal::f64_unsuffixed(entry.value),
            );
            let mut product = quote!(simd.mul(left[#i], right[#j]));
            if tensor.symmetric {
                product = quote!(simd.mul_add(left[#j], right[#i], #product));
            }
            if position == 0 {
                quote!(let sum = scale(simd, #value, #product);)
            } else {
                quote!(let sum = add(simd, sum, #value, #product);)
            }
        };
        let statements = entries.iter().enumerate().map(statement);
        if entries.is_empty() { quote!(Pack::ZERO) } else { quote!({ #(#statements)* sum }) }
    };
    let coefficients = tensor.rows().map(coefficient);
    quote!([#(#coefficients),*])
}

fn tensor_table(tensor: &Tensor) -> TokenStream {
    let row = |entry: &Entry| {
        let ([left, right], value) = (
            [entry.left, entry.right].map(Literal::u32_unsuffixed),
            Literal::f64_unsuffixed(entry.value),
        );
        quote!(entry(#value, #left, #right))
    };
    let (rows, ends) =
        (tensor.entries.iter().map(row), tensor.ends.iter().copied().map(Literal::u32_unsuffixed));
    let (count, size, symmetric) =
        (number(tensor.entries.len()), number(tensor.ends.len()), tensor.symmetric);
    quote! {
        static ENTRIES: [Entry; #count] = [#(#rows),*];
        static ENDS: [u32; #size] = [#(#ends),*];
        multiply(simd, #symmetric, &ENDS, &ENTRIES, [left, right])
    }
}
