//! What the report shows of a model. Not a public interface: it changes with the command.
#![allow(missing_docs)]

pub use crate::backend::greek_letter;

pub use crate::text::escape_markup;

use crate::syntax::Statement;
use crate::{LoadedModel, analysis, backend};
use fracepi_runtime::compiled::family_name;

/// A flow between two families of states. An end that is `None` is the outside.
pub struct Arrow {
    pub ends: [Option<String>; 2],
    /// In the model language.
    pub rate: String,
}

/// Each equation in MathML, as its left side and the parts of its right side.
pub fn equations(model: &LoadedModel) -> Vec<(String, Vec<String>)> {
    backend::mathml::equations(&model.file)
}

/// An expression of the model language in MathML.
pub fn formula(text: &str) -> Option<String> {
    crate::syntax::parse_expression(text).map(|expression| backend::mathml::formula(&expression))
}

/// The comment beside the declaration of a family of parameters.
pub fn comment<'a>(model: &'a LoadedModel, family: &str) -> Option<&'a str> {
    let definition = model.definition();
    definition.slots[definition.parameters.iter().find(|own| own.name == family)?.first]
        .comment
        .as_deref()
}

/// The flows as they were typed in `source`, and those that the equations imply. Of the flows
/// that indexed equations imply between two families, the first stands for the rest.
pub fn arrows(model: &LoadedModel, source: &str) -> Vec<Arrow> {
    let (mut arrows, mut with_equation) = (Vec::new(), Vec::new());
    for (statement, _) in &model.file.statements {
        match statement {
            Statement::Flow { ends, rate } => {
                let lines = source[rate.span.clone()].lines().map(|line| {
                    line.split("//").next().unwrap_or(line).split('#').next().unwrap_or(line).trim()
                });
                let ends = ends.each_ref().map(|end| end.as_ref().map(|name| name.text.clone()));
                arrows.push(Arrow { ends, rate: lines.collect::<Vec<_>>().join(" ") });
            }
            Statement::Equation { state, .. } => with_equation.push(&state.text),
            _ => {}
        }
    }
    if !with_equation.is_empty() {
        let mut seen = std::collections::BTreeSet::new();
        for (ends, rate) in analysis::edges(&mut model.definition().clone(), &model.overrides) {
            let ends = ends
                .map(|end| end.map(|state| family_name(&model.definition().layout.states[state])));
            if ends.iter().flatten().any(|name| with_equation.contains(&name))
                && seen.insert(ends.clone())
            {
                arrows.push(Arrow { ends, rate });
            }
        }
    }
    arrows
}
