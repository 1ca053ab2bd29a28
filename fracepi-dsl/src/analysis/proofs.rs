//! What can be proved of a model: that its states stay non-negative, and the law of each total.

use super::transfers::Transfer;
use super::{Ledger, reach};
use crate::algebra::{Arena, Expander, Factoriser, Id, Node, Printer, ZERO};
use crate::resolve::Definition;
use fracepi_runtime::compiled::{Binary, Unary, family_name};
use rustc_hash::FxHashMap;

pub(super) fn proofs(
    definition: &mut Definition,
    overrides: &[Option<f64>],
    ledger: &Ledger,
    transfers: &[Transfer],
) -> Vec<String> {
    let n = definition.states.len();
    let mut links = vec![Vec::new(); n];
    for (from, to) in transfers.iter().flat_map(|transfer| transfer.pairs()) {
        links[from].push(to);
        links[to].push(from);
    }
    let (mut populations, mut placed) = (Vec::new(), vec![false; n]);
    for state in (0..n).filter(|&state| !links[state].is_empty()) {
        if !placed[state] {
            let members: Vec<usize> = reach(&links, [state])
                .into_iter()
                .zip(0..)
                .filter(|member| member.0)
                .map(|member| member.1)
                .collect();
            members.iter().for_each(|&member| placed[member] = true);
            populations.push(members);
        }
    }
    let has_values = definition.values(overrides).iter().all(|value| !value.is_nan());
    let positivity = (has_values && stays_non_negative(definition, ledger))
        .then(|| "no state turns negative".to_string());
    let laws: Vec<String> =
        populations.iter().filter_map(|members| law(definition, members, &ledger.values)).collect();

    let condense = |alike: &[String]| match alike {
        [first, _, _, ..] if first.contains('[') => {
            vec![format!("{first}, and likewise for {} more groups", alike.len() - 1)]
        }
        _ => alike.to_vec(),
    };
    positivity
        .into_iter()
        .chain(laws.chunk_by(|a, b| family_name(a) == family_name(b)).flat_map(condense))
        .collect()
}

/// Each equation is non-negative where its own state is zero, so no solution crosses zero.
fn stays_non_negative(definition: &mut Definition, ledger: &Ledger) -> bool {
    let arena = &mut definition.arena;
    let starts_well = definition.states.iter().all(|state| ledger.values[state.initial] >= 0.0);
    starts_well
        && ledger
            .postings
            .values()
            .flat_map(|postings| postings.chunk_by(|a, b| a.state == b.state))
            .all(|postings| {
                let own_state =
                    FxHashMap::from_iter([(arena.intern(Node::State(postings[0].state)), ZERO)]);
                let at_zero = arena.substitute(postings[0].term.monomial, &own_state);
                let rate = arena
                    .sum(postings.iter().map(|posting| (posting.term.rate, posting.term.weight)));
                at_zero == ZERO
                    || [rate, at_zero].iter().all(|&id| bounds(arena, id, &ledger.values).0 >= 0.0)
            })
}

/// Bounds on an expression while the time and the states are non-negative.
fn bounds(arena: &Arena, root: Id, values: &[f64]) -> (f64, f64) {
    const ANY: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);
    const POSITIVE: (f64, f64) = (0.0, f64::INFINITY);
    let times = |a: (f64, f64), b: (f64, f64)| {
        let corners = [a.0 * b.0, a.0 * b.1, a.1 * b.0, a.1 * b.1]
            .map(|corner| if corner.is_nan() { 0.0 } else { corner });
        (corners.into_iter().fold(ANY.1, f64::min), corners.into_iter().fold(ANY.0, f64::max))
    };
    let mut known: FxHashMap<Id, (f64, f64)> = FxHashMap::default();
    for id in arena.reachable(&[root]) {
        let found = match arena.node(id) {
            _ if arena.is_constant(id) => Some(arena.value_at_start(id, values))
                .filter(|value| value.is_finite())
                .map_or(ANY, |value| (value, value)),
            Node::Time
            | Node::State(_)
            | Node::Unary(Unary::Abs | Unary::Sqrt | Unary::Cosh, _) => POSITIVE,
            Node::Sum(terms) => terms
                .iter()
                .map(|(term, weight)| times(known[term], (weight.get(), weight.get())))
                .fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1)),
            Node::Product(factors) => {
                factors.iter().fold((1.0, 1.0), |product, &(factor, power)| {
                    let base = known[&factor];
                    times(
                        product,
                        match power {
                            1 => base,
                            _ if base.0 == base.1 => (base.0.powi(power), base.0.powi(power)),
                            _ if base.0 >= 0.0 || power % 2 == 0 => POSITIVE,
                            _ => ANY,
                        },
                    )
                })
            }
            Node::Unary(Unary::Exp, x) => (known[x].0.exp(), known[x].1.exp()),
            Node::Unary(Unary::Tanh, x) => (known[x].0.tanh(), known[x].1.tanh()),
            Node::Unary(Unary::Sin | Unary::Cos, _) => (-1.0, 1.0),
            Node::Lookup(input, _) => arena.inputs()[*input]
                .rows
                .iter()
                .fold((ANY.1, ANY.0), |(low, high), row| (low.min(row[1]), high.max(row[1]))),
            Node::Binary(Binary::Less | Binary::LessOrEqual | Binary::Equal, ..) => (0.0, 1.0),
            Node::Binary(Binary::Pow, base, _) if known[base].0 >= 0.0 => POSITIVE,
            Node::Binary(Binary::Max, x, y) => {
                (known[x].0.max(known[y].0), known[x].1.max(known[y].1))
            }
            Node::Binary(Binary::Min, x, y) | Node::If(_, x, y) => {
                (known[x].0.min(known[y].0), known[x].1.max(known[y].1))
            }
            _ => ANY,
        };
        known.insert(id, found);
    }
    known[&root]
}

/// The equation of the members' sum, if they share an order and it is short.
fn law(definition: &mut Definition, members: &[usize], values: &[f64]) -> Option<String> {
    const LONGEST: usize = 60;
    let Definition { arena, layout, states, observables, parameters, compartments, lets, .. } =
        definition;
    let order = states[members[0]].order;
    if members.iter().any(|&member| {
        arena.value_at_start(states[member].order, values) != arena.value_at_start(order, values)
    }) {
        return None;
    }
    let symbols: Vec<Id> =
        members.iter().map(|&member| arena.intern(Node::State(member))).collect();
    let (sum, rhs) = (
        arena.sum(symbols.iter().map(|&id| (id, 1.0))),
        arena.sum(members.iter().map(|&member| (states[member].rhs, 1.0))),
    );
    let mut expander = Expander::opening_all();
    let (terms, mut rhs) = (expander.terms(arena, rhs), expander.expand(arena, rhs));
    // A term that every member has, such as −mu*S, is a term of the total.
    let total = arena.intern(Node::State(states.len()));
    for first in terms.iter().filter(|term| term.monomial == symbols[0]) {
        if symbols.iter().all(|&id| {
            terms.iter().any(|term| {
                (term.monomial, term.rate, term.weight) == (id, first.rate, first.weight)
            })
        }) {
            let parts: Vec<_> = symbols
                .iter()
                .map(|&id| (id, -first.weight))
                .chain([(total, first.weight)])
                .map(|(id, weight)| (arena.multiply(first.rate, id), weight))
                .collect();
            rhs = arena.sum(parts.into_iter().chain([(rhs, 1.0)]));
        }
    }
    if arena.facts(rhs).size > LONGEST {
        return None;
    }
    let factored = Factoriser::new(arena)
        .factor(rhs)
        .filter(|&factored| arena.facts(factored).size <= arena.facts(rhs).size)
        .unwrap_or(rhs);
    let is_taken = |name: &str| {
        parameters.iter().chain(&*compartments).chain(&*lets).any(|family| family.name == name)
    };
    let own_name =
        observables.iter().position(|&id| id == sum).map(|k| layout.observables[k].to_string());
    let name = own_name
        .or_else(|| ["N", "Total"].into_iter().find(|name| !is_taken(name)).map(String::from))?;
    // The total is printed as one more state.
    layout.states.push(name.clone());
    let printer = Printer { arena, layout };
    let names: Vec<&String> =
        members.iter().map(|&member| &printer.layout.states[member]).collect();
    let total = if names.len() > 12 {
        format!("the sum of {}", crate::diagnostic::listed(&names))
    } else {
        printer.print(sum)
    };
    let law = format!(
        "D^{} {name} = {}, where {name} = {}",
        printer.operand(order),
        printer.print(factored),
        total
    );
    layout.states.pop();
    Some(law)
}
