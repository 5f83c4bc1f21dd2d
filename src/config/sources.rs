//! Looks a setting up in the flags, then the environment, then `conclave.toml`, then what setup stored.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::ArgMatches;
use secrecy::{ExposeSecret, SecretString};

use super::table::{SETTINGS, Setting, SettingScope, flag, variable};
use super::{SettingsError, stored};
use crate::github::Host;
use crate::model::{Key, PROVIDERS};
use crate::secrets;
use crate::util::text;

const FILE_NAME: &str = "conclave.toml";
const JIRA_PREFIX: &str = "jira_";

#[derive(Clone)]
struct Given {
    value: String,
    /// Where the value came from, as error messages name it.
    origin: String,
}

type Layer = HashMap<String, Given>;

#[derive(Clone)]
pub(crate) struct Sources {
    /// The flags, environment, file and values stored by setup, in order of precedence.
    layers: [Layer; 4],
    environment: HashMap<String, String>,
    file: Option<PathBuf>,
    /// One `Sources` for each `[[jira]]` table of the file, with its keys as the `jira_*` settings.
    pub(super) jira_tables: Vec<Sources>,
    /// The table's name in error messages, if this is one of the `jira_tables`.
    table: Option<String>,
}

impl Sources {
    pub(crate) fn gather(scope: SettingScope, flags: &ArgMatches) -> Result<Self, SettingsError> {
        let environment: HashMap<String, String> = std::env::vars_os()
            .filter_map(|(name, value)| Some((name.into_string().ok()?, value.into_string().ok()?)))
            .filter(|(_, value)| !value.trim().is_empty())
            .collect();
        let from_flag = |name: &str| {
            flags.try_get_one::<String>(name).ok().flatten().filter(|value| !value.trim().is_empty()).cloned()
        };
        let named = from_flag("config").or_else(|| environment.get(&variable("config")).cloned());
        let path = named.map(PathBuf::from).or_else(|| default_file(scope));
        let (file, jira_tables) = path.as_deref().map(read_file).transpose()?.unwrap_or_default();
        let flags =
            layer(|name| Some(Given { value: from_flag(name)?, origin: format!("--{}", flag(name)) }));
        let variables = layer(|name| {
            Some(Given { value: environment.get(&variable(name))?.clone(), origin: variable(name) })
        });
        let is_from_setup = path.as_deref().is_some_and(stored::is_at);
        let (file, stored) = if is_from_setup { (Layer::new(), Some(file)) } else { (file, None) };
        let layers = [flags, variables, file, Layer::new()];
        let sources = Self { layers, environment, file: path, jira_tables, table: None };
        match stored {
            Some(stored) => sources.above(stored),
            None if scope == SettingScope::Server => sources.with_stored(),
            None => Ok(sources),
        }
    }

    /// Returns these sources plus the settings that setup has stored, if any.
    fn with_stored(&self) -> Result<Self, SettingsError> {
        let path = stored::path(&super::data_dir(self)?);
        // An unreadable file must not be treated as missing, or setup would open again.
        match std::fs::metadata(&path) {
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) => {
                Ok(self.clone())
            }
            _ => self.above(read_file(&path)?.0),
        }
    }

    /// Returns the sources as they would be after setup had stored `table`.
    pub(crate) fn with_draft(&self, table: toml::Table) -> Result<Self, SettingsError> {
        self.above(read_table(table, "", "the form")?)
    }

    /// Adds `stored` as the lowest layer, without any keys that were stored for a different GitHub host, App
    /// or model than the other layers name.
    fn above(&self, mut stored: Layer) -> Result<Self, SettingsError> {
        let mut sources = self.clone();
        sources.layers[3].clear();
        let app_id: Option<String> = sources.get("app_id")?;
        let is_stored = |id: &String| {
            ["app_id", "client_id"].iter().any(|name| stored.get(*name).is_some_and(|it| it.value == *id))
        };
        let stored_host = stored.get("github_url").and_then(|given| given.value.parse::<Host>().ok());
        let has_moved =
            sources.get::<Host>("github_url")?.zip(stored_host).is_some_and(|(now, then)| now != then);
        if has_moved || app_id.is_some_and(|id| !is_stored(&id)) {
            stored.retain(|name, _| stored::MODEL.contains(&name.as_str()));
        }
        if ["model", "model_url"].iter().any(|name| sources.has(name)) {
            stored.retain(|name, _| !stored::MODEL.contains(&name.as_str()));
        }
        let provider =
            stored.get("model").and_then(|model| model.value.split_once('/')).map(|(provider, _)| provider);
        let usual_key = PROVIDERS.iter().find(|it| Some(it.name) == provider).and_then(|it| it.key_variable);
        if let Some(variable) = usual_key.filter(|_| !stored.contains_key("model_url"))
            && sources.foreign_secret(variable)?.is_some()
        {
            stored.remove("model_key");
        }
        sources.layers[3] = stored;
        Ok(sources)
    }

    pub(crate) fn has(&self, name: &str) -> bool {
        self.given(name).is_some()
    }

    /// Returns the setting's value with the highest precedence, and whether it is in the `_file` form.
    fn given(&self, name: &str) -> Option<(&Given, bool)> {
        self.layers.iter().find_map(|layer| {
            let plain = layer.get(name).map(|given| (given, false));
            plain.or_else(|| Some((layer.get(&format!("{name}_file"))?, true)))
        })
    }

    pub(crate) fn get<T: FromStr<Err: Display>>(&self, name: &str) -> Result<Option<T>, SettingsError> {
        let parse = |(given, _): (&Given, bool)| {
            given
                .value
                .trim()
                .parse()
                .map_err(|error| self.invalid(name, format!("{error} (got {:?})", given.value)))
        };
        self.given(name).map(parse).transpose()
    }

    pub(crate) fn get_or_default<T: FromStr<Err: Display>>(&self, name: &str) -> Result<T, SettingsError> {
        let default = || SETTINGS.iter().find(|setting| setting.name == name)?.default?.parse().ok();
        self.get(name)?.or_else(default).ok_or_else(|| self.missing(name, "it has no default"))
    }

    /// Reads a setting of the form `key=value,key=value`, which the file may give as a table.
    pub(super) fn pairs(&self, name: &str) -> Result<Vec<(String, String)>, SettingsError> {
        let pair = |pair: &String| match pair.split_once('=') {
            Some((key, value)) => Ok((key.trim().to_owned(), value.trim().to_owned())),
            None => Err(self.invalid(name, format!("{pair:?} is not of the form name=value"))),
        };
        self.list(name)?.iter().map(pair).collect()
    }

    /// Reads a setting of the form `one,two`, which the file may give as an array.
    pub(super) fn list(&self, name: &str) -> Result<Vec<String>, SettingsError> {
        let list: String = self.get(name)?.unwrap_or_default();
        Ok(list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect())
    }

    /// The settings file, and every file that a secret may be read from.
    pub(super) fn private_files(&self) -> impl Iterator<Item = PathBuf> {
        let layers = self.jira_tables.iter().chain([self]).flat_map(|sources| &sources.layers).flatten();
        let own = layers.filter(|(name, _)| name.ends_with("_file")).map(|(_, given)| &given.value);
        let is_secrets = |name: &str| {
            ["_KEY_FILE", "_TOKEN_FILE", "_TOKEN_BEDROCK_FILE"].iter().any(|ending| name.ends_with(ending))
        };
        let foreign = self.environment.iter().filter(move |(name, _)| is_secrets(name)).map(|(_, path)| path);
        own.chain(foreign).map(|path| PathBuf::from(path.trim())).chain(self.file.clone())
    }

    pub(super) fn secret(&self, name: &str) -> Result<Option<SecretString>, SettingsError> {
        let read = |(given, is_file): (&Given, bool)| secret(&given.value, is_file, &given.origin);
        self.given(name).map(read).transpose()
    }

    /// Reads a secret from a third-party variable, such as `ANTHROPIC_API_KEY`, or from its `_FILE` form.
    pub(crate) fn foreign_secret(&self, variable: &str) -> Result<Option<SecretString>, SettingsError> {
        self.foreign(variable).map(|(value, is_file, name)| secret(value, is_file, &name)).transpose()
    }

    /// Reads a model's key from the setting `name`, or as the command in `{name}_command`.
    pub(super) fn key(&self, name: &str) -> Result<Option<Key>, SettingsError> {
        match self.get(&format!("{name}_command"))? {
            Some(command) => Ok(Some(Key::Command(command))),
            None => {
                self.given(name).map(|(given, is_file)| key(&given.value, is_file, &given.origin)).transpose()
            }
        }
    }

    pub(super) fn has_key(&self, name: &str) -> bool {
        self.has(name) || self.has(&format!("{name}_command"))
    }

    /// Reads a model's key from its provider's own environment variable.
    pub(super) fn foreign_key(&self, variable: &str) -> Result<Option<Key>, SettingsError> {
        self.foreign(variable).map(|(value, is_file, name)| key(value, is_file, &name)).transpose()
    }

    /// Reads the first of these third-party variables that is set, such as `AWS_REGION`, as a plain name.
    pub(super) fn foreign_name(&self, variables: &[&str]) -> Result<Option<&str>, SettingsError> {
        let found = variables.iter().find_map(|name| Some((name, self.environment.get(*name)?.trim())));
        match found {
            Some((name, value))
                if !value.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it)) =>
            {
                Err(SettingsError(format!("{name}: it may hold only letters, digits, `-` and `_`")))
            }
            _ => Ok(found.map(|(_, value)| value)),
        }
    }

    /// The variable's value, whether that names a file, and the name under which it was found.
    fn foreign(&self, variable: &str) -> Option<(&str, bool, String)> {
        let forms = [(variable.to_owned(), false), (format!("{variable}_FILE"), true)];
        forms.into_iter().find_map(|(name, is_file)| Some((&**self.environment.get(&name)?, is_file, name)))
    }

    pub(super) fn invalid(&self, name: &str, why: impl Display) -> SettingsError {
        let origin = self.given(name).map_or_else(|| variable(name), |(given, _)| given.origin.clone());
        SettingsError(format!("{origin}: {why}"))
    }

    pub(super) fn missing(&self, name: &str, why: impl Display) -> SettingsError {
        let in_table = |table| format!("`{}` in {table}", name.trim_start_matches(JIRA_PREFIX));
        SettingsError(format!("set {}: {why}", self.table.as_ref().map_or_else(|| variable(name), in_table)))
    }
}

fn layer(look_up: impl Fn(&str) -> Option<Given>) -> Layer {
    SETTINGS
        .iter()
        .flat_map(Setting::names)
        .filter_map(|name| look_up(&name).map(|given| (name, given)))
        .collect()
}

fn secret(value: &str, is_file: bool, origin: &str) -> Result<SecretString, SettingsError> {
    let secret = if is_file {
        // The path is left out of the message, in case the secret itself was given in its place.
        text::read_file(Path::new(value.trim()))
            .map_err(|error| SettingsError(format!("{origin}: cannot read the file: {error}")))?
    } else {
        value.to_owned()
    };
    match secret.trim() {
        "" => Err(SettingsError(format!("{origin}: the secret is empty"))),
        secret => {
            secrets::own::remember(secret);
            Ok(secret.into())
        }
    }
}

/// Validates a model's key. A key file is read here to find mistakes early, and again for each model call.
fn key(value: &str, is_file: bool, origin: &str) -> Result<Key, SettingsError> {
    let secret = secret(value, is_file, origin)?;
    if !Key::is_well_formed(secret.expose_secret()) {
        return Err(SettingsError(format!("{origin}: the key holds a space or a character that no key has")));
    }
    // A pipe, as from a shell's `<(…)`, can be read only once.
    let file = std::path::absolute(value.trim()).ok().filter(|path| is_file && path.is_file());
    Ok(file.map_or(Key::Fixed(secret), Key::File))
}

/// Finds the default `conclave.toml`. Only the server looks in the current folder: the terminal runs inside
/// the branch under review, whose files must not choose where keys are sent.
fn default_file(scope: SettingScope) -> Option<PathBuf> {
    let here = (scope == SettingScope::Server).then(|| PathBuf::from(FILE_NAME));
    let personal = dirs::config_dir().map(|folder| folder.join("conclave").join(FILE_NAME));
    here.into_iter().chain(personal).find(|path| path.is_file())
}

fn read_file(path: &Path) -> Result<(Layer, Vec<Sources>), SettingsError> {
    let error = |why: String| SettingsError(format!("{}: {why}", path.display()));
    let text = text::read_file(path).map_err(|why| error(why.to_string()))?;
    // The parser's own message would print the line, which may hold a secret.
    let mut table: toml::Table = text.parse().map_err(|why: toml::de::Error| {
        let line = why.span().map_or(1, |span| text[..span.start].matches('\n').count() + 1);
        error(format!("line {line}: {}", why.message()))
    })?;

    let sites = match table.remove("jira") {
        Some(toml::Value::Array(sites)) => sites,
        site => Vec::from_iter(site),
    };
    let sites = sites.into_iter().zip(1..).map(|(site, number)| {
        let name = format!("[[jira]] table {number} of {}", path.display());
        let toml::Value::Table(site) = site else {
            return Err(error("`jira` must be written as [[jira]] tables".into()));
        };
        let layers = [Layer::new(), Layer::new(), read_table(site, JIRA_PREFIX, &name)?, Layer::new()];
        Ok(Sources {
            layers,
            environment: HashMap::new(),
            file: None,
            jira_tables: Vec::new(),
            table: Some(name),
        })
    });
    let sites = sites.collect::<Result<_, _>>()?;
    Ok((read_table(table, "", &path.display().to_string())?, sites))
}

/// Converts a TOML table to a layer. The table's keys are the names of settings without `prefix`.
fn read_table(table: toml::Table, prefix: &str, place: &str) -> Result<Layer, SettingsError> {
    let names: Vec<String> = SETTINGS.iter().flat_map(Setting::names).collect();
    let keys: Vec<&str> = names.iter().filter_map(|name| name.strip_prefix(prefix)).collect();
    let mut layer = Layer::new();
    for (key, value) in table {
        if !keys.contains(&key.as_str()) {
            let hint = text::did_you_mean(&key, keys);
            return Err(SettingsError(format!("{place}: there is no setting `{key}`{hint}")));
        }
        let (value, origin) = (flatten(&value), format!("`{key}` in {place}"));
        if !value.trim().is_empty() {
            layer.insert(format!("{prefix}{key}"), Given { value, origin });
        }
    }
    Ok(layer)
}

fn flatten(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => text.clone(),
        toml::Value::Table(table) => {
            table.iter().map(|(key, value)| format!("{key}={}", flatten(value))).collect::<Vec<_>>().join(",")
        }
        toml::Value::Array(items) => items.iter().map(flatten).collect::<Vec<_>>().join(","),
        other => other.to_string(),
    }
}
