//! Sparse linear maps, factored into a straight line of multiply-adds.

/// `values[target] = values[base] + Σ weights[i] * values[sources[i]]`
///
/// With two sources, a table spends half as much on indices and stores as with one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gate {
    /// The slot that is written.
    pub target: u32,
    /// The slot that is added.
    pub base: u32,
    /// The slots that are scaled. The second is [`Circuit::ZERO`] if there is only one.
    pub sources: [u32; 2],
    /// The scales.
    pub weights: [f64; 2],
}

impl Gate {
    fn new(target: u32, base: u32, summands: &[(f64, u32)]) -> Self {
        let [first, second] =
            [0, 1].map(|position| summands.get(position).copied().unwrap_or((0.0, Circuit::ZERO)));
        Self { target, base, sources: [first.1, second.1], weights: [first.0, second.0] }
    }
}

/// A linear map. Slot 0 holds zero, and the inputs follow it.
#[derive(Clone, Debug, PartialEq)]
pub struct Circuit {
    /// The number of inputs.
    pub inputs: usize,
    /// The number of slots.
    pub slots: usize,
    /// The work, in order.
    pub gates: Vec<Gate>,
    /// The slot of each output.
    pub outputs: Vec<u32>,
}

impl Circuit {
    /// The slot that holds zero.
    pub const ZERO: u32 = 0;

    /// A circuit with no gates and no outputs yet.
    pub fn new(inputs: usize) -> Self {
        Self { inputs, slots: inputs + 1, gates: Vec::new(), outputs: Vec::new() }
    }

    /// The slot of an input.
    pub fn input(position: usize) -> u32 {
        position as u32 + 1
    }

    /// Returns a slot that holds the weighted sum of other slots.
    pub fn sum(&mut self, mut summands: Vec<(f64, u32)>) -> u32 {
        summands.retain(|&(weight, slot)| weight != 0.0 && slot != Self::ZERO);
        // One long chain would wait on itself, so a long sum runs as four interleaved ones.
        let chains = if summands.len() > 24 { 4 } else { 1 };
        let mut sums = vec![Self::ZERO; chains];
        if let Some(unit) = summands.iter().position(|&(weight, _)| weight == 1.0) {
            sums[0] = summands.remove(unit).1;
        }
        let first_own = self.slots as u32;
        for (position, pair) in summands.chunks(2).enumerate() {
            let base = sums[position % chains];
            let target = if base < first_own { self.new_slot() } else { base };
            self.gates.push(Gate::new(target, base, pair));
            sums[position % chains] = target;
        }
        let others: Vec<(f64, u32)> = sums[1..].iter().map(|&sum| (1.0, sum)).collect();
        self.gates.extend(others.chunks(2).map(|pair| Gate::new(sums[0], sums[0], pair)));
        sums[0]
    }

    /// Applies the map to one vector.
    pub fn apply(&self, input: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.slots];
        values[1..=self.inputs].copy_from_slice(input);
        for gate in &self.gates {
            let [first, second] =
                [0, 1].map(|i| gate.weights[i] * values[gate.sources[i] as usize]);
            values[gate.target as usize] = values[gate.base as usize] + first + second;
        }
        self.outputs.iter().map(|&slot| values[slot as usize]).collect()
    }

    fn new_slot(&mut self) -> u32 {
        self.slots += 1;
        self.slots as u32 - 1
    }
}
