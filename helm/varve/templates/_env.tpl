{{/* A container's `env`. Takes the root, the component's name and its values. */}}
{{- define "varve.env" -}}
{{- $values := .root.Values }}
{{- $embedded := eq .name "embedded" }}
{{- $plain := dict
  "PORT" "3000"
  "VARVE_HOST" "0.0.0.0"
  "VARVE_ROLE" ($embedded | ternary "all" .name)
  "VARVE_STATE_DIR" "/data/state"
  "VARVE_WAREHOUSE" ($values.warehouse | default "/data/warehouse")
  "VARVE_ALLOWED_LOCATIONS" (join "," $values.allowedLocations)
  "VARVE_MEMORY_LIMIT" .component.memoryLimit
  "VARVE_ALLOW_ANONYMOUS" ($values.auth.allowAnonymous | ternary "true" "")
  "VARVE_WEBHOOK_ALLOWED" (join "," $values.webhooks.allowed)
  "VARVE_SPARK_URL" $values.spark.url
  "AWS_REGION" $values.s3.region
  "AWS_ENDPOINT_URL_S3" $values.s3.endpoint
  "VARVE_S3_SSE" $values.s3.sse.type
  "VARVE_S3_SSE_KEY" $values.s3.sse.kmsKey
}}
{{- with $values.access.keys }}
{{- $_ := set $plain "VARVE_ACCESS" (toJson .) }}
{{- end }}
{{- with $values.catalogs.definitions }}
{{- $_ := set $plain "VARVE_CATALOGS" (toJson .) }}
{{- end }}
{{- if not (kindIs "invalid" $values.spark.autoBytes) }}
{{- /* Helm reads numbers as floats, and would print 1e+10. */}}
{{- $_ := set $plain "VARVE_SPARK_AUTO_BYTES" ($values.spark.autoBytes | int64 | toString) }}
{{- end }}
{{- $secret := dict
  "VARVE_API_KEYS" $values.auth
  "VARVE_ACCESS" $values.access
  "VARVE_DATABASE_URL" $values.database
  "VARVE_WEBHOOK_SECRET" $values.webhooks
  "VARVE_CATALOGS" $values.catalogs
  "VARVE_SPARK_URL" $values.spark
}}

{{- /* Keyed by name, because server-side apply refuses a variable that is listed twice. */}}
{{- $env := dict }}
{{- range $name, $value := $plain }}
{{- if $value }}
{{- $_ := set $env $name (dict "name" $name "value" $value) }}
{{- end }}
{{- end }}
{{- range $name, $source := $secret }}
{{- if $source.existingSecret }}
{{- $ref := dict "name" $source.existingSecret "key" $source.secretKey }}
{{- $_ := set $env $name (dict "name" $name "valueFrom" (dict "secretKeyRef" $ref)) }}
{{- end }}
{{- end }}
{{- range $values.extraEnv }}
{{- $_ := unset $env .name }}
{{- end }}

{{- $list := list }}
{{- range $env }}
{{- $list = append $list . }}
{{- end }}
{{- concat $list $values.extraEnv | toYaml }}
{{- end }}
