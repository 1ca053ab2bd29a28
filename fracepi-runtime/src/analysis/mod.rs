//! What a model does in the long run: R₀, equilibria and their stability.

mod equilibria;
mod reproduction;
mod stability;
mod steady;

pub use equilibria::{Equilibrium, equilibria};
pub use reproduction::{NoReproductionNumber, Reproduction, reproduction_number};
pub use stability::Stability;
