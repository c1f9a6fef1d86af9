//! The model itself as Rust on vectors, one point to a lane: its rates, its Jacobian and their LU, and the
//! kernels of the Galerkin system on bases that follow influence.
//!
//! The runtime finds each block by its fingerprint, and runs the others from tables.

use std::collections::HashMap;

use proc_macro2::{Ident, Literal, TokenStream};
use pwr_core::graph::{Binary, Unary};
use pwr_core::index::StateId;
use pwr_core::lanes::{Block, Equations, Instruction, MINUS_ONE, ONE, Operation};
use pwr_core::network::Network;
use pwr_core::units::Units;
use quote::{format_ident, quote};

/// The budget for one model, in [`Block::size`]. rustc takes about a second for 1,500.
const MAX_SIZE: usize = 12_000;

/// The kernels have this much beside that. They serve any size of the network, and are small.
const MAX_KERNELS_SIZE: usize = 3_000;

/// A macro runs unoptimised, so it compiles no graph with more nodes than this.
const MAX_NODES: usize = 50_000;

/// The items of the module `lanes`, whose `ALL` lists what was generated.
pub fn emit(network: Option<&Network>) -> TokenStream {
    let mut emitter = Emitter { room: MAX_SIZE, functions: Vec::new(), entries: Vec::new() };
    if let Some(network) = network.filter(|network| network.graph.len() <= MAX_NODES) {
        // Labels may be any text, and indices make distinct names.
        let (equations, indexed) = (Equations::new(network), network.output_labels.indexed());
        let state = |row: usize| match row < network.states.len() {
            true => name_of(&indexed(&network.state_name(StateId::new(row)))),
            false => None,
        };
        emitter.add("rates", "the rates", &equations.rates.routine.blocks, &state);
        // A step solves six times for each factorisation, so the solve is the first to get room.
        if let Some(linear) = equations.linearise(emitter.room / 2) {
            emitter.add("solve", "a solve with the LU factors", &linear.solve, &|_| None);
            emitter.add("factor", "the LU factors", &linear.factor, &|_| None);
            emitter.add("jacobian", "the Jacobian", &linear.jacobian.routine.blocks, &state);
        }
    }
    let takes_bases = |network: &&Network| {
        network.graph.len() <= MAX_NODES && network.is_smooth() && !network.variables.is_empty()
    };
    let units = network.filter(takes_bases).and_then(|network| Units::new(network, &[]));
    emitter.room = MAX_KERNELS_SIZE;
    for (number, form) in (1_usize..).zip(units.iter().flat_map(|units| &units.forms)) {
        let about = format!("the mean, the slopes and the curvatures of formula {number}");
        emitter.add(&format!("formula_{number}"), &about, &form.routine.blocks, &|_| None);
    }
    let Emitter { functions, entries, .. } = emitter;
    quote! {
        use super::__runtime::lanes::*;

        pub(super) static ALL: &[GeneratedBlock] = &[#(#entries),*];

        #(#functions)*
    }
}

/// `x_angle_3` for the state `angle[3]`.
fn name_of(state: &str) -> Option<Ident> {
    syn::parse_str(&format!("x_{}", state.replace('[', "_").replace(']', ""))).ok()
}

/// The name of the state in a row, if it holds one.
type Names<'a> = &'a dyn Fn(usize) -> Option<Ident>;

struct Emitter {
    room: usize,
    functions: Vec<TokenStream>,
    entries: Vec<TokenStream>,
}

impl Emitter {
    fn add(&mut self, name: &str, about: &str, blocks: &[Block], names: Names<'_>) {
        for (number, block) in (1_usize..).zip(blocks.iter().filter(|block| block.is_arithmetic()))
        {
            let Some(room) = self.room.checked_sub(block.size()) else { continue };
            self.room = room;
            let name = format_ident!("{name}_{number}");
            let fingerprint =
                syn::LitInt::new(&format!("{:#018x}", block.fingerprint), name.span());
            self.entries.push(quote!(block!(#fingerprint, #name)));
            let mut body = Body { names, ..Body::new() };
            let mut terms = &block.terms[..];
            block.instructions.iter().for_each(|&own| body.instruction(own, &mut terms));
            let Body { statements, rows, numbers, .. } = body;
            let [rows, numbers] = [rows, numbers].map(Literal::usize_unsuffixed);
            let about = format!(" Part {number} of {about}. `c` holds the model's numbers.");
            self.functions.push(quote! {
                #[doc = #about]
                #[inline(always)]
                fn #name<V: Vector, const PARTS: usize>(rows: &mut [[V; PARTS]; #rows], c: &[f64; #numbers]) {
                    for part in 0..PARTS {
                        #(#statements)*
                    }
                }
            });
        }
    }
}

/// The statements of one block.
struct Body<'a> {
    names: Names<'a>,
    statements: Vec<TokenStream>,
    /// The variable that holds the value of each row, once it is loaded or computed.
    variables: HashMap<u32, Ident>,
    /// How many rows and numbers it reaches.
    rows: usize,
    numbers: usize,
}

impl Body<'_> {
    fn new() -> Self {
        Self {
            names: &|_| None,
            statements: Vec::new(),
            variables: HashMap::new(),
            rows: 0,
            numbers: 0,
        }
    }

    fn instruction(&mut self, instruction: Instruction, rest: &mut &[[u32; 2]]) {
        let mut next = |count: u32| rest.split_off(..count as usize).unwrap_or_default();
        let value = match instruction.operation {
            Operation::Sum { constant, terms } => self.sum(constant, next(terms)),
            Operation::Eliminate { from, terms } => {
                let from = self.read(from);
                let products = next(terms).iter().map(|pair| pair.map(|row| self.read(row)));
                let products = products.map(|[left, right]| quote!(.less_product(#left, #right)));
                quote!(#from #(#products)*)
            }
            Operation::Reciprocal(x) => {
                let x = self.read(x);
                quote!(V::splat(1.0) / #x)
            }
            Operation::Unary(operation, x) => {
                let x = self.read(x);
                if operation == Unary::Abs { quote!(#x.abs()) } else { quote!(#x.sqrt()) }
            }
            Operation::Binary(operation, x, y) => binary(operation, self.read(x), self.read(y)),
            Operation::Select(test, x, y) => {
                let [test, x, y] = [test, x, y].map(|row| self.read(row));
                quote!(#test.select(#x, #y))
            }
            Operation::Call { .. } => unreachable!("a call is no arithmetic"),
        };
        let variable = format_ident!("v{}", self.statements.len());
        self.statements.push(quote!(let #variable = #value;));
        if instruction.is_kept {
            let place = self.place(instruction.to);
            self.statements.push(quote!(#place = #variable;));
        }
        self.variables.insert(instruction.to, variable);
    }

    /// One statement for each term, since rustc recurses into a long expression.
    fn sum(&mut self, constant: Option<u32>, terms: &[[u32; 2]]) -> TokenStream {
        let mut sum = constant.map(|number| self.number(number)).map(|c| quote!(V::splat(#c)));
        for (position, &[weight, row]) in terms.iter().enumerate() {
            let row = self.read(row);
            if let Some(earlier) = sum.as_mut().filter(|_| position > 0) {
                self.statements.push(quote!(let sum = #earlier;));
                *earlier = quote!(sum);
            }
            sum = Some(match (sum, weight) {
                (None, ONE) => quote!(#row),
                (None, MINUS_ONE) => quote!(-#row),
                (Some(sum), ONE) => quote!(#sum + #row),
                (Some(sum), MINUS_ONE) => quote!(#sum - #row),
                (sum, _) => {
                    let weight = self.number(weight);
                    sum.map_or(quote!(#row * #weight), |sum| quote!(#row.mul_add(#weight, #sum)))
                }
            });
        }
        sum.unwrap_or(quote!(V::splat(0.0)))
    }

    fn read(&mut self, row: u32) -> Ident {
        if let Some(variable) = self.variables.get(&row) {
            return variable.clone();
        }
        let is_free = |name: &Ident| !self.variables.values().any(|taken| taken == name);
        let name = (self.names)(row as usize).filter(is_free);
        let (variable, place) = (name.unwrap_or(format_ident!("r{row}")), self.place(row));
        self.statements.push(quote!(let #variable = #place;));
        self.variables.insert(row, variable.clone());
        variable
    }

    fn place(&mut self, row: u32) -> TokenStream {
        self.rows = self.rows.max(row as usize + 1);
        let row = Literal::u32_unsuffixed(row);
        quote!(rows[#row][part])
    }

    fn number(&mut self, position: u32) -> TokenStream {
        self.numbers = self.numbers.max(position as usize + 1);
        let position = Literal::u32_unsuffixed(position);
        quote!(c[#position])
    }
}

fn binary(operation: Binary, x: Ident, y: Ident) -> TokenStream {
    match operation {
        Binary::Add => quote!(#x + #y),
        Binary::Sub => quote!(#x - #y),
        Binary::Mul => quote!(#x * #y),
        Binary::Div => quote!(#x / #y),
        Binary::Min => quote!(#x.min(#y)),
        Binary::Max => quote!(#x.max(#y)),
        Binary::Less => quote!(#x.below(#y).truth()),
        Binary::LessOrEqual => quote!(#x.at_most(#y).truth()),
        Binary::Equal => quote!(#x.equals(#y).truth()),
        Binary::Pow | Binary::Atan2 | Binary::Hypot => {
            unreachable!("{operation:?} is no arithmetic")
        }
    }
}
