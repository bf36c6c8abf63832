//! Every answer that any test gets is held against the OpenAPI document, so that the two cannot drift apart.

use std::sync::LazyLock;

use serde_json::Value;

use super::Reply;

static DOCUMENT: LazyLock<Value> = LazyLock::new(api::openapi_document);

fn operation(method: &str, url: &str) -> Option<&'static Value> {
    let parts: Vec<_> = url.split('?').next()?.split('/').collect();
    let fits = |template: &str| {
        let pattern: Vec<_> = template.split('/').collect();
        pattern.len() == parts.len() && pattern.iter().zip(&parts).all(|(a, b)| a == b || a.starts_with('{'))
    };
    let mut paths = DOCUMENT["paths"].as_object()?.iter().filter(|(template, _)| fits(template));
    paths.find_map(|(_, methods)| methods.get(method.to_lowercase()))
}

pub fn check(method: &str, url: &str, reply: &Reply) {
    let Some(operation) = operation(method, url) else {
        return assert!(matches!(reply.status, 404 | 405), "{method} {url} is not in the document");
    };
    let answer = &operation["responses"][reply.status.to_string()];
    let codes = answer.pointer("/content/application~1problem+json/schema/allOf/1/properties/code/enum");
    let has_code = codes.and_then(Value::as_array).is_none_or(|codes| codes.contains(&reply.code().into()));
    assert!(answer.is_object() && has_code, "the document does not list this for {method} {url}: {reply:?}");
}
