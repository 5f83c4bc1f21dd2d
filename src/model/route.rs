//! Chooses a model's protocol, URL and authentication header. A cloud serves several vendors' models, each in
//! its vendor's protocol.

use reqwest::header::{AUTHORIZATION, HeaderName};
use url::Url;

use super::options::Options;
use super::provider::Cloud;
use super::{Model, Protocol, Provider, wire};

impl Provider {
    /// The protocol for a model of this name. `url` is the one that the operator has given.
    pub(crate) fn protocol_for(&self, name: &str, url: Option<&Url>, reasons_with_tools: bool) -> Protocol {
        let Some(cloud) = self.cloud else { return self.protocol };
        let path = url.map_or("", |url| url.path().trim_end_matches('/'));
        let named = [Protocol::Messages, Protocol::Responses, Protocol::Chat]
            .into_iter()
            .find(|protocol| path.ends_with(wire::of(*protocol).path()));
        named.unwrap_or(match cloud {
            Cloud::Azure if path.contains("/deployments/") => Protocol::Chat,
            _ if name.to_lowercase().contains("claude") || path.contains("/anthropic") => Protocol::Messages,
            // From GPT-5.6, Chat Completions takes no tools while the model reasons.
            Cloud::Azure if reasons_with_tools && wire::is_gpt_from(name, [5, 6]) => Protocol::Responses,
            Cloud::Bedrock if wire::is_gpt_from(name, [5, 0]) => Protocol::Responses,
            _ => Protocol::Chat,
        })
    }
}

pub(crate) fn bedrock_url(name: &str, region: &str) -> String {
    // An id like `us.anthropic.claude-…` names an inference profile, which only `bedrock-runtime` serves.
    match name.contains(".anthropic.") || name.starts_with("arn:") {
        true => format!("https://bedrock-runtime.{region}.amazonaws.com"),
        false => format!("https://bedrock-mantle.{region}.api.aws"),
    }
}

pub(crate) fn vertex_url(project: &str, location: &str) -> String {
    let host = match location {
        "global" => "aiplatform.googleapis.com".to_owned(),
        "us" | "eu" => format!("aiplatform.{location}.rep.googleapis.com"),
        _ => format!("{location}-aiplatform.googleapis.com"),
    };
    format!("https://{host}/v1/projects/{project}/locations/{location}")
}

/// Builds the request URL. It keeps the base's path and query for Azure; a bare host gets the usual path.
pub(super) fn url(model: &Model, options: &Options) -> Url {
    let end = wire::of(model.protocol).path();
    let given = model.url.path().trim_end_matches('/');
    let base = given.strip_suffix(end).unwrap_or(given);
    let is_on_azure = model.url.host_str().is_some_and(|host| host.ends_with(".azure.com"));
    let path = match (model.provider.cloud, model.protocol, base) {
        (Some(Cloud::Vertex), Protocol::Messages, _) => {
            let method = if options.streams { "streamRawPredict" } else { "rawPredict" };
            format!("{base}/publishers/anthropic/models/{}:{method}", model.name)
        }
        (Some(Cloud::Vertex), ..) => {
            format!("{}/endpoints/openapi{end}", base.trim_end_matches("/endpoints/openapi"))
        }
        _ if base != given => given.to_owned(),
        (Some(_), Protocol::Messages, "" | "/anthropic" | "/openai/v1") => format!("/anthropic/v1{end}"),
        (Some(_), Protocol::Responses, "" | "/openai") => format!("/openai/v1{end}"),
        (Some(Cloud::Azure), _, "" | "/openai") if is_on_azure => format!("/openai/v1{end}"),
        (_, _, "") => format!("/v1{end}"),
        _ => format!("{base}{end}"),
    };
    let mut url = model.url.clone();
    url.set_path(&path);
    url
}

pub(super) fn auth_header(model: &Model, key: &str) -> HeaderName {
    match (&model.auth_header, model.provider.cloud) {
        (Some(header), _) => header.clone(),
        // A token from Entra ID is a JWT, and a resource's own key is not.
        (_, Some(Cloud::Azure)) if key.starts_with("eyJ") && key.contains('.') => AUTHORIZATION,
        (_, Some(Cloud::Azure)) if model.protocol == Protocol::Messages => {
            HeaderName::from_static("x-api-key")
        }
        _ => HeaderName::from_static(model.provider.auth_header),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn address(provider: &str, name: &str, base: &str) -> String {
        let (model, base) = (Model::for_tests(provider, name), base.parse().unwrap());
        let model =
            Model { protocol: model.provider.protocol_for(name, Some(&base), true), url: base, ..model };
        url(&model, &Options::of(&model)).into()
    }

    #[test]
    fn each_cloud_serves_each_maker_at_its_own_address() {
        let bedrock = |name| address("bedrock", name, &bedrock_url(name, "eu-west-1"));
        let mantle = "https://bedrock-mantle.eu-west-1.api.aws";
        assert_eq!(bedrock("anthropic.claude-sonnet-5-5"), format!("{mantle}/anthropic/v1/messages"));
        assert_eq!(bedrock("openai.gpt-5.6-luna"), format!("{mantle}/openai/v1/responses"));
        assert_eq!(bedrock("openai.gpt-oss-120b"), format!("{mantle}/v1/chat/completions"));
        assert_eq!(
            bedrock("eu.anthropic.claude-sonnet-5-5"),
            "https://bedrock-runtime.eu-west-1.amazonaws.com/anthropic/v1/messages"
        );

        assert_eq!(
            address("vertex", "claude-sonnet-5-5", &vertex_url("shop", "global")),
            "https://aiplatform.googleapis.com/v1/projects/shop/locations/global/publishers/anthropic/models/claude-sonnet-5-5:streamRawPredict"
        );
        assert_eq!(
            address("vertex", "gemini-pro-latest", &vertex_url("shop", "us-east5")),
            "https://us-east5-aiplatform.googleapis.com/v1/projects/shop/locations/us-east5/endpoints/openapi/chat/completions"
        );

        let host = "https://shop.services.ai.azure.com";
        for (name, given, path) in [
            ("claude-sonnet-5-5", "", "/anthropic/v1/messages"),
            ("ours", "/anthropic", "/anthropic/v1/messages"),
            ("gpt-6.2-sol", "", "/openai/v1/responses"),
            ("gpt-6.2-sol", "/openai/v1/", "/openai/v1/responses"),
            ("ours", "/openai/v1/responses", "/openai/v1/responses"),
            ("gpt-35-turbo", "", "/openai/v1/chat/completions"),
            ("gpt-6.2-sol", "/openai/deployments/x?v=1", "/openai/deployments/x/chat/completions?v=1"),
        ] {
            assert_eq!(address("azure", name, &format!("{host}{given}")), format!("{host}{path}"));
        }
    }
}
