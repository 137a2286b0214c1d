# A partner that stays inside the home policy for some users, and for some values.
pactgate: 1
party: https://careers.example.com/sp
rules:
  - id: introductions
    effect: allow
    data: [displayName, mail]
    purposes: [service-provision]
    recipients: [partner, third-parties]
    obligations:
      - {do: delete, within: 1y}
  - id: eligibility
    effect: allow
    data: [eduPersonEntitlement]
    purposes: [access-control]
    recipients: [partner]
