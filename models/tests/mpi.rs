//! The binary under `mpirun`, on this machine alone.

use std::path::Path;
use std::process::{Command, Output};

use pwr_tests::rings;
use serde_json::Value;

const PROGRAM: &str = env!("CARGO_BIN_EXE_pwr-models");

/// Runs on so many `ranks`, or with none without MPI.
fn launch(ranks: usize, words: &[&str], output: &Path) -> Output {
    let mut command = Command::new(if ranks == 0 { PROGRAM } else { "mpirun" });
    if ranks > 0 {
        command.args("--oversubscribe --bind-to none --timeout 120 --mca btl self,vader --mca oob_tcp_if_include lo".split(' '));
        command.args(["-n", &ranks.to_string(), PROGRAM]);
        command.envs([("OMPI_ALLOW_RUN_AS_ROOT", "1"), ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")]);
    }
    command.args(words);
    if !words.contains(&"verify") {
        command.args(["--no-statistics", "--output"]).arg(output);
    }
    command.output().unwrap()
}

/// Returns the result.
fn is_the_same_on_any_number_of_ranks(words: &[&str]) -> Value {
    let folder = tempfile::tempdir().unwrap();
    let [alone, others @ ..] = [0, 1, 2, 4].map(|ranks| {
        let path = folder.path().join(format!("{ranks}.json"));
        let run = launch(ranks, words, &path);
        assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
        assert_eq!(String::from_utf8_lossy(&run.stdout).matches("solved in").count(), 1);
        let result: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        let may_share = ranks > 1 && result["stats"]["route"] == "galerkin";
        let has_messages = result["stats"]["messages"].as_u64().unwrap() > 0;
        // A search may end in one piece, which takes one window and no message.
        let is_relaxed = result["stats"]["windows"].as_array().unwrap().len() > 1;
        assert!(has_messages == may_share || (may_share && !is_relaxed), "{words:?}");
        result
    });
    for other in others {
        assert!(
            other["outputs"] == alone["outputs"]
                && other["stats"]["windows"] == alone["stats"]["windows"],
            "{words:?}"
        );
    }
    alone
}

#[test]
fn both_forms_of_pwr_do_not_depend_on_the_ranks() {
    is_the_same_on_any_number_of_ranks(&["kuramoto80", "--threads", "2"]);
    is_the_same_on_any_number_of_ranks(&[
        "kuramoto80",
        "--method",
        "pwr-collocation",
        "--jacobi",
        "--threads",
        "1",
    ]);
}

#[test]
fn nor_do_a_tolerance_an_integral_and_fewer_pieces_than_ranks() {
    let words = "kuramoto80 --only phase --tolerance 1e-3 --relaxation adaptive --threads 1";
    is_the_same_on_any_number_of_ranks(&words.split(' ').collect::<Vec<_>>());
    is_the_same_on_any_number_of_ranks(&["six_zone", "--threads", "1"]);
    is_the_same_on_any_number_of_ranks(&["stability_strong", "--threads", "1"]);
}

#[test]
fn nor_does_a_search_that_tightens_or_falls_back() {
    let same =
        |words: &str| is_the_same_on_any_number_of_ranks(&words.split(' ').collect::<Vec<_>>());
    let words = "two_zone --method pwr-collocation --tolerance 1e-2 --threads 1";
    // The search starts at a thirtieth of the tolerance, and a given `rtol` stays.
    let [tightened, fixed] = [words, &format!("{words} --rtol {}", 1e-2 * (1.0 / 30.0))].map(same);
    assert!(tightened["stats"]["steps"].as_u64() > fixed["stats"]["steps"].as_u64());
    let chaotic = same("kraichnan_orszag --tolerance 1e-2 --relaxation adaptive --threads 1");
    assert!(chaotic["tolerance_met"] == true && chaotic["stats"]["route"] == "fitted");
}

#[test]
fn verify_holds_parameters_on_one_rank_and_still_passes() {
    let [alone, shared] =
        [0, 2].map(|ranks| launch(ranks, &["kuramoto80", "verify"], Path::new("")));
    assert!(shared.status.success(), "{}", String::from_utf8_lossy(&shared.stderr));
    assert!(
        String::from_utf8_lossy(&alone.stdout).contains("held at their means")
            && alone.stdout == shared.stdout
    );
}

#[test]
fn nor_do_events() {
    let doses =
        is_the_same_on_any_number_of_ranks(&["dosing", "--only", "gut,blood", "--threads", "1"]);
    assert!(doses["stats"]["route"] == "galerkin");
    is_the_same_on_any_number_of_ranks(&[
        "thermostats",
        "--only",
        "energy",
        "--tolerance",
        "5e-2",
        "--threads",
        "1",
    ]);
}

#[test]
fn nor_do_fitted_terms() {
    is_the_same_on_any_number_of_ranks(&["pollu", "--threads", "1"]);
}

#[test]
fn nor_does_a_ring_of_8000() {
    let data = rings::file(8_000, 2.0);
    let words = [
        "ring",
        "--data",
        data.path().to_str().unwrap(),
        "--times",
        "1,2",
        "--rtol",
        "1e-4",
        "--no-check",
        "--threads",
        "1",
    ];
    is_the_same_on_any_number_of_ranks(&words);
}

#[test]
fn a_blow_up_on_any_rank_ends_the_job_with_its_message_and_no_file() {
    let folder = tempfile::tempdir().unwrap();
    // A negative conductivity makes the walls of one zone overflow within seconds.
    let messages = [0, 1].map(|zone| {
        let run = launch(
            2,
            &["two_zone", "--set", &format!("k[{zone}]=-1e6"), "--threads", "1"],
            &folder.path().join("result.json"),
        );
        let message = String::from_utf8_lossy(&run.stderr).into_owned();
        assert_eq!(
            (run.status.code(), message.matches("error: ").count()),
            (Some(1), 1),
            "{message}"
        );
        assert!(message.contains(&format!("in subsystem `{zone}`")), "{message}");
        message
    });
    assert!(messages.iter().any(|message| message.contains("on rank 1")), "{messages:?}");
    assert_eq!(std::fs::read_dir(folder.path()).unwrap().count(), 0);
}
