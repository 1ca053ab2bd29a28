//! The `fracepi-dsl` command.

mod analyze;
mod arguments;
mod check;
mod compare;
mod data;
mod fit;
mod grid;
mod library;
mod load;
mod methods;
mod output;
mod plot;
mod report;
mod results;
mod run;
mod sensitivity;
mod sweep;

use arguments::{Command, Emit, ModelArguments};
use clap::{CommandFactory, Parser};
use std::process::ExitCode;

/// Why a command did not succeed.
enum Fault {
    /// A fault in the model, a file or the solve.
    Failed(String),
    /// The same, where the diagnostics have been printed already.
    Reported,
    Usage(String),
    /// Whoever read the output has gone, which is no fault.
    PipeClosed,
}

type Outcome<T = ()> = Result<T, Fault>;

impl From<fracepi_runtime::Error> for Fault {
    fn from(error: fracepi_runtime::Error) -> Self {
        Self::Failed(error.to_string())
    }
}

fn main() -> ExitCode {
    let outcome = match Command::parse() {
        Command::Check(arguments) => check::check(&arguments),
        Command::Run(arguments) => run::run(&arguments),
        Command::Sweep(arguments) => sweep::sweep(&arguments),
        Command::Sensitivity(arguments) => sensitivity::sensitivity(&arguments),
        Command::Fit(arguments) => fit::fit(&arguments),
        Command::Report(arguments) => report::report(&arguments),
        Command::Expand { model, emit } => expand(&model, emit),
        Command::Analyze { model, seed, json } => analyze::analyze(&model, seed, json),
        Command::Compare(arguments) => compare::compare(&arguments),
        Command::Explain { code } => match fracepi_dsl::explain(&code) {
            Some(entry) => output::print(entry),
            None => Err(Fault::Usage(format!(
                "there is no diagnostic `{code}`: give a code such as W501"
            ))),
        },
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "fracepi-dsl", &mut script);
            output::stream(|out| out.write_all(&script))
        }
        Command::Models => library::list(),
        Command::New { name, path } => library::copy(&name, path),
    };
    let (message, status) = match outcome {
        Ok(()) | Err(Fault::PipeClosed) => return ExitCode::SUCCESS,
        Err(Fault::Reported) => return ExitCode::FAILURE,
        Err(Fault::Failed(message)) => (message, 1),
        Err(Fault::Usage(message)) => (message, 2),
    };
    output::tell(&format!("error: {message}"));
    ExitCode::from(status)
}

fn expand(arguments: &ModelArguments, emit: Emit) -> Outcome {
    let (source, model) = load::load(arguments)?;
    output::print(&match emit {
        Emit::Jacobian => model.jacobian_text(),
        Emit::Nsfd => model.split_text(),
        Emit::Latex => model.to_latex(),
        Emit::Dot => model.to_dot(),
        Emit::Rust => {
            let tokens = model.to_rust().map_err(|errors| source.refuse(&errors))?;
            prettyplease::unparse(
                &syn::parse2(tokens).map_err(|error| Fault::Failed(error.to_string()))?,
            )
        }
    })
}
