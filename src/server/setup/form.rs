//! Setup's questions, and the page that sends the manifest to GitHub.

use askama::Template;
use axum::extract::{Form, Query, State};
use axum::http::header::{CONTENT_SECURITY_POLICY, HOST, ORIGIN, SET_COOKIE};
use axum::http::{HeaderMap, Method, StatusCode};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use url::{Host, Url};

use super::{Setup, VISIT, is_over_tls, no_entry};
use crate::commands::review;
use crate::config::{self, Settings, SettingsError};
use crate::github::accounts::is_same;
use crate::github::manifest::{self, Access, Permission};
use crate::model::{self, Model};
use crate::server::Shared;
use crate::server::page::{Frame, Notice, POLICY, render};

/// GitHub's limit on the length of an App's name, in characters.
const MAX_NAME_LEN: usize = 34;

#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Answers {
    pass: String,
    public_url: String,
    github_url: String,
    organization: String,
    name: String,
    access: Access,
    is_public: bool,
    model: String,
    model_key: String,
    model_url: String,
}

#[derive(Deserialize)]
pub(super) struct Link {
    token: Option<String>,
}

#[derive(Template)]
#[template(path = "setup.html")]
struct FormPage {
    frame: Frame,
    answers: Answers,
    mistake: Option<String>,
    /// This field and the next two say which answers the operator's own settings already give.
    has_public_url: bool,
    has_github_url: bool,
    given_model: Option<String>,
}

#[derive(Template)]
#[template(path = "setup_register.html")]
struct RegisterPage {
    frame: Frame,
    answers: Answers,
    github: Url,
    webhook: String,
    manifest: String,
    /// The permissions grouped by name, with the lowest level first in each group.
    permissions: Vec<Vec<&'static Permission>>,
}

pub(super) async fn show(
    State(shared): State<Shared>,
    Query(link): Query<Link>,
    method: Method,
    headers: HeaderMap,
) -> Result<Response, Notice> {
    let frame = Frame::at(".");
    let (setup, mut progress) = shared.enter_setup(&frame).await?;
    // A HEAD request only checks that the URL works, so it must not use up the one-time link.
    if method == Method::HEAD {
        return Ok(().into_response());
    }
    let is_right = |token: &mut String| is_same(token, link.token.as_deref().unwrap_or_default());
    if !setup.knows_browser(&headers) && progress.token.take_if(is_right).is_none() {
        return Err(no_entry(&frame));
    }
    let answers = Answers {
        // An App's name must be unique across GitHub.
        name: format!("Conclave {:04}", fastrand::u16(..10_000)),
        github_url: "https://github.com".into(),
        ..Answers::default()
    };
    Ok(([(SET_COOKIE, VISIT.set(&setup.pass, is_over_tls(&headers)))], setup.form(answers, None))
        .into_response())
}

pub(super) async fn submit(
    State(shared): State<Shared>,
    headers: HeaderMap,
    Form(mut answers): Form<Answers>,
) -> Result<Response, Notice> {
    let frame = Frame::at(".");
    let (setup, mut progress) = shared.enter_setup(&frame).await?;
    if !setup.knows_browser(&headers) || !is_same(&answers.pass, &setup.pass) {
        return Err(no_entry(&frame));
    }
    answers.tidy();
    let (draft, settings, public_url) = match setup.check(&answers).await {
        Ok(checked) => checked,
        Err(SettingsError(mistake)) => {
            return Ok((StatusCode::UNPROCESSABLE_ENTITY, setup.form(answers, Some(mistake))).into_response());
        }
    };
    (progress.draft, progress.is_public, progress.registration) = (Some(draft), answers.is_public, None);

    let public = public_url.as_str().trim_end_matches('/');
    let browser = origin(&headers).filter(|origin| *origin != public_url.origin().ascii_serialization());
    let mut manifest =
        manifest::manifest(&answers.name, answers.access, public, browser.as_deref().unwrap_or(public));
    manifest["public"] = answers.is_public.into();
    let organization = Some(answers.organization.as_str()).filter(|name| !name.is_empty());
    let permissions = Vec::from_iter(answers.access.permissions());
    let page = RegisterPage {
        github: manifest::registration_page(&settings.github, organization, &setup.state),
        webhook: format!("{public}/webhook"),
        manifest: manifest.to_string(),
        permissions: permissions.chunk_by(|one, other| one.name == other.name).map(<[_]>::to_vec).collect(),
        frame,
        answers,
    };
    // Browsers apply `form-action` to redirects too, and GitHub may redirect people to an identity provider.
    let policy = format!("{POLICY} {} https:", settings.github.origin());
    Ok(([(CONTENT_SECURITY_POLICY, policy)], render(&page)).into_response())
}

impl Answers {
    fn tidy(&mut self) {
        let Self { public_url, github_url, organization, name, model, model_key, model_url, .. } = self;
        for text in
            [&mut *public_url, &mut *github_url, &mut *organization, name, model, model_key, model_url]
        {
            *text = text.trim().to_owned();
        }
        for url in
            [&mut *public_url, github_url].into_iter().filter(|url| !url.is_empty() && !url.contains("://"))
        {
            url.insert_str(0, "https://");
        }
        *public_url = public_url.trim_end_matches('/').trim_end_matches("/webhook").to_owned();
        *organization = organization.trim_start_matches('@').to_owned();
    }
}

impl Setup {
    fn form(&self, mut answers: Answers, mistake: Option<String>) -> Response {
        let given = |name| self.sources.get::<String>(name).ok().flatten();
        answers.pass.clone_from(&self.pass);
        answers.public_url = given("public_url").unwrap_or(answers.public_url);
        answers.github_url = given("github_url").unwrap_or(answers.github_url);
        render(&FormPage {
            frame: Frame::at("."),
            has_public_url: self.sources.has("public_url"),
            has_github_url: self.sources.has("github_url"),
            given_model: self.given_model(),
            answers,
            mistake,
        })
    }

    fn given_model(&self) -> Option<String> {
        let models = Settings::read(&self.sources).ok()?.models;
        (!models.is_missing()).then(|| models.main().map_or("none".into(), Model::id))
    }

    /// Validates the answers. Returns the settings to store, the resulting full settings, and the public URL.
    async fn check(&self, answers: &Answers) -> Result<(toml::Table, Settings, Url), SettingsError> {
        let mistake = |text: &str| SettingsError(text.to_owned());
        let is_model_asked = self.given_model().is_none();
        let model =
            [("model", &answers.model), ("model_key", &answers.model_key), ("model_url", &answers.model_url)];
        let fields = [("public_url", &answers.public_url), ("github_url", &answers.github_url)];
        let fields = fields.into_iter().chain(model.into_iter().filter(|_| is_model_asked));
        let fields = fields.filter(|(_, value)| !value.is_empty());
        let mut draft =
            toml::Table::from_iter(fields.map(|(name, value)| (name.to_owned(), value.as_str().into())));

        let sources = self.sources.with_draft(draft.clone())?;
        let settings = Settings::read(&sources).map_err(in_the_forms_words)?;
        let public_url = config::public_url(&sources).map_err(in_the_forms_words)?;
        let public_url = public_url
            .ok_or_else(|| mistake("Give the public address, to which GitHub sends its events."))?;
        if is_loopback(&public_url) {
            return Err(mistake(
                "GitHub cannot reach that public address. On a laptop, start a tunnel and give its address.",
            ));
        }
        if !(1..=MAX_NAME_LEN).contains(&answers.name.chars().count()) {
            return Err(mistake(&format!("Give the App a name of at most {MAX_NAME_LEN} characters.")));
        }
        if !answers.organization.is_empty() && !crate::github::is_login(&answers.organization) {
            return Err(mistake(
                "Give the organisation's name as it stands in its address on GitHub, such as acme-corp.",
            ));
        }
        // Test a model that was entered in the form now, while the person can still correct it.
        if let Some(model) = settings.models.main().filter(|_| is_model_asked) {
            try_out(model).await.map_err(SettingsError)?;
        }
        draft.insert("public_url".into(), public_url.as_str().into());
        draft.insert("github_url".into(), settings.github.origin().into());
        Ok((draft, settings, public_url))
    }
}

/// Makes a test call to the model. Both `Ok` and `Err` hold a message for the person.
pub(super) async fn try_out(model: &Model) -> Result<String, String> {
    let client = model::Client::new().map_err(|error| error.to_string())?;
    match client.try_out(model, review::tools()).await {
        Ok(trial) if trial.ignores_tools => {
            Ok(format!("{} answered, but called no tool. {}", model.id(), model::Trial::TOOLS_REMEDY))
        }
        Ok(model::Trial { time, .. }) => {
            Ok(format!("{} answered in {:.1} seconds.", model.id(), time.as_secs_f64().max(0.1)))
        }
        Err(error) => {
            Err(format!("{} did not answer, as {error} ({}). {}", model.id(), error.detail, error.remedy()))
        }
    }
}

fn in_the_forms_words(SettingsError(mut text): SettingsError) -> SettingsError {
    for (name, label) in [
        ("public_url", "Public address"),
        ("github_url", "GitHub"),
        ("model_url", "Model's address"),
        ("model_key", "Model's key"),
        ("model", "Model"),
    ] {
        text = text.replace(&format!("`{name}` in the form"), label);
        text = text.replace(&format!("CONCLAVE_{}:", name.to_uppercase()), &format!("“{label}”:"));
    }
    SettingsError(text)
}

/// Returns the origin at which the browser reached the service, which need not be the public URL.
fn origin(headers: &HeaderMap) -> Option<String> {
    let header = |name| headers.get(name)?.to_str().ok();
    let url = header(ORIGIN).and_then(|origin| Url::parse(origin).ok());
    Some(
        url.or_else(|| Url::parse(&format!("http://{}", header(HOST)?)).ok())?.origin().ascii_serialization(),
    )
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Domain(name)) => name == "localhost" || name.ends_with(".localhost"),
        Some(Host::Ipv4(address)) => address.is_loopback() || address.is_unspecified(),
        Some(Host::Ipv6(address)) => address.is_loopback() || address.is_unspecified(),
        None => true,
    }
}
