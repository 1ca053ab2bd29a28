//! From a method's name and options to its solver, and from its failure to advice.

use crate::arguments::{Denominator, Method, MethodOptions};
use crate::{Fault, Outcome};
use clap::ValueEnum;
use fracepi_runtime::compiled::Short;
use fracepi_runtime::{
    self as runtime, Basis, Cause, Collocation, Error, Gem, Gl, GlExplicit, Model, Msgdtm, Nsfd,
    Pece, Rk4, Solver, Spectral,
};

/// Enough for SIRC over its twenty years, and a few hundredths of a second.
const SPECTRAL_DEGREE: u16 = 120;

impl Method {
    pub fn name(self) -> String {
        self.to_possible_value().map_or(String::new(), |value| value.get_name().into())
    }

    pub fn has_fixed_step(self) -> bool {
        !matches!(self, Self::Collocation | Self::Spectral)
    }
}

impl MethodOptions {
    pub fn refuse_misplaced(&self, method: Method) -> Outcome {
        let options = [
            ("--tol", self.tol.is_some(), method == Method::Collocation, "collocation"),
            (
                "--step",
                self.step.is_some(),
                method.has_fixed_step(),
                "a fixed-step method, such as nsfd",
            ),
            ("--denominator", self.denominator.is_some(), method == Method::Nsfd, "nsfd"),
            ("--basis", self.basis.is_some(), method == Method::Spectral, "spectral"),
            (
                "--degree",
                self.degree.is_some(),
                matches!(method, Method::Spectral | Method::Msgdtm),
                "spectral and msgdtm",
            ),
        ];
        match options.into_iter().find(|&(_, is_given, applies, _)| is_given && !applies) {
            Some((option, _, _, methods)) => Err(Fault::Usage(format!(
                "{option} applies only to {methods}, and --method is {}",
                method.name()
            ))),
            None => Ok(()),
        }
    }

    fn step(&self, end: f64) -> f64 {
        self.step.unwrap_or(end / 1e4)
    }

    pub fn solver(&self, method: Method, end: f64) -> Box<dyn Solver> {
        let step = self.step(end);
        match method {
            Method::Collocation => Box::new(
                self.tol
                    .map_or_else(Collocation::default, |tol| Collocation::default().tolerance(tol)),
            ),
            Method::Gl => Box::new(Gl::new(step)),
            Method::GlExplicit => Box::new(GlExplicit::new(step)),
            Method::Pece => Box::new(Pece::new(step)),
            Method::Gem => Box::new(Gem::new(step)),
            Method::Rk4 => Box::new(Rk4::new(step)),
            Method::Msgdtm => Box::new(
                self.degree
                    .map_or(Msgdtm::new(step), |degree| Msgdtm::new(step).degree(degree.into())),
            ),
            Method::Spectral => Box::new(Spectral::new(
                self.basis.unwrap_or(Basis::CHEBYSHEV),
                self.degree.unwrap_or(SPECTRAL_DEGREE).into(),
            )),
            Method::Nsfd => Box::new(Nsfd::new(step).denominator(match self.denominator {
                None | Some(Denominator::H) => runtime::Denominator::H,
                Some(Denominator::Sin) => runtime::Denominator::Sin,
                Some(Denominator::Sinh) => runtime::Denominator::Sinh,
                Some(Denominator::Exp) => runtime::Denominator::Exp,
                Some(Denominator::Jacobian) => runtime::Denominator::Jacobian,
            })),
        }
    }

    /// The error, with a setting that was tried and works if the method was to blame.
    pub fn explain(&self, error: &Error, method: Method, model: &dyn Model, end: f64) -> String {
        /// Keeps the search for a step to about a second.
        const MOST_TRIAL_STEPS: f64 = 5e5;
        let Error::Solve(failure) = error else { return error.to_string() };
        if method == Method::Collocation {
            return error.to_string();
        }
        match Collocation::default().solve(model, end) {
            Err(truth) if failure.cause == Cause::BlowUp => return truth.to_string(),
            Err(truth) => return format!("{error}. No other setting will help: {truth}"),
            Ok(_) => {}
        }
        let works = |options: Self| options.solver(method, end).solve(model, end).is_ok();
        let setting = if method.has_fixed_step() {
            let first = 10_f64.powf((0.99 * self.step(end)).log10().floor());
            let mut steps = (0..12)
                .map(|k| first / 10_f64.powi(k))
                .take_while(|step| end / step <= MOST_TRIAL_STEPS);
            steps
                .find(|&step| works(Self { step: Some(step), ..*self }))
                .map(|step| format!("--step {} or ", Short(step)))
        } else {
            let mut degrees = [30, 60, 120, 200]
                .into_iter()
                .filter(|&degree| degree > self.degree.unwrap_or(SPECTRAL_DEGREE));
            degrees
                .find(|&degree| works(Self { degree: Some(degree), ..*self }))
                .map(|degree| format!("--degree {degree} or "))
        };
        let cause = match failure.cause {
            Cause::Newton if method == Method::Spectral => format!(
                "Newton's method did not converge for {}: one polynomial of this degree cannot follow it",
                failure.state
            ),
            Cause::Newton | Cause::Unstable => error.to_string(),
            _ => format!(
                "{} lost {} at t = {}, although the model has a solution",
                method.name(),
                failure.state,
                Short(failure.time)
            ),
        };
        format!("{cause}. It works with {}--method collocation", setting.unwrap_or_default())
    }
}
