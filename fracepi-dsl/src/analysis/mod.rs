//! What the compiler works out from the shape of the equations.

mod diagram;
mod formula;
mod infection;
mod lints;
mod proofs;
mod signals;
mod split;
mod transfers;

pub(crate) use diagram::{dot, edges};
pub(crate) use formula::r0_formula;
pub(crate) use infection::{Infections, infer_infections};

pub(crate) use signals::signals;
pub(crate) use split::split;

use crate::algebra::{Arena, Expander, Id, Node, Term};
use crate::resolve::Definition;
use std::collections::BTreeMap;

/// The warnings of the lints, and the statements that could be proved.
pub(crate) fn review(
    definition: &mut Definition,
    overrides: &[Option<f64>],
) -> (Vec<crate::Diagnostic>, Vec<String>) {
    let ledger = Ledger::new(definition, overrides, |state| state.rhs);
    let transfers = transfers::transfers(definition, &ledger);
    (
        lints::lints(definition, overrides, &ledger, &transfers),
        proofs::proofs(definition, overrides, &ledger, &transfers),
    )
}

/// A term of one state's equation.
#[derive(Clone, Copy)]
struct Posting {
    state: usize,
    term: Term,
    /// The value of its coefficient: positive for a gain, and negative for a loss.
    value: f64,
}

/// Every term of the model, by its monomial: both ends of a transfer share one.
struct Ledger {
    postings: BTreeMap<Id, Vec<Posting>>,
    values: Vec<f64>,
}

impl Ledger {
    fn new(
        definition: &mut Definition,
        overrides: &[Option<f64>],
        part: impl Fn(&crate::resolve::State) -> Id,
    ) -> Self {
        // A rate that is zero at the start, as a campaign's is, shows its sign at some other time.
        const TIMES: [f64; 8] = [0.0, 0.37, 1.9, 7.3, 31.0, 110.0, 470.0, 3100.0];
        let values = definition.typical_values(overrides);
        let (mut expander, mut postings) =
            (Expander::default(), BTreeMap::<Id, Vec<Posting>>::new());
        for (state, equation) in definition.states.iter().enumerate() {
            for term in expander.terms(&mut definition.arena, part(equation)) {
                let at = |t: f64| {
                    definition.arena.evaluate(term.rate, |leaf| {
                        if let Node::Slot(slot) = *leaf { values[slot] } else { t }
                    })
                };
                let rate =
                    TIMES.into_iter().map(at).find(|rate| rate.abs() > 0.0).unwrap_or(1e-100);
                postings.entry(term.monomial).or_default().push(Posting {
                    state,
                    term,
                    value: term.weight * rate,
                });
            }
        }
        Self { postings, values }
    }

    /// Whether `id` is zero when the states in `zero` are, at otherwise typical values.
    fn vanishes(&self, arena: &Arena, id: Id, zero: impl Fn(usize) -> bool) -> bool {
        let leaf = |leaf: &Node| match *leaf {
            Node::Slot(slot) => self.values[slot],
            Node::State(state) if !zero(state) => 0.3 + 0.01 * (state as f64 + 2.0).ln(),
            _ => 0.0,
        };
        arena.evaluate(id, leaf) == 0.0
    }
}

/// Each state's net coefficient among postings of one monomial.
fn net_values(postings: &[Posting]) -> BTreeMap<usize, f64> {
    let mut net = BTreeMap::new();
    for posting in postings {
        *net.entry(posting.state).or_default() += posting.value;
    }
    net
}

/// The nodes that `edges` lead to from `start`, those included.
fn reach(edges: &[Vec<usize>], start: impl IntoIterator<Item = usize>) -> Vec<bool> {
    let (mut seen, mut pending) = (vec![false; edges.len()], Vec::from_iter(start));
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut seen[node], true) {
            pending.extend(&edges[node]);
        }
    }
    seen
}
