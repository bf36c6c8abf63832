//! The list of endpoints, and with `?id=` one of them, with its deliveries.

use approvals::{
    channel::Channel,
    delivery::{Delivery, DeliveryQuery, DeliveryStatus, Replay},
    endpoint::{Confirmation, Endpoint, EndpointChange, NewEndpoint, Topic},
    group::Group,
    page::Page,
    slack, text,
};
use askama::Template;
use axum::response::Response;
use chrono::{TimeDelta, Utc};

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
    routes::create_endpoint,
};

pub struct Endpoints;

#[derive(Template)]
#[template(path = "settings/endpoints.html")]
struct ListPage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    endpoints: Vec<Endpoint>,
    groups: Vec<Group>,
}

#[derive(Template)]
#[template(path = "settings/endpoint.html")]
struct EndpointPage<'a> {
    visit: &'a Visit,
    reply: &'a Reply,
    endpoint: Endpoint,
    groups: Vec<Group>,
    deliveries: Page<Delivery>,
}

impl ListPage<'_> {
    fn hears(&self, topic: &Topic) -> bool {
        if self.reply.is_returned() { self.reply.form.has("event", topic) } else { topic.is_default() }
    }

    fn first_reminder(&self) -> u8 {
        self.reply.form.typed("from_reminder").parse().unwrap_or_default()
    }

    fn shows_inputs(&self) -> bool {
        self.reply.form.get("shows_inputs").is_some()
    }

    fn header_name(&self) -> &str {
        typed_header_name(self.reply).unwrap_or_default()
    }

    fn manifest(&self) -> String {
        slack::manifest(&self.visit.site.url)
    }

    fn is_for(&self, group: &Group) -> bool {
        self.reply.form.has("group", group.id)
    }
}

impl EndpointPage<'_> {
    fn hears(&self, topic: &Topic) -> bool {
        self.endpoint.gets(*topic)
    }

    fn first_reminder(&self) -> u8 {
        self.endpoint.from_reminder
    }

    fn shows_inputs(&self) -> bool {
        self.endpoint.shows_inputs
    }

    fn header_name(&self) -> &str {
        typed_header_name(self.reply).or(self.endpoint.header_name.as_deref()).unwrap_or_default()
    }

    fn is_for(&self, group: &Group) -> bool {
        self.endpoint.group_id == Some(group.id)
    }
}

fn topic_name(topic: &Topic) -> String {
    match topic {
        Topic::Reminder => "still waiting (Slack and email get this with pending)".to_owned(),
        Topic::Checkpoint => "sealed (a webhook gets the signed checkpoint)".to_owned(),
        _ => topic.as_str().trim_start_matches("approval_").replace('_', " "),
    }
}

/// What to put back in the field after a refusal. Someone may have pasted a whole header there, with its secret.
fn typed_header_name(reply: &Reply) -> Option<&str> {
    reply.form.get("header_name")?.trim().split([':', ' ', '=']).next()
}

/// The class and the words of its pill.
fn state(endpoint: &Endpoint) -> (&'static str, &'static str) {
    match endpoint.disabled_reason.as_deref() {
        Some("by_owner") => ("", "switched off"),
        Some("gone") => ("failed", "switched off: it is gone"),
        Some(_) => ("failed", "switched off: it kept failing"),
        None if !endpoint.confirmed => ("pending", "not confirmed"),
        None if endpoint.failing_since.is_some() => ("failed", "failing"),
        None => ("active", "on"),
    }
}

impl Section for Endpoints {
    async fn page(visit: &Visit, reply: &Reply) -> Result<Response> {
        let (refusal, groups) = (reply.refusal.as_ref(), all(visit).await?);
        let Some(id) = reply.query.optional("id")? else {
            return render_with(refusal, &ListPage { visit, reply, endpoints: all(visit).await?, groups });
        };
        let query = DeliveryQuery {
            endpoint_id: Some(id),
            status: reply.query.optional("status")?,
            limit: Some(25),
            cursor: reply.query.filled("cursor"),
            team_run_id: None,
        };
        let (endpoint, deliveries) = (visit.workspace().get(id).await?, visit.workspace().deliveries(query).await?);
        render_with(refusal, &EndpointPage { visit, reply, endpoint, groups, deliveries })
    }

    async fn act(visit: &Visit, app: &App, form: &Fields) -> approvals::Result<Done> {
        let workspace = visit.workspace();
        let (events, group_id) = (Some(form.each("event")?), form.optional("group")?);
        let (from_reminder, shows_inputs) = (form.optional("from_reminder")?, Some(form.get("shows_inputs").is_some()));
        let (header_name, header_value) = (form.filled("header_name"), form.filled("header_value").map(Into::into));
        let told = |news: &str| Ok(Done::Told(news.to_owned()));
        let endpoint = match form.typed("do") {
            "create" => {
                let (channel, target) = (form.required("kind")?, form.required::<String>("target")?);
                let mut new = NewEndpoint { events, group_id, from_reminder, ..NewEndpoint::to(channel, &target) };
                // The fields of other channels are hidden, but may have been filled in.
                if channel == Channel::SlackApp {
                    let secret = |name| form.filled(name).map(Into::into);
                    (new.bot_token, new.signing_secret) = (secret("bot_token"), secret("signing_secret"));
                    new.shows_inputs = shows_inputs;
                } else if channel == Channel::Webhook {
                    (new.header_name, new.header_value) = (header_name, header_value);
                }
                create_endpoint(&workspace, app, new).await?
            }
            "change" => {
                let change = EndpointChange {
                    events,
                    group_id: Some(group_id),
                    from_reminder,
                    shows_inputs,
                    ..EndpointChange::default()
                };
                workspace.update_endpoint(form.required("id")?, &change).await?
            }
            "set_header" => {
                // Blank fields are a mistake here, so they go on as empty text, to be refused.
                let (header_name, header_value) = (Some(header_name.or(Some(String::new()))), Some(header_value));
                let change = EndpointChange { header_name, header_value, ..EndpointChange::default() };
                workspace.update_endpoint(form.required("id")?, &change).await?
            }
            "remove_header" => {
                let change = EndpointChange { header_name: Some(None), ..EndpointChange::default() };
                workspace.update_endpoint(form.required("id")?, &change).await?
            }
            switch @ ("enable" | "disable") => {
                let change = EndpointChange { enabled: Some(switch == "enable"), ..EndpointChange::default() };
                workspace.update_endpoint(form.required("id")?, &change).await?
            }
            "confirm" => {
                workspace
                    .confirm_endpoint(
                        form.required("id")?,
                        &Confirmation { code: form.required::<String>("code")?.into() },
                    )
                    .await?
            }
            "rotate" => workspace.rotate_endpoint_secret(form.required("id")?).await?,
            "delete" => return workspace.delete_endpoint(form.required("id")?).await.map(|_| Done::saved("endpoints")),
            "test" => return workspace.test_endpoint(form.required("id")?).await.and(told("It is on its way.")),
            "replay" => {
                return workspace.replay_delivery(form.required("id")?).await.and(told("It is on its way again."));
            }
            "replay_failed" => {
                let since = Utc::now() - TimeDelta::days(form.required::<u8>("days")?.into());
                let done = workspace.replay_failed(&Replay { since, endpoint_id: Some(form.required("id")?) }).await?;
                return told(&format!(
                    "Replayed {}.{}",
                    done.replayed,
                    if done.more { " There are more." } else { "" }
                ));
            }
            _ => return Err(unknown_action()),
        };
        Ok(endpoint.secret.map_or(Done::saved(&format!("endpoints?id={}", endpoint.id)), Done::Made))
    }
}
