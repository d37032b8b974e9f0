apiVersion: v1
kind: Service
metadata:
  name: {{ include "varve.fullname" . }}
  labels: {{- include "varve.labels" . | nindent 4 }}
  {{- with .Values.service.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "varve.selectorLabels" . | nindent 4 }}
    app.kubernetes.io/component: {{ eq .Values.mode "embedded" | ternary "embedded" "api" }}
  ports:
    - name: http
      port: {{ .Values.service.port }}
      targetPort: http
