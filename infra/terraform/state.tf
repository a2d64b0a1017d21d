# Terraform refuses to destroy these. `terraform state rm module.state` lets go of them, and leaves them in AWS.
module "state" {
  source = "./modules/state"
  count  = var.existing_table == "" ? 1 : 0

  name                = var.name
  deletion_protection = var.deletion_protection
}

locals {
  table      = coalesce(one(module.state[*].table.name), var.existing_table)
  master_key = coalesce(one(module.state[*].master_key), var.existing_master_key)
}

resource "aws_secretsmanager_secret" "admin_key" {
  # A deleted secret keeps its name for 30 days, which would block the next deploy.
  name_prefix = "${var.name}-admin-key-"
  description = "The operator's key to hookgate's API and console."
}

module "admin_key" {
  source = "./modules/first_key"

  secret = aws_secretsmanager_secret.admin_key.arn
  length = 48
}
