//! The command and the button that lead to a fix.

use super::{FixOrder, Origin};
use crate::commands::fix::options::Wanted;
use crate::github::Reaction;
use crate::runs::{Intake, Lane, Order, RunError, Work};

impl Intake<'_> {
    pub(crate) async fn start_fix(&self, order: FixOrder, key: &str) -> Result<(), RunError> {
        self.take_place_of_waiting(Lane::Fix, Work::Fix(order), key).await
    }
}

impl Order<'_> {
    pub(crate) async fn fix(&self, wanted: Wanted, commit: Option<String>) -> Result<(), RunError> {
        self.react(Reaction::Eyes).await?;
        self.intake
            .start_fix(FixOrder { origin: Origin::Comment(self.comment), wanted, commit }, &self.key)
            .await
    }
}
