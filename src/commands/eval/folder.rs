//! The output folder, from which a run is resumed or scored again.

use std::collections::BTreeMap;
use std::fs::{DirBuilder, File, TryLockError};
use std::io;
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::benchmark::Subject;
use super::{EvalInputError, Reviewer};
use crate::commands::review;
use crate::config::Settings;
use crate::model::Model;
use crate::policy::Policy;
use crate::util::text;

const SETUP: &str = "setup.json";
const REVIEWS: &str = "reviews";

pub(crate) struct Folder {
    pub path: PathBuf,
    /// Locks the folder, since two runs at once would pay for every model call twice.
    _lock: File,
}

/// The settings that affect a review, by name. A run's limits are excluded, so that they can be raised.
type Setup = BTreeMap<String, String>;

impl Folder {
    /// Creates and locks the folder. Only its owner may enter it, since transcripts hold private code.
    pub(crate) fn open(path: &Path) -> Result<Self, EvalInputError> {
        let name = path.display();
        let unusable =
            |error: io::Error| EvalInputError(format!("cannot use {name} as the output folder: {error}"));
        DirBuilder::new().mode(0o700).recursive(true).create(path).map_err(unusable)?;
        let lock = File::options().create(true).append(true).open(path.join(".lock")).map_err(unusable)?;
        match lock.try_lock() {
            Ok(()) => Ok(Self { path: path.to_owned(), _lock: lock }),
            Err(TryLockError::WouldBlock) => {
                Err(EvalInputError(format!("another `conclave eval` is using {name}")))
            }
            Err(TryLockError::Error(error)) => Err(unusable(error)),
        }
    }

    /// Records the setup, or fails if the folder already holds reviews made with a different one.
    pub(crate) fn claim(&self, settings: &Settings, policy: &Policy) -> anyhow::Result<()> {
        let (file, now) = (self.path.join(SETUP), setup(settings, policy)?);
        if !self.path.join(REVIEWS).exists() {
            return Ok(write(&file, &now)?);
        }
        let name = self.path.display();
        let then: Setup = read(&file).ok_or_else(|| {
            EvalInputError(format!("{name} holds reviews but no readable {SETUP}; name another --out"))
        })?;
        let value = |setup: &Setup, what: &str| setup.get(what).map_or("none", String::as_str).to_owned();
        let mut all = ["model"].into_iter().chain(then.keys().chain(now.keys()).map(String::as_str));
        let Some(what) = all.find(|what| value(&then, what) != value(&now, what)) else { return Ok(()) };
        let (then, now) = (value(&then, what), value(&now, what));
        Err(EvalInputError(format!(
            "the reviews in {name} were made with {what} {then}, and now it is {now}; name another --out, or \
             score them as they are with --rescore"
        ))
        .into())
    }

    /// Returns the reviewers that have any work stored in the output folder at `path`.
    pub(crate) fn reviewers(path: &Path) -> Vec<Reviewer> {
        Reviewer::ALL.into_iter().filter(|it| path.join(REVIEWS).join(it.name()).is_dir()).collect()
    }

    pub(super) fn of_review(&self, reviewer: Reviewer, subject: &Subject) -> PathBuf {
        self.path.join(REVIEWS).join(reviewer.name()).join(subject.key())
    }

    pub(super) fn of_judge(&self, subject: &Subject) -> PathBuf {
        self.path.join("judge").join(subject.key())
    }

    /// Returns the file that stores the commits which GitHub gave for a pull request.
    pub(super) fn pin(&self, subject: &Subject) -> PathBuf {
        self.path.join(format!("commits/{}.json", subject.key()))
    }
}

fn setup(Settings { models, limits, .. }: &Settings, policy: &Policy) -> serde_json::Result<Setup> {
    let main = models.main();
    let mut setup = Vec::from([
        ("Conclave", Some(env!("CARGO_PKG_VERSION").to_owned())),
        ("model", main.map(Model::id)),
        ("model_effort", main.and_then(|model| model.effort.clone())),
        ("model_tools", main.map(|model| model.calls_tools.to_string())),
        ("context_window", models.context_window().map(|tokens| tokens.to_string())),
        ("related_tokens", Some(limits.related_tokens.to_string())),
        ("fallback_model", models.fallback().map(Model::id)),
        ("--settings", Some(text::digest([serde_json::to_string(policy)?]))),
    ]);
    let others = review::roles().filter_map(|role| {
        let model = models.for_role(role)?.id();
        (model != main?.id()).then(|| format!("{role}={model}"))
    });
    setup.push(("role_models", Some(Vec::from_iter(others).join(",")).filter(|list| !list.is_empty())));
    Ok(setup.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect())
}

/// Reads a JSON file. A damaged file counts as missing, so it is written again.
pub(super) fn read<T: DeserializeOwned>(file: &Path) -> Option<T> {
    serde_json::from_slice(&std::fs::read(file).ok()?).ok()
}

pub(super) fn write(file: &Path, value: &impl Serialize) -> io::Result<()> {
    text::write_file(file, &(serde_json::to_string_pretty(value)? + "\n"))
}
