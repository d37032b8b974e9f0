# embedded:   one pod that does everything, with its database on a volume.
# replicated: API and worker pods that share PostgreSQL and S3, and nothing else.
mode: embedded

image:
  # No image is published: build the Dockerfile and push it to your registry.
  repository: varve
  # The chart's appVersion when empty.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# Replaces the name that every resource starts with.
fullnameOverride: ""

# s3://bucket/prefix. Required when replicated; when embedded and empty, a folder on the volume.
warehouse: ""
# Prefixes that requests may name, besides the warehouse.
allowedLocations: []

# The chart makes no Secret. Each `existingSecret` names one of yours, and `secretKey` the entry in it.
auth:
  # Holds `key:read` and `key:write` entries, comma-separated.
  existingSecret: ""
  secretKey: api-keys
  # Serve without keys, to anything that can reach the pods.
  allowAnonymous: false

# Named keys with rights by table, beside or in place of `auth`. Every pod gets them.
access:
  # Entries such as {name: ana, key_sha256: <64 hex digits>, read: ["*"], write: ["sales.*"]}.
  keys: []
  # Or a Secret that holds that list as JSON.
  existingSecret: ""
  secretKey: access

database:
  # Holds a postgres:// URL. Required when replicated.
  existingSecret: ""
  secretKey: url

s3:
  region: ""
  # For a store other than AWS.
  endpoint: ""
  # Server-side encryption to ask for: s3, kms or dsse-kms. Leave empty for the bucket's default.
  sse:
    type: ""
    kmsKey: ""
  # Holds AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY. Leave empty to use the service account's role.
  existingSecret: ""

webhooks:
  # URL prefixes that a job's `notify` may call.
  allowed: []
  # Holds the signing secret.
  existingSecret: ""
  secretKey: webhook-secret

catalogs:
  # Iceberg REST catalogs by name, when their settings hold nothing secret.
  definitions: {}
  # Or the same as JSON in a Secret.
  existingSecret: ""
  secretKey: catalogs

spark:
  # A Spark Connect server, sc://host:port.
  url: ""
  # Or the URL in a Secret, when it carries a token.
  existingSecret: ""
  secretKey: spark-url
  # The planned bytes past which `engine: auto` picks Spark. The service's default when null.
  autoBytes: null

# Any other setting, as a container's `env` and `envFrom` take them. `extraEnv` wins over the values above.
extraEnv: []
extraEnvFrom: []
extraVolumes: []
extraVolumeMounts: []

# The pod of embedded mode.
embedded:
  resources:
    requests: { cpu: "1", memory: 4Gi }
    limits: { memory: 4Gi }
  # For the engine, such as 2GB. Half of the container's memory when empty.
  memoryLimit: ""
  # Holds the database, the file cache, spilled work and a local warehouse. It outlives the release.
  persistence:
    size: 50Gi
    storageClass: ""
    existingClaim: ""
  # `api` and `worker` take these six too.
  podAnnotations: {}
  podLabels: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []

# The pods of replicated mode. API pods answer reads themselves; workers run the jobs.
api:
  replicas: 2
  resources:
    requests: { cpu: 500m, memory: 2Gi }
    limits: { memory: 2Gi }
  memoryLimit: ""
  # Room for the file cache and spilled work: on the node's disk, or with a storage class on a volume of the pod's own.
  spill:
    size: 10Gi
    storageClass: ""
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 6
    targetCPUUtilization: 75
    # More HorizontalPodAutoscaler metrics, such as the queue's depth through an adapter.
    extraMetrics: []
  disruptionBudget:
    enabled: true
    maxUnavailable: 1

worker:
  replicas: 2
  resources:
    requests: { cpu: "2", memory: 8Gi }
    limits: { memory: 8Gi }
  memoryLimit: ""
  spill:
    size: 50Gi
    storageClass: ""
  autoscaling:
    enabled: false
    minReplicas: 1
    maxReplicas: 10
    targetCPUUtilization: 75
    extraMetrics: []
  disruptionBudget:
    enabled: true
    maxUnavailable: 1

# How long a stopping pod may drain before it is killed.
terminationGracePeriodSeconds: 120

serviceAccount:
  create: true
  name: ""
  # Such as eks.amazonaws.com/role-arn.
  annotations: {}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault

securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

probes:
  startup: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 90 }
  liveness: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 }
  readiness: { periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 3 }

service:
  type: ClusterIP
  port: 80
  annotations: {}

ingress:
  enabled: false
  className: ""
  host: ""
  # The Secret with the host's certificate. Plain HTTP when empty.
  tlsSecret: ""
  annotations: {}

serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
  # Holds one read key, bare. Required when the service has keys.
  existingSecret: ""
  secretKey: metrics-key
