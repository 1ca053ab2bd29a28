//! The `compare` command.

use crate::arguments::{CompareArguments, Method};
use crate::grid::evenly;
use crate::{Outcome, load, output};
use clap::ValueEnum;
use fracepi_runtime::compiled::Short;
use fracepi_runtime::{Collocation, Error, Solution, Solver};
use serde_json::{Value, json};
use std::time::Instant;

const REFERENCE_TOLERANCE: f64 = 1e-12;

/// The largest error relative to the largest state, the lowest value, and the largest error of the total.
fn measure(solution: &Solution, times: &[f64], truth: &[Vec<f64>]) -> Result<[f64; 3], Error> {
    let (mut error, mut lowest, mut drift) = (0.0_f64, f64::INFINITY, 0.0_f64);
    for (&t, truth) in times.iter().zip(truth) {
        let gaps = solution
            .at(t)?
            .into_iter()
            .zip(truth)
            .map(|(value, truth)| value - truth)
            .collect::<Vec<_>>();
        error = gaps.iter().fold(error, |error, gap| error.max(gap.abs()));
        drift = drift.max(gaps.iter().sum::<f64>().abs());
    }
    for &t in times.iter().chain(&solution.step_times()) {
        lowest = solution.at(t)?.into_iter().fold(lowest, f64::min);
    }
    let scale =
        truth.iter().flatten().fold(f64::MIN_POSITIVE, |scale, value| value.abs().max(scale));
    Ok([error / scale, lowest, drift / scale])
}

pub fn compare(arguments: &CompareArguments) -> Outcome {
    let (source, model) = load::load(&arguments.model)?;
    source.require_values(&model)?;
    let end = load::end_time(arguments.until, &model)?;
    let reference = Collocation::default().tolerance(REFERENCE_TOLERANCE).solve(&model, end)?;
    // The reference's own steps crowd where the solution changes fast.
    let steps = reference.step_times();
    let times: Vec<f64> = steps
        .iter()
        .copied()
        .step_by(steps.len().div_ceil(2000))
        .chain(evenly(0.0, end, 1001))
        .collect();
    let truth = times.iter().map(|&t| reference.at(t)).collect::<Result<Vec<_>, _>>()?;

    let mut rows =
        vec![["method", "error", "time (ms)", "lowest", "mass drift"].map(String::from).to_vec()];
    let (mut entries, mut notes) = (Vec::new(), String::new());
    for &method in Method::value_variants() {
        let started = Instant::now();
        let solved = arguments.options.solver(method, end).solve_keeping(&model, end, &times);
        let (seconds, name) = (started.elapsed().as_secs_f64(), method.name());
        let remarks = match solved {
            Ok(solution) => {
                let [error, lowest, drift] = measure(&solution, &times, &truth)?;
                let warnings: Vec<String> =
                    solution.warnings().iter().map(ToString::to_string).collect();
                rows.push(vec![
                    name.clone(),
                    format!("{error:.1e}"),
                    format!("{:.2}", seconds * 1e3),
                    format!("{:.3}", Short(lowest)),
                    format!("{drift:.1e}"),
                ]);
                entries.push(json!({"method": name, "error": error, "seconds": seconds, "lowest": lowest, "mass_drift": drift, "status": "ok", "warnings": warnings}));
                warnings
            }
            Err(error) => {
                entries.push(json!({"method": name, "error": null, "seconds": null, "lowest": null, "mass_drift": null, "status": error.to_string(), "warnings": []}));
                vec![error.to_string()]
            }
        };
        notes.extend(remarks.iter().map(|remark| format!("{name}: {remark}\n")));
    }
    if arguments.json {
        return output::print(&format!("{}\n", json!({"methods": Value::from(entries)})));
    }
    let heading = format!(
        "{} to t = {}, against collocation at {REFERENCE_TOLERANCE:e}. Errors are relative to the largest state.",
        model.name(),
        Short(end)
    );
    output::print(&format!("{heading}\n{}{notes}", output::table(&rows)))
}
