//! The compiler of fracepi's model language: from text to a checked model, its Jacobian, its
//! NSFD split, its R₀ and its Rust code. It does no I/O and prints nothing.
//!
//! ```
//! use fracepi_runtime::{Collocation, Solver};
//!
//! let source = "
//!     param a = 0.8, beta = 0.5, gamma = 0.2
//!     D^a S = gamma*I - beta*S*I
//!     D^a I = beta*S*I - gamma*I
//!     S(0) = 0.99; I(0) = 0.01";
//! let mut model = fracepi_dsl::compile(source, "Sis").expect("the model is valid");
//! model.set("beta", 0.6)?;
//! let solution = Collocation::default().solve(&model, 50.0)?;
//! assert!(solution.at(50.0)?[1] > 0.5);
//! assert_eq!(model.check().r0_formula.as_deref(), Some("beta*S(0)/gamma"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algebra;
mod analysis;
mod backend;
mod check;
mod diagnostic;
mod limits;
mod loaded;
#[doc(hidden)]
pub mod presentation;
mod resolve;
mod rewrite;
mod syntax;
mod table;
mod text;

pub use check::Report;
pub use diagnostic::{Code, Diagnostic, Severity, explain};
#[doc(hidden)]
pub use limits::MOST_FILE_BYTES;
pub use loaded::{LoadedModel, SetError};
#[doc(hidden)]
pub use syntax::canonical_name;
pub use table::{Date, DateOrder, Decimal, TableError, TableOptions, TimeTable};
pub use text::decode;

use limits::MOST_BYTES;

/// Compiles a model that loads no file. `fallback_name` names it if it has no `model` statement.
///
/// # Errors
/// Every error in the model, in the order of the source. Where all are unknown names, the
/// warnings of the lints follow them.
pub fn compile(source: &str, fallback_name: &str) -> Result<LoadedModel, Vec<Diagnostic>> {
    compile_with_files(source, fallback_name, &|_| {
        Err(std::io::Error::other("use `compile_with_files`"))
    })
}

/// Compiles a model, and calls `load` for the bytes of each file that it names.
///
/// # Errors
/// As for [`compile`], with the faults of those files.
pub fn compile_with_files(
    source: &str,
    fallback_name: &str,
    load: &dyn Fn(&str) -> std::io::Result<Vec<u8>>,
) -> Result<LoadedModel, Vec<Diagnostic>> {
    if source.len() > MOST_BYTES {
        let message = format!("the model is larger than {MOST_BYTES} bytes");
        return Err(vec![Diagnostic::error(
            Code::Limit,
            0..0,
            message,
            "check that this is a model file",
        )]);
    }
    let file = syntax::parse(source);
    let mut definition = resolve::resolve(&file, fallback_name, load).map_err(|mut errors| {
        diagnostic::show_mended_lines(&mut errors, source);
        errors
    })?;
    let infections = analysis::infer_infections(&mut definition);
    Ok(LoadedModel::new(file, backend::Equations::new(definition, infections)))
}

/// The value of a constant expression such as `365/3`, if `text` is one.
#[doc(hidden)]
pub fn evaluate(text: &str) -> Option<f64> {
    resolve::constant(&syntax::parse_expression(text)?)
}
