//! Arithmetic, iterators, items and patterns.

use pwr_runtime::pwr_model;

use super::agrees;

#[pwr_model(t_end = 8.0 * HOUR, order = ORDER, check = false)]
mod numbers {
    use std::f64::consts::{self, TAU};

    const HOUR: f64 = 3600.0;
    const ORDER: usize = 2;
    const OFFSETS: [i32; 2] = [-7, 3];

    pub struct State {
        pub a: f64,
        pub b: f64,
    }

    pub fn rhs(t: f64, x: &State, dx: &mut State) {
        dx.a = f64::sin(TAU * t) - x.b / consts::E;
        dx.a *= 2.0;
        dx.b -= -x.a % 0.7;
    }

    #[observable]
    #[rustfmt::skip]
    pub fn floats(x: &State) -> [f64; 47] {
        let (a, b, unit, positive) = (x.a, x.b, x.a / 2.1, x.b + 3.5);
        let (sine, cosine) = a.sin_cos();
        [
            sine, cosine, unit.tan(), unit.asin(), unit.acos(), a.atan(), a.sinh(), a.cosh(), a.tanh(),
            a.asinh(), positive.acosh(), unit.atanh(), a.atan2(b), a.hypot(b), positive.sqrt(), a.cbrt(),
            a.exp(), a.exp2(), a.exp_m1(), positive.ln(), unit.ln_1p(), positive.log(3.0), positive.log2(),
            positive.log10(), a.powi(3), positive.powi(-2), positive.powf(a), positive.recip(),
            a.mul_add(b, 2.0), a.to_radians(), a.to_degrees(), a.abs(), a.signum(), a.floor(), a.ceil(),
            a.round(), a.trunc(), a.fract(), a.min(b), a.max(b), a.clamp(-0.5, 1.0), a.copysign(b),
            a.rem_euclid(-0.7), a.div_euclid(-0.7), a.midpoint(b), (a.floor() + 0.5).round_ties_even(),
            f64::from(a.is_sign_negative() && b.is_finite() && !b.is_nan()),
        ]
    }

    #[observable]
    #[rustfmt::skip]
    pub fn integers(t: f64) -> Vec<f64> {
        let mut seed = 12_345_u64;
        for _ in 0..3 {
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
            seed ^= seed << 13;
        }
        let ([low, high], hour) = (OFFSETS, (t * 5.0) as i32 - 6);
        let signed = [
            low / 2, low % 3, low.rem_euclid(3), low.pow(3), high.saturating_sub(5), !high, i32::from(low as u8),
            hour / 4, hour % 4, hour.rem_euclid(4), hour.clamp(0, 3), -2.9_f64 as i32, (t - 2.0) as u32 as i32,
        ];
        let empty: usize = (0..ORDER).skip(5).sum();
        let unsigned = [
            ORDER.saturating_sub(5), ORDER.abs_diff(9), 7_usize.div_ceil(ORDER), ORDER.checked_sub(3).unwrap_or(8),
            (seed >> 40) as usize, 1 << ORDER | 1, (usize::MAX - empty).min(empty + 1), 1000.0_f64.log10() as usize,
        ];
        signed.iter().map(|&n| f64::from(n)).chain(unsigned.map(|n| n as f64)).collect()
    }
}

#[test]
fn floats_and_integers_follow_rust() {
    let network = agrees(&numbers::model());
    assert_eq!(network.observables[46].name, "floats[46]");
    assert!(
        format!("{:?}", numbers::model()).contains("order: 2, neighbor_order: 1, t_end: 28800.0")
    );
}

#[pwr_model(check = false)]
mod lists {
    const N: usize = 6;
    static LINKS: &[(usize, usize, f64)] = &[(0, 3, 0.5), (4, 1, -2.0)];

    pub struct Params {
        #[uncertain(|i| Normal(mean(i), if i % 2 == 0 { 0.1 } else { 0.0 }))]
        pub w: [f64; N],
        #[fixed([[1.0, 2.0], [3.0, 4.0]])]
        pub matrix: [[f64; 2]; 2],
    }

    pub struct State {
        #[subsystem(|i| (N - 1 - i) / 2)]
        pub u: [f64; N],
        #[subsystem(|row| row)]
        pub grid: [[f64; 3]; 2],
    }

    fn mean(i: usize) -> f64 {
        1.0 + (i as f64).sin()
    }

    fn spread(from: &[f64], to: &mut [f64]) {
        for (to, pair) in to.iter_mut().zip(from.windows(2)) {
            *to += pair[1] - pair[0];
        }
    }

    fn dot<const M: usize>(a: &[f64; M], b: &[f64; M]) -> f64 {
        (0..M).map(|i| a[i] * b[i]).sum()
    }

    fn others(i: usize) -> impl Iterator<Item = usize> {
        (0..N).filter(move |&j| j != i)
    }

    pub fn init(x: &mut State, p: &Params) {
        x.u = p.w;
        x.u.rotate_left(2);
        x.u.swap(0, 5);
        x.u[..3].reverse();
        x.grid = std::array::from_fn(|i| std::array::from_fn(|j| (3 * i + j) as f64));
        x.grid[1][1..].fill(0.25);
    }

    pub fn rhs(x: &State, p: &Params, dx: &mut State) {
        let State { u, grid } = x;
        spread(&u[1..], &mut dx.u[2..]);
        for (i, rate) in dx.u.iter_mut().enumerate().rev().step_by(2) {
            *rate += others(i).map(|j| u[j] * p.w[j]).sum::<f64>();
        }
        for &(from, to, k) in LINKS {
            (dx.u[from], dx.u[to]) = (dx.u[to] + k, dx.u[from] * u[to]);
        }
        let mut copy = *grid;
        copy[0][0] = dot(&p.matrix[0], &p.matrix[1]) * dot(u, &p.w);
        let (first, second) = dx.grid.split_at_mut(1);
        first[0].copy_from_slice(&copy[0]);
        second[0] = grid[0].map(f64::exp);
        std::mem::swap(&mut first[0][1], &mut second[0][2]);
    }

    #[observable(integral)]
    pub fn iterators(x: &State) -> Vec<f64> {
        let u = &x.u;
        let mut all = vec![
            u.iter().skip(1).take(3).product(),
            u.iter().copied().fold(f64::NEG_INFINITY, f64::max),
        ];
        all.extend(u.chunks(4).map(|chunk| chunk[chunk.len() - 1]));
        all.extend(u.chunks_exact(4).flat_map(|chunk| chunk.iter().rev()));
        all.extend((1..).zip(u.iter().cycle().skip(4)).take(4).map(|(n, v)| f64::from(n) * v));
        all.extend((0..N).flat_map(|i| (i..=2).map(move |j| u[i] - u[j])));
        all.extend(u.iter().scan(0.0, |sum, v| {
            *sum += v;
            Some(*sum)
        }));
        let (even, odd): (Vec<f64>, Vec<f64>) = (0..3).map(|i| (u[2 * i], u[2 * i + 1])).unzip();
        let squares = even.iter().map(|v| v * v);
        all.push(squares.clone().sum::<f64>() / squares.len() as f64);
        all.push(odd.last().copied().unwrap_or(1.0) + u.get(N).map_or(3.0, |v| 2.0 * v));
        all.push(*u.iter().max_by(|a, b| a.total_cmp(b)).unwrap());
        all.push(u.iter().copied().reduce(f64::min).unwrap());
        all.push(LINKS.iter().position(|link| link.0 == 4).unwrap() as f64);
        if let [first, .., last] = all[..] {
            all.push(first - last);
        }
        all
    }
}

#[test]
fn arrays_slices_and_iterators_follow_rust() {
    let network = agrees(&lists::model());
    assert_eq!(network.variables.len(), 3);
    assert_eq!(network.subsystem_names, ["0", "1", "2"]);
    let subsystems: Vec<usize> =
        network.states.iter().map(|state| state.subsystem.unwrap().index()).collect();
    assert_eq!(subsystems, [2, 2, 1, 1, 0, 0, 0, 0, 0, 1, 1, 1]);
    assert!(network.observables[0].is_integral());
}

#[pwr_model(check = false)]
mod items {
    use std::ops::{Add, AddAssign, Mul};

    type Real = f64;

    #[derive(Clone, Copy)]
    struct Vector {
        x: Real,
        y: Real,
    }

    impl Vector {
        const UP: Self = Self { x: 0.0, y: 1.0 };

        fn new(x: f64, y: f64) -> Self {
            Self { x, y }
        }

        fn length(self) -> f64 {
            self.x.hypot(self.y)
        }

        fn flip(&mut self) {
            *self = Self { x: -self.x, ..*self };
        }
    }

    impl Add for Vector {
        type Output = Self;
        fn add(self, other: Self) -> Self {
            Self::new(self.x + other.x, self.y + other.y)
        }
    }

    impl AddAssign for Vector {
        fn add_assign(&mut self, other: Self) {
            *self = *self + other;
        }
    }

    impl Mul<Vector> for f64 {
        type Output = Vector;
        fn mul(self, vector: Vector) -> Vector {
            Vector::new(self * vector.x, self * vector.y)
        }
    }

    struct Spring(f64, usize);

    const SPRINGS: [Spring; 2] = [Spring(2.0, 1), Spring(0.5, 0)];

    pub struct State {
        pub q: [Real; 2],
    }

    fn power(x: f64, n: u32) -> f64 {
        if n == 0 { 1.0 } else { x * power(x, n - 1) }
    }

    fn twice(function: impl Fn(f64) -> f64, x: f64) -> f64 {
        function(function(x))
    }

    pub fn rhs(x: &State, dx: &mut State) {
        const DRAG: f64 = 0.1;
        fn half(x: f64) -> f64 {
            x / 2.0 + DRAG
        }
        assert!(x.q[0] < 10.0, "far out");
        let position = Vector::new(x.q[0], x.q[1]);
        let mut force = position.length() * Vector::UP;
        for Spring(k, index) in &SPRINGS {
            force += (k * x.q[*index]) * position;
        }
        force.flip();
        let mut calls = 0;
        let mut count = |v: f64| {
            calls += 1;
            v * f64::from(calls)
        };
        let Vector { x: a, y: b } = force;
        let a = count(a) + count(b);
        let mut n = 27;
        let steps = loop {
            n = if n & 1 == 0 { n / 2 } else { 3 * n + 1 };
            calls += 1;
            if n == 1 {
                break calls;
            }
        };
        let mut stack = vec![a, b];
        while let Some(top) = stack.pop() {
            dx.q[stack.len()] =
                twice(half, top) + twice(|v| power(v, 2), DRAG * top) + f64::from(steps);
        }
    }
}

#[test]
fn structs_methods_closures_and_recursion_follow_rust() {
    let network = agrees(&items::model());
    assert!(network.warnings.is_empty() && network.switch_warnings.is_empty());
}
