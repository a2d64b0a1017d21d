//! `--stack`, against a stand-in for AWS on loopback.

use axum::Json;
use axum::response::IntoResponse;
use hookgate_tests::*;
use http::StatusCode;
use serde_json::{Value, json};

use super::Shell;
use super::doctor::{assert_finds, findings};

/// An account with the stack `prod`, in front of `gate`. `over` changes its answers.
async fn account(gate: &Gate, over: Value) -> Receiver {
    let variables = json!({"HOOKGATE_API_URL": gate.url, "HOOKGATE_ADMIN_KEY_SECRET": "key-1", "HOOKGATE_TABLE": "t"});
    let recovery = json!({"ContinuousBackupsStatus": "ENABLED", "PointInTimeRecoveryDescription": {"PointInTimeRecoveryStatus": "ENABLED"}});
    let trigger = json!({"ScalingConfig": {"MaximumConcurrency": 2}});
    let answers = json!({
        "prod-admin/configuration": {"Environment": {"Variables": variables}},
        "key-1": {"SecretString": ADMIN_KEY},
        "account-settings": {"AccountLimit": {"ConcurrentExecutions": 1000, "UnreservedConcurrentExecutions": 1000}},
        "FunctionName=prod-agent": {"EventSourceMappings": [trigger]},
        "FunctionName=prod-delivery": {"EventSourceMappings": [trigger, trigger]},
        "prod-inbound/concurrency": {},
        "DescribeTimeToLive": {"TimeToLiveDescription": {"TimeToLiveStatus": "ENABLED", "AttributeName": "exp"}},
        "DescribeContinuousBackups": {"ContinuousBackupsDescription": recovery},
    });
    let answers = merged(answers, over);
    let answer = move |request: &Received| {
        let asked = format!("{} {} {}", request.path, request.header("x-amz-target"), request.text());
        let is_signed = request.header("authorization").contains("Credential=the-test-id/");
        let found = answers.as_object().unwrap().iter().find(|(words, _)| asked.contains(*words));
        let refuse =
            |status: StatusCode, code| (status, [("x-amzn-errortype", code)], r#"{"message":"no"}"#).into_response();
        match found {
            _ if !is_signed => refuse(StatusCode::FORBIDDEN, "UnrecognizedClientException"),
            Some((_, answer)) if answer == "denied" => refuse(StatusCode::FORBIDDEN, "AccessDeniedException"),
            Some((_, answer)) => Json(answer).into_response(),
            None => refuse(StatusCode::NOT_FOUND, "ResourceNotFoundException"),
        }
    };
    Receiver::answering(answer).await
}

/// Its own URL and key are another gateway's, and its credentials are in a profile.
fn shell_with(account: &Receiver) -> Shell {
    let shell = Shell::offline().with("HOOKGATE_API_KEY", "another-gateways-key");
    shell.write(
        "aws",
        "[profile work]\nregion = eu-west-1\naws_access_key_id = the-test-id\naws_secret_access_key = s\n",
    );
    let (profiles, none) = (shell.path("aws"), shell.path("none"));
    shell
        .with("AWS_CONFIG_FILE", profiles.to_str().unwrap())
        .with("AWS_SHARED_CREDENTIALS_FILE", none.to_str().unwrap())
        .with("AWS_PROFILE", "work")
        .with("AWS_ENDPOINT_URL", &account.url)
        .with("AWS_EC2_METADATA_DISABLED", "true")
}

#[tokio::test]
async fn the_url_and_the_key_come_from_the_stack_wherever_the_option_stands() {
    let gate = Gate::start(json!({})).await;
    let (event, aws) = (gate.publish("a", json!({})).await, account(&gate, json!({})).await);
    let shell = shell_with(&aws);
    for line in ["--stack prod events", "--stack prod events list", "events --stack prod", "events list --stack prod"] {
        assert_eq!(shell.json(&line.split(' ').collect::<Vec<_>>()).await[0]["id"], event);
    }
    let asked = aws.count();
    shell.fails(&["events"], "no answer").await;
    assert_eq!(aws.count(), asked, "without the option nothing is asked of AWS");
}

#[tokio::test]
async fn a_stack_that_cannot_be_found_or_read_says_why() {
    let gate = Gate::start(json!({})).await;
    let shell = shell_with(&account(&gate, json!({"key-1": "denied", "old-admin": {}})).await);
    shell.fails(&["--stack", "prd", "runs"], "there is no stack prd in eu-west-1").await;
    shell.fails(&["--stack", "old", "runs"], "deploy the stack from this release").await;
    shell.fails(&["--stack", "prod", "runs"], "refused secretsmanager:GetSecretValue: AccessDenied").await;
    shell.fails(&["--stack", "prod", "runs", "--url", &gate.url], "give one of them").await;
    shell.fails(&["--stack", "a/b", "runs"], "--stack: must be").await;
    assert_eq!(shell.run(&["--stack", "prod", "dev"]).await.code, Some(2));
    let nobody = shell.with("AWS_PROFILE", "none");
    nobody.fails(&["--stack", "prod", "runs"], "export AWS_REGION").await;
    nobody.with("AWS_REGION", "eu-west-1").fails(&["--stack", "prod", "runs"], "check your credentials").await;
}

#[tokio::test]
async fn doctor_weighs_the_triggers_the_quota_and_the_tables_settings() {
    let gate = Gate::start(json!({})).await;
    hookgate_delivery::scheduled_sweep(&gate.gateway).await.unwrap();
    let quota = |count| json!({"account-settings": {"AccountLimit": {"UnreservedConcurrentExecutions": count}}});
    let greedy =
        json!({"FunctionName=prod-agent": {"EventSourceMappings": [{"ScalingConfig": {"MaximumConcurrency": 5}}]}});
    let off = json!({"UUID": "u1", "State": "Disabled", "EventSourceArn": "arn:aws:sqs:r:1:runs.fifo", "ScalingConfig": {"MaximumConcurrency": 2}});
    let cases: [(Value, &[&[&str]]); 7] = [
        (json!({}), &[]),
        (
            json!({"FunctionName=prod-agent": {"EventSourceMappings": [off]}}),
            &[&["fail triggers", "runs.fifo is off", "--uuid u1 --enabled"]],
        ),
        (quota(10), &[&["warn concurrency", "7 of the account's 10, which leaves 3", "Service Quotas"]]),
        (merged(quota(10), greedy), &[&["fail concurrency", "leaves 0", "lower RunConcurrency"]]),
        (json!({"prod-inbound/concurrency": {"ReservedConcurrentExecutions": 0}}), &[&["fail concurrency", "off"]]),
        (json!({"account-settings": "denied"}), &[&["warn concurrency", "not checked", "lambda:GetAccountSettings"]]),
        (
            json!({"DescribeTimeToLive": {"TimeToLiveDescription": null}}),
            &[&["fail table settings", "update-time-to-live"]],
        ),
    ];
    for (over, expected) in cases {
        assert_finds(&findings(&shell_with(&account(&gate, over).await), &["--stack", "prod"]).await, expected);
    }
}
