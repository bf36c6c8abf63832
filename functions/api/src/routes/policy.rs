use approvals::policy::{ApprovalPolicy, NewPolicy, Policy};
use axum::Json;
use schemars::{Schema, generate::SchemaSettings, transform::RecursiveTransform};
use serde_json::Value;

use crate::{
    body::Body,
    extract::In,
    operation::without_null,
    problem::Result,
    route::{Route, Who, ok, route},
};

pub fn routes() -> Vec<Route> {
    vec![
        route("GET ~/policy", Who::READS_SETTINGS, "Read the workspace's policy", policy),
        route("PUT ~/policy", Who::CHANGES_SETTINGS, "Replace the workspace's policy and spending limit", set_policy),
        route("GET /policy.schema.json", Who::Anyone, "Read the JSON Schema of a policy, for editors", schema),
    ]
}

async fn policy(In(workspace): In) -> Result<Json<Policy>> {
    ok(workspace.policy_with_warnings().await)
}

async fn set_policy(In(workspace): In, Body(new): Body<NewPolicy>) -> Result<Json<Policy>> {
    ok(workspace.set_policy(&new).await)
}

/// A policy can leave a key out, but cannot set it to null. Only the values in a test can be that.
async fn schema() -> Json<Value> {
    let without_nulls = RecursiveTransform(|schema: &mut Schema| {
        let properties = schema.as_object_mut().and_then(|schema| schema.get_mut("properties")?.as_object_mut());
        if let Some(properties) = properties.filter(|properties| !properties.contains_key("eq")) {
            properties.values_mut().for_each(|property| *property = without_null(property.take()));
        }
    });
    let generator = SchemaSettings::draft2020_12().with_transform(without_nulls).into_generator();
    Json(generator.into_root_schema_for::<ApprovalPolicy>().to_value())
}
