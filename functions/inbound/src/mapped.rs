//! A request to a mapping.

use std::time::Duration;

use axum::response::Response;
use hookgate_core::config::{HookAction, Mapping, Reading};
use hookgate_core::flow::accept::Emitted;
use hookgate_core::payload::body::Body;
use hookgate_core::payload::template::Sources;
use hookgate_core::platform::web;
use hookgate_core::provider::{Click, Dialect, Signed};
use hookgate_core::records::Key;
use hookgate_core::records::arrival::Content;
use hookgate_core::records::hook::Hook;
use http::{Method, StatusCode};
use serde_json::json;

use crate::call::Call;
use crate::dialect::Ack;
use crate::error::HookError;
use crate::{accept, click, dialect};

pub async fn receive(call: Call<'_>, mapping: &Mapping, body: axum::body::Body) -> Result<Response, HookError> {
    let dialect = mapping.preset().map_or(Dialect::Plain, |preset| preset.dialect);
    let (headers, limit) = (&call.head.headers, mapping.body_limit(call.config));
    let bytes = web::read_body(body, limit).await?;
    if let Some(reply) = dialect::unsigned_handshake(dialect, mapping, &call.head, &bytes) {
        return reply;
    }
    // Twilio can be set to send its fields in the query of a GET.
    let in_query = dialect == Dialect::Twilio && call.head.method == Method::GET;
    if !in_query {
        call.require_post()?;
    }
    let secret = match mapping.preset() {
        Some(preset) => {
            let request = Signed { url: &web::public_url(&call.gateway.settings, &call.head), headers, body: &bytes };
            Some(preset.verify(&request, mapping.secrets(), call.gateway.clock.now(), mapping.tolerance_seconds)?)
        }
        None => call.require_token(Some(mapping)).map(|()| None)?,
    };
    let query = web::raw_query(&call.head);
    let (body, content) = match in_query {
        true => (Body::from_query(query)?, Content::Query(query.to_owned())),
        false => (Body::decode_with(headers, &bytes, limit, |key| mapping.reads(key))?, Content::of(&bytes)),
    };
    if let Some(reply) = secret.and_then(|secret| dialect::handshake(dialect, secret, &body.value)) {
        return Ok(reply);
    }
    if let Some((app, clicked)) = mapping.way_back().and_then(|way| Some((way.app, Click::of(way.app, &body.value)?))) {
        return Ok(click::receive(&call, app, &clicked, &body.value).await?);
    }

    let Reading { event, delivery_id, ignored_by } = mapping.read_under(call.config, headers, &body.value);
    let ack = Ack::wanted_by(dialect, headers, &body.value, mapping.replies_in_place().then_some(ignored_by.is_none()));
    if let Some(filter) = ignored_by {
        call.refusals.note_ignored(call.gateway, call.org, call.hook, filter, event.as_deref()).await;
        return Ok(ack.respond(json!({"status": "ignored"})));
    }
    let mut arrival = call.arrival(Some(mapping), content);
    (arrival.event, arrival.delivery_id) = (event, delivery_id.or(web::idempotency_key(headers)?.map(str::to_owned)));
    limit_rate(&call, mapping, dialect, arrival.delivery_id.as_deref()).await?;
    if mapping.action == HookAction::Emit {
        let (kind, keeps_body) = (mapping.emitted_type(arrival.event.as_deref()), mapping.keep_body != Some(false));
        let (emitted, key) = (Emitted { kind, payload: body.into_json(), keeps_body }, arrival.delivery_id.clone());
        let (id, repeat) = call.gateway.accept_event(call.org, emitted, arrival).await?;
        let mut response = ack.respond(json!({"status": "accepted", "eventId": id}));
        call.gateway.note_repeat(call.org, call.hook, key.as_deref(), &repeat, &mut response).await;
        return Ok(response);
    }
    let sources = Sources { body: &body.value, headers, event: arrival.event.as_deref() };
    let (hook, ack) = (Hook::of_mapping(call.config, mapping, sources), mapping.provider.map(|_| ack));
    match mapping.collection_key(sources) {
        Some(key) => accept::collected(&call, hook, &key, arrival, ack).await,
        None => {
            if mapping.collect.is_some() {
                let why = "a call did not fill collect.key, so it ran alone";
                call.refusals.keep(call.gateway, call.org, call.hook, StatusCode::ACCEPTED, "not_collected", why).await;
            }
            accept::run(&call, hook, arrival, ack).await
        }
    }
}

async fn limit_rate(call: &Call<'_>, mapping: &Mapping, dialect: Dialect, key: Option<&str>) -> Result<(), HookError> {
    const WINDOW: Duration = Duration::from_secs(1);
    let Some(limit) = mapping.rate_limit else { return Ok(()) };
    let counter = Key::new(format_args!("{}#rate#hook#{}", call.org, call.hook), "counter");
    if call.gateway.store.count(&counter, 1, WINDOW).await?.total <= limit.into() {
        return Ok(());
    }
    // A repeat starts nothing, so it gets its first answer even over the limit.
    if let Some(key) = key
        && call.gateway.has_taken(call.org, mapping, key).await?
    {
        return Ok(());
    }
    // Alertmanager drops what got a 429, and retries a 503.
    let status =
        if dialect == Dialect::Alertmanager { StatusCode::SERVICE_UNAVAILABLE } else { StatusCode::TOO_MANY_REQUESTS };
    Err(HookError::Limited { wait: WINDOW, status })
}
