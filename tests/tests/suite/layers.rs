//! The layout of the runtime, as docs/architecture.md draws it.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

/// From the lowest up.
const LAYERS: [&str; 10] = [
    "base", "numerics", "model", "solve", "assess", "strategy", "results", "study", "cli",
    "private",
];

/// Each file but the root and the unit tests, by its path below `src`, without its comments.
fn sources() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../pwr-runtime/src");
    let (mut pending, mut all) = (vec![root.clone()], Vec::new());
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(path.read_dir().unwrap().map(|entry| entry.unwrap().path()));
        } else if path.extension().is_some_and(|own| own == "rs")
            && !path.ends_with("lib.rs")
            && !path.ends_with("tests.rs")
        {
            let text = std::fs::read_to_string(&path).unwrap();
            let code = text.lines().filter(|line| !line.trim_start().starts_with("//"));
            all.push((
                path.strip_prefix(&root).unwrap().to_owned(),
                code.collect::<Vec<_>>().join("\n"),
            ));
        }
    }
    assert!(all.len() > LAYERS.len());
    all
}

fn first_word(text: &str) -> &str {
    text.split(|letter: char| !letter.is_alphanumeric() && letter != '_').next().unwrap()
}

#[test]
fn no_layer_imports_a_higher_one() {
    let level = |name: &str| LAYERS.iter().position(|&layer| layer == name);
    for (path, code) in sources() {
        let own = level(first_word(path.to_str().unwrap()))
            .unwrap_or_else(|| panic!("{path:?} is in no layer"));
        // `$crate` is expanded in the user's program.
        for used in code.replace("$crate", "").split("crate::").skip(1).map(first_word) {
            assert!(
                level(used).is_some_and(|theirs| theirs <= own),
                "{path:?} uses `crate::{used}`"
            );
        }
        let depth = path.components().count() - usize::from(path.ends_with("mod.rs"));
        let items = code.split("#[cfg(test)]\nmod tests {").next().unwrap();
        assert!(!items.contains(&"super::".repeat(depth)), "{path:?} leaves its layer by `super`");
    }
}

#[test]
fn no_two_types_share_a_name() {
    let mut homes = HashMap::new();
    for (path, code) in sources() {
        for line in code.lines() {
            let item = if line.starts_with("pub") { line.split_once(' ').unwrap().1 } else { line };
            if let Some(("struct" | "enum" | "trait" | "type", rest)) = item.split_once(' ') {
                let earlier = homes.insert(first_word(rest).to_owned(), path.clone());
                assert!(
                    earlier.is_none(),
                    "`{}` is in {earlier:?} and in {path:?}",
                    first_word(rest)
                );
            }
        }
    }
}
