//! Standard output, standard error, and files that are written whole or not at all.

use crate::{Fault, Outcome};
use std::io::{self, BufWriter, Write};
use std::path::Path;

pub fn stream(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome {
    let mut out = BufWriter::new(io::stdout().lock());
    write(&mut out).and_then(|()| out.flush()).map_err(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Fault::PipeClosed,
        _ => Fault::Failed(format!("cannot write the output: {error}")),
    })
}

pub fn print(text: &str) -> Outcome {
    stream(|out| out.write_all(text.as_bytes()))
}

/// Writes a line to standard error, which drops its colours unless it is a terminal that wants them.
pub fn tell(text: &str) {
    // With standard error closed there is nowhere left to complain.
    let _ = writeln!(anstream::stderr(), "{text}");
}

/// A bar on standard error, which shows only on a terminal and clears itself.
pub fn progress(count: usize) -> indicatif::ProgressBar {
    let style = indicatif::ProgressStyle::with_template("{bar:40} {pos}/{len}, {eta} left");
    let bar =
        indicatif::ProgressBar::new(count as u64).with_finish(indicatif::ProgressFinish::AndClear);
    style.into_iter().fold(bar, indicatif::ProgressBar::with_style)
}

pub fn tell_written(path: &Path) {
    tell(&format!("wrote {}", path.display()));
}

pub fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

pub fn save(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Outcome {
    let attempt = || -> io::Result<()> {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|found| !found.is_file()) {
            // A device or a pipe must be written to, not replaced.
            let mut out = BufWriter::new(std::fs::File::create(path)?);
            return write(&mut out).and_then(|()| out.flush());
        }
        let target = path.canonicalize().or_else(|_| std::path::absolute(path))?;
        let folder = target.parent().unwrap_or(&target);
        let mut file =
            tempfile::Builder::new().make_in(folder, |name| std::fs::File::create_new(name))?;
        let mut out = BufWriter::new(file.as_file_mut());
        write(&mut out).and_then(|()| out.flush())?;
        drop(out);
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        file.persist(&target)?;
        Ok(())
    };
    attempt().map_err(|error| {
        Fault::Failed(format!("cannot write {}: {}", path.display(), error.kind()))
    })
}

/// The shortest digits that read back as `value`.
pub fn exact(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

pub fn csv_row(
    out: &mut dyn Write,
    cells: impl IntoIterator<Item = impl AsRef<str>>,
) -> io::Result<()> {
    let quoted = |cell: &str| {
        if cell.contains([',', '"', '\n']) {
            format!("\"{}\"", cell.replace('"', "\"\""))
        } else {
            cell.into()
        }
    };
    writeln!(
        out,
        "{}",
        cells.into_iter().map(|cell| quoted(cell.as_ref())).collect::<Vec<_>>().join(",")
    )
}

/// Items between commas. Of a family with many elements, only the first two and the last are shown.
pub fn listed(items: &[String]) -> String {
    let shorten = |family: &[String]| match family {
        [first, second, _, _, .., last] => format!("{first}, {second}, …, {last}"),
        _ => family.join(", "),
    };
    let is_kin =
        |a: &String, b: &String| a.contains('[') && a.split('[').next() == b.split('[').next();
    items.chunk_by(is_kin).map(shorten).collect::<Vec<_>>().join(", ")
}

/// Lines of left-aligned columns.
pub fn table(rows: &[Vec<String>]) -> String {
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    let line = |row: &Vec<String>| {
        row.iter().zip(&widths).map(|(cell, width)| format!("  {cell:width$}")).collect::<String>()
    };
    rows.iter().map(|row| format!("{}\n", line(row).trim_end())).collect()
}
