//! The one type for everything that the compiler has to say about a model.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use std::ops::Range;

macro_rules! codes {
    ($($(#[$doc:meta])* $name:ident = $code:literal,)*) => {
        /// The kind of a [`Diagnostic`]. Codes are numbered by the phase that finds them.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Code { $($(#[$doc])* $name,)* }

        impl Code {
            /// Every code.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The stable code, such as `E101`.
            pub fn as_str(self) -> &'static str {
                match self { $(Self::$name => $code,)* }
            }
        }
    };
}

codes! {
    /// The text is not a statement.
    Syntax = "E101",
    /// A bracket has no partner.
    Bracket = "E102",
    /// The model is past a stated limit.
    Limit = "E103",
    /// A name is not declared.
    UnknownName = "E201",
    /// Something is defined twice.
    Duplicate = "E202",
    /// Definitions depend on each other in a circle.
    Cycle = "E203",
    /// A name or function is used in a way that it cannot be.
    Misuse = "E204",
    /// The model has no equation.
    NoEquation = "E205",
/// A subscript, a label or a list does not fit its index.
Index = "E206",
/// A file that the model loads cannot be used.
Data = "E207",
    /// A parameter or initial value has no value.
    MissingValue = "E301",
    /// An order or a value is outside its range.
    OutOfRange = "E302",
    /// The infected states cannot be inferred.
    AmbiguousInfection = "W401",
    /// The model has no R₀, or one that is no threshold.
    Reproduction = "W402",
    /// A loss does not vanish with its state.
    CanTurnNegative = "W501",
    /// A nonlinear gain matches no loss.
    UnmatchedGain = "W502",
    /// A transfer creates mass.
    CreatesMass = "W503",
    /// Mass passes between different orders.
    MixedOrders = "W504",
    /// A parameter or `let` is never used.
    Unused = "W505",
    /// An initial value is negative.
    NegativeStart = "W506",
    /// An equation has no finite value at `t = 0`.
    UndefinedAtStart = "W507",
}

/// The manual's entry for a code such as `W501`, in Markdown.
pub fn explain(code: &str) -> Option<&'static str> {
    let heading = format!("{}:", code.to_uppercase());
    include_str!("../diagnostics.md").split("\n## ").find(|entry| entry.starts_with(&heading))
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
    /// Text to put in place of a span, from which the mended line is made.
    pub(crate) edit: Option<(Range<usize>, String)>,
}

impl Diagnostic {
    pub(crate) fn error(
        code: Code,
        span: Range<usize>,
        message: impl Into<String>,
        help: impl Into<String>,
    ) -> Self {
        Self {
            code,
            severity: Severity::Error,
            message: message.into(),
            span,
            help: help.into(),
            edit: None,
        }
    }

    /// The same finding with another severity.
    pub(crate) fn with_severity(self, severity: Severity) -> Self {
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

/// Adds to each help the line with every edit to it made.
pub(crate) fn show_mended_lines(diagnostics: &mut [Diagnostic], source: &str) {
    let mut edits: Vec<_> =
        diagnostics.iter().filter_map(|diagnostic| diagnostic.edit.clone()).collect();
    edits.sort_by_key(|edit| std::cmp::Reverse(edit.0.start));
    edits.dedup_by_key(|edit| edit.0.start);
    for diagnostic in diagnostics {
        let Some((span, _)) = &diagnostic.edit else { continue };
        let start = source[..span.start].rfind('\n').map_or(0, |newline| newline + 1);
        let mut line = source[start..].lines().next().unwrap_or_default().to_string();
        let end = start + line.len();
        for (span, text) in edits.iter().filter(|edit| edit.0.start >= start && edit.0.end <= end) {
            line.replace_range(span.start - start..span.end - start, text);
        }
        if line.len() < 200 {
            diagnostic.help += &format!("\nwrite `{}`", line.trim());
        }
    }
}

/// Names for a message, with the middle of a long list left out.
pub(crate) fn listed(names: &[impl AsRef<str>]) -> String {
    const MOST_SHOWN: usize = 12;
    let names: Vec<&str> = names.iter().map(AsRef::as_ref).collect();
    match names.split_last() {
        Some((last, _)) if names.len() > MOST_SHOWN => {
            format!("{}, …, {last}", names[..MOST_SHOWN - 2].join(", "))
        }
        _ => names.join(", "),
    }
}

/// The known name that `name` most likely misspells.
pub(crate) fn closest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let (lower, allowed) = (name.to_lowercase(), name.chars().count() / 3);
    let near = known.filter(|other| other.len().abs_diff(name.len()) <= 8 && name.len() <= 100);
    let distances = near.map(|other| (strsim::osa_distance(&lower, &other.to_lowercase()), other));
    distances.filter(|&(distance, _)| distance <= allowed).min().map(|(_, other)| other)
}
