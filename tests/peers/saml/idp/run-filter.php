<?php
// Runs pactgate's filter in a processing chain, with no IdP after it. Its settings and the state are the arguments.

use SAML2\XML\saml\NameID;
use SimpleSAML\Auth\ProcessingChain;
use SimpleSAML\Module\pactgate\Auth\Process\Release;

require '/usr/share/simplesamlphp/lib/_autoload.php';
require __DIR__ . '/Release.php';

[$settings, $state] = [json_decode($argv[1], true), json_decode($argv[2], true)];
foreach ($state['saml:NameID'] ?? [] as $format => $value) {
    $state['saml:NameID'][$format] = new NameID();
    $state['saml:NameID'][$format]->setValue($value);
}

try {
    $idp = ['authproc' => [['class' => Release::class] + $settings]] + $state['Source'];
    $state['ReturnURL'] = '/';
    (new ProcessingChain($idp, $state['Destination']))->processState($state);
} catch (Exception $error) {
    echo $error->getMessage();
    exit(1);
}

$describe = fn (NameID $nameId): array => [
    'value' => $nameId->getValue(),
    'Format' => $nameId->getFormat(),
    'NameQualifier' => $nameId->getNameQualifier(),
    'SPNameQualifier' => $nameId->getSPNameQualifier(),
];
echo json_encode(['saml:NameID' => array_map($describe, $state['saml:NameID'] ?? [])] + $state);
