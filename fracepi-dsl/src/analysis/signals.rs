//! Picks out the functions of time in which the equations' jumps, kinks and pulses show.

use crate::algebra::{Arena, Id, Node};
use fracepi_runtime::compiled::{Binary, Signal, Unary};

pub(crate) fn signals(arena: &mut Arena, equations: &[Id]) -> Vec<(Signal, Id)> {
    let mut signals = Vec::new();
    let is_timed = |arena: &Arena, id: Id| arena.facts(id).has_time && !arena.facts(id).has_state;
    for id in arena.reachable(equations) {
        let signal = match arena.node(id).clone() {
            Node::If(condition, ..) => (Signal::Sign, condition),
            _ if !is_timed(arena, id) => continue,
            Node::Unary(Unary::Abs, x) => (Signal::Sign, x),
            Node::Unary(Unary::Floor, x) => (Signal::Whole, x),
            Node::Binary(Binary::Mod, x, y) => (Signal::Whole, arena.divide(x, y)),
            Node::Unary(..) | Node::Binary(Binary::Pow, ..) => (Signal::Smooth, id),
            Node::Binary(_, x, y) => (Signal::Sign, arena.subtract(x, y)),
            Node::Product(factors)
                if factors.iter().any(|&(factor, power)| power < 0 && is_timed(arena, factor)) =>
            {
                (Signal::Smooth, id)
            }
            node if node
                .operands()
                .into_iter()
                .filter(|&operand| is_timed(arena, operand))
                .count()
                > 1 =>
            {
                (Signal::Smooth, id)
            }
            _ => continue,
        };
        if is_timed(arena, signal.1) && !signals.contains(&signal) {
            signals.push(signal);
        }
    }
    signals
}
