channels:
  slack: { botToken: "${SLACK_BOT_TOKEN}" }

webhooks:
  enabled: true
  mappings:
    - name: slack
      provider: slack
      secret: ${SLACK_SIGNING_SECRET}
      events: [app_mention, message]
      # Mentions in channels, and direct messages. Edits and joins have a subtype, and other bots a bot_id.
      when: "(@.event.type == 'app_mention' || @.event.channel_type == 'im') && !@.event.subtype && !@.event.bot_id"
      action: agent
      instructions: You are a helpful colleague in Slack. Answer the question in the message, briefly.
      messageTemplate: "{event.user}: {event.text}"
      reply: true

agent:
  # Questions belong in the thread, where the person is.
  askUser: false

models:
  balanced: { provider: anthropic, model: "${MODEL}", apiKey: "${MODEL_KEY}" }
