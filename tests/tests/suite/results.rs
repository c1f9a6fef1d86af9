//! The statistics of a solution, against closed forms.

mod progress;
mod sobol;
mod surrogate;

use pwr_runtime::{Method, Solution, Study, pwr_model};

/// At t = 1 each state equals its parameter.
#[pwr_model(order = 1, t_end = 2.0, check = false)]
pub mod known {
    pub struct Params {
        #[uncertain(Uniform(0.0, 1.0))]
        pub u: [f64; 2],
        #[uncertain(Gamma(4.0, 0.5))]
        pub g: f64,
        #[uncertain(Normal(0.0, 1.0))]
        pub n: f64,
    }

    pub struct State {
        #[subsystem(|i| i)]
        pub u: [f64; 2],
        #[subsystem(2)]
        pub sum: f64,
        #[subsystem(2)]
        pub gamma: f64,
        /// Goes out to `n`, and is back at zero at t = 2.
        #[subsystem(3)]
        pub swing: f64,
    }

    pub fn rhs(t: f64, p: &Params, dx: &mut State) {
        dx.u = p.u;
        dx.sum = p.g + 3.0 * p.u[0];
        dx.gamma = p.g;
        dx.swing = 2.0 * (1.0 - t) * p.n;
    }

    #[observable]
    pub fn product(x: &State) -> f64 {
        x.u[0] * x.u[1]
    }

    /// Beta(2, 1). Its kink leaves it without an expansion.
    #[observable]
    pub fn larger(x: &State) -> f64 {
        x.u[0].max(x.u[1])
    }
}

#[pwr_model(order = 3, t_end = 10.0, check = false)]
mod tutorial {
    pub struct Params {
        #[uncertain(Normal(1.5, 0.2))]
        pub start: f64,
        #[uncertain(Uniform(0.1, 0.2))]
        pub b: f64,
    }

    pub struct State {
        pub u: f64,
    }

    pub fn init(p: &Params, x: &mut State) {
        x.u = p.start;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.u = -p.b * x.u;
    }
}

pub fn study() -> Study {
    Study::new(known::model()).times([0.0, 1.0, 2.0]).check(false)
}

#[track_caller]
pub fn assert_near(found: impl Into<Option<f64>>, expected: f64, tolerance: f64) {
    let found = found.into().expect("the statistic is defined");
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance}");
}

fn covariance(solution: &Solution, left: &str, right: &str) -> Option<f64> {
    Some(solution.output(left)?.covariance(solution.output(right)?)?[1])
}

#[test]
fn covariance_is_exact_across_subsystems_and_sampled_for_a_kink() {
    let solution = study().solve().unwrap();
    assert_near(covariance(&solution, "u[0]", "sum"), 3.0 / 12.0, 1e-12);
    assert_near(covariance(&solution, "u[1]", "sum"), 0.0, 1e-12);
    assert_near(covariance(&solution, "sum", "product"), 3.0 / 24.0, 1e-12);
    assert_near(covariance(&solution, "sum", "larger"), 3.0 / 24.0, 1e-3);
    assert_near(covariance(&solution, "gamma", "gamma"), 1.0, 1e-12);
    let other = solution.clone();
    assert_eq!(solution.output("sum").unwrap().covariance(other.output("sum").unwrap()), None);
}

#[test]
fn skewness_and_kurtosis_match_closed_forms() {
    let solution = study().solve().unwrap();
    // The product of two uniform variables has the moments 1 / (n + 1)².
    let variance: f64 = 7.0 / 144.0;
    let third = 1.0 / 16.0 - 3.0 / 36.0 + 2.0 / 64.0;
    let fourth = 1.0 / 25.0 - 4.0 / 64.0 + 6.0 / 144.0 - 3.0 / 256.0;
    for (name, skewness, kurtosis, tolerance) in [
        ("gamma", 1.0, 4.5, 1e-10),
        ("swing", 0.0, 3.0, 1e-10),
        ("u[1]", 0.0, 1.8, 1e-10),
        ("product", third / variance.powf(1.5), fourth / variance.powi(2), 1e-10),
        ("larger", -0.4 * 2.0_f64.sqrt(), 2.4, 5e-3),
    ] {
        let output = solution.output(name).unwrap();
        assert_near(output.skewness()[1], skewness, tolerance);
        assert_near(output.kurtosis()[1], kurtosis, tolerance);
        assert_eq!((output.skewness()[0], output.kurtosis()[0]), (None, None));
    }
}

#[test]
fn the_skewness_of_a_nonlinear_state_converges_to_that_of_the_model() {
    let study = Study::new(tutorial::model()).set("start=1").set("b=Normal(0, 0.04)");
    let solution = study.order(10).rtol(1e-10).times([10.0]).check(false).solve().unwrap();
    let (output, w) = (solution.output("u").unwrap(), 0.16_f64.exp());
    assert_near(output.skewness()[0], (w + 2.0) * (w - 1.0).sqrt(), 1e-6);
    assert_near(output.kurtosis()[0], w.powi(4) + 2.0 * w.powi(3) + 3.0 * w * w - 3.0, 1e-5);
}

#[test]
fn quantiles_and_densities_match_closed_forms() {
    let solution = study().solve().unwrap();
    let normal = solution.output("swing").unwrap().distribution().unwrap();
    assert_near(normal.quantile(0.95)[1], 1.644_853_627, 2e-3);
    assert_eq!(normal.quantile(0.95)[0], 0.0);
    assert!(normal.quantile(1.5)[1].is_nan());
    assert_eq!((normal.histogram(0, 10), normal.histogram(3, 10)), (None, None));

    let larger = solution.output("larger").unwrap().distribution_with(100_000).unwrap();
    assert_eq!(larger.points(), 100_096);
    assert_near(larger.quantile(0.3)[1], 0.3_f64.sqrt(), 1e-3);
    let histogram = larger.histogram(1, 10).unwrap();
    for (bin, &density) in histogram.edges.windows(2).zip(&histogram.densities) {
        assert_near(density, bin[0] + bin[1], 1e-2);
    }
}

#[test]
fn a_limit_is_crossed_at_a_time_or_ever() {
    let solution = study().solve().unwrap();
    let swing = solution.output("swing").unwrap().distribution().unwrap();
    for crossing in [swing.above(1.5), swing.below(-1.5)] {
        let (ever, truth) = (crossing.ever, 0.066_807_201);
        assert!(ever.low < truth && truth < ever.high && ever.high - ever.low < 1e-3, "{ever:?}");
        assert_eq!(crossing.over_time[1], ever);
        assert_eq!(crossing.over_time[2].estimate, 0.0);
    }
    let unseen = swing.above(6.0).ever;
    assert_eq!((unseen.estimate, unseen.high), (0.0, 3.0 / 16_384.0));
    assert_eq!(swing.below(0.5).ever.estimate, 1.0);
}

#[test]
fn the_bounds_of_a_probability_allow_for_a_poor_expansion() {
    let study = Study::new(tutorial::model()).set("start=1").times([10.0]);
    // exp(−10 b) > 0.33 where b < 0.11087.
    let truth = (-0.33_f64.ln() / 10.0 - 0.1) / 0.1;
    let [poor, good] = [1, 5].map(|order| {
        let solution = study.clone().order(order).solve().unwrap();
        solution.output("u").unwrap().distribution().unwrap().above(0.33).ever
    });
    assert!((poor.estimate - truth).abs() > 0.02, "{poor:?}");
    assert!(poor.low < truth && truth < poor.high, "{poor:?}");
    assert!(good.low < truth && truth < good.high && good.high - good.low < 1e-3, "{good:?}");
}

#[test]
fn a_sample_gives_what_its_points_can_and_a_grid_only_moments() {
    let solution = study().method(Method::Qmc).solve().unwrap();
    let larger = solution.output("larger").unwrap();
    let distribution = larger.distribution().unwrap();
    assert_eq!(distribution.points(), 4_096);
    assert_near(distribution.quantile(0.3)[1], 0.3_f64.sqrt(), 3e-3);
    assert_near(larger.kurtosis()[1], 2.4, 2e-2);
    assert_near(covariance(&solution, "u[0]", "larger"), 1.0 / 24.0, 1e-3);
    assert!(larger.sobol(Default::default()).is_none() && solution.surrogate().is_none());

    let solution = study().method(Method::SparseGrid).solve().unwrap();
    let gamma = solution.output("gamma").unwrap();
    assert!(gamma.distribution().is_none() && gamma.skewness() == [None; 3]);
    assert_eq!(covariance(&solution, "u[0]", "sum"), None);
}

#[test]
fn the_variance_has_the_error_that_is_published_for_galerkin() {
    let times = (0..1000).map(|step| 10.0 * f64::from(step) / 999.0);
    let study = Study::new(tutorial::model()).times(times).rtol(1e-11).check(false);
    let solution = study.solve().unwrap();
    let decay =
        |t: f64| if t == 0.0 { 1.0 } else { (-0.1 * t).exp() * -(-0.1 * t).exp_m1() / (0.1 * t) };
    let error = |(&t, std): (&f64, &f64)| {
        (std * std - (2.29 * decay(2.0 * t) - 2.25 * decay(t).powi(2))).abs()
    };
    let errors = solution.times().iter().zip(solution.output("u").unwrap().std()).map(error);
    assert_near(errors.sum::<f64>() / 1000.0, 1.689e-8, 1e-10);
}
