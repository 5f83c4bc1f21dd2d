//! Primary and secondary rate limits.

use std::collections::{HashMap, HashSet};

use super::World;
use super::access::Caller;
use super::tokens::Grant;

const MINUTE: i64 = 60;
const HOUR: i64 = 3600;
const ANONYMOUS_POINTS_PER_HOUR: u64 = 60;
const POINTS_PER_WRITE: u64 = 5;
const MAX_SCALED_POINTS: u64 = 12_500;
const TOKEN_REQUESTS_PER_HOUR: usize = 2000;

#[derive(Clone, Copy, Eq, Hash, PartialEq)]
pub enum Resource {
    Rest,
    GraphQl,
}

/// What a request costs.
#[derive(Clone, Copy)]
pub struct Cost {
    pub resource: Resource,
    pub points: u64,
    pub writes: bool,
    pub creations: u64,
}

/// The primary budget, as the `x-ratelimit-*` headers report it.
#[derive(Clone, Copy)]
pub struct Quota {
    pub resource: Resource,
    pub limit: u64,
    pub used: u64,
    pub reset: i64,
}

#[derive(Clone, Copy)]
pub enum Exceeded {
    Primary,
    Secondary { retry_after: Option<i64> },
}

/// Each payer's requests, with the second at which they were made.
#[derive(Default)]
pub struct Ledger(HashMap<String, Vec<(i64, Cost)>>);

/// All tokens of an installation share a budget, and so do all of a person's.
fn payer(caller: &Caller) -> String {
    match caller {
        Caller::Anonymous => "anonymous:".into(),
        Caller::App => "app:".into(),
        Caller::Account { grant: Grant::Installation(scope), .. } => {
            format!("installation:{}", scope.installation)
        }
        Caller::Account { login, .. } => login.clone(),
    }
}

impl Quota {
    pub fn remaining(self) -> u64 {
        self.limit.saturating_sub(self.used)
    }

    pub fn headers(self) -> [(&'static str, String); 5] {
        let resource = if self.resource == Resource::Rest { "core" } else { "graphql" };
        [
            ("x-ratelimit-limit", self.limit.to_string()),
            ("x-ratelimit-remaining", self.remaining().to_string()),
            ("x-ratelimit-used", self.used.to_string()),
            ("x-ratelimit-reset", self.reset.to_string()),
            ("x-ratelimit-resource", resource.into()),
        ]
    }
}

impl World {
    fn spent(&self, caller: &Caller, window: i64) -> impl Iterator<Item = &(i64, Cost)> {
        let since = self.now().as_second() - window;
        self.ledger.0.get(&payer(caller)).into_iter().flatten().filter(move |(time, _)| *time > since)
    }

    /// An installation gains 50 points for each repository, and for each user, beyond 20.
    fn hourly_points(&self, caller: &Caller) -> u64 {
        let base = self.switches.points_per_hour;
        match caller {
            Caller::Anonymous => ANONYMOUS_POINTS_PER_HOUR,
            Caller::Account { grant: Grant::Installation(scope), .. } => {
                let repos: Vec<_> = self.repos_of(scope.installation).collect();
                let users: HashSet<_> = repos.iter().flat_map(|repo| self.repos[repo].roles.keys()).collect();
                let extra = 50 * (repos.len().saturating_sub(20) + users.len().saturating_sub(20));
                base.saturating_add(extra as u64).min(MAX_SCALED_POINTS).max(base)
            }
            _ => base,
        }
    }

    pub fn quota(&self, caller: &Caller, resource: Resource) -> Quota {
        let spent = || self.spent(caller, HOUR).filter(|(_, cost)| cost.resource == resource);
        Quota {
            resource,
            limit: self.hourly_points(caller),
            used: spent().map(|(_, cost)| cost.points).sum(),
            reset: spent().next().map_or(self.now().as_second(), |(time, _)| *time) + HOUR,
        }
    }

    pub fn check_budget(&self, caller: &Caller, cost: Cost) -> Result<(), Exceeded> {
        if cost.points > self.quota(caller, cost.resource).remaining() {
            return Err(Exceeded::Primary);
        }
        let created = |window| self.spent(caller, window).map(|(_, cost)| cost.creations).sum::<u64>();
        let burst: u64 = self
            .spent(caller, MINUTE)
            .filter(|(_, spent)| spent.resource == cost.resource)
            .map(|(_, spent)| if spent.writes { POINTS_PER_WRITE } else { 1 })
            .sum();
        let burst_limit = if cost.resource == Resource::Rest { 900 } else { 2000 };
        if cost.creations > 0 && created(HOUR) >= self.switches.creations_per_hour {
            Err(Exceeded::Secondary { retry_after: None })
        } else if burst >= burst_limit
            || (cost.creations > 0 && created(MINUTE) >= self.switches.creations_per_minute)
        {
            Err(Exceeded::Secondary { retry_after: Some(MINUTE) })
        } else {
            Ok(())
        }
    }

    pub fn charge(&mut self, caller: &Caller, mut cost: Cost) {
        if self.switches.batched_comments_count {
            cost.creations += self.side_effects.batched_comments as u64;
        }
        let now = self.now().as_second();
        self.ledger.0.entry(payer(caller)).or_default().push((now, cost));
    }

    pub fn charge_token_request(&mut self) -> Result<(), Exceeded> {
        let now = self.now();
        self.oauth.requests.retain(|time| time.as_second() > now.as_second() - HOUR);
        if self.oauth.requests.len() >= TOKEN_REQUESTS_PER_HOUR {
            return Err(Exceeded::Secondary { retry_after: None });
        }
        self.oauth.requests.push(now);
        Ok(())
    }
}
