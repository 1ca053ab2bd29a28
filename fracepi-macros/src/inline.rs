//! Turns the tokens of an inline model back into text, remembering where each came from.

use fracepi_dsl::{Code, Diagnostic};
use proc_macro2::{Delimiter, LineColumn, Spacing, Span, TokenStream, TokenTree};
use syn::Error;

/// rustc finds a token's column in time that grows with its line, so a huge call would take minutes.
const MOST_TOKENS: usize = 20_000;

#[derive(Default)]
struct Text {
    source: String,
    /// The position in `source` at which each token starts.
    spans: Vec<(usize, Span)>,
    keeps_lines: bool,
    last_end: Option<LineColumn>,
    /// Whether the last token was the first half of an operator such as `<=`.
    is_joined: bool,
}

pub(crate) fn expand(input: TokenStream) -> Result<TokenStream, Vec<Error>> {
    if count_tokens(input.clone()) > MOST_TOKENS {
        let message = format!(
            "E103: an inline model has more than {MOST_TOKENS} tokens\nhelp: move it to a file"
        );
        return Err(vec![Error::new(Span::call_site(), message)]);
    }
    let text = Text::new(input.clone(), true);
    let errors = match crate::to_rust(&text.source, "Model") {
        Ok(items) => return Ok(items),
        Err(errors) => errors,
    };
    // Tokens passed through another macro have lines that mean nothing.
    let retry = errors
        .iter()
        .any(|error| error.code == Code::Syntax)
        .then(|| crate::to_rust(&Text::new(input, false).source, "Model"));
    retry
        .and_then(Result::ok)
        .ok_or_else(|| errors.iter().map(|error| text.locate(error)).collect())
}

fn count_tokens(input: TokenStream) -> usize {
    let (mut pending, mut count) = (vec![input], 0);
    while let Some(stream) = pending.pop() {
        for token in stream {
            count += 1;
            if let TokenTree::Group(group) = token {
                pending.push(group.stream());
            }
        }
    }
    count
}

impl Text {
    fn new(input: TokenStream, keeps_lines: bool) -> Self {
        let mut text = Self { keeps_lines, ..Self::default() };
        // An explicit stack, since brackets may be nested deeper than the call stack allows.
        let mut open = vec![(input.into_iter().peekable(), None)];
        while let Some((tokens, close)) = open.last_mut() {
            match tokens.next() {
                None => {
                    if let Some((bracket, span)) = *close {
                        text.push(bracket, span);
                    }
                    open.pop();
                }
                Some(TokenTree::Group(group)) => {
                    let (opener, closer) = match group.delimiter() {
                        Delimiter::Parenthesis => ("(", ")"),
                        Delimiter::Bracket => ("[", "]"),
                        Delimiter::Brace => ("{", "}"),
                        Delimiter::None if group.stream().into_iter().nth(1).is_some() => {
                            ("(", ")")
                        }
                        Delimiter::None => ("", ""),
                    };
                    text.push(opener, group.span_open());
                    open.push((
                        group.stream().into_iter().peekable(),
                        Some((closer, group.span_close())),
                    ));
                }
                Some(TokenTree::Punct(punct)) if punct.as_char() == '#' => {
                    match tokens.peek().and_then(doc_comment) {
                        Some(comment) => {
                            tokens.next();
                            text.push(&format!("#{}\n", comment.replace('\n', " ")), punct.span());
                        }
                        // Not a comment: rustc has already read the rest of the line as tokens.
                        None => text.push("＃", punct.span()),
                    }
                }
                Some(token) => {
                    text.push(token.to_string().trim_start_matches("r#"), token.span());
                    text.is_joined = matches!(token, TokenTree::Punct(punct) if punct.spacing() == Spacing::Joint);
                }
            }
        }
        text
    }

    fn push(&mut self, token: &str, span: Span) {
        let has_position = span.start() != span.end();
        match self.last_end {
            _ if std::mem::take(&mut self.is_joined) => {}
            Some(end) if self.keeps_lines && span.start().line > end.line => self.source.push('\n'),
            Some(end) if has_position && span.start() == end => {}
            _ => self.source.push(' '),
        }
        self.spans.push((self.source.len(), span));
        self.source.push_str(token);
        self.last_end = Some(span.end());
    }

    fn locate(&self, error: &Diagnostic) -> Error {
        let after = self.spans.partition_point(|&(start, _)| start <= error.span.start);
        let span = after.checked_sub(1).map_or_else(Span::call_site, |token| self.spans[token].1);
        Error::new(
            span,
            format!("{}: {}\nhelp: {}", error.code.as_str(), error.message, error.help),
        )
    }
}

/// The text of a `///` comment, which reaches a macro as `#[doc = "..."]`.
fn doc_comment(token: &TokenTree) -> Option<String> {
    let TokenTree::Group(group) = token else { return None };
    syn::parse2::<syn::LitStr>(group.stream().into_iter().skip(2).collect())
        .ok()
        .map(|text| text.value())
}
