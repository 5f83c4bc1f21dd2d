//! Puts findings into the backlog.

use super::find;
use crate::commands::write::edit_session::EditSession;
use crate::commands::write::report::{ItemProgress, WrittenItem};
use crate::documents::backlog;
use crate::teams::asking::InteractiveError;
use crate::util::text::count;

pub(crate) async fn defer(session: &mut EditSession<'_>) -> Result<(), InteractiveError> {
    let (path, mut text) = find(session).await?.unwrap_or((backlog::PATHS[0], String::new()));
    let mut items = Vec::new();
    for (entry, number) in session.deferred.iter().zip(1..) {
        let is_new = !backlog::holds(&text, entry);
        if is_new {
            text = backlog::with(Some(&text), entry);
        }
        let progress = if is_new { ItemProgress::Done } else { ItemProgress::DoneBefore };
        items.push(WrittenItem { progress, kind: entry.kind, ..WrittenItem::new(number, &entry.title) });
    }
    let added = items.iter().filter(|item| item.progress == ItemProgress::Done).count();
    let findings = count(added, "finding");
    if added == 0
        || session
            .write("the backlog", &[(path, Some(text))], &format!("Put {findings} into the backlog"))
            .await?
    {
        (session.report.source, session.report.items) = (Some(path.to_owned()), items);
        session.report.headline = if added == 0 {
            "The backlog has that already.".into()
        } else {
            format!("Put {findings} into the backlog.")
        };
    }
    Ok(())
}
