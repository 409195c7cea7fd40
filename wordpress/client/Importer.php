<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use DateTimeInterface;
use WP_Error;

/** Makes a connection of the provider's own tokens, which a plugin got before it used the proxy. */
final class Importer
{
    /** A Unix time above this is in milliseconds. In seconds, it would be in the year 5138. */
    private const MILLISECONDS = 100_000_000_000;

    private Settings $settings;
    private Store $store;
    private ConnectionRow $row;
    /** The row which records that the import has happened. It outlives a disconnect. */
    private string $marker;

    public function __construct(Settings $settings, Store $store, ConnectionRow $row, string $connectionName)
    {
        $this->settings = $settings;
        $this->store = $store;
        $this->row = $row;
        $this->marker = Store::nameFor('imported', $connectionName);
    }

    /** @param array<array-key, mixed> $given */
    public function import(array $given): ?WP_Error
    {
        if ($this->store->read($this->marker) !== null) {
            return null;
        }
        // An option or a column with no value may hold null, false, 0 or an empty string.
        $given = array_filter($given);
        if (is_array($given['scope'] ?? null) && array_filter($given['scope'], 'is_string') === $given['scope']) {
            $given['scope'] = implode(' ', $given['scope']);
        }
        // Stripe issues a refresh token that is never needed.
        if (!$this->settings->refreshes && isset($given['access_token'])) {
            unset($given['refresh_token']);
        }
        $mistake = $this->mistakeIn($given);
        if ($mistake !== null) {
            return Words::error('invalid_import', 'contact_vendor', ['action' => 'fix_request', 'detail' => $mistake]);
        }
        // The connection comes first, so that a request which dies in between loses nothing.
        if (!$this->row->create($this->connectionOf($given)) && $this->row->load() === null) {
            return Words::error('not_saved', 'not_saved');
        }
        $this->store->create($this->marker, (string) time());

        return null;
    }

    /** @param array<array-key, mixed> $given */
    private function mistakeIn(array $given): ?string
    {
        $isText = static fn (string $name): bool => is_string($given[$name] ?? '');
        $isToken = static fn (string $name): bool
            => $isText($name) && preg_match('/^\s*[!-~][ -~]*\s*$/D', (string) ($given[$name] ?? 'none')) === 1;
        $rules = [
            'needs refresh_token or access_token' => isset($given['refresh_token']) || isset($given['access_token']),
            'needs each token as one line of ASCII' => $isToken('refresh_token') && $isToken('access_token'),
            'needs expires_at as a Unix time or a date' => self::timeOf($given['expires_at'] ?? 0) !== null,
            'needs scope, account and site as text' => $isText('scope') && $isText('account') && $isText('site'),
            'needs extra and callback_params as arrays' => is_array($given['extra'] ?? [])
                && is_array($given['callback_params'] ?? []),
            'takes no refresh_token where each account has its own host' => !$this->settings->needsAccount
                || !isset($given['refresh_token']),
        ];
        $broken = array_search(false, $rules, true);

        return $broken === false ? null : "import() {$broken}.";
    }

    /** @param array<array-key, mixed> $given */
    private function connectionOf(array $given): Connection
    {
        $connection = new Connection();
        $connection->isImported = true;
        $connection->tokens = ['custody' => 'site'];
        foreach (['access_token', 'refresh_token', 'scope', 'account'] as $name) {
            $connection->tokens += isset($given[$name]) ? [$name => trim((string) $given[$name])] : [];
        }
        foreach (['extra', 'callback_params'] as $name) {
            $connection->tokens += isset($given[$name]) ? [$name => $given[$name]] : [];
        }
        $connection->site = Site::normalise((string) ($given['site'] ?? ''));
        if (Site::ownsImportFor($connection->site)) {
            // A migration's search and replace may have put the copy's own address into the plugin's old option.
            $connection->site = wp_get_environment_type() === 'staging' ? '' : Site::address();
        }
        $connection->expiresAt = isset($given['access_token']) ? (int) self::timeOf($given['expires_at'] ?? 0) : time();
        // Under proxy custody the site may not know where the API is, so that only a sealed token is of use.
        $knowsTheApi = $this->settings->apiUrl !== '' || $this->settings->apiUrlField !== '';
        $connection->refreshAt = $connection->expiresAt !== 0 && $knowsTheApi
            ? $connection->expiresAt - Connection::REFRESH_AHEAD
            : time();

        return $connection;
    }

    /** @param mixed $value */
    private static function timeOf($value): ?int
    {
        if ($value instanceof DateTimeInterface) {
            return $value->getTimestamp();
        }
        if (is_numeric($value)) {
            $seconds = (float) $value / ((float) $value > self::MILLISECONDS ? 1000 : 1);

            return $seconds >= 0 && $seconds <= self::MILLISECONDS ? (int) $seconds : null;
        }
        $time = is_string($value) ? strtotime($value) : false;

        // MySQL's empty date, 0000-00-00, comes out negative.
        return $time === false ? null : max(0, $time);
    }
}
