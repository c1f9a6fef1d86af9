//! Progress and cancellation.

use std::ops::ControlFlow;
use std::sync::mpsc;

use pwr_models::{pollu, robertson, three_oscillators};
use pwr_runtime::{Error, Method, Progress, Relaxation, Solution, Stage, Study};

/// Solves, cancels at the first report that `stop` accepts, and returns all reports.
fn watch(
    study: Study,
    stop: impl Fn(Progress) -> bool + Send + 'static,
) -> (Result<Solution, Error>, Vec<Progress>) {
    let (sender, reports) = mpsc::channel();
    let study = study.progress(move |progress| {
        sender.send(progress).unwrap();
        if stop(progress) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    (study.solve(), reports.try_iter().collect())
}

fn oscillators() -> Study {
    Study::new(three_oscillators::model())
}

#[test]
fn progress_runs_through_the_stages_and_changes_no_result() {
    let (solution, reports) = watch(oscillators(), |_| false);
    let mut stages: Vec<Stage> = reports.iter().map(|report| report.stage).collect();
    stages.dedup();
    assert_eq!(stages, [Stage::Planning, Stage::Solving, Stage::Checking]);
    let solving = reports.iter().filter(|report| report.stage == Stage::Solving);
    let fractions: Vec<f64> = solving.map(|report| report.fraction).collect();
    assert!(fractions.is_sorted() && fractions.last() == Some(&1.0), "{fractions:?}");
    let [watched, plain] = [solution.unwrap(), oscillators().solve().unwrap()];
    assert!(watched.outputs().zip(plain.outputs()).all(|(own, other)| own.std() == other.std()));
}

#[test]
fn a_run_is_cancelled_in_the_middle_of_any_stage() {
    for (study, stage, round) in [
        (oscillators(), Stage::Solving, 1),
        (oscillators().relaxation(Relaxation::None), Stage::Solving, 1),
        (Study::new(robertson::model()), Stage::Solving, 1),
        (oscillators(), Stage::Checking, 1),
        (oscillators().tolerance(1e-4), Stage::Refining, 2),
        (Study::new(pollu::model()).tolerance(1e-3), Stage::Sampling, 12),
        (oscillators().method(Method::Qmc), Stage::Sampling, 1),
        (oscillators().method(Method::Mc).samples(64).tolerance(1e-3), Stage::Sampling, 2),
    ] {
        let stop = move |at: Progress| at.stage == stage && at.round == round && at.fraction > 0.1;
        let (outcome, reports) = watch(study, stop);
        assert!(matches!(outcome, Err(Error::Cancelled)), "{stage}: {outcome:?}");
        assert_eq!(reports.iter().position(|&report| stop(report)), Some(reports.len() - 1));
        assert!(reports[reports.len() - 1].fraction < 1.0, "{stage}: {reports:?}");
    }
}

#[test]
fn a_cancelled_study_can_run_again() {
    let mut first = true;
    let study = oscillators().progress(move |_| match std::mem::take(&mut first) {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    });
    assert!(matches!(study.solve(), Err(Error::Cancelled)));
    assert!(study.solve().is_ok());
}
