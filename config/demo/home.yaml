# The home policy of the demonstration university.
pactgate: 1
party: https://idp.example.edu/idp

vocabulary:
  variables: {user.birth_year: integer}

preferences:
  delete_after: {type: duration, default: 2y, label: "How long a service may keep your contact details"}

never_release: [credential, schacPersonalUniqueID]

rules:
  - id: roles
    effect: allow
    data: [eduPersonScopedAffiliation, eduPersonEntitlement, pseudonymous-identifier]
    purposes: [authentication, access-control, service-provision, academic-research]
    recipients: [partner, processors]

  - id: contact-details
    effect: allow
    data: [name, mail]
    purposes: [authentication, access-control, service-provision]
    recipients: [partner, processors]
    obligations:
      - {do: delete, within: pref.delete_after}

  - id: research-and-scholarship
    effect: allow
    priority: 1
    data: [eduPersonPrincipalName, mail, displayName, givenName, sn]
    purposes: [authentication, access-control, service-provision, academic-research]
    recipients: [partner, processors]
    when: partner.categories contains "http://refeds.org/category/research-and-scholarship"

  - id: recruiters
    effect: allow
    data: [name, mail]
    purposes: [service-provision]
    recipients: [third-parties]
    when: user.birth_year < 2005
    obligations:
      - {do: delete, within: pref.delete_after}

  - id: counselling-is-private
    effect: deny
    priority: 10
    data: [eduPersonEntitlement]
    when: value starts_with "urn:example:counselling"
