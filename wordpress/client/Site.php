<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** The address that tells this site from a copy of it. */
final class Site
{
    /** `siteurl` as it is configured. Multilingual plugins filter it, and `home`, for each language's domain. */
    public static function address(): string
    {
        // A network ignores the constant.
        if (defined('WP_SITEURL') && !is_multisite()) {
            return self::normalise((string) constant('WP_SITEURL'));
        }

        // Not from the object cache, which a copy may share with the live site.
        return self::normalise((string) Store::readOption('siteurl'));
    }

    /** What a row without `siteIsUnfiltered` took for the address. */
    public static function filteredAddress(): string
    {
        return self::normalise((string) get_option('siteurl'));
    }

    /** Drops the scheme, because reverse proxies change it. */
    private static function normalise(string $url): string
    {
        return strtolower(rtrim((string) preg_replace('~^https?://~i', '', $url), '/'));
    }
}
