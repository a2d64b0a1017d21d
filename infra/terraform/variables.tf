# A table's name needs three characters, and a role's has room for 64.
variable "name" {
  description = "What the names of the resources begin with, and what `hookgate --stack` takes."
  type        = string
  default     = "hookgate"
  nullable    = false

  validation {
    condition     = can(regex("^[A-Za-z][A-Za-z0-9-]{2,38}$", var.name))
    error_message = "name must be 3 to 39 letters, digits and hyphens, and begin with a letter."
  }
}

variable "code_dir" {
  description = "The folder with the four zips. By default it is the module's parent folder, as in a bundle."
  type        = string
  default     = null

  validation {
    condition     = length(fileset(coalesce(var.code_dir, local.bundle_dir), "hookgate-{inbound,agent,delivery,admin}.zip")) == 4
    error_message = "code_dir must hold hookgate-inbound.zip, hookgate-agent.zip, hookgate-delivery.zip and hookgate-admin.zip."
  }
}

variable "architecture" {
  description = "What the zips were built for. A bundle's template.yaml says so; set this only if code_dir has none."
  type        = string
  default     = null

  validation {
    condition     = contains(["arm64", "x86_64"], coalesce(var.architecture, local.bundle_architecture, "unknown"))
    error_message = "Set architecture to arm64 or x86_64, or keep the bundle's template.yaml in code_dir."
  }

  validation {
    condition     = var.architecture == null || local.bundle_architecture == null || var.architecture == local.bundle_architecture
    error_message = "The template.yaml in code_dir says that the zips were built for another architecture."
  }
}

variable "public_url" {
  description = "The base URL that providers see, if a proxy or another front door stands before the functions."
  type        = string
  default     = ""
  nullable    = false

  validation {
    condition     = can(regex("^(https://[^\\s?#]+)?$", var.public_url))
    error_message = "public_url must be empty, or a URL such as https://hooks.example.com."
  }
}

variable "egress_allow" {
  description = "Private address ranges that may be called."
  type        = list(string)
  default     = []
  nullable    = false
}

variable "bedrock_organizations" {
  description = "The organizations that may call Bedrock with the agent's role."
  type        = list(string)
  default     = []
  nullable    = false
}

variable "jwks_url" {
  description = "Where the keys of login tokens are. Set it with jwt_issuer and jwt_audience."
  type        = string
  default     = ""
  nullable    = false

  validation {
    condition     = (var.jwks_url == "") == (var.jwt_issuer == "") && (var.jwks_url == "") == (var.jwt_audience == "")
    error_message = "Set jwks_url, jwt_issuer and jwt_audience together, or set none."
  }
}

variable "jwt_issuer" {
  description = "The issuer that a login token must name."
  type        = string
  default     = ""
  nullable    = false
}

variable "jwt_audience" {
  description = "The audience that a login token must name."
  type        = string
  default     = ""
  nullable    = false
}

variable "long_wait_enabled" {
  description = "Whether there is a public long-wait URL, with a function behind it."
  type        = bool
  default     = true
  nullable    = false
}

variable "alarm_topic" {
  description = "The ARN of an SNS topic that alarms are sent to."
  type        = string
  default     = ""
  nullable    = false

  validation {
    condition     = can(regex("^(arn:[a-z-]+:sns:.+)?$", var.alarm_topic))
    error_message = "alarm_topic must be empty, or the ARN of an SNS topic."
  }
}

variable "log_level" {
  description = "The least severe lines that the functions log."
  type        = string
  default     = "info"
  nullable    = false

  validation {
    condition     = contains(["error", "warn", "info", "debug"], var.log_level)
    error_message = "log_level must be error, warn, info or debug."
  }
}

variable "log_retention_days" {
  description = "How long logs are kept."
  type        = number
  default     = 30
  nullable    = false

  validation {
    condition = contains(
      [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653],
      var.log_retention_days,
    )
    error_message = "log_retention_days must be a period that CloudWatch Logs offers, such as 7, 30, 90 or 365."
  }
}
