//! The experiments of the paper, as `docs/paper.md` reports them.
//!
//! `cargo run --release --example paper`

use pwr_core::index::SubsystemId;
use pwr_core::plan::Plan;
use pwr_core::project::{Local, Projector, Symbol};
use pwr_models::{kuramoto80, six_zone, stability_weak, two_zone};
use pwr_runtime::{Error, Method, Partitioning, Relaxation, Solution, Study, Sweep};
use pwr_tests::reference::Reference;
use serde_json::json;

/// Any linear system, so that a Galerkin system can be clustered as a model of its own.
#[pwr_runtime::pwr_model(t_end = 28_800.0)]
mod linear {
    pub struct Data {
        pub starts: Vec<f64>,
        pub entries: Vec<Entry>,
    }

    pub struct Entry {
        pub row: usize,
        pub column: usize,
        pub value: f64,
    }

    pub struct State {
        #[len(|d| d.starts.len())]
        pub x: Vec<f64>,
    }

    pub fn init(d: &Data, x: &mut State) {
        for (i, start) in d.starts.iter().enumerate() {
            x.x[i] = *start;
        }
    }

    pub fn rhs(x: &State, d: &Data, dx: &mut State) {
        for entry in &d.entries {
            dx.x[entry.row] += entry.value * x.x[entry.column];
        }
    }
}

fn main() -> Result<(), Error> {
    sweeps_against_coupling()?;
    adaptive_against_plain()?;
    approximate_against_full()?;
    partition_of_the_galerkin_system()?;
    oscillators()?;
    energy()
}

/// As in the paper: Jacobi sweeps over one window.
fn plain(study: Study) -> Study {
    study.relaxation(Relaxation::Fixed(1)).sweep(Sweep::Jacobi).check(false).threads(1)
}

fn sweeps(solution: &Solution) -> usize {
    solution.stats().windows.iter().map(|window| window.sweeps).sum()
}

fn sweeps_against_coupling() -> Result<(), Error> {
    println!("Sweeps to 1e-4 of the spread");
    for coupling in [0.1, 1.0, 2.8] {
        let study =
            plain(Study::new(stability_weak::model())).method(Method::PwrCollocation).rtol(1e-4);
        println!(
            "  stability, c = {coupling}: {}",
            sweeps(&study.set(format!("c={coupling}")).solve()?)
        );
    }
    for conductivity in [0.5, 5.0, 50.0] {
        let study =
            plain(Study::new(two_zone::model())).rtol(1e-4).set(format!("shared={conductivity}"));
        println!("  two_zone, shared wall {conductivity} W/m/K: {}", sweeps(&study.solve()?));
    }
    Ok(())
}

fn adaptive_against_plain() -> Result<(), Error> {
    println!("Steps of plain against adaptive relaxation on two_zone, both by Jacobi sweeps");
    for (conductivity, hours) in [(0.5, 8.0), (50.0, 8.0), (50.0, 24.0)] {
        let study = plain(Study::new(two_zone::model()))
            .set(format!("shared={conductivity}"))
            .t_end(3600.0 * hours);
        let (plain, adaptive) = (
            study.solve()?.stats().steps,
            study.relaxation(Relaxation::Adaptive).solve()?.stats().steps,
        );
        println!(
            "  {conductivity} W/m/K, {hours} h: {plain} against {adaptive}, {:.1}×",
            plain as f64 / adaptive as f64
        );
    }
    Ok(())
}

fn approximate_against_full() -> Result<(), Error> {
    let study = Study::new(two_zone::model());
    let (approximate, full) = (study.solve()?, study.method(Method::Galerkin).solve()?);
    let pairs = approximate.outputs().zip(full.outputs());
    let gaps =
        pairs.flat_map(|(a, b)| a.mean().iter().zip(b.mean()).chain(a.std().iter().zip(b.std())));
    let gap = gaps.map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
    println!(
        "AGP against full Galerkin on two_zone: {} and {} unknowns, within {gap:.1e} K",
        approximate.stats().unknowns,
        full.stats().unknowns
    );
    Ok(())
}

fn partition_of_the_galerkin_system() -> Result<(), Error> {
    let network = pwr_runtime::__private::bind(&two_zone::model(), None, &[]).unwrap().network;
    let plan = Plan::full(&network, 2).unwrap();
    let projected =
        Projector::new(0).project(&mut Local::rates(&network, &plan, SubsystemId::new(0))).unwrap();
    let (terms, mut entries) = (projected.program.terms(), Vec::new());
    for (equation, polynomial) in projected.coefficientwise().iter().enumerate() {
        for (symbols, value) in &polynomial.0 {
            if let [Symbol::Coefficient { row, term }] = symbols[..]
                && value.abs() > 1e-14
            {
                entries
                    .push(json!({"row": equation, "column": row * terms + term, "value": value}));
            }
        }
    }
    let file = tempfile::Builder::new().suffix(".json").tempfile().unwrap();
    std::fs::write(&file, json!({"starts": vec![1.0; 10 * terms], "entries": entries}).to_string())
        .unwrap();

    println!("Spectral clustering of two_zone");
    let model = Study::new(two_zone::model()).partition(Partitioning::Spectral).plan()?;
    println!(
        "  the model: {:?}",
        model.subsystems().map(|(_, states)| states.len()).collect::<Vec<_>>()
    );
    let study = Study::new(linear::model()).data(file.path()).partition(Partitioning::Spectral);
    for (name, study) in [("by its gap", study.clone()), ("in two", study.subsystems(2))] {
        let plan = study.plan()?;
        let zone = |name: &String| {
            name.trim_matches(['x', '[', ']']).parse::<usize>().unwrap() / (5 * terms)
        };
        let mixed = plan
            .subsystems()
            .filter(|(_, states)| states.iter().any(|state| zone(state) != zone(&states[0])))
            .count();
        println!(
            "  its Galerkin system, {name}: {} subsystems, of which {mixed} mix the zones",
            plan.subsystems().len()
        );
    }
    Ok(())
}

fn oscillators() -> Result<(), Error> {
    let reference = Reference::of("kuramoto80");
    let study = reference.study(kuramoto80::model()).only(["phase"]);
    println!("{}", study.clone().partition(Partitioning::Spectral).plan()?);
    // l_s = 5 and l_c = 2
    let study = plain(study).method(Method::PwrCollocation).order(4).neighbor_order(1);
    for iterations in 2..=6 {
        println!(
            "  error after {iterations} iterations: {:.1e}",
            reference.error(&study.clone().max_sweeps(iterations).solve()?)
        );
    }

    // R_I = 1 + m l_s^p + I m l_s^p l_c^(p n), for m subsystems of p parameters and n neighbours
    let ratio = |m: f64, p: f64, l_c: f64, n: f64, iterations: f64| {
        let own = m * 5_f64.powf(p);
        5_f64.powf(m * p) / (1.0 + own + iterations * own * l_c.powf(p * n))
    };
    println!(
        "R_F / R_I on the oscillators, with 4 iterations: {:.1e}",
        ratio(40.0, 1.0, 2.0, 3.0, 4.0)
    );
    for m in [3.0, 5.0, 10.0] {
        println!(
            "  a ring of {m} with 5 parameters each, 10 and 100 iterations: {:.1e}, {:.1e}",
            ratio(m, 5.0, 3.0, 2.0, 10.0),
            ratio(m, 5.0, 3.0, 2.0, 100.0)
        );
    }
    Ok(())
}

fn energy() -> Result<(), Error> {
    let study = Study::new(six_zone::model()).times([86_400.0]).only(["energy"]).check(false);
    println!("{}", study.plan()?);
    let collocation = plain(study.clone()).method(Method::PwrCollocation);
    let mut studies: Vec<_> = [2, 3, 5, 8]
        .map(|count| (format!("{count} iterations"), collocation.clone().max_sweeps(count)))
        .into();
    studies.push((
        "25,000 Sobol points".to_owned(),
        study.method(Method::Qmc).samples(25_000).rtol(1e-4),
    ));
    let mut edges = Vec::new();
    for (name, study) in studies.into_iter().rev() {
        let solution = study.solve()?;
        let energy = solution.output("energy").unwrap();
        let (mean, std, distribution) =
            (energy.mean()[0], energy.std()[0], energy.distribution().unwrap());
        if edges.is_empty() {
            edges.extend([-2.0, -1.0, 0.0, 1.0, 2.0].map(|deviations| mean + deviations * std));
        }
        let values = distribution.values(0).unwrap();
        let share = |bin: usize| {
            values
                .iter()
                .filter(|&&value| edges.partition_point(|&edge| edge < value) == bin)
                .count() as f64
                / values.len() as f64
        };
        println!(
            "  energy by {name}: {mean:.2} ± {std:.2} kWh, histogram {:.3?}",
            (0..=edges.len()).map(share).collect::<Vec<_>>()
        );
    }
    Ok(())
}
