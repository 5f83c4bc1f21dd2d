//! Single numbers that all replicas share.

use std::time::Duration;

use super::{Store, StoreError, after, execute, fetch, now};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Fact {
    /// The id of the App that setup registered.
    RegisteredApp,
    /// No delivery from before this time needs redelivering. It is in seconds, by GitHub's clock.
    DeliveriesSettled,
    NextRedelivery,
}

impl Fact {
    fn name(self) -> &'static str {
        match self {
            Self::RegisteredApp => "registered app",
            Self::DeliveriesSettled => "deliveries settled",
            Self::NextRedelivery => "next redelivery",
        }
    }
}

impl Store {
    pub(crate) async fn fact(&self, fact: Fact) -> Result<Option<i64>, StoreError> {
        Ok(fetch!(self, "SELECT value FROM facts WHERE name = $1", fact.name())?.pop().map(|(value,)| value))
    }

    pub(crate) async fn set_fact(&self, fact: Fact, value: i64) -> Result<(), StoreError> {
        const UPSERT: &str =
            "INSERT INTO facts (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = $2";
        execute!(self, UPSERT, fact.name(), value).map(drop)
    }

    /// Returns true for one replica in each `interval`. `fact` stores when the next turn is due.
    pub(crate) async fn is_my_turn(&self, fact: Fact, interval: Duration) -> Result<bool, StoreError> {
        const UPSERT: &str = "
            INSERT INTO facts (name, value) VALUES ($1, $2)
            ON CONFLICT (name) DO UPDATE SET value = $2 WHERE facts.value <= $3 OR facts.value > $2";
        Ok(execute!(self, UPSERT, fact.name(), after(interval), now())? > 0)
    }
}
