//! Gathers a team's [`Background`]: the findings from the database, updated with what people have done with
//! them in the conversation.

use super::{Attempt, RunError};
use crate::conversation::{AuthorKind, Conversation, FindingState, Marker, Stance, TrackedFinding};
use crate::github::{Client, TokenScope};
use crate::policy::LoadedPolicy;
use crate::teams::Background;

impl Attempt<'_> {
    /// Gathers everything but the tickets. `reader` is the account that will post, so it sees its own draft.
    pub(crate) async fn background(
        &self,
        reader: &Client,
        settings: LoadedPolicy,
    ) -> Result<Background, RunError> {
        let memory = self.memory();
        let mut conversation = reader.conversation(&self.target.pull).await?;
        self.client(TokenScope::Conversation)
            .await?
            .discount_outsiders(&self.target.pull, &mut conversation)
            .await?;

        let (all, mut known) = (memory.findings().await?, Vec::new());
        for finding in &all {
            let Some(said) = with_draft_state(finding, &all, &conversation) else { continue };
            let mut said = closed_by_draft(said, &conversation);
            if said.state != finding.state {
                memory.put(&said).await?;
            }
            // This dismissal is not stored, so reopening the thread reopens the finding.
            let resolver = conversation.thread_of(&said).and_then(|thread| thread.resolved_by.clone());
            if let (FindingState::Open, Some(by)) = (&said.state, resolver) {
                said.state = FindingState::Dismissed { by, reason: String::new() };
            }
            known.push(said);
        }
        Ok(Background {
            settings,
            lessons: self.lessons().await?,
            conversation,
            known,
            last_number: memory.last_number().await?,
            looks: memory.notes().await?.looks,
            tickets: Vec::new(),
        })
    }

    pub(crate) async fn lessons(&self) -> Result<Vec<String>, RunError> {
        let lessons = self.service.store.lessons(self.target.repository_id).await?;
        Ok(lessons.into_iter().map(|lesson| lesson.text).collect())
    }
}

/// Closes an open finding if a person has submitted a draft review that calls it addressed or wrong.
fn closed_by_draft(known: TrackedFinding, conversation: &Conversation) -> TrackedFinding {
    let said = conversation.thread_of(&known).into_iter().flat_map(|thread| &thread.replies);
    let mut stances = said.filter(|reply| !reply.pending).filter_map(|reply| match &reply.marker {
        Some(Marker::Stance { stance, stamp, .. }) => Some((reply.voice, *stance, stamp.clone())),
        _ => None,
    });
    match stances
        .next_back()
        .filter(|(voice, ..)| *voice != AuthorKind::App && known.state == FindingState::Open)
    {
        Some((_, Stance::Addressed, checked)) => {
            TrackedFinding { state: FindingState::Fixed, checked, ..known }
        }
        Some((_, Stance::Disagree, _)) => TrackedFinding { state: FindingState::Withdrawn, ..known },
        _ => known,
    }
}

/// Updates a drafted finding's state from the conversation. `None` if its draft is discarded or not visible.
fn with_draft_state(
    known: &TrackedFinding,
    all: &[TrackedFinding],
    conversation: &Conversation,
) -> Option<TrackedFinding> {
    let (FindingState::Drafted, Some(draft)) = (&known.state, &known.draft) else {
        return Some(known.clone());
    };
    let overview = conversation.threads.iter().find(|thread| draft.is_listed_in(thread));
    let own = conversation.thread_of(known).or(overview.filter(|_| !draft.has_comment));
    let mut siblings =
        all.iter().filter(|other| other.draft.as_ref().is_some_and(|other| other.overview == draft.overview));
    // If only the rest of its draft is there, the person removed this finding.
    let opening =
        &own.or(overview).or_else(|| siblings.find_map(|sibling| conversation.thread_of(sibling)))?.opening;
    Some(match own {
        _ if opening.pending => known.clone(),
        Some(_) => {
            TrackedFinding { state: FindingState::Open, url: Some(opening.url.clone()), ..known.clone() }
        }
        None => TrackedFinding { state: FindingState::PassedOver, ..known.clone() },
    })
}
