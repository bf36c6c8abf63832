//! Serves the router to API Gateway's events, of either version and under any stage.

use std::mem::take;

use axum::{
    Router,
    http::{HeaderValue, Uri, header::HOST},
    middleware::map_response,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use lambda_http::{Adapter, LambdaEvent, Request, lambda_runtime, request::LambdaRequest, service_fn};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use tower::ServiceExt;

use crate::size;

/// What API Gateway passes on but a `Uri` will not hold.
const NOT_IN_URI: &AsciiSet = &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'<').add(b'>').add(b'`');

/// What the browser has in front of our paths, such as `/prod`.
#[derive(Clone, Default)]
pub(crate) struct Stage(pub String);

pub async fn serve(router: Router) -> Result<(), lambda_http::Error> {
    let router = router.layer(map_response(size::refuse_oversize));
    lambda_runtime::run(service_fn(|mut event: LambdaEvent<LambdaRequest>| {
        let (stage, uri, host) = take_address(&mut event.payload);
        let router = router.clone().map_request(move |mut request: Request| {
            *request.uri_mut() = uri.clone();
            request.headers_mut().extend(host.clone().map(|host| (HOST, host)));
            request.extensions_mut().insert(stage.clone());
            request
        });
        Adapter::from(router).oneshot(event)
    }))
    .await
}

/// Takes the host, path and query out of the event before `lambda_http` reads it: that would put the stage in
/// front of every path, and it panics on an address or a body that it cannot decode.
fn take_address(event: &mut LambdaRequest) -> (Stage, Uri, Option<HeaderValue>) {
    let mut host = None;
    let (stage, path, query) = match event {
        LambdaRequest::ApiGatewayV2(event) => {
            (host, event.request_context.domain_name) = (event.headers.remove(HOST), None);
            event.is_base64_encoded &= is_base64(&event.body);
            let path = event.raw_path.replace("/".to_owned()).unwrap_or_default();
            let stage = format!("/{}", event.request_context.stage.take().unwrap_or_default());
            let query = event.raw_query_string.take().unwrap_or_default();
            // An HTTP API has a named stage in the path already.
            match path.strip_prefix(&stage).filter(|rest| stage != "/" && (rest.is_empty() || rest.starts_with('/'))) {
                Some(rest) => (stage, rest.to_owned(), query),
                None => (String::new(), path, query),
            }
        }
        LambdaRequest::ApiGatewayV1(event) => {
            (host, event.request_context.domain_name) = (event.headers.remove(HOST), None);
            event.is_base64_encoded &= is_base64(&event.body);
            let path = event.path.replace("/".to_owned()).unwrap_or_default();
            let (all, last) =
                (take(&mut event.multi_value_query_string_parameters), take(&mut event.query_string_parameters));
            let query = if all.is_empty() { last } else { all }.to_query_string();
            // A REST API has it only in the context's copy of the path.
            let stage = format!("/{}", event.request_context.stage.take().unwrap_or_default());
            let whole = event.request_context.path.as_deref().unwrap_or_default();
            let is_staged = stage != "/" && whole != path && whole.starts_with(&stage);
            (if is_staged { stage } else { String::new() }, path, query)
        }
        _ => Default::default(),
    };
    let target = format!("/{}?{query}", path.strip_prefix('/').unwrap_or(&path));
    let uri = utf8_percent_encode(&target, NOT_IN_URI).to_string().parse();
    (Stage(stage), uri.unwrap_or_else(|_| Uri::from_static("/unreadable")), host)
}

fn is_base64(body: &Option<String>) -> bool {
    body.as_ref().is_some_and(|body| BASE64_STANDARD.decode(body).is_ok())
}
