<?php
// The one user, from settings.json.

$settings = json_decode(file_get_contents(__DIR__ . '/settings.json'), true);

$config = [
    'password' => ['exampleauth:UserPass', $settings['credentials'] => $settings['attributes']],
];
