//! Distributions, correlation, processes and series, solved and held to closed forms.

use std::f64::consts::{E, PI};

use pwr_runtime::{Method, Solution, Study, pwr_model};

#[pwr_model(order = 12, check = false)]
mod decay {
    pub struct Params {
        #[uncertain(Density(|k| k * k, 0.0, 1.0))]
        pub k: f64,
    }

    pub struct State {
        pub x: f64,
    }

    pub fn init(x: &mut State) {
        x.x = 1.0;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = -p.k * x.x;
    }
}

#[pwr_model(order = 2, check = false)]
mod accumulate {
    #[correlated(a, b, 0.005 / (0.008 * 1.5))]
    pub struct Params {
        #[uncertain(Normal(0.05, 0.008))]
        pub a: f64,
        #[uncertain(Normal(20.0, 1.5))]
        pub b: f64,
        #[fixed(1.0)]
        pub k: f64,
        #[fixed(0.0)]
        #[correlated(|i, j| 0.5_f64.powi(i.abs_diff(j) as i32))]
        pub chain: [f64; 3],
    }

    pub struct State {
        pub sum: f64,
        pub inverse: f64,
        pub chain: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.sum = 100.0 * p.a + p.b;
        dx.inverse = 1.0 / p.k;
        dx.chain = p.chain.iter().sum();
    }
}

#[pwr_model(order = 1, t_end = 2.0, check = false)]
mod driven {
    use pwr_runtime::series::{linear, steps};

    /// A pulse far shorter than any step that the solver would take.
    const TIMES: [f64; 4] = [0.0, 1.0, 1.00001, 1.00002];
    const PULSE: [f64; 4] = [0.0, 0.0, 1e5, 0.0];

    pub struct Params {
        #[process(Covariance(|t, s| t.min(s)), mean = 3.0, modes = 4)]
        pub wander: f64,
        #[uncertain(Uniform(1.0, 3.0))]
        pub gain: f64,
    }

    pub struct State {
        pub integral: f64,
        pub start: f64,
        pub triangle: f64,
        pub rectangles: f64,
        pub curve: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.start = p.wander;
    }

    pub fn rhs(t: f64, p: &Params, dx: &mut State) {
        dx.integral = p.wander;
        dx.triangle = p.gain * linear(&TIMES, &PULSE, t);
        dx.rectangles = p.gain * steps(&TIMES, &PULSE, (3.0 * t) % 2.0);
        dx.curve = linear(&[0.0, 1.0], &[p.gain, 0.0], t);
    }
}

fn decay(distribution: &str) -> Study {
    Study::new(decay::model()).set(format!("k={distribution}"))
}

fn accumulate(settings: &[&str]) -> Study {
    settings.iter().fold(Study::new(accumulate::model()), |study, &setting| study.set(setting))
}

fn solve(study: Study) -> Solution {
    study.rtol(1e-10).check(false).solve().unwrap_or_else(|error| panic!("{error}"))
}

/// Compares the final mean and variance, each relative to itself.
#[track_caller]
fn assert_moments(solution: &Solution, name: &str, expected: [f64; 2], tolerance: f64) {
    let (output, last) = (solution.output(name).unwrap(), solution.times().len() - 1);
    let found = [output.mean()[last], output.std()[last].powi(2)];
    let is_close =
        |(found, expected): (&f64, f64)| (found - expected).abs() <= tolerance * expected.abs();
    assert!(found.iter().zip(expected).all(is_close), "{name}: {found:?} is not {expected:?}");
}

#[test]
fn units_cost_no_accuracy() {
    for (distribution, time) in [("Normal(1e-9, 1e-10)", 1e9), ("Normal(1e9, 1e8)", 1e-9)] {
        let solution = solve(decay(distribution).t_end(time));
        assert_moments(&solution, "x", [0.3697234445, 0.001373811865], 1e-8);
    }
}

#[test]
fn every_order_is_stable() {
    let at_order = |order: usize| solve(decay("Uniform(0.5, 1.5)").order(order));
    assert_moments(&at_order(0), "x", [E.recip(), 0.0], 1e-8);
    for order in [20, 40] {
        assert_moments(&at_order(order), "x", [0.3834004996, 0.01205024334], 1e-8);
    }
}

#[test]
fn a_singular_density_converges() {
    assert_moments(&solve(decay("Beta(0.5, 0.5, 0, 1)")), "x", [0.6450352704, 0.04968910747], 1e-8);
}

#[test]
fn a_written_density_is_normalised() {
    // E[exp(−ck)] under 3k², by parts.
    let moment = |c: f64| 3.0 * (2.0 - (-c).exp() * (c * c + 2.0 * c + 2.0)) / c.powi(3);
    let expected = [moment(1.0), moment(2.0) - moment(1.0).powi(2)];
    assert_moments(&solve(Study::new(decay::model())), "x", expected, 1e-8);
    assert_moments(
        &solve(Study::new(decay::model()).method(Method::Qmc).samples(16_384)),
        "x",
        expected,
        2e-3,
    );
}

#[test]
fn few_values_cap_the_degree() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("runs.csv");
    std::fs::write(&path, "Run;Rate\n1;1,0\n2;2,0\n3;2\n4;1\n").unwrap();
    let measured = format!("Samples(\"{}\", \"rate\")", path.display());
    for distribution in ["Discrete([1, 2], [0.5, 0.5])", "Samples([2, 1])", &measured] {
        let solution = solve(decay(distribution).order(3));
        assert_moments(&solution, "x", [0.2516073622, 0.01351919635], 1e-8);
        assert_eq!(solution.stats().unknowns, 2);
    }
}

#[test]
fn a_lognormal_is_expanded_in_its_logarithm() {
    let solution = solve(accumulate(&["a=0", "b=0", "k=LogNormal(0, 1)"]).order(16));
    assert_moments(&solution, "inverse", [1.648721271, 4.67077427], 1e-8);
}

#[test]
fn a_cut_may_be_one_sided() {
    let solution = solve(accumulate(&["a=0", "b=TruncatedNormal(0, 5, -5, inf)"]));
    assert_moments(&solution, "sum", [1.437999855, 15.74215714], 1e-8);
}

#[test]
fn bad_arguments_name_the_parameter() {
    for (distribution, cause) in [
        ("LogNormal(500, 270)", "the arguments are those of the logarithm"),
        ("Uniform(2, 1)", "`low` is above `high`"),
        ("Normal(1, -0.1)", "`std` must be positive"),
        ("Normal(1, NaN)", "`std` must be a number"),
    ] {
        let message = decay(distribution).solve().unwrap_err().to_string();
        assert!(message.contains("`k=") && message.contains(cause), "{message}");
    }
}

#[test]
fn correlated_normals_are_exact_at_first_order() {
    let solution = solve(accumulate(&["chain=Normal(1, 1)"]).order(1));
    assert_moments(&solution, "sum", [25.0, 3.89], 1e-12);
    assert_moments(&solution, "chain", [3.0, 3.0 + 2.0 * (0.5 + 0.5 + 0.25)], 1e-12);
    let without_middle = solve(accumulate(&["chain=Normal(1, 1)", "chain[1]=1"]).order(1));
    assert_moments(&without_middle, "chain", [3.0, 2.0 + 2.0 * 0.25], 1e-12);
}

#[test]
fn a_copula_keeps_other_marginals() {
    // Uniform variables under a Gaussian copula have the correlation 6/π · asin(ρ/2).
    let correlation = 6.0 / PI * (0.005_f64 / 0.012 / 2.0).asin();
    let expected = [1.0, (1.0 + correlation) / 6.0];
    let study = accumulate(&["a=Uniform(0, 0.01)", "b=Uniform(0, 1)"]);
    assert_moments(&solve(study.clone().order(13)), "sum", expected, 1e-4);
    assert_moments(&solve(study.method(Method::Qmc)), "sum", expected, 2e-3);
}

#[test]
fn a_process_is_expanded_over_the_run() {
    // The integral of Brownian motion to T takes 2T³/ω⁴ from the mode of frequency ω = (k − ½)π.
    let variance: f64 = (1..=4).map(|k| 2.0 / ((f64::from(k) - 0.5) * PI).powi(4)).sum();
    for t_end in [2.0_f64, 5.0] {
        let solution = solve(Study::new(driven::model()).t_end(t_end));
        assert_moments(&solution, "integral", [3.0 * t_end, variance * t_end.powi(3)], 1e-7);
        assert!(solution.output("start").unwrap().std()[0] < 1e-7);
    }
    // With a very long correlation time, the process is one normal variable.
    let constant = solve(Study::new(driven::model()).set("wander=Exponential(0.5, 1e12)"));
    assert_moments(&constant, "integral", [6.0, 1.0], 1e-8);
    assert_moments(&constant, "start", [3.0, 0.25], 1e-8);
}

#[test]
fn no_point_of_a_series_is_stepped_over() {
    let solution = solve(Study::new(driven::model()));
    assert_moments(&solution, "triangle", [2.0, 1.0 / 3.0], 1e-8);
    assert_moments(&solution, "rectangles", [2.0, 1.0 / 3.0], 1e-8);
    assert_moments(&solution, "curve", [1.0, 1.0 / 12.0], 1e-8);
    assert!(
        solution
            .warnings()
            .iter()
            .any(|warning| warning.contains("series ends at the time 1.00002"))
    );
}
