//! Seeded pulses, dips and long oscillations, against their closed forms.

use std::f64::consts::{PI, TAU};

use pwr_runtime::{Method, Relaxation, Study, pwr_model};
use pwr_tests::reference::Reference;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

/// x is what is judged, u drives it, and z repeats it by a stiff or an algebraic equation.
#[pwr_model(check = false)]
mod family {
    use std::f64::consts::{PI, TAU};

    pub enum Kind {
        Bell,
        Box,
        Logistic,
        Triangle,
        /// A bell that u carries to x.
        Relayed,
        SharpDip,
        RoundDip,
        Swing,
    }

    pub struct Data {
        pub kind: Kind,
        pub end: f64,
        /// Of a pulse, or the turning point of a dip.
        pub centre: f64,
        pub width: f64,
        /// The decay after a pulse, the steepness of a dip, or the frequency.
        pub rate: f64,
        /// How far `shift` moves the centre of a pulse, or else the rate.
        pub jitter: f64,
        pub stiffness: f64,
        pub algebraic: bool,
        pub source: usize,
    }

    pub struct Params {
        #[uncertain(Uniform(0.8, 1.2))]
        pub size: f64,
        #[uncertain(Uniform(-1.0, 1.0))]
        pub shift: f64,
    }

    pub struct State {
        #[subsystem(|d| d.source)]
        pub u: f64,
        #[subsystem(0)]
        pub x: f64,
        #[subsystem(0)]
        #[algebraic(|d| d.algebraic)]
        pub z: f64,
    }

    pub fn init(p: &Params, d: &Data, x: &mut State) {
        match d.kind {
            Kind::SharpDip | Kind::RoundDip => (x.u, x.x, x.z) = (p.size, p.size, p.size),
            Kind::Swing => (x.x, x.z) = (p.size, p.size),
            _ => {}
        }
    }

    pub fn rhs(t: f64, x: &State, p: &Params, d: &Data, dx: &mut State) {
        let s = (t - d.centre - d.jitter * p.shift) / d.width;
        let rate = d.rate + d.jitter * p.shift;
        let bell = (-0.5 * s * s).exp() / TAU.sqrt();
        let fed = |pulse: f64| (0.0, p.size * pulse / d.width - d.rate * x.x);
        let dipping = |k: f64| (k * x.u + (x.x - x.u) / d.end, k * x.x + (x.u - x.x) / d.end);
        (dx.u, dx.x) = match d.kind {
            Kind::Bell => fed(bell),
            Kind::Box => fed(if -0.5 < s && s < 0.5 { 1.0 } else { 0.0 }),
            Kind::Logistic => fed(0.25 / (0.5 * s).cosh().powi(2)),
            Kind::Triangle => fed((1.0 - s.abs()).max(0.0)),
            Kind::Relayed => (-p.size * s * bell / (d.width * d.width), x.u - d.rate * x.x),
            Kind::SharpDip => dipping(if t < d.centre { -rate } else { d.rate }),
            Kind::RoundDip => dipping(-rate * (PI * t / d.end).cos()),
            Kind::Swing => (-rate * x.x, rate * x.u),
        };
        dx.z = if d.algebraic {
            x.z - x.x
        } else if d.stiffness > 0.0 {
            dx.x + d.stiffness * (x.x - x.z)
        } else {
            0.0
        };
    }
}

const KINDS: [&str; 11] = [
    "Bell", "Box", "Logistic", "Triangle", "Relayed", "SharpDip", "RoundDip", "SharpDip", "Swing",
    "Swing", "Swing",
];

/// E[size²] for a mean of 1.
const SIZE_SQUARED: f64 = 1.0 + 0.4 * 0.4 / 12.0;

struct Case {
    data: Value,
    truth: Reference,
}

/// E[e^(a shift)].
fn mean_exp(a: f64) -> f64 {
    if a == 0.0 { 1.0 } else { a.sinh() / a }
}

/// E[cos(phase + a shift)].
fn mean_cos(phase: f64, a: f64) -> f64 {
    phase.cos() * if a == 0.0 { 1.0 } else { a.sin() / a }
}

impl Case {
    fn new(kind: &str, random: &mut Pcg64) -> Self {
        let mut decades = |low: f64, high: f64| 10_f64.powf(random.random_range(low..high));
        let (end, width, stiffness) = (decades(-2.0, 4.0), decades(-5.0, -2.7), decades(5.0, 8.0));
        let (depth, periods) = (decades(3.0, 15.0).ln(), decades(1.0, 300_f64.log10()));
        let spread = if random.random() { random.random_range(0.1..1.0) } else { 0.0 };
        let share = random.random_range(0.2..0.8);
        // The data, the output times, and the first two moments of x / size there.
        let (centre, rate, jitter, times, moments): (_, _, _, _, Box<dyn Fn(f64) -> [f64; 2]>) =
            match kind {
                "SharpDip" => {
                    let (centre, rate, jitter) = (end / 2.0, 2.0 * depth / end, spread / end);
                    let moments = move |t: f64| {
                        [1.0, 2.0]
                            .map(|n| (n * rate * (t - end)).exp() * mean_exp(n * jitter * centre))
                    };
                    (centre, rate, jitter, vec![0.95 * end, end], Box::new(moments))
                }
                "RoundDip" => {
                    let (rate, jitter) = (PI * depth / end, spread / end);
                    let fall = move |t: f64| end / PI * (PI * t / end).sin();
                    let moments = move |t: f64| {
                        [1.0, 2.0]
                            .map(|n| (-n * rate * fall(t)).exp() * mean_exp(n * jitter * fall(t)))
                    };
                    (0.0, rate, jitter, vec![0.98 * end, end], Box::new(moments))
                }
                "Swing" => {
                    let (rate, jitter) = (TAU * periods / end, spread / end);
                    let moments = move |t: f64| {
                        [
                            mean_cos(rate * t, jitter * t),
                            0.5 + 0.5 * mean_cos(2.0 * rate * t, 2.0 * jitter * t),
                        ]
                    };
                    (0.0, rate, jitter, vec![share * end, 0.9 * end, end], Box::new(moments))
                }
                _ => {
                    let (centre, rate, jitter) = (share * end, 2.0 / end, 0.05 * spread * end);
                    // The mean of e^(rate · time) over the pulse, about its centre.
                    let a = rate * width * end;
                    let shape = match kind {
                        "Box" => mean_exp(a / 2.0),
                        "Triangle" => mean_exp(a / 2.0).powi(2),
                        "Logistic" => PI * a / (PI * a).sin(),
                        _ => (a * a / 2.0).exp(),
                    };
                    let moments = move |t: f64| {
                        [1.0, 2.0].map(|n| {
                            (shape * (rate * (centre - t)).exp()).powf(n)
                                * mean_exp(n * rate * jitter)
                        })
                    };
                    (centre, rate, jitter, vec![centre + 0.15 * end, end], Box::new(moments))
                }
            };
        let implicit = random.random_range(0..4);
        let data = json!({
            "kind": kind, "end": end, "centre": centre, "width": width * end, "rate": rate, "jitter": jitter,
            "stiffness": if implicit == 0 { stiffness / end } else { 0.0 },
            "algebraic": implicit == 1,
            "source": random.random_range(0..2),
        });
        let at = |&time: &f64| {
            let [mean, square] = moments(time);
            (mean, (SIZE_SQUARED * square - mean * mean).sqrt())
        };
        let (mean, std) = times.iter().map(at).unzip();
        Self {
            data,
            truth: Reference {
                json: Value::Null,
                times,
                outputs: vec![("x".to_owned(), mean, std)],
            },
        }
    }
}

/// How the cases of these `seeds` end: within their tolerance, told that they are not, and silently wrong.
fn outcomes(seeds: std::ops::Range<u64>) -> [usize; 3] {
    use Method::*;
    let mut counts = [0; 3];
    for seed in seeds {
        let (random, kind) = (&mut Pcg64::seed_from_u64(seed), KINDS[seed as usize % KINDS.len()]);
        let case = Case::new(kind, random);
        let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
        std::fs::write(file.path(), case.data.to_string()).unwrap();
        let method = *[Pwr, Pwr, Pwr, Qmc, Qmc, Galerkin, PwrCollocation, Collocation]
            .choose(random)
            .unwrap();
        let relaxation = *[Relaxation::Adaptive, Relaxation::None].choose(random).unwrap();
        let tolerance = *[1e-2, 2e-3, 1e-3].choose(random).unwrap();
        let study: Study =
            case.truth.study(family::model()).data(file.path()).only(["x"]).seed(seed);
        let solved = study
            .method(method)
            .relaxation(relaxation)
            .tolerance(tolerance)
            .max_seconds(20.0)
            .threads(1)
            .solve();
        let about = format!("{seed}: {kind} by {method:?}, {relaxation:?}, to {tolerance:e}");
        let (outcome, remark) = match solved {
            Ok(solution) => {
                let error = case.truth.error(&solution);
                let outcome =
                    if !solution.tolerance_met() { 1 } else { 2 * usize::from(error > tolerance) };
                let (share, seconds) = (error / tolerance, solution.stats().total_seconds);
                (
                    outcome,
                    format!(
                        "{share:.2} of it in {seconds:.2} s {:?}",
                        solution.warnings().last().filter(|_| outcome > 0)
                    ),
                )
            }
            Err(error) => (1, error.to_string()),
        };
        println!("{} {about}: {remark}", ["met", "TOLD", "WRONG"][outcome]);
        if outcome > 0 {
            println!("    {}", case.data);
        }
        counts[outcome] += 1;
    }
    counts
}

#[test]
fn pulses_dips_and_oscillations_meet_their_tolerance() {
    assert_eq!(outcomes(11..55), [44, 0, 0]);
}

#[test]
#[ignore = "takes minutes"]
fn many_pulses_dips_and_oscillations() {
    let [met, told, wrong] = outcomes(0..660);
    println!("{met} met, {told} told, {wrong} silently wrong");
    assert!(wrong == 0 && 100 * met >= 97 * (met + told));
}
