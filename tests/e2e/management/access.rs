//! Who may call what. The routes come from the OpenAPI document, so a new one is covered at once.

use hookgate_core::base::id::{OrgId, UserId};
use hookgate_core::config::Resource;
use hookgate_core::records::memory::MemoryItem;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::text;
use crate::customers::customer_of;

struct Route {
    id: String,
    method: Method,
    /// Below `/api/v1`.
    path: String,
    capability: Option<String>,
    takes_customers: bool,
    statuses: Vec<u16>,
}

async fn routes(gate: &Gate) -> Vec<Route> {
    let document = gate.request(Method::GET, "/openapi.json").await.expect(200);
    let mut routes = Vec::new();
    for (path, item) in document["paths"].as_object().unwrap() {
        let Some(path) = path.strip_prefix("/api/v1") else { continue };
        routes.extend(item.as_object().unwrap().iter().map(|(method, operation)| Route {
            id: text(&operation["operationId"]),
            method: method.to_uppercase().parse().unwrap(),
            path: path.to_owned(),
            capability: operation["security"][0]["bearer"].get(0).map(text),
            takes_customers: operation["security"][2]["bearer"][0] == "endpoints",
            statuses: operation["responses"].as_object().unwrap().keys().map(|key| key.parse().unwrap()).collect(),
        }));
    }
    assert!(routes.len() > 50);
    routes
}

async fn furnished() -> (Gate, Value) {
    furnished_as("default").await
}

/// A gateway whose organization `org` has a record of each kind, and their ids by resource.
async fn furnished_as(org: &str) -> (Gate, Value) {
    let (model, receiver) =
        (Model::saying([Say::Call("ask_user", json!({"question": "Go on?"}))]).await, Receiver::start().await);
    let whole = Gate::start(json!({})).await;
    let hooks = crate::timing::collecting(json!({"quietSeconds": 60}), json!({}));
    let gate = whole.holder(org, &["manage"]).await;
    gate.api(Method::PUT, "/config").json(&config(merged(json!({"models": model.config()}), hooks))).await.expect(200);
    gate.post("/chats", json!({"id": "talk"})).await.expect(201);
    let media = gate.api(Method::POST, "/chats/talk/media").body("bytes").await.expect(201);
    let message = gate.post("/chats/talk/messages", json!({"content": "Hello"})).await.expect(201);
    let request = gate.list_of("/requests", 1).await.remove(0);
    let manifest = json!({"prompt": "Greet.", "triggers": [{"kind": "webhook", "pending": true}]});
    let folder = json!({"manifest": manifest, "handler": "export default () => 1"});
    gate.api(Method::PUT, "/automations/greet").json(&folder).await.expect(200);
    let (org, user, now) = (OrgId::try_from(org.to_owned()).unwrap(), UserId::default(), whole.gateway.clock.moment());
    let fact = MemoryItem::new(&org, &user, Resource::Fact, "Likes tea.".into(), now);
    whole.gateway.write(|changes| changes.create(&fact)).await.unwrap();
    let ids = json!({
        "webhooks": gate.endpoint(json!({"url": receiver.url, "events": ["ping"]})).await,
        "events": gate.publish("ping", json!({})).await,
        "deliveries": gate.list_of("/deliveries", 1).await[0]["id"],
        "hooks": "in",
        "chats": "talk",
        "media": media["id"],
        "runs": message["runId"],
        "rehearsals": "reh_1",
        "requests": request["id"],
        "automations": "greet",
        "automation-drafts": gate.post("/automation-drafts", json!({"wish": "Greet."})).await.expect(202)["runId"],
        "memory": fact.id,
        "keys": gate.post("/keys", json!({"name": "spare", "capabilities": ["read"]})).await.expect(201)["id"],
    });
    whole.idle().await;
    (whole, ids)
}

impl Route {
    /// Reads come first, and what deletes a record comes last.
    fn turn(&self) -> (bool, bool) {
        (self.id.starts_with("delete_"), self.method != Method::GET)
    }

    /// A well-formed call, on the records in `ids`.
    fn call(&self, caller: &Client, ids: &Value) -> Request {
        self.call_with(caller, ids, "")
    }

    fn call_with(&self, caller: &Client, ids: &Value, query: &str) -> Request {
        let segments: Vec<_> = self.path.split('/').collect();
        let fill = |pair: &[&str]| if pair[1].starts_with('{') { text(&ids[pair[0]]) } else { pair[1].to_owned() };
        let path: String = segments.windows(2).map(|pair| format!("/{}", fill(pair))).collect();
        let body = match self.id.as_str() {
            id if id.starts_with("recover_") => json!({"since": 0}),
            "create_webhook" => json!({"url": "http://127.0.0.1:1", "events": []}),
            "publish_event" => json!({"type": "quiet", "payload": {}}),
            "create_key" => json!({"name": "more", "capabilities": ["read"]}),
            "post_message" => json!({"content": "Hello", "run": false}),
            _ => json!({}),
        };
        caller.api(self.method.clone(), &(path + query)).json(&body)
    }
}

#[tokio::test]
async fn every_route_refuses_a_caller_without_its_capability_before_it_looks_at_the_request() {
    let gate = Gate::start(json!({})).await;
    let mut callers = Vec::new();
    for capability in ["read", "send", "author", "endpoints"] {
        callers.push((capability, gate.holder("default", &[capability]).await));
    }
    for route in routes(&gate).await {
        let path = route.path.replace(['{', '}'], "");
        let anonymous = gate.request(route.method.clone(), &format!("/api/v1{path}")).body("{").await;
        assert_eq!(
            (anonymous.status, &anonymous.json()["error"]["code"]),
            (401, &json!("unauthorized")),
            "{}",
            route.id
        );
        for (has, caller) in &callers {
            let status = caller.api(route.method.clone(), &path).body("{").await.status;
            let lacks = route.capability.as_ref().is_some_and(|needed| needed != has)
                && !(route.takes_customers && *has == "endpoints");
            assert_eq!(status == 403, lacks, "{} with {has} is {status}", route.id);
            assert!(route.statuses.contains(&status), "{} does not document {status}", route.id);
        }
    }
}

#[tokio::test]
async fn only_the_expected_routes_are_open_to_less_than_manage() {
    for route in routes(&Gate::start(json!({})).await).await {
        let segments: Vec<_> = route.path.split('/').skip(1).collect();
        let expected = match (&segments[..], route.method == Method::GET) {
            (["me" | "event-types"], _) => None,
            (["events", _, "raw", ..] | ["runs", _, "rehearsals", ..], _) => Some("manage"),
            (["events" | "deliveries" | "runs" | "chats" | "requests" | "memory" | "overview", ..], true) => {
                Some("read")
            }
            (["hooks" | "collections" | "usage"], true) => Some("read"),
            (["events"] | ["chats" | "memory", ..], false) => Some("send"),
            (["automations"] | ["automations", _] | ["automation-drafts", ..], _) => Some("author"),
            _ => Some("manage"),
        };
        assert_eq!(route.capability.as_deref(), expected, "{}", route.id);
        let is_customers = matches!(segments[..], ["webhooks" | "deliveries", ..]) && route.id != "recover_deliveries";
        assert_eq!(route.takes_customers, is_customers, "{}", route.id);
    }
}

#[tokio::test]
async fn another_organizations_id_is_404_on_every_route_that_finds_it_for_its_owner() {
    let (gate, ids) = furnished().await;
    let stranger = gate.holder("other", &["manage"]).await;
    // A PUT makes the caller's own automation of that name.
    let mut routes = routes(&gate).await;
    routes.retain(|route| route.path.contains('{') && route.method != Method::PUT);

    let before = gate.items().await;
    for route in &routes {
        let reply = route.call(&stranger, &ids).await;
        assert_eq!((reply.status, &reply.json()["error"]["code"]), (404, &json!("not_found")), "{}", route.id);
    }
    assert_eq!(gate.items().await, before);

    routes.sort_by_key(Route::turn);
    for route in &routes {
        let reply = route.call(&gate, &ids).await;
        assert!(reply.status < 300 || reply.status == 409, "{}: {}", route.id, reply.text());
        assert!(route.statuses.contains(&reply.status), "{} does not document {}", route.id, reply.status);
    }
}

#[tokio::test]
async fn the_operator_acts_as_a_named_organization_on_every_route_and_leaves_the_default_one_alone() {
    let (gate, ids) = furnished_as("acme").await;
    let of_default = async || {
        let is_default = |item: &Value| {
            item["pk"]["S"].as_str().unwrap().starts_with("default#") || item["record"]["org"] == "default"
        };
        gate.items().await.into_iter().filter(is_default).collect::<Vec<_>>()
    };
    let (before, owner, mut routes) = (of_default().await, gate.holder("acme", &["manage"]).await, routes(&gate).await);
    assert!(!before.is_empty());
    routes.sort_by_key(|route| {
        (route.method != Method::GET, route.method == Method::PUT, route.method == Method::DELETE)
    });
    routes.sort_by_key(Route::turn);
    for route in &routes {
        let reply = route.call_with(&gate, &ids, "?organizationId=acme").await;
        assert!(reply.status < 300 || [409, 422].contains(&reply.status), "{}: {}", route.id, reply.text());
        assert!(!reply.text().contains("organizationId: ") && reply.header("warning").is_empty(), "{}", route.id);
        if route.method == Method::GET && !["get_me", "get_overview", "list_organizations"].contains(&route.id.as_str())
        {
            assert_eq!(reply.body, route.call(&owner, &ids).await.body, "{}", route.id);
        }
    }
    gate.idle().await;
    assert_eq!(of_default().await, before);
    assert_eq!(owner.get("/config").await["models"], json!({}), "the PUT of an empty config went there");
    assert_eq!(owner.list("/events?type=quiet").await.len(), 1);
    assert_eq!(gate.get("/me?organization_id=acme").await["organizationId"], "acme");
}

#[tokio::test]
async fn no_other_key_acts_as_another_organization_and_no_slip_writes_to_the_default_one() {
    let (gate, ids) = furnished().await;
    let (stranger, owner) = (gate.holder("other", &["manage"]).await, gate.holder("default", &["manage"]).await);
    let before = gate.items().await;
    for route in routes(&gate).await {
        assert_eq!(route.call_with(&stranger, &ids, "?organizationId=default").await.status, 403, "{}", route.id);
        assert_eq!(route.call_with(&owner, &ids, "?ORGANIZATIONID=other").await.status, 403, "{}", route.id);
        let mut slips = vec!["?organizationId=a%23b", "?organizationId=a&organizationId=b"];
        if route.method != Method::GET && route.id != "delete_key" {
            slips.extend(["?organizationId=", "?org=acme", "?organisationId=acme"]);
        }
        for slip in slips {
            route.call_with(&gate, &ids, slip).await.expect_saying(422, "organizationId");
        }
    }
    assert_eq!(gate.items().await, before);
    assert_eq!(stranger.get("/me?organizationId=other").await["organizationId"], "other");
}

#[tokio::test]
async fn on_every_route_a_portal_token_reaches_only_its_own_endpoints_and_their_deliveries() {
    let (gate, ids) = furnished_as("acme").await;
    let (receiver, owner) = (Receiver::start().await, gate.holder("acme", &["manage"]).await);
    let hook = json!({"enabled": true, "token": TOKEN});
    let own = json!([{"name": "operators", "url": receiver.url, "events": ["own"]}]);
    let kept = owner.get("/config").await;
    owner
        .api(Method::PUT, "/config")
        .json(&merged(kept, json!({"webhooks": hook, "endpoints": own})))
        .await
        .expect(200);
    let event = owner.publish("own", json!({})).await;
    let delivery = owner.list_of(&format!("/deliveries?eventId={event}"), 1).await.remove(0);
    let operators = merged(ids.clone(), json!({"webhooks": delivery["webhookId"], "deliveries": delivery["id"]}));
    gate.idle().await;

    let (customer, other) = (customer_of(&gate, "acme").await, customer_of(&gate, "other").await);
    let mut routes = routes(&gate).await;
    routes.sort_by_key(Route::turn);
    for route in &routes {
        assert_eq!(route.call_with(&other, &ids, "?organizationId=acme").await.status, 403, "{}", route.id);
        for (caller, ids) in [(&other, &ids), (&customer, &operators)] {
            let reply = route.call(caller, ids).await;
            match (route.takes_customers || route.capability.is_none(), route.path.contains('{')) {
                (false, _) => assert_eq!(reply.status, 403, "{}", route.id),
                (true, true) => assert_eq!(reply.status, 404, "{}", route.id),
                (true, false) => {
                    let shown = reply.text();
                    let has_none = ["webhooks", "deliveries"].iter().all(|kind| !shown.contains(&text(&ids[kind])));
                    assert!(reply.status < 300 && has_none, "{}: {shown}", route.id);
                }
            }
        }
        let reply = route.call(&customer, &ids).await;
        assert!(!route.takes_customers || reply.status < 300 || reply.status == 409, "{}: {}", route.id, reply.text());
    }
    for query in [format!("eventId={event}"), format!("webhookId={}", text(&operators["webhooks"]))] {
        assert_eq!(customer.list(&format!("/deliveries?{query}")).await, [] as [Value; 0]);
    }
    assert_eq!(customer.api(Method::GET, "/../../console/received?key=a").await.status, 403);
}

#[tokio::test]
async fn every_route_names_a_query_parameter_that_it_does_not_take() {
    let (gate, ids) = furnished().await;
    for route in routes(&gate).await.into_iter().filter(|route| route.method == Method::GET) {
        let reply = route.call_with(&gate, &ids, "?stauts=dead&%22%0A%C3%AB=1").await;
        assert_eq!(reply.status, route.call(&gate, &ids).await.status, "{}", route.id);
        assert!(reply.header("warning").contains("parameter: stauts, %22%0A%C3%AB;"), "{}", route.id);
    }
    let misspelt = gate.api(Method::GET, "/deliveries?stauts=dead").await;
    assert!(misspelt.header("warning").contains("takes status, "));
    assert_eq!(gate.api(Method::GET, "/deliveries?status=dead&limit=5&cursor=").await.header("warning"), "");
}

#[tokio::test]
async fn no_list_shows_another_organizations_records() {
    let (gate, ids) = furnished().await;
    let stranger = gate.holder("other", &["manage"]).await;
    let (event, webhook) = (text(&ids["events"]), text(&ids["webhooks"]));
    let filtered = [format!("/deliveries?eventId={event}"), format!("/deliveries?webhookId={webhook}")];
    let plain = ["/webhooks", "/events", "/deliveries", "/runs", "/requests", "/chats", "/automations", "/memory"];
    for path in plain.into_iter().chain(filtered.iter().map(String::as_str)) {
        assert!(!gate.list(path).await.is_empty(), "{path}");
        assert_eq!(stranger.list(path).await, [] as [Value; 0], "{path}");
    }
    assert_eq!(stranger.list("/keys").await.len(), 1);
    assert_eq!(stranger.get("/config").await["models"], json!({}));
}

#[tokio::test]
async fn the_gateways_own_event_types_need_manage() {
    let gate = Gate::start(json!({})).await;
    let event = json!({"type": "run.completed", "payload": {}});
    gate.holder("default", &["send"]).await.post("/events", event.clone()).await.expect_saying(403, "manage");
    gate.post("/events", event).await.expect(202);
}

#[tokio::test]
async fn a_reader_sees_a_delivery_but_not_its_webhooks_url() {
    let (gate, _) = furnished().await;
    assert!(gate.list("/deliveries").await[0]["url"].is_string());
    assert!(gate.holder("default", &["read"]).await.list("/deliveries").await[0]["url"].is_null());
}
