//! The yardstick: one `PutItem` and one `SendMessage`, with the SDK set up as hookgate sets it up.

use std::env::var;

use aws_credential_types::Credentials;
use aws_sdk_dynamodb::types::AttributeValue::S;
use hookgate_core::base::id::random_hex;
use hookgate_core::platform::aws::sdk_config;
use lambda_runtime::{Error, LambdaEvent, service_fn};
use serde::Deserialize;
use serde_json::json;

#[derive(Deserialize)]
struct Request {
    body: String,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<(), Error> {
    let credentials = Credentials::new(var("AWS_ACCESS_KEY_ID")?, var("AWS_SECRET_ACCESS_KEY")?, None, None, "lambda");
    let sdk = sdk_config(&var("AWS_REGION")?, &credentials, Some(var("AWS_ENDPOINT_URL")?));
    let (table, queue) = (&aws_sdk_dynamodb::Client::new(&sdk), &aws_sdk_sqs::Client::new(&sdk));
    let (table_name, queue_url) = (&var("HOOKGATE_TABLE")?, &var("HOOKGATE_DELIVERIES_QUEUE")?);
    lambda_runtime::run(service_fn(|event: LambdaEvent<Request>| async move {
        let key = random_hex::<16>();
        let put = table.put_item().table_name(table_name).item("pk", S(key.clone())).item("sk", S("bare".to_owned()));
        put.item("d", S(event.payload.body)).send().await?;
        queue.send_message().queue_url(queue_url).message_body(key).send().await?;
        Ok::<_, Error>(json!({"statusCode": 200}))
    }))
    .await
}
