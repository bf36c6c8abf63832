//! One operation of the OpenAPI document, read off the types of its handler's arguments and result.

use axum::{Json, extract::State, http::HeaderMap};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde_json::{Map, Value, json};

use crate::{
    App,
    body::{Body, Large, NoBody, Optional},
    extract::{Bearer, ClaimKey, IdempotencyKey, In, Named, Query, WantsNoAnswer},
    problem::{ProblemBody, Result},
};

pub struct Operation<'a> {
    pub json: Value,
    pub requests: &'a mut SchemaGenerator,
    pub answers: &'a mut SchemaGenerator,
}

impl Operation<'_> {
    pub fn answer<T: JsonSchema>(&mut self, status: u16, description: &str) {
        let content = json!({"application/json": {"schema": self.answers.subschema_for::<T>()}});
        self.json["responses"][status.to_string()] = json!({"description": description, "content": content});
    }

    pub fn empty_answer(&mut self, status: u16, description: &str) {
        self.json["responses"][status.to_string()] = json!({"description": description});
    }

    pub fn refusal(&mut self, status: u16, codes: &[&str]) {
        let Some(code) = codes.first() else { return };
        let schema =
            json!({"allOf": [self.answers.subschema_for::<ProblemBody>(), {"properties": {"code": {"enum": codes}}}]});
        let title = axum::http::StatusCode::from_u16(status).ok().and_then(|status| status.canonical_reason());
        let example =
            json!({"type": "about:blank", "title": title, "status": status, "code": code, "detail": "the cause"});
        self.json["responses"][status.to_string()] = json!({
            "description": codes.join(", "),
            "content": {"application/problem+json": {"schema": schema, "example": example}},
        });
    }

    pub fn parameter(&mut self, place: &str, name: &str, required: bool, schema: Value) {
        let parameter = json!({"in": place, "name": name, "required": required, "schema": schema});
        self.json["parameters"].as_array_mut().expect("it starts as an array").push(parameter);
    }

    fn key(&mut self, header: &str, description: &str) {
        let schema = json!({"type": "string", "minLength": 1, "maxLength": 255, "description": description});
        self.parameter("header", header, false, schema);
    }

    fn body(&mut self, schema: Option<Schema>, required: bool) {
        if let Some(schema) = schema {
            self.json["requestBody"] =
                json!({"required": required, "content": {"application/json": {"schema": schema}}});
        }
        self.refusal(400, &["invalid_json"]);
        self.refusal(413, &["too_large"]);
    }
}

/// An argument or a result of a handler, which says what it adds to the operation.
pub trait Described {
    fn describe(_: &mut Operation) {}
}

impl Described for Bearer {}
impl Described for HeaderMap {}
impl Described for State<App> {}

impl Described for In {
    fn describe(operation: &mut Operation) {
        operation.parameter("path", "ai_lenser_id", true, json!({"type": "string", "format": "uuid"}));
    }
}

impl<T> Described for Named<T> {
    fn describe(operation: &mut Operation) {
        operation.parameter("path", "id", true, json!({"type": "string", "format": "uuid"}));
    }
}

impl Described for IdempotencyKey {
    fn describe(operation: &mut Operation) {
        operation.key("Idempotency-Key", "Makes a retry safe: the same key gives the same approval.");
    }
}

impl Described for ClaimKey {
    fn describe(operation: &mut Operation) {
        operation.key("Claim-Key", "Claims the run under this key too, if it needs no person. It is then running.");
    }
}

impl Described for WantsNoAnswer {
    fn describe(operation: &mut Operation) {
        let schema = json!({"type": "string", "description": "`return=minimal` asks for 204, which is quicker."});
        operation.parameter("header", "Prefer", false, schema);
    }
}

impl<T: JsonSchema> Described for Query<T> {
    fn describe(operation: &mut Operation) {
        let schema = T::json_schema(operation.requests).to_value();
        for (name, property) in schema["properties"].as_object().unwrap_or(&Map::new()) {
            let required = schema["required"].as_array().is_some_and(|names| names.contains(&name.as_str().into()));
            operation.parameter("query", name, required, without_null(property.clone()));
        }
    }
}

/// For what can be left out but cannot be null, such as a query's parameter.
pub fn without_null(mut schema: Value) -> Value {
    for (keyword, null) in [("type", json!("null")), ("anyOf", json!({"type": "null"}))] {
        if let Some(Value::Array(choices)) = schema.get_mut(keyword) {
            choices.retain(|choice| *choice != null);
        }
    }
    schema
}

impl<T: JsonSchema> Described for Body<T> {
    fn describe(operation: &mut Operation) {
        let schema = operation.requests.subschema_for::<T>();
        operation.body(Some(schema), true);
    }
}

impl<T: JsonSchema> Described for Large<T> {
    fn describe(operation: &mut Operation) {
        Body::<T>::describe(operation);
    }
}

impl<T: JsonSchema> Described for Optional<T> {
    fn describe(operation: &mut Operation) {
        let schema = operation.requests.subschema_for::<T>();
        operation.body(Some(schema), false);
    }
}

impl Described for NoBody {
    fn describe(operation: &mut Operation) {
        operation.body(None, false);
    }
}

impl<T: JsonSchema> Described for Json<T> {
    fn describe(operation: &mut Operation) {
        operation.answer::<T>(200, "Done");
    }
}

impl<T: Described> Described for Result<T> {
    fn describe(operation: &mut Operation) {
        T::describe(operation);
    }
}

/// A handler whose arguments and result are all described.
pub trait Signature<Arguments> {
    fn describe(operation: &mut Operation);
}

macro_rules! signature {
    ($($argument:ident),*) => {
        impl<H, F, $($argument: Described),*> Signature<($($argument,)*)> for H
        where
            H: FnOnce($($argument),*) -> F,
            F: Future<Output: Described>,
        {
            fn describe(operation: &mut Operation) {
                $($argument::describe(operation);)*
                F::Output::describe(operation);
            }
        }
    };
}
signature!();
signature!(A);
signature!(A, B);
signature!(A, B, C);
signature!(A, B, C, D);
