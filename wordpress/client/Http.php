<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** Requests that carry a credential. Other plugins filter every request, and some put their own token on all of them. */
final class Http
{
    private const MARK = 'vestibule_request';

    /**
     * @param array<string, string> $ours Headers that neither `$args` nor a filter may change.
     * @param array<string, mixed> $args As for `wp_remote_request`.
     * @return array<array-key, mixed>|WP_Error
     */
    public static function send(string $method, string $url, array $ours, array $args)
    {
        $method = strtoupper($method);
        // WordPress sends no length for an empty PUT, and some servers answer that with 411.
        $isEmpty = in_array($args['body'] ?? null, [null, '', []], true);
        $ours += $isEmpty && in_array($method, ['PUT', 'PATCH'], true) ? ['Content-Length' => '0'] : [];
        $mark = bin2hex(random_bytes(8));
        $args = self::insist($ours, ['method' => $method, self::MARK => $mark] + $args);
        $headers = self::headersOf($args);
        /** @var array<string, string> $kept */
        $kept = $ours + array_intersect_ukey($headers, ['Authorization' => ''], 'strcasecmp');
        $restore =
            /**
             * @param array<string, mixed> $filtered
             * @return array<string, mixed>
             */
            static function (array $filtered) use ($mark, $headers, $kept): array {
                // A filter may have sent a request of its own.
                if (($filtered[self::MARK] ?? '') !== $mark) {
                    return $filtered;
                }
                $added = array_diff_ukey(self::headersOf($filtered), ['Authorization' => ''], 'strcasecmp');
                $filtered['headers'] = array_replace($headers, $added);

                return self::insist($kept, $filtered);
            };
        add_filter('http_request_args', $restore, PHP_INT_MAX);
        try {
            return wp_remote_request($url, $args);
        } finally {
            remove_filter('http_request_args', $restore, PHP_INT_MAX);
        }
    }

    /**
     * @param array<string, string> $ours
     * @param array<string, mixed> $args
     * @return array<string, mixed>
     */
    private static function insist(array $ours, array $args): array
    {
        $headers = $ours + array_diff_ukey(self::headersOf($args), $ours, 'strcasecmp');

        // A redirect would carry the credential to wherever it leads.
        return ['headers' => $headers, 'redirection' => 0] + $args;
    }

    /**
     * @param array<string, mixed> $args
     * @return array<array-key, mixed>
     */
    private static function headersOf(array $args): array
    {
        return is_array($args['headers'] ?? null) ? $args['headers'] : [];
    }
}
