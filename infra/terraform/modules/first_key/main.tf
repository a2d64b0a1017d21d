# Gives an empty secret a random value, which no plan or state holds.

variable "secret" {
  description = "The secret's ARN."
  type        = string
}

variable "length" {
  description = "How many letters and digits the value has."
  type        = number
}

ephemeral "aws_secretsmanager_random_password" "key" {
  password_length     = var.length
  exclude_punctuation = true
}

resource "aws_secretsmanager_secret_version" "first" {
  secret_id                = var.secret
  secret_string_wo         = ephemeral.aws_secretsmanager_random_password.key.random_password
  secret_string_wo_version = 1
  # Never add AWSCURRENT. AWS gives it to a secret's first version unasked, and to no later one that names a stage.
  # So even if this resource is made again, it cannot displace the key in use.
  version_stages = ["GENERATED"]

  lifecycle {
    ignore_changes = [version_stages]
  }
}
