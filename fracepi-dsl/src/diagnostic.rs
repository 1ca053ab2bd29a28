//! The one type for everything that the compiler has to say about a model.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use std::ops::Range;

/// The kind of a [`Diagnostic`]. Codes are numbered by the phase that finds them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    /// The text is not a statement.
    Syntax,
    /// A bracket has no partner.
    Bracket,
    /// The model is past a stated limit.
    Limit,
    /// A name is not declared.
    UnknownName,
    /// Something is defined twice.
    Duplicate,
    /// Definitions depend on each other in a circle.
    Cycle,
    /// A name or function is used in a way that it cannot be.
    Misuse,
    /// The model has no equation.
    NoEquation,
    /// A parameter or initial value has no value.
    MissingValue,
    /// An order or a value is outside its range.
    OutOfRange,
    /// The infected states cannot be inferred.
    AmbiguousInfection,
    /// The model has no R₀, or one that is no threshold.
    Reproduction,
}

impl Code {
    /// The stable code, such as `E101`.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Syntax => "E101",
            Self::Bracket => "E102",
            Self::Limit => "E103",
            Self::UnknownName => "E201",
            Self::Duplicate => "E202",
            Self::Cycle => "E203",
            Self::Misuse => "E204",
            Self::NoEquation => "E205",
            Self::MissingValue => "E301",
            Self::OutOfRange => "E302",
            Self::AmbiguousInfection => "W401",
            Self::Reproduction => "W402",
        }
    }
}

/// How much a [`Diagnostic`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// The model cannot be used.
    Error,
    /// The model is probably not what was meant.
    Warning,
    /// For information.
    Note,
}

/// A finding, with its place in the source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Its kind.
    pub code: Code,
    /// How much it matters.
    pub severity: Severity,
    /// What is wrong.
    pub message: String,
    /// The bytes of the source that it concerns.
    pub span: Range<usize>,
    /// How to mend it.
    pub help: String,
}

impl Diagnostic {
    pub(crate) fn error(
        code: Code,
        span: Range<usize>,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Self {
        Self { code, severity: Severity::Error, message: message.into(), span, help: help.into() }
    }

    /// The same finding with another severity.
    #[must_use]
    pub fn with_severity(self, severity: Severity) -> Self {
        Self { severity, ..self }
    }

    /// The line and the column in characters, both from 1.
    pub fn position(&self, source: &str) -> (usize, usize) {
        let before = source.get(..self.span.start).unwrap_or(source);
        let line_start = before.rfind('\n').map_or(0, |newline| newline + 1);
        (before.matches('\n').count() + 1, before[line_start..].chars().count() + 1)
    }

    /// The message, with an excerpt of `source` and a caret. `colour` adds terminal styles.
    pub fn render(&self, source: &str, path: &str, colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        // Drawing a span takes time in its length, and its start is what matters.
        let start = source.floor_char_boundary(self.span.start);
        let span = start..source.floor_char_boundary(self.span.end.min(start + 400)).max(start);
        let excerpt =
            Snippet::source(source).path(path).annotation(AnnotationKind::Primary.span(span));
        let title = level.primary_title(self.message.as_str()).id(self.code.as_str());
        let report = [title.element(excerpt).element(Level::HELP.message(self.help.as_str()))];
        if colour { Renderer::styled() } else { Renderer::plain() }.render(&report)
    }
}

/// The known name that `name` most likely misspells.
pub(crate) fn closest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (lower, allowed) = (name.to_lowercase(), name.chars().count() / 3);
    let near = known.filter(|other| other.len().abs_diff(name.len()) <= 8 && name.len() <= 100);
    let distances = near.map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other));
    distances.filter(|&(distance, _)| distance <= allowed).min().map(|(_, other)| other)
}
