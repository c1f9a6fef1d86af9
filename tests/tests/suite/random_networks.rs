//! `tolerance` on seeded random networks, against collocation of the plain function or a large sample.

use pwr_runtime::{Error, Method, Solution, Study, pwr_model};
use pwr_tests::reference::Reference;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

#[pwr_model(t_end = 3.0, intervals = 3)]
pub(crate) mod network {
    pub struct Data {
        pub nodes: Vec<Node>,
        /// The deviation of each normal parameter, and the half-width of each uniform one.
        pub normal: Vec<f64>,
        pub uniform: Vec<f64>,
        /// Each row takes the normal parameters to one factor.
        pub mixes: Vec<Vec<Share>>,
        pub terms: Vec<Term>,
    }

    pub struct Node {
        pub start: f64,
        pub subsystem: usize,
    }

    pub struct Share {
        pub parameter: usize,
        pub weight: f64,
    }

    pub struct Term {
        pub kind: usize,
        pub to: usize,
        pub from: usize,
        pub weight: f64,
        /// A position among the mixes and then the uniform parameters. One past the last is none.
        pub factor: usize,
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
                7 => 1.0 / (1.0 + other * other),
                8 => (other - own).max(0.0),
                9 => (3.0 * (0.2 - own)).clamp(0.0, 1.0),
                _ => -other.abs(),
            };
            let factor = if term.factor < d.mixes.len() {
                let shares = d.mixes[term.factor].iter();
                1.0 + shares.map(|own| own.weight * (p.normal[own.parameter] - 1.0)).sum::<f64>()
            } else {
                p.uniform.get(term.factor - d.mixes.len()).copied().unwrap_or(1.0)
            };
            dx.x[term.to] += term.weight * factor * value;
        }
    }

    #[observable]
    pub fn size(x: &State) -> f64 {
        x.x.iter().map(|x| x * x).sum::<f64>().ln_1p()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Smooth,
    /// One node in three is 1e3 to 1e5 times as fast as the others.
    Stiff,
    /// 20 to 100 parameters, all of which enter each of a few factors.
    Mixed,
    /// 20 to 100 parameters, one for each term.
    Dense,
    Kinked,
}

const KINDS: [Kind; 5] = [Kind::Smooth, Kind::Stiff, Kind::Mixed, Kind::Dense, Kind::Kinked];

/// The kind, the node, the other node and the weight of a term.
type Term = (usize, usize, usize, f64);

/// A chain with a few chords. Half are polynomial; the coupling runs from 0.05 to 2.
fn terms(kind: Kind, nodes: usize, random: &mut Pcg64) -> Vec<Term> {
    let coupling = 0.05 * 40_f64.powf(random.random());
    let smooth = if random.random() { 3..5 } else { 3..8 };
    let links = if kind == Kind::Kinked { 7..11 } else { smooth };
    let mut terms = Vec::new();
    for node in 0..nodes {
        let is_fast = kind == Kind::Stiff && node % 3 == 1;
        let speed = if is_fast { 10_f64.powf(random.random_range(3.0..5.0)) } else { 1.0 };
        for (kind, weights) in [(0, -1.0..1.0), (1, 0.2..1.5), (2, 0.1..0.4)] {
            terms.push((kind, node, node, speed * random.random_range(weights)));
        }
        let chord = random.random_bool(0.3).then(|| random.random_range(0..nodes));
        let others = [node.checked_sub(1), (node + 1 < nodes).then_some(node + 1), chord];
        for other in others.into_iter().flatten() {
            // A fast node with two stable states would jump, and no rule of Gauss would be its truth.
            let link = if is_fast { 3 } else { random.random_range(links.clone()) };
            terms.push((link, node, other, speed * coupling * random.random_range(0.5..1.0)));
        }
    }
    terms
}

/// Orthonormal rows with no zeros, by Gram and Schmidt.
fn orthonormal(rows: usize, columns: usize, random: &mut Pcg64) -> Vec<Vec<f64>> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut done: Vec<Vec<f64>> = Vec::new();
    for _ in 0..rows {
        let mut row: Vec<f64> = (0..columns).map(|_| random.random_range(-1.0..1.0)).collect();
        for other in &done {
            let along = dot(&row, other);
            row.iter_mut().zip(other).for_each(|(own, other)| *own -= along * other);
        }
        let length = dot(&row, &row).sqrt();
        done.push(row.iter().map(|own| own / length).collect());
    }
    done
}

/// A network, and one with the same distribution in as few parameters as it can have.
fn data(kind: Kind, random: &mut Pcg64) -> [Value; 2] {
    let nodes = random.random_range(if kind == Kind::Dense { 5..=17 } else { 3..=10_usize });
    let (terms, width) = (terms(kind, nodes, random), random.random_range(1..=2));
    let factors = match kind {
        Kind::Smooth => random.random_range(1..=4),
        Kind::Stiff | Kind::Mixed => random.random_range(1..=3),
        Kind::Dense => terms.len().min(100),
        Kind::Kinked => random.random_range(1..=2),
    };
    let normal = match kind {
        Kind::Mixed => factors,
        Kind::Kinked => 0,
        _ => random.random_range(0..=factors),
    };
    let mut carriers: Vec<usize> = (0..terms.len()).map(|term| term.min(factors)).collect();
    if kind != Kind::Dense {
        carriers.fill(factors);
        for factor in (0..factors).chain(0..factors) {
            carriers[random.random_range(0..terms.len())] = factor;
        }
    }
    let term = |((kind, to, from, weight), factor)| json!({"kind": kind, "to": to, "from": from, "weight": weight, "factor": factor});
    let share =
        |(parameter, weight): (usize, f64)| json!({"parameter": parameter, "weight": weight});
    let deviations: Vec<f64> = (0..normal).map(|_| random.random_range(0.05..0.18)).collect();
    let least = json!({
        "nodes": (0..nodes).map(|node| json!({"start": random.random_range(-1.0..1.0), "subsystem": node / width})).collect::<Value>(),
        "normal": deviations,
        "uniform": (normal..factors).map(|_| random.random_range(0.1..0.8)).collect::<Vec<f64>>(),
        "mixes": (0..normal).map(|parameter| vec![share((parameter, 1.0))]).collect::<Value>(),
        "terms": terms.into_iter().zip(carriers).map(term).collect::<Value>(),
    });
    let mut own = least.clone();
    if kind == Kind::Mixed {
        let parameters = random.random_range(20..=100);
        let mix = |(row, deviation): (Vec<f64>, f64)| -> Value {
            row.iter().map(|weight| weight * deviation).enumerate().map(share).collect()
        };
        own["normal"] = vec![1.0; parameters].into();
        own["mixes"] =
            orthonormal(normal, parameters, random).into_iter().zip(deviations).map(mix).collect();
    }
    [own, least]
}

/// Also returns its estimated error.
fn truth(kind: Kind, study: Study, tolerance: f64) -> (Reference, f64) {
    // A large sample needs the lanes, which the other kinds hold to the plain function.
    let study = study.generated(kind == Kind::Dense).method(Method::Collocation);
    let truth = match kind {
        Kind::Dense => {
            study.method(Method::Qmc).rtol(1e-6).seed(1).samples(1 << 17).solve().unwrap()
        }
        Kind::Kinked => {
            refined(study.rtol(1e-8).order(30).tolerance(tolerance / 5.0), f64::INFINITY)
        }
        _ => refined(study.rtol(1e-8).order(6).tolerance(1e-6), tolerance / 5.0),
    };
    (Reference::from_solution(&truth), truth.error_estimate().unwrap())
}

/// A budget ends the refinement. It grows where a slow or busy machine has not reached `accuracy` by then.
fn refined(study: Study, accuracy: f64) -> Solution {
    let within = |seconds: f64| match study.clone().max_seconds(seconds).solve() {
        Err(Error::OutOfTime { .. }) => None,
        outcome => Some(outcome.unwrap()).filter(|own| own.error_estimate().unwrap() < accuracy),
    };
    [10.0, 40.0, 160.0].into_iter().find_map(within).expect("there is no truth")
}

fn count(seeds: std::ops::Range<u64>) {
    let files = [(); 2].map(|()| tempfile::Builder::new().suffix(".json").tempfile().unwrap());
    let (mut met, mut worst, mut lowest) = (0, 0.0_f64, f64::INFINITY);
    let (mut aimed, mut reached) = (0, 0);
    for seed in seeds.clone() {
        let kind = KINDS[seed as usize % KINDS.len()];
        // No finer than its truth, and a test of minutes, allow.
        let tolerance = match kind {
            Kind::Dense => 1e-2,
            Kind::Kinked | Kind::Mixed => [1e-2, 1e-3][seed as usize % 2],
            _ => [1e-2, 1e-3, 1e-4][seed as usize % 3],
        };
        for (file, data) in files.iter().zip(data(kind, &mut Pcg64::seed_from_u64(seed))) {
            std::fs::write(file.path(), data.to_string()).unwrap();
        }
        let [study, least] =
            files.each_ref().map(|file| Study::new(network::model()).data(file.path()));
        let (truth, accuracy) = truth(kind, least, tolerance);

        let solution = study.clone().tolerance(tolerance).solve().unwrap();
        // Only the truth of a network with rare flips or kinks is that rough.
        let doubt = (accuracy - tolerance / 5.0).max(0.0);
        let share = (truth.error(&solution) - doubt) / tolerance;
        met += usize::from(solution.tolerance_met() && share <= 1.0);
        worst = worst.max(share);

        let plain = study.solve().unwrap();
        let (error, estimate) = (truth.error(&plain), plain.error_estimate().unwrap());
        match plain.stats().aim {
            Some(aim) => {
                (aimed, reached) = (aimed + 1, reached + usize::from(error - doubt <= aim))
            }
            // An error that is within that of the truth says nothing.
            None if error > 1e-5_f64.max(2.0 * accuracy) => lowest = lowest.min(estimate / error),
            None => {}
        }
        let stats = solution.stats();
        println!(
            "{seed} {kind:?}: {share:.2} of {tolerance:e} by {:?} in {:.2} s {:?}; {estimate:.1e} for {error:.1e}, known to {accuracy:.1e}",
            stats.route,
            stats.total_seconds,
            solution.warnings()
        );
    }
    let all = seeds.count();
    println!("{met} of {all} met; worst {worst:.2} of the tolerance");
    println!("with no flags, {reached} of {aimed} runs reached their own aim");
    println!("on the default bases, the lowest estimate is {lowest:.2} of the error");
    assert!(100 * met >= 98 * all && worst <= 2.0);
    assert!(100 * reached >= 98 * aimed && lowest >= 0.5);
}

#[test]
fn a_few_random_networks_meet_their_tolerance() {
    count(0..10);
}

#[test]
#[ignore = "takes minutes; docs/accuracy.md has the outcome"]
fn many_random_networks_meet_their_tolerance() {
    count(0..400);
}
