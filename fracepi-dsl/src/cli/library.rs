//! The built-in models, and the `models` and `new` commands.

use crate::{Fault, Outcome, output};
use std::path::PathBuf;

const MODELS: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/library.rs"));

pub fn find(name: &str) -> Option<&'static str> {
    MODELS.iter().find(|model| model.0.eq_ignore_ascii_case(name)).map(|model| model.1)
}

pub fn names() -> String {
    MODELS.iter().map(|model| model.0).collect::<Vec<_>>().join(", ")
}

pub fn list() -> Outcome {
    let row = |&(name, text): &(&str, &str)| {
        vec![name.into(), text.lines().next().unwrap_or("").trim_start_matches(['#', ' ']).into()]
    };
    output::print(&output::table(&MODELS.iter().map(row).collect::<Vec<_>>()))
}

pub fn copy(name: &str, path: Option<PathBuf>) -> Outcome {
    let text = find(name).ok_or_else(|| {
        Fault::Failed(format!("there is no built-in model `{name}`: choose one of {}", names()))
    })?;
    let path = path.unwrap_or_else(|| format!("{name}.fde").into());
    if path.is_file() {
        return Err(Fault::Failed(format!(
            "{} exists already: name another file with -o",
            path.display()
        )));
    }
    output::save(&path, |out| out.write_all(text.as_bytes()))?;
    output::tell_written(&path);
    Ok(())
}
