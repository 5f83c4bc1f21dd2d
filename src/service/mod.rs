//! The running App without its HTTP server: taking runs from the queue, deciding what each delivery
//! leads to, upkeep, and the history of runs.

pub(crate) mod control;
pub(crate) mod history;
mod intake;
mod product;
pub(crate) mod upkeep;
mod worker;
