//! Finds, reads and compiles the model that a command names.

use crate::arguments::ModelArguments;
use crate::{Fault, Outcome, library, output};
use fracepi_dsl::{Diagnostic, LoadedModel, MOST_FILE_BYTES};
use std::cell::RefCell;
use std::io::{self, Read};
use std::path::{Path, PathBuf};

pub struct Source {
    /// What messages call it.
    pub label: String,
    pub stem: String,
    pub text: String,
    /// Where the files that it loads are.
    pub folder: PathBuf,
    /// Those that it has loaded.
    pub loaded: RefCell<Vec<PathBuf>>,
}

/// Reads enough of a file that the compiler can tell that it is too large.
pub fn bytes(reader: io::Result<impl Read>) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader?.take(MOST_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    Ok(bytes)
}

impl Source {
    pub fn read(path: &Path) -> Outcome<Self> {
        let mut label = path.display().to_string();
        let mut stem = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let reader: io::Result<Box<dyn Read>> = if label == "-" {
            (label, stem) = ("<stdin>".into(), "Model".into());
            Ok(Box::new(io::stdin()))
        } else if let Some(text) = library::find(&label).filter(|_| !path.is_file()) {
            Ok(Box::new(text.as_bytes()))
        } else {
            std::fs::File::open(path).map(|file| Box::new(file) as _)
        };
        let folder = path.parent().unwrap_or(path).into();
        match bytes(reader) {
            Ok(bytes) => Ok(Self {
                label,
                stem,
                folder,
                loaded: RefCell::default(),
                text: fracepi_dsl::decode(&bytes),
            }),
            Err(error) if error.kind() == io::ErrorKind::NotFound => Err(Fault::Failed(format!(
                "`{label}` is neither a file nor a built-in model ({})",
                library::names()
            ))),
            Err(error) => Err(Fault::Failed(format!("cannot read {label}: {}", error.kind()))),
        }
    }

    pub fn compile(&self) -> Result<LoadedModel, Vec<Diagnostic>> {
        let load = |name: &str| {
            self.loaded.borrow_mut().push(self.folder.join(name));
            bytes(std::fs::File::open(self.folder.join(name)))
        };
        fracepi_dsl::compile_with_files(&self.text, &self.stem, &load)
    }

    /// A slip of the hand must not cost a user the model's tables, or the `others` that are read.
    pub fn refuse_overwriting<'a>(
        &self,
        output: Option<&Path>,
        others: impl IntoIterator<Item = &'a PathBuf>,
    ) -> Outcome {
        let Some(target) = output.and_then(|path| path.canonicalize().ok()) else { return Ok(()) };
        match others
            .into_iter()
            .cloned()
            .chain(self.loaded.borrow().clone())
            .find(|input| input.canonicalize().is_ok_and(|input| input == target))
        {
            Some(input) => Err(Fault::Usage(format!(
                "-o would overwrite {}, which this command reads",
                input.display()
            ))),
            None => Ok(()),
        }
    }

    pub fn show(&self, diagnostics: &[Diagnostic]) {
        for diagnostic in diagnostics {
            output::tell(&format!("{}\n", diagnostic.render(&self.text, &self.label, true)));
        }
    }

    pub fn require_values(&self, model: &LoadedModel) -> Outcome {
        let missing = model.missing_values();
        if missing.is_empty() { Ok(()) } else { Err(self.refuse(&missing)) }
    }

    pub fn refuse(&self, errors: &[Diagnostic]) -> Fault {
        self.show(errors);
        Fault::Reported
    }
}

pub fn end_time(given: Option<f64>, model: &LoadedModel) -> Outcome<f64> {
    given.or_else(|| model.until()).ok_or_else(|| {
        Fault::Failed(
            "there is no end time: pass --until, or write `until 100` in the model".into(),
        )
    })
}

pub fn apply(model: &mut LoadedModel, settings: &[(String, f64)]) -> Outcome {
    settings
        .iter()
        .try_for_each(|(name, value)| model.set(name, *value))
        .map_err(|error| Fault::Failed(error.to_string()))
}

pub fn load(arguments: &ModelArguments) -> Outcome<(Source, LoadedModel)> {
    let source = Source::read(&arguments.model)?;
    let mut model = source.compile().map_err(|errors| source.refuse(&errors))?;
    apply(&mut model, &arguments.settings.set)?;
    Ok((source, model))
}
