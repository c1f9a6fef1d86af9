//! A day in a building of six zones, with uncertain insulation, sunshine and occupancy. Units are SI.

#[pwr_runtime::pwr_model(order = 2, t_end = DAY, data = "data/six_zone.json", check = false)]
pub mod six_zone {
    use std::f64::consts::{PI, TAU};

    const ZONES: usize = 6;
    const DAY: f64 = 86_400.0;
    const GROUND: f64 = 288.0;
    const SUPPLY_AIR: f64 = 287.0;
    const KILOWATT_HOUR: f64 = 3.6e6;

    /// The first nodes are the air of each zone, and the others are the two faces of each wall.
    pub struct Data {
        pub capacity: Vec<f64>,
        pub solar_area: Vec<f64>,
        pub links: Vec<Link>,
        pub exterior_walls: Vec<Wall>,
        pub ambient: Vec<Boundary>,
        pub ground: Vec<Boundary>,
    }

    pub struct Link {
        pub from: usize,
        pub to: usize,
        pub conductance: f64,
    }

    pub struct Wall {
        pub from: usize,
        pub to: usize,
        pub zone: usize,
        pub area: f64,
    }

    pub struct Boundary {
        pub node: usize,
        pub conductance: f64,
    }

    pub struct Params {
        /// The thermal resistance of each zone's exterior walls.
        #[uncertain(Uniform(1.2, 1.8))]
        pub resistance: [f64; ZONES],
        /// The sunshine, relative to that of a clear day.
        #[process(Exponential(0.1, 0.1 * DAY), mean = 1.0, modes = 2)]
        pub sun: f64,
        /// How far each zone's occupancy departs from the schedule.
        #[process(Covariance(occupancy_covariance), modes = 1)]
        pub occupancy: [f64; ZONES],
    }

    pub struct State {
        #[len(|d| d.capacity.len())]
        pub temperature: Vec<f64>,
    }

    fn schedule(t: f64) -> f64 {
        ((20.0 * (t / DAY - 0.3)).tanh() - (20.0 * (t / DAY - 0.7)).tanh()) / 2.0
    }

    fn occupancy_covariance(t: f64, s: f64) -> f64 {
        0.1 * schedule(t) * 0.1 * schedule(s) * (-(t - s).abs() / (0.5 * DAY)).exp()
    }

    fn cooling(t: f64, air: f64) -> f64 {
        (30.0 + 170.0 * schedule(t)) * (air - SUPPLY_AIR)
    }

    pub fn init(x: &mut State) {
        x.temperature.fill(295.0);
    }

    pub fn rhs(t: f64, x: &State, p: &Params, d: &Data, dx: &mut State) {
        let temperature = &x.temperature;
        let mut heat = |node: usize, power: f64| dx.temperature[node] += power / d.capacity[node];

        let links = d.links.iter().map(|link| (link.from, link.to, link.conductance));
        let walls = d.exterior_walls.iter();
        let walls = walls.map(|wall| (wall.from, wall.to, wall.area / p.resistance[wall.zone]));
        for (from, to, conductance) in links.chain(walls) {
            let flow = conductance * (temperature[from] - temperature[to]);
            heat(from, -flow);
            heat(to, flow);
        }
        let ambient = 300.0 - 5.0 * (TAU * t / DAY).cos();
        for (boundaries, outside) in [(&d.ambient, ambient), (&d.ground, GROUND)] {
            for boundary in boundaries {
                heat(boundary.node, boundary.conductance * (outside - temperature[boundary.node]));
            }
        }
        for (node, area) in d.solar_area.iter().enumerate() {
            heat(node, area * 500.0 * (PI * t / DAY).sin().powi(4) * p.sun);
        }
        for (zone, departure) in p.occupancy.iter().enumerate() {
            heat(zone, 1000.0 * (schedule(t) + departure) - cooling(t, temperature[zone]));
        }
    }

    /// The heat that the cooling has removed, in kWh.
    #[observable(integral)]
    pub fn energy(t: f64, x: &State) -> f64 {
        x.temperature[..ZONES].iter().map(|&air| cooling(t, air)).sum::<f64>() / KILOWATT_HOUR
    }
}
