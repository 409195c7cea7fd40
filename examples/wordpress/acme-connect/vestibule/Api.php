<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** Calls to the provider's API, and the decision to repeat one with newer tokens. */
final class Api
{
    /** While a key is being promoted, replicas disagree on which one is current. */
    private const RENEW_INTERVAL = 600;

    /** The proxy withholds `check_outcome` from `WordPress/...`, because version 0.1.0 would repeat the call. */
    private const USER_AGENT = 'Vestibule WordPress/';

    private Settings $settings;
    private Proxy $proxy;
    private Upkeep $upkeep;

    public function __construct(Settings $settings, Proxy $proxy, Upkeep $upkeep)
    {
        $this->settings = $settings;
        $this->proxy = $proxy;
        $this->upkeep = $upkeep;
    }

    /**
     * @param array<string, mixed> $args
     * @return array<array-key, mixed>|WP_Error
     */
    public function request(string $method, string $path, array $args)
    {
        $connection = $this->upkeep->current();
        $refreshed = false;
        if ($connection instanceof Connection && $connection->isDue()) {
            $newer = $connection->isUsable()
                ? $this->upkeep->refreshUnlessBusy($connection)
                : $this->upkeep->refresh($connection);
            $refreshed = $newer instanceof Connection;
            // Refreshing ahead of expiry may fail without harm.
            $connection = $refreshed || !$connection->isUsable() ? $newer : $this->upkeep->current();
        }
        // Each round has newer tokens than the one before.
        for ($round = 0; $round < 3 && $connection instanceof Connection; $round++) {
            $response = $this->send($connection, $method, $path, $args);
            $ours = Reply::header($response, 'vestibule-error') === '' ? null : new Reply($response);
            if ($ours === null && (int) wp_remote_retrieve_response_code($response) !== 401) {
                $this->renewIfAsked($connection, Reply::header($response, 'vestibule-renew'));

                return $response;
            }
            // A reply that was collected late may hold a token that has already run out.
            $wasFresh = $refreshed && !$connection->expiresWithin(5);
            if ($ours === null) {
                $next = $this->upkeep->afterUnauthorized($connection, $wasFresh);
            } elseif (!$wasFresh && $ours->concernsTheConnection() && $connection->canRefresh()) {
                $next = $this->upkeep->refresh($connection);
            } else {
                return $ours->toError();
            }
            if ($next instanceof Connection && $next->tokens === $connection->tokens) {
                return $response;
            }
            $connection = $next;
            $refreshed = true;
        }

        return $connection instanceof WP_Error ? $connection : Words::error('busy', 'busy', ['action' => 'retry']);
    }

    /**
     * @param array<string, mixed> $args
     * @return array<array-key, mixed>|WP_Error
     */
    private function send(Connection $connection, string $method, string $path, array $args)
    {
        $isProxied = $connection->token('custody') === 'proxy';
        $ours = ['Authorization' => 'Bearer ' . $connection->token('access_token')];
        if ($isProxied) {
            // As a header it outranks the `user-agent` argument, which other plugins filter.
            $ours['User-Agent'] = self::USER_AGENT . get_bloginfo('version');
        }
        $base = $isProxied ? $this->proxy->url('/api') : $this->settings->apiUrl;
        $url = rtrim($base, '/') . '/' . ltrim($path, '/');

        return Http::send($method, $url, $ours, $args + ['timeout' => $this->settings->timeout]);
    }

    private function renewIfAsked(Connection $connection, string $asked): void
    {
        if ($asked !== '' && time() >= $connection->refreshedAt + self::RENEW_INTERVAL) {
            $this->upkeep->refreshUnlessBusy($connection);
        }
    }
}
