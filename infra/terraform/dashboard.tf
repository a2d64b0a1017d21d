locals {
  # A source is a namespace, a dimension and its values. A widget has one line for each metric and value.
  sources = {
    hookgate = { namespace = "hookgate", dimension = "Stack", values = [var.name] }
    api      = { namespace = "AWS/ApiGateway", dimension = "ApiId", values = [aws_apigatewayv2_api.api.id] }
    table    = { namespace = "AWS/DynamoDB", dimension = "TableName", values = [local.table] }
    queues = {
      namespace = "AWS/SQS"
      dimension = "QueueName"
      values    = [for name in ["runs", "deliveries", "slow-deliveries"] : aws_sqs_queue.queue[name].name]
    }
    dead_queues = {
      namespace = "AWS/SQS"
      dimension = "QueueName"
      values    = [for name in ["dead-runs", "dead-deliveries"] : aws_sqs_queue.queue[name].name]
    }
    functions = {
      namespace = "AWS/Lambda"
      dimension = "FunctionName"
      values    = [for function in local.lambda : function.function_name]
    }
  }

  widgets = [
    { title = "Requests", stat = "Sum", show = { hookgate = ["Accepted", "Refused"], api = ["4xx", "5xx"] } },
    { title = "Runs", stat = "Sum", show = { hookgate = ["RunsCompleted", "RunsDelayed", "RunsFailed"] } },
    { title = "Deliveries", stat = "Sum", show = { hookgate = ["Delivered", "AttemptsFailed", "DeliveriesDead"] } },
    { title = "Oldest message, in seconds", stat = "Maximum", show = { queues = ["ApproximateAgeOfOldestMessage"] } },
    { title = "Dead letters", stat = "Maximum", show = { dead_queues = ["ApproximateNumberOfMessagesVisible"] } },
    { title = "Sweeps, and the jobs that they sent again", stat = "Sum", show = { hookgate = ["Sweeps", "Swept"] } },
    { title = "Function errors", stat = "Sum", show = { functions = ["Errors"] } },
    { title = "Throttles", stat = "Sum", show = { functions = ["Throttles"] } },
    { title = "Concurrency", stat = "Maximum", show = { functions = ["ConcurrentExecutions"] } },
    { title = "Model tokens", stat = "Sum", show = { hookgate = ["Tokens"] } },
    { title = "API latency, p99 in milliseconds", stat = "p99", show = { api = ["Latency"] } },
    {
      title = "Table capacity"
      stat  = "Sum"
      show  = { table = ["ConsumedWriteCapacityUnits", "ConsumedReadCapacityUnits", "WriteThrottleEvents"] }
    },
  ]
}

resource "aws_cloudwatch_dashboard" "dashboard" {
  # Dashboards of all regions share one set of names.
  dashboard_name = "${var.name}-${local.region}"
  dashboard_body = jsonencode({
    widgets = [for widget in local.widgets : {
      type   = "metric"
      width  = 8
      height = 6
      properties = {
        title  = widget.title
        region = local.region
        stat   = widget.stat
        period = 60
        metrics = concat([for source, metrics in widget.show : [
          for line in setproduct(metrics, local.sources[source].values) :
          [local.sources[source].namespace, line[0], local.sources[source].dimension, line[1]]
        ]]...)
      }
    }]
  })
}
