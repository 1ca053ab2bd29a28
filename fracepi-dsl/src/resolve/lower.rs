//! Resolves the names in an expression, and builds its simplified form.

use super::{SlotDefinition, State};
use crate::algebra::{Arena, Id, Node, ONE, TIME, ZERO};
use crate::diagnostic::{Code, Diagnostic, closest};
use crate::limits::{MOST_DEPTH, MOST_ERRORS};
use crate::syntax::{Expr, Kind, Name, Relation, Span};
use fracepi_runtime::compiled::{Binary, Slot};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

#[derive(Clone, Copy)]
pub(super) enum Symbol<'a> {
    Parameter(usize),
    State(usize),
    /// A `let`, before, while and after its body is lowered.
    Unlowered(&'a Expr),
    Lowering,
    Lowered(Id),
}

pub(super) struct Scope<'a> {
    pub arena: Arena,
    pub symbols: FxHashMap<String, Symbol<'a>>,
    pub slots: Vec<SlotDefinition>,
    pub states: Vec<State>,
    pub state_names: Vec<String>,
    pub errors: Vec<Diagnostic>,
    /// The factor that `infection(...)` puts on a term, once it is used.
    pub marker: Option<Id>,
    /// Whether an unknown name is a parameter without a value.
    pub is_bare: bool,
    /// The names that some expression reads.
    pub used: FxHashSet<String>,
    /// The words of lines that did not parse, any of which may be declared there.
    pub excused: BTreeSet<String>,
    depth: usize,
}

impl Scope<'_> {
    pub fn new(is_bare: bool) -> Self {
        let (symbols, slots, states, state_names, errors) = Default::default();
        Self {
            arena: Arena::new(),
            symbols,
            slots,
            states,
            state_names,
            errors,
            marker: None,
            is_bare,
            used: FxHashSet::default(),
            excused: BTreeSet::new(),
            depth: 0,
        }
    }

    pub fn error(&mut self, code: Code, span: &Span, message: String, help: &str) {
        self.errors.push(Diagnostic::error(code, span.clone(), message, help));
    }

    /// Reports an error, and gives a stand-in without a value, so that no other error follows from it.
    pub fn fail(&mut self, code: Code, span: &Span, message: String, help: &str) -> Id {
        self.error(code, span, message, help);
        let slot = self.add_slot(String::new(), span.clone());
        self.arena.intern(Node::Slot(slot))
    }

    /// Attaches an edit to the last error.
    pub fn mend(&mut self, span: Span, text: &str) {
        if let Some(error) = self.errors.last_mut() {
            error.edit = Some((span, text.into()));
        }
    }

    pub fn is_free(&mut self, name: &Name) -> bool {
        if name.text == "t" {
            self.error(
                Code::Misuse,
                &name.span,
                "`t` is the time, and cannot be declared".into(),
                "choose another name",
            );
        } else if self.symbols.contains_key(&name.text) {
            self.error(
                Code::Duplicate,
                &name.span,
                format!("`{}` is defined twice", name.text),
                "remove one definition, or rename it",
            );
        }
        name.text != "t" && !self.symbols.contains_key(&name.text)
    }

    pub fn add_slot(&mut self, name: String, span: Span) -> usize {
        let slot = Slot { name: name.into(), range: None, is_order: false };
        self.slots.push(SlotDefinition {
            slot,
            span,
            formula: None,
            comment: None,
            is_initial: false,
        });
        // Made now, so that expressions list their parameters in the order of declaration.
        self.arena.intern(Node::Slot(self.slots.len() - 1));
        self.slots.len() - 1
    }

    pub fn add_state(&mut self, name: &Name) {
        let (index, span) = (self.states.len(), name.span.clone());
        let initial = self.add_slot(format!("{}(0)", name.text), span.clone());
        self.slots[initial].is_initial = true;
        self.arena.intern(Node::State(index));
        self.symbols.insert(name.text.clone(), Symbol::State(index));
        self.state_names.push(name.text.clone());
        self.states.push(State {
            order_span: span.clone(),
            span,
            rhs: ZERO,
            marked: ZERO,
            terms: Vec::new(),
            order: ONE,
            initial,
        });
    }

    pub fn state(&mut self, name: &Name) -> Option<usize> {
        if let Some(&Symbol::State(index)) = self.symbols.get(&name.text) {
            return Some(index);
        }
        if self.excused.contains(&name.text) {
            return None;
        }
        let help = self.suggest(
            &name.text,
            self.state_names.iter().map(String::as_str),
            &format!("give it an equation: `D^a {} = ...`", name.text),
        );
        self.error(Code::UnknownName, &name.span, format!("`{}` is not a state", name.text), &help);
        None
    }

    pub fn suggest<'k>(
        &self,
        name: &str,
        known: impl Iterator<Item = &'k str>,
        otherwise: &str,
    ) -> String {
        let near = (self.errors.len() < MOST_ERRORS).then(|| closest(name, known)).flatten();
        near.map_or(otherwise.into(), |near| format!("did you mean `{near}`?"))
    }

    /// Lowers an expression that may read neither the time nor a state.
    pub fn lower_constant(&mut self, expression: &Expr, what: &str) -> Id {
        let id = self.lower(expression);
        if self.arena.is_constant(id)
            && self.marker.is_none_or(|marker| !self.arena.reachable(&[id]).contains(&marker))
        {
            return id;
        }
        let message = format!("{what} cannot depend on the time or a state");
        self.fail(
            Code::Misuse,
            &expression.span,
            message,
            "write `S(0)` for a state's initial value, and use `let` for a quantity that varies",
        )
    }

    pub fn lower(&mut self, expression: &Expr) -> Id {
        self.depth += 1;
        let id = (self.depth <= 2 * MOST_DEPTH).then(|| self.lower_kind(expression));
        self.depth -= 1;
        id.filter(|&id| self.arena.facts(id).depth <= MOST_DEPTH).unwrap_or_else(|| {
            let message = format!("definitions are nested more than {MOST_DEPTH} deep");
            self.fail(Code::Limit, &expression.span, message, "shorten the chain of `let`s")
        })
    }

    fn lower_kind(&mut self, expression: &Expr) -> Id {
        let span = &expression.span;
        match &expression.kind {
            Kind::Number(value) if value.is_finite() => self.arena.number(*value),
            Kind::Number(_) => self.fail(
                Code::OutOfRange,
                span,
                "this number is too large".into(),
                "numbers reach about 1e308",
            ),
            Kind::Name(name) => {
                self.used.insert(name.clone());
                self.lower_name(name, span)
            }
            Kind::Call(callee, arguments) => self.lower_call(callee, arguments, span),
            Kind::Sum(terms) => {
                let terms: Vec<_> =
                    terms.iter().map(|(term, sign)| (self.lower(term), *sign)).collect();
                self.arena.sum(terms)
            }
            Kind::Product(factors) => {
                let factors: Vec<_> =
                    factors.iter().map(|(factor, power)| (self.lower(factor), *power)).collect();
                if factors.contains(&(ZERO, -1)) {
                    return self.fail(
                        Code::OutOfRange,
                        span,
                        "this divides by zero".into(),
                        "check the divisor",
                    );
                }
                self.arena.product(factors)
            }
            Kind::Power(operands) => {
                let [base, exponent] = [0, 1].map(|k| self.lower(&operands[k]));
                self.arena.binary(Binary::Pow, base, exponent)
            }
            Kind::Comparison(operands, relations) => {
                let operands: Vec<_> = operands.iter().map(|operand| self.lower(operand)).collect();
                let links: Vec<_> = relations
                    .iter()
                    .zip(operands.windows(2))
                    .map(|(&relation, pair)| (self.compare(relation, pair[0], pair[1]), 1))
                    .collect();
                self.arena.product(links)
            }
            Kind::All(operands) | Kind::Any(operands) => {
                let operands: Vec<_> = operands.iter().map(|operand| self.lower(operand)).collect();
                let is_all = matches!(expression.kind, Kind::All(_));
                let join = |rest: Id, &operand: &Id| {
                    if is_all {
                        self.arena.choose(operand, rest, ZERO)
                    } else {
                        self.arena.choose(operand, ONE, rest)
                    }
                };
                operands.iter().rev().fold(if is_all { ONE } else { ZERO }, join)
            }
            Kind::Not(operand) => {
                let operand = self.lower(operand);
                self.arena.choose(operand, ZERO, ONE)
            }
        }
    }

    fn compare(&mut self, relation: Relation, x: Id, y: Id) -> Id {
        match relation {
            Relation::Less => self.arena.binary(Binary::Less, x, y),
            Relation::LessOrEqual => self.arena.binary(Binary::LessOrEqual, x, y),
            Relation::Greater => self.arena.binary(Binary::Less, y, x),
            Relation::GreaterOrEqual => self.arena.binary(Binary::LessOrEqual, y, x),
            Relation::Equal => self.arena.binary(Binary::Equal, x, y),
            Relation::Unequal => {
                let equal = self.arena.binary(Binary::Equal, x, y);
                self.arena.choose(equal, ZERO, ONE)
            }
        }
    }

    pub fn lower_name(&mut self, name: &str, span: &Span) -> Id {
        match self.symbols.get(name).copied() {
            Some(Symbol::Parameter(slot)) => self.arena.intern(Node::Slot(slot)),
            Some(Symbol::State(state)) => self.arena.intern(Node::State(state)),
            Some(Symbol::Lowered(id)) => id,
            Some(Symbol::Lowering) => self.fail(
                Code::Cycle,
                span,
                format!("`{name}` is defined in terms of itself"),
                "break the circle of `let`s",
            ),
            Some(Symbol::Unlowered(body)) => {
                self.symbols.insert(name.into(), Symbol::Lowering);
                let id = self.lower(body);
                self.symbols.insert(name.into(), Symbol::Lowered(id));
                id
            }
            None if name == "t" => TIME,
            // In bare equations `pi` is as likely a birth rate, so it is a parameter that defaults to π.
            None if !self.is_bare && (name == "pi" || name == "π") => {
                self.arena.number(std::f64::consts::PI)
            }
            None if self.is_bare || self.excused.contains(name) => {
                let slot = self.add_slot(name.into(), span.clone());
                self.slots[slot].formula =
                    (name == "pi" || name == "π").then(|| self.arena.number(std::f64::consts::PI));
                self.symbols.insert(name.into(), Symbol::Parameter(slot));
                self.arena.intern(Node::Slot(slot))
            }
            None => {
                let known = self.symbols.keys().map(String::as_str);
                let near = (self.errors.len() < MOST_ERRORS)
                    .then(|| closest(name, known))
                    .flatten()
                    .map(String::from);
                let message = format!("unknown name `{name}`");
                let Some(near) =
                    near.filter(|near| !matches!(self.symbols[near], Symbol::Lowering))
                else {
                    let id = self.fail(
                        Code::UnknownName,
                        span,
                        message,
                        &format!("declare it: `param {name} = ...`"),
                    );
                    self.symbols.insert(name.into(), Symbol::Lowered(id));
                    return id;
                };
                // Going on with the likely name lets the lints see the model that was meant.
                self.error(Code::UnknownName, span, message, &format!("did you mean `{near}`?"));
                self.mend(span.clone(), &near);
                self.used.insert(near.clone());
                self.lower_name(&near, span)
            }
        }
    }
}
