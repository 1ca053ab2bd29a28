//! Pairs each gain with the loss that it is the other end of.

use super::split::rate_factors;
use super::{Ledger, Posting};
use crate::algebra::Id;
use crate::resolve::Definition;

/// Mass that passes between states through one monomial.
pub(super) struct Transfer {
    pub monomial: Id,
    pub losses: Vec<Posting>,
    pub gains: Vec<Posting>,
}

fn total(postings: &[Posting]) -> f64 {
    postings.iter().map(|posting| posting.value).sum()
}

impl Transfer {
    /// What is gained, over what is lost.
    pub fn ratio(&self) -> f64 {
        total(&self.gains) / -total(&self.losses)
    }

    /// Each `(from, to)` once.
    pub fn pairs(&self) -> std::collections::BTreeSet<(usize, usize)> {
        self.gains.iter().map(|gain| (self.donor(gain), gain.state)).collect()
    }

    pub fn donor(&self, gain: &Posting) -> usize {
        self.losses
            .iter()
            .find(|loss| loss.term.rate == gain.term.rate)
            .unwrap_or(&self.losses[0])
            .state
    }
}

pub(super) fn transfers(definition: &Definition, ledger: &Ledger) -> Vec<Transfer> {
    let arena = &definition.arena;
    let mut is_read = vec![false; definition.states.len()];
    ledger
        .postings
        .keys()
        .flat_map(|&monomial| arena.states_in(monomial))
        .for_each(|state| is_read[state] = true);
    let related = |a: &Posting, b: &Posting| {
        rate_factors(arena, a.term.rate)
            .iter()
            .any(|factor| rate_factors(arena, b.term.rate).contains(factor))
    };
    let transfer = |(&monomial, postings): (&Id, &Vec<Posting>)| {
        let (net, within) = (super::net_values(postings), arena.states_in(monomial));
        let (mut losses, mut gains): (Vec<Posting>, Vec<Posting>) = postings
            .iter()
            .partition(|posting| net[&posting.state] < 0.0 && within.contains(&posting.state));
        // A gain above its loss through a factor of its own, such as a burst size, is production.
        let is_production = |gain: &Posting, loss: &Posting| {
            let is_plain_number = arena.as_number(gain.term.rate).is_some() && within.len() == 1;
            gain.value > -loss.value * (1.0 + 1e-9)
                && (gain.term.rate != loss.term.rate
                    && gain.value / gain.term.weight > loss.value / loss.term.weight
                    || is_plain_number)
        };
        gains.retain(|gain| {
            net[&gain.state] > 0.0
                && losses.iter().any(|loss| {
                    loss.value < 0.0 && related(gain, loss) && !is_production(gain, loss)
                })
        });
        losses.retain(|loss| gains.iter().any(|gain| related(gain, loss)));
        let mut transfer = Transfer { monomial, losses, gains };
        // A state that nothing reads may count a flow without taking part in it.
        while transfer.ratio() > 1.0 + 1e-9 && transfer.pairs().len() > 1 {
            let is_counter = |gain: &&Posting| {
                !is_read[gain.state] && gain.value <= -total(&transfer.losses) * (1.0 + 1e-9)
            };
            let Some(counter) = transfer.gains.iter().rfind(is_counter).map(|gain| gain.state)
            else {
                break;
            };
            transfer.gains.retain(|gain| gain.state != counter);
        }
        (!transfer.gains.is_empty()).then_some(transfer)
    };
    ledger.postings.iter().filter_map(transfer).collect()
}
