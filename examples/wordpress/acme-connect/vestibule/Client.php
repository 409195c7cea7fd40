<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;
use WP_Site;

/**
 * The one class that a plugin uses. The caller checks the user's capability and nonce before
 * `begin`, `confirmMove` and `disconnect`, and the capability before `finish`.
 */
final class Client
{
    private Store $store;
    private Schedule $schedule;
    private Connections $connections;
    private Flow $flow;
    private Upkeep $upkeep;
    private Revocation $revocation;
    private Api $api;

    public function __construct(Settings $settings)
    {
        $vault = new Vault($settings->prefix, $settings->encryptionKey);
        $proxy = new Proxy($settings);
        $this->store = new Store($settings->prefix);
        $this->schedule = new Schedule($settings->prefix);
        $this->connections = new Connections($this->store, $vault, 'connection');
        $pending = new Connections($this->store, $vault, 'revocation');
        $lock = new Lock($this->store, $settings->timeout);
        $this->flow = new Flow($settings, $proxy, $this->store, $vault);
        $this->upkeep = new Upkeep($proxy, $this->connections, $lock, $this->schedule);
        $this->revocation = new Revocation($proxy, $this->connections, $pending, $lock, $this->schedule);
        $this->api = new Api($settings, $proxy, $this->upkeep);
    }

    /** Call it once as the plugin loads, so that cron can refresh and revoke. */
    public function register(): void
    {
        $this->schedule->on(Schedule::RESCUE, [$this->upkeep, 'rescue']);
        $this->schedule->on(Schedule::REVOKE, [$this->revocation, 'resume']);
        $this->schedule->on(Schedule::DAILY, [$this->upkeep, 'keepAlive']);
        // In case another request has erased its own event.
        $this->schedule->on(Schedule::DAILY, [$this->revocation, 'resume']);
        add_action('init', [$this->schedule, 'ensureDaily']);
        // Before WordPress drops the site's tables.
        add_action('wp_uninitialize_site', function (WP_Site $site): void {
            switch_to_blog((int) $site->blog_id);
            $this->uninstall();
            restore_current_blog();
        }, 5);
    }

    /** For the plugin's deactivation hook, which passes the argument. The connection stays. */
    public function deactivate(?bool $networkWide = false): void
    {
        /** @var list<int> $siteIds */
        $siteIds = $networkWide === true && is_multisite() ? get_sites(['fields' => 'ids', 'number' => 0]) : [];
        foreach ($siteIds as $siteId) {
            switch_to_blog($siteId);
            $this->schedule->cancelAll();
            restore_current_blog();
        }
        $this->schedule->cancelAll();
    }

    /**
     * For Connect and Reconnect. The old tokens stay until `finish` has new ones.
     *
     * @return string|WP_Error The URL to send the browser to.
     */
    public function begin()
    {
        $this->revocation->postpone(Flow::LIFETIME);

        return $this->flow->begin();
    }

    public function isReturning(): bool
    {
        return $this->flow->isReturning();
    }

    /** Call it when `isReturning`, then redirect to a clean URL. */
    public function finish(): ?WP_Error
    {
        return $this->flow->finish([$this->connections, 'replace']);
    }

    public function hasConnection(): bool
    {
        return $this->upkeep->load() !== null;
    }

    /** What an admin notice should say, if anything. */
    public function problem(): ?string
    {
        $connection = $this->upkeep->load();
        if ($connection === null) {
            return null;
        }
        if ($connection->problem !== '') {
            return Words::of($connection->problem);
        }

        return $connection->hasRunOut() ? Words::of('expired') : null;
    }

    /** The proxy's description of the problem, with its request id. It is in English, and may be empty. */
    public function problemDetail(): string
    {
        $connection = $this->upkeep->load();

        return $connection === null || $connection->problem === '' ? '' : $connection->detail;
    }

    /** The address that connected, without its scheme, if this site is a copy of that one or has moved from it. */
    public function movedFrom(): ?string
    {
        $connection = $this->upkeep->load();

        return $connection === null || $connection->movedFrom === '' ? null : $connection->movedFrom;
    }

    /** Only on the site owner's word: a copy that did this would take the connection from the original. */
    public function confirmMove(): ?WP_Error
    {
        return $this->upkeep->confirmMove();
    }

    /** @return array<string, mixed> `install_id`, and what came with the tokens, such as `custody` and `extra`. */
    public function details(): array
    {
        $connection = $this->upkeep->load() ?? new Connection();
        $details = array_diff_key($connection->tokens, ['access_token' => 0, 'refresh_token' => 0]);

        return $details + array_intersect_key($connection->install, ['install_id' => 0]);
    }

    /**
     * Calls the provider's API, and refreshes as needed.
     *
     * @param string $path With its query, if any.
     * @param array<string, mixed> $args As for `wp_remote_request`, with `headers` as an array.
     * @return array<array-key, mixed>|WP_Error The provider's response, whatever its status.
     */
    public function request(string $method, string $path, array $args = [])
    {
        return $this->api->request($method, $path, $args);
    }

    /**
     * After `not_revoked` the site is disconnected, but its access lives on at the provider: for good, or with
     * the action `retry` until cron gets through. After any other error the site is still connected.
     * On a copy of the site, it only deletes the local tokens.
     */
    public function disconnect(): ?WP_Error
    {
        return $this->revocation->disconnect();
    }

    public function uninstall(): void
    {
        $this->revocation->tryOnceMore();
        $this->disconnect();
        $this->store->removeAll();
        $this->schedule->cancelAll();
    }
}
