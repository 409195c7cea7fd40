<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** The site owner's trip to the provider and back, by either flow. */
final class Flow
{
    /** How many seconds a flow may take. A login screen on the way back can take minutes. */
    public const LIFETIME = 1800;
    /** The shape of the `state` that `begin` makes. */
    public const STATE = '/^\d+_[0-9a-f]{32}$/D';

    private const TAKEN = 'taken';
    private const SUCCEEDED = 'succeeded at ';

    private Settings $settings;
    private Proxy $proxy;
    private Store $store;
    private Vault $vault;
    private Installs $installs;

    public function __construct(Settings $settings, Proxy $proxy, Store $store, Vault $vault, Installs $installs)
    {
        $this->settings = $settings;
        $this->proxy = $proxy;
        $this->store = $store;
        $this->vault = $vault;
        $this->installs = $installs;
    }

    /**
     * @param array<string, string|list<string>> $options
     * @param Connection $current The one that is to be replaced, or an empty one with its name.
     * @return string|WP_Error The URL to send the browser to.
     */
    public function begin(array $options, Connection $current)
    {
        $asText =
            /** @param string|list<string> $value */
            static fn ($value): string => trim(implode(' ', (array) $value));
        $options = array_filter(array_map($asText, $options), static fn (string $value): bool => $value !== '');
        $options += array_filter(['account' => $current->token('account')]);
        if ($this->settings->needsAccount && !isset($options['account'])) {
            return Words::error('needs_account', 'needs_account');
        }
        $callback = admin_url($this->settings->returnPage);
        if (preg_match('~^https?://~i', $callback) !== 1) {
            return Words::error('invalid_request', 'relative_address', ['detail' => "admin_url() gives {$callback}"]);
        }
        $state = time() . '_' . bin2hex(random_bytes(16));
        $query = ['state' => $state, 'return_prefix' => $this->settings->prefix];
        if ($this->settings->handoff && $this->settings->install === '') {
            $begun = ['verifier' => bin2hex(random_bytes(32))];
            $url = $this->proxy->url('/auth', $query + [
                'platform' => $this->settings->app,
                'site_url' => $callback,
                'return' => $callback,
                'code_challenge' => hash('sha256', $begun['verifier']),
            ] + $options);
        } else {
            $reply = $this->installs->obtain($callback, $current->install);
            if ($reply->error !== '') {
                return $reply->toError();
            }
            $install = $reply->install();
            $begun = ['install' => $install, 'callback' => $callback];
            $query += ['install_context' => $install['install_context'], 'callback_url' => $callback];
            $url = $this->proxy->url('/connect', $query + $options);
        }
        $this->store->removeRange('flow_', (string) (time() - self::LIFETIME));
        $begun += ['name' => $current->name, 'scope' => $options['scope'] ?? ''];
        $this->store->write($this->rowName($state), $this->vault->seal('flow', $begun));

        return $url;
    }

    public function isReturning(): bool
    {
        return $this->returned('state') !== '';
    }

    public function returningName(): string
    {
        $row = (string) $this->store->read($this->rowName($this->returned('state')));

        return (string) ($this->vault->open('flow', $row)['name'] ?? '');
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
        $connection->name = (string) ($begun['name'] ?? '');
        $connection->site = Site::address();
        $connection->connectedAt = time();
        $asked = (string) ($begun['scope'] ?? '');
        $connection->askedScope = $asked === '' ? $reply->text('default_scope') : $asked;
        $connection->receive($reply->fields);

        return $connection;
    }

    /** The name of a flow's row. It starts with the time, so that abandoned flows can be deleted by name. */
    private function rowName(string $state): string
    {
        return 'flow_' . (int) $state . '_' . hash('sha256', get_current_user_id() . ':' . $state);
    }

    private function returned(string $name): string
    {
        return Input::query($this->settings->prefix . $name);
    }
}
