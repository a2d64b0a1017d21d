locals {
  alarm_defaults = { statistic = "Sum", comparison = "GreaterThanThreshold", threshold = 0, periods = 1, missing = "notBreaching" }

  dead_letter_alarms = {
    for queue, description in {
      dead-deliveries = "A delivery has used all its attempts. Fix its receiver, then redrive the queue."
      dead-runs       = "The agent function could not take a message. Look for errors in the logs."
      } : queue => {
      description = description
      metric      = ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", aws_sqs_queue.queue[queue].name]
      statistic   = "Maximum"
    }
  }

  backlog_alarms = {
    for queue, description in {
      runs            = "A run has been queued for half an hour. Raise run_concurrency."
      deliveries      = "A delivery has been queued for half an hour. Raise delivery_concurrency."
      slow-deliveries = "A delivery to a slow receiver has been queued for half an hour. Raise slow_delivery_concurrency."
      } : "old-${queue}" => {
      description = description
      metric      = ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", aws_sqs_queue.queue[queue].name]
      statistic   = "Maximum"
      threshold   = 1800
    }
  }

  error_alarms = {
    for name, function in local.lambda : "${name}-errors" => {
      description = "The ${name} function crashed, timed out or failed to start."
      metric      = ["AWS/Lambda", "Errors", "FunctionName", function.function_name]
    }
  }

  alarms = merge(local.dead_letter_alarms, local.backlog_alarms, local.error_alarms, {
    no-sweep = {
      description = "No sweep has finished for ten minutes, so lost messages are not sent again. Run `hookgate doctor`."
      metric      = ["hookgate", "Sweeps", "Stack", var.name]
      comparison  = "LessThanThreshold"
      threshold   = 1
      periods     = 2
      # A sweep that never starts writes nothing.
      missing = "breaching"
    }
    server-errors = {
      description = "The API has answered with 5xx for ten minutes. The access log names the routes."
      metric      = ["AWS/ApiGateway", "5xx", "ApiId", aws_apigatewayv2_api.api.id]
      periods     = 2
    }
    inbound-throttles = {
      description = "Lambda is turning webhooks away. Raise the account's concurrency quota, or lower the other caps."
      metric      = ["AWS/Lambda", "Throttles", "FunctionName", local.lambda["inbound"].function_name]
    }
  })
}

resource "aws_cloudwatch_metric_alarm" "alarm" {
  for_each = { for name, alarm in local.alarms : name => merge(local.alarm_defaults, alarm) }

  alarm_name          = "${var.name}-${each.key}"
  alarm_description   = each.value.description
  namespace           = each.value.metric[0]
  metric_name         = each.value.metric[1]
  dimensions          = { (each.value.metric[2]) = each.value.metric[3] }
  statistic           = each.value.statistic
  period              = 300
  comparison_operator = each.value.comparison
  threshold           = each.value.threshold
  evaluation_periods  = each.value.periods
  treat_missing_data  = each.value.missing
  alarm_actions       = compact([var.alarm_topic])
}
