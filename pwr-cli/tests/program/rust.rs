//! `.rs` files with no build.

use std::path::Path;

use pwr_runtime::{Method, Study};

use crate::{assert_close, beside, series, solve_file};

const TWO: &str = "\
use pwr_runtime::pwr_model;

#[pwr_model(t_end = 2.0)]
mod decay {
    pub struct Params {
        #[uncertain(Uniform(1.0, 2.0))]
        pub rate: f64,
    }
    pub struct State {
        pub x: f64,
    }
    #[cfg(not(test))]
    pub fn init(x: &mut State) {
        x.x = 1.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = -p.rate * x.x;
    }
}

#[pwr_runtime::pwr_model]
mod rest {
    pub struct State {
        pub x: f64,
    }
    pub fn rhs(_dx: &mut State) {}
}

fn main() {}
";

#[test]
fn every_example_gives_what_it_gives_compiled() {
    for model in pwr_models::all() {
        let path = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join(format!("../models/src/{}.rs", model.name()));
        let outputs = solve_file(
            &path,
            &["--method", "qmc", "--samples", "16", "--rtol", "1e-4", "--no-check"],
        );
        let study = Study::new(model).method(Method::Qmc).samples(16).rtol(1e-4).check(false);
        for output in study.solve().unwrap().outputs() {
            assert_close(&series(&outputs, output.name(), "mean"), output.mean(), 1e-4);
        }
    }
}

#[test]
fn a_file_with_several_models_needs_a_name() {
    let run = |words: &[&str]| beside(("m.rs", TWO.as_bytes()), words);
    assert!(run(&["m.rs"]).errors.contains("name one of decay, rest"));
    assert!(run(&["m.rs", "decai"]).errors.contains("did you mean `decay`?"));
    // The mean is (e⁻² − e⁻⁴) / 2.
    assert!(run(&["m.rs", "decay", "--order", "6"]).output.contains("0.058510"));
    let verified = run(&["m.rs", "decay", "verify"]);
    assert!(verified.status == Some(0) && verified.output.contains("No rustc has compiled"));
}

#[test]
fn mistakes_are_shown_with_their_file_their_line_and_carets() {
    let mistake = |new: &str| {
        let ran =
            beside(("m.rs", TWO.replace("-p.rate * x.x", new).as_bytes()), &["m.rs", "decay"]);
        assert_eq!(ran.status, Some(1), "{}", ran.errors);
        ran.errors
    };
    let found = mistake("-p.rate * x.y");
    assert!(
        found.contains("--> m.rs:17:")
            && found.contains("17 |         dx.x = -p.rate * x.y;")
            && found.trim_end().ends_with('^'),
        "{found}"
    );
    assert!(mistake("super::own(x.x)").contains("only rustc can run it"));
    assert!(mistake("x.x +").contains("m.rs:17:"));
    assert!(mistake("(x.x").contains("not closed"));
    assert!(mistake("if cfg!(unix) { 1.0 } else { 0.0 }").contains("only rustc knows"));
    assert!(
        mistake(&format!("{}1.0{}", "(".repeat(50_000), ")".repeat(50_000)))
            .contains("nests more than")
    );
    assert!(mistake(&format!("{}1.0", "x.x + ".repeat(50_000))).contains("m.rs:17:"));
}
