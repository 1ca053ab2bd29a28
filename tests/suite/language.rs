//! What the language accepts, and what it means by it.

use crate::{assert_near, model, rhs};
use fracepi_dsl::{Code, compile, decode, evaluate};
use fracepi_runtime::Model;

#[test]
fn operators_and_functions_have_their_usual_meaning() {
    for (text, value) in [
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("2**-1", 0.5),
        ("1/2/4", 0.125),
        ("1 - 2 - 3", -4.0),
        ("2 × 3 − 1·4", 2.0),
        ("mod(-1, 7) + mod(49, 49)", 6.0),
        ("log(exp(2)) + log10(1000)", 5.0),
        ("tgamma(5) + floor(-0.5)", 23.0),
        ("max(1, 5, 3) + min(2, 4)", 7.0),
        ("if(not 1 > 2 and (0 or 3 != 4), 10, 20)", 10.0),
        ("if(3 < 2 < 5, 10, 20)", 20.0),
        ("cos(pi)", -1.0),
    ] {
        assert_near(evaluate(text).unwrap_or_else(|| panic!("{text}")), value, 1e-15);
    }
}

#[test]
fn layout_does_not_change_the_meaning() {
    for source in [
        "D^a D = 3 - d*D(t) // decay\nparam a = 1, d = 2; D(0) = 1",
        "param a = 1,\n  μ = 2\nD^{a} S₁ = 3\n  # a remark\n  − µ*S1\nS1(0) = 1",
        "param pi = 3, fn = 2\ndI/dt = (pi\n) -\n fn*I\nI(0) = 1",
        "let exp = e*E; param e = 2; D^(1/2) E\u{a0}= 3 - exp; E(0) = 1",
    ] {
        assert_eq!(rhs(&model(source), 0.0, &[5.0]), [-7.0], "{source}");
    }
}

#[test]
fn values_follow_what_they_are_defined_from() {
    let mut model =
        model("param n = 100, half = n/2; dS/dt = half; dI/dt = 0; S(0) = n - I(0); I(0) = 1");
    model.set("n", 10.0).unwrap();
    model.set("I(0)", 3.0).unwrap();
    assert_eq!(model.system().unwrap().initial_state(), [7.0, 3.0]);
    assert_eq!(rhs(&model, 0.0, &[0.0, 0.0])[0], 5.0);
}

#[test]
fn files_read_the_same_in_every_encoding() {
    let text = "# café\r\nparam µ = 2\r";
    let utf16 = |bytes: fn(u16) -> [u8; 2], text: &str| {
        text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let marked = format!("\u{feff}{text}");
    let legacy = text.chars().map(|c| c as u8).collect();
    for bytes in [
        legacy,
        utf16(u16::to_le_bytes, text),
        utf16(u16::to_be_bytes, &marked),
        marked.clone().into_bytes(),
    ] {
        assert_eq!(decode(&bytes), "# café\nparam µ = 2\n");
    }
}

#[test]
fn input_past_a_limit_is_refused() {
    let chain = |count: usize| {
        (1..count).map(|k| format!("let x{k} = sin(x{})\n", k + 1)).collect::<String>()
    };
    for rhs in [
        format!("{}y{}", "(".repeat(100_000), ")".repeat(100_000)),
        "y+".repeat(100_000) + "y",
        "y^-".repeat(5000) + "y",
        format!("x1\n{}let x900 = y", chain(900)),
    ] {
        assert_eq!(compile(&format!("dy/dt = {rhs}"), "Test").unwrap_err()[0].code, Code::Limit);
    }
}

#[test]
fn lets_that_double_stay_shared() {
    let lets: String =
        (0..60).map(|k| format!("let x{} = (x{k} + 1)*(x{k} - y)/4\n", k + 1)).collect();
    let doubled = model(&format!("let x0 = y\n{lets}dy/dt = x60; y(0) = 0.5"));
    assert_near(
        rhs(&doubled, 0.0, &[0.5])[0],
        (0..60).fold(0.5, |x, _| (x + 1.0) * (x - 0.5) / 4.0),
        1e-13,
    );
    assert!(doubled.check().r0.is_none());
}
