//! Some batches of points, with the model's outputs there.

use std::sync::Arc;

use crate::numerics::simd::{LANES, Row};

/// Each variable, and each output at each time, has one column of values.
#[derive(Debug)]
pub(crate) struct Chunk {
    /// All lanes of its batches, but for the last chunk of a sample of odd size.
    pub points: usize,
    pub batches: usize,
    times: usize,
    /// Only fits read these, and they work in single precision.
    variables: Vec<[f32; LANES]>,
    /// Less their origins, and zero past the last point.
    values: Vec<Row>,
    /// Those of importance sampling, and their roots; zero past the last point.
    pub weights: Vec<Row>,
    roots: Vec<[f32; LANES]>,
}

impl Chunk {
    pub fn new(points: usize, variables: usize, outputs: usize, times: usize) -> Self {
        let batches = points.div_ceil(LANES);
        let variables = vec![[0.0; LANES]; variables * batches];
        Self {
            points,
            batches,
            times,
            variables,
            values: vec![Row::ZERO; outputs * times * batches],
            weights: vec![Row::ZERO; batches],
            roots: vec![[0.0; LANES]; batches],
        }
    }

    /// Fills in one batch.
    pub fn set(
        &mut self,
        batch: usize,
        (variables, weights): (&[Row], Row),
        values: &[Row],
        origins: &[f64],
    ) {
        for (column, row) in self.variables.chunks_exact_mut(self.batches).zip(variables) {
            column[batch] = row.0.map(|value| value as f32);
        }
        let used = (self.points - LANES * batch).min(LANES);
        self.weights[batch] = Row::from_fn(|lane| if lane < used { weights.0[lane] } else { 0.0 });
        self.roots[batch] = self.weights[batch].0.map(|weight| weight.sqrt() as f32);
        for ((column, row), origin) in
            self.values.chunks_exact_mut(self.batches).zip(values).zip(origins)
        {
            column[batch].0 = row.0.map(|value| value - origin);
            if used < LANES {
                column[batch].0[used..].fill(0.0);
            }
        }
    }

    /// The lanes of all its batches.
    pub fn lanes(&self) -> usize {
        LANES * self.batches
    }

    pub fn roots(&self) -> &[f32] {
        self.roots.as_flattened()
    }

    /// Whether all values are finite whose `origins` are.
    pub fn is_finite(&self, origins: &[f64]) -> bool {
        let columns = self
            .values
            .chunks_exact(self.batches)
            .zip(origins)
            .filter(|(_, origin)| origin.is_finite());
        let finite = |column: &[Row]| {
            bytemuck::cast_slice::<Row, f64>(column)
                .iter()
                .fold(true, |all, value| all & value.is_finite())
        };
        columns.into_iter().all(|(column, _)| finite(column))
    }

    pub fn variable(&self, variable: usize) -> &[f32] {
        self.variables[variable * self.batches..][..self.batches].as_flattened()
    }

    pub fn column(&self, output: usize, time: usize) -> &[Row] {
        &self.output(output)[time * self.batches..][..self.batches]
    }

    /// The columns of one output, time by time.
    pub fn output(&self, output: usize) -> &[Row] {
        let rows = self.times * self.batches;
        &self.values[output * rows..][..rows]
    }
}

/// The first points of a sample, for its quantiles. They are listed lane by lane, so that each of
/// their [`GROUPS`](super::GROUPS) is independent of the others.
#[derive(Clone, Debug, Default)]
pub(crate) struct Kept {
    pub points: usize,
    chunks: Vec<Arc<Chunk>>,
    origins: Vec<f64>,
    /// The lane and the batch of each. Weighted points are picked as often as their weights say.
    picks: Vec<(usize, usize)>,
}

impl Kept {
    /// The first `batches` of `chunks`.
    pub fn new(chunks: Vec<Arc<Chunk>>, batches: usize, origins: Vec<f64>) -> Self {
        let rows: Vec<Row> =
            chunks.iter().flat_map(|chunk| &chunk.weights).take(batches).copied().collect();
        let total: f64 = rows.iter().flat_map(|row| row.0).sum();
        let (points, mut picks, mut passed) = (LANES * batches, Vec::new(), 0.0);
        // Systematic resampling: one pick at the middle of each equal share of the weights.
        for (lane, batch) in
            (0..LANES).flat_map(|lane| (0..batches).map(move |batch| (lane, batch)))
        {
            passed += rows[batch].0[lane] * (points as f64 / total);
            picks.resize((passed.round() as usize).min(points), (lane, batch));
        }
        Self { points, chunks, origins, picks }
    }

    /// From points that each hold all outputs at one time after another.
    pub fn from_points(points: &[Vec<f64>], outputs: usize, times: usize) -> Self {
        let mut chunk = Chunk::new(points.len(), 0, outputs, times);
        for (point, values) in points.iter().enumerate() {
            let (lane, batch) = (point / chunk.batches, point % chunk.batches);
            for (position, &value) in values.iter().enumerate() {
                let column = position % outputs * times + position / outputs;
                chunk.values[column * chunk.batches + batch].0[lane] = value;
            }
        }
        // Adding −0 changes no bit.
        let origins = vec![-0.0; if points.is_empty() { 0 } else { outputs * times }];
        let picks =
            (0..points.len()).map(|point| (point / chunk.batches, point % chunk.batches)).collect();
        Self { points: points.len(), chunks: vec![Arc::new(chunk)], origins, picks }
    }

    /// The values of one output at one time.
    pub fn values(&self, output: usize, time: usize) -> Vec<f64> {
        let rows = self.chunks.iter().flat_map(|chunk| chunk.column(output, time));
        let rows: Vec<&Row> = rows.take(self.points.div_ceil(LANES)).collect();
        let origin =
            self.chunks.first().and_then(|chunk| self.origins.get(output * chunk.times + time));
        self.picks.iter().filter_map(|&(lane, batch)| Some(origin? + rows[batch].0[lane])).collect()
    }
}
