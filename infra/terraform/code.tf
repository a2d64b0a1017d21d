locals {
  bundle_dir = "${path.module}/.."
  code_dir   = coalesce(var.code_dir, local.bundle_dir)
  zips       = { for binary in ["inbound", "agent", "delivery", "admin"] : binary => "${local.code_dir}/hookgate-${binary}.zip" }

  # Lambda takes a zip of any architecture, and fails only when it is called. A bundle's template names the right one.
  bundle_architecture = try(yamldecode(file("${local.code_dir}/template.yaml")).Parameters.Architecture.Default, null)
  architecture        = coalesce(var.architecture, local.bundle_architecture)
}
