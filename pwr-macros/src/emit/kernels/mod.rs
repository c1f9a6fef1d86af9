//! The approximate Galerkin system as Rust: a right-hand side, a Jacobian and the events for each shape.
//!
//! The runtime finds them by fingerprint. What is not emitted here, because it is not known at build
//! time or would compile too slowly, runs from tables instead.

mod function;
mod operators;

use std::sync::Arc;

use proc_macro2::TokenStream;
use pwr_core::index::{EventId, SubsystemId};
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

/// What a kernel computes.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Rates,
    Event,
    Jacobian,
}

impl Role {
    fn name(self) -> &'static str {
        match self {
            Self::Rates => "rates",
            Self::Event => "event",
            Self::Jacobian => "jacobian",
        }
    }
}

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
            pub(super) static ALL: &[super::__runtime::kernel::GeneratedKernel] = &[];
        );
    };
    let System { network, plan } = System::new(network, plan);
    let mut projector = Projector::new(quadrature_level);
    let shapes = shapes(&network, &plan, &mut projector);
    let events = event_shapes(&network, &plan, &mut projector);

    let mut operators = Operators::default();
    let (mut functions, mut entries, mut size) = (Vec::new(), Vec::new(), 0);
    let mut add = |role: Role,
                   number: usize,
                   about: String,
                   program: &Program,
                   local: &Local,
                   reserved: usize| {
        operators.is_compact = false;
        operators.is_compact =
            size + size_of(program) + operators.added_size(program) + reserved > MAX_SIZE;
        let added = size_of(program) + operators.added_size(program);
        if size + added > MAX_SIZE || registers(program) > MAX_REGISTERS {
            return;
        }
        size += added;
        let name = format_ident!("{}_{number}", role.name());
        let body = Function::new(&network, program, local, role).body(&mut operators);
        let fingerprint = syn::LitInt::new(&format!("{:#018x}", program.fingerprint), name.span());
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
        add(Role::Rates, number, about, &shape.program, &shape.local, reserved);
    }
    for (number, (id, shape)) in (1..).zip(events) {
        let about = format!(
            " The states of subsystem `{}` after the event `{}`, and {} more of that shape.",
            plan.partition.name(shape.first),
            network.events.get(id).name,
            shape.count - 1,
        );
        add(Role::Event, number, about, &shape.program, &shape.local, 0);
    }
    // Only stiff subsystems need these, and seldom, so they get what is left of the budget.
    for (number, shape) in (1..).zip(shapes) {
        let mut local = shape.local.jacobian_product();
        if let Ok((program, _)) = projector.program(&mut local) {
            let about = format!(" The Jacobian of `rates_{number}` times the direction `v`.");
            add(Role::Jacobian, number, about, &program, &local, 0);
        }
    }

    let operators = operators.items();
    quote! {
        use super::__runtime::kernel::*;

        pub(super) static ALL: &[GeneratedKernel] = &[#(#entries),*];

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

/// The distinct shapes of the events, each with the first event that has it.
fn event_shapes(
    network: &Network,
    plan: &Plan,
    projector: &mut Projector,
) -> Vec<(EventId, Shape)> {
    let mut shapes: Vec<(EventId, Shape)> = Vec::new();
    let has_events = |&subsystem: &SubsystemId| {
        plan.basis(subsystem).size() <= MAX_TERMS
            && !network.events.changing_any(plan.partition.members(subsystem)).is_empty()
    };
    for subsystem in plan.partition.subsystems().filter(has_events) {
        for (id, mut local) in
            Local::rates(network, plan, subsystem).events(network, plan.basis(subsystem))
        {
            let Ok((program, _)) = projector.program(&mut local) else { continue };
            match shapes
                .iter_mut()
                .find(|(_, shape)| shape.program.fingerprint == program.fingerprint)
            {
                Some((_, shape)) => shape.count += 1,
                None => shapes.push((id, Shape { program, local, first: subsystem, count: 1 })),
            }
            if shapes.iter().map(|(_, shape)| shape.program.terms()).sum::<usize>() > MAX_SIZE {
                return shapes;
            }
        }
    }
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
