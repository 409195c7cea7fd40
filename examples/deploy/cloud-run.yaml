# Cloud Run runs only amd64 images. Push one, create the two secrets in Secret Manager, and let the service account
# read them. Then:
#   gcloud config set run/region YOUR_REGION
#   gcloud run services replace cloud-run.yaml
#   gcloud run services add-iam-policy-binding vestibule --member=allUsers --role=roles/run.invoker
# Cloud Run's request log keeps each query, and with it authorization codes. Exclude it, in other sinks too:
#   gcloud logging sinks update _Default \
#     --add-exclusion='name=vestibule,filter=log_id("run.googleapis.com/requests") AND resource.labels.service_name="vestibule"'
apiVersion: serving.knative.dev/v1
kind: Service
metadata:
  name: vestibule
spec:
  template:
    metadata:
      annotations:
        autoscaling.knative.dev/minScale: "0"
        # Cloud Run cannot keep an install on one instance, and a deploy runs a second one for a short time.
        # To go past one, create a Memorystore instance that evicts nothing:
        #   gcloud redis instances create vestibule --region YOUR_REGION --enable-auth --redis-config maxmemory-policy=noeviction
        # Put redis://:AUTH_STRING@ADDRESS:6379 in the secret vestibule-redis-url. Then raise maxScale, and uncomment
        # the next two lines and VESTIBULE_REDIS_URL below.
        # run.googleapis.com/network-interfaces: '[{"network":"default","subnetwork":"default"}]'
        # run.googleapis.com/cpu-throttling: "false"    # a throttled instance cannot share an answer that came late
        autoscaling.knative.dev/maxScale: "1"
    spec:
      containerConcurrency: 1000
      containers:
        - image: YOUR_IMAGE
          resources:
            limits: { cpu: "1", memory: 512Mi }
          env:
            # A domain that you map to the service, or its run.app address.
            - { name: VESTIBULE_PUBLIC_URL, value: "https://connect.example.com" }
            # Requests come from a link-local peer, though Google does not promise it. Behind a load balancer,
            # add the balancer's address, which follows the client's in X-Forwarded-For.
            - { name: VESTIBULE_TRUSTED_PROXIES, value: 169.254.0.0/16 }
            # SIGKILL follows SIGTERM after 10 seconds.
            - { name: VESTIBULE_LIMITS__SHUTDOWN_TIMEOUT, value: "9" }
            - { name: VESTIBULE_VENDOR__NAME, value: Acme Ltd }
            - { name: VESTIBULE_APPS__STORA__NAME, value: Acme Storage }
            - { name: VESTIBULE_APPS__STORA__PROVIDER, value: stora }
            - { name: VESTIBULE_APPS__STORA__CLIENT_ID, value: YOUR_CLIENT_ID }
            - { name: VESTIBULE_APPS__STORA__SCOPES, value: "public.order:read" }
            - { name: VESTIBULE_APPS__STORA__ENROLLMENT, value: open }
            - { name: VESTIBULE_APPS__STORA__CALLBACK_PATHS, value: "**/wp-admin/admin.php" }
            # `key` is the secret's version. To rotate, add a version, name it here and deploy again.
            - name: VESTIBULE_KEYS
              valueFrom:
                secretKeyRef: { name: vestibule-keys, key: "1" }
            - name: VESTIBULE_APPS__STORA__CLIENT_SECRET
              valueFrom:
                secretKeyRef: { name: stora-client-secret, key: "1" }
            # - name: VESTIBULE_REDIS_URL
            #   valueFrom:
            #     secretKeyRef: { name: vestibule-redis-url, key: "1" }
