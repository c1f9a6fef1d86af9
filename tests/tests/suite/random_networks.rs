//! `tolerance` on seeded random networks, against tensor collocation of the plain function.

use pwr_runtime::{Method, Study, pwr_model};
use pwr_tests::reference::Reference;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

#[pwr_model(t_end = 3.0, intervals = 3)]
mod network {
    pub struct Data {
        pub nodes: Vec<Node>,
        /// The deviation of each normal parameter, and the half-width of each uniform one.
        pub normal: Vec<f64>,
        pub uniform: Vec<f64>,
        pub terms: Vec<Term>,
    }

    pub struct Node {
        pub start: f64,
        pub subsystem: usize,
    }

    pub struct Term {
        pub kind: usize,
        pub to: usize,
        pub from: usize,
        pub weight: f64,
        /// One past the last stands for none.
        pub parameter: usize,
    }

    pub struct Params {
        #[len(|d| d.normal.len())]
        #[uncertain(|i, d| Normal(1.0, d.normal[i]))]
        pub normal: Vec<f64>,
        #[len(|d| d.uniform.len())]
        #[uncertain(|i, d| Uniform(1.0 - d.uniform[i], 1.0 + d.uniform[i]))]
        pub uniform: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.nodes.len())]
        #[subsystem(|i, d| d.nodes[i].subsystem)]
        pub x: Vec<f64>,
    }

    pub fn init(d: &Data, x: &mut State) {
        for (i, node) in d.nodes.iter().enumerate() {
            x.x[i] = node.start;
        }
    }

    pub fn rhs(x: &State, p: &Params, d: &Data, dx: &mut State) {
        for term in &d.terms {
            let (own, other) = (x.x[term.to], x.x[term.from]);
            let value = match term.kind {
                0 => 1.0,
                1 => -own,
                2 => -own.powi(3),
                3 => other - own,
                4 => 0.5 * own * other,
                5 => (other - own).sin(),
                6 => other.tanh(),
                _ => 1.0 / (1.0 + other * other),
            };
            let factor =
                p.normal.iter().chain(&p.uniform).nth(term.parameter).copied().unwrap_or(1.0);
            dx.x[term.to] += term.weight * factor * value;
        }
    }

    #[observable]
    pub fn size(x: &State) -> f64 {
        x.x.iter().map(|x| x * x).sum::<f64>().ln_1p()
    }
}

/// A chain with a few chords. Even seeds are polynomial; the coupling runs from 0.05 to 2.
fn data(seed: u64) -> Value {
    let random = &mut Pcg64::seed_from_u64(seed);
    let (nodes, parameters) = (random.random_range(3..=10_usize), random.random_range(1..=4));
    let (normal, width) = (random.random_range(0..=parameters), random.random_range(1..=2));
    let coupling = 0.05 * 40_f64.powf(random.random());
    let kinds = if seed.is_multiple_of(2) { 3..5 } else { 3..8 };
    let mut terms = Vec::new();
    for node in 0..nodes {
        for (kind, weight) in [
            (0, random.random_range(-1.0..1.0)),
            (1, random.random_range(0.2..1.5)),
            (2, random.random_range(0.1..0.4)),
        ] {
            terms.push((kind, node, node, weight));
        }
        let chord = random.random_bool(0.3).then(|| random.random_range(0..nodes));
        for other in [node.checked_sub(1), (node + 1 < nodes).then_some(node + 1), chord]
            .into_iter()
            .flatten()
        {
            terms.push((
                random.random_range(kinds.clone()),
                node,
                other,
                coupling * random.random_range(0.5..1.0),
            ));
        }
    }
    let mut carriers = vec![parameters; terms.len()];
    for parameter in (0..parameters).chain(0..parameters) {
        carriers[random.random_range(0..terms.len())] = parameter;
    }
    let term = |((kind, to, from, weight), parameter)| json!({"kind": kind, "to": to, "from": from, "weight": weight, "parameter": parameter});
    json!({
        "nodes": (0..nodes).map(|node| json!({"start": random.random_range(-1.0..1.0), "subsystem": node / width})).collect::<Vec<_>>(),
        "normal": (0..normal).map(|_| random.random_range(0.05..0.18)).collect::<Vec<f64>>(),
        "uniform": (normal..parameters).map(|_| random.random_range(0.1..0.8)).collect::<Vec<f64>>(),
        "terms": terms.into_iter().zip(carriers).map(term).collect::<Vec<_>>(),
    })
}

fn count(seeds: std::ops::Range<u64>) {
    let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
    let (mut met, mut told, mut missed, mut worst, mut lowest) = (0, 0, 0, 0.0_f64, f64::INFINITY);
    for seed in seeds {
        std::fs::write(file.path(), data(seed).to_string()).unwrap();
        let tolerance = [1e-2, 1e-3, 1e-4][seed as usize % 3];
        let study = Study::new(network::model()).data(file.path());
        let exact = study.clone().method(Method::Collocation).generated(false).rtol(1e-8);
        let truth = exact.order(6).tolerance(1e-6).max_seconds(10.0).solve().unwrap();
        assert!(truth.error_estimate().unwrap() < tolerance / 5.0, "seed {seed} has no truth");
        let truth = Reference::from_solution(&truth);

        let solution = study.clone().tolerance(tolerance).solve().unwrap();
        let share = truth.error(&solution) / tolerance;
        *(if !solution.tolerance_met() {
            &mut told
        } else if share <= 1.0 {
            &mut met
        } else {
            &mut missed
        }) += 1;
        worst = worst.max(if solution.tolerance_met() { share } else { 0.0 });

        let plain = study.solve().unwrap();
        let (error, estimate) = (truth.error(&plain), plain.error_estimate().unwrap());
        lowest = lowest.min(if error > 1e-5 { estimate / error } else { f64::INFINITY });
        println!(
            "{seed}: {share:.2} of {tolerance:e} in {:.2} s {:?}; {estimate:.1e} for {error:.1e}",
            solution.stats().total_seconds,
            solution.warnings()
        );
    }
    println!(
        "{met} met, {told} reported as not met, {missed} missed; worst {worst:.2} of the tolerance"
    );
    println!("without a tolerance, the lowest estimate is {lowest:.2} of the error");
    assert!(
        100 * missed <= 3 * (met + told + missed) && worst <= 3.0 && told < met && lowest >= 0.5
    );
}

#[test]
fn a_few_random_networks_meet_their_tolerance() {
    count(0..12);
}

#[test]
#[ignore = "takes minutes; docs/accuracy.md has the outcome"]
fn many_random_networks_meet_their_tolerance() {
    count(0..300);
}
