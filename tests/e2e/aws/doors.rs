//! Both HTTP functions behind each front door.

use std::io::Write;

use base64::prelude::{BASE64_STANDARD, Engine};
use hmac::{Hmac, KeyInit, Mac};
use hookgate_core::platform::aws;
use hookgate_tests::*;
use http::Method;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};
use url::form_urlencoded::byte_serialize;

const SECRET: &str = "the-providers-test-secret";

async fn gate() -> Gate {
    let mappings = json!([
        {"name": "push", "provider": "github", "secret": SECRET, "messageTemplate": "by {name}."},
        {"name": "sms", "provider": "twilio", "secret": SECRET},
        {"name": "plain", "messageTemplate": "by {name}."},
    ]);
    Gate::start(json!({"webhooks": {"mappings": mappings}})).await
}

fn signed(door: &Client, content_type: &str, body: &[u8]) -> Request {
    let signature = hub_signature(SECRET, body);
    door.unsigned("push").header("content-type", content_type).header("x-hub-signature-256", signature).body(body)
}

fn plain(door: &Client, content_type: &str, body: &[u8]) -> Request {
    door.unsigned("plain").bearer(TOKEN).header("content-type", content_type).body(body)
}

async fn assert_says(door: &Client, reply: Reply, words: &str) {
    let run = door.finished(&reply.run_id()).await;
    assert!(run["response"].as_str().unwrap().contains(words), "{run}");
}

#[tokio::test]
async fn a_signed_call_is_verified_on_its_own_bytes_and_its_run_is_read_back() {
    let gate = gate().await;
    for front in FrontDoor::ALL {
        let door = front.before(&gate.router).await;
        let json = "{ \"name\":\r\n\"Zoë \u{fffd}\" }".as_bytes();
        assert_says(&door, signed(&door, "application/json", json).await, "by Zoë \u{fffd}.").await;
        let latin = signed(&door, "application/octet-stream; charset=latin1", b"{\"name\":\"Zo\xeb\"}");
        assert_says(&door, latin.await, "by Zoë.").await;
        signed(&door, "application/json", json).body("{}").await.expect(401);
        assert_eq!(door.list("/hooks").await[0]["url"], format!("{}/api/hooks/push", front.base()));
        assert_eq!(door.request(Method::GET, "/healthz").await.text(), "ok", "{front:?}");
    }
}

#[tokio::test]
async fn twilio_is_verified_on_the_url_that_it_called() {
    let gate = gate().await;
    for front in FrontDoor::ALL {
        let has_raw_query = matches!(front, FrontDoor::HttpApi(_) | FrontDoor::FunctionUrl);
        let path = format!("/api/hooks/sms{}", if has_raw_query { "?z=1&n=Ann+Lee%2c" } else { "" });
        let signed = Hmac::<sha1::Sha1>::new_from_slice(SECRET.as_bytes()).unwrap();
        let signature = signed.chain_update(format!("{}{path}FromaTob", front.base())).finalize().into_bytes();
        let call = front.before(&gate.router).await.request(Method::POST, &path).body("To=b&From=a");
        let call = call.header("content-type", "application/x-www-form-urlencoded");
        let reply = call.header("x-twilio-signature", BASE64_STANDARD.encode(signature)).await;
        assert_eq!((reply.status, reply.header("content-type")), (200, "text/xml"), "{front:?}");
    }
}

#[tokio::test]
async fn text_is_not_decoded_twice_and_damaged_text_is_refused_with_the_way_round() {
    let gate = gate().await;
    for front in FrontDoor::ALL {
        let door = front.before(&gate.router).await;
        let mislabelled = plain(&door, "application/json; charset=ISO-8859-1", r#"{"name":"Zoë"}"#.as_bytes());
        assert_says(&door, mislabelled.await, "by Zoë.").await;
        for content_type in ["application/json; charset=ISO-8859-1", "text/plain"] {
            let latin = b"{\"name\":\"Zo\xeb\"}";
            plain(&door, content_type, latin).await.expect_saying(400, "application/octet-stream");
            signed(&door, content_type, latin).await.expect_saying(400, "AWS damaged it");
        }
        let chat = door.post("/chats", json!({})).await.expect(201);
        let upload = door.api(Method::POST, &format!("/chats/{}/media", chat["id"].as_str().unwrap()));
        upload.header("content-type", "text/csv").body(*b"Zo\xeb").await.expect_saying(422, "AWS damaged it");
    }
    assert_eq!(gate.list("/runs").await.len(), FrontDoor::ALL.len());
    assert!(gate.list("/refusals?hook=push").await[0].to_string().contains("AWS damaged it"));
}

#[tokio::test]
async fn gzip_is_read_whether_or_not_the_door_has_inflated_it() {
    let (gate, mut gzip) = (gate().await, flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast()));
    gzip.write_all(r#"{"name":"Zoë"}"#.as_bytes()).unwrap();
    let body = gzip.finish().unwrap();
    for front in FrontDoor::ALL {
        let door = front.before(&gate.router).await;
        assert_says(&door, plain(&door, "application/json", &body).header("content-encoding", "gzip").await, "by Zoë.")
            .await;
    }
}

#[tokio::test]
async fn every_chat_is_reached_on_every_route_through_the_query() {
    let gate = gate().await;
    let ids = ["a/b", "a?b", "50%25", "50%", "..", "-", "a b+c,d&e=#", "é\\"];
    for id in ids {
        gate.post("/chats", json!({"id": id})).await.expect(201);
    }
    for front in FrontDoor::ALL {
        let door = front.before(&gate.router).await;
        for id in ids {
            let at =
                |route: &str| format!("/chats/-{route}?chatId={}", byte_serialize(id.as_bytes()).collect::<String>());
            assert_eq!(door.get(&at("")).await["id"], id, "{front:?}");
            assert_eq!(door.api(Method::PATCH, &at("")).json(&json!({"title": "t"})).await.expect(200)["id"], id);
            for verb in ["/archive", "/unarchive", "/unread", "/read"] {
                assert_eq!(door.post(&at(verb), json!({})).await.expect(200)["id"], id);
            }
            let message = door.post(&at("/messages"), json!({"content": "hi", "run": false})).await;
            assert!(message.status < 300 && message.header("warning").is_empty(), "{message:?}");
            let file = door.api(Method::POST, &at("/media")).header("content-type", "image/png").body([0xff, 0, 1]);
            let file = file.await.expect(201);
            assert_eq!(file["chatId"], id);
            let download = door.api(Method::GET, &at(&format!("/media/{}", file["id"].as_str().unwrap()))).await;
            assert_eq!(download.body[..], [0xff, 0, 1]);
            for list in ["/messages", "/media", "/requests"] {
                door.get(&at(list)).await;
            }
        }
        assert_eq!(door.get("/chats/a%3Fb").await["id"], "a?b", "{front:?}");
    }
    gate.api(Method::GET, "/chats/a%3Fb?chatId=a/b").await.expect_saying(422, "names another chat");
}

#[tokio::test]
async fn a_reply_passes_byte_for_byte_where_it_can_and_says_why_where_it_cannot() {
    let gate = gate().await;
    gate.post("/chats", json!({"id": "c"})).await.expect(201);
    let rest = FrontDoor::Rest("prod").before(&gate.router).await;
    let balancer = FrontDoor::Balancer { multi_value: false }.before(&gate.router).await;
    for (content_type, bytes, fits_a_balancer) in [
        ("text/csv", "\u{feff}a,b".into(), true),
        ("text/plain", b"Zo\xeb".to_vec(), true),
        ("application/octet-stream", vec![b'a'; 800_000], true),
        ("application/octet-stream", vec![0xff; 800_000], false),
        ("text/plain", vec![1; 4 << 20], false),
    ] {
        let upload = gate.api(Method::POST, "/chats/c/media").header("content-type", content_type);
        let file = upload.body(bytes.clone()).await.expect(201);
        let path = format!("/chats/c/media/{}", file["id"].as_str().unwrap());
        let (direct, balanced) = (rest.api(Method::GET, &path).await, balancer.api(Method::GET, &path).await);
        assert!(direct.body == bytes && direct.header("content-type") == content_type, "{content_type}");
        match fits_a_balancer {
            true => assert!(balanced.body == bytes, "{content_type}"),
            false => balanced.expect_saying(502, "over the 1 MB"),
        }
    }
}

async fn respond(gate: &Gate, event: &Value) -> Value {
    aws::respond(gate.router.clone(), serde_json::from_str(&event.to_string()).unwrap()).await.unwrap()
}

#[tokio::test]
async fn an_event_of_no_front_door_is_told_so() {
    let gate = gate().await;
    for event in [json!(null), json!([]), json!({}), json!({"Records": []}), json!({"requestContext": {"http": 1}})] {
        let reply = respond(&gate, &event).await;
        assert_eq!(reply["statusCode"], 400);
        assert!(reply["body"].as_str().unwrap().contains("REST API"));
    }
}

/// The JSON pointer of each value in `value` that holds no other.
fn leaves(value: &Value, at: &str) -> Vec<String> {
    match value {
        Value::Object(fields) => {
            fields.iter().flat_map(|(name, inner)| leaves(inner, &format!("{at}/{name}"))).collect()
        }
        Value::Array(items) if !items.is_empty() => leaves(&items[0], &format!("{at}/0")),
        _ => vec![at.to_owned()],
    }
}

#[tokio::test]
async fn no_event_panics_a_function() {
    let (gate, mut random) = (gate().await, rand::rngs::StdRng::seed_from_u64(18));
    let pieces = [
        "/",
        "/prod/",
        "/api/hooks/plain",
        "..",
        "%",
        "%2e",
        "?",
        "#",
        " ",
        "\\",
        "\0",
        "é",
        "[",
        "]",
        ":",
        "@",
        "=",
        "{",
        "|",
        "^",
        "\u{7f}",
        "99999",
        "xn--",
        "http",
    ];
    let request = http::Request::post("/api/hooks/plain?q=1").header("content-type", "application/octet-stream");
    let head = request.header("authorization", format!("Bearer {TOKEN}")).body(()).unwrap().into_parts().0;
    let mut statuses = std::collections::BTreeSet::new();
    for _ in 0..3000 {
        let mut event = FrontDoor::ALL.choose(&mut random).unwrap().event(&head, b"{\"".into());
        let places = leaves(&event, "");
        for place in places.sample(&mut random, 3) {
            let text: String = (0..random.random_range(0..5)).map(|_| *pieces.choose(&mut random).unwrap()).collect();
            *event.pointer_mut(place).unwrap() = match random.random_range(0..40) {
                0 => json!(null),
                1 => json!(7),
                2 => json!(format!("/{}", text.repeat(20_000))),
                3..20 => json!(format!("/{text}")),
                _ => json!(text),
            };
        }
        statuses.insert(respond(&gate, &event).await["statusCode"].as_u64().unwrap());
    }
    assert!(
        [200, 400, 401, 404].iter().all(|status| statuses.contains(status)) && statuses.last() < Some(&500),
        "{statuses:?}"
    );
}
