//! What a model does in the long run: R₀, and the disease-free state that it rests on.

mod reproduction;
mod steady;

pub use reproduction::{NoReproductionNumber, Reproduction, reproduction_number};
