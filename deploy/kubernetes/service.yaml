# Point the Ingress here. It leads to pactgate, and never to the IdP itself.
apiVersion: v1
kind: Service
metadata:
  name: idp
spec:
  selector: {app: idp}
  ports:
    - {name: http, port: 80, targetPort: public}
