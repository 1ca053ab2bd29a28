//! Writes a model as Rust: a struct of parameters, and straight-line code for each kernel.

use super::Equations;
use super::names::{ascii, identifiers};
use super::program::{Operand, Operation, Tape};
use crate::resolve::Definition;
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};
use std::collections::BTreeSet;

fn number(value: f64) -> TokenStream {
    let magnitude = if value.is_nan() {
        quote!(::core::primitive::f64::NAN)
    } else if value.is_infinite() {
        quote!(::core::primitive::f64::INFINITY)
    } else {
        format!("{:?}", value.abs()).parse().unwrap_or_default()
    };
    if value < 0.0 { quote!(-#magnitude) } else { magnitude }
}

fn index(value: usize) -> Literal {
    Literal::usize_unsuffixed(value)
}

fn variant(value: impl std::fmt::Debug) -> Ident {
    format_ident!("{}", format!("{value:?}"))
}

/// A comment as documentation, escaped so that it can be neither markup nor a doc test.
fn documentation(comment: &str) -> String {
    let escape =
        |c: char| if "\\`*_[]<>#~|".contains(c) { format!("\\{c}") } else { c.to_string() };
    let is_plain = |c: &char| {
        !c.is_control() && !matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    // rustdoc warns of a bare address.
    let text = comment.chars().filter(is_plain).map(escape).collect::<String>();
    format!(" {}", text.replace("://", "\\://"))
}

/// The statements of a tape, and its outputs. A result that is used once is written in place.
fn tape_code(tape: &Tape, inputs: &[Ident], is_generic: bool) -> (TokenStream, Vec<TokenStream>) {
    // Deeper expressions are hard to read, and rustc recurses on them.
    const DEEPEST: usize = 6;
    let operands = || {
        tape.operations
            .iter()
            .flat_map(|operation| operation.operands())
            .chain(tape.outputs.iter().copied())
    };
    let (mut uses, mut used_inputs) = (vec![0; tape.operations.len()], BTreeSet::new());
    for operand in operands() {
        match operand {
            Operand::Result(result) => uses[result] += 1,
            Operand::Input(input) => drop(used_inputs.insert(input)),
            _ => {}
        }
    }
    let source = if is_generic { quote!(y) } else { quote!(slots) };
    let bind = |&input: &usize| {
        let (name, position) = (&inputs[input], index(input));
        quote!(let #name = #source[#position];)
    };
    let mut statements: TokenStream = used_inputs.iter().map(bind).collect();
    // Each result's code, how tightly it binds, and its depth.
    let mut results: Vec<(TokenStream, u8, usize)> = Vec::new();
    let code = |operand: Operand, tightness: u8, results: &[(TokenStream, u8, usize)]| match operand
    {
        Operand::Literal(bits) => {
            let value = number(f64::from_bits(bits));
            if is_generic { quote!(T::from(#value)) } else { value }
        }
        Operand::Constant(constant) => {
            let constant = index(constant);
            quote!(T::from(k[#constant]))
        }
        Operand::Time => quote!(t),
        Operand::Input(input) => quote::ToTokens::to_token_stream(&inputs[input]),
        Operand::Result(result) => {
            let (code, binds, _) = &results[result];
            if *binds < tightness { quote!((#code)) } else { code.clone() }
        }
    };
    for (position, &operation) in tape.operations.iter().enumerate() {
        let infix = |x, symbol: TokenStream, y, binds: u8| {
            let (x, y) = (code(x, binds, &results), code(y, binds + 1, &results));
            (quote!(#x #symbol #y), binds)
        };
        let arguments: Vec<_> =
            operation.operands().into_iter().map(|operand| code(operand, 0, &results)).collect();
        let (expression, binds) = match operation {
            Operation::Add(x, y) => infix(x, quote!(+), y, 0),
            Operation::Subtract(x, y) => infix(x, quote!(-), y, 0),
            Operation::Multiply(x, y) => infix(x, quote!(*), y, 1),
            Operation::Divide(x, y) => infix(x, quote!(/), y, 1),
            Operation::Negate(x) => {
                let x = code(x, 2, &results);
                (quote!(-#x), 1)
            }
            Operation::Unary(function, _) => {
                let function = variant(function);
                (quote!(rt::Scalar::unary(#(#arguments,)* rt::Unary::#function)), 2)
            }
            Operation::Binary(function, ..) => {
                let (function, x, y) = (variant(function), &arguments[0], &arguments[1]);
                (quote!(rt::Scalar::binary(#x, rt::Binary::#function, #y)), 2)
            }
            Operation::Select(..) => (quote!(rt::Scalar::choose(#(#arguments),*)), 2),
        };
        let depth_of = |operand: Operand| {
            if let Operand::Result(result) = operand { results[result].2 } else { 0 }
        };
        let depth = 1 + operation.operands().into_iter().map(depth_of).max().unwrap_or(0);
        results.push(if uses[position] == 1 && depth < DEEPEST {
            (expression, binds, depth)
        } else {
            let name = format_ident!("shared{position}");
            statements.extend(quote!(let #name = #expression;));
            (quote!(#name), 2, 0)
        });
    }
    (statements, tape.outputs.iter().map(|&output| code(output, 0, &results)).collect())
}

/// Local names with a prefix, so that none can shadow a keyword or the code's own variables.
fn locals<'a>(prefix: &str, names: impl Iterator<Item = &'a str>) -> Vec<Ident> {
    let prefixed: Vec<String> =
        names.map(|name| format!("{prefix}_{}", name.replace("(0)", "_start"))).collect();
    let mut taken = BTreeSet::new();
    let local = |name: &String| {
        let mut name = ascii(name);
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        format_ident!("{name}")
    };
    prefixed.iter().map(local).collect()
}

fn kernels(definition: &Definition, equations: &Equations, slots: &[Ident]) -> TokenStream {
    let states = locals("y", definition.layout.states.iter().map(|name| &**name));
    let (mut patterns, mut constants, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
    for kernel in Equations::ORDER {
        let (outputs, kernel) = (equations.of(kernel), variant(kernel));
        if !outputs.pattern.is_empty() {
            let (rows, columns): (Vec<_>, Vec<_>) =
                outputs.pattern.iter().map(|&(row, column)| (index(row), index(column))).unzip();
            patterns.push(quote!(rt::Kernel::#kernel => [#((#rows, #columns)),*].into(),));
        }
        let (statements, values) = tape_code(&outputs.program.setup, slots, false);
        constants.push(quote!(rt::Kernel::#kernel => { #statements [#(#values),*].into() }));
        let (statements, values) = tape_code(&outputs.program.body, &states, true);
        let positions = (0..values.len()).map(index);
        bodies.push(quote!(rt::Kernel::#kernel => { #statements #(out[#positions] = #values;)* }));
    }
    quote! {
        fn pattern(&self, kernel: rt::Kernel) -> ::std::vec::Vec<(usize, usize)> {
            match kernel { #(#patterns)* _ => [].into() }
        }

        fn constants(&self, kernel: rt::Kernel, slots: &[f64]) -> ::std::vec::Vec<f64> {
            match kernel { #(#constants)* }
        }

        #[cfg_attr(not(debug_assertions), inline(always))]
        fn evaluate<T: rt::Scalar>(&self, kernel: rt::Kernel, k: &[f64], t: T, y: &[T], out: &mut [T], _: &mut ::std::vec::Vec<T>) {
            match kernel { #(#bodies)* }
        }
    }
}

fn layout(definition: &Definition) -> TokenStream {
    let layout = &definition.layout;
    let slots = layout.slots.iter().map(|slot| {
        let (name, is_order) = (&*slot.name, slot.is_order);
        let range = slot.range.map(|(low, high)| (number(low), number(high)));
        let range = range.map_or(quote!(None), |(low, high)| quote!(Some((#low, #high))));
        quote!(rt::Slot { name: Borrowed(#name), range: #range, is_order: #is_order })
    });
    let [states, observables] =
        [&layout.states, &layout.observables].map(|names| names.iter().map(|name| &**name));
    let [infected, fixed] =
        [&layout.infected, &layout.fixed].map(|states| states.iter().copied().map(index));
    let signals = layout.signals.iter().map(variant);
    let depends_on_time = layout.depends_on_time;
    let without_series =
        layout.without_series.as_deref().map_or(quote!(None), |name| quote!(Some(Borrowed(#name))));
    quote! {
        rt::Layout {
            slots: Borrowed(&[#(#slots),*]),
            states: Borrowed(&[#(Borrowed(#states)),*]),
            observables: Borrowed(&[#(Borrowed(#observables)),*]),
            infected: Borrowed(&[#(#infected),*]),
            fixed: Borrowed(&[#(#fixed),*]),
            signals: Borrowed(&[#(rt::Signal::#signals),*]),
            depends_on_time: #depends_on_time,
            without_series: #without_series,
        }
    }
}

/// The items that `fde_model!` expands to. `overrides` become the default values.
pub(crate) fn generate(
    definition: &Definition,
    equations: &Equations,
    overrides: &[Option<f64>],
) -> TokenStream {
    let name = &identifiers(&[&definition.name])[0];
    let slots = locals("p", definition.layout.slots.iter().map(|slot| &*slot.name));
    let parameters: Vec<usize> =
        (0..slots.len()).filter(|&slot| !definition.slots[slot].is_initial).collect();
    let fields = identifiers(
        &parameters.iter().map(|&slot| &*definition.layout.slots[slot].name).collect::<Vec<_>>(),
    );
    let (values, mut arena) = (definition.values(overrides), definition.arena.clone());

    let (mut declarations, mut defaults, mut assignments) = (Vec::new(), Vec::new(), Vec::new());
    for &slot in &definition.slot_order {
        let (position, value, own) = (index(slot), number(values[slot]), &definition.slots[slot]);
        let formula = own
            .formula
            .filter(|_| definition.is_derived(slot) && overrides[slot].is_none())
            .map(|formula| {
                let (statements, value) =
                    tape_code(&Tape::of_slots(&mut arena, formula), &slots, false);
                quote!({ #statements #(#value)* })
            });
        let Ok(field) = parameters.binary_search(&slot).map(|field| &fields[field]) else {
            let value = formula.unwrap_or(value);
            assignments.push(quote!(slots[#position] = #value;));
            continue;
        };
        let comment = own
            .comment
            .as_deref()
            .map_or(format!(" The parameter `{}`.", own.slot.name), documentation);
        let (kind, default, value) = match formula {
            Some(formula) => (
                quote!(::core::option::Option<f64>),
                quote!(None),
                quote!(self.#field.unwrap_or(#formula)),
            ),
            None => (quote!(f64), value, quote!(self.#field)),
        };
        declarations.push(quote!(#[doc = #comment] pub #field: #kind));
        defaults.push(quote!(#field: #default));
        assignments.push(quote!(slots[#position] = #value;));
    }
    let mut description: Vec<String> =
        definition.description.iter().map(|line| documentation(line)).collect();
    if description.is_empty() {
        description.push(" A fractional-order model.".into());
    }
    let (states, state_count, slot_count) = (
        definition.layout.states.iter().map(|name| &**name),
        index(definition.states.len()),
        index(slots.len()),
    );
    let (layout, kernels) = (layout(definition), kernels(definition, equations, &slots));
    quote! {
        #(#[doc = #description])*
        #[derive(::core::clone::Clone, ::core::fmt::Debug, ::core::cmp::PartialEq)]
        #[allow(dead_code, nonstandard_style, clippy::all, clippy::pedantic)]
        pub struct #name { #(#declarations),* }

        #[allow(unused, nonstandard_style, clippy::all, clippy::pedantic)]
        const _: () = {
            // Outside the imports below, which could shadow the model's name.
            type __Model = #name;
            const _: () = {
                use ::core::option::Option::{None, Some};
                use ::fracepi_runtime::compiled as rt;
                use ::std::borrow::Cow::Borrowed;

                static LAYOUT: rt::Layout = #layout;

                impl __Model {
                    /// The name of each state, in the order of a solution's values.
                    pub const STATES: [&'static str; #state_count] = [#(#states),*];

                    /// The basic reproduction number at these parameters.
                    ///
                    /// # Errors
                    /// A value is missing or out of range, or the model has no R₀.
                    pub fn r0(&self) -> ::core::result::Result<f64, ::fracepi_runtime::Error> {
                        ::fracepi_runtime::analysis::reproduction_number(self).map(|found| found.value)
                    }
                }

                impl ::core::default::Default for __Model {
                    fn default() -> Self {
                        Self { #(#defaults),* }
                    }
                }

                impl ::fracepi_runtime::Model for __Model {
                    fn system(&self) -> ::core::result::Result<::std::boxed::Box<dyn ::fracepi_runtime::System + '_>, ::fracepi_runtime::Error> {
                        let mut slots = ::std::vec![0.0_f64; #slot_count];
                        #(#assignments)*
                        rt::system(self, &LAYOUT, slots)
                    }
                }

                impl rt::Kernels for __Model { #kernels }
            };
        };
    }
}
