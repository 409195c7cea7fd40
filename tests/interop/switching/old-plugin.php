<?php

/**
 * Plugin Name: Bolt Bookings, before the switch
 */

function bolt_connect_url(): string
{
    return BOLT_RELAY . '/connect?return=' . rawurlencode(admin_url('admin.php'));
}

function bolt_store(array $tokens): array
{
    $tokens += ['expires_at' => time() + $tokens['expires_in'], 'site' => BOLT_STORES_SITE ? home_url() : ''];
    update_option('bolt_tokens', $tokens);

    return $tokens;
}

function bolt_orders(): int
{
    $tokens = get_option('bolt_tokens');
    if ($tokens['expires_at'] < time()) {
        $reply = wp_remote_post(BOLT_RELAY . '/refresh', ['body' => ['refresh_token' => $tokens['refresh_token']]]);
        $tokens = bolt_store(json_decode(wp_remote_retrieve_body($reply), true));
    }
    $args = ['headers' => ['Authorization' => "Bearer {$tokens['access_token']}"]];

    return wp_remote_retrieve_response_code(wp_remote_get(BOLT_API . '/2025-09/orders', $args));
}
