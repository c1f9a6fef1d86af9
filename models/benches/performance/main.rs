//! The figures of `docs/performance.md`: `cargo bench`, or `cargo bench -- SECTION`.
//!
//! Every figure is a ratio within one run, on one thread unless stated, at equal error.

mod events;
mod kernels;
mod measure;
mod networks;
mod plot;
mod relaxation;
mod rivals;
mod scaling;
mod whole;

fn main() {
    let words: Vec<String> =
        std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    if let [word, data, t_end, asked] = &words[..]
        && word == scaling::CHILD
    {
        return scaling::child(data, t_end.parse().unwrap(), asked);
    }
    let sections: [(&str, fn()); 14] = [
        ("networks", networks::compare),
        ("published", whole::published),
        ("examples", whole::examples),
        ("events", events::compare),
        ("kuramoto80", rivals::kuramoto80),
        ("ring800", rivals::ring800),
        ("dense", rivals::dense),
        ("scaling", scaling::sizes),
        ("lengths", scaling::lengths),
        ("threads", scaling::threads),
        ("tables", kernels::tables),
        ("products", kernels::products),
        ("relaxation", relaxation::compare),
        ("check", relaxation::check),
    ];
    for (name, run) in sections
        .into_iter()
        .filter(|(name, _)| words.is_empty() || words.iter().any(|word| word == name))
    {
        println!("\n## {name}\n");
        run();
    }
}
