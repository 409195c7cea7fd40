<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/**
 * The one class that a plugin uses. A plugin that does without the panel checks the user's capability and nonce
 * before `begin`, `confirmMove` and `disconnect`, and the capability before `finish`.
 */
final class Client
{
    private Settings $settings;
    private string $name;
    private Components $components;

    public function __construct(Settings $settings, string $name = '')
    {
        $this->settings = $settings;
        $this->name = $name;
        $this->components = new Components($settings, $name);
    }

    /** The client for another of the plugin's connections, such as a second account. Any text will do as a name. */
    public function named(string $name): self
    {
        return new self($this->settings, $name);
    }

    /** The client for one user's own connection, which ends when the user is deleted. */
    public function forUser(int $userId): self
    {
        return $this->named(Lifecycle::nameForUser($userId));
    }

    /** @return list<string> Of the stored connections that have a name. */
    public function names(): array
    {
        return (new Components($this->settings))->live->names();
    }

    /** Call it once as the plugin loads, so that cron can refresh and revoke. */
    public function register(): void
    {
        (new Lifecycle($this->settings))->register();
    }

    /** The site owner's side of this connection, for one of the plugin's own pages. */
    public function panel(): Panel
    {
        return new Panel($this->settings, $this, $this->name);
    }

    /** For the plugin's deactivation hook, which passes the argument. The connections stay. */
    public function deactivate(?bool $networkWide = false): void
    {
        (new Lifecycle($this->settings))->deactivate($networkWide === true);
    }

    /** Ends all of the plugin's connections on this site. It revokes none where that would disconnect other sites. */
    public function uninstall(): void
    {
        (new Lifecycle($this->settings))->uninstall();
    }

    /**
     * For Connect and Reconnect. The old tokens stay until `finish` has new ones.
     *
     * @param array<string, string|list<string>> $options `scope`, `account`, and any of the app's `site_params`.
     * @return string|WP_Error The URL to send the browser to.
     */
    public function begin(array $options = [])
    {
        $this->components->revocation->postpone(Flow::LIFETIME);
        $current = $this->own();
        $current->name = $this->name;

        return $this->components->flow->begin($options, $current);
    }

    public function isReturning(): bool
    {
        return $this->components->flow->isReturning();
    }

    /** The name of the connection that `finish` will finish. */
    public function returningName(): string
    {
        return $this->components->flow->returningName();
    }

    /** Call it when `isReturning`, then redirect to a clean URL. It finishes whichever connection began the flow. */
    public function finish(): ?WP_Error
    {
        $save = fn (Connection $connection): bool => $this->named($connection->name)->components->replace($connection);

        return $this->components->flow->finish($save);
    }

    /**
     * Takes over the provider's own tokens from before the plugin used the proxy, with no network call.
     * Only the first call counts, and it never replaces a connection.
     *
     * @param array<string, mixed> $tokens `refresh_token` or `access_token` or both. It may also have `expires_at`,
     *     `scope`, `account`, `extra`, `callback_params` and `site`, which is the address that had connected.
     */
    public function import(array $tokens): ?WP_Error
    {
        return $this->components->importer->import($tokens);
    }

    public function hasConnection(): bool
    {
        return $this->components->refresher->load() !== null;
    }

    /**
     * All that is known of the connection, with no network call.
     *
     * @return array{
     *     state: string, message: string, detail: string,
     *     failing_since: ?int, refreshed_at: ?int, missing_scopes: list<string>
     * }
     */
    public function status(): array
    {
        return $this->components->status()->toArray();
    }

    /** What an admin notice should say, if anything. */
    public function problem(): ?string
    {
        $problem = $this->components->status()->problem;

        return $problem === '' ? null : Words::of($problem);
    }

    /** The proxy's description of the problem, with its request id. It is in English, and may be empty. */
    public function problemDetail(): string
    {
        return $this->components->status()->detail;
    }

    /** The address that connected, without its scheme, if this site is a copy of that one or has moved from it. */
    public function movedFrom(): ?string
    {
        $movedFrom = $this->own()->movedFrom;

        return $movedFrom === '' ? null : $movedFrom;
    }

    /** Only on the site owner's word: a copy that did this would take the connection from the original. */
    public function confirmMove(): ?WP_Error
    {
        return $this->components->refresher->confirmMove();
    }

    /** @return array<string, mixed> `install_id`, and what came with the tokens, such as `account` and `extra`. */
    public function details(): array
    {
        $connection = $this->own();
        $details = array_diff_key($connection->tokens, ['access_token' => 0, 'refresh_token' => 0]);
        $details += $this->components->revocation->isShared($connection) ? ['shared_revoke' => true] : [];

        return $details + array_intersect_key($connection->install, ['install_id' => 0]);
    }

    /**
     * Calls the provider's API, and refreshes as needed.
     *
     * @param string $path With its query, if any. It may also be an absolute URL below one of the API's bases.
     * @param array<string, mixed> $args As for `wp_remote_request`, with `headers` as an array.
     * @return array<array-key, mixed>|WP_Error The provider's response, whatever its status.
     */
    public function request(string $method, string $path, array $args = [])
    {
        return $this->components->api->request($method, $path, $args);
    }

    /**
     * For a provider's SDK. Ask for it before each use, and never store it.
     *
     * @return string|WP_Error A token that is good now, at `apiUrl()`.
     */
    public function accessToken()
    {
        return $this->components->api->accessToken();
    }

    /**
     * Call it when the API answers 401 to a token from `accessToken`.
     *
     * @return string|WP_Error A newer token, with which to repeat the call once.
     */
    public function reportUnauthorized(string $token)
    {
        return $this->components->api->reportUnauthorized($token);
    }

    /** @return string|WP_Error Where the token from `accessToken` works: at the provider, or else at the proxy. */
    public function apiUrl(string $path = '')
    {
        return $this->components->api->url($path);
    }

    /**
     * After `not_revoked` the site is disconnected, but its access lives on at the provider: for good, or with
     * the action `retry` until cron gets through. After any other error the site is still connected.
     * On a copy of the site, it only deletes the local tokens.
     *
     * @param bool $everywhere Where `details()` has `shared_revoke`, only this revokes. Leave it to the site owner.
     */
    public function disconnect(bool $everywhere = false): ?WP_Error
    {
        return $this->components->disconnect($everywhere);
    }

    /** The stored connection. It is empty if there is none, or if it is another app's. */
    private function own(): Connection
    {
        $connection = $this->components->refresher->load();

        return $connection === null || $connection->isForeign ? new Connection() : $connection;
    }
}
