//! Turns `provider/model` names and their settings into models that can be called.

use std::collections::HashMap;
use std::num::{NonZeroU32, NonZeroUsize};

use url::Url;

use super::table::variable;
use super::{SettingsError, Sources};
use crate::model::{Cloud, Key, LimitField, Model, Models, PROVIDERS, Price, Protocol, Provider, route};
use crate::policy::role;
use crate::util::text;

const MAX_DEFAULT_OUTPUT_TOKENS: u32 = 32_000;
const MIN_WINDOW: u32 = 4096;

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
        if !role::all().any(|known| known == role) {
            let hint = text::did_you_mean(&role, role::all());
            return Err(sources.invalid("role_models", format!("there is no role `{role}`{hint}")));
        }
        by_role.insert(role, build("role_models", &name)?);
    }
    let fallback = sources.get::<String>("fallback_model")?;
    if fallback.is_none() && (sources.has("fallback_model_url") || sources.has_key("fallback_model_key")) {
        return Err(sources.missing("fallback_model", "its URL or key is set, but not which model to use"));
    }
    let fallback = fallback.map(|name| build("fallback_model", &name)).transpose()?;
    Ok(Models::new(build("model", &name)?, by_role, fallback))
}

/// Returns the model that scores findings in `conclave eval`. No main model needs to be set.
pub(crate) fn judge(sources: &Sources, models: &Models) -> Result<Option<Model>, SettingsError> {
    let Some(name) = sources.get::<String>("judge_model")? else {
        if sources.has("judge_model_url") || sources.has_key("judge_model_key") {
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
            // `model_key` could be for any provider, so it must not be sent to one that was only guessed.
            && !sources.has_key("model_key")
        {
            return Ok(Some(format!("{}/{model}", provider.name)));
        }
    }
    if sources.get::<Url>("model_url")?.is_some() || sources.has_key("model_key") {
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

/// Where a model's URL and key come from. Those set for one provider are never used for another.
#[derive(Clone, Copy, PartialEq)]
enum Access {
    Main,
    /// The URL and key come from the settings with these names.
    Own {
        url: &'static str,
        key: &'static str,
    },
    /// The provider's default URL and its own key variable are used.
    Providers,
}

impl Access {
    /// Chooses the access for the fallback or judge model. If it has the main model's provider and no URL of
    /// its own, it uses the main URL, and also the main key unless it has its own.
    fn second(sources: &Sources, url: &'static str, key: &'static str, shares_main: bool) -> Self {
        if sources.has(url) || !shares_main {
            Self::Own { url, key }
        } else if sources.has_key(key) {
            Self::Own { url: "model_url", key }
        } else {
            Self::Main
        }
    }

    /// Returns the names of the settings that may give the URL and the key.
    fn settings(self) -> Option<(&'static str, &'static str)> {
        match self {
            Self::Main => Some(("model_url", "model_key")),
            Self::Own { url, key } => Some((url, key)),
            Self::Providers => None,
        }
    }
}

fn url(
    sources: &Sources,
    provider: &Provider,
    name: &str,
    given: Option<Url>,
    setting: Option<&str>,
) -> Result<Url, SettingsError> {
    let id = format!("{}/{name}", provider.name);
    let needs = |variables: &[&str]| {
        let missing = || SettingsError(format!("set {}: {id} needs it for its address", variables[0]));
        sources.foreign_name(variables)?.ok_or_else(missing)
    };
    let vertex = || {
        let location = sources.foreign_name(&["GOOGLE_CLOUD_LOCATION", "CLOUD_ML_REGION"])?;
        let project = needs(&["GOOGLE_CLOUD_PROJECT", "ANTHROPIC_VERTEX_PROJECT_ID"])?;
        let url = route::vertex_url(project, location.unwrap_or("global"));
        url.parse::<Url>().map_err(|error| SettingsError(format!("GOOGLE_CLOUD_LOCATION: {error}")))
    };
    let url = match (given, provider.cloud) {
        (Some(mut url), Some(Cloud::Vertex)) if matches!(url.path().trim_end_matches('/'), "" | "/v1") => {
            url.set_path(vertex()?.path());
            Some(url)
        }
        (Some(url), _) => Some(url),
        (None, Some(Cloud::Vertex)) => Some(vertex()?),
        (None, Some(Cloud::Bedrock)) => {
            route::bedrock_url(name, needs(&["AWS_REGION", "AWS_DEFAULT_REGION"])?).parse().ok()
        }
        (None, _) => provider.url.and_then(|url| url.parse().ok()),
    };
    match (url, setting) {
        (Some(url), _) if matches!(url.scheme(), "http" | "https") => Ok(url),
        (Some(_), Some(setting)) => Err(sources.invalid(setting, "it must start with http:// or https://")),
        (None, Some(setting)) => Err(sources.missing(setting, format!("{id} has no address of its own"))),
        (_, None) => {
            let why = format!("{id} needs a URL, which only the main model's provider can have");
            Err(sources.invalid("role_models", why))
        }
    }
}

fn key(
    sources: &Sources,
    provider: &Provider,
    id: &str,
    setting: Option<&str>,
) -> Result<Option<Key>, SettingsError> {
    if let Some(key) = setting.map(|setting| sources.key(setting)).transpose()?.flatten() {
        return Ok(Some(key));
    }
    match (provider.key_variable, setting) {
        (Some(usual), _) => sources.foreign_key(usual)?.map(Some).ok_or_else(|| {
            let or = setting.map(|setting| format!(" or {}", variable(setting))).unwrap_or_default();
            SettingsError(format!("set {usual}{or}: {id} needs a key"))
        }),
        _ if provider.cloud != Some(Cloud::Vertex) => Ok(None),
        (None, Some(setting)) => {
            let why = format!("{id} needs a token, such as `gcloud auth print-access-token` prints");
            Err(sources.missing(&format!("{setting}_command"), why))
        }
        (None, None) => {
            let why = format!("{id} needs a token, which only the main model's provider can have");
            Err(sources.invalid("role_models", why))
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
    let given_url = url_setting.map(|setting| sources.get::<Url>(setting)).transpose()?.flatten();
    let (calls_tools, effort) =
        (sources.get_or_default("model_tools")?, sources.get::<String>("model_effort")?);
    let reasons_with_tools = calls_tools && effort.as_deref() != Some("none");
    let protocol = sources
        .get::<Protocol>("model_protocol")?
        .filter(|_| is_main)
        .unwrap_or_else(|| provider.protocol_for(name, given_url.as_ref(), reasons_with_tools));
    let url = url(sources, provider, name, given_url, url_setting)?;
    let key = key(sources, provider, &id, key_setting)?;
    let workspace =
        sources.foreign_name(&["ANTHROPIC_WORKSPACE_ID"])?.filter(|_| provider.name == "anthropic");
    let concurrency = sources.get::<NonZeroUsize>("model_concurrency")?.map(NonZeroUsize::get);

    let context_window = sources.get("context_window")?.unwrap_or(provider.context_window);
    if context_window < MIN_WINDOW {
        return Err(sources.invalid("context_window", format!("a review needs at least {MIN_WINDOW} tokens")));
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
        protocol,
        url,
        key,
        auth_header: sources.get("model_auth_header")?.filter(|_| is_main),
        workspace: workspace.map(str::to_owned),
        limit_field: sources
            .get::<LimitField>("model_limit_field")?
            .filter(|_| is_main)
            .unwrap_or(provider.limit_field),
        calls_tools,
        retries: sources.get_or_default("model_retries")?,
        concurrency: concurrency.or(provider.concurrency),
        effort,
        context_window,
        max_output_tokens: sources
            .get("max_output_tokens")?
            .map_or(MAX_DEFAULT_OUTPUT_TOKENS.min(context_window / 4), NonZeroU32::get),
        price,
    })
}
