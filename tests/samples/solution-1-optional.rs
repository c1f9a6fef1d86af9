//! The model of `solution-1-optional.pwr`, which holds every optional part of the format. That file was saved
//! with `--tolerance 1e-2 --max-step 2e-5 --limit 'level[tank]>2.25'`, where the short steps make points dear,
//! and so the file small. It must never be written anew.

#[pwr_model(t_start = 1.0, times = [2.0, 3.0])]
mod optional {
    pub struct Params {
        #[names(["tank", "drip"])]
        #[uncertain(Uniform(1.0, 2.0))]
        pub inflow: [f64; 2],
        #[uncertain(Gumbel(0.0, 1.0))]
        pub gumbel: f64,
        #[uncertain(Weibull(2.0, 1.0))]
        pub weibull: f64,
        #[uncertain(Weibull(0.5, 0.01))]
        pub steep: f64,
    }

    pub struct State {
        #[names(["tank", "drip"])]
        pub level: [f64; 2],
        pub sum: f64,
    }

    pub fn rhs(p: &Params, dx: &mut State) {
        dx.level[0] = p.inflow[0];
        dx.level[1] = 1e-4 * p.inflow[1];
        dx.sum = p.gumbel + p.weibull + p.steep;
    }

    #[event(at = [2.5])]
    pub fn drain(x: &mut State) {
        x.level[0] = 0.0;
    }

    #[observable(max)]
    pub fn highest(x: &State) -> f64 {
        x.level[0]
    }

    #[observable(min)]
    pub fn lowest(x: &State) -> f64 {
        -x.level[0]
    }

    #[observable(first)]
    pub fn half_full(x: &State) -> bool {
        x.level[0] > 0.5
    }
}
