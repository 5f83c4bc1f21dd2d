//! Finds `${{ }}` expressions that paste an outsider's text into a workflow's script.

use std::sync::LazyLock;

use regex::Regex;

use super::Hit;
use crate::repo::ChangedFile;

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("the pattern is fixed and valid")
}

static SCRIPT_KEY: LazyLock<Regex> =
    LazyLock::new(|| regex(r#"^(\s*(?:-\s+)?)["']?(?:run|script)["']?\s*:"#));
static BARE_KEY: LazyLock<Regex> = LazyLock::new(|| regex(r"^[^:]*:\s*(?:#.*)?$"));
static MAPPING_START: LazyLock<Regex> = LazyLock::new(|| regex(r"^\s*(?:#|[\w-]+:(?:\s|$))"));
static EXPRESSION: LazyLock<Regex> = LazyLock::new(|| regex(r"\$\{\{(.*?)\}\}"));
static BRACKETED_NAME: LazyLock<Regex> = LazyLock::new(|| regex(r"\[\s*'(\w+)'\s*\]"));
/// Matches comparisons and predicates, which are safe because they yield only true or false.
static TEST: LazyLock<Regex> = LazyLock::new(|| {
    regex(r"(?i)(?:contains|startsWith|endsWith)\([^()]*\)|(?:[\w.]+|'[^']*')\s*[=!]=\s*(?:[\w.]+|'[^']*')")
});
static UNTRUSTED: LazyLock<Regex> = LazyLock::new(|| {
    regex(
        r"(?ix) github\.(?: head_ref | event\.(?:
              (?:issue|pull_request|discussion)\.(?:title|body)
            | (?:comment|review|review_comment)\.body
            | pull_request\.head\.(?:ref|label|repo\.(?:default_branch|description|homepage))
            | (?:workflow_run\.)?(?:head_commit|commits(?:\[[^\]]*\]|\.\*))\.(?:message|(?:author|committer)\.(?:name|email))
            | workflow_run\.(?:head_branch|display_title)
            | pages(?:\[[^\]]*\]|\.\*)\.(?:page_name|title)
        ))\b
        | toJSON\(\s*github(?:\.event(?:\.(?:issue|pull_request|discussion|comment|review|head_commit|commits))?)?\s*\)",
    )
});

pub(super) fn untrusted_expressions(file: &ChangedFile) -> Vec<Hit> {
    let name = file.path.rsplit('/').next().unwrap_or_default();
    let Some(stem) = name.strip_suffix(".yml").or(name.strip_suffix(".yaml")) else { return Vec::new() };
    if stem != "action" && file.path.strip_suffix(name) != Some(".github/workflows/") {
        return Vec::new();
    }

    let mut hits = Vec::new();
    // A script is its key's line and whatever is indented further than the key.
    let mut script_column = None;
    let mut lines = file.after.text.lines().zip(1..).filter(|(text, _)| !text.trim().is_empty()).peekable();
    while let Some((text, line)) = lines.next() {
        let indent = text.len() - text.trim_start().len();
        if script_column.is_none_or(|column| indent <= column) {
            // A job can be called `run` too.
            let holds_mapping =
                BARE_KEY.is_match(text) && lines.peek().is_some_and(|(next, _)| MAPPING_START.is_match(next));
            script_column = SCRIPT_KEY.captures(text).filter(|_| !holds_mapping).map(|key| key[1].len());
        }
        if let Some(value) = script_column.and_then(|_| untrusted_value(text)) {
            hits.push(Hit { line, title: format!("Script injection through `{value}`") });
        }
    }
    hits
}

fn untrusted_value(line: &str) -> Option<String> {
    EXPRESSION.captures_iter(line).find_map(|expression| {
        let dotted = BRACKETED_NAME.replace_all(&expression[1], ".$1");
        UNTRUSTED.find(&TEST.replace_all(&dotted, "")).map(|value| value.as_str().to_owned())
    })
}

#[cfg(test)]
mod tests {
    use crate::checks::tests::found;

    const WORKFLOW: &str = "\
steps:
  - run: echo ${{ github.event.issue.title }}
    env:
      SAFE: ${{ github.event.issue.body }}
  - name: ${{ github.head_ref }}
    run: |
      echo ${{ github.event.pull_request.number }} ${{ github.head_ref == 'main' }}

      git checkout ${{github.event['pull_request'].head.ref}}
      echo ${{ contains(github.event.comment.body, 'x') }}
  - with:
      script: core.info('${{ github.event.commits[0].message }}')
run:
  env:
    SAFE: ${{ github.head_ref }}
  steps:
    - run: echo '${{ toJSON(github.event) }}'
";

    #[tokio::test]
    async fn flags_untrusted_values_in_scripts_only() {
        let old = "steps:\n  - run: echo ${{ github.event.issue.title }}\n";
        assert_eq!(
            found(
                &[(".github/workflows/ci.yml", old)],
                &[(".github/workflows/ci.yml", WORKFLOW), ("docs/ci.yml", WORKFLOW)]
            )
            .await,
            [
                ".github/workflows/ci.yml:9 Script injection through `github.event.pull_request.head.ref`",
                ".github/workflows/ci.yml:12 Script injection through `github.event.commits[0].message`",
                ".github/workflows/ci.yml:17 Script injection through `toJSON(github.event)`",
            ]
        );
    }
}
