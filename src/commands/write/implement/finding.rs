//! Finds the plan or story that `implement` should carry out.

use crate::commands::write::edit_session::EditSession;
use crate::documents::story::{self, Story};
use crate::documents::{Document, plan};
use crate::teams::asking::{InteractiveError, refuse};
use crate::util::text::{clip, did_you_mean};

const SINGLE: &str = ".turbo/plan.md";
const SHELLS: &str = ".turbo/shells";
/// Plans this close in age, in seconds, count as tied, since they may have been saved or checked out at once.
const NEAR_TIE: i64 = 5 * 60;

/// A plan's path and text.
type Found = (String, String);

/// Returns the plan to carry out. If several fit and nobody chooses, halts the run and returns `None`.
pub(super) async fn find(session: &mut EditSession<'_>) -> Result<Option<Found>, InteractiveError> {
    let mut plans = Vec::new();
    for folder in plan::FOLDERS {
        plans.extend(session.documents(folder).await?);
    }
    let mut stories = session.documents(story::FOLDER).await?;
    stories.retain(|document| Story::number_in(&document.path).is_some());
    let shells = session.documents(SHELLS).await?;

    let name = session.options.subject.trim_matches(['`', '"', '\'']).trim_start_matches("./");
    if !name.is_empty() {
        return named(session, name, &[plans, stories, shells].concat()).await.map(Some);
    }
    let mut finished = None;
    let single = vec![Document { path: SINGLE.into(), changed_at: i64::MAX }];
    let mut open = newest_open(session, plans, &mut finished).await?;
    if open.is_empty() {
        open = newest_open(session, single, &mut finished).await?;
    }
    // A story that is newer than the newest plan may be the one that is meant.
    let plans_time = open.first().map_or(i64::MIN, |(changed_at, _)| *changed_at);
    let stories = newest_open(session, stories, &mut finished).await?;
    open.splice(..0, stories.into_iter().filter(|(changed_at, _)| *changed_at > plans_time));
    let mut open = Vec::from_iter(open.into_iter().map(|(_, found)| found));
    if open.len() > 1 {
        let paths = Vec::from_iter(open.iter().map(|(path, _)| path.clone()));
        let chosen = session.choose_document("Several plans could be meant.", &paths, false).await?;
        return Ok(chosen.map(|at| open.swap_remove(at)));
    }
    let shell = newest_open(session, shells, &mut None).await?.pop().map(|(_, found)| found);
    match open.pop().or(shell).or(finished) {
        Some(found) => unless_a_shell(found).map(Some),
        None => refuse(format!(
            "there is no plan in `{}`, and no story in `{}`; name one by its path",
            plan::FOLDERS.join("`, `"),
            story::FOLDER
        )),
    }
}

/// Returns the newest unfinished document, and any within `NEAR_TIE` of it. The first finished document that
/// is seen goes into `finished`.
async fn newest_open(
    session: &EditSession<'_>,
    mut documents: Vec<Document>,
    finished: &mut Option<Found>,
) -> Result<Vec<(i64, Found)>, InteractiveError> {
    documents.retain(|document| !["readme", "index", "template"].contains(&&*document.slug().to_lowercase()));
    documents.sort_by_key(|document| std::cmp::Reverse(document.changed_at));
    let mut open = Vec::<(i64, Found)>::new();
    for Document { path, changed_at } in documents {
        if open.first().is_some_and(|(newest, _)| newest - changed_at > NEAR_TIE) {
            break;
        }
        match session.read(&path).await? {
            Some(text) if plan::is_done(&text) => drop(finished.get_or_insert((path, text))),
            text => open.extend(text.map(|text| (changed_at, (path, text)))),
        }
    }
    Ok(open)
}

async fn named(
    session: &EditSession<'_>,
    name: &str,
    documents: &[Document],
) -> Result<Found, InteractiveError> {
    let name = name.trim_end_matches(['.', ',']);
    let slug = Document { path: name.to_owned(), changed_at: 0 };
    let slug = if Document::is_named(name) && !name.contains('/') { slug.slug() } else { name };
    let epic = story::epic_numbers(name).next().filter(|_| !name.contains(['/', '.', ' ']));
    let by_slug = documents.iter().filter(|document| document.slug().eq_ignore_ascii_case(slug));
    let by_id =
        documents.iter().filter(|document| epic.is_some() && Story::number_in(&document.path) == epic);
    let undated = |document: &&Document| {
        document
            .slug()
            .trim_start_matches(|it: char| it.is_ascii_digit() || it == '-')
            .eq_ignore_ascii_case(slug)
    };
    let known = Vec::from_iter(
        by_slug.chain(by_id).chain(documents.iter().filter(undated)).map(|document| &*document.path),
    );
    // A bare word is a slug, even if a script at the root has that name.
    let paths = if name.contains(['/', '.']) { [vec![name], known] } else { [known, vec![name]] };
    for path in paths.concat() {
        if let Some(text) = session.read(path).await? {
            return unless_a_shell((path.to_owned(), text));
        }
    }
    refuse(format!(
        "there is no plan with the path or slug `{}`{}",
        clip(name, 200),
        did_you_mean(slug, documents.iter().map(Document::slug))
    ))
}

fn is_shell(path: &str) -> bool {
    path.contains(&format!("{SHELLS}/"))
}

fn unless_a_shell((path, text): Found) -> Result<Found, InteractiveError> {
    match is_shell(&path) {
        true => refuse(format!(
            "`{path}` is an unexpanded shell, which has no steps to follow; expand it into a plan in `.turbo/plans` first"
        )),
        false => Ok((path, text)),
    }
}
