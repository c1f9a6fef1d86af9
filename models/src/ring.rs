//! Any network of phase oscillators, from a data file. The one compiled in is `kuramoto80`.
//!
//! A larger ring of the same pattern, given by `--data`, runs on the same generated code.

#[pwr_runtime::pwr_model(order = 2, neighbor_order = 1, t_end = 2.0, data = "data/ring80.json")]
pub mod ring {
    pub struct Data {
        pub oscillators: Vec<Oscillator>,
        pub links: Vec<Link>,
    }

    pub struct Oscillator {
        pub frequency: f64,
        pub std: f64,
        pub start: f64,
    }

    pub struct Link {
        pub from: usize,
        pub to: usize,
        pub k: f64,
    }

    pub struct Params {
        #[len(|d| d.oscillators.len())]
        #[uncertain(|i, d| Normal(d.oscillators[i].frequency, d.oscillators[i].std))]
        pub w: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.oscillators.len())]
        #[subsystem(|i| i / 2)]
        pub phase: Vec<f64>,
    }

    pub fn init(d: &Data, x: &mut State) {
        for (i, oscillator) in d.oscillators.iter().enumerate() {
            x.phase[i] = oscillator.start;
        }
    }

    pub fn rhs(x: &State, p: &Params, d: &Data, dx: &mut State) {
        for (i, w) in p.w.iter().enumerate() {
            dx.phase[i] = *w;
        }
        for link in &d.links {
            let pull = link.k * (x.phase[link.to] - x.phase[link.from]).sin();
            dx.phase[link.from] += pull;
            dx.phase[link.to] -= pull;
        }
    }
}
