# hookgate on AWS. tests/iac holds this module equal to the SAM template.

terraform {
  # The first with write-only arguments, which keep the keys out of the state.
  required_version = ">= 1.11"

  required_providers {
    aws = { source = "hashicorp/aws", version = "~> 6.46" }
  }
}

data "aws_partition" "current" {}
data "aws_region" "current" {}
data "aws_caller_identity" "current" {}

locals {
  partition = data.aws_partition.current.partition
  region    = data.aws_region.current.region
  account   = data.aws_caller_identity.current.account_id
}

# One group for the functions and the API, so that one query follows a webhook all the way.
resource "aws_cloudwatch_log_group" "logs" {
  name              = "/hookgate/${var.name}"
  retention_in_days = var.log_retention_days
}
