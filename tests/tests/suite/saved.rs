//! Saving and loading a solution.

use std::f64::consts::LN_2;
use std::path::{Path, PathBuf};

use pwr_runtime::{
    Error, Format, Grouping, Method, Realization, Route, Solution, Study, pwr_model,
};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use serde_json::{Value, json};

use crate::results::{assert_near, study};

fn tariff(t: f64) -> f64 {
    2.0 + t
}

/// Every kind of family and of formula that a file can hold.
#[pwr_model(order = 1, check = false)]
mod everything {
    #[correlated(normal, joined, 0.5)]
    pub struct Params {
        #[uncertain(Normal(1.0, 0.5))]
        pub normal: f64,
        #[uncertain(Uniform(0.0, 1.0))]
        pub joined: f64,
        #[uncertain(Uniform(0.0, 2.0))]
        pub uniform: f64,
        #[uncertain(LogNormal(0.0, 0.1))]
        pub lognormal: f64,
        #[uncertain(Beta(2.0, 3.0, 0.0, 1.0))]
        pub beta: f64,
        #[uncertain(Gamma(4.0, 0.5))]
        pub gamma: f64,
        #[uncertain(TruncatedNormal(0.0, 1.0, -1.0, f64::INFINITY))]
        pub cut: f64,
        #[uncertain(Triangular(0.0, 0.2, 1.0))]
        pub triangular: f64,
        #[uncertain(Discrete([1.0, 2.0], [0.3, 0.7]))]
        pub discrete: f64,
        #[uncertain(Density(|x| x * x, 0.0, 1.0))]
        pub density: f64,
        #[process(Exponential(0.1, 0.5), modes = 2)]
        pub noise: f64,
    }

    pub struct State {
        #[subsystem("left")]
        pub x: f64,
        #[subsystem("right")]
        pub y: f64,
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        dx.x = p.normal + p.gamma;
        dx.y = x.x + p.joined + p.uniform + p.lognormal + p.beta + p.noise;
        dx.y += p.cut + p.triangular + p.discrete + p.density;
    }

    #[observable]
    pub fn bill(t: f64, x: &State) -> f64 {
        super::tariff(t) * x.x
    }

    #[observable]
    pub fn excess(t: f64, x: &State, p: &Params) -> f64 {
        if x.x > 3.0 * t { (x.y + p.noise).abs() } else { p.joined }
    }

    #[observable(integral)]
    pub fn area(x: &State) -> f64 {
        x.x
    }
}

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("samples").join(name)
}

fn everything() -> Study {
    Study::new(everything::model()).times([0.0, 0.5, 1.0]).seed(3)
}

/// Every statistic that a report holds.
fn written(solution: &Solution, format: Format) -> String {
    let name = solution.outputs().next().unwrap().name();
    let mut bytes = Vec::new();
    solution.report().limit(&format!("{name}>0.9")).unwrap().write(format, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn a_loaded_solution_gives_every_statistic_bit_for_bit() {
    let folder = tempfile::tempdir().unwrap();
    let through_file = |solution: &Solution| {
        let path = folder.path().join("run.pwr");
        solution.save(&path).and_then(|()| Solution::load(&path)).unwrap()
    };
    let sampled =
        [Method::Qmc, Method::SparseGrid].map(|method| study().method(method).check(true));
    for study in [everything(), study()].into_iter().chain(sampled) {
        let solution = study.solve().unwrap();
        let loaded = through_file(&through_file(&solution));
        for format in [Format::Json, Format::Html] {
            assert!(written(&solution, format) == written(&loaded, format), "{format:?}");
        }
        assert_eq!(solution.to_string(), loaded.to_string());
        let drawn = |solution: &Solution| {
            let surrogate = solution.surrogate()?;
            let point = surrogate.sample(1, 0).next()?;
            let outputs = solution.outputs().flat_map(|own| point.output(own.name()).unwrap());
            let parameters = surrogate.parameters().map(|name| point.parameter(name).unwrap());
            Some(outputs.copied().chain(parameters).collect::<Vec<f64>>())
        };
        assert_eq!(drawn(&solution), drawn(&loaded));
    }
}

#[test]
fn the_sample_of_version_1_opens_whole() {
    let solution = Solution::load(sample("solution-1.pwr")).unwrap();
    assert_eq!(solution.times(), [0.0, 0.5, 1.0]);
    assert!(solution.outputs().map(|own| own.name()).eq(["x", "y", "bill", "excess", "area"]));
    assert!(solution.error_estimate().is_some() && solution.stats().subsystems == 2);
    let bill = solution.output("bill").unwrap();
    assert_near(bill.mean()[2], 9.0, 1e-9);
    assert_near(bill.skewness()[2], 1.25_f64.powf(-1.5), 1e-9);
    assert_near(
        bill.sobol(Grouping::Parameter).unwrap().effect("gamma").unwrap().first.weighted,
        0.8,
        1e-9,
    );

    let surrogate = solution.surrogate().unwrap();
    let point = surrogate.evaluate([("normal", 0.5), ("joined", 0.9), ("gamma", 1.5)]).unwrap();
    for (name, expected) in [("x", 1.0), ("bill", 2.5), ("excess", 0.9), ("area", 0.25)] {
        assert_near(point.output(name).unwrap()[1], expected, 1e-9);
    }
    let points: Vec<_> = surrogate.sample(4_000, 0).collect();
    let means = [1.0, 0.5, 1.0, 1.005, 0.4, 2.0, 0.2876, 0.4, 1.7, 0.75, 0.0, 0.0];
    assert_eq!(surrogate.parameters().len(), means.len());
    for (name, mean) in surrogate.parameters().zip(means) {
        assert_mean(&points, name, mean);
    }
}

/// Whether a parameter has this `mean`, within four standard errors.
fn assert_mean(points: &[Realization], name: &str, mean: f64) {
    let gaps = || points.iter().map(|point| point.parameter(name).unwrap() - mean);
    let spread = gaps().map(|gap| gap * gap).sum::<f64>().sqrt();
    assert_near(gaps().sum::<f64>(), 0.0, 4.0 * spread);
}

/// `samples/solution-1-optional.rs` is its model.
#[test]
fn the_optional_parts_of_version_1_open_whole() {
    let solution = Solution::load(sample("solution-1-optional.pwr")).unwrap();
    assert!(solution.stats().route == Route::Fitted && solution.stats().fitted_terms > 0);
    let output = |name: &str| solution.output(name).unwrap();
    assert_eq!(
        [output("level[0]").name(), output("level[1]").name()],
        ["level[tank]", "level[drip]"]
    );
    assert!(output("level[drip]").is_floored() && !output("level[tank]").is_floored());
    for (name, mean) in [("highest", 2.25), ("lowest", -2.25), ("half_full", 1.0 + 0.5 * LN_2)] {
        assert_near(output(name).mean()[1], mean, 1e-3);
    }
    // The tank is drained at t = 2.5, between the output times, when it holds 1.5 times its inflow.
    let crossing = output("level[tank]").distribution().unwrap().above(2.25);
    assert!(crossing.between_outputs && crossing.over_time.iter().all(|own| own.estimate == 0.0));
    assert_near(crossing.ever.estimate, 0.5, 1e-2);

    let report: Value = serde_json::from_str(&written(&solution, Format::Json)).unwrap();
    let drain =
        json!({"name": "drain", "when": null, "elements": 1, "times": [2.5], "changes": ["level"]});
    assert_eq!(report["events"], json!([drain]));

    let surrogate = solution.surrogate().unwrap();
    let point = surrogate.evaluate([("inflow[0]", 1.2)]).unwrap();
    assert_near(point.output("highest").unwrap()[1], 1.8, 1e-5);
    let points: Vec<_> = surrogate.sample(4_000, 0).collect();
    // Euler's constant, Γ(3/2), and 0.01 Γ(3).
    for (name, mean) in
        [("inflow[drip]", 1.5), ("gumbel", 0.5772), ("weibull", 0.8862), ("steep", 0.02)]
    {
        assert_mean(&points, name, mean);
    }
}

/// Whether all that is in `earlier` is still there. Sampled numbers may have moved a little.
fn assert_holds(now: &Value, earlier: &Value, path: &str) {
    match earlier {
        Value::Object(fields) => fields.iter().for_each(|(key, field)| {
            assert!(now.get(key).is_some(), "{path}/{key} is gone");
            assert_holds(&now[key], field, &format!("{path}/{key}"));
        }),
        Value::Array(items) => {
            assert_eq!(now.as_array().map(Vec::len), Some(items.len()), "{path}");
            items.iter().enumerate().for_each(|(row, item)| assert_holds(&now[row], item, path));
        }
        Value::Number(_) => {
            let sampled = ["excess", "quantiles", "density_at_end", "limits", "points"];
            let gap = (now.as_f64().expect(path) - earlier.as_f64().unwrap()).abs();
            assert!(gap < 1e-9 || sampled.iter().any(|key| path.contains(key)), "{path}");
        }
        _ => assert_eq!(now, earlier, "{path}"),
    }
}

#[test]
fn the_results_still_hold_all_that_the_sample_of_version_1_does() {
    let earlier = std::fs::read_to_string(sample("results-1.json")).unwrap();
    let now = written(&Solution::load(sample("solution-1.pwr")).unwrap(), Format::Json);
    let [now, earlier] = [now, earlier].map(|text| serde_json::from_str::<Value>(&text).unwrap());
    assert_holds(&now, &earlier, "");
}

fn load(bytes: &[u8]) -> Result<Solution, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Solution::load(&file)
}

#[test]
fn other_files_are_refused_with_their_cause() {
    let refusal = |bytes: &[u8]| load(bytes).unwrap_err().to_string();
    assert!(refusal(b"{\"format_version\": 1}").contains("not a saved solution"));
    assert!(refusal(b"pwr-solution 2\n").contains("update pwr-runtime"));
    assert!(refusal(b"pwr-solution 1\n{}\n1234").contains("damaged"));
    assert!(matches!(Solution::load(sample("")), Err(Error::Unreadable { .. })));
    assert!(matches!(Solution::load(sample("absent")), Err(Error::File { .. })));
}

#[test]
fn any_damage_to_the_bytes_is_an_error() {
    let (whole, mut random) =
        (std::fs::read(sample("solution-1.pwr")).unwrap(), Pcg64::seed_from_u64(1));
    for round in 0..600 {
        let (mut bytes, at) = (whole.clone(), random.random_range(0..whole.len()));
        match round % 4 {
            0 => bytes.truncate(at),
            1 => bytes[at] ^= 1 << random.random_range(0..8),
            2 => bytes.insert(at, random.random()),
            _ => drop(bytes.remove(at)),
        }
        assert!(matches!(load(&bytes), Err(Error::Unreadable { .. })), "round {round}");
    }
}

/// The checksum would hide every other check, so here it is made good after the damage.
#[test]
fn damage_under_a_good_checksum_never_panics() {
    let whole = std::fs::read(sample("solution-1.pwr")).unwrap();
    let mut parts = whole[..whole.len() - 4].splitn(3, |&byte| byte == b'\n');
    let [signature, header, numbers] = [(); 3].map(|()| parts.next().unwrap());
    let starts_integer =
        |&at: &usize| header[at].is_ascii_digit() && b"[,:".contains(&header[at - 1]);
    let integers: Vec<usize> = (1..header.len()).filter(starts_integer).collect();
    let (mut random, mut refused) = (Pcg64::seed_from_u64(2), 0);
    for round in 0..400 {
        let (mut header, mut numbers) = (header.to_vec(), numbers.to_vec());
        if round % 4 > 0 {
            let at = integers[random.random_range(0..integers.len())];
            let length = header[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
            let value = [random.random_range(0..40), 0, 1, 4_000_000_000, u64::MAX];
            header.splice(at..at + length, value[random.random_range(0..5)].to_string().bytes());
        } else {
            let value =
                [f64::NAN, f64::INFINITY, -1.0, 0.0, 1e300, 1e-300][random.random_range(0..6)];
            let at = 8 * random.random_range(0..numbers.len() / 8);
            numbers[at..at + 8].copy_from_slice(&value.to_le_bytes());
        }
        let mut bytes = [signature, &header, &numbers].join(&b'\n');
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        let Ok(solution) = load(&bytes) else {
            refused += 1;
            continue;
        };
        assert!(solution.to_string().contains("everything"));
        for output in solution.outputs() {
            assert_eq!(output.distribution_with(1).map_or(3, |own| own.quantile(0.5).len()), 3);
        }
        let bill = solution.output("bill").unwrap();
        assert!(bill.sobol(Grouping::Subsystem).is_none_or(|sobol| sobol.effects.len() <= 3));
        assert_eq!(solution.surrogate().unwrap().sample(1, 0).count(), 1);
    }
    assert!((100..400).contains(&refused), "{refused}");
}
