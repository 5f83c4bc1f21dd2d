//! Renders the scorecard as JSON. Programs rely on the keys, so they are written out explicitly.

use serde_json::{Value, json};

use super::scorecard::MatchedReview;
use super::{Estimate, Row, Scorecard, Shortfall, Stage};
use crate::report::json::usage;

pub(super) fn render(card: &Scorecard) -> Value {
    let status = match card.scored() {
        0 => "failed",
        _ if card.is_complete() => "complete",
        _ => "partial",
    };
    let reviews = card.pulls.iter().flat_map(|(pull, reviews)| {
        reviews.iter().map(move |(source, marked)| review(&pull.to_string(), source, marked))
    });
    json!({
        "schema_version": "v1",
        "status": status,
        "pull_requests": card.asked,
        "scored": card.scored(),
        "labels": card.labels,
        "models": card.models,
        "matching": { "by_place": card.placeless_labels < card.labels, "slack": card.slack, "judge": card.judge },
        "rows": card.rows.iter().map(|it| row(it, card.scored())).collect::<Value>(),
        "team_over_solo": estimate(card.team_over_solo),
        "left_out": card.left_out.iter().map(shortfall).collect::<Value>(),
        "partial": card.partial.iter().map(shortfall).collect::<Value>(),
        "judge_usage": usage(&card.judging),
        "paid_now": usage(&card.paid),
        "reviews": reviews.collect::<Value>(),
    })
}

fn row(row: &Row, pulls: usize) -> Value {
    json!({
        "source": row.source,
        "stage": row.stage,
        "comments": row.counts.comments,
        "comments_per_pull_request": row.counts.comments as f64 / pulls as f64,
        "matched": row.counts.matched,
        "rejected": row.counts.rejected,
        "precision": estimate(row.precision),
        "recall": estimate(row.recall),
        "f1": estimate(row.f1),
        "f1_gain": estimate(row.gain),
        "usage": row.spent.map(|spent| usage(&spent.usage)),
        "seconds": row.spent.map(|spent| spent.seconds),
    })
}

fn estimate(estimate: Option<Estimate>) -> Value {
    estimate.map_or(Value::Null, |Estimate { value, interval }| {
        let (low, high) = interval.unzip();
        json!({ "value": value, "low": low, "high": high })
    })
}

fn shortfall(Shortfall { pull, source, reason }: &Shortfall) -> Value {
    json!({ "pull_request": pull.to_string(), "source": source, "reason": reason })
}

fn review(pull: &str, source: &str, marked: &MatchedReview) -> Value {
    let findings = marked.review.candidates.iter().zip(&marked.links).map(|(candidate, links)| {
        let (place, labels) =
            (candidate.comment.place.as_ref(), links.iter().filter(|at| **at < marked.labels));
        let span = place.and_then(|place| place.span);
        json!({
            "path": place.map(|place| &place.path),
            "start_line": span.map(|span| span.start),
            "line": span.map(|span| span.end),
            "title": candidate.comment.text.lines().next(),
            "reached": candidate.reached,
            "labels": labels.map(|at| at + 1).collect::<Value>(),
        })
    });
    json!({
        "pull_request": pull,
        "source": source,
        "labels": marked.labels,
        "matched": marked.counts(Stage::Posted).matched,
        "findings": findings.collect::<Value>(),
    })
}
