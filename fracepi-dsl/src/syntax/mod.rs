//! From text to a syntax tree.

mod lines;
mod mend;
mod parse;

pub use parse::canonical_name;
pub(crate) use parse::{parse, parse_expression};

pub(crate) type Span = std::ops::Range<usize>;

#[derive(Clone, Debug)]
pub(crate) struct Name {
    /// With look-alike code points made one.
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub(crate) struct Expr {
    pub kind: Kind,
    pub span: Span,
}

/// Sums and products are flat, so a long one does not make a deep tree.
#[derive(Debug)]
pub(crate) enum Kind {
    Number(f64),
    Name(String),
    Call(Name, Vec<Expr>),
    /// Each term with its sign.
    Sum(Vec<(Expr, f64)>),
    /// Each factor with its exponent, 1 or −1.
    Product(Vec<(Expr, i32)>),
    Power(Box<[Expr; 2]>),
    /// A chain such as `1 < t <= 2`.
    Comparison(Vec<Expr>, Vec<Relation>),
    All(Vec<Expr>),
    Any(Vec<Expr>),
    Not(Box<Expr>),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Relation {
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    Unequal,
}

#[derive(Debug)]
pub(crate) enum Statement {
    Model(Name),
    Param { name: Name, value: Option<Expr>, range: Option<[Expr; 2]> },
    Let(Name, Expr),
    Equation { state: Name, order: Option<Expr>, rhs: Expr },
    Initial(Name, Expr),
    Until(Expr),
    Infected(Name),
    DiseaseFree(Name, Expr),
    Allow(Name),
}

#[derive(Debug, Default)]
pub(crate) struct File {
    /// The comment lines above the first statement.
    pub description: Vec<String>,
    /// Each statement, with the comment beside it.
    pub statements: Vec<(Statement, Option<String>)>,
    /// The errors of the lines that did not parse, and the words on those lines.
    pub errors: Vec<crate::Diagnostic>,
    pub unparsed_words: std::collections::BTreeSet<String>,
}
