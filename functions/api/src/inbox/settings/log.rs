use approvals::{audit::ActionLog, json::Node, member::Member, page::Page};
use askama::Template;
use axum::response::Response;

use super::section::{Reply, all};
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
    members: Vec<Member>,
    room: Room,
}

impl LogPage<'_> {
    fn actor(&self, entry: &ActionLog) -> String {
        let Some(id) = entry.actor_lenser_id else { return "the operator or the system".to_owned() };
        let member = self.members.iter().find(|member| member.id == id);
        member.map_or_else(|| format!("a former member ({})", id.short()), |member| member.handle.clone())
    }

    fn details(&self, entry: &ActionLog) -> Option<Value> {
        Some(Value::of(&entry.metadata.tree().ok()?)).filter(|value| self.room.take(value))
    }
}

/// What the thing that was changed is called.
fn subject(entry: &ActionLog) -> Option<String> {
    let metadata = entry.metadata.tree().ok()?;
    ["name", "handle", "title", "url", "address", "channel", "reason"].iter().find_map(|key| {
        match metadata.get(key)? {
            Node::String(text) => Some(text.clone()),
            _ => None,
        }
    })
}

pub async fn show(visit: Visit, query: Fields) -> Result<Response> {
    let reply = Reply { query, ..Reply::default() };
    let (entries, members) = (visit.workspace().list(&reply.paging(25)).await?, all(&visit).await?);
    render(&LogPage { visit: &visit, reply, entries, members, room: Room::new() })
}
