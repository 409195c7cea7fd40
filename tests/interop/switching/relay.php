<?php

// phpcs:disable PSR1.Files.SideEffects -- It is one script, as such relays are.

// A private relay of the old kind: tokens in URLs, and a refresh for anyone who asks.

function began_here(string $state): bool
{
    return is_file(getenv('STATES') . '/state-' . md5($state));
}

function trade(array $fields): string
{
    $content = http_build_query($fields + ['client_id' => 'client', 'client_secret' => 'secret']);
    $http = ['method' => 'POST', 'header' => 'Content-Type: application/x-www-form-urlencoded', 'content' => $content];
    $context = stream_context_create(['http' => $http + ['ignore_errors' => true]]);

    return file_get_contents(getenv('PROVIDER') . '/oauth2/token', false, $context);
}

$redirect = ['redirect_uri' => "http://{$_SERVER['HTTP_HOST']}/callback"];
switch (parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH)) {
    case '/connect':
        $state = bin2hex(random_bytes(16));
        file_put_contents(getenv('STATES') . '/state-' . md5($state), $_GET['return']);
        $query = http_build_query($redirect + ['response_type' => 'code', 'client_id' => 'client', 'state' => $state]);
        header('Location: ' . getenv('PROVIDER') . "/oauth2/authorize?{$query}");
        break;
    case '/callback':
        // The manual's lines.
        require getenv('FORWARD');
        $tokens = json_decode(trade($redirect + ['grant_type' => 'authorization_code', 'code' => $_GET['code']]), true);
        $return = file_get_contents(getenv('STATES') . '/state-' . md5($_GET['state']));
        header("Location: {$return}?" . http_build_query($tokens));
        break;
    default:
        echo trade(['grant_type' => 'refresh_token', 'refresh_token' => $_POST['refresh_token']]);
}
