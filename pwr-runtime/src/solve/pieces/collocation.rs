//! Pieces of non-intrusive PWR: each subsystem is integrated at the nodes of its own grid, and
//! shows its neighbours the expansion of those values.

use std::sync::Arc;

use pwr_core::index::{EventId, StateId, SubsystemId};
use pwr_core::limits::TooLarge;
use pwr_core::project::{Local, Projector, Rule};

use super::events::Jumps;
use super::integrated::{Dynamics, Expand, Integrated, Linearisation};
use super::started::Started;
use super::{Context, Subsystem, Wiring, galerkin};
use crate::numerics::integrate::{Control, Followed, Pattern};
use crate::numerics::kernel::{BatchFormulas, transform_rows};
use crate::solve::ensemble::pointwise_entries;
use crate::solve::relax::Piece;

/// One subsystem with its grids.
pub(crate) struct Collocated {
    pub local: Local,
    pub rule: Rule,
    /// The grid of its own parameters alone, on which the first sweep runs.
    pub own_rule: Rule,
    jumps: Jumps<Local>,
    /// Its coefficients at the start.
    start: Vec<f64>,
}

impl Subsystem for Collocated {
    fn new(
        context: Context<'_>,
        id: SubsystemId,
        projector: &mut Projector,
    ) -> Result<Self, TooLarge> {
        let Context { network, plan, .. } = context;
        let local = Local::rates(network, plan, id);
        let states = plan.partition.members(id).iter().map(|state| &network.states[state.index()]);
        let formulas = states.flat_map(|state| [state.rate, state.start]);
        let own = network
            .graph
            .leaves(formulas.chain(network.events.values_of(plan.partition.members(id))))
            .1;
        let own_axes =
            (0..local.axes.len()).filter(|&axis| own.contains(&local.axes[axis])).collect();
        Ok(Self {
            rule: projector.rule(&local.space, None)?,
            own_rule: projector.rule(&local.space, Some(own_axes))?,
            jumps: Jumps::new(context, &local, Ok)?,
            start: galerkin::start(context, id, projector)?,
            local,
        })
    }

    fn inputs(&self) -> &[StateId] {
        self.local.inputs()
    }

    fn width(&self) -> usize {
        self.rule.grid.nodes.len()
    }

    fn cost(&self) -> f64 {
        (self.width() * (self.local.graph.len() + 3 * self.local.rows.len())) as f64
    }

    fn piece<'a>(context: Context<'a>, members: Vec<&'a Self>, wiring: Wiring) -> impl Piece + 'a {
        let on = |rule: fn(&Self) -> &Rule| {
            let expansion =
                Interpolation::new(members.iter().map(|&member| (member, rule(member))).collect());
            let widths = members.iter().map(|member| rule(member).grid.nodes.len());
            let unknowns = context.repeated(&wiring, widths);
            let depths = unknowns.iter().map(|&(state, _)| (1, context.depths.get(state).copied()));
            let control =
                Control { followed: Followed::all(depths), ..context.control(&unknowns, |_| 1.0) };
            let start = members
                .iter()
                .flat_map(|member| member.at_nodes(rule(member), &member.start))
                .collect();
            Integrated::new(
                context,
                (Collocation::new(expansion.clone()), expansion),
                wiring.clone(),
                control,
                start,
            )
        };
        let is_cheaper = members.iter().any(|member| member.starts_cheaply());
        let first = (is_cheaper && !wiring.links.is_empty()).then(|| on(|member| &member.own_rule));
        let mut states =
            members.iter().flat_map(|member| &member.local.rows[..member.local.own_rows]);
        let algebraic = states.any(|state| context.network.states[state.index()].algebraic);
        Started::new(first, on(|member| &member.rule), algebraic)
    }
}

impl Collocated {
    pub fn starts_cheaply(&self) -> bool {
        self.own_rule.grid.nodes.len() < self.width()
    }

    fn terms(&self) -> usize {
        self.local.space.terms.size()
    }

    fn at_nodes(&self, rule: &Rule, coefficients: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; coefficients.len() / self.terms() * rule.grid.nodes.len()];
        transform_rows(&rule.to_nodes, coefficients, self.terms(), &mut values);
        values
    }
}

/// From the values of some subsystems at their nodes to their coefficients.
#[derive(Clone)]
struct Interpolation<'a> {
    members: Vec<(&'a Collocated, &'a Rule)>,
    coefficients: Vec<f64>,
}

impl<'a> Interpolation<'a> {
    fn new(members: Vec<(&'a Collocated, &'a Rule)>) -> Self {
        Self {
            coefficients: vec![0.0; members.iter().map(|(member, _)| member.start.len()).sum()],
            members,
        }
    }
}

impl Expand for Interpolation<'_> {
    fn coefficients<'a>(&'a mut self, mut values: &'a [f64]) -> &'a [f64] {
        let mut offset = 0;
        for (member, rule) in &self.members {
            let nodes = rule.grid.nodes.len();
            let own;
            (own, values) = values.split_at(member.local.own_rows * nodes);
            transform_rows(
                &rule.from_nodes,
                own,
                nodes,
                &mut self.coefficients[offset..][..member.start.len()],
            );
            offset += member.start.len();
        }
        &self.coefficients
    }
}

/// Some `formulas` at the nodes of a `rule` for the `rates` of their subsystem. A variable that has no axis there is zero.
fn at_nodes(formulas: &Local, rates: &Local, rule: &Rule) -> BatchFormulas {
    let nodes = rule.grid.nodes.len();
    let mut batch =
        BatchFormulas::new(&formulas.graph, &formulas.results, formulas.rows.len(), nodes);
    let axes: Vec<Option<usize>> = formulas
        .axes
        .iter()
        .map(|variable| rates.axes.iter().position(|own| own == variable))
        .collect();
    let (mut node_point, mut point) = (vec![0.0; rates.axes.len()], vec![0.0; axes.len()]);
    for node in 0..nodes {
        rule.grid.write_point(node, &mut node_point);
        point
            .iter_mut()
            .zip(&axes)
            .for_each(|(value, axis)| *value = axis.map_or(0.0, |axis| node_point[axis]));
        batch.set_point(node, &point);
    }
    batch
}

/// The equations of some subsystems at all their nodes.
struct Collocation<'a> {
    expansion: Interpolation<'a>,
    /// Each member's rates, and its inputs at its nodes.
    batches: Vec<(BatchFormulas, Vec<f64>)>,
    pattern: Option<Arc<Pattern>>,
}

impl<'a> Collocation<'a> {
    fn new(expansion: Interpolation<'a>) -> Self {
        let batch = |&(Collocated { local, .. }, rule): &(&Collocated, &Rule)| {
            (at_nodes(local, local, rule), vec![0.0; local.inputs().len() * rule.grid.nodes.len()])
        };
        Self { batches: expansion.members.iter().map(batch).collect(), expansion, pattern: None }
    }

    /// Takes every member's inputs to its nodes.
    fn read(&mut self, wiring: &Wiring, values: &[f64], inputs: &mut [f64]) {
        if !wiring.internal.is_empty() {
            wiring.copy_internal(self.expansion.coefficients(values), inputs);
        }
        let mut inputs = &*inputs;
        for ((member, rule), (_, at_nodes)) in self.expansion.members.iter().zip(&mut self.batches)
        {
            let own;
            (own, inputs) = inputs.split_at(member.inputs().len() * member.terms());
            transform_rows(&rule.to_nodes, own, member.terms(), at_nodes);
        }
    }

    fn evaluate(&mut self, time: f64, values: &[f64], rates: &mut [f64]) {
        let mut own = 0..0;
        for ((member, rule), (batch, inputs)) in
            self.expansion.members.iter().zip(&mut self.batches)
        {
            own = own.end..own.end + member.local.own_rows * rule.grid.nodes.len();
            batch.run(time, [&values[own.clone()], inputs], &mut rates[own.clone()]);
        }
    }
}

impl Dynamics for Collocation<'_> {
    fn rates(
        &mut self,
        wiring: &Wiring,
        time: f64,
        values: &[f64],
        inputs: &mut [f64],
        rates: &mut [f64],
    ) {
        self.read(wiring, values, inputs);
        self.evaluate(time, values, rates);
    }

    fn jump(
        &mut self,
        wiring: &Wiring,
        (time, events): (f64, &[EventId]),
        mut values: &mut [f64],
        inputs: &mut [f64],
    ) {
        self.read(wiring, values, inputs);
        for ((member, rule), (_, inputs)) in self.expansion.members.iter().zip(&self.batches) {
            let nodes = rule.grid.nodes.len();
            let own;
            (own, values) = values.split_at_mut(member.local.own_rows * nodes);
            member.jumps.apply(events, own, nodes, |formulas, before, after| {
                at_nodes(formulas, &member.local, rule).run(time, [before, inputs], after);
            });
        }
    }

    /// The nodes do not interact. Couplings between members are left to Newton's iteration.
    fn pattern(&mut self, _: &Wiring) -> Arc<Pattern> {
        let build = || {
            let (mut entries, mut size) = (Vec::new(), 0);
            for (Collocated { local, .. }, rule) in &self.expansion.members {
                let own = pointwise_entries(&local.graph, &local.results, rule.grid.nodes.len());
                entries.extend(own.into_iter().map(|(row, column)| (size + row, size + column)));
                size += local.own_rows * rule.grid.nodes.len();
            }
            Arc::new(Pattern::new(size, entries))
        };
        self.pattern.get_or_insert_with(build).clone()
    }

    fn jacobian(
        &mut self,
        wiring: &Wiring,
        at: Linearisation<'_>,
        inputs: &mut [f64],
        entries: &mut [f64],
    ) -> bool {
        self.read(wiring, at.values, inputs);
        self.pattern(wiring).differences(at.values, at.accuracy, entries, |values, rates| {
            self.evaluate(at.time, values, rates)
        });
        true
    }
}
