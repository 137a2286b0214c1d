# List this file last under MICRO_SERVICES, so that no later service adds an attribute.
# SATOSA's OIDC front end needs a `stateless://` `db_uri`, or this microservice refuses to start.
module: pactgate_satosa.Pactgate
name: pactgate
config:
  url: http://127.0.0.1:8444
  token_file: /etc/satosa/pactgate.token
  # timeout: 3                  # seconds
  # SATOSA's own SAML and OIDC front ends are recognised. A login at any other fails unless one of these covers it.
  # frontends: {custom: oidc}   # saml or oidc, by the front end's name
  # protocol: saml              # saml or oidc, for every front end that is not listed above, recognised or not
  # observe: true               # logins go on when pactgate gives no answer; remove this before you enforce
