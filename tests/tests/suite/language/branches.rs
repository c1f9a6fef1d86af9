//! Branches, exits and indices that depend on the time or on uncertain values.

use pwr_core::graph::{Binary, Node};
use pwr_runtime::pwr_model;

use super::agrees;

#[pwr_model]
mod schedule {
    const PRICE: [f64; 4] = [1.0, 5.0, 2.0, 7.0];
    const STEPS: [(f64, f64); 3] = [(0.5, 10.0), (1.5, 20.0), (3.0, 30.0)];

    #[derive(Clone, Copy, PartialEq)]
    enum Mode {
        Off,
        Low = 3,
        High,
    }

    pub struct Params {
        #[uncertain(Uniform(18.0, 22.0))]
        pub height: [f64; 3],
    }

    pub struct State {
        pub x: [f64; 8],
    }

    fn mode(t: f64) -> Mode {
        match t {
            ..1.0 => Mode::Off,
            t if (1.0..2.5).contains(&t) => Mode::Low,
            _ => Mode::High,
        }
    }

    fn step(t: f64) -> f64 {
        for (until, value) in STEPS {
            if t < until {
                return value;
            }
        }
        0.0
    }

    pub fn rhs(t: f64, x: &State, p: &Params, dx: &mut State) {
        dx.x[0] = -x.x[0];
        if t > 1.0 && t < 2.05 || t >= 3.5 {
            dx.x[0] += p.height[0];
        }
        let hour = t as usize;
        dx.x[1] = PRICE[hour] * x.x[1] + p.height[hour.min(2)] + STEPS[hour / 2].1;
        dx.x[2] = match mode(t) {
            Mode::Off => 0.0,
            other => f64::from(other as i32) + f64::from(other == Mode::High),
        };
        dx.x[3] = step(t) + STEPS.iter().find(|step| t < step.0).map_or(-1.0, |step| step.1);
        dx.x[4] = match hour {
            0 | 2 => x.x[0],
            n @ 1..=3 => n as f64,
            _ => unreachable!(),
        };
        dx.x[5] = STEPS.get(hour).map_or(0.5, |&(a, b)| a * b)
            + PRICE[STEPS.partition_point(|step| step.0 <= t)];
        let Some(rest) = Some(hour).filter(|_| !matches!(mode(t), Mode::Low)) else {
            dx.x[6] = 4.0;
            return;
        };
        dx.x[7] = rest as f64;
    }
}

#[test]
fn switches_in_time_give_no_warning_and_keep_sums() {
    let network = agrees(&schedule::model());
    assert_eq!(network.switch_warnings, [""; 0]);
    assert!(matches!(network.graph.node(network.states[0].rate), Node::Binary(Binary::Add, ..)));
}

#[pwr_model]
mod tangle {
    pub struct State {
        pub x: [f64; 5],
    }

    fn search(x: &[f64], trace: &mut [f64; 5]) -> [f64; 2] {
        let mut sum = 0.0;
        'rows: for i in 0..5 {
            if x[i] < -1.5 {
                continue;
            }
            for j in 0..i {
                trace[j] += 1.0;
                if x[i] * x[j] > 1.0 {
                    sum *= 2.0;
                    if x[j] > 1.2 {
                        continue 'rows;
                    } else if x[j] < -1.2 {
                        return [sum, x[i]];
                    }
                    break;
                } else if x[i] + x[j] > 1.9 {
                    trace[i] = -sum;
                    break 'rows;
                }
                sum += x[j];
            }
            trace[i] -= sum;
        }
        [sum, 0.0]
    }

    pub fn rhs(x: &State, dx: &mut State) {
        let [a, b] = search(&x.x, &mut dx.x);
        let chosen;
        if a > b {
            let mut local = [a, b];
            local[1] += 1.0;
            chosen = local;
        } else {
            dx.x = dx.x.map(|v| v * 3.0);
            chosen = [1.0, a];
        }
        let side = if chosen[0] > 0.0 { &x.x[..2] } else { &x.x[3..] };
        dx.x[0] += side[1] * chosen[1];
        dx.x[1] += 'value: {
            if b == 0.0 {
                break 'value 2.0;
            }
            dx.x[2] = 1.0;
            b
        };
    }

    #[observable]
    pub fn filtered(x: &State) -> [f64; 6] {
        let positive = || x.x.iter().filter(|&&v| v > 0.0);
        let mut last = 0.0;
        for v in positive() {
            last = 2.0 * last + v;
        }
        [
            positive().sum(),
            positive().count() as f64,
            last,
            x.x.iter().take_while(|v| **v < 1.0).map(|v| v * v).sum(),
            f64::from(x.x.iter().any(|&v| v > 1.5)) - f64::from(x.x.iter().all(|&v| v > -1.5)),
            x.x.iter().position(|&v| v < 0.0).map_or(9.0, |index| x.x[index]),
        ]
    }
}

#[test]
fn nested_exits_on_uncertain_values_merge_and_warn() {
    let network = agrees(&tangle::model());
    let warning = &network.switch_warnings[0];
    assert!(warning.contains("branches.rs:") && warning.contains("converges slowly"), "{warning}");
}
