//! The options of a fit, and the observations that they pick from a table.

use crate::arguments::names;
use crate::{Fault, Outcome, load, output};
use fracepi_dsl::{Date, DateOrder, Decimal, LoadedModel, TableError, TableOptions, TimeTable};
use fracepi_runtime::Error;
use fracepi_runtime::fit::{self, Fit, Fitted, Observations};
use std::path::Path;

#[derive(clap::Args)]
#[group(id = "fitting", requires = "data", multiple = true)]
pub struct FitOptions {
    /// A state, a `let` or new(X), and the column that observes it, as in I=in_bed
    #[arg(long, value_name = "EXPR=COLUMN", value_parser = observed)]
    pub observe: Vec<Observed>,
    /// The parameters, orders and initial values to estimate
    #[arg(long, value_name = "NAMES")]
    free: Vec<String>,
    /// The column of times or dates [default: the first]
    #[arg(long, value_name = "COLUMN")]
    time: Option<String>,
    /// The date at which time is 0 [default: the first row's]
    #[arg(long, value_name = "DATE")]
    start: Option<Date>,
    /// The order of an ambiguous date
    #[arg(long, value_name = "dmy|mdy|ymd")]
    dates: Option<DateOrder>,
    /// The decimal mark of an ambiguous number
    #[arg(long, value_name = "point|comma")]
    decimal: Option<Decimal>,
    /// What to minimise
    #[arg(long, value_enum, default_value = "squares")]
    pub loss: Loss,
    /// The number of starts. The first is the model's own values
    #[arg(long, value_name = "N", default_value_t = Fit::DEFAULT_STARTS as u16, value_parser = clap::value_parser!(u16).range(1..=10_000))]
    starts: u16,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Loss {
    /// The sum of squared residuals
    Squares,
    /// The likelihood of Poisson counts
    Poisson,
    /// The likelihood of counts that vary more
    Negbin,
}

#[derive(Clone)]
pub struct Observed {
    /// As it was typed.
    pub expression: String,
    pub column: String,
}

fn observed(text: &str) -> Result<Observed, &'static str> {
    let (expression, column) =
        text.split_once('=').ok_or("write it as EXPR=COLUMN, as in I=in_bed or 'new(C)=cases'")?;
    Ok(Observed {
        expression: fracepi_dsl::canonical_name(expression.trim()),
        column: column.trim().into(),
    })
}

impl Observed {
    /// `X` of `new(X)`.
    fn grown(&self) -> Option<&str> {
        Some(self.expression.strip_prefix("new(")?.strip_suffix(')')?.trim())
    }
}

impl FitOptions {
    fn read(&self, path: &Path) -> Outcome<TimeTable> {
        let bytes = if path == "-" {
            load::bytes(Ok(std::io::stdin()))
        } else {
            load::bytes(std::fs::File::open(path))
        };
        let bytes = bytes
            .map_err(|error| Fault::Failed(format!("cannot read {}: {error}", path.display())))?;
        let mut options = TableOptions::default();
        (options.decimal, options.dates, options.start) = (self.decimal, self.dates, self.start);
        let columns: Vec<&str> = self.observe.iter().map(|observed| &*observed.column).collect();
        TimeTable::read(&bytes, self.time.as_deref(), &columns, options).map_err(
            |error: TableError| {
                let remedy = error.option.as_ref().map_or(String::new(), |(name, values)| {
                    format!(
                        ": pass {}",
                        values
                            .iter()
                            .map(|value| format!("--{name} {value}"))
                            .collect::<Vec<_>>()
                            .join(" or ")
                    )
                });
                Fault::Failed(error.in_file(&path.to_string_lossy()) + &remedy)
            },
        )
    }

    /// Fits `model` to the table at `path`, and leaves it at the best values.
    pub fn fit(
        &self,
        model: &mut LoadedModel,
        path: &Path,
        seed: u64,
    ) -> Outcome<(TimeTable, Fitted)> {
        if self.observe.is_empty() || self.free.is_empty() {
            return Err(Fault::Usage(
                "a fit needs --observe and --free, as in --observe I=cases --free beta,gamma,a"
                    .into(),
            ));
        }
        let table = self.read(path)?;
        if let Some((ours, theirs)) =
            table.start.zip(model.start_date()).filter(|(ours, theirs)| ours != theirs)
        {
            return Err(Fault::Failed(format!(
                "time 0 is {ours} for the data, but {theirs} for the model's inputs: pass --start {theirs}"
            )));
        }
        if let Some(other) = &table.likelier_time {
            output::tell(&format!(
                "warning: the first column is taken for the time: pass --time '{other}' if that is meant"
            ));
        }
        if table.start.is_none()
            && table.times[0] > 20.0 * (table.times[table.times.len() - 1] - table.times[0])
        {
            output::tell(&format!(
                "warning: the model starts at time 0, long before the first row at {}",
                table.times[0]
            ));
        }
        let loss = [fit::Loss::Squares, fit::Loss::Poisson, fit::Loss::NegativeBinomial]
            [self.loss as usize];
        let mut fit = Fit::new(self.free.iter().flat_map(|list| names(list)))
            .loss(loss)
            .starts(self.starts.into())
            .seed(seed);
        for (observed, values) in self.observe.iter().zip(&table.columns) {
            let rows = table.times.iter().copied().zip(values.iter().copied());
            fit = fit.observe(observed.grown().map_or_else(
                || Observations::levels(&observed.expression, rows.clone()),
                |name| Observations::growth(name, rows.clone()),
            ));
            if observed.grown().is_some()
                && table.times[0] == 0.0
                && values[0].is_some_and(|count| count != 0.0)
            {
                let remedy =
                    if table.start.is_some() { ": an earlier --start gives it one" } else { "" };
                output::tell(&format!(
                    "note: the first `{}` is at time 0 and has no interval, so it is left out{remedy}",
                    observed.column
                ));
            }
        }
        let progress = output::progress(2 * usize::from(self.starts));
        let fitted =
            fit.run_with_progress(model, &|| progress.inc(1)).map_err(|error| match error {
                Error::Observation { series, row, cause, .. } => Fault::Failed(format!(
                    "{}, line {}, column `{}`: {cause}",
                    path.display(),
                    table.lines[row],
                    self.observe[series].column
                )),
                Error::Unsupported(cause) => {
                    Fault::Failed(format!("cannot fit {}: {cause}", path.display()))
                }
                other => other.into(),
            })?;
        load::apply(
            model,
            &fitted
                .best
                .estimates
                .iter()
                .map(|estimate| (estimate.name.clone(), estimate.value))
                .collect::<Vec<_>>(),
        )?;
        Ok((table, fitted))
    }
}
