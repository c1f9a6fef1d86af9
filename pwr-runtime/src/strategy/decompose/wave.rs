//! The modes of a graph, heard in a wave that runs over it.
//!
//! Each node steps u(t + 1) = 2 u(t) − u(t − 1) − c² (L u)(t) from its neighbours' values alone.
//! From rest, the mode of eigenvalue λ rings as cos ω(t + ½), with 2 sin(ω/2) = c √λ, so the
//! height of that peak in a node's own spectrum is the node's entry in the mode.

use std::f64::consts::PI;

use nalgebra::{Complex, DMatrix, DVector};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::links::{Links, groups};
use super::spectrum::Modes;

/// c². The wave grows without bound at 2, where λ reaches 2.
const SPEED_SQUARED: f64 = 1.5;

/// The least amplitude of a new mode. A start gives each about 0.6, and the window leaks under 3%.
const AUDIBLE: f64 = 0.2;

/// Listening ends after this many starts in a row that bring no new mode.
const SILENT_STARTS: usize = 8;

/// How often the length of the run may double.
const DOUBLINGS: usize = 4;

/// With so many steps, the slowest modes of a uniform chain lie more than three bins apart. A small graph gets more,
/// since they cost nothing.
const STEPS_PER_NODE: usize = 4;
const FEWEST_STEPS: usize = 64;

/// Listens for twice as long each time, until the clusters stay the same.
pub(super) fn spectrum(links: &Links, count: Option<usize>) -> Modes {
    let adjacency = links.normalised();
    let steps = (STEPS_PER_NODE * links.nodes()).next_power_of_two().max(FEWEST_STEPS);
    let clusters = |modes: &Modes| groups(&modes.clusters(links, count));
    let mut modes = listen(&adjacency, steps);
    for doubling in 1..=DOUBLINGS {
        let shorter = std::mem::replace(&mut modes, listen(&adjacency, steps << doubling));
        if clusters(&shorter) == clusters(&modes) {
            break;
        }
    }
    modes
}

/// Collects modes from random starts. One start shows one mode at each peak, so eigenvalues that
/// repeat, or lie too close to be resolved, take a start each.
fn listen(adjacency: &Links, steps: usize) -> Modes {
    let nodes = adjacency.nodes();
    let transform = CosineTransform::new(steps);
    let mut random = Pcg64::seed_from_u64(0);
    let mut modes: Vec<(f64, DVector<f64>)> = Vec::new();
    let mut silent = 0;
    while modes.len() < nodes && silent < SILENT_STARTS {
        silent += 1;
        let start = (0..nodes).map(|_| random.random_range(-1.0..1.0)).collect();
        let mut heard = propagate(adjacency, start, steps);
        transform.apply_to_rows(&mut heard);
        for bin in peaks(&heard) {
            let mut shape = heard.column(bin).into_owned();
            modes.iter().for_each(|(_, known)| shape.axpy(-shape.dot(known), known, 1.0));
            if shape.normalize_mut() > AUDIBLE {
                // Rayleigh's quotient is far sharper than the frequency of the bin.
                let terms = (0..nodes).map(|i| shape[i] * adjacency.gather(i, shape.as_slice()));
                modes.push((1.0 - terms.sum::<f64>(), shape));
                silent = 0;
            }
        }
    }
    Modes::new(modes)
}

/// The wave from rest at `now`: a row for each node, and a column for each step.
fn propagate(adjacency: &Links, mut now: Vec<f64>, steps: usize) -> DMatrix<f64> {
    let mut history = Vec::with_capacity(now.len() * steps);
    let mut before = now.clone();
    for _ in 0..steps {
        history.extend_from_slice(&now);
        for (node, value) in before.iter_mut().enumerate() {
            let pull = adjacency.gather(node, &now) - now[node];
            *value = 2.0 * now[node] - *value + SPEED_SQUARED * pull;
        }
        std::mem::swap(&mut now, &mut before);
    }
    DMatrix::from_vec(now.len(), steps, history)
}

/// The audible bins that are louder than those beside them, loudest first.
fn peaks(heard: &DMatrix<f64>) -> Vec<usize> {
    let loudness: Vec<f64> = heard.column_iter().map(|bin| bin.norm()).collect();
    let is_peak = |&bin: &usize| {
        let around = &loudness[bin.saturating_sub(1)..loudness.len().min(bin + 2)];
        loudness[bin] > AUDIBLE && around.iter().all(|&other| other <= loudness[bin])
    };
    let mut peaks: Vec<usize> = (0..loudness.len()).filter(is_peak).collect();
    peaks.sort_by(|&a, &b| loudness[b].total_cmp(&loudness[a]));
    peaks
}

/// The amplitudes of cos(π bin (t + ½) / steps) in a signal, by a radix-2 FFT.
///
/// The wave is even about t = −½, so a Hann window centred there keeps every amplitude real.
struct CosineTransform {
    window: Vec<f64>,
    /// exp(−iπ k / (2 steps)) for k below 2 steps.
    turns: Vec<Complex<f64>>,
}

impl CosineTransform {
    /// `steps` is a power of two.
    fn new(steps: usize) -> Self {
        let angle = |k: f64| 0.5 * PI * k / steps as f64;
        let hann = |t| angle(t as f64 + 0.5).cos().powi(2) * 4.0 / steps as f64;
        let turn = |k| Complex::new(angle(k as f64).cos(), -angle(k as f64).sin());
        Self { window: (0..steps).map(hann).collect(), turns: (0..2 * steps).map(turn).collect() }
    }

    fn apply_to_rows(&self, signals: &mut DMatrix<f64>) {
        let length = self.turns.len();
        let mut work = vec![Complex::default(); length];
        for mut signal in signals.row_iter_mut() {
            work.fill(Complex::default());
            for (t, (value, weight)) in signal.iter().zip(&self.window).enumerate() {
                work[t.reverse_bits() >> (usize::BITS - length.ilog2())].re = value * weight;
            }
            for half in (0..length.ilog2()).map(|level| 1 << level) {
                let stride = length / half;
                for block in work.chunks_exact_mut(2 * half) {
                    let (evens, odds) = block.split_at_mut(half);
                    for (k, (even, odd)) in evens.iter_mut().zip(odds).enumerate() {
                        let turned = *odd * self.turns[k * stride];
                        (*even, *odd) = (*even + turned, *even - turned);
                    }
                }
            }
            for (bin, amplitude) in signal.iter_mut().enumerate() {
                *amplitude = (work[bin] * self.turns[bin]).re;
            }
        }
    }
}
