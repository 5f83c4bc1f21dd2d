//! Users, bots and organisations.

use super::World;

/// The one bot whose login has no `[bot]`.
pub const COPILOT: &str = "Copilot";

#[derive(Clone)]
pub struct Account {
    pub id: u64,
    pub login: String,
    pub kind: Kind,
    pub deleted: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    User,
    Bot,
    Organization,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::User => "User",
            Self::Bot => "Bot",
            Self::Organization => "Organization",
        }
    }
}

impl World {
    /// The account with this login, made on first mention. [`COPILOT`] and a login ending in `[bot]` are bots.
    pub fn account(&mut self, login: &str) -> &mut Account {
        let is_bot = login.ends_with("[bot]") || login == COPILOT;
        self.account_of_kind(login, if is_bot { Kind::Bot } else { Kind::User })
    }

    pub fn organization(&mut self, login: &str) {
        self.account_of_kind(login, Kind::Organization);
    }

    fn account_of_kind(&mut self, login: &str, kind: Kind) -> &mut Account {
        let account = Account { id: self.small_id(), login: login.into(), kind, deleted: false };
        self.accounts.entry(login.to_lowercase()).or_insert(account)
    }

    pub fn find_account(&self, login: &str) -> Option<&Account> {
        self.accounts.get(&login.to_lowercase()).filter(|account| !account.deleted)
    }

    /// The account that the API shows for a login, which may since have been deleted.
    pub fn shown_account(&self, login: &str) -> Option<Account> {
        let ghost = || Account { id: 10137, login: "ghost".into(), kind: Kind::User, deleted: false };
        self.find_account(login).cloned().or_else(|| self.switches.deleted_accounts_are_ghosts.then(ghost))
    }
}
