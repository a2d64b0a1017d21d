//! DynamoDB's JSON protocol on `dynoxide`.
//!
//! A commit writes out every page that it touched, and one put touches about ten, most of them the
//! same as the next put's. So puts that wait together are stored as one transaction, and each gets
//! the reply that it would have got alone.

use bytes::Bytes;
use dynoxide::actions::put_item::PutItemRequest;
use dynoxide::actions::transact_write_items::{TransactPut, TransactWriteItem, TransactWriteItemsRequest};
use dynoxide::{Database, DynoxideError};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Reply;

/// The most that a transaction takes.
pub const MOST_AT_ONCE: usize = 100;

pub struct Request {
    /// A name such as `PutItem`.
    pub operation: String,
    pub body: Bytes,
}

impl Request {
    pub fn is_read(&self) -> bool {
        matches!(self.operation.as_str(), "GetItem" | "BatchGetItem" | "Query" | "Scan")
    }

    /// The request as part of a transaction, if it is a put that asks for nothing in its reply.
    fn as_part(&self) -> Option<TransactWriteItem> {
        let body = Some(&self.body).filter(|_| self.operation == "PutItem")?;
        let PutItemRequest {
            table_name,
            item,
            condition_expression,
            expression_attribute_names,
            expression_attribute_values,
            return_values: None,
            return_consumed_capacity: None,
            return_values_on_condition_check_failure: None,
            return_item_collection_metrics: None,
            expected: None,
            conditional_operator: None,
        } = serde_json::from_slice(body).ok()?
        else {
            return None;
        };
        let put = TransactPut {
            table_name,
            item,
            condition_expression,
            expression_attribute_names,
            expression_attribute_values,
            return_values_on_condition_check_failure: None,
        };
        Some(TransactWriteItem { put: Some(put), ..TransactWriteItem::default() })
    }
}

pub struct Executor {
    pub database: Database,
    /// A token makes a transaction safe to send again after a lost reply, which only a test can
    /// cause here. The engine holds each for ten minutes and scans them all on every transaction.
    pub keeps_tokens: bool,
}

impl Executor {
    pub fn execute(&self, request: &Request) -> Reply {
        let (database, body) = (&self.database, &request.body);
        let reply = match request.operation.as_str() {
            "PutItem" => run(body, |request| database.put_item(request)),
            "GetItem" => run(body, |request| database.get_item(request)),
            "UpdateItem" => run(body, |request| database.update_item(request)),
            "DeleteItem" => run(body, |request| database.delete_item(request)),
            "Query" => run(body, |request| database.query(request)),
            "Scan" => run(body, |request| database.scan(request)),
            "BatchGetItem" => run(body, |request| database.batch_get_item(request)),
            "TransactWriteItems" => run(body, |mut request: TransactWriteItemsRequest| {
                request.client_request_token.take_if(|_| !self.keeps_tokens);
                database.transact_write_items(request)
            }),
            other => Err(DynoxideError::ValidationException(format!("the embedded table is not wired for {other}"))),
        };
        reply.unwrap_or_else(|error| failure(&error))
    }

    /// The replies to requests that may take effect in any order.
    pub fn execute_all(&self, requests: &[Request]) -> Vec<Reply> {
        let stored = self.put_together(requests.iter().enumerate().collect());
        let reply = |(place, request)| match stored.contains(&place) {
            true => (200, b"{}".to_vec()),
            false => self.execute(request),
        };
        requests.iter().enumerate().map(reply).collect()
    }

    /// Stores what it can of `requests` in one transaction, and gives the places of those.
    fn put_together(&self, requests: Vec<(usize, &Request)>) -> Vec<usize> {
        if requests.len() < 2 {
            return Vec::new();
        }
        let (puts, transact_items): (Vec<_>, _) =
            requests.into_iter().filter_map(|(place, request)| Some(((place, request), request.as_part()?))).unzip();
        match self.database.transact_write_items(TransactWriteItemsRequest { transact_items, ..Default::default() }) {
            Ok(_) => puts.into_iter().map(|(place, _)| place).collect(),
            // A put that lost its condition should not cost the others their shared commit.
            Err(DynoxideError::TransactionCanceledException(_, reasons)) => {
                let blameless = puts.into_iter().zip(reasons).filter(|(_, reason)| reason.code == "None");
                self.put_together(blameless.map(|(put, _)| put).collect())
            }
            // Two puts to one key, say, or too many bytes. Nothing was stored.
            Err(_) => Vec::new(),
        }
    }
}

fn run<I: DeserializeOwned, O: Serialize>(
    body: &[u8],
    action: impl FnOnce(I) -> Result<O, DynoxideError>,
) -> Result<Reply, DynoxideError> {
    let invalid = |error: serde_json::Error| DynoxideError::ValidationException(error.to_string());
    Ok((200, serde_json::to_vec(&action(serde_json::from_slice(body).map_err(invalid)?)?).map_err(invalid)?))
}

pub fn failure(error: &DynoxideError) -> Reply {
    (error.status_code(), error.to_json().into_bytes())
}
