//! No run states a small error against what its own points have shown.

use std::f64::consts::{PI, SQRT_2};

use pwr_runtime::{Method, Solution, Study, pwr_model};

use crate::truth::{Truth, truth, warns};

/// A normal number, and a bump that few points meet. `noise` keeps a sample going.
#[pwr_model(times = [1.0], check = false)]
mod bump {
    pub const HEIGHT: f64 = 30.0;
    pub const WIDTH: f64 = 3e-4;

    pub struct Params {
        #[uncertain(Normal(0.0, 1.0))]
        pub normal: f64,
        #[uncertain(Uniform(0.0, 1.0))]
        pub place: f64,
        #[uncertain(Uniform(0.0, 1.0))]
        pub others: [f64; 6],
    }

    pub struct State {
        pub x: f64,
        pub noise: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = p.normal + HEIGHT * (-((p.place - 0.7) / WIDTH).powi(2)).exp();
        dx.noise = (20.0 * p.others.iter().sum::<f64>()).sin();
    }
}

fn with_bump() -> Truth {
    let mean = bump::HEIGHT * bump::WIDTH * PI.sqrt();
    let variance = 1.0 + bump::HEIGHT * mean / SQRT_2 - mean * mean;
    truth(bump::model(), "x", 1.0, [mean, variance.sqrt()])
}

#[test]
fn later_points_overrule_an_output_that_had_settled() {
    let (truth, tolerance) = (with_bump(), 3e-3);
    let solution = truth.study().tolerance(tolerance).solve().unwrap();
    assert!(solution.tolerance_met() && truth.error(&solution) <= tolerance, "{solution}");
}

/// Nothing is spilt nine times in ten: by a switch here, and by a discrete variable below.
#[pwr_model(times = [1.0], check = false)]
mod mostly_zero {
    pub struct Params {
        #[uncertain(Uniform(0.0, 1.0))]
        pub level: f64,
    }

    pub struct State {
        pub spilt: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.spilt = (p.level - 0.9).max(0.0);
    }
}

#[pwr_model(times = [1.0], check = false)]
mod mostly_off {
    pub struct Params {
        #[uncertain(Bernoulli(0.1))]
        pub leak: f64,
    }

    pub struct State {
        pub spilt: f64,
        pub clock: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.spilt = p.leak;
        dx.clock = 1.0;
    }
}

#[test]
fn a_few_points_that_agree_by_chance_are_doubted() {
    let doubts = |solution: &Solution| warns(solution, "points agree on `spilt`");
    for model in [mostly_zero::model(), mostly_off::model()] {
        for method in [Method::Mc, Method::Qmc] {
            let study = Study::new(model.clone()).method(method).samples(8);
            let solutions = (0..20).map(|seed| study.clone().seed(seed).solve().unwrap());
            let (agreed, differed): (Vec<Solution>, Vec<Solution>) =
                solutions.partition(|own| own.output("spilt").unwrap().std()[0] == 0.0);
            assert!(!agreed.is_empty() && agreed.iter().all(doubts));
            assert!(!differed.is_empty() && !differed.iter().any(doubts));
        }
    }
    // Enough points show that the clock is certain, and in a smooth model two do.
    let quiet = |study: Study| study.only(["clock"]).solve().unwrap().warnings().is_empty();
    let study = Study::new(mostly_off::model()).method(Method::Mc);
    assert!(quiet(study.clone().samples(256)));
    assert!(quiet(study.set("leak=Uniform(0, 1)").samples(2)));
}

/// The root ends three deviations out.
#[pwr_model(times = [1.0], check = false)]
mod far_root {
    pub struct Params {
        #[uncertain(Normal(0.0, 1.0))]
        pub normal: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = p.normal + 1e-3 * (p.normal + 3.0).sqrt();
    }
}

#[test]
fn a_search_does_not_forget_a_point_at_which_the_model_failed() {
    let fails = |study: Study| warns(&study.solve().unwrap(), "itself fails");
    // The few points that check given bases are the first of those of a search.
    let study = |seed: u64| Study::new(far_root::model()).method(Method::Galerkin).seed(seed);
    let unlucky: Vec<u64> = (0..200).filter(|&seed| fails(study(seed).order(1))).collect();
    assert!(!unlucky.is_empty());
    for seed in unlucky {
        assert!(fails(study(seed).tolerance(1e-3)), "seed {seed}");
    }
}

/// No rate differs between the nodes of order 1.
#[pwr_model(times = [1.0], check = false)]
mod symmetric {
    pub struct Params {
        #[uncertain(Normal(0.0, 1.0))]
        pub normals: [f64; 3],
    }

    pub struct State {
        pub square: f64,
        pub product: f64,
        pub excess: f64,
    }

    pub fn init(x: &mut State) {
        x.square = 1e3;
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.square = p.normals[0].powi(2);
        dx.product = p.normals.iter().product::<f64>();
        dx.excess = (p.normals[1] - 1.5).max(0.0);
    }
}

#[test]
fn a_grid_goes_on_until_it_has_the_spread_that_points_show() {
    for (output, moments) in [("square", [1_001.0, SQRT_2]), ("product", [0.0, 1.0])] {
        let truth = truth(symmetric::model(), output, 1.0, moments);
        for method in [Method::Collocation, Method::SparseGrid] {
            let study = truth.study().only([output]).method(method).tolerance(1e-2);
            let solution = study.solve().unwrap();
            assert!(solution.tolerance_met() && truth.error(&solution) <= 1e-2, "{solution}");
        }
    }
    let study = Study::new(symmetric::model()).only(["excess"]).method(Method::Collocation);
    let solution = study.tolerance(0.1).solve().unwrap();
    assert!(solution.output("excess").unwrap().std()[0] > 0.1, "{solution}");
}

/// A spread that neither order 1 nor a few random points reach, in too many parameters for a tensor grid of order 2.
#[pwr_model(times = [1.0], check = false)]
mod far_spread {
    pub struct Params {
        #[uncertain(Normal(0.0, 1.0))]
        pub normals: [f64; 14],
    }

    pub struct State {
        pub excess: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.excess = p.normals.iter().map(|normal| (normal - 4.0).max(0.0)).sum();
    }
}

#[test]
fn a_grid_that_cannot_go_on_to_order_two_meets_no_tolerance() {
    let study = Study::new(far_spread::model()).method(Method::Collocation).tolerance(0.1);
    let solution = study.solve().unwrap();
    assert!(!solution.tolerance_met(), "{solution}");
    assert!(warns(&solution, "is not met"), "{solution}");
}
