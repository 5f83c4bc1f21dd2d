//! Shared by the teams that edit code: where they may edit, the commands that check edits, and the validator.

pub(crate) mod bounds;
pub(crate) mod commands;
pub(crate) mod outcome;
pub(crate) mod trial;
pub(crate) mod validator;
