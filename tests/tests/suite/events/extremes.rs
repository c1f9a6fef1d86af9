//! Extremes, first times and limits between the output times.

use pwr_runtime::{Method, Solution, Study, pwr_model};

use super::located::late_dose;
use super::located::neurons;
use super::names::wave;
use super::scheduled::stamp;
use super::{UNIT, assert_moments, both_ways, is_met, last, through_file};
use crate::truth::truth;

#[pwr_model(t_end = 100.0)]
pub mod epidemic {
    pub struct Params {
        #[uncertain(Uniform(0.27, 0.33))]
        pub b: f64,
        #[uncertain(Uniform(0.09, 0.11))]
        pub g: f64,
    }
    pub struct State {
        pub s: f64,
        pub i: f64,
    }
    pub fn init(x: &mut State) {
        (x.s, x.i) = (0.99, 0.01);
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.s = -p.b * x.s * x.i;
        dx.i = (p.b * x.s - p.g) * x.i;
    }
    #[observable(max)]
    pub fn peak(x: &State) -> f64 {
        x.i
    }
    #[observable(first)]
    pub fn alarm(x: &State) -> bool {
        x.i > 0.1
    }
}

#[test]
fn the_peak_of_an_epidemic_and_its_first_alarm() {
    is_met(truth(epidemic::model(), "peak", 100.0, [0.303717, 0.0296297]));
    is_met(truth(epidemic::model(), "alarm", 100.0, [12.7260, 1.27343]));
}

/// Extremes and first times of a sin(t − 100), one of which it only grazes.
#[pwr_model(order = 2, t_start = 100.0, times = [100.0, 101.0, 106.0])]
pub mod crests {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub a: f64,
    }
    pub struct State {
        pub x: f64,
        pub v: f64,
    }
    pub fn init(p: &Params, x: &mut State) {
        x.v = p.a;
    }
    pub fn rhs(x: &State, dx: &mut State) {
        (dx.x, dx.v) = (x.v, -x.x);
    }
    #[observable(min)]
    #[names(["x", "v"])]
    pub fn lowest(x: &State) -> [f64; 2] {
        [x.x, x.v]
    }
    #[observable(max)]
    pub fn nearest(x: &State, p: &Params) -> f64 {
        p.a - (x.x + 0.3 * p.a).abs()
    }
    #[observable(first)]
    pub fn passes(x: &State) -> bool {
        x.x > 1.0
    }
}

#[test]
fn extremes_and_first_times_are_found_between_the_output_times() {
    let study = Study::new(crests::model());
    // The crest passes 1 if a > 1, at asin(1 / a).
    let passes =
        103.0 + 1.5 * (1.0_f64 / 1.5).asin() + 1.5_f64.acosh() - std::f64::consts::FRAC_PI_2;
    let on_bases =
        [Method::Pwr, Method::Galerkin].map(|method| study.clone().method(method).solve().unwrap());
    for solution in on_bases.into_iter().chain(both_ways(study, 2048)) {
        assert_moments(&solution, "lowest[x]", [-1.0, UNIT], 1e-3);
        assert_moments(&solution, "lowest[1]", [-1.0, UNIT], 1e-3);
        assert_moments(&solution, "nearest", [1.0, UNIT], 1e-3);
        assert!((last(&solution, "passes")[0] - passes).abs() < 1e-2, "{solution}");
        assert_eq!(solution.output("passes").unwrap().mean()[0], 100.0);
        assert!((solution.output("lowest[v]").unwrap().mean()[1] - 1.0_f64.cos()).abs() < 1e-3);
        if let Some(surrogate) = solution.surrogate() {
            let point = surrogate.evaluate([("a", 1.2)]).unwrap();
            assert!(
                (point.output("nearest").unwrap()[2] - 1.2).abs() < 1e-2
                    && (point.output("x").unwrap()[1] - 1.2 * 1.0_f64.sin()).abs() < 1e-4
            );
        }
    }
}

#[test]
fn a_limit_counts_crossings_between_output_times_or_says_that_it_did_not() {
    let study = Study::new(wave::model()).limit("y[0]>1.25").limit("y[x]<-1");
    let crossing =
        |solution: &Solution| solution.output("y[x]").unwrap().distribution().unwrap().above(1.25);
    for method in [Method::Qmc, Method::Mc] {
        let solution = through_file(&study.clone().method(method).solve().unwrap());
        let (above, below) = (
            crossing(&solution),
            solution.output("y[x]").unwrap().distribution().unwrap().below(-1.0),
        );
        assert!(above.between_outputs && above.over_time.iter().all(|at| at.estimate == 0.0));
        assert!(
            (above.ever.low..above.ever.high).contains(&0.25)
                && above.ever.high < 0.26
                && (below.ever.estimate - 0.5).abs() < 1e-2
        );
        assert!(
            solution
                .report()
                .limit("y[x]>1.25")
                .unwrap()
                .to_string()
                .contains("at any time) = 0.2")
        );
    }
    let solution = study.solve().unwrap();
    assert!(!crossing(&solution).between_outputs && crossing(&solution).ever.estimate == 0.0);
    assert!(
        solution
            .report()
            .limit("y[x]>1.25")
            .unwrap()
            .to_string()
            .contains("between the output times were not counted")
    );

    // An integral, which first rises and then falls.
    let solution = Study::new(neurons::model())
        .limit("balance>0.9")
        .only(["balance"])
        .times([6.0])
        .solve()
        .unwrap();
    assert!(
        (solution.output("balance").unwrap().distribution().unwrap().above(0.9).ever.estimate
            - 1.0)
            .abs()
            < 1e-9
    );
}

/// A wheel, whose angle one step could follow through all its turns.
#[pwr_model(times = [100.0])]
pub mod wheel {
    pub struct Params {
        #[uncertain(Uniform(0.999, 1.001))]
        pub speed: f64,
    }
    pub struct State {
        pub turns: f64,
        pub by_sine: f64,
        pub by_remainder: f64,
        pub by_parity: f64,
    }
    pub fn rhs(p: &Params, dx: &mut State) {
        dx.turns = p.speed;
        (dx.by_sine, dx.by_remainder, dx.by_parity) = (0.0, 0.0, 0.0);
    }
    pub fn is_low(x: &State) -> bool {
        (std::f64::consts::TAU * x.turns).sin() < -0.9
    }
    pub fn is_past_half(x: &State) -> bool {
        x.turns % 1.0 > 0.5
    }
    pub fn is_odd(x: &State) -> bool {
        (2.0 * x.turns).floor() % 2.0 == 1.0
    }
    #[event(when = is_low)]
    pub fn low(x: &mut State) {
        x.by_sine += 1.0;
    }
    #[event(when = is_past_half)]
    pub fn half(x: &mut State) {
        x.by_remainder += 1.0;
    }
    #[event(when = is_odd)]
    pub fn odd(x: &mut State) {
        x.by_parity += 1.0;
    }
}

/// The same without events, for a peak: the sine is 1 where the ramp is highest.
#[pwr_model(times = [100.0])]
pub mod beats {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub height: f64,
    }
    pub struct State {
        pub turns: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.turns = 1.0;
    }
    #[observable(max)]
    pub fn top(x: &State, p: &Params) -> f64 {
        p.height * (std::f64::consts::TAU * x.turns).sin() - 0.01 * (x.turns - 61.25).powi(2)
    }
}

#[test]
fn steps_follow_the_waves_in_conditions_and_extremes() {
    for solution in both_ways(Study::new(wheel::model()), 16) {
        for count in ["by_sine", "by_remainder", "by_parity"] {
            assert_moments(&solution, count, [100.0, 0.0], 1e-9);
        }
    }
    is_met(truth(beats::model(), "top", 100.0, [1.0, UNIT]));
}

#[test]
fn a_limit_sees_a_short_pulse_in_an_observable() {
    let solution = Study::new(stamp::model()).method(Method::Qmc).limit("flash>8").solve().unwrap();
    let above = solution.output("flash").unwrap().distribution().unwrap().above(8.0);
    assert!(above.between_outputs && above.ever.estimate == 1.0);
}

#[test]
fn the_extreme_laws_survive_a_file() {
    let study = Study::new(late_dose::model()).set("s=26").order(4);
    for (law, value) in [
        ("Weibull(9, 0.1)", 0.09),
        ("Weibull(0.9, 0.001)", 0.001),
        ("Gumbel(0.1, 0.003)", 0.11),
        ("LogUniform(0.08, 0.12)", 0.1),
    ] {
        let solution = through_file(&study.clone().set(format!("k={law}")).solve().unwrap());
        let surrogate = solution.surrogate().unwrap();
        let found = surrogate.evaluate([("k", value)]).unwrap().output("a").unwrap()[0];
        assert!((found - 100.0 * (-25.5 * value).exp()).abs() < 0.2, "{law}: {found}");
    }
}
