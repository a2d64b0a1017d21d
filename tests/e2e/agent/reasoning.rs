//! What a model sends with a call comes back unchanged, and only to that model. The scripted APIs refuse anything else.

use hookgate_tests::*;
use serde_json::{Value, json};

use super::{ask, gate_on, rejected};

fn thinks(tool: &'static str) -> Say {
    Say::ThinkAndCall(tool, json!({"q": 1}))
}

async fn approve(gate: &Gate) {
    let request = gate.list_of("/requests?status=pending", 1).await.remove(0);
    gate.post(&format!("/requests/{}/resolve", request["id"].as_str().unwrap()), json!({"confirmed": true}))
        .await
        .expect(200);
}

/// The request that follows an answer made of `events`.
async fn after(api: Api, events: Vec<Value>) -> Value {
    let over = json!({"agent": McpServer::start().await.config()});
    let (gate, model) = gate_on(api, [Say::Events(events), Say::text("Done.")], over).await;
    assert_eq!(ask(&gate, json!({})).await.text(), "Done.");
    model.asked().remove(1).0
}

#[tokio::test]
async fn reasoning_goes_back_across_a_pause_and_a_crash_and_is_never_shown() {
    for api in Api::ALL {
        let (mcp, lines) =
            (McpServer::start().await, [thinks("lookup"), thinks("restart"), Say::Stall(""), Say::text("Done.")]);
        let (gate, model) = gate_on(api, lines, json!({"agent": mcp.config()})).await;
        let run = gate.hook("agent", json!({"message": "hi"})).await.run_id();
        approve(&gate).await;
        model.wait_for(3).await;
        let run = gate.restart().await.finished(&run).await;
        assert_eq!((&run["response"], &run["steps"][0]["text"]), (&json!("Done."), &json!("Looking.")), "{api:?}");
        let last = model.received()[3].text();
        let counts = [THOUGHT, &signature("scripted"), "Looking."].map(|part| last.matches(part).count());
        assert_eq!((counts, mcp.calls().len()), ([2; 3], 2), "{api:?}: {last}");
        assert!(!run.to_string().contains(THOUGHT) && !run.to_string().contains("verbatim"), "{run}");
    }
}

#[tokio::test]
async fn another_model_gets_the_calls_and_their_results_but_not_the_reasoning() {
    let to_each_api =
        Api::ALL.into_iter().zip(Api::ALL.into_iter().cycle().skip(1)).map(|(from, to)| (from, to, "scripted"));
    for (from, to, name) in to_each_api.chain(Api::ALL.map(|api| (api, api, "other"))) {
        let agent = json!({"agent": McpServer::start().await.config()});
        let (gate, model) = gate_on(from, [thinks("restart"), Say::text("Done.")], agent.clone()).await;
        let run = gate.hook("agent", json!({"message": "hi"})).await.run_id();
        gate.list_of("/requests", 1).await;
        gate.configure(merged(agent, json!({"models": {"balanced": model.as_provider(to.provider(), name)}}))).await;
        approve(&gate).await;
        assert_eq!(gate.finished(&run).await["response"], "Done.", "{from:?} to {to:?}");
        let sent = model.received()[1].text();
        let has = ["Looking.", "restart did", THOUGHT, "sealed"].map(|part| sent.contains(part));
        assert_eq!(has, [true, true, false, false], "{from:?} to {to:?}: {sent}");
    }
}

#[tokio::test]
async fn chat_completions_gets_back_its_pieces_joined_and_the_fields_that_we_do_not_know() {
    let detail = |fields| json!({"reasoning_details": [merged(json!({"type": "reasoning.text", "format": "v1", "index": 0}), fields)]});
    let sealed = json!({"type": "reasoning.encrypted", "data": "abc", "index": 0});
    let call = json!({"id": "a", "type": "function", "function": {"name": "lookup", "arguments": "{ \"q\": 1 }"}});
    let deltas = [
        json!({"role": "assistant", "reasoning": "ha", "mood": "calm", "content": null}),
        json!({"role": "assistant", "reasoning": "ha", "mood": "calm"}),
        detail(json!({"text": "One, "})),
        detail(json!({"text": "two."})),
        detail(json!({"signature": "s1"})),
        detail(json!({"text": "Anew."})),
        json!({"reasoning_details": [sealed, sealed]}),
        json!({"tool_calls": [merged(call.clone(), json!({"index": 0}))]}),
    ];
    let events = deltas.into_iter().map(|delta| chunk(delta, None)).chain([chunk(json!({}), Some("tool_calls"))]);
    let whole = |fields| detail(fields)["reasoning_details"][0].clone();
    let details = json!([
        whole(json!({"text": "One, two.", "signature": "s1"})),
        whole(json!({"text": "Anew."})),
        sealed,
        sealed
    ]);
    assert_eq!(
        after(Api::Chat, events.collect()).await["messages"][2],
        json!({"role": "assistant", "content": "", "reasoning": "haha", "mood": "calm", "reasoning_details": details, "tool_calls": [call]})
    );
}

#[tokio::test]
async fn the_other_apis_get_back_blocks_that_we_do_not_know_in_their_order() {
    let blocks = [
        json!({"type": "redacted_thinking", "data": "abc"}),
        json!({"type": "thinking", "thinking": "", "signature": "s"}),
        json!({"type": "hunch", "strength": [1, 2]}),
        json!({"type": "tool_use", "id": "a", "name": "lookup", "input": {}, "caller": {"type": "direct"}}),
    ];
    let start = |(index, block)| json!({"type": "content_block_start", "index": index, "content_block": block});
    let events = blocks
        .iter()
        .enumerate()
        .map(start)
        .chain([json!({"type": "message_delta", "delta": {"stop_reason": "tool_use"}})]);
    assert_eq!(after(Api::Anthropic, events.collect()).await["messages"][1]["content"], json!(blocks));

    let call = |name| json!({"functionCall": {"name": name}});
    let parts = [
        json!({"text": "Signed.", "thoughtSignature": "dGV4dA=="}),
        json!({"text": "Plain."}),
        merged(call("lookup"), json!({"thoughtSignature": signature("scripted"), "hunch": 1})),
        call("broken"),
    ];
    let events = vec![json!({"candidates": [{"content": {"parts": parts}, "finishReason": "STOP"}]})];
    assert_eq!(after(Api::Gemini, events).await["contents"][1]["parts"], json!(parts));

    let items = json!([
        {"type": "hunch", "id": "h_1"},
        {"type": "message", "role": "assistant", "phase": "commentary", "content": [{"type": "output_text", "text": "Wait."}]},
        {"type": "function_call", "call_id": "a", "name": "lookup", "arguments": "{}", "namespace": "n"},
    ]);
    let sent = after(Api::Responses, vec![json!({"type": "response.completed", "response": {"output": items}})]).await;
    assert_eq!((json!(sent["input"].as_array().unwrap()[1..4]), &sent["store"]), (items, &json!(false)));

    let (redacted, call) =
        (json!({"reasoningContent": {"redactedContent": "YWJj"}}), json!({"toolUseId": "a", "name": "lookup"}));
    let events = vec![
        json!({"contentBlockDelta": {"contentBlockIndex": 0, "delta": redacted}}),
        json!({"contentBlockStart": {"contentBlockIndex": 1, "start": {"toolUse": call}}}),
        json!({"messageStop": {"stopReason": "tool_use"}}),
    ];
    let expected = json!([redacted, {"toolUse": merged(call, json!({"input": {}}))}]);
    assert_eq!(after(Api::Bedrock, events).await["messages"][1]["content"], expected);
}

#[tokio::test]
async fn reasoning_that_is_too_long_for_one_item_goes_back_whole() {
    let long: String = (0..30_000).map(|_| hookgate_core::base::id::random_hex::<16>()).collect();
    let call = json!({"id": "a", "function": {"name": "lookup"}});
    let events = vec![chunk(json!({"reasoning_content": long, "tool_calls": [call]}), Some("tool_calls"))];
    assert!(after(Api::Chat, events).await["messages"][2]["reasoning_content"] == long);
}

#[tokio::test]
async fn a_server_that_refuses_its_own_field_is_told_the_call_without_it() {
    let sent = chunk(
        json!({"channel": "analysis", "tool_calls": [{"id": "a", "function": {"name": "lookup"}}]}),
        Some("stop"),
    );
    let lines = [Say::Events(vec![sent]), rejected("property 'channel' is unsupported"), Say::text("Done.")];
    let (gate, model) = gate_on(Api::Chat, lines, json!({"agent": McpServer::start().await.config()})).await;
    ask(&gate, json!({})).await.expect_saying(200, "Done.");
    let channels: Vec<_> = model.asked()[1..].iter().map(|asked| asked.0["messages"][2]["channel"].clone()).collect();
    assert_eq!(channels, [json!("analysis"), json!(null)]);
}

#[tokio::test]
async fn a_server_that_wants_reasoning_on_a_chats_earlier_answers_gets_an_empty_one() {
    let demand = rejected("The reasoning_content in the thinking mode must be passed back to the API.");
    let (gate, model) = gate_on(Api::Chat, [Say::text("One."), demand, Say::text("Two.")], json!({})).await;
    for answer in ["One.", "Two."] {
        ask(&gate, json!({"chatId": "c"})).await.expect_saying(200, answer);
    }
    assert_eq!(
        model.asked()[2].0["messages"][2],
        json!({"role": "assistant", "content": "One.", "reasoning_content": ""})
    );
}
