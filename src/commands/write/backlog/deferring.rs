//! Puts findings into the backlog.

use super::find;
use crate::commands::write::report::{Item, Progress};
use crate::commands::write::workshop::Workshop;
use crate::papers::backlog;
use crate::teams::asking::Error;
use crate::util::text::count;

pub(crate) async fn defer(shop: &mut Workshop<'_>) -> Result<(), Error> {
    let (path, mut text) = find(shop).await?.unwrap_or((backlog::PATHS[0], String::new()));
    let mut items = Vec::new();
    for (entry, number) in shop.deferred.iter().zip(1..) {
        let is_new = !backlog::holds(&text, entry);
        if is_new {
            text = backlog::with(Some(&text), entry);
        }
        let progress = if is_new { Progress::Done } else { Progress::DoneBefore };
        items.push(Item { progress, kind: entry.kind, ..Item::new(number, &entry.title) });
    }
    let added = items.iter().filter(|item| item.progress == Progress::Done).count();
    let findings = count(added, "finding");
    if added == 0
        || shop
            .write("the backlog", &[(path, Some(text))], &format!("Put {findings} into the backlog"))
            .await?
    {
        (shop.report.source, shop.report.items) = (Some(path.to_owned()), items);
        shop.report.headline = if added == 0 {
            "The backlog has that already.".into()
        } else {
            format!("Put {findings} into the backlog.")
        };
    }
    Ok(())
}
