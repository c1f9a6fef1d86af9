//! No result is silently wrong for its integration in time.

mod families;
mod long;
mod pulses;
mod small;
mod switches;

use std::f64::consts::SQRT_2;

use pwr_runtime::{Method, pwr_model};

use crate::truth::truth;

/// The deviation of U(0.9, 1.1).
const TENTH: f64 = 0.057_735_027;

/// Its size comes at start-up, which spares the build its generated code.
#[pwr_model(times = [1.0], check = false)]
pub mod many_dimensions {
    pub struct Data {
        pub size: usize,
    }

    pub struct Params {
        #[len(|d| d.size)]
        #[uncertain(|i| Normal(0.0, 1.0))]
        pub w: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.size - 1)]
        pub x: Vec<f64>,
    }

    pub fn rhs(p: &Params, d: &Data, dx: &mut State) {
        for i in 0..d.size - 1 {
            dx.x[i] = p.w[i] + p.w[i + 1];
        }
    }
}

#[test]
#[ignore = "takes half a minute or more; .ci/run runs it"]
fn no_two_sobol_dimensions_agree() {
    let sum = truth(many_dimensions::model(), "x[2754]", 1.0, [0.0, SQRT_2]);
    let folder = tempfile::tempdir().unwrap();
    let data = folder.path().join("size.json");
    std::fs::write(&data, r#"{"size": 3200}"#).unwrap();
    for method in [Method::Pwr, Method::Qmc] {
        let solution = sum
            .study()
            .data(&data)
            .method(method)
            .only([sum.output])
            .tolerance(2e-2)
            .solve()
            .unwrap();
        assert!(solution.tolerance_met() && sum.error(&solution) < 2e-2, "{solution}");
    }
}

/// Of each pair, rustc keeps the one that makes x' = a.
#[pwr_model(times = [1.0])]
pub mod configured {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub a: f64,
        #[cfg(not(test))]
        #[uncertain(Uniform(0.9, 1.1))]
        pub absent: f64,
    }

    pub struct State {
        pub x: f64,
    }

    #[cfg(test)]
    const GAIN: f64 = 1.0;
    #[cfg(not(test))]
    const GAIN: f64 = 7.0;

    pub fn rhs(p: &Params, dx: &mut State) {
        #[cfg(test)]
        let shares = [
            0.25,
            #[cfg(target_os = "none")]
            3.0,
            0.75,
        ];
        #[cfg(not(test))]
        let shares = [9.0];
        dx.x = GAIN * p.a * shares.iter().sum::<f64>() + if cfg!(test) { 0.0 } else { 2.0 };
        #[cfg(target_os = "none")]
        {
            dx.x += 5.0;
        }
    }
}

#[test]
fn the_macro_reads_what_rustc_keeps() {
    let kept = truth(configured::model(), "x", 1.0, [1.0, TENTH]);
    kept.is_met();
    assert!(kept.study().solve().unwrap().stats().generated);
}
