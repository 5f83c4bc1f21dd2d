# The base, changed so that bubblewrap can start. It adds no capability.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - ../base
patches:
  - path: deployment.yaml
configMapGenerator:
  - name: conclave
    behavior: merge
    literals:
      - CONCLAVE_SANDBOX=true
