//! A grid of the Alpha EV6 die while it runs gcc: silicon, interface, spreader, and one heat sink, which is a hub.
//!
//! The floorplan, the power trace and the materials are those of example 1 of HotSpot (University of
//! Virginia, HotSpot licence). The leakage and the uncertainties are ours.

#[pwr_runtime::pwr_model(t_end = 0.05, intervals = 5, data = "data/chip.json", check = false)]
pub mod chip {
    const SIDE: f64 = 0.016;
    /// Temperatures are in kelvin above the ambient.
    const START: f64 = 5.0;

    pub struct Data {
        pub side: usize,
        /// Watts in each cell, for each 10 ms.
        pub power: Vec<Vec<f64>>,
    }

    pub struct Params {
        #[uncertain(Normal(1.0, 0.03))]
        pub activity: f64,
        /// Watts of the whole die at the ambient.
        #[uncertain(Around(10.0, 0.2))]
        pub corner: f64,
        /// W/(m² K) from the spreader into the sink.
        #[uncertain(Around(5e4, 0.1))]
        pub mounting: f64,
        #[len(|d| d.side * d.side)]
        #[uncertain(Around(1.0, 0.3))]
        pub leakage: Vec<f64>,
        /// W/(m² K) of the interface material.
        #[len(|d| d.side * d.side)]
        #[uncertain(Around(2e5, 0.2))]
        pub bond: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.side * d.side)]
        #[subsystem(|i| i)]
        pub silicon: Vec<f64>,
        #[len(|d| d.side * d.side)]
        #[subsystem(|i| i)]
        pub spreader: Vec<f64>,
        #[subsystem("sink")]
        pub sink: f64,
    }

    pub fn init(x: &mut State) {
        x.silicon.fill(START);
        x.spreader.fill(START);
        x.sink = START;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, d: &Data, dx: &mut State) {
        let (n, cells) = (d.side, (d.side * d.side) as f64);
        let area = SIDE * SIDE / cells;
        let (silicon, spreader, sink) = (1_630_300.0 * 1.5e-4 * area, 3.55e6 * 1e-3 * area, 228.6);
        dx.sink = -x.sink / (0.1 * sink);
        for i in 0..n * n {
            let switching =
                pwr_runtime::series::steps(&[0.0, 0.01, 0.02, 0.03, 0.04], &d.power[i], t);
            let leaking = p.corner / cells * p.leakage[i] * (x.silicon[i] / 40.0).exp();
            let down = p.bond[i] * area * (x.silicon[i] - x.spreader[i]);
            let away = p.mounting * area * (x.spreader[i] - x.sink);
            dx.silicon[i] += (p.activity * switching + leaking - down) / silicon;
            dx.spreader[i] += (down - away) / spreader;
            dx.sink += away / sink;
            for (j, exists) in [(i + 1, (i + 1) % n != 0), (i + n, i + n < n * n)] {
                if exists {
                    let top = 130.0 * 1.5e-4 / silicon * (x.silicon[i] - x.silicon[j]);
                    let bottom = 400.0 * 1e-3 / spreader * (x.spreader[i] - x.spreader[j]);
                    dx.silicon[i] -= top;
                    dx.silicon[j] += top;
                    dx.spreader[i] -= bottom;
                    dx.spreader[j] += bottom;
                }
            }
        }
    }

    #[observable]
    pub fn hottest(x: &State) -> f64 {
        x.silicon.iter().fold(0.0, |a, &b| f64::max(a, b))
    }
}
