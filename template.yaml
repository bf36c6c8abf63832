AWSTemplateFormatVersion: "2010-09-09"
Transform: AWS::Serverless-2016-10-31
Description: An approval gate for autonomous agents, over your Postgres.

Parameters:
  ApiDatabaseSecretArn:
    Type: String
    Description: The full ARN of the secret that holds the api user's database URL, or RDS's JSON.
    AllowedPattern: arn:[a-z-]+:secretsmanager:.+
  WorkerDatabaseSecretArn:
    Type: String
    Description: The full ARN of the worker user's secret, in the same form. The sweep and the delivery function share it.
    AllowedPattern: arn:[a-z-]+:secretsmanager:.+
  AuditKeySecretArn:
    Type: String
    Default: ""
    Description: The full ARN of the secret that holds the key with which the sweep signs checkpoints. Without one, nothing is sealed.
    AllowedPattern: (arn:[a-z-]+:secretsmanager:.+)?
  SecretsKmsKeyArn:
    Type: String
    Default: ""
    Description: The key that encrypts the stack's secrets, if it is your own.
  DatabaseCaFile:
    Type: String
    Default: ""
    Description: The name of a PEM bundle in certs/, for a database with a CA of its own (RDS, Aurora, Supabase).
    AllowedPattern: "[A-Za-z0-9._-]*"
  PublicUrl:
    Type: String
    Default: ""
    Description: Where people reach the API, if you put a custom domain in front of it. Give no final slash.
    AllowedPattern: (https://.+)?
  EmailFrom:
    Type: String
    Default: ""
    Description: An address that SES has verified in this region. Without one, no email is sent.
    AllowedPattern: ([^\s<>]+@[^\s<>]+)?
  WebhookAllowCidrs:
    Type: String
    Default: ""
    Description: Private ranges that workspaces' endpoints may reach, separated by commas.
  WebhookRetrySeconds:
    Type: String
    Default: ""
    Description: The waits between delivery attempts, separated by commas, in place of the default.
    AllowedPattern: ([0-9]+(,[0-9]+)*)?
  SlackApiUrl:
    Type: String
    Default: ""
    Description: Slack's Web API, if it is not https://slack.com/api/, as with GovSlack.
    AllowedPattern: (https://.+)?
  OidcIssuer:
    Type: String
    Default: ""
    Description: The OpenID Connect provider, exactly as it names itself. Without one, there is no single sign-on.
    AllowedPattern: (https://.+)?
  OidcClientId:
    Type: String
    Default: ""
    Description: The id that the provider of single sign-on gave this application.
  OidcClientSecretArn:
    Type: String
    Default: ""
    Description: The full ARN of the secret that holds the client secret for single sign-on, as plain text.
    AllowedPattern: (arn:[a-z-]+:secretsmanager:.+)?
  OidcScopes:
    Type: String
    Default: ""
    Description: The scopes to ask the provider for, with spaces or commas between them, if not openid email profile.
    AllowedPattern: '([ ,]*[!#-+\--\[\]-~][ !#-\[\]-~]*)?'
    MaxLength: 1000
  SubnetIds:
    Type: CommaDelimitedList
    Default: ""
    Description: Private subnets with a NAT gateway, for a database inside a VPC.
  SecurityGroupIds:
    Type: CommaDelimitedList
    Default: ""
    Description: The functions' security groups in that VPC. Subnets need at least one.
  AlarmTopicArn:
    Type: String
    Default: ""
    Description: An SNS topic for the alarms.
  OldestPendingAlarmSeconds:
    Type: Number
    Default: 14400
    MinValue: 0
    Description: How long a request may wait for a person before the alarm fires. With 0 there is no such alarm.
  ApiConcurrency:
    Type: Number
    Default: 20
    MinValue: 1
    Description: How many calls of agents can run at once. Each unit holds one database connection, and carries at most ten calls a second.
  PeopleConcurrency:
    Type: Number
    Default: 5
    MinValue: 1
    Description: How many calls of people, such as a decision or a pause, can run at once. Agents' routes cannot use these units.
  WaitConcurrency:
    Type: Number
    Default: 10
    MinValue: 0
    Description: How many agents can have a wait held open at once. Each unit holds one database connection, and starts at most ten waits a second. The other agents poll, and with 0 all of them do.
  DeliveryConcurrency:
    Type: Number
    Default: 10
    MinValue: 2
    MaxValue: 1000
    Description: How many batches of deliveries can be sent at once. Each unit holds one database connection, and takes at most ten batches a second.
  ReserveConcurrency:
    Type: String
    Default: "true"
    AllowedValues: ["true", "false"]
    Description: Set it to false if the account's Lambda quota is too low to reserve from. No function's concurrency is then capped, no wait is held, and no capacity is kept for people.
  RequestsPerSecond:
    Type: Number
    Default: 200
    MinValue: 1
    Description: API Gateway's rate and burst limit. Agents' routes and people's routes each get this much. Lambda also limits a function to ten calls a second for each unit of its concurrency.
  LogRetentionDays:
    Type: Number
    Default: 30
    AllowedValues: [1, 7, 14, 30, 90, 180, 365, 731, 1827, 3653]
    Description: How many days CloudWatch keeps the stack's logs.
  Architecture:
    Type: String
    Default: x86_64
    AllowedValues: [x86_64, arm64]
    Description: The functions' processor architecture. It must match the build, so run `lf admin setup` again after you change it.

Rules:
  SsoIsWhole:
    RuleCondition: !Or
      - !Not [!Equals [!Ref OidcIssuer, ""]]
      - !Not [!Equals [!Ref OidcClientId, ""]]
      - !Not [!Equals [!Ref OidcClientSecretArn, ""]]
    Assertions:
      - AssertDescription: Give all of OidcIssuer, OidcClientId and OidcClientSecretArn, or none.
        Assert: !And
          - !Not [!Equals [!Ref OidcIssuer, ""]]
          - !Not [!Equals [!Ref OidcClientId, ""]]
          - !Not [!Equals [!Ref OidcClientSecretArn, ""]]
  SubnetsHaveSecurityGroup:
    RuleCondition: !Not [{"Fn::EachMemberEquals": [!Ref SubnetIds, ""]}]
    Assertions:
      - AssertDescription: Give SecurityGroupIds with SubnetIds.
        Assert: !Not [{"Fn::EachMemberEquals": [!Ref SecurityGroupIds, ""]}]

Conditions:
  HasAuditKey: !Not [!Equals [!Ref AuditKeySecretArn, ""]]
  HasKmsKey: !Not [!Equals [!Ref SecretsKmsKeyArn, ""]]
  HasCaFile: !Not [!Equals [!Ref DatabaseCaFile, ""]]
  HasPublicUrl: !Not [!Equals [!Ref PublicUrl, ""]]
  HasEmail: !Not [!Equals [!Ref EmailFrom, ""]]
  HasSso: !Not [!Equals [!Ref OidcClientSecretArn, ""]]
  HasVpc: !Not [!Equals [!Join ["", !Ref SubnetIds], ""]]
  HasAlarmTopic: !Not [!Equals [!Ref AlarmTopicArn, ""]]
  WatchesPending: !Not [!Equals [!Ref OldestPendingAlarmSeconds, "0"]]
  Reserves: !Equals [!Ref ReserveConcurrency, "true"]
  HoldsWaits: !And [!Condition Reserves, !Not [!Equals [!Ref WaitConcurrency, "0"]]]

Globals:
  Function:
    # Built from the workspace's root, the three share one set of features, so dependencies compile once.
    CodeUri: .
    Runtime: provided.al2023
    Handler: bootstrap
    Architectures: [!Ref Architecture]
    MemorySize: 256
    Layers: [!If [HasCaFile, !Ref CertsLayer, !Ref AWS::NoValue]]
    VpcConfig: !If [HasVpc, {SubnetIds: !Ref SubnetIds, SecurityGroupIds: !Ref SecurityGroupIds}, !Ref AWS::NoValue]
    Environment:
      Variables:
        QUEUE_URL: !Ref Queue
        # As a CA file, the system's roots are parsed once at a cold start. OpenSSL by itself would parse them twice.
        DATABASE_CA_FILE: !If [HasCaFile, !GetAtt CaFileCheck.Path, /etc/pki/tls/cert.pem]
        SSL_CERT_FILE: /dev/null
        PUBLIC_URL: !Ref PublicUrl
        WEBHOOK_ALLOW_CIDRS: !Ref WebhookAllowCidrs
        OIDC_ISSUER: !Ref OidcIssuer
        OIDC_CLIENT_ID: !Ref OidcClientId
        OIDC_CLIENT_SECRET_ARN: !Ref OidcClientSecretArn
        OIDC_SCOPES: !Ref OidcScopes
        # `sam local` sets only the variables that are named here. On AWS neither has a value.
        DATABASE_URL: !Ref AWS::NoValue
        AWS_ENDPOINT_URL: !Ref AWS::NoValue

Resources:
  HttpApi:
    Type: AWS::Serverless::HttpApi
    Properties:
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref RequestsPerSecond
        ThrottlingBurstLimit: !Ref RequestsPerSecond
      # People's routes have an allowance of their own, which agents' routes cannot spend.
      RouteSettings:
        $default: {ThrottlingRateLimit: !Ref RequestsPerSecond, ThrottlingBurstLimit: !Ref RequestsPerSecond}
      AccessLogSettings:
        DestinationArn: !GetAtt GatewayLog.Arn
        # The query is left out, since it can hold a sign-in code.
        Format: >-
          {"time":"$context.requestTime","request_id":"$context.requestId","ip":"$context.identity.sourceIp","method":"$context.httpMethod","path":"$context.path","status":"$context.status","latency_ms":"$context.responseLatency","error":"$context.integrationErrorMessage"}

  # The API's binary runs as three functions, each under a cap of its own, so that no flood of agents can hold up a
  # pause, a revocation or a decision. This one takes what programs call in a loop.
  ApiFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: {Binary: api}
    Properties:
      Role: !GetAtt ApiRole.Arn
      Timeout: 29
      # Memory buys CPU. With less a call takes twice as long, and with more it is no faster: see
      # docs/reference/performance.md.
      MemorySize: 512
      ReservedConcurrentExecutions: !If [Reserves, !Ref ApiConcurrency, !Ref AWS::NoValue]
      LoggingConfig: {LogGroup: !Ref ApiLog}
      Environment:
        Variables:
          DATABASE_SECRET_ARN: !Ref ApiDatabaseSecretArn
          HOLD_WAITS: "false"
      Events:
        Ask: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: POST, Path: /v1/approvals}}
        Read: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: "/v1/approvals/{id}"}}
        # This is `wait`, in a stack that has no function for it. A route that spells out its last part wins.
        Poll: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: "/v1/approvals/{id}/{wait}"}}
        Claim: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: POST, Path: "/v1/approvals/{id}/claim"}}
        ClaimNext: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: POST, Path: /v1/claims}}
        Finish: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: POST, Path: "/v1/approvals/{id}/finish"}}
        Acknowledge: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: POST, Path: "/v1/approvals/{id}/acknowledge"}}
        Abandon: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: POST, Path: /v1/approvals/abandon}}
        CheckEdit: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: POST, Path: "/v1/approvals/{id}/check-edit"}}
        Withdraw: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: POST, Path: "/v1/approvals/{id}/withdraw"}}
        Health: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: /healthz}}
        # Each open inbox polls this.
        Pulse: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: "/pulse/{id}"}}

  PeopleFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: {Binary: api}
    Properties:
      Role: !GetAtt ApiRole.Arn
      Timeout: 29
      MemorySize: 512
      ReservedConcurrentExecutions: !If [Reserves, !Ref PeopleConcurrency, !Ref AWS::NoValue]
      LoggingConfig: {LogGroup: !Ref ApiLog}
      Environment:
        Variables:
          DATABASE_SECRET_ARN: !Ref ApiDatabaseSecretArn
          HOLD_WAITS: "false"
      Events:
        # ApiFunction's `Poll` would take these four, if they were not spelled out.
        History: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: "/v1/approvals/{id}/events"}}
        Policy: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: "/v1/approvals/{id}/policy"}}
        Repeats: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: "/v1/approvals/{id}/repeats"}}
        Review: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: "/v1/approvals/{id}/review"}}
        EverythingElse: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi}}

  # A waiter holds an instance for as long as it waits.
  WaitFunction:
    Type: AWS::Serverless::Function
    Condition: HoldsWaits
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: {Binary: api}
    Properties:
      Role: !GetAtt ApiRole.Arn
      Timeout: 29
      # It is paid for while it does nothing.
      MemorySize: 128
      ReservedConcurrentExecutions: !Ref WaitConcurrency
      LoggingConfig: {LogGroup: !Ref ApiLog}
      Environment:
        Variables:
          DATABASE_SECRET_ARN: !Ref ApiDatabaseSecretArn
      Events:
        Waits: {Type: HttpApi, Properties: {ApiId: !Ref HttpApi, Method: GET, Path: "/v1/approvals/{id}/wait"}}

  ExpirySweepFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: {Binary: expiry-sweep}
    Properties:
      Role: !GetAtt ExpirySweepRole.Arn
      Timeout: 55
      ReservedConcurrentExecutions: !If [Reserves, 1, !Ref AWS::NoValue]
      LoggingConfig: {LogGroup: !Ref ExpirySweepLog}
      # The next minute's sweep is the retry.
      EventInvokeConfig: {MaximumRetryAttempts: 0, MaximumEventAgeInSeconds: 60}
      Environment:
        Variables:
          DATABASE_SECRET_ARN: !Ref WorkerDatabaseSecretArn
          AUDIT_KEY_SECRET_ARN: !Ref AuditKeySecretArn
      Events:
        EachMinute:
          Type: Schedule
          Properties: {Schedule: rate(1 minute)}

  WebhookDeliveryFunction:
    Type: AWS::Serverless::Function
    Metadata:
      BuildMethod: rust-cargolambda
      BuildProperties: {Binary: webhook-delivery}
    Properties:
      Role: !GetAtt WebhookDeliveryRole.Arn
      # Below the 45 seconds of a delivery's lease.
      Timeout: 40
      # It queues its own retries and bounds them itself, and each send to Slack or email wakes the next.
      RecursiveLoop: Allow
      ReservedConcurrentExecutions: !If [Reserves, !Ref DeliveryConcurrency, !Ref AWS::NoValue]
      LoggingConfig: {LogGroup: !Ref WebhookDeliveryLog}
      Environment:
        Variables:
          DATABASE_SECRET_ARN: !Ref WorkerDatabaseSecretArn
          PUBLIC_URL: !If [HasPublicUrl, !Ref PublicUrl, !Sub "https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
          EMAIL_FROM: !Ref EmailFrom
          SLACK_API_URL: !Ref SlackApiUrl
          # Receivers' certificates may come from these too.
          SSL_CERT_FILE: !If [HasCaFile, /dev/null, /etc/pki/tls/cert.pem]
          DATABASE_CA_FILE: !If [HasCaFile, !GetAtt CaFileCheck.Path, ""]
          WEBHOOK_RETRY_SECONDS: !Ref WebhookRetrySeconds
      Events:
        Wakeups:
          Type: SQS
          Properties:
            Queue: !GetAtt Queue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            # Without this the poller would run into the reserved cap, and use up messages' receive counts.
            ScalingConfig: {MaximumConcurrency: !Ref DeliveryConcurrency}

  CertsLayer:
    Type: AWS::Serverless::LayerVersion
    Condition: HasCaFile
    Properties:
      ContentUri: certs
      RetentionPolicy: Delete

  # No function starts without its CA file, and nothing else tells whether the layer holds it. The functions take its
  # path from this check, so a deploy that lacks the file fails before any of them has changed.
  CaFileCheck:
    Type: Custom::CaFileCheck
    Condition: HasCaFile
    Properties:
      ServiceToken: !GetAtt CaFileCheckFunction.Arn
      ServiceTimeout: 120
      Name: !Ref DatabaseCaFile
      # A new version of the layer is checked again.
      Layer: !Ref CertsLayer

  CaFileCheckFunction:
    Type: AWS::Lambda::Function
    Condition: HasCaFile
    Properties:
      Role: !GetAtt CaFileCheckRole.Arn
      Runtime: python3.14
      Handler: index.handler
      Timeout: 30
      Layers: [!Ref CertsLayer]
      Environment:
        Variables: {LAYER_FOLDER: /opt}
      Code:
        ZipFile: |
          import json
          import os
          import ssl
          from urllib.request import Request, urlopen


          def handler(event, context):
              name = event["ResourceProperties"]["Name"]
              path = os.path.join(os.environ["LAYER_FOLDER"], name)
              answer = {key: event[key] for key in ("StackId", "RequestId", "LogicalResourceId")}
              answer |= {"PhysicalResourceId": "ca-file", "Status": "SUCCESS", "Data": {"Path": path}}
              try:
                  if event["RequestType"] != "Delete":
                      ssl.create_default_context(cafile=path)
              except OSError as error:
                  reason = f"DatabaseCaFile: put a PEM bundle at certs/{name}, and run sam build again ({error})"
                  answer |= {"Status": "FAILED", "Reason": reason}
              # The URL is signed for a request that has no content type.
              urlopen(Request(event["ResponseURL"], json.dumps(answer).encode(), {"Content-Type": ""}, method="PUT"))

  # It may do nothing, so it also leaves no log group behind.
  CaFileCheckRole:
    Type: AWS::IAM::Role
    Condition: HasCaFile
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]

  Queue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      # Six times the delivery function's timeout.
      VisibilityTimeout: 240
      MessageRetentionPeriod: 345600
      RedrivePolicy: {deadLetterTargetArn: !GetAtt DeadLetterQueue.Arn, maxReceiveCount: 5}

  DeadLetterQueue:
    Type: AWS::SQS::Queue
    Properties:
      SqsManagedSseEnabled: true
      MessageRetentionPeriod: 1209600

  GatewayLog:
    Type: AWS::Logs::LogGroup
    Properties:
      # AWS lists every group outside /aws/vendedlogs/ in one policy, which a busy account outgrows.
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}/access
      RetentionInDays: !Ref LogRetentionDays
  # Up to 0.2.0 the access log went here. Renaming this group would delete those lines, and retaining it on a rename
  # would make a rollback leave the new name taken.
  AccessLog:
    Type: AWS::Logs::LogGroup
    Properties: {RetentionInDays: !Ref LogRetentionDays}
  ApiLog:
    Type: AWS::Logs::LogGroup
    Properties: {RetentionInDays: !Ref LogRetentionDays}
  ExpirySweepLog:
    Type: AWS::Logs::LogGroup
    Properties: {RetentionInDays: !Ref LogRetentionDays}
  WebhookDeliveryLog:
    Type: AWS::Logs::LogGroup
    Properties: {RetentionInDays: !Ref LogRetentionDays}

  ApiRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns:
        - !If [HasVpc, !Sub "arn:${AWS::Partition}:iam::aws:policy/service-role/AWSLambdaVPCAccessExecutionRole", !Ref AWS::NoValue]
      Policies:
        - PolicyName: work
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: ["logs:CreateLogStream", "logs:PutLogEvents"], Resource: !GetAtt ApiLog.Arn}
              - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !Ref ApiDatabaseSecretArn}
              - !If
                - HasSso
                - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !Ref OidcClientSecretArn}
                - !Ref AWS::NoValue
              - {Effect: Allow, Action: "sqs:SendMessage", Resource: !GetAtt Queue.Arn}

  ExpirySweepRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns:
        - !If [HasVpc, !Sub "arn:${AWS::Partition}:iam::aws:policy/service-role/AWSLambdaVPCAccessExecutionRole", !Ref AWS::NoValue]
      Policies:
        - PolicyName: work
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: ["logs:CreateLogStream", "logs:PutLogEvents"], Resource: !GetAtt ExpirySweepLog.Arn}
              - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !Ref WorkerDatabaseSecretArn}
              # No other function may read the key.
              - !If
                - HasAuditKey
                - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !Ref AuditKeySecretArn}
                - !Ref AWS::NoValue
              - {Effect: Allow, Action: "sqs:SendMessage", Resource: !GetAtt Queue.Arn}

  WebhookDeliveryRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Action: "sts:AssumeRole", Principal: {Service: lambda.amazonaws.com}}]
      ManagedPolicyArns:
        - !If [HasVpc, !Sub "arn:${AWS::Partition}:iam::aws:policy/service-role/AWSLambdaVPCAccessExecutionRole", !Ref AWS::NoValue]
      Policies:
        - PolicyName: work
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - {Effect: Allow, Action: ["logs:CreateLogStream", "logs:PutLogEvents"], Resource: !GetAtt WebhookDeliveryLog.Arn}
              - {Effect: Allow, Action: "secretsmanager:GetSecretValue", Resource: !Ref WorkerDatabaseSecretArn}
              - {Effect: Allow, Action: "sqs:SendMessage", Resource: !GetAtt Queue.Arn}
              - Effect: Allow
                Action: ["sqs:ReceiveMessage", "sqs:DeleteMessage", "sqs:GetQueueAttributes"]
                Resource: !GetAtt Queue.Arn
              - !If
                - HasEmail
                - Effect: Allow
                  Action: ses:SendEmail
                  Resource:
                    - !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*
                    - !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:configuration-set/*
                  Condition: {StringEquals: {"ses:FromAddress": !Ref EmailFrom}}
                - !Ref AWS::NoValue

  DecryptSecretsPolicy:
    Type: AWS::IAM::Policy
    Condition: HasKmsKey
    Properties:
      PolicyName: decrypt-secrets
      Roles: [!Ref ApiRole, !Ref ExpirySweepRole, !Ref WebhookDeliveryRole]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: kms:Decrypt
            Resource: !Ref SecretsKmsKeyArn
            Condition: {StringEquals: {"kms:ViaService": !Sub "secretsmanager.${AWS::Region}.amazonaws.com"}}

  DeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The delivery function failed on a message five times. See docs/guides/operating.md.
      Namespace: AWS/SQS
      MetricName: ApproximateNumberOfMessagesVisible
      Dimensions: [{Name: QueueName, Value: !GetAtt DeadLetterQueue.QueueName}]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!If [HasAlarmTopic, !Ref AlarmTopicArn, !Ref AWS::NoValue]]

  ApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The API answers 5xx, or its function fails. See docs/guides/operating.md.
      Metrics:
        # A waiter past the cap gets a 5xx too, and polls.
        - {Id: faults, Expression: "errors - FILL(throttles, 0)"}
        - Id: errors
          ReturnData: false
          MetricStat:
            Metric: {Namespace: AWS/ApiGateway, MetricName: 5xx, Dimensions: [{Name: ApiId, Value: !Ref HttpApi}]}
            Period: 60
            Stat: Sum
        - Id: throttles
          ReturnData: false
          MetricStat:
            Metric:
              Namespace: AWS/Lambda
              MetricName: Throttles
              Dimensions: [{Name: FunctionName, Value: !If [HoldsWaits, !Ref WaitFunction, none]}]
            Period: 60
            Stat: Sum
      # The newest minute's metrics may not be in yet.
      EvaluationPeriods: 3
      DatapointsToAlarm: 2
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!If [HasAlarmTopic, !Ref AlarmTopicArn, !Ref AWS::NoValue]]

  ExpirySweepErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The sweep fails. See docs/guides/operating.md.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref ExpirySweepFunction}]
      Statistic: Sum
      Period: 60
      EvaluationPeriods: 2
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!If [HasAlarmTopic, !Ref AlarmTopicArn, !Ref AWS::NoValue]]

  WebhookDeliveryErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: The delivery function crashes or times out. See docs/guides/operating.md.
      Namespace: AWS/Lambda
      MetricName: Errors
      Dimensions: [{Name: FunctionName, Value: !Ref WebhookDeliveryFunction}]
      Statistic: Sum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 0
      TreatMissingData: notBreaching
      AlarmActions: [!If [HasAlarmTopic, !Ref AlarmTopicArn, !Ref AWS::NoValue]]

  SweepStoppedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: No sweep has finished for ten minutes. See docs/guides/operating.md.
      Namespace: ApprovalGate
      MetricName: OldestDueDeliverySeconds
      Dimensions: [{Name: FunctionName, Value: !Ref ExpirySweepFunction}]
      Statistic: SampleCount
      Period: 300
      EvaluationPeriods: 2
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching
      AlarmActions: [!If [HasAlarmTopic, !Ref AlarmTopicArn, !Ref AWS::NoValue]]

  DeliveriesLateAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      AlarmDescription: A delivery has been due for over five minutes. See docs/guides/operating.md.
      Namespace: ApprovalGate
      MetricName: OldestDueDeliverySeconds
      Dimensions: [{Name: FunctionName, Value: !Ref ExpirySweepFunction}]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: 300
      TreatMissingData: notBreaching
      AlarmActions: [!If [HasAlarmTopic, !Ref AlarmTopicArn, !Ref AWS::NoValue]]

  OldestPendingAlarm:
    Type: AWS::CloudWatch::Alarm
    Condition: WatchesPending
    Properties:
      AlarmDescription: A request has waited too long for a person. See docs/guides/operating.md.
      Namespace: ApprovalGate
      MetricName: OldestPendingSeconds
      Dimensions: [{Name: FunctionName, Value: !Ref ExpirySweepFunction}]
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 1
      ComparisonOperator: GreaterThanThreshold
      Threshold: !Ref OldestPendingAlarmSeconds
      TreatMissingData: notBreaching
      AlarmActions: [!If [HasAlarmTopic, !Ref AlarmTopicArn, !Ref AWS::NoValue]]

Outputs:
  ApiUrl:
    Description: The URL of the API and the inbox. Give it to `lf login`, or to an agent as LF_URL.
    Value: !If [HasPublicUrl, !Ref PublicUrl, !Sub "https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
  QueueUrl:
    Description: The SQS queue that wakes the delivery function.
    Value: !Ref Queue
  DeadLetterQueueUrl:
    Description: The SQS queue that receives the messages on which the delivery function kept failing.
    Value: !Ref DeadLetterQueue
  OidcRedirectUri:
    Description: The redirect URI to register with the provider of single sign-on.
    Value: !If
      - HasPublicUrl
      - !Sub "${PublicUrl}/sso/callback"
      - !Sub "https://${HttpApi}.execute-api.${AWS::Region}.${AWS::URLSuffix}/sso/callback"
