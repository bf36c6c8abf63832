//! Where a workspace's events are sent.

pub use approval_types::endpoint::*;

use crate::{
    Id, Result, Secret, Workspace,
    db::{Argument, Call, arguments_as_displayed},
    delivery::Delivery,
};

arguments_as_displayed!(EndpointKind, Topic);

impl Workspace {
    pub async fn create_endpoint(&self, new: &NewEndpoint) -> Result<Endpoint> {
        let NewEndpoint {
            name,
            kind,
            address,
            slack_channel_id,
            shows_inputs,
            events,
            group_id,
            from_reminder,
            header_name,
            ..
        } = new;
        let [url, token, secret, header_value] = &[&new.url, &new.bot_token, &new.signing_secret, &new.header_value]
            .map(|it| it.as_ref().map(Secret::expose));
        let arguments: &[&dyn Argument] = &[
            kind,
            url,
            address,
            events,
            group_id,
            from_reminder,
            slack_channel_id,
            token,
            secret,
            shows_inputs,
            header_name,
            header_value,
            name,
        ];
        self.run(Call::once("agents_api.create_endpoint", arguments)).await
    }

    pub async fn update_endpoint(&self, id: Id<Endpoint>, change: &EndpointChange) -> Result<Endpoint> {
        let EndpointChange { name, enabled, events, group_id, from_reminder, shows_inputs, header_name, header_value } =
            change;
        let sets_header = header_name.is_some() || header_value.is_some();
        let header_value = header_value.iter().flatten().next().map(Secret::expose);
        let arguments: &[&dyn Argument] = &[
            &id,
            enabled,
            events,
            &group_id.is_some(),
            group_id,
            from_reminder,
            shows_inputs,
            &sets_header,
            header_name,
            &header_value,
            name,
        ];
        self.run(Call::once("agents_api.update_endpoint", arguments)).await
    }

    pub async fn confirm_endpoint(&self, id: Id<Endpoint>, confirmation: &Confirmation) -> Result<Endpoint> {
        self.run(Call::once("agents_api.confirm_endpoint", &[&id, &confirmation.code.expose()])).await
    }

    pub async fn rotate_endpoint_secret(&self, id: Id<Endpoint>) -> Result<Endpoint> {
        self.run(Call::once("agents_api.rotate_endpoint_secret", &[&id])).await
    }

    pub async fn test_endpoint(&self, id: Id<Endpoint>) -> Result<Delivery> {
        self.run(Call::once("agents_api.test_endpoint", &[&id])).await
    }

    pub async fn delete_endpoint(&self, id: Id<Endpoint>) -> Result<Endpoint> {
        self.run(Call::once("agents_api.delete_endpoint", &[&id])).await
    }
}
