//! The OpenAPI document, read off the routes.

use schemars::generate::SchemaSettings;
use serde_json::{Value, json};

use crate::{
    operation::Operation,
    route::{Route, Who},
    webhooks,
};

pub fn document(routes: Vec<Route>) -> Value {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = "/components/schemas".into());
    let (mut requests, mut answers) = (settings.clone().into_generator(), settings.for_serialize().into_generator());
    let mut paths = json!({});
    for route in routes {
        let mut operation =
            Operation { json: json!({"parameters": []}), requests: &mut requests, answers: &mut answers };
        fill(&mut operation, &route);
        paths[&route.path][route.method.as_str().to_lowercase()] = operation.json;
    }
    let webhooks = webhooks::describe(&mut answers);
    let mut schemas = answers.take_definitions(true);
    schemas.extend(requests.take_definitions(true));
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "lf approval gate",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "An agent asks, a person decides, and the agent claims exactly what was approved, once.",
        },
        "servers": [{"url": "."}],
        "paths": paths,
        "webhooks": webhooks,
        "components": {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}},
    })
}

fn fill(operation: &mut Operation, route: &Route) {
    let words = route.path.split(['/', '{', '}', '-', '.']).filter(|word| !["", "v1", "ai_lenser_id"].contains(word));
    operation.json["operationId"] =
        format!("{}_{}", route.method, words.collect::<Vec<_>>().join("_")).to_lowercase().into();
    operation.json["summary"] = route.summary.as_str().into();
    operation.json["description"] = route.who.sentence().into();
    if route.who != Who::Anyone {
        operation.json["security"] = json!([{"token": []}]);
    }
    (route.describe)(operation);

    if route.path.starts_with("/v1/") {
        operation.refusal(401, &["unauthorized"]);
        let mut forbidden = vec!["forbidden"];
        let says_yes = route.path.ends_with("/decision") || route.path.ends_with("/approve-for-session");
        forbidden.extend(says_yes.then_some("not_eligible"));
        forbidden.extend((route.who != Who::Agent).then_some("sso_required"));
        operation.refusal(403, &forbidden);
        operation.refusal(404, &["not_found"]);
        operation.refusal(422, &["invalid_value"]);
    }
    operation.refusal(409, route.conflicts);
    operation.refusal(503, &["unavailable"]);
}
