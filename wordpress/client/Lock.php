<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** A lock that holds across requests and servers, because the database's unique key decides who has it. */
final class Lock
{
    private Store $store;
    private string $name;
    private int $maxWait;
    private int $seconds;
    private string $claim = '';

    /** @param int $timeout That of one request to the proxy. */
    public function __construct(Store $store, int $timeout, string $connectionName)
    {
        $this->name = Store::nameFor('lock', $connectionName);
        $this->store = $store;
        $this->maxWait = $timeout;
        $this->seconds = (Proxy::ATTEMPTS + 2) * $timeout;
    }

    /** How long the lock lasts. After that, the request that took it is assumed to have died. */
    public function seconds(): int
    {
        return $this->seconds;
    }

    public function acquire(bool $wait = true): bool
    {
        $deadline = time() + ($wait ? $this->maxWait : 0);
        while (!$this->take()) {
            if (time() >= $deadline) {
                return false;
            }
            usleep(100_000);
        }

        return true;
    }

    public function release(): void
    {
        $this->store->remove($this->name, $this->claim);
    }

    private function take(): bool
    {
        $this->claim = (time() + $this->seconds) . ':' . bin2hex(random_bytes(8));
        $held = $this->store->read($this->name);

        return $held === null
            ? $this->store->create($this->name, $this->claim)
            : (int) $held < time() && $this->store->swap($this->name, $held, $this->claim);
    }
}
