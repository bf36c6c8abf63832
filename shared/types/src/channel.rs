//! The ways to reach a subscriber.

use crate::named_enum;

named_enum! {
    /// How a delivery travels. People choose one when they create an endpoint, and the worker has one sender for each.
    ///
    /// Only a settings file names it. Elsewhere in the API, both Slack channels have the kind `slack`, because released
    /// clients refuse a kind that they do not know, and the field `channel` is the id of a channel in Slack's sense.
    /// [`Endpoint::channel`](crate::endpoint::Endpoint::channel) translates for Rust, and `agents.channel_of` for SQL.
    #[schemars(rename = "EndpointChannel")] // a delivery's `SubscriberKind` was released under this type's name
    Channel { Webhook = "webhook", SlackWebhook = "slack", SlackApp = "slack-app", Email = "email" }
}
