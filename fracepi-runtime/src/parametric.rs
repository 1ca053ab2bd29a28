//! Models whose values can be varied by name, as fits and sensitivities need.

use crate::{Error, Model, System};

/// A model with named values. Generated and loaded models implement it.
pub trait Parametric: Model + Sync {
    /// Every parameter and initial value.
    fn parameters(&self) -> Vec<Parameter>;

    /// The system with each `(position, value)` in place of that entry of
    /// [`parameters`](Self::parameters). The ranges of those entries are not enforced.
    ///
    /// # Errors
    /// Another value is missing, or outside its range.
    fn system_with(&self, values: &[(usize, f64)]) -> Result<Box<dyn System + '_>, Error>;
}

/// One value of a [`Parametric`] model.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Parameter {
    /// Such as `beta`, `N[child]` or `S(0)`.
    pub name: String,
    /// NaN if it has none yet.
    pub value: f64,
    /// The values that it may take.
    pub range: Option<(f64, f64)>,
    /// Whether it is the order of a derivative.
    pub is_order: bool,
    /// Whether it is an initial value, or follows a formula of other parameters.
    pub is_derived: bool,
}

impl Parameter {
    /// A plain parameter without a range.
    pub fn new(name: impl Into<String>, value: f64) -> Self {
        Self { name: name.into(), value, range: None, is_order: false, is_derived: false }
    }

    /// The range, within what the solver takes for an order.
    pub(crate) fn bounds(&self) -> Option<(f64, f64)> {
        /// Below this, solves are slow and often fail.
        const LOWEST_ORDER: f64 = 0.05;
        let (low, high) = self.range.unwrap_or((0.0, 1.0));
        if self.is_order {
            Some((low.max(LOWEST_ORDER.min(high).min(self.value)), high.min(1.0)))
        } else {
            self.range
        }
    }
}

/// A model at other values.
pub(crate) struct Varied<'a>(pub &'a dyn Parametric, pub &'a [(usize, f64)]);

impl Model for Varied<'_> {
    fn system(&self) -> Result<Box<dyn System + '_>, Error> {
        self.0.system_with(self.1)
    }
}

/// Whether two names differ at most in their spaces, and in the quotes around their labels.
pub fn is_same_name(a: &str, b: &str) -> bool {
    let counts = |c: &char| !c.is_whitespace() && *c != '"';
    a.chars().filter(counts).eq(b.chars().filter(counts))
}

/// `N` of `N[child]`, and `S(0)` of `S[child](0)`.
pub fn family_name(name: &str) -> String {
    name.split(['[', ']']).step_by(2).collect()
}

/// The name of each family among `names`, once.
pub fn families(names: &[impl AsRef<str>]) -> Vec<String> {
    let mut families: Vec<String> = names.iter().map(|name| family_name(name.as_ref())).collect();
    families.dedup();
    families
}

/// The positions among `known` of the element, or of the whole family, that `name` names.
///
/// # Errors
/// There is none. `what` says what was looked for.
pub fn positions(known: &[impl AsRef<str>], name: &str, what: &str) -> Result<Vec<usize>, Error> {
    let is_named = |&k: &usize| {
        is_same_name(known[k].as_ref(), name) || is_same_name(&family_name(known[k].as_ref()), name)
    };
    let found: Vec<usize> = (0..known.len()).filter(is_named).collect();
    if !found.is_empty() {
        return Ok(found);
    }
    Err(Error::UnknownName {
        name: name.into(),
        expected: format!("{what}: the model has {}", families(known).join(", ")),
    })
}
