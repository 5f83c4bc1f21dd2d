//! A request as a script sees it, whichever protocol carried it.

/// The wire protocol of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Protocol {
    Anthropic,
    Responses,
    Chat,
}

impl Protocol {
    pub const ALL: [Self; 3] = [Self::Anthropic, Self::Responses, Self::Chat];
}

/// What a client asked of the model.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Request {
    pub protocol: Protocol,
    pub model: String,
    /// The name on the last `Role: <name>` line of the first user turn; empty if there is no such line.
    pub role: String,
    /// The first user turn from that line on, or all of it if there is no such line.
    pub task: String,
    /// The system and user text before the task.
    pub prefix: String,
    /// The number of assistant turns so far.
    pub turn: usize,
    /// The tool results since the last assistant turn.
    pub tool_results: Vec<ToolResult>,
    /// The user text since the last assistant turn.
    pub user_text: String,
    /// The names of the declared tools.
    pub tools: Vec<String>,
    /// Whether the answer must fit a JSON schema.
    pub wants_json: bool,
}

/// A client's answer to one tool call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ToolResult {
    pub tool: String,
    pub content: String,
    /// Only Anthropic's protocol can say so; elsewhere this is `false`.
    pub is_error: bool,
}

/// One piece of a conversation. Consecutive pieces by the assistant make one turn.
pub(super) enum Entry<'a> {
    System(&'a str),
    User(&'a str),
    Assistant,
    Call { id: &'a str, tool: &'a str },
    Result { id: &'a str, content: String, is_error: bool },
}

impl Entry<'_> {
    fn by_assistant(&self) -> bool {
        matches!(self, Self::Assistant | Self::Call { .. })
    }
}

impl Request {
    /// A request with no tools and no answer schema.
    pub(super) fn new(protocol: Protocol, model: &str, entries: &[Entry<'_>]) -> Self {
        let first_turn = entries.split(Entry::by_assistant).next().unwrap_or_default();
        let last_turn = entries.rsplit(Entry::by_assistant).next().unwrap_or_default();
        let opening = user_text(first_turn);
        let (offset, role) = role_line(&opening).unwrap_or_default();
        let (shared, task) = opening.split_at(offset);
        let system = first_turn.iter().filter_map(|entry| match entry {
            Entry::System(text) => Some(*text),
            _ => None,
        });
        let runs = entries.chunk_by(|a, b| a.by_assistant() == b.by_assistant());
        Self {
            protocol,
            model: model.to_owned(),
            role: role.to_owned(),
            task: task.to_owned(),
            prefix: system.chain([shared]).collect::<Vec<_>>().join("\n"),
            turn: runs.filter(|run| run[0].by_assistant()).count(),
            tool_results: last_turn.iter().filter_map(|entry| tool_result(entry, entries)).collect(),
            user_text: user_text(last_turn),
            tools: Vec::new(),
            wants_json: false,
        }
    }
}

fn user_text(entries: &[Entry<'_>]) -> String {
    let texts = entries.iter().filter_map(|entry| match entry {
        Entry::User(text) => Some(*text),
        _ => None,
    });
    texts.collect::<Vec<_>>().join("\n")
}

/// The last such line counts, because the change under review comes earlier and may hold one too.
fn role_line(text: &str) -> Option<(usize, &str)> {
    text.rmatch_indices("Role: ").find_map(|(offset, label)| {
        let starts_line = offset == 0 || text[..offset].ends_with('\n');
        let name = text[offset + label.len()..].lines().next()?.trim_end();
        (starts_line && !name.is_empty() && !name.contains(char::is_whitespace)).then_some((offset, name))
    })
}

fn tool_result(entry: &Entry<'_>, conversation: &[Entry<'_>]) -> Option<ToolResult> {
    let Entry::Result { id: answered, content, is_error } = entry else { return None };
    let tool = conversation.iter().rev().find_map(|entry| match entry {
        Entry::Call { id, tool } if id == answered => Some(*tool),
        _ => None,
    })?;
    Some(ToolResult { tool: tool.to_owned(), content: content.clone(), is_error: *is_error })
}
