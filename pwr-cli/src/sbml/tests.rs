//! Damaged SBML must end in a message or a model, never in a panic or a hang.

use std::path::Path;

use pwr_runtime::Study;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::{Choices, Values, translate_text};

const SOUND: &str = include_str!("../../examples/gene.xml");

/// What takes the place of an attribute's value, of a text, or of an element's name.
const WORDS: [&str; 40] = [
    "",
    "0",
    "-1",
    "1e400",
    "NaN",
    "INF",
    "true",
    "false",
    "cell",
    "mRNA",
    "protein",
    "half",
    "activity",
    "decay",
    "repressed",
    "wash",
    "k",
    "fn",
    "Self",
    "_",
    "t",
    "a b",
    "é",
    "rateRule",
    "algebraicRule",
    "assignmentRule",
    "initialAssignment",
    "piecewise",
    "lambda",
    "apply",
    "minus",
    "and",
    "not",
    "eq",
    "factorial",
    "root",
    "rem",
    "ln",
    "ci",
    "listOfEvents",
];

/// One random change. Most keep the XML well-formed, so that they reach the later stages.
fn damage(text: &str, random: &mut Pcg64) -> String {
    let Ok(tree) = roxmltree::Document::parse(text) else { return text.to_owned() };
    let nodes: Vec<_> = tree.descendants().filter(|node| node.is_element()).collect();
    let [node, other] = [(); 2].map(|()| *nodes.choose(random).unwrap());
    let (word, whole) = (*WORDS.choose(random).unwrap(), &text[node.range()]);
    let attribute = node.attributes().nth(random.random_range(0..4));
    let (range, new) = match (random.random_range(0..12), attribute, node.first_child()) {
        (0, ..) => (node.range(), String::new()),
        (1, ..) => (node.range(), whole.repeat(2)),
        (2, ..) => (node.range(), text[other.range()].to_owned()),
        (3, ..) => (node.range(), whole.replace(node.tag_name().name(), word)),
        (4, ..) => {
            (node.range().start + 1..other.range().end.max(node.range().end), word.to_owned())
        }
        (5, Some(attribute), _) => (attribute.range(), String::new()),
        (_, Some(attribute), _) => (attribute.range_value(), word.to_owned()),
        (_, _, Some(child)) if child.is_text() => (child.range(), word.to_owned()),
        _ => (node.range(), format!("<{word}/>")),
    };
    [&text[..range.start], &new, &text[range.end..]].concat()
}

#[test]
fn damaged_files_are_refused_or_solved() {
    let choices = Choices {
        only: &[],
        values: Values::default(),
        t_start: None,
        t_end: Some(70.0),
        times: &[],
    };
    let (random, mut counts) = (&mut Pcg64::seed_from_u64(0), [0; 2]);
    for _ in 0..1_500 {
        let text =
            (0..random.random_range(1..4)).fold(SOUND.to_owned(), |text, _| damage(&text, random));
        let translation = translate_text(&text, "damaged", &choices).ok();
        counts[usize::from(translation.is_some())] += 1;
        let Some(translation) = translation else { continue };
        let model = translation.model(Path::new("damaged.xml"));
        let model =
            model.unwrap_or_else(|refusal| panic!("{refusal:?} in\n{}", translation.source));
        if let Err(error) = Study::new(model).threads(1).max_seconds(2.0).solve() {
            assert!(!error.to_string().contains("panicked"), "{error} in\n{}", translation.source);
        }
    }
    assert!(counts.iter().all(|&count| count > 150), "{counts:?}");
}
