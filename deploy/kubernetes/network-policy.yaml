# Nothing reaches the IdP's own port, even if it listens on every address.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: idp
spec:
  podSelector:
    matchLabels: {app: idp}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: public}]
    - ports: [{port: admin}]
      from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
