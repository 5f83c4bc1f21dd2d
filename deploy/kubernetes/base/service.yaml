apiVersion: v1
kind: Service
metadata:
  name: conclave
spec:
  selector:
    app.kubernetes.io/name: conclave
  ports:
    - name: http
      port: 80
      targetPort: http
