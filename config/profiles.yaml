# What a partner declares by carrying an entity category. A partner with no feed and no local policy
# gets one allow rule for each of its categories that has a profile here.
#
#   categories:  the URIs, matched exactly.
#   data:        the attribute bundle, or `requested` for whatever the partner's metadata asks for.
#   purposes, recipients, actions, obligations: as in a policy rule.
#   privacy_url: true if the category obliges the partner to publish a privacy statement.
#
# No category states a retention period, so no profile has a `within`. To add a national category,
# name a file of this form under `[policy] profiles`.

research-and-scholarship:
  label: Research and Scholarship
  categories: ["http://refeds.org/category/research-and-scholarship"]
  data: [eduPersonPrincipalName, eduPersonTargetedID, mail, displayName, givenName, sn, eduPersonScopedAffiliation]
  purposes: [authentication, access-control, service-provision, academic-research]
  recipients: &the-service [partner, processors]
  actions: &ordinary-handling [read, store]

anonymous:
  label: Anonymous Access
  categories: ["https://refeds.org/category/anonymous"]
  data: [schacHomeOrganization, eduPersonScopedAffiliation]
  purposes: &giving-access [authentication, access-control, service-provision]
  recipients: *the-service
  actions: *ordinary-handling

pseudonymous:
  label: Pseudonymous Access
  categories: ["https://refeds.org/category/pseudonymous"]
  data: [schacHomeOrganization, eduPersonScopedAffiliation, pairwise-id, eduPersonAssurance]
  purposes: *giving-access
  recipients: *the-service
  actions: *ordinary-handling

personalized:
  label: Personalized Access
  categories: ["https://refeds.org/category/personalized"]
  data: [schacHomeOrganization, subject-id, displayName, givenName, sn, mail, eduPersonScopedAffiliation, eduPersonAssurance]
  purposes: *giving-access
  recipients: *the-service
  actions: *ordinary-handling

code-of-conduct-v1:
  label: Code of Conduct v1
  categories: ["http://www.geant.net/uri/dataprotection-code-of-conduct/v1"]
  data: requested
  purposes: *giving-access
  recipients: *the-service
  actions: *ordinary-handling
  obligations: &dispose-when-done
    - {do: dispose, event: no-longer-needed}
  privacy_url: true

code-of-conduct-v2:
  label: Code of Conduct v2
  categories: ["https://refeds.org/category/code-of-conduct/v2"]
  data: requested
  purposes: *giving-access
  recipients: *the-service
  actions: *ordinary-handling
  obligations: *dispose-when-done
  privacy_url: true
