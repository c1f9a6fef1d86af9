//! A lithium-ion pack under a 1.5 C discharge: groups of parallel cells in series, on a liquid cooling plate.
//!
//! The cell is the example equivalent circuit of PyBaMM (BSD-3-Clause). The layout, the cooling and the
//! uncertainties are ours. The cells of a group share one voltage, which is an algebraic state.

#[pwr_runtime::pwr_model(t_end = 1800.0, intervals = 6, data = "data/pack.json")]
pub mod pack {
    /// Groups that share a coolant channel, and touch each other.
    const MODULE: usize = 6;

    pub struct Data {
        pub series: usize,
        pub parallel: usize,
        /// The open-circuit voltage, as a polynomial in soc − 0.5, highest power first.
        pub ocv: Vec<f64>,
    }

    pub struct Params {
        #[uncertain(Normal(298.15, 1.0))]
        pub inlet: f64,
        /// W/K of coolant for each parallel cell.
        #[uncertain(Around(33.0, 0.1))]
        pub flow: f64,
        /// Amperes for each parallel cell.
        #[uncertain(Normal(150.0, 1.5))]
        pub current: f64,
        #[uncertain(Around(1.0, 0.1))]
        pub ageing: f64,
        #[len(|d| d.series * d.parallel)]
        #[uncertain(Around(100.0, 0.015))]
        pub capacity: Vec<f64>,
        #[len(|d| d.series * d.parallel)]
        #[uncertain(Around(1e-3, 0.05))]
        pub resistance: Vec<f64>,
        #[len(|d| d.series * d.parallel)]
        #[uncertain(Around(10.0, 0.15))]
        pub contact: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.series * d.parallel)]
        #[subsystem(|i, d| i / d.parallel)]
        pub soc: Vec<f64>,
        #[len(|d| d.series * d.parallel)]
        #[subsystem(|i, d| i / d.parallel)]
        pub polarisation: Vec<f64>,
        #[len(|d| d.series * d.parallel)]
        #[subsystem(|i, d| i / d.parallel)]
        pub temperature: Vec<f64>,
        #[len(|d| d.series)]
        #[subsystem(|g| g)]
        pub coolant: Vec<f64>,
        #[len(|d| d.series)]
        #[subsystem(|g| g)]
        #[algebraic]
        pub voltage: Vec<f64>,
    }

    pub fn init(x: &mut State, p: &Params) {
        x.soc.fill(0.95);
        x.temperature.fill(p.inlet);
        x.coolant.fill(p.inlet);
        x.voltage.fill(4.0);
    }

    pub fn rhs(x: &State, p: &Params, d: &Data, dx: &mut State) {
        let n = d.parallel as f64;
        for g in 0..d.series {
            let upstream = if g % MODULE == 0 { p.inlet } else { x.coolant[g - 1] };
            dx.coolant[g] = p.flow * (upstream - x.coolant[g]) / 500.0;
            dx.voltage[g] = -n * p.current;
            for i in g * d.parallel..(g + 1) * d.parallel {
                let s = x.soc[i] - 0.5;
                let ocv = d.ocv.iter().fold(0.0, |sum, c| sum * s + c);
                let arrhenius = (20000.0 / 8.314 * (1.0 / x.temperature[i] - 1.0 / 298.15)).exp();
                let r = p.ageing * p.resistance[i] * (1.0 + 0.8 * s * s) * arrhenius;
                let current = (ocv - x.polarisation[i] - x.voltage[g]) / (0.4 * r);
                let cooling = p.contact[i] * (x.temperature[i] - x.coolant[g]);
                dx.voltage[g] += current;
                dx.soc[i] = -current / (3600.0 * p.capacity[i]);
                dx.polarisation[i] = (0.6 * r * current - x.polarisation[i]) / 30.0;
                dx.temperature[i] += (current * (ocv - x.voltage[g]) - cooling) / 1000.0;
                dx.coolant[g] += cooling / (500.0 * n);
                if i % (MODULE * d.parallel) != 0 {
                    let conducted = 2.0 * (x.temperature[i] - x.temperature[i - 1]) / 1000.0;
                    dx.temperature[i] -= conducted;
                    dx.temperature[i - 1] += conducted;
                }
            }
        }
    }

    #[observable]
    pub fn terminal(x: &State) -> f64 {
        x.voltage.iter().sum()
    }

    #[observable]
    pub fn hottest(x: &State) -> f64 {
        x.temperature.iter().fold(0.0, |a, &b| f64::max(a, b))
    }
}
