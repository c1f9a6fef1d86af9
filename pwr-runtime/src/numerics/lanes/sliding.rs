//! Recognises a solution that slides along a jump: the rates on both sides point at it (Filippov).

use pwr_core::index::NodeId;

use super::driver::Integrator;
use super::jumps::Watch;
use crate::numerics::simd::{LANES, Row};

/// A jump is examined if the present rates reach it within this many steps, forwards or backwards.
const NEAR: f64 = 30.0;

/// Its sides are probed this share of a step away from it, and followed for as long.
const NUDGE: f64 = 0.01;

/// A state that comes to rest on a switch is drawn to it from both sides too, but ever more slowly. A
/// sliding one has at least this share of its present speed on one side.
const LEAST_SPEED: f64 = 0.25;

impl Integrator<'_> {
    /// The jump along which some lane slides at `time`, where steps have this `length`.
    pub(super) fn sliding(
        &mut self,
        watch: &mut Watch<'_>,
        time: f64,
        length: f64,
    ) -> Option<NodeId> {
        let values = self.values.clone();
        let rates = self.drift(time, &values);
        let moved = |from: &[Row], rates: &[Row], steps: Row| -> Vec<Row> {
            let row = |(from, rate): (&Row, &Row)| {
                Row::from_fn(|lane| from.0[lane] + steps.0[lane] * length * rate.0[lane])
            };
            from.iter().zip(rates).map(row).collect()
        };
        let here = watch.read(time, &values).to_vec();
        let ahead = watch.read(time, &moved(&values, &rates, Row::from_fn(|_| 1.0))).to_vec();
        let speed = |margin: usize, lane: usize| ahead[margin].0[lane] - here[margin].0[lane];
        let steps = |margin: usize, lane: usize| -here[margin].0[lane] / speed(margin, lane);
        let nearest: [Option<usize>; LANES] = std::array::from_fn(|lane| {
            let near = (0..here.len()).filter(|&margin| steps(margin, lane).abs() < NEAR);
            near.min_by(|&a, &b| steps(a, lane).abs().total_cmp(&steps(b, lane).abs()))
        });
        // The margins on each side, and a moment later.
        let sides = [-NUDGE, NUDGE].map(|nudge| {
            let steps = Row::from_fn(|lane| {
                nearest[lane].map_or(0.0, |margin| steps(margin, lane) + nudge)
            });
            let side = moved(&values, &rates, steps);
            let later = moved(&side, &self.drift(time, &side), Row::from_fn(|_| NUDGE));
            [watch.read(time, &side).to_vec(), watch.read(time + NUDGE * length, &later).to_vec()]
        });
        let slides = |&(lane, margin): &(usize, usize)| {
            let [first, second] = sides.each_ref().map(|[now, later]| {
                (now[margin].0[lane], later[margin].0[lane] - now[margin].0[lane])
            });
            let is_attracted =
                first.0 * second.0 < 0.0 && first.0 * first.1 < 0.0 && second.0 * second.1 < 0.0;
            is_attracted
                && first.1.abs().max(second.1.abs())
                    > LEAST_SPEED * NUDGE * speed(margin, lane).abs()
        };
        let (_, margin) =
            (0..LANES).filter_map(|lane| Some((lane, nearest[lane]?))).find(slides)?;
        Some(watch.margins.sources[margin])
    }

    /// The rates of the differential unknowns at `values`.
    fn drift(&mut self, time: f64, values: &[Row]) -> Vec<Row> {
        self.rates.rows[..values.len()].copy_from_slice(values);
        let mut rates = self.system.rates.run(time, &mut self.rates).to_vec();
        self.algebraic.iter().for_each(|&row| rates[row] = Row::ZERO);
        rates
    }
}
