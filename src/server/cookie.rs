//! Cookies that no script can read, and that no other site's form sends.

use std::time::Duration;

use axum::http::HeaderMap;
use axum::http::header::COOKIE;

pub(super) struct Cookie {
    pub name: &'static str,
    pub life: Duration,
}

impl Cookie {
    /// Returns the cookie's name. Over HTTPS, the `__Host-` prefix stops a sibling subdomain from setting it.
    fn full_name(&self, is_secure: bool) -> String {
        format!("{}{}", if is_secure { "__Host-" } else { "" }, self.name)
    }

    pub(super) fn get<'a>(&self, headers: &'a HeaderMap, is_secure: bool) -> Option<&'a str> {
        let (headers, name) =
            (headers.get_all(COOKIE).iter().filter_map(|it| it.to_str().ok()), self.full_name(is_secure));
        headers
            .flat_map(|header| header.split(';'))
            .find_map(|it| it.trim().strip_prefix(&name)?.strip_prefix('='))
    }

    pub(super) fn set(&self, value: &str, is_secure: bool) -> String {
        let (name, seconds, secure) =
            (self.full_name(is_secure), self.life.as_secs(), if is_secure { "; Secure" } else { "" });
        format!("{name}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}")
    }

    pub(super) fn clear(&self, is_secure: bool) -> String {
        Self { life: Duration::ZERO, ..*self }.set("", is_secure)
    }
}
