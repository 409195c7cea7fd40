<?php

declare(strict_types=1);

namespace Acme\Vestibule;

// phpcs:disable WordPress.Security.NonceVerification -- The callers check the nonce, or the flow's state.
// phpcs:disable WordPress.Security.ValidatedSanitizedInput -- A code must arrive exactly as the provider wrote it.

/** The current request's parameters, as they were sent. One that is absent or not text is empty. */
final class Input
{
    public static function query(string $name): string
    {
        if (isset($_GET[$name])) {
            return is_string($_GET[$name]) ? stripslashes($_GET[$name]) : '';
        }
        // Some hosts drop a value of over 512 characters from `$_GET`.
        foreach (explode('&', stripslashes($_SERVER['QUERY_STRING'] ?? '')) as $pair) {
            if (strpos($pair, "{$name}=") === 0) {
                return urldecode(substr($pair, strlen($name) + 1));
            }
        }

        return '';
    }

    public static function posted(string $name): string
    {
        $value = $_POST[$name] ?? '';

        return is_string($value) ? stripslashes($value) : '';
    }
}
