use approvals::{
    Refusal,
    departure::Departure,
    deputy::{Deputy, NewDeputy, end_of_day},
    member::{Invitation, InvitationStatus, Member, NewRole, Role, invitation_link},
};
use askama::Template;
use axum::response::Response;

use super::{
    departure,
    section::{Done, Reply, Section, all, unknown_action},
};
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

const ROLES: [(Role, &str); 4] = [
    (Role::CoOwner, "Co-owner: decides everything"),
    (Role::Owner, "Owner: also changes settings"),
    (Role::Approver, "Approver: decides for their groups"),
    (Role::Auditor, "Auditor: only reads"),
];

pub struct People;

#[derive(Template)]
#[template(path = "settings/member.html")]
struct PeoplePage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    members: &'a [Member],
    /// The one whose role and deputy are in the forms.
    chosen: Option<&'a Member>,
    deputies: Vec<Deputy>,
    open: Vec<Invitation>,
}

impl PeoplePage<'_> {
    fn deputy_of(&self, member: &Member) -> Option<&Deputy> {
        self.deputies.iter().find(|deputy| deputy.lenser_id == member.id && deputy.is_serving())
    }
}

impl Section for People {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        let (mut members, mut open) = (all::<Member>(visit).await?, all::<Invitation>(visit).await?);
        members.sort_by_key(|member| member.handle.to_ascii_lowercase());
        open.retain(|invitation| invitation.status == InvitationStatus::Open);
        let chosen = members.iter().find(|member| visit.is_owner() && reply.query.has("id", member.id));
        let page = PeoplePage { visit, reply, members: &members, chosen, deputies: all(visit).await?, open };
        render_with(reply.refusal.as_ref(), &page)
    }

    async fn act(visit: &Visit, _: &App, form: &Fields) -> approvals::Result<Done> {
        let workspace = visit.workspace();
        match form.typed("do") {
            "invite" => {
                let new = NewRole { role: form.required("role")?, handle: form.filled("handle") };
                let code = workspace.invite(&new).await?.code;
                let link = code.map(|code| invitation_link(&visit.site.url, code.expose(), new.handle.as_deref()));
                return Ok(link.map_or(Done::saved("people"), |link| Done::Made(link.into())));
            }
            "uninvite" => drop(workspace.revoke_invitation(form.required("id")?).await?),
            verb @ ("set_role" | "remove") => {
                let id = form.required("id")?;
                let role = (verb == "set_role").then(|| form.required("role")).transpose()?;
                let departure = Departure { members: vec![id], group_id: None, role };
                if let Some(warning) = departure::warning(visit, form, &departure).await? {
                    return Ok(warning);
                }
                match role {
                    Some(role) => workspace.update_member(id, role).await?,
                    None => workspace.remove_member(id).await?,
                };
            }
            "name_deputy" => {
                let until =
                    end_of_day(form.typed("until")).ok_or_else(|| Refusal::invalid("the last day is not a date"))?;
                let new = NewDeputy { lenser_id: form.required("id")?, deputy_id: form.required("deputy")?, until };
                if let Some(warning) = workspace.name_deputy(&new).await?.stranded.and_then(|it| it.warning()) {
                    return Ok(Done::Told(format!("Saved. A bar on self-approval now holds for both. {warning}")));
                }
            }
            "end_deputy" => drop(workspace.end_deputy(form.required("id")?).await?),
            _ => return Err(unknown_action()),
        }
        Ok(Done::saved("people"))
    }
}
