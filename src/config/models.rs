//! Turns `provider/model` names and their settings into models that can be called.

use std::collections::HashMap;
use std::num::NonZeroU32;

use reqwest::header::HeaderName;
use secrecy::ExposeSecret;
use url::Url;

use super::table::variable;
use super::{SettingsError, Sources};
use crate::model::{LimitField, Model, Models, PROVIDERS, Price, Provider};
use crate::{teams, text};

const LARGEST_DEFAULT_OUTPUT: u32 = 32_000;
const SMALLEST_WINDOW: u32 = 4096;

pub(super) fn read(sources: &Sources) -> Result<Models, SettingsError> {
    let name = match sources.get::<String>("model")? {
        Some(name) if name.eq_ignore_ascii_case("none") => return Ok(Models::declined()),
        Some(name) => name,
        None => match model_by_key(sources)? {
            Some(name) => name,
            None if sources.has("fallback_model") => {
                return Err(sources.missing("model", "a fallback is set, but no main model"));
            }
            None => return Ok(Models::default()),
        },
    };
    let (main_provider, _) = split(sources, "model", &name)?;
    let build = |setting, name: &str| {
        let (provider, name) = split(sources, setting, name)?;
        let shares_main = provider.name == main_provider.name;
        let access = match setting {
            "fallback_model" => {
                Access::second(sources, "fallback_model_url", "fallback_model_key", shares_main)
            }
            _ if shares_main => Access::Main,
            _ => Access::Providers,
        };
        model(sources, provider, name, access)
    };

    let mut by_role = HashMap::new();
    for (role, name) in sources.pairs("role_models")? {
        if !teams::roles().any(|known| known == role) {
            let hint = text::did_you_mean(&role, teams::roles());
            return Err(sources.invalid("role_models", format!("there is no role `{role}`{hint}")));
        }
        by_role.insert(role, build("role_models", &name)?);
    }
    let fallback = sources.get::<String>("fallback_model")?;
    if fallback.is_none() && (sources.has("fallback_model_url") || sources.has("fallback_model_key")) {
        return Err(sources.missing("fallback_model", "its URL or key is set, but not which model to use"));
    }
    let fallback = fallback.map(|name| build("fallback_model", &name)).transpose()?;
    Ok(Models::new(build("model", &name)?, by_role, fallback))
}

/// The model that scores findings in `conclave eval`. It needs no main model.
pub(crate) fn judge(sources: &Sources, models: &Models) -> Result<Option<Model>, SettingsError> {
    let Some(name) = sources.get::<String>("judge_model")? else {
        if sources.has("judge_model_url") || sources.has("judge_model_key") {
            return Err(sources.missing("judge_model", "its URL or key is set, but not which model to use"));
        }
        return Ok(None);
    };
    if name.eq_ignore_ascii_case("none") {
        return Ok(None);
    }
    let (provider, name) = split(sources, "judge_model", &name)?;
    let shares_main = models.main().is_some_and(|main| main.provider.name == provider.name);
    let access = Access::second(sources, "judge_model_url", "judge_model_key", shares_main);
    model(sources, provider, name, access).map(Some)
}

fn model_by_key(sources: &Sources) -> Result<Option<String>, SettingsError> {
    for provider in PROVIDERS {
        if let (Some(model), Some(variable)) = (provider.default_model, provider.key_variable)
            && sources.foreign_secret(variable)?.is_some()
            // That key may be for anyone, so it must not go to a provider that was only guessed.
            && sources.secret("model_key")?.is_none()
        {
            return Ok(Some(format!("{}/{model}", provider.name)));
        }
    }
    if sources.get::<Url>("model_url")?.is_some() || sources.secret("model_key")?.is_some() {
        return Err(sources.missing("model", "a model's URL or key is set, but not which model to use"));
    }
    Ok(None)
}

fn split<'a>(
    sources: &Sources,
    setting: &str,
    name: &'a str,
) -> Result<(&'static Provider, &'a str), SettingsError> {
    let known = name.split_once('/').filter(|(_, model)| !model.is_empty()).and_then(|(provider, model)| {
        Some((PROVIDERS.iter().find(|known| known.name.eq_ignore_ascii_case(provider))?, model))
    });
    known.ok_or_else(|| {
        let providers = PROVIDERS.iter().map(|provider| provider.name).collect::<Vec<_>>().join(", ");
        sources.invalid(setting, format!("{name:?} is not provider/model; the providers are {providers}"))
    })
}

/// Whose address and key a model is called with. The operator's never go to another provider.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    Main,
    /// By the settings of these names.
    Own {
        url: &'static str,
        key: &'static str,
    },
    /// The provider's usual ones.
    Providers,
}

impl Access {
    /// For a model with settings of its own. On the main one's provider, it borrows what they leave out.
    fn second(sources: &Sources, url: &'static str, key: &'static str, shares_main: bool) -> Self {
        if sources.has(url) || !shares_main {
            Self::Own { url, key }
        } else if sources.has(key) {
            Self::Own { url: "model_url", key }
        } else {
            Self::Main
        }
    }

    /// The settings that may give the address and the key.
    fn settings(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Main => Some(("model_url", "model_key")),
            Self::Own { url, key } => Some((url, key)),
            Self::Providers => None,
        }
    }
}

fn model(
    sources: &Sources,
    provider: &'static Provider,
    name: &str,
    access: Access,
) -> Result<Model, SettingsError> {
    let id = format!("{}/{name}", provider.name);
    let (url_setting, key_setting) = access.settings().unzip();
    let is_main = url_setting == Some("model_url");
    let url = url_setting.map(|setting| sources.get::<Url>(setting)).transpose()?.flatten();
    let url = match (url.or_else(|| provider.url?.parse().ok()), url_setting) {
        (Some(url), _) if matches!(url.scheme(), "http" | "https") => url,
        (Some(_), Some(setting)) => {
            return Err(sources.invalid(setting, "it must start with http:// or https://"));
        }
        (None, Some(setting)) => {
            return Err(sources.missing(setting, format!("{id} has no address of its own")));
        }
        (_, None) => {
            let why = format!("{id} needs a URL, which only the main model's provider can have");
            return Err(sources.invalid("role_models", why));
        }
    };

    let mut key = key_setting.map(|setting| sources.secret(setting)).transpose()?.flatten();
    if let (None, Some(usual)) = (&key, provider.key_variable) {
        key = Some(sources.foreign_secret(usual)?.ok_or_else(|| {
            let or = key_setting.map(|setting| format!(" or {}", variable(setting))).unwrap_or_default();
            SettingsError(format!("set {usual}{or}: {id} needs a key"))
        })?);
    }
    if key.as_ref().is_some_and(|key| !key.expose_secret().bytes().all(|byte| byte.is_ascii_graphic())) {
        return Err(SettingsError(format!("the key for {id} holds a space or a character that no key has")));
    }

    let context_window = sources.get("context_window")?.unwrap_or(provider.context_window);
    if context_window < SMALLEST_WINDOW {
        return Err(
            sources.invalid("context_window", format!("a review needs at least {SMALLEST_WINDOW} tokens"))
        );
    }
    let mut price = Price::listed(&id);
    for (model, figures) in sources.pairs("model_prices")? {
        let given = figures.parse().map_err(|why| sources.invalid("model_prices", why))?;
        let (priced_provider, priced_name) = split(sources, "model_prices", &model)?;
        price =
            if (priced_provider.name, priced_name) == (provider.name, name) { Some(given) } else { price };
    }
    Ok(Model {
        provider,
        name: name.to_owned(),
        url,
        key,
        auth_header: sources
            .get("model_auth_header")?
            .filter(|_| is_main)
            .unwrap_or(HeaderName::from_static(provider.auth_header)),
        limit_field: sources
            .get::<LimitField>("model_limit_field")?
            .filter(|_| is_main)
            .unwrap_or(provider.limit_field),
        calls_tools: sources.get_or_default("model_tools")?,
        retries: sources.get_or_default("model_retries")?,
        effort: sources.get("model_effort")?,
        context_window,
        max_output_tokens: sources
            .get("max_output_tokens")?
            .map_or(LARGEST_DEFAULT_OUTPUT.min(context_window / 4), NonZeroU32::get),
        price,
    })
}
