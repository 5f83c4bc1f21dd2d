//! Discounts thread resolutions and markers from people without write access. An author can resolve any
//! thread on their own pull request, and anyone can type a marker.

use std::collections::HashMap;

use super::{Client, Error, PullRef, is_bot_login};
use crate::conversation::{AuthorKind, Conversation};

impl Client {
    pub(crate) async fn discount_outsiders(
        &self,
        pull: &PullRef,
        conversation: &mut Conversation,
    ) -> Result<(), Error> {
        let mut access = Access { github: self, pull, known: HashMap::new() };
        for thread in &mut conversation.threads {
            if !thread.resolved || !access.may_write(thread.resolved_by.as_deref()).await? {
                thread.resolved_by = None;
            }
            for reply in thread.replies.iter_mut().filter(|reply| reply.marker.is_some()) {
                let is_ours = match reply.voice {
                    AuthorKind::App | AuthorKind::Reader => true,
                    AuthorKind::Person => access.may_write(reply.author.as_deref()).await?,
                    AuthorKind::OtherBot => false,
                };
                reply.marker.take_if(|_| !is_ours);
            }
        }
        Ok(())
    }
}

/// Caches who has write access, so that GitHub is asked about each person once.
struct Access<'a> {
    github: &'a Client,
    pull: &'a PullRef,
    known: HashMap<String, bool>,
}

impl Access<'_> {
    async fn may_write(&mut self, login: Option<&str>) -> Result<bool, Error> {
        let Some(login) = login.filter(|login| !is_bot_login(login)) else { return Ok(false) };
        if !self.known.contains_key(login) {
            let may_write = match self.github.may_write(self.pull, login).await {
                // GitHub may refuse this query if the token's owner has only read access.
                Err(Error::Refused { status: 403, .. }) => false,
                answer => answer?,
            };
            self.known.insert(login.to_owned(), may_write);
        }
        Ok(self.known[login])
    }
}
