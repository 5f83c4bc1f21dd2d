//! Numbered pages and their `Link` headers.

use serde_json::{Value, json};

use super::Call;
use crate::github::refusal::Result;
use crate::github::server::exchange::Reply;

const DEFAULT_SIZE: usize = 30;
const MAX_SIZE: usize = 100;

impl Call<'_> {
    fn positive(&self, name: &str) -> Option<usize> {
        self.incoming.parameters().get(name)?.parse().ok().filter(|&number| number > 0)
    }

    pub(super) fn page_size(&self) -> usize {
        self.positive("per_page").unwrap_or(DEFAULT_SIZE).min(MAX_SIZE)
    }

    pub(super) fn page_number(&self) -> usize {
        self.positive("page").unwrap_or(1)
    }

    /// A link to this request with one parameter replaced.
    pub(super) fn link(&self, relation: &str, name: &str, value: &str) -> String {
        let kept =
            url::form_urlencoded::parse(self.incoming.query.as_bytes()).filter(|(other, _)| other != name);
        let query = url::form_urlencoded::Serializer::new(String::new())
            .extend_pairs(kept)
            .append_pair(name, value)
            .finish();
        format!("<{}?{query}>; rel=\"{relation}\"", self.lasting_url())
    }

    /// This request's URL without its query. As in GitHub's links, a repository goes by its id.
    pub(super) fn lasting_url(&self) -> String {
        let mut segments: Vec<_> = self.incoming.path.split('/').map(str::to_owned).collect();
        if let [_, section, owner, name, ..] = &segments[..]
            && section == "repos"
            && let Some(repo) = self.world.find_repo(owner, name)
        {
            segments.splice(1..4, ["repositories".into(), repo.id.to_string()]);
        }
        format!("{}/api/v3{}", self.world.url, segments.join("/"))
    }

    /// Whether an item passes the query's filters, each a parameter with a pointer into the item.
    pub(super) fn selects(&self, item: &Value, filters: &[(&str, &str)]) -> bool {
        let parameters = self.incoming.parameters();
        filters.iter().all(|(name, pointer)| match (parameters.get(*name), item.pointer(pointer)) {
            (None, _) => true,
            (Some(wanted), Some(Value::String(text))) => text == wanted,
            (Some(wanted), Some(Value::Number(number))) => number.to_string() == *wanted,
            _ => false,
        })
    }

    /// The page that the request asks for, under a name and beside `total_count`.
    pub(super) fn counted_page(&self, name: &str, items: impl Iterator<Item = Value>) -> Result<Reply> {
        self.wrapped_page(items, Ok, |page, total| json!({ "total_count": total, name: page }))
    }

    /// The page that the request asks for, as an array.
    pub(super) fn page<T>(
        &self,
        items: impl IntoIterator<Item = T>,
        show: impl Fn(T) -> Result<Value>,
    ) -> Result<Reply> {
        self.wrapped_page(items, show, |page, _| page.into())
    }

    /// The page that the request asks for, in a body made from it and the total count.
    pub(super) fn wrapped_page<T>(
        &self,
        items: impl IntoIterator<Item = T>,
        show: impl Fn(T) -> Result<Value>,
        wrap: impl FnOnce(Vec<Value>, usize) -> Value,
    ) -> Result<Reply> {
        let items: Vec<_> = items.into_iter().collect();
        let (total, size, page) = (items.len(), self.page_size(), self.page_number());
        let last = total.div_ceil(size).max(1);
        let shown = items
            .into_iter()
            .skip((page - 1).saturating_mul(size))
            .take(size)
            .map(show)
            .collect::<Result<_>>()?;
        let links = [
            ("prev", page - 1, page > 1),
            ("next", page.saturating_add(1), page < last),
            ("last", last, page < last),
            ("first", 1, page > 1),
        ];
        let links: Vec<_> = links
            .into_iter()
            .filter(|&(_, _, applies)| applies)
            .map(|(relation, page, _)| self.link(relation, "page", &page.to_string()))
            .collect();
        let reply = Reply::json(200, &wrap(shown, total));
        Ok(if links.is_empty() { reply } else { reply.header("link", links.join(", ")) })
    }
}
