//! Pushes. GitHub's own rules are applied first, and `git receive-pack` does the rest.

use std::process::Command;

use super::exchange::Reply;
use super::smart_http::packet;
use crate::github::git::{self, NO_COMMIT};
use crate::github::refusal::{Refusal, Result};
use crate::github::world::World;
use crate::github::world::access::Caller;

const CONTENT_TYPE: &str = "application/x-git-receive-pack-result";

#[derive(Default)]
struct Push<'a> {
    /// Each ref with its new value.
    updates: Vec<(&'a str, &'a str)>,
    side_band: bool,
    pack: &'a [u8],
}

pub fn answer(
    world: &mut World,
    caller: &Caller,
    repo: u64,
    mut command: Command,
    body: &[u8],
) -> Result<Reply> {
    let push = Push::parse(body).ok_or_else(|| Refusal::new(400, "The push is malformed."))?;
    let git = world.repos[&repo].git.clone();
    if !push.pack.is_empty() {
        // The rules need the objects. Those of a refused push stay behind, out of every ref's reach.
        git.pipe(&["unpack-objects", "-q"], push.pack)
            .map_err(|_| Refusal::new(400, "The pack is malformed."))?;
    }
    for (name, after) in &push.updates {
        if let Err(refusal) = check(world, caller, repo, name, after) {
            return Ok(push.rejected(refusal.message));
        }
    }
    let tip = |name: &str| git.resolve(name).unwrap_or_else(|| NO_COMMIT.into());
    let befores: Vec<_> = push.updates.iter().map(|(name, _)| tip(name)).collect();
    let report = git::output(&mut command, body)?;
    for ((name, _), before) in push.updates.iter().zip(befores) {
        world.ref_moved(repo, name, &before, &tip(name), caller.login()?)?;
    }
    let text = String::from_utf8_lossy(&report);
    let refusal =
        text.split_once("ng refs/").and_then(|(_, rest)| Some(rest.lines().next()?.split_once(' ')?.1));
    Ok(Reply { refusal: refusal.map(str::to_owned), ..Reply::bytes(200, CONTENT_TYPE, report.as_slice()) })
}

fn check(world: &World, caller: &Caller, repo: u64, name: &str, after: &str) -> Result<()> {
    world.authorize_push(caller, repo, Some(name)).map_err(|_| Refusal::new(403, "permission denied"))?;
    world.check_rules(repo, name, Some(after).filter(|after| *after != NO_COMMIT))?;
    if after == NO_COMMIT {
        return Ok(());
    }
    world.check_workflows(caller, repo, after)?;
    let filter = format!("--filter=blob:limit={}", world.switches.max_object_bytes.saturating_add(1));
    let args =
        ["rev-list", "--objects", "--quiet", &filter, "--filter-print-omitted", after, "--not", "--all"];
    if world.repos[&repo].git.run(&args)?.is_empty() {
        Ok(())
    } else {
        Err(Refusal::new(422, "GH001: Large files detected"))
    }
}

impl<'a> Push<'a> {
    fn parse(mut body: &'a [u8]) -> Option<Self> {
        let mut push = Self::default();
        loop {
            let length = usize::from_str_radix(str::from_utf8(body.get(..4)?).ok()?, 16).ok()?;
            if length == 0 {
                return Some(Self { pack: &body[4..], ..push });
            }
            let line = str::from_utf8(body.get(4..length)?).ok()?;
            let (line, capabilities) = line.split_once('\0').unwrap_or((line, ""));
            push.side_band |= capabilities.contains("side-band-64k");
            match line.trim_end().split(' ').collect::<Vec<_>>()[..] {
                ["shallow", _] => {}
                [_, after, name] if git::is_object_id(after) => push.updates.push((name, after)),
                _ => return None,
            }
            body = &body[length..];
        }
    }

    /// Turns down every ref, as a pre-receive hook does.
    fn rejected(&self, reason: String) -> Reply {
        let mut lines = vec![packet("unpack ok\n")];
        lines.extend(self.updates.iter().map(|(name, _)| packet(&format!("ng {name} {reason}\n"))));
        lines.push("0000".into());
        if self.side_band {
            lines = lines.iter().map(|line| packet(&format!("\u{1}{line}"))).chain(["0000".into()]).collect();
        }
        Reply { refusal: Some(reason), ..Reply::bytes(200, CONTENT_TYPE, lines.concat()) }
    }
}
