//! The URLs of a GitHub instance's APIs, web pages and git repositories.

use std::str::FromStr;

use url::Url;

use super::PullRef;

#[derive(Debug, Clone, PartialEq, Eq)]
pub(crate) struct Host {
    web: Url,
}

impl FromStr for Host {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "it must be the address of GitHub's web site, such as https://github.com";
        let web: Url = text.parse().map_err(|_| EXPECTED)?;
        let name = web.host_str().unwrap_or_default();
        let is_api = name == "api.github.com" || (name.starts_with("api.") && name.ends_with(".ghe.com"));
        let bare = web.path() == "/" && web.query().is_none() && web.username().is_empty();
        if matches!(web.scheme(), "http" | "https") && bare && !is_api {
            Ok(Self { web })
        } else {
            Err(EXPECTED)
        }
    }
}

impl Host {
    pub(crate) fn name(&self) -> &str {
        self.web.host_str().unwrap_or_default()
    }

    /// Returns the scheme, host name and port, without a trailing slash.
    pub(crate) fn origin(&self) -> String {
        self.web.origin().ascii_serialization()
    }

    fn is_cloud(&self) -> bool {
        self.name() == "github.com" || self.name().ends_with(".ghe.com")
    }

    pub(super) fn api_origin(&self) -> String {
        if self.is_cloud() { self.origin().replacen("://", "://api.", 1) } else { self.origin() }
    }

    pub(super) fn rest(&self, path: &str) -> String {
        format!("{}{}{path}", self.api_origin(), if self.is_cloud() { "" } else { "/api/v3" })
    }

    pub(super) fn is_rest(&self, url: &str) -> bool {
        url.starts_with(&self.rest("/"))
    }

    pub(super) fn graphql(&self) -> String {
        format!("{}{}/graphql", self.api_origin(), if self.is_cloud() { "" } else { "/api" })
    }

    pub(crate) fn web(&self, path: &str) -> Url {
        let mut url = self.web.clone();
        url.set_path(path);
        url
    }

    pub(super) fn git(&self, pull: &PullRef) -> Url {
        self.web(&format!("{}/{}.git", pull.owner, pull.repository))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derives_each_layout() {
        let pull = PullRef { owner: "o".into(), repository: "r".into(), number: 1 };
        for (web, rest, graphql) in [
            ("https://github.com", "https://api.github.com/app", "https://api.github.com/graphql"),
            ("https://acme.ghe.com", "https://api.acme.ghe.com/app", "https://api.acme.ghe.com/graphql"),
            (
                "https://git.test:8443",
                "https://git.test:8443/api/v3/app",
                "https://git.test:8443/api/graphql",
            ),
        ] {
            let host: Host = format!("{web}/").parse().unwrap();
            assert_eq!((host.rest("/app").as_str(), host.graphql().as_str()), (rest, graphql));
            assert_eq!(host.git(&pull).as_str(), format!("{web}/o/r.git"));
        }
    }

    #[test]
    fn an_api_address_is_refused() {
        for url in ["https://api.github.com", "https://git.test/api/v3", "github.com"] {
            assert!(url.parse::<Host>().is_err(), "{url}");
        }
    }
}
