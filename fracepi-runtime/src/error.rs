//! What can go wrong, and what a user should be told although nothing did.

use crate::Solution;
use crate::analysis::NoReproductionNumber;
use std::fmt;

/// Why a model could not be solved or analysed.
#[derive(Clone, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Parameters or initial values have no value.
    #[error("no value for {}", .names.join(", "))]
    #[non_exhaustive]
    MissingValues {
        /// Every one of them.
        names: Vec<String>,
    },
    /// A value is not finite, or is outside its range.
    #[error("{name} = {} is outside {allowed}", Short(*.value))]
    #[non_exhaustive]
    OutOfRange {
        /// The parameter, order, initial value or setting.
        name: String,
        /// Its value.
        value: f64,
        /// The values that it may take.
        allowed: String,
    },
    /// The model has nothing of this name.
    #[error("`{name}` is not {expected}")]
    #[non_exhaustive]
    UnknownName {
        /// The name given.
        name: String,
        /// What was looked for, and the names that there are.
        expected: String,
    },
    /// An observation cannot be fitted.
    #[error("series {}, row {}: {cause}", .series + 1, .row + 1)]
    #[non_exhaustive]
    Observation {
        /// The position of its series, from 0.
        series: usize,
        /// Its position in the series, from 0.
        row: usize,
        /// What is wrong with it.
        cause: String,
    },
    /// The method does not apply to this model, or not with these settings.
    #[error("{0}")]
    Unsupported(String),
    /// The solve stopped before the end.
    #[error("{0}")]
    Solve(Box<Failure>),
    /// R₀ is not defined for this model.
    #[error("{0}")]
    NoReproductionNumber(NoReproductionNumber),
    /// The eigenvalue iteration did not converge.
    #[error("the eigenvalues could not be computed")]
    Eigenvalues,
}

// `main` and `unwrap` print errors with `Debug`, where the message serves better than the fields.
impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Error {
    pub(crate) fn out_of_range(name: impl Into<String>, value: f64, allowed: &str) -> Self {
        Self::OutOfRange { name: name.into(), value, allowed: allowed.into() }
    }
}

/// A solve that stopped early.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Failure {
    /// The time reached.
    pub time: f64,
    /// The state most to blame.
    pub state: String,
    /// The likely cause.
    pub cause: Cause,
    /// The part that was solved.
    pub partial: Solution,
}

/// Why a solve stopped.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Cause {
    /// The solution grows without bound.
    BlowUp,
    /// The right-hand side is not a finite number.
    NotFinite,
    /// No step is small enough to meet the tolerance.
    StepTooSmall,
    /// The span needs more steps than the limit.
    TooManySteps,
    /// Newton's method did not converge.
    Newton,
    /// The step of an explicit method is too long for the model's fastest rate.
    Unstable,
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (state, time) = (&self.state, Short(self.time));
        match self.cause {
            Cause::BlowUp => {
                write!(f, "the solution blows up at t = {time}: {state} grows without bound")
            }
            Cause::NotFinite => write!(
                f,
                "the equation of {state} has no finite value at t = {time}: look for a division \
                 by zero, or a root or logarithm of a negative number"
            ),
            Cause::StepTooSmall => write!(
                f,
                "no step is small enough for {state} at t = {time}: its equation is singular there, \
                 or switches back and forth on a state, or its order is too close to 0"
            ),
            Cause::TooManySteps => write!(
                f,
                "the solve needs too many steps and stopped at t = {time}: {state} oscillates \
                 very fast, or sits on a threshold at which its equation switches"
            ),
            Cause::Unstable => write!(
                f,
                "the explicit method is unstable at t = {time}: the step is too long for the \
                 rate at which {state} changes"
            ),
            Cause::Newton => {
                write!(f, "Newton's method did not converge for {state} at t = {time}")
            }
        }
    }
}

/// Something that a user should know about a solution.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Warning {
    /// The step did not divide the span, and was shrunk to this.
    #[error("the step does not divide the span, so it was shrunk to {}", Short(*.0))]
    StepShrunk(f64),
    /// The method restarts on every step.
    #[error(
        "this method drops the memory at every step, so below order 1 it does not solve the \
         Caputo equation, however small the step"
    )]
    MemoryDropped,
    /// The tail of the spectral series, this large relative to the state, has not died away.
    #[error("the series has not converged: its error is about {0:.1e} of a state's size")]
    SlowSeries(f64),
    /// The NSFD split lost its signs at this time.
    #[error(
        "positivity is no longer assured from t = {}: a gain of {state} is negative, or what it \
         passes on exceeds its loss", Short(*.time)
    )]
    #[non_exhaustive]
    PositivityNotAssured {
        /// The state concerned.
        state: String,
        /// The first such time.
        time: f64,
    },
    /// Two jumps of the right-hand side, the first at this time, lie within one fixed step.
    #[error("the model switches twice within one step near t = {}, so the step may miss it", Short(*.0))]
    SwitchWithinStep(f64),
    /// The span reaches outside the rows of an input.
    #[error(
    "{input} has rows from t = {} to {} only, and holds its nearest value outside them",
    Short(*.first), Short(*.last)
)]
    #[non_exhaustive]
    InputHeld {
        /// Its column and file.
        input: String,
        /// The time of its first row.
        first: f64,
        /// The time of its last row.
        last: f64,
    },
    /// A state of order 1 became too small to represent.
    #[error(
        "{state} fell below 1e-290 at t = {} and counts as zero from then on: it cannot come back",
        Short(*.time)
    )]
    #[non_exhaustive]
    Underflow {
        /// The state concerned.
        state: String,
        /// When it happened.
        time: f64,
    },
}

/// A number shown to six significant digits, or to the precision given in the format.
#[derive(Clone, Copy)]
pub struct Short(pub f64);

impl fmt::Display for Short {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals = f.precision().unwrap_or(6).saturating_sub(1);
        let rounded: f64 = format!("{:.decimals$e}", self.0).parse().unwrap_or(self.0);
        if rounded == 0.0 {
            f.write_str("0")
        } else if (1e-4..1e7).contains(&rounded.abs()) {
            write!(f, "{rounded}")
        } else {
            write!(f, "{rounded:e}")
        }
    }
}
