//! What the stories are to be about: the file or the words that were given, else the issue, else a recent brainstorm.

use jiff::civil::Date;
use jiff::tz::TimeZone;

use crate::commands::write::workshop::Workshop;
use crate::papers::Paper;
use crate::teams::asking::{Error, refuse};

const BRAINSTORMS: &str = "docs/brainstorms";
/// In seconds. A day more than a week, since a date stands for the start of its day.
const RECENT: i64 = 8 * 24 * 60 * 60;

/// `None`, and the run is halted, if a person takes none of the offers.
pub(super) async fn find(shop: &mut Workshop<'_>) -> Result<Option<String>, Error> {
    let given = shop.subject(&[BRAINSTORMS]).await?;
    match shop.issue.filter(|_| shop.report.source.is_none()) {
        Some(issue) => return Ok(Some(format!("{issue}\n\n{given}"))),
        None if !given.is_empty() => return Ok(Some(given)),
        None => {}
    }
    let now = shop.context.fact("now", jiff::Timestamp::now().as_second()).await?;
    let mut papers = shop.papers(BRAINSTORMS).await?;
    papers.retain(|paper| now - date(paper) < RECENT);
    papers.sort_by_key(|paper| std::cmp::Reverse(date(paper)));
    let mut paths = Vec::from_iter(papers.into_iter().map(|paper| paper.path));
    if paths.is_empty() {
        return refuse(format!(
            "`{BRAINSTORMS}` has no file from the last week; name a file, or say what is wanted"
        ));
    }
    let Some(at) = shop.choose_paper("These brainstorms are from the last week.", &paths, true).await? else {
        return Ok(None);
    };
    let path = paths.swap_remove(at);
    let Some(text) = shop.read(&path).await?.filter(|text| !text.trim().is_empty()) else {
        return refuse(format!("`{path}` is empty"));
    };
    shop.report.source = Some(path);
    Ok(Some(text))
}

/// The date that starts its name counts, since a clone makes every file new.
fn date(paper: &Paper) -> i64 {
    let named =
        paper.slug().get(..10).and_then(|start| start.parse::<Date>().ok()?.to_zoned(TimeZone::UTC).ok());
    named.map_or(paper.changed_at, |day| day.timestamp().as_second())
}
