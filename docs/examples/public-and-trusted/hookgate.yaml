agent:
  mcpServers:
    - { name: ops, url: "${OPS_URL}", headers: { Authorization: "Bearer ${OPS_TOKEN}" }, tools: [status, restart] }
connections:
  github: { baseUrl: "https://api.github.com", auth: { bearer: "${GITHUB_TOKEN}" } }
channels:
  slack: { botToken: "${SLACK_BOT_TOKEN}" }

webhooks:
  enabled: true
  mappings:
    # Anyone can open an issue, so this agent only reads.
    - name: issues
      provider: github
      secret: ${GITHUB_SECRET}
      events: [issues.opened]
      action: agent
      instructions: Look up the status of the service that this issue is about, and tell its author in two sentences.
      messageTemplate: "{issue.title}\n\n{issue.body || ''}"
      tools: [ops.status]
      reply: true

    # Only your own systems have this token. They name the service, and a person has the last word.
    - name: oncall
      token: ${ONCALL_TOKEN}
      action: agent
      instructions: Look at the service's status, and restart it if that would help.
      tools: [ops.status, { name: ops.restart, pin: { service: "{service}" }, maxCalls: 1, requireApproval: true }]
      approvals: { channel: slack, to: "${OPS_CHANNEL}", approvers: ["${OPS_APPROVER}"] }

    # Takes the clicks on Approve and Decline, and nothing else.
    - { name: slack, provider: slack, secret: "${SLACK_SIGNING_SECRET}", events: [] }

models:
  balanced: { provider: anthropic, model: "${MODEL}", apiKey: "${MODEL_KEY}" }
