//! What the proxy asks the server on its own account. The client hears nothing of it.

use std::{collections::HashSet, time::Duration};

use tokio::time::timeout;

use super::{Failure, Retry, Server};
use crate::wire::{
    message::RequestId,
    raw::{self, Members},
};

const MOST_PAGES: usize = 100;
const LIST_PATIENCE: Duration = Duration::from_secs(2);

/// Why the server's name is not known. Under a guessed one, a call would get past the rules for the true one.
pub enum Nameless {
    Because(Failure),
    /// The JSON-RPC error with which the server met the question, as for a version that it does not speak.
    Error(String),
}

impl Server {
    /// Gives the text of the answer.
    pub async fn request(&self, method: &str, params: &str) -> Result<String, Failure> {
        self.own_count.update(|count| count + 1);
        let id = RequestId::of(&format!("{}{}\"", self.own_ids, self.own_count.get())).expect("it is a string");
        let text = format!(r#"{{"jsonrpc":"2.0","id":{},"method":"{method}","params":{params}}}"#, id.text);
        Ok(self.exchange(&id, None, text.into()).await?.text)
    }

    /// Asks only if the client has not: one of the newer generation may call a tool first of all. `meta` is what
    /// each of its requests must carry.
    pub async fn name(&self, meta: Option<&str>) -> Result<&str, Nameless> {
        if self.catalog.name.get().is_none() {
            self.introduction.subscribe().wait_for(Option::is_none).await.ok();
        }
        if let Some(name) = self.catalog.name.get() {
            return Ok(name);
        } else if meta.is_none() {
            return Err(Nameless::Because(Failure::not_run(
                "the client has not initialised the server",
                Retry::Futile,
            )));
        }
        let answer = self.request("server/discover", &params(meta, None)).await;
        let answer = answer.map_err(Nameless::Because)?;
        match Members::of(&answer).and_then(|answer| answer.given("error")) {
            Some(error) => Err(Nameless::Error(error.to_owned())),
            None => Ok(self.catalog.settle_name()),
        }
    }

    /// For a call, which goes on with what is known by then.
    pub async fn list_tools_briefly(&self, meta: Option<&str>) {
        timeout(LIST_PATIENCE, self.list_tools(meta)).await.ok();
    }

    /// Fills the catalog. Gives the answer for the last page.
    ///
    /// An empty cursor is a cursor like any other. But some servers write one where they mean none, and then refuse it
    /// or start again, so either of those ends the list.
    pub async fn list_tools(&self, meta: Option<&str>) -> Result<String, Failure> {
        let (mut cursor, mut pages, mut before_empty_cursor) = (None, HashSet::new(), None);
        for _ in 0..MOST_PAGES {
            let answer = self.request("tools/list", &params(meta, cursor)).await;
            let message = answer.as_deref().ok().and_then(Members::of).unwrap_or_default();
            if message.given("result").is_none() {
                return before_empty_cursor.map_or(answer, Ok);
            }
            let result = message.inside("result");
            cursor = result.string("nextCursor");
            let tools = result.get("tools").and_then(raw::items).unwrap_or_default();
            let names = Vec::from_iter(tools.into_iter().filter_map(|tool| Members::of(tool)?.string("name")));
            if cursor.is_none() || !pages.insert((cursor.clone(), names)) {
                return answer;
            }
            before_empty_cursor = answer.ok().filter(|_| cursor.as_deref() == Some(""));
        }
        Err(Failure::not_run(format!("the server lists more than {MOST_PAGES} pages of tools"), Retry::Futile))
    }
}

fn params(meta: Option<&str>, cursor: Option<String>) -> String {
    let meta = meta.map(|meta| format!(r#""_meta":{meta}"#));
    let cursor = cursor.map(|cursor| format!(r#""cursor":{}"#, raw::quote(&cursor)));
    format!("{{{}}}", Vec::from_iter(meta.into_iter().chain(cursor)).join(","))
}
