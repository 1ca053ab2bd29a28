//! No bytes may make the compiler or the checker panic or hang.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let source = fracepi_dsl::decode(bytes);
    let diagnostics = match fracepi_dsl::compile(&source, "Fuzzed") {
        Err(errors) => errors,
        Ok(model) => {
            let _ = (model.to_rust(), model.to_latex(), model.to_dot(), model.split_text());
            model.check().diagnostics
        }
    };
    for diagnostic in diagnostics {
        assert!(source.get(diagnostic.span.clone()).is_some());
        diagnostic.render(&source, "fuzzed.fde", false);
    }
});
