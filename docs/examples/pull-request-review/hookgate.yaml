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
      collect: { key: "{repository.full_name}#{pull_request.number}", quietSeconds: 60, use: latest, supersede: true }
      action: agent
      instructions: Read the pull request's diff, and review it. Say what could go wrong, briefly, and name the file for each problem.
      messageTemplate: "{pull_request.title}\n\n{pull_request.body || ''}"
      tools:
        - name: diff
          description: The pull request's diff.
          call:
            connection: github
            method: GET
            path: /repos/{+repository.full_name}/pulls/{pull_request.number}
            headers: { accept: application/vnd.github.diff }
      reply: true

models:
  balanced: { provider: anthropic, model: "${MODEL}", apiKey: "${MODEL_KEY}" }
