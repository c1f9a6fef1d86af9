//! What rustc prints for models with mistakes. `PWR_OVERWRITE=1` writes the expected text anew.
//!
//! Each file stands in for `pwr_runtime` itself, so that no solver is built for these tests. rustc is given the macro
//! that cargo has just built: trybuild would build it and the compiler once more, which takes a minute.

use std::env::{self, consts};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The macro's library. Other builds may have left older ones beside it.
fn library() -> PathBuf {
    let prefix = format!("{}pwr_macros-", consts::DLL_PREFIX);
    let is_macro = |file: &fs::DirEntry| {
        let name = file.file_name().to_string_lossy().into_owned();
        name.starts_with(&prefix) && name.ends_with(consts::DLL_SUFFIX)
    };
    let files = fs::read_dir(env::current_exe().unwrap().parent().unwrap()).unwrap().flatten();
    let built = |file: &fs::DirEntry| file.metadata().unwrap().modified().unwrap();
    files.filter(is_macro).max_by_key(built).expect("the macro lies beside its test").path()
}

fn diagnostics(source: &Path) -> String {
    let output = Command::new(env::var_os("RUSTC").unwrap_or("rustc".into()))
        .args(["--edition=2024", "--emit=metadata", "--color=never", "--allow=dead_code"])
        .args(["--diagnostic-width=200", "--out-dir", env!("CARGO_TARGET_TMPDIR")])
        .arg(format!("--extern=pwr_macros={}", library().display()))
        .arg(source)
        .output()
        .unwrap();
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn every_mistake_is_reported_at_its_token_in_one_pass() {
    for name in ["declarations", "equations", "events", "inputs"] {
        let source = PathBuf::from(format!("tests/mistakes/{name}.rs"));
        let (printed, expected) = (diagnostics(&source), source.with_extension("stderr"));
        if env::var_os("PWR_OVERWRITE").is_some() {
            fs::write(&expected, &printed).unwrap();
        }
        assert!(printed == fs::read_to_string(&expected).unwrap(), "{name} now gives:\n{printed}");
    }
}
