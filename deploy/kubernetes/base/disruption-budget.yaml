apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: conclave
spec:
  maxUnavailable: 1
  # With the database down no pod is ready, which must not block a node's drain.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: conclave
