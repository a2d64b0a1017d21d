//! A tier's settings: its fallback, effort, headers, price and limit, and the cache marks.

use std::convert::Infallible;
use std::time::Duration;

use axum::body::Body;
use futures::future::join_all;
use futures::{FutureExt, StreamExt, stream};
use hookgate_tests::*;
use http::Method;
use serde_json::{Value, json};

use super::{ask, gate_on, rejected, tier};

fn down(status: u16) -> Say {
    Say::error(status, "Not now.")
}

/// `balanced` and `smart` are each other's fallback, on different APIs.
async fn two_models(first: impl Into<Vec<Say>>, second: impl Into<Vec<Say>>) -> (Gate, Model, Model) {
    let (first, second) = (Model::saying(first).await, Model::saying(second).await);
    let models = json!({
        "balanced": merged(first.as_provider("anthropic", "first"), json!({"fallback": "smart", "price": {"input": 1, "output": 2}})),
        "smart": merged(second.as_provider("gemini", "second"), json!({"fallback": "balanced", "price": {"input": 10, "output": 20}})),
    });
    (Gate::start(json!({"models": models, "agent": McpServer::start().await.config()})).await, first, second)
}

#[tokio::test]
async fn the_fallback_takes_over_from_a_model_that_keeps_failing_or_is_not_to_be_had() {
    let spent = Say::error(400, "Your credit balance is too low.");
    let cases = [
        (down(503), 3),
        (Say::Broken, 3),
        (Say::Error(429, Some(60), json!({})), 1),
        (spent, 1),
        (Say::Error(400, None, json!([{"error": {"details": [{"reason": "API_KEY_INVALID"}]}}])), 1),
        (down(401), 1),
        (down(404), 1),
    ];
    let check = async |(say, tries): (Say, usize)| {
        let (gate, first, _second) = two_models([say.clone()], [Say::text("Here.")]).await;
        let run = gate.finished(&ask(&gate, json!({})).await.run_id()).await;
        assert_eq!(
            (&run["response"], &run["steps"][0]["model"], first.count()),
            (&json!("Here."), &json!("second"), tries),
            "{say:?}"
        );
        assert!(run["steps"][0]["notes"][0].as_str().unwrap().starts_with("fell back, since the model first failed: "));
    };
    join_all(cases.map(check)).await;
}

#[tokio::test]
async fn a_silent_model_leaves_its_fallback_half_of_the_time() {
    let (gate, first, _second) = two_models([Say::Stall("Hm")], [Say::text("Here.")]).await;
    assert_eq!((ask(&gate, json!({"timeoutSeconds": 10})).await.text().as_str(), first.count()), ("Here.", 1));
}

#[tokio::test]
async fn a_model_that_only_pings_while_it_thinks_is_not_silent() {
    let answer = format!("data: {}\n\n", chunk(json!({"content": "Thought."}), Some("stop")));
    let thinker = Receiver::answering(move |_| {
        let pieces = stream::iter(vec![": thinking\n\n".to_owned(); 60]).chain(stream::iter([answer.clone()]));
        Body::from_stream(
            pieces.then(|piece| tokio::time::sleep(Duration::from_millis(100)).map(|()| Ok::<_, Infallible>(piece))),
        )
    });
    let first = json!({"provider": "openai", "model": "m", "baseUrl": thinker.await.url, "fallback": "smart"});
    let gate = Gate::start(json!({"models": {"balanced": first, "smart": {"provider": "echo"}}})).await;
    // Six seconds of pings are more than the half of the run's time that a silent model gets.
    assert_eq!(ask(&gate, json!({"timeoutSeconds": 11})).await.text(), "Thought.");
}

#[tokio::test]
async fn a_refusal_or_a_bad_request_does_not_go_to_the_fallback() {
    for say in [Say::Refusal, Say::CutOff, rejected("No.")] {
        let (gate, _first, second) = two_models([say], [Say::text("Here.")]).await;
        assert_eq!((ask(&gate, json!({})).await.status, second.count()), (502, 0));
    }
}

#[tokio::test]
async fn the_fallback_goes_on_in_mid_turn_and_keeps_the_turn_and_its_repairs_at_its_own_price() {
    let thinks = Say::ThinkAndCall("lookup", json!({}));
    let (gate, first, second) =
        two_models([thinks.clone(), down(401)], [thinks, Say::text("Seven."), Say::text("7")]).await;
    let run = gate.finished(&ask(&gate, json!({"responseJsonSchema": {"type": "integer"}})).await.run_id()).await;
    assert_eq!((&run["output"], first.count(), second.count()), (&json!(7), 2, 3));
    assert_eq!(run["usage"], json!({"inputTokens": 44, "outputTokens": 28, "cost": 0.000_775}));
}

#[tokio::test]
async fn when_every_model_fails_each_is_tried_once_and_named() {
    let (gate, first, second) = two_models([down(401)], [down(403)]).await;
    let both = "the model second failed: HTTP 403: Not now.; then the model first failed: HTTP 401";
    ask(&gate, json!({"model": "smart"})).await.expect_saying(502, both);
    assert_eq!((first.count(), second.count()), (1, 1));
}

#[tokio::test]
async fn a_tier_that_cannot_work_is_refused_with_its_cause() {
    let gate = Gate::start(json!({})).await;
    let cases = [
        (json!({"fallback": "balanced"}), "models.balanced.fallback: must name another tier"),
        (json!({"fallback": "deep"}), "add models.deep"),
        (json!({"reasoningEffort": "extreme"}), "`xhigh`"),
        (json!({"price": {"input": 1}}), "output"),
        (json!({"price": {"input": 1, "output": 1, "cachedInput": -1}}), "models.balanced.price.cachedInput"),
        (json!({"headers": {"Host": "a"}}), "models.balanced.headers.Host"),
    ];
    for (settings, cause) in cases {
        gate.api(Method::PUT, "/config").json(&config(tier(settings))).await.expect_saying(422, cause);
    }
}

#[tokio::test]
async fn effort_and_the_limit_of_tokens_are_sent_in_each_apis_spelling() {
    let cases = [
        (Api::Chat, "qwen3", "/reasoning_effort", "high", "/max_tokens"),
        (Api::Chat, "gpt-5.1", "/reasoning_effort", "high", "/max_completion_tokens"),
        (Api::Responses, "m", "/reasoning/effort", "high", "/max_output_tokens"),
        (Api::Anthropic, "m", "/output_config/effort", "high", "/max_tokens"),
        (
            Api::Gemini,
            "m",
            "/generationConfig/thinkingConfig/thinkingLevel",
            "HIGH",
            "/generationConfig/maxOutputTokens",
        ),
        (
            Api::Bedrock,
            "us.anthropic.claude-opus-5",
            "/additionalModelRequestFields/output_config/effort",
            "high",
            "/inferenceConfig/maxTokens",
        ),
        (Api::Bedrock, "openai.gpt-oss-120b-1:0", "/outputConfig/effort", "high", "/inferenceConfig/maxTokens"),
    ];
    for (api, name, effort, word, limit) in cases {
        let (gate, model) =
            gate_on(api, [Say::text("ok")], tier(json!({"model": name, "reasoningEffort": "high", "maxTokens": 99})))
                .await;
        ask(&gate, json!({})).await.expect(200);
        let Asked(sent) = model.asked().remove(0);
        assert_eq!((sent.pointer(effort), sent.pointer(limit)), (Some(&json!(word)), Some(&json!(99))), "{sent}");
    }
}

#[tokio::test]
async fn on_bedrock_claude_gets_the_most_tokens_that_it_takes_and_other_models_their_own() {
    let cases = [
        ("us.anthropic.claude-opus-5", json!(64_000)),
        ("us.anthropic.claude-opus-4-1-20250805-v1:0", json!(32_000)),
        ("anthropic.claude-3-5-haiku-20241022-v1:0", json!(8192)),
        ("us.deepseek.r1-v1:0", json!(null)),
    ];
    for (name, most) in cases {
        let (gate, model) = gate_on(Api::Bedrock, [Say::text("ok")], tier(json!({"model": name}))).await;
        ask(&gate, json!({})).await.expect(200);
        assert_eq!(model.asked()[0].0["inferenceConfig"]["maxTokens"], most, "{name}");
    }
}

#[tokio::test]
async fn headers_are_sent_and_those_that_are_credentials_are_never_shown() {
    let headers = json!({"api-key": "the-azure-key", "anthropic-version": "2030-01-01"});
    let lines = [Say::text("ok"), Say::error(401, "the-azure-key is wrong")];
    let (gate, model) = gate_on(Api::Anthropic, lines, tier(json!({"apiKey": null, "headers": headers}))).await;
    let shown = gate.get("/config").await;
    assert_eq!(
        shown["models"]["balanced"]["headers"],
        json!({"api-key": "********", "anthropic-version": "2030-01-01"})
    );
    gate.api(Method::PUT, "/config").json(&shown).await.expect(200);
    ask(&gate, json!({})).await.expect(200);
    let sent = model.first().await;
    assert_eq!(
        ["api-key", "anthropic-version", "x-api-key"].map(|name| sent.header(name)),
        ["the-azure-key", "2030-01-01", ""]
    );
    ask(&gate, json!({})).await.expect_saying(502, "******** is wrong");
    assert!(!gate.dump().await.contains("the-azure-key"));
}

#[tokio::test]
async fn a_run_shows_its_cost_with_cached_input_at_its_own_price() {
    let openais = |input: &str, output: &str| json!({input: 1000, output: 50, format!("{input}_details"): {"cached_tokens": 800}});
    let ends: [Vec<Value>; 5] = [
        vec![merged(chunk(json!({}), Some("stop")), json!({"usage": openais("prompt_tokens", "completion_tokens")}))],
        vec![json!({"type": "response.completed", "response": {"usage": openais("input_tokens", "output_tokens")}})],
        vec![
            json!({"type": "message_start", "message": {"usage": {"input_tokens": 150, "cache_creation_input_tokens": 50, "cache_read_input_tokens": 800}}}),
            json!({"type": "message_delta", "delta": {"stop_reason": "end_turn"}, "usage": {"input_tokens": null, "output_tokens": 50}}),
        ],
        vec![
            json!({"candidates": [{"finishReason": "STOP"}], "usageMetadata": {"promptTokenCount": 1000, "cachedContentTokenCount": 800, "candidatesTokenCount": 50}}),
        ],
        vec![
            json!({"messageStop": {"stopReason": "end_turn"}}),
            json!({"metadata": {"usage": {"inputTokens": 150, "cacheWriteInputTokens": 50, "cacheReadInputTokens": 800, "outputTokens": 50}}}),
        ],
    ];
    let price = tier(json!({"price": {"input": 3, "output": 15, "cachedInput": 0.3}}));
    for (api, events) in Api::ALL.into_iter().zip(ends) {
        let (gate, _model) = gate_on(api, [Say::Events(events), Say::CutOff], price.clone()).await;
        let usage = async || gate.finished(&ask(&gate, json!({})).await.run_id()).await["usage"].clone();
        assert_eq!(
            usage().await,
            json!({"inputTokens": 1000, "outputTokens": 50, "cachedInputTokens": 800, "cost": 0.001_59}),
            "{api:?}"
        );
        // An answer that is of no use is paid for too.
        assert_eq!(usage().await, json!({"inputTokens": 11, "outputTokens": 7, "cost": 0.000_138}), "{api:?}");
    }
}

#[tokio::test]
async fn claude_gets_a_cache_mark_after_its_instructions_and_one_after_a_loops_last_result() {
    let cases = [
        (
            Api::Anthropic,
            "cache_control",
            ["/system/0/cache_control/type", "/messages/4/content/0/cache_control/type"],
            "ephemeral",
        ),
        (Api::Bedrock, "cachePoint", ["/system/1/cachePoint/type", "/messages/4/content/1/cachePoint/type"], "default"),
    ];
    for (api, mark, places, kind) in cases {
        let (call, no_cache) =
            (Say::Call("lookup", json!({})), json!({"message": "Your request did not allow prompt caching."}));
        let lines = [call.clone(), call, Say::Error(403, None, no_cache), Say::text("Done.")];
        let over = merged(tier(json!({"model": "claude"})), json!({"agent": McpServer::start().await.config()}));
        let (gate, model) = gate_on(api, lines, over).await;
        ask(&gate, json!({})).await.expect_saying(200, "Done.");
        assert_eq!(
            model.received().iter().map(|sent| sent.text().matches(mark).count()).collect::<Vec<_>>(),
            [1, 2, 2, 0]
        );
        assert!(places.iter().all(|place| model.asked()[2].0.pointer(place) == Some(&json!(kind))), "{api:?}");
    }
}

#[tokio::test]
async fn a_stream_that_broke_is_counted_by_its_size() {
    let (gate, _model) = gate_on(Api::Gemini, [Say::Broken, Say::text("Whole.")], json!({})).await;
    let usage = gate.finished(&ask(&gate, json!({})).await.run_id()).await["usage"].clone();
    assert!(usage["inputTokens"].as_u64() > Some(11 + 30) && usage["outputTokens"].as_u64() > Some(7 + 3), "{usage}");
}

#[tokio::test]
async fn a_base_url_that_ends_in_the_route_is_warned_of() {
    let over = tier(json!({"provider": "openai", "model": "m", "baseUrl": "http://127.0.0.1:1/v1/chat/completions/"}));
    let applied = Gate::start(json!({})).await.api(Method::PUT, "/config").json(&config(over)).await.expect(200);
    assert_eq!(
        applied["warnings"],
        json!(["models.balanced.baseUrl ends in /chat/completions, which is added to it; remove that"])
    );
}
