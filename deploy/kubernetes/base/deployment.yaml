apiVersion: apps/v1
kind: Deployment
metadata:
  name: conclave
spec:
  # GitHub does not retry a delivery, so one must always be listening.
  replicas: 2
  strategy:
    rollingUpdate:
      maxUnavailable: 0
      maxSurge: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: conclave
  template:
    metadata:
      labels:
        app.kubernetes.io/name: conclave
    spec:
      automountServiceAccountToken: false
      # The Service would add variables named CONCLAVE_* that are not settings.
      enableServiceLinks: false
      # The pause below, then up to 25 seconds of draining.
      terminationGracePeriodSeconds: 40
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: conclave
      containers:
        - name: conclave
          # None is published: name yours under `images` in your kustomization.
          image: conclave:local
          imagePullPolicy: IfNotPresent
          ports:
            - name: http
              containerPort: 3000
          envFrom:
            - configMapRef:
                name: conclave
            - secretRef:
                name: conclave-env
                optional: true
          env:
            - name: CONCLAVE_CONFIG
              value: /etc/conclave/app.toml
            # The volume's root is open to all, and a folder that Conclave makes is not.
            - name: CONCLAVE_DATA_DIR
              value: /var/lib/conclave/data
            - name: CONCLAVE_DATABASE_URL_FILE
              value: /etc/conclave/database-url
          # Five minutes for migrations.
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          # Not /readyz: a restart does not bring a database back.
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Deliveries still arrive until the Service has dropped the pod.
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 250m, memory: 512Mi, ephemeral-storage: 12Gi }
            limits: { memory: 2Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - { name: secrets, mountPath: /etc/conclave, readOnly: true }
            - { name: data, mountPath: /var/lib/conclave }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: secrets
          secret:
            secretName: conclave
            defaultMode: 0440
        # The git cache (CONCLAVE_CACHE_MB) and the sandbox's copies. Past the limit the pod is evicted.
        - name: data
          emptyDir: { sizeLimit: 20Gi }
        - name: tmp
          emptyDir: { sizeLimit: 1Gi }
