//! Proposes a regime from a crawl of the site, its description and its docs. The crawl only follows links.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;
use url::{Position, Url};

use super::Error;
use super::judging::{ask, elements};
use super::links::Links;
use super::report::RegimeProposal;
use super::steps::{MIN_LOAD, shown};
use crate::agent::{Answer, RunContext, lenient};
use crate::browser::{self, Arrival, Launcher, View};
use crate::commands::diagnose::room;
use crate::documents::{Document, regime};
use crate::policy::role;
use crate::repo::Tree;
use crate::teams::briefing::quoted_within;
use crate::util::escape::code_span;
use crate::util::text::one_line;

const AUTHOR: &str = role::E2E_AUTHOR;
const MAX_PAGES: usize = 12;
const MAX_DOCS: usize = 8;
const MAX_SCENARIOS: usize = 20;

pub(crate) struct SetupInput<'a> {
    pub launcher: &'a Launcher<'a>,
    pub url: &'a Url,
    pub description: &'a str,
    pub tree: Option<&'a Tree>,
}

#[derive(Deserialize, JsonSchema)]
struct Outline {
    scenarios: Vec<Scenario>,
    /// The site's name.
    #[serde(default, deserialize_with = "lenient::or_default")]
    application: String,
    /// A sentence for each thing that a person must fill in or decide.
    #[serde(default, deserialize_with = "lenient::or_default")]
    open_points: Vec<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Scenario {
    name: String,
    /// What must be true of the site beforehand, for a person to read.
    preconditions: Vec<String>,
    steps: Vec<Step>,
    /// The names of the later scenarios that cannot pass unless this one does.
    blocks: Vec<String>,
}

#[derive(Default, Deserialize, JsonSchema)]
#[serde(default)]
struct Step {
    /// navigate, click, type, verify or wait.
    action: String,
    /// A path for navigate. Else a selector, a few words that describe an element, or `page`.
    target: String,
    /// What to type, or the text that a verify expects the target to contain. Else empty.
    value: String,
    /// Only for a verify that no fixed text can settle: what a model is to judge. Else empty.
    judgment: String,
}

impl Answer for Outline {
    const TOOL: &str = "submit_regime";
    const DESCRIPTION: &str = "End your task by handing in the scenarios.";
    const LIST: &str = "scenarios";
    type Item = Scenario;

    fn items(&mut self) -> &mut Vec<Scenario> {
        &mut self.scenarios
    }

    fn replaces(later: &Scenario, earlier: &Scenario) -> bool {
        later.name == earlier.name
    }
}

pub(crate) async fn propose(
    context: &RunContext<'_>,
    survey: &SetupInput<'_>,
) -> Result<RegimeProposal, Error> {
    let (pages, broken) = Box::pin(explore(survey)).await?;
    let (mut outline, mut notes) = (
        plain_outline(&pages),
        Vec::from_iter(
            broken.iter().map(|url| format!("The site links to {}, which does not open.", code_span(url))),
        ),
    );
    let mistakes =
        |outline: &Outline| regime::read(&write(outline, survey.url), None).err().unwrap_or_default();
    let mut is_fallback = false;
    if context.models.main().is_some() {
        let task = include_str!("prompts/author.md").replace("{most}", &MAX_SCENARIOS.to_string());
        match ask(
            context,
            (AUTHOR, AUTHOR.into()),
            (&material(context, survey, &pages).await, task),
            mistakes,
        )
        .await?
        {
            Ok(written) => outline = written,
            Err(failure) => {
                is_fallback = true;
                notes.push(format!("It only opens each page, as the author did not finish: {failure}."));
            }
        }
    } else {
        notes.push("It only opens each page, as no model is set to write more.".into());
    }
    notes.append(&mut outline.open_points);
    notes.push("It has not been run. Read it first: its steps will use the site as a person does.".into());
    Ok(RegimeProposal {
        regime: write(&outline, survey.url),
        scenarios: outline.scenarios.len(),
        pages: pages.iter().map(|page| page.url.clone()).collect(),
        is_fallback,
        whereabouts: String::new(),
        notes,
        model: context.model_name().filter(|_| context.usage().calls > 0),
        usage: context.usage(),
    })
}

/// Crawls the site breadth first. Returns its pages (at least one) and its broken links.
async fn explore(
    SetupInput { launcher, url, .. }: &SetupInput<'_>,
) -> Result<(Vec<View>, Vec<String>), browser::Error> {
    let (mut browser, mut pages) = (launcher.launch(regime::VIEWPORT).await?, Vec::<View>::new());
    let (mut links, mut next, mut broken) = (Links::new(url), Some((*url).clone()), Vec::new());
    for _ in 0..MAX_PAGES * 2 {
        let Some(url) = next.filter(|_| pages.len() < MAX_PAGES) else { break };
        links.visit(url.as_str());
        match browser.navigate(&url, MIN_LOAD).await? {
            Arrival::Page(None | Some(..400)) => {
                let view = browser.view().await?;
                // The first URL may redirect to another origin, which then counts as the site.
                if let Some(real) = Url::parse(&view.url)
                    .ok()
                    .filter(|real| pages.is_empty() && real.origin() != url.origin())
                {
                    links = Links::new(&real);
                }
                links.gather(&view, "");
                pages.extend(pages.iter().all(|page| page.url != view.url).then_some(view));
            }
            _ if !pages.is_empty() => broken.push(shown(&url)),
            Arrival::Page(Some(status)) => {
                return Err(browser::Error::Refused(format!("`{}` answers {status}", shown(&url))));
            }
            Arrival::Nowhere(error) => {
                return Err(browser::Error::Refused(format!("`{}` did not load: `{error}`", shown(&url))));
            }
        }
        next = links.unvisited().into_iter().next().map(|(url, _)| url);
    }
    browser.close().await;
    Ok((pages, broken))
}

fn path(page: &View) -> String {
    Url::parse(&page.url).map_or_else(|_| page.url.clone(), |url| url[Position::BeforePath..].to_owned())
}

/// Builds an outline without a model: each scenario opens one page and checks its heading.
fn plain_outline(pages: &[View]) -> Outline {
    let step = |action: &str, target: &str, value: &str| Step {
        action: action.into(),
        target: target.into(),
        value: value.into(),
        judgment: String::new(),
    };
    let scenario = |page: &View| {
        let heading = page
            .elements
            .iter()
            .find(|it| it.kind == "heading" && page.text.contains(&it.name) && !it.name.is_empty());
        let check = heading.map(|it| step("verify", &it.selector, &it.name));
        Scenario {
            name: format!("Open {}", path(page)),
            steps: [step("navigate", &path(page), "")].into_iter().chain(check).collect(),
            ..Scenario::default()
        }
    };
    Outline {
        scenarios: pages.iter().map(scenario).collect(),
        application: pages[0].title.clone(),
        open_points: Vec::new(),
    }
}

async fn material(
    context: &RunContext<'_>,
    SetupInput { description, tree, .. }: &SetupInput<'_>,
    pages: &[View],
) -> String {
    let room = room(context).min(150_000);
    let mut text = String::new();
    if !description.trim().is_empty() {
        text += &format!("# The description\n\n{}\n", quoted_within(description, room / 10));
    }
    let is_doc = |path: &&str| {
        Document::is_named(path) && (path.to_lowercase().starts_with("readme") || path.starts_with("docs/"))
    };
    let mut docs = Vec::from_iter(
        tree.iter().flat_map(|tree| tree.paths().filter(is_doc).map(move |path| (*tree, path))),
    );
    docs.sort_by_key(|(_, path)| path.matches('/').count());
    for (tree, path) in docs.into_iter().take(MAX_DOCS) {
        let doc = tree.text(path).await.unwrap_or_default();
        text += &format!(
            "# A document\n\n{}\n",
            quoted_within(&format!("{}\n\n{doc}", one_line(path)), room / 3 / MAX_DOCS)
        );
    }
    for page in pages {
        let (said, share) =
            (format!("{}\n{}\n\n{}", path(page), page.title, page.text), room / 2 / pages.len());
        text += &format!(
            "# A page\n\n{}Its elements:\n{}\n",
            quoted_within(&said, share / 3),
            quoted_within(&elements(page), share * 2 / 3)
        );
    }
    text
}

/// Renders the outline as a regime file. Values are written as JSON, which is always valid YAML.
fn write(outline: &Outline, url: &Url) -> String {
    let mut text = format!(
        "metadata:\n  application: {}\n  base_url: {}\n\nglobal_settings:\n  timeout: 10s\n  discovery_cap: 5\n",
        json!(outline.application),
        json!(shown(url))
    );
    let blocking = outline.scenarios.iter().filter(|it| !it.blocks.is_empty());
    let entries = String::from_iter(
        blocking.map(|it| format!("  - scenario: {}\n    blocks: {}\n", json!(it.name), json!(it.blocks))),
    );
    if !entries.is_empty() {
        text += &format!("\nblocking_dependencies:\n{entries}");
    }
    text += "\nscenarios:";
    for Scenario { name, preconditions, steps, blocks } in &outline.scenarios {
        text += &format!("\n  - scenario: {}\n", json!(name));
        text.extend(
            (!preconditions.is_empty()).then(|| format!("    preconditions: {}\n", json!(preconditions))),
        );
        text += if blocks.is_empty() { "    steps:\n" } else { "    blocking: true\n    steps:\n" };
        for Step { action, target, value, judgment } in steps {
            let action = String::from_iter(action.chars().filter(char::is_ascii_alphabetic));
            text += &format!("      - action: {action}\n        target: {}\n", json!(target));
            text.extend(
                (!value.is_empty() || action == "type").then(|| format!("        value: {}\n", json!(value))),
            );
            text.extend((!judgment.is_empty()).then(|| {
                format!(
                    "        flexibility:\n          type: ai_judgment\n          criteria: {}\n",
                    json!(judgment)
                )
            }));
        }
    }
    text
}
