//! What has been spent, and what has become of each role's findings.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};

use super::figures;
use crate::conversation::{FindingState, TrackedFinding};
use crate::store::{DAY_MILLISECONDS, Spent, Store, StoreError, Visibility};
use crate::util::text::thousands;

const DAYS: i64 = 30;

pub(crate) struct Overview {
    /// Every day of the period, oldest first.
    pub days: Vec<Day>,
    pub total: Spent,
    /// The roles, those with the most findings first.
    pub roles: Vec<Role>,
}

pub(crate) struct Day {
    pub date: jiff::civil::Date,
    pub spent: Spent,
}

#[derive(Default, Serialize)]
pub(crate) struct Role {
    #[serde(rename = "role")]
    pub name: String,
    pub fixed: usize,
    /// The number of findings dismissed by a person or withdrawn by Conclave.
    pub dismissed: usize,
    pub open: usize,
}

impl Overview {
    pub(crate) async fn read(store: &Store, visibility: Visibility<'_>) -> Result<Self, StoreError> {
        let first = figures::now() / DAY_MILLISECONDS - DAYS + 1;
        let stored = store.spent_by_day(visibility, first).await?;
        let days = Vec::from_iter((first..first + DAYS).map(|day| {
            let midnight = jiff::Timestamp::from_millisecond(day * DAY_MILLISECONDS).unwrap_or_default();
            let spent = stored.iter().find(|it| it.day == day).map(|it| it.spent).unwrap_or_default();
            Day { date: jiff::tz::Offset::UTC.to_datetime(midnight).date(), spent }
        }));
        let total = days.iter().fold(Spent::default(), |total, day| total + day.spent);
        Ok(Self { days, total, roles: roles(&store.all_findings(visibility).await?) })
    }

    /// Whether the chart shows dollars. If no call has a price, it shows tokens.
    pub(crate) fn is_priced(&self) -> bool {
        self.total.dollars > 0.0 || self.total.calls == 0
    }

    fn amount(&self, day: &Day) -> f64 {
        if self.is_priced() { day.spent.dollars } else { day.spent.tokens() as f64 }
    }

    fn peak(&self) -> f64 {
        self.days.iter().map(|day| self.amount(day)).fold(0.0, f64::max)
    }

    pub(crate) fn peak_in_words(&self) -> String {
        if self.is_priced() {
            figures::dollars(self.peak())
        } else {
            format!("{} tokens", thousands(self.peak() as u64))
        }
    }

    /// Returns the day's bar height, in percent of the highest. A day with any call gets at least 1.
    pub(crate) fn height(&self, day: &Day) -> f64 {
        if day.spent.calls == 0 { 0.0 } else { (self.amount(day) / self.peak() * 100.0).max(1.0) }
    }

    pub(crate) fn json(&self) -> Value {
        let day = |day: &Day| json!({ "date": day.date, "usage": day.spent.json() });
        json!({ "usage": self.total.json(), "days": self.days.iter().map(day).collect::<Value>(), "roles": self.roles })
    }
}

impl Role {
    pub(crate) fn all(&self) -> usize {
        self.fixed + self.dismissed + self.open
    }

    pub(crate) fn percent_fixed(&self) -> f64 {
        self.fixed as f64 * 100.0 / self.all() as f64
    }

    pub(crate) fn percent_dismissed(&self) -> f64 {
        self.dismissed as f64 * 100.0 / self.all() as f64
    }
}

/// Counts the posted findings by role. A finding that several roles raised counts for each.
fn roles(findings: &[(String, bool)]) -> Vec<Role> {
    let mut roles = BTreeMap::<String, Role>::new();
    for (stored, is_dismissed) in findings {
        let Ok(TrackedFinding { finding, state, .. }) = serde_json::from_str(stored) else { continue };
        if matches!(state, FindingState::Drafted | FindingState::PassedOver) {
            continue;
        }
        for name in finding.raised_by {
            let role = roles.entry(name.clone()).or_insert(Role { name, ..Role::default() });
            match state {
                FindingState::Fixed => role.fixed += 1,
                FindingState::Open if !is_dismissed => role.open += 1,
                _ => role.dismissed += 1,
            }
        }
    }
    let mut roles = Vec::from_iter(roles.into_values());
    roles.sort_by_key(|role| std::cmp::Reverse(role.all()));
    roles
}
