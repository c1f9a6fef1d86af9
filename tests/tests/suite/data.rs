//! Data from a folder of CSV files and from JSON, at build time and at start-up.

use std::fs;
use std::path::Path;

use pwr_runtime::{Study, pwr_model};
use tempfile::TempDir;

#[pwr_model(order = 2, data = "data/network", check = false)]
pub mod network {
    use pwr_runtime::series::linear;

    pub struct Data {
        pub nodes: Vec<Node>,
        pub links: Vec<Link>,
        pub weather: Weather,
        pub gains: Vec<f64>,
        pub start: Option<f64>,
    }

    pub struct Node {
        pub kind: Kind,
        pub capacity: f64,
    }

    pub enum Kind {
        Room,
        Outside,
    }

    pub struct Link {
        pub from: usize,
        pub to: usize,
        pub conductance: f64,
    }

    pub struct Weather {
        pub time: Vec<f64>,
        pub sun: Vec<f64>,
    }

    pub struct Params {
        #[uncertain(|d| Samples(&d.gains))]
        pub gain: f64,
        #[process(Exponential(0.0, 1.0), modes = 1)]
        pub noise: [f64; 2],
    }

    pub struct State {
        #[len(|d| d.nodes.len())]
        pub heat: Vec<f64>,
    }

    pub fn init(d: &Data, x: &mut State) {
        x.heat.fill(d.start.unwrap_or(0.0));
    }

    pub fn rhs(t: f64, x: &State, p: &Params, d: &Data, dx: &mut State) {
        for (i, node) in d.nodes.iter().enumerate() {
            if let Kind::Room = node.kind {
                dx.heat[i] = p.gain * linear(&d.weather.time, &d.weather.sun, t) + p.noise[0];
            }
        }
        let temperature = |i: usize| x.heat[i] / d.nodes[i].capacity;
        for link in &d.links {
            let flow = link.conductance * (temperature(link.from) - temperature(link.to));
            dx.heat[link.from] -= flow;
            dx.heat[link.to] += flow;
        }
    }

    #[observable]
    pub fn total(x: &State) -> f64 {
        x.heat.iter().sum()
    }

    /// The model as if its package had been built in another folder.
    pub fn built_in(package: &std::path::Path) -> pwr_runtime::Model {
        let package = Some(&*package.display().to_string().leak());
        Box::leak(Box::new(pwr_runtime::__private::Definition { package, ..__pwr::DEFINITION }))
            .model()
    }
}

pub const JSON: &str = r#"{
    "nodes": [{"kind": "Room", "capacity": 2.0}, {"kind": "Outside", "capacity": 1.5}],
    "links": [{"from": 0, "to": 1, "conductance": 0.25}],
    "weather": {"time": [0, 1], "sun": [0, 4]},
    "gains": [0.5, 1.0, 3.0]
}"#;

/// A copy of the model's own data.
pub fn folder() -> TempDir {
    let copy = tempfile::tempdir().unwrap();
    for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("data/network").read_dir().unwrap() {
        let entry = entry.unwrap();
        fs::copy(entry.path(), copy.path().join(entry.file_name())).unwrap();
    }
    copy
}

fn study() -> Study {
    Study::new(network::model()).times([1.0]).check(false)
}

#[test]
fn every_form_of_the_data_gives_one_result() {
    let built_in = study().solve().unwrap();
    assert!(built_in.stats().generated);
    // The sun brings in twice the gain, whose samples have mean 3/2 and variance 7/6.
    let total = built_in.output("total").unwrap();
    assert!(
        (total.mean()[0] - 3.0).abs() < 1e-9 && (total.std()[0].powi(2) - 14.0 / 3.0).abs() < 1e-9
    );

    let folder = folder();
    let (json, links) = (folder.path().join("all.json"), folder.path().join("links.csv"));
    fs::write(
        &json,
        Vec::from_iter(format!("\u{feff}{JSON}").encode_utf16().flat_map(u16::to_le_bytes)),
    )
    .unwrap();
    fs::remove_file(&links).unwrap();
    fs::write(
        links.with_file_name("Links.CSV"),
        "Our links\r\n\r\nTo;From;Conductance\r\n1;0;0,25\r\n",
    )
    .unwrap();
    for path in [folder.path(), &json] {
        let solution = study().data(path).solve().unwrap();
        for (found, expected) in solution.outputs().zip(built_in.outputs()) {
            assert_eq!((found.mean(), found.std()), (expected.mean(), expected.std()));
        }
    }
}

#[test]
fn numbers_in_quotes_are_numbers() {
    let folder = folder();
    let solved = |text: &str| {
        let path = folder.path().join("all.json");
        fs::write(&path, text).unwrap();
        study().data(path).solve().map(|own| own.output("heat[1]").unwrap().mean()[0])
    };
    let quoted = JSON.replace("0.25", "\" 2.5e-1\"").replace("\"to\": 1", "\"to\": \"1\"");
    assert_eq!(solved(&quoted).unwrap(), solved(JSON).unwrap());
    for text in ["\"0,25\"", "\"NaN\"", "\"\""] {
        let message = solved(&JSON.replace("0.25", text)).unwrap_err().to_string();
        assert!(message.contains("`links[0].conductance`"), "{message}");
    }
}

#[test]
fn an_optional_file_that_is_added_after_the_build_is_read() {
    let package = tempfile::tempdir().unwrap();
    let total = || {
        let solution = Study::new(network::built_in(package.path())).times([1.0]).solve().unwrap();
        (solution.output("total").unwrap().mean()[0].round(), solution.warnings().concat())
    };
    assert_eq!(total(), (3.0, String::new()));
    let folder = package.path().join("data/network");
    fs::create_dir_all(&folder).unwrap();
    fs::write(folder.join("start.csv"), "10\n").unwrap();
    let (total, warning) = total();
    assert!(
        total == 23.0 && warning.contains("start.csv` is newer than this program"),
        "{total} {warning}"
    );
}

#[test]
fn a_fault_in_a_folder_names_its_place() {
    for (file, text, expected) in [
        ("links.csv", "from,to,conductance\n0,2,1\n", "it comes from `links[0].to` in the data"),
        ("links.csv", "from,to\n0,1\n", "links.csv`, line 1: there is no column `conductance`"),
        (
            "nodes.csv",
            "kind,capacity\nroom,1\nroom,inf\n",
            "nodes.csv`, line 3: in column `capacity`",
        ),
        ("nodes.csv", "kind,capacity\nattic,1\n", "`attic` must be one of [\"Room\", \"Outside\"]"),
        ("weather.csv", "time,sun\n1,0\n0,4\n", "the one at index 1 is 0; sort the rows"),
        ("start.csv", "1\n2\n", "needs exactly one row"),
        ("gains.tsv", "1\n", "several files are named like `gains`"),
    ] {
        let folder = folder();
        fs::write(folder.path().join(file), text).unwrap();
        let message = study().data(folder.path()).solve().unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn a_wrong_file_is_refused_at_once() {
    let folder = folder();
    let refusal =
        |name: &str| study().data(folder.path().join(name)).solve().unwrap_err().to_string();
    fs::File::create(folder.path().join("huge.json")).unwrap().set_len(300 << 20).unwrap();
    fs::write(folder.path().join("twice.json"), JSON.replace("\"to\"", "\"to\": 0, \"to\""))
        .unwrap();
    assert!(refusal("huge.json").contains("the limit of 256 MiB"));
    assert!(refusal("twice.json").contains("`links[0].to` is in the data twice"));
    assert!(refusal("links.csv").contains("name a folder"));
    fs::remove_file(folder.path().join("gains.csv")).unwrap();
    assert!(refusal("").contains("there is no `gains.csv`"));
}
