//! JSON, CSV and the page.

use std::path::Path;
use std::process::Command;

use pwr_models::{ring, six_zone};
use pwr_runtime::black_box::{Assembly, BlackBox, Failure, Part, Step};
use pwr_runtime::{Format, Report, Solution, Study};
use serde_json::{Value, json};

use crate::results::{assert_near, study};

const MARKUP: &str = "</script><img src=x>\"&{data}";
const FORMULA: &str = "=SUM(1,2)";

struct Drift;

impl BlackBox for Drift {
    fn start(&self, _: &[f64], _: &mut [f64]) {}

    fn advance(&self, step: &Step<'_>, states: &mut [f64]) -> Result<(), Failure> {
        states
            .iter_mut()
            .for_each(|state| *state += step.parameters()[0] * (step.end() - step.start()));
        Ok(())
    }
}

/// Only black boxes can have any names at all.
fn oddly_named() -> Solution {
    let part = Part::new(MARKUP, Drift).states([MARKUP, FORMULA]).parameters(["rate"]);
    let model = Assembly::new(MARKUP, 1.0).parameter("rate", "Uniform(1, 2)").part(part).model();
    Study::new(model.unwrap()).times([1.0]).check(false).solve().unwrap()
}

fn ring_of(count: usize) -> Solution {
    let oscillator = |i: usize| json!({"frequency": 1.0, "std": 0.2 * (i % 2) as f64, "start": (i as f64).cos()});
    let link = |i: usize| json!({"from": i, "to": (i + 1) % count, "k": 0.1});
    let data = json!({
        "oscillators": (0..count).map(oscillator).collect::<Value>(),
        "links": (0..count).map(link).collect::<Value>(),
    });
    let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
    std::fs::write(&file, data.to_string()).unwrap();
    Study::new(ring::model()).data(file.path()).rtol(1e-3).check(false).solve().unwrap()
}

fn text(report: &Report<'_>, format: Format) -> String {
    let mut bytes = Vec::new();
    report.write(format, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn json(report: &Report<'_>) -> Value {
    serde_json::from_str(&text(report, Format::Json)).unwrap()
}

#[test]
fn the_json_holds_every_statistic() {
    let solution = study().solve().unwrap();
    let json = json(&solution.report().limit("swing > 1.5").unwrap().limit("u[0]<=0").unwrap());
    for (pointer, expected, tolerance) in [
        ("/outputs/gamma/kurtosis/1", 4.5, 1e-9),
        ("/outputs/u[0]/quantiles/0.25/1", 0.25, 1e-3),
        ("/outputs/u[0]/density_at_end/densities/7", 0.5, 1e-2),
        ("/outputs/sum/covariance/u[0]/1", 0.25, 1e-9),
        ("/outputs/product/sobol/first/u[1]/1", 3.0 / 7.0, 1e-9),
        ("/outputs/product/sobol/weighted_total/u[1]", 4.0 / 7.0, 1e-9),
        ("/outputs/product/sobol/pairs/0/weighted", 1.0 / 7.0, 1e-9),
        ("/outputs/larger/sobol_by_subsystem/total/1/2", 0.6, 5e-3),
        ("/limits/0/ever/probability", 0.0668, 1e-3),
        ("/limits/1/over_time/probability/0", 1.0, 0.0),
    ] {
        assert_near(json.pointer(pointer).expect(pointer).as_f64(), expected, tolerance);
    }
    assert_eq!(json["outputs"]["sum"]["sobol"]["first"]["g"][0], Value::Null);
}

#[test]
fn no_statistic_depends_on_the_number_of_threads() {
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let solution = study().threads(threads).solve().unwrap();
        pool.install(|| json(&solution.report())["outputs"].take())
    };
    assert!(on(1) == on(3));
}

#[test]
fn a_bad_limit_is_refused_with_a_remedy() {
    let solution = study().solve().unwrap();
    let refusal = |limit| solution.report().limit(limit).unwrap_err().to_string();
    assert!(refusal("swng>1").contains("did you mean `swing`"));
    for limit in ["", "swing", "swing=1", "swing>", "swing>é", "swing>nan", "1<swing"] {
        assert!(refusal(limit).contains("as in 'x>3'"), "{limit}");
    }
}

#[test]
fn the_csv_has_a_row_for_each_output_and_time() {
    let solution = study().solve().unwrap();
    let csv = text(&solution.report(), Format::Csv);
    let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0].join(" "), "output time mean std skewness kurtosis q05 q25 q50 q75 q95");
    assert_eq!((rows.len(), &rows[1][..6]), (22, &["u[0]", "0.0", "0.0", "0.0", "", ""][..]));
    let expected = [1.0, 0.5, 12.0_f64.sqrt().recip(), 0.0, 1.8, 0.05, 0.25, 0.5, 0.75, 0.95];
    for (cell, expected) in rows[2][1..].iter().zip(expected) {
        assert_near(cell.parse::<f64>().ok(), expected, 1e-3);
    }
    let plain = text(&solution.report().statistics(false), Format::Csv);
    assert!(plain.lines().skip(1).all(|line| line.ends_with(",,,,,,,")));
}

#[test]
fn names_stay_text() {
    let solution = oddly_named();
    assert!(text(&solution.report(), Format::Csv).contains("\n\"'=SUM(1,2)\",1.0,"));
    let page = text(&solution.report(), Format::Html);
    assert!(!page.contains("<img") && page.matches("</script>").count() == 2);
    assert!(json(&solution.report())["outputs"][MARKUP].is_object());
}

#[test]
fn a_large_network_gets_a_small_page_and_statistics_only_when_asked() {
    let solution = ring_of(10_000);
    let page = text(&solution.report(), Format::Html);
    assert!(page.len() < 1_500_000 && page.contains("\"phase[9999]\""), "{}", page.len());
    assert!(!text(&solution.report(), Format::Json).contains("sobol"));
    let asked = json(&ring_of(400).report().statistics(true));
    assert_eq!(asked["outputs"]["phase[7]"]["sobol"]["first"].as_object().unwrap().len(), 3);
}

/// The page after its scripts have run, without their text.
fn rendered(report: &Report<'_>, output: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let page = folder.path().join("report.html");
    report.save(&page).unwrap();
    let mut browser = Command::new(std::env::var_os("PWR_BROWSER").unwrap_or("chromium".into()));
    browser.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    browser.args(["--disable-background-networking", "--disable-component-update", "--dump-dom"]);
    browser.args(is_root(&page).then_some("--no-sandbox"));
    browser.arg(format!("--user-data-dir={}", folder.path().join("profile").display()));
    let dump = browser.arg(format!("file://{}#{output}", page.display())).output();
    let dump = dump.expect("install chromium, or name a browser in PWR_BROWSER");
    assert!(dump.status.success(), "{}", String::from_utf8_lossy(&dump.stderr));
    String::from_utf8(dump.stdout).unwrap().split("<script").next().unwrap().to_owned()
}

/// Chromium does not start as root with its sandbox on.
#[cfg(unix)]
fn is_root(own_file: &Path) -> bool {
    std::os::unix::fs::MetadataExt::uid(&own_file.metadata().unwrap()) == 0
}

#[cfg(not(unix))]
fn is_root(_: &Path) -> bool {
    false
}

#[test]
#[ignore = "needs chromium"]
fn a_browser_draws_the_page() {
    let solution = Study::new(six_zone::model()).order(1).rtol(1e-3).check(false).solve().unwrap();
    let page = rendered(&solution.report().limit("energy>100").unwrap(), "temperature[3]");
    let count = |figure: &str, element: &str| {
        let figure = page.split_once(&format!("<figure {figure}")).expect(figure).1;
        figure.split_once("</figure>").unwrap().0.matches(element).count()
    };
    assert!(page.contains("<h2 id=\"name\">temperature[3]</h2>") && !page.contains("NaN"));
    assert_eq!(count("id=\"bands\"", "<polygon"), 2);
    assert_eq!(count("id=\"histogram\"", "<rect"), 32);
    assert_eq!(count("id=\"sobol\"", "<polyline"), 6);
    assert_eq!(count("class=\"limit\"", "<polyline"), 1);
    assert_eq!(count("class=\"network\"", "<circle"), 68);
    assert!(count("class=\"spectrum\"", "<circle") > 6);
    assert_eq!(count("class=\"windows\"", "<rect"), solution.stats().windows.len());
    assert_eq!(count("class=\"processes\"", "class=\"bar\""), 2);

    let page = rendered(&ring_of(10_000).report(), "phase[9998]");
    assert!(
        page.contains("<h2 id=\"name\">phase[9998]</h2>") && page.contains("300 of 10000 outputs")
    );

    let solution = Study::new(pwr_models::dosing::model()).solve().unwrap();
    let page = rendered(&solution.report().limit("concentration>5").unwrap(), "concentration");
    assert_eq!(page.matches("class=\"event\"").count(), 6);
    assert!(
        page.contains("<td>swallow</td><td>at t = 0, 12,")
            && page.contains("between those were not counted")
    );

    let page = rendered(&oddly_named().report(), "");
    assert!(
        page.contains("<h2 id=\"name\">&lt;/script&gt;&lt;img")
            && page.contains("Windows and sweeps")
    );
}
