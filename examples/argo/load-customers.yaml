# Loads one day's export into a history table:
#   argo submit load-customers.yaml -p day=2025-01-31
apiVersion: argoproj.io/v1alpha1
kind: Workflow
metadata:
  generateName: load-customers-
spec:
  entrypoint: load
  arguments:
    parameters:
      - { name: day }
      - { name: exports, value: 's3://lake/exports' }
      - { name: varve, value: 'http://varve' }
  templates:
    - name: load
      retryStrategy:
        limit: '3'
        retryPolicy: Always
        backoff: { duration: 10s, factor: 2 }
      script:
        image: curlimages/curl:8.11.1
        command: [sh]
        env:
          - { name: DAY, value: '{{workflow.parameters.day}}' }
          - { name: EXPORTS, value: '{{workflow.parameters.exports}}' }
          - { name: VARVE_URL, value: '{{workflow.parameters.varve}}' }
          # The same for every try, so a retry waits for the job that is already running.
          - { name: IDEMPOTENCY_KEY, value: '{{workflow.uid}}/load' }
          - name: VARVE_API_KEY
            valueFrom:
              secretKeyRef: { name: varve-client, key: api-key }
        source: |
          set -eu
          reply=$(mktemp)
          # With txn the table itself remembers the last day, so neither a rerun nor an older day changes it.
          request=$(cat <<JSON
          {
            "target": "crm.customers",
            "source": {"files": "$EXPORTS/$DAY/*.csv"},
            "change_tracking_mode": "track_history",
            "business_keys": ["id"],
            "delete_missing": true,
            "load_ts_expr": "${DAY}T00:00:00Z",
            "txn": {"app_id": "load-customers", "version": $(echo "$DAY" | tr -d -)}
          }
          JSON
          )
          # 202: still running. 200: succeeded. Anything else is a problem.
          status=202
          while [ "$status" = 202 ]; do
            status=$(curl -sS -o "$reply" -w '%{http_code}' "$VARVE_URL/v1/jobs/upsert" \
              -H "Authorization: Bearer $VARVE_API_KEY" -H "Idempotency-Key: $IDEMPOTENCY_KEY" \
              -H 'Prefer: wait=60' -H 'Content-Type: application/json' -d "$request")
          done
          cat "$reply"
          [ "$status" = 200 ]
