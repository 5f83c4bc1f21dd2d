//! Reads the tickets that a pull request says it implements, from Jira and from GitHub's issues.

mod adf;
pub(crate) mod jira;
mod mentions;

use futures::future::join_all;
use mentions::Mention;
use serde::{Deserialize, Serialize};

use crate::github::{self, Client, PullRef, PullRequest};
use crate::secrets;
use crate::util::text;

const MAX_TICKETS: usize = 5;
/// The maximum length of a ticket's text, in characters.
const MAX_TEXT_LEN: usize = 8000;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Ticket {
    pub key: String,
    pub url: Option<String>,
    /// The ticket's text with secrets masked, or why it could not be read. The pull request shows the reason.
    pub content: Result<String, String>,
}

impl Ticket {
    /// Returns a hash of the content, used to detect that the ticket has been edited.
    pub(crate) fn digest(&self) -> String {
        text::digest(&self.content)
    }

    fn new(key: String, url: Option<String>, content: Result<String, &str>) -> Self {
        Self {
            key,
            url,
            content: content
                .map(|text| text::clip(&secrets::mask(&text), MAX_TEXT_LEN))
                .map_err(str::to_owned),
        }
    }
}

/// Reads the tickets that the pull request mentions. `github` must be able to read the repository's issues.
pub(crate) async fn tickets(
    sites: &[jira::Site],
    github: &Client,
    pull: &PullRef,
    request: &PullRequest,
) -> Vec<Ticket> {
    let sites: Vec<&jira::Site> = sites.iter().filter(|site| site.serves(pull)).collect();
    let site_for = |key: &str| sites.iter().find(|site| site.has_project_of(key));
    let mut mentions =
        mentions::find(&request.description(), &request.head.branch, pull, |key| site_for(key).is_some());
    // Put the tickets that can be read first.
    mentions.sort_by_key(|mention| match mention {
        Mention::Jira(key) => site_for(key).is_none(),
        other => matches!(other, Mention::ForeignIssue(_)),
    });
    let read = mentions.into_iter().enumerate().map(async |(index, mention)| {
        let unread = |why| Some(Ticket::new(mention.to_string(), None, Err(why)));
        match &mention {
            _ if index >= MAX_TICKETS => unread("only the first five tickets are read"),
            Mention::Issue(number) => issue(github, pull, *number).await,
            Mention::ForeignIssue(_) => unread("it is in another repository"),
            Mention::Jira(key) => match site_for(key) {
                Some(site) => Some(site.ticket(key).await),
                None => unread("Conclave is not set up to read that Jira project for this repository"),
            },
        }
    });
    join_all(read.take(2 * MAX_TICKETS)).await.into_iter().flatten().collect()
}

/// Reads a GitHub issue as a ticket. Returns `None` if the number belongs to a pull request.
async fn issue(github: &Client, pull: &PullRef, number: u64) -> Option<Ticket> {
    let key = Mention::Issue(number).to_string();
    Some(match github.issue(pull, number).await {
        Ok(issue) if issue.pull_request.is_some() => return None,
        Ok(issue) => Ticket::new(key, Some(issue.html_url.clone()), Ok(issue.text())),
        Err(github::Error::Refused { status: 404 | 410, .. }) => {
            Ticket::new(key, None, Err("there is no such issue"))
        }
        Err(error) => {
            tracing::warn!("cannot read issue {key}: {error}");
            Ticket::new(key, None, Err("GitHub did not give Conclave the issue"))
        }
    })
}
