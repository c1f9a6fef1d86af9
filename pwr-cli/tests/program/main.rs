//! The program `pwr`, run as a user runs it.

mod files;
mod import;
mod mathematics;
mod rust;
mod writing;

use std::path::Path;
use std::process::Command;

use serde_json::Value;

const GENE: &str = include_str!("../../examples/gene.xml");

/// What a run has left.
struct Ran {
    status: Option<i32>,
    output: String,
    errors: String,
}

fn pwr(folder: &Path, words: &[&str]) -> Ran {
    let ran =
        Command::new(env!("CARGO_BIN_EXE_pwr")).current_dir(folder).args(words).output().unwrap();
    let [output, errors] = [ran.stdout, ran.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { status: ran.status.code(), output, errors }
}

/// Runs `words` in a folder that holds one file.
fn beside((name, content): (&str, &[u8]), words: &[&str]) -> Ran {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join(name), content).unwrap();
    pwr(folder.path(), words)
}

/// The outputs of a model file, as the JSON has them.
#[track_caller]
fn solve_file(path: &Path, flags: &[&str]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let ran = pwr(
        folder.path(),
        &[&[path.to_str().unwrap(), "--no-statistics", "--output", "r.json"], flags].concat(),
    );
    assert_eq!(ran.status, Some(0), "{}", ran.errors);
    let results = std::fs::read(folder.path().join("r.json")).unwrap();
    serde_json::from_slice::<Value>(&results).unwrap()["outputs"].take()
}

/// The same for the bytes of an SBML file.
#[track_caller]
fn solve(sbml: impl AsRef<[u8]>, flags: &[&str]) -> Value {
    let file = tempfile::Builder::new().suffix(".xml").tempfile().unwrap();
    std::fs::write(file.path(), sbml).unwrap();
    solve_file(file.path(), flags)
}

/// The message of a run of an SBML file that ends with this `status`.
#[track_caller]
fn refusal(sbml: impl AsRef<[u8]>, flags: &[&str], status: i32) -> String {
    let ran = beside(("m.xml", sbml.as_ref()), &[&["m.xml"], flags].concat());
    assert_eq!(ran.status, Some(status), "{}", ran.errors);
    ran.errors
}

/// One `moment` of an output at all times.
fn series(outputs: &Value, name: &str, moment: &str) -> Vec<f64> {
    let values =
        outputs[name][moment].as_array().unwrap_or_else(|| panic!("no `{name}` in {outputs}"));
    values.iter().map(|value| value.as_f64().unwrap_or(f64::NAN)).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], share: f64) {
    let allowed = share * expected.iter().fold(0.0, |size: f64, value| size.max(value.abs()));
    let is_close =
        found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() <= allowed);
    assert!(is_close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}
