<?php

$config = ['users' => ['exampleauth:UserPass']];

foreach (json_decode(file_get_contents(__DIR__ . '/settings.json'))->Users ?? [] as $user) {
    $config['users']["$user->Username:$user->Password"] = array_filter([
        'uid' => $user->Username,
        'mail' => $user->Email,
        'givenName' => $user->GivenName,
        'sn' => $user->FamilyName,
        'groups' => $user->Groups,
    ]);
}
