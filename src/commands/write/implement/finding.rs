//! Which plan is meant.

use crate::commands::write::workshop::Workshop;
use crate::papers::story::{self, Story};
use crate::papers::{Paper, plan};
use crate::teams::asking::{Error, refuse};
use crate::util::text::{clip, did_you_mean};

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
    let mut finished = None;
    let single = vec![Paper { path: SINGLE.into(), changed_at: i64::MAX }];
    let mut open = newest_open(shop, plans, &mut finished).await?;
    if open.is_empty() {
        open = newest_open(shop, single, &mut finished).await?;
    }
    // A story that has just been written may well be meant, in place of an older plan.
    let plans_time = open.first().map_or(i64::MIN, |(changed_at, _)| *changed_at);
    let stories = newest_open(shop, stories, &mut finished).await?;
    open.splice(..0, stories.into_iter().filter(|(changed_at, _)| *changed_at > plans_time));
    let mut open = Vec::from_iter(open.into_iter().map(|(_, found)| found));
    if open.len() > 1 {
        let paths = Vec::from_iter(open.iter().map(|(path, _)| path.clone()));
        let chosen = shop.choose_paper("Several plans could be meant.", &paths, false).await?;
        return Ok(chosen.map(|at| open.swap_remove(at)));
    }
    let shell = newest_open(shop, shells, &mut None).await?.pop().map(|(_, found)| found);
    match open.pop().or(shell).or(finished) {
        Some(found) => unless_a_shell(found).map(Some),
        None => refuse(format!(
            "there is no plan in `{}`, and no story in `{}`; name one by its path",
            plan::FOLDERS.join("`, `"),
            story::FOLDER
        )),
    }
}

/// The newest that is not done, and those that are about as new. The first that is done goes into `finished`.
async fn newest_open(
    shop: &Workshop<'_>,
    mut papers: Vec<Paper>,
    finished: &mut Option<Found>,
) -> Result<Vec<(i64, Found)>, Error> {
    papers.retain(|paper| !["readme", "index", "template"].contains(&&*paper.slug().to_lowercase()));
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
    Ok(open)
}

async fn named(shop: &Workshop<'_>, name: &str, papers: &[Paper]) -> Result<Found, Error> {
    let name = name.trim_end_matches(['.', ',']);
    let slug = Paper { path: name.to_owned(), changed_at: 0 };
    let slug = if Paper::is_named(name) && !name.contains('/') { slug.slug() } else { name };
    let epic = story::epic_numbers(name).next().filter(|_| !name.contains(['/', '.', ' ']));
    let by_slug = papers.iter().filter(|paper| paper.slug().eq_ignore_ascii_case(slug));
    let by_id = papers.iter().filter(|paper| epic.is_some() && Story::number_in(&paper.path) == epic);
    let undated = |paper: &&Paper| {
        paper
            .slug()
            .trim_start_matches(|it: char| it.is_ascii_digit() || it == '-')
            .eq_ignore_ascii_case(slug)
    };
    let known =
        Vec::from_iter(by_slug.chain(by_id).chain(papers.iter().filter(undated)).map(|paper| &*paper.path));
    // A bare word is a slug, even if a script at the root has that name.
    let paths = if name.contains(['/', '.']) { [vec![name], known] } else { [known, vec![name]] };
    for path in paths.concat() {
        if let Some(text) = shop.read(path).await? {
            return unless_a_shell((path.to_owned(), text));
        }
    }
    refuse(format!(
        "there is no plan with the path or slug `{}`{}",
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
