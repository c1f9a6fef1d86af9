//! A hotel of 67 zones and an attic over two March days in Chicago, with time in hours.
//!
//! The building is the US Department of Energy's reference Small Hotel, and the weather is from TMY3.
//! Each zone has an air node and a mass node, after ISO 13790; that reduction and the uncertainties are
//! our choice. The thermostats saturate, so the solution has kinks in the parameters.

#[pwr_runtime::pwr_model(data = "data/hotel.json", t_end = 48.0, intervals = 24)]
pub mod hotel {
    use pwr_runtime::series::linear;

    pub struct Data {
        pub zones: Vec<Zone>,
        pub links: Vec<Link>,
        pub weather: Weather,
    }
    pub struct Zone {
        pub floor: f64,
        pub wall: f64,
        pub roof: f64,
        pub window: f64,
        pub ground: f64,
        pub volume: f64,
        pub heated: bool,
    }
    pub struct Link {
        pub a: usize,
        pub b: usize,
        pub conductance: f64,
    }
    pub struct Weather {
        pub hour: Vec<f64>,
        pub temperature: Vec<f64>,
        pub sun: Vec<f64>,
    }

    pub struct Params {
        /// Air changes an hour.
        #[len(|d| d.zones.len())]
        #[uncertain(LogNormal(-0.7, 0.3))]
        pub infiltration: Vec<f64>,
        /// W/m².
        #[len(|d| d.zones.len())]
        #[uncertain(Uniform(3.0, 9.0))]
        pub gain: Vec<f64>,
        #[uncertain(Normal(0.0, 1.5))]
        pub outside: f64,
        #[uncertain(Uniform(0.7, 1.3))]
        pub solar: f64,
        #[uncertain(Uniform(0.38, 0.58))]
        pub wall_u: f64,
    }

    pub struct State {
        #[len(|d| d.zones.len())]
        #[subsystem(|i| i)]
        pub air: Vec<f64>,
        #[len(|d| d.zones.len())]
        #[subsystem(|i| i)]
        pub mass: Vec<f64>,
    }

    pub fn init(x: &mut State) {
        x.air.fill(18.0);
        x.mass.fill(18.0);
    }

    /// Watts: up to 50 W/m², over a band of 2 K, set back at night.
    fn heater(t: f64, air: f64, zone: &Zone) -> f64 {
        let setpoint = if (6.0..22.0).contains(&(t % 24.0)) { 21.0 } else { 17.0 };
        if zone.heated {
            50.0 * zone.floor * (0.5 + (setpoint - air) / 2.0).clamp(0.0, 1.0)
        } else {
            0.0
        }
    }

    pub fn rhs(t: f64, x: &State, p: &Params, d: &Data, dx: &mut State) {
        let outside = linear(&d.weather.hour, &d.weather.temperature, t) + p.outside;
        let sun = linear(&d.weather.hour, &d.weather.sun, t) * p.solar;
        for link in &d.links {
            let flow = link.conductance * (x.mass[link.a] - x.mass[link.b]);
            dx.mass[link.a] -= flow;
            dx.mass[link.b] += flow;
        }
        for (i, zone) in d.zones.iter().enumerate() {
            let exchange =
                zone.floor / (1.0 / (3.45 * 4.5) + 1.0 / (9.1 * 2.5)) * (x.mass[i] - x.air[i]);
            let leak = 3.24 * zone.window + p.infiltration[i] * zone.volume / 3.0;
            let gain = if zone.heated { p.gain[i] * zone.floor } else { 0.0 };
            dx.air[i] =
                exchange + leak * (outside - x.air[i]) + 0.5 * gain + heater(t, x.air[i], zone);
            dx.mass[i] += (p.wall_u * zone.wall + 0.36 * zone.roof) * (outside - x.mass[i])
                + 0.3 * zone.ground * (10.0 - x.mass[i])
                - exchange
                + 0.5 * gain
                + 0.39 * 0.5 * zone.window * sun;
            dx.air[i] *= 3600.0 / (10e3 * zone.floor);
            dx.mass[i] *= 3600.0 / (165e3 * zone.floor);
        }
    }

    /// kWh.
    #[observable(integral)]
    pub fn energy(t: f64, x: &State, d: &Data) -> f64 {
        d.zones.iter().zip(&x.air).map(|(zone, &air)| heater(t, air, zone)).sum::<f64>() / 1e3
    }
}
