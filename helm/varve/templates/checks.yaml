{{- /* Rules across several values, which a schema could refuse but not explain. */}}
{{- with .Values }}
{{- $hasKeys := or .auth.existingSecret .access.keys .access.existingSecret }}
{{- if not (or $hasKeys .auth.allowAnonymous) }}
{{- fail "Set auth.existingSecret to a Secret that holds the API keys, access.keys to named keys, or auth.allowAnonymous=true to serve without any." }}
{{- end }}
{{- if eq .mode "replicated" }}
{{- if not .database.existingSecret }}
{{- fail "Replicas share a queue: set database.existingSecret to a Secret that holds a PostgreSQL URL." }}
{{- end }}
{{- if not .warehouse }}
{{- fail "Replicas share no disk: set warehouse to s3://bucket/prefix." }}
{{- end }}
{{- end }}
{{- if and .webhooks.allowed (not .webhooks.existingSecret) }}
{{- fail "Webhooks are signed: set webhooks.existingSecret to a Secret that holds the signing secret." }}
{{- end }}
{{- if and .access.keys .access.existingSecret }}
{{- fail "Set access.keys or access.existingSecret, not both." }}
{{- end }}
{{- if and .spark.url .spark.existingSecret }}
{{- fail "Set spark.url or spark.existingSecret, not both." }}
{{- end }}
{{- if and .catalogs.definitions .catalogs.existingSecret }}
{{- fail "Set catalogs.definitions or catalogs.existingSecret, not both." }}
{{- end }}
{{- if and .serviceMonitor.enabled $hasKeys (not .serviceMonitor.existingSecret) }}
{{- fail "/metrics needs a key: set serviceMonitor.existingSecret to a Secret that holds one read key." }}
{{- end }}
{{- end }}
