//! From a checked model to code: one flat program per kernel, run or written out as Rust.

mod interpret;
mod latex;
mod names;
mod program;
mod rust;

pub(crate) use latex::latex;
pub(crate) use rust::generate;

use crate::algebra::{Arena, Gradients, Id, Node};
use crate::analysis::{Infections, signals, split};
use crate::resolve::Definition;
use fracepi_runtime::compiled::{KERNELS, Kernel};
use program::Program;

/// What one kernel computes: a vector, and then the entries of a sparse matrix.
#[derive(Clone, Debug)]
pub(crate) struct Outputs {
    pub values: Vec<Id>,
    pub pattern: Vec<(usize, usize)>,
    program: Program,
}

/// The outputs of every kernel.
#[derive(Clone, Debug)]
pub(crate) struct Equations([Outputs; KERNELS]);

impl Outputs {
    fn new(arena: &mut Arena, mut values: Vec<Id>, matrix: Vec<((usize, usize), Id)>) -> Self {
        values.extend(matrix.iter().map(|entry| entry.1));
        Self {
            program: Program::compile(arena, &values),
            values,
            pattern: matrix.iter().map(|entry| entry.0).collect(),
        }
    }
}

impl Equations {
    const ORDER: [Kernel; KERNELS] = [
        Kernel::Rhs,
        Kernel::Jacobian,
        Kernel::Split,
        Kernel::Infections,
        Kernel::Observables,
        Kernel::Signals,
        Kernel::Start,
    ];

    /// Also fills in the layout's signals.
    pub fn derive(definition: &mut Definition, infections: &Infections) -> Self {
        let rhs: Vec<Id> = definition.states.iter().map(|state| state.rhs).collect();
        Self(Self::ORDER.map(|kernel| {
            let (vector, matrix) = match kernel {
                Kernel::Rhs => (rhs.clone(), Vec::new()),
                Kernel::Jacobian => (Vec::new(), Gradients::matrix(&mut definition.arena, &rhs)),
                Kernel::Split => {
                    let split = split(definition);
                    (split.explicit, split.implicit)
                }
                Kernel::Infections => {
                    (Vec::new(), Gradients::matrix(&mut definition.arena, &infections.rates))
                }
                Kernel::Observables => (definition.observables.clone(), Vec::new()),
                Kernel::Signals => {
                    let (kinds, values): (Vec<_>, _) =
                        signals(&mut definition.arena, &rhs).into_iter().unzip();
                    definition.layout.signals = kinds.into();
                    (values, Vec::new())
                }
                Kernel::Start => {
                    let orders = definition.states.iter().map(|state| state.order);
                    let initial = definition
                        .states
                        .iter()
                        .map(|state| definition.arena.intern(Node::Slot(state.initial)));
                    (
                        orders
                            .chain(initial)
                            .chain(definition.disease_free.iter().copied())
                            .collect(),
                        Vec::new(),
                    )
                }
            };
            Outputs::new(&mut definition.arena, vector, matrix)
        }))
    }

    pub fn of(&self, kernel: Kernel) -> &Outputs {
        &self.0[kernel as usize]
    }
}
