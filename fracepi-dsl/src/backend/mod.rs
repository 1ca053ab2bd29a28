//! From a checked model to code: one flat program per kernel, run or written out as Rust.

mod interpret;

mod names;
mod program;
mod rust;
mod typeset;

pub use names::greek_letter;
pub(crate) use rust::generate;
pub(crate) use typeset::{latex, mathml};

use crate::algebra::{Arena, Gradients, Id, Node};
use crate::analysis::{Infections, signals, split};
use crate::resolve::Definition;
use fracepi_runtime::compiled::{KERNELS, Kernel};
use program::Program;
use std::sync::OnceLock;

/// What one kernel computes: a vector, and then the entries of a sparse matrix.
pub(crate) struct Outputs {
    pub arena: Arena,
    pub values: Vec<Id>,
    pub pattern: Vec<(usize, usize)>,
}

#[derive(Debug)]
struct Compiled {
    program: Program,
    pattern: Vec<(usize, usize)>,
}

/// A model with its kernels, each compiled when it is first needed.
#[derive(Debug)]
pub(crate) struct Equations {
    pub definition: Definition,
    pub infections: Infections,
    signals: Vec<Id>,
    compiled: [OnceLock<Compiled>; KERNELS],
}

impl Equations {
    /// Also fills in the layout's signals.
    pub fn new(mut definition: Definition, infections: Infections) -> Self {
        let rhs: Vec<Id> = definition.states.iter().map(|state| state.rhs).collect();
        let (kinds, signals) = signals(&mut definition.arena, &rhs).into_iter().unzip();
        definition.layout.signals = kinds;
        Self { definition, infections, signals, compiled: Default::default() }
    }

    /// Each kernel starts from the same arena. Sums are ordered by it, so their rounding does not
    /// depend on which kernel was needed first.
    pub fn outputs(&self, kernel: Kernel) -> Outputs {
        let Definition { states, slots, layout, .. } = &self.definition;
        let mut arena = self.definition.arena.clone();
        let rhs: Vec<Id> = states.iter().map(|state| state.rhs).collect();
        let (mut values, matrix) = match kernel {
            Kernel::Rhs => (rhs, Vec::new()),
            Kernel::Jacobian => (Vec::new(), Gradients::matrix(&mut arena, &rhs)),
            Kernel::Split => {
                let mut definition = self.definition.clone();
                let split = split(&mut definition);
                arena = definition.arena;
                (split.explicit, split.implicit)
            }
            Kernel::Infections => {
                (Vec::new(), Gradients::matrix(&mut arena, &self.infections.rates))
            }
            Kernel::Observables => (self.definition.observables.clone(), Vec::new()),
            Kernel::Signals => (self.signals.clone(), Vec::new()),
            Kernel::Start => {
                let orders = states.iter().map(|state| state.order);
                let initial = states.iter().map(|state| arena.intern(Node::Slot(state.initial)));
                (
                    orders
                        .chain(initial)
                        .chain(self.definition.disease_free.iter().copied())
                        .collect(),
                    Vec::new(),
                )
            }
            Kernel::Formulas => {
                let missing = arena.number(f64::NAN);
                let with_formula =
                    slots.iter().zip(&layout.slots).filter(|slot| slot.1.has_formula);
                (with_formula.map(|slot| slot.0.formula.unwrap_or(missing)).collect(), Vec::new())
            }
        };
        values.extend(matrix.iter().map(|entry| entry.1));
        Outputs { arena, values, pattern: matrix.iter().map(|entry| entry.0).collect() }
    }

    #[inline]
    fn compiled(&self, kernel: Kernel) -> &Compiled {
        self.compiled[kernel as usize].get_or_init(|| {
            let Outputs { mut arena, values, pattern } = self.outputs(kernel);
            let compile =
                if kernel == Kernel::Formulas { Program::of_slots } else { Program::compile };
            Compiled { program: compile(&mut arena, &values), pattern }
        })
    }
}
