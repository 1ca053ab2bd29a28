//! What `check` reports of a model that compiles.

use crate::algebra::Printer;
use crate::analysis::{r0_formula, review};
use crate::resolve::Definition;
use crate::{Code, Diagnostic, LoadedModel, Severity};
use fracepi_runtime::Error;
use fracepi_runtime::analysis::{NoReproductionNumber, Reproduction, reproduction_number};

/// The findings on a model, at its current values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Report {
    /// The names of the infected states.
    pub infected: Vec<String>,
    /// The disease-free value of each state, if the model has values and R₀.
    pub disease_free: Option<Vec<f64>>,
    /// R₀.
    pub r0: Option<f64>,
    /// R₀ in the model language, if it has a short closed form.
    pub r0_formula: Option<String>,
    /// Whether rates vary in time. R₀ takes them at `t = 0`.
    pub varies_in_time: bool,
    /// Assumptions behind R₀ that move it much, each with the way to override it.
    pub caveats: Vec<String>,
    /// What was proved: that no state turns negative, and the law of each population's total.
    pub proved: Vec<String>,
    /// Values out of range, warnings, and a note for each missing value.
    pub diagnostics: Vec<Diagnostic>,
}

impl LoadedModel {
    /// Checks the current values, and works out R₀.
    pub fn check(&self) -> Report {
        let mut definition = self.definition().clone();
        let values = self.values();
        let mut diagnostics = definition.values_out_of_range(&values);
        diagnostics.extend(self.equations.infections.doubt.clone());
        let (warnings, proved) = review(&mut definition, &self.overrides);
        diagnostics.extend(warnings);
        diagnostics.extend(
            self.missing_values().into_iter().map(|missing| missing.with_severity(Severity::Note)),
        );
        let first_infected = definition
            .layout
            .infected
            .first()
            .map_or(0..0, |&state| definition.states[state].span.clone());
        let mut warn = |message: String| {
            let help = "the `infected`, `disease_free` and `infection(...)` forms override what is inferred";
            diagnostics.push(
                Diagnostic::error(Code::Reproduction, first_infected.clone(), message, help)
                    .with_severity(Severity::Warning),
            );
        };
        let numeric = reproduction_number(self);
        match &numeric {
            Ok(found) if found.unstable_without_disease => warn(
                "the disease-free state is unstable even without disease, so R₀ is no threshold"
                    .into(),
            ),
            Ok(found) if found.value == 0.0 && self.empties_a_state(found, &values) => warn(
                "R₀ is 0 because without disease the susceptible states empty in the long run. \
                 For the threshold at the start, hold them: `disease_free S = S(0)`"
                    .into(),
            ),
            Err(Error::NoReproductionNumber(NoReproductionNumber::NoInfection)) => {}
            Err(error @ (Error::NoReproductionNumber(_) | Error::Eigenvalues)) => {
                warn(format!("there is no R₀: {error}"))
            }
            _ => {}
        }
        let wants_formula = matches!(numeric, Ok(_) | Err(Error::MissingValues { .. }));
        let numeric = numeric.ok();
        let disease_free = numeric.as_ref().map(|found| found.disease_free.clone());
        let r0 = numeric.map(|found| found.value);
        let mut caveats = self.equations.infections.caveats.clone();
        caveats.extend(
            disease_free.as_ref().zip(r0).and_then(|(state, r0)| self.uncounted_cases(state, r0)),
        );
        let formula = wants_formula
            .then(|| {
                r0_formula(
                    &mut definition,
                    &self.equations.infections.rates,
                    &values,
                    disease_free.as_deref(),
                )
            })
            .flatten();
        // The formula assumes generic values. Where these are special, as with a rate of zero, it is withheld.
        let agrees = |&formula: &_| {
            r0.is_none_or(|r0| {
                r0 > 0.0
                    && (definition.arena.value_at_start(formula, &values) - r0).abs() <= 1e-7 * r0
            })
        };
        let printer = Printer { arena: &definition.arena, layout: &definition.layout };
        diagnostics.retain(|found| {
            found.severity != Severity::Warning || !definition.allowed.contains(&found.code)
        });
        Report {
            infected: definition
                .layout
                .infected
                .iter()
                .map(|&state| definition.layout.states[state].to_string())
                .collect(),
            r0_formula: formula.filter(agrees).map(|formula| printer.print(formula)),
            varies_in_time: definition.layout.depends_on_time,
            disease_free,
            r0,
            caveats,
            proved,
            diagnostics,
        }
    }

    /// Whether an uninfected state that starts positive is zero in the disease-free state.
    fn empties_a_state(&self, found: &Reproduction, values: &[f64]) -> bool {
        self.definition().states.iter().enumerate().any(|(k, state)| {
            found.disease_free[k] == 0.0
                && values[state.initial] > 0.0
                && !found.infected.contains(&k)
        })
    }

    /// Where a total is kept, the disease-free state lacks those who start infected.
    fn uncounted_cases(&self, disease_free: &[f64], r0: f64) -> Option<String> {
        const NOTABLE: f64 = 0.05;
        let (Definition { layout, states, .. }, values) = (self.definition(), self.values());
        let ill: f64 = layout.infected.iter().map(|&state| values[states[state].initial]).sum();
        let share = ill / (ill + disease_free.iter().sum::<f64>());
        if !(share > NOTABLE && layout.fixed.is_empty()) {
            return None;
        }
        let mut filled = self.clone();
        for slot in states.iter().map(|state| state.initial) {
            filled.overrides[slot] = Some(values[slot] / (1.0 - share));
        }
        let moves = (reproduction_number(&filled).ok()?.value - r0).abs() > 0.5 * NOTABLE * r0;
        moves.then(|| format!("that state leaves out the {:.0}% who start infected: `disease_free` can count them", 100.0 * share))
    }
}
