//! The coefficients that one piece shows its neighbours, over one window.

use crate::numerics::integrate::Span;

/// Where a step is sampled: the Chebyshev-Lobatto points of [0, 1]. Five values fix a quartic,
/// which is the explicit method's own dense output.
const SAMPLES: [f64; 5] = [0.0, 0.146_446_609_406_726_24, 0.5, 0.853_553_390_593_273_8, 1.0];

/// A reader's step spans at most this many of a waveform's. A pulse takes its own integrator at least
/// six, so the reader samples it, and pieces that are not neighbours still keep their own pace.
const SPANNED_STEPS: usize = 4;

/// A polynomial in the fraction of a step, lowest power first.
type Quartic = [f64; 5];

/// Several continuous, piecewise quartic functions of time.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Waveform {
    width: usize,
    /// The start of the first step and the end of each.
    knots: Vec<f64>,
    /// `width` polynomials for each step.
    polynomials: Vec<Quartic>,
}

/// A waveform at one time.
#[derive(Clone, Copy)]
pub(crate) struct Instant<'a> {
    polynomials: &'a [Quartic],
    fraction: f64,
}

impl Instant<'_> {
    #[inline]
    pub fn value(self, component: usize) -> f64 {
        let ([a, b, c, d, e], x) = (self.polynomials[component], self.fraction);
        (a + x * b) + (x * x) * ((c + x * d) + (x * x) * e)
    }
}

impl Waveform {
    /// Empties it, keeping its memory.
    pub fn begin(&mut self, width: usize, time: f64) {
        self.width = width;
        self.knots.clear();
        self.knots.push(time);
        self.polynomials.clear();
    }

    /// Appends it to a message.
    #[cfg(feature = "mpi")]
    pub fn write(&self, message: &mut crate::solve::ranks::Writer) {
        message.number(self.width).list(&self.knots).list(&self.polynomials);
    }

    /// Becomes the next one in a message.
    #[cfg(feature = "mpi")]
    pub fn read(&mut self, message: &mut crate::solve::ranks::Reader<'_>) {
        self.width = message.number();
        message.list().clone_into(&mut self.knots);
        message.list().clone_into(&mut self.polynomials);
    }

    /// Becomes constant in time.
    pub fn hold(&mut self, time: f64, values: impl ExactSizeIterator<Item = f64>) {
        self.begin(values.len(), time);
        self.knots.push(time);
        self.polynomials.extend(values.map(|value| [value, 0.0, 0.0, 0.0, 0.0]));
    }

    /// Appends a step. `sample` hands the components at a time to the sink that it is given.
    #[inline]
    pub fn push(&mut self, step: Span, mut sample: impl FnMut(f64, Sink<'_>)) {
        let first = self.polynomials.len();
        self.knots.push(step.end);
        self.polynomials.resize(first + self.width, [0.0; 5]);
        let polynomials = &mut self.polynomials[first..];
        for (position, fraction) in SAMPLES.into_iter().enumerate() {
            let time =
                if fraction == 1.0 { step.end } else { step.start + fraction * step.length() };
            sample(time, Sink { polynomials, position });
        }
        polynomials.iter_mut().for_each(|values| *values = through(*values));
    }

    /// The waveform at a time. Past its ends it stays as it is there.
    #[inline]
    pub fn at(&self, time: f64) -> Instant<'_> {
        let step = self.knots[1..self.knots.len() - 1].partition_point(|&knot| knot < time);
        let (start, end) = (self.knots[step], self.knots[step + 1]);
        let fraction =
            if end > start { ((time - start) / (end - start)).clamp(0.0, 1.0) } else { 0.0 };
        Instant { polynomials: &self.polynomials[step * self.width..][..self.width], fraction }
    }

    /// The latest end of a reader's step from `time`.
    pub fn reach(&self, time: f64) -> f64 {
        let passed = self.knots.partition_point(|&knot| knot <= time * (1.0 + Span::SLIVER));
        self.knots.get(passed + SPANNED_STEPS - 1).copied().unwrap_or(f64::INFINITY)
    }

    /// The largest difference from `other` at the ends and middles of the steps, in `accuracy`.
    pub fn distance(&self, other: &Self, accuracy: &[f64]) -> f64 {
        if self.width == 0 {
            return 0.0;
        }
        let mut largest: f64 = 0.0;
        for time in self.knots.windows(2).flat_map(|step| [step[0].midpoint(step[1]), step[1]]) {
            let (own, theirs) = (self.at(time), other.at(time));
            let gaps =
                (0..self.width).map(|i| (own.value(i) - theirs.value(i)).abs() / accuracy[i]);
            largest = gaps.fold(largest, f64::max);
        }
        largest
    }

    /// Becomes the first guess for `window`, which begins where `past` ends.
    ///
    /// It is Newton's backward series through four points of the past, cut off where its terms stop
    /// shrinking and at `max_degree`. Returns the degree.
    pub fn extrapolate(
        &mut self,
        past: &Self,
        window: Span,
        accuracy: &[f64],
        max_degree: usize,
    ) -> usize {
        let spacing = (window.start - past.knots[0]).min(window.length()) / 3.0;
        if spacing <= 0.0 || max_degree == 0 {
            let end = past.at(window.start);
            self.hold(window.start, (0..past.width).map(|component| end.value(component)));
            return 0;
        }
        let points = [0.0, 1.0, 2.0, 3.0].map(|back| past.at(window.start - back * spacing));
        let reach = window.length() / spacing;
        let at_end =
            [reach, reach * (reach + 1.0) / 2.0, reach * (reach + 1.0) * (reach + 2.0) / 6.0];
        let mut sizes = [0.0_f64; 3];
        self.begin(past.width, window.start);
        self.knots.push(window.end);
        for (component, accuracy) in accuracy.iter().enumerate() {
            let [a, b, c, d] = points.map(|point| point.value(component));
            let differences = [a - b, a - 2.0 * b + c, a - 3.0 * (b - c) - d];
            (0..3).for_each(|order| {
                sizes[order] += (at_end[order] * differences[order] / accuracy).powi(2)
            });
            self.polynomials.push([a, differences[0], differences[1], differences[2], 0.0]);
        }
        let degree = (1 + (1..3).take_while(|&order| sizes[order] < sizes[order - 1]).count())
            .min(max_degree);
        for polynomial in &mut self.polynomials {
            polynomial[degree + 1..].fill(0.0);
            let [value, first, second, third, _] = *polynomial;
            let linear = reach * (first + second / 2.0 + third / 3.0);
            *polynomial = [
                value,
                linear,
                reach.powi(2) * (second + third) / 2.0,
                reach.powi(3) * third / 6.0,
                0.0,
            ];
        }
        degree
    }
}

/// Takes the components of a waveform at one time.
pub(crate) struct Sink<'a> {
    polynomials: &'a mut [Quartic],
    position: usize,
}

impl Sink<'_> {
    #[inline]
    pub fn fill(self, values: impl Iterator<Item = f64>) {
        self.polynomials
            .iter_mut()
            .zip(values)
            .for_each(|(samples, value)| samples[self.position] = value);
    }
}

/// The quartic with the given values at [`SAMPLES`].
#[inline]
fn through(values: [f64; 5]) -> Quartic {
    // In u = 2x − 1 the samples are symmetric, so the even and the odd part are fitted apart.
    let [start, early, middle, late, end] = values.map(|value| value - values[0]);
    let (even_inner, even_outer) = ((early + late) / 2.0 - middle, (start + end) / 2.0 - middle);
    let (odd_inner, odd_outer) =
        ((late - early) * std::f64::consts::FRAC_1_SQRT_2, (end - start) / 2.0);
    let (u1, u3) = (2.0 * odd_inner - odd_outer, 2.0 * (odd_outer - odd_inner));
    let (u2, u4) = (4.0 * even_inner - even_outer, 2.0 * even_outer - 4.0 * even_inner);
    [
        values[0],
        2.0 * u1 - 4.0 * u2 + 6.0 * u3 - 8.0 * u4,
        4.0 * u2 - 12.0 * u3 + 24.0 * u4,
        8.0 * u3 - 32.0 * u4,
        16.0 * u4,
    ]
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sampled(function: impl Fn(f64) -> f64) -> Waveform {
        let mut waveform = Waveform::default();
        waveform.begin(1, 1.0);
        for (start, end) in [(1.0, 1.3), (1.3, 2.0)] {
            waveform
                .push(Span { start, end }, |time, sink| sink.fill([function(time)].into_iter()));
        }
        waveform
    }

    #[test]
    fn a_quartic_is_reproduced() {
        let quartic = |t: f64| 293.0 + t - 2.0 * t.powi(2) + 0.3 * t.powi(3) + 0.7 * t.powi(4);
        let waveform = sampled(quartic);
        for time in [1.0, 1.11, 1.3, 1.77, 2.0] {
            assert!((waveform.at(time).value(0) - quartic(time)).abs() < 1e-12);
        }
    }

    #[test]
    fn a_gentle_cubic_is_extrapolated_exactly() {
        let cubic = |t: f64| 5.0 * t + 0.2 * t.powi(2) + 0.01 * t.powi(3);
        let mut guess = Waveform::default();
        assert_eq!(guess.extrapolate(&sampled(cubic), Span { start: 2.0, end: 3.5 }, &[1.0], 3), 3);
        assert!((guess.at(3.1).value(0) - cubic(3.1)).abs() < 1e-10);
    }
}
