<!-- What bin/build.sh would pack into idp.war. -->
<Context docBase="{{installation}}/dist/webapp">
  <JarScanner scanManifest="false"><JarScanFilter defaultTldScan="false"/></JarScanner>
  <Resources>
    <PostResources className="org.apache.catalina.webresources.DirResourceSet" webAppMount="/"
        base="{{installation}}/dist/plugin-webapp"/>
  </Resources>
</Context>
