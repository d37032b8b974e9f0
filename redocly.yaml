extends:
  - recommended-strict
telemetry: off
rules:
  no-invalid-parameter-examples: error
