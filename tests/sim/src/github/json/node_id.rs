//! The opaque ids by which GraphQL knows objects.

use base64::prelude::*;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Account,
    App,
    CheckRun,
    CheckSuite,
    Comment,
    Deployment,
    DeploymentStatus,
    Installation,
    Issue,
    Label,
    Pull,
    Reaction,
    Repository,
    Review,
    ReviewComment,
    Thread,
}

const PREFIXES: [(Kind, &str); 16] = [
    (Kind::Account, "U"),
    (Kind::App, "A"),
    (Kind::CheckRun, "CR"),
    (Kind::CheckSuite, "CS"),
    (Kind::Comment, "IC"),
    (Kind::Deployment, "DE"),
    (Kind::DeploymentStatus, "DES"),
    (Kind::Installation, "IN"),
    (Kind::Issue, "I"),
    (Kind::Label, "LA"),
    (Kind::Pull, "PR"),
    (Kind::Reaction, "REA"),
    (Kind::Repository, "R"),
    (Kind::Review, "PRR"),
    (Kind::ReviewComment, "PRRC"),
    (Kind::Thread, "PRRT"),
];

impl Kind {
    pub fn node_id(self, id: u64) -> String {
        let (_, prefix) = PREFIXES.iter().find(|(kind, _)| *kind == self).expect("every kind has a prefix");
        format!("{prefix}_{}", BASE64_URL_SAFE_NO_PAD.encode(id.to_be_bytes()))
    }

    pub fn parse(node_id: &str) -> Option<(Self, u64)> {
        let (prefix, encoded) = node_id.split_once('_')?;
        let (kind, _) = PREFIXES.iter().find(|(_, known)| *known == prefix)?;
        Some((*kind, u64::from_be_bytes(BASE64_URL_SAFE_NO_PAD.decode(encoded).ok()?.try_into().ok()?)))
    }
}
