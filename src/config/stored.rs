//! The file in which setup keeps the App's credentials. It has the form of `conclave.toml`.

use std::io::Write;
use std::path::{Path, PathBuf};

use crate::util::text;

/// The stored settings that configure the model. All others configure the App.
pub(super) const MODEL: [&str; 3] = ["model", "model_url", "model_key"];

const FILE_NAME: &str = "app.toml";
const HEADER: &str = "# Conclave's setup wrote this. It holds the App's private key, so keep it secret.";

/// Whether `path` is the file that setup wrote, or a copy, rather than a user's file with the same name.
pub(super) fn is_at(path: &Path) -> bool {
    path.ends_with(FILE_NAME) && text::read_file(path).is_ok_and(|text| text.contains(HEADER))
}

pub(crate) fn path(data_dir: &Path) -> PathBuf {
    data_dir.join(FILE_NAME)
}

/// Writes the file atomically, readable only by its owner. Fails if the file already exists.
pub(crate) fn write(data_dir: &Path, table: &toml::Table) -> std::io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(data_dir)?;
    write!(file, "{HEADER}\n{table}")?;
    file.as_file().sync_all()?;
    file.persist_noclobber(path(data_dir))?;
    std::fs::File::open(data_dir)?.sync_all()
}
