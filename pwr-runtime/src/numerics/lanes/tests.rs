//! The lanes against the graph evaluated point by point, against dense LU, and against closed forms.

use nalgebra::{DMatrix, DVector};
use pwr_core::graph::{Binary, Graph, Point, Tape, Unary};
use pwr_core::index::{NodeId, StateId, VariableId};
use pwr_core::network::{Network, State, Variable};
use pwr_core::probability::Family;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{Course, Effort, Integrator, Program, Scheme, Stepping, System};
use crate::base::progress::Monitor;
use crate::numerics::integrate::Span;
use crate::numerics::simd::{LANES, Row};

const VARIABLES: usize = 3;

/// A network of so many states that all start at 1. `rate` is given the graph, a state and all states.
fn network(states: usize, mut rate: impl FnMut(&mut Graph, usize, &[NodeId]) -> NodeId) -> Network {
    let mut graph = Graph::default();
    let nodes: Vec<NodeId> = StateId::all(states).map(|state| graph.state(state)).collect();
    let state = |state: usize| State {
        start: graph.constant(1.0),
        rate: rate(&mut graph, state, &nodes),
        algebraic: false,
        subsystem: None,
    };
    let states = (0..states).map(state).collect();
    let variables = vec![Variable { name: String::new(), family: Family::uniform() }; VARIABLES];
    Network { graph, states, variables, ..Network::default() }
}

/// Formulas that share parts, as those of a model do. All are finite for positive states.
fn random_network(random: &mut Pcg64, states: usize) -> Network {
    let mut pool = Vec::new();
    network(states, |graph, _, nodes| {
        for _ in 0..4 {
            let [x, y] = [(); 2].map(|()| match random.random_range(0..9) {
                0 => graph.constant(random.random_range(-2.0..2.0)),
                1 => graph.time(),
                2 => graph.variable(VariableId::new(random.random_range(0..VARIABLES))),
                3..6 if !pool.is_empty() => pool[random.random_range(0..pool.len())],
                _ => nodes[random.random_range(0..nodes.len())],
            });
            let (positive, difference) = (graph.unary(Unary::Cosh, y), graph.sub(x, y));
            let bounded = graph.unary(Unary::Tanh, x);
            let value = match random.random_range(0..10) {
                0 => graph.add(x, y),
                1 => difference,
                2 => graph.mul(bounded, y),
                3 => graph.div(x, positive),
                4 => graph.unary(Unary::Sin, difference),
                5 => graph.unary(Unary::Cos, difference),
                6 => graph.binary(Binary::Pow, positive, bounded),
                7 => graph.binary(Binary::Max, x, y),
                8 => graph.unary(Unary::Neg, x),
                _ => {
                    let test = graph.binary(Binary::Less, y, bounded);
                    graph.select(test, x, y)
                }
            };
            pool.push(graph.unary(Unary::Asinh, value));
        }
        let last = &pool[pool.len() - 3..];
        let product = graph.mul(last[0], last[1]);
        graph.sub(product, last[2])
    })
}

fn random_rows(random: &mut Pcg64, count: usize) -> Vec<Row> {
    (0..count).map(|_| Row::from_fn(|_| random.random_range(0.2..1.5))).collect()
}

fn lane(rows: &[Row], lane: usize) -> Vec<f64> {
    rows.iter().map(|row| row.0[lane]).collect()
}

#[test]
fn compiled_formulas_match_the_graph() {
    let random = &mut Pcg64::seed_from_u64(1);
    // All-to-all differences of angles are expanded, and a large network spans several blocks.
    let grid = network(9, |graph, own, nodes| {
        nodes.iter().fold(graph.constant(0.0), |sum, &other| {
            let angle = graph.sub(nodes[own], other);
            let [sine, cosine] =
                [Unary::Sin, Unary::Cos].map(|function| graph.unary(function, angle));
            let pull = graph.add(sine, cosine);
            graph.add(sum, pull)
        })
    });
    let sizes = (0..200).map(|case| 1 + case % 7).chain([300]);
    let networks: Vec<Network> = sizes.map(|size| random_network(random, size)).collect();
    for network in networks.into_iter().chain([grid]) {
        let (rates, size): (Vec<NodeId>, _) = (network.equations().collect(), network.states.len());
        let (program, tape) =
            (Program::new(&network, &rates, size), Tape::new(&network.graph, &rates));
        let (variables, mut memory) = (random_rows(random, VARIABLES), program.memory());
        program.set_points(&variables, &mut memory, &mut Vec::new());
        for time in [0.3, 1.1, 0.3] {
            let states = random_rows(random, size);
            memory.rows[..size].copy_from_slice(&states);
            let found = program.run(time, &mut memory);
            for own in 0..LANES {
                let (states, variables) = (&lane(&states, own), &lane(&variables, own));
                for (found, exact) in
                    lane(found, own).iter().zip(tape.values(Point { time, states, variables }))
                {
                    assert!((found - exact).abs() < 1e-11, "{found} for {exact}");
                }
            }
        }
    }
}

#[test]
fn a_solve_matches_dense_lu_of_a_jacobian_by_differences() {
    let random = &mut Pcg64::seed_from_u64(2);
    for size in (0..100).map(|case| 1 + case % 9).chain([80]) {
        let network = random_network(random, size);
        let (system, shift) = (System::new(&network, &[]), -50.0);
        let linear = system.linear(&network).unwrap();
        let [variables, states, side] =
            [VARIABLES, size, size].map(|count| random_rows(random, count));
        let mut memory = linear.jacobian.memory();
        linear.jacobian.set_points(&variables, &mut memory, &mut Vec::new());
        memory.rows[..size].copy_from_slice(&states);
        linear.jacobian.run(0.7, &mut memory);
        memory.rows.extend(&side);
        linear.factor.run(&mut memory.rows, &[1.0, -1.0, shift]);
        linear.solve.run(&mut memory.rows, &[]);

        let tape = Tape::new(&network.graph, &network.equations().collect::<Vec<_>>());
        let mut matrix = shift * DMatrix::identity(size, size);
        for (column, step) in (0..size).flat_map(|column| [(column, 1e-6), (column, -1e-6)]) {
            let mut states = lane(&states, 5);
            states[column] += step;
            let rates =
                tape.values(Point { time: 0.7, states: &states, variables: &lane(&variables, 5) });
            rates
                .iter()
                .enumerate()
                .for_each(|(row, rate)| matrix[(row, column)] += rate / (2.0 * step));
        }
        let exact = matrix.lu().solve(&DVector::from(lane(&side, 5))).unwrap();
        let found = DVector::from(lane(&memory.rows[memory.rows.len() - size..], 5));
        assert!((found - exact).amax() < 1e-9);
    }
}

/// The first state at times 0.7 and 2, where the first variable runs from 1 to 2 over the lanes.
fn integrate(network: &Network, scheme: Scheme, accuracy: f64) -> (Vec<Row>, Effort) {
    let (system, size) = (System::new(network, &[]), network.states.len());
    let variables = [Row::from_fn(|lane| 1.0 + lane as f64 / 15.0); VARIABLES];
    let segments = &[(Span { start: 0.0, end: 2.0 }, &[][..])];
    let (outputs, monitor) = (&[0.7, 2.0], Monitor::idle());
    let course =
        Course { segments, outputs, stops: &[], longest_step: 0.1, first_step: 0.1, monitor };
    let stepping = Stepping { scheme, ..Stepping::new(vec![accuracy; size]) };
    let (start, mut found) = (vec![Row::from_fn(|_| 1.0); size], Vec::new());
    let mut visit = |_, output: Option<usize>, values: &[Row], _: &[Row]| {
        found.extend(output.map(|_| values[0]))
    };
    let effort = Integrator::new(&system, network)
        .integrate(&variables, &start, &stepping, course, &mut visit);
    (found, effort.unwrap())
}

fn error(found: &[Row], exact: impl Fn(f64, f64) -> f64) -> f64 {
    let gap = |(row, time): (&Row, f64), lane: usize| {
        (row.0[lane] - exact(1.0 + lane as f64 / 15.0, time)).abs()
    };
    let gaps = found.iter().zip([0.7, 2.0]).flat_map(|at| (0..LANES).map(move |lane| (at, lane)));
    gaps.map(|(at, lane)| gap(at, lane)).fold(0.0, f64::max)
}

/// x' = −k (x − cos(w t)) − w sin(w t), which x = cos(w t) solves.
fn prothero_robinson(stiffness: f64) -> Network {
    network(1, |graph, _, x| {
        let (w, time, k) =
            (graph.variable(VariableId::new(0)), graph.time(), graph.constant(stiffness));
        let angle = graph.mul(w, time);
        let [sine, cosine] = [Unary::Sin, Unary::Cos].map(|function| graph.unary(function, angle));
        let gap = graph.sub(cosine, x[0]);
        let (pull, drift) = (graph.mul(k, gap), graph.mul(w, sine));
        graph.sub(pull, drift)
    })
}

#[test]
fn both_methods_meet_their_accuracy_at_their_order() {
    for (scheme, order) in [(Scheme::ExplicitUntil(1.0), 5.0), (Scheme::Implicit, 4.0)] {
        let [coarse, fine] = [1e-10, 1e-12].map(|accuracy| {
            let (found, effort) = integrate(&prothero_robinson(1.0), scheme, accuracy);
            let error = error(&found, |w, time| (w * time).cos());
            // The derivative by time is a difference, whose own error shows at this accuracy.
            assert!(error < 1e3 * accuracy, "{scheme:?}: {error:e}");
            effort.steps as f64
        });
        let found = 100_f64.ln() / (fine / coarse).ln();
        assert!(found > order - 0.3, "{scheme:?}: {found}");
    }
}

#[test]
fn a_stiff_system_turns_implicit() {
    let (found, effort) = integrate(&prothero_robinson(1e7), Scheme::ExplicitUntil(1.0), 1e-6);
    assert!(effort.is_stiff && effort.steps < 200, "{effort:?}");
    assert!(error(&found, |w, time| (w * time).cos()) < 1e-5);
}

#[test]
fn residuals_that_do_not_read_their_own_state_change_places() {
    // x' = −w y, 0 = z − x and 0 = y − z², so that x = 1 / (1 + w t).
    let mut network = network(3, |graph, state, nodes| match (state, nodes) {
        (0, &[_, y, _]) => {
            let w = graph.variable(VariableId::new(0));
            let product = graph.mul(w, y);
            graph.unary(Unary::Neg, product)
        }
        (1, &[x, _, z]) => graph.sub(z, x),
        (_, nodes) => {
            let square = graph.mul(nodes[2], nodes[2]);
            graph.sub(nodes[1], square)
        }
    });
    network.states[1..].iter_mut().for_each(|state| state.algebraic = true);
    let (found, _) = integrate(&network, Scheme::ExplicitUntil(1.0), 1e-8);
    assert!(error(&found, |w, time| (1.0 + w * time).recip()) < 1e-7);
}
