<?php

declare(strict_types=1);

namespace Acme\Vestibule\Admin;

use Acme\Vestibule\Client;
use Acme\Vestibule\Connection;
use Acme\Vestibule\Settings;
use Acme\Vestibule\Site;

/** What the card and Site Health say of a connection. None of it is a secret. */
final class Facts
{
    /** The fields of a token reply that name an account, best first. A dot leads into an object. */
    private const ACCOUNT_FIELDS = [
        'email', 'workspace_name', 'team.name', 'data.email', 'username', 'stripe_user_id', 'merchant_id',
    ];

    /**
     * @var array{
     *     state: string, message: string, detail: string,
     *     failing_since: ?int, refreshed_at: ?int, missing_scopes: list<string>
     * }
     */
    public array $status;

    /** @var array<string, mixed> */
    public array $details;

    private Settings $settings;

    public function __construct(Settings $settings, Client $client)
    {
        $this->settings = $settings;
        $this->status = $client->status();
        $this->details = $client->details();
    }

    public function provider(): string
    {
        return $this->settings->providerName === '' ? $this->settings->app : $this->settings->providerName;
    }

    /** The state in a word or two. */
    public function label(): string
    {
        $labels = [
            'disconnected' => __('Not connected', 'acme-connect'),
            'connected' => __('Connected', 'acme-connect'),
            'failing' => __('Not working', 'acme-connect'),
            'needs_reconnect' => __('Needs reconnecting', 'acme-connect'),
        ];

        return $labels[$this->status['state']] ?? __('Paused', 'acme-connect');
    }

    /** @return array<string, string> The account and the times that are known, by their labels. */
    public function forTheOwner(): array
    {
        ['state' => $state, 'refreshed_at' => $refreshedAt, 'failing_since' => $failingSince] = $this->status;
        // Refreshes may go on while the API refuses every call.
        $workedAt = $failingSince === null || (int) $refreshedAt <= $failingSince ? $refreshedAt : null;
        // A call that succeeds writes nothing, so only the last refresh is known to have worked.
        $worked = $state === 'connected'
            ? __('Last confirmed working', 'acme-connect')
            : __('Last worked', 'acme-connect');

        return array_filter([
            __('Account', 'acme-connect') => $this->account(),
            $worked => self::ago($workedAt),
            __('First failed', 'acme-connect') => self::ago($failingSince),
        ]);
    }

    /** @return array<string, string> In English, because they are for the vendor. */
    public function forSupport(): array
    {
        $time = static fn (?int $time): string => $time === null ? '' : gmdate('Y-m-d H:i', $time) . ' UTC';

        return array_filter([
            'Plugin' => $this->settings->name,
            'Site' => Site::address(),
            'Install' => (string) ($this->details['install_id'] ?? ''),
            'State' => $this->status['state'],
            'Detail' => $this->status['detail'],
            'Failing since' => $time($this->status['failing_since']),
            'Refreshed at' => $time($this->status['refreshed_at']),
            'Missing scopes' => implode(' ', $this->status['missing_scopes']),
            'App' => "{$this->settings->app} at {$this->proxyHost()}",
            'Custody' => (string) ($this->details['custody'] ?? ''),
            'Versions' => 'WordPress ' . get_bloginfo('version') . ', PHP ' . PHP_VERSION,
        ]);
    }

    public function proxyHost(): string
    {
        return (string) wp_parse_url($this->settings->proxyUrl, PHP_URL_HOST);
    }

    private function account(): string
    {
        /** @var array<string, mixed> $extra */
        $extra = $this->details['extra'] ?? [];
        // Its signature is not checked, because it came from the proxy and is only shown.
        $fields = $extra + Connection::claimsOf(is_string($extra['id_token'] ?? null) ? $extra['id_token'] : '');
        $names = [$this->details['account'] ?? null];
        foreach (self::ACCOUNT_FIELDS as $path) {
            $names[] = self::at($fields, ...explode('.', $path));
        }

        return (string) current(array_filter($names, 'is_string'));
    }

    /**
     * @param array<array-key, mixed> $fields
     * @return mixed
     */
    private static function at(array $fields, string $name, string $inner = '')
    {
        if ($inner === '') {
            return $fields[$name] ?? null;
        }

        return is_array($fields[$name] ?? null) ? self::at($fields[$name], $inner) : null;
    }

    private static function ago(?int $time): string
    {
        /* translators: %s is a length of time, such as "5 mins". */
        return $time === null ? '' : sprintf(__('%s ago', 'acme-connect'), human_time_diff($time));
    }
}
