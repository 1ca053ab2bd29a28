//! The [`fde_model!`] macro. A crate that uses it also depends on `fracepi-runtime`.

mod inline;

use fracepi_dsl::{Diagnostic, MOST_BYTES, Severity};
use proc_macro2::TokenStream;
use quote::quote;
use std::io::Read;
use std::path::PathBuf;
use syn::{Error, LitStr};

/// Compiles a model to a struct with a field per parameter, which every solver accepts.
///
/// The argument is the path of an `.fde` file, relative to the crate's `Cargo.toml`, or the model
/// itself:
///
/// ```
/// use fracepi_macros::fde_model;
/// use fracepi_runtime::{Collocation, Solver};
///
/// fde_model! {
///     model Sis
///     param a = 0.8, beta = 0.5, gamma = 0.2
///     D^a S = gamma*I - beta*S*I
///     D^a I = beta*S*I - gamma*I
///     S(0) = 0.99; I(0) = 0.01
/// }
///
/// let model = Sis { beta: 0.6, ..Sis::default() };
/// assert!((model.r0()? - 2.97).abs() < 1e-12);
/// let solution = Collocation::default().solve(&model, 50.0)?;
/// assert!(solution.at(50.0)?[1] > 0.5);
/// # Ok::<(), fracepi_runtime::Error>(())
/// ```
#[proc_macro]
pub fn fde_model(input: proc_macro::TokenStream) -> proc_macro::TokenStream {
    let input = TokenStream::from(input);
    let expansion = match syn::parse2::<LitStr>(input.clone()) {
        Ok(path) => from_file(&path),
        Err(_) => inline::expand(input),
    };
    expansion.unwrap_or_else(|errors| errors.iter().map(Error::to_compile_error).collect()).into()
}

fn to_rust(source: &str, fallback_name: &str) -> Result<TokenStream, Vec<Diagnostic>> {
    let only_errors = |found: Vec<Diagnostic>| {
        found.into_iter().filter(|found| found.severity == Severity::Error).collect::<Vec<_>>()
    };
    fracepi_dsl::compile(source, fallback_name).map_err(only_errors)?.to_rust()
}

fn from_file(literal: &LitStr) -> Result<TokenStream, Vec<Error>> {
    let relative = literal.value();
    let path =
        PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default()).join(&relative);
    let mut bytes = Vec::new();
    // UTF-16 takes two bytes for each that the compiler counts.
    let read = std::fs::File::open(&path)
        .and_then(|file| file.take(2 * MOST_BYTES as u64 + 4).read_to_end(&mut bytes));
    if let Err(error) = read {
        let message = format!(
            "cannot read `{relative}`, which is relative to the crate's Cargo.toml: {error}"
        );
        return Err(vec![Error::new(literal.span(), message)]);
    }
    let source = fracepi_dsl::decode(&bytes);
    let with_excerpt = |error: &Diagnostic| {
        Error::new(
            literal.span(),
            error.render(&source, &relative, false).replacen("error[", "", 1).replacen("]", "", 1),
        )
    };
    let items = to_rust(&source, &path.file_stem().unwrap_or_default().to_string_lossy())
        .map_err(|errors| errors.iter().map(with_excerpt).collect::<Vec<_>>())?;
    // Including the file is what makes cargo rebuild when it changes.
    let path = path.to_string_lossy();
    Ok(quote! {
        const _: &[u8] = ::core::include_bytes!(#path);
        #items
    })
}
