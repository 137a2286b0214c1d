<?php
// The service providers, read again at every request.

$metadata = json_decode(file_get_contents(__DIR__ . '/partners.json'), true);
