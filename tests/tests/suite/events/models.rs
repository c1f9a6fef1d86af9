//! Models with events whose moments are known.

use pwr_runtime::pwr_model;

#[pwr_model(times = [0.0, 12.0, 70.0])]
pub mod doses {
    pub struct Params {
        #[uncertain(LogNormal(-2.3, 0.3))]
        pub k: f64,
        #[uncertain(LogNormal(3.0, 0.2))]
        pub volume: f64,
    }
    pub struct State {
        pub c: f64,
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.c = -p.k * x.c;
    }
    #[event(at = [0.0, 12.0, 24.0, 36.0, 48.0, 60.0])]
    pub fn dose(x: &mut State, p: &Params) {
        x.c += 100.0 / p.volume;
    }
}

/// The same doses by a condition on the time, in two subsystems, with a transfer between them and one at the very end.
#[pwr_model(order = 6, neighbor_order = 6, times = [12.0, 70.0, 72.0])]
pub mod shared_doses {
    pub struct Params {
        #[uncertain(LogNormal(-2.3, 0.3))]
        pub k: f64,
        #[uncertain(LogNormal(3.0, 0.2))]
        pub volume: f64,
    }
    pub struct State {
        #[subsystem("body")]
        pub c: f64,
        #[subsystem("kidney")]
        pub cleared: f64,
        #[subsystem("laboratory")]
        pub sample: f64,
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.c = -p.k * x.c;
        dx.cleared = p.k * x.c;
    }
    pub fn is_due(t: f64) -> bool {
        t % 12.0 < 1.0
    }
    #[event(when = is_due)]
    pub fn dose(x: &mut State, p: &Params) {
        x.c += 100.0 / p.volume;
    }
    #[event(at = 12.0)]
    pub fn draw(x: &mut State) {
        x.sample = x.c + x.cleared;
    }
}

#[pwr_model(times = [25.5, 28.0])]
pub mod late_dose {
    pub struct Params {
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
        #[uncertain(Uniform(24.5, 26.5))]
        pub s: f64,
    }
    pub struct State {
        pub a: f64,
    }
    pub fn init(x: &mut State) {
        x.a = 100.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.a = -p.k * x.a;
    }
    pub fn is_due(t: f64, p: &Params) -> bool {
        t >= p.s
    }
    #[event(when = is_due)]
    pub fn dose(x: &mut State) {
        x.a += 100.0;
    }
}

#[pwr_model(t_end = 1.5)]
pub mod ball {
    pub struct Params {
        #[uncertain(Uniform(0.9, 1.1))]
        pub start: f64,
        #[uncertain(Uniform(0.7, 0.9))]
        pub restitution: f64,
        #[fixed(0.0)]
        pub floor: f64,
    }
    pub struct State {
        pub height: f64,
        pub speed: f64,
    }
    pub fn init(p: &Params, x: &mut State) {
        x.height = p.floor + p.start;
    }
    pub fn rhs(x: &State, dx: &mut State) {
        dx.height = x.speed;
        dx.speed = -9.81;
    }
    pub fn has_landed(x: &State, p: &Params) -> bool {
        x.height <= p.floor
    }
    #[event(when = has_landed)]
    pub fn bounce(x: &mut State, p: &Params) {
        x.speed *= -p.restitution;
    }
}

#[pwr_model(t_end = 8.0)]
pub mod thermostat {
    pub struct Params {
        #[uncertain(Uniform(4.5, 5.5))]
        pub power: f64,
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
        #[fixed(1.0)]
        pub band: f64,
    }
    pub struct State {
        pub air: f64,
        pub on: f64,
    }
    pub fn init(x: &mut State) {
        x.air = 10.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.air = p.power * x.on - p.k * x.air;
    }
    pub fn is_cold(x: &State, p: &Params) -> bool {
        x.air < 20.0 - p.band
    }
    pub fn is_warm(x: &State, p: &Params) -> bool {
        x.air > 20.0 + p.band
    }
    #[event(when = is_cold)]
    pub fn switch_on(x: &mut State) {
        x.on = 1.0;
    }
    #[event(when = is_warm)]
    pub fn switch_off(x: &mut State) {
        x.on = 0.0;
    }
    #[observable(max)]
    pub fn warmest(x: &State) -> f64 {
        x.air
    }
}

/// The same thermostat, with an algebraic sensor and an algebraic heater.
#[pwr_model(t_end = 8.0)]
pub mod sensed_thermostat {
    pub struct Params {
        #[uncertain(Uniform(4.5, 5.5))]
        pub power: f64,
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
    }
    pub struct State {
        pub air: f64,
        pub on: f64,
        #[algebraic]
        pub heat: f64,
        #[algebraic]
        pub reading: f64,
    }
    pub fn init(x: &mut State) {
        x.air = 10.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.air = x.heat - p.k * x.air;
        dx.heat = x.heat - p.power * x.on;
        dx.reading = x.reading + x.reading.powi(3) - (x.air - 20.0) - (x.air - 20.0).powi(3);
    }
    pub fn is_cold(x: &State) -> bool {
        x.reading < -1.0
    }
    pub fn is_warm(x: &State) -> bool {
        x.reading > 1.0
    }
    #[event(when = is_cold)]
    pub fn switch_on(x: &mut State) {
        x.on = 1.0;
    }
    #[event(when = is_warm)]
    pub fn switch_off(x: &mut State) {
        x.on = 0.0;
    }
}

/// The same again with a stiff coil, and an algebraic loss that no event reads.
#[pwr_model(t_end = 8.0)]
pub mod stiff_thermostat {
    pub struct Params {
        #[uncertain(Uniform(4.5, 5.5))]
        pub power: f64,
        #[uncertain(Uniform(0.08, 0.12))]
        pub k: f64,
    }
    pub struct State {
        pub air: f64,
        pub on: f64,
        pub coil: f64,
        #[algebraic]
        pub loss: f64,
    }
    pub fn init(x: &mut State) {
        x.air = 10.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.air = x.coil - x.loss;
        dx.coil = 1e7 * (if x.on > 0.5 { p.power } else { 0.0 } - x.coil);
        dx.loss = x.loss - p.k * x.air;
    }
    pub fn is_due(x: &State) -> bool {
        (x.on == 0.0 && x.air < 19.0) || (x.on == 1.0 && x.air > 21.0)
    }
    #[event(when = is_due)]
    pub fn toggle(x: &mut State) {
        x.on = 1.0 - x.on;
    }
}

#[pwr_model(t_end = 100.0)]
pub mod epidemic {
    pub struct Params {
        #[uncertain(Uniform(0.27, 0.33))]
        pub b: f64,
        #[uncertain(Uniform(0.09, 0.11))]
        pub g: f64,
    }
    pub struct State {
        pub s: f64,
        pub i: f64,
    }
    pub fn init(x: &mut State) {
        (x.s, x.i) = (0.99, 0.01);
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.s = -p.b * x.s * x.i;
        dx.i = (p.b * x.s - p.g) * x.i;
    }
    #[observable(max)]
    pub fn peak(x: &State) -> f64 {
        x.i
    }
    #[observable(first)]
    pub fn alarm(x: &State) -> bool {
        x.i > 0.1
    }
}

/// x = a sin(t − 100), from t = 100. With few output times, its crests lie between them.
#[pwr_model(t_start = 100.0, times = [100.0, 103.0, 106.0])]
pub mod wave {
    pub struct Params {
        #[names(["rise", "unused"])]
        #[uncertain([Uniform(0.5, 1.5), Normal(0.0, 1.0)])]
        pub a: [f64; 2],
    }
    pub struct State {
        #[names(["x", "v, dotted"])]
        pub y: [f64; 2],
        pub clock: f64,
    }
    pub fn init(t: f64, p: &Params, x: &mut State) {
        (x.y[1], x.clock) = (p.a[0], t);
    }
    pub fn rhs(t: f64, x: &State, dx: &mut State) {
        dx.y = [x.y[1], -x.y[0]];
        dx.clock = if t < 104.0 { 1.0 } else { 0.0 };
    }
    #[observable]
    pub fn gap(t: f64, x: &State, p: &Params) -> f64 {
        x.y[0] - p.a[0] * (t - 100.0).sin() + p.a[1]
    }
}

/// Extremes and first times of a sin(t − 100), one of which it only grazes.
#[pwr_model(order = 2, t_start = 100.0, times = [100.0, 101.0, 106.0])]
pub mod crests {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub a: f64,
    }
    pub struct State {
        pub x: f64,
        pub v: f64,
    }
    pub fn init(p: &Params, x: &mut State) {
        x.v = p.a;
    }
    pub fn rhs(x: &State, dx: &mut State) {
        (dx.x, dx.v) = (x.v, -x.x);
    }
    #[observable(min)]
    #[names(["x", "v"])]
    pub fn lowest(x: &State) -> [f64; 2] {
        [x.x, x.v]
    }
    #[observable(max)]
    pub fn nearest(x: &State, p: &Params) -> f64 {
        p.a - (x.x + 0.3 * p.a).abs()
    }
    #[observable(first)]
    pub fn passes(x: &State) -> bool {
        x.x > 1.0
    }
}

/// Each event appends its digit to a log. `start` sets off `second` and `third`, and `third` sets off `first`.
#[pwr_model(times = [0.0, 0.3, 2.0])]
pub mod cascade {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub speed: f64,
    }
    pub struct State {
        pub way: f64,
        pub log: f64,
        pub stage: f64,
        #[algebraic]
        pub twice: f64,
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.way = p.speed;
        dx.twice = x.twice - 2.0 * x.log;
    }
    pub fn is_last(x: &State) -> bool {
        x.stage == 2.0
    }
    pub fn is_started(x: &State) -> bool {
        x.stage == 1.0
    }
    pub fn is_far(x: &State) -> bool {
        x.way > 0.9
    }
    #[event(when = is_last)]
    pub fn first(x: &mut State) {
        x.log = 10.0 * x.log + 1.0;
    }
    #[event(when = is_started)]
    pub fn second(x: &mut State) {
        x.log = 10.0 * x.log + 2.0;
    }
    #[event(when = is_started)]
    pub fn third(before: &State, x: &mut State) {
        x.stage = 2.0;
        x.log = 10.0 * x.log + 2.0 + before.stage;
    }
    #[event(when = is_far)]
    pub fn start(x: &mut State) {
        (x.log, x.stage) = (10.0 * x.log + 4.0, 1.0);
    }
    #[event(at = [0.0, 3.0 * 0.1])]
    pub fn mark(x: &mut State, i: usize) {
        x.log = 10.0 * x.log + 5.0 + i as f64;
    }
}

/// An algebraic state that jumps with a scheduled event, and a second event at that instant which reads it.
#[pwr_model(order = 3, neighbor_order = 3, times = [1.0, 2.0])]
pub mod breaker {
    pub struct Params {
        #[uncertain(Uniform(1.0, 2.0))]
        pub source: f64,
    }
    pub struct State {
        #[subsystem(0)]
        pub load: f64,
        #[subsystem(1)]
        #[algebraic]
        pub current: f64,
        #[subsystem(2)]
        pub meter: f64,
    }
    pub fn init(x: &mut State) {
        x.load = 1.0;
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.current = x.load * x.current - p.source;
        dx.meter = x.current;
    }
    #[event(at = 1.0)]
    pub fn trip(x: &mut State) {
        x.load = 4.0;
    }
    #[event(at = 1.0)]
    pub fn read(x: &mut State) {
        x.meter += x.current;
    }
}

/// Two events that undo each other. With a negative `height`, the first gives NaN.
#[pwr_model(t_end = 2.0, check = false)]
pub mod quarrel {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub speed: f64,
        #[fixed(1.0)]
        pub height: f64,
    }
    pub struct State {
        pub way: f64,
        pub flag: f64,
    }
    pub fn rhs(p: &Params, dx: &mut State) {
        dx.way = p.speed;
    }
    pub fn is_down(x: &State) -> bool {
        x.way > 0.9 && x.flag < 0.5
    }
    pub fn is_up(x: &State) -> bool {
        x.flag > 0.5
    }
    #[event(when = is_down)]
    pub fn raise(x: &mut State, p: &Params) {
        x.flag = p.height.sqrt();
    }
    #[event(when = is_up)]
    pub fn lower(x: &mut State) {
        x.flag = 0.0;
    }
}

/// A ring of neurons that fire and reset. A spike kicks the next one, which may then fire at the same instant.
#[pwr_model(t_end = 6.0, intervals = 3)]
pub mod neurons {
    const N: usize = 6;

    pub struct Params {
        #[uncertain(|i| Uniform(1.5, 2.0 + 0.2 * i as f64))]
        pub drive: [f64; N],
    }
    pub struct State {
        pub v: [f64; N],
        pub synapse: [f64; N],
        pub spikes: f64,
    }
    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        for i in 0..N {
            dx.v[i] = p.drive[i] * (1.0 + 0.2 * t.sin()) - x.v[i] - 0.2 * x.v[i].powi(3)
                + x.synapse[i] * (2.0 - x.v[i]);
            dx.synapse[i] = -3.0 * x.synapse[i];
        }
    }
    pub fn is_over(x: &State) -> [bool; N] {
        x.v.map(|v| v >= 1.0)
    }
    #[event(when = is_over)]
    pub fn spike(x: &mut State, i: usize) {
        x.v[i] = 0.0;
        x.v[(i + 1) % N] += 0.02;
        x.synapse[(i + 2) % N] += 0.1;
        x.spikes += 1.0;
    }
    #[observable(integral)]
    pub fn charge(x: &State) -> f64 {
        x.v.iter().sum()
    }
    #[observable(integral)]
    pub fn balance(t: f64) -> f64 {
        t.cos()
    }
    #[observable(max)]
    pub fn strongest(x: &State) -> f64 {
        x.synapse[0] + x.v[0]
    }
}

/// A valve that is open for a moment, and acts through an algebraic state.
#[pwr_model(times = [24.0])]
pub mod valve {
    pub struct Params {
        #[uncertain(Uniform(5.0, 15.0))]
        pub start: f64,
        #[uncertain(Uniform(0.5, 1.5))]
        pub size: f64,
    }
    pub struct State {
        pub valve: f64,
        #[algebraic]
        pub flow: f64,
        pub level: f64,
    }
    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.valve = 0.0;
        dx.flow = x.flow - 100.0 * p.size * x.valve;
        dx.level = x.flow;
    }
    pub fn opens(t: f64, p: &Params) -> bool {
        t >= p.start
    }
    pub fn shuts(t: f64, p: &Params) -> bool {
        t >= p.start + 0.01
    }
    #[event(when = opens)]
    pub fn open(x: &mut State) {
        x.valve = 1.0;
    }
    #[event(when = shuts)]
    pub fn shut(x: &mut State) {
        x.valve = 0.0;
    }
}

/// A wheel, whose angle one step could follow through all its turns.
#[pwr_model(times = [100.0])]
pub mod wheel {
    pub struct Params {
        #[uncertain(Uniform(0.999, 1.001))]
        pub speed: f64,
    }
    pub struct State {
        pub turns: f64,
        pub by_sine: f64,
        pub by_remainder: f64,
        pub by_parity: f64,
    }
    pub fn rhs(p: &Params, dx: &mut State) {
        dx.turns = p.speed;
        (dx.by_sine, dx.by_remainder, dx.by_parity) = (0.0, 0.0, 0.0);
    }
    pub fn is_low(x: &State) -> bool {
        (std::f64::consts::TAU * x.turns).sin() < -0.9
    }
    pub fn is_past_half(x: &State) -> bool {
        x.turns % 1.0 > 0.5
    }
    pub fn is_odd(x: &State) -> bool {
        (2.0 * x.turns).floor() % 2.0 == 1.0
    }
    #[event(when = is_low)]
    pub fn low(x: &mut State) {
        x.by_sine += 1.0;
    }
    #[event(when = is_past_half)]
    pub fn half(x: &mut State) {
        x.by_remainder += 1.0;
    }
    #[event(when = is_odd)]
    pub fn odd(x: &mut State) {
        x.by_parity += 1.0;
    }
}

/// The same without events, for a peak: the sine is 1 where the ramp is highest.
#[pwr_model(times = [100.0])]
pub mod beats {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub height: f64,
    }
    pub struct State {
        pub turns: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.turns = 1.0;
    }
    #[observable(max)]
    pub fn top(x: &State, p: &Params) -> f64 {
        p.height * (std::f64::consts::TAU * x.turns).sin() - 0.01 * (x.turns - 61.25).powi(2)
    }
}

/// A timer that its own event sets again.
#[pwr_model(times = [3.0, 50.0])]
pub mod timer {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub dose: f64,
    }
    pub struct State {
        pub due: f64,
        pub given: f64,
        pub level: f64,
    }
    pub fn init(x: &mut State) {
        x.due = 1.0;
    }
    pub fn rhs(x: &State, dx: &mut State) {
        (dx.due, dx.given, dx.level) = (0.0, 0.0, -x.level);
    }
    pub fn is_due(t: f64, x: &State) -> bool {
        t >= x.due
    }
    #[event(when = is_due)]
    pub fn give(t: f64, x: &mut State, p: &Params) {
        x.given += p.dose;
        x.level += p.dose;
        x.due = t + 1.0;
    }
}

/// Two events at one time of a calendar, of which the first reads that time.
#[pwr_model(t_start = 2000.0, times = [2001.0])]
pub mod calendar {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub gift: f64,
    }
    pub struct State {
        pub x: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.x = 0.0;
    }
    #[event(at = [2000.5])]
    pub fn add(x: &mut State, p: &Params) {
        x.x += p.gift;
    }
    pub fn is_summer(t: f64, x: &State) -> bool {
        t >= 2000.5 && x.x > -1.0
    }
    #[event(when = is_summer)]
    pub fn double(x: &mut State) {
        x.x *= 2.0;
    }
}

/// An event that rounds its own time, and an observable with a short pulse.
#[pwr_model(times = [10.0])]
pub mod stamp {
    pub struct Params {
        #[uncertain(Uniform(0.5, 1.5))]
        pub size: f64,
    }
    pub struct State {
        pub x: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.x = 0.0;
    }
    #[event(at = [0.3])]
    pub fn stamp(t: f64, x: &mut State, p: &Params) {
        x.x += p.size * (t / 0.1).floor();
    }
    #[observable]
    pub fn flash(t: f64, x: &State) -> f64 {
        x.x + if (5.3..5.32).contains(&t) { 10.0 } else { 0.0 }
    }
}

/// A condition that holds from the start, fails, and holds again. Its names are not those of the source.
#[pwr_model(times = [0.0, 10.0])]
pub mod second_time {
    pub struct Params {
        #[name("wave.height")]
        #[fixed(-2.0)]
        pub height: f64,
    }
    pub struct State {
        pub phase: f64,
        #[name("by-state")]
        pub by_state: f64,
        pub by_time: f64,
    }
    pub fn rhs(dx: &mut State) {
        dx.phase = 1.0;
    }
    pub fn is_up(x: &State) -> bool {
        x.phase.cos() > 0.0
    }
    pub fn is_day(t: f64) -> bool {
        t.cos() > 0.0
    }
    #[event(when = is_up, at_start = false)]
    pub fn by_state(x: &mut State, p: &Params) {
        x.by_state += p.height;
    }
    #[event(when = is_day, at_start = false)]
    pub fn by_time(x: &mut State, p: &Params) {
        x.by_time += p.height;
    }
    #[observable]
    #[name("sum.both")]
    pub fn both(x: &State) -> f64 {
        x.by_state + x.by_time
    }
}
