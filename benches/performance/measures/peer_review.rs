//! The peer reviews a pull request on the simulator. A client that others wrote shows where the simulator
//! is not like GitHub.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use conclave_sim::github::{GitHub, Visibility};
use conclave_sim::model::{ModelServer, Reply, Request};
use serde_json::json;

use crate::Options;
use crate::peer::Peer;
use crate::support::{MAINTAINER, own_pull_in, sample, sample_repo};
use crate::table::Row;

const WHAT: &str = "The peer's review and inline suggestion on the simulator";
const TARGET: &str = "posted, with no request refused";
const FINDING: &str = "An empty cart divides by zero.";
const PATIENCE: Duration = Duration::from_secs(30);
/// It gives no sign that it has finished, so it is taken to have after this long without a request.
const SILENCE: Duration = Duration::from_secs(2);

pub async fn measure(options: &Options) -> Result<Vec<Row>> {
    let Some(venv) = &options.peer else { return Ok(vec![Row::new(WHAT, "").against(TARGET, None)]) };
    let (github, model) = (GitHub::start()?, ModelServer::start(answer).await?);
    let pull = own_pull_in(&sample_repo(&github, "acme/shop", Visibility::Private)).await;
    let peer = Peer::start(venv, &github, &model).await?;
    github.set_webhook_url(&peer.webhook_url);

    let has_summary = || pull.comments().iter().any(|comment| comment.body.contains(FINDING));
    let has_suggestion = || {
        let mut comments = pull.threads().into_iter().map(|thread| thread.first);
        comments
            .any(|it| (it.start_line, it.line) == (Some(17), Some(18)) && it.body.contains("```suggestion"))
    };
    let steps: [(_, &dyn Fn() -> bool); _] = [
        ("/review", &has_summary),
        ("/improve --pr_code_suggestions.committable_code_suggestions=true", &has_suggestion),
    ];
    for (command, is_posted) in steps {
        pull.comment(MAINTAINER, command).await?;
        let (began, mut seen) = (Instant::now(), 0);
        while (!is_posted() || github.requests().len() > seen) && began.elapsed() < PATIENCE {
            seen = github.requests().len();
            tokio::time::sleep(SILENCE).await;
        }
        ensure!(
            is_posted(),
            "`{command}` posted no finding; refused: {:?}\n{}",
            refused(&github, &model),
            peer.log()
        );
    }
    let is_shown = model.requests().iter().all(|call| call.request.task.contains("+def average(items):"));
    ensure!(is_shown, "the peer did not read the change");

    let refused = refused(&github, &model);
    let list = if refused.is_empty() { "none".into() } else { refused.join(", ") };
    let figure = format!("posted, in {} requests; refused: {list}", github.requests().len());
    Ok(vec![Row::new(WHAT, "").against(TARGET, Some((figure, refused.is_empty())))])
}

fn refused(github: &GitHub, model: &ModelServer) -> Vec<String> {
    let mistaken = github.requests().into_iter().filter(conclave_sim::github::Request::was_mistaken);
    let listed =
        mistaken.map(|it| format!("`{} {}` ({})", it.method, it.path, it.refusal.unwrap_or_default()));
    Vec::from_iter(BTreeSet::from_iter(listed.chain(model.rejections())))
}

/// Its prompts ask for YAML, and name the fields.
fn answer(request: &Request) -> Reply {
    let (path, old) = (sample::PATH, "def average(items):\n    return subtotal(items) / len(items)");
    let answer = if request.prefix.contains("suggestion_score") {
        json!({ "code_suggestions": [{
            "suggestion_summary": FINDING,
            "relevant_file": path,
            "relevant_lines_start": 17,
            "relevant_lines_end": 18,
            "suggestion_score": 9,
            "why": FINDING,
        }] })
    } else if request.prefix.contains("improved_code") {
        json!({ "code_suggestions": [{
            "relevant_file": path,
            "language": "python",
            "existing_code": old,
            "suggestion_content": FINDING,
            "improved_code": format!("{old} if items else 0"),
            "one_sentence_summary": FINDING,
            "label": "possible issue",
        }] })
    } else {
        json!({ "review": {
            "estimated_effort_to_review_[1-5]": 2,
            "relevant_tests": "No",
            "key_issues_to_review": [
                { "relevant_file": path, "issue_header": "Bug", "issue_content": FINDING, "start_line": 18, "end_line": 18 },
            ],
            "security_concerns": "No",
        } })
    };
    Reply::text(answer.to_string())
}
