//! The file in which setup keeps the App's credentials. It has the form of `conclave.toml`.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::util::text;

/// These are about the model, and the rest about the App.
pub(super) const MODEL: [&str; 3] = ["model", "model_url", "model_key"];

const FILE_NAME: &str = "app.toml";
const HEADER: &str = "# Conclave's setup wrote this. It holds the App's private key, so keep it secret.";

/// Whether it is setup's file or a copy of it, and not a person's that has the same name.
pub(super) fn is_at(path: &Path) -> bool {
    path.ends_with(FILE_NAME) && text::read_file(path).is_ok_and(|text| text.contains(HEADER))
}

pub(crate) fn path(data_dir: &Path) -> PathBuf {
    data_dir.join(FILE_NAME)
}

/// For its owner's eyes alone, whole or not at all, and never over one that is there.
pub(crate) fn write(data_dir: &Path, table: &toml::Table) -> std::io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(data_dir)?;
    write!(file, "{HEADER}\n{table}")?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path(data_dir))?;
    std::fs::File::open(data_dir)?.sync_all()
}
