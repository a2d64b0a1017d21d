# tests/iac/run runs these in a bundle for x86_64, with `bare` holding the zips and no template.

mock_provider "aws" {
  mock_data "aws_partition" {
    defaults = { partition = "aws" }
  }
  mock_data "aws_region" {
    defaults = { region = "eu-west-1" }
  }
  mock_data "aws_caller_identity" {
    defaults = { account_id = "123456789012" }
  }

  # The provider checks that these look like ARNs.
  mock_resource "aws_iam_role" {
    defaults = { arn = "arn:aws:iam::123456789012:role/mock" }
  }
  mock_resource "aws_lambda_function" {
    defaults = { arn = "arn:aws:lambda:eu-west-1:123456789012:function:mock" }
  }
  mock_resource "aws_cloudwatch_log_group" {
    defaults = { arn = "arn:aws:logs:eu-west-1:123456789012:log-group:mock" }
  }
  mock_resource "aws_cloudwatch_event_rule" {
    defaults = { arn = "arn:aws:events:eu-west-1:123456789012:rule/mock" }
  }
  mock_resource "aws_apigatewayv2_api" {
    defaults = { execution_arn = "arn:aws:execute-api:eu-west-1:123456789012:mock" }
  }
}

# OpenTofu 1.11 cannot mock an ephemeral resource. tests/iac tests the keys on an emulator.
override_module {
  target = module.admin_key
}

override_module {
  target = module.state.module.master_key
}

run "defaults" {
  command = plan

  assert {
    condition     = toset(values(local.lambda)[*].function_name) == toset(formatlist("hookgate-%s", ["inbound", "long-wait", "admin", "agent", "delivery"]))
    error_message = "There must be five functions, named after the deployment."
  }
  assert {
    condition     = alltrue([for function in local.lambda : one(function.architectures) == "x86_64"])
    error_message = "The architecture must be the bundle's."
  }
  assert {
    condition     = alltrue([for function in local.lambda : function.reserved_concurrent_executions == -1 && length(function.vpc_config) == 0])
    error_message = "No function may reserve concurrency or join a VPC unasked."
  }
  assert {
    condition     = local.lambda["inbound"].environment[0].variables.HOOKGATE_LONG_WAIT_URL == output.long_wait_url && length(aws_lambda_permission.long_wait) == 2
    error_message = "The long-wait URL must be public, and known to the inbound function."
  }
  assert {
    condition     = output.table_name == "hookgate" && module.state[0].table.deletion_protection_enabled
    error_message = "There must be a protected table."
  }
  assert {
    condition     = output.domain_target == null && !strcontains(aws_iam_role_policy.function["agent"].policy, "bedrock")
    error_message = "There may be no domain, and no way to Bedrock."
  }
}

run "every_option" {
  command = plan

  variables {
    name                      = "gate"
    code_dir                  = "../bare"
    architecture              = "arm64"
    public_url                = "https://proxy.example.com"
    egress_allow              = ["10.0.0.0/8", "192.168.0.0/16"]
    bedrock_organizations     = ["acme", "globex"]
    jwks_url                  = "https://login.example.com/keys"
    jwt_issuer                = "issuer"
    jwt_audience              = "audience"
    requests_per_second       = 1
    run_concurrency           = 1000
    delivery_concurrency      = 999
    slow_delivery_concurrency = 998
    inbound_concurrency       = 1
    admin_concurrency         = 2
    long_wait_enabled         = false
    domain_name               = "hooks.example.com"
    certificate_arn           = "arn:aws:acm:eu-west-1:123456789012:certificate/one"
    subnet_ids                = ["subnet-a", "subnet-b"]
    security_group_ids        = ["sg-a"]
    permissions_boundary      = "arn:aws:iam::123456789012:policy/boundary"
    existing_table            = "restored"
    existing_master_key       = "arn:aws:secretsmanager:eu-west-1:123456789012:secret:kept"
    alarm_topic               = "arn:aws:sns:eu-west-1:123456789012:alarms"
    log_level                 = "debug"
    log_retention_days        = 7
  }

  assert {
    condition     = toset(values(local.lambda)[*].function_name) == toset(formatlist("gate-%s", ["inbound", "admin", "agent", "delivery"]))
    error_message = "There must be four functions, named after the deployment."
  }
  assert {
    condition     = output.long_wait_url == null && length(aws_lambda_permission.long_wait) == 0
    error_message = "Nothing of the long-wait URL may be left."
  }
  assert {
    condition     = alltrue([for function in local.lambda : one(function.architectures) == "arm64" && startswith(function.filename, "../bare/")])
    error_message = "The code and its architecture must be as given."
  }
  assert {
    condition = alltrue([for name, value in {
      HOOKGATE_PUBLIC_URL            = var.public_url
      HOOKGATE_EGRESS_ALLOW          = "10.0.0.0/8,192.168.0.0/16"
      HOOKGATE_BEDROCK_ORGANIZATIONS = "acme,globex"
      HOOKGATE_JWKS_URL              = var.jwks_url
      HOOKGATE_JWT_ISSUER            = var.jwt_issuer
      HOOKGATE_JWT_AUDIENCE          = var.jwt_audience
      HOOKGATE_TABLE                 = var.existing_table
      HOOKGATE_MASTER_KEY_SECRET     = var.existing_master_key
      HOOKGATE_LOG                   = var.log_level
    } : local.lambda["admin"].environment[0].variables[name] == value])
    error_message = "The settings must reach the environment."
  }
  assert {
    condition     = [for name in ["runs", "deliveries", "slow-deliveries"] : aws_lambda_event_source_mapping.queue[name].scaling_config[0].maximum_concurrency] == [1000, 999, 998]
    error_message = "Each queue must have its own cap."
  }
  assert {
    condition     = [for name in ["inbound", "admin"] : local.lambda[name].reserved_concurrent_executions] == [1, 2]
    error_message = "Each function must have its own reserve."
  }
  assert {
    condition     = aws_apigatewayv2_stage.default.default_route_settings[0].throttling_rate_limit == 1
    error_message = "The API must be throttled as given."
  }
  assert {
    condition     = one(aws_apigatewayv2_api_mapping.domain).domain_name == var.domain_name
    error_message = "The domain must lead to the API."
  }
  assert {
    condition     = alltrue([for function in local.lambda : function.vpc_config[0].subnet_ids == toset(var.subnet_ids)]) && length(aws_iam_role_policy_attachment.vpc) == 4
    error_message = "Every function must join the VPC, and be allowed to."
  }
  assert {
    condition     = alltrue([for role in aws_iam_role.function : role.permissions_boundary == var.permissions_boundary])
    error_message = "Every role must have the boundary."
  }
  assert {
    condition     = [for name, role in aws_iam_role_policy.function : name if strcontains(role.policy, "bedrock")] == ["agent"]
    error_message = "The agent alone may call Bedrock."
  }
  assert {
    condition     = length(module.state) == 0
    error_message = "No table or master key may be made beside the existing ones."
  }
  assert {
    condition     = alltrue([for alarm in aws_cloudwatch_metric_alarm.alarm : one(alarm.alarm_actions) == var.alarm_topic])
    error_message = "Every alarm must go to the topic."
  }
  assert {
    condition     = aws_cloudwatch_log_group.logs.retention_in_days == 7
    error_message = "Logs must be kept as long as given."
  }
}

run "options_that_others_override" {
  command = plan

  variables {
    architecture          = "x86_64"
    domain_name           = "hooks.example.com"
    certificate_arn       = "arn:aws:acm:eu-west-1:123456789012:certificate/one"
    long_wait_concurrency = 3
    deletion_protection   = false
  }

  assert {
    condition     = local.lambda["inbound"].environment[0].variables.HOOKGATE_PUBLIC_URL == "https://hooks.example.com"
    error_message = "The domain must stand in for public_url."
  }
  assert {
    condition     = local.lambda["long-wait"].reserved_concurrent_executions == 3
    error_message = "The long-wait function must have its cap."
  }
  assert {
    condition     = !module.state[0].table.deletion_protection_enabled
    error_message = "The table must be unprotected."
  }
}

# A plan takes seconds, so each of these tries many variables, and breaks one rule of each.
run "too_small_or_malformed" {
  command = plan

  variables {
    name                      = "ab"
    architecture              = "arm64"
    requests_per_second       = 0
    run_concurrency           = 1
    delivery_concurrency      = 1
    slow_delivery_concurrency = 1
    inbound_concurrency       = -1
    admin_concurrency         = -1
    long_wait_concurrency     = -1
    public_url                = "http://hooks.example.com"
    domain_name               = "Hooks.example.com"
    subnet_ids                = ["subnet-a,subnet-b"]
    existing_table            = "arn:aws:dynamodb:eu-west-1:123456789012:table/restored"
    permissions_boundary      = "boundary"
    alarm_topic               = "alarms"
    log_level                 = "trace"
    log_retention_days        = 2
    certificate_arn           = "arn:aws:acm:eu-west-1:123456789012:certificate/one"
    security_group_ids        = ["sg-a"]
    existing_master_key       = "arn:aws:secretsmanager:eu-west-1:123456789012:secret:kept"
  }

  expect_failures = [
    var.name,
    var.architecture,
    var.requests_per_second,
    var.run_concurrency,
    var.delivery_concurrency,
    var.slow_delivery_concurrency,
    var.inbound_concurrency,
    var.admin_concurrency,
    var.long_wait_concurrency,
    var.public_url,
    var.domain_name,
    var.subnet_ids,
    var.existing_table,
    var.permissions_boundary,
    var.alarm_topic,
    var.log_level,
    var.log_retention_days,
  ]
}

run "too_large_or_malformed" {
  command = plan

  variables {
    name                      = "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"
    code_dir                  = "tests"
    run_concurrency           = 1001
    delivery_concurrency      = 1001
    slow_delivery_concurrency = 1001
    certificate_arn           = "one"
    security_group_ids        = ["default"]
    existing_master_key       = "kept"
    domain_name               = "hooks.example.com"
    subnet_ids                = ["subnet-a"]
    existing_table            = "restored"
  }

  expect_failures = [
    var.name,
    var.code_dir,
    var.run_concurrency,
    var.delivery_concurrency,
    var.slow_delivery_concurrency,
    var.certificate_arn,
    var.security_group_ids,
    var.existing_master_key,
  ]
}

run "fractions_and_first_halves" {
  command = plan

  variables {
    requests_per_second       = 2.5
    run_concurrency           = 2.5
    delivery_concurrency      = 2.5
    slow_delivery_concurrency = 2.5
    inbound_concurrency       = 2.5
    admin_concurrency         = 2.5
    long_wait_concurrency     = 2.5
    jwks_url                  = "https://login.example.com/keys"
    domain_name               = "hooks.example.com"
    subnet_ids                = ["subnet-a"]
    existing_table            = "restored"
    code_dir                  = "../bare"
    jwt_issuer                = "issuer"
  }

  expect_failures = [
    var.requests_per_second,
    var.run_concurrency,
    var.delivery_concurrency,
    var.slow_delivery_concurrency,
    var.inbound_concurrency,
    var.admin_concurrency,
    var.long_wait_concurrency,
    var.jwks_url,
    var.domain_name,
    var.subnet_ids,
    var.existing_table,
    var.architecture,
  ]
}

run "second_halves" {
  command = plan

  variables {
    name                = "my_gate"
    architecture        = "amd64"
    code_dir            = "../bare"
    jwt_issuer          = "issuer"
    certificate_arn     = "arn:aws:acm:eu-west-1:123456789012:certificate/one"
    security_group_ids  = ["sg-a"]
    existing_master_key = "arn:aws:secretsmanager:eu-west-1:123456789012:secret:kept"
  }

  expect_failures = [
    var.name,
    var.architecture,
    var.jwks_url,
    var.domain_name,
    var.subnet_ids,
    var.existing_table,
  ]
}
