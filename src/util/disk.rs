//! Detects a full disk.

use std::io::{self, ErrorKind, Write};
use std::path::Path;

/// With less room than this, a disk counts as full.
const PROBE_BYTES: usize = 64 << 10;

pub(crate) fn is_out_of_space(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}

/// Tests for a full disk by writing a temporary file, so that quotas count too. `path` need not exist.
pub(crate) fn is_full(path: &Path) -> bool {
    let folder = path.ancestors().find(|folder| folder.is_dir()).unwrap_or(Path::new("."));
    let written = tempfile::tempfile_in(folder).and_then(|mut file| file.write_all(&[0; PROBE_BYTES]));
    written.is_err_and(|error| is_out_of_space(&error))
}
