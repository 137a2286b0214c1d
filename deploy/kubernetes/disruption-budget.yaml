apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: idp
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app: idp}
