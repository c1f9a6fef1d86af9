//! From bytes to a solution. Every count and position is checked, so that no statistic has to.

use std::sync::{Arc, OnceLock};

use pwr_core::basis::{Basis, IndexSet, MultiIndex};
use pwr_core::index::{NodeId, StateId, SubsystemId, VariableId};
use pwr_core::limits::MAX_DEGREE;
use pwr_core::network::{Network, Process, Variable};
use pwr_core::plan::{Partition, Plan};
use pwr_core::probability::Family;
use rustc_hash::FxHashSet;

use super::formulas::{Scope, rebuild};
use super::{
    ExpansionEntry, FORMAT_VERSION, Header, Numbers, OutputEntry, SIGNATURE, Unreadable, found,
    require,
};
use crate::assess::estimate::Estimate;
use crate::assess::statistics::{GROUPS, Kept, Moments};
use crate::base::settings::Method;
use crate::results::solution::inputs::ParameterMap;
use crate::results::solution::{OutputForm, Record, Route, Solution, Stats};
use crate::solve::Expansion;
use crate::strategy::planning::Spectrum;

pub(super) fn read(bytes: &[u8]) -> Result<Solution, Unreadable> {
    let (header, mut numbers) = open(bytes)?;
    let times = numbers.take(&[header.times])?;
    let ascend = times.is_sorted_by(|a, b| a < b) && times.iter().all(|time| time.is_finite());
    require(!times.is_empty() && ascend, "the list of times")?;
    require(!header.outputs.is_empty(), "the list of outputs")?;
    require(header.topology.is_sound(), "the picture of the network")?;
    require(header.kept.is_multiple_of(GROUPS), "the sample")?;
    let is_sample = |count: usize| count > 0 && count.is_multiple_of(GROUPS);
    require(header.extremes.iter().all(|own| is_sample(own.values.len())), "a sample of extremes")?;
    let records = header.outputs.iter().map(|entry| record(entry, times.len(), &mut numbers));
    let records = records.collect::<Result<Vec<_>, _>>()?;
    let kept = (0..header.kept).map(|_| numbers.take(&[times.len(), records.len()]));
    let kept = Kept::from_points(&kept.collect::<Result<Vec<_>, _>>()?, records.len(), times.len());

    let method = Method::ALL.into_iter().find(|method| method.name() == header.method);
    let process = |(name, modes, share)| Process { name, modes, share };
    let processes = header.processes.into_iter().map(process).collect();
    // A file that names no route has the default one, which needs an expansion.
    let route = if header.expansion.is_some() { header.stats.route } else { Route::Points };
    let stats = Stats { route, ..header.stats };
    let mut solution = Solution {
        model: header.model,
        method: found(method, "the method")?,
        times,
        records,
        tolerance: header.tolerance,
        warnings: header.warnings,
        spectrum: Spectrum { eigenvalues: header.eigenvalues, gap: header.gap },
        stats,
        seed: header.seed,
        network: Network {
            processes,
            t_start: header.t_start,
            output_labels: header.output_labels,
            parameter_labels: header.parameter_labels,
            ..Network::default()
        },
        has_equations: false,
        expansion: None,
        accuracy: Vec::new(),
        kept,
        extremes: header.extremes,
        events: header.events,
        positions: OnceLock::new(),
        inputs: OnceLock::new(),
        topology: header.topology.into(),
    };
    if let Some(entry) = header.expansion {
        let nodes = expand(&mut solution, entry, &mut numbers)?;
        for (record, entry) in solution.records.iter_mut().zip(header.outputs) {
            if let Some(state) = entry.state {
                require(state < solution.accuracy.len(), "the state of an output")?;
                record.source = OutputForm::State(StateId::new(state));
            } else {
                let formula = entry.formula.and_then(|step| nodes.get(step));
                let formula = *found(formula, "the formula of an output")?;
                record.source = OutputForm::Formula(formula, OnceLock::new());
            }
        }
    }
    require(numbers.0.is_empty(), "its length")?;
    Ok(solution)
}

fn open(bytes: &[u8]) -> Result<(Header, Numbers<'_>), Unreadable> {
    let (version, rest) =
        bytes.strip_prefix(SIGNATURE.as_bytes()).and_then(line).ok_or(Unreadable::Foreign)?;
    match str::from_utf8(version).ok().and_then(|version| version.parse().ok()) {
        Some(1..=FORMAT_VERSION) => {}
        Some(version @ 1..) => return Err(Unreadable::Version(version)),
        _ => require(false, "its version")?,
    }
    let (rest, checksum) = found(rest.split_last_chunk::<4>(), "its length")?;
    let actual = crc32fast::hash(&bytes[..bytes.len() - checksum.len()]);
    require(actual == u32::from_le_bytes(*checksum), "its checksum")?;
    let (header, numbers) = found(line(rest), "its header")?;
    let header =
        serde_json::from_slice(header).map_err(|error| Unreadable::Damaged(error.to_string()))?;
    let (numbers, left_over) = numbers.as_chunks();
    require(left_over.is_empty(), "its length")?;
    Ok((header, Numbers(numbers)))
}

/// The first line, and what follows it.
fn line(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let end = bytes.iter().position(|&byte| byte == b'\n')?;
    Some((&bytes[..end], &bytes[end + 1..]))
}

fn record(
    entry: &OutputEntry,
    times: usize,
    numbers: &mut Numbers<'_>,
) -> Result<Record, Unreadable> {
    let (mean, std, errors) =
        (numbers.take(&[times])?, numbers.take(&[times])?, numbers.take(&[3])?);
    let known = |position: usize| Some(errors[position]).filter(|number| !number.is_nan());
    Ok(Record {
        name: entry.name.clone(),
        source: OutputForm::None,
        moments: Moments { mean, std, noise: Vec::new() },
        estimate: known(0).map(|error| Estimate { residual: known(1), ..Estimate::new(error) }),
        misfit: errors[2],
        is_floored: entry.floored,
        tracked: entry.tracked,
    })
}

/// Gives `solution` its variables and its expansion, and returns the node of each step.
fn expand(
    solution: &mut Solution,
    entry: ExpansionEntry,
    numbers: &mut Numbers<'_>,
) -> Result<Vec<NodeId>, Unreadable> {
    let family = |(kind, count): &(String, usize)| {
        found(Family::described(kind, &numbers.take(&[*count])?), "a distribution")
    };
    let families = entry.families.iter().map(family).collect::<Result<Vec<_>, _>>()?;
    solution.accuracy = numbers.take(&[entry.owners.len()])?;
    let scope = Scope {
        times: solution.times[..].into(),
        states: entry.owners.len(),
        variables: entry.variables.len(),
        families: &families,
    };
    let (graph, nodes) = rebuild(&entry.steps, &scope, numbers)?;

    let (mut variables, mut formulas) = (Vec::new(), Vec::new());
    for (name, family, step) in &entry.variables {
        let family = found(families.get(*family), "the distribution of a variable")?.clone();
        variables.push(Variable { name: name.clone(), family });
        let is_steady = |node: &NodeId| graph.dependence(*node).is_steady();
        let formula =
            step.map(|step| found(nodes.get(step).copied().filter(is_steady), "a parameter"));
        formulas.push(formula.transpose()?);
    }
    let (plan, times) = (plan(&entry)?, solution.times.len());
    let of =
        |own| numbers.take(&[times, plan.partition.members(own).len(), plan.basis(own).size()]);
    let coefficients = plan.partition.subsystems().map(of).collect::<Result<_, _>>()?;

    let groups = entry.by_subsystem;
    let is_sound = groups.of.len() == variables.len()
        && groups.of.iter().all(|&group| group < groups.names.len());
    require(is_sound, "the grouping by subsystem")?;
    solution.inputs = ParameterMap::new(&variables, formulas, groups).into();
    solution.expansion = Some(Expansion { plan, times, coefficients });
    (solution.network.graph, solution.network.variables) = (graph, variables);
    Ok(nodes)
}

fn plan(entry: &ExpansionEntry) -> Result<Plan, Unreadable> {
    let count = entry.variables.len();
    let sets = entry.sets.iter().map(|terms| found(set(terms, count), "a list of terms"));
    let sets = sets.collect::<Result<Vec<_>, _>>()?;
    let (mut partition, mut bases) = (Partition::from_labels([]), Vec::new());
    for subsystem in &entry.subsystems {
        let (set, axes) = found(sets.get(subsystem.set), "a basis")?;
        let mut seen = FxHashSet::default();
        let is_sound = subsystem.variables.iter().all(|&own| own < count && seen.insert(own));
        require(is_sound && *axes <= subsystem.variables.len(), "a basis")?;
        let variables = subsystem.variables.iter().copied().map(VariableId::new).collect();
        bases.push(Basis::new(variables, set.clone()));
        partition.add_subsystem(subsystem.name.clone());
    }
    for &owner in &entry.owners {
        require(owner < bases.len(), "the subsystem of a state")?;
        partition.add_state(SubsystemId::new(owner));
    }
    require(partition.subsystems().all(|own| !partition.members(own).is_empty()), "a subsystem")?;
    Ok(Plan { partition, bases, pieces: Vec::new() })
}

/// An index set, and the number of its axes.
fn set(terms: &[Vec<(usize, usize)>], variables: usize) -> Option<(Arc<IndexSet>, usize)> {
    let term = |degrees: &Vec<(usize, usize)>| {
        let is_sound = degrees.is_sorted_by(|left, right| left.0 < right.0)
            && degrees.iter().all(|&(axis, degree)| axis < variables && degree <= MAX_DEGREE);
        is_sound.then(|| MultiIndex::from_degrees(degrees.iter().copied()))
    };
    let set = IndexSet::listed(terms.iter().map(term).collect::<Option<_>>()?)?;
    let axes = set.terms().iter().flat_map(MultiIndex::axes).max().map_or(0, |last| last + 1);
    Some((Arc::new(set), axes))
}
