//! What DynamoDB would charge. `bench/run` prices every flow with the same meter.

use hookgate::local::TABLE;
use hookgate_tests::*;
use serde_json::{Value, json};

#[tokio::test]
async fn a_1_kb_event_to_one_endpoint_takes_at_most_nine_write_units() {
    let (gate, receiver, meter) = (Gate::frozen(json!({})).await, Receiver::start().await, Meter::default());
    let replay = async || {
        let mut total = Units::default();
        for call in gate.tap.take_calls().into_iter().filter(Call::is_write) {
            total += meter.call(&call.operation, call.body).await.1;
        }
        total.write
    };
    gate.endpoint(json!({"url": receiver.url, "events": ["push"]})).await;
    replay().await;

    gate.publish("push", serde_json::from_str(&github_push(1024)).unwrap()).await;
    gate.idle().await;

    let units = replay().await;
    assert_eq!(gate.list("/deliveries?status=delivered").await.len(), 1);
    assert!((1.0..=9.0).contains(&units), "{units} write units");
}

#[tokio::test]
async fn the_meter_charges_for_size_indexes_transactions_and_consistency() {
    let meter = Meter::default();
    let charge = async |operation, request: Value| {
        let ((status, _), units) = meter.call(operation, request.to_string().into()).await;
        assert_eq!(status, 200);
        (units.read, units.write)
    };
    let key = json!({"pk": {"S": "a"}, "sk": {"S": "b"}});
    let put = |due: &str, bytes: usize| {
        let fields = json!({"work": {"S": "0"}, "due": {"S": due}, "d": {"S": "x".repeat(bytes)}});
        json!({"TableName": TABLE, "Item": merged(key.clone(), fields)})
    };
    let named = json!({"TableName": TABLE, "Key": key});

    assert_eq!(charge("PutItem", put("1", 5000)).await, (0.0, 5.0 + 1.0));
    assert_eq!(charge("GetItem", named.clone()).await, (1.0, 0.0));
    assert_eq!(charge("GetItem", merged(named.clone(), json!({"ConsistentRead": true}))).await, (2.0, 0.0));
    assert_eq!(charge("PutItem", put("1", 10)).await, (0.0, 5.0));
    assert_eq!(charge("TransactWriteItems", json!({"TransactItems": [{"Put": put("2", 10)}]})).await, (0.0, 2.0 + 2.0));
    assert_eq!(charge("DeleteItem", named).await, (0.0, 1.0 + 1.0));
}
