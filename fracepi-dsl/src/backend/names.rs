//! Rust identifiers for a modeller's names.

use proc_macro2::{Ident, Span};
use rustc_hash::FxHashSet;

pub(super) const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi omicron pi rho sigma sigma tau upsilon phi chi psi omega";
const KEYWORDS: &str = "abstract as async await become box break const continue do dyn else enum extern false final fn for gen if impl in let loop macro match mod move mut override priv pub ref return static struct trait true try type typeof unsafe unsized use virtual where while yield";
/// These cannot be raw identifiers.
const RESERVED: [&str; 5] = ["_", "self", "Self", "super", "crate"];

/// `β` for `beta`, and `Λ` for `Lambda`.
pub fn greek_letter(word: &str) -> Option<char> {
    let letter = |first: char| {
        (first..).take(GREEK.split(' ').count()).filter(|&c| ascii(&c.to_string()) == word).last()
    };
    letter('α').or_else(|| letter('Α'))
}

/// Spells a name in ASCII, since rustc warns of Greek letters in a way that only a whole crate can allow.
pub(super) fn ascii(name: &str) -> String {
    let spell = |c: char| {
        let greek = |first: char| GREEK.split(' ').nth((c as usize).checked_sub(first as usize)?);
        match (greek('α'), greek('Α')) {
            _ if c.is_ascii_alphanumeric() => c.to_string(),
            _ if c.is_ascii() => "_".into(),
            (Some(small), _) => small.into(),
            (_, Some(capital)) => capital[..1].to_uppercase() + &capital[1..],
            _ => format!("u{:x}", c as u32),
        }
    };
    name.chars().map(spell).collect()
}

/// Distinct identifiers, one per name. A name that is already one keeps it.
pub(super) fn identifiers(names: &[&str]) -> Vec<Ident> {
    let mut taken: FxHashSet<String> =
        names.iter().copied().chain(RESERVED).map(String::from).collect();
    let identifier = |&name: &&str| {
        let mut spelt = ascii(name);
        if !spelt.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            spelt.insert(0, '_');
        }
        while (spelt != name || RESERVED.contains(&name)) && !taken.insert(spelt.clone()) {
            spelt.push('_');
        }
        if KEYWORDS.split(' ').any(|keyword| keyword == spelt) {
            Ident::new_raw(&spelt, Span::call_site())
        } else {
            Ident::new(&spelt, Span::call_site())
        }
    };
    names.iter().map(identifier).collect()
}
