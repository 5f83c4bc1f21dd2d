//! The App's OAuth web flow, by which a person lets it act in their name.

use std::time::Duration;

use http::header::{ACCEPT, CONTENT_TYPE};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use super::{Client, Error, Host};
use crate::conversation::Person;
use crate::util::text;

pub(crate) const TIMEOUT: Duration = Duration::from_secs(30);

pub(crate) struct OAuth {
    host: Host,
    client_id: String,
    client_secret: SecretString,
    callback: String,
    http: reqwest::Client,
}

/// A user's OAuth tokens. `refresh_token` and `expires_at` are `None` if the App's user tokens do not expire.
#[derive(Serialize, Deserialize)]
pub(crate) struct UserTokens {
    pub access_token: String,
    pub refresh_token: Option<String>,
    /// When the access token expires, as Unix time in seconds.
    pub expires_at: Option<i64>,
}

impl OAuth {
    pub(crate) fn new(
        host: Host,
        client_id: String,
        client_secret: SecretString,
        callback: String,
    ) -> reqwest::Result<Self> {
        let http = reqwest::Client::builder().user_agent(crate::USER_AGENT).timeout(TIMEOUT);
        Ok(Self {
            host,
            client_id,
            client_secret,
            callback,
            http: http.redirect(reqwest::redirect::Policy::none()).build()?,
        })
    }

    pub(crate) fn consent_page(&self, login: Option<&str>, state: &str, challenge: &str) -> Url {
        let mut url = self.host.web("login/oauth/authorize");
        url.query_pairs_mut().extend_pairs([
            ("client_id", self.client_id.as_str()),
            ("redirect_uri", &self.callback),
            ("state", state),
            ("code_challenge", challenge),
            ("code_challenge_method", "S256"),
        ]);
        url.query_pairs_mut().extend_pairs(login.map(|login| ("login", login)));
        url
    }

    /// Exchanges a code for tokens and their owner. Returns `None` if the code is used up or invalid.
    pub(crate) async fn exchange(
        &self,
        code: &str,
        verifier: &str,
    ) -> Result<Option<(UserTokens, Person)>, Error> {
        let fields = [("code", code), ("code_verifier", verifier), ("redirect_uri", &self.callback)];
        let Some(tokens) = self.grant(&fields, "bad_verification_code").await? else { return Ok(None) };
        let client =
            Client::for_person(self.host.clone(), tokens.access_token.as_str().into(), Duration::ZERO);
        let person = client.map_err(|error| Error::Unavailable(error.to_string()))?.get("/user").await?;
        Ok(Some((tokens, person)))
    }

    /// Gets new tokens, which invalidates both old ones. Returns `None` if `refresh_token` is invalid.
    pub(crate) async fn refresh(&self, refresh_token: &str) -> Result<Option<UserTokens>, Error> {
        self.grant(&[("grant_type", "refresh_token"), ("refresh_token", refresh_token)], "bad_refresh_token")
            .await
    }

    async fn grant(&self, fields: &[(&str, &str)], spent: &str) -> Result<Option<UserTokens>, Error> {
        let client =
            [("client_id", self.client_id.as_str()), ("client_secret", self.client_secret.expose_secret())];
        let form = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(client)
            .extend_pairs(fields)
            .finish();
        let request =
            self.http.post(self.host.web("login/oauth/access_token")).header(ACCEPT, "application/json");
        let response =
            request.header(CONTENT_TYPE, "application/x-www-form-urlencoded").body(form).send().await;
        let response = response.map_err(|error| Error::Unavailable(text::root_cause(&error)))?;
        let status = response.status();
        let answer: Value = response.json().await.unwrap_or_default();
        // A refusal usually comes with status 200.
        match (answer["access_token"].as_str(), answer["error"].as_str()) {
            (Some(token), _) => Ok(Some(UserTokens {
                access_token: token.to_owned(),
                refresh_token: answer["refresh_token"].as_str().map(str::to_owned),
                expires_at: answer["expires_in"]
                    .as_i64()
                    .map(|seconds| jiff::Timestamp::now().as_second() + seconds),
            })),
            (None, Some(error)) if error == spent => Ok(None),
            (None, Some(error)) if status.as_u16() < 429 => {
                Err(Error::Refused { status: 400, message: text::clip(error, 100) })
            }
            (None, _) => {
                Err(Error::Unavailable(format!("its token endpoint answered {status} with no token")))
            }
        }
    }
}
