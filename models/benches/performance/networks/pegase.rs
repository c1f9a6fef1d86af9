//! The swing dynamics of a European grid that loses an infeed of about 1 GW at time zero.
//!
//! The grid is case1354pegase of MATPOWER (Josz, Fliscounakis, Maeght and Panciatici; CC BY 4.0), with lossless
//! lines at fixed voltages, algebraic bus angles, and generic classical machines behind a reactance.

#[pwr_runtime::pwr_model(t_end = 2.0, intervals = 8, data = "data/pegase.json", check = false)]
pub mod pegase {
    pub struct Data {
        /// The bus angles before the loss.
        pub angles: Vec<f64>,
        /// From, to, and the peak flow, in units of 100 MW.
        pub lines: Vec<(usize, usize, f64)>,
        /// A bus and its load.
        pub loads: Vec<(usize, f64)>,
        pub machines: Vec<Machine>,
        pub lost_at: usize,
    }
    pub struct Machine {
        pub bus: usize,
        pub rating: f64,
        pub power: f64,
        pub angle: f64,
    }

    pub struct Params {
        #[uncertain(Normal(10.0, 1.0))]
        pub loss: f64,
        /// A factor on all inertia.
        #[uncertain(Around(1.0, 0.1))]
        pub fleet: f64,
        /// Each load steps by this factor at time zero.
        #[len(|d| d.loads.len())]
        #[uncertain(Normal(1.0, 0.02))]
        pub load: Vec<f64>,
        #[len(|d| d.machines.len())]
        #[uncertain(Around(4.0, 0.1))]
        pub inertia: Vec<f64>,
        /// With the primary response.
        #[len(|d| d.machines.len())]
        #[uncertain(Around(15.0, 0.2))]
        pub damping: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.machines.len())]
        #[subsystem(|i, d| d.machines[i].bus)]
        pub rotor: Vec<f64>,
        /// In hertz from 50.
        #[len(|d| d.machines.len())]
        #[subsystem(|i, d| d.machines[i].bus)]
        pub frequency: Vec<f64>,
        #[len(|d| d.angles.len())]
        #[subsystem(|i| i)]
        #[algebraic]
        pub angle: Vec<f64>,
    }

    pub fn init(x: &mut State, d: &Data) {
        x.angle.copy_from_slice(&d.angles);
        for (i, machine) in d.machines.iter().enumerate() {
            x.rotor[i] = machine.angle;
        }
    }

    pub fn rhs(x: &State, p: &Params, d: &Data, dx: &mut State) {
        for &(from, to, peak) in &d.lines {
            let flow = peak * (x.angle[from] - x.angle[to]).sin();
            dx.angle[from] -= flow;
            dx.angle[to] += flow;
        }
        for (i, &(bus, load)) in d.loads.iter().enumerate() {
            dx.angle[bus] -= load * p.load[i];
        }
        dx.angle[d.lost_at] -= p.loss;
        for (i, machine) in d.machines.iter().enumerate() {
            let output = (x.rotor[i] - x.angle[machine.bus]).sin() / 0.3;
            dx.angle[machine.bus] += machine.rating * output;
            dx.rotor[i] = std::f64::consts::TAU * x.frequency[i];
            let surplus = machine.power / machine.rating - output;
            dx.frequency[i] =
                (50.0 * surplus - p.damping[i] * x.frequency[i]) / (2.0 * p.fleet * p.inertia[i]);
        }
    }

    #[observable]
    pub fn lowest(x: &State) -> f64 {
        x.frequency.iter().fold(1.0, |a, &b| f64::min(a, b))
    }
}
