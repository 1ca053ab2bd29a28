//! The named values of a compiled model: its parameters and initial values.

use super::Short;
use crate::Error;

#[derive(Clone, Debug)]
pub struct Slot {
    pub name: String,
    pub range: Option<(f64, f64)>,
    pub is_order: bool,
    /// Whether [`Kernel::Formulas`](super::Kernel) has a value for it.
    pub has_formula: bool,
}

/// The elements of a family, such as `S[child,north]`. The last index runs fastest.
pub fn element_names(stem: &str, sets: &[&[impl AsRef<str>]], suffix: &str) -> Vec<String> {
    let mut names = vec![stem.to_string()];
    for (k, labels) in sets.iter().enumerate() {
        let (open, close) =
            (if k == 0 { '[' } else { ',' }, if k + 1 == sets.len() { "]" } else { "" });
        let extend = |name: &String| {
            labels
                .iter()
                .map(|label| format!("{name}{open}{}{close}", label.as_ref()))
                .collect::<Vec<_>>()
        };
        names = names.iter().flat_map(extend).collect();
    }
    names.iter_mut().for_each(|name| name.push_str(suffix));
    names
}

/// A family's stem, the labels of each of its indexes, and a suffix.
type Family<'a> = (&'a str, &'a [&'a [&'a str]], &'a str);

pub fn names(families: &[Family]) -> Vec<String> {
    families.iter().flat_map(|(stem, sets, suffix)| element_names(stem, sets, suffix)).collect()
}

/// Copies the values of a field to the slots from `first` on.
pub fn give<T: Copy + Into<Option<f64>>>(given: &mut [Option<f64>], first: usize, values: &[T]) {
    given[first..].iter_mut().zip(values).for_each(|(slot, &value)| *slot = value.into());
}

/// A count of consecutive slots, and their `range`, `is_order` and `has_formula`.
type Alike = (usize, Option<(f64, f64)>, bool, bool);

impl Slot {
    pub fn list(names: Vec<String>, kinds: &[Alike]) -> Vec<Self> {
        let kinds = kinds.iter().flat_map(|kind| std::iter::repeat_n(kind, kind.0));
        let slot = |(name, &(_, range, is_order, has_formula))| Self {
            name,
            range,
            is_order,
            has_formula,
        };
        names.into_iter().zip(kinds).map(slot).collect()
    }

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
        Err(Error::OutOfRange { name: self.name.clone(), value, allowed })
    }
}

/// Refuses values that are missing (NaN) or, unless they are `varied`, out of range.
pub fn check_values(slots: &[Slot], values: &[f64], varied: &[(usize, f64)]) -> Result<(), Error> {
    let all = || slots.iter().zip(values);
    let names: Vec<_> =
        all().filter(|(_, value)| value.is_nan()).map(|(slot, _)| slot.name.clone()).collect();
    if !names.is_empty() {
        return Err(Error::MissingValues { names });
    }
    let is_varied = |k: usize| varied.iter().any(|setting| setting.0 == k);
    all().enumerate().try_for_each(|(k, (slot, &value))| {
        slot.check(value).or_else(|error| if is_varied(k) { Ok(()) } else { Err(error) })
    })
}
