//! Registering an App from a manifest. The new App replaces the one that this GitHub hosted.

use jiff::{SignedDuration, Timestamp};
use serde::Deserialize;
use url::Url;

use super::World;
use super::access::{Level, Permissions};
use super::app::{App, AppSettings, EVENTS, Hook};
use super::tokens::Grant;
use crate::github::crypto::random_hex;
use crate::github::refusal::{Refusal, Result};

const MAX_CALLBACKS: usize = 10;
const CODE_LIFETIME: SignedDuration = SignedDuration::from_hours(1);

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Manifest {
    name: Option<String>,
    pub redirect_url: Option<Url>,
    hook_attributes: Option<HookAttributes>,
    #[serde(default)]
    callback_urls: Vec<String>,
    #[serde(default)]
    public: bool,
    #[serde(default)]
    default_events: Vec<String>,
    #[serde(default)]
    default_permissions: Permissions,
    // These are checked, and have no effect.
    #[serde(rename = "url")]
    _url: Url,
    #[serde(rename = "description")]
    _description: Option<String>,
    #[serde(rename = "setup_url")]
    _setup_url: Option<Url>,
    #[serde(rename = "setup_on_update")]
    _setup_on_update: Option<bool>,
    #[serde(rename = "request_oauth_on_install")]
    _request_oauth_on_install: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HookAttributes {
    url: Url,
    active: Option<bool>,
}

/// What is left to do after an App was made from a manifest.
pub struct Registration {
    code: String,
    made_at: Timestamp,
    converted: bool,
    /// Stands for the seconds in which the App's pages do not exist yet.
    pub page_refusals_left: u32,
}

impl Manifest {
    fn problem(&self) -> Option<String> {
        let needs = |event: &String| EVENTS.iter().find(|(name, _)| name == event).map(|(_, needs)| *needs);
        let lacks =
            |event: &&String| needs(event).is_some_and(|it| !self.default_permissions.contains_key(it));
        if let Some(event) = self.default_events.iter().find(|event| needs(event).is_none()) {
            Some(format!("Default events unsupported: {event}"))
        } else if let Some(event) = self.default_events.iter().find(lacks) {
            Some(format!("Default events are not supported by permissions: {event}"))
        } else if self.callback_urls.len() > MAX_CALLBACKS {
            Some(format!("No more than {MAX_CALLBACKS} callback URLs are allowed"))
        } else {
            let invalid = self.callback_urls.iter().find(|url| Url::parse(url).is_err());
            invalid.map(|url| format!("Callback URL {url} is not valid"))
        }
    }
}

impl World {
    /// Returns the code with which the App's credentials can be collected.
    pub fn register_app(&mut self, owner: &str, manifest: Manifest) -> Result<String> {
        if let Some(problem) = manifest.problem() {
            return Err(Refusal::new(422, problem));
        }
        manifest.hook_attributes.iter().try_for_each(|hook| Hook::check_url(&hook.url))?;
        let Manifest { name, hook_attributes, callback_urls, public, default_events, .. } = manifest;
        let mut permissions = manifest.default_permissions;
        permissions.insert("metadata".into(), Level::Read);
        // Where a manifest has no name, the person would type one.
        let name = name.unwrap_or_else(|| self.app.name.clone());
        let words = name.split(|it: char| !it.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let hook_url = hook_attributes.filter(|hook| hook.active != Some(false)).map(|hook| hook.url.into());
        let code = random_hex(40);
        self.app = App {
            id: self.app.id + 1,
            slug: words.collect::<Vec<_>>().join("-").to_lowercase(),
            name,
            owner: owner.into(),
            settings: AppSettings {
                permissions,
                events: default_events,
                callback_urls,
                public,
                ..<_>::default()
            },
            hook: Hook {
                secret: hook_url.is_some().then(|| random_hex(40)),
                url: hook_url,
                form_encoded: self.switches.new_apps_send_forms,
            },
            registration: Some(Registration {
                code: code.clone(),
                made_at: self.now(),
                converted: false,
                page_refusals_left: self.switches.install_page_refusals,
            }),
            ..App::default()
        };
        self.account(&self.app.bot());
        self.installations.clear();
        self.deliveries.clear();
        self.repos.values_mut().for_each(|repo| repo.installation = None);
        self.oauth = <_>::default();
        self.revoke(|token| !matches!(token.grant, Grant::Personal));
        Ok(code)
    }

    pub fn convert_manifest(&mut self, code: &str) -> Result<()> {
        let (now, reusable) = (self.now(), self.switches.manifest_code_reusable);
        let open = self.app.registration.as_mut().filter(|registration| {
            registration.code == code
                && now < registration.made_at + CODE_LIFETIME
                && (reusable || !registration.converted)
        });
        open.ok_or_else(Refusal::not_found)?.converted = true;
        Ok(())
    }
}
