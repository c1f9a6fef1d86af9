//! PWR beside sampling and sparse grids.

use pwr_models::{grid118, kuramoto80, six_zone};
use pwr_runtime::{Method, Relaxation, Study};
use pwr_tests::reference::Reference;

use pwr_tests::rings;

use crate::measure::{bare, fewest_points, loosest, solve_seconds, table};
use crate::plot;

/// `ring`, with the outcome of `ring plan --tolerance 1e-4` compiled in.
#[pwr_runtime::pwr_model(
    t_end = 2.0,
    data = "data/ring80.json",
    plan = "data/ring80.plan.json",
    check = false
)]
mod planned {
    pub struct Data {
        pub oscillators: Vec<Oscillator>,
        pub links: Vec<Link>,
    }

    pub struct Oscillator {
        pub frequency: f64,
        pub std: f64,
        pub start: f64,
    }

    pub struct Link {
        pub from: usize,
        pub to: usize,
        pub k: f64,
    }

    pub struct Params {
        #[len(|d| d.oscillators.len())]
        #[uncertain(|i, d| Normal(d.oscillators[i].frequency, d.oscillators[i].std))]
        pub w: Vec<f64>,
    }

    pub struct State {
        #[len(|d| d.oscillators.len())]
        #[subsystem(|i| i / 2)]
        pub phase: Vec<f64>,
    }

    pub fn init(d: &Data, x: &mut State) {
        for (i, oscillator) in d.oscillators.iter().enumerate() {
            x.phase[i] = oscillator.start;
        }
    }

    pub fn rhs(x: &State, p: &Params, d: &Data, dx: &mut State) {
        for (i, w) in p.w.iter().enumerate() {
            dx.phase[i] = *w;
        }
        for link in &d.links {
            let pull = link.k * (x.phase[link.to] - x.phase[link.from]).sin();
            dx.phase[link.from] += pull;
            dx.phase[link.to] -= pull;
        }
    }
}

pub fn kuramoto80() {
    let truth = Reference::of("kuramoto80");
    let phases = |model| bare(truth.study(model)).only(["phase"]);
    let (study, planned) = (phases(kuramoto80::model()), phases(planned::model()));
    let mut lines = [
        ("pwr, one piece", Vec::new()),
        ("pwr, adaptive", Vec::new()),
        ("sparse-grid", Vec::new()),
        ("qmc", Vec::new()),
    ];
    for (target, pwr) in [(1e-3, &study), (1e-4, &planned)] {
        let rows = [
            (
                "`--relaxation none`",
                loosest(&pwr.clone().relaxation(Relaxation::None), &truth, target),
            ),
            ("adaptive relaxation", loosest(pwr, &truth, target)),
            ("`sparse-grid`", loosest(&study.clone().method(Method::SparseGrid), &truth, target)),
        ];
        table(&format!("Error {target:e}"), &fewest_points(&study, &truth, target, 3), &rows);
        for ((_, points), (_, timed)) in lines.iter_mut().zip(rows) {
            points.extend(timed.map(|timed| (timed.error, timed.seconds)));
        }
    }
    let point = |study: Study| (truth.error(&study.solve().unwrap()), solve_seconds(&study));
    lines[2].1.insert(0, point(study.clone().method(Method::SparseGrid).order(1).rtol(1e-3)));
    lines[3].1.extend(
        (8..=16)
            .step_by(2)
            .map(|power| point(study.clone().method(Method::Qmc).samples(1 << power).rtol(1e-4))),
    );
    plot::save("work-precision", "error of the phases of kuramoto80", "solve time, s", &lines);
}

/// No reference has this size. The truth is PWR on far richer bases, which `qmc` confirms.
pub fn ring800() {
    let file = rings::file(800, 2.0);
    let study = rings::study(&file, 2.0);
    let richer =
        study.clone().order(4).neighbor_order(3).reach(3).relaxation(Relaxation::None).rtol(1e-7);
    let truth = Reference::from_solution(&richer.solve().unwrap());
    let rows = [
        ("`--relaxation none`", loosest(&study.clone().relaxation(Relaxation::None), &truth, 1e-3)),
        ("adaptive relaxation", loosest(&study, &truth, 1e-3)),
        (
            "`sparse-grid` of order 1; order 2 has 320,801 points",
            loosest(&study.clone().method(Method::SparseGrid).order(1), &truth, 1e-3),
        ),
    ];
    table("Error 1e-3", &fewest_points(&study, &truth, 1e-3, 1), &rows);
}

/// Networks in which most parameters reach most states.
pub fn dense() {
    for (model, target) in [(six_zone::model(), 1e-3), (grid118::model(), 1e-2)] {
        let (truth, file) = (Reference::of(model.name()), tempfile::NamedTempFile::new().unwrap());
        let study = bare(truth.study(model.clone()));
        let started = std::time::Instant::now();
        study.clone().tolerance(target).plan().unwrap().save(file.path()).unwrap();
        println!(
            "{}: the search for the plan took {:.2} s\n",
            model.name(),
            started.elapsed().as_secs_f64()
        );
        let planned = study.clone().plan_file(file.path());
        let rows = [
            (
                "`--relaxation none`",
                loosest(&planned.clone().relaxation(Relaxation::None), &truth, target),
            ),
            ("adaptive relaxation", loosest(&planned, &truth, target)),
            ("`sparse-grid`", loosest(&study.clone().method(Method::SparseGrid), &truth, target)),
        ];
        table(
            &format!("{} at {target:e}", model.name()),
            &fewest_points(&study, &truth, target, 1),
            &rows,
        );
    }
}
