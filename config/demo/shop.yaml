# A partner that goes beyond the home policy.
pactgate: 1
party: https://shop.example.net/sp
rules:
  - id: discount
    effect: allow
    data: [eduPersonScopedAffiliation]
    purposes: [access-control]
    recipients: [partner]
  - id: customer-file
    effect: allow
    data: [displayName]
    purposes: [service-provision]
    recipients: [partner]
    obligations:
      - {do: delete, within: 4y}
  - id: offers
    effect: allow
    data: [mail]
    purposes: [service-provision, direct-marketing]
    recipients: [partner]
    obligations:
      - {do: delete, within: 1y}
