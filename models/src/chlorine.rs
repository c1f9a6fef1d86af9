//! Chlorine in a drinking-water network whose flows are frozen, for a day after the dose is raised.
//!
//! Each pipe is a stirred volume with bulk and wall decay. The network is ky4 of the Kentucky dataset, as
//! distributed with WNTR 1.5 (BSD-3-Clause), with EPANET's flows at time zero. The uncertainties are ours.

#[pwr_runtime::pwr_model(t_end = 24.0, intervals = 6, data = "data/chlorine.json")]
pub mod chlorine {
    pub struct Data {
        pub pipes: Vec<Pipe>,
    }
    pub struct Pipe {
        /// Flow over volume, in 1/h.
        pub renewal: f64,
        /// Wall over volume, in 1/m.
        pub surface: f64,
        /// The pipes that feed it, with their shares. The rest, `fresh`, comes from a reservoir or a tank.
        pub feeds: Vec<(usize, f64)>,
        pub fresh: f64,
        /// Its share of all water that customers draw.
        pub drawn: f64,
    }

    pub struct Params {
        #[uncertain(Normal(1.0, 0.03))]
        pub dose: f64,
        #[uncertain(Around(0.02, 0.2))]
        pub bulk: f64,
        #[uncertain(Around(1.0, 0.1))]
        pub demand: f64,
        /// In m/h.
        #[len(|d| d.pipes.len())]
        #[uncertain(Around(0.004, 0.4))]
        pub wall: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.pipes.len())]
        #[subsystem(|i| i)]
        pub c: Vec<f64>,
    }

    pub fn init(x: &mut State) {
        x.c.fill(0.5);
    }

    pub fn rhs(x: &State, p: &Params, d: &Data, dx: &mut State) {
        for (i, pipe) in d.pipes.iter().enumerate() {
            let inflow = pipe.fresh * p.dose
                + pipe.feeds.iter().map(|&(j, share)| share * x.c[j]).sum::<f64>();
            dx.c[i] = p.demand * pipe.renewal * (inflow - x.c[i])
                - (p.bulk + pipe.surface * p.wall[i]) * x.c[i];
        }
    }

    #[observable]
    pub fn delivered(x: &State, d: &Data) -> f64 {
        d.pipes.iter().zip(&x.c).map(|(pipe, c)| pipe.drawn * c).sum()
    }
}
