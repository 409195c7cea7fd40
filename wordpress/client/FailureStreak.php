<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/**
 * The failed attempts of one kind since its last success.
 *
 * It has a row of its own, because a write to the connection's row would defeat a refresh's compare-and-swap.
 */
final class FailureStreak
{
    /** How many seconds the failures must span before the site owner is told. */
    private const LASTING = 3600;
    /** The least time between writes, so that a busy site does not write for every call. */
    private const WRITE_INTERVAL = 60;

    private Store $store;
    private Vault $vault;
    private string $name;

    /** @param string $kind `refresh` or `api`. */
    public function __construct(Store $store, Vault $vault, string $kind, string $connectionName)
    {
        $this->store = $store;
        $this->vault = $vault;
        $this->name = Store::nameFor("failing_{$kind}", $connectionName);
    }

    public function add(string $detail): void
    {
        $row = $this->store->read($this->name);
        $streak = $this->open($row);
        if ($streak !== null && time() < $streak['last'] + self::WRITE_INTERVAL) {
            return;
        }
        $fields = ['since' => $streak['since'] ?? time(), 'last' => time(), 'detail' => $detail];
        $next = $this->vault->seal($this->name, $fields);
        // Never a plain write, which could bring back a streak that a success has just ended.
        $row === null ? $this->store->create($this->name, $next) : $this->store->swap($this->name, $row, $next);
    }

    /** Ends the streak. If there is none, it writes nothing. */
    public function clear(): void
    {
        $row = $this->store->read($this->name);
        if ($row !== null) {
            $this->store->remove($this->name, $row);
        }
    }

    /** When the first failure happened. */
    public function since(): ?int
    {
        return $this->open($this->store->read($this->name))['since'] ?? null;
    }

    /** The last failure's detail, or null unless the failures span an hour. */
    public function lastingDetail(): ?string
    {
        $streak = $this->open($this->store->read($this->name));

        return $streak !== null && $streak['last'] - $streak['since'] >= self::LASTING ? $streak['detail'] : null;
    }

    /** @return array{since: int, last: int, detail: string}|null */
    private function open(?string $row): ?array
    {
        /** @var array{since: int, last: int, detail: string}|null */
        return $row === null ? null : $this->vault->open($this->name, $row);
    }
}
