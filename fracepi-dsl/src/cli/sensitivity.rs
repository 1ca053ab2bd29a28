//! The `sensitivity` command.

use crate::arguments::{ModelArguments, Threads, names, number, picture, positive};
use crate::plot::{self, Bars, Figure};
use crate::results::Shown;
use crate::{Fault, Outcome, load, output};
use fracepi_runtime::analysis::{Correlations, Sensitivity, reproduction_number};
use fracepi_runtime::compiled::{Short, families};
use fracepi_runtime::{Error, Parametric};
use serde_json::{Value, json};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct SensitivityArguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The parameters to study [default: all that follow no formula]
    #[arg(long, value_name = "NAMES")]
    params: Vec<String>,
    /// Also give partial rank correlations, over a Latin hypercube of this many points
    #[arg(long, value_name = "N")]
    samples: Option<usize>,
    /// Seed of the samples
    #[arg(long, value_name = "K", default_value = "0", requires = "samples")]
    seed: u64,
    /// Sample each parameter within this share of its value, and within its range
    #[arg(long, value_name = "SHARE", default_value = "0.2", value_parser = positive, requires = "samples")]
    spread: f64,
    /// Sample one parameter over this range instead, as in beta=50:150
    #[arg(long, value_name = "NAME=LOW:HIGH", value_parser = range, requires = "samples")]
    range: Vec<(String, f64, f64)>,
    /// States and `let`s whose peaks and final values are correlated [default: all states]
    #[arg(long, value_name = "NAMES", requires = "samples")]
    show: Vec<String>,
    /// End time [default: the model's `until`]
    #[arg(long, value_name = "T", value_parser = positive, requires = "samples")]
    until: Option<f64>,
    #[command(flatten)]
    threads: Threads,
    /// Draw bar charts, as SVG or PNG
    #[arg(long, value_name = "FILE", value_parser = picture)]
    plot: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn range(text: &str) -> Result<(String, f64, f64), String> {
    let parts = text.split_once('=').and_then(|(name, ends)| Some((name, ends.split_once(':')?)));
    let (name, (low, high)) = parts.ok_or("write it as NAME=LOW:HIGH")?;
    Ok((fracepi_dsl::canonical_name(name.trim()), number(low)?, number(high)?))
}

pub fn sensitivity(arguments: &SensitivityArguments) -> Outcome {
    let (source, model) = load::load(&arguments.model)?;
    source.require_values(&model)?;
    arguments.threads.start()?;
    let study = Sensitivity::default()
        .parameters(arguments.params.iter().flat_map(|list| names(list)))
        .spread(arguments.spread)
        .seed(arguments.seed);
    let study = arguments
        .range
        .iter()
        .fold(study, |study, (name, low, high)| study.range(name, *low, *high));
    let elasticities = match study.elasticities(&model) {
        Ok(elasticities) => Some(elasticities),
        Err(error @ (Error::NoReproductionNumber(_) | Error::Unsupported(_)))
            if arguments.samples.is_some() =>
        {
            output::tell(&format!("note: there are no elasticities of R₀: {error}"));
            None
        }
        Err(error @ Error::NoReproductionNumber(_)) => {
            return Err(Fault::Failed(format!(
                "there is no R₀: {error}. --samples ranks the parameters by peaks and final values"
            )));
        }
        Err(error) => return Err(error.into()),
    };
    let sample = |samples: usize| -> Outcome<Correlations> {
        Shown::new(&model, &arguments.show)?;
        let shown: Vec<String> = if arguments.show.is_empty() {
            families(&model.state_names())
        } else {
            arguments.show.iter().flat_map(|list| names(list)).collect()
        };
        let (end, progress) = (load::end_time(arguments.until, &model)?, output::progress(samples));
        Ok(study.correlations(&model, &shown, end, samples, &|| progress.inc(1))?)
    };
    let correlations = arguments.samples.map(sample).transpose()?;
    if let Some(found) = correlations.as_ref().filter(|found| found.failed > 0) {
        output::tell(&format!(
            "warning: {} samples could not be solved, and are left out",
            found.failed
        ));
    }
    if let Some(path) = &arguments.plot {
        plot::save(
            path,
            &Figure::new(
                model.name(),
                Vec::new(),
                charts(elasticities.as_deref(), correlations.as_ref()),
            ),
        )?;
        output::tell_written(path);
    }
    let r0 = reproduction_number(&model).ok().map(|found| found.value);
    if arguments.json {
        return output::print(&format!("{}\n", to_json(r0, elasticities, correlations.as_ref())));
    }
    let mut text = String::new();
    if let Some((mut elasticities, r0)) = elasticities.zip(r0) {
        elasticities.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        let rows: Vec<_> = elasticities
            .into_iter()
            .map(|(name, value)| vec![name, format!("{value:+.4}")])
            .collect();
        text += &format!(
            "Elasticities of R₀ = {}: its change in % for 1% more of each\n{}",
            Short(r0),
            output::table(&rows)
        );
    }
    if let Some(found) = &correlations {
        text += &format!(
            "Partial rank correlations. Chance alone gives up to ±{:.2}\n{}",
            found.noise,
            output::table(&table(found, &model))
        );
    }
    output::print(&text)
}

/// A row per parameter, below a row of headings.
pub fn table(found: &Correlations, model: &dyn Parametric) -> Vec<Vec<String>> {
    let all = model.parameters();
    let times =
        |name: &str| if all.iter().any(|parameter| parameter.name == name) { "" } else { "×" };
    let headings = ["".into(), "sampled".into()]
        .into_iter()
        .chain(found.outputs.iter().map(|output| output.0.clone()));
    let row = |(k, (name, (low, high))): (usize, &(String, (f64, f64)))| {
        let cells = found.outputs.iter().map(|output| {
            output.1.as_ref().map_or("-".into(), |values| format!("{:+.2}", values[k]))
        });
        [name.clone(), format!("{0}{1:.4} to {0}{2:.4}", times(name), Short(*low), Short(*high))]
            .into_iter()
            .chain(cells)
            .collect()
    };
    [headings.collect()].into_iter().chain(found.parameters.iter().enumerate().map(row)).collect()
}

fn named(found: &Correlations, values: &[f64]) -> Vec<(String, f64)> {
    found
        .parameters
        .iter()
        .map(|parameter| parameter.0.clone())
        .zip(values.iter().copied())
        .collect()
}

pub fn charts(
    elasticities: Option<&[(String, f64)]>,
    correlations: Option<&Correlations>,
) -> Vec<Bars> {
    let first = elasticities.map(|values| Bars {
        title: "Elasticity of R₀".into(),
        values: values.to_vec(),
        reach: 0.1,
    });
    let others = correlations.into_iter().flat_map(|found| {
        found.outputs.iter().filter_map(|(output, values)| {
            let title = format!("Correlation with {}", if output == "R0" { "R₀" } else { output });
            Some(Bars { title, values: named(found, values.as_ref()?), reach: 1.0 })
        })
    });
    first.into_iter().chain(others).collect()
}

fn to_json(
    r0: Option<f64>,
    elasticities: Option<Vec<(String, f64)>>,
    found: Option<&Correlations>,
) -> Value {
    let prcc = |found: &Correlations| -> Value {
        found
            .outputs
            .iter()
            .map(|(output, values)| {
                (output, values.as_ref().map(|values| Value::from_iter(named(found, values))))
            })
            .collect()
    };
    json!({
        "r0": r0,
        "elasticities": elasticities.map(Value::from_iter),
        "prcc": found.map(prcc),
        "ranges": found.map(|found| found.parameters.iter().map(|(name, range)| (name, json!(range))).collect::<Value>()),
        "noise": found.map(|found| found.noise),
        "failed": found.map(|found| found.failed),
    })
}
