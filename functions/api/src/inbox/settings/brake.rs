use approvals::brake::NewPause;
use askama::Template;
use axum::response::Response;

use super::section::{Done, Reply, Section, unknown_action};
use crate::{
    App,
    inbox::{
        form::Fields,
        page::render_with,
        view::{Shown, When},
        visit::Visit,
    },
    problem::Result,
};

pub struct Brake;

#[derive(Template)]
#[template(path = "settings/brake.html")]
struct PausePage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
}

impl Section for Brake {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        render_with(reply.refusal.as_ref(), &PausePage { visit, reply })
    }

    async fn act(visit: &Visit, _: &App, form: &Fields) -> approvals::Result<Done> {
        let state = match form.typed("do") {
            "pause" => visit.workspace().pause(&NewPause { reason: form.filled("reason") }).await?,
            "resume" => visit.workspace().resume().await?,
            _ => return Err(unknown_action()),
        };
        Ok(match state.released_runs {
            Some(1..) => Done::Told(state.release()),
            _ => Done::saved("pause"),
        })
    }
}
