//! What DynamoDB would charge. `bench/run` prices every flow with the same meter.

use futures::future::try_join_all;
use hookgate::local::TABLE;
use hookgate_delivery::Courier;
use hookgate_tests::*;
use serde_json::{Value, json};

use crate::inbound::mapping;
use crate::timing::collecting;

/// A gateway whose writes are made again on a table that charges for them.
struct Metered {
    gate: Gate,
    meter: Meter,
}

impl Metered {
    async fn start(over: Value) -> Self {
        Self { gate: Gate::frozen(over).await, meter: Meter::default() }
    }

    /// The write units of `request` and of all that follows from it.
    async fn charge(&self, request: impl IntoFuture) -> f64 {
        self.replay().await;
        request.await;
        self.gate.idle().await;
        self.replay().await
    }

    async fn replay(&self) -> f64 {
        let mut total = Units::default();
        for call in self.gate.tap.take_calls().into_iter().filter(Call::is_write) {
            total += self.meter.call(&call.operation, call.body).await.1;
        }
        total.write
    }
}

#[tokio::test]
async fn a_1_kb_event_takes_eight_write_units_or_five_if_its_success_is_not_logged() {
    for (is_logged, units) in [(true, 8.0), (false, 5.0)] {
        let (metered, receiver) = (Metered::start(json!({})).await, Receiver::start().await);
        let gate = &metered.gate;
        gate.endpoint(json!({"url": receiver.url, "events": ["push"], "logSuccesses": is_logged})).await;
        assert_eq!(
            metered.charge(gate.publish("push", serde_json::from_str(&github_push(1024)).unwrap())).await,
            units
        );
        assert_eq!((receiver.count(), gate.list("/deliveries").await.len()), (1, usize::from(is_logged)));
    }
}

#[tokio::test]
async fn a_run_of_1_kb_takes_24_write_units_and_its_callback_eight_more() {
    let (model, receiver) = (Model::saying([Say::text("Done.")]).await, Receiver::start().await);
    let metered = Metered::start(json!({"models": model.config()})).await;
    let run = |over| metered.gate.hook("agent", merged(json!({"message": github_push(1024)}), over));
    assert_eq!(metered.charge(run(json!({"syncResponse": true}))).await, 24.0);
    assert_eq!(metered.charge(run(json!({"callbackUrl": receiver.url}))).await, 32.0);
    assert_eq!(receiver.first().await.json()["response"], "Done.");
}

#[tokio::test]
async fn a_handlers_step_takes_one_write_unit() {
    let receiver = Receiver::start().await;
    let handler = format!(
        "export default async ({{ctx, input}}) => {{ for (let n = 0; n < input.steps; n++) await ctx.fetch('{}') }}",
        receiver.url
    );
    let metered =
        Metered::start(mapping(json!({"name": "in", "action": "handler", "handler": {"source": handler}}))).await;
    let run = |steps: u8| metered.charge(metered.gate.hook("in", json!({"steps": steps})));
    assert_eq!((run(5).await - run(0).await, receiver.count()), (5.0, 5));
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

#[tokio::test]
async fn arrivals_whose_messages_share_a_batch_enter_their_collection_in_one_write() {
    let gate = Gate::frozen(collecting(json!({"quietSeconds": 60}), json!({}))).await;
    gate.tap.lose_messages();
    for n in 0..10 {
        gate.hook("in", json!({"n": n})).await.expect(202);
    }
    let (jobs, courier) = (gate.tap.take_jobs(), Courier::new(gate.gateway.clone()));
    assert_eq!(try_join_all(jobs.into_iter().map(|job| courier.handle(job))).await.unwrap().len(), 10);
    assert_eq!(gate.tap.take_calls().iter().filter(|call| call.is_write()).count(), 1);
    assert_eq!(gate.list("/collections?hook=in").await[0]["arrivals"], 10);
}
