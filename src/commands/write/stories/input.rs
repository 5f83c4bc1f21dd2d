//! Finds the input for `stories`: the given file or text, else the issue, else a recent brainstorm.

use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::commands::write::edit_session::EditSession;
use crate::documents::Document;
use crate::teams::asking::{InteractiveError, refuse};

const BRAINSTORMS: &str = "docs/brainstorms";
/// A brainstorm's age limit, in seconds: a week plus a day, since a date means the start of its day.
const RECENT: i64 = 8 * 24 * 60 * 60;

/// Returns the input text. Halts the run and returns `None` if no offered brainstorm is chosen.
pub(super) async fn find(session: &mut EditSession<'_>) -> Result<Option<String>, InteractiveError> {
    let given = session.subject(&[BRAINSTORMS]).await?;
    match session.issue.filter(|_| session.report.source.is_none()) {
        Some(issue) => return Ok(Some(format!("{issue}\n\n{given}"))),
        None if !given.is_empty() => return Ok(Some(given)),
        None => {}
    }
    let now = session.context.fact("now", jiff::Timestamp::now().as_second()).await?;
    let mut documents = session.documents(BRAINSTORMS).await?;
    documents.retain(|document| now - date(document) < RECENT);
    documents.sort_by_key(|document| std::cmp::Reverse(date(document)));
    let mut paths = Vec::from_iter(documents.into_iter().map(|document| document.path));
    if paths.is_empty() {
        return refuse(format!(
            "`{BRAINSTORMS}` has no file from the last week; name a file, or say what is wanted"
        ));
    }
    let Some(at) = session.choose_document("These brainstorms are from the last week.", &paths, true).await?
    else {
        return Ok(None);
    };
    let path = paths.swap_remove(at);
    let Some(text) = session.read(&path).await?.filter(|text| !text.trim().is_empty()) else {
        return refuse(format!("`{path}` is empty"));
    };
    session.report.source = Some(path);
    Ok(Some(text))
}

/// Returns a document's Unix time. A date that starts its name wins, since a clone makes every file new.
fn date(document: &Document) -> i64 {
    let named =
        document.slug().get(..10).and_then(|start| start.parse::<Date>().ok()?.to_zoned(TimeZone::UTC).ok());
    named.map_or(document.changed_at, |day| day.timestamp().as_second())
}
