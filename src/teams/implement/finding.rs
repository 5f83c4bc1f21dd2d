//! Which plan is meant.

use crate::papers::plan;
use crate::papers::story::{self, Story};
use crate::teams::workshop::{Error, Paper, Workshop, refuse};
use crate::text::{clip, did_you_mean};

const SINGLE: &str = ".turbo/plan.md";
const SHELLS: &str = ".turbo/shells";
/// In seconds. Plans that are closer in age may well have been saved or checked out together.
const NEAR_TIE: i64 = 5 * 60;

/// A plan's path and text.
type Found = (String, String);

/// `None`, and the run is halted, if it takes a person to say and they have not.
pub(super) async fn find(shop: &mut Workshop<'_>) -> Result<Option<Found>, Error> {
    let mut plans = Vec::new();
    for folder in plan::FOLDERS {
        plans.extend(shop.papers(folder).await?);
    }
    let mut stories = shop.papers(story::FOLDER).await?;
    stories.retain(|paper| Story::number_in(&paper.path).is_some());
    let shells = shop.papers(SHELLS).await?;

    let name = shop.options.subject.trim_matches(['`', '"', '\'']).trim_start_matches("./");
    if !name.is_empty() {
        return named(shop, name, &[plans, stories, shells].concat()).await.map(Some);
    }
    let (single, mut finished) = (vec![Paper { path: SINGLE.into(), changed_at: 0 }], None);
    for mut papers in [plans, single, shells, stories] {
        papers.sort_by_key(|paper| std::cmp::Reverse(paper.changed_at));
        let mut open = Vec::<(i64, Found)>::new();
        for Paper { path, changed_at } in papers {
            if open.first().is_some_and(|(newest, _)| newest - changed_at > NEAR_TIE) {
                break;
            }
            match shop.read(&path).await? {
                Some(text) if plan::is_done(&text) => drop(finished.get_or_insert((path, text))),
                text => open.extend(text.map(|text| (changed_at, (path, text)))),
            }
        }
        let mut open = Vec::from_iter(open.into_iter().map(|(_, found)| found));
        match open.first() {
            None => {}
            Some((path, _)) if open.len() == 1 || is_shell(path) => {
                return unless_a_shell(open.remove(0)).map(Some);
            }
            Some(_) => {
                let paths = Vec::from_iter(open.iter().map(|(path, _)| path.clone()));
                let chosen = shop.choose_paper("Several plans are about equally new.", &paths, false).await?;
                return Ok(chosen.map(|at| open.swap_remove(at)));
            }
        }
    }
    match finished {
        Some(found) => unless_a_shell(found).map(Some),
        None => refuse(format!(
            "there is no plan in `{}`, and no story in `{}`; name one by its path",
            plan::FOLDERS.join("`, `"),
            story::FOLDER
        )),
    }
}

async fn named(shop: &Workshop<'_>, name: &str, papers: &[Paper]) -> Result<Found, Error> {
    let name = name.trim_end_matches(['.', ',']);
    let slug = Paper { path: name.to_owned(), changed_at: 0 };
    let slug = if Paper::is_named(name) && !name.contains('/') { slug.slug() } else { name };
    let epic = story::epic_numbers(name).next().filter(|_| !name.contains(['/', '.']));
    let by_slug = papers.iter().filter(|paper| paper.slug().eq_ignore_ascii_case(slug));
    let by_id = papers.iter().filter(|paper| epic.is_some() && Story::number_in(&paper.path) == epic);
    let known = Vec::from_iter(by_slug.chain(by_id).map(|paper| &*paper.path));
    // A bare word is a slug, even if a script at the root has that name.
    let paths = if name.contains(['/', '.']) { [vec![name], known] } else { [known, vec![name]] };
    for path in paths.concat() {
        if let Some(text) = shop.read(path).await? {
            return unless_a_shell((path.to_owned(), text));
        }
    }
    refuse(format!(
        "there is no plan `{}`{}",
        clip(name, 200),
        did_you_mean(slug, papers.iter().map(Paper::slug))
    ))
}

fn is_shell(path: &str) -> bool {
    path.contains(&format!("{SHELLS}/"))
}

fn unless_a_shell((path, text): Found) -> Result<Found, Error> {
    match is_shell(&path) {
        true => refuse(format!(
            "`{path}` is an unexpanded shell, which has no steps to follow; expand it into a plan in `.turbo/plans` first"
        )),
        false => Ok((path, text)),
    }
}
