locals {
  agent_function = "${var.name}-agent"
  public_url     = var.public_url == "" && var.domain_name != "" ? "https://${var.domain_name}" : var.public_url
  # API Gateway hangs up at 30 s.
  longest_wait_seconds = 28

  common = {
    architecture       = local.architecture
    log_group          = aws_cloudwatch_log_group.logs.name
    subnet_ids         = var.subnet_ids
    security_group_ids = var.security_group_ids
    environment = {
      HOOKGATE_STACK                 = var.name
      HOOKGATE_TABLE                 = local.table
      HOOKGATE_MASTER_KEY_SECRET     = local.master_key
      HOOKGATE_RUNS_QUEUE            = aws_sqs_queue.queue["runs"].url
      HOOKGATE_DELIVERIES_QUEUE      = aws_sqs_queue.queue["deliveries"].url
      HOOKGATE_EGRESS_ALLOW          = join(",", var.egress_allow)
      HOOKGATE_BEDROCK_ORGANIZATIONS = join(",", var.bedrock_organizations)
      HOOKGATE_LOG                   = var.log_level
    }
  }

  functions = {
    inbound = {
      description = "Verifies, stores and answers webhooks"
      memory      = 256
      timeout     = 30
      concurrency = var.inbound_concurrency
      environment = {
        HOOKGATE_AGENT_FUNCTION       = local.agent_function
        HOOKGATE_PUBLIC_URL           = local.public_url
        HOOKGATE_LONGEST_WAIT_SECONDS = local.longest_wait_seconds
        HOOKGATE_LONG_WAIT_URL        = var.long_wait_enabled ? aws_lambda_function_url.long_wait[0].function_url : ""
      }
    }
    admin = {
      description = "The management API and the console"
      memory      = 512
      timeout     = 30
      concurrency = var.admin_concurrency
      environment = {
        # `hookgate --stack` reads these two from here.
        HOOKGATE_ADMIN_KEY_SECRET      = aws_secretsmanager_secret.admin_key.arn
        HOOKGATE_API_URL               = aws_apigatewayv2_api.api.api_endpoint
        HOOKGATE_SLOW_DELIVERIES_QUEUE = aws_sqs_queue.queue["slow-deliveries"].url
        HOOKGATE_DEAD_DELIVERIES_QUEUE = aws_sqs_queue.queue["dead-deliveries"].url
        HOOKGATE_DEAD_RUNS_QUEUE       = aws_sqs_queue.queue["dead-runs"].url
        HOOKGATE_AGENT_FUNCTION        = local.agent_function
        HOOKGATE_PUBLIC_URL            = local.public_url
        HOOKGATE_LONGEST_WAIT_SECONDS  = local.longest_wait_seconds
        HOOKGATE_JWKS_URL              = var.jwks_url
        HOOKGATE_JWT_ISSUER            = var.jwt_issuer
        HOOKGATE_JWT_AUDIENCE          = var.jwt_audience
      }
    }
    agent = {
      description = "Executes stored runs"
      memory      = 512
      timeout     = 900
      environment = { HOOKGATE_RUN_CONCURRENCY = var.run_concurrency }
    }
    delivery = {
      description = "Fans out, signs, sends and retries; keeps the time, and sweeps for overdue work"
      memory      = 512
      # The jobs of a batch run side by side, and one takes up to about 100 s.
      timeout = 150
      environment = {
        HOOKGATE_DELIVERY_CONCURRENCY  = var.delivery_concurrency
        HOOKGATE_SLOW_DELIVERIES_QUEUE = aws_sqs_queue.queue["slow-deliveries"].url
        HOOKGATE_DEAD_DELIVERIES_QUEUE = aws_sqs_queue.queue["dead-deliveries"].url
      }
    }
  }

  lambda = merge(
    { for name, function in module.function : name => function.lambda },
    { for function in module.long_wait : "long-wait" => function.lambda },
  )
}

module "function" {
  source   = "./modules/function"
  for_each = local.functions

  common = local.common
  function = merge(each.value, {
    name = "${var.name}-${each.key}"
    zip  = local.zips[each.key]
    role = aws_iam_role.function[each.key].arn
  })

  # Lambda checks that the role may join the VPC.
  depends_on = [aws_iam_role_policy_attachment.vpc]
}

# Retries, and the answers of a person to a run, are chains of messages. The code bounds them; Lambda would cut at 16.
resource "aws_lambda_function_recursion_config" "allow" {
  for_each = toset(["agent", "delivery"])

  function_name  = local.lambda[each.key].function_name
  recursive_loop = "Allow"
}
