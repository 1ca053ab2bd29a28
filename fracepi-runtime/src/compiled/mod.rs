//! What the compiler's two back ends stand on. Not a public interface: it changes with the
//! compiler, which pins this crate's exact version.
//!
//! A back end supplies [`Kernels`], written once over any [`Scalar`], and a [`Layout`].
#![allow(missing_docs)]

mod input;
mod interval;
mod runs;
mod scalar;
mod schedule;
mod slots;
mod system;

pub use crate::error::Short;
pub use crate::parametric::{families, family_name, is_same_name, positions};
pub use input::Input;
pub use runs::{registers, runs};
pub use scalar::{Binary, Scalar, Unary};
pub use schedule::Signal;
pub use slots::{Slot, element_names, give, names};
pub use system::{parameters, system};

/// A function of `(t, y)` that a model is compiled to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    Rhs,
    Jacobian,
    Split,
    Infections,
    Observables,
    /// The functions of `t` alone in which jumps, kinks and pulses show.
    Signals,
    /// The orders, the initial values, and the given components of the disease-free state.
    Start,
    /// The formula of each slot that has one. Only its constants are used.
    Formulas,
}

pub const KERNELS: usize = 8;

pub trait Kernels {
    /// The entries of the matrix that `kernel` writes.
    fn pattern(&self, kernel: Kernel) -> Vec<(usize, usize)>;

    /// The terms of `kernel` that depend on the parameters alone.
    fn constants(&self, kernel: Kernel, slots: &[f64]) -> Vec<f64>;

    /// `registers` is scratch space, which the kernel may resize.
    fn evaluate<T: Scalar>(
        &self,
        kernel: Kernel,
        k: &[f64],
        t: T,
        y: &[T],
        out: &mut [T],
        registers: &mut Vec<T>,
    );
}

/// The facts about a model that do not depend on its parameters.
#[derive(Clone, Debug)]
pub struct Layout {
    pub slots: Vec<Slot>,
    /// The longest chain of formulas that read each other.
    pub formula_depth: usize,
    pub states: Vec<String>,
    pub observables: Vec<String>,
    pub infected: Vec<usize>,
    /// The states whose disease-free value is given.
    pub fixed: Vec<usize>,
    pub signals: Vec<Signal>,
    pub inputs: Vec<Input>,
    pub depends_on_time: bool,
    /// A function in the equations that has no power series.
    pub without_series: Option<&'static str>,
}
