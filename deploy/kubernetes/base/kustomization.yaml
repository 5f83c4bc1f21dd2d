# Conclave without the sandbox, which ../sandbox adds. See docs/deploying.md.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - disruption-budget.yaml
  - service.yaml
labels:
  - pairs:
      app.kubernetes.io/name: conclave
configMapGenerator:
  - name: conclave
    literals:
      - CONCLAVE_LOG_FORMAT=json
      - CONCLAVE_SANDBOX=false
