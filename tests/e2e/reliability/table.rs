//! The embedded table: its shape, and writes that reach it together and so may share a transaction.

use std::collections::HashMap;

use futures::future::join_all;
use hookgate::local::{Engine, TABLE, Table};
use hookgate_core::platform::store::table;
use hookgate_tests::in_repository;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

/// The status, and the kind of error.
type Verdict = (u16, String);

/// Sends all before it waits for any.
async fn put_all(engine: &Engine, puts: &[Value]) -> Vec<Verdict> {
    let bodies: Vec<_> = puts.iter().map(Value::to_string).collect();
    let replies = join_all(bodies.into_iter().map(|body| engine.call("PutItem", body.into()))).await;
    let kind = |body: &[u8]| serde_json::from_slice::<Value>(body).unwrap()["__type"].to_string();
    replies.into_iter().map(|(status, body)| (status, kind(&body))).collect()
}

async fn stored(engine: &Engine, key: usize) -> Value {
    let get = json!({"TableName": TABLE, "Key": {"pk": {"S": key.to_string()}, "sk": {"S": "s"}}});
    serde_json::from_slice::<Value>(&engine.call("GetItem", get.to_string().into()).await.1).unwrap()["Item"].take()
}

fn create(key: usize, text: String) -> Value {
    let item = json!({"pk": {"S": key.to_string()}, "sk": {"S": "s"}, "d": {"S": text}});
    json!({"TableName": TABLE, "Item": item, "ConditionExpression": "attribute_not_exists(pk)"})
}

#[tokio::test]
async fn each_put_of_a_crowd_gets_the_reply_that_it_would_get_alone() {
    let mut random = StdRng::seed_from_u64(3);
    let (crowded, alone) = (Engine::in_memory().unwrap(), Engine::in_memory().unwrap());
    for round in 0..12 {
        // A third of the keys are taken, and in some rounds a put is malformed or too large.
        let keys: Vec<_> = (round * 20..round * 20 + 30).collect();
        let mut puts: Vec<_> = keys.iter().map(|key| create(*key, round.to_string())).collect();
        let odd = &mut puts[random.random_range(0..30)];
        match round % 4 {
            1 => odd["Item"]["sk"] = json!({"N": "1"}),
            2 => odd["Item"]["d"]["S"] = "x".repeat(410_000).into(),
            _ => {}
        }
        let mut expected = Vec::new();
        for put in &puts {
            expected.extend(put_all(&alone, std::slice::from_ref(put)).await);
        }
        assert_eq!(put_all(&crowded, &puts).await, expected, "round {round}");
        for key in keys {
            assert_eq!(stored(&crowded, key).await, stored(&alone, key).await, "round {round}");
        }
    }
}

#[tokio::test]
async fn of_puts_that_race_for_a_key_one_wins_and_is_what_is_stored() {
    let (engine, mut random) = (Engine::in_memory().unwrap(), StdRng::seed_from_u64(4));
    let keys: Vec<usize> = (0..300).map(|n| n / 2 + random.random_range(0..8)).collect();
    let puts: Vec<_> = keys.iter().enumerate().map(|(n, key)| create(*key, n.to_string())).collect();
    let mut winners = HashMap::new();
    for ((key, put), (status, kind)) in keys.iter().zip(&puts).zip(put_all(&engine, &puts).await) {
        match status {
            200 => assert!(winners.insert(key, &put["Item"]).is_none(), "{key} was won twice"),
            _ => assert!(kind.contains("ConditionalCheckFailed"), "{kind}"),
        }
    }
    for key in &keys {
        assert_eq!(&stored(&engine, *key).await, winners[key]);
    }
}

#[tokio::test]
async fn puts_too_large_for_one_transaction_are_all_stored() {
    let engine = Engine::in_memory().unwrap();
    let puts: Vec<_> = (0..16).map(|key| create(key, "x".repeat(390_000))).collect();
    assert!(put_all(&engine, &puts).await.iter().all(|(status, _)| *status == 200));
    for (key, put) in puts.iter().enumerate() {
        assert!(stored(&engine, key).await == put["Item"], "{key} differs");
    }
}

#[test]
fn the_embedded_table_is_the_templates_table() {
    let template: Value =
        serde_saphyr::from_str(&std::fs::read_to_string(in_repository("infra/template.yaml")).unwrap()).unwrap();
    let mut resources = template["Resources"].as_object().unwrap().values();
    let deployed = &resources.find(|resource| resource["Type"] == "AWS::DynamoDB::Table").unwrap()["Properties"];
    for (property, embedded) in table::definition().as_object().unwrap() {
        assert_eq!(&deployed[property], embedded, "{property}");
    }
    assert_eq!(deployed["TimeToLiveSpecification"], json!({"AttributeName": table::EXPIRES, "Enabled": true}));
}
