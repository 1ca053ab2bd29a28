//! The values of parameters and initial values, which may be formulas of each other.

use super::Definition;
use crate::algebra::{Arena, Id, Node};
use crate::diagnostic::{Code, Diagnostic};
use crate::syntax::Span;
use fracepi_runtime::compiled::{Short, Slot};

#[derive(Clone, Debug)]
pub(crate) struct SlotDefinition {
    pub slot: Slot,
    /// Its value in the source, or its name if it has none.
    pub span: Span,
    pub formula: Option<Id>,
    pub comment: Option<String>,
    pub is_initial: bool,
}

pub(crate) fn slots_in(arena: &Arena, id: Id) -> Vec<usize> {
    let slot = |id: Id| if let Node::Slot(slot) = *arena.node(id) { Some(slot) } else { None };
    arena.reachable(&[id]).into_iter().filter_map(slot).collect()
}

/// Orders the slots so that each follows those that it reads.
pub(super) fn order_slots(
    arena: &Arena,
    slots: &[SlotDefinition],
) -> Result<Vec<usize>, Diagnostic> {
    let (mut unread, mut readers) = (vec![0; slots.len()], vec![Vec::new(); slots.len()]);
    for (reader, definition) in slots.iter().enumerate() {
        for read in definition.formula.iter().flat_map(|&formula| slots_in(arena, formula)) {
            unread[reader] += 1;
            readers[read].push(reader);
        }
    }
    let mut order: Vec<usize> = (0..slots.len()).filter(|&slot| unread[slot] == 0).collect();
    let mut next = 0;
    while let Some(&slot) = order.get(next) {
        next += 1;
        for &reader in &readers[slot] {
            unread[reader] -= 1;
            order.extend((unread[reader] == 0).then_some(reader));
        }
    }
    match unread.iter().position(|&count| count > 0).map(|slot| &slots[slot]) {
        None => Ok(order),
        Some(stuck) => {
            let message =
                format!("the value of `{}` rests on a circle of definitions", stuck.slot.name);
            Err(Diagnostic::error(
                Code::Cycle,
                stuck.span.clone(),
                message,
                "give one of them a number",
            ))
        }
    }
}

impl Definition {
    /// Every slot's value, NaN where there is none. `overrides` may be shorter than the slots.
    pub fn values(&self, overrides: &[Option<f64>]) -> Vec<f64> {
        self.values_or(overrides, |_| f64::NAN)
    }

    /// Values with a typical number in place of each missing one, for deciding signs.
    pub fn typical_values(&self, overrides: &[Option<f64>]) -> Vec<f64> {
        self.values_or(overrides, |slot| {
            // Multiples of the golden ratio never coincide. Shares below one half keep `1 - p - q` positive.
            let share = 0.1 + 0.2 * ((slot + 1) as f64 * 0.618_033_988_749_895).fract();
            self.slots[slot].slot.range.map_or(share, |(low, high)| low + share * (high - low))
        })
    }

    fn values_or(&self, overrides: &[Option<f64>], missing: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.slots.len()];
        for &slot in &self.slot_order {
            let computed = || {
                self.slots[slot].formula.map_or_else(
                    || missing(slot),
                    |formula| self.arena.value_at_start(formula, &values),
                )
            };
            values[slot] = overrides.get(slot).copied().flatten().unwrap_or_else(computed);
        }
        values
    }

    /// Whether the slot's formula reads other slots, and so follows them.
    pub fn is_derived(&self, slot: usize) -> bool {
        self.slots[slot].formula.is_some_and(|formula| !slots_in(&self.arena, formula).is_empty())
    }

    pub fn values_out_of_range(&self, values: &[f64]) -> Vec<Diagnostic> {
        const ORDER_HELP: &str = "choose an order above 0 and at most 1, such as 0.9";
        let is_known =
            |id: Id| slots_in(&self.arena, id).iter().all(|&slot| !values[slot].is_nan());
        let mut errors = Vec::new();
        for (definition, &value) in self.slots.iter().zip(values) {
            if let (true, Err(error)) = (
                !value.is_nan() || definition.formula.is_some_and(is_known),
                definition.slot.check(value),
            ) {
                let help = if definition.slot.is_order {
                    ORDER_HELP
                } else {
                    "change the value, or the range after `in`"
                };
                errors.push(Diagnostic::error(
                    Code::OutOfRange,
                    definition.span.clone(),
                    error.to_string(),
                    help,
                ));
            }
        }
        for state in self
            .states
            .iter()
            .filter(|state| !matches!(self.arena.node(state.order), Node::Slot(_)))
        {
            let order = self.arena.value_at_start(state.order, values);
            if is_known(state.order) && !(order > 0.0 && order <= 1.0) {
                let message = format!("the order {} is outside (0, 1]", Short(order));
                errors.push(Diagnostic::error(
                    Code::OutOfRange,
                    state.order_span.clone(),
                    message,
                    ORDER_HELP,
                ));
            }
        }
        errors
    }
}
