//! Teams of agents. A team is an async function from a snapshot and a run context to a report; it
//! knows nothing of HTTP, GitHub or SQL, so the terminal and the App share it whole.

pub(crate) mod review;

/// Every role that a setting can name.
pub(crate) fn roles() -> impl Iterator<Item = &'static str> {
    review::roles()
}
