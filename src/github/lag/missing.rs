//! Which objects a refused request may have failed to find.

use serde_json::Value;

use super::Object;
use crate::github::Error;
use crate::github::transport::Call;
use crate::repo::Sha;

/// Phrases in a 422 response that mean that GitHub does not know a blob, a tree or a commit.
const UNKNOWN_GIT_OBJECT: [&str; 4] =
    ["No commit found", "does not exist", "is not a valid", "BadObjectState"];

pub(crate) fn missing_objects(call: &Call, error: &Error) -> Vec<Object> {
    let Error::Refused { status, message } = error else { return Vec::new() };
    let (path, body) =
        (call.url.split('?').next().unwrap_or_default(), call.body.as_ref().unwrap_or(&Value::Null));
    let (review, number) = (body["variables"]["review"].as_str(), body["variables"]["number"].as_u64());
    let mut objects = Vec::new();
    if *status == 404 {
        objects.extend(last_numbered(path).or(number.map(Object::Pull)));
        // A mutation can name a thread too, and the message says which of them is unknown.
        objects.extend(review.filter(|id| message.contains(id)).map(|id| Object::Review(id.to_owned())));
    }
    if *status == 404 || (*status == 422 && UNKNOWN_GIT_OBJECT.iter().any(|words| message.contains(words))) {
        let mut texts = Vec::from_iter(path.split(['/', '.']));
        collect_texts(body, &mut texts);
        objects.extend(texts.into_iter().filter_map(as_git_object));
    }
    if *status == 422 && message.contains("head is invalid") {
        let branch = body["head"].as_str().and_then(|label| label.rsplit(':').next());
        objects.extend(branch.map(|branch| Object::Branch(branch.to_owned())));
    }
    objects
}

/// Returns the last object that the path names by number: in `pulls/1/comments/2/replies`, comment 2.
fn last_numbered(path: &str) -> Option<Object> {
    Vec::from_iter(path.split('/')).windows(2).rev().find_map(|pair| match (pair[0], pair[1].parse().ok()?) {
        ("pulls" | "issues", number) => Some(Object::Pull(number)),
        ("comments", id) => Some(Object::Comment(id)),
        ("check-runs", id) => Some(Object::Check(id)),
        _ => None,
    })
}

fn collect_texts<'a>(value: &'a Value, texts: &mut Vec<&'a str>) {
    match value {
        Value::String(text) => texts.push(text),
        Value::Array(items) => items.iter().for_each(|item| collect_texts(item, texts)),
        Value::Object(fields) => fields.values().for_each(|field| collect_texts(field, texts)),
        _ => {}
    }
}

fn as_git_object(text: &str) -> Option<Object> {
    Sha::try_from(text.to_owned()).ok().map(Object::Git)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::github::transport::Effect;

    #[test]
    fn only_a_refusal_that_lag_can_cause_names_objects() {
        let sha = "a".repeat(40);
        let (commit, reply) =
            (|| as_git_object(&sha), json!({ "variables": { "review": "R_1", "thread": "T_2" } }));
        for (path, body, status, message, expected) in [
            ("/pulls/7/files?per_page=100", json!(null), 404, "Not Found", Some(Object::Pull(7))),
            ("/pulls/7/comments/9/replies", json!({}), 404, "Not Found", Some(Object::Comment(9))),
            ("/pulls/7", json!(null), 403, "Forbidden", None),
            ("/contents/.github", json!(null), 404, "Not Found", None),
            ("/check-runs", json!({ "head_sha": sha }), 422, "No commit found for SHA", commit()),
            ("/check-runs", json!({ "head_sha": sha }), 422, "summary exceeds a maximum", None),
            (
                "/git/trees",
                json!({ "tree": [{ "sha": sha }] }),
                422,
                "tree.sha is not a valid blob",
                commit(),
            ),
            (
                "/pulls",
                json!({ "head": "ann:fix" }),
                422,
                "head is invalid",
                Some(Object::Branch("fix".into())),
            ),
            ("/graphql", reply.clone(), 404, "No node with the id 'R_1'", Some(Object::Review("R_1".into()))),
            ("/graphql", reply, 404, "No node with the id 'T_2'", None),
        ] {
            let call =
                Call { method: http::Method::POST, url: path.into(), body: Some(body), effect: Effect::Read };
            let error = Error::Refused { status, message: message.into() };
            assert_eq!(missing_objects(&call, &error), Vec::from_iter(expected), "{path} {message}");
        }
    }
}
