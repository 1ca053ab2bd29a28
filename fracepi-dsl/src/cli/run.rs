//! The `run` command.

use crate::arguments::{MOST_POINTS, RunArguments};
use crate::grid::{Grid, evenly};
use crate::results::{self, Run, Shown};
use crate::{Fault, Outcome, load, output, plot};
use fracepi_dsl::LoadedModel;
use fracepi_runtime::Warning;
use std::io::IsTerminal;
use std::time::Instant;

const MOST_RUNS: usize = 1000;

pub fn run(arguments: &RunArguments) -> Outcome {
    arguments.options.refuse_misplaced(arguments.method)?;

    let (source, model) = load::load(&arguments.model)?;
    source.refuse_overwriting(arguments.output.as_deref(), [&arguments.model.model])?;
    let shown = Shown::new(&model, &arguments.show)?;
    let mut runs = Vec::new();
    let grid = Grid::new(&arguments.vary, &arguments.model.settings.set)?;
    if grid.count > MOST_RUNS || grid.count * arguments.points as usize > MOST_POINTS {
        return Err(Fault::Usage(format!(
            "--vary allows at most {MOST_RUNS} runs and {MOST_POINTS} rows: `sweep` takes more"
        )));
    }
    for settings in (0..grid.count).map(|run| grid.settings(run)) {
        let mut model = model.clone();
        load::apply(&mut model, &settings)?;
        source.require_values(&model)?;
        runs.push(solve(model, settings, arguments)?);
    }

    if let Some(path) = &arguments.plot {
        plot::save(path, &results::figure(&runs, &shown, arguments)?)?;
    }
    let rows = results::Rows::new(&runs, &shown)?;
    match &arguments.output {
        Some(path) if output::has_extension(path, "json") => {
            output::save(path, |out| rows.write_json(out))?
        }
        Some(path) => output::save(path, |out| rows.write_csv(out))?,
        None if arguments.plot.is_none() && !std::io::stdout().is_terminal() => {
            return output::stream(|out| rows.write_csv(out));
        }
        None => {}
    }
    for run in &runs {
        output::print(&run.summary(&shown, !arguments.at.is_empty())?)?;
    }
    for path in arguments.output.iter().chain(&arguments.plot) {
        output::tell_written(path);
    }
    Ok(())
}

fn solve(
    model: LoadedModel,
    settings: Vec<(String, f64)>,
    arguments: &RunArguments,
) -> Outcome<Run> {
    let last_wanted = arguments.at.iter().copied().reduce(f64::max).filter(|&last| last > 0.0);
    let end = load::end_time(arguments.until.or(last_wanted), &model)?;
    if let Some(outside) = arguments.at.iter().find(|&&t| t < 0.0 || t > end) {
        return Err(Fault::Usage(format!("--at {outside} is outside the span from 0 to {end}")));
    }
    let times = if arguments.at.is_empty() {
        evenly(0.0, end, arguments.points as usize)
    } else {
        arguments.at.clone()
    };
    let context = if settings.is_empty() {
        String::new()
    } else {
        format!("with {}, ", results::label(&settings))
    };
    let started = Instant::now();
    let RunArguments { options, method, .. } = *arguments;
    let solved = options.solver(method, end).solve_keeping(&model, end, &times);
    let solution = solved.map_err(|error| {
        Fault::Failed(format!("{context}{}", options.explain(&error, method, &model, end)))
    })?;
    if arguments.stats {
        let stats = solution.stats();
        output::tell(&format!(
            "{context}{} steps, {} rejected, {} evaluations, {} Jacobians, {} factorisations, {:.3} ms",
            stats.steps,
            stats.rejected,
            stats.evaluations,
            stats.jacobians,
            stats.factorisations,
            started.elapsed().as_secs_f64() * 1e3
        ));
    }
    if let Some(estimate) = solution.error_estimate().filter(|_| solution.warnings().is_empty()) {
        output::tell(&format!(
            "note: {context}the error estimate of the series is {estimate:.1e} of a state's size"
        ));
    }
    for warning in solution.warnings() {
        let is_note = matches!(warning, Warning::StepShrunk(_) | Warning::Underflow { .. });
        output::tell(&format!("{}: {context}{warning}", if is_note { "note" } else { "warning" }));
    }
    Ok(Run { model, settings, solution, times })
}
