//! How strongly each state drives each other: the Jacobian, averaged along the nominal path.

use pwr_core::graph::{Node, Point, Tape};
use pwr_core::index::NodeId;
use pwr_core::network::Network;
use rustc_hash::FxHashSet;

/// A subexpression with more users than this, and more states in it, is a mean field.
const MEAN_FIELD: usize = 256;

/// The most gain that an algebraic state may take from those of other subsystems. It bounds the
/// contraction of their relaxation, which no shorter window can improve.
const ALGEBRAIC_GAIN: f64 = 0.5;

/// Weights are held between this and its inverse, so that their sums and ratios stay finite.
const HEAVIEST: f64 = 1e100;

/// A reader, the node that it reads, and a weight.
pub(super) type Dependency = (usize, usize, f64);

/// Sparse directed weights between nodes.
#[derive(Clone, Debug)]
pub(crate) struct Coupling {
    pub(super) nodes: usize,
    /// Ascending, positive, finite and off the diagonal.
    entries: Vec<Dependency>,
    /// Pairs that must share a subsystem if each depends on the other.
    pub(super) bonds: Vec<(usize, usize)>,
}

impl Coupling {
    /// The time average of |scale_j / scale_i · ∂f_i/∂x_j| along `path`, with the variables at zero.
    pub fn averaged(network: &Network, path: &[(f64, Vec<f64>)], scales: &[f64]) -> Self {
        let mut entries = average_jacobian(network, path);
        entries.iter_mut().for_each(|(i, j, weight)| *weight *= scales[*j] / scales[*i]);
        entries.retain(|entry| entry.2.is_normal());

        let algebraic = |state: usize| network.states[state].algebraic;
        let (constraints, rates): (Vec<_>, Vec<_>) =
            entries.chunk_by_mut(|a, b| a.0 == b.0).partition(|row| algebraic(row[0].0));
        let mut speeds: Vec<f64> = rates.iter().map(|row| total(row)).collect();
        speeds.sort_unstable_by(f64::total_cmp);
        let typical_speed = speeds.get(speeds.len() / 2).copied().unwrap_or(1.0);

        // A residual has no units of its own. Over its diagonal it is a row of gains, and at the
        // typical speed those compare with the rates.
        let mut bonds = Vec::new();
        for row in constraints {
            let diagonal = row.iter().find(|(i, j, _)| i == j).map(|entry| entry.2);
            let mut rivals: Vec<Dependency> =
                row.iter().copied().filter(|&(i, j, _)| i != j && algebraic(j)).collect();
            rivals.sort_by(|a, b| a.2.total_cmp(&b.2));
            let mut room = ALGEBRAIC_GAIN * diagonal.unwrap_or(0.0);
            for (i, j, weight) in rivals {
                room -= weight;
                bonds.extend((room < 0.0).then_some((i, j)));
            }
            let pivot = diagonal.unwrap_or_else(|| total(row));
            row.iter_mut().for_each(|entry| entry.2 *= typical_speed / pivot);
        }
        Self { bonds, ..Self::from_entries(network.states.len(), entries) }
    }

    /// Sums the magnitudes of entries `(reader, source, weight)`.
    ///
    /// Those on the diagonal, out of range, zero or not finite are left out.
    pub fn from_entries(nodes: usize, entries: impl IntoIterator<Item = Dependency>) -> Self {
        let usable =
            |&(i, j, weight): &Dependency| i != j && i.max(j) < nodes && weight.is_normal();
        let bounded =
            |(i, j, weight): Dependency| (i, j, weight.abs().clamp(1.0 / HEAVIEST, HEAVIEST));
        let entries = summed(entries.into_iter().filter(usable).map(bounded).collect());
        Self { nodes, entries, bonds: Vec::new() }
    }

    /// Every `(reader, source, weight)`, ascending.
    pub fn entries(&self) -> impl Iterator<Item = Dependency> {
        self.entries.iter().copied()
    }
}

/// Sorts entries, and adds up those in the same place.
pub(super) fn summed(mut entries: Vec<Dependency>) -> Vec<Dependency> {
    entries.sort_by_key(|&(i, j, _)| (i, j));
    let places = entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1));
    places.map(|place| (place[0].0, place[0].1, total(place))).collect()
}

fn total(entries: &[Dependency]) -> f64 {
    entries.iter().map(|entry| entry.2).sum()
}

/// The average of |∂f_i/∂x_j| by the trapezoidal rule, row by row. A singular point adds nothing.
fn average_jacobian(network: &Network, path: &[(f64, Vec<f64>)]) -> Vec<Dependency> {
    let mean_fields = mean_fields(network);
    let mut graph = network.graph.clone();
    let (mut entries, mut slopes) = (Vec::new(), Vec::new());
    for (reader, state) in network.states.iter().enumerate() {
        for (source, slope) in graph.gradient(state.rate, |id| mean_fields.contains(&id)) {
            entries.push((reader, source.index(), 0.0));
            slopes.push(slope);
        }
    }

    let tape = Tape::new(&graph, &slopes);
    let variables = &vec![0.0; network.variables.len()];
    let time_at = |position: usize| path[position.min(path.len() - 1)].0;
    let mut work = Vec::new();
    for (position, &(time, ref states)) in path.iter().enumerate() {
        let span = time_at(path.len()) - time_at(0);
        let around = time_at(position + 1) - time_at(position.saturating_sub(1));
        let share = if span > 0.0 { 0.5 * around / span } else { 1.0 / path.len() as f64 };
        let values = tape.evaluate(Point { time, states, variables }, &mut work);
        for (entry, value) in entries.iter_mut().zip(values).filter(|(_, value)| value.is_finite())
        {
            entry.2 += share * value.abs();
        }
    }
    entries
}

/// The subexpressions through which many states read many states.
///
/// They would fill the Jacobian with weights that favour no partition, so they are held constant.
fn mean_fields(network: &Network) -> FxHashSet<NodeId> {
    let graph = &network.graph;
    let nodes = graph.reachable(network.states.iter().map(|state| state.rate));
    let length = nodes.last().map_or(0, |last| last.index() + 1);
    let (mut users, mut mentions) = (vec![0; length], vec![0_usize; length]);
    network.states.iter().for_each(|state| users[state.rate.index()] += 1);
    for &id in &nodes {
        let mut count = usize::from(matches!(graph.node(id), Node::State(_)));
        for operand in graph.operands(id) {
            users[operand.index()] += 1;
            count = count.saturating_add(mentions[operand.index()]);
        }
        mentions[id.index()] = count;
    }
    nodes
        .into_iter()
        .filter(|id| users[id.index()].min(mentions[id.index()]) > MEAN_FIELD)
        .collect()
}
