# The home policy of a configuration that names none. Those rely on its meaning, and their records on its version,
# which covers the line of each rule. So it stays as it is.
#
# Start a policy of your own from home.yaml, which `pactgate init` writes. It is stricter.
pactgate: 1
party: https://idp.example.edu/idp/shibboleth

rules:
  # No category, contract or exception releases these.
  - id: never-release
    effect: deny
    priority: 100
    data: [credential, schacPersonalUniqueID, norEduPersonNIN, personalIdentityNumber, schacUserPrivateAttribute]

  - id: research-and-scholarship
    effect: allow
    data: [eduPersonPrincipalName, eduPersonTargetedID, mail, displayName, givenName, sn, eduPersonScopedAffiliation]
    purposes: [authentication, access-control, service-provision, academic-research]
    recipients: [partner, processors]
    actions: [read, store]
    when: partner.categories contains "http://refeds.org/category/research-and-scholarship"

  - id: anonymous
    effect: allow
    data: [schacHomeOrganization, eduPersonScopedAffiliation]
    purposes: [authentication, access-control, service-provision]
    recipients: [partner, processors]
    actions: [read, store]
    when: partner.categories contains "https://refeds.org/category/anonymous"

  - id: pseudonymous
    effect: allow
    data: [schacHomeOrganization, eduPersonScopedAffiliation, pairwise-id, eduPersonAssurance]
    purposes: [authentication, access-control, service-provision]
    recipients: [partner, processors]
    actions: [read, store]
    when: partner.categories contains "https://refeds.org/category/pseudonymous"

  - id: personalized
    effect: allow
    data: [schacHomeOrganization, subject-id, displayName, givenName, sn, mail, eduPersonScopedAffiliation, eduPersonAssurance]
    purposes: [authentication, access-control, service-provision]
    recipients: [partner, processors]
    actions: [read, store]
    when: partner.categories contains "https://refeds.org/category/personalized"

  # A partner under a Code of Conduct gets what it marks as required, and not what it merely asks for.
  - id: code-of-conduct
    effect: allow
    purposes: [authentication, access-control, service-provision]
    recipients: [partner, processors]
    actions: [read, store]
    when: >-
      partner.requires
      and (partner.categories contains "http://www.geant.net/uri/dataprotection-code-of-conduct/v1"
      or partner.categories contains "https://refeds.org/category/code-of-conduct/v2")
    obligations:
      - {do: dispose, event: no-longer-needed}

  # For partners that have a feed or a contract on file, add rules such as this one:
  #
  # - id: contracts
  #   effect: allow
  #   data: [mail, displayName, eduPersonPrincipalName]
  #   purposes: [authentication, access-control, service-provision]
  #   recipients: [partner, processors]
  #   actions: [read, store]
  #   obligations:
  #     - {do: delete, within: 2y}

default: deny
