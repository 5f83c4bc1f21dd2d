//! Gathers what a team knows besides the change. The database says what was found; the conversation
//! says what people have done with it since.

use std::collections::HashMap;

use super::{Attempt, RunError};
use crate::conversation::{Conversation, Known, State, Voice};
use crate::github::{Client, Scope};
use crate::policy::Reading;
use crate::teams::Background;

impl Attempt<'_> {
    /// All but the tickets. `reader` is the account that will post, so that its own draft is seen.
    pub(super) async fn background(
        &self,
        reader: &Client,
        settings: Reading,
    ) -> Result<Background, RunError> {
        let memory = self.memory();
        let mut conversation = reader.conversation(&self.target.pull, Some(self.slug().await?)).await?;
        self.discount_outsiders(&mut conversation).await?;

        let (all, mut known) = (memory.findings().await?, Vec::new());
        for finding in &all {
            let Some(mut said) = as_said(finding, &all, &conversation) else { continue };
            if said.state != finding.state {
                memory.put(&said).await?;
            }
            // This is not stored, so a maintainer who opens the thread again has the finding back.
            let resolver = conversation.thread_of(&said).and_then(|thread| thread.resolved_by.clone());
            if let (State::Open, Some(by)) = (&said.state, resolver) {
                said.state = State::Dismissed { by, reason: String::new() };
            }
            known.push(said);
        }
        let lessons = self.service.store.lessons(self.target.repository_id).await?;
        Ok(Background {
            settings,
            lessons: lessons.into_iter().map(|lesson| lesson.text).collect(),
            conversation,
            known,
            last_number: memory.last_number().await?,
            looks: memory.notes().await?.looks,
            tickets: Vec::new(),
        })
    }

    /// An author can resolve any thread on their pull request, and anyone can type a marker. Neither
    /// counts without write access.
    async fn discount_outsiders(&self, conversation: &mut Conversation) -> Result<(), RunError> {
        let mut access =
            Access { attempt: self, github: self.client(Scope::Conversation).await?, known: HashMap::new() };
        for thread in &mut conversation.threads {
            if !thread.resolved || !access.may_write(thread.resolved_by.as_deref()).await? {
                thread.resolved_by = None;
            }
            for reply in thread.replies.iter_mut().filter(|reply| reply.marker.is_some()) {
                let is_ours = match reply.voice {
                    Voice::App | Voice::Reader => true,
                    Voice::Person => access.may_write(reply.author.as_deref()).await?,
                    Voice::OtherBot => false,
                };
                reply.marker.take_if(|_| !is_ours);
            }
        }
        Ok(())
    }
}

/// Asks about each person once.
struct Access<'a> {
    attempt: &'a Attempt<'a>,
    github: Client,
    known: HashMap<String, bool>,
}

impl Access<'_> {
    async fn may_write(&mut self, login: Option<&str>) -> Result<bool, RunError> {
        let Some(login) = login.filter(|login| !login.ends_with("[bot]")) else { return Ok(false) };
        if !self.known.contains_key(login) {
            self.known
                .insert(login.to_owned(), self.github.may_write(&self.attempt.target.pull, login).await?);
        }
        Ok(self.known[login])
    }
}

/// `None` for a finding in a draft that was discarded, or that the reader cannot see.
fn as_said(known: &Known, all: &[Known], conversation: &Conversation) -> Option<Known> {
    let (State::Drafted, Some(draft)) = (&known.state, &known.draft) else { return Some(known.clone()) };
    let overview = conversation.threads.iter().find(|thread| draft.is_listed_in(thread));
    let own = conversation.thread_of(known).or(overview.filter(|_| !draft.has_comment));
    let mut siblings =
        all.iter().filter(|other| other.draft.as_ref().is_some_and(|other| other.overview == draft.overview));
    // If the rest of its draft is there, the person has taken it out.
    let opening =
        &own.or(overview).or_else(|| siblings.find_map(|sibling| conversation.thread_of(sibling)))?.opening;
    Some(match own {
        _ if opening.pending => known.clone(),
        Some(_) => Known { state: State::Open, url: Some(opening.url.clone()), ..known.clone() },
        None => Known { state: State::PassedOver, ..known.clone() },
    })
}
