<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** The site owner's trip to the provider and back, by either flow. */
final class Flow
{
    /** A login screen on the way back can take minutes. */
    public const LIFETIME = 1800;

    private const TAKEN = 'taken';
    private const SUCCEEDED = 'succeeded at ';

    private Settings $settings;
    private Proxy $proxy;
    private Store $store;
    private Vault $vault;

    public function __construct(Settings $settings, Proxy $proxy, Store $store, Vault $vault)
    {
        $this->settings = $settings;
        $this->proxy = $proxy;
        $this->store = $store;
        $this->vault = $vault;
    }

    /** @return string|WP_Error The URL to send the browser to. */
    public function begin()
    {
        $callback = admin_url($this->settings->returnPage);
        $state = time() . '_' . bin2hex(random_bytes(16));
        $query = ['state' => $state, 'return_prefix' => $this->settings->prefix];
        if ($this->settings->handoff) {
            $begun = ['verifier' => bin2hex(random_bytes(32))];
            $url = $this->proxy->url('/auth', $query + [
                'platform' => $this->settings->app,
                'site_url' => $callback,
                'return' => $callback,
                'code_challenge' => hash('sha256', $begun['verifier']),
            ]);
        } else {
            $install = $this->install($callback);
            if ($install instanceof WP_Error) {
                return $install;
            }
            $begun = ['install' => $install, 'callback' => $callback];
            $query += ['install_context' => $install['install_context'], 'callback_url' => $callback];
            $url = $this->proxy->url('/connect', $query);
        }
        $this->store->removeRange('flow_', (string) (time() - self::LIFETIME));
        $this->store->write($this->rowName($state), $this->vault->seal('flow', $begun));

        return $url;
    }

    public function isReturning(): bool
    {
        return $this->returned('state') !== '';
    }

    /**
     * Only the first of the user's requests redeems the code. A browser may ask twice, so the others share its success.
     *
     * @param callable(Connection): bool $save
     */
    public function finish(callable $save): ?WP_Error
    {
        $state = $this->returned('state');
        $name = $this->rowName($state);
        $row = (string) $this->store->read($name);
        $begun = (int) $state + self::LIFETIME < time() ? null : $this->vault->open('flow', $row);
        if ($begun === null || !$this->store->swap($name, $row, self::TAKEN)) {
            return $this->hasJustSucceeded($name) ? null : Words::error('unknown_state', 'unknown_state');
        }
        if (function_exists('ignore_user_abort')) {
            ignore_user_abort(true);
        }
        $connection = $this->redeem($begun);
        if ($connection instanceof Connection && $save($connection)) {
            $this->store->swap($name, self::TAKEN, self::SUCCEEDED . time());

            return null;
        }
        $this->store->remove($name, self::TAKEN);

        return $connection instanceof WP_Error ? $connection : Words::error('not_saved', 'not_saved');
    }

    private function hasJustSucceeded(string $name): bool
    {
        $deadline = time() + $this->settings->timeout;
        while (($row = (string) $this->store->read($name)) === self::TAKEN && time() < $deadline) {
            usleep(100_000);
        }

        return strpos($row, self::SUCCEEDED) === 0 && time() <= (int) substr($row, strlen(self::SUCCEEDED)) + 60;
    }

    /**
     * @param array<string, mixed> $begun
     * @return Connection|WP_Error
     */
    private function redeem(array $begun)
    {
        $error = $this->returned('error');
        if ($error === 'access_denied') {
            return Words::error('not_granted', 'cancelled', ['cancelled' => true]);
        }
        if ($error !== '') {
            $words = $error === 'flow_expired' ? 'start_again' : 'not_granted';

            return Words::error('not_granted', $words, ['detail' => $error]);
        }
        $connection = new Connection();
        if (isset($begun['verifier'])) {
            $fields = ['handoff_code' => $this->returned('handoff_code'), 'code_verifier' => $begun['verifier']];
            $reply = $this->proxy->post('/exchange', $fields);
            /** @var array<string, string> $install */
            $install = $reply->fields['install'] ?? [];
        } else {
            /** @var array<string, string> $install */
            $install = $begun['install'];
            $reply = $this->proxy->post('/token', [
                'code' => $this->returned('code'),
                'code_context' => $this->returned('code_context'),
                'callback_url' => $begun['callback'],
            ], $install['install_secret']);
        }
        if ($reply->error !== '') {
            return $reply->toError();
        }
        $connection->install = $install;
        $connection->site = Site::address();
        $connection->receive($reply->fields);

        return $connection;
    }

    /**
     * Renewing first finds out whether the proxy still knows the stored install, before the browser would.
     *
     * @return array<string, string>|WP_Error
     */
    private function install(string $callback)
    {
        $purpose = $this->installPurpose(Site::address(), $callback);
        $row = (string) $this->store->read('install');
        /** @var array<string, string>|null $stored */
        $stored = $this->vault->open($purpose, $row)
            ?? $this->vault->open($this->installPurpose(Site::filteredAddress(), $callback), $row);
        $reply = $stored === null ? null : $this->proxy->renew($stored);
        // A blocked id is not a blocked site: the proxy refuses the enrollment too if the host is blocked.
        if ($reply === null || $reply->action === 'enroll' || $reply->error === 'install_blocked') {
            $fields = ['app' => $this->settings->app, 'callback_urls' => [$callback]];
            $reply = $this->proxy->post('/installs', $fields + ['license' => $this->settings->license]);
        }
        if ($reply->error !== '') {
            $words = $reply->mentions('must start with https') ? 'needs_https' : null;

            return $reply->toError($reply->isFromElsewhere ? 'wrong_address' : $words);
        }
        $this->store->write('install', $this->vault->seal($purpose, $reply->fields));

        /** @var array<string, string> */
        return $reply->fields;
    }

    private function installPurpose(string $site, string $callback): string
    {
        return implode(' ', ['install', $this->settings->proxyUrl, $this->settings->app, $site, $callback]);
    }

    /** It starts with the time, so that abandoned flows can be swept by name. */
    private function rowName(string $state): string
    {
        return 'flow_' . (int) $state . '_' . hash('sha256', get_current_user_id() . ':' . $state);
    }

    private function returned(string $name): string
    {
        $value = $_GET[$this->settings->prefix . $name] ?? '';

        // Not sanitised: a code must arrive exactly as the provider wrote it.
        return is_string($value) ? stripslashes($value) : '';
    }
}
