use proptest::prelude::*;

use super::*;
use crate::finding::citation::ConfidenceLevel;

const SAMPLE: &str = r##"metadata:
  application: Shop
  base_url: localhost:3000/app
global_settings:
  timeout: 2500
  viewport: {width: 400, height: 700}
blocking_dependencies:
  - scenario: sign in
    blocks: [Pay]
scenarios:
  - scenario: Sign in
    blocking: yes
    steps:
      - action: Navigate
        target: login
      - {action: type, target: "#zip", value: 01234}
      - action: click
        target: the Sign in button
      - action: verify
        target: .total
        value: 9.50
        flexibility: {type: exact, criteria: The total is right}
    alternatives:
      - button.primary
      - {step: 2, target: "#postcode"}
  - scenario: Pay
    steps:
      - {action: wait, value: 2s}
      - action: verify
        flexibility: {type: ai_judgment, criteria: It thanks the buyer, confidence: 0.9}
  - scenario: Refund
    skip: Waits for SHOP-12
"##;

#[test]
fn fingerprints_are_those_that_the_first_release_stored() {
    let scenarios = read(SAMPLE, None).unwrap().scenarios;

    assert_eq!(
        Vec::from_iter(scenarios.iter().map(Scenario::fingerprint)),
        ["3c8283b37490", "f8ed68acb021", "37517e5f3dc6"]
    );
}

fn with_steps(steps: &str) -> Result<Regime, Vec<String>> {
    read(&format!("base_url: http://a.test\nscenarios:\n  - scenario: A\n    steps:\n{steps}"), None)
}

#[test]
fn a_regime_reads_as_its_author_means_it() {
    let regime = read(SAMPLE, None).unwrap();
    assert_eq!(
        (regime.timeout.as_millis(), regime.viewport, regime.discovery_cap, &regime.notes[..]),
        (2500, (400, 700), 5, &[][..])
    );
    let [sign_in, pay, refund] = &regime.scenarios[..] else { panic!() };
    assert_eq!(
        (&sign_in.steps[1].value, &sign_in.steps[3].expectation),
        (&"01234".into(), &Some(Expectation::Exact("9.50".into())))
    );
    let alternatives = Vec::from_iter(sign_in.steps.iter().map(|it| {
        String::from_iter(it.alternatives.iter().map(|it| format!("{} {}", it[0].target, it[0].value)))
    }));
    assert_eq!(alternatives, ["", "`#postcode` 01234", "`button.primary` ", ""]);
    assert_eq!((&pay.blockers[..], pay.steps[0].time), (&[0][..], Some(Duration::from_secs(2))));
    assert_eq!(
        pay.steps[1].expectation,
        Some(Expectation::Judgment("It thanks the buyer".into(), ConfidenceLevel::High))
    );
    assert_eq!(refund.skip.as_ref().unwrap().ticket.as_deref(), Some("SHOP-12"));
    for saved in [
        format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n")),
        SAMPLE.replace(' ', "\u{a0}"),
        SAMPLE.replace("base_url", "Base-URL"),
    ] {
        assert_eq!(read(&saved, None).as_ref(), Ok(&regime));
    }
    assert_eq!(read(&format!("# Café ☕\n{SAMPLE}"), None), Ok(regime));
}

#[test]
fn addresses_follow_the_tests_to_a_preview() {
    let regime = read(SAMPLE, Some(&"https://pr-7.preview.test".parse().unwrap())).unwrap();
    for (address, url) in [
        ("", "https://pr-7.preview.test/app"),
        ("login", "https://pr-7.preview.test/app/login"),
        ("/help", "https://pr-7.preview.test/help"),
        ("http://localhost:3000/a?b#c", "https://pr-7.preview.test/a?b#c"),
        ("https://other.test/", "https://other.test/"),
    ] {
        assert_eq!(regime.resolve(address).unwrap().as_str(), url);
    }
    assert!(
        ["file:///a", "javascript:1", "chrome://version"]
            .iter()
            .all(|address| regime.resolve(address).is_err())
    );
}

#[test]
fn a_selector_is_told_from_a_description() {
    let is_selector = |text| matches!(Target::read(Action::Click, text), Target::Selector(_));
    for text in [
        "h1",
        "form button",
        "nav > a.active",
        "input[name='first name']",
        "#a b",
        "text=Sign in",
        "//a[1]",
        "my-card.open",
        "li:nth-child(2) a",
    ] {
        assert!(is_selector(text), "{text}");
    }
    for text in [
        "Sign in",
        "login button",
        "a red button",
        "main menu",
        "Add (one)",
        "sign-up",
        "Total: 5",
        "the form.",
    ] {
        assert!(!is_selector(text), "{text}");
    }
}

#[test]
fn each_mistake_names_its_line() {
    let steps = "      - {action: clik, target: a}\n      - action: click\n        target: #buy\n      - {action: verify, target: h1, vaule: Hi}\n      - {action: type, target: input}\n      - {action: verify, target: h1, flexibility: fuzzy}\n      - {action: wait, value: 900s}\nblocking_dependencies:\n  - {scenario: A, blocks: [A, B]}\n";
    assert_eq!(
        with_steps(steps).unwrap_err(),
        [
            "line 5: `action` must be navigate, click, type, verify or wait; did you mean `click`?",
            "line 7: `target` is empty; put quotes around a selector that starts with `#`.",
            "line 8: there is no field `vaule`; did you mean `value`?",
            "line 9: this step needs a `value`.",
            "line 10: a flexibility's `type` must be exact, contains or ai_judgment.",
            "line 11: `value` must be a time such as `500ms` or `2s`, of 300 seconds at most.",
            "line 13: `A` must come after what blocks it, since scenarios run in order.",
            "line 13: there is no scenario `B`.",
        ]
    );
    assert_eq!(
        read("scenarios: [{scenario: A}]", None).unwrap_err(),
        ["line 1: `metadata` needs a `base_url`.", "line 1: a scenario needs `steps`."]
    );
    assert_eq!(
        with_steps("      - {action: click, target: a, colour: red}\n").unwrap().notes,
        ["The regime's `colour` has no effect."]
    );
}

#[test]
fn nothing_is_lost_that_would_weaken_a_check() {
    assert!(
        with_steps("      - action: verify\n        target: h1\n        value: #1042\n").unwrap_err()[0]
            .contains("`value` is empty")
    );
    for words in ["expected: Hi", "flexibility: {value: Hi}"] {
        let regime = with_steps(&format!("      - {{action: verify, target: h1, {words}}}\n")).unwrap();
        assert_eq!(regime.scenarios[0].steps[0].expectation, Some(Expectation::Contains("Hi".into())));
    }
    let checks = "      - {action: verify, target: h1}\n      - {action: verify, target: p, value: Paid}\n    alternatives: [{action: verify, target: h1, value: Hi}]\n    skip: needs UTF-8\n";
    let scenario = with_steps(checks).unwrap().scenarios.remove(0);
    assert_eq!(
        (
            scenario.steps[0].alternatives.len(),
            scenario.steps[1].alternatives.len(),
            scenario.skip.unwrap().ticket
        ),
        (1, 0, None)
    );
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn a_regime_with_lines_missing_is_read_or_gets_a_reason(dropped in prop::collection::btree_set(0..32usize, 1..4)) {
        let text = String::from_iter(SAMPLE.split_inclusive('\n').enumerate().filter(|(at, _)| !dropped.contains(at)).map(|(_, line)| line));
        match read(&text, None) {
            Ok(regime) => prop_assert!(regime.scenarios.iter().enumerate().all(|(at, it)| it.blockers.iter().all(|blocker| *blocker < at))),
            Err(mistakes) => prop_assert!(!mistakes.is_empty()),
        }
    }
}
