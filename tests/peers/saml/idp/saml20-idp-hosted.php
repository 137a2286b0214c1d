<?php
// The identity provider itself.

use SAML2\Constants;

$settings = json_decode(file_get_contents(__DIR__ . '/settings.json'), true);
$bindings = [Constants::BINDING_HTTP_REDIRECT, Constants::BINDING_HTTP_POST];

$metadata[$settings['entity_id']] = [
    'host' => '__DEFAULT__',
    'auth' => 'password',
    'privatekey' => 'idp.key',
    'certificate' => 'idp.crt',
    'scope' => ['example.org'],

    'SingleSignOnServiceBinding' => $bindings,
    'SingleLogoutServiceBinding' => $bindings,
    'saml20.sendartifact' => true,
    'saml20.ecp' => true,

    'attributes.NameFormat' => Constants::NAMEFORMAT_URI,
    // eduPersonTargetedID's value is a NameID element, not text.
    'attributeencodings' => ['urn:oid:1.3.6.1.4.1.5923.1.1.1.10' => 'raw'],
    'authproc' => [
        10 => ['class' => 'saml:PersistentNameID', 'attribute' => 'uid'],
        20 => [
            'class' => 'saml:AttributeNameID',
            'attribute' => 'mail',
            'Format' => 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress',
        ],
        30 => ['class' => 'core:TargetedID', 'attributename' => 'uid', 'nameId' => true],
        40 => ['class' => 'core:AttributeMap', 'name2oid'],
    ],
];

// Loaded by its class name, so that nothing has to be written to the package's folder of modules.
if (isset($settings['pactgate_filter'])) {
    require_once __DIR__ . '/Release.php';
    $class = SimpleSAML\Module\pactgate\Auth\Process\Release::class;
    $metadata[$settings['entity_id']]['authproc'][99] = ['class' => $class] + $settings['pactgate_filter'];
}
