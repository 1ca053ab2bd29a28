//! The named values of a compiled model: its parameters and initial values.

use super::Short;
use crate::Error;
use std::borrow::Cow;

#[derive(Clone, Debug)]
pub struct Slot {
    pub name: Cow<'static, str>,
    pub range: Option<(f64, f64)>,
    pub is_order: bool,
}

impl Slot {
    pub fn check(&self, value: f64) -> Result<(), Error> {
        let allowed = match self.range {
            _ if !value.is_finite() => "the finite numbers".into(),
            _ if self.is_order && !(value > 0.0 && value <= 1.0) => {
                "(0, 1], where an order must lie".into()
            }
            Some((low, high)) if !(low..=high).contains(&value) => {
                format!("its range [{}, {}]", Short(low), Short(high))
            }
            _ => return Ok(()),
        };
        Err(Error::OutOfRange { name: self.name.to_string(), value, allowed })
    }
}

/// Refuses values that are missing (NaN) or out of range.
pub fn check_values(slots: &[Slot], values: &[f64]) -> Result<(), Error> {
    let all = || slots.iter().zip(values);
    let names: Vec<_> =
        all().filter(|(_, value)| value.is_nan()).map(|(slot, _)| slot.name.to_string()).collect();
    if !names.is_empty() {
        return Err(Error::MissingValues { names });
    }
    all().try_for_each(|(slot, &value)| slot.check(value))
}
