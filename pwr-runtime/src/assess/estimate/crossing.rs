//! Warns where a quadrature node takes a parameter across zero and the system becomes unstable.
//!
//! A Galerkin system of degree p acts like the model at the p + 1 Gauss nodes. A normal damping is
//! negative at a far node, and that node's growth swamps the result in time, however rare it is.

use nalgebra::{DMatrix, Schur};
use pwr_core::graph::{Graph, Node, Point, Tape};
use pwr_core::index::{NodeId, StateId, VariableId};
use pwr_core::network::{Field, Network};
use pwr_core::plan::Plan;

use crate::solve::Run;

/// At most this many parameters that cross zero are examined, each with this many states.
const MAX_EXAMINED: usize = 16;
const MAX_STATES: usize = 48;

/// Growth by less than this many e-folds over the run is harmless.
const HARMLESS: f64 = 0.1;

/// Only growth beyond this many times that at the mean counts, since a parameter can raise it that far without changing sign.
const NOMINAL_MARGIN: f64 = 2.0;

/// The states within this many links are examined, at this many times. Each takes a dense eigenproblem.
const HOPS: usize = 2;
const EXAMINED_TIMES: usize = 3;

/// The share of a state's spread over which slopes are taken; a sign needs no more.
const DIFFERENCE_STEP: f64 = 1e-4;

/// The accuracy and the most iterations of the eigensolver: some forty for each state.
const SCHUR: (f64, usize) = (1e-10, 2_000);

/// Further parameters would have the same remedy.
const MAX_WARNINGS: usize = 3;

pub(crate) fn crossings(run: &Run, plan: &Plan) -> Vec<String> {
    let network = run.network();
    let degrees = plan.max_degrees(network.variables.len());
    let crossings = network.parameters.iter().enumerate().filter_map(|(position, &formula)| {
        let (variable, node, value) = crossing(network, formula, &degrees, run.quadrature_level())?;
        Some((position, variable, node, value))
    });
    let unstable = crossings
        .take(MAX_EXAMINED)
        .filter(|&(_, variable, node, _)| destabilises(run, plan, variable, node));
    let warn = |(position, _, _, value): (usize, VariableId, f64, f64)| {
        format!(
            "a quadrature node takes `{}` across zero, to {}, where the system is unstable; \
         lower the order, or keep its sign with LogNormal or TruncatedNormal",
            Field::containing(&network.parameter_fields, position).scalar_name(position),
            Graph::display_number(value)
        )
    };
    unstable.take(MAX_WARNINGS).map(warn).collect()
}

/// The variable of a parameter, an outermost node at which its sign has changed, and its value.
fn crossing(
    network: &Network,
    formula: NodeId,
    degrees: &[usize],
    level: usize,
) -> Option<(VariableId, f64, f64)> {
    let [variable] = network.graph.leaves([formula]).1[..] else { return None };
    let family = &network.variables[variable.index()].family;
    if family.is_bounded() || network.graph.dependence(formula).time {
        return None;
    }
    let (graph, roots) = network.graph.extract(&[formula], |_| Node::Variable(VariableId::new(0)));
    let tape = Tape::new(&graph, &roots);
    let at = |node: f64| tape.values(Point { variables: &[node], ..Point::default() })[0];
    let nodes = family.gauss(degrees[variable.index()] + 1 + level).nodes;
    let node =
        [nodes[0], nodes[nodes.len() - 1]].into_iter().find(|&node| at(node) * at(0.0) < 0.0)?;
    Some((variable, node, at(node)))
}

/// Whether the states around a variable grow at `node`, somewhere on the nominal path, and faster
/// than they do at the mean.
fn destabilises(run: &Run, plan: &Plan, variable: VariableId, node: f64) -> bool {
    let network = run.network();
    let rate = |state: &StateId| network.states[state.index()].rate;
    let near = plan
        .partition
        .subsystems()
        .filter(|&subsystem| plan.basis(subsystem).variables().contains(&variable));
    let members = near.flat_map(|subsystem| plan.partition.members(subsystem));
    let readers = members.filter(|state| network.graph.leaves([rate(state)]).1.contains(&variable));
    let mut states: Vec<StateId> = readers.take(MAX_STATES).copied().collect();
    for _ in 0..HOPS {
        let read = network.graph.leaves(states.iter().map(rate)).0;
        let new: Vec<StateId> = read.into_iter().filter(|state| !states.contains(state)).collect();
        states.extend(new);
        states.truncate(MAX_STATES);
    }
    states.retain(|state| !network.states[state.index()].algebraic);

    let tape = Tape::new(&network.graph, &states.iter().map(rate).collect::<Vec<_>>());
    let growth = |(time, centre): &(f64, Vec<f64>), node: f64| {
        let mut variables = vec![0.0; network.variables.len()];
        variables[variable.index()] = node;
        let mut moved = centre.clone();
        let here = tape.values(Point { time: *time, states: centre, variables: &variables });
        let step = |position: usize| DIFFERENCE_STEP * run.scales()[states[position].index()];
        // In units of the scales, which leaves the eigenvalues as they are.
        let mut jacobian = DMatrix::zeros(states.len(), states.len());
        for (column, state) in states.iter().enumerate() {
            moved[state.index()] += step(column);
            let there = tape.values(Point { time: *time, states: &moved, variables: &variables });
            (0..states.len())
                .for_each(|row| jacobian[(row, column)] = (there[row] - here[row]) / step(row));
            moved[state.index()] = centre[state.index()];
        }
        let usable = !states.is_empty() && jacobian.iter().all(|entry: &f64| entry.is_finite());
        let schur = usable.then(|| Schur::try_new(jacobian, SCHUR.0, SCHUR.1)).flatten();
        schur.map_or(0.0, |schur| {
            schur.complex_eigenvalues().iter().map(|eigenvalue| eigenvalue.re).fold(0.0, f64::max)
        })
    };
    let path = &run.pilot().path;
    let horizon = run.timeline.end();
    path.iter().step_by(path.len().div_ceil(EXAMINED_TIMES).max(1)).any(|point| {
        (growth(point, node) - NOMINAL_MARGIN * growth(point, 0.0)) * horizon > HARMLESS
    })
}
