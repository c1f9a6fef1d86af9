//! Plan files.

use pwr_models::{kuramoto80, three_oscillators, two_zone};
use pwr_runtime::{Method, Study, pwr_model};
use pwr_tests::reference::{Reference, solve};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

/// A plan of format version 1, which every later release must open.
const SAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/plan-1.json");

/// `three_oscillators` with no subsystems but those of its plan.
#[pwr_model(t_end = 2.0, plan = "samples/plan-1.json")]
mod planned {
    pub struct Params {
        #[uncertain(Normal(1.0, 0.2))]
        pub w1: f64,
        #[uncertain(Normal(1.5, 0.3))]
        pub w2: f64,
        #[uncertain(Normal(0.7, 0.14))]
        pub w3: f64,
    }

    pub struct State {
        pub x1: f64,
        pub x2: f64,
        pub x3: f64,
    }

    pub fn init(x: &mut State) {
        (x.x2, x.x3) = (0.5, 1.0);
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x1 = p.w1 + 0.1 * (x.x1 - x.x2).sin();
        dx.x2 = p.w2 + 0.1 * (x.x1 - x.x2).sin() + 0.1 * (x.x3 - x.x2).sin();
        dx.x3 = p.w3 + 0.1 * (x.x2 - x.x3).sin();
    }
}

#[test]
fn the_sample_opens_whole_at_start_up_and_at_build_time() {
    let (from_file, error) = solve(three_oscillators::model(), |study| study.plan_file(SAMPLE));
    assert!(error < 1e-4, "{error:e}");
    let compiled = Reference::of("three_oscillators").study(planned::model()).solve().unwrap();
    assert!(compiled.stats().generated && compiled.stats().subsystems == 3);
    assert!(Reference::from_solution(&from_file).error(&compiled) < 1e-9);

    let json =
        |text: &str| serde_json::from_str::<serde_json::Value>(text).unwrap()["subsystems"].clone();
    let written = Study::new(planned::model()).plan().unwrap().to_json();
    assert_eq!(json(&written), json(&std::fs::read_to_string(SAMPLE).unwrap()));
}

#[test]
fn a_plan_that_is_overruled_is_warned_of_by_every_action() {
    let study = Study::new(three_oscillators::model()).plan_file(SAMPLE);
    let is_warning = |text: &String| text.contains("is not used, since");
    assert!(!study.solve().unwrap().warnings().iter().any(is_warning));
    assert!(
        study.clone().method(Method::Galerkin).solve().unwrap().warnings().iter().any(is_warning)
    );
    let study = study.subsystems(2);
    assert!(study.solve().unwrap().warnings().iter().any(is_warning));
    assert!(study.plan().unwrap().warnings().iter().any(is_warning));
    assert!(
        is_warning(&study.explain().unwrap()) && is_warning(&study.verify().unwrap().to_string())
    );
}

#[test]
fn a_saved_plan_repeats_the_result_of_its_tolerance() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let study = Reference::of("kuramoto80").study(kuramoto80::model());
    let plan = study.only(["phase"]).tolerance(1e-3).plan().unwrap();
    plan.save(file.path()).unwrap();
    let (repeated, error) =
        solve(kuramoto80::model(), |study| study.only(["phase"]).plan_file(file.path()));
    assert_eq!(repeated.stats().unknowns, plan.unknowns());
    assert!(error <= 1e-3 && repeated.error_estimate().unwrap() > error / 2.0, "{error:e}");
}

#[test]
fn a_plan_that_does_not_fit_is_refused_with_the_reason() {
    let refusal = |study: Study| study.plan_file(SAMPLE).solve().unwrap_err().to_string();
    assert!(refusal(Study::new(two_zone::model())).contains("lacks the state `temperature[0]`"));
    assert!(
        refusal(Study::new(three_oscillators::model()).set("k=Uniform(0, 0.2)"))
            .contains("lacks the uncertain parameter `k`")
    );
    assert!(
        refusal(Study::new(three_oscillators::model()).set("w1=1"))
            .contains("no uncertain parameter `w1`")
    );
    // One that was compiled in gives way to other inputs.
    let solution = Study::new(planned::model()).set("w1=1").solve().unwrap();
    assert!(solution.warnings()[0].contains("is not used"));
}

#[test]
fn damaged_plans_give_an_error_or_a_result() {
    let (sample, file) = (std::fs::read(SAMPLE).unwrap(), tempfile::NamedTempFile::new().unwrap());
    let scraps: [&[u8]; 9] =
        [b"", b"\"", b"^99", b"^999999999999999999999", b" w2", b"9", b"[", b"\xff", b"x1"];
    let (mut random, mut refused) = (Pcg64::seed_from_u64(3), 0);
    for _ in 0..300 {
        let (mut damaged, at) = (sample.clone(), random.random_range(0..sample.len()));
        damaged.splice(
            at..sample.len().min(at + random.random_range(0..6)),
            scraps[random.random_range(0..scraps.len())].iter().copied(),
        );
        std::fs::write(file.path(), damaged).unwrap();
        if let Err(error) = Study::new(three_oscillators::model())
            .plan_file(file.path())
            .check(false)
            .threads(1)
            .solve()
        {
            assert!(!error.to_string().contains("panicked"), "{error}");
            refused += 1;
        }
    }
    assert!((150..300).contains(&refused), "{refused}");
}
