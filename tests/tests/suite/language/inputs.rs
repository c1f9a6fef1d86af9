//! Inputs whose structure is only known at start-up.

use pwr_runtime::__private::bind;
use pwr_runtime::pwr_model;

use super::agrees;

fn decay(distance: f64) -> f64 {
    (-distance / 0.4).exp()
}

#[pwr_model(t_end = 4.0, check = false)]
mod late {
    use pwr_runtime::series;

    pub struct Params {
        #[process(Covariance(|t, s| super::decay((t - s).abs())), variance = 0.9)]
        pub rough: [f64; 2],
        #[process(|i| SquaredExponential(0.1, [1e3, 1.0][i]), mean = |i| i as f64, variance = 0.99)]
        pub smooth: [f64; 2],
        #[uncertain(Density(|x| super::decay(x), 0.0, 1.0))]
        #[correlated([[1.0, 0.5], [0.5, 1.0]])]
        pub delay: [f64; 2],
    }

    pub struct State {
        pub x: f64,
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        let knots = [-1.0, 0.0, 0.5];
        dx.x = series::linear(&knots, &[p.rough[1], 2.0, p.smooth[1]], x.x)
            + series::steps(&knots, &[1.0, p.delay[1], 3.0], x.x);
    }
}

#[test]
fn processes_report_what_they_keep() {
    let network = agrees(&late::model());
    let [rough, flat, smooth] = &network.processes[..] else { panic!("{:?}", network.processes) };
    assert_eq!((&*rough.name, rough.modes), ("rough", 21));
    assert_eq!((&*flat.name, flat.modes), ("smooth[0]", 1));
    assert!(smooth.modes > 1 && (0.99..1.0).contains(&smooth.share));
    assert_eq!(network.variables[21].name, "rough[1].mode1");
}

#[test]
fn a_bad_covariance_names_its_process() {
    let error = bind(&late::model(), None, &["smooth[1]=Exponential(0.1, -1)".to_owned()]);
    let message = error.unwrap_err().to_string();
    assert!(message.contains("`smooth[1]`") && message.contains("`time` must be"), "{message}");
}
