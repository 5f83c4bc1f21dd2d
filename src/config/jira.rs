//! The Jira sites: one from the `jira_*` settings, and any more from `[[jira]]` tables in the file.

use super::{SettingsError, Sources};
use crate::tracker::jira::Site;

pub(super) fn read(sources: &Sources) -> Result<Vec<Site>, SettingsError> {
    std::iter::once(sources)
        .chain(&sources.jira_tables)
        .filter_map(|sources| site(sources).transpose())
        .collect()
}

fn site(sources: &Sources) -> Result<Option<Site>, SettingsError> {
    const SCOPE: &str =
        "a Jira site must name the repositories that may read it, and the projects that they may read";
    let (url, token) = match (super::web_address(sources, "jira_url")?, sources.secret("jira_token")?) {
        (Some(url), Some(token)) => (url, token),
        (Some(_), None) => return Err(sources.missing("jira_token", "a Jira site needs a token")),
        (None, None) if sources.get::<String>("jira_projects")?.is_none() => return Ok(None),
        (None, _) => return Err(sources.missing("jira_url", "a Jira site needs an address")),
    };
    let list = |name: &str, expected: &str, others: &str| {
        let list: String = sources.get(name)?.ok_or_else(|| sources.missing(name, SCOPE))?;
        let items: Vec<String> =
            list.split([',', ' ']).filter(|item| !item.is_empty()).map(str::to_owned).collect();
        match items.iter().find(|item| !is_name(item, others)) {
            Some(item) => Err(sources.invalid(name, format!("{item:?} is not {expected}"))),
            None => Ok(items),
        }
    };
    let acceptance_field: Option<String> = sources.get("jira_acceptance_field")?;
    if acceptance_field.as_ref().is_some_and(|field| !is_name(field, "_")) {
        return Err(
            sources.invalid("jira_acceptance_field", "it must be the field's id, such as customfield_10035")
        );
    }
    Ok(Some(Site {
        url,
        user: sources.get("jira_user")?,
        token,
        repositories: list("jira_repositories", "OWNER or OWNER/REPO", "-_./")?,
        projects: list("jira_projects", "a project's key, such as SHOP", "_")?,
        acceptance_field,
    }))
}

fn is_name(text: &str, others: &str) -> bool {
    text.chars().all(|character| character.is_ascii_alphanumeric() || others.contains(character))
}
