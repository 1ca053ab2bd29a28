//! Presents solutions: as rows, as a summary, and as the data of a figure.

use crate::arguments::{RunArguments, names};
use crate::grid::evenly;
use crate::plot::{Figure, Panel};
use crate::{Fault, Outcome, output};
use fracepi_dsl::LoadedModel;
use fracepi_runtime::analysis::reproduction_number;
use fracepi_runtime::compiled::{Short, positions};
use fracepi_runtime::{Error, Model, Solution, System};
use serde_json::json;
use std::io::{self, Write};

pub struct Run {
    pub model: LoadedModel,
    /// The varied values.
    pub settings: Vec<(String, f64)>,
    pub solution: Solution,
    /// The output times.
    pub times: Vec<f64>,
}

pub fn label(settings: &[(String, f64)]) -> String {
    settings
        .iter()
        .map(|(name, value)| format!("{name} = {}", Short(*value)))
        .collect::<Vec<_>>()
        .join(", ")
}

/// Some states and `let`s.
pub struct Shown {
    pub names: Vec<String>,
    /// The position of each among the states, followed by the `let`s.
    pub columns: Vec<usize>,
}

impl Shown {
    /// What these comma-separated `lists` name, or every state if there is none.
    pub fn new(model: &LoadedModel, lists: &[String]) -> Outcome<Self> {
        let (states, known) = (model.state_names().len(), model.output_names());
        let mut columns: Vec<usize> = (0..if lists.is_empty() { states } else { 0 }).collect();
        for name in lists.iter().flat_map(|list| names(list)) {
            columns.extend(positions(&known, &name, "a state or a `let`")?);
        }
        Ok(Self { names: columns.iter().map(|&column| known[column].clone()).collect(), columns })
    }
}

/// Picks columns from a state and the `let`s that follow from it.
pub struct Reader<'a> {
    system: Box<dyn System + 'a>,
    columns: &'a [usize],
    observables: Vec<f64>,
}

impl<'a> Reader<'a> {
    pub fn new(model: &'a LoadedModel, columns: &'a [usize]) -> Result<Self, Error> {
        let system = model.system()?;
        Ok(Self { observables: vec![0.0; system.observable_names().len()], system, columns })
    }

    pub fn read(&mut self, t: f64, state: &[f64], values: &mut [f64]) {
        if self.columns.iter().any(|&column| column >= state.len()) {
            self.system.observables(t, state, &mut self.observables);
        }
        for (value, &column) in values.iter_mut().zip(self.columns) {
            *value = state
                .get(column)
                .copied()
                .unwrap_or_else(|| self.observables[column - state.len()]);
        }
    }
}

impl Run {
    /// The columns at each of `times`, row after row.
    fn sample(&self, Shown { names, columns }: &Shown, times: &[f64]) -> Outcome<Vec<f64>> {
        const MOST_NUMBERS: usize = 100_000_000;
        if times.len() * columns.len() > MOST_NUMBERS {
            return Err(Fault::Usage(format!(
                "the output would have over {MOST_NUMBERS} numbers: lower --points"
            )));
        }
        let (mut reader, mut values) =
            (Reader::new(&self.model, columns)?, vec![0.0; times.len() * columns.len()]);
        for (&t, row) in times.iter().zip(values.chunks_mut(columns.len())) {
            reader.read(t, &self.solution.at(t)?, row);
            if let Some(column) = row.iter().position(|value| !value.is_finite()) {
                return Err(Fault::Failed(format!(
                    "`{}` has no finite value at t = {}",
                    names[column],
                    Short(t)
                )));
            }
        }
        Ok(values)
    }

    pub fn summary(&self, shown: &Shown, lists_times: bool) -> Outcome<String> {
        let Shown { names, columns } = shown;
        let (mut reader, end) = (Reader::new(&self.model, columns)?, self.solution.end());
        let peaks =
            self.solution.peaks(columns.len(), |t, state, values| reader.read(t, state, values));
        let mut times = if lists_times { self.times.clone() } else { Vec::new() };
        times.retain(|&t| t != end);
        times.push(end);
        let values = self.sample(shown, &times)?;
        let heading =
            |&t: &f64| if t == end { "final".into() } else { format!("t = {}", Short(t)) };
        let mut rows = vec![
            ["", "peak", "at t"]
                .map(String::from)
                .into_iter()
                .chain(times.iter().map(heading))
                .collect(),
        ];
        for (k, (name, peak)) in names.iter().zip(peaks).enumerate() {
            let numbers = [peak.value, peak.time]
                .into_iter()
                .chain(values.iter().skip(k).step_by(names.len()).copied());
            rows.push(
                [name.clone()]
                    .into_iter()
                    .chain(numbers.map(|value| Short(value).to_string()))
                    .collect(),
            );
        }
        let varied = if self.settings.is_empty() {
            String::new()
        } else {
            format!(" with {}", label(&self.settings))
        };
        let r0 = reproduction_number(&self.model)
            .map_or(String::new(), |found| format!(": R₀ = {}", Short(found.value)));
        Ok(format!(
            "{}{varied} to t = {}{r0}\n{}",
            self.model.name(),
            Short(end),
            output::table(&rows)
        ))
    }
}

/// The output table: the varied values, the time, and the shown columns.
pub struct Rows<'a> {
    header: Vec<&'a str>,
    runs: Vec<(&'a Run, Vec<f64>)>,
}

impl<'a> Rows<'a> {
    pub fn new(runs: &'a [Run], shown: &'a Shown) -> Outcome<Self> {
        let varied = runs[0].settings.iter().map(|setting| setting.0.as_str());
        Ok(Self {
            header: varied.chain(["t"]).chain(shown.names.iter().map(String::as_str)).collect(),
            runs: runs
                .iter()
                .map(|run| Ok((run, run.sample(shown, &run.times)?)))
                .collect::<Outcome<_>>()?,
        })
    }

    fn rows(&self) -> impl Iterator<Item = Vec<f64>> {
        self.runs.iter().flat_map(|(run, values)| {
            let rows = run.times.iter().zip(values.chunks(values.len() / run.times.len()));
            rows.map(|(&t, row)| {
                run.settings
                    .iter()
                    .map(|setting| setting.1)
                    .chain([t])
                    .chain(row.iter().copied())
                    .collect()
            })
        })
    }

    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        output::csv_row(out, &self.header)?;
        self.rows().try_for_each(|row| output::csv_row(out, row.into_iter().map(output::exact)))
    }

    /// One array per column of the CSV.
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let mut arrays = vec![Vec::new(); self.header.len()];
        for row in self.rows() {
            arrays.iter_mut().zip(row).for_each(|(array, value)| array.push(value));
        }
        let members: Vec<_> = self
            .header
            .iter()
            .zip(arrays)
            .map(|(name, array)| format!("{}:{}", json!(name), json!(array)))
            .collect();
        writeln!(out, "{{{}}}", members.join(","))
    }
}

/// Draws the elements of each family in one panel, if all the families have the same labels.
/// Also gives those labels.
fn by_family(panels: Vec<Panel>) -> (Vec<Panel>, Vec<String>) {
    let parts = |panel: &Panel| {
        let (stem, label) = panel.labels[1].split_once('[').unwrap_or((&panel.labels[1], ""));
        (stem.to_string(), label.trim_end_matches(']').to_string())
    };
    let families = || panels.chunk_by(|a, b| parts(a).0 == parts(b).0);
    let labels = |family: &[Panel]| family.iter().map(|panel| parts(panel).1).collect::<Vec<_>>();
    let mut lists: Vec<_> = families().map(labels).filter(|labels| labels != &[""]).collect();
    lists.dedup();
    let Some(legend) = lists.pop().filter(|labels| lists.is_empty() && labels.len() > 1) else {
        return (panels, Vec::new());
    };
    let merge = |family: &[Panel]| Panel {
        labels: ["t".into(), parts(&family[0]).0],
        is_log: family[0].is_log,
        curves: family.iter().flat_map(|panel| panel.curves.clone()).collect(),
        ..Panel::default()
    };
    (families().map(merge).collect(), legend)
}

/// Even times, and the solver's own steps, which show a peak that those would cut off.
pub fn drawing_times(solution: &Solution) -> Vec<f64> {
    let steps = solution.step_times();
    let (kept, parts) = (steps.len().div_ceil(4000), (2000 / steps.len()).clamp(1, 8));
    let mut times: Vec<f64> = steps
        .windows(2)
        .step_by(kept)
        .flat_map(|step| evenly(step[0], step[1], parts + 1))
        .collect();
    times.extend(evenly(0.0, solution.end(), 601));
    times.retain(|&t| t <= solution.end());
    times.sort_by(f64::total_cmp);
    times
}

pub fn figure(runs: &[Run], shown: &Shown, arguments: &RunArguments) -> Outcome<Figure> {
    let pair = arguments.phase.as_ref().map(|pair| Shown::new(&runs[0].model, pair)).transpose()?;
    if pair.as_ref().is_some_and(|pair| pair.names.len() != 2) {
        return Err(Fault::Usage(
            "--phase takes two single states, as in 'S[adult],I[adult]'".into(),
        ));
    }
    let shown = pair.as_ref().unwrap_or(shown);
    let names = &shown.names;
    let panel = |x: &str, y: &String| Panel {
        labels: [x.into(), y.clone()],
        is_log: [arguments.log && x != "t", arguments.log],
        ..Panel::default()
    };
    let mut panels: Vec<Panel> = match &arguments.phase {
        Some([x, y]) => vec![panel(x, y)],
        None => names.iter().map(|name| panel("t", name)).collect(),
    };
    for run in runs {
        let times = drawing_times(&run.solution);
        let values = run.sample(shown, &times)?;
        for (k, panel) in panels.iter_mut().enumerate() {
            let point = |(&t, row): (&f64, &[f64])| {
                if arguments.phase.is_some() { [row[0], row[1]] } else { [t, row[k]] }
            };
            panel.curves.push(times.iter().zip(values.chunks(names.len())).map(point).collect());
        }
    }
    let mut legend: Vec<String> = runs
        .iter()
        .filter(|run| !run.settings.is_empty())
        .map(|run| label(&run.settings))
        .collect();
    if legend.is_empty() && pair.is_none() {
        (panels, legend) = by_family(panels);
    }
    Ok(Figure::new(runs[0].model.name(), legend, panels))
}
