//! Runs the real service against the simulated GitHub, asks for a review and a gate, and prints what was posted.

mod sample;

use std::path::{Path, PathBuf};
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use clap::Parser;
use conclave_sim::github::{CheckRun, GitHub, NewPull, Pull, Repo, Request, Role, Side, Visibility};
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, Command};

/// Reviews a pull request on a simulated GitHub, with your model if one is set.
#[derive(Parser)]
#[command(bin_name = "cargo run --example demo --")]
struct Arguments {
    /// A git repository's folder or URL, to use in place of the bundled sample
    #[arg(requires_all = ["base", "head"])]
    repository: Option<String>,
    /// The branch or commit to merge into
    base: Option<String>,
    /// The branch or commit to review
    head: Option<String>,
    /// The comment to post
    #[arg(long, default_value = "/review", value_parser = ["/review", "/review --team", "/review --solo"])]
    comment: String,
}

#[tokio::main]
async fn main() -> Result<()> {
    let arguments = Arguments::parse();
    let scratch = tempfile::tempdir()?;
    let github = GitHub::start()?;
    let (repo, title) = repository(&github, &arguments, scratch.path()).await?;
    let mut service = start_service(&github, scratch.path()).await?;

    // An outsider's pull request waits for a maintainer to ask.
    repo.add_user("maintainer", Role::Write);
    let (pull, _) =
        repo.open_pull(NewPull { title, author: "contributor".into(), ..NewPull::default() }).await?;
    eprintln!("A contributor opens a pull request, and a maintainer comments `{}`.", arguments.comment);
    pull.comment("maintainer", &arguments.comment).await?;

    let results = async { anyhow::Ok((final_summary(&github, &pull).await, gate(&pull).await?)) };
    let (summary, check) = tokio::select! {
        results = results => results?,
        status = service.wait() => bail!("the service ended early ({})", status?),
    };
    service.kill().await?;
    print_posts(&summary, &pull, &check);

    let refusals = Vec::from_iter(github.requests().into_iter().filter(Request::was_mistaken));
    ensure!(refusals.is_empty(), "the simulator refused some requests: {refusals:#?}");
    ensure!(!summary.contains("**The review failed"), "the review failed");
    Ok(())
}

/// A repository with a `main` and a `feature` branch, and the title for a pull request between them.
async fn repository(github: &GitHub, arguments: &Arguments, scratch: &Path) -> Result<(Repo, String)> {
    let repo = github.create_repo("demo/shop", Visibility::Public, sample::BASE)?;
    let Arguments { repository: Some(source), base: Some(base), head: Some(head), .. } = arguments else {
        repo.commit("feature", sample::TITLE, &sample::change())?;
        return Ok((repo, sample::TITLE.into()));
    };
    let mut folder = PathBuf::from(source);
    if !folder.is_dir() {
        folder = scratch.join("clone");
        let cloned =
            Command::new("git").args(["clone", "--mirror", "--", source]).arg(&folder).status().await?;
        ensure!(cloned.success(), "{source} is neither a folder nor a URL that git can clone");
    }
    repo.import(&folder, base, head, "feature")?;
    Ok((repo, format!("Merge {head} into {base}")))
}

/// Cargo does not build a package's binary for its examples.
async fn build_service() -> Result<PathBuf> {
    let mut cargo = Command::new(env!("CARGO"));
    // Naming the example too keeps the dependencies' features as they were just built.
    cargo.args(["build", "--bin", "conclave", "--example", "demo"]).current_dir(env!("CARGO_MANIFEST_DIR"));
    cargo.args((!cfg!(debug_assertions)).then_some("--release"));
    // Build scripts watch the variables that `cargo run` sets, and would run again.
    for (name, _) in std::env::vars_os() {
        if ["CARGO_PKG_", "CARGO_MANIFEST_", "OUT_DIR"]
            .iter()
            .any(|start| name.to_string_lossy().starts_with(start))
        {
            cargo.env_remove(name);
        }
    }
    ensure!(cargo.status().await?.success(), "the service did not build");
    let demo = std::env::current_exe()?;
    Ok(demo.ancestors().nth(2).context("the demo is not in Cargo's target folder")?.join("conclave"))
}

/// The service inherits the environment, and with it your model. All else that it reaches is set here.
async fn start_service(github: &GitHub, scratch: &Path) -> Result<Child> {
    let direct =
        format!("127.0.0.1,{}", std::env::var("NO_PROXY").or(std::env::var("no_proxy")).unwrap_or_default());
    let mut service = Command::new(build_service().await?)
        .args(["serve", "--listen", "127.0.0.1:0", "--write-interval-ms", "0"])
        .args(["--github-url", &github.url(), "--app-id", &github.app_id().to_string()])
        .env("CONCLAVE_PRIVATE_KEY", github.private_key_pem())
        .env("CONCLAVE_WEBHOOK_SECRET", github.webhook_secret())
        .env("CONCLAVE_DATA_DIR", scratch)
        .env("CONCLAVE_DATABASE_URL", format!("sqlite:{}", scratch.join("conclave.db").display()))
        .envs([("NO_PROXY", &direct), ("no_proxy", &direct)])
        .stdout(Stdio::piped())
        .kill_on_drop(true)
        .spawn()?;
    let output = service.stdout.take().context("the service has no output")?;
    let line = BufReader::new(output).lines().next_line().await?.unwrap_or_default();
    let url = line.strip_prefix("Listening on ").context("the service did not start")?;
    github.set_webhook_url(&format!("{url}/webhook"));
    Ok(service)
}

async fn final_summary(github: &GitHub, pull: &Pull) -> String {
    loop {
        let ours = pull.comments().into_iter().find(|comment| comment.author == github.bot_login());
        match ours.filter(|comment| !comment.body.starts_with("## Conclave review\n\nReviewing commit")) {
            Some(summary) => return summary.body,
            None => tokio::time::sleep(Duration::from_millis(100)).await,
        }
    }
}

/// Asks for the gate, which an outsider's pull request waits for as well, and returns its check.
async fn gate(pull: &Pull) -> Result<CheckRun> {
    eprintln!("The maintainer comments `/gate`.");
    let command = pull.comment("maintainer", "/gate").await?.id;
    while pull.reactions(command).iter().all(|reaction| reaction.content == "eyes") {
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
    pull.check_runs().pop().context("the gate reported no check")
}

fn print_posts(summary: &str, pull: &Pull, check: &CheckRun) {
    let print = |heading: &str, body: &str| {
        let visible = body.rsplit_once("\n\n<!-- conclave:").map_or(body, |(visible, _marker)| visible);
        println!("\n{:─<100}\n\n{visible}", format!("── {heading} "));
    };
    print("Summary comment", summary);
    for review in pull.reviews() {
        print("Review", &review.body);
        for comment in review.comments {
            let lines: Vec<_> = comment.start_line.iter().chain(&comment.line).map(u32::to_string).collect();
            let side = if comment.side == Side::Left { " (deleted)" } else { "" };
            print(&format!("Comment on {}:{}{side}", comment.path, lines.join("-")), &comment.body);
        }
    }
    print(&format!("Check: {}", check.name), check.summary.as_deref().unwrap_or_default());
}
