use std::f64::consts::PI;

use pwr_core::graph::{Binary, Graph, Unary};
use pwr_core::index::{NodeId, StateId};
use pwr_core::network::State;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::coupling::Dependency;
use super::*;

const BOTH: [Algorithm; 2] = [Algorithm::Spectral, Algorithm::Wave];

fn both_ways(links: impl IntoIterator<Item = Dependency>) -> impl Iterator<Item = Dependency> {
    links.into_iter().flat_map(|(i, j, weight)| [(i, j, weight), (j, i, weight)])
}

fn ring(nodes: usize, weight: impl Fn(usize) -> f64) -> Coupling {
    Coupling::from_entries(nodes, both_ways((0..nodes).map(|i| (i, (i + 1) % nodes, weight(i)))))
}

fn partition(nodes: usize, label: impl Fn(usize) -> usize) -> Partition {
    Partition::from_labels((0..nodes).map(label))
}

fn sizes(partition: &Partition) -> Vec<usize> {
    partition.subsystems().map(|subsystem| partition.members(subsystem).len()).collect()
}

/// Dense directed blocks of unequal sizes in a ring of weak links, with each node's block.
fn planted(blocks: usize, random: &mut Pcg64) -> (Vec<Dependency>, Vec<usize>) {
    let labels: Vec<usize> = (0..blocks).flat_map(|block| vec![block; 3 + block % 7 * 3]).collect();
    let mut entries = Vec::new();
    for (i, &block) in labels.iter().enumerate() {
        for j in (0..labels.len()).filter(|&j| labels[j] == block) {
            entries.push((i, j, random.random_range(0.5..1.5)));
        }
        entries.push((i, (i + 22) % labels.len(), random.random_range(0.02..0.05)));
    }
    (entries, labels)
}

/// A network with these rates, of which the first `algebraic` are residuals.
fn network(
    states: usize,
    algebraic: usize,
    rates: impl Fn(&mut Graph, &[NodeId]) -> Vec<NodeId>,
) -> Network {
    let mut graph = Graph::default();
    let x: Vec<NodeId> = StateId::all(states).map(|state| graph.state(state)).collect();
    let start = graph.constant(0.0);
    let state = |(i, rate)| State { start, rate, algebraic: i < algebraic, subsystem: None };
    let states = rates(&mut graph, &x).into_iter().enumerate().map(state).collect();
    Network { graph, states, ..Network::default() }
}

fn linear(states: usize, algebraic: usize, entries: &[Dependency]) -> Network {
    network(states, algebraic, |graph, x| {
        let mut rates = vec![graph.constant(0.0); states];
        for &(i, j, weight) in entries {
            let weight = graph.constant(weight);
            let term = graph.mul(weight, x[j]);
            rates[i] = graph.add(rates[i], term);
        }
        rates
    })
}

fn at_rest(network: &Network) -> Coupling {
    let states = network.states.len();
    Coupling::averaged(network, &[(0.0, vec![0.0; states])], &vec![1.0; states])
}

#[test]
fn an_oscillating_slope_averages_to_its_mean_magnitude() {
    let network = network(2, 0, |graph, x| {
        let (sine, square) = (graph.unary(Unary::Sin, x[1]), graph.mul(x[0], x[0]));
        vec![sine, graph.div(square, x[0])]
    });
    let times = (0..=400).map(|step| 2.0 * PI * (f64::from(step) / 400.0).powi(2));
    let path: Vec<_> = times.map(|time| (time, vec![3.0, time, f64::NAN])).collect();
    let found: Vec<Dependency> =
        Coupling::averaged(&network, &path, &[1.0, 5.0]).entries().collect();
    assert!(matches!(found[..], [(0, 1, _), (1, 0, _)]));
    assert!((found[0].2 - 5.0 * 2.0 / PI).abs() < 1e-3 && (found[1].2 - 0.2).abs() < 1e-12);
}

#[test]
fn every_operation_has_the_slope_of_its_central_difference() {
    let point = [0.3, 1.8];
    for operation in Binary::ALL.iter().copied() {
        let network = network(2, 0, |graph, x| {
            let value = graph.binary(operation, x[0], x[1]);
            let test = graph.binary(Binary::Less, x[0], x[1]);
            vec![value, graph.select(test, value, x[0])]
        });
        let coupling = Coupling::averaged(&network, &[(0.0, point.to_vec())], &[1.0; 2]);
        for (reader, [dx, dy]) in [[0.0, 1e-6], [1e-6, 0.0]].into_iter().enumerate() {
            let at = |sign: f64| operation.apply(point[0] + sign * dx, point[1] + sign * dy);
            let found = coupling.entries().find(|entry| entry.0 == reader).map_or(0.0, |e| e.2);
            assert!((found - (at(1.0) - at(-1.0)).abs() / 2e-6).abs() < 1e-8, "{operation:?}");
        }
    }
}

#[test]
fn a_mean_field_leaves_the_coupling_sparse() {
    let network = network(1000, 0, |graph, x| {
        let sum = x[1..].iter().fold(x[0], |sum, &state| graph.add(sum, state));
        (0..x.len()).map(|i| graph.add(sum, x[i ^ 1])).collect()
    });
    assert!(at_rest(&network).entries().eq((0..1000).map(|i| (i, i ^ 1, 1.0))));
}

#[test]
fn rings_and_paths_have_their_closed_form_spectra_and_no_gap() {
    let path = Coupling::from_entries(21, both_ways((0..20).map(|i| (i, i + 1, 3.0))));
    for (coupling, step) in [(ring(24, |_| 3.0), 2.0 * PI / 24.0), (path, PI / 20.0)] {
        let mut exact: Vec<f64> =
            (0..coupling.nodes).map(|mode| 1.0 - (step * mode as f64).cos()).collect();
        exact.sort_by(f64::total_cmp);
        // The wave blends eigenvalues that share a bin, which is about 0.01 wide here.
        for (algorithm, tolerance) in BOTH.into_iter().zip([1e-12, 1e-2]) {
            let found = cluster(&coupling, algorithm, None);
            assert_eq!((found.gap, found.eigenvalues.len()), (None, exact.len()));
            for (found, exact) in found.eigenvalues.iter().zip(&exact) {
                assert!((found - exact).abs() < tolerance, "{algorithm:?}: {found} for {exact}");
            }
        }
    }
}

#[test]
fn planted_blocks_are_found_whatever_the_numbering_and_the_units() {
    let mut random = Pcg64::seed_from_u64(1);
    for blocks in [5, 12, 60] {
        let (entries, labels) = planted(blocks, &mut random);
        let nodes = labels.len();
        let keys: Vec<u64> = (0..nodes).map(|_| random.random()).collect();
        let number: Vec<usize> =
            keys.iter().map(|key| keys.iter().filter(|&other| other < key).count()).collect();
        let units: Vec<f64> = (0..nodes).map(|_| random.random_range(-14.0..14.0)).collect();
        let disguised = entries
            .iter()
            .map(|&(i, j, w)| (number[i], number[j], w * (units[j] - units[i]).exp()));
        let coupling = Coupling::from_entries(nodes, disguised);
        let mut truth = vec![0; nodes];
        number.iter().zip(labels).for_each(|(&node, label)| truth[node] = label);
        for (algorithm, count) in BOTH.into_iter().flat_map(|a| [(a, None), (a, Some(blocks))]) {
            let found = cluster(&coupling, algorithm, count).partition;
            assert!(found == partition(nodes, |i| truth[i]), "{blocks} {algorithm:?} {count:?}");
        }
    }
}

#[test]
fn pairs_are_found_at_any_size_and_with_repeated_eigenvalues() {
    for (nodes, weak) in [(4, 0.1), (80, 0.1), (80, 0.5), (80, 1e-12), (1002, 0.1)] {
        for algorithm in BOTH {
            let found = cluster(&ring(nodes, |i| [2.0, weak][i % 2]), algorithm, None);
            assert_eq!(found.gap, Some(nodes / 2), "{nodes} {weak} {algorithm:?}");
            assert_eq!(found.partition, partition(nodes, |i| i / 2));
        }
    }
}

#[test]
fn with_no_gap_a_ring_falls_into_modest_arcs() {
    for nodes in [100, 1000] {
        let coupling = ring(nodes, |i| 1.0 + 0.1 * (i as f64).powi(2).sin());
        let found = cluster(&coupling, Algorithm::Spectral, None);
        let owner = |node| found.partition.owner(StateId::new(node % nodes));
        let cuts = (0..nodes).filter(|&node| owner(node) != owner(node + 1)).count();
        let sizes = sizes(&found.partition);
        assert_eq!((found.gap, cuts), (None, sizes.len()));
        assert!(sizes.iter().all(|size| (3..=MODEST).contains(size)), "{sizes:?}");
    }
}

#[test]
fn one_way_links_part_subsystems_however_strong_they_are() {
    // Two loops, the first driving the second; then a reader of one, a reader of both, a loner.
    let one_way = [(2, 1, 1e6), (4, 3, 1.0), (5, 0, 1.0), (5, 2, 1.0)];
    let coupling = Coupling::from_entries(7, both_ways([(0, 1, 1.0), (2, 3, 1.0)]).chain(one_way));
    let found = cluster(&coupling, Algorithm::Spectral, None).partition;
    assert_eq!(found, Partition::from_labels([0, 0, 1, 1, 1, 2, 3]));
}

#[test]
fn a_long_cascade_is_grouped_in_its_own_order() {
    let entries = (1..100_usize).flat_map(|i| [(i, i - 1, 1.0), (i, i.saturating_sub(2), 1.0)]);
    let found = cluster(&Coupling::from_entries(100, entries), Algorithm::Spectral, None);
    assert_eq!(found.partition, partition(100, |i| i / MODEST));
}

#[test]
fn strong_algebraic_loops_stay_whole_whatever_the_units_of_the_residuals() {
    for (weak, subsystems) in [(0.01, 20), (0.6, 1)] {
        let row = |i: usize| {
            let across = if i.is_multiple_of(2) { (i + 39) % 40 } else { (i + 1) % 40 };
            [(i, 1.0), (i ^ 1, 3.0), (across, weak)].map(|(j, w)| (i, j, w * (i as f64).exp()))
        };
        let network = linear(40, 40, &(0..40).flat_map(row).collect::<Vec<_>>());
        let found = cluster(&at_rest(&network), Algorithm::Spectral, None).partition;
        assert_eq!(found, partition(40, |i| i * subsystems / 40));
    }
}

#[test]
fn any_count_is_met_on_any_graph() {
    let wild = [f64::NAN, f64::INFINITY, 0.0, -1.0, f64::MAX, 1e-300, 1e300];
    let graphs = [
        Coupling::from_entries(0, []),
        Coupling::from_entries(5, [(0, 0, 1.0), (1, 9, 1.0)]),
        Coupling::from_entries(30, both_ways((1..30).map(|leaf| (0, leaf, 1.0)))),
        Coupling::from_entries(30, (1..30).map(|i| (i, i - 1, 1.0))),
        ring(30, |i| wild[i % wild.len()]),
        ring(30, |_| f64::MAX),
        ring(30, |_| 1.0),
    ];
    for (coupling, algorithm) in graphs.iter().flat_map(|graph| BOTH.map(|a| (graph, a))) {
        let found = |count| sizes(&cluster(coupling, algorithm, count).partition);
        assert_eq!(found(None).iter().sum::<usize>(), coupling.nodes);
        for count in [0, 1, 2, 7, 1000] {
            let expected = count.max(1).min(coupling.nodes);
            assert_eq!(found(Some(count)).len(), expected, "{algorithm:?} {coupling:?}");
        }
    }
}
