//! The bubblewrap command line: everything that a command can see is named here.

use std::path::{Path, PathBuf};

use tokio::process::Command;

use super::folder::{Folder, PARTS};
use super::{Sandbox, bridge};

/// Where a commit's files are mounted while they are copied in.
pub(super) const SOURCE: &str = "/source";

/// The system's programs and libraries, and only the parts of `/etc` that they need.
const SYSTEM: &[&str] = &[
    "/usr",
    "/bin",
    "/sbin",
    "/lib",
    "/lib32",
    "/lib64",
    "/etc/alternatives",
    "/etc/ld.so.cache",
    "/etc/hosts",
    "/etc/passwd",
    "/etc/group",
    "/etc/ssl/certs",
    "/etc/pki/tls/certs",
    "/etc/pki/ca-trust/extracted",
];
const ENVIRONMENT: [(&str, &str); 6] = [
    ("PATH", "/usr/local/bin:/usr/bin:/bin"),
    ("HOME", "/sandbox/home"),
    ("TMPDIR", "/sandbox/tmp"),
    ("LANG", "C.UTF-8"),
    ("CI", "true"),
    ("NO_COLOR", "1"),
];
const SHARED_MEMORY_BYTES: u64 = 64 << 20;
/// The size of `/tmp`, which exists for programs that ignore `TMPDIR`.
const TEMPORARY_BYTES: u64 = 256 << 20;

/// Extra access that is granted to one command.
#[derive(Clone, Copy)]
pub(super) enum ExtraAccess<'a> {
    None,
    Source(&'a Path),
    Proxy { socket: &'a Path, bridge: &'a Path },
}

pub(super) fn command(sandbox: &Sandbox, folder: &Folder, script: &str, opening: ExtraAccess<'_>) -> Command {
    let mut command = Command::new("bwrap");
    // Bubblewrap's own process, and so its environment, is visible inside the sandbox.
    command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    command.args(["--unshare-all", "--unshare-user", "--disable-userns", "--cap-drop", "ALL"]);
    command.args(["--die-with-parent", "--new-session", "--hostname", "sandbox", "--clearenv"]);
    command.args(["--proc", "/proc", "--dev", "/dev"]);
    command.args(["--size", &SHARED_MEMORY_BYTES.to_string(), "--tmpfs", "/dev/shm"]);
    command.args(["--size", &TEMPORARY_BYTES.to_string(), "--tmpfs", "/tmp"]);
    // These go under `/sandbox`, away from the operator's mounts: bubblewrap would follow a link that a
    // command had put on a mount's path.
    for part in PARTS {
        command.arg("--bind").arg(folder.path().join(part)).arg(format!("/sandbox/{part}"));
    }

    let mounts = SYSTEM.iter().map(PathBuf::from).chain(sandbox.mounts.iter().cloned());
    let mounts = Vec::from_iter(mounts.filter_map(|path| Some((path.canonicalize().ok()?, path))));
    for (source, path) in &mounts {
        command.arg("--ro-bind").args([source, path]);
    }
    for (private, path) in exposed(&mounts, &sandbox.private) {
        if private.is_dir() {
            command.arg("--tmpfs").arg(&path).arg("--remount-ro").arg(&path);
        } else {
            command.args(["--ro-bind", "/dev/null"]).arg(&path);
        }
    }
    match opening {
        ExtraAccess::None => &mut command,
        ExtraAccess::Source(source) => command.arg("--ro-bind").arg(source).arg(SOURCE),
        ExtraAccess::Proxy { socket, bridge } => {
            command.arg("--ro-bind").arg(socket).arg(bridge::SOCKET);
            command.arg("--ro-bind").arg(bridge).arg(bridge::PROGRAM)
        }
    };
    // Both are held in memory, so commands must not write to them.
    command.args(["--remount-ro", "/dev", "--remount-ro", "/"]);

    let operators = sandbox.environment.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    for (name, value) in ENVIRONMENT.into_iter().chain(operators) {
        command.args(["--setenv", name, value]);
    }
    // These rlimits apply between the polls in `watch`. They are twice the limits, so that it is usually the
    // poll that ends a command, and can say why.
    let limits = &sandbox.limits;
    command.args(["--chdir", "/sandbox/work", "--", "/usr/bin/prlimit", "--core=0"]);
    command
        .args([format!("--data={}", limits.memory_bytes * 2), format!("--nproc={}", limits.processes * 2)]);
    if matches!(opening, ExtraAccess::Proxy { .. }) {
        command.args([bridge::PROGRAM, bridge::SUBCOMMAND, "--"]);
    }
    command.args(["/bin/sh", "-c", &format!("exec 2>&1\n{script}")]);
    command
}

/// Returns each private path that lies inside a mount, with its path in the sandbox.
fn exposed(mounts: &[(PathBuf, PathBuf)], private: &[PathBuf]) -> Vec<(PathBuf, PathBuf)> {
    let private = Vec::from_iter(private.iter().filter_map(|path| path.canonicalize().ok()));
    let outermost =
        private.iter().filter(|path| !private.iter().any(|other| other != *path && path.starts_with(other)));
    let shown = outermost.flat_map(|private| {
        mounts.iter().filter_map(|(source, path)| {
            Some((
                private.clone(),
                path.components().chain(private.strip_prefix(source).ok()?.components()).collect(),
            ))
        })
    });
    shown.collect()
}
