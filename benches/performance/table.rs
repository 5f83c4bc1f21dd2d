//! The results, and their Markdown.

use std::time::Duration;

#[derive(Default)]
pub struct Row {
    what: String,
    figure: String,
    peer: String,
    target: String,
    verdict: &'static str,
}

impl Row {
    /// A figure with no target.
    pub fn new(what: impl Into<String>, figure: impl Into<String>) -> Self {
        Self { what: what.into(), figure: figure.into(), ..Self::default() }
    }

    pub fn failed(what: String, error: &anyhow::Error) -> Self {
        let why = format!("{error:#}");
        Self { verdict: "FAILED", ..Self::new(what, why.lines().next().unwrap_or_default()) }
    }

    pub fn target(self, target: impl Into<String>, is_met: bool) -> Self {
        Self { target: target.into(), verdict: if is_met { "met" } else { "MISSED" }, ..self }
    }

    /// A target that rests on another program: its figure, and whether that leaves the target met.
    pub fn against(self, target: &str, other: Option<(String, bool)>) -> Self {
        match other {
            Some((peer, is_met)) => Self { peer, ..self.target(target, is_met) },
            None => Self { peer: "not run".into(), target: target.into(), verdict: "not compared", ..self },
        }
    }
}

pub fn markdown(rows: &[Row]) -> String {
    let lines = rows.iter().map(|Row { what, figure, peer, target, verdict }| {
        let cells = [what, figure, peer, target, *verdict].map(|cell| cell.replace('|', "\\|"));
        format!("\n| {} |", cells.join(" | "))
    });
    "| What | Conclave | Peer | Target | Result |\n|---|---|---|---|---|".to_owned()
        + &String::from_iter(lines)
}

pub fn time(duration: Duration) -> String {
    match duration.as_secs_f64() {
        seconds if seconds >= 1.0 => format!("{seconds:.2} s"),
        seconds if seconds >= 0.1 => format!("{:.0} ms", seconds * 1e3),
        seconds => format!("{:.1} ms", seconds * 1e3),
    }
}

pub fn megabytes(bytes: u64) -> String {
    format!("{:.1} MB", bytes as f64 / 1e6)
}

/// With commas between the thousands.
pub fn count(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", count(number / 1000), number % 1000),
    }
}

/// Of at least one sample. Between two, it is the larger.
pub fn median<T: Ord>(samples: impl IntoIterator<Item = T>) -> T {
    let mut samples = Vec::from_iter(samples);
    samples.sort();
    samples.swap_remove(samples.len() / 2)
}
