use approvals::{
    Id,
    departure::Departure,
    group::{Group, GroupChange, NewGroup},
    member::{Member, Role},
};
use askama::Template;
use axum::response::Response;

use super::{
    departure,
    section::{Done, Reply, Section, all, unknown_action},
};
use crate::{
    App,
    inbox::{form::Fields, page::render_with, view::Shown, visit::Visit},
    problem::Result,
};

pub struct Groups;

#[derive(Template)]
#[template(path = "settings/group.html")]
struct GroupsPage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    groups: &'a [Group],
    members: Vec<Member>,
    /// The one in the form. Without one, the form makes a group.
    chosen: Option<&'a Group>,
}

impl GroupsPage<'_> {
    fn name(&self) -> &str {
        self.reply.form.get("name").or(self.chosen.map(|group| group.name.as_str())).unwrap_or_default()
    }

    fn is_ticked(&self, member: &Member) -> bool {
        match self.reply.form.get("name") {
            Some(_) => self.reply.form.has("member", member.id),
            None => self.chosen.is_some_and(|group| group.members.contains(&member.id)),
        }
    }
}

impl Section for Groups {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        let (groups, mut members) = (all::<Group>(visit).await?, all::<Member>(visit).await?);
        members.retain(|member| member.real_role() != Role::Auditor);
        members.sort_by_key(|member| member.handle.to_ascii_lowercase());
        let chosen = groups.iter().find(|group| reply.query.has("id", group.id));
        render_with(reply.refusal.as_ref(), &GroupsPage { visit, reply, groups: &groups, members, chosen })
    }

    async fn act(visit: &Visit, _: &App, form: &Fields) -> approvals::Result<Done> {
        let (workspace, name) = (visit.workspace(), form.filled("name").unwrap_or_default());
        let members: Vec<Id<Member>> = form.each("member")?;
        match form.typed("do") {
            "create" => workspace.create_group(&NewGroup { name, members }).await?,
            "change" => {
                // Only what was ticked or unticked is sent, so that a stale form undoes nobody else's change.
                let were: Vec<Id<Member>> = form.each("was")?;
                let without = |all: &[Id<Member>], some: &[Id<Member>]| -> Option<Vec<_>> {
                    Some(all.iter().filter(|id| !some.contains(id)).copied().collect())
                };
                let (add_members, remove_members) = (without(&members, &were), without(&were, &members));
                let id = form.required("id")?;
                let leaving =
                    Departure { members: remove_members.clone().unwrap_or_default(), group_id: Some(id), role: None };
                if let Some(warning) = departure::warning(visit, form, &leaving).await? {
                    return Ok(warning);
                }
                let change = GroupChange { name: Some(name), members: None, add_members, remove_members };
                workspace.update_group(id, &change).await?
            }
            "delete" => workspace.delete_group(form.required("id")?).await?,
            _ => return Err(unknown_action()),
        };
        Ok(Done::saved("groups"))
    }
}
