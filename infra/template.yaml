# The whole of hookgate on AWS. docs/deploy.md explains how to deploy it.
# Intrinsics are in their long form, so that any YAML parser can read this file.
AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: hookgate, a serverless webhook gateway for AI agents

Parameters:
  Architecture:
    Description: What the functions were built for.
    Type: String
    Default: arm64
    AllowedValues: [arm64, x86_64]
  PublicUrl:
    Description: The base URL that providers see, if a domain of your own stands in front of the API.
    Type: String
    Default: ""
    AllowedPattern: ^(https://[^\s?#]+)?$
    ConstraintDescription: must be empty, or a URL such as https://hooks.example.com
  EgressAllow:
    Description: Private address ranges that may be called, separated by commas.
    Type: String
    Default: ""
  BedrockOrganizations:
    Description: The organizations that may call Bedrock with the stack's role, separated by commas.
    Type: String
    Default: ""
  JwksUrl:
    Description: Where the keys of login tokens are. Set it with JwtIssuer and JwtAudience.
    Type: String
    Default: ""
  JwtIssuer:
    Description: The issuer that a login token must name.
    Type: String
    Default: ""
  JwtAudience:
    Description: The audience that a login token must name.
    Type: String
    Default: ""
  RequestsPerSecond:
    Description: What each route of the API takes before it answers 429.
    Type: Number
    Default: 1000
    MinValue: 1
  # A new account may run only ten functions at once. These two defaults leave room for requests there.
  RunConcurrency:
    Description: The most queued runs that execute at once.
    Type: Number
    Default: 5
    MinValue: 2
    MaxValue: 1000
  DeliveryConcurrency:
    Description: The most batches of ten delivery jobs that execute at once.
    Type: Number
    Default: 3
    MinValue: 2
    MaxValue: 1000
  LongWaitConcurrency:
    Description: >-
      The most callers that wait at the long-wait URL at once, or 0 for no cap.
      A cap reserves concurrency, which Lambda refuses in an account with a low quota.
    Type: Number
    Default: 0
    MinValue: 0
  AlarmTopic:
    Description: The ARN of an SNS topic that alarms are sent to.
    Type: String
    Default: ""
    AllowedPattern: ^(arn:[a-z-]+:sns:.+)?$
    ConstraintDescription: must be empty, or the ARN of an SNS topic
  LogLevel:
    Description: The least severe lines that the functions log.
    Type: String
    Default: info
    AllowedValues: [error, warn, info, debug]
  LogRetentionDays:
    Description: How long logs are kept.
    Type: Number
    Default: 30
    AllowedValues: [1, 3, 5, 7, 14, 30, 60, 90, 120, 150, 180, 365, 400, 545, 731, 1096, 1827, 2192, 2557, 2922, 3288, 3653]

Rules:
  LoginIsWhole:
    Assertions:
      - AssertDescription: Set JwksUrl, JwtIssuer and JwtAudience together, or set none.
        Assert:
          Fn::Or:
            - Fn::And:
                - Fn::Equals: [{Ref: JwksUrl}, ""]
                - Fn::Equals: [{Ref: JwtIssuer}, ""]
                - Fn::Equals: [{Ref: JwtAudience}, ""]
            - Fn::And:
                - Fn::Not: [{"Fn::Equals": [{Ref: JwksUrl}, ""]}]
                - Fn::Not: [{"Fn::Equals": [{Ref: JwtIssuer}, ""]}]
                - Fn::Not: [{"Fn::Equals": [{Ref: JwtAudience}, ""]}]

Conditions:
  HasAlarmTopic: {"Fn::Not": [{"Fn::Equals": [{Ref: AlarmTopic}, ""]}]}
  HasBedrock: {"Fn::Not": [{"Fn::Equals": [{Ref: BedrockOrganizations}, ""]}]}
  HasLongWaitCap: {"Fn::Not": [{"Fn::Equals": [{Ref: LongWaitConcurrency}, "0"]}]}

Globals:
  Function:
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures: [{Ref: Architecture}]
    # The lines are JSON already. Lambda's own JSON format would wrap the embedded metrics.
    LoggingConfig: {LogGroup: {Ref: Logs}, LogFormat: Text}
    Environment:
      Variables:
        HOOKGATE_STACK: {Ref: "AWS::StackName"}
        HOOKGATE_TABLE: {Ref: Table}
        HOOKGATE_MASTER_KEY_SECRET: {Ref: MasterKey}
        HOOKGATE_RUNS_QUEUE: {Ref: RunsQueue}
        HOOKGATE_DELIVERIES_QUEUE: {Ref: DeliveriesQueue}
        HOOKGATE_EGRESS_ALLOW: {Ref: EgressAllow}
        HOOKGATE_BEDROCK_ORGANIZATIONS: {Ref: BedrockOrganizations}
        HOOKGATE_LOG: {Ref: LogLevel}

Resources:
  # ---- State

  # A test holds the keys and indexes equal to those in shared/src/store/table.rs.
  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      BillingMode: PAY_PER_REQUEST
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: work, AttributeType: S}
        - {AttributeName: due, AttributeType: S}
        - {AttributeName: list, AttributeType: S}
        - {AttributeName: owned, AttributeType: S}
        - {AttributeName: at, AttributeType: S}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      GlobalSecondaryIndexes:
        - IndexName: work
          KeySchema: [{AttributeName: work, KeyType: HASH}, {AttributeName: due, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: list
          KeySchema: [{AttributeName: list, KeyType: HASH}, {AttributeName: at, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        - IndexName: owned
          KeySchema: [{AttributeName: owned, KeyType: HASH}, {AttributeName: at, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
      TimeToLiveSpecification: {AttributeName: exp, Enabled: true}
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}

  # The table's secrets cannot be read without this key, so the two are retained together.
  # Never edit GenerateSecretString: CloudFormation would generate another key.
  MasterKey:
    Type: AWS::SecretsManager::Secret
    DeletionPolicy: RetainExceptOnCreate
    UpdateReplacePolicy: Retain
    Properties:
      Description: Seals the secrets in hookgate's table. Do not rotate or delete it while the table is in use.
      GenerateSecretString: {PasswordLength: 64, ExcludePunctuation: true}

  AdminKey:
    Type: AWS::SecretsManager::Secret
    Properties:
      Description: The operator's key to hookgate's API and console.
      GenerateSecretString: {PasswordLength: 48, ExcludePunctuation: true}

  # One group for the functions and the API, so that one query follows a webhook all the way.
  Logs:
    Type: AWS::Logs::LogGroup
    Properties:
      LogGroupName: {"Fn::Sub": "/hookgate/${AWS::StackName}"}
      RetentionInDays: {Ref: LogRetentionDays}

  # ---- Queues

  RunsQueue:
    Type: AWS::SQS::Queue
    Properties:
      FifoQueue: true
      DeduplicationScope: messageGroup
      FifoThroughputLimit: perMessageGroupId
      SqsManagedSseEnabled: true
      # Lambda demands at least the function's timeout. The worker shortens it on receipt, and heartbeats.
      VisibilityTimeout: 900
      RedrivePolicy:
        deadLetterTargetArn: {"Fn::GetAtt": [DeadRunsQueue, Arn]}
        # A message whose chat is busy comes back at most 15 s later, and must outlast a run of 840 s.
        maxReceiveCount: 100

  DeadRunsQueue:
    Type: AWS::SQS::Queue
    Properties:
      FifoQueue: true
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  DeliveriesQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      VisibilityTimeout: 180
      RedrivePolicy:
        deadLetterTargetArn: {"Fn::GetAtt": [DeadDeliveriesQueue, Arn]}
        # This counts a worker's own failures. Each attempt at a receiver is a new message.
        maxReceiveCount: 10

  DeadDeliveriesQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  # ---- Functions

  Inbound:
    Type: AWS::Serverless::Function
    Properties:
      FunctionName: {"Fn::Sub": "${AWS::StackName}-inbound"}
      Description: Verifies, stores and answers webhooks
      CodeUri: ../target/lambda/hookgate-inbound
      Role: {"Fn::GetAtt": [InboundRole, Arn]}
      MemorySize: 256
      Timeout: 30
      Environment:
        Variables:
          HOOKGATE_AGENT_FUNCTION: {Ref: Agent}
          HOOKGATE_PUBLIC_URL: {Ref: PublicUrl}
          # API Gateway hangs up at 30 s.
          HOOKGATE_LONGEST_WAIT_SECONDS: "28"
          HOOKGATE_LONG_WAIT_URL: {"Fn::GetAtt": [LongWaitUrl, FunctionUrl]}

  LongWait:
    Type: AWS::Serverless::Function
    Properties:
      FunctionName: {"Fn::Sub": "${AWS::StackName}-long-wait"}
      Description: The inbound function again, for callers that wait longer than API Gateway allows
      CodeUri: ../target/lambda/hookgate-inbound
      Role: {"Fn::GetAtt": [InboundRole, Arn]}
      MemorySize: 256
      # The longest run takes 840 s.
      Timeout: 870
      ReservedConcurrentExecutions: {"Fn::If": [HasLongWaitCap, {Ref: LongWaitConcurrency}, {Ref: "AWS::NoValue"}]}
      # Each hook checks its own token or signature.
      FunctionUrlConfig: {AuthType: NONE}
      Environment:
        Variables:
          HOOKGATE_AGENT_FUNCTION: {Ref: Agent}

  Admin:
    Type: AWS::Serverless::Function
    Properties:
      FunctionName: {"Fn::Sub": "${AWS::StackName}-admin"}
      Description: The management API and the console
      CodeUri: ../target/lambda/hookgate-admin
      Role: {"Fn::GetAtt": [AdminRole, Arn]}
      MemorySize: 512
      Timeout: 30
      Environment:
        Variables:
          HOOKGATE_ADMIN_KEY_SECRET: {Ref: AdminKey}
          HOOKGATE_AGENT_FUNCTION: {Ref: Agent}
          HOOKGATE_PUBLIC_URL: {Ref: PublicUrl}
          HOOKGATE_LONGEST_WAIT_SECONDS: "28"
          HOOKGATE_JWKS_URL: {Ref: JwksUrl}
          HOOKGATE_JWT_ISSUER: {Ref: JwtIssuer}
          HOOKGATE_JWT_AUDIENCE: {Ref: JwtAudience}

  Agent:
    Type: AWS::Serverless::Function
    Properties:
      FunctionName: {"Fn::Sub": "${AWS::StackName}-agent"}
      Description: Executes stored runs
      CodeUri: ../target/lambda/hookgate-agent
      Role: {"Fn::GetAtt": [AgentRole, Arn]}
      MemorySize: 512
      Timeout: 900
      # A run that a person answers many times is a long chain of messages, which Lambda would cut at 16.
      RecursiveLoop: Allow
      Events:
        Runs:
          Type: SQS
          Properties:
            Queue: {"Fn::GetAtt": [RunsQueue, Arn]}
            BatchSize: 1
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: {Ref: RunConcurrency}}

  Delivery:
    Type: AWS::Serverless::Function
    Properties:
      FunctionName: {"Fn::Sub": "${AWS::StackName}-delivery"}
      Description: Fans out, signs, sends and retries; keeps the time, and sweeps for overdue work
      CodeUri: ../target/lambda/hookgate-delivery
      Role: {"Fn::GetAtt": [DeliveryRole, Arn]}
      MemorySize: 512
      # The jobs of a batch run side by side, and one takes up to about 100 s.
      Timeout: 150
      # Each retry is a message from this function to itself. The code bounds them; Lambda would stop at 16.
      RecursiveLoop: Allow
      # A sweep that fails is not worth repeating, since the next is a minute away.
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 60}
      Environment:
        Variables:
          HOOKGATE_DEAD_DELIVERIES_QUEUE: {Ref: DeadDeliveriesQueue}
      Events:
        Deliveries:
          Type: SQS
          Properties:
            Queue: {"Fn::GetAtt": [DeliveriesQueue, Arn]}
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: {Ref: DeliveryConcurrency}}
        Sweep:
          Type: Schedule
          Properties:
            Schedule: rate(1 minute)

  # ---- Roles. tests/stack holds each equal to the calls that its function makes.

  InboundRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: "sts:AssumeRole"}]
      Policies:
        - PolicyName: inbound
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - dynamodb:DeleteItem
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:Query
                  - dynamodb:UpdateItem
                Resource: {"Fn::GetAtt": [Table, Arn]}
              - Effect: Allow
                Action: sqs:SendMessage
                Resource:
                  - Fn::GetAtt: [RunsQueue, Arn]
                  - Fn::GetAtt: [DeliveriesQueue, Arn]
              - Effect: Allow
                Action: lambda:InvokeFunction
                Resource: {"Fn::GetAtt": [Agent, Arn]}
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: {"Fn::GetAtt": [MasterKey, Id]}
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: {"Fn::GetAtt": [Logs, Arn]}

  AdminRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: "sts:AssumeRole"}]
      Policies:
        - PolicyName: admin
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:ConditionCheckItem
                  - dynamodb:DeleteItem
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:Query
                  - dynamodb:UpdateItem
                Resource: {"Fn::GetAtt": [Table, Arn]}
              - Effect: Allow
                Action: dynamodb:Query
                Resource:
                  - Fn::Sub: ${Table.Arn}/index/list
                  - Fn::Sub: ${Table.Arn}/index/owned
              - Effect: Allow
                Action: sqs:SendMessage
                Resource:
                  - Fn::GetAtt: [RunsQueue, Arn]
                  - Fn::GetAtt: [DeliveriesQueue, Arn]
              - Effect: Allow
                Action: lambda:InvokeFunction
                Resource: {"Fn::GetAtt": [Agent, Arn]}
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: [{"Fn::GetAtt": [MasterKey, Id]}, {"Fn::GetAtt": [AdminKey, Id]}]
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: {"Fn::GetAtt": [Logs, Arn]}

  AgentRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: "sts:AssumeRole"}]
      Policies:
        - PolicyName: agent
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:ConditionCheckItem
                  - dynamodb:DeleteItem
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:Query
                  - dynamodb:UpdateItem
                Resource: {"Fn::GetAtt": [Table, Arn]}
              - Effect: Allow
                Action: dynamodb:Query
                Resource:
                  - Fn::Sub: ${Table.Arn}/index/owned
              - Effect: Allow
                Action: sqs:SendMessage
                Resource:
                  - Fn::GetAtt: [RunsQueue, Arn]
                  - Fn::GetAtt: [DeliveriesQueue, Arn]
              - Effect: Allow
                Action: ["sqs:ChangeMessageVisibility", "sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ReceiveMessage"]
                Resource: {"Fn::GetAtt": [RunsQueue, Arn]}
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: {"Fn::GetAtt": [MasterKey, Id]}
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: {"Fn::GetAtt": [Logs, Arn]}
              - Fn::If:
                  - HasBedrock
                  - Effect: Allow
                    Action: bedrock:CallWithBearerToken
                    Resource: "*"
                  - Ref: AWS::NoValue
              - Fn::If:
                  - HasBedrock
                  - Effect: Allow
                    Action: ["bedrock:InvokeModel", "bedrock:InvokeModelWithResponseStream"]
                    Resource:
                      # An inference profile passes a call on to other regions.
                      - Fn::Sub: arn:${AWS::Partition}:bedrock:*::foundation-model/*
                      - Fn::Sub: arn:${AWS::Partition}:bedrock:${AWS::Region}:${AWS::AccountId}:inference-profile/*
                      - Fn::Sub: arn:${AWS::Partition}:bedrock:${AWS::Region}:${AWS::AccountId}:application-inference-profile/*
                  - Ref: AWS::NoValue

  DeliveryRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: lambda.amazonaws.com}, Action: "sts:AssumeRole"}]
      Policies:
        - PolicyName: delivery
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action:
                  - dynamodb:BatchGetItem
                  - dynamodb:DeleteItem
                  - dynamodb:GetItem
                  - dynamodb:PutItem
                  - dynamodb:Query
                  - dynamodb:UpdateItem
                Resource: {"Fn::GetAtt": [Table, Arn]}
              - Effect: Allow
                Action: dynamodb:Query
                Resource:
                  - Fn::Sub: ${Table.Arn}/index/list
                  - Fn::Sub: ${Table.Arn}/index/work
              - Effect: Allow
                Action: sqs:SendMessage
                Resource:
                  - Fn::GetAtt: [RunsQueue, Arn]
                  - Fn::GetAtt: [DeliveriesQueue, Arn]
                  - Fn::GetAtt: [DeadDeliveriesQueue, Arn]
              - Effect: Allow
                Action: ["sqs:ChangeMessageVisibility", "sqs:DeleteMessage", "sqs:GetQueueAttributes", "sqs:ReceiveMessage"]
                Resource: {"Fn::GetAtt": [DeliveriesQueue, Arn]}
              - Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: {"Fn::GetAtt": [MasterKey, Id]}
              - Effect: Allow
                Action: ["logs:CreateLogStream", "logs:PutLogEvents"]
                Resource: {"Fn::GetAtt": [Logs, Arn]}

  # ---- The API

  Api:
    Type: AWS::ApiGatewayV2::Api
    Properties:
      Name: {Ref: "AWS::StackName"}
      ProtocolType: HTTP

  Stage:
    Type: AWS::ApiGatewayV2::Stage
    Properties:
      ApiId: {Ref: Api}
      StageName: $default
      AutoDeploy: true
      DefaultRouteSettings:
        ThrottlingRateLimit: {Ref: RequestsPerSecond}
        ThrottlingBurstLimit: {Ref: RequestsPerSecond}
      # The only trace of a request that was throttled or matched no route. Queries may hold tokens, and are left out.
      AccessLogSettings:
        DestinationArn: {"Fn::GetAtt": [Logs, Arn]}
        Format: >-
          {"request_id":"$context.requestId","method":"$context.httpMethod","path":"$context.path",
          "status":"$context.status","ip":"$context.identity.sourceIp","error":"$context.integrationErrorMessage"}

  InboundIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: {Ref: Api}
      IntegrationType: AWS_PROXY
      IntegrationUri: {"Fn::GetAtt": [Inbound, Arn]}
      PayloadFormatVersion: "2.0"

  InboundPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: {Ref: Inbound}
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: {"Fn::Sub": "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*"}

  HooksRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: {Ref: Api}
      RouteKey: ANY /api/hooks/{proxy+}
      Target: {"Fn::Sub": "integrations/${InboundIntegration}"}

  OrganizationHooksRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: {Ref: Api}
      RouteKey: ANY /o/{org}/api/hooks/{proxy+}
      Target: {"Fn::Sub": "integrations/${InboundIntegration}"}

  AutomationsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: {Ref: Api}
      RouteKey: ANY /_centraid-hook/{proxy+}
      Target: {"Fn::Sub": "integrations/${InboundIntegration}"}

  HealthRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: {Ref: Api}
      RouteKey: ANY /healthz
      Target: {"Fn::Sub": "integrations/${InboundIntegration}"}

  AdminIntegration:
    Type: AWS::ApiGatewayV2::Integration
    Properties:
      ApiId: {Ref: Api}
      IntegrationType: AWS_PROXY
      IntegrationUri: {"Fn::GetAtt": [Admin, Arn]}
      PayloadFormatVersion: "2.0"

  AdminPermission:
    Type: AWS::Lambda::Permission
    Properties:
      FunctionName: {Ref: Admin}
      Action: lambda:InvokeFunction
      Principal: apigateway.amazonaws.com
      SourceArn: {"Fn::Sub": "arn:${AWS::Partition}:execute-api:${AWS::Region}:${AWS::AccountId}:${Api}/*"}

  ManagementRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: {Ref: Api}
      RouteKey: ANY /api/v1/{proxy+}
      Target: {"Fn::Sub": "integrations/${AdminIntegration}"}

  OpenApiRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: {Ref: Api}
      RouteKey: ANY /openapi.json
      Target: {"Fn::Sub": "integrations/${AdminIntegration}"}

  ConsoleRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: {Ref: Api}
      RouteKey: ANY /console
      Target: {"Fn::Sub": "integrations/${AdminIntegration}"}

  ConsoleAssetsRoute:
    Type: AWS::ApiGatewayV2::Route
    Properties:
      ApiId: {Ref: Api}
      RouteKey: ANY /console/{proxy+}
      Target: {"Fn::Sub": "integrations/${AdminIntegration}"}

  # ---- Alarms and the dashboard

  DeadDeliveriesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A delivery has used all its attempts. Fix its receiver, then redrive the queue.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: {"Fn::GetAtt": [DeadDeliveriesQueue, QueueName]}}]
      Statistic: Maximum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  DeadRunsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The agent function could not take a message. Look for errors in the logs.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: {"Fn::GetAtt": [DeadRunsQueue, QueueName]}}]
      Statistic: Maximum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  OldDeliveriesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A delivery has been queued for half an hour. Raise DeliveryConcurrency.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: {"Fn::GetAtt": [DeliveriesQueue, QueueName]}}]
      Statistic: Maximum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 1800
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  OldRunsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A run has been queued for half an hour. Raise RunConcurrency.
      Namespace: AWS/SQS
      MetricName: ApproximateAgeOfOldestMessage
      Dimensions: [{Name: QueueName, Value: {"Fn::GetAtt": [RunsQueue, QueueName]}}]
      Statistic: Maximum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 1800
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  ServerErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API has answered with 5xx for ten minutes. The access log names the routes.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: {Ref: Api}}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 2
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  InboundErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The inbound function crashed, timed out or failed to start.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: {Ref: Inbound}}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  LongWaitErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The long-wait function crashed, timed out or failed to start.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: {Ref: LongWait}}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  AdminErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The admin function crashed, timed out or failed to start.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: {Ref: Admin}}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  AgentErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The agent function crashed, timed out or failed to start.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: {Ref: Agent}}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  DeliveryErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The delivery function crashed, timed out or failed to start.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: {Ref: Delivery}}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  InboundThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: Lambda is turning webhooks away. Raise the account's concurrency quota, or lower the other caps.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Dimensions: [{Name: FunctionName, Value: {Ref: Inbound}}]
      Statistic: Sum
      Period: 300
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      EvaluationPeriods: 1
      TreatMissingData: notBreaching
      AlarmActions: {"Fn::If": [HasAlarmTopic, [{Ref: AlarmTopic}], []]}

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      # Dashboards of all regions share one set of names.
      DashboardName: {"Fn::Sub": "${AWS::StackName}-${AWS::Region}"}
      DashboardBody:
        Fn::Sub: |
          {"widgets": [
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Requests", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
                ["hookgate", "Accepted", "Stack", "${AWS::StackName}"],
                ["hookgate", "Refused", "Stack", "${AWS::StackName}"],
                ["AWS/ApiGateway", "4xx", "ApiId", "${Api}"],
                ["AWS/ApiGateway", "5xx", "ApiId", "${Api}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Runs", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
                ["hookgate", "RunsCompleted", "Stack", "${AWS::StackName}"],
                ["hookgate", "RunsDelayed", "Stack", "${AWS::StackName}"],
                ["hookgate", "RunsFailed", "Stack", "${AWS::StackName}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Deliveries", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
                ["hookgate", "Delivered", "Stack", "${AWS::StackName}"],
                ["hookgate", "AttemptsFailed", "Stack", "${AWS::StackName}"],
                ["hookgate", "DeliveriesDead", "Stack", "${AWS::StackName}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Oldest message, in seconds", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
                ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${RunsQueue.QueueName}"],
                ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${DeliveriesQueue.QueueName}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Dead letters", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
                ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${DeadRunsQueue.QueueName}"],
                ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${DeadDeliveriesQueue.QueueName}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Re-sent by the sweep", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
                ["hookgate", "Swept", "Stack", "${AWS::StackName}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Function errors", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
                ["AWS/Lambda", "Errors", "FunctionName", "${Inbound}"],
                ["AWS/Lambda", "Errors", "FunctionName", "${LongWait}"],
                ["AWS/Lambda", "Errors", "FunctionName", "${Admin}"],
                ["AWS/Lambda", "Errors", "FunctionName", "${Agent}"],
                ["AWS/Lambda", "Errors", "FunctionName", "${Delivery}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Throttles", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
                ["AWS/Lambda", "Throttles", "FunctionName", "${Inbound}"],
                ["AWS/Lambda", "Throttles", "FunctionName", "${LongWait}"],
                ["AWS/Lambda", "Throttles", "FunctionName", "${Admin}"],
                ["AWS/Lambda", "Throttles", "FunctionName", "${Agent}"],
                ["AWS/Lambda", "Throttles", "FunctionName", "${Delivery}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Concurrency", "region": "${AWS::Region}", "stat": "Maximum", "period": 60, "metrics": [
                ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${Inbound}"],
                ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${LongWait}"],
                ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${Admin}"],
                ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${Agent}"],
                ["AWS/Lambda", "ConcurrentExecutions", "FunctionName", "${Delivery}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Model tokens", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
                ["hookgate", "Tokens", "Stack", "${AWS::StackName}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "API latency, p99 in milliseconds", "region": "${AWS::Region}", "stat": "p99", "period": 60, "metrics": [
                ["AWS/ApiGateway", "Latency", "ApiId", "${Api}"]]}},
            {"type": "metric", "width": 8, "height": 6, "properties": {
              "title": "Table capacity", "region": "${AWS::Region}", "stat": "Sum", "period": 60, "metrics": [
                ["AWS/DynamoDB", "ConsumedWriteCapacityUnits", "TableName", "${Table}"],
                ["AWS/DynamoDB", "ConsumedReadCapacityUnits", "TableName", "${Table}"],
                ["AWS/DynamoDB", "WriteThrottleEvents", "TableName", "${Table}"]]}}
          ]}

Outputs:
  ApiUrl:
    Description: The base URL of the hooks and the API, and the CLI's HOOKGATE_URL.
    Value: {"Fn::GetAtt": [Api, ApiEndpoint]}
  ConsoleUrl:
    Description: The console.
    Value: {"Fn::Sub": "${Api.ApiEndpoint}/console"}
  LongWaitUrl:
    Description: The base URL of the hooks for callers that wait longer than 28 seconds.
    Value: {"Fn::GetAtt": [LongWaitUrl, FunctionUrl]}
  ApiId:
    Description: The HTTP API, for mapping a domain to it.
    Value: {Ref: Api}
  AdminKeySecret:
    Description: The secret that holds the operator's key.
    Value: {Ref: AdminKey}
  MasterKeySecret:
    Description: The secret that holds the master key. It outlives the stack.
    Value: {Ref: MasterKey}
  TableName:
    Description: The table. It outlives the stack.
    Value: {Ref: Table}
  LogGroup:
    Description: The logs of every function and of the API.
    Value: {Ref: Logs}
  RunsQueueArn:
    Description: Where dead runs are redriven to.
    Value: {"Fn::GetAtt": [RunsQueue, Arn]}
  DeadRunsQueueArn:
    Description: Messages that the agent function could not take.
    Value: {"Fn::GetAtt": [DeadRunsQueue, Arn]}
  DeliveriesQueueArn:
    Description: Where dead deliveries are redriven to.
    Value: {"Fn::GetAtt": [DeliveriesQueue, Arn]}
  DeadDeliveriesQueueArn:
    Description: One message for each dead delivery.
    Value: {"Fn::GetAtt": [DeadDeliveriesQueue, Arn]}
