{{- define "varve.fullname" -}}
{{- $name := contains .Chart.Name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name .Chart.Name) -}}
{{/* Leaves room for the longest suffix within a name's 63 characters. */}}
{{- .Values.fullnameOverride | default $name | trunc 54 | trimSuffix "-" -}}
{{- end }}

{{- define "varve.selectorLabels" -}}
app.kubernetes.io/name: {{ .Chart.Name }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "varve.labels" -}}
{{ include "varve.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" }}
{{- end }}

{{- define "varve.serviceAccountName" -}}
{{- .Values.serviceAccount.name | default (.Values.serviceAccount.create | ternary (include "varve.fullname" .) "default") -}}
{{- end }}

{{/* The kinds of pod in this mode, each with its values, as YAML. */}}
{{- define "varve.components" -}}
{{- eq .Values.mode "embedded" | ternary (pick .Values "embedded") (pick .Values "api" "worker") | toYaml -}}
{{- end }}
