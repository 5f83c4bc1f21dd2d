//! Asks the person which hunks to send, and warns about same-named upstream files that need them too.

use std::collections::BTreeSet;

use super::ContributeRun;
use super::drift::lines;
use super::report::{Class, Hunk};
use crate::report::document::{Block, Row, list, paragraph};
use crate::report::question::Checkpoint;
use crate::report::{Question, UserReply};
use crate::teams::asking::{InteractiveError, bare_option};
use crate::util::selection::Selection;
use crate::util::text::{clip, listed};

const MAX_SHOWN_LEN: usize = 1500;

impl ContributeRun<'_> {
    /// Returns the hunks that the person picks. A headless run takes the corrections and leaves the rest.
    pub(super) async fn choose(&mut self) -> Result<Vec<Hunk>, InteractiveError> {
        let hunks = self.report.hunks.clone();
        let numbers = |wanted: &[Class]| {
            Vec::from_iter(hunks.iter().filter(|it| wanted.contains(&it.class)).map(|it| it.number))
        };
        let (corrections, unclear) = (numbers(&[Class::Correction]), numbers(&[Class::Unclear]));
        let offered = Vec::from_iter(hunks.iter().map(|hunk| hunk.number));
        let mut blocks = vec![Hunk::table(&hunks)];
        for hunk in hunks.iter().filter(|hunk| hunk.class != Class::Customisation) {
            blocks.extend([
                Block::Paragraph(Row::new(&format!("Hunk {}:", hunk.number), "")),
                Block::Code(clip(&hunk.diff(), MAX_SHOWN_LEN)),
            ]);
        }
        let doubt = format!(
            "Only you can say whether {} would help others too. What you do not pick stays here.",
            listed(unclear.iter().map(|it| format!("hunk {it}")), "or")
        );
        blocks.extend(paragraph("", if unclear.is_empty() { "" } else { &doubt }));
        let options = [
            ("corrections", "take the corrections"),
            ("pick", "take the hunks that you name after this word, as in `pick 1,3-4`"),
            ("stop", "send nothing"),
        ];
        let first = usize::from(corrections.is_empty());
        let question = Question::new(
            "Which should be written up? You will see the exact text before it is sent.",
            &options[first..],
            first,
        );
        let read = |reply: &UserReply| match reply.option + first {
            0 => bare_option(reply).map(|_| corrections.clone()),
            1 => reply
                .words
                .parse::<Selection>()?
                .among(&offered)
                .map_err(|number| format!("There is no hunk {number}.")),
            _ => Ok(Vec::new()),
        };
        let is_routine = !corrections.is_empty() || unclear.is_empty();
        let chosen =
            self.ask("choice", Checkpoint { blocks, question, is_routine }, read).await?.unwrap_or_default();
        Ok(hunks.iter().filter(|hunk| chosen.contains(&hunk.number)).cloned().collect())
    }

    /// If same-named upstream files need the chosen hunks too, asks what to do. Returns whether to go on.
    pub(super) async fn confirm_same_named_files(
        &mut self,
        chosen: &[Hunk],
    ) -> Result<bool, InteractiveError> {
        let mut siblings = BTreeSet::new();
        for hunk in chosen {
            let Some(own) = self.library_files.files.iter().find(|file| file.path == hunk.path) else {
                continue;
            };
            let before = hunk.splice.range.start.checked_sub(1).and_then(|at| {
                self.text_of(&hunk.path).lines().take(at + 1).filter(|it| !it.trim().is_empty()).last()
            });
            let is_changed_too =
                |path: &str| chosen.iter().any(|it| it.path == path && it.splice.lines == hunk.splice.lines);
            let editions = self
                .library_files
                .files
                .iter()
                .filter(|file| file.name == own.name && !is_changed_too(&file.path));
            let lacking = editions.filter(|file| needs(&lines(self.text_of(&file.path)), hunk, before));
            siblings.extend(lacking.map(|file| {
                format!(
                    "`{}` is another edition of that file, and needs hunk {} too.",
                    file.path, hunk.number
                )
            }));
        }
        let Some(rows) = list(siblings.iter().map(|sentence| Row::new("", sentence))) else {
            return Ok(true);
        };
        self.report.notes.extend(siblings);
        let options = [
            ("proceed", "go on without it"),
            ("stop", "end here, so that you can make the change there too"),
        ];
        let checkpoint = Checkpoint {
            blocks: vec![rows],
            question: Question::new("Should that edition be changed first?", &options, 0),
            is_routine: true,
        };
        Ok(self.ask("siblings", checkpoint, bare_option).await? == Some(0))
    }
}

/// Whether the file `edition` needs the hunk too: it has the lines that the hunk removes (or, for an
/// insertion, the line `before` it), and does not have all of the added lines yet.
fn needs(edition: &[&str], hunk: &Hunk, before: Option<&str>) -> bool {
    let has = |line: &str| edition.iter().any(|own| own.trim() == line.trim());
    let [removed, added] = [&hunk.removed, &hunk.splice.lines]
        .map(|lines| Vec::from_iter(lines.iter().filter(|it| !it.trim().is_empty())));
    let has_old = if removed.is_empty() {
        before.is_some_and(has) && !added.is_empty()
    } else {
        removed.iter().all(|line| has(line))
    };
    has_old && (added.is_empty() || !added.iter().all(|line| has(line)))
}
