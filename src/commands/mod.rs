//! The commands. Each folder holds one: its team, prompts, options, report, GitHub job and subcommand.

pub(crate) mod ask;
pub(crate) mod contribute;
pub(crate) mod control;
pub(crate) mod custom;
pub(crate) mod diagnose;
pub(crate) mod doctor;
pub(crate) mod e2e;
pub(crate) mod eval;
pub(crate) mod fix;
pub(crate) mod gate;
pub(crate) mod review;
pub(crate) mod teach;
pub(crate) mod write;
