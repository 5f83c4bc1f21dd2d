//! Adds to a person's pending review. Nothing here submits, edits or deletes: the draft is theirs.
//!
//! GitHub's submit dialog overwrites a draft's body, so text without a line is posted as a file comment.

use super::{Publication, is_held};
use crate::commands::review::posts::{self, Posted};
use crate::conversation::Marker;
use crate::finding::Finding;
use crate::github::client::until_known;
use crate::github::error::unless_invalid;
use crate::github::pulls::Hunks;
use crate::github::reviews::{CommentUrls, NewThread, Review};
use crate::github::{Error, PullRequest};

impl Publication<'_> {
    pub(crate) async fn draft(&self) -> Result<Posted, Error> {
        until_known(|| async {
            match self.attempt_draft().await {
                // The person has discarded the draft meanwhile, unless the pull request itself is gone.
                Err(error) if error.is_not_found() => {
                    self.github.pull_request(self.pull).await.and(Err(Error::Overtaken))
                }
                outcome => outcome,
            }
        })
        .await
    }

    async fn attempt_draft(&self) -> Result<Posted, Error> {
        let (pending, submitted): (Vec<_>, Vec<_>) =
            self.github.own_reviews(self.pull).await?.into_iter().partition(|review| review.pending);
        // The user may have submitted the draft while an earlier attempt was adding to it.
        let said = match submitted.last() {
            Some(last) => self.github.comment_urls(last).await?,
            None => CommentUrls::new(),
        };
        let overview = Marker::Overview(self.key.into());
        if let Some(last) = submitted.last().filter(|_| said.contains_key(&overview)) {
            return Ok(self.posted(last, &said));
        }
        let hunks = self.github.hunks(self.pull, self.snapshot).await?;
        let request = self.github.pull_request(self.pull).await?;
        let findings = self.report.prominent_and_folded().0;

        let draft = match pending.into_iter().next() {
            Some(draft) => draft,
            None => self.start_draft(&request, &hunks, &said).await?,
        };
        let read_back = async || {
            Ok::<_, Error>(CommentUrls::from_iter(
                said.clone().into_iter().chain(self.github.comment_urls(&draft).await?),
            ))
        };
        let mut held = read_back().await?;
        let mut on_lines = Vec::new();
        for finding in findings {
            if self.lines_are_safe(finding, &draft, &request).await? {
                on_lines
                    .extend(hunks.get(&finding.place.path).and_then(|hunks| self.on_lines(finding, hunks)));
            }
        }
        let host = hunks
            .keys()
            .next()
            .ok_or_else(|| Error::Malformed("the pull request has no file to comment on".into()))?;
        let on_file = |finding: &Finding| NewThread {
            path: Some(&finding.place.path).filter(|path| hunks.contains_key(*path)).unwrap_or(host).clone(),
            span: None,
            body: self.finding_marker(finding).after(&posts::file_comment(finding)),
        };
        for threads in [on_lines, findings.iter().map(on_file).collect()] {
            let lacking: Vec<_> = threads.iter().filter(|thread| !is_held(thread, &held)).collect();
            for thread in &lacking {
                unless_invalid(self.github.add_thread(&draft, thread).await)?;
            }
            if !lacking.is_empty() {
                held = read_back().await?;
            }
        }
        if self.add_replies(&draft, &held).await? {
            held = read_back().await?;
        }

        // The overview goes last, as it includes the findings that got no comment.
        let mut posted = self.posted(&draft, &held);
        if let Some(commit) = draft.commit.as_ref().filter(|commit| **commit != request.head.sha) {
            posted.is_stranded = !self.snapshot.descends_from(commit).await?;
        }
        if !held.contains_key(&overview) {
            let body = overview.after(&posts::overview(self.report, &posted));
            unless_invalid(
                self.github.add_thread(&draft, &NewThread { path: host.clone(), span: None, body }).await,
            )?;
            if !read_back().await?.contains_key(&overview) {
                let is_pending = |review: &Review| review.id == draft.id && review.pending;
                let is_unchanged = self.github.own_reviews(self.pull).await?.iter().any(is_pending)
                    && self.github.pull_request(self.pull).await?.head.sha == request.head.sha;
                let message = "it took no comment on a whole file".into();
                return Err(if is_unchanged {
                    Error::Refused { status: 422, message }
                } else {
                    Error::Overtaken
                });
            }
        }
        Ok(posted)
    }

    async fn start_draft(
        &self,
        request: &PullRequest,
        hunks: &Hunks,
        said: &CommentUrls,
    ) -> Result<Review, Error> {
        let head = &self.report.commits.head;
        let threads = self.report.prominent_and_folded().0.iter().filter_map(|finding| {
            let path = &finding.place.path;
            self.on_lines(
                finding,
                if request.head.sha == *head && !request.is_ahead_of_github {
                    hunks.get(path)?
                } else {
                    &self.snapshot.file(path)?.hunks
                },
            )
        });
        let threads: Vec<NewThread> = threads.filter(|thread| !is_held(thread, said)).collect();
        // GitHub refuses a batch as a whole, and a force-push may have removed the reviewed commit.
        for (commit, batch) in
            [(head, threads.iter().collect()), (head, Vec::new()), (&request.head.sha, Vec::new())]
        {
            if let Some(draft) = unless_invalid(
                self.github.start_review((self.pull, &request.node_id), Some(commit), None, &batch).await,
            )? {
                return Ok(draft);
            }
        }
        // The user has started a draft meanwhile, or a write that seemed lost has succeeded.
        Err(Error::Overtaken)
    }

    /// Whether the finding's file is the same in the reviewed commit, the draft's commit and the head. A
    /// thread added on its own names no commit, so GitHub may place it in either of the last two.
    async fn lines_are_safe(
        &self,
        finding: &Finding,
        draft: &Review,
        request: &PullRequest,
    ) -> Result<bool, Error> {
        for commit in [draft.commit.as_ref(), Some(&request.head.sha)] {
            let Some(commit) = commit else { return Ok(false) };
            if *commit != self.report.commits.head
                && !self.snapshot.tree.is_same_in(commit, &finding.place.path).await?
            {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
