resource "aws_apigatewayv2_domain_name" "domain" {
  count = var.domain_name == "" ? 0 : 1

  domain_name = var.domain_name

  domain_name_configuration {
    certificate_arn = var.certificate_arn
    endpoint_type   = "REGIONAL"
    security_policy = "TLS_1_2"
  }
}

resource "aws_apigatewayv2_api_mapping" "domain" {
  count = length(aws_apigatewayv2_domain_name.domain)

  domain_name = aws_apigatewayv2_domain_name.domain[0].domain_name
  api_id      = aws_apigatewayv2_api.api.id
  stage       = aws_apigatewayv2_stage.default.name
}
