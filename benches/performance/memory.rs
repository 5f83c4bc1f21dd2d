//! Resident memory, as Linux reports it, in bytes.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::{Context, Result};

const SAMPLE_INTERVAL: Duration = Duration::from_millis(10);

/// One of the sizes in a file such as `/proc/meminfo`.
pub fn field(text: &str, name: &str) -> Option<u64> {
    let size =
        text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(':')?.strip_suffix("kB"))?;
    size.trim().parse::<u64>().ok().map(|kibibytes| kibibytes << 10)
}

/// Empty once the process has ended.
fn status(process: u32) -> String {
    std::fs::read_to_string(format!("/proc/{process}/status")).unwrap_or_default()
}

pub fn resident(process: u32) -> Result<u64> {
    field(&status(process), "VmRSS").context("the process has ended")
}

fn children(process: u32) -> Vec<u32> {
    let threads = std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let lists = threads.filter_map(|thread| std::fs::read_to_string(thread.path().join("children")).ok());
    String::from_iter(lists).split_whitespace().filter_map(|id| id.parse().ok()).collect()
}

/// Of all git processes below this one. Pages that they share count for each.
fn of_git(process: u32) -> u64 {
    let of_child = |child| {
        let status = status(child);
        // Until a child has become git, it shows its parent's memory.
        field(&status, "VmRSS").filter(|_| status.starts_with("Name:\tgit")).unwrap_or(0) + of_git(child)
    };
    children(process).into_iter().map(of_child).sum()
}

#[derive(Clone, Copy)]
pub struct Peak {
    pub alone: u64,
    pub with_git: u64,
}

/// Follows a process and its git children until it is ended or dropped.
pub struct Watch {
    process: u32,
    running: mpsc::Sender<()>,
    sampler: JoinHandle<u64>,
}

impl Watch {
    pub fn start(process: u32) -> Result<Self> {
        std::fs::metadata(format!("/proc/{process}/task/{process}/children"))
            .context("this kernel does not list a process's children")?;
        // This resets the kernel's high-water mark, which catches what falls between two samples.
        std::fs::write(format!("/proc/{process}/clear_refs"), "5")?;
        let (running, ended) = mpsc::channel();
        let sampler = std::thread::spawn(move || {
            let mut most = 0;
            while ended.recv_timeout(SAMPLE_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                most = most.max(resident(process).unwrap_or(0) + of_git(process));
            }
            most
        });
        Ok(Self { process, running, sampler })
    }

    pub fn end(self) -> Result<Peak> {
        drop(self.running);
        let sampled = self.sampler.join().ok().context("the sampler panicked")?;
        let alone = field(&status(self.process), "VmHWM").context("the process has ended")?;
        Ok(Peak { alone, with_git: sampled.max(alone) })
    }
}
