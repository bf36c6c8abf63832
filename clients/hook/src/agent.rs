//! The coding agents that the hook knows.

use approval_types::named_enum;

named_enum! {
    Agent { Claude = "claude", Codex = "codex", Gemini = "gemini", Cursor = "cursor" }
}

impl Agent {
    pub fn title(self) -> &'static str {
        match self {
            Self::Claude => "Claude Code",
            Self::Codex => "Codex",
            Self::Gemini => "Gemini CLI",
            Self::Cursor => "Cursor",
        }
    }

    /// Whether the tests run the real agent. The others are written from their documentation.
    pub fn is_tested(self) -> bool {
        matches!(self, Self::Claude | Self::Codex)
    }
}
