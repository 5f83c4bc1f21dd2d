//! Posts the findings of `conclave review` into the user's own pending review.

use anyhow::Context;
use clap::Args;

use crate::commands::review::posts::{self, Posted, status};
use crate::commands::review::publish::Publication;
use crate::conversation::Conversation;
use crate::repo::Snapshot;
use crate::report::Report;
use crate::terminal::pull::Remote;
use crate::terminal::{session, usage};
use crate::util::selection::Selection;
use crate::util::{escape, text};

#[derive(Args)]
pub(super) struct Flags {
    /// Put the findings and replies into your pending review on the pull request, without asking
    #[arg(long, visible_alias = "draft")]
    post: bool,
    /// Ask which findings to post or to fix, even if the answer comes from a pipe
    #[arg(long)]
    pub pick: bool,
    #[arg(long, hide = true)]
    publish: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Posting {
    Nothing,
    Ask,
    Everything,
}

impl Flags {
    pub(super) async fn posting(
        &self,
        remote: Option<&Remote>,
        headless: bool,
        is_fixing: bool,
    ) -> anyhow::Result<Posting> {
        if self.publish {
            return Err(usage(
                "only the App can publish a review; `--post` puts it into your pending review, for you to submit",
            ));
        }
        match is_fixing {
            true if self.post => {
                return Err(usage("findings are either posted or fixed; leave out one of the flags"));
            }
            true => return Ok(Posting::Nothing),
            false => {}
        }
        let is_open = remote.is_some_and(|remote| remote.request.is_open());
        if !is_open && (self.post || self.pick) {
            return Err(usage("only an open pull request can be posted to; give its number or URL"));
        }
        if let Some(remote) = remote.filter(|_| self.post || self.pick)
            && !remote.github.is_user_token().await?
        {
            return Err(usage(
                "this token is an App's, whose pending review nobody could see; posting takes a person's token",
            ));
        }
        Ok(if is_open && !headless && (self.pick || (session::has_terminal() && !self.post)) {
            Posting::Ask
        } else if self.post {
            Posting::Everything
        } else {
            Posting::Nothing
        })
    }
}

impl Posting {
    pub(super) async fn deliver(
        self,
        remote: &Remote,
        snapshot: &Snapshot,
        conversation: &Conversation,
        mut report: Report,
    ) -> anyhow::Result<()> {
        let is_due = match self {
            Self::Everything => report.is_worth_drafting(conversation),
            Self::Ask if report.has_something_to_post() => {
                let (offered, replies) = (report.numbers(), report.replies().count());
                report.narrow_to(ask(offered, replies).await?.as_deref());
                report.has_something_to_post()
            }
            Self::Ask | Self::Nothing => return Ok(()),
        };
        let mut posted = Posted::default();
        if is_due {
            let key = &format!("{:016x}", fastrand::u64(..));
            let publication =
                Publication { github: &remote.github, pull: &remote.pull, snapshot, report: &report, key };
            posted = publication.draft().await.context("cannot write to your pending review")?;
        }
        eprintln!(
            "\n{}",
            escape::visible(&posts::receipt(&report, &posted, "into your pending review", false))
        );
        if let Some(url) = posted.url {
            eprintln!("Only you can see it until you submit it: {}", escape::visible(&url));
            if posted.is_stranded {
                eprintln!("{}", status::STRANDED);
            }
        }
        Ok(())
    }
}

async fn ask(offered: Vec<usize>, replies: usize) -> anyhow::Result<Option<Vec<usize>>> {
    if replies > 0 {
        eprintln!("\nThe replies to {} go with any choice but none.", text::count(replies, "thread"));
    }
    let read = move |line: &str| {
        line.parse::<Selection>()?
            .pick(&offered)
            .map_err(|number| posts::replies::not_on_offer(number, &offered))
    };
    let question = "Which findings go into your pending review? (1,3,5 or 2-4, all, none) [none]";
    Ok(session::prompt(question.into(), read).await?.flatten())
}
