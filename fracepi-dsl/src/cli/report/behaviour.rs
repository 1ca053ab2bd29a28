//! The sections that say what the model does: its equilibria, its solutions and its sensitivities.

use super::html::{self, paragraph, reason};
use crate::plot::Panel;

use crate::{analyze, results, sensitivity};
use fracepi_dsl::LoadedModel;
use fracepi_runtime::analysis::{Equilibrium, Sensitivity, equilibria};
use fracepi_runtime::compiled::{Short, families, family_name};
use fracepi_runtime::{Collocation, Model, Parametric, Solver};

/// Above this, the search for equilibria and the samples would take minutes.
const MOST_STATES: usize = 100;
const NO_END: &str = "The model has no end time: pass --until, or write `until 100` in it.";

pub fn stability(model: &LoadedModel, seed: u64) -> String {
    if model.state_names().len() > MOST_STATES {
        return reason(&format!(
            "The search is slow above {MOST_STATES} states, so it is left to `analyze`."
        ));
    }
    let (found, system) =
        match equilibria(model, seed).and_then(|found| Ok((found, model.system()?))) {
            Ok((found, _)) if found.is_empty() => {
                return reason("The search found no isolated, non-negative equilibrium.");
            }
            Ok(both) => both,
            Err(error) => return reason(&format!("There is no search for equilibria: {error}.")),
        };
    let describe = |found: &Equilibrium| {
        let facts: String = analyze::facts(found, &model.state_names())
            .iter()
            .map(|fact| paragraph(&format!("{}: {}", fact[0], fact[1])))
            .collect();
        format!("<h3>{}</h3>\n{facts}", analyze::heading(found))
    };
    let order = found[0].critical_order.map(|_| system.orders()[0]);
    let panels: Vec<Panel> = found
        .iter()
        .filter(|found| !found.eigenvalues.is_empty())
        .map(|found| spectrum(found, order))
        .collect();
    let wedge = if order.is_some() && !panels.is_empty() {
        " An eigenvalue between the dashed lines makes an equilibrium unstable at this order."
    } else {
        ""
    };
    let timing = if system.depends_on_time() { " Rates are taken at t = 0." } else { "" };
    found.iter().map(describe).collect::<String>()
        + &html::pictures(&[], panels)
        + &paragraph(&format!(
            "The search is numerical, and may miss an equilibrium.{timing}{wedge}"
        ))
}

/// The eigenvalues, with the edges `|arg λ| = aπ/2` of the unstable wedge.
fn spectrum(found: &Equilibrium, order: Option<f64>) -> Panel {
    let size = |part: fn(&(f64, f64)) -> f64| {
        found.eigenvalues.iter().map(|value| part(value).abs()).fold(0.0, f64::max)
    };
    let height = 1.2 * size(|value| value.1).max(0.4 * size(|value| value.0));
    let edges = order.map(|order| {
        let (sine, cosine) = (order * std::f64::consts::FRAC_PI_2).sin_cos();
        let reach = height / sine.max(0.5);
        vec![[reach * cosine, -reach * sine], [0.0, 0.0], [reach * cosine, reach * sine]]
    });
    Panel {
        title: format!(
            "Eigenvalues, {}",
            if found.is_endemic { "endemic" } else { "disease-free" }
        ),
        labels: ["real part".into(), "imaginary part".into()],
        dots: found.eigenvalues.iter().map(|&(re, im)| [re, im]).collect(),
        guides: edges.into_iter().collect(),
        ..Panel::default()
    }
}

pub fn solutions(model: &LoadedModel, end: Option<f64>) -> String {
    const MOST_PANELS: usize = 24;
    let Some(end) = end else { return reason(NO_END) };
    if let Err(error) = model.system() {
        return reason(&format!("The model cannot be solved: {error}."));
    }
    let orders: Vec<_> =
        model.parameters().into_iter().filter(|parameter| parameter.is_order).collect();
    let own: Vec<(String, f64)> =
        orders.iter().map(|order| (order.name.clone(), order.value)).collect();
    let is_uniform = own.iter().all(|order| order.1 == own[0].1);
    let label = |value: f64| {
        if own.len() == 1 {
            format!("{} = {:.3}", own[0].0, Short(value))
        } else {
            format!("orders {:.3}", Short(value))
        }
    };
    let mut runs = vec![(
        if is_uniform && !own.is_empty() { label(own[0].1) } else { "as given".into() },
        model.clone(),
        own.first().map_or(1.0, |order| order.1),
    )];
    for value in [1.0, 0.9, 0.8, 0.7]
        .into_iter()
        .filter(|&value| own.iter().any(|order| (order.1 - value).abs() > 0.01))
    {
        let mut varied = model.clone();
        if own.iter().all(|order| varied.set(&order.0, value).is_ok()) && runs.len() < 4 {
            runs.push((label(value), varied, value));
        }
    }
    runs.sort_by(|a, b| b.2.total_cmp(&a.2));
    let states = model.state_names();
    let mut names = families(&states);
    let mut notes = String::new();
    if names.len() > MOST_PANELS {
        notes += &reason(&format!(
            "Only the first {MOST_PANELS} of {} compartments are drawn.",
            names.len()
        ));
        names.truncate(MOST_PANELS);
    }
    let members: Vec<Vec<usize>> = names
        .iter()
        .map(|name| {
            (0..states.len()).filter(|&state| family_name(&states[state]) == *name).collect()
        })
        .collect();
    let panel = |(name, members): (&String, &Vec<usize>)| Panel {
        labels: [
            "t".into(),
            if members.len() > 1 { format!("{name}, all groups") } else { name.clone() },
        ],
        ..Panel::default()
    };
    let (mut panels, mut legend): (Vec<Panel>, _) =
        (names.iter().zip(&members).map(panel).collect(), Vec::new());
    for (label, model, _) in runs {
        match Collocation::default().solve(&model, end) {
            Ok(solution) => {
                let rows: Vec<_> = results::drawing_times(&solution)
                    .into_iter()
                    .filter_map(|t| Some((t, solution.at(t).ok()?)))
                    .collect();
                for (panel, members) in panels.iter_mut().zip(&members) {
                    panel.curves.push(
                        rows.iter()
                            .map(|(t, state)| {
                                [*t, members.iter().map(|&member| state[member]).sum()]
                            })
                            .collect(),
                    );
                }
                notes.extend(
                    solution
                        .warnings()
                        .iter()
                        .map(|warning| html::warning(&format!("with {label}, {warning}"))),
                );
                legend.push(label);
            }
            Err(error) => notes += &reason(&format!("There is no curve for {label}: {error}.")),
        }
    }
    if own.is_empty() {
        notes += &reason(
            "The orders are fixed in the equations, so no others are drawn. Write `D^a` with a parameter `a` to compare orders.",
        );
    }
    if legend.is_empty() { notes } else { html::pictures(&legend, panels) + &notes }
}

pub fn sensitivity(
    model: &LoadedModel,
    infected: &[String],
    end: Option<f64>,
    seed: u64,
) -> String {
    const SAMPLES: usize = 400;
    const MOST_QUANTITIES: usize = 2;
    let study = Sensitivity::default().seed(seed);
    let states = model.state_names();
    let mut shown = families(if infected.is_empty() { &states } else { infected });
    shown.drain(..shown.len().saturating_sub(MOST_QUANTITIES));
    let elasticities = study
        .elasticities(model)
        .map_err(|error| reason(&format!("R₀ has no elasticities: {error}.")));
    let correlations = match end {
        _ if states.len() > MOST_STATES => Err(reason(&format!(
            "Sampling is slow above {MOST_STATES} states, so it is left to `sensitivity --samples`."
        ))),
        None => Err(reason(NO_END)),
        Some(end) => study
            .correlations(model, &shown, end, SAMPLES, &|| {})
            .map_err(|error| reason(&format!("There are no rank correlations: {error}."))),
    };
    let mut markup = elasticities.as_ref().map_or_else(String::clone, |_| {
        paragraph("An elasticity is the percentage by which R₀ changes for 1% more of a parameter.")
    });
    markup += &correlations.as_ref().map_or_else(String::clone, |found| {
        paragraph(&format!(
            "The partial rank correlations are over {} points of a Latin hypercube, within 20% of each value. A large family is scaled as a whole. Chance alone gives up to ±{:.2}.",
            SAMPLES - found.failed,
            found.noise
        )) + &html::table("numbers", &sensitivity::table(found, model))
    });
    markup
        + &html::pictures(
            &[],
            sensitivity::charts(elasticities.as_deref().ok(), correlations.as_ref().ok()),
        )
}
