<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** Ends a connection here at once, and at the provider as soon as that can be reached. */
final class Revocation
{
    private const MAX_BACKOFF = 3600;
    /** How many attempts cron makes, which takes about a week. */
    private const MAX_FAILURES = 175;

    private Settings $settings;
    private Proxy $proxy;
    private Installs $installs;
    private ConnectionRow $live;
    /** Holds the tokens of a disconnect that is yet to reach the provider. No API call uses them. */
    private ConnectionRow $pending;
    private Lock $lock;
    private Schedule $schedule;

    public function __construct(
        Settings $settings,
        Installs $installs,
        ConnectionRow $live,
        ConnectionRow $pending,
        Lock $lock,
        Schedule $schedule
    ) {
        $this->settings = $settings;
        $this->proxy = new Proxy($settings);
        $this->installs = $installs;
        $this->live = $live;
        $this->pending = $pending;
        $this->lock = $lock;
        $this->schedule = $schedule;
    }

    /** @param bool $everywhere Whether to revoke even where that ends the account's other connections. */
    public function disconnect(bool $everywhere): ?WP_Error
    {
        // A refresh under way must first store the token that is then revoked.
        if (!$this->lock->acquire()) {
            return Words::error('busy', 'busy', ['action' => 'retry']);
        }
        try {
            $connection = $this->live->load();

            return $connection === null ? null : $this->end($connection, $everywhere);
        } finally {
            $this->lock->release();
        }
    }

    public function isShared(Connection $connection): bool
    {
        return ($connection->tokens['shared_revoke'] ?? false) === true
            || ($this->settings->sharedRevoke && $connection->tokens !== []);
    }

    /** Cancels a pending revoke after a reconnect, because at some providers it would end the new grant too. */
    public function dropIfReconnected(): void
    {
        [$pending, $live] = [$this->pending->load(), $this->live->load()];
        if ($pending !== null && $live !== null && !$pending->dead && $live->isForeign === $pending->isForeign) {
            $this->pending->remove($pending);
        }
    }

    /** Tries a pending revoke again, from cron. */
    public function resume(): void
    {
        $this->dropIfReconnected();
        $connection = $this->pending->load();
        if ($connection === null || $connection->dead) {
            return;
        }
        if (time() >= $connection->retryAt) {
            $reply = $this->askProxy($connection);
            if ($reply->action !== 'retry' || $connection->failures >= self::MAX_FAILURES) {
                $this->pending->remove($connection);

                return;
            }
            $connection->backOff($reply, self::MAX_BACKOFF);
            $this->pending->saveIfUnchanged($connection);
        }
        $this->schedule->after($connection->retryAt, Schedule::REVOKE);
    }

    /** Keeps a revoke from ending a grant that the site owner is about to give. */
    public function postpone(int $seconds): void
    {
        $connection = $this->pending->load();
        if ($connection !== null && !$connection->dead) {
            $connection->retryAt = max($connection->retryAt, time() + $seconds);
            $this->pending->saveIfUnchanged($connection);
        }
    }

    /** Makes a last attempt at a pending revoke, as the plugin is uninstalled. */
    public function tryOnceMore(): void
    {
        $connection = $this->pending->load();
        if ($connection !== null && !$connection->dead) {
            $this->askProxy($connection);
        }
    }

    private function end(Connection $connection, bool $everywhere): ?WP_Error
    {
        if ($this->isShared($connection) && !$everywhere) {
            $this->forget($connection);

            return Words::error('not_revoked', 'left_alone');
        }
        $reply = $connection->tokens === [] ? null : $this->askProxy($connection);
        if ($reply !== null && $reply->action === 'retry') {
            return $this->leaveToCron($connection, $reply);
        }
        $this->forget($connection);
        if ($reply === null && $connection->install === []) {
            return Words::error('not_revoked', 'left_alone');
        }
        if ($reply !== null && ($reply->error !== '' || ($reply->fields['revoked'] ?? true) !== true)) {
            return Words::error('not_revoked', 'not_revoked', ['detail' => $reply->detail]);
        }

        return null;
    }

    private function leaveToCron(Connection $connection, Reply $reply): WP_Error
    {
        $connection->failures = 0;
        $connection->backOff($reply, self::MAX_BACKOFF);
        if (!$this->pending->replace($connection)) {
            return $reply->toError();
        }
        $this->forget($connection);
        $this->schedule->after($connection->retryAt, Schedule::REVOKE);

        return Words::error('not_revoked', 'still_revoking', ['action' => 'retry', 'detail' => $reply->detail]);
    }

    private function forget(Connection $connection): void
    {
        $this->live->remove($connection);
        $this->schedule->cancel(Schedule::RESCUE);
    }

    private function askProxy(Connection $connection): Reply
    {
        $token = $connection->token($connection->canRefresh() ? 'refresh_token' : 'access_token');

        return $this->installs->supply($connection)
            ?? $this->proxy->postUntilAnswered('/revoke', ['token' => $token], $connection->install['install_secret']);
    }
}
