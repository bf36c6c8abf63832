use std::fmt;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// A token, a code, a signing key, or a URL that holds one. It has no `Display`, and `Debug` shows nothing of it.
#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(transparent)]
pub struct Secret(String);

impl Secret {
    pub fn expose(&self) -> &str {
        &self.0
    }

    /// Whether it has the form of an agent's token. SQL checks the whole token, so none can pass as another kind.
    pub fn is_agents(&self) -> bool {
        self.0.starts_with("lf_agent_")
    }

    /// SHA-256 in hex. Postgres is sent this, so that not even its statement log can hold a token.
    pub fn digest(&self) -> String {
        crate::sha256(&self.0)
    }
}

impl From<String> for Secret {
    fn from(text: String) -> Self {
        Self(text)
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn debug_shows_nothing_of_a_secret() {
        assert_eq!(format!("{:?}", super::Secret::from("lf_agent_abc")), "Secret(..)");
    }
}
