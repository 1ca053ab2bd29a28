//! A compiled model that runs without a Rust compiler.

use crate::algebra::Printer;

use crate::backend::{self, Equations};
use crate::diagnostic::{Code, Diagnostic, closest, listed};
use crate::resolve::{Definition, SlotDefinition};
use crate::syntax::{File, canonical_name};
use fracepi_runtime::compiled::{self, Kernel, is_same_name};
use fracepi_runtime::{Error, Model, Parameter, Parametric, System};
use std::sync::Arc;

/// A model from [`compile`](crate::compile), ready for any solver. Clones share the compiled code.
#[derive(Clone, Debug)]
pub struct LoadedModel {
    pub(crate) equations: Arc<Equations>,
    pub(crate) file: Arc<File>,
    pub(crate) overrides: Vec<Option<f64>>,
}

/// Why [`LoadedModel::set`] refused a value.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum SetError {
    /// The model has no such parameter or initial value.
    #[error("the model has no parameter `{name}`: {help}")]
    #[non_exhaustive]
    UnknownName {
        /// The name given.
        name: String,
        /// What was probably meant.
        help: String,
    },
    /// The value is outside the parameter's range.
    #[error(transparent)]
    Value(#[from] Error),
}

impl LoadedModel {
    pub(crate) fn new(file: File, equations: Equations) -> Self {
        let overrides = vec![None; equations.definition.slots.len()];
        Self { file: file.into(), equations: equations.into(), overrides }
    }

    pub(crate) fn definition(&self) -> &Definition {
        &self.equations.definition
    }

    /// The model's name.
    pub fn name(&self) -> &str {
        &self.definition().name
    }

    /// The comment lines above the model's first statement.
    pub fn description(&self) -> &[String] {
        &self.definition().description
    }

    /// The name of each state, in the order of a solution's values.
    pub fn state_names(&self) -> Vec<String> {
        self.definition().layout.states.clone()
    }

    /// The end time that the model's `until` gives.
    pub fn until(&self) -> Option<f64> {
        self.definition()
            .until
            .map(|until| self.definition().arena.value_at_start(until, &self.values()))
    }

    /// The date at which time is zero, if the model has an input with dates.
    #[doc(hidden)]
    pub fn start_date(&self) -> Option<crate::Date> {
        self.definition().start
    }

    pub(crate) fn values(&self) -> Vec<f64> {
        self.definition().values(&self.overrides)
    }

    /// Overrides a parameter, or an initial value such as `S(0)`. Values defined from it follow.
    ///
    /// # Errors
    /// The name is unknown, or the value is outside its range.
    pub fn set(&mut self, name: &str, value: f64) -> Result<(), SetError> {
        let wanted = canonical_name(name);
        let slots = &self.definition().layout.slots;
        let names = || slots.iter().map(|slot| &*slot.name);
        let Some(slot) = names().position(|known| is_same_name(known, &wanted)) else {
            let is_extended = |known: &&str| {
                known.strip_prefix(&wanted).is_some_and(|rest| rest.starts_with(['(', '[']))
            };
            let near = names().find(is_extended).or_else(|| closest(&wanted, names()));
            let help = near.map_or_else(
                || format!("it has {}", listed(&names().collect::<Vec<_>>())),
                |near| format!("did you mean `{near}`?"),
            );
            return Err(SetError::UnknownName { name: name.into(), help });
        };
        slots[slot].check(value)?;
        self.overrides[slot] = Some(value);
        Ok(())
    }

    /// The name of each state, and then of each `let`.
    #[doc(hidden)]
    pub fn output_names(&self) -> Vec<String> {
        [&self.definition().layout.states[..], &self.definition().layout.observables].concat()
    }

    /// An error for each parameter and initial value that has no value.
    pub fn missing_values(&self) -> Vec<Diagnostic> {
        self.missing_among(|_| true)
    }

    fn missing_among(&self, is_needed: fn(&SlotDefinition) -> bool) -> Vec<Diagnostic> {
        let slots = self.definition().slots.iter().zip(&self.overrides);
        let missing = slots
            .filter(|(slot, given)| is_needed(slot) && slot.formula.is_none() && given.is_none());
        let explain = |slot: &SlotDefinition| {
            let (name, keyword) = (&slot.slot.name, if slot.is_initial { "" } else { "param " });
            let help =
                format!("write `{keyword}{name} = ...` in the model, or pass `--set '{name}=...'`");
            Diagnostic::error(
                Code::MissingValue,
                slot.span.clone(),
                format!("`{name}` has no value"),
                help,
            )
        };
        // The elements of a family share a place, and so one error.
        let of_family = |family: &[&SlotDefinition]| {
            let mut error = explain(family[0]);
            let others: Vec<&String> = family[1..].iter().map(|slot| &slot.slot.name).collect();
            if !others.is_empty() {
                error.message += &format!(", nor has {}", listed(&others));
            }
            error
        };
        let missing: Vec<_> = missing.map(|(slot, _)| slot).collect();
        missing.chunk_by(|a, b| a.span == b.span).map(of_family).collect()
    }

    /// The items that `fde_model!` expands to.
    ///
    /// # Errors
    /// An initial value is missing. A parameter may be: its field then has to be set.
    #[doc(hidden)]
    pub fn to_rust(&self) -> Result<proc_macro2::TokenStream, Vec<Diagnostic>> {
        let missing = self.missing_among(|slot| slot.is_initial);
        if missing.is_empty() {
            Ok(backend::generate(&self.equations, &self.overrides))
        } else {
            Err(missing)
        }
    }

    /// The non-zero entries of the Jacobian, one per line, as `J[row, column] = ...`.
    pub fn jacobian_text(&self) -> String {
        self.listing(Kernel::Jacobian, "J")
    }

    /// The NSFD split `f = b + M·y`, one entry per line.
    pub fn split_text(&self) -> String {
        self.listing(Kernel::Split, "M")
    }

    /// The equations as a LaTeX document, with factors in the order in which they were typed.
    pub fn to_latex(&self) -> String {
        backend::latex(&self.file)
    }

    /// The flow diagram, for Graphviz.
    pub fn to_dot(&self) -> String {
        crate::analysis::dot(
            &self.definition().layout.states,
            crate::analysis::edges(&mut self.definition().clone(), &self.overrides),
        )
    }

    fn listing(&self, kernel: Kernel, matrix: &str) -> String {
        let (outputs, layout) = (self.equations.outputs(kernel), &self.definition().layout);
        let (arena, states) = (&outputs.arena, &layout.states);
        let vector = states[..outputs.values.len() - outputs.pattern.len()]
            .iter()
            .map(|state| format!("b[{state}]"));
        let entries = outputs
            .pattern
            .iter()
            .map(|&(row, column)| format!("{matrix}[{}, {}]", states[row], states[column]));
        let line =
            |(label, &value)| format!("{label} = {}\n", Printer { arena, layout }.print(value));
        vector.chain(entries).zip(&outputs.values).map(line).collect()
    }
}

impl Model for LoadedModel {
    fn system(&self) -> Result<Box<dyn System + '_>, Error> {
        self.system_with(&[])
    }
}

impl Parametric for LoadedModel {
    fn parameters(&self) -> Vec<Parameter> {
        compiled::parameters(
            &*self.equations,
            &self.definition().layout,
            &self.definition().given(&self.overrides),
        )
    }

    fn system_with(&self, values: &[(usize, f64)]) -> Result<Box<dyn System + '_>, Error> {
        compiled::system(
            &*self.equations,
            &self.definition().layout,
            self.definition().given(&self.overrides),
            values,
        )
    }
}
