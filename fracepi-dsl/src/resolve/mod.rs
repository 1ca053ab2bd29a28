//! From a syntax tree to a checked model: declares the names, then lowers every expression.

mod functions;
mod lower;
mod values;

pub(crate) use values::SlotDefinition;

use crate::algebra::{Arena, Id, Node, ONE, ZERO};
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::{MOST_ERRORS, MOST_STATES};
use crate::syntax::{Expr, File, Kind, Name, Span, Statement};
use fracepi_runtime::compiled::Layout;
use lower::{Scope, Symbol};
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub(crate) struct State {
    pub span: Span,
    pub rhs: Id,
    /// The terms of `rhs` as they were typed.
    pub terms: Vec<(Span, Id)>,
    /// The part of `rhs` that is marked with `infection(...)`.
    pub marked: Id,
    pub order: Id,
    pub order_span: Span,
    /// The slot of its initial value.
    pub initial: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Definition {
    pub name: String,
    pub description: Vec<String>,
    pub arena: Arena,
    pub layout: Layout,
    pub slots: Vec<SlotDefinition>,
    /// The slots, each after those that its formula reads.
    pub slot_order: Vec<usize>,
    pub states: Vec<State>,
    pub observables: Vec<Id>,
    pub until: Option<Id>,
    /// The given disease-free values, in the order of `layout.fixed`.
    pub disease_free: Vec<Id>,
    pub allowed: Vec<Code>,
    /// The parameters and `let`s that nothing reads.
    pub unused: Vec<(String, Span)>,
}

pub(crate) fn constant(expression: &Expr) -> Option<f64> {
    let mut scope = Scope::new(false);
    let id = scope.lower_constant(expression, "a value");
    scope.errors.is_empty().then(|| scope.arena.value_at_start(id, &[]))
}

pub(crate) fn resolve(file: &File, fallback_name: &str) -> Result<Definition, Vec<Diagnostic>> {
    let is_bare =
        !file.statements.iter().any(|(statement, _)| matches!(statement, Statement::Param { .. }));
    let mut scope = Scope::new(is_bare && !file.unparsed_words.contains("param"));
    scope.excused.clone_from(&file.unparsed_words);
    scope.errors.clone_from(&file.errors);
    declare(&mut scope, file);
    if scope.states.is_empty() && !file.errors.is_empty() {
        return Err(scope.errors);
    }
    if scope.states.is_empty() {
        return Err(vec![Diagnostic::error(
            Code::NoEquation,
            0..0,
            "the model has no equation",
            "write one, such as `D^0.9 y = -y`",
        )]);
    }
    if let Some(extra) = scope.states.get(MOST_STATES) {
        let message = format!("the model has more than {MOST_STATES} states");
        return Err(vec![Diagnostic::error(
            Code::Limit,
            extra.span.clone(),
            message,
            "merge compartments",
        )]);
    }
    let mut rest = Rest::default();
    for (statement, _) in &file.statements {
        define(&mut scope, &mut rest, statement);
    }
    let slot_order = values::order_slots(&scope.arena, &scope.slots).unwrap_or_else(|cycle| {
        scope.errors.push(cycle);
        Vec::new()
    });
    let declared = file.statements.iter().filter_map(|(statement, _)| match statement {
        Statement::Param { name, .. } | Statement::Let(name, _) => {
            Some((name.text.clone(), name.span.clone()))
        }
        _ => None,
    });
    let unused = declared.filter(|(name, _)| !scope.used.contains(name)).collect();
    let Scope { mut arena, mut slots, mut states, mut errors, state_names, marker, .. } = scope;
    let mut unmarked = |id: Id, mark: Id| match marker {
        Some(marker) => arena.substitute(id, &FxHashMap::from_iter([(marker, mark)])),
        None => id,
    };
    let observables =
        rest.observables.iter().map(|observable| unmarked(observable.1, ONE)).collect();
    states
        .iter_mut()
        .flat_map(|state| &mut state.terms)
        .for_each(|term| term.1 = unmarked(term.1, ONE));
    let without_marks: Vec<_> =
        states.iter().map(|state| (unmarked(state.rhs, ONE), unmarked(state.rhs, ZERO))).collect();
    for (state, (whole, others)) in states.iter_mut().zip(without_marks) {
        (state.rhs, state.marked) = (whole, arena.subtract(whole, others));
        if let Node::Slot(slot) = *arena.node(state.order) {
            slots[slot].slot.is_order = true;
        }
    }
    rest.infected.sort_unstable();
    rest.infected.dedup();
    let layout = Layout {
        slots: slots.iter().map(|definition| definition.slot.clone()).collect(),
        states: state_names.into_iter().map(Into::into).collect(),
        observables: rest.observables.into_iter().map(|observable| observable.0.into()).collect(),
        infected: rest.infected.into(),
        fixed: rest.fixed.iter().map(|fixed| fixed.0).collect(),
        signals: Vec::new().into(),
        depends_on_time: states.iter().any(|state| arena.facts(state.rhs).has_time),
        without_series: functions::without_series(&arena, &states).map(Into::into),
    };
    let mut definition = Definition {
        unused,
        name: rest.name.unwrap_or_else(|| fallback_name.into()),
        description: file.description.clone(),
        disease_free: rest.fixed.iter().map(|fixed| fixed.1).collect(),
        until: rest.until,
        allowed: rest.allowed,
        arena,
        layout,
        slots,
        slot_order,
        states,
        observables,
    };
    errors.extend(definition.values_out_of_range(&definition.values(&[])));
    if !errors.is_empty() && errors.iter().all(|error| error.code == Code::UnknownName) {
        // The unknown name may be the very use that is missing.
        definition.unused.clear();
        errors.extend(crate::analysis::lints(&mut definition, &[]));
    }
    errors.sort_by_key(|found| (found.severity != crate::Severity::Error, found.span.start));
    errors.dedup_by(|a, b| a.span == b.span && a.code == b.code);
    errors.truncate(MOST_ERRORS);
    if errors.is_empty() { Ok(definition) } else { Err(errors) }
}

/// Gives every declared name its meaning, so that statements can come in any order.
fn declare<'a>(scope: &mut Scope<'a>, file: &'a File) {
    for (statement, comment) in &file.statements {
        match statement {
            Statement::Param { name, .. } if scope.is_free(name) => {
                let slot = scope.add_slot(name.text.clone(), name.span.clone());
                scope.slots[slot].comment.clone_from(comment);
                scope.symbols.insert(name.text.clone(), Symbol::Parameter(slot));
            }
            Statement::Let(name, body) if scope.is_free(name) => {
                scope.symbols.insert(name.text.clone(), Symbol::Unlowered(body));
            }
            Statement::Equation { state, .. } if scope.is_free(state) => scope.add_state(state),
            _ => {}
        }
    }
}

/// What the statements say beyond parameters and equations.
#[derive(Default)]
struct Rest {
    name: Option<String>,
    until: Option<Id>,
    observables: Vec<(String, Id)>,
    infected: Vec<usize>,
    fixed: Vec<(usize, Id)>,
    allowed: Vec<Code>,
}

fn define(scope: &mut Scope, rest: &mut Rest, statement: &Statement) {
    let mut repeated = None;
    match statement {
        Statement::Model(name) => {
            repeated = rest
                .name
                .replace(name.text.clone())
                .map(|_| (name.span.clone(), "the model's name".into()))
        }
        Statement::Param { name, value, range } => {
            define_parameter(scope, name, value.as_ref(), range.as_ref())
        }
        Statement::Let(name, _) => {
            rest.observables.push((name.text.clone(), scope.lower_name(&name.text, &name.span)))
        }
        Statement::Equation { state, order, rhs } => {
            let order = order
                .as_ref()
                .map(|order| (scope.lower_constant(order, "an order"), order.span.clone()));
            let typed = match &rhs.kind {
                Kind::Sum(terms) => terms.iter().map(|(term, sign)| (term, *sign)).collect(),
                _ => vec![(rhs, 1.0)],
            };
            let lower = |(term, sign): (&Expr, f64)| {
                let id = scope.lower(term);
                (term.span.clone(), scope.arena.sum([(id, sign)]))
            };
            let terms: Vec<_> = typed.into_iter().map(lower).collect();
            let rhs = scope.arena.sum(terms.iter().map(|term| (term.1, 1.0)));
            if let Some(&Symbol::State(index)) = scope.symbols.get(&state.text) {
                let defined = &mut scope.states[index];
                (defined.order, defined.order_span) = order.unwrap_or((ONE, state.span.clone()));
                (defined.rhs, defined.terms) = (rhs, terms);
            }
        }
        Statement::Initial(name, value) => {
            let formula = scope.lower_constant(value, "an initial value");
            if let Some(state) = scope.state(name) {
                let slot = &mut scope.slots[scope.states[state].initial];
                slot.span = value.span.clone();
                repeated = slot
                    .formula
                    .replace(formula)
                    .map(|_| (name.span.clone(), format!("`{}(0)`", name.text)));
            }
        }
        Statement::Until(value) => {
            let until = scope.lower_constant(value, "the end time");
            if scope.arena.as_number(until).is_some_and(|end| !(end > 0.0 && end.is_finite())) {
                scope.error(
                    Code::OutOfRange,
                    &value.span,
                    "the end time must be positive".into(),
                    "time starts at 0: write `until 100`",
                );
            }
            repeated =
                rest.until.replace(until).map(|_| (value.span.clone(), "the end time".into()));
        }
        Statement::Infected(name) => rest.infected.extend(scope.state(name)),
        Statement::DiseaseFree(name, value) => {
            let value = scope.lower_constant(value, "a disease-free value");
            if let Some(state) = scope.state(name) {
                repeated = rest
                    .fixed
                    .iter()
                    .any(|fixed| fixed.0 == state)
                    .then(|| (name.span.clone(), "this disease-free value".into()));
                rest.fixed.push((state, value));
            }
        }
        Statement::Allow(code) => match Code::ALL.iter().find(|known| {
            known.as_str().starts_with('W') && known.as_str().eq_ignore_ascii_case(&code.text)
        }) {
            Some(&known) => rest.allowed.push(known),
            None => scope.error(
                Code::Misuse,
                &code.span,
                format!("`{}` is not the code of a warning", code.text),
                "use the code that `check` prints, as in `allow W501`",
            ),
        },
    }
    if let Some((span, what)) = repeated {
        scope.error(
            Code::Duplicate,
            &span,
            format!("{what} is given twice"),
            "remove one of the two",
        );
    }
}

fn define_parameter(
    scope: &mut Scope,
    name: &Name,
    value: Option<&Expr>,
    range: Option<&[Expr; 2]>,
) {
    let Some(&Symbol::Parameter(slot)) = scope.symbols.get(&name.text) else { return };
    if let Some(value) = value {
        scope.slots[slot].formula = Some(scope.lower_constant(value, "a parameter"));
        scope.slots[slot].span = value.span.clone();
    }
    if let Some([low, high]) = range {
        match (constant(low), constant(high)) {
            (Some(low), Some(high)) if low <= high => {
                scope.slots[slot].slot.range = Some((low, high))
            }
            _ => scope.error(
                Code::Misuse,
                &(low.span.start..high.span.end),
                "a range takes two numbers, the lower first".into(),
                "write it as `in [0, 1]`",
            ),
        }
    }
}
