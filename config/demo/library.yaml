# A partner that stays inside the home policy.
pactgate: 1
party: https://library.example.org/sp
preferences:
  delete_after: {type: duration}
rules:
  - id: loans
    effect: allow
    data: [displayName, mail, eduPersonScopedAffiliation]
    purposes: [access-control, service-provision]
    recipients: [partner]
    actions: [read, store]
    obligations:
      - {do: delete, within: pref.delete_after}
