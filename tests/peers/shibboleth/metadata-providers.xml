<MetadataProvider id="all" xsi:type="ChainingMetadataProvider" xmlns="urn:mace:shibboleth:2.0:metadata"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
    xsi:schemaLocation="urn:mace:shibboleth:2.0:metadata http://shibboleth.net/schema/idp/shibboleth-metadata.xsd">
  <MetadataProvider id="partners" xsi:type="FilesystemMetadataProvider" metadataFile="%{idp.home}/metadata/partners.xml"/>
</MetadataProvider>
