use std::any::Any;

use proptest::prelude::*;

use super::ask::options::Ask;
use super::control::options::Control;
use super::diagnose::options::DiagnoseOptions;
use super::diagnose::report::Method;
use super::fix::options::{FixOptions, Wanted};
use super::gate::options::GateOptions;
use super::review::options::{Post, ReviewOptions};
use super::teach::options::Teach;
use super::{parse, syntaxes};
use crate::policy::Delivery;
use crate::report::ReviewMode;
use crate::runs::SlashCommand;
use crate::slash::arguments::Prove;
use crate::slash::{addresses_another, find, names};
use crate::util::selection::Selection;

type Command = Box<dyn SlashCommand>;

fn boxed(command: impl SlashCommand) -> Command {
    Box::new(command)
}

/// Parses the comment's first command, and panics if that is not a `T`.
pub(super) fn parse_as<T: SlashCommand>(comment: &str) -> Result<T, String> {
    let command: Box<dyn Any> = parse("app", &find(comment)).remove(0).map_err(|error| error.mistake)?;
    Ok(*command.downcast().unwrap())
}

const PLAIN: ReviewOptions =
    ReviewOptions { mode: None, delivery: None, full: false, pick: false, dry_run: false, prove: None };
const TEAM: ReviewOptions = ReviewOptions { mode: Some(ReviewMode::Team), ..PLAIN };

fn commands(comment: &str) -> Vec<Result<Command, String>> {
    parse("conclave", &find(comment))
        .into_iter()
        .map(|parsed| parsed.map_err(|error| error.mistake))
        .collect()
}

fn numbers(numbers: &[usize]) -> Selection {
    Selection::Numbers(numbers.iter().map(|number| *number..=*number).collect())
}

fn dismiss(findings: &[usize], reason: &str) -> Command {
    boxed(Teach::Dismiss {
        findings: (!findings.is_empty()).then(|| numbers(findings)),
        reason: reason.into(),
    })
}

fn command(comment: &str) -> Option<Result<Command, String>> {
    commands(comment).into_iter().next()
}

#[test]
fn each_slash_command_has_its_name_listed_and_a_place_in_the_help() {
    let declared = std::collections::BTreeSet::from_iter(syntaxes().map(|syntax| syntax.name));
    assert_eq!(declared, names::all().collect(), "src/slash/names.rs lists other commands than there are");
    for name in declared {
        assert!(super::help().contains(&format!("`/{name}")), "/help does not mention /{name}");
    }
}

#[test]
fn finds_a_command_however_it_is_typed() {
    for (comment, expected) in [
        ("/review", boxed(PLAIN)),
        ("Thanks!\r\n\r\n  /REVIEW --Team\r\nMore text", boxed(TEAM)),
        ("/review-changes —team", boxed(TEAM)),
        ("@Conclave please review this.", boxed(PLAIN)),
        ("@conclave[bot] /review", boxed(PLAIN)),
        ("@other-bot review\n/lgtm\n/cancel", boxed(Control::Cancel)),
        ("> /review\n\n/help me", boxed(Control::Help)),
        ("<!-- note -->\n/review", boxed(PLAIN)),
        ("<img src=\"a.png\">\n/review the parser - thanks --team", boxed(TEAM)),
        (
            "/review --Draft --full --pick",
            boxed(ReviewOptions {
                mode: None,
                delivery: Some(Delivery::Draft),
                full: true,
                pick: true,
                dry_run: false,
                prove: None,
            }),
        ),
        ("/post #1, 3 and 5 please", boxed(Post(numbers(&[1, 3, 5])))),
        ("/POST 2 – 4.", boxed(Post(Selection::Numbers(vec![2..=4])))),
        ("/post None\nThey are all known.", boxed(Post(Selection::None))),
        (
            "@conclave ask: Is `Cart` safe?\r\n\r\n```\r\n/review\r\n```",
            boxed(Ask("Is `Cart` safe?\n\n```\n/review\n```".into())),
        ),
        ("/Quality-Gate —full", boxed(GateOptions { full: true })),
        ("@conclave fix this please", boxed(FixOptions { wanted: Wanted::Fixes, commit: None })),
        ("/fix Nitpicks.", boxed(FixOptions { wanted: Wanted::Nitpicks, commit: None })),
        (
            "/fix `1234567` #2, 5",
            boxed(FixOptions { wanted: Wanted::Selected(numbers(&[2, 5])), commit: Some("1234567".into()) }),
        ),
        ("/answer 2, thanks\r\n", boxed(Control::Answer("2, thanks".into()))),
        ("/dismiss", dismiss(&[], "")),
        ("/dismiss by Design", dismiss(&[], "by Design")),
        ("/dismiss #3: 404 is meant", dismiss(&[3], "404 is meant")),
        ("/dismiss 1, 2 - both known", dismiss(&[1, 2], "both known")),
        (
            "/remember\nPrices are\n  in Cents.\n\nThanks!",
            boxed(Teach::Remember("Prices are in Cents.".into())),
        ),
        ("/dismiss 1 and 2.", dismiss(&[1, 2], "")),
        ("@conclave help me see why", boxed(Ask("Help me see why".into()))),
        ("/forget", boxed(Teach::Forget(None))),
        ("/forget ALL", boxed(Teach::Forget(Some(Selection::All)))),
        ("/pause until Monday", boxed(Control::Pause)),
    ] {
        assert_eq!(command(comment), Some(Ok(expected)), "{comment:?}");
    }
}

#[test]
fn a_problem_keeps_its_own_words_and_flags() {
    let sha = "a".repeat(40);
    let approved = Some(Prove { approved: sha.clone().try_into().ok() });
    for (comment, problem, prove) in [
        ("/Parallel-Diagnosis this please".to_owned(), "", None),
        ("/diagnose -1 is returned".into(), "-1 is returned", None),
        ("/diagnose —prove Sort --all crashes".into(), "Sort --all crashes", Some(Prove::default())),
        (
            "/diagnose it hangs --prove\r\n```\r\n--- FAIL\r\n```".into(),
            "it hangs \n```\n--- FAIL\n```",
            Some(Prove::default()),
        ),
        (format!("/diagnose --prove `{sha}` It hangs"), "It hangs", approved.clone()),
        (format!("/diagnose {sha} broke it"), &format!("{sha} broke it"), None),
    ] {
        let options =
            DiagnoseOptions { method: Method::Pair, problem: problem.into(), prove, is_headless: false };
        assert_eq!(command(&comment), Some(Ok(boxed(options))), "{comment}");
    }
    assert!(command("/hypotheses --proof it hangs").unwrap().is_err());
    assert_eq!(
        command(&format!("@conclave review --prove {sha}")),
        Some(Ok(boxed(ReviewOptions { prove: approved, ..PLAIN })))
    );
}

#[test]
fn leaves_alone_what_is_not_said_to_us() {
    for comment in [
        "Try /review later",
        "/reviewer",
        "/review/notes.md",
        "/gemini review",
        "/cancel deploy",
        "<div><!--\n/review\n--></div>",
        "@conclave-fan review",
        "@conclave is great",
        "`/review`",
        "`code that\n/review\nwraps`",
        "```\n/review\n```",
        "~~~\r\n/review",
        "    /review",
        "> quoted\n/review",
        "<!--\n\n/review\n\n-->",
        "<pre>\n/review\n</pre>",
        "<blockquote>\n\n/review\n\n</blockquote>",
    ] {
        assert_eq!(command(comment), None, "{comment:?}");
    }
}

#[test]
fn says_what_is_wrong_with_a_flag() {
    assert_eq!(command("/review team"), Some(Err("`team` is not an option of this command.".into())));
    assert_eq!(
        command("@conclave review was wrong"),
        Some(Err("To start a review, leave out the other words.".into()))
    );
    assert_eq!(command("/review --tema"), Some(Err("`--tema` is not an option of this command.".into())));
    assert_eq!(
        command("/review --team --solo"),
        Some(Err("`--team` and `--solo` cannot go together.".into()))
    );
}

#[test]
fn says_what_is_wrong_with_other_arguments() {
    for (comment, mistake) in [
        ("/review --draft --publish", "`--draft` and `--publish` cannot go together."),
        ("/post", "Say which findings to post."),
        ("/post 4-2", "`4-2` is not a number or a range such as 2-4."),
        ("/post all 3", "`all` is not a number or a range such as 2-4."),
        ("/ask\n/help", "The question is missing."),
        ("/dismiss 3rd", "`3rd` is not a number or a range such as 2-4."),
        ("/remember ", "The lesson is missing."),
        (
            &format!("/remember {}", "é".repeat(501)),
            "A lesson can have 500 characters. Put a longer one into `REVIEW.md`.",
        ),
        ("/pause --all", "`--all` is not an option of this command."),
    ] {
        assert_eq!(command(comment), Some(Err(mistake.into())), "{comment:?}");
    }
}

#[test]
fn each_command_of_a_comment_counts_once() {
    assert_eq!(
        commands("/dismiss 1 known\n/dismiss 2\n@other ask why\n/review\n/review"),
        [Ok(dismiss(&[1], "known")), Ok(dismiss(&[2], "")), Ok(boxed(PLAIN))]
    );
}

#[test]
fn sees_who_is_addressed() {
    for (comment, expected) in [
        ("@bob, is it?", true),
        ("> Why\n\n@bob?", true),
        ("@bob @Conclave: is it?", false),
        ("Is it, @bob?", false),
    ] {
        assert_eq!(addresses_another("conclave", comment), expected, "{comment:?}");
    }
}

proptest! {
    #![proptest_config(crate::seeded(500))]

    #[test]
    fn letter_case_spacing_and_line_ends_change_nothing(
        line in "/(review( --(team|solo|full|pick|draft|publish|x)){0,3}|post (all|none|[1-9](,[1-9]|-9){0,2})|forget( [1-9])?|pause|resume|cancel)",
        space in "[ \t\u{a0}]{1,3}",
    ) {
        let typed = format!("Hello\r\n\r\n{}{space}\r\nGoodbye", line.to_uppercase().replace(' ', &space));
        prop_assert_eq!(commands(&line).len(), 1);
        prop_assert_eq!(commands(&typed), commands(&line));
    }

    #[test]
    fn a_question_arrives_as_it_was_put(question in "[A-Zİß☃][^\\p{C}/@]{0,40}[?]") {
        prop_assert_eq!(command(&format!("@CONCLAVE\u{2003}Ask  {question}\r\n")), Some(Ok(boxed(Ask(question)))));
    }

    #[test]
    fn a_selection_is_what_was_named_or_is_refused(ranges in prop::collection::vec((0..12usize, 0..4usize), 1..4), separator in "( |,|, | and )") {
        let named: Vec<String> = ranges.iter().map(|(first, more)| format!("{first}-{}", first + more)).collect();
        let chosen = named.join(&separator).parse::<Selection>().unwrap().among(&Vec::from_iter(3..=10));
        let mut expected = Vec::from_iter(ranges.iter().flat_map(|(first, more)| *first..=first + more));
        expected.sort_unstable();
        expected.dedup();
        prop_assert_eq!(chosen.ok(), expected.iter().all(|number| (3..=10).contains(number)).then_some(expected));
    }

    #[test]
    fn quoting_or_fencing_silences_any_comment(lines in prop::collection::vec("/review|@conclave help|[ -~é]{0,8}", 0..6)) {
        let quoted: String = lines.iter().map(|line| format!("> {line}\r\n")).collect();
        prop_assert_eq!(command(&quoted), None);
        prop_assert_eq!(command(&format!("`````````\n{}\n`````````", lines.join("\n"))), None);
        prop_assert_eq!(command(&format!("{quoted}\r\n/review")), Some(Ok(boxed(PLAIN))));
    }
}
