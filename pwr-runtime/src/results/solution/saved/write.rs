//! From a solution to bytes.

use std::borrow::Cow;
use std::hash::Hash;
use std::io::{self, Write};

use pwr_core::basis::IndexSet;
use pwr_core::index::{NodeId, StateId};
use pwr_core::network::Variable;
use pwr_core::probability::Family;
use rustc_hash::FxHashMap;

use super::formulas::Flattened;
use super::{ExpansionEntry, FORMAT_VERSION, Header, OutputEntry, SIGNATURE, SubsystemEntry};
use crate::results::solution::{Grouping, OutputForm, Record, Solution};
use crate::solve::Expansion;

/// The numbers of the file, in runs.
type Runs<'a> = Vec<Cow<'a, [f64]>>;

pub(super) fn write(solution: &Solution, writer: &mut dyn Write) -> io::Result<()> {
    let mut runs: Runs<'_> = vec![solution.times[..].into()];
    for Record { moments, estimate, misfit, .. } in &solution.records {
        let known = [estimate.map(|own| own.error), estimate.and_then(|own| own.residual)];
        let [error, residual] = known.map(|number| number.unwrap_or(f64::NAN));
        runs.extend([moments.mean[..].into(), moments.std[..].into()]);
        runs.push(vec![error, residual, *misfit].into());
    }
    runs.push(kept(solution).into());
    let expansion = solution.expansion.as_ref().map(|own| expansion(solution, own, &mut runs));
    let (expansion, steps) = expansion.transpose()?.unzip();

    let output = |record: &Record| OutputEntry {
        name: record.name.clone(),
        floored: record.is_floored,
        tracked: record.tracked,
        state: if let OutputForm::State(state) = record.source {
            Some(state.index())
        } else {
            None
        },
        formula: formula(record).and_then(|formula| steps.as_ref()?.get(&formula).copied()),
    };
    let processes = solution.network.processes.iter();
    let header = Header {
        model: solution.model.clone(),
        method: solution.method.name().to_owned(),
        tolerance: solution.tolerance,
        seed: solution.seed,
        warnings: solution.warnings.clone(),
        stats: solution.stats.clone(),
        processes: processes.map(|own| (own.name.clone(), own.modes, own.share)).collect(),
        eigenvalues: solution.spectrum.eigenvalues.clone(),
        gap: solution.spectrum.gap,
        topology: solution.topology().clone(),
        times: solution.times.len(),
        outputs: solution.records.iter().map(output).collect(),
        kept: solution.kept.points,
        expansion,
        t_start: solution.network.t_start,
        output_labels: solution.network.output_labels.clone(),
        parameter_labels: solution.network.parameter_labels.clone(),
        events: solution.events.clone(),
        extremes: solution.extremes.clone(),
    };

    let mut checksum = crc32fast::Hasher::new();
    let mut put = |bytes: &[u8]| {
        checksum.update(bytes);
        writer.write_all(bytes)
    };
    put(format!("{SIGNATURE}{FORMAT_VERSION}\n{}\n", serde_json::to_string(&header)?).as_bytes())?;
    for run in runs {
        put(run.iter().map(|number| number.to_le_bytes()).collect::<Vec<_>>().as_flattened())?;
    }
    writer.write_all(&checksum.finalize().to_le_bytes())
}

/// Point by point, all outputs at one time after another.
fn kept(solution: &Solution) -> Vec<f64> {
    let (kept, outputs) = (&solution.kept, solution.records.len());
    let positions = 0..if kept.points > 0 { outputs * solution.times.len() } else { 0 };
    let columns: Vec<_> = positions.map(|at| kept.values(at % outputs, at / outputs)).collect();
    (0..kept.points).flat_map(|point| columns.iter().map(move |column| column[point])).collect()
}

/// Also returns the step of each formula.
fn expansion<'a>(
    solution: &'a Solution,
    expansion: &'a Expansion,
    runs: &mut Runs<'a>,
) -> io::Result<(ExpansionEntry, FxHashMap<NodeId, usize>)> {
    let (network, inputs, plan) = (&solution.network, solution.inputs(), &expansion.plan);
    let (mut families, mut sets) = (Distinct::<Family>::new(), Distinct::<&IndexSet>::new());
    let observables = solution.records.iter().filter_map(formula);
    let roots = inputs.formulas.iter().copied().flatten().chain(observables);
    let family = |family: &Family| families.position(family.clone());
    let Flattened { steps, numbers, positions } =
        Flattened::new(&network.graph, roots, &solution.times, family).ok_or_else(|| {
            io::Error::other(
                "a formula runs outside code on uncertain values, which cannot be saved",
            )
        })?;

    let variable = |(variable, formula): (&Variable, &Option<NodeId>)| {
        let family = families.position(variable.family.clone());
        (variable.name.clone(), family, formula.map(|formula| positions[&formula]))
    };
    let variables = network.variables.iter().zip(&inputs.formulas).map(variable).collect();
    let subsystem = |subsystem| SubsystemEntry {
        name: plan.partition.name(subsystem).to_owned(),
        variables: plan.basis(subsystem).variables().iter().map(|own| own.index()).collect(),
        set: sets.position(plan.basis(subsystem).set()),
    };
    let subsystems = plan.partition.subsystems().map(subsystem).collect();
    let count = plan.partition.subsystems().map(|own| plan.partition.members(own).len()).sum();
    let family = |family: &Family| {
        let (kind, shape) = family.describe();
        let entry = (kind.to_owned(), shape.len());
        runs.push(shape.into());
        entry
    };
    let terms = |set: &&IndexSet| set.terms().iter().map(|own| own.degrees().collect()).collect();
    let entry = ExpansionEntry {
        families: families.items.iter().map(family).collect(),
        variables,
        by_subsystem: inputs.groups(Grouping::Subsystem).clone(),
        owners: StateId::all(count).map(|state| plan.partition.owner(state).index()).collect(),
        steps,
        sets: sets.items.iter().map(terms).collect(),
        subsystems,
    };
    runs.push(StateId::all(count).map(|state| solution.allowance(state)).collect());
    runs.push(numbers.into());
    runs.extend(expansion.coefficients.iter().map(Cow::from));
    Ok((entry, positions))
}

fn formula(record: &Record) -> Option<NodeId> {
    if let OutputForm::Formula(formula, _) = record.source { Some(formula) } else { None }
}

/// A list without repeats.
struct Distinct<T> {
    items: Vec<T>,
    positions: FxHashMap<T, usize>,
}

impl<T: Clone + Eq + Hash> Distinct<T> {
    fn new() -> Self {
        Self { items: Vec::new(), positions: FxHashMap::default() }
    }

    fn position(&mut self, item: T) -> usize {
        *self.positions.entry(item).or_insert_with_key(|item| {
            self.items.push(item.clone());
            self.items.len() - 1
        })
    }
}
