//! Bases that follow influence, on seeded random networks of 200 to 2,000 states with global parameters and a hub.
//!
//! Each is a random motif, repeated around a ring, with a parameter of its own at every node. pwr knows
//! nothing of that symmetry. The truth uses it: every point of a plain Runge-Kutta method samples all copies
//! of a node at once, and a Gauss rule covers the global parameters. Nothing is subtracted from an error.

use pwr_runtime::Route;
use pwr_tests::reference::Reference;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::random_networks::network;

/// The truth samples each node of the motif about this often, which gives its deviation to about 1e-3.
const SAMPLES: f64 = 2e5;

/// The output times are 1, 2 and 3, with so many steps to each.
const TIMES: usize = 3;
const STEPS: usize = 8;

/// The Gauss rules of four nodes for a standard normal variable, and for one that is uniform on ±1.
const HERMITE: [(f64, f64); 2] =
    [(0.741963784302726, 0.454124145231931), (2.334414218338977, 0.045875854768069)];
const LEGENDRE: [(f64, f64); 2] =
    [(0.339981043584856, 0.326072577431273), (0.861136311594053, 0.173927422568727)];

/// One summand of a rate, as in [`network`]. Its factor is one of the two normal parameters, then one of
/// the uniform ones, of which the first is global, or else none.
#[derive(Clone, Copy)]
struct Term {
    kind: usize,
    to: usize,
    from: usize,
    weight: f64,
    factor: usize,
}

struct Ring {
    motif: usize,
    /// The hub is the last.
    starts: Vec<f64>,
    terms: Vec<Term>,
    deviations: [f64; 2],
    half_widths: Vec<f64>,
}

impl Ring {
    fn random(states: usize, random: &mut Pcg64) -> Self {
        let motif = random.random_range(1..=4);
        let hub = states.next_multiple_of(motif);
        let (coupling, none) = (0.05 * 16_f64.powf(random.random()), hub + 3);
        let (links, is_one_way) =
            (if random.random() { 3..5 } else { 3..8 }, random.random_bool(0.3));
        let mut starts = vec![0.0; hub + 1];
        let mut half_widths = vec![random.random_range(0.1..0.5); hub + 1];
        let mut terms = vec![Term { kind: 1, to: hub, from: hub, weight: 0.5, factor: 1 }];
        for node in 0..motif {
            // A kind, how far away the other node is, a weight and a factor.
            let mut own = vec![
                (0, 0, random.random_range(0.3..1.0), 0),
                (1, 0, random.random_range(0.5..1.2), 1),
                (2, 0, random.random_range(0.1..0.3), none),
            ];
            let chord = random.random_bool(0.4).then(|| random.random_range(2..30));
            for offset in [Some(1), (!is_one_way).then_some(hub - 1), chord].into_iter().flatten() {
                let (kind, weight) =
                    (random.random_range(links.clone()), coupling * random.random_range(0.5..1.0));
                own.push((kind, offset, weight, if offset == 1 { 2 } else { none }));
            }
            let local = (random.random_range(0..3), random.random_range(0.2..0.6));
            let (start, half_width) =
                (random.random_range(-1.0..1.0), random.random_range(0.1..0.7));
            let to_hub = random.random_range(0.05..0.4);
            for to in (node..hub).step_by(motif) {
                (starts[to], half_widths[to + 1]) = (start, half_width);
                let term = |&(kind, offset, weight, factor): &(usize, usize, f64, usize)| Term {
                    kind,
                    to,
                    from: (to + offset) % hub,
                    weight,
                    factor,
                };
                terms.extend(own.iter().chain([&(local.0, 0, local.1, to + 3)]).map(term));
                terms.push(Term { kind: 3, to, from: hub, weight: to_hub, factor: none });
                terms.push(Term {
                    kind: 3,
                    to: hub,
                    from: to,
                    weight: 2.0 / hub as f64,
                    factor: none,
                });
            }
        }
        Self {
            motif,
            starts,
            terms,
            deviations: [(); 2].map(|()| random.random_range(0.05..0.15)),
            half_widths,
        }
    }

    fn data(&self) -> Value {
        let term = |own: &Term| json!({"kind": own.kind, "to": own.to, "from": own.from, "weight": own.weight, "factor": own.factor});
        json!({
            "nodes": self.starts.iter().enumerate().map(|(node, start)| json!({"start": start, "subsystem": node})).collect::<Value>(),
            "normal": self.deviations,
            "uniform": self.half_widths,
            "mixes": [[{"parameter": 0, "weight": 1.0}], [{"parameter": 1, "weight": 1.0}]],
            "terms": self.terms.iter().map(term).collect::<Value>(),
        })
    }

    fn rates(&self, factors: &[f64], x: &[f64]) -> Vec<f64> {
        let mut rates = vec![0.0; x.len()];
        for term in &self.terms {
            let (own, other) = (x[term.to], x[term.from]);
            let value = match term.kind {
                0 => 1.0,
                1 => -own,
                2 => -own * own * own,
                3 => other - own,
                4 => 0.5 * own * other,
                5 => (other - own).sin(),
                6 => other.tanh(),
                _ => 1.0 / (1.0 + other * other),
            };
            rates[term.to] += term.weight * factors[term.factor] * value;
        }
        rates
    }

    /// At each time: the means of the values and of their squares, for each node of the motif, the hub and `size`.
    fn point(&self, factors: &[f64]) -> Vec<[f64; 2]> {
        let (mut x, step, mut found) = (self.starts.clone(), 1.0 / STEPS as f64, Vec::new());
        let moved = |x: &[f64], by: f64, rates: &[f64]| {
            x.iter().zip(rates).map(|(x, rate)| x + by * rate).collect::<Vec<_>>()
        };
        for _ in 0..TIMES {
            for _ in 0..STEPS {
                let (mut next, mut rates) = (x.clone(), vec![0.0; x.len()]);
                for (ahead, weight) in [(0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0)] {
                    rates = self.rates(factors, &moved(&x, ahead * step, &rates));
                    next = moved(&next, weight * step / 6.0, &rates);
                }
                x = next;
            }
            let (hub, size) = (x.len() - 1, x.iter().map(|x| x * x).sum::<f64>().ln_1p());
            let mean = |node: usize, power| {
                x[node..hub].iter().step_by(self.motif).map(|x| x.powi(power)).sum::<f64>()
                    * self.motif as f64
                    / hub as f64
            };
            found.extend((0..self.motif).map(|node| [mean(node, 1), mean(node, 2)]));
            found.extend([x[hub], size].map(|own| [own, own * own]));
        }
        found
    }

    fn truth(&self) -> Reference {
        let both = |rule: [(f64, f64); 2]| {
            rule.into_iter().flat_map(|(node, weight)| [(node, weight), (-node, weight)])
        };
        let (hub, mut draws) = (self.starts.len() - 1, Vec::new());
        for (a, b, c) in both(HERMITE)
            .flat_map(|a| both(HERMITE).flat_map(move |b| both(LEGENDRE).map(move |c| (a, b, c))))
        {
            let weight = a.1 * b.1 * c.1;
            let pairs = (weight * SAMPLES * self.motif as f64 / (2 * hub) as f64).ceil();
            let globals =
                [self.deviations[0] * a.0, self.deviations[1] * b.0, self.half_widths[0] * c.0];
            draws.extend(std::iter::repeat_n((globals, weight / (2.0 * pairs)), pairs as usize));
        }
        // Each draw is taken with both signs, which leaves the means almost no noise.
        let pair = |(seed, (globals, weight)): (usize, &([f64; 3], f64))| {
            let mut random = Pcg64::seed_from_u64(seed as u64);
            let locals: Vec<f64> = self.half_widths[1..]
                .iter()
                .map(|own| own * random.random_range(-1.0..1.0))
                .collect();
            [1.0, -1.0].map(|sign| {
                let offsets =
                    globals.iter().copied().chain(locals.iter().map(|own| sign * own)).chain([0.0]);
                (*weight, self.point(&offsets.map(|own| 1.0 + own).collect::<Vec<_>>()))
            })
        };
        let points: Vec<_> = draws.par_iter().enumerate().flat_map_iter(pair).collect();
        let moments = |column: usize| -> (Vec<f64>, Vec<f64>) {
            let at = |time: usize| {
                let sum = |power: usize| {
                    points
                        .iter()
                        .map(|(weight, own)| weight * own[time * (self.motif + 2) + column][power])
                        .sum::<f64>()
                };
                (sum(0), (sum(1) - sum(0).powi(2)).sqrt())
            };
            (0..TIMES).map(at).unzip()
        };
        let columns: Vec<_> = (0..self.motif + 2).map(moments).collect();
        let names = (0..hub).map(|node| (format!("x[{node}]"), node % self.motif));
        let names =
            names.chain([(format!("x[{hub}]"), self.motif), ("size".to_owned(), self.motif + 1)]);
        let outputs = names
            .map(|(name, column)| (name, columns[column].0.clone(), columns[column].1.clone()));
        Reference { json: Value::Null, times: vec![1.0, 2.0, 3.0], outputs: outputs.collect() }
    }
}

/// With up to so many `states`.
fn count(seeds: std::ops::Range<u64>, states: f64) {
    let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
    let (all, mut met, mut on_bases, mut worst) = (seeds.clone().count(), 0, 0, 0.0_f64);
    for seed in seeds {
        let random = &mut Pcg64::seed_from_u64(seed);
        let ring = Ring::random((200.0 * (states / 200.0).powf(random.random())) as usize, random);
        std::fs::write(file.path(), ring.data().to_string()).unwrap();
        let (truth, tolerance) = (ring.truth(), 1e-2);
        let solution =
            truth.study(network::model()).data(file.path()).tolerance(tolerance).solve().unwrap();
        let (share, stats) = (truth.error(&solution) / tolerance, solution.stats());
        met += usize::from(solution.tolerance_met() && share <= 1.0);
        on_bases += usize::from(stats.route != Route::Fitted);
        worst = worst.max(share);
        let states = solution.outputs().filter(|own| own.name() != "size");
        println!(
            "{seed}: {} states, {share:.2} of the tolerance, estimated {:.2}, by {:?} with {} unknowns and {} points in {:.2} s",
            ring.starts.len(),
            states.filter_map(|own| own.error_estimate()).fold(0.0, f64::max) / tolerance,
            stats.route,
            stats.unknowns,
            stats.samples,
            stats.total_seconds
        );
    }
    println!("{met} of {all} met, {on_bases} on bases; worst {worst:.2} of the tolerance");
    assert!(100 * met >= 98 * all && worst <= 2.0 && 10 * on_bases >= 8 * all);
}

#[test]
fn a_few_large_networks_meet_their_tolerance_on_bases() {
    count(0..2, 400.0);
}

#[test]
#[ignore = "takes minutes; docs/accuracy.md has the outcome"]
fn many_random_large_networks_meet_their_tolerance() {
    count(0..50, 2_000.0);
}
