//! Two rooms that share a wall. Each has its air and four wall surfaces; units are SI.

#[pwr_runtime::pwr_model(order = 2, neighbor_order = 1, t_end = 8.0 * 3600.0)]
pub mod two_zone {
    /// Three outer walls, and then the shared one.
    const AREA: [f64; 4] = [12.0, 15.0, 12.0, 15.0];
    const THICKNESS: f64 = 0.3;

    const AIR_CAPACITY: f64 = 72e3;
    const WALL_CAPACITY: f64 = 100e3;
    const SOLAR_GAIN: [f64; 2] = [400.0, 150.0];
    const OUTSIDE: f64 = 293.0;

    pub struct Params {
        /// The heat transfer coefficient between air and wall.
        #[uncertain(Normal(3.16, 0.316))]
        pub h: f64,
        /// The conductivity of each zone's outer walls.
        #[uncertain(Normal(4.65, 0.465))]
        pub k: [f64; 2],
        /// The conductivity of the shared wall.
        #[fixed(0.5)]
        pub shared: f64,
    }

    pub struct State {
        #[subsystem(|i| i / 5)]
        pub temperature: [f64; 10],
    }

    pub fn init(x: &mut State) {
        for i in 0..10 {
            x.temperature[i] = if i < 5 { 300.0 } else { 288.0 };
        }
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        for (zone, gain) in SOLAR_GAIN.iter().enumerate() {
            let air = 5 * zone;
            dx.temperature[air] = gain / AIR_CAPACITY;
            for (side, area) in AREA.iter().enumerate() {
                let wall = air + 1 + side;
                let (conductivity, behind) = match side {
                    3 => (p.shared, x.temperature[5 * (1 - zone) + 4]),
                    _ => (p.k[zone], OUTSIDE),
                };
                let to_air = p.h * (x.temperature[wall] - x.temperature[air]);
                let from_behind = conductivity / THICKNESS * (behind - x.temperature[wall]);
                dx.temperature[air] += area * to_air / AIR_CAPACITY;
                dx.temperature[wall] = (from_behind - to_air) / WALL_CAPACITY;
            }
        }
    }
}
