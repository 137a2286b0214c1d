# kubectl apply -k deploy/kubernetes, once the Secret `pactgate` exists. docs/installation.md has the steps.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - deployment.yaml
  - service.yaml
  - network-policy.yaml
  - disruption-budget.yaml
# Its name changes with its content, so an edit rolls the pods.
configMapGenerator:
  - name: pactgate
    files: [pactgate.toml, home.yaml]
images:
  - {name: pactgate, newName: registry.example.edu/pactgate, newTag: 0.1.0}
  - {name: idp, newName: registry.example.edu/idp, newTag: "1"}
