//! Runs a sandboxed command until it exits, or kills it at a limit.
//!
//! Memory and processes are added up from `/proc`. The kernel's rlimits apply to one process at a time or
//! exempt root, and Conclave is seldom allowed to create a cgroup.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::process::Stdio;
use std::time::Duration;

use tokio::io::AsyncReadExt;
use tokio::process::Command;
use tokio::time::sleep;

use super::{Error, ExitReason, SandboxLimits};

const INTERVAL: Duration = Duration::from_millis(100);
const MAX_COMPLAINT_LEN: u64 = 2000;

/// Returns how the command ended, and what it printed.
pub(super) async fn run(mut command: Command, limits: SandboxLimits) -> Result<(ExitReason, Vec<u8>), Error> {
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
    let mut process = command.spawn().map_err(|error| match error.kind() {
        ErrorKind::NotFound => Error::Missing,
        _ => error.into(),
    })?;
    let root = process.id().expect("it has not been waited for");
    let mut stdout = process.stdout.take().expect("stdout is piped").take(limits.output_bytes + 1);
    let mut stderr = process.stderr.take().expect("stderr is piped").take(MAX_COMPLAINT_LEN);

    let mut output = Vec::new();
    let finish = async {
        while stdout.read_buf(&mut output).await? > 0 {}
        if output.len() as u64 > limits.output_bytes {
            return Ok(ExitReason::TooMuchOutput);
        }
        process.wait().await.map(|status| ExitReason::Exited(status.code().unwrap_or(-1)))
    };
    let end = tokio::select! {
        end = finish => end?,
        end = excess(root, limits) => end,
        () = sleep(limits.time) => ExitReason::OutOfTime,
    };
    // Killing bubblewrap kills the first process of its namespace, and with that all others.
    process.kill().await?;
    // The command's own stderr is joined to its stdout, so this is bubblewrap's.
    if end != ExitReason::Exited(0) && output.is_empty() {
        let _ = tokio::time::timeout(INTERVAL, stderr.read_to_end(&mut output)).await;
    }
    Ok((end, output))
}

async fn excess(root: u32, limits: SandboxLimits) -> ExitReason {
    loop {
        sleep(INTERVAL).await;
        let used = tokio::task::spawn_blocking(move || used_below(root)).await.unwrap_or_default();
        if used.threads > limits.processes {
            return ExitReason::TooManyProcesses;
        }
        if used.memory_bytes > limits.memory_bytes {
            return ExitReason::OutOfMemory;
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Used {
    threads: u64,
    memory_bytes: u64,
}

/// Sums the usage of `root`'s descendants. Orphans count too, as the namespace's first process adopts them.
fn used_below(root: u32) -> Used {
    let mut children: HashMap<u64, Vec<(u64, Used)>> = HashMap::new();
    for entry in std::fs::read_dir("/proc").into_iter().flatten().flatten() {
        let Some(id) = entry.file_name().to_str().and_then(|name| name.parse().ok()) else { continue };
        // A process chooses its name, which need not be UTF-8.
        let status = std::fs::read(entry.path().join("status")).unwrap_or_default();
        let status = String::from_utf8_lossy(&status);
        let field = |name: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(name)?.split_whitespace().next());
            value.and_then(|value| value.parse::<u64>().ok()).unwrap_or(0)
        };
        let kilobytes = field("RssAnon:") + field("RssShmem:") + field("VmSwap:");
        let used = Used { threads: field("Threads:"), memory_bytes: kilobytes << 10 };
        children.entry(field("PPid:")).or_default().push((id, used));
    }
    let (mut total, mut parents) = (Used::default(), vec![u64::from(root)]);
    while let Some(parent) = parents.pop() {
        for (id, used) in children.remove(&parent).unwrap_or_default() {
            total.threads += used.threads;
            total.memory_bytes += used.memory_bytes;
            parents.push(id);
        }
    }
    total
}
