<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/**
 * The proxy's HTTP API.
 */
final class Proxy
{
    public const ATTEMPTS = 3;

    private Settings $settings;

    public function __construct(Settings $settings)
    {
        $this->settings = $settings;
    }

    /** @param array<string, string> $query */
    public function url(string $route, array $query = []): string
    {
        $url = rtrim($this->settings->proxyUrl, '/') . $route;

        return $query === [] ? $url : $url . '?' . http_build_query($query, '', '&', PHP_QUERY_RFC3986);
    }

    /** @param array<string, mixed> $fields */
    public function post(string $route, array $fields, string $installSecret = ''): Reply
    {
        $headers = ['Content-Type' => 'application/json'];
        if ($installSecret !== '') {
            $headers['Authorization'] = "Bearer {$installSecret}";
        }

        $args = ['body' => (string) wp_json_encode($fields), 'timeout' => $this->settings->timeout];

        return new Reply(Http::send('POST', $this->url($route), $headers, $args));
    }

    /**
     * Asks again at once when a reply is lost: the replica that holds the answer may soon be gone.
     * Never use it for a code, which works only once.
     *
     * @param array<string, mixed> $fields
     */
    public function postUntilAnswered(string $route, array $fields, string $installSecret): Reply
    {
        $attempts = 0;
        do {
            $reply = $this->post($route, $fields, $installSecret);
        } while ($reply->mayBeLost() && ++$attempts < self::ATTEMPTS);

        return $reply;
    }

    /** @param array<string, string> $install */
    public function renew(array $install): Reply
    {
        $fields = ['install_context' => $install['install_context']];

        return $this->post('/installs/renew', $fields, $install['install_secret']);
    }
}
