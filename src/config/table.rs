//! The table of all settings. Each one's flag, variable and key in `conclave.toml` derive from its name.

use clap::Arg;

/// Which subcommands take a setting's flag.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum SettingScope {
    Both,
    Server,
    Eval,
}

pub(super) struct Setting {
    pub name: &'static str,
    pub default: Option<&'static str>,
    /// A secret has a `_file` form, and only that form has a flag: arguments are visible to every user.
    pub secret: bool,
    scope: SettingScope,
    help: &'static str,
}

const fn setting(scope: SettingScope, name: &'static str, help: &'static str) -> Setting {
    Setting { name, default: None, secret: false, scope, help }
}

impl Setting {
    const fn or(self, default: &'static str) -> Self {
        Self { default: Some(default), ..self }
    }

    const fn secret(self) -> Self {
        Self { secret: true, ..self }
    }

    /// The names under which the setting can be given.
    pub(super) fn names(&self) -> impl Iterator<Item = String> {
        std::iter::once(self.name.to_owned()).chain(self.secret.then(|| format!("{}_file", self.name)))
    }
}

pub(super) const SETTINGS: &[Setting] = {
    use SettingScope::{Both, Eval, Server};
    &[
        setting(Server, "listen", "Address to listen on").or("127.0.0.1:3000"),
        setting(Server, "app_id", "The GitHub App's id or client id"),
        setting(Server, "private_key", "the App's private key").secret(),
        setting(Server, "webhook_secret", "the App's webhook secret").secret(),
        setting(Server, "database_url", "a postgres:// URL, to use in place of SQLite").secret(),
        setting(Server, "public_url", "Address at which people's browsers reach this service"),
        setting(Server, "client_id", "The GitHub App's client id, for signing in"),
        setting(Server, "client_secret", "the App's client secret, for signing in").secret(),
        setting(Server, "token_key", "a long random text with which people's tokens are encrypted").secret(),
        setting(Server, "workers", "Reviews, gates and fixes to run at once").or("8"),
        setting(Server, "lease_seconds", "Silence after which a run is taken over").or("30"),
        setting(Server, "gate_delay_ms", "How long the gate waits for a further push").or("3000"),
        setting(Server, "max_model_wait_seconds", "How long a run waits for a model that is down or limited")
            .or("86400"),
        setting(Server, "allowed_owners", "The only accounts that may use the service, as OWNER,..."),
        setting(Server, "max_daily_cost", "USD that one repository may spend in a day").or("50"),
        setting(Server, "max_daily_tokens", "Tokens that one repository may use in a day").or("100000000"),
        setting(Server, "max_hourly_commands", "Runs that one person may ask for in an hour").or("30"),
        setting(Server, "keep_runs_days", "How long runs and their transcripts are kept").or("30"),
        setting(Server, "cache_days", "How long an unused repository stays cached").or("30"),
        setting(Server, "cache_mb", "Disk for cached repositories").or("10240"),
        setting(Server, "redelivery_seconds", "How often to look for failed deliveries; 0 is never")
            .or("600"),
        setting(Server, "drain_seconds", "How long a stop waits for calls that are under way").or("20"),
        setting(Server, "request_seconds", "Time for a client to send a request's head, and its body")
            .or("15"),
        setting(Server, "log_format", "text or json").or("text"),
        setting(Server, "metrics_token", "a bearer token without which /metrics is refused").secret(),
        setting(Server, "otlp_url", "Address of an OTLP/HTTP collector, for traces"),
        setting(Server, "e2e_hosts", "What /e2e may reach, as HOST,*.DOMAIN,HOST:PORT,..."),
        setting(Eval, "judge_model", "provider/model that decides whether a finding says what a label does"),
        setting(Eval, "judge_model_url", "Base URL of the judge's provider"),
        setting(Eval, "judge_model_key", "the key for the judge's provider").secret(),
        setting(Eval, "judge_model_key_command", "Shell command that prints that key"),
        setting(Both, "write_interval_ms", "Pause between writes to GitHub").or("1000"),
        setting(Both, "data_dir", "Folder for the database and cached repositories"),
        setting(Both, "github_url", "GitHub's web address").or("https://github.com"),
        setting(Both, "model", "provider/model, or none"),
        setting(Both, "model_url", "Base URL of the model's provider"),
        setting(Both, "model_key", "the key for the model's provider").secret(),
        setting(Both, "model_key_command", "Shell command that prints that key, for one that expires"),
        setting(Both, "model_protocol", "messages, responses or chat, if not the provider's usual one"),
        setting(Both, "model_concurrency", "The most calls that a model gets at once"),
        setting(Both, "role_models", "Other models for some roles, as role=provider/model,..."),
        setting(Both, "model_retries", "How often a call is tried again in an outage").or("6"),
        setting(Both, "fallback_model", "provider/model to use when those retries fail"),
        setting(Both, "fallback_model_url", "Base URL of the fallback's provider"),
        setting(Both, "fallback_model_key", "the key for the fallback's provider").secret(),
        setting(Both, "fallback_model_key_command", "Shell command that prints that key"),
        setting(Both, "model_tools", "Whether the model can call tools").or("true"),
        setting(Both, "model_effort", "Reasoning effort, such as low or high"),
        setting(Both, "model_auth_header", "Header that carries the key, if not the provider's usual one"),
        setting(Both, "model_limit_field", "max_tokens or max_completion_tokens, for Chat Completions"),
        setting(Both, "model_prices", "USD per million tokens, as provider/model=input/output,..."),
        setting(Both, "context_window", "Tokens of the model's window to use"),
        setting(Both, "max_output_tokens", "Tokens that one answer may have"),
        setting(Both, "related_tokens", "Tokens of related code to show beside a diff").or("12000"),
        setting(Both, "max_turns", "Model calls that one agent may make").or("16"),
        setting(Both, "max_run_seconds", "Time that one run may spend with the model").or("1800"),
        setting(Both, "max_run_cost", "USD that one run may spend").or("5"),
        setting(Both, "max_run_tokens", "Tokens that one run may use, cached ones included").or("10000000"),
        setting(Both, "agent_step_seconds", "Time for one step of a custom agent").or("300"),
        setting(Both, "sandbox", "Whether a repository's commands may run, in the sandbox").or("true"),
        setting(Both, "sandbox_mounts", "Toolchains and caches to show there read-only, as PATH,..."),
        setting(Both, "sandbox_env", "Variables to set there, as NAME=value,..."),
        setting(Both, "sandbox_registries", "What a set-up step may reach, as HOST,HOST:PORT,..."),
        setting(Both, "sandbox_seconds", "Time for one command").or("600"),
        setting(Both, "sandbox_memory_mb", "Memory for one command").or("4096"),
        setting(Both, "sandbox_processes", "Processes and threads for one command").or("512"),
        setting(Both, "sandbox_output_mb", "What one command may print").or("16"),
        setting(Both, "chromium", "The browser for e2e, if it is not on the PATH"),
        setting(Both, "jira_url", "Address of a Jira site"),
        setting(Both, "jira_user", "E-mail address that goes with the token, for Jira Cloud"),
        setting(Both, "jira_token", "a Jira API token or personal access token").secret(),
        setting(Both, "jira_repositories", "Who may read that site, as OWNER,OWNER/REPO,..."),
        setting(Both, "jira_projects", "The projects that they may read, as KEY,..."),
        setting(Both, "jira_acceptance_field", "Id of the field that holds acceptance criteria"),
    ]
};

pub(super) fn variable(name: &str) -> String {
    format!("CONCLAVE_{}", name.to_ascii_uppercase())
}

pub(super) fn flag(name: &str) -> String {
    name.replace('_', "-")
}

pub(crate) fn flags(scope: SettingScope) -> impl Iterator<Item = Arg> {
    let arg = |name: &str, value, help| {
        Arg::new(name.to_owned()).long(flag(name)).value_name(value).help(help).help_heading("Settings")
    };
    let config = arg("config", "FILE", "The conclave.toml to read".to_owned());
    let settings =
        SETTINGS.iter().filter(move |setting| setting.scope == SettingScope::Both || setting.scope == scope);
    std::iter::once(config).chain(settings.map(move |Setting { name, default, secret, help, .. }| {
        match default {
            _ if *secret => arg(&format!("{name}_file"), "FILE", format!("File that holds {help}")),
            Some(default) => arg(name, "VALUE", format!("{help} [default: {default}]")),
            None => arg(name, "VALUE", help.to_string()),
        }
    }))
}

/// The flags for the subcommands that need only the database.
pub(crate) fn database_flags() -> impl Iterator<Item = Arg> {
    few_flags(["config", "data_dir", "database_url_file"])
}

/// The flags for the subcommands that only read an upstream repository.
pub(crate) fn upstream_flags() -> impl Iterator<Item = Arg> {
    few_flags(["config", "data_dir", "github_url"])
}

fn few_flags(names: [&str; 3]) -> impl Iterator<Item = Arg> {
    flags(SettingScope::Server)
        .filter(move |flag| names.contains(&flag.get_id().as_str()))
        .map(|flag| flag.global(true))
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_manual_lists_every_setting_with_its_default() {
        let manual = [
            include_str!("../../docs/settings.md"),
            include_str!("../../docs/models.md"),
            include_str!("../../docs/tickets.md"),
            include_str!("../../docs/sandbox.md"),
            include_str!("../../docs/e2e.md"),
            include_str!("../../docs/operating.md"),
            include_str!("../../docs/monitoring.md"),
        ]
        .concat();
        for setting in super::SETTINGS {
            let start = format!("| `{}` |", super::variable(setting.name));
            let row =
                manual.lines().find(|row| row.starts_with(&start)).unwrap_or_else(|| panic!("no {start}"));
            assert!(setting.default.is_none_or(|default| row.contains(&format!("`{default}`"))), "{row}");
        }
    }
}
