//! The NSFD split `f = b + M·y`.
//!
//! A loss goes on the diagonal of `M`. A gain that is the other end of a loss goes in the same
//! column, so that both ends use one value. Every other gain goes in `b`. The values of the
//! parameters decide only where a term goes, so the split equals `f` at any values.

use super::{Ledger, Posting, net_values};
use crate::algebra::{Arena, Expander, Id, Node, Term, ZERO};
use crate::resolve::Definition;
use fracepi_runtime::compiled::Binary;
use std::collections::BTreeMap;

pub(crate) struct Split {
    pub explicit: Vec<Id>,
    pub implicit: Vec<((usize, usize), Id)>,
}

/// Coefficients this close are equal but for rounding.
const ROUNDING: f64 = 1e-12;

pub(crate) fn split(definition: &mut Definition) -> Split {
    let ledger = Ledger::new(definition, &[], |state| state.rhs);
    let arena = &mut definition.arena;
    let mut explicit = vec![Vec::new(); definition.states.len()];
    let mut implicit: BTreeMap<(usize, usize), Vec<(Id, f64)>> = BTreeMap::new();
    for (&monomial, postings) in &ledger.postings {
        for (posting, column) in place(arena, &ledger, monomial, postings) {
            let mut whole = posting.term.whole(arena);
            if let Some(column) = column {
                let state = arena.intern(Node::State(column));
                let mut rate = arena.divide(whole, state);
                if arena
                    .factors(monomial)
                    .iter()
                    .any(|&(factor, power)| factor == state && power > 0)
                {
                    whole = ZERO;
                } else {
                    // The state is no factor, as in `sqrt(I)`, so the quotient needs a guard.
                    let is_zero = arena.binary(Binary::Equal, state, ZERO);
                    (rate, whole) =
                        (arena.choose(is_zero, ZERO, rate), arena.choose(is_zero, whole, ZERO));
                }
                implicit.entry((posting.state, column)).or_default().push((rate, 1.0));
            }
            explicit[posting.state].push((whole, 1.0));
        }
    }
    Split {
        explicit: explicit.into_iter().map(|terms| arena.sum(terms)).collect(),
        implicit: implicit
            .into_iter()
            .map(|(entry, terms)| (entry, shortest_sum(arena, terms)))
            .collect(),
    }
}

/// Opens the brackets where that lets terms cancel, as in `p*x + (1 - p)*x`.
fn shortest_sum(arena: &mut Arena, terms: Vec<(Id, f64)>) -> Id {
    const LONGEST_TRIED: usize = 60;
    let sum = arena.sum(terms);
    let is_short = arena.facts(sum).size <= LONGEST_TRIED;
    let opened = if is_short { Expander::opening_all().expand(arena, sum) } else { sum };
    if arena.terms(opened).len() < arena.terms(sum).len() { opened } else { sum }
}

/// Gives each posting of one monomial its column of `M`, or `None` for `b`.
fn place(
    arena: &Arena,
    ledger: &Ledger,
    monomial: Id,
    postings: &[Posting],
) -> Vec<(Posting, Option<usize>)> {
    let net = net_values(postings);
    let can_lose = |state: usize| {
        ledger.vanishes(arena, monomial, |other| other == state)
            && arena.states_in(monomial).contains(&state)
    };
    // A state that gains a transfer on balance, as in `beta*S*I - p*beta*S*I`, loses none of it.
    let has_donor = net.iter().any(|(&state, &value)| value < 0.0 && can_lose(state));
    let is_other_end = |loss: &Posting, gain: &Posting| {
        gain.term.rate == loss.term.rate && gain.value == -loss.value
    };
    let is_loss = |posting: &Posting| {
        let loses = net[&posting.state] < 0.0;
        let belongs = if posting.value < 0.0 {
            loses || !has_donor || postings.iter().any(|other| is_other_end(posting, other))
        } else {
            // The second half of `-S*I + p*S*I` lessens a loss, as its other end lessens a gain.
            loses
                && postings
                    .iter()
                    .any(|other| is_other_end(other, posting) && !can_lose(other.state))
        };
        belongs && can_lose(posting.state)
    };
    let (losses, others): (Vec<Posting>, Vec<Posting>) =
        postings.iter().partition(|posting| is_loss(posting));
    let mut placed: Vec<_> = losses.iter().map(|&loss| (loss, Some(loss.state))).collect();

    // A state's gains move together if they include a negative part, and one by one otherwise.
    let mut gains: Vec<Vec<Posting>> = Vec::new();
    for of_state in others.chunk_by(|a, b| a.state == b.state) {
        let size =
            if of_state.iter().any(|posting| posting.value < 0.0) { of_state.len() } else { 1 };
        gains.extend(of_state.chunks(size).map(<[Posting]>::to_vec));
    }
    let total = |gain: &[Posting]| gain.iter().map(|posting| posting.value).sum::<f64>();
    gains.sort_by(|a, b| total(a).total_cmp(&total(b)));
    let slack = -total(&losses) * ROUNDING;
    let mut rooms: Vec<(usize, f64)> =
        net_values(&losses).into_iter().map(|(column, loss)| (column, -loss)).collect();
    // The exact other end of a loss has the first claim on it.
    for is_exact in [true, false] {
        for (column, room) in &mut rooms {
            let ends_a_loss = |gain: &Posting| {
                losses.iter().any(|loss| loss.state == *column && is_other_end(loss, gain))
            };
            let lost_at: Vec<Id> = losses
                .iter()
                .filter(|loss| loss.state == *column)
                .flat_map(|loss| rate_factors(arena, loss.term.rate))
                .collect();
            let shares_rate = |posting: &Posting| {
                rate_factors(arena, posting.term.rate).iter().any(|factor| lost_at.contains(factor))
            };
            gains.retain(|gain| {
                let is_transfer = gain
                    .iter()
                    .any(|gain| if is_exact { ends_a_loss(gain) } else { shares_rate(gain) })
                    && (0.0..=*room + slack).contains(&total(gain));
                if is_transfer {
                    *room -= total(gain);
                    placed.extend(gain.iter().map(|&posting| (posting, Some(*column))));
                }
                !is_transfer
            });
        }
    }
    // Other gains that use up the losses exactly, as births do deaths, keep the total too.
    rooms.retain(|room| room.1 > slack);
    let all_room: f64 = rooms.iter().map(|room| room.1).sum();
    if !rooms.is_empty()
        && gains.iter().all(|gain| total(gain) >= 0.0)
        && (total(&gains.concat()) - all_room).abs() <= slack
    {
        for posting in gains.drain(..).flatten() {
            placed.extend(rooms.iter().map(|&(column, room)| {
                let term = Term { weight: posting.term.weight * (room / all_room), ..posting.term };
                (Posting { term, ..posting }, Some(column))
            }));
        }
    }
    placed.extend(gains.into_iter().flatten().map(|posting| (posting, None)));
    placed
}

/// The factors of a rate. A rate that is a plain number has the one factor 1.
pub(super) fn rate_factors(arena: &Arena, rate: Id) -> Vec<Id> {
    arena.factors(rate).into_iter().map(|factor| factor.0).chain([rate]).collect()
}
