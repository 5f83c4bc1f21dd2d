//! Git's smart HTTP protocol, served by git itself.

use std::collections::BTreeMap;
use std::io::Read;

use axum::http::Method;
use base64::prelude::*;

use super::exchange::{Incoming, Reply};
use super::receive_pack;
use crate::github::git::{self, Git};
use crate::github::refusal::{Refusal, Result};
use crate::github::switches::Lag;
use crate::github::world::World;
use crate::github::world::access::{Caller, Level};

pub fn answer(world: &mut World, incoming: &Incoming) -> Reply {
    // Git shows the body of an error to its user, so that is plain text.
    serve(world, incoming).unwrap_or_else(|refusal| {
        let mut reply = Reply::bytes(refusal.status, "text/plain", refusal.message.as_str());
        if refusal.status == 401 {
            reply = reply.header("www-authenticate", "Basic realm=\"GitHub\"");
        }
        Reply { refusal: Some(refusal.message), ..reply }
    })
}

fn serve(world: &mut World, incoming: &Incoming) -> Result<Reply> {
    let (segments, parameters) = (incoming.segments(), incoming.parameters());
    let (owner, name, service, advertise) = match (&incoming.method, &segments[..]) {
        (&Method::GET, [owner, name, _, _]) => (owner, name, parameters.get("service"), true),
        (&Method::POST, [owner, name, service]) => (owner, name, Some(service), false),
        _ => return Err(Refusal::not_found()),
    };
    let (service, level) = match service.map(String::as_str) {
        Some("git-upload-pack") => ("upload-pack", Level::Read),
        Some("git-receive-pack") => ("receive-pack", Level::Write),
        _ => return Err(Refusal::new(403, "Please upgrade your git client.")),
    };
    let caller = identify(world, incoming)?;
    let repo = world.find_repo(owner, name.trim_end_matches(".git")).map(|repo| repo.id);
    let access = repo.ok_or_else(Refusal::not_found).and_then(|repo| {
        match level {
            Level::Read => world.authorize(&caller, repo, "contents", level)?,
            Level::Write => world.authorize_push(&caller, repo, None)?,
        }
        Ok(repo)
    });
    let repo = access.map_err(|refusal| match (&caller, refusal.status) {
        (Caller::Anonymous, _) => Refusal::new(401, "Authentication required."),
        (_, 404) => Refusal::new(404, "Repository not found."),
        _ => Refusal::new(403, "Write access to repository not granted."),
    })?;

    let git = world.repos[&repo].git.clone();
    let protocol = incoming.header("git-protocol").unwrap_or_default();
    let mut command = git.command();
    command
        .env("GIT_PROTOCOL", protocol)
        .args(["-c", "uploadpack.allowFilter=true", "-c", "uploadpack.allowAnySHA1InWant=true"])
        .args(["-c", "receive.hideRefs=refs/pull", "-c", "receive.autogc=false"]);
    let stale_refs = world.stale_refs(Lag::PullRefs, repo);
    for name in stale_refs.iter().filter(|(_, commit)| commit.is_none()).map(|(name, _)| name) {
        command.args(["-c", &format!("uploadpack.hideRefs={name}")]);
    }
    command.args([service, "--stateless-rpc", "."]);
    if advertise {
        let mut body = Vec::new();
        // Version 2 has no push, so git falls back to version 0 for one.
        if level == Level::Write || !protocol.contains("version=2") {
            body.extend(format!("{}0000", packet(&format!("# service=git-{service}\n"))).bytes());
        }
        body.extend(with_stale_refs(git::output(command.arg("--advertise-refs"), &[])?, &stale_refs));
        return Ok(Reply::bytes(200, &format!("application/x-git-{service}-advertisement"), body));
    }
    let body = decoded_body(incoming)?;
    if level == Level::Write {
        return receive_pack::answer(world, &caller, repo, command, &body);
    }
    let content_type = "application/x-git-upload-pack-result";
    let wants = wants(&body);
    // A fork's commit comes into the repository with its pull request's ref.
    let is_on_its_way = |commit: &str| {
        world.pulls.iter().any(|(key, pull)| {
            (key.repo, pull.head_sha.as_str()) == (repo, commit)
                && pull.head_repo != repo
                && stale_refs.contains_key(&*format!("refs/pull/{}/head", key.number))
        })
    };
    let lagging =
        wants.iter().find(|it| is_on_its_way(it) || world.hides_git_object(&[Lag::GitData], repo, it));
    // A ref that is shown at an old commit still reaches that one.
    let others = Vec::from_iter(
        wants.iter().map(String::as_str).filter(|it| !stale_refs.values().any(|old| old == &Some(*it))),
    );
    if let Some(commit) =
        lagging.cloned().or(unservable_want(&git, &others, world.switches.orphans_fetchable)?)
    {
        let refusal = format!("upload-pack: not our ref {commit}");
        let reply = Reply::bytes(200, content_type, packet(&format!("ERR {refusal}")));
        return Ok(Reply { refusal: Some(refusal), lagged: lagging.is_some(), ..reply });
    }
    let answer = git::output(&mut command, &body)?;
    Ok(Reply::bytes(
        200,
        content_type,
        if wants.is_empty() { with_stale_refs(answer, &stale_refs) } else { answer },
    ))
}

/// Rewrites a list of refs, in which each name follows its commit's id and a space.
fn with_stale_refs(mut list: Vec<u8>, stale: &BTreeMap<&str, Option<&str>>) -> Vec<u8> {
    for (name, commit) in stale {
        let line_end = format!(" {name}\n");
        let found = list.windows(line_end.len()).position(|it| it == line_end.as_bytes());
        if let Some((at, commit)) = found.zip(*commit) {
            list[at - commit.len()..at].copy_from_slice(commit.as_bytes());
        }
    }
    list
}

/// Git takes a token only as the password of Basic authentication.
fn identify(world: &mut World, incoming: &Incoming) -> Result<Caller> {
    let Some((scheme, credential)) = incoming.authorization() else {
        return Ok(Caller::Anonymous);
    };
    let invalid = || Refusal::new(401, "Invalid username or token.");
    let pair = BASE64_STANDARD.decode(credential).ok().filter(|_| scheme == "basic").ok_or_else(invalid)?;
    let pair = String::from_utf8_lossy(&pair);
    let (user, password) = pair.split_once(':').ok_or_else(invalid)?;
    let caller = world.authenticate(password).map_err(|refusal| match refusal.status {
        401 => invalid(),
        status => Refusal::new(status, "Repository not found."),
    })?;
    if caller.is_installation() && user != "x-access-token" {
        return Err(invalid());
    }
    Ok(caller)
}

fn decoded_body(incoming: &Incoming) -> Result<Vec<u8>> {
    if incoming.header("content-encoding") != Some("gzip") {
        return Ok(incoming.body.to_vec());
    }
    let mut body = Vec::new();
    let mut decoder = flate2::read::GzDecoder::new(&incoming.body[..]);
    decoder.read_to_end(&mut body).map_err(|_| Refusal::new(400, "The body is not valid gzip."))?;
    Ok(body)
}

pub fn packet(line: &str) -> String {
    format!("{:04x}{line}", line.len() + 4)
}

fn wants(request: &[u8]) -> Vec<String> {
    let request = String::from_utf8_lossy(request);
    request.split("want ").skip(1).filter_map(|rest| Some(rest.get(..40)?.to_owned())).collect()
}

/// A wanted object that does not exist or, unless `orphans` are served, a commit that no ref reaches.
fn unservable_want(git: &Git, wants: &[&str], orphans: bool) -> Result<Option<String>> {
    if wants.is_empty() {
        return Ok(None);
    }
    let ask = |args: &[&str]| {
        let answer = git.pipe(args, format!("{}\n", wants.join("\n")).as_bytes())?;
        Ok::<_, Refusal>(String::from_utf8_lossy(&answer).into_owned())
    };
    let missing = ask(&["cat-file", "--batch-check"])?
        .lines()
        .find_map(|line| Some(line.strip_suffix(" missing")?.to_owned()));
    if missing.is_some() || orphans {
        return Ok(missing);
    }
    Ok(ask(&["rev-list", "--stdin", "--not", "--all"])?.lines().next().map(str::to_owned))
}
