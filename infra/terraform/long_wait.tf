module "long_wait" {
  source = "./modules/function"
  count  = var.long_wait_enabled ? 1 : 0

  common = local.common
  function = {
    name        = "${var.name}-long-wait"
    description = "The inbound function again, for callers that wait longer than API Gateway allows"
    zip         = local.zips.inbound
    role        = aws_iam_role.function["inbound"].arn
    memory      = 256
    # The longest run takes 840 s.
    timeout     = 870
    concurrency = var.long_wait_concurrency
    environment = { HOOKGATE_AGENT_FUNCTION = local.agent_function }
  }

  # Lambda checks that the role may join the VPC.
  depends_on = [aws_iam_role_policy_attachment.vpc]
}

resource "aws_lambda_function_url" "long_wait" {
  count = length(module.long_wait)

  function_name = module.long_wait[0].lambda.function_name
  # Each hook checks its own token or signature.
  authorization_type = "NONE"
}

# A public URL needs both.
resource "aws_lambda_permission" "long_wait" {
  for_each = toset(var.long_wait_enabled ? ["InvokeFunctionUrl", "InvokeFunction"] : [])

  function_name            = aws_lambda_function_url.long_wait[0].function_name
  action                   = "lambda:${each.key}"
  principal                = "*"
  function_url_auth_type   = each.key == "InvokeFunctionUrl" ? "NONE" : null
  invoked_via_function_url = each.key == "InvokeFunction" ? true : null
}
