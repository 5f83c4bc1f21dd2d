apiVersion: apps/v1
kind: Deployment
metadata:
  name: conclave
spec:
  template:
    spec:
      # Kubernetes unmasks /proc only in a pod with a user namespace.
      hostUsers: false
      containers:
        - name: conclave
          securityContext:
            # The kernel mounts no new /proc while a part of the container's is covered.
            procMount: Unmasked
            # The runtime's profiles refuse new namespaces and mounts.
            seccompProfile:
              type: Unconfined
            appArmorProfile:
              type: Unconfined
          resources:
            requests: { memory: 2Gi }
            limits: { memory: 8Gi }
