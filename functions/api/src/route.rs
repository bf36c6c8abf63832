//! A route and its description are one value, so the OpenAPI document cannot drift from the router.

use approvals::member::Role;
use axum::{
    Json,
    handler::Handler,
    http::{Method, StatusCode},
    response::{IntoResponse, Response},
    routing::{MethodRouter, on},
};
use schemars::JsonSchema;
use serde::Serialize;

use crate::{
    App,
    operation::{Described, Operation, Signature},
    problem::Result,
};

/// Who may call a route. This only describes: SQL enforces it.
#[derive(Clone, Copy, PartialEq)]
pub enum Who {
    Anyone,
    AnyToken,
    Agent,
    /// Any person. An approver is answered only with what they may see.
    Person,
    /// A person with one of these roles.
    Roles(&'static [Role]),
    /// The same, or a settings token.
    RolesOrSettings(&'static [Role]),
}

impl Who {
    pub const OWNER: Self = Self::Roles(&[Role::Owner]);
    pub const DECIDER: Self = Self::Roles(&[Role::Owner, Role::CoOwner, Role::Approver]);
    pub const OWNER_OR_APPROVER: Self = Self::Roles(&[Role::Owner, Role::Approver]);
    pub const AUDITS: Self = Self::Roles(&[Role::Owner, Role::CoOwner, Role::Auditor]);
    pub const READS_SETTINGS: Self = Self::RolesOrSettings(&[Role::Owner, Role::CoOwner, Role::Auditor]);
    pub const CHANGES_SETTINGS: Self = Self::RolesOrSettings(&[Role::Owner]);

    pub fn sentence(self) -> String {
        let list = |roles: &[Role]| Vec::from_iter(roles.iter().map(|role| role.as_str())).join(", ");
        match self {
            Self::Anyone => "Needs no token.".to_owned(),
            Self::AnyToken => "For a person or an agent.".to_owned(),
            Self::Agent => "For an agent.".to_owned(),
            Self::Person => "For a person.".to_owned(),
            Self::Roles(roles) => format!("For these roles: {}.", list(roles)),
            Self::RolesOrSettings(roles) => format!("For a settings token, and these roles: {}.", list(roles)),
        }
    }
}

pub struct Route {
    pub method: Method,
    pub path: String,
    pub handler: MethodRouter<App>,
    pub who: Who,
    pub summary: String,
    /// The codes of its 409 answers.
    pub conflicts: &'static [&'static str],
    /// Runs only when the document is asked for, not at each cold start.
    pub describe: fn(&mut Operation),
}

/// `line` is a method and a path, as in `GET /healthz`. A path that starts with `~` is under the workspace's.
pub fn route<H, T, A>(line: &str, who: Who, summary: &str, handler: H) -> Route
where
    H: Handler<T, App> + Signature<A>,
    T: 'static,
{
    let (method, path) = line.split_once(' ').expect("a route has a method and a path");
    let method: Method = method.parse().expect("a route has a known method");
    Route {
        handler: on(method.clone().try_into().expect("axum routes this method"), handler),
        method,
        path: path.replace('~', "/v1/workspaces/{ai_lenser_id}"),
        who,
        summary: summary.to_owned(),
        conflicts: &[],
        describe: H::describe,
    }
}

impl Route {
    pub fn conflicts(self, conflicts: &'static [&'static str]) -> Self {
        Self { conflicts, ..self }
    }
}

pub struct Created<T>(pub T);

impl<T: Serialize> IntoResponse for Created<T> {
    fn into_response(self) -> Response {
        (StatusCode::CREATED, Json(self.0)).into_response()
    }
}

impl<T: JsonSchema> Described for Created<T> {
    fn describe(operation: &mut Operation) {
        operation.answer::<T>(201, "Created");
    }
}

pub fn ok<T>(answer: approvals::Result<T>) -> Result<Json<T>> {
    Ok(Json(answer?))
}

pub fn created<T>(answer: approvals::Result<T>) -> Result<Created<T>> {
    Ok(Created(answer?))
}
