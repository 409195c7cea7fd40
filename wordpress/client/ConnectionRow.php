<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** The database row in which one connection is stored. */
final class ConnectionRow
{
    private Store $store;
    private Vault $vault;
    private string $app;
    private string $connectionName;
    private string $name;

    /** @param string $kind `connection`, or `revocation` for one that is yet to be ended at the provider. */
    public function __construct(Store $store, Vault $vault, string $app, string $kind, string $connectionName)
    {
        $this->store = $store;
        $this->vault = $vault;
        $this->app = $app;
        $this->connectionName = $connectionName;
        $this->name = Store::nameFor($kind, $connectionName);
    }

    /** @return list<string> The names of all readable rows of this kind. Call it on the unnamed row. */
    public function names(): array
    {
        $names = [];
        foreach ($this->store->namesThatStartWith("{$this->name}_") as $row) {
            $fields = $this->vault->open($row, (string) $this->store->read($row));
            if ($fields !== null) {
                $names[] = (string) $fields['name'];
            }
        }
        sort($names, SORT_STRING);

        return $names;
    }

    /** Reads the connection. If it cannot be decrypted or is another site's, it is dead and has no tokens. */
    public function load(): ?Connection
    {
        $row = $this->store->read($this->name);
        if ($row === null) {
            return null;
        }
        $connection = new Connection();
        $fields = $this->vault->open($this->name, $row);
        if ($fields !== null && self::isThisSites($fields)) {
            $connection->restore($fields);
            $connection->outdated = $connection->site !== Site::address()
                || $this->vault->needsSealingAgain($this->name, $row);
            $connection->site = Site::address();
            $connection->isForeign = !in_array($connection->app(), ['', $this->app], true);
        } else {
            $connection->dead = true;
            // Tokens that were imported on a staging site may name no address.
            $site = (string) ($fields['site'] ?? '');
            $connection->movedFrom = ($fields['tokens'] ?? []) === [] ? '' : ($site === '' ? Site::address() : $site);
            $connection->problem = $fields === null ? 'keys_changed' : 'moved';
        }
        $connection->row = $row;

        return $connection;
    }

    /** Makes the connection of another address this site's. */
    public function adopt(): bool
    {
        $row = (string) $this->store->read($this->name);
        $fields = $this->vault->open($this->name, $row);
        if ($fields === null) {
            return false;
        }
        $connection = new Connection();
        $connection->restore($fields);
        $connection->site = Site::address();
        $connection->row = $row;

        return $this->saveIfUnchanged($connection);
    }

    /** Saves nothing if there is a connection already. */
    public function create(Connection $connection): bool
    {
        return $this->store->create($this->name, $this->seal($connection));
    }

    public function replace(Connection $connection): bool
    {
        return $this->store->write($this->name, $this->seal($connection));
    }

    /** Saves nothing if the site owner has reconnected or disconnected since it was loaded. */
    public function saveIfUnchanged(Connection $connection): bool
    {
        $row = $this->seal($connection);
        $saved = $this->store->swap($this->name, $connection->row, $row);
        if ($saved) {
            $connection->row = $row;
        }

        return $saved;
    }

    public function remove(Connection $connection): void
    {
        $this->store->remove($this->name, $connection->row);
    }

    private function seal(Connection $connection): string
    {
        /** @var array<string, mixed> $fields */
        $fields = get_object_vars($connection);
        unset($fields['row'], $fields['movedFrom'], $fields['outdated'], $fields['isForeign']);
        $fields['name'] = $this->connectionName;

        return $this->vault->seal($this->name, $fields + ['siteIsUnfiltered' => true]);
    }

    /** @param array<string, mixed> $fields */
    private static function isThisSites(array $fields): bool
    {
        $site = (string) ($fields['site'] ?? '');
        // A staging copy's database may be pushed to the live site.
        if (($fields['isImported'] ?? false) === true) {
            return Site::ownsImportFor($site);
        }

        // A filter can follow the request's Host header, so it counts only for a row that was written with it.
        return $site === Site::address() || (!isset($fields['siteIsUnfiltered']) && $site === Site::filteredAddress());
    }
}
