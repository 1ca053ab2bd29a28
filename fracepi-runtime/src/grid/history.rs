//! The Grünwald-Letnikov history, at a cost per step that does not grow with the past.
//!
//! The Caputo derivative at node `k` is `h^−a·(y_k − H_k)`. Summed by parts,
//! `H_k = y_(k−1) − Σ_(j≥1) W_j·(y_(k−j) − y_(k−j−1))`, where the partial sums of the weights are
//! `W_j = sin(πa)/π · ∫₀^∞ exp(−jx)(eˣ − 1)^(a−1) dx`. The trapezoid rule in `ln x` makes that a
//! sum of exponentials. Since only changes are summed, an error in a weight cannot move a total.

use crate::lanes::{LANES, Lanes};
use crate::problem::Problem;
use crate::slow_modes::{self, OCTAVES_BELOW_SPAN};

/// Gives the weights a relative error of about 1e-12.
const PER_OCTAVE: usize = 2;
/// A mode with `x` above `2^FASTEST_OCTAVE` has died away within one step.
const FASTEST_OCTAVE: f64 = 5.0;

pub(super) struct History {
    /// `exp(−x) − 1` for each mode. The first mode never decays.
    losses: Vec<Lanes>,
    /// `w·exp(−x)` for each order.
    gains: Vec<Vec<Lanes>>,
    /// For each fractional state: its position, its order's, and its modes.
    pasts: Vec<(usize, usize, Vec<Lanes>)>,
    /// `H` for the next step.
    pub values: Vec<f64>,
}

impl History {
    pub fn new(problem: &Problem, steps: usize) -> Self {
        let slowest = -((steps as f64).log2().ceil() + OCTAVES_BELOW_SPAN as f64);
        let vectors = (((FASTEST_OCTAVE - slowest) as usize) * PER_OCTAVE + 2).div_ceil(LANES);
        let rate = |l: f64| (slowest + l / PER_OCTAVE as f64).exp2();
        let rates: Vec<f64> =
            [0.0].into_iter().chain((0..vectors * LANES - 1).map(|l| rate(l as f64))).collect();
        let pack = |value: &dyn Fn(usize) -> f64| {
            (0..vectors).map(|v| Lanes::from_fn(|lane| value(v * LANES + lane))).collect::<Vec<_>>()
        };
        let gains_of = |&a: &f64| {
            let weight =
                |x: f64| slow_modes::weight_factor(a, PER_OCTAVE) * x * x.exp_m1().powf(a - 1.0);
            let mut weights: Vec<f64> = rates.iter().map(|&x| weight(x)).collect();
            // Beyond this many modes, eˣ − 1 equals x and the tail is a geometric series.
            const TAIL: usize = 100;
            let moment = |m: usize| {
                let term = |l: usize| {
                    weight(rate(-(l as f64))) * (rate(-(l as f64)) / rate(0.0)).powi(m as i32)
                };
                (1..=TAIL).map(term).sum::<f64>()
                    + term(TAIL) * slow_modes::geometric_tail(a + m as f64, PER_OCTAVE)
            };
            weights[0] = slow_modes::fold(&mut weights[1..], PER_OCTAVE, moment);
            pack(&|l| weights[l] * (-rates[l]).exp())
        };
        let (orders, classes) = problem.order_classes();
        let fractional = (0..problem.dimension()).filter(|&state| problem.orders[state] < 1.0);
        Self {
            losses: pack(&|l| (-rates[l]).exp_m1()),
            gains: orders.iter().map(gains_of).collect(),
            pasts: fractional
                .map(|state| (state, classes[state], vec![Lanes::ZERO; vectors]))
                .collect(),
            values: problem.initial.clone(),
        }
    }

    /// Adds the step from `last` to `next`.
    #[inline(always)]
    pub fn record(&mut self, last: &[f64], next: &[f64]) {
        self.values.copy_from_slice(next);
        for (state, class, modes) in &mut self.pasts {
            let (change, mut sum) = (next[*state] - last[*state], Lanes::ZERO);
            for ((mode, &loss), &gain) in
                modes.iter_mut().zip(&self.losses).zip(&self.gains[*class])
            {
                *mode += *mode * loss + gain * change;
                sum += *mode;
            }
            self.values[*state] -= sum.sum();
        }
    }
}
