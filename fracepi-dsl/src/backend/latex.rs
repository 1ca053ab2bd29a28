//! Typesets the equations as the modeller wrote them, from the syntax tree.

use super::names::{GREEK, ascii};
use crate::syntax::{Expr, File, Kind, Relation, Statement};

/// A whole document, whose `align*` block can be copied into a paper.
pub(crate) fn latex(file: &File) -> String {
    let line = |(statement, _): &(Statement, _)| match statement {
        Statement::Let(name, body) => Some(format!("{} &= {}", symbol(&name.text), side(body))),
        Statement::Initial(name, value) => {
            Some(format!("{}(0) &= {}", symbol(&name.text), side(value)))
        }
        Statement::Equation { state, order: Some(order), rhs } => Some(format!(
            "{{}}^{{C}}\\!D^{{{}}} {} &= {}",
            typeset(order, 0),
            symbol(&state.text),
            side(rhs)
        )),
        Statement::Equation { state, order: None, rhs } => {
            Some(format!("\\frac{{d {}}}{{d t}} &= {}", symbol(&state.text), side(rhs)))
        }
        _ => None,
    };
    let lines = file.statements.iter().filter_map(line).collect::<Vec<_>>().join(" \\\\\n");
    format!(
        "\\documentclass{{article}}\n\\usepackage{{amsmath}}\n\\allowdisplaybreaks\n\\begin{{document}}\n\\begin{{align*}}\n{lines}\n\\end{{align*}}\n\\end{{document}}\n"
    )
}

/// A right-hand side, broken so that a long one stays on the page.
fn side(expression: &Expr) -> String {
    match &expression.kind {
        Kind::Sum(terms) => sum(terms, 4),
        _ => typeset(expression, 0),
    }
}

fn sum(terms: &[(Expr, f64)], per_line: usize) -> String {
    let term = |(k, (term, sign)): (usize, &(Expr, f64))| {
        let joint = if k > 0 && k.is_multiple_of(per_line) { " \\\\\n&\\quad" } else { "" };
        let text = typeset(term, 2);
        match (k, *sign < 0.0) {
            (0, false) => text,
            _ if text.starts_with('-') => {
                format!("{joint} {} \\left({text}\\right)", if *sign < 0.0 { '-' } else { '+' })
            }
            (0, true) => format!("-{text}"),
            (_, is_negative) => format!("{joint} {} {text}", if is_negative { '-' } else { '+' }),
        }
    };
    terms.iter().enumerate().map(term).collect()
}

/// `beta_h` and `S1` get subscripts. Only ASCII letters and digits reach the output.
fn symbol(name: &str) -> String {
    let word = |word: &str| {
        let is_greek = GREEK.split(' ').any(|letter| letter == word && word != "omicron");
        let is_capital = "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
            .split(' ')
            .any(|letter| letter == word);
        match word {
            _ if is_greek || is_capital => format!("\\{word}"),
            _ if word.len() <= 1 || word.bytes().all(|byte| byte.is_ascii_digit()) => word.into(),
            // The spacing of an operator keeps a long name apart from the factors beside it.
            _ => format!("\\mathop{{\\mathit{{{}}}}}\\nolimits", word.replace('_', "\\_")),
        }
    };
    let name = ascii(name);
    match name
        .find(|c: char| c == '_' || c.is_ascii_digit())
        .filter(|&at| at > 0 && !name.ends_with('_'))
    {
        Some(at) => format!(
            "{}_{{{}}}",
            word(&name[..at]),
            word(name[at..].strip_prefix('_').unwrap_or(&name[at..]))
        ),
        None => word(&name),
    }
}

/// `tightness` is 0 alone, 1 beside a comparison, 2 in a sum, 3 in a product, and 4 as a base.
fn typeset(expression: &Expr, tightness: u8) -> String {
    let list = |operands: &[Expr], tightness: u8, joint: &str| {
        operands.iter().map(|operand| typeset(operand, tightness)).collect::<Vec<_>>().join(joint)
    };
    let (text, binds) = match &expression.kind {
        Kind::Number(value) if *value == 0.0 || (1e-4..1e7).contains(value) => {
            (value.to_string(), 4)
        }
        Kind::Number(value) => (format!("{value:e}}}").replace('e', " \\times 10^{"), 2),
        Kind::Name(name) => (symbol(name), 4),
        Kind::Sum(terms) => match &terms[..] {
            [(only, 1.0)] => return typeset(only, tightness),
            _ => (sum(terms, usize::MAX), if terms.len() == 1 { 2 } else { 1 }),
        },
        Kind::Product(factors) => {
            let side = |sign: i32| {
                let own: Vec<_> = factors.iter().filter(|factor| factor.1 == sign).collect();
                let factor = |(k, factor): (usize, &&(Expr, i32))| {
                    // A leading minus needs no bracket, as in −βSI.
                    let is_signed =
                        k == 0 && matches!(&factor.0.kind, Kind::Sum(terms) if terms.len() == 1);
                    let text = typeset(
                        &factor.0,
                        if own.len() == 1 { 0 } else { 3 - u8::from(is_signed) },
                    );
                    format!(
                        "{}{text}",
                        if k == 0 {
                            ""
                        } else if text.starts_with(|c: char| c.is_ascii_digit()) {
                            " \\cdot "
                        } else {
                            " "
                        }
                    )
                };
                own.iter().enumerate().map(factor).collect::<String>()
            };
            let (above, below) = (side(1), side(-1));
            let binds = if above.starts_with('-') { 2 } else { 3 };
            (if below.is_empty() { above } else { format!("\\frac{{{above}}}{{{below}}}") }, binds)
        }
        Kind::Power(operands) => {
            (format!("{}^{{{}}}", typeset(&operands[0], 4), typeset(&operands[1], 0)), 3)
        }
        Kind::Call(callee, arguments) => (
            call(
                &callee.text,
                &arguments.iter().map(|argument| typeset(argument, 0)).collect::<Vec<_>>(),
            ),
            3,
        ),
        Kind::Comparison(operands, relations) => {
            let link = |(relation, operand): (&Relation, &Expr)| {
                format!(
                    " {} {}",
                    ["<", "\\le", ">", "\\ge", "=", "\\ne"][*relation as usize],
                    typeset(operand, 1)
                )
            };
            (
                typeset(&operands[0], 1)
                    + &relations.iter().zip(&operands[1..]).map(link).collect::<String>(),
                0,
            )
        }
        Kind::All(operands) => (list(operands, 1, " \\text{ and } "), 0),
        Kind::Any(operands) => (list(operands, 1, " \\text{ or } "), 0),
        Kind::Not(operand) => (format!("\\text{{not }} {}", typeset(operand, 1)), 0),
    };
    if binds < tightness { format!("\\left({text}\\right)") } else { text }
}

fn call(name: &str, arguments: &[String]) -> String {
    let listed = arguments.join(", ");
    match (name, arguments) {
        ("sqrt", _) => format!("\\sqrt{{{listed}}}"),
        ("abs", _) => format!("\\left|{listed}\\right|"),
        ("floor", _) => format!("\\left\\lfloor {listed}\\right\\rfloor"),
        ("tgamma", _) => format!("\\Gamma\\left({listed}\\right)"),
        ("infection", _) => format!("\\left({listed}\\right)"),
        ("if", [condition, yes, no]) => {
            format!(
                "\\left\\{{\\begin{{array}}{{ll}} {yes} & \\text{{if }} {condition} \\\\ {no} & \\text{{otherwise}} \\end{{array}}\\right\\}}"
            )
        }
        (
            "exp" | "log" | "ln" | "log10" | "sin" | "cos" | "tan" | "sinh" | "cosh" | "tanh"
            | "min" | "max" | "mod",
            _,
        ) => format!("\\operatorname{{{name}}}\\left({listed}\\right)"),
        _ => format!("{}({listed})", symbol(name)),
    }
}
