//! What the figures were taken on.

use std::ffi::OsStr;
use std::process::Command;

use crate::{Options, memory};

pub fn describe(options: &Options) -> String {
    let read = |path| std::fs::read_to_string(path).unwrap_or_default();
    let processors = read("/proc/cpuinfo");
    let processor = processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    let folder = std::env::temp_dir().display().to_string();
    let file_system = output("df", &["--output=fstype", &folder]).unwrap_or_default();
    let mut lines = vec![
        format!(
            "{} cores of {}, {:.0} GB of memory, Linux {}, data on {}.",
            std::thread::available_parallelism().map_or(0, usize::from),
            processor.map_or("an unknown processor", |(_, name)| name),
            memory::field(&read("/proc/meminfo"), "MemTotal").unwrap_or(0) as f64 / 1e9,
            read("/proc/sys/kernel/osrelease").trim(),
            file_system.lines().nth(1).unwrap_or("an unknown file system"),
        ),
        format!("Measured: {}, with {}.", options.binary.display(), version("git").unwrap_or_default()),
        match &options.peer {
            Some(venv) => {
                let ask = "import importlib.metadata as m, platform as p; \
                    print(m.version('pr-agent'), 'on Python', p.python_version())";
                let version = output(venv.join("bin/python"), &["-c", ask]);
                format!("The peer is PR-Agent {}.", version.as_deref().unwrap_or("(not installed)").trim())
            }
            None => "Without --peer, nothing was compared with PR-Agent.".into(),
        },
        match version("rg") {
            Some(version) => format!("For searches the peer is {version}."),
            None => "Without ripgrep, no search was compared with it.".into(),
        },
    ];
    if cfg!(debug_assertions) {
        lines.push("The simulator is a debug build, which adds to every time.".into());
    }
    lines.join("\n")
}

/// `None` if the program is not installed.
pub fn version(program: &str) -> Option<String> {
    Some(output(program, &["--version"])?.lines().next()?.to_owned())
}

fn output(program: impl AsRef<OsStr>, arguments: &[&str]) -> Option<String> {
    let output = Command::new(program).args(arguments).output().ok()?;
    String::from_utf8(output.stdout).ok().filter(|_| output.status.success())
}
