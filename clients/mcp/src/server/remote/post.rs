//! One message for a remote server, and which of its requests still lack an answer.

use reqwest::header::HeaderMap;

use crate::wire::message::{self, Kind, RequestId};

#[derive(Default)]
pub struct Post {
    pub text: String,
    pub mirrored: HeaderMap,
    pub role: Role,
    /// The id and the version of the session that it is sent in, or that it opens.
    pub session: HeaderMap,
    pub unanswered: Vec<RequestId>,
    /// The answer to a renewal's `initialize`, which is not for the client.
    pub kept_answer: Option<String>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Role {
    ToolCall,
    /// The newer generation's first request.
    Discovery,
    Opening,
    Renewal,
    #[default]
    Other,
}

impl Post {
    pub fn new(text: String, mirrored: HeaderMap, role: Role) -> Self {
        let ids = message::unbatch(&text).into_iter().filter_map(|part| match Kind::of_text(part)? {
            Kind::Request(id, _) => Some(id),
            _ => None,
        });
        Self { unanswered: ids.collect(), text, mirrored, role, ..Self::default() }
    }

    pub fn opens_session(&self) -> bool {
        matches!(self.role, Role::Opening | Role::Renewal)
    }
}
