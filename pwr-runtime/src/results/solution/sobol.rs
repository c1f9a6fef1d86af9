//! Sobol indices. Those of an expansion are sums of squared coefficients (Sudret 2008).

use std::collections::BTreeMap;

use pwr_core::network::Labels;

use super::inputs::VariableGroups;
use super::polynomial::Polynomial;
use super::sample::Work;
use super::{Grouping, Output, Route, pick_freeze};

/// The shares of one output's variance, from [`Output::sobol`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Sobol {
    /// In source order. What is not in the output's basis has no share, and is left out.
    pub effects: Vec<Effect>,
    /// The pairs that share a term. `None` if the indices were sampled.
    pub pairs: Option<Vec<Interaction>>,
    /// The largest sampling error of an index, at about 95% confidence; zero if none was sampled.
    pub noise: f64,
    /// The share that no term accounts for, and that therefore belongs to no index. It is zero unless
    /// the terms were fitted to points.
    pub unexplained: Share,
    labels: Labels,
}

/// What one parameter, or one group of them, explains.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Effect {
    /// The parameter or the group.
    pub name: String,
    /// Alone: Var E[x | it] / Var x.
    pub first: Share,
    /// With all its interactions: E Var[x | all others] / Var x.
    pub total: Share,
}

/// What two explain together, beyond their own first-order shares.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Interaction {
    /// The two parameters or groups, in source order.
    pub names: [String; 2],
    /// Their second-order index.
    pub share: Share,
}

/// A share of an output's variance.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Share {
    /// At each output time; `None` where there is no variance to share.
    pub over_time: Vec<Option<f64>>,
    /// Over the run: the time integral of this part of the variance, over that of the whole.
    pub weighted: Option<f64>,
}

impl Sobol {
    /// The effect with this name.
    pub fn effect(&self, name: &str) -> Option<&Effect> {
        let labelled = self.labels.labelled(name);
        self.effects.iter().find(|effect| effect.name == name || effect.name == labelled)
    }
}

impl Output<'_> {
    /// Its Sobol indices: exact for its [`terms`](Self::terms), and otherwise sampled.
    ///
    /// `None` for the grids, `qmc` and `mc`, and where sampling would take more than about a
    /// second. Correlated parameters count by their innovations, in source order.
    pub fn sobol(self, grouping: Grouping) -> Option<Sobol> {
        self.sobol_within(grouping, Work::USUAL)
    }

    pub(crate) fn sobol_within(self, grouping: Grouping, work: Work) -> Option<Sobol> {
        self.solution.expansion.as_ref()?;
        let (groups, varies) = (self.solution.inputs().groups(grouping), self.varies());
        let mut parts = match self.polynomial() {
            Some(polynomial) => VarianceParts::of(&polynomial, groups),
            None => pick_freeze::parts(self, groups, &varies, work)?,
        };
        let is_fitted =
            self.solution.stats.route == Route::Fitted || self.record().tracked.is_some();
        let lack = |(variance, std): (&mut f64, &f64)| {
            let lack = if is_fitted { (std * std - *variance).max(0.0) } else { 0.0 };
            *variance += lack;
            lack
        };
        let unexplained: Vec<f64> = parts.variance.iter_mut().zip(self.std()).map(lack).collect();
        let weights = trapezoids(&self.solution.times);
        let share = |part: &[f64]| {
            let defined = || (0..part.len()).filter(|&time| varies[time]);
            let integral = |of: &[f64]| defined().map(|time| weights[time] * of[time]).sum::<f64>();
            let at = |time: usize| ratio(part[time], parts.variance[time]).filter(|_| varies[time]);
            Share {
                over_time: (0..part.len()).map(at).collect(),
                weighted: ratio(integral(part), integral(&parts.variance)),
            }
        };
        let effect = |(&group, [first, total]): (&usize, &[Vec<f64>; 2])| Effect {
            name: groups.names[group].clone(),
            first: share(first),
            total: share(total),
        };
        let pair = |(pair, part): (&[usize; 2], &Vec<f64>)| Interaction {
            names: pair.map(|group| groups.names[group].clone()),
            share: share(part),
        };
        Some(Sobol {
            effects: parts.effects.iter().map(effect).collect(),
            pairs: parts.pairs.as_ref().map(|pairs| pairs.iter().map(pair).collect()),
            noise: parts.noise,
            unexplained: share(&unexplained),
            labels: self.solution.network.parameter_labels.clone(),
        })
    }
}

/// A variance and its parts, at each time.
#[derive(Default)]
pub(super) struct VarianceParts {
    pub variance: Vec<f64>,
    /// The first-order and the total part of each group.
    pub effects: BTreeMap<usize, [Vec<f64>; 2]>,
    pub pairs: Option<BTreeMap<[usize; 2], Vec<f64>>>,
    pub noise: f64,
}

impl VarianceParts {
    fn of(polynomial: &Polynomial<'_>, groups: &VariableGroups) -> Self {
        let zeros = || vec![0.0; polynomial.rows.len()];
        let (mut variance, mut effects, mut pairs) = (zeros(), BTreeMap::new(), BTreeMap::new());
        for (position, term) in polynomial.terms.iter().enumerate().skip(1) {
            let add = |part: &mut Vec<f64>| {
                let squares = polynomial.rows.iter().map(|row| row[position] * row[position]);
                part.iter_mut().zip(squares).for_each(|(part, square)| *part += square);
            };
            let mut members: Vec<usize> =
                term.axes().map(|axis| groups.of[polynomial.global(axis)]).collect();
            members.sort_unstable();
            members.dedup();
            add(&mut variance);
            for &member in &members {
                let [first, total] = effects.entry(member).or_insert_with(|| [zeros(), zeros()]);
                add(total);
                if members.len() == 1 {
                    add(first);
                }
            }
            if let [left, right] = members[..] {
                add(pairs.entry([left, right]).or_insert_with(zeros));
            }
        }
        Self { variance, effects, pairs: Some(pairs), noise: 0.0 }
    }
}

/// A sampled share may stray a little outside its range.
fn ratio(part: f64, whole: f64) -> Option<f64> {
    Some(part / whole).filter(|ratio| ratio.is_finite()).map(|ratio| ratio.clamp(0.0, 1.0))
}

/// Twice the weights of the trapezoidal rule; a single time counts once.
fn trapezoids(times: &[f64]) -> Vec<f64> {
    let last = times.len() - 1;
    let around = |time: usize| times[last.min(time + 1)] - times[time.saturating_sub(1)];
    if last == 0 { vec![1.0] } else { (0..=last).map(around).collect() }
}
