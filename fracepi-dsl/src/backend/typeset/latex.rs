//! Writes the equations as a LaTeX document.

use super::super::names::{GREEK, ascii};
use super::{Line, Math, lines};
use crate::syntax::File;

/// A whole document, whose `align*` block can be copied into a paper.
pub(crate) fn latex(file: &File) -> String {
    /// Keeps a long equation on the page.
    const TERMS_PER_LINE: usize = 4;
    let line = |Line(left, right): &Line| {
        let chunks: Vec<String> = right.chunks(TERMS_PER_LINE).map(row).collect();
        format!("{} &{}", write(left), chunks.join(" \\\\\n&\\quad "))
    };
    let lines = lines(file).iter().map(line).collect::<Vec<_>>().join(" \\\\\n");
    format!(
        "\\documentclass{{article}}\n\\usepackage{{amsmath}}\n\\allowdisplaybreaks\n\\begin{{document}}\n\\begin{{align*}}\n{lines}\n\\end{{align*}}\n\\end{{document}}\n"
    )
}

fn row(parts: &[Math]) -> String {
    parts.iter().map(write).filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
}

fn sign(sign: char) -> String {
    match sign {
        '\u{2062}' => "",
        '−' => "-",
        '×' => "\\times",
        '⋅' => "\\cdot",
        '≤' => "\\le",
        '≥' => "\\ge",
        '≠' => "\\ne",
        '→' => "\\to",
        '∈' => "\\in",
        '…' => "\\dots",
        '∑' => "\\sum",
        '∅' => "\\emptyset",
        '⌊' => "\\lfloor ",
        '⌋' => "\\rfloor",
        '{' => "\\{",
        '}' => "\\}",
        _ => return sign.into(),
    }
    .into()
}

fn word(word: &str) -> String {
    let word = ascii(word);
    let is_greek = GREEK.split(' ').any(|letter| letter == word && word != "omicron");
    let is_capital = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
        .split(' ')
        .any(|letter| letter == word);
    match word.replace('_', "\\_") {
        _ if is_greek || is_capital => format!("\\{word}"),
        escaped if word.len() == 1 => escaped,
        // The spacing of an operator keeps a long name apart from the factors beside it.
        escaped => format!("\\mathop{{\\mathit{{{escaped}}}}}\\nolimits"),
    }
}

/// Only letters, digits and harmless marks of a modeller's text reach the output.
fn plain(text: &str) -> String {
    let letter = |c: char| match c {
        _ if c.is_ascii_alphanumeric() || " .,+-/:()".contains(c) => c.to_string(),
        '<' | '>' => format!("${c}$"),
        _ => ascii(&c.to_string()).replace('_', "\\_"),
    };
    text.chars().map(letter).collect()
}

fn write(math: &Math) -> String {
    match math {
        Math::Word(name) => word(name),
        Math::Number(digits) => digits.replace('−', "-"),
        Math::Sign(c) => sign(*c),
        Math::Text(text) => format!("\\text{{{}}}", plain(text)),
        Math::Function(name) => format!("\\operatorname{{{}}}", plain(name)),
        Math::Row(parts) => row(parts),
        Math::Fraction(pair) => format!("\\frac{{{}}}{{{}}}", write(&pair[0]), write(&pair[1])),
        Math::Superscript(pair) => match write(&pair[0]) {
            base if base.is_empty() => format!("{{}}^{{{}}}\\!", write(&pair[1])),
            base => format!("{base}^{{{}}}", write(&pair[1])),
        },
        Math::Subscript(pair) => format!("{}_{{{}}}", write(&pair[0]), write(&pair[1])),
        Math::Root(inner) => format!("\\sqrt{{{}}}", write(inner)),
        Math::Fenced(open, inner, close) => {
            format!("\\left{}{}\\right{}", sign(*open), write(inner), sign(*close))
        }
        Math::Table(rows) => {
            let rows: Vec<String> = rows
                .iter()
                .map(|cells| cells.iter().map(write).collect::<Vec<_>>().join(" & "))
                .collect();
            format!("\\begin{{array}}{{ll}} {} \\end{{array}}", rows.join(" \\\\ "))
        }
    }
}
