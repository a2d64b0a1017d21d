//! The checks of a stack that need its owner's credentials, because its own roles may not make them.

use anyhow::{Context, Result, anyhow};
use aws_sdk_dynamodb::types::{PointInTimeRecoveryStatus, TimeToLiveStatus};
use aws_sdk_lambda::types::EventSourceMappingConfiguration as Trigger;
use hookgate_admin::Check;
use hookgate_core::platform::store::table::EXPIRES;

use super::cause_and_remedy;
use crate::stack::{Stack, refused};

/// A webhook, and a waiting caller with the agent that it has invoked.
const LEAST_ROOM: i32 = 3;
/// With less, a burst of webhooks is turned away.
const AMPLE_ROOM: i32 = 20;
/// What Lambda lets a trigger with no cap grow to.
const UNCAPPED: i32 = 1250;
const RAISE: &str = "have AWS raise \"Concurrent executions\" of Lambda, in Service Quotas";

pub async fn checks(stack: &Stack) -> [Check; 3] {
    let lambda = aws_sdk_lambda::Client::new(&stack.sdk);
    let (triggers, table) = tokio::join!(triggers(stack, &lambda), table(stack));
    let concurrency = match &triggers {
        Ok(triggers) => concurrency(stack, &lambda, triggers).await.map(Concurrency::judge),
        Err(error) => Err(anyhow!("{error}")),
    };
    let unmade = |name, error| {
        let (detail, remedy) = cause_and_remedy(&error);
        Check::warn(name, format_args!("not checked: {detail}"), remedy)
    };
    [("triggers", triggers.map(|all| switches(&all))), ("concurrency", concurrency), ("table settings", table)]
        .map(|(name, check)| check.unwrap_or_else(|error| unmade(name, error)))
}

/// What has each queue's messages reach its worker.
async fn triggers(stack: &Stack, lambda: &aws_sdk_lambda::Client) -> Result<Vec<Trigger>> {
    let mut triggers = Vec::new();
    for function in ["agent", "delivery"] {
        let listed = lambda.list_event_source_mappings().function_name(format!("{}-{function}", stack.name));
        let listed = listed.send().await.map_err(|error| refused("lambda:ListEventSourceMappings", &error))?;
        triggers.extend(listed.event_source_mappings.unwrap_or_default());
    }
    Ok(triggers)
}

fn switches(triggers: &[Trigger]) -> Check {
    let Some(off) = triggers.iter().find(|one| matches!(one.state(), Some("Disabled" | "Disabling"))) else {
        return Check::ok("triggers", "none is off");
    };
    let queue = off.event_source_arn().and_then(|arn| arn.rsplit(':').next()).unwrap_or("a queue");
    let remedy = format!("aws lambda update-event-source-mapping --uuid {} --enabled", off.uuid().unwrap_or_default());
    Check::fail("triggers", format_args!("that of {queue} is off"), remedy)
}

#[derive(Clone, Copy)]
struct Concurrency {
    /// What the account has for functions that reserve none.
    shared: i32,
    /// The most that the queues' workers and the sweep take.
    workers: i32,
    reserved_for_inbound: Option<i32>,
}

impl Concurrency {
    fn judge(self) -> Check {
        let (Self { shared, workers, .. }, name) = (self, "concurrency");
        let room = (shared - workers).max(0);
        let mut detail = format!("the workers take up to {workers} of the account's {shared}, which leaves {room}");
        detail.extend(self.reserved_for_inbound.map(|own| format!("; webhooks have {own} of their own")));
        match (room, self.reserved_for_inbound) {
            (_, Some(0)) => {
                Check::fail(name, detail, "remove the reserved concurrency of 0, which turns `inbound` off")
            }
            (..LEAST_ROOM, _) => Check::fail(
                name,
                detail,
                format_args!("lower RunConcurrency, DeliveryConcurrency and SlowDeliveryConcurrency, or {RAISE}"),
            ),
            (..AMPLE_ROOM, None) => Check::warn(name, detail, format_args!("before real traffic, {RAISE}")),
            _ => Check::ok(name, detail),
        }
    }
}

async fn concurrency(stack: &Stack, lambda: &aws_sdk_lambda::Client, triggers: &[Trigger]) -> Result<Concurrency> {
    let account = lambda.get_account_settings().send().await;
    let limit = account.map_err(|error| refused("lambda:GetAccountSettings", &error))?.account_limit;
    let limit = limit.context("AWS named no quota")?;
    let caps = triggers.iter().map(|one| one.scaling_config()?.maximum_concurrency);
    let workers = caps.map(|cap| cap.unwrap_or(UNCAPPED)).sum::<i32>() + 1;
    let inbound = lambda.get_function_concurrency().function_name(format!("{}-inbound", stack.name)).send().await;
    let inbound = inbound.map_err(|error| refused("lambda:GetFunctionConcurrency", &error))?;
    Ok(Concurrency {
        shared: limit.unreserved_concurrent_executions.unwrap_or(limit.concurrent_executions),
        workers,
        reserved_for_inbound: inbound.reserved_concurrent_executions,
    })
}

/// A restored table has neither of these.
async fn table(stack: &Stack) -> Result<Check> {
    let (dynamodb, table) = (aws_sdk_dynamodb::Client::new(&stack.sdk), stack.required("HOOKGATE_TABLE")?);
    let expiry = dynamodb.describe_time_to_live().table_name(table).send().await;
    let expiry = expiry.map_err(|error| refused("dynamodb:DescribeTimeToLive", &error))?.time_to_live_description;
    let expires = expiry.is_some_and(|expiry| {
        matches!(expiry.time_to_live_status, Some(TimeToLiveStatus::Enabled | TimeToLiveStatus::Enabling))
            && expiry.attribute_name() == Some(EXPIRES)
    });
    let backups = dynamodb.describe_continuous_backups().table_name(table).send().await;
    let backups = backups.map_err(|error| refused("dynamodb:DescribeContinuousBackups", &error))?;
    let recovery = backups
        .continuous_backups_description()
        .and_then(|backups| backups.point_in_time_recovery_description()?.point_in_time_recovery_status());
    let name = "table settings";
    Ok(match (expires, recovery == Some(&PointInTimeRecoveryStatus::Enabled)) {
        (false, _) => Check::fail(
            name,
            "time to live is off, so nothing is ever removed",
            format_args!(
                "aws dynamodb update-time-to-live --table-name {table} --time-to-live-specification Enabled=true,AttributeName={EXPIRES}"
            ),
        ),
        (_, false) => Check::warn(
            name,
            "point-in-time recovery is off",
            format_args!(
                "aws dynamodb update-continuous-backups --table-name {table} --point-in-time-recovery-specification PointInTimeRecoveryEnabled=true"
            ),
        ),
        _ => Check::ok(name, "time to live and point-in-time recovery are on"),
    })
}
