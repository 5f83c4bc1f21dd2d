//! Holds the binary to what each release offered and stored, as recorded in `tests/fixtures/release-*`.
//!
//! These tests only run the binary. When one fails, mend the product: a recording is never edited.

mod command_line;
mod database;
mod json;
mod outputs;
mod record;
mod service;
mod settings;
mod stored;
mod story;

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::support::{Output, conclave};

/// One release's folder of fixtures.
struct Release {
    name: String,
}

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

impl Release {
    fn all() -> Vec<Self> {
        let names =
            std::fs::read_dir(fixtures()).unwrap().map(|it| it.unwrap().file_name().into_string().unwrap());
        let all = Vec::from_iter(names.filter(|name| name.starts_with("release-")).map(|name| Self { name }));
        assert!(!all.is_empty(), "no release is recorded");
        all
    }

    fn text(&self, file: &str) -> String {
        std::fs::read_to_string(fixtures().join(&self.name).join(file))
            .unwrap_or_else(|error| panic!("cannot read {}/{file}: {error}", self.name))
    }

    fn read<T: DeserializeOwned>(&self, file: &str) -> T {
        serde_json::from_str(&self.text(file))
            .unwrap_or_else(|error| panic!("cannot read {}/{file}: {error}", self.name))
    }

    /// Leaves out the names of temporary folders.
    fn write_text(&self, file: &str, text: &str) {
        let temporary = format!(r"{}/\.tmp\w+", regex::escape(&std::env::temp_dir().display().to_string()));
        let text = regex::Regex::new(&temporary).unwrap().replace_all(text, "HOME");
        let path = fixtures().join(&self.name).join(file);
        assert!(!path.exists(), "{}/{file} is recorded already", self.name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, &*text).unwrap();
    }

    fn write(&self, file: &str, value: &impl Serialize) {
        self.write_text(file, &(serde_json::to_string_pretty(value).unwrap() + "\n"));
    }

    /// Fails with all that is `broken` of a promise.
    #[track_caller]
    fn assert_kept(&self, promise: &str, broken: &[String]) {
        assert!(broken.is_empty(), "{} promised that {promise}, but:\n- {}", self.name, broken.join("\n- "));
    }
}

/// Runs the binary in `home`, with no settings but `environment`.
async fn run(home: &Path, arguments: &[impl AsRef<str>], environment: &[(&str, &str)]) -> Output {
    let mut command = conclave(home);
    command.args(arguments.iter().map(AsRef::as_ref)).envs(environment.iter().copied());
    Output::of(command).await
}
