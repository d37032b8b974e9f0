{{- $persistence := .Values.embedded.persistence }}
{{- if and (eq .Values.mode "embedded") (not $persistence.existingClaim) }}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: {{ include "varve.fullname" . }}
  labels: {{- include "varve.labels" . | nindent 4 }}
  annotations:
    # It may hold the only copy of the tables.
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $persistence.storageClass }}
  storageClassName: {{ . }}
  {{- end }}
  resources:
    requests:
      storage: {{ $persistence.size }}
{{- end }}
