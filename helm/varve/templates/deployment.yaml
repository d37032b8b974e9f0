{{- range $name, $component := include "varve.components" . | fromYaml }}
{{- $embedded := eq $name "embedded" }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "varve.fullname" $ }}-{{ $name }}
  labels:
    {{- include "varve.labels" $ | nindent 4 }}
    app.kubernetes.io/component: {{ $name }}
spec:
  {{- if $embedded }}
  replicas: 1
  # The embedded database takes one process at a time.
  strategy:
    type: Recreate
  {{- else if not $component.autoscaling.enabled }}
  replicas: {{ $component.replicas }}
  {{- end }}
  selector:
    matchLabels:
      {{- include "varve.selectorLabels" $ | nindent 6 }}
      app.kubernetes.io/component: {{ $name }}
  template:
    metadata:
      labels:
        {{- include "varve.labels" $ | nindent 8 }}
        app.kubernetes.io/component: {{ $name }}
        {{- with $component.podLabels }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
      {{- with $component.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "varve.serviceAccountName" $ }}
      automountServiceAccountToken: false
      # A Service named varve would otherwise add VARVE_* variables that are not settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ $.Values.terminationGracePeriodSeconds }}
      securityContext: {{- toYaml $.Values.podSecurityContext | nindent 8 }}
      {{- with $.Values.imagePullSecrets }}
      imagePullSecrets: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- range $field := list "nodeSelector" "tolerations" "affinity" "topologySpreadConstraints" }}
      {{- with get $component $field }}
      {{ $field }}: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
      containers:
        - name: varve
          image: "{{ $.Values.image.repository }}:{{ $.Values.image.tag | default $.Chart.AppVersion }}"
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          securityContext: {{- toYaml $.Values.securityContext | nindent 12 }}
          resources: {{- toYaml $component.resources | nindent 12 }}
          env: {{- include "varve.env" (dict "root" $ "name" $name "component" $component) | nindent 12 }}
          {{- if or $.Values.s3.existingSecret $.Values.extraEnvFrom }}
          envFrom:
            {{- with $.Values.s3.existingSecret }}
            - secretRef:
                name: {{ . }}
            {{- end }}
            {{- with $.Values.extraEnvFrom }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
          ports:
            - name: http
              containerPort: 3000
          {{- range $probe, $route := dict "startup" "live" "liveness" "live" "readiness" "ready" }}
          {{ $probe }}Probe:
            httpGet:
              path: /health/{{ $route }}
              port: http
            {{- with get $.Values.probes $probe }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
          {{- if eq $name "api" }}
          # Requests still arrive for a moment after a pod is told to stop.
          lifecycle:
            preStop:
              exec:
                command: [sleep, "5"]
          {{- end }}
          volumeMounts:
            - name: data
              mountPath: /data
            - name: tmp
              mountPath: /tmp
            {{- with $.Values.extraVolumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: data
          {{- if $embedded }}
          persistentVolumeClaim:
            claimName: {{ $component.persistence.existingClaim | default (include "varve.fullname" $) }}
          {{- else if $component.spill.storageClass }}
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                storageClassName: {{ $component.spill.storageClass }}
                resources:
                  requests:
                    storage: {{ $component.spill.size }}
          {{- else }}
          emptyDir:
            sizeLimit: {{ $component.spill.size }}
          {{- end }}
        - name: tmp
          emptyDir: {}
        {{- with $.Values.extraVolumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
