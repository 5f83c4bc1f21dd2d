//! Reviews. REST can make a draft, but cannot add to one.

use serde::Deserialize;

use super::{Call, Text, ok};
use crate::github::json;
use crate::github::refusal::{Refusal, Result};
use crate::github::server::exchange::Reply;
use crate::github::switches::Rejection;
use crate::github::world::pulls::Key;
use crate::github::world::reviews::{NewReview, ReviewEvent, StoredReview};

fn find(call: &Call, key: Key, id: u64) -> Result<StoredReview> {
    let review =
        call.world.reviews.get(&id).filter(|review| review.pull == key && review.is_visible_to(call.caller));
    review.cloned().ok_or_else(Refusal::not_found)
}

pub fn list(call: &Call, key: Key) -> Result<Reply> {
    let visible = call.world.reviews_of(key).filter(|review| review.is_visible_to(call.caller));
    call.page(visible, |review| Ok(json::review(call.world, review)))
}

pub fn get(call: &Call, key: Key, id: u64) -> Result<Reply> {
    ok(&json::review(call.world, &find(call, key, id)?))
}

pub fn comments(call: &Call, key: Key, id: u64) -> Result<Reply> {
    find(call, key, id)?;
    call.page(call.world.comments_in(id), |comment| Ok(json::review_comment(call.world, comment)?))
}

pub fn create(call: &mut Call, key: Key) -> Result<Reply> {
    let new: NewReview = call.incoming.json()?;
    if new.event.is_none() {
        call.world.authorize_drafting(call.caller)?;
    }
    let id = call.world.create_review(key, call.caller.login()?, new, Rejection::Refuse)?;
    get(call, key, id)
}

pub fn submit(call: &mut Call, key: Key, id: u64) -> Result<Reply> {
    #[derive(Deserialize)]
    struct Input {
        event: ReviewEvent,
        body: Option<String>,
    }
    find(call, key, id)?;
    let Input { event, body } = call.incoming.json()?;
    call.world.submit_review(id, event, body)?;
    get(call, key, id)
}

pub fn update(call: &mut Call, key: Key, id: u64) -> Result<Reply> {
    call.world.authorize_edit(call.caller, key.repo, &find(call, key, id)?.author)?;
    let Text { body } = call.incoming.json()?;
    call.world.update_review(id, call.caller.login()?, body)?;
    get(call, key, id)
}

pub fn dismiss(call: &mut Call, key: Key, id: u64) -> Result<Reply> {
    #[derive(Deserialize)]
    struct Input {
        message: String,
    }
    find(call, key, id)?;
    call.world.authorize_dismissing(call.caller, key.repo)?;
    let Input { message } = call.incoming.json()?;
    call.world.check_body("PullRequestReview", &message)?;
    call.world.dismiss_review(id, call.caller.login()?)?;
    get(call, key, id)
}

pub fn delete(call: &mut Call, key: Key, id: u64) -> Result<Reply> {
    let review = find(call, key, id)?;
    call.world.delete_review(id)?;
    ok(&json::review(call.world, &review))
}
