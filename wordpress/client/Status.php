<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** The state of one connection, as its stored rows tell it. */
final class Status
{
    /** The state for each problem that waiting does not mend. With any other problem, the connection is `failing`. */
    private const STATES = [
        'moved' => 'copy',
        'expired' => 'needs_reconnect',
        'import_refused' => 'needs_reconnect',
        'keys_changed' => 'needs_reconnect',
        'other_app' => 'needs_reconnect',
        'revoked' => 'needs_reconnect',
        'unrecognised' => 'needs_reconnect',
    ];

    /** A key of `Words`. It is empty if there is no problem. */
    public string $problem = '';
    public string $detail = '';

    private ?Connection $connection;
    private ?FailureStreak $streak = null;

    public function __construct(?Connection $connection, FailureStreak $refreshes, FailureStreak $calls)
    {
        $this->connection = $connection;
        if ($connection === null) {
            return;
        }
        if ($connection->isForeign) {
            $this->problem = 'other_app';
        } elseif ($connection->problem !== '') {
            $this->problem = $connection->problem;
            $this->detail = $connection->detail;
            $this->streak = $connection->tokens === [] && $connection->install === [] ? null : $refreshes;
        } elseif ($connection->hasRunOut()) {
            $this->problem = 'expired';
        } else {
            $this->findLasting(['refresh_failing' => $refreshes, 'api_failing' => $calls]);
        }
    }

    /**
     * @return array{
     *     state: string, message: string, detail: string,
     *     failing_since: ?int, refreshed_at: ?int, missing_scopes: list<string>
     * }
     */
    public function toArray(): array
    {
        $connection = $this->connection === null || $this->connection->isForeign ? new Connection() : $this->connection;
        $missing = $connection->missingScopes();
        $refreshedAt = max($connection->refreshedAt, $connection->connectedAt);
        if ($this->problem !== '') {
            [$state, $words] = [self::STATES[$this->problem] ?? 'failing', $this->problem];
        } elseif ($this->connection === null) {
            [$state, $words] = ['disconnected', 'not_connected'];
        } else {
            [$state, $words] = ['connected', $missing === [] ? 'connected' : 'missing_scopes'];
        }

        return [
            'state' => $state,
            'message' => Words::of($words),
            'detail' => $this->problem === '' ? $connection->detail : $this->detail,
            'failing_since' => $this->streak === null ? null : $this->streak->since(),
            'refreshed_at' => $refreshedAt === 0 ? null : $refreshedAt,
            'missing_scopes' => $missing,
        ];
    }

    /** @param array<string, FailureStreak> $streaks By the problem that each stands for. */
    private function findLasting(array $streaks): void
    {
        foreach ($streaks as $problem => $streak) {
            $detail = $streak->lastingDetail();
            if ($detail !== null) {
                [$this->problem, $this->detail, $this->streak] = [$problem, $detail, $streak];

                return;
            }
        }
    }
}
