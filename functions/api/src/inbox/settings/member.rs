use approvals::member::{Invitation, InvitationStatus, Member, NewRole, Role};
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

pub struct People;

#[derive(Template)]
#[template(path = "settings/member.html")]
struct PeoplePage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    members: Vec<Member>,
    open: Vec<Invitation>,
}

impl Section for People {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        let (mut members, mut open) = (all::<Member>(visit).await?, all::<Invitation>(visit).await?);
        members.sort_by_key(|member| member.handle.to_ascii_lowercase());
        open.retain(|invitation| invitation.status == InvitationStatus::Open);
        render_with(reply.refusal.as_ref(), &PeoplePage { visit, reply, members, open })
    }

    async fn act(visit: &Visit, _: &App, form: &Fields) -> approvals::Result<Done> {
        let workspace = visit.workspace();
        match form.typed("do") {
            "invite" => {
                let invitation = workspace.invite(&NewRole { role: form.required("role")? }).await?;
                return Ok(invitation.code.map_or(Done::saved("people"), Done::Made));
            }
            "uninvite" => drop(workspace.revoke_invitation(form.required("id")?).await?),
            "promote" => drop(workspace.update_member(form.required("id")?, &NewRole { role: Role::Owner }).await?),
            "demote" => drop(workspace.update_member(form.required("id")?, &NewRole { role: Role::CoOwner }).await?),
            "remove" => drop(workspace.remove_member(form.required("id")?).await?),
            _ => return Err(unknown_action()),
        }
        Ok(Done::saved("people"))
    }
}
