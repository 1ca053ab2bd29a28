//! Cuts a file into logical lines, so that an error in one does not hide those in the others.

use super::Span;
use crate::diagnostic::{Code, Diagnostic};
use crate::limits::{MOST_ELEMENTS, MOST_NESTING, MOST_OPERATORS};

pub(super) struct Lines {
    /// The source with its comments and the insides of its strings blanked, byte for byte.
    pub code: String,
    pub lines: Vec<Span>,
    /// Each comment's position and text.
    pub comments: Vec<(usize, String)>,
}

const SIGNS: &str = "+-*/−–×·⋅∗÷";

pub(super) fn cut(source: &str) -> Lines {
    let (mut code, mut comments, mut lines) = (String::new(), Vec::new(), Vec::<Span>::new());
    let (mut depth, mut is_open, mut dangles) = (0_usize, false, false);
    for raw in source.split_inclusive('\n') {
        let blanked = without_strings(raw);
        let comment = blanked.len();
        let mut start = code.len();
        if comment < raw.len() {
            comments.push((
                start + comment,
                raw[comment..].trim_start_matches(['#', '/', '!']).trim().to_string(),
            ));
        }
        code.push_str(&blanked);
        code.extend(std::iter::repeat_n(' ', raw.len() - comment));
        for part in blanked.split_inclusive(';') {
            let body = part.trim_end_matches(';');
            let text = body.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
            if !text.is_empty() {
                let begin = start + body.find(text).unwrap_or(0);
                let joins = text.starts_with(|c| SIGNS.contains(c))
                    && !text.starts_with("->")
                    && !text.starts_with("−>");
                // A definition starts afresh even after an open bracket, which then is the only error.
                let continues = is_open
                    && (joins
                        || ((depth > 0 || dangles)
                            && !text.contains("->")
                            && (!defines(text)
                                || lists(&code, lines.last())
                                    && !text
                                        .split('=')
                                        .next()
                                        .is_some_and(|head| head.contains("(0)"))
                                    && !text.starts_with("D^"))));
                match lines.last_mut().filter(|_| continues) {
                    Some(line) => line.end = begin + text.len(),
                    None => {
                        depth = 0;
                        lines.push(begin..begin + text.len());
                    }
                }
                depth = (depth + text.matches(['(', '[']).count())
                    .saturating_sub(text.matches([')', ']']).count());
                let last_word = text.rsplit(|c: char| !(c.is_alphanumeric() || c == '_')).next();
                dangles = text.ends_with(|c| SIGNS.contains(c) || ",=^<>:→".contains(c))
                    || matches!(last_word, Some("and" | "or" | "not" | "in"));
                is_open = true;
            }
            is_open &= !part.ends_with(';');
            start += part.len();
        }
    }
    Lines { code, lines, comments }
}

/// The line up to its comment, with `_` for each byte inside a string.
fn without_strings(raw: &str) -> String {
    let (mut code, mut rest) = (String::new(), raw);
    loop {
        let stop =
            rest.char_indices().find(|&(at, c)| "\"#".contains(c) || rest[at..].starts_with("//"));
        let (plain, after) = rest.split_at(stop.map_or(rest.len(), |stop| stop.0));
        code.push_str(plain);
        let Some(inside) = after.strip_prefix('"') else { return code };
        code.push('"');
        let closed = inside.find('"').map_or(0, |length| {
            code += &("_".repeat(length) + "\"");
            length + 1
        });
        rest = &inside[closed..];
    }
}

/// Whether the text has an `=` that is not part of a comparison.
fn defines(text: &str) -> bool {
    text.match_indices('=').any(|(at, _)| {
        !text[..at].ends_with(['<', '>', '!', '=']) && !text[at + 1..].starts_with('=')
    })
}

/// Whether the line ends in a comma, after which `name = value` is one more item of its list.
fn lists(code: &str, line: Option<&Span>) -> bool {
    line.is_some_and(|line| code[..line.end].ends_with(','))
}

/// Refuses unmatched brackets, and a line too deep or too long for the recursive parser.
pub(super) fn check_shape(text: &str, offset: usize) -> Result<(), Diagnostic> {
    // Each open bracket, with the powers that were pending outside it.
    let (mut open, mut powers, mut operators): (Vec<(usize, char, usize)>, _, _) =
        (Vec::new(), 0, 0);
    let (mut previous, mut items) = (' ', 0);
    for (at, c) in text.char_indices().filter(|(_, c)| !c.is_whitespace()) {
        let span = offset + at..offset + at + c.len_utf8();
        let after_operand = previous.is_alphanumeric() || ")]}._".contains(previous);
        match c {
            '\u{1b}' => {
                let (message, help) =
                    ("this is a terminal's colour code", "save the model as plain text");
                return Err(Diagnostic::error(Code::Syntax, span, message, help));
            }
            '(' | '[' | '{' => open.push((span.start, c, powers)),
            ')' | ']' | '}' => match open.pop() {
                Some((_, opener, outside))
                    if matches!((opener, c), ('(', ')') | ('[', ']') | ('{', '}')) =>
                {
                    powers = outside
                }
                _ => {
                    return Err(Diagnostic::error(
                        Code::Bracket,
                        span,
                        format!("this `{c}` closes nothing"),
                        "remove it, or add its opening bracket",
                    ));
                }
            },
            '^' => powers += 1,
            '*' if previous == '*' || text[at + 1..].starts_with('*') => {
                powers += usize::from(previous == '*')
            }
            _ if after_operand
                && (SIGNS.contains(c) || ",=".contains(c))
                && !"eE".contains(previous) =>
            {
                powers = open.last().map_or(0, |outer| outer.2)
            }
            _ => {}
        }
        // The entries of a matrix are cheap, and so are the signs of their exponents.
        let in_list = open.last().is_some_and(|bracket| bracket.1 == '[')
            && (c == ',' || "eE".contains(previous));
        *if in_list { &mut items } else { &mut operators } +=
            usize::from(SIGNS.contains(c) || "^<>,".contains(c));
        if items > 2 * MOST_ELEMENTS {
            let message = format!("a list has more than {MOST_ELEMENTS} entries");
            return Err(Diagnostic::error(Code::Limit, span, message, "use fewer groups"));
        }
        if open.len() + powers > MOST_NESTING {
            let message = format!("brackets and powers are nested more than {MOST_NESTING} deep");
            return Err(Diagnostic::error(
                Code::Limit,
                span,
                message,
                "name the inner parts with `let`",
            ));
        }
        if operators > MOST_OPERATORS {
            let message = format!("a statement has more than {MOST_OPERATORS} operators");
            return Err(Diagnostic::error(Code::Limit, span, message, "split it with `let`"));
        }
        previous = c;
    }
    match open.pop() {
        Some((at, opener, _)) => {
            let mut error = Diagnostic::error(
                Code::Bracket,
                at..at + 1,
                format!("this `{opener}` is never closed"),
                "close it where it should end, for example at the end",
            );
            let closer = match opener {
                '(' => ")",
                '[' => "]",
                _ => "}",
            };
            error.edit = Some((offset + text.len()..offset + text.len(), closer.into()));
            Err(error)
        }
        None => Ok(()),
    }
}
