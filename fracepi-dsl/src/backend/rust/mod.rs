//! Writes a model as Rust: a struct of parameters, and code for each kernel.

mod data;
mod loops;
mod straight;

use super::names::identifiers;
use super::program::{Operation, Program, Tape};
use super::{Compiled, Equations};
use data::Fields;
use fracepi_runtime::compiled::{KERNELS, Kernel};
use proc_macro2::{Ident, Literal, TokenStream};
use quote::{format_ident, quote};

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

/// One operation on the code of its operands.
fn operation_code(operation: Operation, arguments: &[TokenStream]) -> TokenStream {
    let (x, y) = (&arguments[0], arguments.get(1));
    match operation {
        Operation::Add(..) => quote!(#x + #y),
        Operation::Subtract(..) => quote!(#x - #y),
        Operation::Multiply(..) => quote!(#x * #y),
        Operation::Divide(..) => quote!(#x / #y),
        Operation::AddProduct(..) => {
            let z = &arguments[2];
            quote!(#x + #y * #z)
        }
        Operation::Negate(_) => quote!(-#x),
        Operation::Unary(function, _) => {
            let function = variant(function);
            quote!(rt::Scalar::unary(#x, rt::Unary::#function))
        }
        Operation::Binary(function, ..) => {
            let function = variant(function);
            quote!(rt::Scalar::binary(#x, rt::Binary::#function, #y))
        }
        Operation::Select(..) => quote!(rt::Scalar::choose(#(#arguments),*)),
        Operation::Lookup(input, _) => {
            let input = index(input);
            quote!(rt::Scalar::look_up(#x, &LAYOUT.inputs[#input]))
        }
    }
}

/// Above this many operations and outputs, straight-line code takes rustc seconds.
const LONGEST_UNROLLED: usize = 250;

fn kernels(equations: &Equations) -> TokenStream {
    use Kernel::{Formulas, Infections, Jacobian, Observables, Rhs, Signals, Split, Start};
    let layout = &equations.definition.layout;
    let slots: Vec<&str> = layout.slots.iter().map(|slot| &*slot.name).collect();
    let states: Vec<&str> = layout.states.iter().map(|name| &**name).collect();
    let is_long = |tape: &Tape| tape.operations.len() + tape.outputs.len() > LONGEST_UNROLLED;
    let (mut patterns, mut constants, mut bodies) = (Vec::new(), Vec::new(), Vec::new());
    let all: [Kernel; KERNELS] =
        [Rhs, Jacobian, Split, Infections, Observables, Signals, Start, Formulas];
    for kernel in all {
        let (Compiled { program: Program { setup, body }, pattern }, kernel) =
            (equations.compiled(kernel), variant(kernel));
        if pattern.len() > LONGEST_UNROLLED / 4 {
            let entries: Vec<_> =
                pattern.iter().zip(0..).map(|(&(row, column), to)| vec![to, row, column]).collect();
            let (table, count) = (loops::runs(&entries), index(entries.len()));
            patterns.push(quote!(rt::Kernel::#kernel => {
                let mut out = ::std::vec![(0, 0); #count];
                for [to, row, column] in rt::runs(&[#(#table),*]) { out[to] = (row, column); }
                out
            }));
        } else if !pattern.is_empty() {
            let (rows, columns): (Vec<_>, Vec<_>) =
                pattern.iter().map(|&(row, column)| (index(row), index(column))).unzip();
            patterns.push(quote!(rt::Kernel::#kernel => [#((#rows, #columns)),*].into(),));
        }
        let code = if is_long(setup) {
            let (loops, [registers, outputs]) = (
                loops::tape_loops(setup, false),
                [setup.operations.len(), setup.outputs.len()].map(index),
            );
            quote!(let (mut r, mut out) = (::std::vec![0.0_f64; #registers], ::std::vec![0.0_f64; #outputs]); #loops out)
        } else {
            let (statements, values) = straight::tape_code(setup, &slots, false);
            quote!(#statements [#(#values),*].into())
        };
        constants.push(quote!(rt::Kernel::#kernel => { #code }));
        let code = if is_long(body) {
            let (loops, registers) = (loops::tape_loops(body, true), index(body.operations.len()));
            quote!(let r = rt::registers(registers, #registers); #loops)
        } else {
            let (statements, values) = straight::tape_code(body, &states, true);
            let positions = (0..values.len()).map(index);
            quote!(#statements #(out[#positions] = #values;)*)
        };
        bodies.push(quote!(rt::Kernel::#kernel => { #code }));
    }
    quote! {
        fn pattern(&self, kernel: rt::Kernel) -> ::std::vec::Vec<(usize, usize)> {
            match kernel { #(#patterns)* _ => [].into() }
        }

        fn constants(&self, kernel: rt::Kernel, slots: &[f64]) -> ::std::vec::Vec<f64> {
            match kernel { #(#constants)* }
        }

        #[cfg_attr(not(debug_assertions), inline(always))]
        fn evaluate<T: rt::Scalar>(&self, kernel: rt::Kernel, k: &[f64], t: T, y: &[T], out: &mut [T], registers: &mut ::std::vec::Vec<T>) {
            match kernel { #(#bodies)* }
        }
    }
}

/// The items that `fde_model!` expands to. `overrides` become the default values.
pub(crate) fn generate(equations: &Equations, overrides: &[Option<f64>]) -> TokenStream {
    let definition = &equations.definition;
    let name = &identifiers(&[&definition.name])[0];
    let Fields { declarations, defaults, assignments } = data::fields(definition, overrides);
    let mut description: Vec<String> =
        definition.description.iter().map(|line| documentation(line)).collect();
    if description.is_empty() {
        description.push(" A fractional-order model.".into());
    }
    let (states, state_count, slot_count) = (
        definition.layout.states.iter().map(|name| &**name),
        index(definition.states.len()),
        index(definition.slots.len()),
    );
    let (layout, kernels) = (data::layout(definition), kernels(equations));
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
                use ::std::sync::LazyLock;

                static LAYOUT: LazyLock<rt::Layout> = LazyLock::new(|| { #layout });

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
                        rt::system(self, &LAYOUT, given(self), &[])
                    }
                }

                impl ::fracepi_runtime::Parametric for __Model {
                    fn parameters(&self) -> ::std::vec::Vec<::fracepi_runtime::Parameter> {
                        rt::parameters(self, &LAYOUT, &given(self))
                    }

                    fn system_with(&self, values: &[(usize, f64)]) -> ::core::result::Result<::std::boxed::Box<dyn ::fracepi_runtime::System + '_>, ::fracepi_runtime::Error> {
                        rt::system(self, &LAYOUT, given(self), values)
                    }
                }

                fn given(model: &__Model) -> ::std::vec::Vec<::core::option::Option<f64>> {
                    let mut given = ::std::vec![None; #slot_count];
                    #(#assignments)*
                    given
                }

                impl rt::Kernels for __Model { #kernels }
            };
        };
    }
}
