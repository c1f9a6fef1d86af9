//! Elements that go by a name.

use pwr_runtime::{Grouping, Study, pwr_model};

use super::{UNIT, assert_moments, through_file};

/// x = a sin(t − 100), from t = 100. With few output times, its crests lie between them.
#[pwr_model(t_start = 100.0, times = [100.0, 103.0, 106.0])]
pub mod wave {
    pub struct Params {
        #[names(["rise", "unused"])]
        #[uncertain([Uniform(0.5, 1.5), Normal(0.0, 1.0)])]
        pub a: [f64; 2],
    }
    pub struct State {
        #[names(["x", "v, dotted"])]
        pub y: [f64; 2],
        pub clock: f64,
    }
    pub fn init(t: f64, p: &Params, x: &mut State) {
        (x.y[1], x.clock) = (p.a[0], t);
    }
    pub fn rhs(t: f64, x: &State, dx: &mut State) {
        dx.y = [x.y[1], -x.y[0]];
        dx.clock = if t < 104.0 { 1.0 } else { 0.0 };
    }
    #[observable]
    pub fn gap(t: f64, x: &State, p: &Params) -> f64 {
        x.y[0] - p.a[0] * (t - 100.0).sin() + p.a[1]
    }
}

#[test]
fn an_index_serves_wherever_a_name_does() {
    let study = Study::new(wave::model());
    let solution = through_file(
        &study
            .clone()
            .only(["y[1]", "y[x]"])
            .set("a[1]=0")
            .set("a[rise]=Uniform(1, 3)")
            .solve()
            .unwrap(),
    );
    assert_eq!(
        solution.outputs().map(|own| own.name()).collect::<Vec<_>>(),
        ["y[x]", "y[v, dotted]"]
    );
    assert!((solution.output("y[1]").unwrap().mean()[0] - 2.0).abs() < 1e-12);
    let sobol = solution.output("y[0]").unwrap().sobol(Grouping::Parameter).unwrap();
    assert_eq!(sobol.effect("a[0]").unwrap().name, "a[rise]");
    assert!(
        solution.report().limit("y[1]>2").unwrap().to_string().contains("P(y[v, dotted] > 2 at")
    );
    assert!(
        study
            .clone()
            .set("a[rose]=1")
            .solve()
            .unwrap_err()
            .to_string()
            .contains("did you mean `rise`?")
    );

    let folder = tempfile::tempdir().unwrap();
    let (path, plan) = (folder.path().join("plan.json"), study.plan().unwrap().to_json());
    for text in [plan.clone(), plan.replace("y[0]", "y[x]").replace("a[0]", "a[rise]")] {
        std::fs::write(&path, text).unwrap();
        assert_moments(
            &study.clone().plan_file(&path).solve().unwrap(),
            "y[1]",
            [6.0_f64.cos(), UNIT * 6.0_f64.cos()],
            1e-5,
        );
    }
}
