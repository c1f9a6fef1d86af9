//! Models as users write them, with their data and overrides.

use std::time::Instant;

use pwr_core::unroll::Data;
use pwr_models::grid118;
use pwr_runtime::__private::bind;
use pwr_runtime::pwr_model;
use serde_json::json;

use super::{agree, agrees};

#[pwr_model(order = 4, neighbor_order = 2, t_end = 2.0)]
mod oscillators {
    pub struct Params {
        #[uncertain(Normal(1.0, 0.2))]
        pub w1: f64,
        #[uncertain(Uniform(1.2, 1.8))]
        pub w2: f64,
        #[fixed(0.1)]
        pub k: f64,
    }

    pub struct State {
        #[subsystem("left")]
        pub x1: f64,
        #[subsystem("right")]
        pub x2: f64,
    }

    pub fn init(x: &mut State) {
        x.x2 = 0.5;
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        let pull = p.k * (x.x2 - x.x1).sin();
        dx.x1 = p.w1 + pull;
        dx.x2 = p.w2 - pull;
    }

    #[observable]
    pub fn gap(x: &State) -> f64 {
        x.x2 - x.x1
    }
}

fn data(value: &serde_json::Value) -> Option<Data> {
    Some(Data::from_json(&value.to_string()).unwrap())
}

fn ring(buses: usize, lines: usize) -> serde_json::Value {
    let bus = json!({"generation": 1, "load": 0.9, "inertia": 0.2, "damping": 0.1, "angle": 0.3});
    let line = |i: usize| json!({"from": i % buses, "to": (i + 1 + i / buses) % buses, "k": 2.0});
    json!({"buses": vec![bus; buses], "lines": (0..lines).map(line).collect::<Vec<_>>()})
}

#[test]
fn scalar_model_has_its_names_and_partition() {
    let network = agrees(&oscillators::model());
    assert_eq!(oscillators::model().name(), "oscillators");
    assert_eq!(network.subsystem_names, ["left", "right"]);
    let variables: Vec<_> = network.variables.iter().map(|variable| &variable.name).collect();
    assert_eq!(variables, ["w1", "w2"]);
    assert_eq!(network.observables[0].name, "gap");
    assert!(network.warnings.is_empty() && network.switch_warnings.is_empty());
}

#[test]
fn data_file_sizes_the_network_and_zero_width_is_fixed() {
    let network = agrees(&grid118::model());
    assert_eq!((network.states.len(), network.variables.len()), (236, 99));
    assert_eq!(network.state_fields[1].scalar_name(135), "speed[17]");
}

#[test]
fn large_network_unrolls_in_linear_time() {
    let seconds = |buses: usize| {
        let data = data(&ring(buses, buses * 5 / 2));
        let start = Instant::now();
        let bound = bind(&grid118::model(), data, &[]).unwrap();
        assert_eq!(bound.network.states.len(), 2 * buses);
        start.elapsed().as_secs_f64()
    };
    let (small, large) = (seconds(2_000), seconds(40_000));
    println!("{small:.3} s for 4,000 states and {large:.3} s for 80,000");
    // Twenty times the size: quadratic work would take 400 times as long.
    assert!(large < 200.0 * small);
}

#[test]
fn overrides_set_scalars_elements_and_whole_fields() {
    let variables = |overrides: &[&str]| {
        let overrides: Vec<String> = overrides.iter().map(ToString::to_string).collect();
        let bound = bind(&grid118::model(), data(&ring(3, 3)), &overrides).unwrap();
        agree(&bound);
        let names = bound.network.variables.iter().map(|variable| variable.name.clone());
        names.collect::<Vec<_>>()
    };
    assert_eq!(variables(&["load[1] = 2e-1"]), ["load[0]", "load[2]"]);
    assert_eq!(variables(&["load=1", "load[2]=Gamma(2, 0.5)"]), ["load[2]"]);
    assert_eq!(variables(&["load=[1, LogNormal(0, 0.1), -3]"]), ["load[1]"]);
    let bound =
        bind(&oscillators::model(), None, &["k=Uniform(0, 1)".to_owned(), "w1=0.25".to_owned()])
            .unwrap();
    assert_eq!(bound.network.variables[1].name, "k");
    assert_eq!(bound.network.graph.as_constant(bound.network.parameters[0]), Some(0.25));
}

#[test]
fn bad_overrides_say_what_is_wrong() {
    for (text, expected) in [
        ("laod=1", "did you mean `load`?"),
        ("load", "write `name=value`"),
        ("load[3]=1", "must be below 3"),
        ("load[0][0]=1", "no such axis"),
        ("load=[1, 2]", "has 3 elements, but the list has 2"),
        ("load=Normal(1, 2", "`)` is missing"),
        ("load=Normol(1, 2)", "Normal"),
        ("load=nan", "cannot be NaN"),
        ("load=1 2", "`2` is left over"),
    ] {
        let error =
            bind(&grid118::model(), data(&ring(3, 3)), &[text.to_owned()]).unwrap_err().to_string();
        assert!(error.contains(expected), "{text}: {error}");
    }
}

#[test]
fn bad_data_are_named_by_their_place() {
    for (pointer, value, expected) in [
        (
            "/lines/2/to",
            json!(7),
            "index 7 is out of range for a length of 3; it comes from `lines[2].to`",
        ),
        (
            "/lines/1/from",
            json!(-1),
            "`lines[1].from` must be an unsigned 64-bit integer, but the data have -1",
        ),
        ("/buses/0/load", json!("high"), "`buses[0].load` must be a finite number"),
        ("/buses/1/load", json!(-1.0), "parameter `load[1]`"),
        (
            "/lines/0",
            json!({"from": 0, "too": 1, "k": 1}),
            "`lines[0].to` is missing from the data; did you mean `too`?",
        ),
        ("/buses", json!([]), "the model has no state"),
    ] {
        let mut network = ring(3, 3);
        *network.pointer_mut(pointer).unwrap() = value;
        let error = bind(&grid118::model(), data(&network), &[]).unwrap_err().to_string();
        assert!(error.contains(expected), "{pointer}: {error}");
    }
}

#[pwr_model(times = [0.5, 2])]
mod plant {
    pub struct Data {
        pub name: String,
        pub units: Vec<Unit>,
        pub pipes: Vec<(usize, usize, f64)>,
        pub weather: Vec<Hour>,
        pub gain: Option<f64>,
        pub corner: [f64; 2],
    }

    pub struct Unit {
        pub r#type: Kind,
        pub zone: String,
        pub active: bool,
    }

    pub enum Kind {
        Tank,
        Pump { head: f64 },
    }

    pub struct Hour {
        pub wind: f64,
        pub sun: [f64; 2],
    }

    pub struct Params {
        #[fixed(|d| d.gain.unwrap_or(1.5))]
        pub gain: f64,
        #[len(|d| (d.units.len(), 2))]
        #[uncertain(|i, j, d| if d.units[i].active { Uniform(1.0, 2.0 + j as f64) } else { 0.5 })]
        pub loss: Vec<Vec<f64>>,
    }

    pub struct State {
        #[len(|d| d.units.len())]
        #[subsystem(|i, d| d.units[i].zone.clone())]
        pub level: Vec<[f64; 2]>,
        #[algebraic]
        #[subsystem(format!("zone {}", 1 + 1))]
        pub total: f64,
    }

    pub fn rhs(rates: &mut State, plant: &Data, now: f64, known: &Params, state: &State) {
        let hour = &plant.weather[now as usize % plant.weather.len()];
        for ((unit, rate), loss) in plant.units.iter().zip(&mut rates.level).zip(&known.loss) {
            *rate = match unit.r#type {
                Kind::Tank => [hour.wind * loss[0], hour.sun[1]],
                Kind::Pump { head } if plant.name == "north" => [head * known.gain, loss[1]],
                Kind::Pump { .. } => plant.corner,
            };
        }
        for &(from, to, k) in &plant.pipes {
            rates.level[to][0] += k * state.level[from][1];
        }
        rates.total = state.total - state.level.iter().flatten().sum::<f64>();
    }
}

#[test]
fn data_of_every_type_arrive_at_start_up() {
    let value = json!({
        "name": "north",
        "units": [
            {"type": "tank", "zone": "west", "active": true},
            {"type": {"Pump": {"head": 3}}, "zone": "east", "active": false},
        ],
        "pipes": [[0, 1.0, 0.5]],
        "weather": [{"wind": 1, "sun": [2, 3]}, {"wind": 4, "sun": [5, 6]}],
        "corner": [7, 8],
        "comment": "ignored",
    });
    let bound = bind(&plant::model(), data(&value), &[]).unwrap();
    agree(&bound);
    assert_eq!(bound.network.subsystem_names, ["west", "east", "zone 2"]);
    assert_eq!(bound.network.variables[1].name, "loss[0][1]");
    assert!(bound.network.states[4].algebraic && !bound.network.states[3].algebraic);
    let error = bind(&plant::model(), None, &[]).unwrap_err();
    assert!(error.to_string().contains("--data"));
}
