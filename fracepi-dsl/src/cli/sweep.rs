//! The `sweep` command.

use crate::arguments::SweepArguments;
use crate::grid::Grid;
use crate::plot::{self, Figure, Heat, MOST_PANELS, Panel};
use crate::results::{Reader, Shown};
use crate::{Fault, Outcome, load, output};
use fracepi_dsl::{LoadedModel, SetError};
use fracepi_runtime::Warning;
use fracepi_runtime::analysis::reproduction_number;
use rayon::prelude::*;
use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

const MEASURES: [&str; 3] = ["final", "peak", "peak_time"];
/// The results of a figure stay in memory.
const MOST_DRAWN: usize = 250_000;

struct Sweep<'a> {
    arguments: &'a SweepArguments,
    model: LoadedModel,
    grid: Grid<'a>,
    shown: Shown,
}

struct Row {
    csv: Vec<u8>,
    /// R₀, and then the measures of each shown quantity. NaN where there is none.
    results: Vec<f64>,
    outcome: Result<Vec<Warning>, String>,
}

/// What is kept of the rows once they are written.
#[derive(Default)]
struct Tally {
    failures: usize,
    /// The first warning of each kind.
    warnings: Vec<Warning>,
    drawn: Vec<Vec<f64>>,
}

pub fn sweep(arguments: &SweepArguments) -> Outcome {
    arguments.options.refuse_misplaced(arguments.method)?;

    let grid = Grid::new(&arguments.vary, &arguments.model.settings.set)?;
    let (source, model) = load::load(&arguments.model)?;
    source.refuse_overwriting(arguments.output.as_deref(), [&arguments.model.model])?;
    // A value out of range fails only its own rows, but an axis needs one that is in range.
    let mut probe = model.clone();
    for axis in grid.axes {
        let mut tries = (0..axis.values.count()).map(|k| probe.set(&axis.name, axis.values.get(k)));
        let decisive = tries.find(|tried| !matches!(tried, Err(SetError::Value(_))));
        decisive
            .unwrap_or_else(|| probe.set(&axis.name, axis.values.get(0)))
            .map_err(|error| Fault::Failed(error.to_string()))?;
    }
    source.require_values(&probe)?;
    load::end_time(arguments.until, &probe)?;
    let sweep = Sweep { arguments, shown: Shown::new(&model, &arguments.show)?, model, grid };
    sweep.refuse_unfit_files()?;
    arguments.threads.start()?;

    let mut tally = Tally::default();
    match &arguments.output {
        Some(path) => output::save(path, |out| sweep.write(out, &mut tally))?,
        None => output::stream(|out| sweep.write(out, &mut tally))?,
    }
    if let Some(path) = &arguments.plot {
        plot::save(path, &sweep.figure(&tally.drawn))?;
    }
    for warning in &tally.warnings {
        output::tell(&format!("warning: in at least one run, {warning}"));
    }
    if tally.failures > 0 {
        output::tell(&format!(
            "warning: {} of {} runs failed: see the column `status`",
            tally.failures, sweep.grid.count
        ));
    }
    arguments.output.iter().chain(&arguments.plot).for_each(|path| output::tell_written(path));
    Ok(())
}

impl Sweep<'_> {
    fn refuse_unfit_files(&self) -> Outcome {
        let (axes, draws) = (self.grid.axes, self.arguments.plot.is_some());
        let message = if self
            .arguments
            .output
            .as_ref()
            .is_some_and(|path| output::has_extension(path, "json"))
        {
            "sweep writes CSV, not JSON".into()
        } else if draws
            && (axes.len() > 2
                || axes.iter().any(|axis| axis.values.count() < 2)
                || self.grid.count > MOST_DRAWN)
        {
            format!(
                "--plot takes one or two --vary, each with several values, and at most {MOST_DRAWN} runs"
            )
        } else if draws && 2 * self.shown.names.len() >= MOST_PANELS {
            format!("a figure holds at most {MOST_PANELS} panels: choose some states with --show")
        } else {
            return Ok(());
        };
        Err(Fault::Usage(message))
    }

    fn result_names(&self) -> Vec<String> {
        let measures = self
            .shown
            .names
            .iter()
            .flat_map(|name| MEASURES.map(|measure| format!("{name}_{measure}")));
        ["R0".into()].into_iter().chain(measures).collect()
    }

    /// Solves in batches, which keep the rows in order and the memory bounded.
    fn write(&self, out: &mut dyn Write, tally: &mut Tally) -> io::Result<()> {
        /// Long enough that threads seldom wait at the end of a batch, and short enough to stream.
        const BATCH_TIME: Duration = Duration::from_millis(100);
        const LARGEST_BATCH: usize = 2048;
        let varied = self.grid.axes.iter().map(|axis| axis.name.clone());
        output::csv_row(out, varied.chain(self.result_names()).chain(["status".into()]))?;
        let rows_show_progress = self.arguments.output.is_none() && io::stdout().is_terminal();
        let progress = (!rows_show_progress).then(|| output::progress(self.grid.count));
        let (mut first, mut batch) = (0, 8 * rayon::current_num_threads());
        while first < self.grid.count {
            let (started, runs) = (Instant::now(), first..self.grid.count.min(first + batch));
            first = runs.end;
            let solve = |run| {
                let row = self.row(run);
                progress.iter().for_each(|bar| bar.inc(1));
                row
            };
            for row in
                runs.into_par_iter().with_max_len(4).map(solve).collect::<io::Result<Vec<Row>>>()?
            {
                out.write_all(&row.csv)?;
                tally.failures += usize::from(row.outcome.is_err());
                for warning in row.outcome.into_iter().flatten() {
                    let is_new = tally.warnings.iter().all(|seen| {
                        std::mem::discriminant(seen) != std::mem::discriminant(&warning)
                    });
                    tally.warnings.extend(is_new.then_some(warning));
                }
                tally.drawn.extend(self.arguments.plot.is_some().then_some(row.results));
            }
            out.flush()?;
            if started.elapsed() < BATCH_TIME && batch < LARGEST_BATCH {
                batch *= 2;
            }
        }
        Ok(())
    }

    fn row(&self, run: usize) -> io::Result<Row> {
        let (settings, mut csv) = (self.grid.settings(run), Vec::new());
        let mut results = vec![f64::NAN; 1 + MEASURES.len() * self.shown.names.len()];
        let outcome = self.solve(&settings, &mut results).map_err(|error| error.to_string());
        let numbers = settings.iter().map(|setting| setting.1).chain(results.iter().copied());
        let cells = numbers
            .map(|value| if value.is_finite() { output::exact(value) } else { String::new() });
        output::csv_row(
            &mut csv,
            cells.chain([outcome.as_ref().err().map_or("ok".into(), String::clone)]),
        )?;
        Ok(Row { csv, results, outcome })
    }

    fn solve(
        &self,
        settings: &[(String, f64)],
        results: &mut [f64],
    ) -> Result<Vec<Warning>, Box<dyn std::error::Error>> {
        let mut model = self.model.clone();
        settings.iter().try_for_each(|(name, value)| model.set(name, *value))?;
        results[0] = reproduction_number(&model).map_or(f64::NAN, |found| found.value);
        let SweepArguments { until, method, options, .. } = self.arguments;
        let end = until.or(model.until()).unwrap_or(f64::NAN);
        let solution = options.solver(*method, end).solve(&model, end)?;
        let (mut reader, mut finals) =
            (Reader::new(&model, &self.shown.columns)?, vec![0.0; self.shown.columns.len()]);
        reader.read(end, &solution.at(end)?, &mut finals);
        let peaks = solution.peaks(finals.len(), |t, state, values| reader.read(t, state, values));
        for ((measures, last), peak) in
            results[1..].as_chunks_mut().0.iter_mut().zip(finals).zip(peaks)
        {
            *measures = [last, peak.value, peak.time];
        }
        match results[1..].iter().position(|value| !value.is_finite()) {
            Some(k) => Err(format!("{} is not finite", self.result_names()[k + 1]).into()),
            None => Ok(solution.warnings().to_vec()),
        }
    }

    fn figure(&self, rows: &[Vec<f64>]) -> Figure {
        // Each axis in rising order, as its values and their positions in the grid.
        let sorted: Vec<(Vec<f64>, Vec<usize>)> = self
            .grid
            .axes
            .iter()
            .map(|axis| {
                let mut values: Vec<(f64, usize)> =
                    (0..axis.values.count()).map(|k| (axis.values.get(k), k)).collect();
                values.sort_by(|a, b| a.0.total_cmp(&b.0));
                values.into_iter().unzip()
            })
            .collect();
        let order = sorted.iter().fold(vec![0], |runs, (_, places)| {
            runs.iter()
                .flat_map(|run| places.iter().map(move |place| run * places.len() + place))
                .collect()
        });
        let column =
            |result: usize| order.iter().map(|&run| rows[run][result]).collect::<Vec<f64>>();
        let axes = [sorted[0].0.clone(), sorted[sorted.len() - 1].0.clone()];
        let threshold =
            if sorted.len() == 2 { plot::contour(&axes, &column(0), 1.0) } else { Vec::new() };
        let panel = |(result, name): (usize, String)| {
            let name = if result == 0 { "R₀".into() } else { name };
            match self.grid.axes {
                [x, y] => Panel {
                    title: name,
                    labels: [x.name.clone(), y.name.clone()],
                    heat: Some(Heat {
                        axes: axes.clone(),
                        values: column(result),
                        contour: threshold.clone(),
                    }),
                    ..Panel::default()
                },
                _ => Panel {
                    labels: [self.grid.axes[0].name.clone(), name],
                    curves: vec![
                        axes[0].iter().zip(column(result)).map(|(&x, y)| [x, y]).collect(),
                    ],
                    guides: Vec::from_iter(
                        (result == 0)
                            .then(|| vec![[axes[0][0], 1.0], [axes[0][axes[0].len() - 1], 1.0]]),
                    ),
                    ..Panel::default()
                },
            }
        };
        // The time of the peak is drawn only for a single quantity, where there is room.
        let is_drawn = |&(result, _): &(usize, String)| {
            rows.iter().any(|row| row[result].is_finite())
                && (result == 0 || result % MEASURES.len() != 0 || self.shown.names.len() == 1)
        };
        let line = if threshold.is_empty() { "" } else { ", with the line R₀ = 1" };
        let panels = self.result_names().into_iter().enumerate().filter(is_drawn).map(panel);
        Figure::new(&format!("{}{line}", self.model.name()), Vec::new(), panels)
    }
}
