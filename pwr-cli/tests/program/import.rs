//! `pwr import`. The files in `imported/` are its output, so rustc and clippy judge that, and their emitted tests run.

use std::path::Path;

use pwr_runtime::{Model, Study};

use crate::writing::{declare, event, holding, list, reaction, sbml};
use crate::{GENE, assert_close, beside, series, solve};

#[path = "imported"]
mod imported {
    #![allow(clippy::module_inception, missing_docs)]

    pub mod awkward;
    pub mod gene;
}

/// Ids that Rust or the module has another use for, and titles that would be code outside a comment.
fn awkward() -> String {
    let hostile = "name='*/ }&#10;compile_error!(&quot;x&quot;); /* &#x202e;'";
    let species = [
        "id='type' compartment='x' initialAmount='1'",
        &format!("id='self' compartment='x' initialAmount='2' {hostile}"),
    ];
    let parameters = [
        "id='fn' value='0.5'",
        "id='self_' value='3.14159'",
        "id='t'",
        "id='model'",
        "id='_' value='2' constant='false'",
        "id='gen' value='1'",
    ];
    let lists = [
        list(
            "FunctionDefinitions",
            &[holding(
                "functionDefinition id='rhs'",
                "[lambda [bvar x] [bvar p] [bvar match] (times -1 x (exp 1) match)]",
            )],
        ),
        declare("Compartments", "compartment", &["id='x' size='2'"]),
        declare("Species", "species", &species),
        declare("Parameters", "parameter", &parameters),
        list(
            "Rules",
            &[
                holding("assignmentRule variable='t'", "(plus time self_ (factorial 3))"),
                holding("assignmentRule variable='model'", "(times Some _)"),
            ],
        ),
        list(
            "Reactions",
            &[reaction(
                "Some",
                [&["species='type' stoichiometry='1'"], &["species='self' stoichiometry='1'"]],
                "(minus (@rhs type t fn))",
                &["id='fn' value='0.1'"],
            )],
        ),
        list(
            "Events",
            &[
                event(["id='init'", ""], "(gt time 50)", &[("_", "(plus _ gen)")]),
                event(["id='idle'", ""], "(gt type [notanumber])", &[("self", "self")]),
            ],
        ),
    ];
    sbml(3, &lists).replace("<model>", &format!("<model id='awkward' {hostile}>"))
}

/// The module of `sbml` is the `stored` one, and compiled it gives what the SBML file does.
#[track_caller]
fn assert_imports(sbml: &str, stored: &str, compiled: fn() -> Model) {
    let flags = ["--vary", "*=5%", "--t-end", "80"];
    let ran = beside(("m.xml", sbml.as_bytes()), &[&["import", "m.xml"], &flags[..]].concat());
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/program/imported").join(stored);
    if std::env::var_os("PWR_OVERWRITE").is_some() {
        std::fs::write(&stored, &ran.output).unwrap();
    }
    // How lines are wrapped depends on the settings of rustfmt.
    let bare =
        |text: &str| text.replace(|letter: char| letter.is_whitespace() || letter == ',', "");
    let is_same = bare(&ran.output) == bare(&std::fs::read_to_string(stored).unwrap());
    assert!(
        is_same,
        "if this is right, run with PWR_OVERWRITE=1 and format:\n{}{}",
        ran.output, ran.errors
    );

    let (outputs, solution) = (solve(sbml, &flags), Study::new(compiled()).solve().unwrap());
    assert_eq!(outputs.as_object().unwrap().len(), solution.outputs().len());
    for output in solution.outputs() {
        assert_close(&series(&outputs, output.name(), "mean"), output.mean(), 1e-5);
        assert_close(&series(&outputs, output.name(), "std"), output.std(), 1e-4);
    }
}

#[test]
fn a_module_reads_like_its_model() {
    assert_imports(GENE, "gene.rs", imported::gene::gene::model);
}

#[test]
fn keywords_stay_names_and_titles_stay_comments() {
    assert_imports(&awkward(), "awkward.rs", imported::awkward::awkward::model);
    let outputs = solve(
        awkward(),
        &["--set", "Some.fn=0", "--set", "_=7", "--only", "self,type,_", "--times", "1"],
    );
    assert_close(
        &["type", "self", "_"].map(|name| series(&outputs, name, "mean")[0]),
        &[0.5, 1.0, 7.0],
        1e-12,
    );
}

#[test]
fn whatever_a_run_can_set_is_written() {
    let set = ["--set", "half=Discrete([5, 20], [0.75, 0.25])", "--set", "k_loss=1_0e-3"];
    let flags = [&set[..], &["--t-end", "80"]].concat();
    let ran = beside(("m.xml", GENE.as_bytes()), &[&["import", "m.xml"], &flags[..]].concat());
    let lists = "#[uncertain(Discrete([5.0, 20.0], [0.75, 0.25]))]";
    assert!(ran.output.contains(lists) && ran.output.contains("#[fixed(0.01)]"), "{}", ran.errors);

    let wrong = beside(("m.xml", GENE.as_bytes()), &["import", "m.xml", "--set", "hlaf=1"]);
    assert!(wrong.status == Some(2) && wrong.errors.contains("`half`"), "{}", wrong.errors);
}

#[test]
fn an_id_cannot_become_code() {
    let text = GENE.replace("\"k_loss\"", "\"k: f64 } fn own() {\"");
    let ran = beside(("m.xml", text.as_bytes()), &["import", "m.xml"]);
    assert!(ran.status == Some(1) && ran.output.is_empty() && ran.errors.contains("is no SBML id"));
}
