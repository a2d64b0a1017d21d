//! Chats, their messages and files, and the requests in them.

use futures::future::join_all;
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{each, fault, text};

async fn gate_with_chat(config: Value) -> Gate {
    let gate = Gate::frozen(config).await;
    gate.post("/chats", json!({"id": "talk", "title": "Talk"})).await.expect(201);
    gate
}

#[tokio::test]
async fn a_chat_is_relabelled_and_moves_between_the_open_and_archived_lists() {
    let gate = gate_with_chat(json!({})).await;
    gate.post("/chats", json!({"id": "talk"})).await.expect(409);
    let tagged = gate.api(Method::PATCH, "/chats/talk").json(&json!({"tags": ["a"]})).await.expect(200);
    assert_eq!(json!([tagged["title"], tagged["tags"]]), json!(["Talk", ["a"]]));
    for (action, open, archived) in [("archive", 0, 1), ("unarchive", 1, 0)] {
        gate.api(Method::POST, &format!("/chats/talk/{action}")).await.expect(200);
        assert_eq!((gate.list("/chats").await.len(), gate.list("/chats?archived=true").await.len()), (open, archived));
    }
}

#[tokio::test]
async fn only_a_users_message_starts_a_run_and_only_with_a_model() {
    let gate = gate_with_chat(json!({})).await;
    let post = async |message| gate.post("/chats/talk/messages", message).await.expect(201)["runId"].clone();
    assert!(post(json!({"content": "Noted", "run": false})).await.is_null());
    assert!(post(json!({"content": "Welcome", "role": "assistant"})).await.is_null());
    let run = gate.finished(&text(&post(json!({"content": "Hel\u{200B}lo"})).await)).await;
    assert_eq!([&run["kind"], &run["message"], &run["status"]], ["chat", "Hello", "completed"]);
    assert_eq!(each(&gate.list("/chats/talk/messages").await, "role"), ["assistant", "user", "assistant", "user"]);

    gate.configure(json!({"models": null})).await;
    assert!(post(json!({"content": "Anyone?"})).await.is_null());
    assert_eq!(fault(gate.post("/chats/talk/messages", json!({"content": "\u{200B}"})).await), "content");
}

#[tokio::test]
async fn a_file_comes_back_unchanged_and_cannot_run_as_a_page() {
    let gate = gate_with_chat(json!({})).await;
    let upload =
        |kind: &str| gate.api(Method::POST, "/chats/talk/media?filename=a%22%0D%0Ab").header("content-type", kind);
    let bytes = b"<script>alert(1)</script>\xff\x00";
    for (kind, disposition) in [("text/html", "attachment"), ("image/svg+xml", "attachment"), ("image/png", "inline")] {
        let id = text(&upload(kind).body(*bytes).await.expect(201)["id"]);
        let file = gate.api(Method::GET, &format!("/chats/talk/media/{id}")).await;
        assert_eq!((&file.body[..], file.header("content-type")), (&bytes[..], kind));
        assert_eq!(file.header("content-disposition"), format!("{disposition}; filename*=UTF-8''a%22%0D%0Ab"));
        assert_eq!(file.header("x-content-type-options"), "nosniff");
        assert!(file.header("content-security-policy").starts_with("sandbox;"));
    }
    upload("audio/wav").body(vec![7; 4 << 20]).await.expect(201);
    upload("audio/wav").body(vec![7; (4 << 20) + 1]).await.expect(413);
    assert_eq!(each(&gate.list("/chats/talk/media").await, "kind"), ["audio", "image", "file", "file"]);
}

#[tokio::test]
async fn of_several_answers_at_once_one_counts_and_a_confirmation_needs_a_boolean() {
    let (model, tools) =
        (Model::saying([Say::Call("restart", json!({})), Say::text("Done.")]).await, McpServer::start().await);
    let gate = gate_with_chat(json!({"models": model.config(), "agent": tools.config()})).await;
    gate.post("/chats/talk/messages", json!({"content": "Restart it"})).await.expect(201);
    let request = gate.list_of("/chats/talk/requests?status=pending", 1).await.remove(0);
    let resolve = format!("/requests/{}/resolve", text(&request["id"]));
    assert_eq!(fault(gate.post(&resolve, json!({"confirmed": "yes"})).await), "confirmed");

    let yes = json!({"confirmed": true});
    let answers = [yes.clone(), json!({"resolutionPayload": yes}), yes.clone()];
    let mut replies = join_all(answers.map(|answer| gate.post(&resolve, answer).into_future())).await;
    replies.sort_by_key(|reply| reply.status);
    assert_eq!(replies.iter().map(|reply| reply.status).collect::<Vec<_>>(), [200, 409, 409]);
    assert_eq!(replies[0].json()["resolutionPayload"], yes);
    assert_eq!(gate.finished(&text(&request["runId"])).await["response"], "Done.");
    assert_eq!(tools.calls(), ["restart"]);
    assert_eq!(gate.get("/chats/talk").await["pendingRequestsCount"], 0);
}
