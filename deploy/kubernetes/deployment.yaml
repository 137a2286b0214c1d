# The IdP, with pactgate as a second container in its pod.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: idp
spec:
  replicas: 2
  selector:
    matchLabels: {app: idp}
  template:
    metadata:
      labels: {app: idp}
    spec:
      automountServiceAccountToken: false
      # Longer than the pause below and `timeout` under [proxy] together.
      terminationGracePeriodSeconds: 45
      securityContext:
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        # Put your IdP's own container here. It should listen on 127.0.0.1:8080 and nowhere else.
        - name: idp
          image: idp
          lifecycle:
            # It must outlive the logins that pactgate is still passing on.
            preStop:
              exec: {command: [sleep, "15"]}
        - name: pactgate
          image: pactgate
          ports:
            - {name: public, containerPort: 8443}
            - {name: admin, containerPort: 8444}
          startupProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 2
            failureThreshold: 90
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            # Requests keep coming until the Service has heard that the pod is going.
            preStop:
              exec: {command: [sleep, "5"]}
          resources:
            requests: {cpu: 250m, memory: 256Mi}
            limits: {memory: 1Gi}
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: configuration, mountPath: /etc/pactgate, readOnly: true}
            - {name: secrets, mountPath: /run/pactgate, readOnly: true}
            - {name: state, mountPath: /var/lib/pactgate}
      volumes:
        - name: configuration
          configMap: {name: pactgate}
        - name: secrets
          # 0440, in decimal.
          secret: {secretName: pactgate, defaultMode: 288}
        - name: state
          emptyDir: {}
