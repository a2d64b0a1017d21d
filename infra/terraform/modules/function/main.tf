# One Lambda function. It is a module because the inbound function needs the long-wait function's URL,
# and the instances of one resource cannot depend on each other.

variable "function" {
  description = "What sets this function apart. A concurrency of 0 reserves none."
  type = object({
    name        = string
    description = string
    zip         = string
    role        = string
    memory      = number
    timeout     = number
    concurrency = optional(number, 0)
    environment = map(string)
  })
}

variable "common" {
  description = "What all functions share."
  type = object({
    architecture       = string
    log_group          = string
    subnet_ids         = list(string)
    security_group_ids = list(string)
    environment        = map(string)
  })
}

resource "aws_lambda_function" "function" {
  function_name                  = var.function.name
  description                    = var.function.description
  filename                       = var.function.zip
  source_code_hash               = filebase64sha256(var.function.zip)
  role                           = var.function.role
  runtime                        = "provided.al2023"
  handler                        = "bootstrap"
  architectures                  = [var.common.architecture]
  memory_size                    = var.function.memory
  timeout                        = var.function.timeout
  reserved_concurrent_executions = var.function.concurrency == 0 ? -1 : var.function.concurrency

  environment {
    variables = merge(var.common.environment, var.function.environment)
  }

  logging_config {
    log_group = var.common.log_group
    # The lines are JSON already. Lambda's own JSON format would wrap the embedded metrics.
    log_format = "Text"
  }

  dynamic "vpc_config" {
    for_each = length(var.common.subnet_ids) > 0 ? [var.common] : []
    content {
      subnet_ids         = vpc_config.value.subnet_ids
      security_group_ids = vpc_config.value.security_group_ids
    }
  }
}

output "lambda" {
  description = "The function."
  value       = aws_lambda_function.function
}
