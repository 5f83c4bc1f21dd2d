//! Models on one's own machine: how they write their calls, and servers that cut a prompt.

use conclave_sim::model::{Options, Reply, Request, ToolCall};
use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{Checkout, assert_has, each, sample, script};

const OLLAMA: [&str; 2] = ["--model", "ollama/qwen3"];
const CUT: &str = "the model's server cut the prompt short (raise its context length)";

type Form = fn(&str, Value) -> Reply;

#[tokio::test]
async fn a_call_is_understood_however_it_is_written_and_takes_no_repair_turn() {
    let forms: [Form; 6] = [
        |name, arguments| Reply::text(json!({ "name": name, "arguments": arguments }).to_string()),
        |name, arguments| {
            Reply::text(format!(
                "Here.\n<tool_call>\n{}\n</tool_call>",
                json!({ "name": name, "arguments": arguments })
            ))
        },
        |name, arguments| {
            let parameters = arguments.as_object().unwrap().iter().map(|(key, value)| {
                let value = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
                format!("<parameter={key}>\n{value}\n</parameter>\n")
            });
            Reply::text(format!("<function={name}>\n{}</function>", String::from_iter(parameters)))
        },
        |name, arguments| Reply::call(name, json!(arguments.to_string())),
        |name, arguments| Reply::calls([ToolCall::raw(name, arguments.to_string().replace("\\n", "\n"))]),
        |name, arguments| Reply::call(format!("functions.{name}"), arguments),
    ];
    join_all(forms.map(async |form| {
        let found = sample::with(
            sample::division(),
            json!({ "severity": "High", "fix": "Check it.\nThen return 0." }),
        );
        let checkout = Checkout::new(move |request: &Request| match (request.role.as_str(), request.turn) {
            ("reviewer", 0) => form("read_file", json!({ "path": sample::PATH, "start_line": 17 })),
            ("reviewer", _) => form("submit_findings", json!({ "findings": [found] })),
            _ => script::usual(request),
        })
        .await;
        let report = checkout.report(&OLLAMA).await;
        assert_eq!(
            (&report["status"], each(&report["findings"], "severity")),
            (&json!("complete"), json!(["critical"]))
        );
        assert_eq!(report["findings"][0]["fix"], "Check it.\nThen return 0.");
        let asked = checkout.requests_of("reviewer");
        assert_eq!(asked.len(), 2);
        assert_has(&asked[1].request.tool_results[0].content, "Lines 17-18");
    }))
    .await;
}

#[tokio::test]
async fn a_diff_that_ollamas_default_context_has_halved_is_no_clean_review() {
    // Past 4,096 tokens, it keeps half of that.
    let halving = |request: &Request| script::findings(request, &[]).reporting_prompt_tokens(2050);
    let checkout = Checkout::new(halving).await;
    let lines = (0..120).map(|number| format!("rate_{number} = load({number})\n"));
    checkout.commit(&[("shop/rates.py", &String::from_iter(lines))]);
    let report = checkout.report(&OLLAMA).await;
    assert_eq!((&report["status"], &report["failures"][0]["reason"]), (&json!("failed"), &json!(CUT)));
}

#[tokio::test]
async fn a_later_turn_from_which_the_diff_was_dropped_is_no_clean_review() {
    let dropping = |request: &Request| match request.turn {
        0 => Reply::call("read_file", json!({ "path": sample::PATH })).reporting_prompt_tokens(4000),
        _ => script::findings(request, &[]).reporting_prompt_tokens(3400),
    };
    let report = Checkout::new(dropping).await.report(&OLLAMA).await;
    assert_eq!((&report["status"], &report["failures"][0]["reason"]), (&json!("failed"), &json!(CUT)));
}

#[tokio::test]
async fn a_server_with_a_smaller_window_than_the_settings_gets_the_change_in_parts() {
    let options = Options { context_window: 16_000, ..Options::default() };
    let checkout = Checkout::on_server(options, script::usual).await;
    checkout.commit_long_files(4);
    let report = checkout
        .run(&["review", "--solo", "--format", "json", "--model", "openai-compatible/local"])
        .await
        .json();
    assert_eq!((&report["status"], each(&report["findings"], "line")), (&json!("complete"), json!([18, 13])));
    assert!(each(&report["files"], "status").as_array().unwrap().iter().all(|status| status == "reviewed"));
    assert!(checkout.model.rejections().len() <= 2, "{:?}", checkout.model.rejections());
}
