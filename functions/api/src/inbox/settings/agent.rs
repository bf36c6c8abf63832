use approvals::{
    member::Member,
    page::Page,
    text,
    token::{AgentToken, NewAgentToken, SettingsToken},
    workflow::{Assignment, Workflow},
};
use askama::Template;
use axum::response::Response;

use super::section::{Done, Reply, Section, all, unknown_action};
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

pub struct Agents;

#[derive(Template)]
#[template(path = "settings/agent.html")]
struct AgentsPage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    tokens: Page<AgentToken>,
    settings_tokens: Vec<SettingsToken>,
    members: Vec<Member>,
    assignments: Vec<Assignment>,
    workflows: Vec<Workflow>,
}

impl AgentsPage<'_> {
    fn title(&self, assignment: &Assignment) -> String {
        let workflow = self.workflows.iter().find(|workflow| workflow.id == assignment.workflow_id);
        let title = workflow.map(|workflow| text::visible(&text::shorten(&workflow.title, 40))).unwrap_or_default();
        format!("{title} ({})", assignment.id.short())
    }

    fn bound_to(&self, token: &AgentToken) -> Option<String> {
        let id = token.workflow_assignment_id?;
        Some(self.assignments.iter().find(|assignment| assignment.id == id).map_or(id.short(), |it| self.title(it)))
    }

    fn acts_for(&self, token: &AgentToken) -> Option<&str> {
        let id = token.on_behalf_of?;
        Some(self.members.iter().find(|member| member.id == id).map_or("a former member", |member| &member.handle))
    }
}

impl Section for Agents {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        let page = AgentsPage {
            visit,
            reply,
            tokens: visit.workspace().list(&reply.paging(50)).await?,
            settings_tokens: all(visit).await?,
            members: all(visit).await?,
            assignments: all(visit).await?,
            workflows: all(visit).await?,
        };
        render_with(reply.refusal.as_ref(), &page)
    }

    async fn act(visit: &Visit, _: &App, form: &Fields) -> approvals::Result<Done> {
        let workspace = visit.workspace();
        match form.typed("do") {
            "create" => {
                let new = NewAgentToken {
                    name: form.filled("name").unwrap_or_default(),
                    workflow_assignment_id: form.optional("assignment")?,
                    on_behalf_of: form.optional("on_behalf_of")?,
                };
                Ok(workspace.create_agent_token(&new).await?.token.map_or(Done::saved("agents"), Done::Made))
            }
            "revoke" if form.get("withdraw").is_some() => {
                let count = workspace.stop_agent(form.required("id")?).await?.withdrawn.unwrap_or_default();
                Ok(Done::Told(format!("Revoked the token, and withdrew {count} of its requests.")))
            }
            "revoke" => workspace.revoke_agent_token(form.required("id")?).await.map(|_| Done::saved("agents")),
            "revoke_settings" => {
                workspace.revoke_settings_token(form.required("id")?).await.map(|_| Done::saved("agents"))
            }
            _ => Err(unknown_action()),
        }
    }
}
