//! The providers, their errors, the deadline and the budget.

use std::time::Duration;

use futures::future::join_all;
use hookgate_core::base::clock::DAY;
use hookgate_tests::*;
use serde_json::json;

use super::{ask, gate_on};

#[tokio::test]
async fn every_provider_calls_a_tool_answers_and_reports_its_tokens() {
    let key_headers = ["authorization", "authorization", "x-api-key", "x-goog-api-key", "authorization"];
    for (provider, key_header) in Api::ALL.into_iter().zip(key_headers) {
        let mcp = McpServer::start().await;
        let (gate, model) = gate_on(
            provider,
            [Say::Call("lookup", json!({"q": 1})), Say::text("Héllo there")],
            json!({"agent": mcp.config()}),
        )
        .await;
        let reply = ask(&gate, json!({})).await;
        assert_eq!((reply.status, reply.text().as_str()), (200, "Héllo there"), "{provider:?}");
        assert_eq!(
            gate.finished(&reply.run_id()).await["usage"],
            json!({"inputTokens": 22, "outputTokens": 14}),
            "{provider:?}"
        );
        let second = &model.received()[1];
        assert!(
            second.header(key_header).ends_with(Model::KEY) && second.text().contains(r#"lookup did {\"q\":1}"#),
            "{provider:?}: {}",
            second.text()
        );
    }
}

#[tokio::test]
async fn a_refusal_or_a_cut_off_answer_is_a_failure_and_is_not_retried() {
    for provider in Api::ALL {
        for say in [Say::Refusal, Say::CutOff] {
            let (gate, model) = gate_on(provider, [say.clone()], json!({})).await;
            let reply = ask(&gate, json!({})).await;
            assert_eq!((reply.status, model.count()), (502, 1), "{provider:?} {say:?}: {}", reply.text());
        }
    }
}

#[tokio::test]
async fn a_broken_stream_and_a_passing_error_are_retried() {
    let check = async |provider| {
        let lines =
            [Say::Broken, Say::Error(529, None, json!({"error": {"type": "overloaded_error"}})), Say::text("Whole.")];
        let (gate, model) = gate_on(provider, lines, json!({})).await;
        assert_eq!((ask(&gate, json!({})).await.text().as_str(), model.count()), ("Whole.", 3), "{provider:?}");
    };
    join_all(Api::ALL.map(check)).await;
}

#[tokio::test]
async fn permanent_errors_fail_at_once_and_never_show_the_key() {
    let cases = [
        (
            Api::Chat,
            Say::Error(
                429,
                None,
                json!({"error": {"type": "insufficient_quota", "message": "You exceeded your quota"}}),
            ),
            "exceeded your quota",
        ),
        (
            Api::Anthropic,
            Say::Error(
                429,
                None,
                json!({"error": {"message": "Limit", "details": {"error_code": "enforced_spend_limit_reached"}}}),
            ),
            "HTTP 429",
        ),
        (Api::Chat, Say::error(401, format!("Incorrect API key: {}", Model::KEY)), "Incorrect API key: ********"),
        (Api::Bedrock, Say::Error(403, None, json!({"message": "No access"})), "No access"),
        // Waiting as long as it asks would pass the deadline.
        (Api::Gemini, Say::Error(429, Some(301), json!({})), "HTTP 429"),
    ];
    for (provider, say, cause) in cases {
        let ((gate, model), callback) = (gate_on(provider, [say], json!({})).await, Receiver::start().await);
        ask(&gate, json!({"callbackUrl": callback.url})).await.expect_saying(502, cause);
        let report = callback.first().await.json();
        assert!(
            report["status"] == "failed"
                && report["error"].as_str().unwrap().contains(cause)
                && report.get("response").is_none()
        );
        assert!(model.count() == 1 && !gate.dump().await.contains(Model::KEY));
    }
}

#[tokio::test]
async fn a_base_url_may_end_in_a_slash_have_no_path_or_have_a_query() {
    let model = Model::saying([Say::text("ok")]).await;
    for (base, called) in [
        ("", "/v1/chat/completions"),
        ("/a/", "/a/chat/completions"),
        ("/a?api-version=1", "/a/chat/completions?api-version=1"),
    ] {
        let entry = merged(model.as_provider("openai", "m"), json!({"baseUrl": format!("{}{base}", model.url)}));
        ask(&Gate::start(json!({"models": {"balanced": entry}})).await, json!({})).await.expect(200);
        assert_eq!(model.received().pop().unwrap().path, called);
    }
}

#[tokio::test]
async fn a_rate_limit_is_waited_out() {
    let (gate, model) = gate_on(
        Api::Chat,
        [Say::Error(429, Some(1), json!({"error": {"code": "rate_limit_exceeded"}})), Say::text("Now.")],
        json!({}),
    )
    .await;
    assert_eq!((ask(&gate, json!({})).await.text().as_str(), model.count()), ("Now.", 2));
}

#[tokio::test]
async fn the_deadline_really_stops_the_run() {
    let (gate, _model) = gate_on(Api::Chat, [Say::Stall("Thinking")], json!({})).await;
    let reply = ask(&gate, json!({"timeoutSeconds": 1})).await;
    reply.expect(504);
    assert_eq!(gate.finished(&reply.run_id()).await["errorKind"], "timeout");
}

#[tokio::test]
async fn an_answer_past_its_size_limit_is_a_failure() {
    let (gate, _model) = gate_on(Api::Chat, [Say::Text("x".repeat(205_000))], json!({})).await;
    ask(&gate, json!({})).await.expect_saying(502, "passed 204800 bytes");
}

#[tokio::test]
async fn the_daily_budget_stops_model_calls_until_the_next_day() {
    let model = Model::saying([Say::text("Eighteen tokens.")]).await;
    let gate = Gate::frozen(json!({"models": model.config(), "agent": {"dailyTokenBudget": 30}})).await;
    ask(&gate, json!({})).await.expect(200);
    ask(&gate, json!({})).await.expect(200);
    ask(&gate, json!({})).await.expect_saying(429, "dailyTokenBudget");
    gate.advance(DAY - Duration::from_secs(START.seconds() % DAY.as_secs())).await;
    ask(&gate, json!({})).await.expect(200);
    assert_eq!(model.count(), 3);
}

#[tokio::test]
async fn no_credential_comes_from_the_environment_and_no_request_goes_through_a_proxy() {
    let (model, proxy) = (Model::saying([Say::text("ok")]).await, Receiver::start().await);
    let models = json!({"balanced": merged(model.as_provider("openai", "m"), json!({"apiKey": null})), "smart": {"provider": "bedrock", "model": "m"}});
    let folder = Dev::folder(json!({"models": models}));
    let mut command = crate::hookgate();
    command
        .envs(
            ["OPENAI_API_KEY", "AWS_BEARER_TOKEN_BEDROCK", "AWS_ACCESS_KEY_ID"]
                .map(|name| (name, "from-the-environment")),
        )
        .env("http_proxy", &proxy.url);
    let dev = Dev::start(command, folder.path()).await;
    let call = |tier| dev.hook("agent", json!({"message": "hi", "syncResponse": true, "model": tier}));
    call("balanced").await.expect(200);
    assert_eq!((model.first().await.header("authorization"), proxy.count()), ("Bearer none", 0));
    call("smart").await.expect_saying(502, "may not use the gateway's AWS role");
}

#[tokio::test]
async fn a_models_name_is_sent_as_it_is_written() {
    let arn = "arn:aws:bedrock:eu-west-1:1:application-inference-profile/a1";
    let names = ["qwen-max", "gpt-5.1-codex-max", "openai/o3-mini-high", "gemini-3-pro-high", "a::b", "a b?c#d", arn];
    for api in Api::ALL {
        let (gate, model) = gate_on(api, [Say::text("ok")], json!({})).await;
        for name in names {
            let entry = merged(model.as_provider(api.provider(), name), json!({"maxTokens": 100}));
            gate.configure(json!({"models": {"balanced": entry}})).await;
            ask(&gate, json!({})).await.expect(200);
            let sent = model.received().pop().unwrap();
            assert_eq!(api.model(&sent.path, &sent.json()), name, "{api:?}");
        }
    }
}

#[tokio::test]
async fn geminis_wait_is_read_from_the_body_of_its_429() {
    let limit = |delay| {
        let details =
            json!([{"@type": "google.rpc.QuotaFailure"}, {"@type": "google.rpc.RetryInfo", "retryDelay": delay}]);
        Say::Error(
            429,
            None,
            json!({"error": {"code": 429, "message": "You exceeded your quota.", "details": details}}),
        )
    };
    // The second wait would pass the deadline, so it is not begun.
    let (gate, model) = gate_on(Api::Gemini, [limit("0.6s"), limit("301s"), Say::text("Too soon.")], json!({})).await;
    ask(&gate, json!({})).await.expect_saying(502, "HTTP 429: You exceeded your quota. (2 tries)");
    assert_eq!(model.count(), 2);
}
