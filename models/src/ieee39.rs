//! The New England power system as ten classical machines, with a fault at bus 16 from 0.1 to 0.2 s.
//!
//! The network is the IEEE 39-bus system as PYPOWER has it, Kron reduced, so every machine is linked
//! to every other. The machines are from Athay, Podmore and Virmani (1979). The uncertainties are our choice.

#[pwr_runtime::pwr_model(data = "data/ieee39.json", t_end = 3.0, intervals = 30)]
pub mod ieee39 {
    const N: usize = 10;
    const SYNCHRONOUS: f64 = 2.0 * std::f64::consts::PI * 60.0;

    pub struct Data {
        pub inertia: Vec<f64>,
        pub emf: Vec<f64>,
        pub angle: Vec<f64>,
        pub power: Vec<f64>,
        /// Before, during and after the fault.
        pub networks: Vec<Network>,
    }
    pub struct Network {
        pub g: Vec<Vec<f64>>,
        pub b: Vec<Vec<f64>>,
    }

    pub struct Params {
        #[uncertain(|i, d| Uniform(0.9 * d.inertia[i], 1.1 * d.inertia[i]))]
        pub inertia: [f64; N],
        #[uncertain(|i, d| Uniform(0.5 * d.inertia[i], 1.5 * d.inertia[i]))]
        pub damping: [f64; N],
        /// A factor on the load that the reduction leaves at each machine.
        #[uncertain(Normal(1.0, 0.03))]
        pub load: [f64; N],
    }

    pub struct State {
        #[subsystem(|i| i)]
        pub angle: [f64; N],
        #[subsystem(|i| i)]
        pub speed: [f64; N],
    }

    pub fn init(x: &mut State, d: &Data) {
        x.angle.copy_from_slice(&d.angle);
    }

    pub fn rhs(t: f64, x: &State, p: &Params, d: &Data, dx: &mut State) {
        let net = &d.networks[if t < 0.1 {
            0
        } else if t < 0.2 {
            1
        } else {
            2
        }];
        for i in 0..N {
            let mut electrical = d.emf[i].powi(2) * net.g[i][i] * p.load[i];
            for j in (0..N).filter(|&j| j != i) {
                let (sin, cos) = (x.angle[i] - x.angle[j]).sin_cos();
                electrical += d.emf[i] * d.emf[j] * (net.g[i][j] * cos + net.b[i][j] * sin);
            }
            dx.angle[i] = SYNCHRONOUS * x.speed[i];
            dx.speed[i] =
                (d.power[i] - electrical - p.damping[i] * x.speed[i]) / (2.0 * p.inertia[i]);
        }
    }

    /// Against the equivalent machine at bus 39.
    #[observable]
    pub fn relative(x: &State) -> [f64; N - 1] {
        std::array::from_fn(|i| x.angle[i] - x.angle[N - 1])
    }
}
