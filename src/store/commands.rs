//! The hourly limit on each person's commands.

use std::time::Duration;

use super::{Store, StoreError, ago, execute, fetch, now};

pub(super) const WINDOW: Duration = Duration::from_hours(1);

impl Store {
    /// Counts the command with this `key`, once. If the person has made `most` within the hour, refuses it
    /// with the time of their last admitted command, which stays the same until another is admitted.
    pub(crate) async fn admit_command(
        &self,
        key: &str,
        login: &str,
        most: u32,
    ) -> Result<Result<(), i64>, StoreError> {
        const INSERT: &str = "
            INSERT INTO commands (key, login, made_at)
            SELECT $1, $2, $3 WHERE (SELECT COUNT(*) FROM commands WHERE login = $2 AND made_at > $4) < $5
            ON CONFLICT (key) DO NOTHING";
        const LOOK: &str = "
            SELECT EXISTS (SELECT 1 FROM commands WHERE key = $1), COALESCE(MAX(made_at), 0) FROM commands WHERE login = $2";
        let login = login.to_lowercase();
        execute!(self, INSERT, key, &login, now(), ago(WINDOW), i64::from(most))?;
        let (is_in, latest): (bool, i64) = fetch!(self, LOOK, key, &login)?.pop().unwrap_or_default();
        Ok(if is_in { Ok(()) } else { Err(latest) })
    }
}
