variable "domain_name" {
  description = "A domain of your own for the API. Set it with certificate_arn."
  type        = string
  default     = ""
  nullable    = false

  validation {
    condition     = can(regex("^([a-z0-9-]+(\\.[a-z0-9-]+)+)?$", var.domain_name))
    error_message = "domain_name must be empty, or a name in lower case such as hooks.example.com."
  }

  validation {
    condition     = (var.domain_name == "") == (var.certificate_arn == "")
    error_message = "Set domain_name and certificate_arn together, or set neither."
  }
}

variable "certificate_arn" {
  description = "An ACM certificate for domain_name, in the provider's region."
  type        = string
  default     = ""
  nullable    = false

  validation {
    condition     = can(regex("^(arn:[a-z-]+:acm:.+)?$", var.certificate_arn))
    error_message = "certificate_arn must be empty, or the ARN of an ACM certificate."
  }
}

variable "subnet_ids" {
  description = "Private subnets for the functions. Set them with security_group_ids."
  type        = list(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for id in var.subnet_ids : can(regex("^subnet-\\w+$", id))])
    error_message = "Each of subnet_ids must be an id such as subnet-0a1b2c3d."
  }

  validation {
    condition     = (length(var.subnet_ids) == 0) == (length(var.security_group_ids) == 0)
    error_message = "Set subnet_ids and security_group_ids together, or set neither."
  }
}

variable "security_group_ids" {
  description = "Security groups for the functions."
  type        = list(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for id in var.security_group_ids : can(regex("^sg-\\w+$", id))])
    error_message = "Each of security_group_ids must be an id such as sg-0a1b2c3d."
  }
}

variable "permissions_boundary" {
  description = "The ARN of a policy to set as the permissions boundary of each role."
  type        = string
  default     = ""
  nullable    = false

  validation {
    condition     = can(regex("^(arn:[a-z-]+:iam::.+)?$", var.permissions_boundary))
    error_message = "permissions_boundary must be empty, or the ARN of an IAM policy."
  }
}

variable "existing_table" {
  description = "The name of a table of hookgate's to use, in place of a new one. Set it with existing_master_key."
  type        = string
  default     = ""
  nullable    = false

  validation {
    condition     = can(regex("^([\\w.-]{3,255})?$", var.existing_table))
    error_message = "existing_table must be empty, or a table's name and not its ARN."
  }

  validation {
    condition     = (var.existing_table == "") == (var.existing_master_key == "")
    error_message = "Set existing_table and existing_master_key together, or set neither."
  }
}

variable "existing_master_key" {
  description = "The whole ARN of the secret that holds that table's master key."
  type        = string
  default     = ""
  nullable    = false

  validation {
    condition     = can(regex("^(arn:[a-z-]+:secretsmanager:.+)?$", var.existing_master_key))
    error_message = "existing_master_key must be empty, or the ARN of a secret."
  }
}

variable "deletion_protection" {
  description = "Whether DynamoDB refuses to delete the module's own table."
  type        = bool
  default     = true
  nullable    = false
}
