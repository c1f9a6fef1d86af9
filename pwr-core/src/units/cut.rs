//! Where a graph is cut into units.
//!
//! A sum of different things is a unit. So is a nonlinear formula that several others read, or that
//! would give its reader too many inputs. A function of one input is cheap, and is repeated wherever
//! it is read, so that a polynomial or an Arrhenius law is projected whole.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::form::{Form, MAX_INPUTS, Step};
use super::{Unit, UnitId, Units};
use crate::graph::{Binary, Graph, Node, Unary};
use crate::index::{NodeId, VariableId};
use crate::lanes::match_residuals;
use crate::network::Network;

/// A formula is cut once it has this many operations, since its third derivatives are compiled.
const MAX_OPERATIONS: u32 = 64;

/// A shared sum of at most this many parts is repeated in each sum that reads it, which costs less
/// than to store it.
const REPEATED_PARTS: u32 = 2;

/// What a node is to the formulas that read it.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It is certain, or nothing reads it.
    Number,
    State,
    Source(VariableId),
    Sum,
    /// It becomes part of its readers.
    Inner,
    /// It ends a formula.
    Formula,
}

#[derive(Clone)]
struct Survey {
    role: Role,
    /// The nodes that would be the inputs of its own formula.
    inputs: SmallVec<[NodeId; MAX_INPUTS]>,
    operations: u32,
    /// The number of its summands, if it were multiplied out.
    parts: u32,
}

struct Cutter<'a> {
    source: &'a Graph,
    uses: Vec<u32>,
    surveys: Vec<Survey>,
    /// The unit of each node that has one, and the copy of each number.
    made: Vec<Option<UnitId>>,
    copies: Vec<Option<NodeId>>,
    forms: FxHashMap<Vec<Step>, usize>,
    units: Units,
}

/// A unit whose inputs are still nodes.
struct Draft {
    unit: Unit,
    inputs: Vec<NodeId>,
    numbers: Vec<NodeId>,
}

impl Units {
    /// Those of the equations, starts and events of `network`, and of some `observed` formulas in its graph.
    ///
    /// `None` if outside code reads several variables, since that has no derivatives.
    pub fn new(network: &Network, observed: &[NodeId]) -> Option<Self> {
        let mut rates: Vec<NodeId> = network.equations().collect();
        let mut algebraic: Vec<bool> = network.states.iter().map(|state| state.algebraic).collect();
        algebraic.resize(rates.len(), false);
        match_residuals(&network.graph, &mut rates, &algebraic);
        let starts: Vec<NodeId> = network.states.iter().map(|state| state.start).collect();
        let assigned: Vec<NodeId> = network.events.iter().flat_map(|own| own.1.values()).collect();

        let mut cutter =
            Cutter::new(&network.graph, &[&rates, &starts, observed, &assigned].concat())?;
        rates.iter().for_each(|_| _ = cutter.units.push(Unit::Unknown, &[], &[]));
        let [rates, mut starts, observed] = [&rates, &starts, observed]
            .map(|roots| roots.iter().map(|&root| cutter.root(root)).collect::<Vec<_>>());
        let assignments = network.events.iter().map(|(_, event)| {
            event
                .assignments
                .iter()
                .map(|&(state, value)| (state.index(), cutter.root(value)))
                .collect()
        });
        let assignments = assignments.collect();
        let mut units = cutter.units;
        let zero = units.graph.constant(0.0);
        starts.resize_with(rates.len(), || units.push(Unit::Sum, &[], &[zero]));
        units.graph.shrink();
        Some(Self { rates, starts, assignments, observed, algebraic, ..units })
    }
}

impl<'a> Cutter<'a> {
    fn new(source: &'a Graph, roots: &[NodeId]) -> Option<Self> {
        let number = Survey { role: Role::Number, inputs: smallvec![], operations: 0, parts: 0 };
        let mut cutter = Self {
            source,
            uses: source.uses(roots),
            surveys: vec![number; source.len()],
            made: vec![None; source.len()],
            copies: vec![None; source.len()],
            forms: FxHashMap::default(),
            units: Units::default(),
        };
        for id in NodeId::all(source.len()) {
            if cutter.uses[id.index()] > 0 && !source.dependence(id).is_certain() {
                cutter.surveys[id.index()] = cutter.survey(id)?;
            }
        }
        Some(cutter)
    }

    fn role(&self, id: NodeId) -> Role {
        self.surveys[id.index()].role
    }

    /// Of an uncertain node, all of whose operands have been surveyed.
    fn survey(&mut self, id: NodeId) -> Option<Survey> {
        let leaf = |role: Role| Survey { role, inputs: smallvec![], operations: 0, parts: 1 };
        let mut operands = self.source.operands(id);
        operands.retain(|operand| self.role(*operand) != Role::Number);
        let is_source = || {
            self.source.dependence(id).is_steady()
                && matches!(self.role(operands[0]), Role::Source(_))
                && operands.iter().all(|&operand| self.role(operand) == self.role(operands[0]))
        };
        match self.source.node(id) {
            Node::State(_) => return Some(leaf(Role::State)),
            Node::Variable(variable) => return Some(leaf(Role::Source(variable))),
            _ if is_source() => return Some(leaf(self.role(operands[0]))),
            Node::Call(_) => return None,
            _ => {}
        }
        let mut survey = self.joined(&operands);
        if self.is_linear(id) {
            let parts = operands.iter().map(|operand| self.surveys[operand.index()].parts);
            survey.parts = parts.fold(0, u32::saturating_add);
            let reads_sum = operands.iter().any(|&operand| self.role(operand) == Role::Sum);
            if operands.len() > 1 && (survey.inputs.len() > 1 || reads_sum) {
                return Some(Survey { parts: survey.parts, ..leaf(Role::Sum) });
            }
        }
        while survey.inputs.len() > MAX_INPUTS || survey.operations > MAX_OPERATIONS {
            let inner = operands.iter().filter(|&&operand| self.role(operand) == Role::Inner);
            let size = |operand: &&NodeId| {
                let own = &self.surveys[operand.index()];
                (own.inputs.len(), own.operations)
            };
            let largest = inner.max_by_key(size).expect("three operands alone fit");
            self.surveys[largest.index()].role = Role::Formula;
            survey = Survey { parts: survey.parts, ..self.joined(&operands) };
        }
        if self.uses[id.index()] > 1 && survey.inputs.len() > 1 {
            survey.role = Role::Formula;
        }
        Some(survey)
    }

    /// The formula of one operation on uncertain `operands`.
    fn joined(&self, operands: &[NodeId]) -> Survey {
        let mut all = Survey { role: Role::Inner, inputs: smallvec![], operations: 1, parts: 1 };
        for operand in operands {
            let own = &self.surveys[operand.index()];
            let is_inner = own.role == Role::Inner;
            all.operations += if is_inner { own.operations } else { 0 };
            for input in if is_inner { &own.inputs[..] } else { std::slice::from_ref(operand) } {
                if !all.inputs.contains(input) {
                    all.inputs.push(*input);
                }
            }
        }
        all
    }

    /// Whether a node adds its operands, or scales one by a certain number.
    fn is_linear(&self, id: NodeId) -> bool {
        let is_number = |operand: NodeId| self.role(operand) == Role::Number;
        match self.source.node(id) {
            Node::Unary(Unary::Neg, _) | Node::Binary(Binary::Add | Binary::Sub, ..) => true,
            Node::Binary(Binary::Mul, x, y) => is_number(x) || is_number(y),
            Node::Binary(Binary::Div, _, y) => is_number(y),
            _ => false,
        }
    }

    /// A sum that nothing else reads, even if the node is no sum itself.
    fn root(&mut self, id: NodeId) -> UnitId {
        let draft = self.sum(id, self.uses[id.index()] == 1);
        draft.inputs.iter().for_each(|&input| self.make(input));
        self.finish(&draft)
    }

    /// Gives a node its unit, after all that it reads.
    fn make(&mut self, root: NodeId) {
        let mut pending: Vec<(NodeId, Option<Draft>)> = vec![(root, None)];
        while let Some((id, draft)) = pending.pop() {
            match (draft, self.source.node(id)) {
                _ if self.made[id.index()].is_some() => {}
                (_, Node::State(state)) => self.made[id.index()] = Some(UnitId::new(state.index())),
                (Some(draft), _) => self.made[id.index()] = Some(self.finish(&draft)),
                (None, _) => {
                    let draft = self.draft(id);
                    let inputs: Vec<_> = draft.inputs.iter().map(|&input| (input, None)).collect();
                    pending.push((id, Some(draft)));
                    pending.extend(inputs.into_iter().rev());
                }
            }
        }
    }

    fn finish(&mut self, draft: &Draft) -> UnitId {
        let made = |input: &NodeId| self.made[input.index()].expect("inputs are made first");
        let inputs: SmallVec<[UnitId; 8]> = draft.inputs.iter().map(made).collect();
        self.units.push(draft.unit, &inputs, &draft.numbers)
    }

    fn draft(&mut self, id: NodeId) -> Draft {
        match self.role(id) {
            Role::Source(variable) => {
                Draft { unit: Unit::Source(variable), inputs: vec![], numbers: vec![self.copy(id)] }
            }
            Role::Sum => self.sum(id, true),
            _ => self.formula(id),
        }
    }

    /// Multiplies out the sums and certain factors that only `root` reads. A shared `root` is only
    /// looked into if it `is_own`.
    fn sum(&mut self, root: NodeId, is_own: bool) -> Draft {
        let [zero, one] = [0.0, 1.0].map(|number| self.units.graph.constant(number));
        let (mut constant, mut parts) = (zero, Vec::new());
        let mut pending = vec![(root, one)];
        while let Some((id, weight)) = pending.pop() {
            let Survey { role, parts: count, .. } = self.surveys[id.index()];
            if role == Role::Number {
                let number = self.copy(id);
                let summand = self.units.graph.mul(weight, number);
                constant = self.units.graph.add(constant, summand);
                continue;
            }
            let is_unshared = if id == root { is_own } else { self.uses[id.index()] == 1 };
            let is_entered = matches!(role, Role::Sum | Role::Inner)
                && self.is_linear(id)
                && (is_unshared || count <= REPEATED_PARTS);
            match self.source.node(id) {
                _ if !is_entered => parts.push((id, weight)),
                Node::Unary(_, x) => pending.push((x, self.units.graph.unary(Unary::Neg, weight))),
                Node::Binary(Binary::Add, x, y) => pending.extend([(y, weight), (x, weight)]),
                Node::Binary(Binary::Sub, x, y) => {
                    pending.extend([(y, self.units.graph.unary(Unary::Neg, weight)), (x, weight)]);
                }
                Node::Binary(operation, x, y) => {
                    let (part, number) = if self.role(y) == Role::Number { (x, y) } else { (y, x) };
                    let number = self.copy(number);
                    pending.push((part, self.units.graph.binary(operation, weight, number)));
                }
                other => unreachable!("{other:?} is not linear"),
            }
        }
        parts.sort_by_key(|&(part, _)| part);
        parts.dedup_by(|later, earlier| {
            if later.0 == earlier.0 {
                earlier.1 = self.units.graph.add(earlier.1, later.1);
            }
            later.0 == earlier.0
        });
        let (inputs, mut numbers): (Vec<_>, Vec<_>) = parts.into_iter().unzip();
        numbers.push(constant);
        Draft { unit: Unit::Sum, inputs, numbers }
    }

    fn formula(&mut self, root: NodeId) -> Draft {
        let is_inside = |id: NodeId| id == root || self.role(id) == Role::Inner;
        let nodes = self.source.depth_first(&[root], is_inside);
        let (mut steps, mut inputs, mut numbers) = (Vec::new(), Vec::new(), Vec::new());
        let mut positions: FxHashMap<NodeId, usize> = FxHashMap::default();
        for id in nodes.into_iter().filter(|&id| self.role(id) != Role::Number) {
            // Each use of a number is one of its own, so that two which happen to be equal give no new form.
            let mut operand = |operand: NodeId| match positions.get(&operand) {
                Some(&position) => position,
                None => {
                    numbers.push(operand);
                    steps.push(Step::Number(numbers.len() - 1));
                    steps.len() - 1
                }
            };
            let step = match self.source.node(id) {
                _ if !is_inside(id) => {
                    inputs.push(id);
                    Step::Input(inputs.len() - 1)
                }
                Node::Unary(operation, x) => Step::Unary(operation, operand(x)),
                Node::Binary(operation, x, y) => Step::Binary(operation, operand(x), operand(y)),
                Node::Select(test, x, y) => Step::Select(operand(test), operand(x), operand(y)),
                other => unreachable!("{other:?} is inside no formula"),
            };
            positions.insert(id, steps.len());
            steps.push(step);
        }
        let forms = &mut self.units.forms;
        let form = *self.forms.entry(steps).or_insert_with_key(|steps| {
            forms.push(Form::new(steps, inputs.len(), numbers.len()));
            forms.len() - 1
        });
        let numbers = numbers.into_iter().map(|number| self.copy(number)).collect();
        Draft { unit: Unit::Formula(form), inputs, numbers }
    }

    /// A number or a source, in the graph of the units.
    fn copy(&mut self, root: NodeId) -> NodeId {
        let mut pending: SmallVec<[NodeId; 8]> = smallvec![root];
        while let Some(&id) = pending.last() {
            let copies = &self.copies;
            let operands = self.source.operands(id);
            if copies[id.index()].is_some() {
                pending.pop();
            } else if let Some(&open) = operands.iter().find(|own| copies[own.index()].is_none()) {
                pending.push(open);
            } else {
                let copy = |operand: NodeId| copies[operand.index()].expect("it was just checked");
                let node = self.source.node(id);
                self.copies[id.index()] = Some(self.units.graph.rebuild(self.source, node, copy));
            }
        }
        self.copies[root.index()].expect("the root is copied last")
    }
}
