//! The bubblewrap command line: everything that a command can see is named here.

use std::path::{Path, PathBuf};

use tokio::process::Command;

use super::folder::{Folder, PARTS};
use super::{Sandbox, bridge};

/// Where a commit's files are shown while they are copied in.
pub(super) const SOURCE: &str = "/source";

/// Programs and libraries. Of `/etc`, only what they cannot do without.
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
/// For programs that ignore `TMPDIR`.
const TEMPORARY_BYTES: u64 = 256 << 20;

/// What one command gets beyond the usual.
#[derive(Clone, Copy)]
pub(super) enum Opening<'a> {
    None,
    Source(&'a Path),
    Proxy { socket: &'a Path, bridge: &'a Path },
}

pub(super) fn command(sandbox: &Sandbox, folder: &Folder, script: &str, opening: Opening<'_>) -> Command {
    let mut command = Command::new("bwrap");
    // Its first process is visible inside, with the environment that it was started with.
    command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    command.args(["--unshare-all", "--unshare-user", "--disable-userns", "--cap-drop", "ALL"]);
    command.args(["--die-with-parent", "--new-session", "--hostname", "sandbox", "--clearenv"]);
    command.args(["--proc", "/proc", "--dev", "/dev"]);
    command.args(["--size", &SHARED_MEMORY_BYTES.to_string(), "--tmpfs", "/dev/shm"]);
    command.args(["--size", &TEMPORARY_BYTES.to_string(), "--tmpfs", "/tmp"]);
    // Apart from where an operator's mount may go: bubblewrap would follow a link that a command had
    // put in its way.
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
        Opening::None => &mut command,
        Opening::Source(source) => command.arg("--ro-bind").arg(source).arg(SOURCE),
        Opening::Proxy { socket, bridge } => {
            command.arg("--ro-bind").arg(socket).arg(bridge::SOCKET);
            command.arg("--ro-bind").arg(bridge).arg(bridge::PROGRAM)
        }
    };
    // Both are held in memory.
    command.args(["--remount-ro", "/dev", "--remount-ro", "/"]);

    let operators = sandbox.environment.iter().map(|(name, value)| (name.as_str(), value.as_str()));
    for (name, value) in ENVIRONMENT.into_iter().chain(operators) {
        command.args(["--setenv", name, value]);
    }
    // These hold between two looks at the whole. They are twice the limits, so that it is mostly the
    // look that ends a command, and can say why.
    let limits = &sandbox.limits;
    command.args(["--chdir", "/sandbox/work", "--", "/usr/bin/prlimit", "--core=0"]);
    command
        .args([format!("--data={}", limits.memory_bytes * 2), format!("--nproc={}", limits.processes * 2)]);
    if matches!(opening, Opening::Proxy { .. }) {
        command.args([bridge::PROGRAM, bridge::SUBCOMMAND, "--"]);
    }
    command.args(["/bin/sh", "-c", &format!("exec 2>&1\n{script}")]);
    command
}

/// Each private path that a mount holds, with where it would show.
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
