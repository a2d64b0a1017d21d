output "api_url" {
  description = "The base URL of the hooks and the API."
  value       = aws_apigatewayv2_api.api.api_endpoint
}

output "console_url" {
  description = "The console."
  value       = "${aws_apigatewayv2_api.api.api_endpoint}/console"
}

output "long_wait_url" {
  description = "The base URL of the hooks for callers that wait longer than 28 seconds."
  value       = one(aws_lambda_function_url.long_wait[*].function_url)
}

output "domain_target" {
  description = "What the DNS record of domain_name must point to."
  value       = one(aws_apigatewayv2_domain_name.domain[*].domain_name_configuration[0].target_domain_name)
}

output "api_id" {
  description = "The HTTP API."
  value       = aws_apigatewayv2_api.api.id
}

output "admin_key_secret" {
  description = "The secret that holds the operator's key."
  value       = aws_secretsmanager_secret.admin_key.arn
}

output "master_key_secret" {
  description = "The secret that holds the master key."
  value       = local.master_key
}

output "table_name" {
  description = "The table."
  value       = local.table
}

output "log_group" {
  description = "The logs of every function and of the API."
  value       = aws_cloudwatch_log_group.logs.name
}

output "runs_queue_arn" {
  description = "Where dead runs are redriven to."
  value       = aws_sqs_queue.queue["runs"].arn
}

output "dead_runs_queue_arn" {
  description = "Messages that the agent function could not take."
  value       = aws_sqs_queue.queue["dead-runs"].arn
}

output "deliveries_queue_arn" {
  description = "Where dead deliveries are redriven to."
  value       = aws_sqs_queue.queue["deliveries"].arn
}

output "dead_deliveries_queue_arn" {
  description = "One message for each dead delivery."
  value       = aws_sqs_queue.queue["dead-deliveries"].arn
}
