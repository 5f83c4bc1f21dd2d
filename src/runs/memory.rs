//! A pull request's findings from one run to the next. The database says what was found; the
//! conversation says what people have done with it since.

use std::collections::HashMap;

use super::{Attempt, RunError};
use crate::conversation::{Baseline, Conversation, Draft, Known, Stamp, State};
use crate::finding::Finding;
use crate::github::{Client, Person, Scope};
use crate::policy::Reading;
use crate::repo::Snapshot;
use crate::report::Report;
use crate::report::posts::Posted;
use crate::store::{PullId, Store};
use crate::teams::Background;

pub(super) struct Memory<'a> {
    attempt: &'a Attempt<'a>,
    store: &'a Store,
    pull: PullId,
}

impl Attempt<'_> {
    pub(super) fn memory(&self) -> Memory<'_> {
        let pull = PullId { repository: self.target.repository_id, number: self.target.pull.number };
        Memory { attempt: self, store: &self.service.store, pull }
    }
}

impl Memory<'_> {
    pub(super) async fn is_paused(&self) -> Result<bool, RunError> {
        Ok(self.store.pull(self.pull).await?.paused_by.is_some())
    }

    pub(super) async fn set_paused_by(&self, login: Option<&str>) -> Result<(), RunError> {
        Ok(self.store.set_paused_by(self.pull, login).await?)
    }

    pub(super) async fn baseline(&self) -> Result<Option<Baseline>, RunError> {
        Ok(self.store.pull(self.pull).await?.baseline.as_deref().map(serde_json::from_str).transpose()?)
    }

    pub(super) async fn set_baseline(&self, baseline: &Baseline) -> Result<(), RunError> {
        self.attempt.journal.check_lease().await?;
        Ok(self.store.set_baseline(self.pull, &serde_json::to_string(baseline)?).await?)
    }

    /// Whether or not the findings are ever posted, no others get their numbers.
    pub(super) async fn reserve_numbers(&self, report: &Report) -> Result<(), RunError> {
        let Some(last) = report.findings.last() else { return Ok(()) };
        Ok(self.store.set_last_number(self.pull, last.number).await?)
    }

    pub(super) async fn findings(&self) -> Result<Vec<Known>, RunError> {
        let stored = self.store.findings(self.pull).await?;
        let read = stored.iter().map(|stored| {
            let known: Known = serde_json::from_str(&stored.known)?;
            let dismissal = stored.dismissal.as_deref().map(serde_json::from_str).transpose()?;
            Ok(Known { state: dismissal.unwrap_or(known.state), ..known })
        });
        read.collect()
    }

    pub(super) async fn put(&self, known: &Known) -> Result<(), RunError> {
        self.attempt.journal.check_lease().await?;
        Ok(self.store.put_finding(self.pull, known.finding.number, &serde_json::to_string(known)?).await?)
    }

    pub(super) async fn dismiss(&self, number: usize, by: &str, reason: &str) -> Result<(), RunError> {
        let dismissal = State::Dismissed { by: by.to_owned(), reason: reason.to_owned() };
        Ok(self.store.dismiss_finding(self.pull, number, &serde_json::to_string(&dismissal)?).await?)
    }

    /// All but the tickets. `reader` is the account that will post, so that its own draft is seen.
    pub(super) async fn background(
        &self,
        reader: &Client,
        settings: Reading,
    ) -> Result<Background, RunError> {
        let conversation =
            reader.conversation(&self.attempt.target.pull, Some(self.attempt.slug().await?)).await?;
        let mut known = Vec::new();
        for finding in self.findings().await? {
            known.extend(self.if_said(finding, &conversation).await?);
        }
        self.heed_resolutions(&mut known, &conversation).await?;
        let lessons = self.store.lessons(self.pull.repository).await?;
        Ok(Background {
            settings,
            lessons: lessons.into_iter().map(|lesson| lesson.text).collect(),
            conversation,
            known,
            last_number: self.store.pull(self.pull).await?.last_number as usize,
            tickets: Vec::new(),
        })
    }

    /// `None` for a finding in a draft that was discarded, or that the reader cannot see.
    async fn if_said(
        &self,
        mut known: Known,
        conversation: &Conversation,
    ) -> Result<Option<Known>, RunError> {
        let (State::Drafted, Some(draft)) = (&known.state, &known.draft) else { return Ok(Some(known)) };
        let overview = conversation.threads.iter().find(|thread| draft.is_listed_in(thread));
        let (thread, state) = match (conversation.thread_of(&known), overview) {
            (Some(thread), _) => (thread, State::Open),
            (None, Some(overview)) => {
                (overview, if draft.has_comment { State::PassedOver } else { State::Open })
            }
            (None, None) => return Ok(None),
        };
        if !thread.opening.pending {
            (known.state, known.url) = (state, Some(thread.opening.url.clone()));
            self.put(&known).await?;
        }
        Ok(Some(known))
    }

    /// This is not stored, so a maintainer who opens the thread again has the finding back.
    async fn heed_resolutions(
        &self,
        known: &mut [Known],
        conversation: &Conversation,
    ) -> Result<(), RunError> {
        let github = self.attempt.client(Scope::Conversation).await?;
        let mut may_write = HashMap::new();
        for known in known.iter_mut().filter(|known| known.state == State::Open) {
            let resolved = conversation.thread_of(known).filter(|thread| thread.resolved);
            let Some(by) = resolved.and_then(|thread| thread.resolved_by.as_ref()) else { continue };
            if !may_write.contains_key(by) {
                may_write.insert(by, github.may_write(&self.attempt.target.pull, by).await?);
            }
            if may_write[by] {
                known.state = State::Dismissed { by: by.clone(), reason: String::new() };
            }
        }
        Ok(())
    }

    /// Keeps a report's findings, as they were posted by the App or into the draft of a `person`.
    pub(super) async fn add_findings(
        &self,
        snapshot: &Snapshot,
        report: &Report,
        posted: &Posted,
        person: Option<&Person>,
    ) -> Result<(), RunError> {
        let known = |finding: &Finding, state| Known {
            finding: finding.clone(),
            commit: snapshot.commits.head.clone(),
            url: None,
            draft: None,
            checked: Stamp::new(snapshot, &finding.place),
            state,
        };
        for finding in &report.findings {
            let draft = person.map(|person| Draft {
                login: person.login.clone(),
                overview: self.attempt.key.to_owned(),
                has_comment: posted.comments.contains_key(&finding.number),
            });
            self.put(&match draft {
                Some(_) => Known { draft, ..known(finding, State::Drafted) },
                None => Known {
                    url: posted.url_of(finding.number).map(str::to_owned),
                    ..known(finding, State::Open)
                },
            })
            .await?;
        }
        for finding in &report.passed_over {
            self.put(&known(finding, State::PassedOver)).await?;
        }
        Ok(())
    }

    /// Keeps what a report made of the earlier findings.
    pub(super) async fn update_findings(&self, report: &Report) -> Result<(), RunError> {
        for known in self.findings().await?.into_iter().filter(|known| known.state == State::Open) {
            if let Some(assessment) =
                report.assessments.iter().find(|assessment| assessment.finding == Some(known.finding.number))
            {
                let state = assessment.closes().map_or(State::Open, |(_, state)| state);
                self.put(&Known { checked: assessment.stamp.clone(), state, ..known }).await?;
            }
        }
        Ok(())
    }
}
