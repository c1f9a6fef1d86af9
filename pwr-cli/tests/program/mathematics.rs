//! What SBML means, against closed forms.

use crate::writing::{declare, event, holding, list, math, reaction, sbml};
use crate::{GENE, assert_close, beside, refusal, series, solve};

const TIMES: [f64; 3] = [0.0, 1.0, 2.5];

/// An output, and its value at any time.
type Expected = (&'static str, fn(f64) -> f64);

#[track_caller]
fn assert_courses(sbml: &str, expected: &[Expected]) {
    let only = expected.iter().map(|own| own.0).collect::<Vec<_>>().join(",");
    let outputs = solve(sbml, &["--times", "0,1,2.5", "--only", &only]);
    for (name, course) in expected {
        assert_close(&series(&outputs, name, "mean"), &TIMES.map(course), 1e-5);
    }
}

fn parameters(attributes: &[&str]) -> String {
    declare("Parameters", "parameter", attributes)
}

fn decay() -> String {
    let species = [
        "id='A' compartment='c' initialAmount='6'",
        "id='B' compartment='c' initialConcentration='1' hasOnlySubstanceUnits='true'",
        "id='C' compartment='c' initialConcentration='0' conversionFactor='f'",
        "id='E' compartment='c' initialConcentration='4' boundaryCondition='true'",
    ];
    let sides: [&[&str]; 2] = [
        &["species='A' stoichiometry='1'", "species='E' stoichiometry='1'"],
        &["species='B' stoichiometry='2' id='yield'", "species='C' stoichiometry='1'"],
    ];
    sbml(
        3,
        &[
            declare("Compartments", "compartment", &["id='c' size='2'"]),
            declare("Species", "species", &species),
            parameters(&["id='k' value='100'", "id='f' value='-10'", "id='zero' value='0'"]),
            list("Reactions", &[reaction("R", sides, "(times c k A E)", &["id='k' value='0.25'"])]),
        ],
    )
}

#[test]
fn reactions_move_amounts() {
    assert_courses(
        &decay(),
        &[
            ("A", |t| 3.0 * (-t).exp()),
            ("B", |t| 14.0 - 12.0 * (-t).exp()),
            ("C", |t| -30.0 + 30.0 * (-t).exp()),
            ("E", |_| 4.0),
            ("R", |t| 6.0 * (-t).exp()),
            ("c", |_| 2.0),
            ("k", |_| 100.0),
            ("yield", |_| 2.0),
        ],
    );
}

#[test]
fn a_growing_compartment_dilutes_what_no_rule_holds() {
    let species = [
        "id='A' compartment='c' initialConcentration='3'",
        "id='B' compartment='c' initialAmount='4'",
    ];
    let model = sbml(
        2,
        &[
            declare("Compartments", "compartment", &["id='c' size='2' constant='false'"]),
            declare("Species", "species", &species),
            list(
                "Rules",
                &[holding("rateRule variable='c'", "1"), holding("rateRule variable='B'", "1")],
            ),
            list("Reactions", &[reaction("R", [&[], &["species='A'"]], "1", &[])]),
            list("Events", &[event(["", ""], "(geq time 2)", &[("c", "(times 2 c)")])]),
        ],
    );
    assert_courses(
        &model,
        &[
            ("A", |t| (6.0 + t) / (t + if t < 2.0 { 2.0 } else { 6.0 })),
            ("B", |t| if t < 2.0 { 2.0 + t } else { t }),
        ],
    );
}

#[test]
fn rules_functions_and_initial_assignments_read_each_other_in_any_order() {
    let model = sbml(
        3,
        &[
            list(
                "FunctionDefinitions",
                &[holding("functionDefinition id='twice'", "[lambda [bvar x] (times 2 x)]")],
            ),
            parameters(&[
                "id='x' constant='false'",
                "id='y' constant='false'",
                "id='z' constant='false'",
                "id='first' constant='true'",
                "id='k' value='3' constant='true'",
            ]),
            list(
                "InitialAssignments",
                &[
                    holding("initialAssignment symbol='first'", "y"),
                    holding("initialAssignment symbol='x'", "(plus k 1)"),
                ],
            ),
            list(
                "Rules",
                &[
                    holding("algebraicRule", "(minus (times z z z) y)"),
                    holding("assignmentRule variable='y'", "(@twice x)"),
                    holding("rateRule variable='x'", "(times first time)"),
                ],
            ),
        ],
    );
    assert_courses(
        &model,
        &[("x", |t| 4.0 + 4.0 * t * t), ("first", |_| 8.0), ("z", |t| (8.0 + 8.0 * t * t).cbrt())],
    );
}

#[test]
fn an_algebraic_rule_with_a_choice_says_which_it_left() {
    let model = sbml(
        3,
        &[
            parameters(&["id='a' value='1'", "id='b' value='2'"]),
            list("Rules", &[holding("algebraicRule", "(minus a b)")]),
        ],
    );
    assert!(refusal(model, &[], 0).contains("could also determine `b`"));
}

#[test]
fn events_keep_sbml_s_order_and_its_start() {
    let names = ["a", "b", "skipped", "fired", "late", "clock", "lapsed"]
        .map(|id| format!("id='{id}' value='{}'", u8::from(id == "a")));
    let model = sbml(
        3,
        &[
            parameters(&names.each_ref().map(String::as_str)),
            list("Rules", &[holding("rateRule variable='clock'", "1")]),
            list(
                "Events",
                &[
                    // Each takes its value before the other has run.
                    event(["", ""], "(gt clock 0.5)", &[("a", "b")]),
                    event(["", ""], "(gt clock 0.5)", &[("b", "a")]),
                    event(
                        ["", "persistent='false'"],
                        "(and (gt clock 0.5) (eq a 1))",
                        &[("lapsed", "1")],
                    ),
                    event(["", "initialValue='true'"], "(geq clock 0)", &[("skipped", "1")]),
                    event(["", "initialValue='true'"], "(geq time 0)", &[("skipped", "2")]),
                    event(["", "initialValue='false'"], "(geq clock 0)", &[("fired", "1")]),
                    event(["", ""], "(gt time 1)", &[("late", "time")]),
                ],
            ),
        ],
    );
    let expected: [Expected; 6] = [
        ("a", |t| f64::from(t < 0.5)),
        ("b", |t| f64::from(t > 0.5)),
        ("lapsed", |_| 0.0),
        ("skipped", |_| 0.0),
        ("fired", |_| 1.0),
        ("late", |t| f64::from(t > 1.0)),
    ];
    assert_courses(&model, &expected);
    let by_formulas = solve(&model, &["--times", "0,1,2.5", "--method", "mc", "--samples", "2"]);
    expected.iter().for_each(|(name, course)| {
        assert_close(&series(&by_formulas, name, "mean"), &TIMES.map(course), 1e-5)
    });
}

#[test]
fn mathml_has_its_textbook_values() {
    let cases = [
        ("(minus (minus x 1) (minus 2 x))", -2.0),
        ("(divide 3 (divide 2 x))", 0.75),
        ("(power (minus x) 2)", 0.25),
        ("(minus (power x 2))", -0.25),
        ("(power 4 x)", 2.0),
        ("(root [degree 3] (minus x 8.5))", -2.0),
        ("(log [logbase 2] x)", -1.0),
        ("(log 1000)", 3.0),
        ("(ln exponentiale)", 1.0),
        ("(factorial (times 10 x))", 120.0),
        ("(plus (quotient -7 2) (rem -7 2))", -4.0),
        ("(plus (floor (minus x)) (ceiling x) (abs -3))", 3.0),
        ("(sec (times 2 x pi))", -1.0),
        ("(arccot (times 2 x))", std::f64::consts::FRAC_PI_4),
        ("(max 0 x -1)", 0.5),
        ("(plus (times) (plus) (lt 0 x 1) (lt 0 x 0.2))", 2.0),
        ("(plus (xor true true true) (implies false false) (not x) (or))", 2.0),
        ("[piecewise [piece 1 (gt x 1)] [piece 2 (neq x 1)] [otherwise 3]]", 2.0),
        ("(divide avogadro 1e23)", 6.022_141_79),
    ];
    let ids: Vec<String> = (0..cases.len()).map(|case| format!("id='y{case}'")).collect();
    let rules: Vec<String> = cases
        .iter()
        .zip(0..)
        .map(|(own, case)| holding(&format!("assignmentRule variable='y{case}'"), own.0))
        .collect();
    let ids: Vec<&str> = ids.iter().map(String::as_str).chain(["id='x' value='0.5'"]).collect();
    let model = sbml(3, &[parameters(&ids), list("Rules", &rules)]);
    let outputs = solve(
        model.replace("<cn>1000</cn>", "<cn type='e-notation'>1<sep/>3</cn>"),
        &["--times", "1"],
    );
    for ((_, expected), case) in cases.into_iter().zip(0..) {
        assert_close(&series(&outputs, &format!("y{case}"), "mean"), &[expected], 1e-12);
    }
}

#[test]
fn whatever_else_changes_the_mathematics_is_refused_by_name_and_line() {
    let second = event(["", ""], "true", &[("protein", "0")])
        .replace("</trigger>", &format!("</trigger><priority>{}</priority>", math("1")));
    let comp = "xmlns:comp='http://www.sbml.org/sbml/level3/version1/comp/version1' comp:required='true' level=";
    let delayed = "<apply><csymbol definitionURL='http://www.sbml.org/sbml/symbols/delay'/><ci>half</ci><cn>1</cn></apply>";
    for (sound, damaged, message) in [
        (
            "</trigger>",
            format!("</trigger><delay>{}</delay>", math("1")),
            "the event `wash` has a delay",
        ),
        ("</listOfEvents>", format!("{second}</listOfEvents>"), "has a priority"),
        ("<ci>k_loss</ci>", delayed.to_owned(), "uses `delay`"),
        ("<ci>k_loss</ci>", delayed.replace("delay", "rateOf"), "`rateOf` is not supported"),
        ("id=\"loss\"", "id='loss' fast='true'".to_owned(), "`loss` is a fast reaction"),
        ("level=", comp.to_owned(), "m.xml:2: the model needs the package `comp`"),
        ("level=\"3\"", "level='1'".to_owned(), "level 1 is not supported"),
        ("<listOfRules>", "<listOfSurprises/><listOfRules>".to_owned(), "`listOfSurprises`"),
        ("<ci>k_loss</ci>", "<ci>k_los</ci>".to_owned(), "did you mean `k_loss`?"),
        (
            "<ci>repressed</ci><ci>protein</ci>",
            "<ci>repressed</ci><ci>activity</ci>".to_owned(),
            "in terms of itself",
        ),
        (" value=\"0.5\"", String::new(), "--set k_copy=1"),
    ] {
        let found = refusal(GENE.replacen(sound, &damaged, 1), &[], 1);
        assert!(found.contains(message) && found.starts_with("error: m.xml:"), "{found}");
    }
}

#[test]
fn varied_parameters_are_lognormal_and_keep_signs_and_zeros() {
    let flags = [
        "--times",
        "1",
        "--only",
        "k,f,zero,A",
        "--vary",
        "*=10%",
        "--vary",
        "R.k=0",
        "--set",
        "k=50",
        "--tolerance",
        "1e-4",
    ];
    let outputs = solve(decay(), &flags);
    let (mean, std) = (0.005_f64.exp(), (0.01_f64.exp_m1() * 0.01_f64.exp()).sqrt());
    for (name, value) in [("k", 50.0), ("f", -10.0), ("zero", 0.0_f64)] {
        assert_close(&series(&outputs, name, "mean"), &[value * mean], 1e-5);
        assert_close(&series(&outputs, name, "std"), &[value.abs() * std], 1e-4);
    }
    assert_close(&series(&outputs, "A", "mean"), &[3.0 / 1.0_f64.exp()], 1e-4);
    assert!(refusal(decay(), &["--vary", "r.*=5%"], 2).contains("the nearest are `R.k`"));
}

#[test]
fn a_species_and_a_compartment_can_be_set() {
    let outputs = solve(
        decay(),
        &["--times", "0", "--t-end", "1", "--set", "A=Normal(5, 0.5)", "--set", "c=3"],
    );
    assert_close(
        &[
            series(&outputs, "A", "mean"),
            series(&outputs, "A", "std"),
            series(&outputs, "B", "mean"),
        ]
        .concat(),
        &[5.0, 0.5, 3.0],
        1e-9,
    );
}

#[test]
fn a_certain_model_is_simulated_with_a_hint() {
    let ran = beside(("m.xml", GENE.as_bytes()), &["m.xml"]);
    assert!(
        ran.status == Some(0) && ran.output.contains("--vary") && ran.errors.contains("--t-end")
    );
}

#[test]
fn long_sums_and_tables_are_read() {
    let pieces: String =
        (1..400).map(|day| format!("[piece {day} (lt time {})]", f64::from(day) / 100.0)).collect();
    let rules = [
        holding(
            "rateRule variable='table'",
            &format!("(times 2 [piecewise {pieces} [otherwise 0]])"),
        ),
        holding("rateRule variable='flat'", &format!("(plus {})", "time ".repeat(5_000))),
        holding(
            "rateRule variable='nested'",
            &format!("{}0{}", "(plus time ".repeat(500), ")".repeat(500)),
        ),
    ];
    let ids = ["id='table' value='0'", "id='flat' value='0'", "id='nested' value='0'"];
    assert_courses(
        &sbml(3, &[parameters(&ids), list("Rules", &rules)]),
        &[
            ("table", |t| t * (100.0 * t + 1.0)),
            ("flat", |t| 2_500.0 * t * t),
            ("nested", |t| 250.0 * t * t),
        ],
    );
}

#[test]
fn initial_values_wait_for_algebraic_rules() {
    let lists = |residual: &str| {
        [
            declare("Compartments", "compartment", &["id='c' size='1'"]),
            declare("Species", "species", &["id='S' compartment='c' initialConcentration='3'"]),
            parameters(&["id='z' constant='true'"]),
            list("InitialAssignments", &[holding("initialAssignment symbol='z'", "(times 2 c S)")]),
            list("Rules", &[holding("algebraicRule", residual)]),
        ]
    };
    assert_courses(
        &sbml(3, &lists("(minus c (plus 5 time))")),
        &[("S", |t| 15.0 / (5.0 + t)), ("z", |_| 30.0)],
    );
    assert!(
        refusal(sbml(3, &lists("(minus c (plus 5 z))")), &[], 1)
            .contains("needs what an algebraic rule determines")
    );
}

#[test]
fn triggers_can_ask_for_equality_and_fire_twice_in_one_instant() {
    let ids = [
        "id='a' value='1'",
        "id='c' value='0'",
        "id='n' value='0'",
        "id='due' value='0.7'",
        "id='y' value='0'",
        "id='seen' value='0'",
    ];
    let model = sbml(
        3,
        &[
            parameters(&ids),
            list("Rules", &[holding("rateRule variable='y'", "400")]),
            list(
                "Events",
                &[
                    event(["", ""], "(eq time 1)", &[("a", "0")]),
                    event(["", ""], "(geq time 1)", &[("a", "2")]),
                    event(["", ""], "(and (geq time 1) (gt a 0.5))", &[("c", "(plus a 10)")]),
                    event(
                        ["", ""],
                        "(eq time due)",
                        &[("n", "(plus n 1)"), ("due", "(plus due 0.7)")],
                    ),
                    event(["", ""], "(eq (floor y) 300)", &[("seen", "1")]),
                ],
            ),
        ],
    );
    assert_courses(
        &model,
        &[
            ("c", |t| 12.0 * f64::from(t >= 1.0)),
            ("n", |t| (t / 0.7).floor()),
            ("seen", |t| f64::from(t > 0.75)),
        ],
    );
}

#[test]
fn an_event_dilutes_through_a_rule() {
    let model = sbml(
        3,
        &[
            declare("Compartments", "compartment", &["id='c'"]),
            declare("Species", "species", &["id='S' compartment='c' initialConcentration='2'"]),
            parameters(&["id='v' value='1'"]),
            list(
                "Rules",
                &[
                    holding("assignmentRule variable='c'", "(times 3 v)"),
                    holding("rateRule variable='S'", "0"),
                ],
            ),
            list("Events", &[event(["", ""], "(geq time 2)", &[("v", "4")])]),
        ],
    );
    assert_courses(&model, &[("S", |t| if t < 2.0 { 2.0 } else { 0.5 })]);
}

#[test]
fn flags_may_name_species_and_fluxes_and_a_varied_switch_is_warned_of() {
    let outputs =
        solve(decay(), &["--times", "0", "--t-end", "1", "--vary", "A=10%", "--limit", "R>1"]);
    assert_close(&series(&outputs, "R", "mean"), &[6.0 * 0.005_f64.exp()], 1e-4);
    let switched = GENE
        .replace("<ci>k_loss</ci>", "<ci>k_loss</ci><apply><eq/><ci>half</ci><cn>10</cn></apply>");
    assert!(refusal(switched, &["--vary", "*=1%"], 0).contains("--vary 'half=0'"));
}
