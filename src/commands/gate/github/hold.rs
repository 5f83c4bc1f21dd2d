//! Decides whether an automatic gate may send a pull request to a model.

use super::{GateCause, GateRun};
use crate::commands::gate::report::Hold;
use crate::github::{PullRequest, is_bot_login};
use crate::policy::GatePolicy;
use crate::runs::RunError;

impl GateRun<'_> {
    pub(super) async fn hold(
        &self,
        pull: &PullRequest,
        policy: &GatePolicy,
    ) -> Result<Option<Hold>, RunError> {
        let attempt = self.attempt;
        let (GateCause::Event { sender } | GateCause::Push { sender }) = &self.job.cause else {
            return Ok(None);
        };
        match sender {
            _ if attempt.service.settings.models.main().is_none() => return Ok(None),
            _ if pull.draft => return Ok(Some(Hold::Draft)),
            _ if attempt.memory().is_paused().await? => return Ok(Some(Hold::Paused)),
            // The App pushed a fix, which someone with write access wanted.
            Some(sender) if attempt.is_app(sender).await? => return Ok(None),
            _ => {}
        }
        let Some(author) = pull.opener() else { return Ok(Some(Hold::Outsider)) };
        for login in std::iter::once(author).chain(sender.as_deref().filter(|sender| *sender != author)) {
            if is_bot_login(login) || (login == author && pull.author().is_none()) {
                if !policy.has_bot(login) {
                    return Ok(Some(Hold::Bot(login.to_owned())));
                }
            } else if !self.github.may_write(&attempt.target.pull, login).await? {
                return Ok(Some(Hold::Outsider));
            }
        }
        Ok(None)
    }
}
