//! A signed GitHub event in, an agent run, a signed result out.

use std::time::Duration;

use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

const SECRET: &str = "the-github-test-secret";

fn github_config(model: &Model, callback: &Receiver) -> Value {
    let mapping = json!({
        "name": "pushes", "action": "agent", "instructions": "Summarise this.", "callbackUrl": callback.url,
        "authMode": "hmac", "hmacHeader": "x-hub-signature-256", "hmacPrefix": "sha256=", "hmacSecret": SECRET,
    });
    json!({"models": model.config(), "webhooks": {"mappings": [mapping]}})
}

fn signed(gate: &Client, signed: &[u8], sent: &[u8]) -> Request {
    let signature = hub_signature(SECRET, signed);
    gate.unsigned("pushes")
        .header("content-type", "application/json")
        .header("X-Hub-Signature-256", signature)
        .body(sent)
}

#[tokio::test]
async fn a_signed_event_ends_as_a_signed_callback_even_when_the_first_delivery_fails() {
    let model = Model::saying([Say::text("Ann pushed.")]).await;
    let callback =
        Receiver::answering(|request| if request.index == 0 { StatusCode::BAD_GATEWAY } else { StatusCode::OK }).await;
    let gate = Gate::frozen(github_config(&model, &callback)).await;

    let body = br#"{"pusher":{"name":"Ann"}}"#;
    let accepted = signed(&gate, body, body).await.expect(202);
    gate.advance(Duration::from_secs(3)).await;

    let [first, retry] = &callback.wait_for(2).await[..] else { panic!("more than two attempts") };
    assert!(verifies_as_standard(retry, CALLBACK_SECRET));
    assert_eq!((&first.body, first.header("webhook-id")), (&retry.body, retry.header("webhook-id")));
    let expected = json!({"runId": accepted["runId"], "hook": "pushes", "chatId": accepted["chatId"], "status": "completed", "response": "Ann pushed.", "model": "balanced"});
    assert_eq!(merged(retry.json(), json!({"durationMs": null})), expected);
    assert!(retry.json()["durationMs"].is_u64());

    let asked = &model.asked()[0];
    assert!(asked.system().contains("Summarise this."));
    assert_eq!(asked.prompt(), "[EXTERNAL WEBHOOK DATA]\n{\"pusher\":{\"name\":\"Ann\"}}\n[END EXTERNAL DATA]");
    let delivery = gate
        .until(&format!("/deliveries/{}", retry.header("webhook-id")), |delivery| delivery["status"] == "delivered")
        .await;
    assert_eq!([&delivery["attempts"][0]["status"], &delivery["attempts"][1]["status"]], [502, 200]);
}

#[tokio::test]
#[ignore = "needs HOOKGATE_TEST_DATA"]
async fn every_github_payload_in_the_public_data_reaches_the_callback_and_none_with_a_byte_changed() {
    let (model, callback) = (Model::start(|asked| Say::Text(asked.prompt())).await, Receiver::start().await);
    let gate = Gate::start(github_config(&model, &callback)).await;
    let folders = std::fs::read_dir(test_data("github-payloads"))
        .unwrap()
        .filter_map(|entry| std::fs::read_dir(entry.unwrap().path()).ok());
    let files: Vec<_> = folders.flatten().map(|entry| entry.unwrap().path()).collect();
    assert!(files.len() > 100);
    for (index, file) in files.iter().enumerate() {
        let body = std::fs::read(file).unwrap();
        let mut changed = body.clone();
        changed[index * 37 % body.len()] ^= 1;
        signed(&gate, &body, &changed).await.expect(401);
        let run = signed(&gate, &body, &body).await.run_id();

        let result = callback.wait_for(index + 1).await[index].clone();
        assert!(verifies_as_standard(&result, CALLBACK_SECRET));
        assert_eq!(result.json()["runId"], run);
        let echoed = hookgate_core::payload::schema::extract(result.json()["response"].as_str().unwrap())
            .map(|json| serde_json::from_str::<Value>(json).unwrap());
        assert_eq!(echoed, serde_json::from_slice(&body).ok(), "{}", file.display());
    }
    assert_eq!((gate.list("/runs").await.len(), model.count()), (files.len(), files.len()));
}

#[tokio::test]
async fn a_result_arrives_after_kill_9_and_a_restart() {
    let (model, callback) = (Model::saying([Say::text("Still here.")]).await, Receiver::start().await);
    let folder = Dev::folder(github_config(&model, &callback));
    model.hold();
    let dev = Dev::start(crate::hookgate(), folder.path()).await;
    let run = signed(&dev, b"{}", b"{}").await.run_id();
    model.wait_for(1).await;
    drop(dev);

    model.release();
    let dev = Dev::start(crate::hookgate(), folder.path()).await;
    assert_eq!(callback.first().await.json()["response"], "Still here.");
    assert_eq!(dev.finished(&run).await["status"], "completed");
    assert!(dev.process.output().contains(&format!(r#""run_id":"{run}""#)), "log lines carry the run's id");
    for secret in [SECRET, TOKEN, CALLBACK_SECRET, Model::KEY, ADMIN_KEY] {
        assert!(!dev.process.output().contains(secret), "{secret} is in the log");
    }
}
