//! Solves the stage equations `Y = H + h^a·A·f(Y)` of one step.
//!
//! Fixed-point iteration serves while the step is not stiff. After that Newton's method takes
//! over, with one block per entry of the Jacobian. A large model first leaves out the weak,
//! dense couplings of its contact matrix, whose fill would cost more than the iterations saved,
//! and makes up for them by Anderson acceleration.

use super::anderson::Anderson;
use super::block::Block;
use super::tableau::Matrix;
use crate::lanes::{LANES, Lanes, apply, larger};
use crate::sparse_lu::{Entry, SparseLu, Structure};
use crate::{Stats, System};

/// The equations of one step.
pub(super) struct Equations<'a, const S: usize> {
    pub length: f64,
    pub times: Lanes,
    /// `h^a·A` for each order, and each state's position among them.
    pub integrals: &'a [Matrix<S>],
    pub classes: &'a [usize],
    pub history: &'a [Lanes],
    /// The state and `f` at the start of the step.
    pub start: &'a [f64],
    pub start_slopes: &'a [f64],
    /// The error that does not matter in each state, however small the state is.
    pub floors: &'a [f64],
    /// The Jacobian at the start of the step.
    pub start_jacobian: &'a [f64],
    /// An estimate of `h^a·|J|`.
    pub stiffness: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Trouble {
    NotFinite,
    Diverged,
}

#[derive(Clone, Copy, PartialEq)]
enum Iteration {
    FixedPoint,
    /// Newton's method without the couplings of dense rows.
    Local,
    Full,
}

/// A Newton matrix, and the place in it of each entry of the Jacobian that it uses.
struct Newton<const S: usize> {
    lu: SparseLu<Block<S>>,
    places: Vec<(usize, usize)>,
    /// The step length of the factors, while they are worth using again.
    good_for: Option<f64>,
}

/// A row with more entries than this is dense.
const DENSE_ROW: usize = 8;
/// With more entries than this in the Jacobian, factors cost far more than a few iterations.
const SMALL_JACOBIAN: usize = 100;
/// More blocks than this would take over 200 MB.
const MOST_BLOCKS: usize = 400_000;
/// The iteration's error is kept this far below the tolerance, since it adds up over the steps.
const ITERATION_SHARE: f64 = 0.03;

pub(super) struct Stages<'a, const S: usize> {
    system: &'a dyn System,
    pub pattern: Vec<(usize, usize)>,
    tolerance: f64,
    pub values: Vec<Lanes>,
    corrections: Vec<Lanes>,
    jacobian: Vec<Lanes>,
    local: Option<Newton<S>>,
    full: Option<Newton<S>>,
    /// The step lengths from which fixed-point iteration, and the local matrix, were too slow.
    slow_from: [f64; 2],
    anderson: Anderson,
    is_large: bool,
    one_stage: (Vec<f64>, Vec<f64>),
    pub stats: Stats,
}

impl<'a, const S: usize> Stages<'a, S> {
    pub fn new(system: &'a dyn System, n: usize, tolerance: f64) -> Self {
        let pattern = system.jacobian_pattern();
        Self {
            system,
            is_large: pattern.len() > SMALL_JACOBIAN,
            pattern,
            tolerance,
            values: vec![Lanes::ZERO; n],
            corrections: vec![Lanes::ZERO; n],
            jacobian: Vec::new(),
            local: None,
            full: None,
            anderson: Anderson::default(),
            slow_from: [f64::INFINITY; 2],
            one_stage: (Vec::new(), Vec::new()),
            stats: Stats::default(),
        }
    }

    /// Leaves the solution in `values`.
    #[inline(always)]
    pub fn solve(&mut self, equations: &Equations<S>) -> Result<(), Trouble> {
        // Fixed-point rounds are worth more where the Newton matrix is dear. The limits are estimates.
        let mild = equations.stiffness < if self.is_large { 2.0 } else { 0.7 };
        let mut trouble = Trouble::Diverged;
        for (k, iteration) in
            [Iteration::FixedPoint, Iteration::Local, Iteration::Full].into_iter().enumerate()
        {
            let slow = self.slow_from.get(k).is_some_and(|&from| equations.length >= from);
            if slow {
                // The stiffness may pass, so the cheaper iteration gets another chance in time.
                self.slow_from[k] *= 1.2;
                continue;
            }
            if (iteration == Iteration::FixedPoint && !mild) || !self.prepare(iteration) {
                continue;
            }
            match self.iterate(equations, iteration) {
                Ok(()) => return Ok(()),
                Err(met) => trouble = met,
            }
            if let Some(from) = self.slow_from.get_mut(k).filter(|_| trouble == Trouble::Diverged) {
                *from = 0.7 * equations.length;
            }
        }
        Err(trouble)
    }

    /// Lays out the matrix of `iteration` on first use. Returns false if it is not to be used.
    fn prepare(&mut self, iteration: Iteration) -> bool {
        let n = self.values.len();
        match iteration {
            Iteration::FixedPoint => true,
            Iteration::Local if !self.is_large => false,
            Iteration::Local => {
                if self.local.is_none() {
                    let mut in_row = vec![0; n];
                    self.pattern.iter().for_each(|&(row, _)| in_row[row] += 1);
                    self.local = Newton::new(n, &self.pattern, |row, column| {
                        row == column || in_row[row] <= DENSE_ROW
                    });
                }
                self.local.is_some()
            }
            Iteration::Full => {
                if self.full.is_none() {
                    self.full = Newton::new(n, &self.pattern, |_, _| true)
                        .or_else(|| Newton::new(n, &self.pattern, |row, column| row == column));
                }
                self.full.is_some()
            }
        }
    }

    #[inline(always)]
    fn iterate(&mut self, equations: &Equations<S>, iteration: Iteration) -> Result<(), Trouble> {
        const MOST_ROUNDS: usize = 24;
        for (state, value) in self.values.iter_mut().enumerate() {
            *value = if iteration == Iteration::FixedPoint {
                let slope = Lanes::splat(equations.start_slopes[state]);
                equations.history[state]
                    + apply(&equations.integrals[equations.classes[state]], &slope)
            } else {
                Lanes::splat(equations.start[state])
            };
        }
        let mut refreshes = 0;
        let mut stale = self.matrix(iteration).is_some_and(|matrix| {
            matrix.good_for != Some(equations.length) || iteration == Iteration::Local
        });
        let (mut last_size, mut trusted_rate) = (f64::NAN, 10.0);
        for round in 0..MOST_ROUNDS {
            if stale {
                self.factorise(equations, iteration);
                refreshes += 1;
            }
            let size = self.correct(equations, iteration);
            if size.is_nan() {
                self.discard(iteration);
                return Err(Trouble::NotFinite);
            }
            if iteration == Iteration::Local {
                // Mixing hides the rate. Near an equilibrium, where each case causes one more, the error
                // exceeds the correction by up to the stiffness.
                if size * (1.0 + 0.1 * equations.stiffness) <= 0.3 {
                    return Ok(());
                }
                self.accelerate(equations, round);
                stale = false;
                continue;
            }
            let rate = size / last_size;
            // Newton's first correction is mostly of errors that it removes at once, so the first
            // rates flatter it. As in CVODE, a rate is believed only gradually.
            trusted_rate =
                if iteration == Iteration::Full { rate.max(0.1 * trusted_rate) } else { rate };
            if size <= 1e-3
                || (rate < 1.0 && size * trusted_rate <= 1.0 - rate)
                || (size <= 1.0 && rate >= 0.5)
            {
                if rate > 0.1 {
                    self.discard(iteration);
                }
                return Ok(());
            }
            let rounds_left = (MOST_ROUNDS - round) as i32;
            stale = iteration == Iteration::Full
                && refreshes < 3
                && !stale
                && size * rate.powi(if self.is_large { 12 } else { 5 }) > 1.0;
            // The first corrections of a state that starts at zero are as large as the state.
            if !stale && round > 3 && size * rate.powi(rounds_left) > 1.0 {
                break;
            }
            last_size = size;
        }
        self.discard(iteration);
        Err(Trouble::Diverged)
    }

    #[inline(always)]
    fn accelerate(&mut self, equations: &Equations<S>, round: usize) {
        // A state that starts at zero has a size only after a round or two.
        const FIRST_ROUND: usize = 1;
        if round == FIRST_ROUND {
            let allowed =
                |(value, floor): (&Lanes, &f64)| value.abs().highest() * self.tolerance + floor;
            self.anderson.restart(
                self.values.iter().zip(equations.floors).map(allowed),
                &self.corrections,
                &self.values,
            );
        } else if round > FIRST_ROUND {
            self.anderson.improve(&self.corrections, &mut self.values);
        }
    }

    fn matrix(&mut self, iteration: Iteration) -> Option<&mut Newton<S>> {
        match iteration {
            Iteration::FixedPoint => None,
            Iteration::Local => self.local.as_mut(),
            Iteration::Full => self.full.as_mut(),
        }
    }

    fn discard(&mut self, iteration: Iteration) {
        if let Some(matrix) = self.matrix(iteration) {
            matrix.good_for = None;
        }
    }

    /// Makes one correction, and returns its size relative to the error allowed.
    #[inline(always)]
    fn correct(&mut self, equations: &Equations<S>, iteration: Iteration) -> f64 {
        self.stats.evaluations += S;
        let system = self.system;
        if !system.rhs_lanes(&equations.times, &self.values, &mut self.corrections) {
            let rhs = |t, y: &[f64], f: &mut [f64]| system.rhs(t, y, f);
            stage_by_stage::<S>(
                &rhs,
                &equations.times,
                &self.values,
                &mut self.corrections,
                &mut self.one_stage,
            );
        }
        for (state, correction) in self.corrections.iter_mut().enumerate() {
            let gain = apply(&equations.integrals[equations.classes[state]], correction);
            *correction = (equations.history[state] - self.values[state]) + gain;
        }
        let matrix = match iteration {
            Iteration::FixedPoint => None,
            Iteration::Local => self.local.as_ref(),
            Iteration::Full => self.full.as_ref(),
        };
        if let Some(matrix) = matrix {
            matrix.lu.solve(&mut self.corrections);
        }
        let relative = larger(ITERATION_SHARE * self.tolerance, 8.0 * f64::EPSILON);
        let (mut size, mut poison) = (Lanes::ZERO, Lanes::ZERO);
        for (state, (value, &correction)) in
            self.values.iter_mut().zip(&self.corrections).enumerate()
        {
            *value += correction;
            let own_size = value.abs().max(Lanes::splat(1e-3 * equations.start[state].abs()));
            size =
                size.max(correction.abs() / (own_size * relative + 0.25 * equations.floors[state]));
            poison += *value * 0.0;
        }
        size.highest() + poison.sum()
    }

    /// Factorises `I − h^a·A·J`, with the Jacobian at each stage's current value. The local matrix is
    /// only a preconditioner, so it makes do with the Jacobian at the start.
    #[inline(always)]
    fn factorise(&mut self, equations: &Equations<S>, iteration: Iteration) {
        let system = self.system;
        let is_full = iteration == Iteration::Full;
        if is_full {
            self.jacobian.resize(self.pattern.len(), Lanes::ZERO);
            self.stats.jacobians += S;
        }
        if is_full && !system.jacobian_lanes(&equations.times, &self.values, &mut self.jacobian) {
            let jacobian = |t, y: &[f64], values: &mut [f64]| system.jacobian(t, y, values);
            stage_by_stage::<S>(
                &jacobian,
                &equations.times,
                &self.values,
                &mut self.jacobian,
                &mut self.one_stage,
            );
        }
        self.stats.factorisations += 1;
        let matrix = if is_full { &mut self.full } else { &mut self.local };
        let Some(Newton { lu, places, good_for }) = matrix else { return };
        for entry in &mut lu.entries {
            *entry = Block::ZERO;
        }
        for state in 0..self.values.len() {
            lu.entries[lu.structure.diagonal(state)] = Block::IDENTITY;
        }
        for &(entry, place) in places.iter() {
            let integrals = &equations.integrals[equations.classes[self.pattern[entry].0]];
            // An infinite slope, as of a square root at zero, must not spoil the other entries.
            let slopes = if is_full {
                self.jacobian[entry]
            } else {
                Lanes::splat(equations.start_jacobian[entry])
            };
            let slopes =
                Lanes::from_fn(
                    |lane| if slopes.0[lane].is_finite() { slopes.0[lane] } else { 0.0 },
                );
            for (stage, column) in lu.entries[place].0.iter_mut().enumerate() {
                *column -= integrals[stage] * slopes.0[stage];
            }
        }
        lu.factorise();
        *good_for = Some(equations.length);
    }
}

impl<const S: usize> Newton<S> {
    fn new(
        n: usize,
        pattern: &[(usize, usize)],
        keep: impl Fn(usize, usize) -> bool,
    ) -> Option<Self> {
        let kept =
            || pattern.iter().copied().enumerate().filter(|&(_, (row, column))| keep(row, column));
        let structure = Structure::new(n, kept().map(|(_, entry)| entry));
        if structure.entries() > MOST_BLOCKS {
            return None;
        }
        let places =
            kept().map(|(entry, (row, column))| (entry, structure.place(row, column))).collect();
        Some(Self { lu: SparseLu::new(structure), places, good_for: None })
    }
}

type Evaluation<'a> = dyn Fn(f64, &[f64], &mut [f64]) + 'a;

/// Evaluates a hand-written system, which takes one stage at a time.
fn stage_by_stage<const S: usize>(
    evaluate: &Evaluation,
    times: &Lanes,
    states: &[Lanes],
    results: &mut [Lanes],
    (state, result): &mut (Vec<f64>, Vec<f64>),
) {
    result.resize(results.len(), 0.0);
    for stage in 0..S {
        state.clear();
        state.extend(states.iter().map(|lanes| lanes.0[stage]));
        evaluate(times.0[stage], state, result);
        for (lanes, &value) in results.iter_mut().zip(result.iter()) {
            lanes.0[stage..LANES].fill(value);
        }
    }
}
