//! Runs the flat programs, which needs no Rust compiler.

use super::Equations;
use super::program::{Operand, Operation, Tape};
use fracepi_runtime::compiled::{Kernel, Kernels, Scalar};

#[inline(always)]
fn fetch<T: Scalar>(operand: Operand, constants: &[f64], t: &T, inputs: &[T], results: &[T]) -> T {
    match operand {
        Operand::Result(index) => results[index],
        Operand::Input(index) => inputs[index],
        Operand::Constant(index) => constants[index].into(),
        Operand::Literal(bits) => f64::from_bits(bits).into(),
        Operand::Time => *t,
    }
}

impl Tape {
    #[inline(always)]
    fn run<T: Scalar>(&self, k: &[f64], t: T, y: &[T], out: &mut [T], results: &mut Vec<T>) {
        if results.len() < self.operations.len() {
            results.resize(self.operations.len(), t);
        }
        for (index, &operation) in self.operations.iter().enumerate() {
            // A macro, since a closure would be compiled without the caller's vector instructions.
            macro_rules! get {
                ($operand:ident) => {
                    fetch($operand, k, &t, y, results)
                };
            }
            results[index] = match operation {
                Operation::Add(a, b) => get!(a) + get!(b),
                Operation::Subtract(a, b) => get!(a) - get!(b),
                Operation::Multiply(a, b) => get!(a) * get!(b),
                Operation::Divide(a, b) => get!(a) / get!(b),
                Operation::Negate(a) => -get!(a),
                Operation::Unary(function, a) => get!(a).unary(function),
                Operation::Binary(function, a, b) => get!(a).binary(function, get!(b)),
                Operation::Select(condition, yes, no) => {
                    get!(condition).choose(get!(yes), get!(no))
                }
            };
        }
        for (value, &output) in out.iter_mut().zip(&self.outputs) {
            *value = fetch(output, k, &t, y, results);
        }
    }
}

impl Kernels for Equations {
    fn pattern(&self, kernel: Kernel) -> Vec<(usize, usize)> {
        self.of(kernel).pattern.clone()
    }

    fn constants(&self, kernel: Kernel, slots: &[f64]) -> Vec<f64> {
        let setup = &self.of(kernel).program.setup;
        let mut constants = vec![0.0; setup.outputs.len()];
        setup.run(&[], 0.0, slots, &mut constants, &mut Vec::new());
        constants
    }

    #[inline(always)]
    fn evaluate<T: Scalar>(
        &self,
        kernel: Kernel,
        k: &[f64],
        t: T,
        y: &[T],
        out: &mut [T],
        registers: &mut Vec<T>,
    ) {
        self.of(kernel).program.body.run(k, t, y, out, registers);
    }
}
