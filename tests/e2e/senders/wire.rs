//! Requests as each preset's sender makes them, signed here by each one's own rules and with none of the gateway's arithmetic.

use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use hookgate_core::base::clock::Timestamp;
use hookgate_core::provider::{Account, Provider, Sender};
use hookgate_tests::*;
use http::Method;
use ring::rand::SystemRandom;
use ring::signature::{ECDSA_P256_SHA256_ASN1_SIGNING, EcdsaKeyPair, KeyPair, RSA_PKCS1_SHA256, RsaKeyPair};
use serde_json::{Value, json};

use crate::inbound::providers::{PROVIDERS, PUBLIC_URL, SECRET, discord_key, headers};

/// Those whose samples and signatures are here. `inbound/providers.rs` has the others'.
pub const SAMPLED: [&str; 21] = [
    "hubspot",
    "notion",
    "asana",
    "trello",
    "dropbox",
    "msgraph",
    "teams",
    "monday",
    "sendgrid",
    "mailgun",
    "sns",
    "pubsub",
    "square",
    "woocommerce",
    "zendesk",
    "intercom",
    "typeform",
    "calendly",
    "vercel",
    "twitch",
    "cloudevents",
];
pub const TOPIC: &str = "arn:aws:sns:eu-west-1:123456789012:alerts";
pub const ACCOUNT: &str = "push@project.iam.gserviceaccount.com";
/// That of `RSA_KEY`.
pub const CERTIFICATE: &str = include_str!("throwaway-certificate.pem");
pub const RSA_KEY: &[u8] = include_bytes!("throwaway-rsa-key.der");
/// A throwaway P-256 key, in PKCS #8.
pub const EC_KEY: &str = "MIGHAgEAMBMGByqGSM49AgEGCCqGSM49AwEHBG0wawIBAQQg83dD5+YM9AjM6xu/2juTnfPYeTu10GZ7i50GNyfN1FWhRANCAARTij5X+WwuFPVPRj0LpDl5iKS9gOYVQT1xkjT9vwTYy+M1G1UndMtKOCcyWDkwZ7wtj4sSCQJCAGI2xgsta/mO";
const TEAMS_KEY: &str = "the-teams-test-key";

/// The name of every preset.
pub fn all() -> impl Iterator<Item = &'static str> {
    PROVIDERS.into_iter().chain(SAMPLED)
}

#[derive(Debug, Clone)]
pub struct Sent {
    /// With its query.
    pub hook: String,
    pub headers: Vec<(String, String)>,
    pub body: String,
}

impl Sent {
    pub fn to(&self, gate: &Client) -> Request {
        self.by(Method::POST, gate)
    }

    pub fn by(&self, method: Method, gate: &Client) -> Request {
        let request = gate.request(method, &format!("/api/hooks/{}", self.hook));
        self.headers.iter().fold(request, |request, (name, value)| request.header(name, value)).body(&*self.body)
    }

    /// With this header, in place of any of its name.
    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.retain(|(other, _)| other != name);
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }
}

fn ec_key() -> EcdsaKeyPair {
    EcdsaKeyPair::from_pkcs8(
        &ECDSA_P256_SHA256_ASN1_SIGNING,
        &BASE64_STANDARD.decode(EC_KEY).unwrap(),
        &SystemRandom::new(),
    )
    .unwrap()
}

/// In base64 DER.
pub fn ec_public_key() -> String {
    let start = hex::decode("3059301306072a8648ce3d020106082a8648ce3d030107034200").unwrap();
    BASE64_STANDARD.encode([&start[..], ec_key().public_key().as_ref()].concat())
}

pub fn ecdsa(text: &str) -> Vec<u8> {
    ec_key().sign(&SystemRandom::new(), text.as_bytes()).unwrap().as_ref().to_vec()
}

pub fn rsa(text: &str) -> Vec<u8> {
    let mut signature = vec![0; 256];
    RsaKeyPair::from_der(RSA_KEY)
        .unwrap()
        .sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), text.as_bytes(), &mut signature)
        .unwrap();
    signature
}

pub fn pem(label: &str, base64: &str) -> String {
    format!("-----BEGIN {label}-----\n{base64}\n-----END {label}-----\n")
}

pub fn jwt(header: Value, claims: Value, sign: impl Fn(&str) -> Vec<u8>) -> String {
    let text = [header, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    format!("{text}.{}", BASE64_URL_SAFE_NO_PAD.encode(sign(&text)))
}

pub fn google_claims(time: Timestamp) -> Value {
    json!({
        "iss": "https://accounts.google.com", "aud": format!("{PUBLIC_URL}/api/hooks/pubsub"), "email": ACCOUNT,
        "email_verified": true, "exp": time.seconds() + 3600,
    })
}

/// A mapping that is named after `provider`, and takes what [`sign`] makes.
pub fn mapping(provider: &str) -> Value {
    let own = match provider {
        "discord" => json!({"secret": hex::encode(discord_key().verifying_key())}),
        "meta" => json!({"verifyToken": "v3rify"}),
        "teams" => json!({"secret": BASE64_STANDARD.encode(TEAMS_KEY)}),
        "sendgrid" => json!({"secret": ec_public_key()}),
        "sns" => json!({"secret": CERTIFICATE, "topicArn": TOPIC}),
        "pubsub" => json!({"secret": CERTIFICATE, "serviceAccount": ACCOUNT}),
        "woocommerce" => json!({"secret": "a&amp;b&#039;&amp;lt;"}),
        _ => json!({}),
    };
    merged(json!({"name": provider, "provider": provider, "secret": SECRET, "action": "agent"}), own)
}

/// The body of the delivery `id` at its try number `attempt`, and its event type.
pub fn sample(provider: &str, id: &str, attempt: u32) -> (Value, Option<&'static str>) {
    let (body, event) = match provider {
        "hubspot" => (
            json!([{"eventId": 1, "objectId": id, "subscriptionType": "contact.creation", "attemptNumber": attempt}]),
            "contact.creation",
        ),
        "notion" => (json!({"id": id, "type": "page.created", "attempt_number": attempt}), "page.created"),
        "asana" => (
            json!({"events": [{"action": "changed", "resource": {"gid": id, "resource_type": "task"}}]}),
            "task.changed",
        ),
        "trello" => (json!({"action": {"id": id, "type": "updateCard"}, "model": {"seen": attempt}}), "updateCard"),
        "dropbox" => (json!({"list_folder": {"accounts": ["dbid:1"]}}), ""),
        "msgraph" => (json!({"value": [{"id": id, "changeType": "created", "clientState": SECRET}]}), "created"),
        "teams" => (json!({"id": "1", "type": "message", "conversation": {"id": id}}), "message"),
        "monday" => (
            json!({"event": {"type": "create_pulse", "triggerUuid": id, "originalTriggerUuid": "cause"}}),
            "create_pulse",
        ),
        "sendgrid" => (json!([{"sg_event_id": id, "event": "delivered"}]), "delivered"),
        "mailgun" => (json!({"event-data": {"id": id, "timestamp": 1.5, "event": "delivered"}}), "delivered"),
        "sns" => (
            json!({"Type": "Notification", "MessageId": id, "TopicArn": TOPIC, "Subject": null, "Message": "two\nlines"}),
            "Notification",
        ),
        "pubsub" => {
            (json!({"message": {"messageId": id, "data": "aGk="}, "subscription": "s", "deliveryAttempt": attempt}), "")
        }
        "square" => (json!({"event_id": id, "type": "payment.updated"}), "payment.updated"),
        "woocommerce" => (json!({"id": 7}), "order.updated"),
        "zendesk" => (json!({"id": id, "type": "zen:event-type:ticket.created"}), "zen:event-type:ticket.created"),
        "intercom" => (
            json!({"id": id, "type": "notification_event", "topic": "contact.deleted", "delivery_attempts": attempt}),
            "contact.deleted",
        ),
        "typeform" => (json!({"event_id": id, "event_type": "form_response"}), "form_response"),
        "calendly" => (json!({"event": "invitee.created", "payload": {"uri": id}}), "invitee.created"),
        "vercel" => (json!({"id": id, "type": "deployment.created"}), "deployment.created"),
        "twitch" => (json!({"subscription": {"type": "stream.online"}, "event": {"id": id}}), "stream.online"),
        "cloudevents" => {
            (json!({"specversion": "1.0", "source": "/shop", "id": id, "type": "order.paid"}), "order.paid")
        }
        other => panic!("no provider {other}"),
    };
    (body, Some(event).filter(|event| !event.is_empty()))
}

/// `body` as `provider` sends it at `time`, to the hook of its name. The signature's header is the first.
pub fn sign(provider: &str, mut body: Value, time: Timestamp) -> Sent {
    let (text, url, seconds) = (body.to_string(), format!("{PUBLIC_URL}/api/hooks/{provider}"), time.seconds());
    let hex = |text: &str| hex::encode(hmac_sha256(SECRET, text));
    let base64 = |text: &str| BASE64_STANDARD.encode(hmac_sha256(SECRET, text));
    let sha1 = |text: &str| {
        Hmac::<sha1::Sha1>::new_from_slice(SECRET.as_bytes()).unwrap().chain_update(text).finalize().into_bytes()
    };
    let mut kind = "application/json";
    let headers = match provider {
        "hubspot" => vec![
            ("x-hubspot-signature-v3", base64(&format!("POST{url}{text}{}", time.0))),
            ("x-hubspot-request-timestamp", time.0.to_string()),
        ],
        "notion" => vec![("x-notion-signature", format!("sha256={}", hex(&text)))],
        "asana" => vec![("x-hook-signature", hex(&text))],
        "trello" => vec![("x-trello-webhook", BASE64_STANDARD.encode(sha1(&format!("{text}{url}"))))],
        "dropbox" => vec![("x-dropbox-signature", hex(&text))],
        "msgraph" => vec![],
        "teams" => vec![("authorization", format!("HMAC {}", BASE64_STANDARD.encode(hmac_sha256(TEAMS_KEY, &text))))],
        "monday" => vec![(
            "authorization",
            jwt(json!({"alg": "HS256"}), json!({"aud": url, "exp": seconds + 300}), |text| hmac_sha256(SECRET, text)),
        )],
        "sendgrid" => vec![
            ("x-twilio-email-event-webhook-signature", BASE64_STANDARD.encode(ecdsa(&format!("{seconds}{text}")))),
            ("x-twilio-email-event-webhook-timestamp", seconds.to_string()),
        ],
        "mailgun" => {
            let token = hex::encode(rand::random::<[u8; 25]>());
            body["signature"] = json!({"timestamp": seconds.to_string(), "token": token, "signature": hex(&format!("{seconds}{token}"))});
            vec![]
        }
        "sns" => {
            let names: &[_] = match body["Type"].as_str().unwrap() {
                "Notification" => &["Message", "MessageId", "Subject", "Timestamp", "TopicArn", "Type"],
                _ => &["Message", "MessageId", "SubscribeURL", "Timestamp", "Token", "TopicArn", "Type"],
            };
            (body["Timestamp"], body["SignatureVersion"], kind) =
                (time.rfc3339().into(), "2".into(), "text/plain; charset=UTF-8");
            let lines: String =
                names.iter().filter_map(|name| Some(format!("{name}\n{}\n", body[name].as_str()?))).collect();
            body["Signature"] = BASE64_STANDARD.encode(rsa(&lines)).into();
            vec![]
        }
        "pubsub" => vec![(
            "authorization",
            format!("Bearer {}", jwt(json!({"alg": "RS256", "kid": "k"}), google_claims(time), rsa)),
        )],
        "square" => vec![("x-square-hmacsha256-signature", base64(&format!("{url}{text}")))],
        "woocommerce" => vec![
            ("x-wc-webhook-signature", BASE64_STANDARD.encode(hmac_sha256("a&b'&lt;", &text))),
            ("x-wc-webhook-topic", "order.updated".into()),
            ("x-wc-webhook-delivery-id", "the same for a second".into()),
        ],
        "zendesk" => {
            let stamp = time.rfc3339().replace(".000", "");
            vec![
                ("x-zendesk-webhook-signature", base64(&format!("{stamp}{text}"))),
                ("x-zendesk-webhook-signature-timestamp", stamp),
            ]
        }
        "intercom" => vec![("x-hub-signature", format!("sha1={}", hex::encode(sha1(&text))))],
        "typeform" => vec![("typeform-signature", format!("sha256={}", base64(&text)))],
        "calendly" => {
            vec![("calendly-webhook-signature", format!("t={seconds},v1={}", hex(&format!("{seconds}.{text}"))))]
        }
        "vercel" => vec![("x-vercel-signature", hex::encode(sha1(&text)))],
        "twitch" => {
            let (id, stamp) = (hex(&text), time.rfc3339().replace('Z', "123456Z"));
            vec![
                ("twitch-eventsub-message-signature", format!("sha256={}", hex(&format!("{id}{stamp}{text}")))),
                ("twitch-eventsub-message-id", id),
                ("twitch-eventsub-message-timestamp", stamp),
                ("twitch-eventsub-message-type", "notification".into()),
            ]
        }
        "cloudevents" => {
            kind = if body.is_array() {
                "application/cloudevents-batch+json"
            } else {
                "application/cloudevents+json; charset=UTF-8"
            };
            vec![("authorization", format!("Bearer {SECRET}"))]
        }
        other => headers(other, &text, seconds),
    };
    let headers = headers.into_iter().map(|(name, value)| (name.to_owned(), value)).collect();
    Sent { hook: provider.to_owned(), headers, body: body.to_string() }.with("content-type", kind)
}

/// The first try of the sample delivery `id`.
pub fn first(provider: &str, id: &str) -> Sent {
    sign(provider, sample(provider, id, 0).0, START)
}

/// The preset `provider`, for the tests' topic and account.
pub fn sender(provider: &str) -> Sender {
    let account = Account { topics: &[TOPIC.to_owned()], service_accounts: &[ACCOUNT.to_owned()], audience: None };
    serde_json::from_value::<Provider>(provider.into()).unwrap().sender_for(account)
}
