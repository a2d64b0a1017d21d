# What outlives a deployment: the table, and the key without which its secrets cannot be read.

variable "name" {
  description = "The table's name, and what the secret's begins with."
  type        = string
}

variable "deletion_protection" {
  description = "Whether DynamoDB refuses to delete the table."
  type        = bool
}

locals {
  indexes = {
    work  = { hash = "work", range = "due" }
    list  = { hash = "list", range = "at" }
    owned = { hash = "owned", range = "at" }
  }
}

resource "aws_dynamodb_table" "table" {
  name                        = var.name
  billing_mode                = "PAY_PER_REQUEST"
  deletion_protection_enabled = var.deletion_protection
  hash_key                    = "pk"
  range_key                   = "sk"

  dynamic "attribute" {
    for_each = toset(flatten(["pk", "sk", [for index in local.indexes : values(index)]]))
    content {
      name = attribute.key
      type = "S"
    }
  }

  dynamic "global_secondary_index" {
    for_each = local.indexes
    iterator = index
    content {
      name            = index.key
      projection_type = "KEYS_ONLY"
      key_schema {
        attribute_name = index.value.hash
        key_type       = "HASH"
      }
      key_schema {
        attribute_name = index.value.range
        key_type       = "RANGE"
      }
    }
  }

  ttl {
    attribute_name = "exp"
    enabled        = true
  }

  point_in_time_recovery {
    enabled = true
  }

  # prevent_destroy lapses when a caller deletes its module block. The key then goes only after the table has gone,
  # so the table's deletion protection keeps both.
  depends_on = [module.master_key]

  lifecycle {
    prevent_destroy = true
  }
}

resource "aws_secretsmanager_secret" "master_key" {
  name_prefix = "${var.name}-master-key-"
  description = "Seals the secrets in hookgate's table. Do not rotate or delete it while the table is in use."

  lifecycle {
    prevent_destroy = true
  }
}

module "master_key" {
  source = "../first_key"

  secret = aws_secretsmanager_secret.master_key.arn
  length = 64
}

output "table" {
  description = "The table."
  value       = aws_dynamodb_table.table
}

output "master_key" {
  description = "The secret's ARN."
  value       = aws_secretsmanager_secret.master_key.arn
}
