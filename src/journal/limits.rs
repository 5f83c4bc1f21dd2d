//! What a run, a repository and a person may spend.

use std::time::Duration;

#[derive(Debug, Clone, Copy)]
pub(crate) struct Limits {
    /// The most turns for each agent.
    pub turns: u32,
    pub time: Duration,
    pub tokens: u64,
    pub dollars: f64,
    /// The most tokens of code from outside the diff in one briefing.
    pub related_tokens: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub(crate) enum Limit {
    #[error("the run reached its time limit")]
    Time,
    #[error("the run reached its token limit")]
    Tokens,
    #[error("the run reached its cost limit")]
    Cost,
    #[error("this repository has reached its daily ceiling on spending, which starts again at 00:00 UTC")]
    Daily,
}

#[derive(Debug, Clone, Copy)]
pub(crate) struct Ceilings {
    /// The most that one repository may spend in a day, in USD.
    pub daily_dollars: f64,
    pub daily_tokens: u64,
    /// The most commands that one person may give in an hour.
    pub hourly_commands: u32,
}
