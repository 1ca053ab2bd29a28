//! The `check` command.

use crate::arguments::CheckArguments;
use crate::load::{Source, apply};
use crate::{Fault, Outcome, output};
use fracepi_dsl::{Code, Diagnostic, LoadedModel, Report, Severity};
use fracepi_runtime::compiled::Short;
use serde_json::{Value, json};
use std::path::Path;

pub fn check(arguments: &CheckArguments) -> Outcome {
    let mut outcome = Ok(());
    for path in &arguments.models {
        match check_one(path, arguments) {
            Ok(()) => continue,
            Err(Fault::Failed(message)) => {
                output::tell(&format!("error: {message}"));
                if arguments.json {
                    let problem = json!({"code": "E001", "severity": "error", "message": message, "line": null, "column": null});
                    print_json(&path.to_string_lossy(), None, vec![problem])?;
                }
            }
            Err(Fault::Reported) => {}
            Err(other) => return Err(other),
        }
        outcome = Err(Fault::Reported);
    }
    outcome
}

fn check_one(path: &Path, arguments: &CheckArguments) -> Outcome {
    let source = Source::read(path)?;
    let (checked, diagnostics) = match source.compile() {
        Ok(mut model) => {
            apply(&mut model, &arguments.settings.set)?;
            let mut report = model.check();
            let diagnostics = std::mem::take(&mut report.diagnostics);
            (Some((model, report)), diagnostics)
        }
        Err(errors) => (None, errors),
    };
    if arguments.json {
        let name = checked.as_ref().map_or(source.stem.as_str(), |(model, _)| model.name());
        print_json(
            name,
            checked.as_ref(),
            diagnostics.iter().map(|found| diagnostic_json(found, &source)).collect(),
        )?;
    } else {
        // Bare equations lack every value, so one line of the summary names them all.
        let (missing, others): (Vec<_>, Vec<_>) =
            diagnostics.iter().cloned().partition(|found| found.code == Code::MissingValue);
        source.show(&others);
        if let Some((model, report)) = &checked {
            output::print(&summary(model, report, &missing))?;
        }
    }
    let fails = |found: &Diagnostic| {
        found.severity == Severity::Error
            || (arguments.deny_warnings && found.severity == Severity::Warning)
    };
    if diagnostics.iter().any(fails) { Err(Fault::Reported) } else { Ok(()) }
}

fn summary(model: &LoadedModel, report: &Report, missing: &[Diagnostic]) -> String {
    let states = model.state_names();
    let mut rows = Vec::new();
    let mut row = |label: &str, text: String| rows.push(vec![label.to_string(), text]);
    row("states", output::listed(&states));
    if !missing.is_empty() {
        row(
            "no value yet",
            missing
                .iter()
                .filter_map(|found| found.message.split('`').nth(1))
                .collect::<Vec<_>>()
                .join(", "),
        );
    }
    if report.infected.is_empty() {
        row(
            "R₀",
            "none: no infected state was found. If one is, mark its gain with `infection(...)`"
                .into(),
        );
    } else {
        row("infected", output::listed(&report.infected));
        if let Some(values) = &report.disease_free {
            row(
                "disease-free",
                output::listed(
                    &states
                        .iter()
                        .zip(values)
                        .map(|(state, &value)| format!("{state} = {}", Short(value)))
                        .collect::<Vec<_>>(),
                ),
            );
        }
        row(
            "R₀",
            match (&report.r0_formula, report.r0.map(Short)) {
                (Some(formula), Some(value)) => format!("{formula} = {value}"),
                (Some(formula), None) => formula.clone(),
                (None, Some(value)) => format!("{value} (no short formula)"),
                (None, None) if missing.is_empty() => "none".into(),
                (None, None) => "no short formula: supply values with --set".into(),
            },
        );
        if report.r0.is_some() || report.r0_formula.is_some() {
            let timing = if report.varies_in_time { ", with rates taken at t = 0" } else { "" };
            row("", format!("by the next-generation matrix at the disease-free state{timing}"));
            report.caveats.iter().for_each(|caveat| row("", caveat.clone()));
        }
    }
    for (k, statement) in report.proved.iter().enumerate() {
        row(if k == 0 { "proved" } else { "" }, statement.clone());
    }
    format!("{}\n{}", model.name(), output::table(&rows))
}

fn diagnostic_json(diagnostic: &Diagnostic, source: &Source) -> Value {
    let (line, column) = diagnostic.position(&source.text);
    let severity = format!("{:?}", diagnostic.severity).to_lowercase();
    json!({"code": diagnostic.code.as_str(), "severity": severity, "message": diagnostic.message, "line": line, "column": column, "help": diagnostic.help})
}

fn print_json(
    name: &str,
    checked: Option<&(LoadedModel, Report)>,
    diagnostics: Vec<Value>,
) -> Outcome {
    let (states, report) =
        (checked.map(|(model, _)| model.state_names()), checked.map(|(_, report)| report));
    let values = report.and_then(|report| report.disease_free.clone());
    let disease_free = states
        .clone()
        .zip(values)
        .map(|(states, values)| states.into_iter().zip(values).collect::<Value>());
    let r0 = report.filter(|report| report.r0.is_some() || report.r0_formula.is_some());
    let object = json!({
        "model": name,
        "states": states,
        "infected": report.map(|report| &report.infected),
        "disease_free": disease_free,
        "r0": r0.map(|report| json!({"value": report.r0, "formula": report.r0_formula})),
        "diagnostics": diagnostics,
        "proved": report.map(|report| &report.proved),
    "caveats": report.map(|report| &report.caveats),
    });
    output::print(&format!("{object}\n"))
}
