//! The expansion as a function of the parameters.

use pwr_runtime::{Study, pwr_model};

use super::{assert_near, study};

#[pwr_model(order = 8, check = false)]
mod joined {
    #[correlated(a, b, 0.6)]
    #[correlated(a, c, 0.3)]
    pub struct Params {
        #[uncertain(Normal(300.0, 0.01))]
        pub a: f64,
        #[uncertain(LogNormal(0.0, 0.2))]
        pub b: f64,
        #[uncertain(Gamma(9.0, 1.0))]
        pub c: f64,
    }

    pub struct State {
        pub x: [f64; 3],
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.x = [p.a, p.b, p.c];
    }
}

#[test]
fn it_is_evaluated_by_name_in_the_units_of_the_model() {
    let solution = study().solve().unwrap();
    let surrogate = solution.surrogate().unwrap();
    assert!(surrogate.parameters().eq(["u[0]", "u[1]", "g", "n"]));
    let point = surrogate.evaluate([("g", 3.5), ("u[1]", 1.0), ("u[0]", 0.2)]).unwrap();
    for (name, expected) in [("sum", 4.1), ("product", 0.2), ("larger", 1.0), ("swing", 0.0)] {
        assert_near(point.output(name).unwrap()[1], expected, 1e-9);
    }
    assert_near(point.parameter("g"), 3.5, 1e-12);
    assert_eq!((point.output("g"), point.parameter("sum")), (None, None));
}

#[test]
fn it_undoes_correlations_and_marginals() {
    let solution = Study::new(joined::model()).times([1.0]).check(false).solve().unwrap();
    let surrogate = solution.surrogate().unwrap();
    let values = [("c", 12.0), ("b", 0.9), ("a", 300.012)];
    let point = surrogate.evaluate(values).unwrap();
    for ((name, value), output) in values.into_iter().zip(["x[2]", "x[1]", "x[0]"]) {
        assert_near(point.parameter(name), value, 1e-8);
        assert_near(point.output(output).unwrap()[0], value, 1e-4);
    }
    let given_a = surrogate.evaluate([("a", 300.01)]).unwrap();
    assert_near(given_a.parameter("b"), (0.2 * 0.6_f64).exp(), 1e-9);
    assert!(surrogate.evaluate([("b", -1.0)]).is_err());
}

#[test]
fn it_refuses_unknown_names_and_impossible_values() {
    let solution = study().solve().unwrap();
    let surrogate = solution.surrogate().unwrap();
    let refusal = |name, value| surrogate.evaluate([(name, value)]).unwrap_err().to_string();
    assert!(refusal("u(1)", 0.5).contains("did you mean `u[1]`"));
    for (name, value) in [("u[0]", 1.01), ("g", -0.1), ("n", f64::NAN), ("n", f64::INFINITY)] {
        assert!(refusal(name, value).contains(&format!("`{name}` cannot be")));
    }
}

#[test]
fn its_samples_pair_parameters_with_outputs() {
    let solution = study().solve().unwrap();
    let surrogate = solution.surrogate().unwrap();
    let mut total = 0.0;
    for point in surrogate.sample(4_000, 1) {
        let [g, u] = ["g", "u[0]"].map(|name| point.parameter(name).unwrap());
        assert_near(point.output("sum").unwrap()[1], g + 3.0 * u, 1e-9);
        total += g;
    }
    assert_near(total / 4_000.0, 2.0, 3.0 / 4_000.0_f64.sqrt());
    let first = |seed| surrogate.sample(1, seed).next().unwrap().parameter("g");
    assert!(first(1) == first(1) && first(1) != first(2));
}
