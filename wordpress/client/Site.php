<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** The address that tells this site from a copy of it. */
final class Site
{
    /** `siteurl` as it is configured. Multilingual plugins filter it, and `home`, for each language's domain. */
    public static function address(): string
    {
        return self::configured('WP_SITEURL', 'siteurl');
    }

    /** What a row without `siteIsUnfiltered` took for the address. */
    public static function filteredAddress(): string
    {
        return self::normalise((string) get_option('siteurl'));
    }

    /**
     * Whether tokens that were imported for `$site` are this site's. An old plugin may have recorded `home`, or
     * nothing. With nothing, only the environment's type tells a staging copy.
     */
    public static function ownsImportFor(string $site): bool
    {
        return $site === ''
            ? wp_get_environment_type() === 'production'
            : in_array($site, [self::address(), self::configured('WP_HOME', 'home')], true);
    }

    /** Drops the scheme, because reverse proxies change it. */
    public static function normalise(string $url): string
    {
        return strtolower(rtrim((string) preg_replace('~^https?://~i', '', trim($url)), '/'));
    }

    private static function configured(string $constant, string $option): string
    {
        // A network ignores the constant.
        if (defined($constant) && !is_multisite()) {
            return self::normalise((string) constant($constant));
        }

        // Not from the object cache, which a copy may share with the live site.
        return self::normalise((string) Store::readOption($option));
    }
}
