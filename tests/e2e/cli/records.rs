//! `runs`, `deliveries`, `events`, `keys` and `requests`.

use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

use super::{Shell, assert_says, text};
use crate::agent::{ask, rejected, tier};

#[tokio::test]
async fn runs_are_listed_shown_cancelled_and_replayed() {
    let model = Model::saying([Say::text("All is well.")]).await;
    let (shell, gate) = Shell::with_gate(json!({"models": model.config()})).await;
    model.hold();
    let id = gate.hook("agent", json!({"message": "How are we?"})).await.run_id();
    model.wait_for(1).await;
    shell.ok(&["runs", "cancel", &id]).await;
    assert_eq!(gate.finished(&id).await["status"], "cancelled");
    shell.fails(&["runs", "cancel", &id], "already finished").await;

    model.release();
    let replay = shell.json(&["runs", "replay", &id]).await;
    gate.finished(text(&replay["id"])).await;
    let shown = shell.ok(&["runs", "show", text(&replay["id"])]).await;
    assert_says(&shown, &["completed", &id, "How are we?", "model scripted", "Response", "All is well."]);
    assert_says(&shell.ok(&["runs"]).await, &["STATUS", text(&replay["id"]), "completed", &id, "cancelled"]);
    assert_eq!(shell.json(&["runs", "list", "--status", "cancelled"]).await[0]["id"], id);
    for filter in [["--status", "failed"], ["--hook", "wake"], ["--chat", "other"], ["--key", "other"]] {
        assert_eq!(shell.json(&[&["runs"], &filter[..]].concat()).await, json!([]));
    }
    shell.fails(&["runs", "show", "absent"], "run not found").await;
}

#[tokio::test]
async fn a_run_is_shown_with_its_cost_and_with_what_it_took_to_get_an_answer() {
    let usage =
        json!({"prompt_tokens": 1000, "completion_tokens": 10, "prompt_tokens_details": {"cached_tokens": 600}});
    let answer = merged(chunk(json!({"content": "7"}), Some("stop")), json!({"usage": usage}));
    let model = Model::saying([rejected("No such field."), Say::Events(vec![answer])]).await;
    let (shell, gate) =
        Shell::with_gate(merged(json!({"models": model.config()}), tier(json!({"price": {"input": 2, "output": 10}}))))
            .await;
    let id = ask(&gate, json!({"responseJsonSchema": {"type": "integer"}})).await.run_id();
    let note = "asked again without the schema's own field, after: HTTP 400: No such field.";
    assert_says(&shell.ok(&["runs", "show", &id]).await, &["1000 in (600 cached), 10 out", "$0.002100", note]);
}

#[tokio::test]
async fn a_repair_is_shown_with_its_own_answer_and_with_what_it_mended() {
    let model = Model::saying([Say::text("9"), Say::text("5")]).await;
    let (shell, gate) = Shell::with_gate(json!({"models": model.config()})).await;
    let id = ask(&gate, json!({"responseJsonSchema": {"type": "integer", "maximum": 5}})).await.run_id();
    assert_says(&shell.ok(&["runs", "show", &id]).await, &["): 9\n", "): 5\n", "asked to mend: ", "maximum of 5"]);
}

#[tokio::test]
async fn an_event_is_published_once_and_its_dead_delivery_is_retried() {
    let (shell, gate) = Shell::with_gate(json!({})).await;
    let server = Receiver::answering(|_| (StatusCode::BAD_GATEWAY, "upstream is down")).await;
    gate.endpoint(json!({"url": server.url, "events": ["sale"], "retryPolicy": {"attempts": 1}})).await;
    let payload = r#"{"id": 123456789012345678901234567890}"#;
    shell.write("sale.json", format!("\u{FEFF}{payload}\r\n"));
    let publish = ["events", "publish", "sale", "sale.json", "--idempotency-key", "first"];
    let event = shell.json(&publish).await;
    assert_eq!(shell.json(&publish).await, event);
    assert_says(&server.first().await.text(), &[payload]);
    assert_says(&shell.ok(&["events", "show", text(&event["id"]), "--json"]).await, &[payload]);
    shell.fails(&["events", "publish", "sale", "--data", "{oops"], "not valid JSON").await;

    gate.list_of("/deliveries?status=dead", 1).await;
    let dead = shell.json(&["deliveries", "--status", "dead", "--event", text(&event["id"])]).await;
    let id = text(&dead[0]["id"]);
    assert_says(&shell.ok(&["deliveries", "show", id]).await, &["dead", "exhausted", "HTTP 502", "upstream is down"]);
    server.answer(|_| StatusCode::OK);
    shell.ok(&["deliveries", "retry", id]).await;
    gate.list_of("/deliveries?status=delivered", 1).await;
    assert_says(&shell.ok(&["deliveries"]).await, &[id, &server.url, "delivered", "2", "HTTP 200"]);

    shell.ok(&["events", "replay", text(&event["id"])]).await;
    server.wait_for(3).await;
    shell.fails(&["deliveries", "retry", "absent"], "not found").await;
    let unheard = gate.publish("other", json!({})).await;
    assert_says(&shell.run(&["deliveries", "--event", &unheard]).await.err, &["No deliveries.", "logSuccesses"]);
}

#[tokio::test]
async fn a_list_follows_pages_up_to_its_limit_and_says_when_there_is_more() {
    let (shell, gate) = Shell::with_gate(json!({})).await;
    for index in 0..110 {
        gate.publish(&format!("tick.{index}"), json!({})).await;
    }
    let listed = shell.run(&["events", "--limit", "105", "--json"]).await;
    let events: Vec<Value> = serde_json::from_str(&listed.out).unwrap();
    assert_eq!((events.len(), text(&events[0]["type"]), text(&events[104]["type"])), (105, "tick.109", "tick.5"));
    assert_says(&listed.err, &["raise --limit"]);
    assert_eq!(shell.json(&["events", "--type", "tick.0"]).await[0]["type"], "tick.0");
}

#[tokio::test]
async fn a_key_does_only_what_it_may_and_nothing_once_deleted() {
    let (shell, gate) = Shell::with_gate(json!({})).await;
    let key = shell.ok(&["keys", "create", "dashboards", "--can", "read,author"]).await;
    let holder = Shell::at(&gate).with("HOOKGATE_API_KEY", key.trim());
    holder.ok(&["runs"]).await;
    holder.fails(&["events", "publish", "sale"], "`hookgate keys create`").await;

    let listed = shell.json(&["keys"]).await;
    let shown = shell.ok(&["keys", "show", text(&listed[0]["id"])]).await;
    assert!(shown.contains("read,author") && !shown.contains(key.trim()), "{shown}");
    shell.ok(&["keys", "delete", text(&listed[0]["id"])]).await;
    holder.fails(&["runs"], "check HOOKGATE_API_KEY").await;

    shell.ok(&["keys", "create", "theirs", "--can", "manage", "--org", "other"]).await;
    assert_says(&shell.ok(&["keys", "--org", "other"]).await, &["theirs", "other", "manage"]);
}

#[tokio::test]
async fn requests_are_approved_denied_and_answered_each_by_its_own_verb() {
    let calls = [("restart", json!({})), ("restart", json!({})), ("ask_user", json!({"question": "Which zone?"}))];
    let lines: Vec<_> = calls.into_iter().map(|(tool, input)| Say::Call(tool, input)).collect();
    let (model, tools) = (Model::saying([lines, vec![Say::text("Done.")]].concat()).await, McpServer::start().await);
    let (shell, gate) = Shell::with_gate(json!({"models": model.config(), "agent": tools.config()})).await;
    let run = gate.hook("agent", json!({"message": "Mend it."})).await.run_id();
    let pending = async || text(&gate.list_of("/requests?status=pending", 1).await[0]["id"]).to_owned();

    let id = pending().await;
    shell.fails(&["requests", "answer", &id, "yes"], "approve").await;
    shell.ok(&["requests", "deny", &id, "--reason", "not at noon"]).await;
    shell.fails(&["requests", "approve", &id], "already resolved").await;
    shell.ok(&["requests", "approve", &pending().await]).await;
    let id = pending().await;
    assert_says(&shell.ok(&["requests", "--status", "pending"]).await, &[&id, "Which zone?"]);
    assert_says(&shell.ok(&["requests", "show", &id]).await, &[&run, "ask_user"]);
    shell.fails(&["requests", "approve", &id], "is a question").await;
    shell.ok(&["requests", "answer", &id, "north"]).await;

    assert_eq!(gate.finished(&run).await["status"], "completed");
    assert_eq!(tools.calls(), ["restart"]);
    assert_says(&model.asked()[3].tool_results().concat(), &["not at noon", "restart did", "north"]);
}

#[tokio::test]
async fn no_escape_sequence_in_a_reply_reaches_the_terminal() {
    const HOSTILE: &str = "a\u{1b}]0;title\u{7}\u{9b}2J\r\u{202e}z";
    let (model, server) = (Model::saying([Say::text(HOSTILE)]).await, Receiver::answering(|_| HOSTILE).await);
    let (shell, gate) = Shell::with_gate(json!({"models": model.config()})).await;
    let run = gate.hook("agent", json!({"message": "Hi", "callbackUrl": server.url})).await.run_id();
    let delivery = gate.list_of("/deliveries?status=delivered", 1).await.remove(0);
    for args in [&["runs", "show", &run][..], &["deliveries", "show", text(&delivery["id"])]] {
        for shown in [shell.ok(args).await, shell.ok(&[args, &["--json"]].concat()).await] {
            assert!(shown.contains("title") && !shown.contains(['\u{1b}', '\u{7}', '\u{9b}', '\r', '\u{202e}']));
        }
    }
    assert_eq!(shell.json(&["runs", "show", &run]).await["response"], HOSTILE);
}

#[tokio::test]
async fn a_flag_takes_its_keyword_in_any_letter_case() {
    let (shell, gate) = Shell::with_gate(json!({"models": {"balanced": {"provider": "echo", "model": "any"}}})).await;
    let id = gate.hook("agent", json!({"message": "Hello"})).await.run_id();
    gate.finished(&id).await;
    assert_eq!(shell.json(&["runs", "--status", "Completed"]).await[0]["id"], id);
    for records in ["deliveries", "requests"] {
        assert_eq!(shell.json(&[records, "--status", "PENDING"]).await, json!([]));
    }
    let key = shell.json(&["keys", "create", "ci", "--can", "Read,SEND"]).await;
    assert_eq!(key["capabilities"], json!(["read", "send"]));
    let listen = ["listen", "--forward", &gate.url, "--format", "Standard", "--secret", "not base64"];
    shell.fails(&listen, "error: --secret").await;
}

#[tokio::test]
async fn a_portal_link_is_made_for_an_organization_which_is_then_listed() {
    let (shell, gate) = Shell::with_gate(json!({"eventTypes": [{"name": "order.paid", "description": "Paid."}]})).await;
    let url = shell.ok(&["portal-link", "--org", "acme", "--ttl", "15m"]).await;
    let token = url.trim().strip_prefix(&format!("{}/console/portal#token=", gate.url)).unwrap();
    assert_eq!(gate.as_holder_of(token).get("/me").await["organizationId"], "acme");
    assert_eq!(shell.json(&["organizations"]).await, json!([{"id": "acme"}, {"id": "default"}]));
    assert_says(&shell.ok(&["events", "types", "--org", "acme"]).await, &["order.paid", "Paid."]);
    assert_eq!(
        shell.json(&["keys", "create", "theirs", "--can", "endpoints"]).await["capabilities"],
        json!(["endpoints"])
    );
    let id = gate.as_holder_of(token).endpoint(json!({"url": gate.url, "name": "shop", "active": false})).await;
    assert_says(
        &shell.ok(&["endpoints", "--org", "acme"]).await,
        &[&id, "shop", "paused", &gate.url, "order.paid", "all"],
    );
    shell.fails(&["portal-link"], "--org").await;
    shell.fails(&["portal-link", "--org", "acme", "--ttl", "8d"], "ttlSeconds").await;
}
