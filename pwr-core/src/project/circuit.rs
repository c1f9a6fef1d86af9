//! Sparse linear maps, factored into a straight line of multiply-adds.

/// `values[target] = values[base] + weight * values[source]`
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gate {
    /// The slot that is written.
    pub target: u32,
    /// The slot that is added.
    pub base: u32,
    /// The slot that is scaled.
    pub source: u32,
    /// The scale.
    pub weight: f64,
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
        let chains = if summands.len() > 16 { 4 } else { 1 };
        let mut sums = vec![Self::ZERO; chains];
        if let Some(unit) = summands.iter().position(|&(weight, _)| weight == 1.0) {
            sums[0] = summands.remove(unit).1;
        }
        let first_own = self.slots as u32;
        for (position, &(weight, source)) in summands.iter().enumerate() {
            let base = sums[position % chains];
            let target = if base < first_own { self.new_slot() } else { base };
            self.gates.push(Gate { target, base, source, weight });
            sums[position % chains] = target;
        }
        let total = sums[0];
        self.gates.extend(sums[1..].iter().map(|&source| Gate {
            target: total,
            base: total,
            source,
            weight: 1.0,
        }));
        total
    }

    /// Applies the map to one vector.
    pub fn apply(&self, input: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.slots];
        values[1..=self.inputs].copy_from_slice(input);
        for gate in &self.gates {
            values[gate.target as usize] =
                values[gate.base as usize] + gate.weight * values[gate.source as usize];
        }
        self.outputs.iter().map(|&slot| values[slot as usize]).collect()
    }

    fn new_slot(&mut self) -> u32 {
        self.slots += 1;
        self.slots as u32 - 1
    }
}
