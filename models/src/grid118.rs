//! The swing equations of the IEEE 118-bus system, with every load uncertain by a tenth.
//!
//! Loads, generation and reactances are those distributed with PYPOWER. Every load moves every
//! bus, so the nearest-neighbour basis is far off here: run it with `--tolerance`.

#[pwr_runtime::pwr_model(order = 2, t_end = 2.0, data = "data/grid118.json", check = false)]
pub mod grid118 {
    pub struct Data {
        pub buses: Vec<Bus>,
        pub lines: Vec<Line>,
    }

    pub struct Bus {
        pub generation: f64,
        pub load: f64,
        pub inertia: f64,
        pub damping: f64,
        pub angle: f64,
    }

    pub struct Line {
        pub from: usize,
        pub to: usize,
        pub k: f64,
    }

    pub struct Params {
        #[len(|d| d.buses.len())]
        #[uncertain(|i, d| Normal(d.buses[i].load, 0.1 * d.buses[i].load))]
        pub load: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.buses.len())]
        pub angle: Vec<f64>,
        #[len(|d| d.buses.len())]
        pub speed: Vec<f64>,
    }

    pub fn init(d: &Data, x: &mut State) {
        for (i, bus) in d.buses.iter().enumerate() {
            x.angle[i] = bus.angle;
        }
    }

    pub fn rhs(x: &State, p: &Params, d: &Data, dx: &mut State) {
        for line in &d.lines {
            let flow = line.k * (x.angle[line.to] - x.angle[line.from]).sin();
            dx.speed[line.from] += flow / d.buses[line.from].inertia;
            dx.speed[line.to] -= flow / d.buses[line.to].inertia;
        }
        for (i, bus) in d.buses.iter().enumerate() {
            dx.angle[i] = x.speed[i];
            dx.speed[i] += (bus.generation - p.load[i] - bus.damping * x.speed[i]) / bus.inertia;
        }
    }
}
