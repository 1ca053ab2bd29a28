//! The implicit Grünwald-Letnikov method.

use super::Grid;
use super::history::History;
use crate::problem::{Problem, worst};
use crate::sparse_lu::{SparseLu, Structure};
use crate::{Cause, Error, Model, Solution, Solver};

/// The implicit Grünwald-Letnikov method, which converges with order 1.
///
/// Each step solves `y_k = H_k + h^a·f(t_k, y_k)` by Newton's method, with the model's Jacobian.
#[derive(Clone, Copy, Debug)]
pub struct Gl {
    step: f64,
}

impl Gl {
    /// The method with this step.
    pub fn new(step: f64) -> Self {
        Self { step }
    }
}

const MOST_ROUNDS: usize = 50;

impl Solver for Gl {
    fn solve_keeping(&self, model: &dyn Model, end: f64, times: &[f64]) -> Result<Solution, Error> {
        let problem = Problem::new(model, end)?;
        let (grid, n, system) =
            (Grid::new(&problem, self.step)?, problem.dimension(), &problem.system);
        let powers = grid.powers(&problem);
        let mut history = History::new(&problem, grid.steps);
        let pattern = system.jacobian_pattern();
        let mut lu = SparseLu::<f64>::new(Structure::new(n, pattern.iter().copied()));
        let places: Vec<usize> =
            pattern.iter().map(|&(row, column)| lu.structure.place(row, column)).collect();
        let (mut jacobian, mut change, mut sizes) =
            (vec![0.0; pattern.len()], vec![0.0; n], vec![0.0; n]);
        grid.march(&problem, times, |k, last, next, stats| {
            let t = grid.time(k + 1);
            next.copy_from_slice(last);
            for round in 0..MOST_ROUNDS {
                system.rhs(t, next, &mut change);
                system.jacobian(t, next, &mut jacobian);
                stats.evaluations += 1;
                stats.jacobians += 1;
                stats.factorisations += 1;
                if let Some(state) = change.iter().position(|f| !f.is_finite()) {
                    return Err((if round == 0 { Cause::NotFinite } else { Cause::Newton }, state));
                }
                lu.entries.fill(0.0);
                sizes.fill(0.0);
                for ((&(row, column), &place), slope) in pattern.iter().zip(&places).zip(&jacobian)
                {
                    lu.entries[place] = if slope.is_finite() { -powers[row] * slope } else { 0.0 };
                    // A state that is a difference of larger terms is no more exact than they are.
                    sizes[row] += 1e-3 * (lu.entries[place] * next[column]).abs();
                }
                for i in 0..n {
                    lu.entries[lu.structure.diagonal(i)] += 1.0;
                    change[i] = (history.values[i] - next[i]) + powers[i] * change[i];
                }
                lu.factorise();
                lu.solve(&mut change);
                for i in 0..n {
                    next[i] += change[i];
                    change[i] /= 1e-10 * (next[i].abs() + last[i].abs() + sizes[i]) + 1e-290;
                }
                if change.iter().all(|ratio| ratio.abs() <= 1.0) {
                    // A negative pivot means that growth outruns the step, and the root is a false one.
                    if let Some(state) =
                        (0..n).find(|&i| lu.entries[lu.structure.diagonal(i)] < 0.0)
                    {
                        return Err((Cause::Newton, state));
                    }
                    history.record(last, next);
                    return Ok(());
                }
            }
            Err((Cause::Newton, worst(change.iter().copied())))
        })
    }
}
