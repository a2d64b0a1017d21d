locals {
  routes = {
    "/api/hooks/{proxy+}"         = "inbound"
    "/o/{org}/api/hooks/{proxy+}" = "inbound"
    "/_centraid-hook/{proxy+}"    = "inbound"
    "/healthz"                    = "inbound"
    "/api/v1/{proxy+}"            = "admin"
    "/openapi.json"               = "admin"
    "/console"                    = "admin"
    "/console/{proxy+}"           = "admin"
  }
}

resource "aws_apigatewayv2_api" "api" {
  name          = var.name
  protocol_type = "HTTP"
}

resource "aws_apigatewayv2_stage" "default" {
  api_id      = aws_apigatewayv2_api.api.id
  name        = "$default"
  auto_deploy = true

  default_route_settings {
    throttling_rate_limit  = var.requests_per_second
    throttling_burst_limit = var.requests_per_second
  }

  # The only trace of a request that was throttled or matched no route. Queries may hold tokens, and are left out.
  access_log_settings {
    destination_arn = aws_cloudwatch_log_group.logs.arn
    format = jsonencode({
      request_id = "$context.requestId"
      method     = "$context.httpMethod"
      path       = "$context.path"
      status     = "$context.status"
      ip         = "$context.identity.sourceIp"
      error      = "$context.integrationErrorMessage"
    })
  }
}

resource "aws_apigatewayv2_integration" "function" {
  for_each = toset(values(local.routes))

  api_id                 = aws_apigatewayv2_api.api.id
  integration_type       = "AWS_PROXY"
  integration_uri        = local.lambda[each.key].arn
  payload_format_version = "2.0"
}

resource "aws_lambda_permission" "api" {
  for_each = toset(values(local.routes))

  function_name = local.lambda[each.key].function_name
  action        = "lambda:InvokeFunction"
  principal     = "apigateway.amazonaws.com"
  source_arn    = "${aws_apigatewayv2_api.api.execution_arn}/*"
}

resource "aws_apigatewayv2_route" "route" {
  for_each = local.routes

  api_id    = aws_apigatewayv2_api.api.id
  route_key = "ANY ${each.key}"
  target    = "integrations/${aws_apigatewayv2_integration.function[each.value].id}"
}
