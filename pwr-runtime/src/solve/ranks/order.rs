//! What rank 0 tells the others to solve.

use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::time::Duration;

use mpi::traits::{Communicator, Destination, Source};
use pwr_core::basis::{Basis, IndexSet, MultiIndex};
use pwr_core::index::VariableId;
use pwr_core::plan::{Partition, Plan, System};
use rustc_hash::{FxHashMap, FxHasher};

use super::{Ranks, Reader, Writer, world};
use crate::base::error::Error;
use crate::base::settings::Sweep;
use crate::solve::chaos::Allowance;
use crate::solve::{Recipe, Run, Team};

/// Sets orders apart from waveforms and reports.
const TAG: i32 = 1;

/// An idle rank looks for an order this often, and leaves its core to others in between.
const POLL: Duration = Duration::from_micros(500);

impl Ranks {
    /// Has the other ranks join in a solve.
    pub fn order(
        mut self,
        run: &Run,
        recipe: Recipe,
        plan: &Plan,
        (accuracy, depths): Allowance<'_>,
    ) -> Result<Self, Error> {
        let mut order = Writer::default();
        order.number(fingerprint(run));
        order.text(&serde_json::to_string(&recipe).expect("a recipe is plain data"));
        order.list(accuracy).list(depths);
        write_plan(&mut order, plan);
        send(&order.0);
        self.agree(Ok(()))?;
        Ok(self)
    }
}

/// Tells the other ranks that no order will follow.
pub(super) fn dismiss() {
    send(&[]);
}

/// Carries out orders until it is dismissed. Rank 0 hears of every failure and reports it.
pub(super) fn serve(run: Result<&Run, String>) {
    let world = world();
    loop {
        while world.process_at_rank(0).immediate_probe_with_tag(TAG).is_none() {
            std::thread::sleep(POLL);
        }
        let (words, _) = world.process_at_rank(0).receive_vec_with_tag::<u64>(TAG);
        let Some(mut ranks) = Ranks::running().filter(|_| !words.is_empty()) else { return };
        let mut order = Reader(&words);
        let run = run.clone().and_then(|run| match order.number() == fingerprint(run) {
            true => Ok(run),
            false => Err("its model or its settings differ from those of rank 0; give all ranks the same program, arguments and data".to_owned()),
        });
        if let (Ok(()), Ok(run)) = (ranks.agree(run.clone().map(drop).map_err(Error::Model)), run) {
            let recipe: Recipe =
                serde_json::from_str(&order.text()).expect("all ranks run one program");
            let (accuracy, depths, plan) =
                (order.list().to_vec(), order.list().to_vec(), read_plan(&mut order));
            drop(words);
            let _ = recipe.relax(
                run,
                &System::new(run.network(), &plan),
                (&accuracy, &depths),
                &mut ranks,
            );
        }
    }
}

fn send(words: &[u64]) {
    let world = world();
    (1..world.size()).for_each(|rank| world.process_at_rank(rank).send_with_tag(words, TAG));
}

/// Of the model, and of all settings that a rank reads from its own arguments and not from an order.
fn fingerprint(run: &Run) -> usize {
    let (network, settings) = (run.network(), &run.settings);
    let mut hasher = FxHasher::default();
    network.graph.nodes().for_each(|node| node.hash(&mut hasher));
    network.variables.iter().for_each(|variable| variable.family.hash(&mut hasher));
    let times = run.timeline.outputs.iter().chain(&settings.stops).chain(&settings.max_step);
    times.for_each(|time| time.to_bits().hash(&mut hasher));
    run.timeline.scheduled().for_each(|(time, event)| (time.to_bits(), event).hash(&mut hasher));
    let choices = (settings.sweep == Sweep::Jacobi, settings.max_sweeps, settings.skip_generated);
    (choices, run.quadrature_level()).hash(&mut hasher);
    hasher.finish() as usize
}

/// An index set that several bases share is written once, and then by its number.
fn write_plan(message: &mut Writer, plan: &Plan) {
    let partition = &plan.partition;
    let mut labels =
        vec![0; partition.subsystems().map(|subsystem| partition.members(subsystem).len()).sum()];
    let mut sets: FxHashMap<&IndexSet, usize> = FxHashMap::default();
    message.number(plan.bases.len());
    for (subsystem, basis) in partition.subsystems().zip(&plan.bases) {
        partition
            .members(subsystem)
            .iter()
            .for_each(|state| labels[state.index()] = subsystem.index());
        let next = sets.len();
        let set = *sets.entry(basis.set()).or_insert(next);
        message
            .text(partition.name(subsystem))
            .numbers(basis.variables().iter().map(|variable| variable.index()))
            .number(set);
        if set == next {
            message.number(basis.size());
            for term in basis.set().terms() {
                message.numbers(term.axes()).numbers(term.degrees().map(|(_, degree)| degree));
            }
        }
    }
    message.numbers(labels).numbers(plan.pieces.iter().copied());
}

fn read_plan(message: &mut Reader<'_>) -> Plan {
    let (mut names, mut bases, mut sets) = (Vec::new(), Vec::new(), Vec::<Arc<IndexSet>>::new());
    for _ in 0..message.number() {
        names.push(message.text());
        let (variables, set) = (message.numbers().map(VariableId::new).collect(), message.number());
        if set == sets.len() {
            let terms = (0..message.number())
                .map(|_| MultiIndex::from_degrees(message.numbers().zip(message.numbers())));
            sets.push(Arc::new(IndexSet::from_list(terms.collect())));
        }
        bases.push(Basis::new(variables, sets[set].clone()));
    }
    let partition = Partition::named(message.numbers(), |label, _| names[label].clone());
    Plan { partition, bases, pieces: message.numbers().collect() }
}
