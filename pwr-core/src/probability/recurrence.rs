//! Three-term recurrences of orthonormal polynomials, and the Gauss rules they define.

/// Nodes and weights that give the mean of any polynomial of degree below twice their number.
#[derive(Clone, Debug, PartialEq)]
pub struct GaussRule {
    /// The nodes, ascending.
    pub nodes: Vec<f64>,
    /// The weight of each node. They sum to 1.
    pub weights: Vec<f64>,
}

/// Row n of a Jacobi matrix: x ψₙ = `above` ψₙ₊₁ + `diagonal` ψₙ + `below` ψₙ₋₁.
#[derive(Clone, Copy, Debug)]
struct Row {
    below: f64,
    diagonal: f64,
    /// 1 / `above`, or 0 where ψₙ is the last polynomial of a finite support.
    inverse_above: f64,
}

impl Row {
    /// ψₙ₊₁(x), from ψₙ₋₁(x) and ψₙ(x).
    #[inline]
    fn advance(&self, x: f64, previous: f64, current: f64) -> f64 {
        ((x - self.diagonal) * current - self.below * previous) * self.inverse_above
    }
}

/// The leading rows of the Jacobi matrix of a distribution with mean 0 and variance 1.
#[derive(Debug)]
pub(super) struct Recurrence {
    rows: Vec<Row>,
}

impl Recurrence {
    /// Takes the coefficients (αₙ, βₙ) of the monic recurrence πₙ₊₁ = (x − αₙ) πₙ − βₙ πₙ₋₁ for
    /// n = 1, 2, …. Standardisation fixes α₀ = 0 and β₁ = 1, which are made exact.
    pub fn new(coefficients: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let row = |diagonal: f64, below: f64| Row { below, diagonal, inverse_above: 0.0 };
        let mut rows = vec![row(0.0, 0.0)];
        for (index, (alpha, beta)) in coefficients.into_iter().enumerate() {
            let below = if index == 0 { 1.0 } else { beta.sqrt() };
            rows[index].inverse_above = below.recip();
            rows.push(row(alpha, below));
        }
        Self { rows }
    }

    /// Clears the diagonal, which holds only rounding errors if the distribution is symmetric.
    pub fn symmetrise(&mut self) {
        self.rows.iter_mut().for_each(|row| row.diagonal = 0.0);
    }

    /// The third and fourth cumulants: the skewness and the excess kurtosis.
    pub fn cumulants(&self) -> (f64, f64) {
        let skewness = self.rows[1].diagonal;
        let excess = skewness.powi(2) + self.rows[2].below.powi(2) - 2.0;
        (skewness, excess)
    }

    /// Writes ψ₀(x), ψ₁(x), …, and zeros past the last row.
    #[inline]
    pub fn evaluate(&self, x: f64, values: &mut [f64]) {
        let (mut previous, mut current) = (0.0, 1.0);
        for (value, row) in values.iter_mut().zip(&self.rows) {
            *value = current;
            (previous, current) = (current, row.advance(x, previous, current));
        }
        if let Some(rest) = values.get_mut(self.rows.len()..) {
            rest.fill(0.0);
        }
    }

    /// The first `length` coefficients of ψ_low ψ_high, where `low` ≤ `high` < `length`.
    ///
    /// Multiplying by x applies the Jacobi matrix to the coefficients, so the recurrence is run on
    /// them. Quadrature would lose the last ones to cancellation: ten digits at degree 60.
    pub fn product(&self, low: usize, high: usize, length: usize) -> Vec<f64> {
        let (mut previous, mut current) = (vec![0.0; length], vec![0.0; length]);
        current[high] = 1.0;
        for (degree, step) in (1..=low).zip(&self.rows) {
            for c in high - degree..length.min(high + degree + 1) {
                let mut sum = (self.rows[c].diagonal - step.diagonal) * current[c];
                if c > 0 {
                    sum += self.rows[c].below * current[c - 1];
                }
                if c + 1 < length {
                    sum += self.rows[c + 1].below * current[c + 1];
                }
                previous[c] = (sum - step.below * previous[c]) * step.inverse_above;
            }
            std::mem::swap(&mut previous, &mut current);
        }
        current
    }

    /// The Gauss rule whose nodes are the eigenvalues of the first `points` rows.
    pub fn gauss(&self, points: usize) -> GaussRule {
        let rows = &self.rows[..points];
        let nodes: Vec<f64> = if rows.iter().all(|row| row.diagonal == 0.0) {
            let positive: Vec<f64> =
                (points.div_ceil(2)..points).map(|rank| eigenvalue(rows, rank)).collect();
            let negative = positive.iter().rev().map(|node| -node);
            let centre = (points % 2 == 1).then_some(0.0);
            negative.chain(centre).chain(positive.clone()).collect()
        } else {
            (0..points).map(|rank| eigenvalue(rows, rank)).collect()
        };
        let mut weights: Vec<f64> = nodes.iter().map(|&x| christoffel(rows, x)).collect();
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= total);
        GaussRule { nodes, weights }
    }
}

/// The eigenvalue with `rank` others below it, by bisection on Sturm counts (Barth, Martin and
/// Wilkinson 1967). Unlike the QR iteration, this resolves small eigenvalues to their last bit.
fn eigenvalue(rows: &[Row], rank: usize) -> f64 {
    let entries = rows.iter().map(|row| row.diagonal.abs().max(row.below));
    let gershgorin = 3.0 * entries.fold(0.0, f64::max);
    let (mut low, mut high) = (-gershgorin, gershgorin);
    loop {
        let middle = low.midpoint(high);
        if !(low < middle && middle < high && high - low > f64::EPSILON.powi(2)) {
            return middle;
        }
        // A zero pivot makes the next one infinite, which still counts correctly.
        let (mut pivot, mut smaller) = (1.0, 0);
        for row in rows {
            pivot = row.diagonal - middle - row.below * row.below / pivot;
            smaller += usize::from(pivot < 0.0);
        }
        if smaller > rank {
            high = middle;
        } else {
            low = middle;
        }
    }
}

/// The weight 1 / Σ ψₙ(x)² of a node. A sum of squares keeps its relative accuracy far in the
/// tails, where the eigenvector formula of Golub and Welsch gives only noise.
fn christoffel(rows: &[Row], x: f64) -> f64 {
    let (mut previous, mut current, mut sum) = (0.0, 1.0, 0.0);
    for row in rows {
        sum += current * current;
        if sum == f64::INFINITY {
            break;
        }
        (previous, current) = (current, row.advance(x, previous, current));
    }
    1.0 / sum
}
