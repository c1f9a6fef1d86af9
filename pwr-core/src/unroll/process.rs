//! Parameters that are random processes: a mean, plus modes of the time times normal variables.

use std::mem;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::error::{Outcome, Stop, mistake};
use super::interpreter::Interpreter;
use super::parameters::Parameter;
use super::value::{Kind, Value};
use super::variables::Variables;
use crate::graph::{Bits, Body, Function, Graph, Point, Tape};
use crate::index::{NodeId, VariableId};
use crate::network::{Field, Process};
use crate::probability::Family;
use crate::process::{COVARIANCES, Expansion, MAX_MODES, Mode, ProcessError, Truncation};
use crate::syntax::ProcessOptions;

/// Modes that are less accurate than this, relative to the standard deviation, get a warning.
const ROUGH: f64 = 1e-4;

/// A covariance without its standard deviation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Covariance {
    /// With its correlation time.
    Exponential(Bits),
    SquaredExponential(Bits),
    /// A formula in the time and in [`Processes::other_time`].
    Written(NodeId),
}

/// An expansion in the graph.
struct Modes {
    /// Each mode at the current time, and at time zero.
    nodes: Vec<[NodeId; 2]>,
    /// NaN at build time.
    share: f64,
}

/// What the processes of a model share.
#[derive(Default)]
pub struct Processes {
    /// Stands for the second argument of every written covariance.
    other_time: Option<NodeId>,
    expansions: FxHashMap<(Covariance, Bits), Rc<Modes>>,
    /// Those of the field in hand.
    recent: Vec<Process>,
}

impl Processes {
    /// The processes of the field that has just been read, under its own name if they are alike.
    pub fn summary(&mut self, field: &Field) -> Vec<Process> {
        let mut all = mem::take(&mut self.recent);
        let same =
            |pair: &[Process]| (pair[0].modes, pair[0].share) == (pair[1].modes, pair[1].share);
        if all.len() == field.range.len() && all.len() > 1 && all.windows(2).all(same) {
            all.truncate(1);
            all[0].name.clone_from(&field.name);
        }
        all
    }
}

/// What `#[process]` says about one scalar, besides its covariance.
#[derive(Clone, Copy)]
pub struct Settings {
    mean: f64,
    truncation: Truncation,
}

impl Interpreter<'_> {
    /// The settings of each scalar of a field.
    pub fn process_settings(
        &mut self,
        options: ProcessOptions,
        field: &Field,
    ) -> Outcome<Vec<Settings>> {
        let means = match options.mean {
            Some(mean) => self.each_scalar(mean, field, |this, value| {
                match this.known_number(value, "a mean")? {
                    mean if mean.is_finite() => Ok(mean),
                    mean => mistake(format!("the mean is {mean}; it must be finite")),
                }
            }),
            None => Ok(vec![0.0; field.range.len()]),
        };
        let truncations = match (options.modes, options.variance) {
            (Some(modes), _) => self.each_scalar(modes, field, |this, value| {
                match this.known_count(value, "`modes`")? {
                    modes @ 1..=MAX_MODES => Ok(Truncation::Modes(modes)),
                    _ => mistake(format!("`modes` must be from 1 to {MAX_MODES}")),
                }
            }),
            (_, Some(share)) => self.each_scalar(share, field, |this, value| {
                match this.known_number(value, "`variance`")? {
                    share if 0.0 < share && share < 1.0 => Ok(Truncation::Share(share)),
                    _ => mistake(
                        "`variance` is the share to keep, between 0 and 1; write 0.9 for 90%",
                    ),
                }
            }),
            (None, None) => Err(Stop::Poisoned),
        };
        let settings = means?.into_iter().zip(truncations?);
        Ok(settings.map(|(mean, truncation)| Settings { mean, truncation }).collect())
    }

    /// The process `name` with a covariance such as `Exponential(std, time)`.
    pub fn process(
        &mut self,
        name: String,
        (kind, arguments): (&str, &[Value]),
        Settings { mean, truncation }: Settings,
        variables: &mut Variables,
        processes: &mut Processes,
    ) -> Outcome<Parameter> {
        let (deviation, covariance) = self.covariance(&name, kind, arguments, processes)?;
        if deviation == 0.0 {
            return Ok(Parameter::steady(Value::Number(mean)));
        }
        let modes = self.modes(&name, covariance, truncation, processes)?;
        self.spend(modes.nodes.len())?;
        let deviation = self.graph.constant(deviation);
        let mut sums = [self.graph.constant(mean); 2];
        for (number, mode) in (1..).zip(&modes.nodes) {
            let variable =
                self.new_variable(format!("{name}.mode{number}"), Family::normal(), variables);
            for (sum, &mode) in sums.iter_mut().zip(mode) {
                let weight = self.graph.mul(deviation, mode);
                let term = self.graph.mul(weight, variable);
                *sum = self.graph.add(*sum, term);
            }
        }
        processes.recent.push(Process { name, modes: modes.nodes.len(), share: modes.share });
        let [now, at_start] = sums.map(|sum| Value::Formula(sum, Kind::Float));
        Ok(Parameter { now, at_start })
    }

    /// The factor of the process, and the covariance of the rest.
    fn covariance(
        &mut self,
        name: &str,
        kind: &str,
        arguments: &[Value],
        processes: &mut Processes,
    ) -> Outcome<(f64, Covariance)> {
        let (stationary, deviation, time): (fn(Bits) -> Covariance, _, _) = match (kind, arguments)
        {
            ("Exponential", [deviation, time]) => (Covariance::Exponential, deviation, time),
            ("SquaredExponential", [deviation, time]) => {
                (Covariance::SquaredExponential, deviation, time)
            }
            ("Covariance", [function]) => return self.written(function, processes),
            _ => {
                let forms = COVARIANCES.map(|(kind, arguments)| format!("`{kind}({arguments})`"));
                return mistake(format!("the process `{name}` needs one of {}", forms.join(", ")));
            }
        };
        let deviation = self.known_number(deviation, "a standard deviation")?;
        let time = self.known_number(time, "a correlation time")?;
        let requirement = match () {
            () if !(deviation.is_finite() && deviation >= 0.0) => {
                "`std` must be finite, and 0 or more"
            }
            () if !(time.is_finite() && time > 0.0) => "`time` must be finite and positive",
            () => return Ok((deviation, stationary(Bits::new(time)))),
        };
        mistake(format!("process `{name}`: in `{kind}({deviation}, {time})`, {requirement}"))
    }

    /// Unrolls a covariance like any other code. Equal ones come out as the same node.
    fn written(
        &mut self,
        function: &Value,
        processes: &mut Processes,
    ) -> Outcome<(f64, Covariance)> {
        let time = self.graph.time();
        let other_time = *processes
            .other_time
            .get_or_insert_with(|| self.graph.call(Function::new("s", smallvec![time], None)));
        let times = [time, other_time].map(|time| Value::Formula(self.own_time(time), Kind::Float));
        let value = self.call(function, times.into())?;
        let formula = self.node(&value)?;
        let is_zero = self.graph.as_constant(formula) == Some(0.0);
        Ok((f64::from(!is_zero), Covariance::Written(formula)))
    }

    fn modes(
        &mut self,
        name: &str,
        covariance: Covariance,
        truncation: Truncation,
        processes: &mut Processes,
    ) -> Outcome<Rc<Modes>> {
        // A count is 1 or more and a share is less, so one number tells truncations apart.
        let size = match truncation {
            Truncation::Modes(modes) => modes as f64,
            Truncation::Share(share) => share,
        };
        let key = (covariance, Bits::new(size));
        if let Some(known) = processes.expansions.get(&key) {
            return Ok(Rc::clone(known));
        }
        // The build solves no eigenproblem. It needs only the number of modes.
        let (modes, share): (Vec<Option<Mode>>, f64) = match (self.shims, truncation, covariance) {
            (None, Truncation::Modes(count), _) => (vec![None; count], f64::NAN),
            (None, _, Covariance::SquaredExponential(_) | Covariance::Written(_)) => {
                return Err(Stop::Deferred);
            }
            _ => {
                let Expansion { modes, share, error } = self
                    .expand(covariance, truncation, processes.other_time)
                    .or_else(|error| mistake(format!("process `{name}`: {error}")))?;
                if error > ROUGH {
                    self.warnings.push(format!(
                        "the modes of `{name}` are only accurate to {error:.0e} of its standard \
                         deviation, since its covariance jumps or varies too fast for the length \
                         of the run; move a jump into `rhs`, as a factor of the process"
                    ));
                }
                (modes.into_iter().map(Some).collect(), share)
            }
        };
        let times = [self.graph.time(), self.graph.constant(0.0)];
        let length = self.t_end - self.t_start;
        let calls = |(number, mode): (usize, Option<Mode>)| {
            let body = mode.map(|mode| -> Body {
                Arc::new(move |time: &[f64]| mode((time[0] / length).clamp(0.0, 1.0)))
            });
            times.map(|time| {
                self.graph.call(Function::new(
                    format!("mode{number}"),
                    smallvec![time],
                    body.clone(),
                ))
            })
        };
        let modes = Rc::new(Modes { nodes: (1..).zip(modes).map(calls).collect(), share });
        processes.expansions.insert(key, Rc::clone(&modes));
        Ok(modes)
    }

    fn expand(
        &self,
        covariance: Covariance,
        truncation: Truncation,
        other_time: Option<NodeId>,
    ) -> Result<Expansion, ProcessError> {
        let length = self.t_end - self.t_start;
        match covariance {
            Covariance::Exponential(time) => {
                Expansion::exponential(time.get() / length, truncation)
            }
            Covariance::SquaredExponential(time) => {
                Expansion::squared_exponential(time.get() / length, truncation)
            }
            Covariance::Written(formula) => {
                let (tape, mut work) =
                    (with_variable(&self.graph, formula, other_time), Vec::new());
                let covariance = |time: f64, other: f64| {
                    tape.evaluate(Point { time, states: &[], variables: &[other] }, &mut work).sum()
                };
                Expansion::general(covariance, length, truncation)
            }
        }
    }
}

/// A formula in which the node `placeholder` is read from the first variable.
fn with_variable(source: &Graph, formula: NodeId, placeholder: Option<NodeId>) -> Tape {
    let (mut graph, mut copies) = (Graph::default(), FxHashMap::default());
    for id in source.reachable([formula]) {
        let copy = if Some(id) == placeholder {
            graph.variable(VariableId::new(0))
        } else {
            graph.rebuild(source, source.node(id), |operand| copies[&operand])
        };
        copies.insert(id, copy);
    }
    Tape::new(&graph, &[copies[&formula]])
}
