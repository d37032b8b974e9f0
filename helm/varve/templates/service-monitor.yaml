{{- if .Values.serviceMonitor.enabled }}
# Reaches the workers too, which the main Service leaves out.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "varve.fullname" . }}-metrics
  labels:
    {{- include "varve.labels" . | nindent 4 }}
    app.kubernetes.io/component: metrics
spec:
  clusterIP: None
  selector: {{- include "varve.selectorLabels" . | nindent 4 }}
  ports:
    - name: http
      port: 3000
      targetPort: http
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "varve.fullname" . }}
  labels:
    {{- include "varve.labels" . | nindent 4 }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      {{- include "varve.selectorLabels" . | nindent 6 }}
      app.kubernetes.io/component: metrics
  podTargetLabels: [app.kubernetes.io/component]
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      {{- with .Values.serviceMonitor.existingSecret }}
      authorization:
        credentials:
          name: {{ . }}
          key: {{ $.Values.serviceMonitor.secretKey }}
      {{- end }}
{{- end }}
