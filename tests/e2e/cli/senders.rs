//! `hookgate send` as the senders that batch, or sign with a private key or inside the body; and `hookgate preset`.

use base64::prelude::{BASE64_STANDARD, Engine};
use hookgate_tests::*;
use serde_json::{Value, json};

use super::send::with_mappings;
use super::{Shell, assert_says, text};
use crate::inbound::providers::SECRET;
use crate::peers::exchange;
use crate::senders::wire;

fn private_key(provider: &str) -> Option<String> {
    match provider {
        "sendgrid" => Some(wire::pem("PRIVATE KEY", wire::EC_KEY)),
        "sns" | "pubsub" => Some(wire::pem("RSA PRIVATE KEY", &BASE64_STANDARD.encode(wire::RSA_KEY))),
        _ => None,
    }
}

#[tokio::test]
async fn every_later_preset_is_accepted_and_so_is_the_scheme_that_is_printed_for_it() {
    let mut mappings = Vec::new();
    for name in wire::SAMPLED {
        let printed: Value = serde_saphyr::from_str(&Shell::offline().ok(&["preset", name]).await).unwrap();
        let own = json!({"name": format!("own-{name}"), "provider": null, "topicArn": null, "serviceAccount": null});
        mappings.extend([wire::mapping(name), merged(merged(wire::mapping(name), own), printed)]);
    }
    let (shell, gate) = with_mappings(json!(mappings)).await;
    for name in wire::SAMPLED {
        let (event, own) = (wire::sample(name, "", 0).1, format!("own-{name}"));
        let private = private_key(name);
        let key: Vec<_> = private.iter().flat_map(|key| ["--secret", key]).collect();
        if key.is_empty() {
            shell.fails(&["send", name, "--secret", "d3Jvbmc="], "401").await;
        } else {
            shell.fails(&["send", name], "openssl genpkey").await;
        }
        let typed = event.map(|event| vec!["--event", event]).unwrap_or_default();
        let mut runs = Vec::new();
        for send in [
            [&["send", name], &key[..], &typed].concat(),
            [&["send", name], &key[..]].concat(),
            [&["send", &own], &key[..]].concat(),
        ] {
            runs.push(shell.json(&send).await["runId"].take());
        }
        assert!(runs[0] != runs[1] && runs[2].is_string(), "{name}: {runs:?}");
        assert_eq!(gate.get(&format!("/runs/{}", text(&runs[0]))).await["event"], json!(event), "{name}");
    }
    shell.fails(&["preset", "strip"], "`stripe`").await;
}

#[tokio::test]
async fn a_batch_in_a_file_is_signed_item_by_item_and_a_dry_run_shows_each() {
    let graph = merged(wire::mapping("msgraph"), json!({"when": "@.n > 1"}));
    let by_url = json!({"name": "url", "authMode": "query", "token": "a b+c", "messageTemplate": "{a.b}"});
    let (shell, gate) = with_mappings(json!([graph, by_url, wire::mapping("github")])).await;
    shell.write("body.json", json!({"value": [{"n": 2}, {"n": "3"}, {"n": 4}]}).to_string());
    let shown = shell.ok(&["send", "msgraph", "body.json", "--dry"]).await;
    assert_says(&shown, &["Item 1 of 3", "accepted", "Item 2 of 3", "ignored by `when`", "number(@.n)", "Item 3 of 3"]);
    shell.ok(&["send", "msgraph", "body.json", "--event", "deleted"]).await;
    assert_eq!(gate.list("/runs").await.iter().map(|run| text(&run["event"])).collect::<Vec<_>>(), ["deleted"; 2]);

    shell.write("body.xml", "<a><b>Zoë</b></a>");
    let run = gate.finished(text(&shell.json(&["send", "url", "body.xml"]).await["runId"])).await;
    assert_says(text(&run["message"]), &["\nZoë\n"]);
    assert_says(&shell.run(&["send", "github", "--event", "Push"]).await.err, &["warning", "did you mean `push`?"]);
}

#[tokio::test]
#[ignore = "needs .ci/peers"]
async fn what_the_makers_packages_sign_is_accepted_and_they_accept_what_send_signs() {
    let all = ["hubspot", "sendgrid", "mailgun", "square", "pubsub", "sns", "notion", "cloudevents"];
    let (shell, gate) = with_mappings(all.map(wire::mapping).into()).await;
    let mut runs = Vec::new();
    for (script, judged) in [("senders.py", &all[..5]), ("senders.cjs", &all[5..6])] {
        let mut requests = Vec::new();
        for hook in judged {
            let (server, private) = (Receiver::start().await, private_key(hook));
            shell.ok(&["send", hook, "--url", &server.url, "--secret", private.as_deref().unwrap_or(SECRET)]).await;
            let (sent, url) = (server.first().await, format!("{}/api/hooks/{hook}", server.url));
            let headers: Value =
                sent.headers.iter().map(|(name, value)| (name.as_str(), value.to_str().unwrap())).collect();
            let changed = sent.text().replace("Hello", "Hullo").replace(r#""token":""#, r#""token":"0"#);
            requests.push(json!({"hook": hook, "url": url, "headers": headers, "body": sent.text()}));
            requests.push(json!({"hook": hook, "url": url + "/", "headers": headers, "body": changed}));
        }
        let given = json!({
            "secret": SECRET, "url": gate.url, "account": wire::ACCOUNT, "requests": requests,
            "privateKey": private_key("pubsub"), "certificate": wire::CERTIFICATE, "publicKey": wire::ec_public_key(),
        });
        let said = exchange(script, &given);
        assert_eq!(said["verdicts"], json!([true, false].repeat(judged.len())), "{judged:?}");
        for signed in said["signed"].as_array().unwrap() {
            let headers =
                signed["headers"].as_object().unwrap().iter().map(|(name, value)| (name.clone(), text(value).into()));
            let sent = wire::Sent {
                hook: text(&signed["hook"]).into(),
                headers: headers.collect(),
                body: text(&signed["body"]).into(),
            };
            runs.push(sent.to(&gate).await.run_id());
        }
    }
    // The two modes of one cloud event are one run.
    assert_eq!((runs.len(), &runs[2], gate.list("/runs").await.len()), (5, &runs[3], 4));
}

#[tokio::test]
async fn a_message_is_put_in_its_senders_envelope_unless_it_is_in_one() {
    let reads = json!({"messageTemplate": "{content.name}"});
    let (shell, gate) =
        with_mappings(["sns", "pubsub"].map(|name| merged(wire::mapping(name), reads.clone())).into()).await;
    let message = json!({"name": "Zoë"}).to_string();
    for (hook, body) in
        [("sns", message.clone()), ("pubsub", message.clone()), ("sns", json!({"Message": message}).to_string())]
    {
        shell.write("body.json", body);
        let sent = shell.json(&["send", hook, "body.json", "--secret", &private_key(hook).unwrap()]).await;
        assert_says(text(&gate.finished(text(&sent["runId"])).await["message"]), &["\nZoë\n"]);
    }
    shell.fails(&["send", "pubsub", "--secret", "test.pem"], "$(cat test.pem)").await;
}
