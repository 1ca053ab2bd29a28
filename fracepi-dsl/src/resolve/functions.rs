//! The built-in functions, and everything else that is written `name(...)`.

use super::State;
use super::lower::{Scope, Symbol};
use crate::algebra::{Arena, Id, Node};
use crate::diagnostic::{Code, closest};
use crate::syntax::{Expr, Kind, Name, Span};
use fracepi_runtime::compiled::{Binary, Unary};

#[derive(Clone, Copy)]
enum Function {
    Unary(Unary),
    Log10,
    Extreme(Binary),
    Mod,
    If,
    Infection,
}

const FUNCTIONS: [(&str, Function); 19] = [
    ("exp", Function::Unary(Unary::Exp)),
    ("log", Function::Unary(Unary::Ln)),
    ("ln", Function::Unary(Unary::Ln)),
    ("log10", Function::Log10),
    ("sqrt", Function::Unary(Unary::Sqrt)),
    ("abs", Function::Unary(Unary::Abs)),
    ("sin", Function::Unary(Unary::Sin)),
    ("cos", Function::Unary(Unary::Cos)),
    ("tan", Function::Unary(Unary::Tan)),
    ("sinh", Function::Unary(Unary::Sinh)),
    ("cosh", Function::Unary(Unary::Cosh)),
    ("tanh", Function::Unary(Unary::Tanh)),
    ("floor", Function::Unary(Unary::Floor)),
    ("tgamma", Function::Unary(Unary::Gamma)),
    ("min", Function::Extreme(Binary::Min)),
    ("max", Function::Extreme(Binary::Max)),
    ("mod", Function::Mod),
    ("if", Function::If),
    ("infection", Function::Infection),
];

/// A function of the time or the states, among the equations, that has no power series.
pub(super) fn without_series(arena: &Arena, states: &[State]) -> Option<&'static str> {
    let equations: Vec<Id> = states.iter().map(|state| state.rhs).collect();
    arena.reachable(&equations).into_iter().filter(|&id| !arena.is_constant(id)).find_map(|id| {
        match *arena.node(id) {
            Node::Unary(Unary::Abs, _) => Some("`abs`"),
            Node::Unary(Unary::Floor, _) => Some("`floor`"),
            Node::Unary(Unary::Gamma, _) => Some("`tgamma`"),
            Node::Binary(Binary::Pow, ..) => None,
            Node::Binary(Binary::Mod, ..) => Some("`mod`"),
            Node::Binary(Binary::Min | Binary::Max, ..) => Some("`min` or `max`"),
            Node::Binary(..) => Some("a comparison"),
            Node::If(condition, ..) if !arena.is_constant(condition) => Some("`if`"),
            _ => None,
        }
    })
}

impl Scope<'_> {
    pub fn lower_call(&mut self, callee: &Name, arguments: &[Expr], span: &Span) -> Id {
        let (name, symbol) = (callee.text.as_str(), self.symbols.get(&callee.text).copied());
        let function =
            FUNCTIONS.iter().find(|function| function.0 == name).filter(|_| symbol.is_none());
        if symbol.is_none() && function.is_none() && self.excused.contains(name) {
            let slot = self.add_slot(name.into(), span.clone());
            return self.arena.intern(Node::Slot(slot));
        }
        self.used.insert(name.into());
        match (symbol, arguments) {
            (Some(Symbol::State(state)), [Expr { kind: Kind::Number(0.0), .. }]) => {
                return self.arena.intern(Node::Slot(self.states[state].initial));
            }
            (None, [Expr { kind: Kind::Number(0.0), .. }]) if function.is_none() => {
                let help = self.suggest(
                    name,
                    self.state_names.iter().map(String::as_str),
                    "only a state has an initial value",
                );
                return self.fail(
                    Code::UnknownName,
                    &callee.span,
                    format!("`{name}` is not a state"),
                    &help,
                );
            }
            // Papers write `S(t)` for `S`.
            (Some(symbol), [Expr { kind: Kind::Name(time), .. }])
                if time == "t" && !matches!(symbol, Symbol::Parameter(_)) =>
            {
                return self.lower_name(name, &callee.span);
            }
            _ => {}
        }
        let values: Vec<Id> = arguments.iter().map(|argument| self.lower(argument)).collect();
        let Some(&(_, function)) = function else {
            let near = closest(name, FUNCTIONS.iter().map(|function| function.0))
                .filter(|_| symbol.is_none());
            let is_product = near.is_none() && (symbol.is_some() || self.is_bare);
            let (code, message, help) = match near {
                _ if is_product => (
                    Code::Misuse,
                    format!("`{name}` is not a function"),
                    "there is no implicit product".into(),
                ),
                Some(near) => (
                    Code::UnknownName,
                    format!("unknown function `{name}`"),
                    format!("did you mean `{near}`?"),
                ),
                None => (
                    Code::UnknownName,
                    format!("unknown function `{name}`"),
                    "the manual's language page lists the functions".into(),
                ),
            };
            let stand_in = self.fail(code, &callee.span, message, &help);
            if is_product {
                self.mend(callee.span.end..callee.span.end, "*");
            }
            return stand_in;
        };
        match (function, values.as_slice()) {
            (Function::Unary(function), &[x]) => self.arena.unary(function, x),
            (Function::Log10, &[x]) => match self.arena.as_number(x) {
                Some(x) => self.arena.number(x.log10()),
                None => {
                    let natural = self.arena.unary(Unary::Ln, x);
                    self.arena.sum([(natural, std::f64::consts::LOG10_E)])
                }
            },
            (Function::Extreme(function), &[first, _, ..]) => {
                values[1..].iter().fold(first, |x, &y| self.arena.binary(function, x, y))
            }
            (Function::Mod, &[x, y]) => self.arena.binary(Binary::Mod, x, y),
            (Function::If, &[condition, yes, no]) => self.arena.choose(condition, yes, no),
            (Function::Infection, &[x]) => {
                let marker = *self.marker.insert(self.arena.intern(Node::Slot(usize::MAX)));
                self.arena.multiply(marker, x)
            }
            _ => {
                let usage = match function {
                    Function::Extreme(_) | Function::Mod => "x, y",
                    Function::If => "condition, then, else",
                    _ => "x",
                };
                self.fail(
                    Code::Misuse,
                    span,
                    format!("`{name}` has the wrong number of arguments"),
                    &format!("write `{name}({usage})`"),
                )
            }
        }
    }
}
