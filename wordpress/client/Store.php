<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use wpdb;

/**
 * Rows in the options table, read and written directly. The options API caches, and has no
 * compare-and-swap, so it cannot settle a race between two requests.
 */
final class Store
{
    /** A plain `=` ignores case and trailing spaces in MySQL, and WordPress's SQLite driver 2.1 has no BINARY. */
    private const MATCHES = 'option_name = %s AND HEX(option_value) = %s';

    private string $prefix;

    public function __construct(string $prefix)
    {
        $this->prefix = $prefix . 'vestibule_';
    }

    /** A row's name. The connection's name is hashed, because an option's name is short and ignores case. */
    public static function nameFor(string $kind, string $connectionName): string
    {
        return $connectionName === '' ? $kind : $kind . '_' . substr(hash('sha256', $connectionName), 0, 32);
    }

    public function read(string $name): ?string
    {
        return self::readOption($this->prefix . $name);
    }

    public static function readOption(string $option): ?string
    {
        $db = self::db();
        $query = $db->prepare("SELECT option_value FROM {$db->options} WHERE option_name = %s", $option);

        return $db->get_var((string) $query);
    }

    public function write(string $name, string $value): bool
    {
        return $this->insert('REPLACE', $name, $value);
    }

    /** Inserts a row, or returns false if it exists. */
    public function create(string $name, string $value): bool
    {
        return $this->insert('INSERT IGNORE', $name, $value);
    }

    /** Replaces a value, or returns false if the row no longer holds `$old`. */
    public function swap(string $name, string $old, string $new): bool
    {
        $sql = 'UPDATE ' . self::db()->options . ' SET option_value = %s WHERE ' . self::MATCHES;

        return self::changes($sql, [$new, $this->prefix . $name, strtoupper(bin2hex($old))]);
    }

    /** Deletes a row if it still holds this value. Of several callers, only one gets true. */
    public function remove(string $name, string $value): bool
    {
        $sql = 'DELETE FROM ' . self::db()->options . ' WHERE ' . self::MATCHES;

        return self::changes($sql, [$this->prefix . $name, strtoupper(bin2hex($value))]);
    }

    /** @return list<string> */
    public function namesThatStartWith(string $start): array
    {
        $db = self::db();
        $first = $this->prefix . $start;
        $sql = "SELECT option_name FROM {$db->options} WHERE option_name LIKE %s";
        /** @var list<string> $options */
        $options = $db->get_col((string) $db->prepare($sql, $db->esc_like($first) . '%'));
        // Compared here, because each database has its own idea of what is alike.
        $options = array_filter($options, static fn (string $option): bool => strpos($option, $first) === 0);

        return array_values(array_map(fn (string $option): string => substr($option, strlen($this->prefix)), $options));
    }

    /** Removes the rows whose names start with `$start` and sort before `$start . $before`. */
    public function removeRange(string $start, string $before): void
    {
        $sql = 'DELETE FROM ' . self::db()->options . ' WHERE option_name = %s';
        foreach ($this->namesThatStartWith($start) as $name) {
            if (strcmp($name, $start . $before) < 0) {
                self::changes($sql, [$this->prefix . $name]);
            }
        }
    }

    public function removeAll(): void
    {
        $this->removeRange('', '~');
    }

    private function insert(string $verb, string $name, string $value): bool
    {
        $table = self::db()->options;
        $sql = "{$verb} INTO {$table} (option_name, option_value, autoload) VALUES (%s, %s, 'no')";

        return self::changes($sql, [$this->prefix . $name, $value]);
    }

    /** @param list<string> $values */
    private static function changes(string $sql, array $values): bool
    {
        $db = self::db();

        return (int) $db->query((string) $db->prepare($sql, $values)) > 0;
    }

    private static function db(): wpdb
    {
        /** @var wpdb */
        return $GLOBALS['wpdb'];
    }
}
