<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** Calls to the provider's API, and the decision to repeat one with newer tokens. */
final class Api
{
    /** The least time between refreshes for `Vestibule-Renew`, because replicas disagree during a key rotation. */
    private const RENEW_INTERVAL = 600;

    /** Tells this client from old ones, from which the proxy withholds `check_outcome` because they would retry. */
    private const USER_AGENT = 'Vestibule WordPress/';

    /** For how many seconds a token that is reported counts as coming straight from a refresh. */
    private const FRESH = 30;

    private Settings $settings;
    private ApiUrls $urls;
    private Refresher $refresher;
    private FailureStreak $failures;

    public function __construct(Settings $settings, Proxy $proxy, Refresher $refresher, FailureStreak $failures)
    {
        $this->settings = $settings;
        $this->urls = new ApiUrls($settings, $proxy);
        $this->refresher = $refresher;
        $this->failures = $failures;
    }

    /**
     * @param array<string, mixed> $args
     * @return array<array-key, mixed>|WP_Error
     */
    public function request(string $method, string $path, array $args)
    {
        $response = $this->sendWithGoodTokens($method, $path, $args);
        $status = (int) wp_remote_retrieve_response_code($response);
        if ($status === 401) {
            $id = Reply::header($response, 'x-request-id');
            $this->failures->add('The API answers with status 401.' . ($id === '' ? '' : " (Request {$id})"));
        } elseif ($status >= 200 && $status < 400) {
            $this->failures->clear();
        }

        return $response;
    }

    /**
     * @param array<string, mixed> $args
     * @return array<array-key, mixed>|WP_Error
     */
    private function sendWithGoodTokens(string $method, string $path, array $args)
    {
        [$connection, $refreshed] = $this->ready();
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
                $next = $this->refresher->afterUnauthorized($connection, $wasFresh);
            } elseif (!$wasFresh && $ours->concernsTheConnection() && $connection->canRefresh()) {
                $next = $this->refresher->refresh($connection);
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

    /** @return string|WP_Error */
    public function accessToken()
    {
        $connection = $this->ready()[0];

        // A reply that was collected late may hold a token that has already run out.
        return self::tokenOf($connection instanceof Connection && $connection->expiresWithin(0)
            ? $this->ready()[0]
            : $connection);
    }

    /** @return string|WP_Error */
    public function reportUnauthorized(string $token)
    {
        $connection = $this->refresher->current();
        if ($connection instanceof Connection && $connection->token('access_token') === $token) {
            $wasFresh = time() < $connection->refreshedAt + self::FRESH && !$connection->expiresWithin(5);
            $connection = $this->refresher->afterUnauthorized($connection, $wasFresh);
        }
        $next = self::tokenOf($connection);

        return $next === $token ? Words::error('unauthorized', 'unauthorized') : $next;
    }

    /** @return string|WP_Error */
    public function url(string $path)
    {
        $connection = $this->refresher->current();
        // An imported token's first refresh may change its custody, and so where the next token works.
        if ($connection instanceof Connection && $connection->isImported) {
            $connection = $this->ready()[0];
        }

        return $connection instanceof WP_Error
            ? $connection
            : $this->urls->locate($connection, $path, "/via/{$this->settings->app}");
    }

    /** @return array{Connection|WP_Error, bool} The connection to use now, and whether it has just been refreshed. */
    private function ready(): array
    {
        $connection = $this->refresher->current();
        if ($connection instanceof WP_Error || !$connection->isDue()) {
            return [$connection, false];
        }
        $newer = $connection->isUsable()
            ? $this->refresher->refreshUnlessBusy($connection)
            : $this->refresher->refresh($connection);
        $refreshed = $newer instanceof Connection;

        // Refreshing ahead of expiry may fail without harm.
        return [$refreshed || !$connection->isUsable() ? $newer : $this->refresher->current(), $refreshed];
    }

    /**
     * @param Connection|WP_Error $connection
     * @return string|WP_Error
     */
    private static function tokenOf($connection)
    {
        if ($connection instanceof Connection && $connection->hasRunOut()) {
            return Words::error('reconnect_required', 'expired', ['action' => 'reconnect']);
        }
        if ($connection instanceof Connection && $connection->expiresWithin(0)) {
            return Words::error('busy', 'busy', ['action' => 'retry']);
        }

        return $connection instanceof WP_Error ? $connection : $connection->token('access_token');
    }

    /**
     * @param array<string, mixed> $args
     * @return array<array-key, mixed>|WP_Error
     */
    private function send(Connection $connection, string $method, string $path, array $args)
    {
        $url = $this->urls->locate($connection, $path, '/api');

        return $url instanceof WP_Error
            ? $url
            : Http::send($method, $url, $this->headers($connection), $args + ['timeout' => $this->settings->timeout]);
    }

    /** @return array<string, string> */
    private function headers(Connection $connection): array
    {
        $headers = $this->settings->apiHeaders;
        if ($connection->isProxied()) {
            // As a header it outranks the `user-agent` argument, which other plugins filter.
            $headers = ['User-Agent' => self::USER_AGENT . get_bloginfo('version')];
        }
        if (strpos(implode(' ', $headers), '{access_token}') === false) {
            $headers['Authorization'] = 'Bearer {access_token}';
        }
        $values = ['{access_token}' => $connection->token('access_token')];
        $values['{account}'] = $connection->token('account');

        return array_map(static fn (string $value): string => strtr($value, $values), $headers);
    }

    private function renewIfAsked(Connection $connection, string $asked): void
    {
        if ($asked !== '' && time() >= $connection->refreshedAt + self::RENEW_INTERVAL) {
            $this->refresher->refreshUnlessBusy($connection);
        }
    }
}
