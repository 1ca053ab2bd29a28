//! Writes a short tape as straight-line code, with the model's own names.

use super::super::names::ascii;
use super::super::program::{Operand, Operation, Tape};
use super::{index, number, operation_code};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};
use std::collections::{BTreeMap, BTreeSet};

/// The statements of a tape, and its outputs. A result that is used once is written in place.
pub(super) fn tape_code(
    tape: &Tape,
    inputs: &[&str],
    is_generic: bool,
) -> (TokenStream, Vec<TokenStream>) {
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
    let prefix = if is_generic { "y" } else { "p" };
    let inputs = locals(prefix, used_inputs.iter().map(|&input| (input, inputs[input])));
    let bind = |&input: &usize| {
        let (name, position) = (&inputs[&input], index(input));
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
        Operand::Input(input) => quote::ToTokens::to_token_stream(&inputs[&input]),
        Operand::Result(result) => {
            let (code, binds, _) = &results[result];
            if *binds < tightness { quote!((#code)) } else { code.clone() }
        }
    };
    for (position, &operation) in tape.operations.iter().enumerate() {
        // How tightly the operation binds, and how tightly its first and later operands must.
        let (binds, needs) = match operation {
            Operation::Add(..) | Operation::Subtract(..) => (0, [0, 1]),
            Operation::Multiply(..) | Operation::Divide(..) => (1, [1, 2]),
            Operation::AddProduct(..) => (0, [0, 2]),
            Operation::Negate(_) => (1, [2, 2]),
            _ => (2, [0, 0]),
        };
        let argument = |(k, operand): (usize, Operand)| code(operand, needs[k.min(1)], &results);
        let arguments: Vec<_> =
            operation.operands().into_iter().enumerate().map(argument).collect();
        let expression = operation_code(operation, &arguments);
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
fn locals<'a>(
    prefix: &str,
    names: impl Iterator<Item = (usize, &'a str)>,
) -> BTreeMap<usize, Ident> {
    let mut taken = BTreeSet::new();
    let local = |(input, name): (usize, &str)| {
        let mut name =
            ascii(&format!("{prefix}_{}", name.replace("(0)", "_start").replace(']', "")));
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        (input, format_ident!("{name}"))
    };
    names.map(local).collect()
}
