<?php

$settings = json_decode(file_get_contents(__DIR__ . '/settings.json'));
$serviceProviders = array_map(fn ($file) => ['type' => 'xml', 'file' => $file], glob(__DIR__ . '/sp-*.xml'));
// Browsers share cookies among a host's ports.
$cookiePrefix = 'SimpleSAML' . parse_url($settings->URL, PHP_URL_PORT);

$config = [
    'baseurlpath' => $settings->URL . '/',
    'certdir' => __DIR__,
    'metadatadir' => __DIR__,
    'tempdir' => __DIR__,
    'secretsalt' => $settings->Salt,
    'auth.adminpassword' => $settings->Salt,
    'admin.checkforupdates' => false,
    'timezone' => 'UTC',
    'showerrors' => true,
    'logging.handler' => 'errorlog',
    'logging.level' => SimpleSAML\Logger::INFO,
    'logging.format' => '%level %msg',
    'enable.saml20-idp' => true,
    'module.enable' => ['core' => true, 'saml' => true, 'exampleauth' => true],
    'metadata.sources' => [['type' => 'flatfile'], ...$serviceProviders],
    'store.type' => 'phpsession',
    'session.phpsession.savepath' => __DIR__,
    'session.phpsession.cookiename' => $cookiePrefix,
    'session.authtoken.cookiename' => $cookiePrefix . 'Token',
    'session.cookie.secure' => false,
];
