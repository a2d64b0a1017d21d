//! The three wire formats of an event. The payload goes in as the bytes that were published.

use std::time::Duration;

use hookgate_core::Result;
use hookgate_core::base::clock::Timestamp;
use hookgate_core::base::secret::Secret;
use hookgate_core::config::Format;
use hookgate_core::platform::egress::Outbound;
use hookgate_core::platform::vault::Vault;
use hookgate_core::provider::signing;
use hookgate_core::records::delivery::Attempt;
use hookgate_core::records::endpoint::Endpoint;
use hookgate_core::records::event::Event;
use serde_json::json;

/// The request for an event, and the secrets in it, which a reply might quote.
pub fn request(
    vault: &Vault,
    endpoint: &Endpoint,
    event: &Event,
    payload: &str,
    now: Timestamp,
) -> Result<(Outbound, Vec<Secret>)> {
    let body = body(endpoint.format, event, payload);
    let mut secrets = endpoint.signing_secrets(vault, now)?;
    let signed = headers(endpoint.format, event, &secrets, body.as_bytes(), now);
    let timeout = Duration::from_millis(endpoint.timeout_ms.unwrap_or(default_timeout_ms(endpoint.format)).into());
    let custom = endpoint.open_headers(vault)?;
    let outbound = Outbound::post_json(&endpoint.url, body, timeout, Attempt::RESPONSE_BYTES)
        .with_headers(signed)
        .with_headers(custom.iter().map(|(name, value)| (name, value.expose())));
    secrets.extend(
        custom
            .into_iter()
            .filter(|(name, _)| hookgate_core::base::headers::is_credential(name))
            .map(|(_, value)| value),
    );
    Ok((outbound, secrets))
}

pub fn default_timeout_ms(format: Format) -> u32 {
    match format {
        Format::Sha512 => 30_000,
        Format::Opengram => 5000,
        Format::Standard => 15_000,
    }
}

/// The envelope around `payload`.
pub fn body(format: Format, event: &Event, payload: &str) -> String {
    let time = event.created.time;
    let (envelope, field) = match format {
        Format::Sha512 => {
            let envelope = json!({"schema": "v1", "id": event.id, "event": event.kind, "session": event.chat, "organization": event.org, "timestamp": time});
            (envelope, "payload")
        }
        Format::Opengram => (json!({"id": event.id, "type": event.kind, "timestamp": time.rfc3339()}), "payload"),
        Format::Standard => (json!({"type": event.kind, "timestamp": time.rfc3339()}), "data"),
    };
    format!(r#"{},"{field}":{payload}}}"#, envelope.to_string().trim_end_matches('}'))
}

/// The format's own headers, with the signature of `body`.
pub fn headers(
    format: Format,
    event: &Event,
    secrets: &[Secret],
    body: &[u8],
    now: Timestamp,
) -> Vec<(&'static str, String)> {
    let secret = secrets.first();
    match format {
        Format::Sha512 => {
            let mut headers =
                vec![("x-webhook-request-id", event.id.to_string()), ("x-webhook-timestamp", now.0.to_string())];
            if let Some(secret) = secret {
                headers.extend([
                    ("x-webhook-hmac", signing::hex_sha512(secret, body)),
                    ("x-webhook-hmac-algorithm", "sha512".to_owned()),
                ]);
            }
            headers
        }
        Format::Opengram => secret
            .map(|secret| ("x-opengram-signature", format!("sha256={}", signing::hex_sha256(secret, body))))
            .into_iter()
            .collect(),
        Format::Standard => signing::standard_headers(secrets, event.id.as_str(), now, body),
    }
}
