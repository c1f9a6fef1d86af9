//! Subsystems, bases and projected equations, for a person to read.

mod events;

use std::fmt::Write;

use pwr_core::basis::{Basis, MultiIndex};
use pwr_core::graph::Graph;
use pwr_core::index::{NodeId, StateId, SubsystemId, VariableId};
use pwr_core::network::Network;
use pwr_core::plan::{Plan, Surroundings, System};
use pwr_core::project::{
    Instruction, Local, Method, Particulars, Polynomial, Projected, Projector, Symbol,
};
use rustc_hash::FxHashMap;

use crate::base::error::Error;
use crate::base::words::counted;
use crate::numerics::kernel::Kernel;
use crate::solve::Run;
use crate::strategy::methods;
use crate::strategy::planning::{self, Planned};

/// Longer lists are cut off.
const MAX_LISTED: usize = 16;
const MAX_SUBSYSTEMS: usize = 200;
const MAX_SHAPES: usize = 8;
const MAX_EVENTS: usize = 4;

/// The equation of each coefficient is written out for programs up to this cost.
const MAX_WRITTEN_COST: usize = 8_000;
const MAX_WRITTEN_EQUATIONS: usize = 48;

const COSTLY: &str = "\nThe default bases do not suit this model, so a run chooses its own route. \
    These are the linear bases; name an `order` to see others.\n";

const LOCATED: &str = "\nNo bases hold an event at an uncertain time, so a run solves points. \
    These linear bases only show how the rates are linked.\n";

pub(crate) fn explain(run: &Run) -> Result<String, Error> {
    run.require_equations("explain")?;
    let is_costly = run.network().located_event().is_some()
        || (methods::is_free(run) && methods::cheap_bases(run)?.is_none());
    let Planned { plan, spectrum, warnings, .. } =
        if is_costly { planning::linear(run)? } else { planning::choose(run)? };
    let decides = methods::is_free(run) && !run.network().variables.is_empty();
    let decisions = if decides { methods::decisions(run)? } else { Vec::new() };
    let system = System::new(run.network(), &plan);
    let (network, plan) = (&*system.network, &*system.plan);
    let mut projector = Projector::new(run.quadrature_level());
    let mut shapes: FxHashMap<u64, usize> = FxHashMap::default();
    let (mut overview, mut equations) = (String::new(), String::new());
    overview.extend(
        run.network().warnings.iter().chain(&warnings).map(|own| format!("\nwarning: {own}\n")),
    );
    overview += &events::describe(run);
    if !decisions.is_empty() {
        overview += "\nA run decides as follows.\n";
        overview.extend((1..).zip(decisions).map(|(number, own)| format!("{number}. {own}\n")));
    }
    overview.extend(is_costly.then_some(if network.located_event().is_some() {
        LOCATED
    } else {
        COSTLY
    }));
    overview.extend(spectrum.describe().map(|line| format!("\n{line}\n")));
    for (subsystem, surroundings) in
        plan.partition.subsystems().zip(Surroundings::of_all(network, &plan.partition))
    {
        let mut local = Local::rates(network, plan, subsystem);
        let (program, particulars) = projector.program(&mut local).map_err(Error::too_large)?;
        let new_shape = shapes.len() + 1;
        let shape = *shapes.entry(program.fingerprint).or_insert(new_shape);
        if subsystem.index() < MAX_SUBSYSTEMS {
            overview += &describe(network, plan, subsystem, &surroundings, shape);
        }
        if shape == new_shape && shape <= MAX_SHAPES {
            let projected = projector.project(&mut local).map_err(Error::too_large)?;
            let code = code_of(run, projected.clone());
            let _ = writeln!(
                equations,
                "\nShape {shape}, as in subsystem `{}`; runs on {code}",
                plan.partition.name(subsystem)
            );
            let jumps = local.events(network, plan.basis(subsystem));
            equations += &Representative {
                network,
                basis: plan.basis(subsystem),
                local,
                particulars,
                projected,
            }
            .describe();
            for (id, mut local) in
                jumps.into_iter().filter(|_| network.located_event().is_none()).take(MAX_EVENTS)
            {
                let projected = projector.project(&mut local).map_err(Error::too_large)?;
                let _ = writeln!(
                    equations,
                    "  Event `{}` is projected too; runs on {}",
                    network.events.get(id).name,
                    code_of(run, projected)
                );
            }
        }
    }
    if network.t_start != 0.0 {
        equations.insert_str(
            0,
            &format!("\nBelow, t is the time since the start at {}.\n", network.t_start),
        );
    }
    let sizes = [
        (network.states.len(), "state"),
        (network.variables.len(), "uncertain parameter"),
        (plan.bases.len(), "subsystem"),
        (shapes.len(), "shape"),
        (plan.unknowns(), "unknown"),
    ];
    let omitted = |count: usize, shown: usize| {
        if count > shown { format!("\n({} more)\n", count - shown) } else { String::new() }
    };
    Ok(format!(
        "{}: {}\n\
         ξ(p) is the parameter p standardised, and ψn(p) its orthonormal polynomial of degree n.\n\
         x{{k}} is the coefficient of x on term k of the basis. A state of another subsystem keeps the terms of both bases.\n\
         {overview}{}{equations}{}",
        run.model.name(),
        sizes.map(|(count, noun)| counted(count, noun)).join(", "),
        omitted(plan.bases.len(), MAX_SUBSYSTEMS),
        omitted(shapes.len(), MAX_SHAPES),
    ))
}

fn code_of(run: &Run, projected: Projected) -> &'static str {
    if Kernel::new(projected, run.generated()).is_generated() { "generated code" } else { "tables" }
}

fn describe(
    network: &Network,
    plan: &Plan,
    subsystem: SubsystemId,
    surroundings: &Surroundings,
    shape: usize,
) -> String {
    let (partition, basis) = (&plan.partition, plan.basis(subsystem));
    let degrees = basis.set().max_degrees(basis.variables().len());
    let parameters = |own: bool| {
        let axes = basis
            .variables()
            .iter()
            .zip(&degrees)
            .filter(move |(variable, _)| surroundings.variables.contains(variable) == own);
        listed(axes.map(|(variable, degree)| {
            format!("{} to degree {degree}", network.variables[variable.index()].name)
        }))
    };
    format!(
        "\nSubsystem `{}`: shape {shape}, {} a state\n  states            {}\n  neighbours        {}\n  own parameters    {}\n  other parameters  {}\n",
        partition.name(subsystem),
        counted(basis.size(), "term"),
        listed(partition.members(subsystem).iter().map(|&state| network.state_name(state))),
        listed(
            surroundings
                .neighbors
                .iter()
                .map(|&neighbor| format!("`{}`", partition.name(neighbor)))
        ),
        parameters(true),
        parameters(false),
    )
}

fn listed(items: impl Iterator<Item = String>) -> String {
    let mut items: Vec<String> = items.collect();
    let hidden = items.len().saturating_sub(MAX_LISTED);
    items.truncate(MAX_LISTED);
    items.extend((hidden > 0).then(|| format!("and {hidden} more")));
    if items.is_empty() { "none".to_owned() } else { items.join(", ") }
}

/// One subsystem that stands for its shape.
struct Representative<'a> {
    network: &'a Network,
    basis: &'a Basis,
    local: Local,
    particulars: Particulars,
    projected: Projected,
}

impl Representative<'_> {
    fn describe(&self) -> String {
        let program = &self.projected.program;
        let mut lines = vec!["Equations".to_owned()];
        let equations = self.local.results.iter().enumerate().take(MAX_WRITTEN_EQUATIONS);
        lines.extend(
            equations.map(|(row, &rate)| {
                format!("  {} = {}", self.left_side(row, ""), self.formula(rate))
            }),
        );

        lines.push("Basis".to_owned());
        let terms = self.basis.terms().enumerate().take(MAX_WRITTEN_EQUATIONS);
        let terms: Vec<String> =
            terms.map(|(position, term)| format!("{{{position}}} {}", self.term(&term))).collect();
        lines.extend(terms.chunks(4).map(|terms| {
            format!(
                "  {}",
                terms
                    .iter()
                    .map(|term| format!("{term:28}"))
                    .collect::<Vec<_>>()
                    .join(" ")
                    .trim_end()
            )
        }));

        lines.push("Projection; what is linear needs none".to_owned());
        for (batch, instructions) in program.batches.iter().enumerate().take(MAX_LISTED) {
            let how = instructions.iter().rev().find_map(|instruction| match instruction {
                Instruction::Transform { circuit, .. } => {
                    Some(format!("by quadrature on {}", counted(circuit.inputs, "node")))
                }
                Instruction::Multiply { .. } => Some("by exact triple products".to_owned()),
                _ => None,
            });
            let how = how.unwrap_or("once, at start-up".to_owned());
            for (lane, nodes) in self.particulars.lanes[batch].iter().enumerate() {
                let named = matches!(program.shape.batches[batch].method, Method::Quadrature(_));
                let name = if named {
                    format!("{} = ", quadrature_name(batch, lane))
                } else {
                    String::new()
                };
                lines.push(format!("  {name}{}, {how}", self.formula(nodes.product)));
            }
        }

        if program.cost() <= MAX_WRITTEN_COST {
            lines.push("Projected equations".to_owned());
            let equations = self.projected.coefficientwise();
            for (position, polynomial) in equations.iter().enumerate().take(MAX_WRITTEN_EQUATIONS) {
                let left = self.left_side(
                    position / program.terms(),
                    &format!("{{{}}}", position % program.terms()),
                );
                lines.push(format!("  {left} = {}", self.polynomial(polynomial)));
            }
            lines.extend(
                (equations.len() > MAX_WRITTEN_EQUATIONS)
                    .then(|| format!("  ({} more)", equations.len() - MAX_WRITTEN_EQUATIONS)),
            );
        }
        lines.iter().map(|line| format!("  {line}\n")).collect()
    }

    fn left_side(&self, row: usize, term: &str) -> String {
        let state = self.local.rows[row];
        if self.network.states[state.index()].algebraic {
            "0".to_owned()
        } else {
            format!("{}{term}'", self.network.state_name(state))
        }
    }

    fn formula(&self, id: NodeId) -> String {
        let state = |row: StateId| self.network.state_name(self.local.rows[row.index()]);
        let variable = |axis: VariableId| {
            format!("ξ({})", self.network.variables[self.local.axes[axis.index()].index()].name)
        };
        self.local.graph.display(id, &state, &variable)
    }

    fn term(&self, term: &MultiIndex) -> String {
        let factors = term.degrees().map(|(variable, degree)| {
            format!("ψ{degree}({})", self.network.variables[variable].name)
        });
        if term.is_constant() { "1".to_owned() } else { factors.collect::<Vec<_>>().join(" ") }
    }

    fn polynomial(&self, polynomial: &Polynomial) -> String {
        let symbol = |symbol: &Symbol| match *symbol {
            Symbol::Signal(signal) => {
                format!("({})", self.formula(self.particulars.signals[signal]))
            }
            Symbol::Coefficient { row, term } => {
                format!("{}{{{term}}}", self.network.state_name(self.local.rows[row]))
            }
            Symbol::Quadrature { batch, lane, term } => {
                format!("{}{{{term}}}", quadrature_name(batch, lane))
            }
        };
        let largest =
            polynomial.0.values().fold(0.0, |largest: f64, weight| largest.max(weight.abs()));
        let monomials: Vec<_> =
            polynomial.0.iter().filter(|(_, weight)| weight.abs() > 1e-14 * largest).collect();
        let mut text = String::new();
        for &(symbols, &weight) in monomials.iter().take(MAX_LISTED) {
            let number = Some(Graph::display_number(weight.abs()))
                .filter(|number| number != "1" || symbols.is_empty());
            let factors: Vec<String> =
                number.into_iter().chain(symbols.iter().map(symbol)).collect();
            let sign = [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())]
                [usize::from(weight < 0.0)];
            text += &format!("{sign}{}", factors.join(" "));
        }
        match monomials.len() {
            0 => "0".to_owned(),
            1..=MAX_LISTED => text,
            count => format!("{text} + ({} more)", count - MAX_LISTED),
        }
    }
}

fn quadrature_name(batch: usize, lane: usize) -> String {
    format!("q{}", batch * pwr_core::project::LANES + lane + 1)
}
