//! How Anthropic's models differ from one another.

#[derive(Clone, Copy, PartialEq, Eq)]
enum Family {
    Fable,
    Opus,
    Sonnet,
    Haiku,
}

#[derive(Clone, Copy)]
pub struct Claude {
    family: Family,
    version: (u8, u8),
}

impl Claude {
    /// Reads `claude-FAMILY-MAJOR[-MINOR]`. Any other name gets the rules of the strictest model.
    pub fn parse(model: &str) -> Self {
        let mut words = model.split('-').skip(1);
        let family = match words.next() {
            Some("fable") => Family::Fable,
            Some("sonnet") => Family::Sonnet,
            Some("haiku") => Family::Haiku,
            _ => Family::Opus,
        };
        let mut numbers = words.map_while(|word| word.parse().ok());
        let version = numbers.next().map_or((5, 5), |major| (major, numbers.next().unwrap_or(0)));
        Self { family, version }
    }

    pub fn cache_minimum(self) -> usize {
        match self.family {
            _ if self.is_current() => 512,
            Family::Fable | Family::Opus if self.version >= (5, 0) => 512,
            Family::Haiku => 4096,
            _ => 1024,
        }
    }

    pub fn allows_prefill(self) -> bool {
        self.version < (4, 6)
    }

    pub fn allows_sampling(self) -> bool {
        self.version < (4, 7)
    }

    pub fn allows_thinking_budget(self) -> bool {
        self.version < (4, 7)
    }

    pub fn allows_forced_tool(self) -> bool {
        !self.is_current() || self.family == Family::Haiku
    }

    pub fn thinks_by_default(self) -> bool {
        self.version >= (5, 0)
    }

    pub fn always_thinks(self) -> bool {
        self.family == Family::Fable || (self.is_current() && self.family != Family::Haiku)
    }

    pub fn binds_thinking_to_history(self) -> bool {
        self.is_current()
    }

    pub fn narrates_in_thinking(self) -> bool {
        self.is_current() && matches!(self.family, Family::Opus | Family::Sonnet)
    }

    fn is_current(self) -> bool {
        self.version >= if self.family == Family::Fable { (5, 1) } else { (5, 5) }
    }
}
