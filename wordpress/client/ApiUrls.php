<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** Where a connection's API calls go. Its token goes nowhere else. */
final class ApiUrls
{
    private Settings $settings;
    private Proxy $proxy;

    public function __construct(Settings $settings, Proxy $proxy)
    {
        $this->settings = $settings;
        $this->proxy = $proxy;
    }

    /**
     * @param string $target A path, or an absolute URL below one of the bases.
     * @param string $door The proxy's route for proxy custody.
     * @return string|WP_Error
     */
    public function locate(Connection $connection, string $target, string $door)
    {
        $bases = $this->of($connection);
        $path = preg_match('~^https?://~i', $target) === 1 ? $this->pathOf($target, $bases) : '/' . ltrim($target, '/');
        if ($path === null) {
            return self::refuse('The URL is not below one of the API bases in the settings, so it gets no token.');
        }
        if ($connection->isProxied()) {
            return $this->proxy->url($door) . $path;
        }
        foreach ($bases as $start => $base) {
            $rest = self::below($start, $path);
            if ($rest !== null) {
                return $base . $rest;
            }
        }

        return self::refuse('There is no apiUrl, and the token reply names no host that apiHosts allows.');
    }

    /** @return array<string, string> By the start of the paths that reach them. The default, which is `''`, is last. */
    private function of(Connection $connection): array
    {
        $bases = [];
        foreach ($this->settings->apiUrls as $name => $base) {
            $bases['/~' . ltrim("{$name}", '~')] = $base;
        }
        $bases[''] = $this->settings->apiUrl === '' ? $this->namedByProvider($connection) : $this->settings->apiUrl;
        $fill = static fn (string $base): string => rtrim($connection->withAccount($base), '/');

        return array_filter(array_map($fill, $bases), static fn (string $base): bool => $base !== '');
    }

    private function namedByProvider(Connection $connection): string
    {
        /** @var array<string, mixed> $extra */
        $extra = $connection->tokens['extra'] ?? [];
        $url = is_string($extra[$this->settings->apiUrlField] ?? null) ? $extra[$this->settings->apiUrlField] : '';
        foreach ($this->settings->apiHosts as $host) {
            $origin = preg_quote(strpos($host, '://') === false ? "https://{$host}" : $host, '~');
            if (preg_match('~^' . str_replace('\*', '[a-z0-9.-]+', $origin) . '(/[^?#]*)?$~Di', $url) === 1) {
                return $url;
            }
        }

        return '';
    }

    /** @param array<string, string> $bases */
    private function pathOf(string $url, array $bases): ?string
    {
        // A dot segment would climb out of a base that has a path.
        if (preg_match('~^[^?#]*(/(\.|%2e){1,2}([/?#]|$)|\\\\)~i', $url) === 1) {
            return null;
        }
        $path = self::below($this->proxy->url('/api'), $url)
            ?? self::below($this->proxy->url("/via/{$this->settings->app}"), $url);
        uasort($bases, static fn (string $one, string $other): int => strlen($other) - strlen($one));
        foreach ($bases as $start => $base) {
            $rest = self::below($base, $url);
            $path ??= $rest === null ? null : $start . $rest;
        }

        return $path;
    }

    /** What follows `$base`, which must end where a segment does. */
    private static function below(string $base, string $url): ?string
    {
        $rest = strncasecmp($url, $base, strlen($base)) === 0 ? substr($url, strlen($base)) : null;
        if ($rest === null || !in_array($rest[0] ?? '', ['', '/', '?'], true)) {
            return null;
        }

        return ($rest[0] ?? '') === '/' ? $rest : "/{$rest}";
    }

    private static function refuse(string $detail): WP_Error
    {
        return Words::error('unknown_api', 'contact_vendor', ['action' => 'fix_request', 'detail' => $detail]);
    }
}
