channels:
  slack: { botToken: "${SLACK_BOT_TOKEN}" }

webhooks:
  enabled: true
  mappings:
    - name: digest
      provider: github
      secret: ${GITHUB_SECRET}
      events: [issues.opened, issues.closed, pull_request.opened, pull_request.closed, release.published]
      collect: { cron: "0 9 * * *", timezone: Europe/Berlin }
      action: agent
      instructions: These are yesterday's events in our repositories. Sum them up for the team in a few bullet points.
      messageTemplate: "{@event} in {repository.full_name} by {sender.login}: {issue.title || pull_request.title || release.tag_name}"
      tools: []
      deliver: { channel: slack, to: "${DIGEST_CHANNEL}" }

models:
  balanced: { provider: anthropic, model: "${MODEL}", apiKey: "${MODEL_KEY}" }
