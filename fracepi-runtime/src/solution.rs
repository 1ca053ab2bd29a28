//! A solution as a chain of polynomial pieces, which can be read at any time.

use crate::error::Short;
use crate::jacobi::Jacobi;
use crate::{Basis, Error, JacobiSeries, Warning};

/// The solution of a model, from 0 to [`end`](Solution::end).
#[derive(Clone, Debug)]
pub struct Solution {
    names: Vec<String>,
    initial: Vec<f64>,
    shape: Shape,
    pieces: Vec<Piece>,
    /// For each piece and then each state, `shape.width()` numbers.
    coefficients: Vec<f64>,
    pub(crate) stats: Stats,
    pub(crate) warnings: Vec<Warning>,
    pub(crate) error_estimate: Option<f64>,
}

/// The work that a solve took.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Steps accepted.
    pub steps: usize,
    /// Steps rejected.
    pub rejected: usize,
    /// Evaluations of the right-hand side or its split, each at one time.
    pub evaluations: usize,
    /// Evaluations of the Jacobian, each at one time.
    pub jacobians: usize,
    /// Matrices factorised.
    pub factorisations: usize,
}

/// The highest value of a quantity.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Peak {
    /// When it is reached.
    pub time: f64,
    /// The value.
    pub value: f64,
}

/// How a piece's numbers give a value at the fraction θ of its length.
#[derive(Clone, Debug)]
pub(crate) enum Shape {
    /// The values at both ends.
    Line,
    /// Coefficients of the powers of θ^e, with one exponent e per state.
    Powers { degree: usize, exponents: Vec<f64> },
    /// Coefficients of shifted Jacobi polynomials.
    Jacobi { degree: usize, family: Jacobi },
}

impl Shape {
    pub fn width(&self) -> usize {
        match self {
            Self::Line => 2,
            Self::Powers { degree, .. } | Self::Jacobi { degree, .. } => degree + 1,
        }
    }
}

/// The span from `origin + offset`, which is kept as a sum so that steps far shorter than the
/// rounding error of the time still have a place.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub origin: f64,
    pub offset: f64,
    pub length: f64,
    pub end: f64,
}

impl Piece {
    pub fn between(start: f64, end: f64) -> Self {
        Self { origin: start, offset: 0.0, length: end - start, end }
    }

    fn start(&self) -> f64 {
        self.origin + self.offset
    }
}

impl Solution {
    pub(crate) fn new(names: Vec<String>, initial: Vec<f64>, shape: Shape) -> Self {
        // Most adaptive solves fit, and so never reallocate.
        const USUAL_PIECES: usize = 96;
        Self {
            coefficients: Vec::with_capacity(USUAL_PIECES * names.len() * shape.width().min(9)),
            pieces: Vec::with_capacity(USUAL_PIECES),
            names,
            initial,
            shape,
            stats: Stats::default(),
            warnings: Vec::new(),
            error_estimate: None,
        }
    }

    pub(crate) fn push(&mut self, piece: Piece, coefficients: &[f64]) {
        self.pieces.push(piece);
        self.coefficients.extend_from_slice(coefficients);
    }

    /// The name of each state, in the order of [`at`](Self::at)'s values.
    pub fn state_names(&self) -> &[String] {
        &self.names
    }

    /// The last time solved.
    pub fn end(&self) -> f64 {
        self.pieces.last().map_or(0.0, |piece| piece.end)
    }

    /// The work that the solve took.
    pub fn stats(&self) -> Stats {
        self.stats
    }

    /// What a user should know about this solution.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// For a spectral solution, an estimate of the error relative to each state's largest value.
    pub fn error_estimate(&self) -> Option<f64> {
        self.error_estimate
    }

    /// The series of one state, if the solution is one polynomial, as a spectral solution is.
    pub fn series(&self, state: usize) -> Option<JacobiSeries> {
        let (Shape::Jacobi { family, degree }, [piece]) = (&self.shape, self.pieces.as_slice())
        else {
            return None;
        };
        let coefficients = self.coefficients.chunks(degree + 1).nth(state)?.to_vec();
        Some(JacobiSeries::new(
            Basis::jacobi(family.alpha, family.beta).ok()?,
            piece.length,
            coefficients,
        ))
    }

    /// Zero, and then the end of each step that was kept.
    pub fn step_times(&self) -> Vec<f64> {
        let mut times: Vec<f64> =
            [0.0].into_iter().chain(self.pieces.iter().map(|p| p.end)).collect();
        times.dedup();
        times
    }

    /// Every state at time `t`.
    ///
    /// # Errors
    /// `t` is outside the span that was solved.
    pub fn at(&self, t: f64) -> Result<Vec<f64>, Error> {
        if !(0.0..=self.end()).contains(&t) {
            return Err(Error::out_of_range(
                "t",
                t,
                &format!("the solved span [0, {}]", Short(self.end())),
            ));
        }
        let mut state = self.initial.clone();
        self.read(t, &mut state);
        Ok(state)
    }

    /// The highest values of `count` quantities, which `quantities(t, state, values)` writes.
    pub fn peaks(
        &self,
        count: usize,
        mut quantities: impl FnMut(f64, &[f64], &mut [f64]),
    ) -> Vec<Peak> {
        let (mut state, mut values) = (self.initial.clone(), vec![0.0; count]);
        let mut sample = |t: f64, values: &mut [f64]| {
            self.read(t, &mut state);
            quantities(t, &state, values);
        };
        let times = self.sample_times();
        let mut best = vec![(0, f64::NEG_INFINITY); count];
        for (k, &t) in times.iter().enumerate() {
            sample(t, &mut values);
            for (best, &value) in best.iter_mut().zip(&values) {
                if value > best.1 {
                    *best = (k, value);
                }
            }
        }
        let refine = |(which, (k, value)): (usize, (usize, f64))| {
            let sampled = Peak { time: times[k], value };
            let bracket = (times[k.saturating_sub(1)], times[(k + 1).min(times.len() - 1)]);
            let refined = golden_section(bracket, |t| {
                sample(t, &mut values);
                values[which]
            });
            // A gain at rounding level must not move a peak off the end of the span.
            if refined.value > value + 1e-13 * value.abs() { refined } else { sampled }
        };
        best.into_iter().enumerate().map(refine).collect()
    }

    /// Times dense enough that no piece hides a turning point between two of them.
    fn sample_times(&self) -> Vec<f64> {
        let per_piece = self.shape.width() - 1;
        let mut times = vec![0.0];
        for piece in &self.pieces {
            let before_end = |k: usize| piece.end - piece.length * k as f64 / per_piece as f64;
            times.extend((0..per_piece).rev().map(before_end));
        }
        times
    }

    /// Writes the state at `t`, which must lie in the span.
    pub(crate) fn read(&self, t: f64, state: &mut [f64]) {
        let index = self.pieces.partition_point(|piece| piece.end < t);
        let Some(piece) = self.pieces.get(index).filter(|_| t > 0.0) else {
            return state.copy_from_slice(&self.initial);
        };
        let gap_start = index.checked_sub(1).map(|before| self.pieces[before].end);
        if let Some(gap_start) = gap_start.filter(|_| piece.offset == 0.0 && t < piece.start()) {
            // The steps between two kept ones were dropped.
            let share = (t - gap_start) / (piece.start() - gap_start);
            let mut later = state.to_vec();
            self.read_piece(index - 1, 1.0, state);
            self.read_piece(index, 0.0, &mut later);
            for (value, later) in state.iter_mut().zip(later) {
                *value = (1.0 - share) * *value + share * later;
            }
            return;
        }
        let theta =
            if t == piece.end { 1.0 } else { ((t - piece.origin) - piece.offset) / piece.length };
        self.read_piece(index, theta.clamp(0.0, 1.0), state);
    }

    fn read_piece(&self, index: usize, theta: f64, state: &mut [f64]) {
        let width = self.shape.width();
        let rows = self.coefficients[index * width * state.len()..].chunks_exact(width);
        match &self.shape {
            Shape::Line => {
                for (value, ends) in state.iter_mut().zip(rows) {
                    *value = (1.0 - theta) * ends[0] + theta * ends[1];
                }
            }
            Shape::Powers { exponents, .. } => {
                for ((value, row), &exponent) in state.iter_mut().zip(rows).zip(exponents) {
                    let x = theta.powf(exponent);
                    *value = row.iter().rev().fold(0.0, |sum, c| sum * x + c);
                }
            }
            Shape::Jacobi { family, .. } => {
                state.fill(0.0);
                for (k, basis) in family.values(theta).take(width).enumerate() {
                    for (value, row) in state.iter_mut().zip(rows.clone()) {
                        *value += row[k] * basis;
                    }
                }
            }
        }
    }
}

pub(crate) fn golden_section(
    (mut low, mut high): (f64, f64),
    mut value_at: impl FnMut(f64) -> f64,
) -> Peak {
    const RATIO: f64 = 0.618_033_988_749_895;
    // Narrows the bracket to the square root of rounding error, where a smooth peak is flat.
    const ROUNDS: usize = 36;
    let mut probe = |time: f64| Peak { time, value: value_at(time) };
    let mut left = probe(high - RATIO * (high - low));
    let mut right = probe(low + RATIO * (high - low));
    for _ in 0..ROUNDS {
        if left.value >= right.value {
            (high, right) = (right.time, left);
            left = probe(high - RATIO * (high - low));
        } else {
            (low, left) = (left.time, right);
            right = probe(low + RATIO * (high - low));
        }
    }
    if left.value >= right.value { left } else { right }
}
