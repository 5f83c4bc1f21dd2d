//! Helpers that do not depend on the rest of the crate.

pub(crate) mod disk;
pub(crate) mod escape;
pub(crate) mod glob;
pub(crate) mod selection;
pub(crate) mod shutdown;
pub(crate) mod text;
pub(crate) mod yaml;
