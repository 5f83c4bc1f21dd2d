//! Reads the sandbox's settings: mounts, environment, registries and resource limits.

use std::num::NonZeroU32;
use std::path::{Path, PathBuf};

use super::{SettingsError, Sources, seconds};
use crate::sandbox::{Sandbox, SandboxLimits};

pub(super) fn read(sources: &Sources, data_dir: &Path) -> Result<Sandbox, SettingsError> {
    let number = |name| Ok(u64::from(sources.get_or_default::<NonZeroU32>(name)?.get()));
    let mount = |text: String| match PathBuf::from(&text) {
        path if !path.is_absolute() || path.parent().is_none() => {
            Err(format!("{text:?} must be a full path, and not the root"))
        }
        path if !path.exists() => Err(format!("{text:?} does not exist")),
        path => Ok(path),
    };
    let mounts = sources.list("sandbox_mounts")?.into_iter().map(mount).collect::<Result<_, _>>();
    let registry = |text: &String| text.parse().map_err(|why| format!("{text:?}: {why}"));
    let registries = sources.list("sandbox_registries")?.iter().map(registry).collect::<Result<_, _>>();
    Ok(Sandbox {
        is_on: sources.get_or_default("sandbox")?,
        folder: data_dir.join("work"),
        mounts: mounts.map_err(|why| sources.invalid("sandbox_mounts", why))?,
        private: sources.private_files().chain([data_dir.to_owned()]).collect(),
        environment: sources.pairs("sandbox_env")?,
        registries: registries.map_err(|why| sources.invalid("sandbox_registries", why))?,
        limits: SandboxLimits {
            time: seconds(sources, "sandbox_seconds")?,
            memory_bytes: number("sandbox_memory_mb")? << 20,
            processes: number("sandbox_processes")?,
            output_bytes: number("sandbox_output_mb")? << 20,
        },
    })
}
