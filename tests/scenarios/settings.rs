//! Where settings come from, and what a wrong one says.

use serde_json::json;

use crate::support::{Checkout, assert_has, assert_lacks, script};

#[tokio::test]
async fn a_flag_beats_a_variable_which_beats_the_file() {
    let checkout = Checkout::new(script::usual).await.set("CONCLAVE_MODEL", "").set("CONCLAVE_MODEL_KEY", "");
    checkout.write("../key", format!("{}\r\n", checkout.model.key()));
    checkout
        .write("../ours.toml", "\u{feff}model = 'openai-compatible/file'\r\nmodel_key_file = '../key'\r\n");
    let checkout = checkout.set("CONCLAVE_CONFIG", "../ours.toml");
    let used = async |checkout: &Checkout, arguments| checkout.report(arguments).await["model"].clone();

    assert_eq!(used(&checkout, &[]).await, json!("openai-compatible/file"));
    let checkout = checkout.set("CONCLAVE_MODEL", "openai-compatible/variable");
    assert_eq!(used(&checkout, &[]).await, json!("openai-compatible/variable"));
    assert_eq!(
        used(&checkout, &["--model", "openai-compatible/flag"]).await,
        json!("openai-compatible/flag")
    );
}

#[tokio::test]
async fn a_branch_cannot_change_the_settings() {
    let checkout = Checkout::new(script::usual).await;
    checkout.commit(&[("conclave.toml", "max_run_tokens = 1\n")]);
    assert_eq!(checkout.report(&[]).await["status"], "complete");
}

#[tokio::test]
async fn a_providers_key_picks_its_model_at_the_given_address() {
    for (variable, model) in [
        ("ANTHROPIC_API_KEY", "anthropic/claude-sonnet-5-5"),
        ("OPENAI_API_KEY", "openai/gpt-6.2-sol"),
        ("GEMINI_API_KEY", "gemini/gemini-pro-latest"),
    ] {
        let checkout =
            Checkout::new(script::usual).await.set("CONCLAVE_MODEL", "").set("CONCLAVE_MODEL_KEY", "");
        let key = checkout.model.key();
        let report = checkout.set(variable, key).report(&[]).await;
        assert_eq!((&report["model"], &report["status"]), (&json!(model), &json!("complete")));
    }
}

#[tokio::test]
async fn a_wrong_setting_exits_with_two_and_names_its_place() {
    for (variable, value, message) in [
        ("CONCLAVE_MODEL", "claude", "CONCLAVE_MODEL: \"claude\" is not provider/model"),
        ("CONCLAVE_MODEL_KEY", "", "set ANTHROPIC_API_KEY or CONCLAVE_MODEL_KEY"),
        ("CONCLAVE_ROLE_MODELS", "securty=anthropic/x", "did you mean `security`?"),
        ("CONCLAVE_MODEL_PRICES", "sonnet=3/15", "\"sonnet\" is not provider/model"),
        ("CONCLAVE_MAX_TURNS", "0", "CONCLAVE_MAX_TURNS: "),
        ("CONCLAVE_MAX_RUN_COST", "NaN", "it must be an amount above zero"),
        ("CONCLAVE_GITHUB_URL", "https://git.test/api/v3", "the address of GitHub's web site"),
        ("CONCLAVE_CONFIG", "missing.toml", "missing.toml: "),
    ] {
        let output = Checkout::new(script::usual).await.set(variable, value).run(&["review"]).await;
        assert_eq!(output.status, 2, "{variable}");
        assert_has(&output.stderr, message);
    }
}

#[tokio::test]
async fn a_mistake_in_the_file_is_named_without_showing_a_secret() {
    let checkout = Checkout::new(script::usual).await;
    for (text, message) in [("modle = 'x'", "did you mean `model`?"), ("\nmodel_key = hunter2", "line 2")] {
        checkout.write("../ours.toml", text);
        let output = checkout.run(&["review", "--config", "../ours.toml"]).await;
        assert_eq!(output.status, 2);
        assert_has(&output.stderr, message);
        assert_lacks(&output.stderr, "hunter2");
    }
}

#[tokio::test]
async fn the_service_says_which_credential_is_missing_or_wrong() {
    let mut checkout = Checkout::new(script::usual).await.set("CONCLAVE_WEBHOOK_SECRET", "1");
    for (message, then_set) in [
        ("set CONCLAVE_APP_ID", "CONCLAVE_APP_ID"),
        ("set CONCLAVE_PRIVATE_KEY", "CONCLAVE_PRIVATE_KEY"),
        ("CONCLAVE_PRIVATE_KEY: it is not the RSA private key", "CONCLAVE_PRIVATE_KEY"),
    ] {
        let output = checkout.run(&["serve"]).await;
        assert_eq!(output.status, 2);
        assert_has(&output.stderr, message);
        checkout = checkout.set(then_set, "1");
    }
}

#[tokio::test]
async fn a_persons_own_file_counts_in_full_even_if_it_has_the_name_of_setups() {
    let checkout = Checkout::new(script::usual).await.set("CONCLAVE_APP_ID", "7");
    checkout.write("app.toml", "max_turns = 0\n");
    assert_has(&checkout.run(&["review", "--config", "app.toml"]).await.stderr, "max_turns");
}
