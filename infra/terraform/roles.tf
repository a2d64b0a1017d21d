locals {
  # The long-wait function has the inbound one's role.
  roles = toset(["inbound", "admin", "agent", "delivery"])
}

resource "aws_iam_role" "function" {
  for_each = local.roles

  # Roles of all regions share one set of names.
  name                 = "${var.name}-${each.key}-${local.region}"
  permissions_boundary = var.permissions_boundary == "" ? null : var.permissions_boundary
  assume_role_policy = jsonencode({
    Version   = "2012-10-17"
    Statement = [{ Effect = "Allow", Principal = { Service = "lambda.amazonaws.com" }, Action = "sts:AssumeRole" }]
  })
}

resource "aws_iam_role_policy_attachment" "vpc" {
  for_each = length(var.subnet_ids) > 0 ? local.roles : []

  role       = aws_iam_role.function[each.key].name
  policy_arn = "arn:${local.partition}:iam::aws:policy/service-role/AWSLambdaVPCAccessExecutionRole"
}

resource "aws_iam_role_policy" "function" {
  for_each = local.roles

  name = each.key
  role = aws_iam_role.function[each.key].name
  policy = jsonencode({
    Version = "2012-10-17"
    Statement = [
      for grant in concat(local.common_grants, local.grants[each.key]) :
      { Effect = "Allow", Action = grant.actions, Resource = grant.on }
    ]
  })
}
