//! The loop over steps, and the estimate of each step's error.

use super::block::Block;
use super::control::{Clock, Controller, Step};
use super::memory::Memory;
use super::stages::{Equations, Stages, Trouble};
use super::tableau::{Matrix, Shared, Tableau};
use crate::jacobi::Jacobi;
use crate::lanes::{Lanes, apply, larger, vectorised};
use crate::problem::{Problem, max_norm, worst};
use crate::solution::Shape;
use crate::sparse_lu::Entry;
use crate::{Cause, Error, Solution, Warning};

/// The dense output may hold this many numbers, which is 400 MB.
const MOST_COEFFICIENTS: usize = 50_000_000;
const MOST_STEPS: usize = 2_000_000;
/// A few rounding errors.
const NOISE: f64 = 32.0 * f64::EPSILON;
/// Below this a state counts as zero, which keeps clear of slow subnormal arithmetic.
const SMALLEST: f64 = 1e-290;

pub(super) fn solve<const S: usize>(
    problem: &Problem,
    tolerance: f64,
    most_steps: usize,
    shared: &Shared<S>,
) -> Result<Solution, Error> {
    let stops = stops(problem)?;
    let mut stepper = Stepper::new(problem, tolerance, shared);
    let outcome = vectorised(
        #[inline(always)]
        || stepper.run(&stops, most_steps),
    );
    let Stepper { mut solution, stages, clock, .. } = stepper;
    solution.stats = stages.stats;
    match outcome {
        Ok(()) => Ok(solution),
        Err((cause, state)) => Err(problem.failure(cause, clock.now(), state, solution)),
    }
}

/// A time to land on.
#[derive(Clone, Copy)]
struct Stop {
    time: f64,
    is_breakpoint: bool,
}

fn stops(problem: &Problem) -> Result<Vec<Stop>, Error> {
    let (system, end) = (&problem.system, problem.end);
    let breakpoints =
        system.breakpoints(end)?.into_iter().map(|time| Stop { time, is_breakpoint: true });
    let landmarks =
        system.landmarks(end).into_iter().map(|time| Stop { time, is_breakpoint: false });
    let inside = |stop: &Stop| stop.time > 1e-30 * end && stop.time < end * (1.0 - 4.0 * NOISE);
    let mut stops: Vec<Stop> = breakpoints.chain(landmarks).filter(inside).collect();
    stops.sort_by(|a, b| a.time.total_cmp(&b.time));
    stops.dedup_by(|later, earlier| {
        let same = later.time <= earlier.time * (1.0 + 4.0 * NOISE);
        earlier.is_breakpoint |= same && later.is_breakpoint;
        same
    });
    stops.push(Stop { time: end, is_breakpoint: false });
    Ok(stops)
}

/// What the error estimate knows of one state.
#[derive(Clone, Copy, Default)]
struct Gauge {
    /// The largest size so far.
    peak: f64,
    /// `|∂f/∂y|` of the state's own entry, and `Σ|∂f/∂y_j·y_j|`: the size of the terms of its `f`.
    own_rate: f64,
    turnover: f64,
    underflowed: bool,
}

struct Stepper<'a, const S: usize> {
    problem: &'a Problem<'a>,
    tableau: &'a Tableau<S>,
    tolerance: f64,
    orders: Vec<f64>,
    classes: Vec<usize>,
    /// For each order: `A` and its inverse, and for the current step `h^a` and `h^a·A`.
    matrices: Vec<(Matrix<S>, Block<S>)>,
    powers: Vec<f64>,
    integrals: Vec<Matrix<S>>,
    clock: Clock,
    controller: Controller,
    memory: Memory<'a, S>,
    stages: Stages<'a, S>,
    state: Vec<f64>,
    start_slopes: Vec<f64>,
    /// `f` at the stages of the step being tried, and of the last one accepted.
    slopes: Vec<Lanes>,
    last_slopes: Vec<Lanes>,
    history: Vec<Lanes>,
    floors: Vec<f64>,
    gauges: Vec<Gauge>,
    /// The error that does not matter in a state that has yet to leave zero.
    unborn_floor: f64,
    /// The error that does not matter in any state.
    least_floor: f64,
    jacobian: Vec<f64>,
    dense: Vec<f64>,
    solution: Solution,
}

impl<'a, const S: usize> Stepper<'a, S> {
    fn new(problem: &'a Problem<'a>, tolerance: f64, shared: &'a Shared<S>) -> Self {
        let (n, tableau, lattice) =
            (problem.dimension(), shared.tableau(), shared.lattice(tolerance));
        let (orders, classes) = problem.order_classes();
        let with_inverse = |&a: &f64| {
            let matrix = tableau.integration_matrix(a);
            let mut inverse = Block(matrix);
            inverse.invert();
            (matrix, inverse)
        };
        let lowest_order = orders.iter().copied().fold(1.0, f64::min);
        let smallest_start =
            problem.initial.iter().map(|y| y.abs()).filter(|&y| y > 0.0).reduce(f64::min);
        let stages = Stages::new(&*problem.system, n, tolerance);
        Self {
            problem,
            tableau,
            tolerance,
            matrices: orders.iter().map(with_inverse).collect(),
            powers: vec![0.0; orders.len()],
            integrals: vec![[Lanes::ZERO; S]; orders.len()],
            orders,
            classes,
            clock: Clock::default(),
            controller: Controller::new(problem.end, lattice.per_octave, S, lowest_order),
            memory: Memory::new(tableau, lattice, problem),
            state: problem.initial.clone(),
            start_slopes: vec![0.0; n],
            slopes: vec![Lanes::ZERO; n],
            last_slopes: vec![Lanes::ZERO; n],
            history: vec![Lanes::ZERO; n],
            floors: vec![0.0; n],
            gauges: problem
                .initial
                .iter()
                .map(|y| Gauge { peak: y.abs(), ..Gauge::default() })
                .collect(),
            // A model that starts wholly at zero gives no hint of its scale, so assume a small one.
            unborn_floor: NOISE * smallest_start.unwrap_or(1e-12),
            least_floor: SMALLEST * tolerance,
            jacobian: vec![0.0; stages.pattern.len()],
            stages,
            dense: vec![0.0; n * (S + 1)],
            solution: problem.empty_solution(Shape::Jacobi { degree: S, family: Jacobi::LEGENDRE }),
        }
    }

    #[inline(always)]
    fn run(&mut self, stops: &[Stop], most_steps: usize) -> Result<(), (Cause, usize)> {
        let mut after_jump = true;
        for stop in stops {
            // Stage times stay strictly inside the stretch, so a switch is never read on its far side.
            let window = (self.clock.now() * (1.0 + NOISE), stop.time * (1.0 - NOISE));
            if after_jump {
                self.begin_stretch(window.0, stop.time);
            }
            let mut pace = (self.stages.stats.steps, self.clock.now());
            let limit = pace.0.saturating_add(most_steps);
            loop {
                let (step, culprit) = self.take_step(window, stop.time)?;
                if !step.on_lattice {
                    break;
                }
                if self.stages.stats.steps > limit || self.is_hopeless(&mut pace) {
                    return Err((Cause::TooManySteps, culprit));
                }
            }
            after_jump = stop.is_breakpoint;
        }
        Ok(())
    }

    /// Guesses the first step from the jump in `f`, which adds `jump·t^a` to the solution.
    fn begin_stretch(&mut self, t: f64, stop: f64) {
        self.controller.restart();
        self.floors.copy_from_slice(&self.start_slopes);
        self.problem.system.rhs(t, &self.state, &mut self.start_slopes);
        self.stages.stats.evaluations += 1;
        self.controller.limit(stop - t);
        for (i, slope) in self.start_slopes.iter_mut().enumerate() {
            if !slope.is_finite() {
                // The singularity may be one that the stages, which avoid the start, can pass.
                *slope = 0.0;
            }
            let (a, jump) = (self.problem.orders[i], (*slope - self.floors[i]).abs());
            let allowed = if self.state[i] == 0.0 {
                self.unborn_floor
            } else {
                self.tolerance * self.state[i].abs()
            };
            // A rough size for the last coefficient of t^a on [0, 1]. A poor guess costs one rejection.
            let roughness = 0.3 * (1.0 - a).powf(1.3) * 8.0 / S as f64;
            let length = if a < 1.0 {
                (allowed / (roughness * jump)).powf(1.0 / a)
            } else {
                self.state[i].abs() / jump
            };
            if jump > 0.0 && (a < 1.0 || length > 0.0) {
                self.controller.limit(length);
            }
        }
    }

    /// Whether the pace of the last many steps would break the limits before the end.
    fn is_hopeless(&self, (marked_steps, marked_time): &mut (usize, f64)) -> bool {
        const SAMPLE: usize = 50_000;
        let limit = MOST_STEPS.min(MOST_COEFFICIENTS / self.dense.len());
        let (steps, now) = (self.stages.stats.steps, self.clock.now());
        if steps < *marked_steps + SAMPLE {
            return steps > limit;
        }
        let needed = SAMPLE as f64 * (self.problem.end - now) / (now - *marked_time);
        (*marked_steps, *marked_time) = (steps, now);
        needed > 10.0 * limit as f64
    }

    /// Tries shorter and shorter steps until one is accurate. Also returns the state that limited it.
    #[inline(always)]
    fn take_step(
        &mut self,
        window: (f64, f64),
        stop: f64,
    ) -> Result<(Step, usize), (Cause, usize)> {
        self.gauge(self.clock.now().max(window.0).min(window.1));
        let (mut trouble, mut culprit) = (None, 0);
        while let Some(step) = self.controller.propose(self.clock.until(stop)) {
            trouble = self.solve_stages(step, window).err();
            let mut error = None;
            if trouble.is_none() {
                let (estimate, state) = self.estimate_error();
                culprit = state;
                if estimate <= 1.0
                    || (estimate.is_finite()
                        && self.controller.must_accept(step)
                        && self.keeps_signs())
                {
                    self.accept(step, stop);
                    self.controller.accept(step, estimate);
                    return Ok((step, culprit));
                }
                error = Some(estimate).filter(|estimate| estimate.is_finite());
            }
            self.stages.stats.rejected += 1;
            self.controller.reject(step, error);
        }
        Err(self.diagnose(trouble, culprit))
    }

    /// A step taken without error control must not cross zero: that is a false root of its equations.
    fn keeps_signs(&self) -> bool {
        self.stages
            .values
            .iter()
            .zip(&self.state)
            .all(|(&values, &start)| (values * start).lowest() >= 0.0)
    }

    fn diagnose(&self, trouble: Option<Trouble>, culprit: usize) -> (Cause, usize) {
        let largest = worst(self.state.iter().copied());
        let size = self.state[largest].abs();
        if size >= self.gauges[largest].peak
            && size > 1e4 * max_norm(&self.problem.initial).max(1.0)
        {
            return (Cause::BlowUp, largest);
        }
        if trouble != Some(Trouble::NotFinite) {
            return (Cause::StepTooSmall, culprit);
        }
        let mut slopes = self.state.clone();
        self.problem.system.rhs(self.clock.now() * (1.0 + NOISE), &self.state, &mut slopes);
        let failed = self.stages.values.iter().position(|values| !values.sum().is_finite());
        (Cause::NotFinite, slopes.iter().position(|f| !f.is_finite()).or(failed).unwrap_or(culprit))
    }

    /// Reads the stiffness and the rounding noise of each equation off the Jacobian.
    #[inline(always)]
    fn gauge(&mut self, t: f64) {
        self.problem.system.jacobian(t, &self.state, &mut self.jacobian);
        self.stages.stats.jacobians += 1;
        for gauge in &mut self.gauges {
            (gauge.own_rate, gauge.turnover) = (0.0, 0.0);
        }
        for (&(row, column), slope) in self.stages.pattern.iter().zip(&self.jacobian) {
            let slope = if slope.is_finite() { slope.abs() } else { 0.0 };
            self.gauges[row].turnover += slope * self.state[column].abs();
            if row == column {
                self.gauges[row].own_rate = slope;
            }
        }
    }

    #[inline(always)]
    fn solve_stages(&mut self, step: Step, (earliest, latest): (f64, f64)) -> Result<(), Trouble> {
        for (class, &a) in self.orders.iter().enumerate() {
            self.powers[class] = if a == 1.0 { step.length } else { step.length.powf(a) };
            for stage in 0..S {
                self.integrals[class][stage] = self.matrices[class].0[stage] * self.powers[class];
            }
        }
        let mut stiffness = 0.0;
        for (i, gauge) in self.gauges.iter().enumerate() {
            let power = self.powers[self.classes[i]];
            stiffness = larger(stiffness, power * gauge.own_rate);
            // A state of order 1 continues from its last value, so no old size haunts it. A
            // fractional one is a sum over its past, and is no more exact than that sum.
            self.history[i] = Lanes::splat(self.state[i]);
            let remembered = if self.problem.orders[i] < 1.0 { gauge.peak } else { 0.0 };
            let noise = NOISE * (remembered + power * gauge.turnover)
                / (1.0 + 0.02 * power * gauge.own_rate);
            let unborn =
                self.problem.initial[i] == 0.0 && gauge.peak * self.tolerance < self.unborn_floor;
            self.floors[i] =
                larger(noise, if unborn { self.unborn_floor } else { self.least_floor });
        }
        self.memory.recall(step, &self.last_slopes, &mut self.history);
        let times = self.tableau.nodes * step.length + self.clock.offset + self.clock.origin;
        self.stages.solve(&Equations {
            length: step.length,
            times: Lanes::from_fn(|lane| times.0[lane].max(earliest).min(latest)),
            integrals: &self.integrals,
            classes: &self.classes,
            history: &self.history,
            start: &self.state,
            start_slopes: &self.start_slopes,
            floors: &self.floors,
            start_jacobian: &self.jacobian,
            stiffness,
        })
    }

    /// Builds the dense output, and returns the largest error relative to what is allowed, with
    /// its state. The estimate is the last Legendre coefficient of the dense output.
    #[inline(always)]
    fn estimate_error(&mut self) -> (f64, usize) {
        let mut largest = (0.0, 0);
        for (i, dense) in self.dense.chunks_exact_mut(S + 1).enumerate() {
            let (values, start, class) = (self.stages.values[i], self.state[i], self.classes[i]);
            let coefficients = apply(&self.tableau.to_dense, &(values - start));
            dense[1..].copy_from_slice(&coefficients.0[..S]);
            dense[0] = values.0[S - 1] - dense[1..].iter().sum::<f64>();
            // Taken from the stage equations, `f` does not magnify the iteration's error when stiff.
            let increments = self.matrices[class].1.apply(&(values - self.history[i]));
            let power = self.powers[class];
            self.slopes[i] = increments * (1.0 / power);

            // The coefficient before the last guards against one that vanishes by symmetry.
            let mut error = coefficients.0[S - 1].abs() + 0.02 * coefficients.0[S - 2].abs();
            if self.controller.is_starting() {
                // Near a singular start the polynomial errs by several times its last coefficient.
                error *= 2.0;
            } else {
                // A switch before the first stage shows only as a break in `f` between the steps.
                let gap = (increments * self.tableau.to_start).sum() - power * self.start_slopes[i];
                error = larger(0.01 * gap.abs() / (1.0 + power * self.gauges[i].own_rate), error);
            }
            let (low, high) = (values.lowest().min(start), values.highest().max(start));
            let (near, far) = if low >= 0.0 { (low, high) } else { (-high, larger(-low, high)) };
            // A state that crosses zero has no relative accuracy to keep there.
            let size = if near > 0.0 { larger(near, 1e-3 * far) } else { 0.1 * far };
            let ratio = error / (self.tolerance * size + self.floors[i]);
            if ratio > largest.0 || ratio.is_nan() {
                largest = (ratio, i);
            }
        }
        largest
    }

    #[inline(always)]
    fn accept(&mut self, step: Step, stop: f64) {
        self.memory.record(step, &self.slopes);
        std::mem::swap(&mut self.slopes, &mut self.last_slopes);
        self.solution.push(self.clock.advance(step, stop), &self.dense);
        self.stages.stats.steps += 1;
        for (i, gauge) in self.gauges.iter_mut().enumerate() {
            self.state[i] = self.stages.values[i].0[S - 1];
            self.start_slopes[i] = self.last_slopes[i].0[S - 1];
            gauge.peak = larger(gauge.peak, self.state[i].abs());
            if self.state[i].abs() < SMALLEST
                && self.state[i] != 0.0
                && gauge.peak > SMALLEST / NOISE
            {
                (self.state[i], self.start_slopes[i]) = (0.0, 0.0);
                // A state that feeds this one refills it, which the next step must not try to resolve.
                self.least_floor = 1e3 * SMALLEST;
                if !std::mem::replace(&mut gauge.underflowed, true) {
                    let (state, time) = (self.problem.names[i].clone(), self.clock.now());
                    self.solution.warnings.push(Warning::Underflow { state, time });
                }
            }
        }
    }
}
