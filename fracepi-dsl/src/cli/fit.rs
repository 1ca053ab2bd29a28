//! The `fit` command, and the presentation of a fit.

use crate::arguments::{ModelArguments, Threads, picture};
use crate::data::{FitOptions, Loss};
use crate::load::Source;
use crate::plot::{self, Figure, Panel};
use crate::{Outcome, load, output};
use fracepi_dsl::{LoadedModel, TimeTable};
use fracepi_runtime::analysis::reproduction_number;
use fracepi_runtime::compiled::Short;
use fracepi_runtime::fit::{Estimate, Fitted, Optimum, Status, Verdict};
use serde_json::{Value, json};
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct FitArguments {
    #[command(flatten)]
    model: ModelArguments,
    /// A table with a column of times or dates
    data: PathBuf,
    #[command(flatten)]
    options: FitOptions,
    /// Seed of the starts
    #[arg(long, value_name = "K", default_value = "0")]
    seed: u64,
    #[command(flatten)]
    threads: Threads,
    /// Draw the data and both fits, as SVG or PNG
    #[arg(long, value_name = "FILE", value_parser = picture)]
    plot: Option<PathBuf>,
    /// Write the model with its fitted values
    #[arg(short, long, value_name = "FILE.fde")]
    output: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn fit(arguments: &FitArguments) -> Outcome {
    let (source, mut model) = load::load(&arguments.model)?;
    source.refuse_overwriting(arguments.output.as_deref(), [&arguments.data])?;
    arguments.threads.start()?;
    let (table, fitted) = arguments.options.fit(&mut model, &arguments.data, arguments.seed)?;
    let r0 = reproduction_number(&model).ok().map(|found| found.value);
    let printed = output::print(&if arguments.json {
        let mut object = optimum_json(&fitted.best);
        object["order_one"] = json!(fitted.order_one.as_ref().map(optimum_json));
        object["r0"] = json!(r0);
        object["supports_memory"] = json!(match fitted.verdict {
            Verdict::Supported(_) => Some(true),
            Verdict::NotSupported(_) | Verdict::OrderOne => Some(false),
            _ => None,
        });
        object["verdict"] = json!(fitted.verdict.to_string());
        format!("{object}\n")
    } else {
        let r0 = r0.map_or(String::new(), |r0| format!(": R₀ = {}", Short(r0)));
        let rows = output::table(&rows(&fitted, arguments.options.loss));
        format!(
            "{} fitted to {} points{r0}\n{rows}{}\n",
            model.name(),
            fitted.best.points,
            fitted.verdict
        )
    });
    warnings(&fitted).iter().for_each(|warning| output::tell(&format!("warning: {warning}")));
    if let Some(path) = &arguments.plot {
        let (legend, panels) = panels(&arguments.options, &table, &fitted);
        plot::save(path, &Figure::new(model.name(), legend, panels))?;
        output::tell_written(path);
    }
    if let Some(path) = &arguments.output {
        if fitted.best.warnings.contains(&fracepi_runtime::fit::FitWarning::NotConverged)
            && path.exists()
        {
            return Err(crate::Fault::Failed(format!(
                "{} is left as it was, since the fit did not converge",
                path.display()
            )));
        }
        save_model(&source, &model, path)?;
    }
    printed
}

fn save_model(source: &Source, model: &LoadedModel, path: &Path) -> Outcome {
    let text = model.to_source(&source.text);
    output::save(path, |out| out.write_all(text.as_bytes()))?;
    output::tell_written(path);
    let saved = Source {
        label: String::new(),
        stem: String::new(),
        loaded: Default::default(),
        folder: path.parent().unwrap_or(path).into(),
        text,
    };
    if let Some(error) = saved.compile().err().as_ref().and_then(|errors| errors.first()) {
        output::tell(&format!(
            "warning: {} does not load from there: {}",
            path.display(),
            error.message
        ));
    }
    Ok(())
}

/// The fit at order 1, unless it is the only fit.
fn second_fit(fitted: &Fitted) -> Option<&Optimum> {
    fitted.order_one.as_ref().filter(|_| fitted.verdict != Verdict::NotTested)
}

pub fn warnings(fitted: &Fitted) -> Vec<String> {
    let others = second_fit(fitted).into_iter().flat_map(|optimum| &optimum.warnings);
    let is_new = |warning: &&fracepi_runtime::fit::FitWarning| {
        !fitted.best.warnings.iter().any(|own| own.to_string() == warning.to_string())
    };
    let own = fitted.best.warnings.iter().map(ToString::to_string);
    own.chain(others.filter(is_new).map(|warning| format!("at order 1, {warning}"))).collect()
}

/// The estimates of both fits side by side, below a row of headings.
pub fn rows(fitted: &Fitted, loss: Loss) -> Vec<Vec<String>> {
    let value = |estimate: &Estimate| match (estimate.status, estimate.std_error) {
        (Status::NotIdentifiable, _) => "not identifiable".into(),
        (Status::OnBound, _) => format!("{} (on its bound)", Short(estimate.value)),
        (_, Some(error)) => format!("{:.7} ± {:.4}", Short(estimate.value), Short(error)),
        _ => format!("{:.7}", Short(estimate.value)),
    };
    let fits: Vec<&Optimum> = [&fitted.best].into_iter().chain(second_fit(fitted)).collect();
    let row = |label: &str, interval: String, cell: &dyn Fn(&Optimum) -> String| {
        let mut cells: Vec<String> =
            [label.into()].into_iter().chain(fits.iter().map(|optimum| cell(optimum))).collect();
        cells.insert(2, interval);
        cells
    };
    let mut rows = vec![
        ["", "estimate", "95% interval", "at order 1"][..2 + fits.len()]
            .iter()
            .map(ToString::to_string)
            .collect(),
    ];
    for (k, estimate) in fitted.best.estimates.iter().enumerate() {
        let interval = estimate.interval.map_or(String::new(), |(low, high)| {
            format!("{:.4} to {:.4}", Short(low), Short(high))
        });
        rows.push(row(&estimate.name, interval, &|optimum| value(&optimum.estimates[k])));
    }
    if loss == Loss::Negbin {
        rows.push(row("dispersion", String::new(), &|optimum| {
            // The search stops at a million.
            optimum
                .dispersion
                .filter(|&k| k < 9e5)
                .map_or("as Poisson".into(), |k| format!("{:.4}", Short(k)))
        }));
    }
    let name = if loss == Loss::Squares { "sum of squares" } else { "-log likelihood" };
    rows.push(row(name, String::new(), &|optimum| format!("{:.8}", Short(optimum.loss))));
    rows.push(row("AIC", String::new(), &|optimum| format!("{:.2}", optimum.aic)));
    rows
}

/// The legend, and a panel for each series.
pub fn panels(
    options: &FitOptions,
    table: &TimeTable,
    fitted: &Fitted,
) -> (Vec<String>, Vec<Panel>) {
    let fits = || {
        [("best fit", &fitted.best)]
            .into_iter()
            .chain(second_fit(fitted).map(|optimum| ("order 1", optimum)))
    };
    let time = table.start.map_or("t".into(), |start| format!("days since {start}"));
    let panel = |(k, observed): (usize, &crate::data::Observed)| Panel {
        labels: [
            time.clone(),
            if observed.expression == observed.column {
                observed.column.clone()
            } else {
                format!("{} ({})", observed.expression, observed.column)
            },
        ],
        curves: fits().filter_map(|fit| fit.1.curves.get(k).cloned()).collect(),
        dots: table
            .times
            .iter()
            .zip(&table.columns[k])
            .filter_map(|(&time, &value)| Some([time, value?]))
            .collect(),
        ..Panel::default()
    };
    (
        fits().map(|fit| fit.0.into()).collect(),
        options.observe.iter().enumerate().map(panel).collect(),
    )
}

fn optimum_json(optimum: &Optimum) -> Value {
    let estimate = |estimate: &Estimate| {
        let status = match estimate.status {
            Status::OnBound => "on_bound",
            Status::NotIdentifiable => "not_identifiable",
            Status::Held => "held",
            _ => "estimated",
        };
        let value = Some(estimate.value).filter(|_| estimate.status != Status::NotIdentifiable);
        (
            estimate.name.clone(),
            json!({"value": value, "std_error": estimate.std_error, "interval": estimate.interval, "status": status}),
        )
    };
    json!({
        "estimates": optimum.estimates.iter().map(estimate).collect::<Value>(),
        "loss": optimum.loss,
        "aic": optimum.aic,
        "dispersion": optimum.dispersion,
        "points": optimum.points,
        "converged": !optimum.warnings.contains(&fracepi_runtime::fit::FitWarning::NotConverged),
        "warnings": optimum.warnings.iter().map(ToString::to_string).collect::<Value>(),
    })
}
