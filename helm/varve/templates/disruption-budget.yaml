{{- range $name, $component := include "varve.components" . | fromYaml }}
{{- if ($component.disruptionBudget).enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "varve.fullname" $ }}-{{ $name }}
  labels: {{- include "varve.labels" $ | nindent 4 }}
spec:
  maxUnavailable: {{ $component.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "varve.selectorLabels" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $name }}
{{- end }}
{{- end }}
