# Three replicas that share their memory through Redis. Push the image, and then:
#   kubectl create secret generic vestibule --from-literal=keys="$(vestibule keygen)" \
#     --from-literal=client-secret=... --from-literal=redis-password="$(openssl rand -hex 32)"
#   kubectl apply -f kubernetes.yaml
# Point your Ingress or Gateway at the Service vestibule, with TLS, and keep queries out of its log.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: vestibule
spec:
  replicas: 3
  selector:
    matchLabels: { app: vestibule }
  template:
    metadata:
      labels: { app: vestibule }
    spec:
      automountServiceAccountToken: false
      # Otherwise each Service adds variables such as VESTIBULE_PORT, which the proxy refuses as unknown settings.
      enableServiceLinks: false
      # Above the pause before SIGTERM and limits.shutdown_timeout together.
      terminationGracePeriodSeconds: 35
      containers:
        - name: vestibule
          image: YOUR_IMAGE
          ports: [{ name: http, containerPort: 8080 }]
          readinessProbe:
            httpGet: { path: /health, port: http }
          lifecycle:
            # Lets the Service stop sending requests first.
            preStop:
              sleep: { seconds: 5 }
          resources:
            requests: { cpu: 100m, memory: 64Mi }
            limits: { memory: 256Mi }
          securityContext:
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            readOnlyRootFilesystem: true
            runAsNonRoot: true
            seccompProfile: { type: RuntimeDefault }
          env:
            - { name: VESTIBULE_PUBLIC_URL, value: "https://connect.example.com" }
            # The range of your ingress controller's pods.
            - { name: VESTIBULE_TRUSTED_PROXIES, value: 10.0.0.0/8 }
            - { name: VESTIBULE_VENDOR__NAME, value: Acme Ltd }
            - { name: VESTIBULE_APPS__STORA__NAME, value: Acme Storage }
            - { name: VESTIBULE_APPS__STORA__PROVIDER, value: stora }
            - { name: VESTIBULE_APPS__STORA__CLIENT_ID, value: YOUR_CLIENT_ID }
            - { name: VESTIBULE_APPS__STORA__SCOPES, value: "public.order:read" }
            - { name: VESTIBULE_APPS__STORA__ENROLLMENT, value: open }
            - { name: VESTIBULE_APPS__STORA__CALLBACK_PATHS, value: "**/wp-admin/admin.php" }
            - name: VESTIBULE_KEYS
              valueFrom:
                secretKeyRef: { name: vestibule, key: keys }
            - name: VESTIBULE_APPS__STORA__CLIENT_SECRET
              valueFrom:
                secretKeyRef: { name: vestibule, key: client-secret }
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: vestibule, key: redis-password }
            - { name: VESTIBULE_REDIS_URL, value: "redis://:$(REDIS_PASSWORD)@vestibule-redis:6379" }
---
apiVersion: v1
kind: Service
metadata:
  name: vestibule
spec:
  selector: { app: vestibule }
  ports: [{ port: 80, targetPort: http }]
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: vestibule-redis
spec:
  serviceName: vestibule-redis
  selector:
    matchLabels: { app: vestibule-redis }
  template:
    metadata:
      labels: { app: vestibule-redis }
    spec:
      automountServiceAccountToken: false
      containers:
        - name: redis
          image: redis:7
          # An evicted lease or answer can cost a connection. A full Redis only makes refreshes wait.
          args: [--requirepass, $(REDIS_PASSWORD), --maxmemory, 256mb, --maxmemory-policy, noeviction, --appendonly, "yes"]
          env:
            - name: REDIS_PASSWORD
              valueFrom:
                secretKeyRef: { name: vestibule, key: redis-password }
          volumeMounts: [{ name: data, mountPath: /data }]
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 1Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: vestibule-redis
spec:
  selector: { app: vestibule-redis }
  ports: [{ port: 6379 }]
