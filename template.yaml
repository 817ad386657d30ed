AWSTemplateFormatVersion: "2010-09-09"
Transform:
  - AWS::LanguageExtensions # fills in parameters, or SAM would publish no version when only one of them changes
  - AWS::Serverless-2016-10-31
Description: Dues, Stripe subscription billing in your own AWS account

# What is shared is written once, as `&name`. `*name` repeats it, and `<<:` takes its properties as defaults.
Metadata:
  cfn-lint:
    config:
      ignore_checks: # what `make validate` lets pass; a resource's own exceptions are in its Metadata
        - W1100 # CloudFormation cannot read `<<:`, but SAM CLI writes each one out before it deploys.
        - WS1000 # It wants tracing, which costs more than it shows here. The Tracing parameter turns it on.
        - WS1004 # It wants a log group named for each function. All share FunctionLogs, which expires.
        - WS2001 # It wants the access log in JSON, whose names would be most of what each request logs.

Parameters:
  AppUrl:
    Type: String
    Description: The page of your app that Checkout and the portal return to
    AllowedPattern: https?://.+
    Default: http://localhost:3000
  BillingUrl:
    Type: String
    Description: The page of your app that mail links to, which signs the customer in and shows billing. Empty means AppUrl
    AllowedPattern: (https?://.+)?
    Default: ""
  AllowedOrigins:
    Type: String
    Description: Comma-separated origins that may call the API from a browser, and be returned to
    AllowedPattern: (https?://(\*|[^/,*\s]+)(,https?://(\*|[^/,*\s]+))*)?
    ConstraintDescription: >-
      must be origins such as https://app.example.com, with no path, final slash or spaces.
      There is no wildcard for subdomains or ports, so list each one
    Default: http://localhost:3000
  JwtIssuer:
    Type: String
    Description: The `iss` of your users' tokens. Empty means server keys and sessions only
    Default: ""
  JwtAudience:
    Type: String
    Description: Comma-separated values accepted as `aud`, or as `client_id` in a Cognito access token
    Default: ""
  JwksUrl:
    Type: String
    Description: The issuer's signing keys. Empty finds them by OpenID discovery
    Default: ""
  AccountClaim:
    Type: String
    Description: The claim that names the account. Use an organisation claim for team billing
    Default: sub
  RoleClaim:
    Type: String
    Description: The claim that holds a member's roles. Empty lets every member manage billing
    Default: ""
  BillingRoles:
    Type: String
    Description: Comma-separated roles that may do more than read access
    Default: owner,admin,billing
  MailFrom:
    Type: String
    Description: A sender verified in SES. Empty turns mail off
    Default: ""
  ProductName:
    Type: String
    Description: Your product's name, as mail and the billing page should give it
    Default: ""
  BrandColor:
    Type: String
    Description: The colour of buttons in mail and on the billing page. Empty keeps the default
    AllowedPattern: (#[0-9a-fA-F]{6})?
    ConstraintDescription: "must be a colour such as #0a7d55, or empty"
    Default: ""
  AlarmEmail:
    Type: String
    Description: An address that gets the alarms. Empty leaves subscribing to the topic to you
    AllowedPattern: ([^@\s]+@[^@\s]+)?
    ConstraintDescription: must be one email address, or empty
    Default: ""
  EventBusName:
    Type: String
    Description: The EventBridge bus that gets domain events
    Default: default
  Architecture:
    Type: String
    Description: Must be what `sam build` built for, which is arm64 unless it was given this parameter too
    AllowedValues: [arm64, x86_64]
    Default: arm64
  WorkerConcurrency:
    Type: Number
    Description: Workers at once. Each makes up to about 5 Stripe requests a second; an endpoint allows 25
    MinValue: 2
    MaxValue: 20
    Default: 4
  ReconcileAlarmHours:
    Type: Number
    Description: Hours with no finished pass of reconcile before its alarm. Allow one for each 40,000 subscriptions, ended ones included
    MinValue: 3
    MaxValue: 72
    Default: 6
  ApiRateLimit:
    Type: Number
    Description: Requests a second that each authenticated route accepts
    MinValue: 1
    Default: 500
  ApiBurstLimit:
    Type: Number
    Description: Requests that each authenticated route accepts at once. AWS allows an account 5000, or 1250 in some regions
    MinValue: 1
    MaxValue: 5000
    Default: 500
  LogRetentionDays:
    Type: Number
    Description: How long the functions' logs and the access logs are kept
    AllowedValues: [1, 7, 14, 30, 60, 90, 180, 365, 731]
    Default: 30
  Tracing:
    Type: String
    Description: Active sends samples of the functions' runs to X-Ray, which charges for each
    AllowedValues: [PassThrough, Active]
    Default: PassThrough
  DeletionProtection:
    Type: String
    Description: Refuses any request to delete the table
    AllowedValues: ["true", "false"]
    Default: "false"
  SupportConsole:
    Type: String
    Description: Serves a page for your support team at /support, which they enter with their own keys
    AllowedValues: ["true", "false"]
    Default: "false"
  DomainName:
    Type: String
    Description: A domain of your own for the API, such as billing.example.com. Empty keeps the address that AWS gives
    AllowedPattern: ([a-z0-9-]+(\.[a-z0-9-]+)+)?
    ConstraintDescription: must be a host name in lower case, with no https:// and no path, or empty
    Default: ""
  CertificateArn:
    Type: String
    Description: Only with DomainName. Its certificate in ACM, in this region
    AllowedPattern: (arn:[a-z-]+:acm:.+)?
    Default: ""
  PermissionsBoundaryArn:
    Type: String
    Description: A policy that bounds every role of the stack. Empty sets no boundary
    AllowedPattern: (arn:[a-z-]+:iam::.+:policy/.+)?
    Default: ""
  KmsKeyArn:
    Type: String
    Description: Your own key for the table, queues, secret and logs. Empty uses keys that AWS manages
    AllowedPattern: (arn:[a-z-]+:kms:.+:key/.+)?
    ConstraintDescription: must be the ARN of a key and not of an alias, or empty
    Default: ""
  ExistingTable:
    Type: String
    Description: Only after `dues restore`, which prints it. Empty gives the stack a table of its own
    AllowedPattern: ([a-zA-Z0-9_.-]{3,255})?
    Default: ""
  ExistingTableStream:
    Type: String
    Description: Only with ExistingTable. The ARN of its stream
    AllowedPattern: (arn:[a-z-]+:dynamodb:.+/stream/.+)?
    Default: ""

Rules:
  ADomainNeedsACertificate:
    RuleCondition: !Not [!Equals [!Ref DomainName, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref CertificateArn, ""]]
        AssertDescription: Set CertificateArn to a certificate for DomainName
  AnExistingTableNeedsItsStream:
    RuleCondition: !Not [!Equals [!Ref ExistingTable, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref ExistingTableStream, ""]]
        AssertDescription: Set ExistingTableStream as `dues restore` printed it
  AnIssuerNeedsAnAudience:
    RuleCondition: !Not [!Equals [!Ref JwtIssuer, ""]]
    Assertions:
      - Assert: !Not [!Equals [!Ref JwtAudience, ""]]
        AssertDescription: Set JwtAudience, or tokens meant for another app would be accepted

Conditions:
  HasAlarmEmail: !Not [!Equals [!Ref AlarmEmail, ""]]
  HasDomain: !Not [!Equals [!Ref DomainName, ""]]
  HasBoundary: !Not [!Equals [!Ref PermissionsBoundaryArn, ""]]
  HasKey: !Not [!Equals [!Ref KmsKeyArn, ""]]
  HasOwnTable: !Equals [!Ref ExistingTable, ""]

Globals:
  Function:
    Runtime: python3.13
    Handler: app.handler
    Architectures: [!Ref Architecture]
    Layers: [!Ref CoreLayer]
    # Lambda updates a function's layer and its code in two steps. Callers use the alias, which moves after both.
    AutoPublishAlias: live
    PermissionsBoundary: !If [HasBoundary, !Ref PermissionsBoundaryArn, !Ref AWS::NoValue]
    # At WARN, Lambda itself reports only the runs that fail. Metrics have no level, and so need INFO.
    LoggingConfig: {LogGroup: !Ref FunctionLogs, LogFormat: JSON, SystemLogLevel: WARN, ApplicationLogLevel: INFO}
    Environment:
      Variables:
        STACK_NAME: !Ref AWS::StackName
        STRIPE_SECRET_ARN: !Ref StripeSecret
        EVENT_QUEUE_URL: !Ref EventQueue
        NOTIFY_QUEUE_URL: !Ref NotifyQueue
        APP_WEBHOOK_QUEUE_URL: !Ref AppWebhookQueue
        EVENT_DEAD_LETTERS_URL: !Ref EventDeadLetters
        NOTIFY_DEAD_LETTERS_URL: !Ref NotifyDeadLetters
        POWERTOOLS_SERVICE_NAME: !Ref AWS::StackName
        # Empty when deployed. `sam local` can only override variables that are declared.
        STRIPE_API_BASE: ""
        AWS_ENDPOINT_URL: ""

Resources:
  Api:
    Type: AWS::Serverless::HttpApi
    DependsOn: AuthorizerFunctionAliaslive # SAM makes it, and the authorizer below names it only as text
    Properties:
      # One setting covers all routes, and any site may read the plans. The functions enforce AllowedOrigins.
      CorsConfiguration:
        AllowOrigins: ["*"]
        AllowMethods: [GET, POST, PUT, DELETE]
        AllowHeaders: [authorization, content-type, idempotency-key]
        ExposeHeaders: [retry-after]
        MaxAge: 600
      DefaultRouteSettings:
        ThrottlingRateLimit: !Ref ApiRateLimit
        ThrottlingBurstLimit: !Ref ApiBurstLimit
      # Anyone can call these, so they get less of the account's concurrency. Stripe retries a 429.
      RouteSettings:
        GET /api/billing/plans: {ThrottlingRateLimit: 100, ThrottlingBurstLimit: 100}
        GET /billing: {ThrottlingRateLimit: 50, ThrottlingBurstLimit: 50}
        GET /support: {ThrottlingRateLimit: 10, ThrottlingBurstLimit: 10}
        GET /billing/{file}: {ThrottlingRateLimit: 400, ThrottlingBurstLimit: 400}
        POST /api/webhooks/stripe: {ThrottlingRateLimit: 100, ThrottlingBurstLimit: 200}
      AccessLogSettings: # Only this explains what never reaches a function. It cannot skip successes, so it is short.
        DestinationArn: !GetAtt AccessLogs.Arn
        Format: >-
          $context.requestId $context.identity.sourceIp $context.routeKey $context.status $context.responseLatency
          $context.error.message | $context.authorizer.error | $context.integrationErrorMessage
      Auth:
        DefaultAuthorizer: Caller
        Authorizers:
          Caller:
            FunctionArn: !Sub ${AuthorizerFunction.Arn}:live # `sam local` cannot read AuthorizerFunction.Alias
            AuthorizerPayloadFormatVersion: "2.0"
            EnableSimpleResponses: true
            EnableFunctionDefaultPermissions: true
            Identity:
              Headers: [Authorization]
              ReauthorizeEvery: 60 # so a revoked key stops working within a minute

  Domain:
    Type: AWS::ApiGatewayV2::DomainName
    # The linter tries the empty default as a certificate, which ADomainNeedsACertificate rules out.
    Metadata: {cfn-lint: {config: {ignore_checks: [W1030]}}}
    Condition: HasDomain
    Properties:
      DomainName: !Ref DomainName
      DomainNameConfigurations:
        - {CertificateArn: !Ref CertificateArn, EndpointType: REGIONAL, SecurityPolicy: TLS_1_2}

  DomainMapping:
    Type: AWS::ApiGatewayV2::ApiMapping
    Condition: HasDomain
    Properties:
      ApiId: !Ref Api
      DomainName: !Ref Domain
      Stage: !Ref ApiApiGatewayDefaultStage # SAM makes it

  CoreLayer:
    Type: AWS::Serverless::LayerVersion
    Metadata:
      BuildMethod: makefile
      ContextPath: !Sub layers/core/bundling/${Architecture}
      BuildArchitecture: !Ref Architecture
    Properties:
      LayerName: !Sub ${AWS::StackName}-core
      ContentUri: layers/core
      CompatibleRuntimes: [python3.13]
      CompatibleArchitectures: [!Ref Architecture]
      RetentionPolicy: Delete # a published version keeps its own copy
      PublishLambdaVersion: true # or a change to the layer alone would never reach the alias

  AuthorizerFunction:
    Type: AWS::Serverless::Function
    Properties:
      # Every function takes these. Parameters are not filled in under Globals, so a change to one
      # that stood there would publish no version.
      <<: &function
        AutoPublishAliasAllProperties: true
        Tracing: !Ref Tracing
        Environment:
          Variables:
            TABLE_NAME: &table-name !If [HasOwnTable, !Ref Table, !Ref ExistingTable]
            EVENT_BUS_NAME: !Ref EventBusName
            APP_URL: !Ref AppUrl
            BILLING_URL: !Ref BillingUrl
            ALLOWED_ORIGINS: !Ref AllowedOrigins
            MAIL_FROM: !Ref MailFrom
            PRODUCT_NAME: !Ref ProductName
            BRAND_COLOR: !Ref BrandColor
            JWT_ISSUER: !Ref JwtIssuer
            JWT_AUDIENCE: !Ref JwtAudience
            JWKS_URL: !Ref JwksUrl
            ACCOUNT_CLAIM: !Ref AccountClaim
            ROLE_CLAIM: !Ref RoleClaim
            BILLING_ROLES: !Ref BillingRoles
            SUPPORT_CONSOLE: !Ref SupportConsole
            WORKER_CONCURRENCY: !Ref WorkerConcurrency
      CodeUri: functions/authorizer
      MemorySize: 512
      Timeout: 10
      Policies:
        - Statement:
            - &use-key !If
              - HasKey
              - Effect: Allow
                Action: [kms:Decrypt, kms:GenerateDataKey]
                Resource: !Ref KmsKeyArn
                Condition:
                  StringLike:
                    kms:ViaService: [dynamodb.*.amazonaws.com, sqs.*.amazonaws.com, secretsmanager.*.amazonaws.com]
              - !Ref AWS::NoValue
            - Effect: Allow
              Action: [dynamodb:GetItem]
              Resource: &table !If
                - HasOwnTable
                - !GetAtt Table.Arn
                - !Sub arn:${AWS::Partition}:dynamodb:${AWS::Region}:${AWS::AccountId}:table/${ExistingTable}
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: [KEYS, "SESSIONS#*"]}
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: *table
              Condition:
                ForAllValues:StringEquals: {dynamodb:LeadingKeys: [KEYS]}

  AccessFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/access
      MemorySize: 512
      Timeout: 10
      Policies:
        - Statement:
            - *use-key
            - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query], Resource: *table}
      Events:
        Plans: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /api/billing/plans, Auth: {Authorizer: NONE}}}
        Access: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /api/billing/access}}
        History: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /api/billing/history}}

  UsageFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/usage
      MemorySize: 512
      Timeout: 20
      Policies:
        - Statement:
            - *use-key
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *table
            - &queue-work {Effect: Allow, Action: [sqs:SendMessage], Resource: !GetAtt EventQueue.Arn}
      Events:
        Spending: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: PUT, Path: /api/billing/spending}}
        Usage: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/usage}}
        Settle: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/usage/settle}}
        Credits: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/credits}}

  CheckoutFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: &changes-stripe
        <<: *function
        MemorySize: 1024
        Timeout: 29
        Policies:
          - Statement:
              - *use-key
              - Effect: Allow
                Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem]
                Resource: *table
              - &read-secret
                Effect: Allow
                Action: secretsmanager:GetSecretValue
                Resource: !Ref StripeSecret
      CodeUri: functions/checkout
      Events:
        Checkout: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/checkout}}
        Sync: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/sync}}

  PortalFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *changes-stripe
      CodeUri: functions/portal
      Events:
        Portal: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/portal}}

  ChangePlanFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *changes-stripe
      CodeUri: functions/change_plan
      Events:
        Preview: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/change-plan/preview}}
        Change: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/change-plan}}
        Drop: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: DELETE, Path: /api/billing/change-plan}}

  SubscriptionFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *changes-stripe
      CodeUri: functions/subscription
      Events:
        Create: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/stripe/subscription}}
        Update: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: PUT, Path: /api/stripe/subscription}}
        Cancel: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: DELETE, Path: /api/stripe/subscription}}
        Pause: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/pause}}
        Resume: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/resume}}

  InvoicesFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/invoices
      MemorySize: 1024
      Timeout: 29
      Policies:
        - Statement:
            - *use-key
            - {Effect: Allow, Action: [dynamodb:GetItem], Resource: *table}
            - *read-secret
      Events:
        List: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /api/billing/invoices}}
        Pdf: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/api/billing/invoices/{id}/pdf"}}

  AccountFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/account
      MemorySize: 1024
      Timeout: 29
      Policies:
        - Statement:
            - *use-key
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:BatchWriteItem]
              Resource: *table
            - *read-secret
            - *queue-work
      Events:
        Delete: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: DELETE, Path: /api/billing/account}}

  SupportFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *changes-stripe
      CodeUri: functions/support
      Events:
        Find: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /api/billing/accounts}}
        Inspect: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /api/billing/account}}
        Override: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: PUT, Path: /api/billing/overrides}}
        RemoveOverride: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: DELETE, Path: /api/billing/overrides}}
        Trial: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/trial}}

  SessionFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/session
      MemorySize: 512
      Timeout: 10
      Policies:
        - Statement:
            - *use-key
            - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:DeleteItem], Resource: *table}
      Events:
        Create: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/billing/session}}

  PageFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/page
      MemorySize: 256
      Timeout: 5
      Events:
        Page: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /billing, Auth: {Authorizer: NONE}}}
        Console: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: /support, Auth: {Authorizer: NONE}}}
        File: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: GET, Path: "/billing/{file}", Auth: {Authorizer: NONE}}}

  WebhookFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/webhook
      MemorySize: 512
      Timeout: 10
      Policies:
        - Statement:
            - *use-key
            - Effect: Allow
              Action: [dynamodb:UpdateItem]
              Resource: *table
              Condition:
                ForAllValues:StringLike: {dynamodb:LeadingKeys: ["WEBHOOK#*"]}
            - *read-secret
            - *queue-work
      Events:
        Stripe: {Type: HttpApi, Properties: {ApiId: !Ref Api, Method: POST, Path: /api/webhooks/stripe, Auth: {Authorizer: NONE}}}

  WorkerFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/worker
      MemorySize: 1024
      Timeout: 60
      # Each slice of an erasure queues the next, and Lambda would break that chain at the 16th.
      RecursiveLoop: Allow
      Policies:
        - Statement:
            - *use-key
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem, dynamodb:BatchWriteItem]
              Resource: *table
            - *read-secret
            - *queue-work
            # For a queue event, SAM adds a managed policy that allows these on every queue in the account.
            - {Effect: Deny, Action: [sqs:ReceiveMessage, sqs:DeleteMessage], NotResource: !GetAtt EventQueue.Arn}
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt EventQueue.Arn
            BatchSize: 10 # one customer's events in a batch cost one sync
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: !Ref WorkerConcurrency}

  NotifyFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/notify
      MemorySize: 512
      Timeout: 60
      Policies:
        - Statement:
            - *use-key
            - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:UpdateItem, dynamodb:DeleteItem], Resource: *table}
            - &read-endpoints
              Effect: Allow
              Action: [dynamodb:Query]
              Resource: *table
              Condition:
                ForAllValues:StringEquals: {dynamodb:LeadingKeys: [ENDPOINTS]}
            - Effect: Allow
              Action: events:PutEvents
              Resource: !Sub arn:${AWS::Partition}:events:${AWS::Region}:${AWS::AccountId}:event-bus/${EventBusName}
            - Effect: Allow
              Action: ses:SendEmail
              Resource:
                - !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:identity/*
                - !Sub arn:${AWS::Partition}:ses:${AWS::Region}:${AWS::AccountId}:configuration-set/*
            - Effect: Allow
              Action: sqs:SendMessage
              Resource: [!GetAtt NotifyQueue.Arn, !GetAtt NotifyDeadLetters.Arn, !GetAtt AppWebhookQueue.Arn]
            # For these events, SAM adds managed policies that allow reading every queue and every stream.
            - {Effect: Deny, Action: [sqs:ReceiveMessage, sqs:DeleteMessage], NotResource: !GetAtt NotifyQueue.Arn}
            - Effect: Deny
              Action: [dynamodb:GetRecords, dynamodb:GetShardIterator]
              NotResource: &stream !If [HasOwnTable, !GetAtt Table.StreamArn, !Ref ExistingTableStream]
      Events:
        Outbox:
          Type: DynamoDB
          Properties:
            Stream: *stream
            StartingPosition: TRIM_HORIZON
            BatchSize: 10
            MaximumRetryAttempts: 5
            BisectBatchOnFunctionError: true
            FunctionResponseTypes: [ReportBatchItemFailures]
            FilterCriteria:
              Filters:
                - Pattern: '{"eventName": ["INSERT"], "dynamodb": {"Keys": {"sk": {"S": [{"prefix": "EVENT#"}]}}}}'
            DestinationConfig:
              OnFailure:
                Destination: !GetAtt NotifyDeadLetters.Arn
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt NotifyQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 2}

  AppWebhookFunction:
    Type: AWS::Serverless::Function
    Properties:
      <<: *function
      CodeUri: functions/app_webhook
      MemorySize: 512
      Timeout: 60
      Policies:
        - Statement:
            - *use-key
            - *read-endpoints
            - {Effect: Allow, Action: [sqs:ChangeMessageVisibility], Resource: !GetAtt AppWebhookQueue.Arn}
            # For a queue event, SAM adds a managed policy that allows these on every queue in the account.
            - {Effect: Deny, Action: [sqs:ReceiveMessage, sqs:DeleteMessage], NotResource: !GetAtt AppWebhookQueue.Arn}
      Events:
        Queue:
          Type: SQS
          Properties:
            Queue: !GetAtt AppWebhookQueue.Arn
            BatchSize: 10
            FunctionResponseTypes: [ReportBatchItemFailures]
            ScalingConfig: {MaximumConcurrency: 5} # so that slow endpoints cannot use up the account's concurrency

  ReportUsageFunction:
    Type: AWS::Serverless::Function
    # A failed run needs no dead letter: the next does its work, and an alarm watches for silence.
    Metadata: &scheduled {cfn-lint: {config: {ignore_checks: [ES1007, ES4000]}}}
    Properties:
      <<: *function
      CodeUri: functions/report_usage
      MemorySize: 1024
      Timeout: 240
      Policies:
        - Statement:
            - *use-key
            - {Effect: Allow, Action: [dynamodb:GetItem, dynamodb:PutItem, dynamodb:UpdateItem], Resource: *table}
            - Effect: Allow
              Action: [dynamodb:Query]
              Resource: !If
                - HasOwnTable
                - [!Sub "${Table.Arn}/index/due", !Sub "${Table.Arn}/index/unreported"]
                - !Sub arn:${AWS::Partition}:dynamodb:${AWS::Region}:${AWS::AccountId}:table/${ExistingTable}/index/*
            - *queue-work
            - *read-secret
      Events:
        Schedule: {Type: Schedule, Properties: {Schedule: rate(5 minutes)}}

  ReconcileFunction:
    Type: AWS::Serverless::Function
    Metadata: *scheduled
    Properties:
      <<: *function
      CodeUri: functions/reconcile
      MemorySize: 1024
      Timeout: 900
      Policies:
        - Statement:
            - *use-key
            - Effect: Allow
              Action: [dynamodb:GetItem, dynamodb:BatchGetItem, dynamodb:Query, dynamodb:PutItem, dynamodb:UpdateItem, dynamodb:DeleteItem, dynamodb:ConditionCheckItem]
              Resource: *table
            - *read-secret
            - {Effect: Allow, Action: [sqs:SendMessage], Resource: [!GetAtt EventQueue.Arn, !GetAtt NotifyQueue.Arn]}
            - Effect: Allow
              Action: [sqs:ReceiveMessage, sqs:DeleteMessage]
              Resource: [!GetAtt EventDeadLetters.Arn, !GetAtt NotifyDeadLetters.Arn]
      Events:
        Schedule: {Type: Schedule, Properties: {Schedule: rate(1 hour)}}

  Table:
    Type: AWS::DynamoDB::Table
    DeletionPolicy: Retain
    UpdateReplacePolicy: Retain
    Condition: HasOwnTable
    Properties:
      BillingMode: PAY_PER_REQUEST
      DeletionProtectionEnabled: !Ref DeletionProtection
      AttributeDefinitions:
        - {AttributeName: pk, AttributeType: S}
        - {AttributeName: sk, AttributeType: S}
        - {AttributeName: dueShard, AttributeType: S}
        - {AttributeName: dueAt, AttributeType: N}
        - {AttributeName: unreportedShard, AttributeType: S}
      KeySchema: [{AttributeName: pk, KeyType: HASH}, {AttributeName: sk, KeyType: RANGE}]
      GlobalSecondaryIndexes:
        # Sparse: holds an item only while it has work that falls due.
        - IndexName: due
          KeySchema: [{AttributeName: dueShard, KeyType: HASH}, {AttributeName: dueAt, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
        # Holds only what format 1 had yet to send to Stripe's meters.
        - IndexName: unreported
          KeySchema: [{AttributeName: unreportedShard, KeyType: HASH}, {AttributeName: pk, KeyType: RANGE}]
          Projection: {ProjectionType: KEYS_ONLY}
      SSESpecification:
        SSEEnabled: true
        SSEType: !If [HasKey, KMS, !Ref AWS::NoValue]
        KMSMasterKeyId: &key !If [HasKey, !Ref KmsKeyArn, !Ref AWS::NoValue]
      PointInTimeRecoverySpecification: {PointInTimeRecoveryEnabled: true}
      TimeToLiveSpecification:
        AttributeName: expiresAt
        Enabled: true
      StreamSpecification: {StreamViewType: KEYS_ONLY}

  EventQueue:
    Type: AWS::SQS::Queue
    Properties:
      <<: &encrypted
        SqsManagedSseEnabled: !If [HasKey, false, true]
        KmsMasterKeyId: *key
      VisibilityTimeout: 360 # six times the timeout of the function that reads it
      MessageRetentionPeriod: 345600
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt EventDeadLetters.Arn
        maxReceiveCount: 8

  EventDeadLetters:
    Type: AWS::SQS::Queue
    # A queue of dead letters has none of its own.
    Metadata: &last-stop {cfn-lint: {config: {ignore_checks: [ES6000]}}}
    Properties: &dead-letters
      <<: *encrypted
      MessageRetentionPeriod: 1209600

  NotifyQueue:
    Type: AWS::SQS::Queue
    Properties:
      <<: *encrypted
      VisibilityTimeout: 360 # six times the timeout of the function that reads it
      MessageRetentionPeriod: 345600
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt NotifyDeadLetters.Arn
        maxReceiveCount: 5

  NotifyDeadLetters:
    Type: AWS::SQS::Queue
    Metadata: *last-stop
    Properties: *dead-letters

  AppWebhookQueue:
    Type: AWS::SQS::Queue
    Properties:
      <<: *encrypted
      VisibilityTimeout: 360 # after a crash; the function sets the wait after a failure
      MessageRetentionPeriod: 345600
      RedrivePolicy:
        deadLetterTargetArn: !GetAtt AppWebhookDeadLetters.Arn
        maxReceiveCount: 14 # the last is 31 hours after the first

  AppWebhookDeadLetters:
    Type: AWS::SQS::Queue
    Metadata: *last-stop
    Properties: *dead-letters

  StripeSecret:
    Type: AWS::SecretsManager::Secret
    Properties:
      # No value here: a stack update would overwrite what `dues setup` stored.
      Description: 'Written by `dues setup`: {"apiKey": "...", "webhookSecrets": ["..."]}'
      KmsKeyId: *key

  FunctionLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      RetentionInDays: !Ref LogRetentionDays
      KmsKeyId: *key

  AccessLogs:
    Type: AWS::Logs::LogGroup
    Properties:
      # Outside this prefix, each group lengthens a policy of the account's that has a size limit.
      LogGroupName: !Sub /aws/vendedlogs/${AWS::StackName}/api
      RetentionInDays: !Ref LogRetentionDays
      KmsKeyId: *key

  # Not encrypted: CloudWatch cannot publish under SNS's AWS-managed key, and alarms hold no customer data.
  AlarmTopic:
    Type: AWS::SNS::Topic

  AlarmSubscription:
    Type: AWS::SNS::Subscription
    # A mail that is lost needs no dead letter, because the alarm stays on the dashboard.
    Metadata: {cfn-lint: {config: {ignore_checks: [ES7000]}}}
    Condition: HasAlarmEmail
    Properties:
      TopicArn: !Ref AlarmTopic
      Protocol: email
      Endpoint: !Ref AlarmEmail

  EventDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: &holds-dead-letters
        <<: &alarm
          EvaluationPeriods: 1
          ComparisonOperator: GreaterThanThreshold
          Threshold: 0
          AlarmActions: [!Ref AlarmTopic]
          Period: 300
          TreatMissingData: notBreaching
        Namespace: AWS/SQS
        MetricName: ApproximateNumberOfMessagesVisible
        Statistic: Maximum
        TreatMissingData: ignore
      AlarmDescription: Stripe events could not be processed. See EventDeadLetters in docs/runbook.md.
      Dimensions: [{Name: QueueName, Value: !GetAtt EventDeadLetters.QueueName}]

  NotifyDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *holds-dead-letters
      AlarmDescription: Domain events or mail could not be delivered. See NotifyDeadLetters in docs/runbook.md.
      Dimensions: [{Name: QueueName, Value: !GetAtt NotifyDeadLetters.QueueName}]

  AppWebhookDeadLettersAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *holds-dead-letters
      AlarmDescription: Your app did not take webhooks for over a day. See AppWebhookDeadLetters in docs/runbook.md.
      Dimensions: [{Name: QueueName, Value: !GetAtt AppWebhookDeadLetters.QueueName}]

  # The period is longer than the wait between two tries, so one failing record makes one alarm.
  RecordFailingAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: &raised-by-dues
        <<: *alarm
        Namespace: Dues
        Dimensions: [{Name: service, Value: !Ref AWS::StackName}]
        Statistic: Sum
        Period: 3600
      AlarmDescription: A Stripe event or a delivery keeps failing. See RecordFailing in docs/runbook.md.
      MetricName: RecordFailing
      Period: 600

  EventQueueAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: &falls-behind
        <<: *alarm
        Namespace: AWS/SQS
        MetricName: ApproximateAgeOfOldestMessage
        Statistic: Maximum
        Threshold: 900
      AlarmDescription: A Stripe event has waited 15 minutes. See EventQueueAge in docs/runbook.md.
      Dimensions: [{Name: QueueName, Value: !GetAtt EventQueue.QueueName}]

  NotifyQueueAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *falls-behind
      AlarmDescription: A delivery has waited 15 minutes. See NotifyQueueAge in docs/runbook.md.
      Dimensions: [{Name: QueueName, Value: !GetAtt NotifyQueue.QueueName}]

  AppWebhookQueueAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *falls-behind
      AlarmDescription: A webhook to your app has waited an hour. See AppWebhookQueueAge in docs/runbook.md.
      Dimensions: [{Name: QueueName, Value: !GetAtt AppWebhookQueue.QueueName}]
      Threshold: 3600

  StreamAgeAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: Domain events are 15 minutes behind. See StreamAge in docs/runbook.md.
      Namespace: AWS/Lambda
      MetricName: IteratorAge
      Dimensions: [{Name: FunctionName, Value: !Ref NotifyFunction}]
      Statistic: Maximum
      Threshold: 900000

  ApiErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: The API is answering 5xx. See ApiErrors in docs/runbook.md.
      Namespace: AWS/ApiGateway
      MetricName: 5xx
      Dimensions: [{Name: ApiId, Value: !Ref Api}]
      Statistic: Sum
      Threshold: 2

  # Lambda has no metric for a stack, but all functions share one log. These are the lines that Lambda
  # itself writes for an uncaught exception, a timeout, and a runtime that died or could not start.
  FunctionErrorsFilter:
    Type: AWS::Logs::MetricFilter
    Properties:
      LogGroupName: !Ref FunctionLogs
      FilterPattern: '{ $.errorType = "*" || $.record.status = "timeout" || $.record.status = "error" || $.record.status = "failure" }'
      MetricTransformations:
        - MetricNamespace: !Sub Dues/${AWS::StackName}
          MetricName: FunctionErrors
          MetricValue: "1"

  FunctionErrorsAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: A function crashed or timed out. See FunctionErrors in docs/runbook.md.
      Namespace: !Sub Dues/${AWS::StackName}
      MetricName: FunctionErrors
      Statistic: Sum
      Period: 3600

  # For the whole region, as is the concurrency quota that Dues draws on.
  ThrottlesAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *alarm
      AlarmDescription: Lambda is throttling functions in this region. See Throttles in docs/runbook.md.
      Namespace: AWS/Lambda
      MetricName: Throttles
      Statistic: Sum
      EvaluationPeriods: 2

  # An event in flight looks like drift, but only to one run.
  DriftAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: Reconcile had to repair accounts in two runs in a row. See Drift in docs/runbook.md.
      MetricName: Drift
      EvaluationPeriods: 2

  ReconcileIncompleteAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: Reconcile has not finished a pass in time. See ReconcileIncomplete in docs/runbook.md.
      MetricName: ReconcileCompleted
      Statistic: Maximum
      EvaluationPeriods: !Ref ReconcileAlarmHours
      ComparisonOperator: LessThanThreshold
      Threshold: 1
      TreatMissingData: breaching

  UnreportedUsageAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: Overage has waited 30 minutes for its invoice, or report_usage is not running. See UnreportedUsage in docs/runbook.md.
      MetricName: UnreportedUsageAge
      Statistic: Maximum
      Period: 300
      EvaluationPeriods: 3
      Threshold: 1800
      TreatMissingData: breaching

  UsageSetAsideAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: Overage was counted that cannot be invoiced. See UsageSetAside in docs/runbook.md.
      MetricName: UsageSetAside

  # Each reconcile reports it again. A period that spans two runs makes that one alarm.
  UnknownPriceAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: A subscription has a price that no plan claims. See UnknownPrice in docs/runbook.md.
      MetricName: UnknownPrice
      Period: 7200

  UnknownStatusAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: A subscription has a status that Dues does not know. See UnknownStatus in docs/runbook.md.
      MetricName: UnknownStatus

  DuplicateSubscriptionAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: An account pays for two subscriptions. See DuplicateSubscription in docs/runbook.md.
      MetricName: DuplicateSubscription

  PaidAfterEndAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: An invoice was paid after its subscription had ended. See PaidAfterEnd in docs/runbook.md.
      MetricName: PaidAfterEnd

  UnplacedPayerAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: Someone pays for a catalog price, and no account gets it. See UnplacedPayer in docs/runbook.md.
      MetricName: UnplacedPayer

  InvoiceStuckAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: Stripe cannot finalise an invoice, and so charges nothing. See InvoiceStuck in docs/runbook.md.
      MetricName: InvoiceStuck

  MissingCustomerAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: Stripe does not know a stored customer. See MissingCustomer in docs/runbook.md.
      MetricName: MissingCustomer

  StripeRefusedAlarm:
    Type: AWS::CloudWatch::Alarm
    Properties:
      <<: *raised-by-dues
      AlarmDescription: Stripe refused one of Dues' own calls. See StripeRefused in docs/runbook.md.
      MetricName: StripeRefused

  Dashboard:
    Type: AWS::CloudWatch::Dashboard
    Properties:
      DashboardName: !Sub ${AWS::StackName}-${AWS::Region} # dashboards of all regions share one list
      DashboardBody: !Sub |
        {"widgets": [
          {"type": "alarm", "width": 24, "height": 4, "properties": {"title": "Alarms", "alarms": [
            "${EventDeadLettersAlarm.Arn}", "${NotifyDeadLettersAlarm.Arn}", "${EventQueueAgeAlarm.Arn}",
            "${NotifyQueueAgeAlarm.Arn}", "${StreamAgeAlarm.Arn}", "${ApiErrorsAlarm.Arn}",
            "${AppWebhookDeadLettersAlarm.Arn}", "${AppWebhookQueueAgeAlarm.Arn}",
            "${RecordFailingAlarm.Arn}", "${FunctionErrorsAlarm.Arn}", "${ThrottlesAlarm.Arn}",
            "${DriftAlarm.Arn}", "${ReconcileIncompleteAlarm.Arn}", "${UnreportedUsageAlarm.Arn}",
            "${UsageSetAsideAlarm.Arn}", "${UnknownPriceAlarm.Arn}", "${UnplacedPayerAlarm.Arn}",
            "${UnknownStatusAlarm.Arn}", "${DuplicateSubscriptionAlarm.Arn}", "${PaidAfterEndAlarm.Arn}",
            "${InvoiceStuckAlarm.Arn}", "${MissingCustomerAlarm.Arn}", "${StripeRefusedAlarm.Arn}"]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
           "title": "Requests", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
            ["AWS/ApiGateway", "Count", "ApiId", "${Api}"],
            ["AWS/ApiGateway", "4xx", "ApiId", "${Api}"],
            ["AWS/ApiGateway", "5xx", "ApiId", "${Api}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
           "title": "Latency (ms)", "region": "${AWS::Region}", "stat": "p50", "period": 300, "metrics": [
            ["AWS/ApiGateway", "Latency", "ApiId", "${Api}"],
            ["AWS/ApiGateway", "Latency", "ApiId", "${Api}", {"stat": "p99"}]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
           "title": "Oldest waiting work (s)", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
            ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${EventQueue.QueueName}"],
            ["AWS/SQS", "ApproximateAgeOfOldestMessage", "QueueName", "${NotifyQueue.QueueName}"],
            ["Dues", "UnreportedUsageAge", "service", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
           "title": "Dead letters", "region": "${AWS::Region}", "stat": "Maximum", "period": 300, "metrics": [
            ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${EventDeadLetters.QueueName}"],
            ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${NotifyDeadLetters.QueueName}"],
            ["AWS/SQS", "ApproximateNumberOfMessagesVisible", "QueueName", "${AppWebhookDeadLetters.QueueName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
           "title": "Reconcile", "region": "${AWS::Region}", "stat": "Sum", "period": 3600, "metrics": [
            ["Dues", "Drift", "service", "${AWS::StackName}"],
            ["Dues", "ReconcileCompleted", "service", "${AWS::StackName}"]]}},
          {"type": "metric", "width": 8, "height": 6, "properties": {
           "title": "Stripe events", "region": "${AWS::Region}", "stat": "Sum", "period": 300, "metrics": [
            ["AWS/SQS", "NumberOfMessagesSent", "QueueName", "${EventQueue.QueueName}"],
            ["AWS/SQS", "NumberOfMessagesDeleted", "QueueName", "${EventQueue.QueueName}"]]}},
          {"type": "log", "width": 24, "height": 8, "properties": {"title": "Errors", "region": "${AWS::Region}",
           "query": "SOURCE '${FunctionLogs}' | filter level = 'ERROR' | fields @timestamp, function, message, account, stripe_object, stripe_message, correlation_id | sort @timestamp desc | limit 50"}}
        ]}

Outputs:
  ApiUrl:
    Value: !If [HasDomain, !Sub "https://${DomainName}", !Sub "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"]
  WebhookUrl:
    Value: !If
      - HasDomain
      - !Sub https://${DomainName}/api/webhooks/stripe
      - !Sub https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}/api/webhooks/stripe
  DomainTarget:
    Condition: HasDomain
    Description: Point DomainName at this in your DNS
    Value: !GetAtt Domain.RegionalDomainName
  TableName:
    Value: *table-name
  StripeSecretArn: {Value: !Ref StripeSecret}
  EventQueueUrl: {Value: !Ref EventQueue}
  EventDeadLettersUrl: {Value: !Ref EventDeadLetters}
  NotifyQueueUrl: {Value: !Ref NotifyQueue}
  NotifyDeadLettersUrl: {Value: !Ref NotifyDeadLetters}
  AppWebhookQueueUrl: {Value: !Ref AppWebhookQueue}
  AppWebhookDeadLettersUrl: {Value: !Ref AppWebhookDeadLetters}
  AlarmTopicArn: {Value: !Ref AlarmTopic}
  FunctionLogGroup: {Value: !Ref FunctionLogs}
  DashboardName: {Value: !Ref Dashboard}
