//! Generated right-hand sides beside tables and beside a loop written by hand.

use std::hint::black_box;
use std::time::Instant;

use pwr_core::basis::MultiIndex;
use pwr_core::index::SubsystemId;
use pwr_core::plan::Plan;
use pwr_core::probability::Family;
use pwr_core::project::{Local, Projector};
use pwr_runtime::__private::kernel::{Frame, Pack};
use pwr_runtime::__private::{bind, definition};
use pwr_runtime::{Model, Relaxation, Study};

use crate::measure::{bare, solve_seconds};

pub fn tables() {
    println!("| Model | Relaxation | Generated | Tables | Ratio |\n|---|---|---|---|---|");
    for (model, only) in
        [(pwr_models::kuramoto80::model(), "phase"), (pwr_models::two_zone::model(), "temperature")]
    {
        for relaxation in [Relaxation::Adaptive, Relaxation::None] {
            let study = bare(Study::new(model.clone())).only([only]).relaxation(relaxation);
            let [generated, tables] = [true, false]
                .map(|generated| 1e3 * solve_seconds(&study.clone().generated(generated)));
            println!(
                "| {} | {relaxation:?} | {generated:.2} ms | {tables:.2} ms | {:.2} |",
                model.name(),
                tables / generated
            );
        }
    }
}

macro_rules! kraichnan_orszag {
    ($name:ident, $parameters:literal, $order:literal) => {
        #[pwr_runtime::pwr_model(order = $order, check = false)]
        mod $name {
            pub struct Params {
                #[uncertain(Uniform(-1.0, 1.0))]
                pub start: [f64; $parameters],
            }

            pub struct State {
                #[subsystem(0)]
                pub y: [f64; 3],
            }

            pub fn init(p: &Params, x: &mut State) {
                for (i, start) in p.start.iter().enumerate() {
                    x.y[i % 3] += start;
                }
            }

            pub fn rhs(x: &State, dx: &mut State) {
                dx.y = [x.y[0] * x.y[2], -x.y[1] * x.y[2], x.y[1] * x.y[1] - x.y[0] * x.y[0]];
            }
        }
    };
}

kraichnan_orszag!(three, 3, 5);
kraichnan_orszag!(six, 6, 4);

pub fn products() {
    println!("| Kraichnan-Orszag | Generated | By hand | Gain |\n|---|---|---|---|");
    for (model, name, order) in
        [(three::model(), "3 parameters, order 5", 5), (six::model(), "6 parameters, order 4", 4)]
    {
        let [generated, by_hand] = right_hand_sides(&model, order);
        println!(
            "| {name} | {:.2} µs | {:.2} µs | {:.2}× |",
            1e6 * generated,
            1e6 * by_hand,
            by_hand / generated
        );
    }
}

fn right_hand_sides(model: &Model, order: usize) -> [f64; 2] {
    let network = bind(model, None, &[]).unwrap().network;
    let (plan, subsystem) = (Plan::full(&network, order).unwrap(), SubsystemId::new(0));
    let projected =
        Projector::new(0).project(&mut Local::rates(&network, &plan, subsystem)).unwrap();
    let kernel = definition(model)
        .expect("it is compiled")
        .kernels
        .iter()
        .find(|kernel| kernel.fingerprint == projected.program.fingerprint)
        .unwrap()
        .run;
    let tensor = triple_products(plan.basis(subsystem).set().terms(), network.variables.len());

    let states: Vec<f64> = (0..3 * tensor.len()).map(|i| (i as f64).cos()).collect();
    let (mut results, mut expected, mut work) =
        (states.clone(), states.clone(), vec![Pack::ZERO; projected.program.work]);
    let (numbers, factors) = (&projected.numbers[..], &projected.factors[..]);
    let times = [
        seconds(|| {
            kernel(Frame {
                states: black_box(&states),
                inputs: &[],
                numbers,
                signals: &[],
                factors,
                work: &mut work,
                results: &mut results,
            })
        }),
        seconds(|| by_hand(&tensor, black_box(&states), &mut expected)),
    ];
    assert!(results.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-9));
    times
}

/// For each k, the i ≤ j with their E[ψi ψj ψk], halved where i = j.
type Tensor = Vec<Vec<(u32, u32, f64)>>;

fn triple_products(terms: &[MultiIndex], axes: usize) -> Tensor {
    let along = |a: usize, b: usize, c: usize| {
        Family::uniform().product(a, b).get(c).copied().unwrap_or(0.0)
    };
    let table: Vec<f64> =
        (0..512).map(|degrees| along(degrees >> 6, degrees >> 3 & 7, degrees & 7)).collect();
    let entry = |i: usize, j: usize, k: &MultiIndex| {
        let value: f64 = (0..axes)
            .map(|axis| {
                table[terms[i].degree(axis) << 6 | terms[j].degree(axis) << 3 | k.degree(axis)]
            })
            .product();
        (value != 0.0).then_some((i as u32, j as u32, if i == j { value / 2.0 } else { value }))
    };
    terms
        .iter()
        .map(|k| {
            (0..terms.len()).flat_map(|j| (0..=j).filter_map(move |i| entry(i, j, k))).collect()
        })
        .collect()
}

/// All three equations in one pass over the symmetric half of the tensor.
fn by_hand(tensor: &Tensor, states: &[f64], rates: &mut [f64]) {
    let size = tensor.len();
    let (a, b, c) = (&states[..size], &states[size..][..size], &states[2 * size..][..size]);
    for (k, row) in tensor.iter().enumerate() {
        let mut sums = [0.0; 3];
        for &(i, j, value) in row {
            let (i, j) = (i as usize, j as usize);
            sums[0] += value * (a[i] * c[j] + a[j] * c[i]);
            sums[1] += value * (b[i] * c[j] + b[j] * c[i]);
            sums[2] += value * (b[i] * b[j] - a[i] * a[j]);
        }
        (rates[k], rates[size + k], rates[2 * size + k]) = (sums[0], -sums[1], 2.0 * sums[2]);
    }
}

fn seconds(mut call: impl FnMut()) -> f64 {
    let mut batch = |_| {
        let started = Instant::now();
        (0..200).for_each(|_| call());
        started.elapsed().as_secs_f64() / 200.0
    };
    (0..100).map(&mut batch).fold(f64::INFINITY, f64::min)
}
