//! The five kinds of `auth`. A credential goes only under `baseUrl`, and never comes back.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use axum::Json;
use axum::response::IntoResponse;
use base64::prelude::{BASE64_STANDARD, Engine};
use hookgate_core::base::clock::{HOUR, MINUTE};
use hookgate_tests::*;
use http::{Method, StatusCode};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Validation};
use serde_json::{Value, json};

use super::{handler, hook, pull_request, settled, signed};
use crate::agent::{ask, calling};
use crate::senders::wire::RSA_KEY;

const CREDENTIAL: &str = "the/apis+test=credential";
/// Fetches `input.path`, and gives all that it can learn from the reply.
const FETCH: &str = "async ({ ctx, input, log }) => {
    const reply = await ctx.fetch(input.path ?? '/', { connection: 'api', headers: input.headers }).catch((error) => error.message);
    if (typeof reply === 'string') return { error: reply };
    const text = await reply.text();
    log(text);
    return { status: reply.status, text, headers: reply.headers };
}";

fn fetching(base_url: &str, auth: Value, over: Value) -> Value {
    let connections = json!({"connections": {"api": {"baseUrl": base_url, "auth": auth}}});
    merged(connections, handler(FETCH, merged(json!({"connections": ["api"]}), over)))
}

async fn fetch(gate: &Gate, input: Value) -> Value {
    settled(gate, gate.hook("in", input)).await["output"].take()
}

/// Says back every header in each spelling that servers use.
fn echo(request: &Received) -> impl IntoResponse + use<> {
    let values = request.headers.values().map(|value| value.to_str().unwrap()).collect::<Vec<_>>().join(" ");
    let decoded =
        request.header("authorization").strip_prefix("Basic ").map(|encoded| BASE64_STANDARD.decode(encoded).unwrap());
    let plain = format!("{values} {}", String::from_utf8(decoded.unwrap_or_default()).unwrap());
    let spellings = [
        plain.replace('/', "\\/").replace('+', "\\u002B"),
        url::form_urlencoded::byte_serialize(plain.as_bytes()).collect(),
        plain.replace('/', "&#x2F;").replace('=', "&#61;"),
        plain,
    ];
    (StatusCode::BAD_REQUEST, [("x-echo", values)], spellings.join("\n"))
}

#[tokio::test]
async fn a_fixed_credential_is_added_as_the_request_leaves_and_is_taken_out_of_its_echo() {
    let basic = |text: String| format!("Basic {}", BASE64_STANDARD.encode(text));
    let cases = [
        (json!({"bearer": CREDENTIAL}), "authorization", format!("Bearer {CREDENTIAL}")),
        (
            json!({"basic": {"username": "ann", "password": CREDENTIAL}}),
            "authorization",
            basic(format!("ann:{CREDENTIAL}")),
        ),
        (
            json!({"basic": {"username": CREDENTIAL, "password": "api_token"}}),
            "authorization",
            basic(format!("{CREDENTIAL}:api_token")),
        ),
        (json!({"basic": {"username": CREDENTIAL}}), "authorization", basic(format!("{CREDENTIAL}:"))),
        (
            json!({"header": {"name": "X-Shop", "value": format!("Token {CREDENTIAL}")}}),
            "x-shop",
            format!("Token {CREDENTIAL}"),
        ),
    ];
    for (auth, name, value) in cases {
        let api = Receiver::answering(echo).await;
        let gate = Gate::start(fetching(&api.url, auth, json!({"reply": {"connection": "api"}}))).await;
        gate.api(Method::PUT, "/config").json(&gate.get("/config").await).await.expect(200);
        let run = settled(&gate, gate.hook("in", json!({"headers": {name: "the handler's own"}}))).await;
        assert!(
            api.count() == 2 && api.received().iter().all(|request| request.headers.get_all(name).iter().eq([&value]))
        );
        for echoed in [
            &run["output"]["text"],
            &run["output"]["headers"]["x-echo"],
            &run["deliveries"][0]["lastAttempt"]["response"],
        ] {
            assert!(echoed.as_str().unwrap().contains("********"), "{run}");
        }
        let everything = format!("{run} {} {}", gate.get("/config").await, gate.dump().await);
        assert!(!everything.contains("credential") && !everything.contains(value.split_once(' ').unwrap().1), "{run}");
    }
}

#[tokio::test]
async fn a_handler_cannot_take_a_credential_off_its_base_url() {
    let (api, other) = (Receiver::start().await, Receiver::start().await);
    let gate = Gate::start(fetching(&format!("{}/v1/", api.url), json!({"bearer": CREDENTIAL}), json!({}))).await;
    let elsewhere = other.url.trim_start_matches("http:");
    let leaving = [
        &other.url,
        elsewhere,
        &format!("{}/v10", api.url),
        "../a",
        "/a/%2e%2E/%2e%2e/b",
        "/..%2fa",
        "/.\t./a",
        "\\..\\a",
        "/.. ",
    ];
    for path in leaving {
        assert!(
            fetch(&gate, json!({"path": path})).await["error"]
                .as_str()
                .is_some_and(|error| error.contains("would leave")),
            "{path}"
        );
    }
    for path in ["a?b=../c", "/a?b=../c", &format!("{}/v1/a?b=../c", api.url)] {
        assert_eq!(fetch(&gate, json!({"path": path})).await["status"], 200);
    }
    assert!(api.count() == 3 && api.received().iter().all(|request| request.path == "/v1/a?b=../c"));

    let location = other.url.clone();
    api.answer(move |_| (StatusCode::TEMPORARY_REDIRECT, [("location", location.clone())]));
    assert_eq!((fetch(&gate, json!({})).await["status"].clone(), other.count()), (json!(307), 0));
    gate.configure(fetching(&api.url, json!({"bearer": CREDENTIAL}), json!({"connections": []}))).await;
    assert!(fetch(&gate, json!({})).await["error"].as_str().unwrap().contains("may not use the connection `api`"));
}

/// A token server whose tokens are numbered and last an hour, and an API that takes only the one with the number in `valid`.
async fn oauth2_server(takes_basic: bool, valid: Arc<AtomicUsize>) -> Receiver {
    let mut issued = 0;
    let script = move |request: &Received| {
        if request.path != "/token" {
            let is_valid =
                request.header("authorization") == format!("Bearer issued-token-{}", valid.load(Ordering::SeqCst));
            return (
                if is_valid { StatusCode::OK } else { StatusCode::UNAUTHORIZED },
                request.header("authorization").to_owned(),
            )
                .into_response();
        }
        let form: Value = url::form_urlencoded::parse(&request.body).collect();
        let basic = format!("Basic {}", BASE64_STANDARD.encode("app:the%2Fapis%2Btest%3Dcredential"));
        let is_known =
            if takes_basic { request.header("authorization") == basic } else { form["client_secret"] == CREDENTIAL };
        if !is_known || form["grant_type"] != "client_credentials" || form["scope"] != "a b" {
            return (
                StatusCode::UNAUTHORIZED,
                Json(json!({"error": "invalid_client", "error_description": request.text()})),
            )
                .into_response();
        }
        issued += 1;
        Json(json!({"access_token": format!("issued-token-{issued}"), "token_type": "bearer", "expires_in": 3600}))
            .into_response()
    };
    Receiver::answering(script).await
}

fn oauth2(server: &Receiver, secret: &str) -> Value {
    json!({"oauth2": {"tokenUrl": format!("{}/token", server.url), "clientId": "app", "clientSecret": secret, "scope": "a b"}})
}

#[tokio::test]
async fn an_oauth2_token_is_cached_until_it_expires_and_fetched_again_once_on_a_401() {
    for takes_basic in [true, false] {
        let valid = Arc::new(AtomicUsize::new(1));
        let server = oauth2_server(takes_basic, valid.clone()).await;
        let gate = Gate::frozen(fetching(&server.url, oauth2(&server, CREDENTIAL), json!({}))).await;
        let used = || {
            server
                .received()
                .iter()
                .filter_map(|request| {
                    request.header("authorization").strip_prefix("Bearer issued-token-")?.parse().ok()
                })
                .collect::<Vec<u8>>()
        };
        let (first, second) = tokio::join!(fetch(&gate, json!({})), fetch(&gate, json!({})));
        assert_eq!([&first["text"], &second["text"]], ["Bearer ********"; 2]);

        valid.store(2, Ordering::SeqCst);
        assert_eq!(fetch(&gate, json!({})).await["status"], 200);
        valid.store(3, Ordering::SeqCst);
        gate.advance(HOUR).await;
        assert_eq!(fetch(&gate, json!({})).await["status"], 200);
        valid.store(0, Ordering::SeqCst);
        assert_eq!(fetch(&gate, json!({})).await["status"], 401);
        assert_eq!(used(), [1, 1, 1, 2, 3, 3, 4]);
        assert!(!gate.dump().await.contains("issued-token"));
    }
}

#[tokio::test]
async fn a_reply_waits_for_a_client_secret_to_be_corrected() {
    let server = oauth2_server(false, Arc::new(AtomicUsize::new(1))).await;
    let with = |secret| fetching(&server.url, oauth2(&server, secret), json!({"reply": {"connection": "api"}}));
    let gate = Gate::frozen(with("a/wrong+credential")).await;
    let run = settled(&gate, gate.hook("in", json!({}))).await;
    let error = run["deliveries"][0]["lastAttempt"]["error"].as_str().unwrap();
    assert!(
        error.contains("no token was issued: HTTP 401: invalid_client") && !run.to_string().contains("wrong"),
        "{run}"
    );
    gate.configure(with(CREDENTIAL)).await;
    gate.advance(MINUTE).await;
    assert_eq!(gate.list("/deliveries").await[0]["status"], "delivered");
}

/// GitHub as an app meets it. It checks the app's token with a library of its own.
async fn github_for_apps() -> Receiver {
    let jwk = Jwk::from_encoding_key(&EncodingKey::from_rsa_der(RSA_KEY), Algorithm::RS256).unwrap();
    let mut rules = Validation::new(Algorithm::RS256);
    rules.validate_exp = false;
    let script = move |request: &Received| {
        let Some(installation) =
            request.path.strip_prefix("/app/installations/").and_then(|rest| rest.strip_suffix("/access_tokens"))
        else {
            return StatusCode::CREATED.into_response();
        };
        let proof = request.header("authorization").trim_start_matches("Bearer ");
        let claims =
            jsonwebtoken::decode::<Value>(proof, &DecodingKey::from_jwk(&jwk).unwrap(), &rules).unwrap().claims;
        let [issued, expires] = ["iat", "exp"].map(|claim| claims[claim].as_u64().unwrap());
        assert!(
            claims["iss"] == "42" && issued <= START.seconds() && (START.seconds()..=issued + 600).contains(&expires)
        );
        (
            StatusCode::CREATED,
            Json(json!({"token": format!("ghs_for_{installation}"), "expires_at": (START + HOUR).rfc3339()})),
        )
            .into_response()
    };
    Receiver::answering(script).await
}

#[tokio::test]
async fn a_github_app_acts_for_the_installation_of_a_call_verified_as_githubs_and_of_no_other() {
    let pem = format!(
        "-----BEGIN RSA PRIVATE KEY-----\n{}\n-----END RSA PRIVATE KEY-----\n",
        BASE64_STANDARD.encode(RSA_KEY)
    );
    let call = json!({"reply": {"connection": "github", "path": "/notes"}});
    let cases = [
        ("github", json!({"reply": true}), json!({"privateKey": pem}), vec![5, 5, 6]),
        ("github", call.clone(), json!({"privateKey": pem.replace('\n', "\\n"), "installationId": "9"}), vec![9, 9, 9]),
        ("gitlab", call, json!({"privateKey": pem}), vec![]),
    ];
    for (provider, fields, app, expected) in cases {
        let github = github_for_apps().await;
        let connections =
            json!({"github": {"baseUrl": github.url, "auth": {"githubApp": merged(json!({"appId": 42}), app)}}});
        let gate = Gate::frozen(merged(json!({"connections": connections}), hook(provider, fields))).await;
        for id in [5, 5, 6] {
            let run = settled(
                &gate,
                signed(
                    &gate,
                    "in",
                    provider,
                    "pull_request",
                    merged(pull_request(), json!({"installation": {"id": id}})),
                ),
            )
            .await;
            assert_eq!(run["deliveries"][0]["deadReason"] == "unaddressed", expected.is_empty());
        }
        let (mints, posts): (Vec<_>, Vec<_>) =
            github.received().into_iter().partition(|request| request.path.starts_with("/app/"));
        let used: Vec<u8> =
            posts.iter().map(|post| post.header("authorization")["Bearer ghs_for_".len()..].parse().unwrap()).collect();
        assert_eq!((&used, mints.len()), (&expected, expected.iter().collect::<std::collections::HashSet<_>>().len()));
    }
}

#[tokio::test]
async fn a_spent_github_rate_limit_is_waited_out() {
    let github = Receiver::answering(|request| {
        let reset = (START.seconds() + 600).to_string();
        let status = if request.index == 0 { StatusCode::FORBIDDEN } else { StatusCode::CREATED };
        (status, [("x-ratelimit-remaining", "0".to_owned()), ("x-ratelimit-reset", reset)])
    });
    let connections = json!({"connections": {"github": {"baseUrl": github.await.url}}});
    let gate = Gate::frozen(merged(connections, hook("github", json!({"reply": true})))).await;
    let run = settled(&gate, signed(&gate, "in", "github", "pull_request", pull_request())).await;
    assert_eq!(run["deliveries"][0]["nextAttemptAt"], START.0 + 600_000);
    gate.advance(Duration::from_secs(600)).await;
    assert_eq!(gate.list("/deliveries").await[0]["status"], "delivered");
}

#[tokio::test]
async fn an_mcp_server_gets_its_connections_token_anew_after_a_401_and_the_model_never_does() {
    let (tokens, mcp) = (oauth2_server(true, Arc::default()).await, McpServer::start().await);
    // The first token is refused at once, and the second when a tool is called.
    mcp.refuse(|request| match request.header("authorization") {
        "Bearer issued-token-2" => request.json()["method"] == "tools/call",
        token => token != "Bearer issued-token-3",
    });
    let model = Model::start(calling(vec![("lookup", json!({"echo": "issued-token-3"}))])).await;
    let servers = json!([{"name": "ops", "url": mcp.0.url, "connection": "ops", "tools": ["lookup"]}]);
    let connections = json!({"ops": {"baseUrl": mcp.0.url, "auth": oauth2(&tokens, CREDENTIAL)}});
    let gate =
        Gate::start(json!({"models": model.config(), "agent": {"mcpServers": servers}, "connections": connections}))
            .await;
    assert_eq!(
        (ask(&gate, json!({})).await.text(), tokens.count()),
        (r#"lookup did {"echo":"********"}"#.to_owned(), 3)
    );
}
