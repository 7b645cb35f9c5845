<?php

$metadata['__DYNAMIC:1__'] = [
    'host' => '__DEFAULT__',
    'auth' => 'users',
    'privatekey' => 'idp.key',
    'certificate' => 'idp.crt',
    'sign.logout' => true,
    'assertion.encryption' => json_decode(file_get_contents(__DIR__ . '/settings.json'))->EncryptAssertions,
    'NameIDFormat' => 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent',
    'authproc' => [
        10 => ['class' => 'saml:PersistentNameID', 'attribute' => 'uid'],
        // When a request names no format, any other in the metadata would give a transient NameID.
        20 => ['class' => 'core:PHP', 'code' => '$state["saml:NameIDFormat"] ??= SAML2\Constants::NAMEID_PERSISTENT;'],
    ],
];
