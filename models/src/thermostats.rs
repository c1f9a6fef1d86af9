//! A winter day in a building whose rooms each have an on-off thermostat, from six in the morning.
//!
//! Every room switches at its own uncertain times, so the model is solved at points. `--data` sets its size.
//! Units are degrees Celsius and hours, and powers are in degrees an hour.

#[pwr_runtime::pwr_model(
    t_start = 6.0,
    t_end = 30.0,
    intervals = 12,
    data = "data/thermostats.json"
)]
pub mod thermostats {
    use std::f64::consts::TAU;

    /// Half the width of a thermostat's dead band, and the share of a difference that passes a wall in an hour.
    const BAND: f64 = 1.0;
    const WALL: f64 = 0.05;

    pub struct Data {
        pub floors: usize,
        pub rooms: usize,
    }

    pub struct Params {
        #[len(|d| d.floors * d.rooms)]
        #[names(|i, d| room_name(i, d))]
        #[uncertain(LogUniform(0.07, 0.14))]
        pub leak: Vec<f64>,
        #[len(|d| d.floors * d.rooms)]
        #[names(|i, d| room_name(i, d))]
        #[uncertain(Uniform(4.5, 5.5))]
        pub power: Vec<f64>,
        /// How much colder the day is than forecast.
        #[uncertain(Gumbel(0.0, 1.0))]
        pub chill: f64,
    }

    pub struct State {
        #[len(|d| d.floors * d.rooms)]
        #[names(|i, d| room_name(i, d))]
        pub air: Vec<f64>,
        /// Modes: their rates are zero, and events set them.
        #[len(|d| d.floors * d.rooms)]
        #[names(|i, d| room_name(i, d))]
        pub heater: Vec<f64>,
        pub target: f64,
    }

    fn room_name(i: usize, d: &Data) -> String {
        format!("F{}R{}", i / d.rooms + 1, i % d.rooms + 1)
    }

    pub fn init(x: &mut State) {
        x.air.fill(16.0);
        x.target = 20.0;
    }

    pub fn rhs(t: f64, x: &State, p: &Params, d: &Data, dx: &mut State) {
        let outside = 2.0 - 4.0 * (TAU * (t - 3.0) / 24.0).cos() - p.chill;
        for (i, air) in x.air.iter().enumerate() {
            dx.air[i] = p.power[i] * x.heater[i] - p.leak[i] * (air - outside);
        }
        let beside = (1..x.air.len()).filter(|i| i % d.rooms > 0).map(|i| (i - 1, i));
        let above = (d.rooms..x.air.len()).map(|i| (i - d.rooms, i));
        for (from, to) in beside.chain(above) {
            let flow = WALL * (x.air[from] - x.air[to]);
            dx.air[from] -= flow;
            dx.air[to] += flow;
        }
    }

    pub fn is_cold(x: &State) -> Vec<bool> {
        x.air.iter().map(|&air| air < x.target - BAND).collect()
    }

    pub fn is_warm(x: &State) -> Vec<bool> {
        x.air.iter().map(|&air| air > x.target + BAND).collect()
    }

    #[event(when = is_cold)]
    pub fn switch_on(x: &mut State, i: usize) {
        x.heater[i] = 1.0;
    }

    #[event(when = is_warm)]
    pub fn switch_off(x: &mut State, i: usize) {
        x.heater[i] = 0.0;
    }

    #[event(at = [22.0])]
    pub fn night(x: &mut State) {
        x.target = 16.0;
    }

    #[observable(integral)]
    pub fn energy(x: &State, p: &Params) -> f64 {
        x.heater.iter().zip(&p.power).map(|(heater, power)| heater * power).sum()
    }

    /// When the first room gets comfortable.
    #[observable(first)]
    pub fn warm_at(x: &State) -> bool {
        x.air[0] > 19.0
    }
}
