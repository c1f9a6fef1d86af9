//! Random small models and partitions, held to brute-force quadrature of their formulas.

use pwr_core::graph::{Graph, Point, Tape, Unary};
use pwr_core::index::{NodeId, StateId, VariableId};
use pwr_core::network::{Network, State, Variable};
use pwr_core::plan::{Partition, Plan, Truncation};
use pwr_core::probability::{Argument, Family, Standardised};
use pwr_core::project::{Local, Projector};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{BatchFormulas, Kernel};

const STATES: usize = 4;
const TIME: f64 = 0.7;

fn family(random: &mut Pcg64) -> Family {
    let skewed = Standardised::new("Beta", &[2.0, 5.0, 0.0, 1.0].map(Argument::Number)).unwrap();
    match (random.random_range(0..3), skewed) {
        (0, Standardised::Affine { family, .. }) => family,
        (1, _) => Family::normal(),
        _ => Family::uniform(),
    }
}

fn formula(
    graph: &mut Graph,
    random: &mut Pcg64,
    depth: usize,
    variables: usize,
    smooth: bool,
) -> NodeId {
    if depth == 0 {
        return match random.random_range(0..8) {
            0 => graph.constant(random.random_range(-1.0..1.0)),
            1 => graph.time(),
            2 | 3 => {
                let variable = graph.variable(VariableId::new(random.random_range(0..variables)));
                let scale = graph.constant(0.2);
                graph.mul(scale, variable)
            }
            _ => graph.state(StateId::new(random.random_range(0..STATES))),
        };
    }
    let shallower = random.random_range(0..depth);
    let x = formula(graph, random, depth - 1, variables, smooth);
    let y = formula(graph, random, shallower, variables, smooth);
    match random.random_range(0..if smooth { 6 } else { 4 }) {
        0 => graph.add(x, y),
        1 => graph.sub(x, y),
        2 | 3 => graph.mul(x, y),
        4 => graph.unary(Unary::Sin, x),
        _ => graph.unary(Unary::Cos, x),
    }
}

fn network(random: &mut Pcg64, smooth: bool) -> Network {
    let mut network = Network::default();
    let variables = random.random_range(1..=3);
    network.variables =
        (0..variables).map(|_| Variable { name: String::new(), family: family(random) }).collect();
    for _ in 0..STATES {
        let rate = formula(&mut network.graph, random, 3, variables, smooth);
        network.states.push(State {
            start: network.graph.constant(0.0),
            rate,
            algebraic: false,
            subsystem: None,
        });
    }
    network
}

/// The largest difference between a projected rate and E[f ψ] on a fine tensor grid.
fn projection_error(seed: u64, smooth: bool) -> f64 {
    let random = &mut Pcg64::seed_from_u64(seed);
    let network = network(random, smooth);
    let partition = Partition::from_labels((0..STATES).map(|_| random.random_range(0..3)));
    let truncation = Truncation {
        order: random.random_range(0..=3),
        neighbor_order: random.random_range(0..=2),
        reach: 2,
        distant_order: 1,
    };
    let plan = Plan::truncated(&network, partition, truncation).unwrap();
    let rules: Vec<_> =
        network.variables.iter().map(|variable| variable.family.gauss(16)).collect();
    let mut worst: f64 = 0.0;
    for subsystem in plan.partition.subsystems() {
        let (basis, mut local) = (plan.basis(subsystem), Local::rates(&network, &plan, subsystem));
        let kernel = Kernel::new(
            Projector::new(if smooth { 10 } else { 0 }).project(&mut local).unwrap(),
            &[],
        );
        let decay: f64 = if smooth { 0.05 } else { 0.5 };
        let sizes = local
            .rows
            .iter()
            .flat_map(|_| basis.terms())
            .map(|term| decay.powi(term.total_degree() as i32));
        let coefficients: Vec<f64> =
            sizes.map(|size| size * random.random_range(-1.0..1.0)).collect();
        let (own, inputs) = coefficients.split_at(local.own_rows * basis.size());
        let mut residuals = vec![0.0; own.len()];
        kernel.run(TIME, own, inputs, &mut residuals);

        let rates: Vec<NodeId> = local.rows[..local.own_rows]
            .iter()
            .map(|state| network.states[state.index()].rate)
            .collect();
        let tape = Tape::new(&network.graph, &rates);
        for node in 0..16_usize.pow(rules.len() as u32) {
            let along =
                || rules.iter().enumerate().map(|(axis, rule)| (rule, node >> (4 * axis) & 15));
            let variables: Vec<f64> = along().map(|(rule, i)| rule.nodes[i]).collect();
            let weight: f64 = along().map(|(rule, i)| rule.weights[i]).product();
            let terms = basis.evaluate(&network.variables, &variables);
            let mut states = [0.0; STATES];
            for (state, row) in local.rows.iter().zip(coefficients.chunks(terms.len())) {
                states[state.index()] =
                    row.iter().zip(&terms).map(|(coefficient, term)| coefficient * term).sum();
            }
            let values = tape.values(Point { time: TIME, states: &states, variables: &variables });
            for (row, value) in residuals.chunks_mut(terms.len()).zip(values) {
                row.iter_mut()
                    .zip(&terms)
                    .for_each(|(residual, term)| *residual -= weight * value * term);
            }
        }
        worst = residuals
            .iter()
            .map(|residual| residual.abs())
            .fold(worst, |worst, own| if own <= worst { worst } else { own });
    }
    worst
}

#[test]
fn polynomial_terms_are_projected_exactly() {
    for seed in 0..150 {
        let error = projection_error(seed, false);
        assert!(error < 1e-10, "seed {seed}: {error:e}");
    }
}

#[test]
fn other_terms_converge_with_the_quadrature_level() {
    for seed in 0..150 {
        let error = projection_error(seed, true);
        assert!(error < 1e-7, "seed {seed}: {error:e}");
    }
}

#[test]
fn a_batch_gives_each_point_the_value_of_its_formulas() {
    for seed in 0..100 {
        let random = &mut Pcg64::seed_from_u64(seed);
        let (network, points) = (network(random, true), random.random_range(1..40));
        let rates: Vec<NodeId> = network.states.iter().map(|state| state.rate).collect();
        let mut draw = |count: usize| -> Vec<f64> {
            (0..count).map(|_| random.random_range(-1.0..1.0)).collect()
        };
        let (states, variables) = (draw(STATES * points), draw(3 * points));
        let mut batch = BatchFormulas::new(&network.graph, &rates, STATES, points);
        variables
            .chunks(3)
            .enumerate()
            .for_each(|(point, variables)| batch.set_point(point, variables));
        let mut found = vec![0.0; states.len()];
        batch.run(TIME, [&states[..]], &mut found);
        for (point, variables) in variables.chunks(3).enumerate() {
            let column = |rows: &[f64]| -> Vec<f64> {
                rows[point..].iter().step_by(points).copied().collect()
            };
            let expected = Tape::new(&network.graph, &rates).values(Point {
                time: TIME,
                states: &column(&states),
                variables,
            });
            assert!(
                column(&found).iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-13),
                "seed {seed}"
            );
        }
    }
}
