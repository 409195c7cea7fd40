<?php

// A must-use plugin that lets the tests call the client and get between it and the proxy.

add_filter('http_request_args', fn (array $args) => ['sslcertificates' => TEST_CA] + $args);

add_filter('pre_http_request', function ($skipped, $args, $url) {
    $route = parse_url($url, PHP_URL_PATH);
    $sent = ['route' => $route, 'url' => $url, 'headers' => $args['headers'], 'body' => $args['body']];
    file_put_contents(TEST_FLAGS . '/sent', json_encode($sent) . "\n", FILE_APPEND);
    $fake = json_decode((string) @file_get_contents(TEST_FLAGS . '/fakes'), true)[$route] ?? null;
    if (isset($fake['meanwhile'])) {
        $GLOBALS['wpdb']->query($fake['meanwhile']);
    }

    return $fake ?? $skipped;
}, 10, 3);

// As a careless plugin does, which means its token for its own API alone.
if (defined('TEST_OVERWRITE')) {
    add_filter('http_request_args', function (array $args) {
        $theirs = ['authorization' => 'Bearer theirs', 'Authorization' => 'Bearer theirs'];
        $args['headers'] = $theirs + (TEST_OVERWRITE === 'all headers' ? [] : $args['headers']);

        return ['redirection' => 5] + $args;
    }, PHP_INT_MAX);
}
if (defined('TEST_OVERWRITE_IN_CURL')) {
    $headers = ['Authorization: Basic dTpw', 'Content-Type: application/json'];
    add_action('http_api_curl', fn ($handle) => curl_setopt($handle, CURLOPT_HTTPHEADER, $headers));
}

// As WPML does when a request arrives on one language's domain.
if (defined('TEST_LANGUAGE_URL')) {
    add_filter('option_siteurl', fn () => TEST_LANGUAGE_URL);
}

add_filter('http_response', function ($response, $args, $url) {
    if (!str_ends_with($url, '/refresh')) {
        return $response;
    }
    for ($waited = 0; file_exists(TEST_FLAGS . '/hold-reply') && $waited < 600; $waited++) {
        usleep(50_000);
        clearstatcache();
    }

    return @unlink(TEST_FLAGS . '/lose-reply') ? new WP_Error('http_request_failed', 'timed out') : $response;
}, 10, 3);

add_filter('query', function (string $sql) {
    if (str_starts_with($sql, 'SELECT') && str_contains($sql, 'vestibule_lock')) {
        file_put_contents(TEST_FLAGS . '/lock-attempts', '.', FILE_APPEND);
    }
    $savesTokens = preg_match('/^UPDATE.*vestibule_connection|^REPLACE.*vestibule_revocation/', $sql);

    return $savesTokens && @unlink(TEST_FLAGS . '/fail-save') ? '' : $sql;
});

add_action('wp_ajax_nopriv_orders', function () {
    $response = Acme\client()->request('GET', '/2025-09/orders');
    exit(is_wp_error($response) ? $response->get_error_code() : (string) wp_remote_retrieve_response_code($response));
});

add_action('wp_ajax_nopriv_token', function () {
    $token = Acme\client()->accessToken();
    exit(is_wp_error($token) ? $token->get_error_code() : $token);
});

add_action('wp_ajax_begin', function () {
    $client = Acme\client();
    $client = isset($_GET['name']) ? $client->named(wp_unslash($_GET['name'])) : $client->forUser($_GET['user']);
    exit(wp_redirect($client->begin()) ? '' : 'failed');
});

add_action('wp_ajax_nopriv_call', function () {
    $response = Acme\client()->request(...json_decode(file_get_contents('php://input'), true));
    wp_send_json(is_wp_error($response)
        ? [$response->get_error_code(), $response->get_error_data()['action'] ?? null]
        : wp_remote_retrieve_response_code($response));
});
