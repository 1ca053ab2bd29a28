//! The `report` command, and the sections that describe the model itself.

mod behaviour;
mod diagram;
mod html;

use crate::arguments::{ModelArguments, Threads, positive};
use crate::data::FitOptions;
use crate::load::Source;

use crate::{Fault, Outcome, fit, load, output};
use fracepi_dsl::{Code, LoadedModel, Report, presentation};
use fracepi_runtime::analysis::reproduction_number;
use fracepi_runtime::compiled::{Short, families, family_name};
use fracepi_runtime::{Parameter, Parametric};
use html::{escape, paragraph, reason, wide};
use std::io::IsTerminal;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct ReportArguments {
    #[command(flatten)]
    model: ModelArguments,
    /// The page to write [default: standard output, if it is not a terminal]
    #[arg(short, long, value_name = "FILE.html")]
    output: Option<PathBuf>,
    /// End time [default: the model's `until`, else the last observation]
    #[arg(long, value_name = "T", value_parser = positive)]
    until: Option<f64>,
    /// Seed of the samples, the starts and the search for equilibria
    #[arg(long, value_name = "K", default_value = "0")]
    seed: u64,
    #[command(flatten)]
    threads: Threads,
    /// Fit this table first, and describe the fitted model
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    #[command(flatten)]
    fitting: FitOptions,
}

pub fn report(arguments: &ReportArguments) -> Outcome {
    if arguments.output.is_none() && std::io::stdout().is_terminal() {
        return Err(Fault::Usage("name the page to write, as in -o report.html".into()));
    }
    let (source, mut model) = load::load(&arguments.model)?;
    source.refuse_overwriting(
        arguments.output.as_deref(),
        arguments.data.iter().chain([&arguments.model.model]),
    )?;
    arguments.threads.start()?;
    let mut introduction = paragraph(&model.description().join(" "));
    let mut end = arguments.until.or(model.until());
    let fit = match &arguments.data {
        None => reason(
            "No data were given. `report --data FILE --observe I=COLUMN --free beta,a` adds a fit.",
        ),
        Some(path) => {
            let (table, fitted) = arguments.fitting.fit(&mut model, path, arguments.seed)?;
            let name = path.file_name().unwrap_or_default().to_string_lossy();
            introduction += &paragraph(&format!(
                "Every section uses the values that were fitted to {name}. {}",
                fitted.verdict
            ));
            end = arguments.until.or(model.until()).or(table.times.last().copied());
            let ((legend, panels), warnings) =
                (fit::panels(&arguments.fitting, &table, &fitted), fit::warnings(&fitted));
            warnings.iter().for_each(|warning| output::tell(&format!("warning: {warning}")));
            paragraph(&format!(
                "{} points of {name} were fitted. {}",
                fitted.best.points, fitted.verdict
            )) + &html::table("numbers", &fit::rows(&fitted, arguments.fitting.loss))
                + &warnings.iter().map(|warning| html::warning(warning)).collect::<String>()
                + &html::pictures(&legend, panels)
        }
    };
    let checked = model.check();
    let sections = [
        ("Equations", equations(&model)),
        (
            "Flow diagram",
            diagram::diagram(
                &families(&model.state_names()),
                &presentation::arrows(&model, &source.text),
            ),
        ),
        ("Parameters", parameters(&model)),
        ("Checks", findings(&source, &checked)),
        ("Reproduction number", reproduction(&model, &checked)),
        ("Equilibria and stability", behaviour::stability(&model, arguments.seed)),
        ("Solutions", behaviour::solutions(&model, end)),
        ("Sensitivity", behaviour::sensitivity(&model, &checked.infected, end, arguments.seed)),
        ("Fit", fit),
    ];
    let page = html::page(model.name(), &introduction, &sections);
    let Some(path) = &arguments.output else { return output::print(&page) };
    output::save(path, |out| out.write_all(page.as_bytes()))?;
    output::tell_written(path);
    Ok(())
}

fn equations(model: &LoadedModel) -> String {
    let row = |(left, right): (String, Vec<String>)| {
        format!("<tr><td>{left}</td><td>{}</td></tr>\n", right.join("<wbr>"))
    };
    let rows: String = presentation::equations(model).into_iter().map(row).collect();
    wide(&format!("<table class=\"equations\">\n{rows}</table>"))
        + &paragraph("Fractional derivatives are Caputo's, from t = 0.")
}

fn parameters(model: &LoadedModel) -> String {
    const MOST_LISTED: usize = 30;
    let all = model.parameters();
    let row = |family: &[Parameter]| {
        let (name, values) =
            (family_name(&family[0].name), family.iter().map(|parameter| parameter.value));
        let shown =
            |value: f64| if value.is_nan() { "none".into() } else { Short(value).to_string() };
        // A vector is listed label by label, and a matrix row by row.
        let label = |parameter: &Parameter| {
            parameter
                .name
                .split(['[', ',', ']'])
                .nth(1)
                .map(|label| format!("{label}: "))
                .unwrap_or_default()
        };
        let listed = |row: &[Parameter]| {
            label(&row[0])
                + &row.iter().map(|parameter| shown(parameter.value)).collect::<Vec<_>>().join(", ")
        };
        let value = match family.len() {
            _ if family
                .iter()
                .all(|parameter| parameter.value.to_bits() == family[0].value.to_bits()) =>
            {
                shown(family[0].value)
            }
            ..=MOST_LISTED => family
                .chunk_by(|a, b| label(a) == label(b))
                .map(listed)
                .collect::<Vec<_>>()
                .join("\n"),
            count => format!(
                "{count} values from {} to {}",
                shown(values.clone().fold(f64::NAN, f64::min)),
                shown(values.fold(f64::NAN, f64::max))
            ),
        };
        let shared = family[0]
            .range
            .filter(|&range| family.iter().all(|parameter| parameter.range == Some(range)));
        let range = shared.map_or(String::new(), |(low, high)| {
            format!("{}\u{a0}to\u{a0}{}", Short(low), Short(high))
        });
        let meaning = presentation::comment(model, &name).unwrap_or(if name.ends_with("(0)") {
            "initial value"
        } else if family[0].is_order {
            "order"
        } else {
            ""
        });
        vec![name, value, range, meaning.into()]
    };
    let mut rows: Vec<_> =
        all.chunk_by(|a, b| family_name(&a.name) == family_name(&b.name)).map(row).collect();
    rows.sort_by_key(|row| row[0].ends_with("(0)"));
    rows.insert(0, ["Name", "Value", "Range", "Meaning"].map(String::from).into());
    html::table("lines", &rows)
}

fn findings(source: &Source, checked: &Report) -> String {
    let found = checked.diagnostics.iter().filter(|found| found.code != Code::MissingValue);
    let mut markup: String = found
        .map(|found| {
            format!("<pre>{}</pre>\n", escape(&found.render(&source.text, &source.stem, false)))
        })
        .collect();
    if markup.is_empty() {
        markup = paragraph("The checker has no warning.");
    }
    markup
        + &checked
            .proved
            .iter()
            .map(|statement| paragraph(&format!("Proved: {statement}.")))
            .collect::<String>()
}

fn reproduction(model: &LoadedModel, checked: &Report) -> String {
    const LARGEST_SHOWN: usize = 12;
    if checked.infected.is_empty() {
        return reason("The model has no infected state, and so no R₀.");
    }
    // A long formula scrolls, so the value has a line of its own.
    let sides =
        checked.r0.map(|r0| Short(r0).to_string()).into_iter().chain(checked.r0_formula.clone());
    let mut markup: String = sides
        .filter_map(|side| presentation::formula(&format!("R0 == {side}")))
        .map(|math| wide(&math))
        .collect();
    let found = match reproduction_number(model) {
        Ok(found) => found,
        Err(error) => return markup + &reason(&format!("R₀ has no value: {error}.")),
    };
    let states = model.state_names();
    let disease_free: Vec<String> = states
        .iter()
        .zip(&found.disease_free)
        .filter(|state| *state.1 != 0.0)
        .map(|(name, &value)| format!("{name} = {}", Short(value)))
        .collect();
    markup += &paragraph(&format!(
        "R₀ is the spectral radius of F V⁻¹, over the infected states {}. It is taken at the disease-free state{}, where {}every other state is 0.",
        output::listed(&checked.infected),
        if checked.varies_in_time { " and the rates of t = 0" } else { "" },
        if disease_free.is_empty() {
            String::new()
        } else {
            format!("{} and ", output::listed(&disease_free))
        },
    ));
    markup.extend(checked.caveats.iter().map(|caveat| html::warning(caveat)));
    if checked.infected.len() > LARGEST_SHOWN {
        return markup
            + &reason(&format!(
                "The matrices have {} rows, too many to show.",
                checked.infected.len()
            ));
    }
    let matrix = |(name, rows): (&str, Vec<Vec<f64>>)| {
        let row = |(state, values): (&String, Vec<f64>)| {
            [state.clone()]
                .into_iter()
                .chain(values.into_iter().map(|value| format!("{:.4}", Short(value))))
                .collect()
        };
        let headings =
            [String::new()].into_iter().chain(checked.infected.iter().cloned()).collect();
        let rows: Vec<Vec<String>> =
            [headings].into_iter().chain(checked.infected.iter().zip(rows).map(row)).collect();
        format!("<div class=\"matrix\"><h3>{name}</h3>{}</div>\n", html::table("numbers", &rows))
    };
    let matrices: String = ["New infections, F", "Transitions, V", "Next generation, F V⁻¹"]
        .into_iter()
        .zip(found.matrices())
        .map(matrix)
        .collect();
    format!("{markup}<div class=\"matrices\">\n{matrices}</div>\n")
}
