//! The command line, through the binary.

use std::fs;

use serde_json::Value;
use tempfile::TempDir;

/// A folder to run in.
struct Folder(TempDir);

struct Ended {
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    #[track_caller]
    fn run(&self, words: &str, status: i32) -> Ended {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_pwr-models"));
        let output = command.args(words.split_whitespace()).current_dir(&self.0).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|own| String::from_utf8(own).unwrap());
        assert_eq!(output.status.code(), Some(status), "{words}: {err}");
        Ended { out, err }
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    fn write(&self, name: &str, text: &str) {
        fs::write(self.0.path().join(name), text).unwrap();
    }
}

#[test]
fn a_solve_prints_a_table_and_writes_every_format() {
    let folder = Folder::new();
    let words =
        "three_oscillators --times 0,2 --limit x1>2 --output r.json --output r.csv --output r.HTML";
    let ended = folder.run(words, 0);
    assert!(ended.out.contains("3 subsystems, 51 unknowns") && ended.out.contains("P(x1 > 2 at"));
    assert_eq!(ended.err, "", "there is no bar where standard error is no terminal");
    assert_eq!(folder.read("r.csv").lines().count(), 7);
    assert!(folder.read("r.HTML").starts_with("<!DOCTYPE html>"));

    let json = folder.json("r.json");
    assert_eq!((&json["format_version"], &json["method"]), (&1.into(), &"pwr".into()));
    assert_eq!((&json["model"], &json["times"]), (&"three_oscillators".into(), &[0.0, 2.0].into()));
    assert_eq!(
        (&json["outputs"]["x2"]["mean"][0], &json["outputs"]["x2"]["std"][0]),
        (&0.5.into(), &0.0.into())
    );
    assert!(json["error_estimate"].is_f64() && json["warnings"].is_array());
    let stats = &json["stats"];
    assert!(stats["subsystems"] == 3 && stats["unknowns"] == 51 && stats["generated"] == true);
    assert!(stats["solve_seconds"].as_f64().unwrap() <= stats["total_seconds"].as_f64().unwrap());
}

#[test]
fn a_saved_solution_is_reported_on_later() {
    let folder = Folder::new();
    folder.run("three_oscillators --save run.pwr --limit x1>2 --output now.json", 0);
    folder.run("three_oscillators --load run.pwr --limit x1>2 --output later.json --threads 1", 0);
    assert!(folder.read("now.json") == folder.read("later.json"));
    folder.run("three_oscillators --load run.pwr --no-statistics --output plain.json", 0);
    assert!(
        folder.read("now.json").contains("sobol") && !folder.read("plain.json").contains("sobol")
    );
    assert!(
        folder.run("three_oscillators --load now.json", 1).err.contains("not a saved solution")
    );
}

#[test]
fn a_tolerance_that_is_not_met_still_writes_results() {
    let folder = Folder::new();
    let ended =
        folder.run("three_oscillators --tolerance 1e-8 --max-unknowns 40 --output r.json", 3);
    assert!(ended.err.contains("warning: the tolerance 1e-8 is not met"));
    assert_eq!(folder.json("r.json")["tolerance_met"], false);
    // Points have taken over, and claim no more than single precision holds.
    let estimate = folder.json("r.json")["error_estimate"].as_f64().unwrap();
    assert!((1e-7..1e-6).contains(&estimate), "{estimate:e}");
}

#[test]
fn wrong_usage_names_the_nearest_match_or_a_remedy() {
    let folder = Folder::new();
    for (words, hint) in [
        ("", "name a model first"),
        ("two_zones", "did you mean `two_zone`"),
        ("two_zone --ordr 2", "--order"),
        ("two_zone verfy", "similar value exists: 'verify'"),
        ("two_zone --method galerkn", "similar value exists: 'galerkin'"),
        ("two_zone --only temperatur", "did you mean `temperature`"),
        ("two_zone --limit temprature[5]>1", "did you mean `temperature[5]`"),
        ("two_zone --limit temperature", "as in 'x>3'"),
        ("two_zone --set hh=1", "`h`"),
        ("two_zone --load run.pwr --order 2", "cannot be used with"),
        ("two_zone --load run.pwr --threads 0", "from 1 to 1024"),
        ("two_zone plan --save run.pwr", "goes with `solve`"),
        ("two_zone explain --output r.json", "redirect"),
        ("two_zone --save r.json --output ./r.json", "both --save and --output"),
    ] {
        let ended = folder.run(words, 2);
        assert!(ended.err.contains(hint) && ended.out.is_empty(), "{words}: {}", ended.err);
    }
    assert!(folder.run("two_zone --help", 0).out.contains("Examples:"));
}

#[test]
fn a_plan_is_written_and_used_again() {
    let folder = Folder::new();
    folder.run("three_oscillators plan --order 2 --output p.json", 0);
    let printed = folder.run("three_oscillators plan --order 2", 0).out;
    assert_eq!(printed.trim_end(), folder.read("p.json").trim_end());
    folder.run("three_oscillators --plan p.json --output r.json", 0);
    assert_eq!(folder.json("r.json")["stats"]["unknowns"], 6 + 10 + 6);
    assert!(folder.run("two_zone --plan p.json", 1).err.contains("does not fit"));
}

#[test]
fn verify_and_explain_print_their_findings() {
    let folder = Folder::new();
    assert!(folder.run("two_zone verify", 0).out.contains("Galerkin"));
    assert!(folder.run("three_oscillators explain", 0).out.contains("w1 to degree 4"));
    assert!(folder.run("pollu verify", 0).out.contains("1. and 2. are left out"));
    assert!(folder.run("pollu explain", 0).out.contains("These are the linear bases"));
}

#[test]
fn costly_bases_say_so_and_keep_to_their_time() {
    let ended = Folder::new().run("hotel --order 3 --max-seconds 1", 1);
    assert!(
        ended.err.contains("predicted to take") && ended.err.contains("--max-seconds"),
        "{}",
        ended.err
    );
}

#[cfg(unix)]
#[test]
fn a_long_run_shows_its_progress_and_an_interrupt_keeps_its_result() {
    use std::io::{BufRead, BufReader};
    use std::process::{Command, Stdio};

    let folder = Folder::new();
    let mut run = Command::new(env!("CARGO_BIN_EXE_pwr-models"))
        .args("ieee39 --method qmc --tolerance 1e-7 --threads 1 --output r.json".split(' '))
        .current_dir(&folder.0)
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(run.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(lines.next().unwrap().contains(" s: sampling, round"));
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", run.id())])
            .status()
            .unwrap()
            .success()
    );
    assert!(lines.collect::<String>().contains("the run was interrupted"));
    assert_eq!(run.wait().unwrap().code(), Some(3));
    let json = folder.json("r.json");
    assert!(json["tolerance_met"] == false && json["error_estimate"].as_f64().unwrap() < 0.1);
}

#[test]
fn a_failure_leaves_earlier_files_whole() {
    let folder = Folder::new();
    folder.write("r.json", "earlier");
    fs::create_dir(folder.0.path().join("folder.csv")).unwrap();
    for (words, status, cause) in [
        ("--output absent/r.csv", 2, "no folder"),
        ("--output folder.csv", 2, "it is a folder"),
        ("--output r.txt", 2, ".json, .csv or .html"),
        ("--save absent/r.pwr", 2, "no folder"),
        ("--data ./r.json", 2, "input of --data"),
        ("--plan r.json", 2, "input of --plan"),
        ("--load r.json", 2, "input of --load"),
        ("--data absent.json", 1, "absent.json"),
    ] {
        let ended = folder.run(&format!("ring --output r.json {words}"), status);
        assert!(ended.err.contains(cause) && ended.out.is_empty(), "{words}: {}", ended.err);
        assert_eq!(folder.read("r.json"), "earlier");
    }
    assert_eq!(fs::read_dir(&folder.0).unwrap().count(), 2);

    folder.write("folder.csv/links.csv", "earlier");
    let ended = folder.run("ring --data folder.csv --output folder.csv/links.csv", 2);
    assert!(ended.err.contains("input of --data"));
}

#[cfg(target_os = "linux")]
#[test]
fn streams_and_links_are_written_as_a_shell_would() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    let path = |name: &str| folder.0.path().join(name);
    let redirected = |words: &str, to: fs::File| {
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_pwr-models"));
        let output = command.args(words.split(' ')).stdout(to).output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    let plan = folder.run("three_oscillators plan", 0).out;

    folder.write("log", "earlier\n");
    let log = fs::File::options().append(true).open(path("log")).unwrap();
    assert_eq!(redirected("three_oscillators plan --output /dev/stdout", log).0, Some(0));
    assert_eq!(folder.read("log").trim_end(), format!("earlier\n{plan}").trim_end());

    for words in ["three_oscillators plan", "three_oscillators", "three_oscillators explain"] {
        let (status, message) =
            redirected(words, fs::File::options().write(true).open("/dev/full").unwrap());
        assert!(status == Some(1) && message.contains("standard output"), "{words}: {message}");
    }

    symlink("target.json", path("link.json")).unwrap();
    folder.run("three_oscillators plan --output link.json", 0);
    assert!(
        path("link.json").is_symlink() && folder.read("target.json").trim_end() == plan.trim_end()
    );
    fs::set_permissions(path("target.json"), fs::Permissions::from_mode(0o600)).unwrap();
    folder.run("three_oscillators plan --output link.json", 0);
    assert_eq!(path("target.json").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    symlink("loop.json", path("loop.json")).unwrap();
    assert!(
        folder.run("three_oscillators plan --output loop.json", 2).err.contains("links never end")
    );
}
