use approvals::{audit::ActionLog, page::Page};
use askama::Template;
use axum::response::Response;

use super::section::Reply;
use crate::{
    inbox::{
        form::Fields,
        page::render,
        view::{Shown, Value, When},
        visit::Visit,
    },
    problem::Result,
    size::Room,
};

#[derive(Template)]
#[template(path = "settings/log.html")]
struct LogPage<'a> {
    visit: &'a Visit,
    reply: Reply,
    entries: Page<ActionLog>,
    room: Room,
}

impl LogPage<'_> {
    fn details(&self, entry: &ActionLog) -> Option<Value> {
        Some(Value::of(&entry.details().ok()?)).filter(|value| self.room.take(value))
    }
}

pub async fn show(visit: Visit, query: Fields) -> Result<Response> {
    let reply = Reply { query, ..Reply::default() };
    let entries = visit.workspace().list(&reply.paging(25)).await?;
    render(&LogPage { visit: &visit, reply, entries, room: Room::new() })
}
