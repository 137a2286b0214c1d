# The built-in vocabulary. A policy's `vocabulary` block adds to it.
#
# A term is `name: null`, `name: parent` or `name: {parent, label, iri}`. A rule that lists a term
# also covers its descendants. Users see the labels. attributes.yaml gives the SAML and OIDC names
# of each data term that has no children.

data:
  name: {label: "names"}
  givenName: {parent: name, label: "given name"}
  sn: {parent: name, label: "family name"}
  middleName: {parent: name, label: "middle name"}
  cn: {parent: name, label: "full name"}
  displayName: {parent: name, label: "display name"}
  initials: {parent: name, label: "initials"}
  eduPersonNickname: {parent: name, label: "nickname"}
  schacSn1: {parent: name, label: "first family name"}
  schacSn2: {parent: name, label: "second family name"}
  schacPersonalTitle: {parent: name, label: "form of address"}

  contact: {label: "contact details"}
  email-contact: {parent: contact, label: "e-mail addresses"}
  mail: {parent: email-contact, label: "e-mail address"}
  mailLocalAddress: {parent: email-contact, label: "other e-mail addresses"}
  voPersonVerifiedEmail: {parent: email-contact, label: "verified e-mail address"}
  swissEduIDAssociatedMail: {parent: email-contact, label: "e-mail addresses linked to a Swiss edu-ID"}
  phone-contact: {parent: contact, label: "phone numbers"}
  telephoneNumber: {parent: phone-contact, label: "phone number"}
  mobile: {parent: phone-contact, label: "mobile number"}
  homePhone: {parent: phone-contact, label: "home phone number"}
  facsimileTelephoneNumber: {parent: phone-contact, label: "fax number"}
  pager: {parent: phone-contact, label: "pager number"}
  postal-contact: {parent: contact, label: "postal addresses"}
  postalAddress: {parent: postal-contact, label: "postal address"}
  homePostalAddress: {parent: postal-contact, label: "home address"}
  street: {parent: postal-contact, label: "street address"}
  postOfficeBox: {parent: postal-contact, label: "post office box"}
  postalCode: {parent: postal-contact, label: "postcode"}
  l: {parent: postal-contact, label: "town or city"}
  st: {parent: postal-contact, label: "state or region"}
  c: {parent: postal-contact, label: "country"}
  co: {parent: postal-contact, label: "name of country"}
  physicalDeliveryOfficeName: {parent: postal-contact, label: "office"}
  roomNumber: {parent: postal-contact, label: "room number"}
  online-contact: {parent: contact, label: "web pages and chat addresses"}
  labeledURI: {parent: online-contact, label: "web page"}
  schacUserPresenceID: {parent: online-contact, label: "chat or call address"}

  identifier: {label: "identifiers"}
  pseudonymous-identifier: {parent: identifier, label: "identifiers that differ for each service"}
  pairwise-id: {parent: pseudonymous-identifier, label: "pseudonym for this service"}
  eduPersonTargetedID: {parent: pseudonymous-identifier, label: "pseudonym for this service (older form)"}
  shared-identifier: {parent: identifier, label: "identifiers that are the same at every service"}
  eduPersonPrincipalName: {parent: shared-identifier, label: "login name with organisation"}
  eduPersonPrincipalNamePrior: {parent: shared-identifier, label: "earlier login names"}
  subject-id: {parent: shared-identifier, label: "permanent identifier"}
  eduPersonUniqueId: {parent: shared-identifier, label: "unique identifier"}
  uid: {parent: shared-identifier, label: "user name"}
  eduPersonOrcid: {parent: shared-identifier, label: "ORCID researcher identifier"}
  eduPersonAnalyticsTag: {parent: shared-identifier, label: "tag for usage reports"}
  objectGUID: {parent: shared-identifier, label: "directory account identifier"}
  voPersonID: {parent: shared-identifier, label: "research community identifier"}
  voPersonExternalID: {parent: shared-identifier, label: "identifier at the home organisation"}
  swissEduPersonUniqueID: {parent: shared-identifier, label: "Swiss academic identifier"}
  swissEduID: {parent: shared-identifier, label: "Swiss edu-ID identifier"}
  official-identifier: {parent: identifier, label: "official numbers"}
  schacPersonalUniqueID: {parent: official-identifier, label: "national identity or passport number"}
  schacPersonalUniqueCode: {parent: official-identifier, label: "student or staff number"}
  employeeNumber: {parent: official-identifier, label: "employee number"}
  norEduPersonNIN: {parent: official-identifier, label: "national identity number"}
  personalIdentityNumber: {parent: official-identifier, label: "Swedish personal identity number"}
  swissEduPersonMatriculationNumber: {parent: official-identifier, label: "Swiss student number"}
  carLicense: {parent: official-identifier, label: "vehicle registration"}

  affiliation: {label: "relationship with the organisation"}
  eduPersonAffiliation: {parent: affiliation, label: "role, such as student or staff"}
  eduPersonPrimaryAffiliation: {parent: affiliation, label: "main role, such as student or staff"}
  eduPersonScopedAffiliation: {parent: affiliation, label: "role and organisation"}
  voPersonExternalAffiliation: {parent: affiliation, label: "role at the home organisation"}
  title: {parent: affiliation, label: "job title"}
  employeeType: {parent: affiliation, label: "type of employment"}
  manager: {parent: affiliation, label: "manager"}
  schacPersonalPosition: {parent: affiliation, label: "position"}
  schacUserStatus: {parent: affiliation, label: "account status"}
  schacExpiryDate: {parent: affiliation, label: "account expiry date"}

  entitlement: {label: "groups and access rights"}
  eduPersonEntitlement: {parent: entitlement, label: "access rights"}
  isMemberOf: {parent: entitlement, label: "group memberships"}
  role: {parent: entitlement, label: "application roles"}
  eduCourseOffering: {parent: entitlement, label: "courses"}
  eduCourseMember: {parent: entitlement, label: "roles in courses"}
  schacProjectMembership: {parent: entitlement, label: "project memberships"}
  schacProjectSpecificRole: {parent: entitlement, label: "roles in projects"}

  demographic: {label: "personal characteristics"}
  schacDateOfBirth: {parent: demographic, label: "date of birth"}
  schacYearOfBirth: {parent: demographic, label: "year of birth"}
  schacPlaceOfBirth: {parent: demographic, label: "place of birth"}
  schacGender: {parent: demographic, label: "gender"}
  eduPersonDisplayPronouns: {parent: demographic, label: "pronouns"}
  schacCountryOfCitizenship: {parent: demographic, label: "citizenship"}
  schacCountryOfResidence: {parent: demographic, label: "country of residence"}
  schacMotherTongue: {parent: demographic, label: "first language"}
  swissEduPersonDateOfBirth: {parent: demographic, label: "date of birth (Swiss form)"}
  swissEduPersonGender: {parent: demographic, label: "gender (Swiss form)"}

  organisation: {label: "organisation and department"}
  o: {parent: organisation, label: "name of organisation"}
  ou: {parent: organisation, label: "department"}
  departmentNumber: {parent: organisation, label: "department number"}
  businessCategory: {parent: organisation, label: "line of business"}
  eduPersonOrgDN: {parent: organisation, label: "directory entry of the organisation"}
  eduPersonOrgUnitDN: {parent: organisation, label: "directory entries of departments"}
  eduPersonPrimaryOrgUnitDN: {parent: organisation, label: "directory entry of the main department"}
  schacHomeOrganization: {parent: organisation, label: "home organisation"}
  schacHomeOrganizationType: {parent: organisation, label: "type of home organisation"}
  swissEduPersonHomeOrganization: {parent: organisation, label: "home organisation (Swiss form)"}
  swissEduPersonHomeOrganizationType: {parent: organisation, label: "type of home organisation (Swiss form)"}

  assurance: {label: "how well the identity was checked"}
  eduPersonAssurance: {parent: assurance, label: "level of identity checks"}

  locale: {label: "language and time zone"}
  preferredLanguage: {parent: locale, label: "preferred language"}
  timeZone: {parent: locale, label: "time zone"}

  personal-profile: {label: "photo and other profile details"}
  jpegPhoto: {parent: personal-profile, label: "photo"}
  description: {parent: personal-profile, label: "personal description"}
  seeAlso: {parent: personal-profile, label: "related directory entries"}
  schacUserPrivateAttribute: {parent: personal-profile, label: "list of details marked private"}
  profileUpdatedAt: {parent: personal-profile, label: "time of the last profile change"}

  credential: {label: "passwords, keys and certificates"}
  userPassword: {parent: credential, label: "password"}
  userCertificate: {parent: credential, label: "personal certificate"}
  userSMIMECertificate: {parent: credential, label: "e-mail certificate"}
  userPKCS12: {parent: credential, label: "private key bundle"}
  sshPublicKey: {parent: credential, label: "public SSH key"}

# Each `iri` is the nearest concept in the W3C Data Privacy Vocabulary (DPV) 2.3. The hierarchy is
# flatter than DPV's, so that allowing service-provision does not also allow analytics or sale.
purposes:
  authentication: {label: "signing you in", iri: "https://w3id.org/dpv#IdentityAuthentication"}
  access-control: {label: "deciding what you may access", iri: "https://w3id.org/dpv#EnforceAccessControl"}
  service-provision: {label: "providing the service", iri: "https://w3id.org/dpv#ServiceProvision"}
  service-registration: {parent: service-provision, label: "registering you for the service", iri: "https://w3id.org/dpv#ServiceRegistration"}
  account-management: {parent: service-provision, label: "managing your account", iri: "https://w3id.org/dpv#AccountManagement"}
  payment-management: {parent: service-provision, label: "handling payments", iri: "https://w3id.org/dpv#PaymentManagement"}
  personalisation: {label: "adapting the service to you", iri: "https://w3id.org/dpv#ServicePersonalisation"}
  interface-personalisation: {parent: personalisation, label: "adapting the interface to you", iri: "https://w3id.org/dpv#UserInterfacePersonalisation"}
  personalised-recommendations: {parent: personalisation, label: "making recommendations", iri: "https://w3id.org/dpv#ProvidePersonalisedRecommendations"}
  support: {label: "giving you support", iri: "https://w3id.org/dpv#CustomerCare"}
  support-communication: {parent: support, label: "contacting you about support", iri: "https://w3id.org/dpv#CommunicationForCustomerCare"}
  security: {label: "keeping the service secure", iri: "https://w3id.org/dpv#EnforceSecurity"}
  fraud-prevention: {parent: security, label: "preventing fraud", iri: "https://w3id.org/dpv#FraudPreventionAndDetection"}
  misuse-prevention: {parent: security, label: "preventing misuse", iri: "https://w3id.org/dpv#MisusePreventionAndDetection"}
  research: {label: "research", iri: "https://w3id.org/dpv#ResearchAndDevelopment"}
  academic-research: {parent: research, label: "academic research", iri: "https://w3id.org/dpv#AcademicResearch"}
  commercial-research: {parent: research, label: "commercial research", iri: "https://w3id.org/dpv#CommercialResearch"}
  analytics: {label: "measuring how the service is used", iri: "https://w3id.org/dpv#ServiceUsageAnalytics"}
  marketing: {label: "marketing", iri: "https://w3id.org/dpv#Marketing"}
  direct-marketing: {parent: marketing, label: "sending you marketing", iri: "https://w3id.org/dpv#DirectMarketing"}
  social-media-marketing: {parent: marketing, label: "marketing on social media", iri: "https://w3id.org/dpv#SocialMediaMarketing"}
  advertising: {label: "advertising", iri: "https://w3id.org/dpv#Advertising"}
  targeted-advertising: {parent: advertising, label: "advertising aimed at you", iri: "https://w3id.org/dpv#TargetedAdvertising"}
  profiling: {label: "building a profile of you", iri: "https://w3id.org/dpv#Profiling"}
  legal-compliance: {label: "complying with the law", iri: "https://w3id.org/dpv#LegalCompliance"}
  sale: {label: "selling your data", iri: "https://w3id.org/dpv#SellDataToThirdParties"}

recipients:
  partner: {label: "the service itself"}
  partner-staff: {parent: partner, label: "the service's staff"}
  processors: {label: "contractors who act for the service"}
  hosting-providers: {parent: processors, label: "hosting providers"}
  payment-processors: {parent: processors, label: "payment processors"}
  third-parties: {label: "other organisations"}
  affiliated-companies: {parent: third-parties, label: "companies in the same group"}
  research-collaborators: {parent: third-parties, label: "research collaborators"}
  advertising-networks: {parent: third-parties, label: "advertising networks"}
  data-brokers: {parent: third-parties, label: "data brokers"}
  authorities: {label: "public authorities"}
  law-enforcement: {parent: authorities, label: "the police and courts"}
  public: {label: "anyone"}

actions:
  read: {label: "read", iri: "https://w3id.org/dpv#Access"}
  store: {label: "store", iri: "https://w3id.org/dpv#Store"}
  modify: {label: "change", iri: "https://w3id.org/dpv#Modify"}
  analyse: {label: "analyse", iri: "https://w3id.org/dpv#Analyse"}
  combine: {label: "combine with other data", iri: "https://w3id.org/dpv#Combine"}
  share: {label: "share", iri: "https://w3id.org/dpv#Share"}
  transfer: {label: "transfer elsewhere", iri: "https://w3id.org/dpv#Transfer"}
  publish: {label: "publish", iri: "https://w3id.org/dpv#Disseminate"}

# `implies`: meeting this obligation meets those too. `conflicts`: they cannot both be met.
obligations:
  dispose: {label: "delete or anonymise"}
  delete: {implies: [dispose], conflicts: [retain]}
  anonymise: {implies: [dispose]}
  retain: null
  notify-user: null
  notify-admin: null
  log: null
  suspend: {label: "suspend release to the partner"}

variables:
  use.count: integer
  use.country: string
  use.hour: integer
