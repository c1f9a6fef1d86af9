//! Standardised distributions with their orthonormal polynomials.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, PoisonError};

use rustc_hash::FxHashMap;

use super::density::Cumulative;
use super::law::Law;
use super::measure::Moments;
use super::quantile::{self, NEARLY_NORMAL_SHAPE};
use super::recurrence::{GaussRule, Recurrence};
use crate::fingerprint::fingerprint;
use crate::graph::Bits;

/// The rows of the shortest recurrence that is computed. Each further one is twice as long.
const FIRST_ROWS: usize = 16;

/// A distribution with mean 0 and variance 1, and its orthonormal polynomials ψ₀ = 1, ψ₁(ξ) = ξ, ….
///
/// Families are compared and hashed by their kind and the bits of their shape arguments. Equal
/// families share their tables, which are computed on first use.
#[derive(Clone)]
pub struct Family(Arc<Tables>);

struct Tables {
    law: Law,
    /// Stands for the law in hashes, since it may hold thousands of samples.
    digest: u64,
    /// The number of polynomials, if it is finite.
    size: Option<usize>,
    moments: Moments,
    /// A request is served by the shortest that suffices, so no result depends on earlier calls.
    recurrences: [OnceLock<Recurrence>; 24],
    rules: Memo<usize, GaussRule>,
    cumulative: OnceLock<Cumulative>,
    /// The probability up to each value of a discrete law.
    totals: OnceLock<Vec<f64>>,
}

impl Family {
    /// The standard normal distribution.
    pub fn normal() -> Self {
        Self::new(Law::Normal)
    }

    /// The uniform distribution on [−√3, √3].
    pub fn uniform() -> Self {
        Self::new(Law::Uniform)
    }

    pub(super) fn new(law: Law) -> Self {
        static KNOWN: LazyLock<Memo<Law, Family>> = LazyLock::new(Memo::new);
        KNOWN.get(law, |law| {
            Self(Arc::new(Tables {
                law: law.clone(),
                digest: fingerprint(law),
                size: law.size(),
                moments: law.moments(),
                recurrences: Default::default(),
                rules: Memo::new(),
                cumulative: OnceLock::new(),
                totals: OnceLock::new(),
            }))
        })
    }

    pub(super) fn law(&self) -> &Law {
        &self.0.law
    }

    /// The moments of the natural variable, before standardisation.
    pub(super) fn moments(&self) -> Moments {
        self.0.moments
    }

    /// The name of the polynomials. Those with no classical name go by the procedure that finds them.
    pub fn polynomial_name(&self) -> &'static str {
        match self.0.law {
            Law::Normal => "Hermite",
            Law::Uniform => "Legendre",
            Law::Beta(..) => "Jacobi",
            Law::Gamma(_) => "Laguerre",
            Law::Density(_) | Law::Extreme(_) | Law::Discrete(_) => "Stieltjes",
        }
    }

    /// The degree of the last polynomial, if the variable takes finitely many values.
    pub fn max_degree(&self) -> Option<usize> {
        self.0.size.map(|size| size - 1)
    }

    /// Whether −ξ is distributed as ξ, so that ψₙ has the parity of n.
    pub fn is_symmetric(&self) -> bool {
        self.0.law.is_symmetric()
    }

    /// Whether both ends of the support are finite.
    pub fn is_bounded(&self) -> bool {
        let (low, high) = self.support();
        low.is_finite() && high.is_finite()
    }

    /// The least and the greatest value, which may be infinite.
    pub fn support(&self) -> (f64, f64) {
        let ((low, high), moments) = (self.0.law.support(), self.moments());
        let (low, high) = (moments.standardise(low), moments.standardise(high));
        (if self.is_symmetric() { -high } else { low }, high)
    }

    /// Fills `values` with ψ₀(x), ψ₁(x), …, and with zeros past [`max_degree`](Self::max_degree).
    #[inline]
    pub fn evaluate(&self, x: f64, values: &mut [f64]) {
        self.recurrence(values.len()).evaluate(x, values);
    }

    /// The Gauss rule with this many points, or with one for each polynomial if there are fewer.
    ///
    /// The rule of a symmetric family is exactly symmetric, and the one-point rule is exactly 0.
    pub fn gauss(&self, points: usize) -> GaussRule {
        let points = points.min(self.0.size.unwrap_or(points));
        let compute = |&points: &usize| self.recurrence(points).gauss(points);
        self.0.rules.get(points, compute)
    }

    /// The mean fourth power of the polynomial of a `degree` that exists.
    pub fn kurtosis(&self, degree: usize) -> f64 {
        self.product(degree, degree).iter().map(|share| share * share).sum()
    }

    /// The numbers of ψ_n = (slope · x + offset) ψ_(n−1) + weight · ψ_(n−2), for a `degree` n from one on.
    pub fn step(&self, degree: usize) -> [f64; 3] {
        // The expansion of x ψ_(n−1), since ψ_1 = x.
        let product = self.product(1, degree - 1);
        let slope = product[degree].recip();
        let weight = degree.checked_sub(2).map_or(0.0, |lower| -slope * product[lower]);
        [slope, -slope * product[degree - 1], weight]
    }

    /// The expansion of ψ_a ψ_b: entry c is E[ψ_a ψ_b ψ_c], for c up to a + b or the last degree.
    ///
    /// Entries that orthonormality or parity decide are exactly 0 or 1.
    pub fn product(&self, a: usize, b: usize) -> Vec<f64> {
        let (low, high) = (a.min(b), a.max(b));
        let last = (a + b).min(self.max_degree().unwrap_or(a + b));
        if high > last {
            return vec![0.0; last + 1];
        }
        let mut entries = self.recurrence(last + 1).product(low, high, last + 1);
        if a == b {
            entries[0] = 1.0;
        }
        entries
    }

    /// The value below which the probability `u` lies: a sample, if `u` is uniform on (0, 1).
    pub fn quantile(&self, u: f64) -> f64 {
        if !(0.0 < u && u < 1.0) {
            return match u {
                0.0 => self.support().0,
                1.0 => self.support().1,
                _ => f64::NAN,
            };
        }
        let nearly_normal = || quantile::nearly_normal(self.recurrence(3).cumulants(), u);
        let natural = match &self.0.law {
            Law::Normal => return quantile::normal(u),
            Law::Uniform => u,
            Law::Beta(alpha, beta) if alpha.get().min(beta.get()) >= NEARLY_NORMAL_SHAPE => {
                return nearly_normal();
            }
            Law::Beta(alpha, beta) => quantile::beta(alpha.get(), beta.get(), u),
            Law::Gamma(shape) if shape.get() >= NEARLY_NORMAL_SHAPE => return nearly_normal(),
            Law::Gamma(shape) => quantile::gamma(shape.get(), u),
            Law::Density(density) => {
                let tabulate = || Cumulative::new(density.clone());
                self.0.cumulative.get_or_init(tabulate).quantile(u)
            }
            Law::Extreme(extreme) => extreme.quantile(u),
            Law::Discrete(atoms) => {
                let totals = self.0.totals.get_or_init(|| {
                    let add = |total: &mut f64, (_, mass): &(Bits, Bits)| {
                        *total += mass.get();
                        Some(*total)
                    };
                    atoms[..atoms.len() - 1].iter().scan(0.0, add).collect()
                });
                atoms[totals.partition_point(|&total| total < u)].0.get()
            }
        };
        self.moments().standardise(natural)
    }

    /// The value that has the same rank as `score` has in the standard normal distribution.
    pub fn at_normal_score(&self, score: f64) -> f64 {
        self.quantile(quantile::normal_rank(score))
    }

    #[inline]
    fn recurrence(&self, rows: usize) -> &Recurrence {
        let tier = rows.div_ceil(FIRST_ROWS).next_power_of_two().ilog2();
        let rows = self.0.size.unwrap_or(usize::MAX).min(FIRST_ROWS << tier);
        self.0.recurrences[tier as usize].get_or_init(|| self.0.law.recurrence(rows))
    }
}

impl fmt::Debug for Family {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.law.fmt(formatter)
    }
}

impl PartialEq for Family {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Family {}

impl Hash for Family {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.digest.hash(state);
    }
}

/// The known values of a pure function.
struct Memo<K, V>(Mutex<FxHashMap<K, V>>);

impl<K: Eq + Hash, V: Clone> Memo<K, V> {
    fn new() -> Self {
        Self(Mutex::default())
    }

    /// `compute` runs without the lock, since one family may need another.
    fn get(&self, key: K, compute: impl FnOnce(&K) -> V) -> V {
        let lock = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(value) = lock().get(&key) {
            return value.clone();
        }
        let value = compute(&key);
        lock().entry(key).or_insert(value).clone()
    }
}
