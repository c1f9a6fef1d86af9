//! Short ways to write SBML.

/// A document of a level, around the lists of its model.
pub fn sbml(level: u32, lists: &[String]) -> String {
    let (version, core) = if level == 2 { (4, "") } else { (2, "/core") };
    let namespace = format!("http://www.sbml.org/sbml/level{level}/version{version}{core}");
    format!(
        "<sbml xmlns='{namespace}' level='{level}' version='{version}'>\n<model>\n{}\n</model></sbml>",
        lists.join("\n")
    )
}

/// `listOfRules`, for the `name` `Rules`.
pub fn list(name: &str, items: &[impl AsRef<str>]) -> String {
    format!("<listOf{name}>{}</listOf{name}>", items.iter().map(AsRef::as_ref).collect::<String>())
}

/// A list of elements of one kind, from the attributes of each.
pub fn declare(name: &str, element: &str, attributes: &[&str]) -> String {
    list(name, &attributes.iter().map(|own| format!("<{element} {own}/>")).collect::<Vec<_>>())
}

/// An element with its attributes, such as `rateRule variable='x'`, around a formula.
pub fn holding(opening: &str, formula: &str) -> String {
    format!("<{opening}>{}</{}>", math(formula), opening.split(' ').next().unwrap())
}

/// Each side holds the attributes of its references.
pub fn reaction(
    id: &str,
    [reactants, products]: [&[&str]; 2],
    rate: &str,
    locals: &[&str],
) -> String {
    let sides = declare("Reactants", "speciesReference", reactants)
        + &declare("Products", "speciesReference", products);
    let locals = declare("LocalParameters", "localParameter", locals);
    format!("<reaction id='{id}'>{sides}<kineticLaw>{}{locals}</kineticLaw></reaction>", math(rate))
}

/// `attributes` are those of the event and of its trigger.
pub fn event([own, trigger]: [&str; 2], condition: &str, assignments: &[(&str, &str)]) -> String {
    let assignment = |(variable, value): &(&str, &str)| {
        holding(&format!("eventAssignment variable='{variable}'"), value)
    };
    let assignments =
        list("EventAssignments", &assignments.iter().map(assignment).collect::<Vec<_>>());
    format!(
        "<event {own}>{}{assignments}</event>",
        holding(&format!("trigger {trigger}"), condition)
    )
}

/// MathML, from `(plus a (times 2 time))`. `@f` calls a function, and `[piece 1 true]` is an element around its parts.
pub fn math(formula: &str) -> String {
    let spaced: String = formula
        .chars()
        .flat_map(
            |letter| if "()[]".contains(letter) { vec![' ', letter, ' '] } else { vec![letter] },
        )
        .collect();
    let (mut words, mut open, mut text) = (spaced.split_whitespace(), Vec::new(), String::new());
    let symbol = |name: &str| {
        format!("<csymbol definitionURL='http://www.sbml.org/sbml/symbols/{name}'>s</csymbol>")
    };
    while let Some(word) = words.next() {
        text += &match word {
            "(" => {
                open.push("apply");
                match words.next().unwrap() {
                    name @ ("delay" | "rateOf") => format!("<apply>{}", symbol(name)),
                    name if name.starts_with('@') => format!("<apply><ci>{}</ci>", &name[1..]),
                    name => format!("<apply><{name}/>"),
                }
            }
            "[" => {
                open.extend(words.next());
                format!("<{}>", open[open.len() - 1])
            }
            ")" | "]" => format!("</{}>", open.pop().unwrap()),
            "time" | "avogadro" => symbol(word),
            "true" | "false" | "pi" | "exponentiale" => format!("<{word}/>"),
            _ if word.parse::<f64>().is_ok() => format!("<cn>{word}</cn>"),
            _ => format!("<ci> {word} </ci>"),
        };
    }
    format!("<math xmlns='http://www.w3.org/1998/Math/MathML'>{text}</math>")
}
