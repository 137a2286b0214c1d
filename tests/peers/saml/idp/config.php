<?php
// SimpleSAMLphp's main configuration. The test writes what varies to settings.json.

$settings = json_decode(file_get_contents(__DIR__ . '/settings.json'), true);

$config = [
    'baseurlpath' => $settings['public_url'] . '/',
    'trusted.url.domains' => [],
    'timezone' => 'UTC',
    'secretsalt' => 'salt-for-tests',
    'auth.adminpassword' => bin2hex(random_bytes(16)),
    'technicalcontact_email' => 'na@example.org',

    // Both of these would contact other hosts.
    'admin.checkforupdates' => false,
    'errorreporting' => false,

    'enable.saml20-idp' => true,
    'module.enable' => ['core' => true, 'saml' => true, 'exampleauth' => true],

    'certdir' => __DIR__,
    'datadir' => __DIR__,
    'tempdir' => __DIR__,
    'metadatadir' => __DIR__,
    'attributenamemapdir' => '/etc/simplesamlphp/attributemap/',

    'showerrors' => true,
    'logging.handler' => 'file',
    'loggingdir' => __DIR__,
    'logging.logfile' => 'simplesamlphp.log',
    'logging.format' => '%level %msg',
    'logging.level' => SimpleSAML\Logger::INFO,

    // Artifacts are resolved without the browser's cookie, so PHP's own sessions cannot hold them.
    'store.type' => 'sql',
    'store.sql.dsn' => 'sqlite:' . __DIR__ . '/store.sqlite',

    'session.cookie.secure' => false,
    'language.cookie.secure' => false,
];
