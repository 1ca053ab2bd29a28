//! The `analyze` command.

use crate::arguments::ModelArguments;
use crate::{Outcome, load, output, results};
use fracepi_runtime::Model;
use fracepi_runtime::analysis::{Equilibrium, Stability, equilibria};
use fracepi_runtime::compiled::Short;
use serde_json::{Value, json};

pub fn analyze(arguments: &ModelArguments, seed: u64, as_json: bool) -> Outcome {
    let (source, model) = load::load(arguments)?;
    source.require_values(&model)?;
    let (found, names) = (equilibria(&model, seed)?, model.state_names());

    if as_json {
        let entry = |found: &Equilibrium| {
            json!({
                "kind": if found.is_endemic { "endemic" } else { "disease_free" },
                "state": names.iter().zip(found.state.iter().copied()).collect::<Value>(),
                "eigenvalues": found.eigenvalues,
                "stable": (found.stability != Stability::Undecided).then_some(found.stability == Stability::Stable),
                "critical_order": found.critical_order,
                "set_aside": found.set_aside,
            })
        };
        return output::print(&format!(
            "{}\n",
            json!({"equilibria": found.iter().map(entry).collect::<Value>(), "search": "numerical"})
        ));
    }
    let describe = |found: &Equilibrium| {
        format!("{}\n{}", heading(found), output::table(&facts(found, &names)))
    };
    let text: String = found.iter().map(describe).collect();
    let timing = if model.system()?.depends_on_time() { " Rates are taken at t = 0." } else { "" };
    output::print(&format!(
        "{text}The search is numerical: it found {}, and may miss others.{timing}\n",
        found.len()
    ))
}

pub fn heading(found: &Equilibrium) -> String {
    let verdict = match found.stability {
        Stability::Stable => "stable",
        Stability::Unstable => "unstable",
        _ => "not decided by its linearisation",
    };
    format!("{} equilibrium: {verdict}", if found.is_endemic { "Endemic" } else { "Disease-free" })
}

/// Rows of a label and its text.
pub fn facts(found: &Equilibrium, names: &[String]) -> Vec<Vec<String>> {
    let complex = |&(re, im): &(f64, f64)| {
        if im == 0.0 { Short(re).to_string() } else { format!("{} ± {}i", Short(re), Short(im)) }
    };
    let eigenvalues: Vec<String> =
        found.eigenvalues.iter().filter(|value| value.1 >= 0.0).map(complex).collect();
    let test = match found.critical_order {
        Some(0.0) => "Matignon's: critical order 0, so unstable at every order".into(),
        Some(order) if order > 1.0 => {
            format!("Matignon's: critical order {}, above every order up to 1", Short(order))
        }
        Some(order) => {
            format!("Matignon's: critical order {}, and stable only below it", Short(order))
        }
        None => "the orders differ, so the roots of det(diag(s^a) - J) with Re s > 0 were counted"
            .into(),
    };
    let state: Vec<_> = names.iter().cloned().zip(found.state.iter().copied()).collect();
    let set_aside = (found.set_aside > 0).then(|| {
        (
            "set aside",
            format!("{} zero eigenvalue(s), from kept totals or pure counters", found.set_aside),
        )
    });
    let facts = [
        ("state", results::label(&state)),
        ("eigenvalues", eigenvalues.join(", ")),
        ("test", test),
    ];
    facts.into_iter().chain(set_aside).map(|(label, text)| vec![label.into(), text]).collect()
}
