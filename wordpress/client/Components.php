<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** The objects that serve one connection, wired together. Creating them reads nothing from the database. */
final class Components
{
    public Store $store;
    public Schedule $schedule;
    public ConnectionRow $live;
    public ConnectionRow $pending;
    public FailureStreak $failedRefreshes;
    public FailureStreak $failedCalls;
    public Flow $flow;
    public Importer $importer;
    public Refresher $refresher;
    public Revocation $revocation;
    public Api $api;

    public function __construct(Settings $settings, string $name = '')
    {
        $vault = new Vault($settings->prefix, $settings->encryptionKey);
        $proxy = new Proxy($settings);
        $this->store = new Store($settings->prefix);
        $this->schedule = $schedule = new Schedule($settings->prefix, $name);
        $this->live = new ConnectionRow($this->store, $vault, $settings->app, 'connection', $name);
        $this->pending = new ConnectionRow($this->store, $vault, $settings->app, 'revocation', $name);
        $this->failedRefreshes = new FailureStreak($this->store, $vault, 'refresh', $name);
        $this->failedCalls = new FailureStreak($this->store, $vault, 'api', $name);
        $lock = new Lock($this->store, $settings->timeout, $name);
        $installs = new Installs($settings, $proxy, $this->store, $vault);
        $this->flow = new Flow($settings, $proxy, $this->store, $vault, $installs);
        $this->importer = new Importer($settings, $this->store, $this->live, $name);
        $this->refresher = new Refresher($proxy, $installs, $this->live, $lock, $schedule, $this->failedRefreshes);
        $this->revocation = new Revocation($settings, $installs, $this->live, $this->pending, $lock, $schedule);
        $this->api = new Api($settings, $proxy, $this->refresher, $this->failedCalls);
    }

    public function status(): Status
    {
        return new Status($this->refresher->load(), $this->failedRefreshes, $this->failedCalls);
    }

    /** Stores a new connection in the place of the old one. */
    public function replace(Connection $connection): bool
    {
        $isSaved = $this->live->replace($connection);
        $this->revocation->dropIfReconnected();
        if ($isSaved) {
            $this->forgetFailures();
        }

        return $isSaved;
    }

    public function disconnect(bool $everywhere): ?WP_Error
    {
        $error = $this->revocation->disconnect($everywhere);
        if ($this->live->load() === null) {
            $this->forgetFailures();
        }

        return $error;
    }

    private function forgetFailures(): void
    {
        $this->failedRefreshes->clear();
        $this->failedCalls->clear();
    }
}
