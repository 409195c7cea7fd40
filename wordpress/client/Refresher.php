<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** Refreshes one connection. Each change happens under its lock, on a copy that was read under that lock. */
final class Refresher
{
    /** The longest wait between attempts. It is below `refresh_grace`, so that a lost reply can still be collected. */
    private const MAX_BACKOFF = 600;
    /** How long a 401 leads to no refresh, once a refresh has failed to cure one. */
    private const UNAUTHORIZED_PAUSE = 600;
    /** The daily event refreshes after this long. It is half a day, so that the event never skips a quiet site. */
    private const IDLE = 43_200;
    /** The wait after the provider has called an imported token dead, which it most likely is. */
    private const REFUSED_IMPORT_BACKOFF = 86_400;

    private Proxy $proxy;
    private Installs $installs;
    private ConnectionRow $row;
    private Lock $lock;
    private Schedule $schedule;
    private FailureStreak $failures;

    public function __construct(
        Proxy $proxy,
        Installs $installs,
        ConnectionRow $row,
        Lock $lock,
        Schedule $schedule,
        FailureStreak $failures
    ) {
        $this->proxy = $proxy;
        $this->installs = $installs;
        $this->row = $row;
        $this->lock = $lock;
        $this->schedule = $schedule;
        $this->failures = $failures;
    }

    /** Refreshes from cron, after a refresh that failed or never finished. */
    public function rescue(): void
    {
        $connection = $this->current();
        if ($connection instanceof Connection && $connection->canRefresh()) {
            $this->refresh($connection);
        }
    }

    /** Refreshes a quiet connection from cron, because providers end a refresh token that goes unused. */
    public function keepAlive(): void
    {
        $connection = $this->load();
        if ($connection !== null && time() >= $connection->refreshedAt + self::IDLE) {
            $this->rescue();
        }
    }

    /** @return Connection|WP_Error A connection whose tokens are newer than those of `$seen`. */
    public function refresh(Connection $seen)
    {
        return $this->change($seen, fn (Connection $connection) => $this->refreshNow($connection));
    }

    /**
     * Refreshes a token that still works, without waiting if another request is already doing that.
     *
     * @return Connection|WP_Error
     */
    public function refreshUnlessBusy(Connection $seen)
    {
        return $this->change($seen, fn (Connection $connection) => $this->refreshNow($connection), false);
    }

    /**
     * A 401 from the API does not prove that the token is bad: a missing scope or a wrong URL gives one too.
     *
     * @param bool $wasFresh The token came straight from a refresh.
     * @return Connection|WP_Error With the tokens of `$seen` if there are no better ones to try.
     */
    public function afterUnauthorized(Connection $seen, bool $wasFresh)
    {
        return $this->change($seen, function (Connection $connection) use ($wasFresh) {
            if (!$connection->canRefresh() || time() < $connection->unauthorizedAt + self::UNAUTHORIZED_PAUSE) {
                return $connection;
            }
            if (!$wasFresh) {
                return $this->refreshNow($connection);
            }
            $connection->unauthorizedAt = time();
            $this->row->saveIfUnchanged($connection);

            return $connection;
        });
    }

    public function confirmMove(): ?WP_Error
    {
        if (!$this->lock->acquire()) {
            return Words::error('busy', 'busy', ['action' => 'retry']);
        }
        try {
            return $this->row->adopt() ? null : Words::error('not_saved', 'not_saved');
        } finally {
            $this->lock->release();
        }
    }

    /** The stored connection, alive or not. A row in an older form is saved again while it can still be read. */
    public function load(): ?Connection
    {
        $connection = $this->row->load();
        if ($connection === null || !$connection->outdated || !$this->lock->acquire(false)) {
            return $connection;
        }
        try {
            $this->row->saveIfUnchanged($connection);
        } finally {
            $this->lock->release();
        }

        return $connection;
    }

    /** @return Connection|WP_Error */
    public function current()
    {
        return self::alive($this->load());
    }

    /** @return Connection|WP_Error */
    private static function alive(?Connection $connection)
    {
        if ($connection !== null && $connection->isForeign) {
            return Words::error('reconnect_required', 'other_app', ['action' => 'reconnect']);
        }
        if ($connection === null || $connection->dead) {
            $key = $connection === null ? 'not_connected' : $connection->problem;

            return Words::error('reconnect_required', $key, ['action' => 'reconnect']);
        }

        return $connection;
    }

    /**
     * @param callable(Connection): (Connection|WP_Error) $change Skipped if another request got there first.
     * @return Connection|WP_Error
     */
    private function change(Connection $seen, callable $change, bool $wait = true)
    {
        if (!$this->lock->acquire($wait)) {
            return Words::error('busy', 'busy', ['action' => 'retry']);
        }
        try {
            // Stopping between the provider's rotation and our save could lose the connection.
            if (function_exists('ignore_user_abort')) {
                ignore_user_abort(true);
            }
            $current = self::alive($this->row->load());
            $unchanged = $current instanceof Connection && $current->tokens === $seen->tokens;

            return $unchanged ? $change($current) : $current;
        } finally {
            $this->lock->release();
        }
    }

    /** @return Connection|WP_Error */
    private function refreshNow(Connection $connection)
    {
        if (time() < $connection->retryAt) {
            $data = ['action' => 'retry', 'retry_after' => $connection->retryAt - time()];

            return Words::error('backing_off', $this->wordsFor($connection), $data + ['detail' => $connection->detail]);
        }
        $before = $connection->tokens;
        $reply = $this->askProxy($connection);
        $isSaved = $this->row->saveIfUnchanged($connection);
        if ($isSaved && $reply->error !== '') {
            $this->failures->add($reply->detail);
        } elseif ($isSaved) {
            $this->failures->clear();
            $this->schedule->cancel(Schedule::RESCUE);
            if ($reply->asksToRenew) {
                $this->renew($connection);
            }
        }
        // After a reconnect, or `token_superseded`, the stored tokens are newer than those that were sent.
        $current = self::alive($this->row->load());
        if ($current instanceof WP_Error || $current->tokens !== $before) {
            return $current;
        }

        if ($reply->error === '') {
            return Words::error('not_saved', 'not_saved');
        }

        return $reply->toError($reply->action === 'retry' || $current->isImported ? $this->wordsFor($current) : null);
    }

    /** The key of `Words` for a connection whose last refresh failed. */
    private function wordsFor(Connection $connection): string
    {
        if ($connection->problem !== '') {
            return $connection->problem;
        }

        return $this->failures->lastingDetail() === null ? 'not_renewed' : 'refresh_failing';
    }

    /** Puts the outcome into `$connection`, which is yet to be saved. */
    private function askProxy(Connection $connection): Reply
    {
        // The proxy keeps its answer only for minutes. If this request dies, a quiet site would not ask in time.
        $this->schedule->after(time() + $this->lock->seconds(), Schedule::RESCUE);
        $fields = ['refresh_token' => $connection->token('refresh_token')];
        $reply = $this->enroll($connection)
            ?? $this->proxy->postUntilAnswered('/refresh', $fields, $connection->install['install_secret']);
        if ($reply->error === '') {
            $connection->receive($reply->fields);
            $connection->refreshedAt = time();
        } else {
            $this->noteFailure($connection, $reply);
            $this->schedule->after($connection->retryAt, Schedule::RESCUE);
        }

        return $reply;
    }

    /**
     * Gives an imported connection its install. That is saved before the token is traded, because only the same
     * install can collect a reply that was lost.
     *
     * @return Reply|null The failure, if there was one.
     */
    private function enroll(Connection $connection): ?Reply
    {
        if ($connection->install !== []) {
            return null;
        }
        $refusal = $this->installs->supply($connection);
        if ($refusal !== null || $this->row->saveIfUnchanged($connection)) {
            return $refusal;
        }

        return Reply::unsent('not_saved', 'retry', 'The install could not be saved in the database.');
    }

    private function noteFailure(Connection $connection, Reply $reply): void
    {
        $connection->backOff($reply, self::MAX_BACKOFF);
        if ($connection->isImported && $reply->action !== 'retry') {
            $this->noteRefusedImport($connection, $reply);

            return;
        }
        switch ($reply->action) {
            case 'retry':
                // An earlier problem keeps its own detail.
                if ($connection->problem !== '') {
                    return;
                }
                break;
            case 'reconnect':
                $connection->dead = true;
                $connection->tokens = [];
                $connection->problem = 'revoked';
                break;
            case 'enroll':
            case 'restart':
                // The tokens stay: this may be a mistake that the vendor will undo.
                $connection->problem = 'unrecognised';
                break;
            default:
                $connection->problem = $reply->error === 'missing_credentials' ? 'header_changed' : 'contact_vendor';
        }
        $connection->detail = $reply->detail;
    }

    /** The tokens always stay, because a wrong `client_id` in the vendor's new settings looks like a dead grant. */
    private function noteRefusedImport(Connection $connection, Reply $reply): void
    {
        $connection->problem = $reply->words ?? Words::keyFor($reply);
        $connection->detail = $reply->detail;
        if (in_array($reply->action, ['reconnect', 'restart'], true)) {
            $connection->problem = 'import_refused';
        }
        if ($reply->action === 'reconnect') {
            $connection->retryAt = time() + self::REFUSED_IMPORT_BACKOFF;
        } elseif ($reply->action === 'enroll') {
            $connection->install = [];
        }
    }

    /** Moves the install to the proxy's current key. If that fails, the proxy asks again at the next refresh. */
    private function renew(Connection $connection): void
    {
        $reply = $this->proxy->renew($connection->install);
        if ($reply->error === '') {
            $connection->install = $reply->install();
            $this->row->saveIfUnchanged($connection);
        }
    }
}
