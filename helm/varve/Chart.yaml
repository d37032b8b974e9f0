apiVersion: v2
name: varve
description: A REST service that tracks change in Delta Lake and Apache Iceberg tables
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.26.0-0"
