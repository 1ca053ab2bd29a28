//! The commands and their options.

use crate::grid::{Values, Variation};
use crate::{Fault, Outcome};
use clap::{Args, Parser, ValueEnum};
use fracepi_runtime::Basis;
use std::path::PathBuf;

/// The most numbers in one list, and the most output times.
pub const MOST_POINTS: usize = 10_000_000;

/// Checks and solves fractional-order epidemic models.
#[derive(Parser)]
#[command(name = "fracepi-dsl", version, after_help = "Try: fracepi-dsl run sirc --plot sirc.svg")]
pub enum Command {
    /// Check models, and print their R₀
    Check(CheckArguments),
    /// Solve a model
    Run(Box<RunArguments>),
    /// Solve over a grid of values, and print one row for each
    Sweep(Box<SweepArguments>),
    /// Rank the parameters by their effect on R₀, peaks and final values
    Sensitivity(Box<crate::sensitivity::SensitivityArguments>),
    /// Estimate parameters, orders and initial values from data
    Fit(Box<crate::fit::FitArguments>),
    /// Write one HTML page about a model
    Report(Box<crate::report::ReportArguments>),
    /// Print what the compiler derives from a model
    Expand {
        #[command(flatten)]
        model: ModelArguments,
        /// What to print
        #[arg(long, value_enum, default_value = "rust")]
        emit: Emit,
    },
    /// Find the equilibria, and test their stability
    Analyze {
        #[command(flatten)]
        model: ModelArguments,
        /// Seed of the search
        #[arg(long, value_name = "K", default_value = "0")]
        seed: u64,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Run every method beside a tight collocation solution
    Compare(CompareArguments),
    /// Explain a diagnostic
    Explain {
        /// Its code, such as W501
        code: String,
    },
    /// Print a script that completes this command in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// List the built-in models
    Models,
    /// Copy a built-in model to a file, to edit it
    New {
        /// The built-in model
        name: String,
        /// The file to make [default: NAME.fde]
        #[arg(short = 'o', long = "output", value_name = "FILE")]
        path: Option<PathBuf>,
    },
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Emit {
    /// The code that fde_model! generates
    Rust,
    /// The Jacobian's non-zero entries
    Jacobian,
    /// The split f = b + M·y
    Nsfd,
    /// The equations, as a LaTeX document
    Latex,
    /// The flow diagram, for Graphviz
    Dot,
}

#[derive(Args)]
pub struct Settings {
    /// Override a parameter, or an initial value as in 'S(0)=0.8'
    #[arg(long, value_name = "NAME=VALUE", value_parser = setting)]
    pub set: Vec<(String, f64)>,
}

#[derive(Args)]
pub struct ModelArguments {
    /// A path, - for standard input, or a built-in model's name
    pub model: PathBuf,
    #[command(flatten)]
    pub settings: Settings,
}

#[derive(Args)]
pub struct CheckArguments {
    /// Paths, - for standard input, or built-in models' names
    #[arg(required = true, value_name = "MODEL")]
    pub models: Vec<PathBuf>,
    #[command(flatten)]
    pub settings: Settings,
    /// Print one JSON object per model
    #[arg(long)]
    pub json: bool,
    /// Exit with status 1 on a warning
    #[arg(long)]
    pub deny_warnings: bool,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct RunArguments {
    #[command(flatten)]
    pub model: ModelArguments,
    /// End time [default: the last --at, else the model's `until`]
    #[arg(long, value_name = "T", value_parser = positive)]
    pub until: Option<f64>,
    /// Output exactly these times
    #[arg(long, value_name = "T1,T2", value_delimiter = ',', value_parser = number, conflicts_with = "points")]
    pub at: Vec<f64>,
    /// Output this many even times from 0 to the end
    #[arg(long, value_name = "N", default_value = "501", value_parser = clap::value_parser!(u64).range(2..=MOST_POINTS as u64))]
    pub points: u64,
    /// The numerical method
    #[arg(long, value_enum, default_value = "collocation")]
    pub method: Method,
    #[command(flatten)]
    pub options: MethodOptions,
    /// States and `let`s to output [default: all states]
    #[arg(long, value_name = "NAMES")]
    pub show: Vec<String>,
    /// Run once per value, as in a=1,0.9,0.8 or beta=50:150:11. Repeat for a grid
    #[arg(long, value_name = "NAME=VALUES", value_parser = variation)]
    pub vary: Vec<Variation>,
    /// Write the solution as CSV, or as JSON if FILE ends in .json
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Draw a panel per state, as SVG or PNG
    #[arg(long, value_name = "FILE", value_parser = picture)]
    pub plot: Option<PathBuf>,
    /// Draw a phase portrait instead
    #[arg(long, value_name = "X,Y", requires = "plot", value_parser = pair)]
    pub phase: Option<[String; 2]>,
    /// Draw the values on logarithmic axes
    #[arg(long, requires = "plot")]
    pub log: bool,
    /// Report steps, evaluations and time on standard error
    #[arg(long)]
    pub stats: bool,
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct SweepArguments {
    #[command(flatten)]
    pub model: ModelArguments,
    /// The values to try, as in a=1,0.9,0.8 or beta=50:150:11. Repeat for a grid
    #[arg(long, required = true, value_name = "NAME=VALUES", value_parser = variation)]
    pub vary: Vec<Variation>,
    /// End time [default: the model's `until`]
    #[arg(long, value_name = "T", value_parser = positive)]
    pub until: Option<f64>,
    /// The numerical method
    #[arg(long, value_enum, default_value = "collocation")]
    pub method: Method,
    #[command(flatten)]
    pub options: MethodOptions,
    /// States and `let`s to summarise [default: all states]
    #[arg(long, value_name = "NAMES")]
    pub show: Vec<String>,
    #[command(flatten)]
    pub threads: Threads,
    /// Write the rows as CSV
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Draw curves over one varied value, or heat maps over two, as SVG or PNG
    #[arg(long, value_name = "FILE", value_parser = picture)]
    pub plot: Option<PathBuf>,
}

#[derive(Args)]
pub struct Threads {
    /// Threads to use, which never change the result [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

impl Threads {
    pub fn start(&self) -> Outcome {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(self.threads.unwrap_or(0).into());
        // A kernel is compiled by the first thread to need it, and the compiler recurses.
        pool.stack_size(8 << 20)
            .build_global()
            .map_err(|error| Fault::Failed(format!("cannot start the threads: {error}")))
    }
}

#[derive(Args)]
pub struct CompareArguments {
    #[command(flatten)]
    pub model: ModelArguments,
    /// End time [default: the model's `until`]
    #[arg(long, value_name = "T", value_parser = positive)]
    pub until: Option<f64>,
    #[command(flatten)]
    pub options: MethodOptions,
    /// Print JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Args, Clone, Copy)]
pub struct MethodOptions {
    /// Relative tolerance of collocation, from 1e-14 to 0.1 [default: 1e-8]
    #[arg(long, value_name = "E", value_parser = tolerance)]
    pub tol: Option<f64>,
    /// Step of a fixed-step method [default: a 10,000th of the span]
    #[arg(long, value_name = "H", value_parser = positive)]
    pub step: Option<f64>,
    /// Denominator function of nsfd [default: h]
    #[arg(long, value_enum)]
    pub denominator: Option<Denominator>,
    /// Polynomials of spectral: chebyshev, legendre or jacobi:A,B [default: chebyshev]
    #[arg(long, value_parser = basis)]
    pub basis: Option<Basis>,
    /// Degree of spectral [default: 120], or highest power of msgdtm [default: 10]
    #[arg(long, value_name = "M", value_parser = clap::value_parser!(u16).range(1..=400))]
    pub degree: Option<u16>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Method {
    /// Adaptive and of high order
    Collocation,
    /// Fixed step, never negative
    Nsfd,
    /// Fixed step, implicit Grünwald-Letnikov
    Gl,
    /// Fixed step, explicit Grünwald-Letnikov
    GlExplicit,
    /// Fixed step, Adams predictor-corrector
    Pece,
    /// One Jacobi series over the whole span
    Spectral,
    /// Restarted power series. Drops the memory
    Msgdtm,
    /// Generalised Euler. Drops the memory
    Gem,
    /// Classical Runge-Kutta, for order 1
    Rk4,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Denominator {
    H,
    Sin,
    Sinh,
    Exp,
    Jacobian,
}

pub fn number(text: &str) -> Result<f64, String> {
    fracepi_dsl::evaluate(text)
        .filter(|value| value.is_finite())
        .ok_or_else(|| format!("`{text}` is not a number such as 0.5, 1e-3 or 365/3"))
}

pub fn positive(text: &str) -> Result<f64, String> {
    Some(number(text)?).filter(|&value| value > 0.0).ok_or_else(|| "it must be positive".into())
}

fn tolerance(text: &str) -> Result<f64, String> {
    Some(number(text)?)
        .filter(|value| (1e-14..=0.1).contains(value))
        .ok_or_else(|| "it must be from 1e-14 to 0.1".into())
}

fn setting(text: &str) -> Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write it as NAME=VALUE")?;
    Ok((name.trim().into(), number(value)?))
}

fn variation(text: &str) -> Result<Variation, String> {
    let (name, values) =
        text.split_once('=').ok_or("write it as NAME=V1,V2 or NAME=FROM:TO:COUNT")?;
    let values = match values.split(':').collect::<Vec<_>>()[..] {
        [list] => Values::List(list.split(',').map(number).collect::<Result<_, _>>()?),
        [from, to, count] => {
            let count = count.trim().parse().ok().filter(|count| (2..=MOST_POINTS).contains(count));
            Values::Even(
                number(from)?,
                number(to)?,
                count.ok_or(format!("the count must be a whole number from 2 to {MOST_POINTS}"))?,
            )
        }
        _ => return Err("write a range as FROM:TO:COUNT".into()),
    };
    Ok(Variation { name: name.trim().into(), values })
}

fn basis(text: &str) -> Result<Basis, String> {
    match (text, text.strip_prefix("jacobi:").and_then(|parameters| parameters.split_once(','))) {
        ("chebyshev", _) => Ok(Basis::CHEBYSHEV),
        ("legendre", _) => Ok(Basis::LEGENDRE),
        (_, Some((alpha, beta))) => {
            Basis::jacobi(number(alpha)?, number(beta)?).map_err(|error| error.to_string())
        }
        _ => Err("choose chebyshev, legendre or jacobi:A,B".into()),
    }
}

/// The names in a list. A comma inside square brackets belongs to its name.
pub fn names(list: &str) -> Vec<String> {
    let mut is_inside = false;
    let is_between = |c: char| {
        is_inside = c == '[' || (is_inside && c != ']');
        c == ',' && !is_inside
    };
    list.split(is_between).map(|name| fracepi_dsl::canonical_name(name.trim())).collect()
}

fn pair(text: &str) -> Result<[String; 2], String> {
    names(text).try_into().map_err(|_| "give two names, as in S,I".into())
}

pub fn picture(text: &str) -> Result<PathBuf, String> {
    let path = PathBuf::from(text);
    let is_known =
        ["svg", "png"].iter().any(|extension| crate::output::has_extension(&path, extension));
    if is_known { Ok(path) } else { Err("the name must end in .svg or .png".into()) }
}
