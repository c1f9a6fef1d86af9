//! An assembly at one value of its parameters, by plain waveform relaxation.

use pwr_core::basis::Basis;

use pwr_core::plan::{Partition, Plan};

use super::Boxed;
use crate::base::error::Error;
use crate::solve::pieces::Context;
use crate::solve::pilot::Pilot;
use crate::solve::relax::{Alone, Finished, PATIENCE, Strategy, Windows, relax};
use crate::solve::{Groups, Portion, Run};

/// The states at each output time.
pub(crate) fn solve_at(run: &Run, accuracy: &[f64], point: &[f64]) -> Result<Vec<Vec<f64>>, Error> {
    let network = run.network();
    let partition = Partition::declared(network).unwrap_or_else(|| Partition::whole(network));
    let plan = Plan {
        bases: vec![Basis::spanning([]); partition.subsystems().len()],
        partition,
        pieces: Vec::new(),
    };
    let timeline = &run.timeline;
    let context = Context {
        run,
        network,
        plan: &plan,
        timeline,
        accuracy,
        depths: &[],
        stride: 1.0,
        max_steps: None,
    };
    let groups = Groups::of(&plan);
    let share = Portion::<Boxed>::new(context, &groups, &mut Alone)?;
    let (schedule, wirings) = share.connect();
    let pieces = wirings
        .into_iter()
        .map(|(id, wiring)| (id, share.members(id)[0].at(context, wiring, point)))
        .collect();
    let strategy = Strategy {
        windows: Windows::Adaptive,
        time_scale: run.timeline.end(),
        patience: PATIENCE,
        sweep_limit: usize::MAX,
    };
    let relaxed = relax(
        pieces,
        &schedule,
        &mut Alone,
        (run.network(), &run.timeline),
        strategy,
        &run.monitor.quiet(),
    );
    let relaxed = relaxed
        .map_err(|stopped| share.cause(stopped).expect("every piece is this process's own"))?;
    let times = run.timeline.outputs.len();
    let at = |time: usize| {
        relaxed
            .pieces
            .iter()
            .flat_map(|Finished { outputs, .. }| outputs.chunks(outputs.len() / times).nth(time))
            .flatten()
            .copied()
            .collect()
    };
    Ok((0..times).map(at).collect())
}

/// The scale of each state, from the assembly at a few `points`, the centre first.
pub(crate) fn pilot(run: &Run, points: &[Vec<f64>]) -> Pilot {
    let states = run.network().states.len();
    let mut scales = vec![f64::MAX; states];
    // The first pass is a single sweep, and only finds the sizes that the second converges to.
    for accuracy in [1.0, 1e-4] {
        let accuracy: Vec<f64> = scales.iter().map(|scale| accuracy * scale).collect();
        let runs: Vec<_> =
            points.iter().filter_map(|point| solve_at(run, &accuracy, point).ok()).collect();
        let scale = |state: usize| {
            let pairs = runs
                .iter()
                .flat_map(|run| run.iter().zip(&runs[0]))
                .map(|(own, centre)| (own[state], centre[state]));
            let (spread, size) = pairs.fold((0.0_f64, 0.0_f64), |(spread, size), (own, centre)| {
                (spread.max((own - centre).abs()), size.max(own.abs()))
            });
            [spread, 1e-3 * size]
                .into_iter()
                .find(|scale| scale.is_normal() && *scale > 1e-12 * size)
                .unwrap_or(1e-6)
        };
        scales = (0..states).map(scale).collect();
    }
    Pilot { scales, time_scale: run.timeline.end(), ..Pilot::default() }
}
