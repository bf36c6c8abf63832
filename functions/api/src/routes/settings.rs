use approvals::{
    Refusal,
    settings::{NewSettings, Plan, Section, Settings},
};
use axum::{Json, extract::State};

use super::endpoint::check_url;
use crate::{
    App,
    body::Large,
    extract::In,
    problem::Result,
    repeats,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET ~/settings", Who::READS_SETTINGS, "Export the workspace's settings, without secrets", export),
        route("POST ~/settings/plan", Who::CHANGES_SETTINGS, "Say what applying settings would change", plan)
            .conflicts(&["in_use", "name_taken"]),
        route(
            "POST ~/settings/apply",
            Who::CHANGES_SETTINGS,
            "Make the workspace match settings, all or nothing",
            apply,
        )
        .conflicts(&["settings_changed", "in_use", "name_taken"]),
    ]
}

async fn export(In(workspace): In) -> Result<Json<Settings>> {
    ok(workspace.export_settings().await)
}

async fn plan(In(workspace): In, State(app): State<App>, Large(new): Large<NewSettings>) -> Result<Json<Plan>> {
    ok(workspace.plan_settings(&checked(&app, new)?).await)
}

async fn apply(In(workspace): In, State(app): State<App>, Large(new): Large<NewSettings>) -> Result<Json<Plan>> {
    ok(workspace.apply_settings(&checked(&app, new)?).await)
}

/// Makes the checks that the routes of policies and endpoints make before SQL sees a body.
fn checked(app: &App, mut new: NewSettings) -> Result<NewSettings> {
    let at = |place: String| move |refusal: Refusal| Refusal::invalid(format!("{place}: {}", refusal.detail));
    for (place, policy) in new.settings.policies() {
        repeats::check_policy(policy).map_err(at(place))?;
    }
    for (place, endpoint) in new.settings.endpoints.iter_mut().enumerate() {
        check_url(app, &mut endpoint.url).map_err(at(Section::Endpoints.place(place, &endpoint.name)))?;
    }
    Ok(new)
}
