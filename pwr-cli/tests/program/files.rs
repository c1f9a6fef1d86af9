//! Files as people have them, and files past the limits.

use crate::writing::{declare, holding, list, sbml};
use crate::{GENE, beside, pwr, refusal, solve};

fn with_prefixes(text: &str) -> String {
    let tree = roxmltree::Document::parse(text).unwrap();
    let mut changed =
        text.replace("<sbml xmlns=", "<sbml xmlns:s=").replace("<math xmlns=", "<math xmlns:m=");
    for node in tree.descendants().filter(|node| node.is_element()) {
        let (name, is_math) =
            (node.tag_name().name(), node.ancestors().any(|own| own.has_tag_name("math")));
        for (opening, closing) in
            ["<", "</"].into_iter().flat_map(|own| [" ", ">", "/"].map(|end| (own, end)))
        {
            let prefix = if is_math { "m" } else { "s" };
            changed = changed.replace(
                &format!("{opening}{name}{closing}"),
                &format!("{opening}{prefix}:{name}{closing}"),
            );
        }
    }
    changed
}

#[test]
fn ordinary_re_savings_give_the_same_result() {
    let text = GENE.replace("The repressor", "Répresseur, 5 µM");
    let wide = |text: String, bytes: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let notes = "<notes><body xmlns='http://www.w3.org/1999/xhtml'><p>&lt;<![CDATA[<delay>]]></p></body></notes>\
        <annotation><own:delay xmlns:own='urn:own' fast='true'/></annotation><!-- <event> --><listOf";
    let layout = "xmlns:l='http://www.sbml.org/sbml/level3/version1/layout/version1' l:required='false' level=";
    let savings: [Vec<u8>; 10] = [
        format!("\u{feff}{text}").into(),
        wide(format!("\u{feff}{text}"), u16::to_le_bytes),
        wide(text.replace("UTF-8", "UTF-16"), u16::to_be_bytes),
        text.replace("UTF-8", "ISO-8859-1").chars().map(|letter| letter as u8).collect(),
        format!("\r\n{}", text.replace('\n', "\r\n")).into(),
        text.lines().map(str::trim).collect::<String>().replace('"', "'").into(),
        text.replace("<ci>", "<ci>\n\t").replace("<cn>", "<cn> <!-- exact --> ").into(),
        text.replace("<listOf", notes).into(),
        text.replacen("level=", layout, 1)
            .replace("</model>", "<l:listOfLayouts><l:layout/></l:listOfLayouts></model>")
            .into(),
        with_prefixes(&text).into(),
    ];
    let flags = ["--t-end", "80"];
    let expected = solve(GENE, &flags);
    for (position, saving) in savings.iter().enumerate() {
        assert!(solve(saving, &flags) == expected, "saving {position}");
    }
}

#[test]
fn no_entity_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let text = GENE
        .replace("<sbml ", "<!DOCTYPE sbml [<!ENTITY own SYSTEM 'value.txt'>]><sbml ")
        .replace("<cn>60", "<cn>&own;");
    std::fs::write(folder.path().join("value.txt"), "60").unwrap();
    std::fs::write(folder.path().join("m.xml"), text).unwrap();
    let ran = pwr(folder.path(), &["m.xml"]);
    assert!(ran.status == Some(1) && ran.errors.contains("reads no entities"), "{}", ran.errors);
}

#[test]
fn files_past_the_limits_are_refused() {
    let nested = |depth: usize| {
        GENE.replace(
            "<cn>60</cn>",
            &format!("{}<cn>60</cn>{}", "<apply><abs/>".repeat(depth), "</apply>".repeat(depth)),
        )
    };
    let ids: Vec<String> = (0..60).map(|level| format!("id='y{level}' value='1'")).collect();
    let rule = |level: usize| {
        holding(
            &format!("assignmentRule variable='y{level}'"),
            &format!("(plus y{0} y{0})", level - 1),
        )
    };
    let doubling = [
        declare("Parameters", "parameter", &ids.iter().map(String::as_str).collect::<Vec<_>>()),
        list("Rules", &(1..60).map(rule).collect::<Vec<_>>()),
    ];
    for (text, message) in [
        (nested(100_000), "nest more than"),
        (nested(1_900), "m.xml:"),
        (sbml(3, &doubling), "operations"),
        (" ".repeat((64 << 20) + 1), "limit of 64 MiB"),
        (String::new(), "it is empty"),
        (GENE[..900].to_owned(), "not well-formed"),
        ("<html/>".to_owned(), "is not SBML"),
        ("PK\u{3}\u{4}".to_owned(), "archive"),
    ] {
        let found = refusal(text, &[], 1);
        assert!(found.contains(message), "{found}");
    }
}

#[test]
fn the_model_file_is_never_overwritten() {
    for words in [&["m.xml", "--save", "./m.xml"][..], &["import", "m.xml", "--output", "m.xml"]] {
        let ran = beside(("m.xml", GENE.as_bytes()), words);
        assert!(
            ran.status == Some(2) && ran.errors.contains("would change the model"),
            "{}",
            ran.errors
        );
    }
}

#[test]
fn nor_are_its_data_and_its_samples() {
    const TABLE: &str = "level\n1\n2\n";
    const MODEL: &str = r#"#[pwr_model(data = "own.csv")] mod tank {
        pub struct Data { pub level: Vec<f64> }
        pub struct Params { #[fixed(1.0)] pub rate: f64 }
        pub struct State { pub x: f64 }
        pub fn rhs(p: &Params, d: &Data, dx: &mut State) { dx.x = p.rate * d.level[0]; }
    }"#;
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [("m.rs", MODEL), ("own.csv", TABLE), ("runs.csv", "rate\n3\n4\n")] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    let writing = |path: &str| {
        crate::pwr(folder.path(), &["m.rs", "--set", "rate=Samples('runs.csv')", "--output", path])
    };
    for (path, role) in [("own.csv", "the model's data"), ("./runs.csv", "the samples of --set")] {
        let ran = writing(path);
        assert!(ran.status == Some(2) && ran.errors.contains(role), "{}", ran.errors);
    }
    assert_eq!(writing("results.csv").status, Some(0));
}
