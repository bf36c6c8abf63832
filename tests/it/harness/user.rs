use std::collections::BTreeMap;

use axum::{Router, body::Body, http::Request};
use serde_json::{Value, json};
use tower::ServiceExt;

/// Someone who calls the API. In a path, `~` stands for their workspace's.
#[derive(Clone)]
pub struct User {
    pub router: Router,
    pub token: Option<String>,
    pub workspace: String,
    pub id: String,
    pub headers: BTreeMap<&'static str, String>,
}

impl User {
    pub fn with_token(&self, token: &Value) -> Self {
        Self { token: token.as_str().map(Into::into), ..self.clone() }
    }

    pub fn with_header(&self, name: &'static str, value: &str) -> Self {
        let mut user = self.clone();
        user.headers.insert(name, value.to_owned());
        user
    }

    pub fn with_key(&self, key: &str) -> Self {
        self.with_header("idempotency-key", key)
    }

    pub fn claiming(&self, key: &str) -> Self {
        self.with_header("claim-key", key)
    }

    pub async fn send(&self, method: &str, path: &str, body: impl Into<Body>) -> Reply {
        let path = path.replace('~', &format!("/v1/workspaces/{}", self.workspace));
        let mut request = Request::builder().method(method).uri(&path);
        if let Some(token) = &self.token {
            request = request.header("authorization", format!("Bearer {token}"));
        }
        let request = self.headers.iter().fold(request, |request, (name, value)| request.header(*name, value));
        let response = self.router.clone().oneshot(request.body(body.into()).unwrap()).await.unwrap();
        let status = response.status().as_u16();
        let is_problem = response.headers().get("content-type").is_some_and(|kind| kind == "application/problem+json");
        assert_eq!(is_problem, status >= 400, "every error, and only an error, is a problem document");
        let retry_after = response.headers().get("retry-after").map(|value| value.to_str().unwrap().parse().unwrap());
        let text = axum::body::to_bytes(response.into_body(), usize::MAX).await.unwrap().to_vec();
        let reply = Reply { status, retry_after, text: String::from_utf8(text).unwrap() };
        super::contract::check(method, &path, &reply);
        reply
    }

    pub async fn get(&self, path: &str) -> Reply {
        self.send("GET", path, "").await
    }

    pub async fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, "").await
    }

    pub async fn post(&self, path: &str, body: Value) -> Reply {
        self.send("POST", path, body.to_string()).await
    }

    pub async fn put(&self, path: &str, body: Value) -> Reply {
        self.send("PUT", path, body.to_string()).await
    }

    pub async fn patch(&self, path: &str, body: Value) -> Reply {
        self.send("PATCH", path, body.to_string()).await
    }

    pub async fn ask(&self, mut fields: Value) -> Reply {
        fields.as_object_mut().unwrap().entry("requested_action").or_insert("Do it".into());
        self.post("/v1/approvals", fields).await
    }

    /// Asks, and returns the id.
    pub async fn asked(&self, fields: Value) -> String {
        super::text(&self.ask(fields).await.ok()["id"])
    }

    pub async fn decide(&self, id: &str, body: Value) -> Reply {
        self.post(&format!("/v1/approvals/{id}/decision"), body).await
    }

    pub async fn approve(&self, id: &str) -> Reply {
        self.decide(id, json!({"decision": "approved"})).await
    }

    pub async fn reject(&self, id: &str) -> Reply {
        self.decide(id, json!({"decision": "rejected"})).await
    }

    pub async fn modify(&self, id: &str, patch: Value) -> Reply {
        self.decide(id, json!({"decision": "modified", "modifications": {"inputs": patch}})).await
    }

    pub async fn awaiting_me(&self) -> Vec<String> {
        self.get("/v1/approvals?awaiting_me=true").await.column("id")
    }

    pub async fn wait(&self, id: &str, seconds: &str) -> Reply {
        self.get(&format!("/v1/approvals/{id}/wait?seconds={seconds}")).await
    }

    pub async fn claim(&self, id: &str) -> Reply {
        self.send("POST", &format!("/v1/approvals/{id}/claim"), "").await
    }

    pub async fn claim_next(&self) -> Reply {
        self.send("POST", "/v1/claims", "").await
    }

    pub async fn withdraw(&self, id: &str) -> Reply {
        self.send("POST", &format!("/v1/approvals/{id}/withdraw"), "").await
    }

    pub async fn abandon(&self, body: Value) -> Reply {
        self.post("/v1/approvals/abandon", body).await
    }

    pub async fn erase(&self, id: &str) -> Reply {
        self.send("POST", &format!("/v1/approvals/{id}/erase"), "").await
    }

    pub async fn fail(&self, id: &str, reason: &str) -> Reply {
        self.post(&format!("/v1/approvals/{id}/fail"), json!({"reason": reason})).await
    }

    pub async fn finish(&self, id: &str, status: &str) -> Reply {
        self.post(&format!("/v1/approvals/{id}/finish"), json!({"status": status})).await
    }
}

#[must_use]
#[derive(Debug)]
pub struct Reply {
    pub status: u16,
    pub retry_after: Option<u32>,
    pub text: String,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_default()
    }

    /// `ok`, or the error's code.
    pub fn code(&self) -> String {
        if self.status < 300 { "ok".to_owned() } else { super::text(&self.json()["code"]) }
    }

    #[track_caller]
    pub fn ok(&self) -> Value {
        assert!(self.status < 300, "{self:?}");
        self.json()
    }

    #[track_caller]
    pub fn refused(&self, status: u16, code: &str) {
        assert_eq!((self.status, self.code().as_str()), (status, code), "{self:.300?}");
    }

    /// It is a 422 whose sentence holds `cause`.
    #[track_caller]
    pub fn invalid(&self, cause: &str) {
        self.refused(422, "invalid_value");
        assert!(super::text(&self.json()["detail"]).contains(cause), "{self:?} does not name {cause}");
    }

    #[track_caller]
    pub fn items(&self) -> Vec<Value> {
        self.ok()["items"].as_array().unwrap().clone()
    }

    #[track_caller]
    pub fn column(&self, field: &str) -> Vec<String> {
        self.items().iter().map(|item| super::text(&item[field])).collect()
    }
}
