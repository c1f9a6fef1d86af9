//! The approximate Galerkin system as Rust: a right-hand side and a Jacobian for each shape.
//!
//! The runtime finds them by fingerprint. What is not emitted here, because it is not known at build
//! time or would compile too slowly, runs from tables instead.

mod function;
mod operators;

use std::sync::Arc;

use proc_macro2::TokenStream;
use pwr_core::index::SubsystemId;
use pwr_core::network::Network;
use pwr_core::plan::{Plan, System};
use pwr_core::project::{Instruction, Local, Program, Projector};
use quote::{format_ident, quote};

use function::Function;
use operators::Operators;

/// A macro runs unoptimised, so it projects no basis with more terms than this.
const MAX_TERMS: usize = 500;

/// The registers of a kernel live on the stack; this many take 256 KiB.
const MAX_REGISTERS: usize = 8_192;

/// The budget for one model, in summands and statements. rustc takes about a second for 1,000.
const MAX_SIZE: usize = 9_000;

/// One shape, with the first subsystem that has it.
struct Shape {
    program: Arc<Program>,
    local: Local,
    first: SubsystemId,
    count: usize,
}

/// The items of the module `kernels`, whose `ALL` lists what was generated.
pub fn emit(system: Option<(&Network, &Plan)>, quadrature_level: usize) -> TokenStream {
    let Some((network, plan)) = system else {
        return quote!(
            pub(super) static ALL: &[super::__runtime::kernel::Generated] = &[];
        );
    };
    let System { network, plan } = System::new(network, plan);
    let mut projector = Projector::new(quadrature_level);
    let shapes = shapes(&network, &plan, &mut projector);

    let mut operators = Operators::default();
    let (mut functions, mut entries, mut size) = (Vec::new(), Vec::new(), 0);
    let mut add =
        |name: String, about: String, program: &Program, local: &Local, reserved: usize| {
            operators.is_compact = false;
            operators.is_compact =
                size + size_of(program) + operators.added_size(program) + reserved > MAX_SIZE;
            let added = size_of(program) + operators.added_size(program);
            if size + added > MAX_SIZE || registers(program) > MAX_REGISTERS {
                return;
            }
            size += added;
            let name = format_ident!("{name}");
            let body = Function::new(&network, program, local).body(&mut operators);
            let fingerprint =
                syn::LitInt::new(&format!("{:#018x}", program.fingerprint), name.span());
            entries.push(quote!(kernel!(#fingerprint, #name)));
            functions.push(quote! {
                #[doc = #about]
                #[inline(always)]
                fn #name<S: Simd>(simd: S, frame: Frame<'_>) {
                    #body
                }
            });
        };
    // The commonest shapes are written out, as far as that leaves room for the others as tables.
    let mut compact = Operators::default();
    compact.is_compact = true;
    let least = |shape: &Shape| size_of(&shape.program) + compact.added_size(&shape.program);
    let mut reserved: usize = shapes.iter().map(least).sum();
    for (number, shape) in (1..).zip(&shapes) {
        reserved -= least(shape);
        let about = format!(
            " The rates of subsystem `{}`, and of {} more of its shape, with {} terms a state.",
            plan.partition.name(shape.first),
            shape.count - 1,
            shape.program.terms(),
        );
        add(format!("rates_{number}"), about, &shape.program, &shape.local, reserved);
    }
    // Only stiff subsystems need these, and seldom, so they get what is left of the budget.
    for (number, shape) in (1..).zip(shapes) {
        let mut local = shape.local.jacobian_product();
        if let Ok((program, _)) = projector.program(&mut local) {
            let about = format!(" The Jacobian of `rates_{number}` times the direction `v`.");
            add(format!("jacobian_{number}"), about, &program, &local, 0);
        }
    }

    let operators = operators.items();
    quote! {
        use super::__runtime::kernel::*;

        pub(super) static ALL: &[Generated] = &[#(#entries),*];

        #(#functions)*
        #operators
    }
}

/// The distinct shapes, the commonest first.
fn shapes(network: &Network, plan: &Plan, projector: &mut Projector) -> Vec<Shape> {
    let mut shapes: Vec<Shape> = Vec::new();
    for subsystem in
        plan.partition.subsystems().filter(|&subsystem| plan.basis(subsystem).size() <= MAX_TERMS)
    {
        let mut local = Local::rates(network, plan, subsystem);
        let Ok((program, _)) = projector.program(&mut local) else { continue };
        match shapes.iter_mut().find(|shape| shape.program.fingerprint == program.fingerprint) {
            Some(shape) => shape.count += 1,
            None => shapes.push(Shape { program, local, first: subsystem, count: 1 }),
        }
        if shapes.iter().map(|shape| shape.program.terms()).sum::<usize>() > MAX_SIZE {
            break;
        }
    }
    shapes.sort_by_key(|shape| std::cmp::Reverse(shape.count));
    shapes
}

/// The summands and statements of a kernel. Short loops are unrolled, so they count for more.
fn size_of(program: &Program) -> usize {
    let lanes = program.shape.batches.iter().flat_map(|batch| &batch.lanes);
    let affine = lanes.clone().flat_map(|lane| &lane.operands).chain(&program.shape.results);
    let summands: usize = affine.map(|affine| affine.rows.len() + affine.terms.len() + 1).sum();
    4 * (summands
        + lanes.map(|lane| lane.uses.len()).sum::<usize>()
        + program.instructions().count())
}

fn registers(program: &Program) -> usize {
    let of = |instruction: &Instruction| instruction.target().map_or(0, |register| register.len());
    program.instructions().map(of).sum()
}
