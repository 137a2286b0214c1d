# The names under which each data term of vocabulary.yaml travels.
#
#   saml: values of an Attribute's Name or a NameID's Format. The canonical URI comes first, where there is one.
#   oidc: claim names. A dotted path names a member of a nested claim.
#
# A term's own name always maps to it and matching ignores letter case, so neither is listed.
# No name may map to two terms. `sub` is absent because it is the subject, not an attribute.

# Names
givenName:
  saml:
    - "urn:oid:2.5.4.42"
    - "urn:mace:dir:attribute-def:givenName"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/givenname"
    - firstName
    - first_name
    - given_name
    - gn
  oidc: [given_name]
sn:
  saml:
    - "urn:oid:2.5.4.4"
    - "urn:mace:dir:attribute-def:sn"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/surname"
    - surname
    - lastName
    - last_name
    - family_name
  oidc: [family_name]
middleName:
  saml: [middle_name]
  oidc: [middle_name]
cn:
  saml:
    - "urn:oid:2.5.4.3"
    - "urn:mace:dir:attribute-def:cn"
    - "http://schemas.xmlsoap.org/claims/CommonName"
    - commonName
    - fullName
  oidc: []
displayName:
  saml:
    - "urn:oid:2.16.840.1.113730.3.1.241"
    - "urn:mace:dir:attribute-def:displayName"
    - "http://schemas.microsoft.com/identity/claims/displayname"
    - display_name
  oidc: [name]
initials:
  saml: ["urn:oid:2.5.4.43", "urn:mace:dir:attribute-def:initials"]
  oidc: []
eduPersonNickname:
  saml:
    - "urn:oid:1.3.6.1.4.1.5923.1.1.1.2"
    - "urn:mace:dir:attribute-def:eduPersonNickname"
    - nickname
  oidc: [nickname]
schacSn1:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.6"
    - "urn:mace:terena.org:attribute-def:schacSn1"
    - "urn:schac:attribute-def:schacSn1"
  oidc: []
schacSn2:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.7"
    - "urn:mace:terena.org:attribute-def:schacSn2"
    - "urn:schac:attribute-def:schacSn2"
  oidc: []
schacPersonalTitle:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.8"
    - "urn:mace:terena.org:attribute-def:schacPersonalTitle"
    - "urn:schac:attribute-def:schacPersonalTitle"
    - "urn:oid:0.9.2342.19200300.100.1.40"
    - personalTitle
  oidc: []

# Contact details
mail:
  saml:
    - "urn:oid:0.9.2342.19200300.100.1.3"
    - "urn:mace:dir:attribute-def:mail"
    - "urn:oid:1.2.840.113549.1.9.1"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/emailaddress"
    - "http://schemas.xmlsoap.org/claims/EmailAddress"
    - email
    - emailAddress
    - rfc822Mailbox
    - "urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress"
    - "urn:oasis:names:tc:SAML:2.0:nameid-format:emailAddress"
  oidc: [email, email_verified]
mailLocalAddress:
  saml: ["urn:oid:2.16.840.1.113730.3.1.13"]
  oidc: []
voPersonVerifiedEmail:
  saml: ["urn:oid:1.3.6.1.4.1.25178.4.1.14"]
  oidc: [voperson_verified_email]
swissEduIDAssociatedMail:
  saml: ["urn:oid:2.16.756.1.2.5.1.1.17"]
  oidc: []
telephoneNumber:
  saml:
    - "urn:oid:2.5.4.20"
    - "urn:mace:dir:attribute-def:telephoneNumber"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/otherphone"
    - phone
    - phoneNumber
  oidc: [phone_number, phone_number_verified]
mobile:
  saml:
    - "urn:oid:0.9.2342.19200300.100.1.41"
    - "urn:mace:dir:attribute-def:mobile"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/mobilephone"
    - mobileTelephoneNumber
    - mobilePhone
    - mobileNumber
  oidc: []
homePhone:
  saml:
    - "urn:oid:0.9.2342.19200300.100.1.20"
    - "urn:mace:dir:attribute-def:homePhone"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/homephone"
    - homeTelephoneNumber
  oidc: []
facsimileTelephoneNumber:
  saml: ["urn:oid:2.5.4.23", "urn:mace:dir:attribute-def:facsimileTelephoneNumber", fax]
  oidc: []
pager:
  saml: ["urn:oid:0.9.2342.19200300.100.1.42", "urn:mace:dir:attribute-def:pager"]
  oidc: []
postalAddress:
  saml: ["urn:oid:2.5.4.16", "urn:mace:dir:attribute-def:postalAddress"]
  oidc: [address.formatted]
homePostalAddress:
  saml: ["urn:oid:0.9.2342.19200300.100.1.39", "urn:mace:dir:attribute-def:homePostalAddress"]
  oidc: []
street:
  saml:
    - "urn:oid:2.5.4.9"
    - "urn:mace:dir:attribute-def:street"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/streetaddress"
    - streetAddress
  oidc: [address.street_address]
postOfficeBox:
  saml: ["urn:oid:2.5.4.18", "urn:mace:dir:attribute-def:postOfficeBox"]
  oidc: []
postalCode:
  saml:
    - "urn:oid:2.5.4.17"
    - "urn:mace:dir:attribute-def:postalCode"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/postalcode"
  oidc: [address.postal_code]
l:
  saml:
    - "urn:oid:2.5.4.7"
    - "urn:mace:dir:attribute-def:l"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/locality"
    - localityName
    - city
  oidc: [address.locality]
st:
  saml:
    - "urn:oid:2.5.4.8"
    - "urn:mace:dir:attribute-def:st"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/stateorprovince"
    - stateOrProvinceName
    - stateProvince
  oidc: [address.region]
c:
  saml:
    - "urn:oid:2.5.4.6"
    - "urn:mace:dir:attribute-def:c"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/country"
    - countryName
    - country
  oidc: [address.country]
co:
  saml: ["urn:oid:0.9.2342.19200300.100.1.43", "urn:mace:dir:attribute-def:co", friendlyCountryName]
  oidc: []
physicalDeliveryOfficeName:
  saml: ["urn:oid:2.5.4.19", "urn:mace:dir:attribute-def:physicalDeliveryOfficeName"]
  oidc: []
roomNumber:
  saml: ["urn:oid:0.9.2342.19200300.100.1.6", "urn:mace:dir:attribute-def:roomNumber"]
  oidc: []
labeledURI:
  saml:
    - "urn:oid:1.3.6.1.4.1.250.1.57"
    - "urn:mace:dir:attribute-def:labeledURI"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/webpage"
  oidc: [website, profile]
schacUserPresenceID:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.12"
    - "urn:mace:terena.org:attribute-def:schacUserPresenceID"
    - "urn:schac:attribute-def:schacUserPresenceID"
  oidc: []

# Identifiers
pairwise-id:
  saml: ["urn:oasis:names:tc:SAML:attribute:pairwise-id", samlPairwiseID]
  oidc: [pairwise_id]
eduPersonTargetedID:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.10", "urn:mace:dir:attribute-def:eduPersonTargetedID"]
  oidc: [eduperson_targeted_id]
eduPersonPrincipalName:
  saml:
    - "urn:oid:1.3.6.1.4.1.5923.1.1.1.6"
    - "urn:mace:dir:attribute-def:eduPersonPrincipalName"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/upn"
    - "http://schemas.xmlsoap.org/claims/UPN"
    - eppn
    - upn
    - userPrincipalName
  oidc: [eduperson_principal_name, upn]
eduPersonPrincipalNamePrior:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.12"]
  oidc: [eduperson_principal_name_prior]
subject-id:
  saml: ["urn:oasis:names:tc:SAML:attribute:subject-id", samlSubjectID]
  oidc: [subject_id]
eduPersonUniqueId:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.13"]
  oidc: [eduperson_unique_id]
uid:
  saml:
    - "urn:oid:0.9.2342.19200300.100.1.1"
    - "urn:mace:dir:attribute-def:uid"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/name"
    - "http://schemas.microsoft.com/ws/2008/06/identity/claims/windowsaccountname"
    - username
    - userid
    - sAMAccountName
    - "urn:oasis:names:tc:SAML:1.1:nameid-format:X509SubjectName"
    - "urn:oasis:names:tc:SAML:1.1:nameid-format:WindowsDomainQualifiedName"
    - "urn:oasis:names:tc:SAML:2.0:nameid-format:kerberos"
  oidc: [preferred_username, username]
eduPersonOrcid:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.16", orcid]
  oidc: [eduperson_orcid, orcid]
eduPersonAnalyticsTag:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.17"]
  oidc: [eduperson_analytics_tag]
objectGUID:
  saml: ["http://schemas.microsoft.com/identity/claims/objectidentifier"]
  oidc: [oid]
voPersonID:
  saml: ["urn:oid:1.3.6.1.4.1.25178.4.1.6"]
  oidc: [voperson_id]
voPersonExternalID:
  saml: ["urn:oid:1.3.6.1.4.1.25178.4.1.5"]
  oidc: [voperson_external_id]
swissEduPersonUniqueID:
  saml: ["urn:oid:2.16.756.1.2.5.1.1.1"]
  oidc: []
swissEduID:
  saml: ["urn:oid:2.16.756.1.2.5.1.1.13"]
  oidc: []
schacPersonalUniqueID:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.15"
    - "urn:mace:terena.org:attribute-def:schacPersonalUniqueID"
    - "urn:schac:attribute-def:schacPersonalUniqueID"
  oidc: [schac_personal_unique_id]
schacPersonalUniqueCode:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.14"
    - "urn:mace:terena.org:attribute-def:schacPersonalUniqueCode"
    - "urn:schac:attribute-def:schacPersonalUniqueCode"
  oidc: [schac_personal_unique_code]
employeeNumber:
  saml: ["urn:oid:2.16.840.1.113730.3.1.3", "urn:mace:dir:attribute-def:employeeNumber", employeeID]
  oidc: []
norEduPersonNIN:
  saml: ["urn:oid:1.3.6.1.4.1.2428.90.1.5", "urn:mace:dir:attribute-def:norEduPersonNIN"]
  oidc: []
personalIdentityNumber:
  saml: ["urn:oid:1.2.752.29.4.13"]
  oidc: []
swissEduPersonMatriculationNumber:
  saml: ["urn:oid:2.16.756.1.2.5.1.1.11"]
  oidc: []
carLicense:
  saml: ["urn:oid:2.16.840.1.113730.3.1.1", "urn:mace:dir:attribute-def:carLicense"]
  oidc: []

# Relationship with the organisation
eduPersonAffiliation:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.1", "urn:mace:dir:attribute-def:eduPersonAffiliation"]
  oidc: [eduperson_affiliation]
eduPersonPrimaryAffiliation:
  saml:
    - "urn:oid:1.3.6.1.4.1.5923.1.1.1.5"
    - "urn:mace:dir:attribute-def:eduPersonPrimaryAffiliation"
  oidc: [eduperson_primary_affiliation]
eduPersonScopedAffiliation:
  saml:
    - "urn:oid:1.3.6.1.4.1.5923.1.1.1.9"
    - "urn:mace:dir:attribute-def:eduPersonScopedAffiliation"
  oidc: [eduperson_scoped_affiliation]
voPersonExternalAffiliation:
  saml: ["urn:oid:1.3.6.1.4.1.25178.4.1.11"]
  oidc: [voperson_external_affiliation]
title:
  saml: ["urn:oid:2.5.4.12", "urn:mace:dir:attribute-def:title", jobTitle]
  oidc: []
employeeType:
  saml: ["urn:oid:2.16.840.1.113730.3.1.4", "urn:mace:dir:attribute-def:employeeType"]
  oidc: []
manager:
  saml: ["urn:oid:0.9.2342.19200300.100.1.10", "urn:mace:dir:attribute-def:manager"]
  oidc: []
schacPersonalPosition:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.13"
    - "urn:mace:terena.org:attribute-def:schacPersonalPosition"
    - "urn:schac:attribute-def:schacPersonalPosition"
  oidc: []
schacUserStatus:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.19"
    - "urn:mace:terena.org:attribute-def:schacUserStatus"
    - "urn:schac:attribute-def:schacUserStatus"
  oidc: []
schacExpiryDate:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.17"
    - "urn:mace:terena.org:attribute-def:schacExpiryDate"
    - "urn:schac:attribute-def:schacExpiryDate"
  oidc: []

# Groups and access rights
eduPersonEntitlement:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.7", "urn:mace:dir:attribute-def:eduPersonEntitlement"]
  oidc: [eduperson_entitlement, entitlements]
isMemberOf:
  saml:
    - "urn:oid:1.3.6.1.4.1.5923.1.5.1.1"
    - "urn:mace:dir:attribute-def:isMemberOf"
    - "urn:oid:1.2.840.113556.1.2.102"
    - "http://schemas.xmlsoap.org/claims/Group"
    - "http://schemas.microsoft.com/ws/2008/06/identity/claims/groups"
    - memberOf
    - groups
    - group
  oidc: [groups]
role:
  saml: ["http://schemas.microsoft.com/ws/2008/06/identity/claims/role", roles]
  oidc: [roles, realm_access.roles, "resource_access.*.roles"]
eduCourseOffering:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.6.1.1"]
  oidc: []
eduCourseMember:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.6.1.2"]
  oidc: []
schacProjectMembership:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.20"
    - "urn:mace:terena.org:attribute-def:schacProjectMembership"
    - "urn:schac:attribute-def:schacProjectMembership"
  oidc: []
schacProjectSpecificRole:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.21"
    - "urn:mace:terena.org:attribute-def:schacProjectSpecificRole"
    - "urn:schac:attribute-def:schacProjectSpecificRole"
  oidc: []

# Personal characteristics
schacDateOfBirth:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.3"
    - "urn:mace:terena.org:attribute-def:schacDateOfBirth"
    - "urn:schac:attribute-def:schacDateOfBirth"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/dateofbirth"
    - dateOfBirth
    - birthdate
  oidc: [birthdate, schac_date_of_birth]
schacYearOfBirth:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.0.2.3"
    - "urn:mace:terena.org:attribute-def:schacYearOfBirth"
    - "urn:schac:attribute-def:schacYearOfBirth"
  oidc: [schac_year_of_birth]
schacPlaceOfBirth:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.4"
    - "urn:mace:terena.org:attribute-def:schacPlaceOfBirth"
    - "urn:schac:attribute-def:schacPlaceOfBirth"
  oidc: []
schacGender:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.2"
    - "urn:mace:terena.org:attribute-def:schacGender"
    - "urn:schac:attribute-def:schacGender"
    - "http://schemas.xmlsoap.org/ws/2005/05/identity/claims/gender"
    - gender
  oidc: [gender]
eduPersonDisplayPronouns:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.18", pronouns]
  oidc: [eduperson_display_pronouns]
schacCountryOfCitizenship:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.5"
    - "urn:mace:terena.org:attribute-def:schacCountryOfCitizenship"
    - "urn:schac:attribute-def:schacCountryOfCitizenship"
  oidc: [schac_country_of_citizenship]
schacCountryOfResidence:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.11"
    - "urn:mace:terena.org:attribute-def:schacCountryOfResidence"
    - "urn:schac:attribute-def:schacCountryOfResidence"
  oidc: [schac_country_of_residence]
schacMotherTongue:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.1"
    - "urn:mace:terena.org:attribute-def:schacMotherTongue"
    - "urn:schac:attribute-def:schacMotherTongue"
  oidc: []
swissEduPersonDateOfBirth:
  saml: ["urn:oid:2.16.756.1.2.5.1.1.2"]
  oidc: []
swissEduPersonGender:
  saml: ["urn:oid:2.16.756.1.2.5.1.1.3"]
  oidc: []

# Organisation and department
o:
  saml:
    - "urn:oid:2.5.4.10"
    - "urn:mace:dir:attribute-def:o"
    - organizationName
    - organization
    - company
  oidc: []
ou:
  saml: ["urn:oid:2.5.4.11", "urn:mace:dir:attribute-def:ou", organizationalUnitName, organizationalUnit, department]
  oidc: []
departmentNumber:
  saml: ["urn:oid:2.16.840.1.113730.3.1.2", "urn:mace:dir:attribute-def:departmentNumber"]
  oidc: []
businessCategory:
  saml: ["urn:oid:2.5.4.15", "urn:mace:dir:attribute-def:businessCategory"]
  oidc: []
eduPersonOrgDN:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.3", "urn:mace:dir:attribute-def:eduPersonOrgDN"]
  oidc: []
eduPersonOrgUnitDN:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.4", "urn:mace:dir:attribute-def:eduPersonOrgUnitDN"]
  oidc: []
eduPersonPrimaryOrgUnitDN:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.8", "urn:mace:dir:attribute-def:eduPersonPrimaryOrgUnitDN"]
  oidc: []
schacHomeOrganization:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.9"
    - "urn:mace:terena.org:attribute-def:schacHomeOrganization"
    - "urn:schac:attribute-def:schacHomeOrganization"
  oidc: [schac_home_organization]
schacHomeOrganizationType:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.10"
    - "urn:mace:terena.org:attribute-def:schacHomeOrganizationType"
    - "urn:schac:attribute-def:schacHomeOrganizationType"
  oidc: [schac_home_organization_type]
swissEduPersonHomeOrganization:
  saml: ["urn:oid:2.16.756.1.2.5.1.1.4"]
  oidc: []
swissEduPersonHomeOrganizationType:
  saml: ["urn:oid:2.16.756.1.2.5.1.1.5"]
  oidc: []

# How well the identity was checked
eduPersonAssurance:
  saml: ["urn:oid:1.3.6.1.4.1.5923.1.1.1.11", "urn:mace:dir:attribute-def:eduPersonAssurance"]
  oidc: [eduperson_assurance]

# Language and time zone
preferredLanguage:
  saml:
    - "urn:oid:2.16.840.1.113730.3.1.39"
    - "urn:mace:dir:attribute-def:preferredLanguage"
    - language
  oidc: [locale]
timeZone:
  saml: [zoneinfo]
  oidc: [zoneinfo]

# Photo and other profile details
jpegPhoto:
  saml:
    - "urn:oid:0.9.2342.19200300.100.1.60"
    - "urn:mace:dir:attribute-def:jpegPhoto"
    - "urn:oid:0.9.2342.19200300.100.1.7"
    - photo
    - picture
  oidc: [picture]
description:
  saml: ["urn:oid:2.5.4.13", "urn:mace:dir:attribute-def:description"]
  oidc: []
seeAlso:
  saml: ["urn:oid:2.5.4.34", "urn:mace:dir:attribute-def:seeAlso"]
  oidc: []
schacUserPrivateAttribute:
  saml:
    - "urn:oid:1.3.6.1.4.1.25178.1.2.18"
    - "urn:mace:terena.org:attribute-def:schacUserPrivateAttribute"
    - "urn:schac:attribute-def:schacUserPrivateAttribute"
  oidc: []
profileUpdatedAt:
  saml: [updated_at]
  oidc: [updated_at]

# Passwords, keys and certificates
userPassword:
  saml: ["urn:oid:2.5.4.35", "urn:mace:dir:attribute-def:userPassword", password]
  oidc: []
userCertificate:
  saml: ["urn:oid:2.5.4.36", "urn:mace:dir:attribute-def:userCertificate"]
  oidc: []
userSMIMECertificate:
  saml: ["urn:oid:2.16.840.1.113730.3.1.40", "urn:mace:dir:attribute-def:userSMIMECertificate"]
  oidc: []
userPKCS12:
  saml: ["urn:oid:2.16.840.1.113730.3.1.216"]
  oidc: []
sshPublicKey:
  saml: ["urn:oid:1.3.6.1.4.1.24552.500.1.1.1.13"]
  oidc: [ssh_public_key]
