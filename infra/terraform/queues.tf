locals {
  queues = {
    # Lambda demands a visibility of at least the function's timeout. The worker shortens it on receipt, and heartbeats.
    # A message whose chat is busy comes back at most 15 s later, and must outlast a run of 840 s.
    runs = { fifo = true, dead = false, visibility = 900, redrive = { to = "dead-runs", after = 100 } }
    # These count a worker's own failures. Each attempt at a receiver is a new message.
    deliveries      = { fifo = false, dead = false, visibility = 180, redrive = { to = "dead-deliveries", after = 10 } }
    slow-deliveries = { fifo = false, dead = false, visibility = 180, redrive = { to = "dead-deliveries", after = 10 } }
    dead-runs       = { fifo = true, dead = true, visibility = 30 }
    dead-deliveries = { fifo = false, dead = true, visibility = 30 }
  }
}

resource "aws_sqs_queue" "queue" {
  for_each = local.queues

  name                       = "${var.name}-${each.key}${each.value.fifo ? ".fifo" : ""}"
  fifo_queue                 = each.value.fifo
  deduplication_scope        = each.key == "runs" ? "messageGroup" : null
  fifo_throughput_limit      = each.key == "runs" ? "perMessageGroupId" : null
  visibility_timeout_seconds = each.value.visibility
  message_retention_seconds  = (each.value.dead ? 14 : 4) * 86400
  sqs_managed_sse_enabled    = true
  # SQS's own default. The provider's is a quarter of it.
  max_message_size = 1048576
}

resource "aws_sqs_queue_redrive_policy" "redrive" {
  for_each = { for name, queue in local.queues : name => queue.redrive if !queue.dead }

  queue_url      = aws_sqs_queue.queue[each.key].url
  redrive_policy = jsonencode({ deadLetterTargetArn = aws_sqs_queue.queue[each.value.to].arn, maxReceiveCount = each.value.after })
}
