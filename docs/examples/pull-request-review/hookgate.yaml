connections:
  github:
    baseUrl: https://api.github.com
    auth: { bearer: "${GITHUB_TOKEN}" }

webhooks:
  enabled: true
  mappings:
    - name: review
      provider: github
      secret: ${GITHUB_SECRET}
      events: [pull_request.opened, pull_request.ready_for_review, pull_request.synchronize]
      when: "@.pull_request.draft != true"
      action: handler
      handler: review.js
      connections: [github]
      instructions: You review pull requests. Be brief, and name the file for each problem.
      reply: true

models:
  balanced: { provider: anthropic, model: "${MODEL}", apiKey: "${MODEL_KEY}" }
