//! Presents solutions: as rows, as a summary, and as the data of a figure.

use crate::arguments::{RunArguments, evenly};
use crate::plot::{Figure, Panel};
use crate::{Fault, Outcome, output};
use fracepi_dsl::LoadedModel;
use fracepi_runtime::analysis::reproduction_number;
use fracepi_runtime::compiled::Short;
use fracepi_runtime::{Model, Solution, System};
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

/// The position of each name among the states, followed by the `let`s.
pub fn columns(model: &LoadedModel, names: &[String]) -> Outcome<Vec<usize>> {
    let known = [model.state_names(), model.system()?.observable_names()].concat();
    let find = |name: &String| {
        let wanted = fracepi_dsl::canonical_name(name.trim());
        let position = known.iter().position(|other| *other == wanted);
        position.ok_or_else(|| {
            Fault::Failed(format!(
                "`{name}` is neither a state nor a `let`: the model has {}",
                known.join(", ")
            ))
        })
    };
    names.iter().map(find).collect()
}

/// Picks columns from a state and the `let`s that follow from it.
struct Reader<'a> {
    system: Box<dyn System + 'a>,
    columns: &'a [usize],
    observables: Vec<f64>,
}

impl<'a> Reader<'a> {
    fn new(run: &'a Run, columns: &'a [usize]) -> Outcome<Self> {
        let system = run.model.system()?;
        Ok(Self { observables: vec![0.0; system.observable_names().len()], system, columns })
    }

    fn read(&mut self, t: f64, state: &[f64], values: &mut [f64]) {
        self.system.observables(t, state, &mut self.observables);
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
    fn sample(&self, names: &[String], columns: &[usize], times: &[f64]) -> Outcome<Vec<f64>> {
        const MOST_NUMBERS: usize = 100_000_000;
        if times.len() * columns.len() > MOST_NUMBERS {
            return Err(Fault::Usage(format!(
                "the output would have over {MOST_NUMBERS} numbers: lower --points"
            )));
        }
        let (mut reader, mut values) =
            (Reader::new(self, columns)?, vec![0.0; times.len() * columns.len()]);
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

    pub fn summary(
        &self,
        names: &[String],
        columns: &[usize],
        lists_times: bool,
    ) -> Outcome<String> {
        let (mut reader, end) = (Reader::new(self, columns)?, self.solution.end());
        let peaks =
            self.solution.peaks(columns.len(), |t, state, values| reader.read(t, state, values));
        let mut times = if lists_times { self.times.clone() } else { Vec::new() };
        times.retain(|&t| t != end);
        times.push(end);
        let values = self.sample(names, columns, &times)?;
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
    pub fn new(runs: &'a [Run], names: &'a [String], columns: &[usize]) -> Outcome<Self> {
        let varied = runs[0].settings.iter().map(|setting| setting.0.as_str());
        Ok(Self {
            header: varied.chain(["t"]).chain(names.iter().map(|name| name.trim())).collect(),
            runs: runs
                .iter()
                .map(|run| Ok((run, run.sample(names, columns, &run.times)?)))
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

    /// Names are identifiers, so no cell needs quoting.
    pub fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "{}", self.header.join(","))?;
        let exact = |value: &f64| {
            if *value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
                format!("{value}")
            } else {
                format!("{value:e}")
            }
        };
        self.rows().try_for_each(|row| {
            writeln!(out, "{}", row.iter().map(exact).collect::<Vec<_>>().join(","))
        })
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

pub fn figure(runs: &[Run], shown: &[String], arguments: &RunArguments) -> Outcome<Figure> {
    let names = arguments.phase.as_ref().map_or(shown, |pair| pair);
    let columns = columns(&runs[0].model, names)?;
    let panel = |x: &str, y: &String| Panel {
        labels: [x.into(), y.clone()],
        is_log: [arguments.log && x != "t", arguments.log],
        curves: Vec::new(),
    };
    let mut panels: Vec<Panel> = match &arguments.phase {
        Some([x, y]) => vec![panel(x, y)],
        None => names.iter().map(|name| panel("t", name)).collect(),
    };
    for run in runs {
        // The solver's own steps show a peak that even times would cut off.
        let steps = run.solution.step_times();
        let (kept, parts) = (steps.len().div_ceil(4000), (2000 / steps.len()).clamp(1, 8));
        let mut times: Vec<f64> = steps
            .windows(2)
            .step_by(kept)
            .flat_map(|step| evenly(step[0], step[1], parts + 1))
            .collect();
        times.extend(evenly(0.0, run.solution.end(), 601));
        times.retain(|&t| t <= run.solution.end());
        times.sort_by(f64::total_cmp);
        let values = run.sample(names, &columns, &times)?;
        for (k, panel) in panels.iter_mut().enumerate() {
            let point = |(&t, row): (&f64, &[f64])| {
                if arguments.phase.is_some() { [row[0], row[1]] } else { [t, row[k]] }
            };
            panel.curves.push(times.iter().zip(values.chunks(names.len())).map(point).collect());
        }
    }
    let legend = runs
        .iter()
        .filter(|run| !run.settings.is_empty())
        .map(|run| label(&run.settings))
        .collect();
    Ok(Figure { title: runs[0].model.name().into(), legend, panels })
}
