//! No turn of a chat spoils the next. The scripted APIs refuse roles that do not alternate.

use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{ask, gate_on, rejected};

async fn say(gate: &Gate, message: &str) -> Reply {
    ask(gate, json!({"chatId": "c", "message": message})).await
}

async fn post(gate: &Gate, message: Value) -> Value {
    gate.post("/chats/c/messages", message).await.expect(201)
}

async fn attach(gate: &Gate, image: &str) {
    let png = [b"\x89PNG\r\n\x1a\n\0", image.as_bytes()].concat();
    gate.api(Method::POST, "/chats/c/media").header("content-type", "image/png").body(png).await.expect(201);
}

fn filtered() -> Say {
    Say::Error(400, None, json!({"error": {"code": "content_filter", "message": "It was filtered."}}))
}

#[tokio::test]
async fn messages_of_one_role_are_joined_and_a_failed_prompt_stays_in_the_chat_but_out_of_the_history() {
    for api in Api::ALL {
        let model =
            Model::start(|asked| if asked.0.to_string().contains("poison") { filtered() } else { Say::text("Fine.") })
                .await;
        let gate = Gate::start(json!({"models": {"balanced": model.as_provider(api.provider(), "m")}})).await;
        gate.post("/chats", json!({"id": "c"})).await.expect(201);
        post(&gate, json!({"content": "Welcome.", "role": "assistant"})).await;
        say(&gate, "first").await.expect(200);
        post(&gate, json!({"content": "More.", "role": "assistant"})).await;
        say(&gate, "poison").await.expect_saying(502, "It was filtered.");
        gate.finished(post(&gate, json!({"content": "poison too"})).await["runId"].as_str().unwrap()).await;
        post(&gate, json!({"content": "a note", "run": false})).await;

        let before = model.count();
        say(&gate, "hello").await.expect(200);
        let sent = model.received()[before].text();
        assert!(
            [r#""first""#, r#""Fine.\n\nMore.""#, r#""a note\n\nhello""#].iter().all(|text| sent.contains(text)),
            "{sent}"
        );
        assert_eq!((model.count() - before, gate.list("/chats/c/messages").await.len()), (1, 9), "{api:?}");
    }
}

#[tokio::test]
async fn a_prompt_counts_with_an_answer_that_came_late_and_once_a_replay_has_answered_it() {
    let (gate, model) = gate_on(Api::Chat, [Say::Refusal, Say::text("Fine.")], json!({})).await;
    let run_of = async |text| post(&gate, json!({"content": text})).await["runId"].as_str().unwrap().to_owned();
    gate.post("/chats", json!({"id": "c"})).await.expect(201);
    let failed = run_of("replayed").await;
    gate.finished(&failed).await;
    let replay = gate.post(&format!("/runs/{failed}/replay"), json!({})).await.expect(202);
    gate.finished(replay["id"].as_str().unwrap()).await;
    model.hold();
    let (_, second) = (run_of("one").await, run_of("two").await);
    model.release();
    gate.finished(&second).await;
    assert_eq!(model.asked().pop().unwrap().said_by("user"), ["replayed", "one", "two"]);
}

#[tokio::test]
async fn a_cancelled_prompt_is_left_out_or_said_to_be_cancelled() {
    let lines = [Say::Stall("<think>Hm"), Say::Stall("So far"), Say::text("Hello.")];
    let (gate, model) = gate_on(Api::Chat, lines, json!({})).await;
    for (count, message) in [(1, "delete it all"), (2, "write a poem")] {
        let run = gate.hook("agent", json!({"message": message, "chatId": "c"})).await.run_id();
        model.wait_for(count).await;
        gate.post(&format!("/runs/{run}/cancel"), json!({})).await.expect(202);
        gate.finished(&run).await;
    }
    say(&gate, "hello").await.expect(200);
    let asked = model.asked().remove(2);
    assert_eq!(asked.said_by("user"), ["write a poem", "hello"]);
    assert_eq!(asked.said_by("assistant"), ["So far\n\n(The request was cancelled here.)"]);
}

#[tokio::test]
async fn an_overflow_is_asked_again_with_less_history_however_the_server_says_it() {
    let error = |status, error| Say::Error(status, None, json!({"error": error}));
    let overflows = [
        error(400, json!({"code": "context_length_exceeded", "message": "Reduce it."})),
        error(500, json!({"type": "exceed_context_size_error", "message": "It exceeds the available context size."})),
        error(413, json!("")),
        rejected("A sentence that nobody has seen."),
        Say::Events(vec![json!({"error": {"code": 400, "message": "prompt is too long"}})]),
        // A local server fills what is left of its window, and stops.
        Say::CutOff,
    ];
    for overflow in overflows {
        let script =
            move |asked: &Asked| if asked.0.to_string().len() > 16_000 { overflow.clone() } else { Say::text("Fine.") };
        let model = Model::start(script).await;
        let gate = Gate::start(json!({"models": model.config()})).await;
        for letter in ["a", "b", "c", "d"] {
            say(&gate, &letter.repeat(6000)).await.expect(200);
        }
        let run = gate.finished(&say(&gate, "hello").await.run_id()).await;
        assert!(run["steps"][0]["notes"][0].as_str().unwrap().starts_with("asked again with less history"), "{run}");
        assert_eq!(model.asked().pop().unwrap().said_by("user"), ["c".repeat(6000), "d".repeat(6000), "hello".into()]);

        say(&gate, &"e".repeat(17_000)).await.expect(502);
        assert_eq!(model.asked().pop().unwrap().said_by("user").len(), 1);
        say(&gate, "hello").await.expect(200);
    }
}

#[tokio::test]
async fn an_image_that_a_model_cannot_read_becomes_a_note_and_the_rest_of_the_chat_stays() {
    let no_images = Say::error(500, "image input is not supported");
    let no_endpoint = Say::error(404, "No endpoints found that support image input");
    let refusals =
        [no_images, no_endpoint, rejected("Could not process image"), rejected("Invalid argument."), rejected("No.")];
    for (api, refusal) in Api::ALL.into_iter().zip(refusals) {
        let (bad, good) = ("YmFk", "Z29vZA==");
        let model = Model::start(
            move |asked| if asked.0.to_string().contains(bad) { refusal.clone() } else { Say::text("Fine.") },
        )
        .await;
        let gate = Gate::start(json!({"models": {"balanced": model.as_provider(api.provider(), "m")}})).await;
        say(&gate, "first").await.expect(200);
        attach(&gate, "bad").await;
        attach(&gate, "good").await;
        say(&gate, "hello").await.expect(200);
        let sent = model.received()[2].text();
        assert!(
            ["first", "An image that you cannot open", good].iter().all(|part| sent.contains(part)),
            "{api:?}: {sent}"
        );
    }
}

#[tokio::test]
async fn after_a_filter_there_is_one_more_try_with_no_history() {
    let model =
        Model::start(|asked| if asked.0.to_string().contains("poison") { filtered() } else { Say::text("Fine.") })
            .await;
    let gate = Gate::start(json!({"models": model.config()})).await;
    for message in ["one", "two", "three"] {
        say(&gate, message).await.expect(200);
    }
    say(&gate, "poison").await.expect(502);
    post(&gate, json!({"content": "poison that no run has failed on", "run": false})).await;
    say(&gate, "hello").await.expect(200);
    assert_eq!(model.asked()[3..].iter().map(|asked| asked.said_by("user").len()).collect::<Vec<_>>(), [4, 1, 4, 1]);
}

#[tokio::test]
async fn geminis_filter_counts_too_and_a_long_answer_that_is_cut_off_is_not_paid_for_again() {
    let blocked = Say::Events(vec![json!({"promptFeedback": {"blockReason": "OTHER"}})]);
    let usage = json!({"promptTokenCount": 9000, "candidatesTokenCount": 4096});
    let cut_off = Say::Events(vec![json!({"candidates": [{"finishReason": "MAX_TOKENS"}], "usageMetadata": usage})]);
    let (gate, model) = gate_on(Api::Gemini, [Say::text("One."), blocked, Say::text("Two."), cut_off], json!({})).await;
    for (status, words) in [(200, "One."), (200, "Two."), (502, "raise the model's maxTokens")] {
        say(&gate, "hello").await.expect_saying(status, words);
    }
    assert_eq!(
        model.asked().iter().map(|asked| asked.0["contents"].as_array().unwrap().len()).collect::<Vec<_>>(),
        [1, 3, 1, 5]
    );
}
