//! A router behind any of Lambda's front doors: an HTTP API, a Function URL, a REST API or a load balancer.
//!
//! `lambda_http` reads their events and shapes their replies. It panics on a URI that it cannot build and on bad base64,
//! never strips a stage, decodes a reply's text by its charset, and answers a load balancer in both of its forms. So each
//! event is mended before its conversion and each reply after it, and the bodies go around it.

mod body;
mod event;

use std::sync::mpsc;

use aws_lambda_events::apigw::ApiGatewayV2httpRequest;
use axum::Router;
use axum::response::{IntoResponse, Response};
use http::StatusCode;
use http::response::Parts;
use http_body_util::BodyExt;
use lambda_http::request::LambdaRequest;
use lambda_http::{Adapter, Context, LambdaEvent, service_fn};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use tower::ServiceExt;
use tracing::Instrument;

use self::body::Outgoing;
use self::event::{Door, Mended, mend, with_query};
use crate::base::error::Cause;

/// A load balancer takes a megabyte, its headers included.
const MOST_BALANCED_BYTES: usize = 990_000;

/// Whatever the function was invoked with.
#[derive(Debug, Default)]
pub struct HttpEvent(Option<LambdaRequest>);

impl<'de> Deserialize<'de> for HttpEvent {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let event = Box::<RawValue>::deserialize(deserializer)?;
        // `lambda_http` would read all of an HTTP API's event as a REST API's first.
        let usual = serde_json::from_str::<ApiGatewayV2httpRequest>(event.get()).ok();
        let usual = usual.filter(|event| event.version.as_deref() == Some("2.0")).map(LambdaRequest::ApiGatewayV2);
        Ok(Self(usual.or_else(|| serde_json::from_str(event.get()).ok())))
    }
}

/// Serves `router` as a Lambda function.
pub async fn serve(router: Router) -> Result<(), Cause> {
    // This settles the routes once; otherwise each request would.
    let router = router.with_state(());
    lambda_runtime::run(service_fn(|event: LambdaEvent<HttpEvent>| respond(router.clone(), event.payload))).await
}

/// The reply to one event, in the form that its front door takes.
pub async fn respond(router: Router, event: HttpEvent) -> Result<Value, Cause> {
    let Some((event, Mended { door, request_id, received, body })) = event.0.and_then(mend) else {
        let why = "the event is no well-formed request of an HTTP API, a Function URL, a REST API or a load balancer";
        tracing::error!("{why}");
        return Ok(json!({"statusCode": 400, "headers": {"content-type": "text/plain"}, "body": why}));
    };
    let (mut body, (put_aside, set_aside)) = (Some(body), mpsc::channel());
    let route = service_fn(move |request: lambda_http::Request| {
        let mut request = request.map(|_| body.take().unwrap_or_default());
        *request.uri_mut() = with_query(request.uri(), &received.query);
        request.extensions_mut().insert(received.clone());
        let (response, put_aside) = (router.clone().oneshot(request), put_aside.clone());
        async move {
            let (head, body) = fitted(response.await?, door).await?;
            put_aside.send(body)?;
            Ok::<_, Cause>(http::Response::from_parts(head, lambda_http::Body::Empty))
        }
    });
    let span = tracing::info_span!("request", request_id);
    let reply = Adapter::from(route).oneshot(LambdaEvent::new(event, Context::default())).instrument(span).await?;

    let (mut reply, sent) = (serde_json::to_value(reply)?, set_aside.try_recv()?);
    (reply["body"], reply["isBase64Encoded"]) = (sent.text.into(), sent.is_base64.into());
    if let (Door::Balancer { has_lists }, Some(fields)) = (door, reply.as_object_mut()) {
        fields.shift_remove(if has_lists { "headers" } else { "multiValueHeaders" });
    }
    Ok(reply)
}

/// A load balancer would turn too large a reply into a 502 that says nothing.
async fn fitted(response: Response, door: Door) -> Result<(Parts, Outgoing), Cause> {
    let (head, body) = response.into_parts();
    let body = Outgoing::of(body.collect().await?.to_bytes().into());
    if matches!(door, Door::Balancer { .. }) && body.size > MOST_BALANCED_BYTES {
        let why = "the reply is over the 1 MB that a load balancer passes on; ask for less, or use the API's own URL";
        return Ok(((StatusCode::BAD_GATEWAY, why).into_response().into_parts().0, Outgoing::of(why.into())));
    }
    Ok((head, body))
}
