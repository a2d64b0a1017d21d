//! Counters over fixed windows, shared by all instances: rate limits and token budgets.

use std::time::Duration;

use aws_sdk_dynamodb::types::ReturnValue;
use futures::FutureExt;

use super::item::{key_item, number};
use super::table::EXPIRES;
use super::write::write_error;
use super::{Store, item};
use crate::base::clock::Timestamp;
use crate::records::Key;
use crate::{Error, Result};

const TOTAL: &str = "n";
const ENDS: &str = "ends";

/// A window's total so far, and when the window ends.
#[derive(Debug, Clone, Copy)]
pub struct Count {
    pub total: u64,
    pub ends: Timestamp,
}

impl Store {
    /// Adds `amount` to the open window, or opens one that lasts `window` from now.
    pub async fn count(&self, key: &Key, amount: u64, window: Duration) -> Result<Count> {
        let now = self.clock.now();
        let add = (
            format!("SET {ENDS} = if_not_exists({ENDS}, :ends), {EXPIRES} = :expires ADD {TOTAL} :amount"),
            format!("attribute_not_exists({ENDS}) OR {ENDS} > :now"),
        );
        let reopen =
            (format!("SET {ENDS} = :ends, {EXPIRES} = :expires, {TOTAL} = :amount"), format!("{ENDS} <= :now"));
        // If another instance reopens the window first, this one adds to it.
        for (update, condition) in [&add, &reopen, &add] {
            let request = self
                .client
                .update_item()
                .table_name(&self.table)
                .set_key(Some(key_item(key)))
                .update_expression(update)
                .condition_expression(condition)
                .expression_attribute_values(":amount", number(amount))
                .expression_attribute_values(":now", number(now.0))
                .expression_attribute_values(":ends", number((now + window).0))
                .expression_attribute_values(":expires", item::expiry(now + window))
                .return_values(ReturnValue::AllNew);
            match request.send().boxed().await.map_err(|error| write_error("UpdateItem", error)) {
                Ok(reply) => {
                    let read = |name| reply.attributes().and_then(|item| item::number_at(item, name)).unwrap_or(0);
                    return Ok(Count { total: read(TOTAL), ends: Timestamp(read(ENDS)) });
                }
                Err(Error::Conflict) => {}
                Err(error) => return Err(error),
            }
        }
        Err(Error::Conflict)
    }

    /// The open window's total.
    pub async fn total(&self, key: &Key) -> Result<u64> {
        let now = self.clock.now();
        let open = self.get_item(key).await?.filter(|item| item::number_at(item, ENDS) > Some(now.0));
        Ok(open.and_then(|item| item::number_at(&item, TOTAL)).unwrap_or(0))
    }
}
