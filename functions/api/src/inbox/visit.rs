use approvals::{
    Caller, Id, Refusal, Workspace,
    approval::{Approval, inbox_path},
    member::Role,
    queue_status::QueueStatus,
    token::{CallerKind, Me, Membership},
};
use axum::{extract::FromRequestParts, http::request::Parts};

use super::site::Site;
use crate::{
    App,
    extract::path_part,
    problem::{Problem, Result},
};

/// A signed-in person, in the workspace that the path names or else in the first that lets them in.
pub struct Visit {
    pub site: Site,
    pub caller: Caller,
    pub me: Me,
    pub here: Membership,
    /// As it stood before the page was read, so that no change falls between the two.
    pub queue_status: QueueStatus,
    path: String,
}

impl Visit {
    pub fn workspace(&self) -> Workspace {
        self.caller.workspace(self.here.ai_lenser_id)
    }

    pub fn is_owner(&self) -> bool {
        self.has_role(Role::Owner)
    }

    pub fn is_auditor(&self) -> bool {
        self.has_role(Role::Auditor)
    }

    pub fn is_approver(&self) -> bool {
        self.has_role(Role::Approver)
    }

    /// For an approver, those are only their own.
    pub fn manages_tokens(&self) -> bool {
        self.is_owner() || self.is_approver()
    }

    fn has_role(&self, role: Role) -> bool {
        self.here.real_role() == Some(role)
    }

    /// The pages of the settings that have something for this person, each with its name.
    pub fn settings_pages(&self) -> Vec<(&'static str, &'static str)> {
        let sees_all = !self.is_approver();
        let pages = [
            ("settings/policy", "Policy", sees_all),
            ("settings/people", "People", sees_all),
            ("settings/sso", "Single sign-on", sees_all && self.site.has_sso()),
            ("settings/groups", "Groups", sees_all),
            ("settings/agents", "Agents", true),
            ("settings/endpoints", "Endpoints", sees_all),
            ("standing-approvals", "Standing approvals", true),
            ("settings/log", "Action log", sees_all),
            ("settings/pause", "Pause", true),
            ("settings/account", "Your account", true),
        ];
        pages.into_iter().filter(|(.., is_shown)| *is_shown).map(|(page, name, _)| (page, name)).collect()
    }

    pub fn settings_link(&self) -> String {
        self.link(self.settings_pages()[0].0)
    }

    /// The link to one of the workspace's pages, such as `analytics`.
    pub fn link(&self, page: &str) -> String {
        format!("{}/lenser/{}/ag/{page}", self.site.base, self.here.handle)
    }

    /// Whether the browser is at that page, or at one below it.
    pub fn is_under(&self, page: &str) -> bool {
        format!("{}{}", self.site.base, self.path).starts_with(&self.link(page))
    }

    pub fn queue_link(&self, workspace: &Membership) -> String {
        format!("{}{}", self.site.base, inbox_path(&workspace.handle))
    }

    pub fn request_link(&self, id: &Id<Approval>) -> String {
        self.link(&format!("approvals/{id}"))
    }

    /// A request is never shown under another workspace's name, even to someone who belongs to both.
    pub async fn approval(&self, id: Id<Approval>) -> Result<Approval> {
        let approval =
            Some(self.caller.approval(id).await?).filter(|found| found.ai_lenser_id == self.here.ai_lenser_id);
        Ok(approval.ok_or_else(|| Refusal::new(404, "not_found", "the approval was not found"))?)
    }
}

impl FromRequestParts<App> for Visit {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let signed_out = || Refusal::new(401, "unauthorized", "sign in first");
        let site = parts.extensions.get::<Site>().cloned().ok_or_else(signed_out)?;
        let caller = app.backend.caller(site.session()?);
        let me = Some(caller.me().await?).filter(|me| me.kind == CallerKind::Human).ok_or_else(signed_out)?;

        let handle = path_part(parts, "handle").await;
        let named = me.workspaces.iter().filter(|it| handle.as_ref().is_none_or(|handle| *handle == it.handle));
        let here = named.min_by_key(|workspace| workspace.needs_sso);
        let missing = || Refusal::new(404, "not_found", "there is no such workspace, or you are not a member of it");
        let here = here.cloned().ok_or_else(missing)?;
        Ok(Self {
            queue_status: caller.workspace(here.ai_lenser_id).queue_status().await?,
            path: parts.uri.path().to_owned(),
            here,
            site,
            caller,
            me,
        })
    }
}
