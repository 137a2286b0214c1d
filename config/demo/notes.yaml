# A partner that logs users in by OpenID Connect. Its policy speaks of the same data terms as the others'.
pactgate: 1
party: lecture-notes
rules:
  - id: course-access
    effect: allow
    data: [eduPersonScopedAffiliation]
    purposes: [access-control]
    recipients: [partner]
  - id: author-line
    effect: allow
    data: [displayName]
    purposes: [service-provision]
    recipients: [partner]
    obligations:
      - {do: delete, within: 1y}
  - id: mailing-list
    effect: allow
    data: [mail]
    purposes: [service-provision]
    recipients: [partner]
    obligations:
      - {do: delete, within: 5y}
