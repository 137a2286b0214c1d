pactgate: 1
party: https://sp.example.org
vocabulary:
  data: {report: null, film: report}
  purposes: {surveys: research}
  variables: {user.age: integer, use.place: string}
preferences:
  keep: {type: duration, default: 2y, required: true, label: "How long"}
rules:
  - id: a
    effect: allow
    data: &data [mail, report]
    purposes: [surveys, service-provision]
    recipients: [partner]
    actions: [read]
    when: user.age > 17 and not (use.place in ["XA"])
    obligations:
      - {do: delete, within: pref.keep, on_violation: [notify-admin], when: user.age < 65}
  - {id: b, effect: deny, priority: 1, data: *data, when: value matches "^x"}
  - {id: c, effect: allow, overrides: true, data: [film]}
default: dont-care
