//! Sobol indices, against closed forms and the references.

use pwr_models::{six_zone, three_oscillators, two_zone};
use pwr_runtime::{Grouping, Method, Share, Sobol, Solution, Study, pwr_model};
use pwr_tests::reference::{Reference, numbers};

use super::{assert_near, study};

#[pwr_model(order = 1, check = false)]
mod many {
    pub struct Params {
        #[uncertain(Uniform(0.0, 1.0))]
        pub u: [f64; 225],
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = p.u.iter().sum();
    }
}

#[pwr_model(order = 4, check = false)]
mod exchange {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub k: f64,
    }

    pub struct State {
        #[subsystem("source")]
        pub a: f64,
        #[subsystem("sink")]
        pub b: f64,
    }

    pub fn init(x: &mut State) {
        x.a = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.a = -p.k * x.a;
        dx.b = p.k * x.a;
    }

    #[observable]
    pub fn total(x: &State) -> f64 {
        x.a + x.b
    }
}

#[pwr_model(order = 8, t_end = 200.0, check = false)]
mod cooling {
    pub struct Params {
        #[uncertain(Uniform(0.025, 0.075))]
        pub k: f64,
        #[uncertain(Uniform(15.0, 25.0))]
        pub e: f64,
    }

    pub struct State {
        pub temperature: f64,
    }

    pub fn init(x: &mut State) {
        x.temperature = 95.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.temperature = -p.k * (x.temperature - p.e);
    }
}

fn sobol(solution: &Solution, name: &str, grouping: Grouping) -> Sobol {
    solution.output(name).unwrap().sobol(grouping).unwrap()
}

#[test]
fn a_product_has_exact_first_total_and_pairwise_indices() {
    let sobol = sobol(&study().solve().unwrap(), "product", Grouping::Parameter);
    for name in ["u[0]", "u[1]"] {
        let effect = sobol.effect(name).unwrap();
        assert_near(effect.first.over_time[1], 3.0 / 7.0, 1e-12);
        assert_near(effect.total.weighted, 4.0 / 7.0, 1e-12);
    }
    let pairs = sobol.pairs.unwrap();
    assert_eq!(
        (pairs.len(), &pairs[0].names, sobol.noise),
        (1, &["u[0]", "u[1]"].map(String::from), 0.0)
    );
    assert_near(pairs[0].share.over_time[2], 1.0 / 7.0, 1e-12);
}

#[test]
fn a_kink_has_sampled_indices_within_their_stated_noise() {
    let sobol = sobol(&study().solve().unwrap(), "larger", Grouping::Parameter);
    assert!(sobol.pairs.is_none() && 0.0 < sobol.noise && sobol.noise < 5e-3, "{sobol:?}");
    for (name, first, total) in [("u[0]", 0.4, 0.6), ("u[1]", 0.4, 0.6), ("g", 0.0, 0.0)] {
        let effect = sobol.effect(name).unwrap();
        assert_near(effect.first.over_time[1], first, sobol.noise);
        assert_near(effect.total.over_time[1], total, sobol.noise);
        assert_eq!(effect.first.over_time[0], None);
    }
}

#[test]
fn a_parameter_of_several_subsystems_is_shared() {
    for method in [Method::Pwr, Method::Galerkin] {
        let sobol = sobol(&study().method(method).solve().unwrap(), "sum", Grouping::Subsystem);
        assert_near(sobol.effect("2").unwrap().first.weighted, 1.0 / 1.75, 1e-12);
        assert_near(sobol.effect("(shared)").unwrap().first.weighted, 0.75 / 1.75, 1e-12);
    }
}

#[test]
fn the_modes_of_a_process_add_up_to_one_parameter() {
    let study = Study::new(six_zone::model()).order(1).rtol(1e-3).only(["energy"]).check(false);
    let solution = study.solve().unwrap();
    let [whole, modes] = [Grouping::Parameter, Grouping::Variable]
        .map(|grouping| sobol(&solution, "energy", grouping));
    assert_eq!((whole.effects.len(), modes.effects.len()), (13, 14));
    let second =
        modes.effects.iter().find_map(|effect| effect.name.strip_suffix(".mode2")).unwrap();
    let share = |sobol: &Sobol, mode: &str| {
        sobol.effect(&format!("{second}{mode}")).unwrap().first.weighted.unwrap()
    };
    assert_near(share(&whole, ""), share(&modes, ".mode1") + share(&modes, ".mode2"), 1e-12);
}

#[test]
fn many_inputs_share_the_variance_equally() {
    let solution = Study::new(many::model()).order(2).times([1.0]).check(false).solve().unwrap();
    let output = solution.output("x").unwrap();
    assert_near(output.mean()[0], 112.5, 1e-9);
    assert_near(output.std()[0].powi(2), 18.75, 1e-9);
    let effects = output.sobol(Grouping::Parameter).unwrap().effects;
    assert_eq!(effects.len(), 225);
    for effect in effects {
        assert_near(effect.first.over_time[0], 1.0 / 225.0, 1e-12);
        assert_near(effect.total.over_time[0], 1.0 / 225.0, 1e-12);
    }
}

#[test]
fn without_variance_the_indices_are_undefined() {
    for method in [Method::Pwr, Method::Galerkin] {
        let solution = Study::new(exchange::model()).method(method).check(false).solve().unwrap();
        let share = |name| sobol(&solution, name, Grouping::Parameter).effects.remove(0).first;
        let Share { over_time, weighted, .. } = share("total");
        assert_eq!((over_time, weighted), (vec![None; 17], None));
        assert_eq!(share("a").over_time[..2], [None, Some(1.0)]);
        assert_eq!(solution.output("total").unwrap().skewness(), [None; 17]);
    }
}

#[test]
fn weighting_by_variance_ranks_as_a_plain_average_does_not() {
    let study = Study::new(cooling::model()).times((0..=200).map(f64::from)).check(false);
    let sobol = sobol(&study.solve().unwrap(), "temperature", Grouping::Parameter);
    let [rate, ambient] = ["k", "e"].map(|name| &sobol.effect(name).unwrap().first);
    assert_near(rate.weighted, 0.678, 5e-4);
    assert_near(ambient.weighted, 0.321, 5e-4);
    let sum = |share: &Share| share.over_time.iter().flatten().sum::<f64>();
    assert!(sum(rate) < sum(ambient));
}

#[test]
fn full_galerkin_matches_the_indices_of_the_references() {
    for model in [three_oscillators::model(), two_zone::model()] {
        let reference = Reference::of(model.name());
        let solution =
            reference.study(model).method(Method::Galerkin).check(false).solve().unwrap();
        let mut worst: f64 = 0.0;
        for (output, expected) in reference.json["sobol_first_at_end"].as_object().unwrap() {
            let sobol = sobol(&solution, output, Grouping::Parameter);
            let names = reference.json["parameters"].as_array().unwrap();
            for (name, expected) in names.iter().zip(numbers(expected)) {
                let found = &sobol.effect(name.as_str().unwrap()).unwrap().first.over_time;
                worst = worst.max((found.last().unwrap().unwrap() - expected).abs());
            }
        }
        println!("{worst:.1e}");
        assert!(0.0 < worst && worst < 2e-3, "{worst}");
    }
}
