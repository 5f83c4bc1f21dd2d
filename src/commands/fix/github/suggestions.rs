//! Fixes as one review of suggestions, for a branch that Conclave does not commit to.

use http::Method;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use crate::commands::fix::report::{FixReport, posts};
use crate::conversation::Marker;
use crate::finding::{Place, Span};
use crate::github::client::until_known;
use crate::github::error::unless_invalid;
use crate::github::lag::ABSENT;
use crate::github::pulls::Hunks;
use crate::github::reviews::SUBMITTED;
use crate::github::transport::Effect;
use crate::github::{Client, Error, PullRef, anchor};
use crate::repo::Snapshot;
use crate::repo::diff::Side;
use crate::repo::splice::Splice;
use crate::secrets::MASK;

/// The most suggestions to post in one review.
const MAX_SUGGESTIONS: usize = 50;

impl Client {
    /// Posts the edits as suggestions. `body` receives `[edits with a suggestion, all edits]`. Returns false,
    /// having posted nothing, if no edit can be a suggestion or GitHub refuses them.
    pub(crate) async fn suggest(
        &self,
        pull: &PullRef,
        snapshot: &Snapshot,
        report: &FixReport,
        marker: &Marker,
        body: impl Fn([usize; 2]) -> String,
    ) -> Result<bool, Error> {
        until_known(|| async {
            if self
                .own_reviews(pull)
                .await?
                .iter()
                .any(|review| Marker::of(&review.body).as_ref() == Some(marker))
            {
                return Ok(true);
            }
            let hunks = self.hunks(pull, snapshot).await?;
            let edits = report.edits.iter().flat_map(|(path, splices)| {
                joined(snapshot, path, splices).into_iter().map(move |it| (path, it))
            });
            let edits = Vec::from_iter(edits);
            let comments = edits
                .iter()
                .filter_map(|(path, splice)| comment(snapshot, report, &hunks, marker, path, splice));
            let comments = Vec::from_iter(comments.take(MAX_SUGGESTIONS));
            if comments.is_empty() {
                return Ok(false);
            }
            let body = marker.after(&body([comments.len(), edits.len()]));
            let review =
                json!({ "commit_id": report.head, "event": "COMMENT", "body": body, "comments": comments });
            let path = format!("{}/pulls/{}/reviews", pull.repository_path(), pull.number);
            let listed = self.review_list(pull.number).changed(marker, ABSENT, SUBMITTED);
            let create = self.write::<IgnoredAny>(Method::POST, &path, review, Effect::Create);
            Ok(unless_invalid(self.recording(listed, create).await)?.is_some())
        })
        .await
    }
}

/// Merges adjacent splices, and adds a neighbouring line to insertions, as a suggestion must replace lines.
fn joined(snapshot: &Snapshot, path: &str, splices: &[Splice]) -> Vec<Splice> {
    let text = Vec::from_iter(snapshot.file(path).into_iter().flat_map(|file| file.after.text.lines()));
    let mut splices = splices.to_vec();
    splices.sort_by_key(|splice| (splice.range.start, splice.range.end));
    let mut joined: Vec<Splice> = Vec::new();
    for Splice { range, lines } in splices {
        match joined.last_mut().filter(|last| last.range.end == range.start) {
            Some(last) => {
                last.range.end = range.end;
                last.lines.extend(lines);
            }
            None if range.is_empty() && range.start > 0 => {
                let before = text.get(range.start - 1).map(ToString::to_string);
                joined.push(Splice {
                    range: range.start - 1..range.start,
                    lines: before.into_iter().chain(lines).collect(),
                });
            }
            None => joined.push(Splice { range, lines }),
        }
    }
    if let [first, ..] = &mut joined[..]
        && first.range.is_empty()
    {
        first.range.end = 1;
        first.lines.extend(text.first().map(ToString::to_string));
    }
    joined
}

fn comment(
    snapshot: &Snapshot,
    report: &FixReport,
    hunks: &Hunks,
    marker: &Marker,
    path: &str,
    splice: &Splice,
) -> Option<Value> {
    snapshot
        .file(path)
        .filter(|file| file.is_utf8 && !splice.lines.iter().any(|line| line.contains(MASK)))?;
    let span = Span { side: Side::New, start: splice.range.start as u32 + 1, end: splice.range.end as u32 };
    anchor::find(span, hunks.get(path)?).filter(|anchor| anchor.exact)?;
    let around = Place {
        path: path.to_owned(),
        span: Some(Span { start: span.start - 1, end: span.end + 1, ..span }),
    };
    let on =
        |place: &Place| Vec::from_iter(report.fixed.iter().filter(|finding| finding.place.overlaps(place)));
    let near = Some(on(&Place { span: Some(span), ..around.clone() }))
        .filter(|near| !near.is_empty())
        .unwrap_or_else(|| on(&around));
    let body = marker.after(&posts::suggestion(&near, &splice.lines)?);
    let mut comment = json!({ "path": path, "body": body, "line": span.end, "side": "RIGHT" });
    if span.start < span.end {
        (comment["start_line"], comment["start_side"]) = (span.start.into(), "RIGHT".into());
    }
    Some(comment)
}
