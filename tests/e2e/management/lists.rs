//! Paging, filters, and the counts and searches that are read the same way.

use std::time::Duration;

use hookgate_core::base::clock::HOUR;
use hookgate_core::base::id::{OrgId, UserId};
use hookgate_core::config::Resource;
use hookgate_core::records::memory::MemoryItem;
use hookgate_tests::*;
use http::{Method, StatusCode};
use serde_json::{Value, json};

use super::{each, fault, text};

/// Every page of a list whose path has a query.
async fn pages(gate: &Gate, path: &str) -> Vec<Vec<Value>> {
    let (mut pages, mut cursor) = (Vec::new(), String::new());
    loop {
        let page = gate.get(&format!("{path}&cursor={cursor}")).await;
        pages.push(page["data"].as_array().unwrap().clone());
        cursor = text(&page["nextCursor"]);
        if cursor.is_empty() {
            return pages;
        }
    }
}

#[tokio::test]
async fn pages_of_any_size_give_each_event_of_one_millisecond_once_newest_first() {
    let gate = Gate::frozen(json!({})).await;
    let mut ids = Vec::new();
    for index in 0..12 {
        ids.insert(0, gate.publish(if index % 4 == 0 { "order.paid" } else { "ping" }, json!(index)).await);
    }
    for limit in [1, 5, 12, 100] {
        let all = pages(&gate, &format!("/events?limit={limit}")).await;
        assert_eq!(all.len(), ids.len().div_ceil(limit));
        assert_eq!(each(&all.concat(), "id"), ids);
        let paid = pages(&gate, &format!("/events?type=order.*&limit={limit}")).await;
        assert!(paid.iter().all(|page| page.len() <= limit));
        assert_eq!(each(&paid.concat(), "id"), [3, 7, 11].map(|index| ids[index].as_str()));
    }
    gate.advance(Duration::from_millis(1)).await;
    let latest = gate.publish("ping", json!(0)).await;
    assert_eq!(each(&gate.list(&format!("/events?since={}", gate.now().0)).await, "id"), [latest]);
}

#[tokio::test]
async fn a_page_of_large_entries_ends_early_to_fit_a_lambda_reply() {
    let gate = Gate::frozen(json!({})).await;
    gate.post("/chats", json!({"id": "talk"})).await.expect(201);
    for _ in 0..12 {
        gate.post("/chats/talk/messages", json!({"content": "\"".repeat(200 << 10), "run": false})).await.expect(201);
    }
    assert_eq!(pages(&gate, "/chats/talk/messages?limit=100").await.iter().map(Vec::len).collect::<Vec<_>>(), [7, 5]);
}

#[tokio::test]
async fn a_malformed_query_is_422_that_names_the_parameter() {
    let gate = Gate::start(json!({})).await;
    for (path, field) in [
        ("/runs?limit=0", "limit"),
        ("/runs?limit=101", "limit"),
        ("/runs?limit=ten", "limit"),
        ("/runs?cursor=elsewhere", "cursor"),
        ("/runs?status=asleep", "status"),
        ("/automations?cursor=-1", "cursor"),
        ("/deliveries?webhookId=a%23b", "webhookId"),
        ("/overview?hours=0", "hours"),
    ] {
        assert_eq!(fault(gate.api(Method::GET, path).await), field);
    }
    assert_eq!(fault(gate.api(Method::DELETE, "/memory?userId=").await), "userId");
}

#[tokio::test]
async fn an_events_payload_is_read_back_byte_for_byte() {
    let gate = Gate::start(json!({})).await;
    for payload in [r#"{"z": 123456789012345678901234567890, "a":"\u00e9\/", "e": 1.0E+2}"#, "null"] {
        let sent = gate.api(Method::POST, "/events").body(format!(r#"{{"type":"a","payload":{payload}}}"#)).await;
        gate.api(Method::GET, &format!("/events/{}", text(&sent.expect(202)["id"])))
            .await
            .expect_saying(200, &format!(r#""payload":{payload}"#));
    }
}

#[tokio::test]
async fn deliveries_are_filtered_and_counted_by_what_became_of_them() {
    let (good, bad) = (Receiver::start().await, Receiver::answering(|_| StatusCode::BAD_GATEWAY).await);
    let gate = Gate::frozen(json!({})).await;
    let endpoint = |url: &str| json!({"url": url, "events": ["ping"], "retryPolicy": {"attempts": 1}});
    let (good, bad) = (gate.endpoint(endpoint(&good.url)).await, gate.endpoint(endpoint(&bad.url)).await);
    let first = gate.publish("ping", json!(1)).await;
    gate.advance(2 * HOUR).await;
    gate.publish("ping", json!(2)).await;
    gate.finished(&gate.hook("agent", json!({"message": "Hello"})).await.run_id()).await;
    gate.idle().await;

    for (query, count) in [
        (String::new(), 4),
        ("status=dead".into(), 2),
        (format!("webhookId={good}"), 2),
        (format!("webhookId={good}&status=dead"), 0),
        (format!("eventId={first}"), 2),
        (format!("eventId={first}&webhookId={bad}&status=dead"), 1),
    ] {
        assert_eq!(pages(&gate, &format!("/deliveries?limit=1&{query}")).await.concat().len(), count, "{query}");
    }
    let overview = gate.get("/overview").await;
    assert_eq!(
        overview["totals"],
        json!({"runs": 1, "failedRuns": 0, "events": 2, "delivered": 2, "pending": 0, "dead": 2})
    );
    assert_eq!(each(&overview["buckets"].as_array().unwrap()[20..], "dead"), [0, 1, 0, 1]);
    assert_eq!(gate.get("/overview?hours=1").await["totals"]["events"], 1);
}

#[tokio::test]
async fn memory_is_paged_searched_and_erased_for_one_user_alone() {
    let gate = Gate::frozen(json!({})).await;
    let item = |user: &str, resource, content: &str| {
        let user = UserId::try_from(user.to_owned()).unwrap();
        MemoryItem::new(&OrgId::default(), &user, resource, content.into(), gate.gateway.clock.moment())
    };
    let mut items =
        vec![item("ann", Resource::Summary, "Drinks green tea."), item("bob", Resource::Fact, "Drinks tea.")];
    items.extend((0..120).map(|index| item("ann", Resource::Fact, &format!("Filler {index}"))));
    for batch in items.chunks(50) {
        gate.gateway.write(|changes| batch.iter().for_each(|item| _ = changes.create(item))).await.unwrap();
    }
    let all = pages(&gate, "/memory?userId=ann&limit=50").await.concat();
    assert_eq!((all.len(), &all[0]["content"], &all[120]["resource"]), (121, &json!("Filler 119"), &json!("summary")));
    assert_eq!(each(&gate.list("/memory?userId=ann&q=tea").await, "content"), ["Drinks green tea."]);
    assert!(gate.list("/memory?userId=ann&q=tea&resource=fact").await.is_empty());

    gate.api(Method::DELETE, "/memory?userId=ann").await.expect(204);
    assert_eq!((gate.list("/memory?userId=ann").await.len(), gate.list("/memory?userId=bob").await.len()), (0, 1));
}

#[tokio::test]
async fn a_run_is_listed_by_its_status_however_long_it_waited_to_begin() {
    let model = Model::saying([Say::text("Done.")]).await;
    let gate = Gate::frozen(json!({"models": model.config()})).await;
    let start = async || gate.hook("agent", json!({"message": "hi"})).await.run_id();
    let listed = async |query: &str| each(&gate.list(&format!("/runs{query}")).await, "id");
    model.hold();
    gate.tap.lose_messages();
    let late = start().await;
    gate.advance(Duration::from_secs(90)).await;
    let queued = start().await;
    gate.tap.heal();
    hookgate_delivery::sweep(&gate.gateway).await.unwrap();
    let prompt = start().await;
    model.wait_for(2).await;

    assert_eq!(listed("?status=running").await, [prompt.as_str(), &late]);
    assert_eq!(listed("?status=queued").await, [queued.as_str()]);
    assert_eq!(listed("").await, [prompt, queued, late]);
}

#[tokio::test]
async fn a_run_that_goes_on_after_an_outage_is_not_hidden_among_the_queued() {
    let model = Model::saying([crate::recovery::down(), Say::text("Done.")]).await;
    let gate = Gate::frozen(json!({"models": model.config()})).await;
    gate.hook("agent", json!({"message": "hi"})).await.expect(202);
    gate.idle().await;
    model.hold();
    gate.gateway.clock.advance(HOUR);
    model.wait_for(2).await;
    let table = gate.dump().await;
    assert!(table.contains("#runs#running") && !table.contains("#runs#queued"), "{table}");
}

#[tokio::test]
async fn a_quick_answer_leaves_its_chat_where_its_prompt_put_it_and_a_late_one_moves_it() {
    for (seconds, order) in [(5, ["other", "asked"]), (60, ["asked", "other"])] {
        let model = Model::saying([Say::text("Done.")]).await;
        let gate = Gate::frozen(json!({"models": model.config()})).await;
        model.hold();
        let run = gate.hook("agent", json!({"message": "hi", "chatId": "asked"})).await.run_id();
        model.first().await;
        gate.post("/chats", json!({"id": "other"})).await.expect(201);
        gate.gateway.clock.advance(Duration::from_secs(seconds));
        model.release();
        gate.finished(&run).await;
        assert_eq!(each(&gate.list("/chats").await, "id"), order);
        assert_eq!(gate.get("/chats/asked").await["updatedAt"], json!(gate.now()));
    }
}
