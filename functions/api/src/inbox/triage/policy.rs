//! The policy as it stood when a request was made.

use approvals::{
    approval::Approval,
    record::{PastLayer, PastPolicy},
};
use askama::Template;
use axum::response::Response;

use crate::{
    extract::Named,
    inbox::{
        page::render,
        view::{Shown, Value, When},
        visit::Visit,
    },
    problem::Result,
    size::Room,
};

#[derive(Template)]
#[template(path = "triage/policy.html")]
struct PolicyPage<'a> {
    visit: &'a Visit,
    approval: Approval,
    past: PastPolicy,
    room: Room,
}

impl PolicyPage<'_> {
    fn shown(&self, layer: &PastLayer) -> Option<Value> {
        Some(Value::exact(&layer.approval_policy.as_ref()?.tree().ok()?)).filter(|value| self.room.take(value))
    }
}

pub async fn show(visit: Visit, Named(id): Named<Approval>) -> Result<Response> {
    let (approval, past) = (visit.approval(id).await?, visit.caller.policy_of(id).await?);
    render(&PolicyPage { visit: &visit, approval, past, room: Room::new() })
}
