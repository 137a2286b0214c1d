# List this file last under MICRO_SERVICES, so that no later service adds an attribute.
module: pactgate_satosa.Pactgate
name: pactgate
config:
  url: http://127.0.0.1:8444
  token_file: /etc/satosa/pactgate.token
  # timeout: 3       # seconds
  # protocol: saml   # or oidc, if the internal attribute names are claim names
