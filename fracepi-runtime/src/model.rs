//! The traits that join models to solvers.

use crate::lanes::Lanes;
use crate::{Error, Series, Solution, Warning};

/// Equations with parameter values, which can be made ready to solve.
///
/// Every cloneable [`System`] is a model.
pub trait Model {
    /// Checks the parameters and computes, once, the terms that depend on them alone.
    ///
    /// # Errors
    /// A value is missing, or outside its range.
    fn system(&self) -> Result<Box<dyn System + '_>, Error>;
}

impl<S: System + Clone> Model for S {
    fn system(&self) -> Result<Box<dyn System + '_>, Error> {
        Ok(Box::new(self.clone()))
    }
}

/// The problem `D^a y = f(t, y)` from `t = 0`, ready to evaluate.
///
/// Four methods are required. The others make a solve faster, or enable a method or an analysis.
/// A sparse matrix is a pattern of `(row, column)` pairs and a slice of values in that order.
pub trait System {
    /// The name of each state.
    fn state_names(&self) -> Vec<String>;

    /// The order of each state, in (0, 1].
    fn orders(&self) -> Vec<f64>;

    /// The state at `t = 0`.
    fn initial_state(&self) -> Vec<f64>;

    /// Writes `f(t, y)`.
    fn rhs(&self, t: f64, y: &[f64], f: &mut [f64]);

    /// The entries of `∂f/∂y` that can be non-zero. By default all, row by row.
    fn jacobian_pattern(&self) -> Vec<(usize, usize)> {
        let n = self.orders().len();
        (0..n * n).map(|k| (k / n, k % n)).collect()
    }

    /// Writes `∂f/∂y`. By default, forward differences in the default pattern.
    fn jacobian(&self, t: f64, y: &[f64], values: &mut [f64]) {
        let n = y.len();
        let (mut base, mut moved, mut point) = (vec![0.0; n], vec![0.0; n], y.to_vec());
        self.rhs(t, y, &mut base);
        let largest = y.iter().fold(f64::MIN_POSITIVE.sqrt(), |m, v| v.abs().max(m));
        for column in 0..n {
            point[column] += f64::EPSILON.sqrt() * y[column].abs().max(1e-4 * largest);
            self.rhs(t, &point, &mut moved);
            for row in 0..n {
                values[row * n + column] = (moved[row] - base[row]) / (point[column] - y[column]);
            }
            point[column] = y[column];
        }
    }

    /// The entries of `M` in the split `f = b + M·y`, or `None` if there is no split.
    fn split_pattern(&self) -> Option<Vec<(usize, usize)>> {
        None
    }

    /// Writes the split that [`Nsfd`](crate::Nsfd) uses: `b`, one value per state, and then `M`.
    fn split(&self, _t: f64, _y: &[f64], values: &mut [f64]) {
        values.fill(f64::NAN);
    }

    /// The times in `(0, end)` at which `f` jumps or kinks, in ascending order.
    ///
    /// # Errors
    /// There are too many to list.
    fn breakpoints(&self, _end: f64) -> Result<Vec<f64>, Error> {
        Ok(Vec::new())
    }

    /// Times in `(0, end)` that an adaptive solver must step on, because `f` has a feature
    /// there that is smooth but narrow enough to be missed.
    fn landmarks(&self, _end: f64) -> Vec<f64> {
        Vec::new()
    }

    /// What a user should know about any solution that reaches `end`.
    fn warnings(&self, _end: f64) -> Vec<Warning> {
        Vec::new()
    }

    /// Whether `f` depends on `t` itself.
    fn depends_on_time(&self) -> bool {
        true
    }

    /// Writes `f` over truncated power series, for [`Msgdtm`](crate::Msgdtm).
    ///
    /// # Errors
    /// `f` has no power series. The text says why.
    fn rhs_series(&self, _t: Series, _y: &[Series], _f: &mut [Series]) -> Result<(), String> {
        Err("the model does not implement `rhs_series`".into())
    }

    /// Which states are infected, or `None` for a model without infection.
    fn infection(&self) -> Option<Infection> {
        None
    }

    /// Writes the derivatives of the new infections, in the order of [`Infection::pattern`].
    fn infection_jacobian(&self, _t: f64, _y: &[f64], values: &mut [f64]) {
        values.fill(f64::NAN);
    }

    /// The names of derived quantities, such as a model's `let`s.
    fn observable_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// Writes the derived quantities.
    fn observables(&self, _t: f64, _y: &[f64], values: &mut [f64]) {
        values.fill(f64::NAN);
    }

    /// Evaluates `f` at every stage of a step at once. Returns false if it cannot.
    #[doc(hidden)]
    fn rhs_lanes(&self, _t: &Lanes, _y: &[Lanes], _f: &mut [Lanes]) -> bool {
        false
    }

    /// Evaluates `∂f/∂y` at every stage of a step at once. Returns false if it cannot.
    #[doc(hidden)]
    fn jacobian_lanes(&self, _t: &Lanes, _y: &[Lanes], _values: &mut [Lanes]) -> bool {
        false
    }
}

/// What the next-generation method needs to know of a [`System`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Infection {
    /// The infected states.
    pub infected: Vec<usize>,
    /// The `(state, state)` entries that [`System::infection_jacobian`] writes.
    pub pattern: Vec<(usize, usize)>,
    /// Components of the disease-free state that are given, as `(state, value)`.
    pub fixed: Vec<(usize, f64)>,
}

impl Infection {
    /// Describes an infection whose disease-free state is wholly inferred.
    pub fn new(infected: Vec<usize>, pattern: Vec<(usize, usize)>) -> Self {
        Self { infected, pattern, fixed: Vec::new() }
    }
}

/// A numerical method.
pub trait Solver {
    /// Solves from 0 to `end`.
    ///
    /// # Errors
    /// The model or a setting is invalid, or the solve fails. [`Error::Solve`] holds the part
    /// that was solved.
    fn solve(&self, model: &dyn Model, end: f64) -> Result<Solution, Error> {
        self.solve_keeping(model, end, &[])
    }

    /// Solves from 0 to `end`, for output at `times`.
    ///
    /// A fixed-step run too long to store keeps an even sample of its steps. The steps that hold
    /// `times` are always kept.
    ///
    /// # Errors
    /// As for [`solve`](Solver::solve).
    fn solve_keeping(&self, model: &dyn Model, end: f64, times: &[f64]) -> Result<Solution, Error>;
}
