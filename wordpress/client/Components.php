<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** The objects that serve one connection, wired together. Creating them reads nothing from the database. */
final class Components
{
    public Store $store;
    public Schedule $schedule;
    public ConnectionRow $live;
    public ConnectionRow $pending;
    public Flow $flow;
    public Refresher $refresher;
    public Revocation $revocation;
    public Api $api;

    public function __construct(Settings $settings, string $name = '')
    {
        $vault = new Vault($settings->prefix, $settings->encryptionKey);
        $proxy = new Proxy($settings);
        $this->store = new Store($settings->prefix);
        $this->schedule = new Schedule($settings->prefix, $name);
        $this->live = new ConnectionRow($this->store, $vault, $settings->app, 'connection', $name);
        $this->pending = new ConnectionRow($this->store, $vault, $settings->app, 'revocation', $name);
        $lock = new Lock($this->store, $settings->timeout, $name);
        $this->flow = new Flow($settings, $proxy, $this->store, $vault);
        $this->refresher = new Refresher($proxy, $this->live, $lock, $this->schedule);
        $this->revocation = new Revocation($settings, $this->live, $this->pending, $lock, $this->schedule);
        $this->api = new Api($settings, $proxy, $this->refresher);
    }
}
