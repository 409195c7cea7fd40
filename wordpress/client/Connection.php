<?php

declare(strict_types=1);

namespace Acme\Vestibule;

/** Tokens, with the install that obtained them and the state of their upkeep. They are stored as one. */
final class Connection
{
    public const REFRESH_AHEAD = 120;
    private const FIRST_BACKOFF = 15;

    /** @var array<string, string> */
    public array $install = [];

    /** @var array<string, mixed> As the proxy gave them. */
    public array $tokens = [];

    /** Tells a plugin's connections apart. It is empty for the one that `Client` has by itself. */
    public string $name = '';

    /** The site that connected. It is stored encrypted, so a migration's search and replace misses it. */
    public string $site = '';

    /** Unix times. 0 is never. */
    public int $refreshAt = 0;
    public int $expiresAt = 0;
    public int $retryAt = 0;
    public int $refreshedAt = 0;
    public int $connectedAt = 0;

    /** The scopes that its flow asked for, separated by spaces. */
    public string $askedScope = '';

    /** When the API last answered 401 to a token that had just been refreshed. */
    public int $unauthorizedAt = 0;

    public int $failures = 0;

    /** Whether it has ended, so that only the site owner's Reconnect can mend it. */
    public bool $dead = false;

    /** Its tokens are still the provider's own, from `import`. It has no install until it needs one. */
    public bool $isImported = false;

    /** What to tell the site owner at once, if anything, as a key of `Words`. */
    public string $problem = '';

    /** The proxy's description of the problem, or else of the last failed refresh. */
    public string $detail = '';

    /** The row that this was read from. */
    public string $row = '';

    /** The address that connected, if it is not this site's and there are tokens to take over. */
    public string $movedFrom = '';

    /** The row is in an older form, and should be saved again. */
    public bool $outdated = false;

    /** The settings now name another app than the one that made it. */
    public bool $isForeign = false;

    /** @param array<string, mixed> $fields */
    public function restore(array $fields): void
    {
        /** @var array<string, string> $install */
        $install = $fields['install'] ?? [];
        /** @var array<string, mixed> $tokens */
        $tokens = $fields['tokens'] ?? [];
        $this->install = $install;
        $this->tokens = $tokens;
        $this->site = (string) ($fields['site'] ?? '');
        $this->refreshAt = (int) ($fields['refreshAt'] ?? 0);
        $this->expiresAt = (int) ($fields['expiresAt'] ?? 0);
        $this->retryAt = (int) ($fields['retryAt'] ?? 0);
        $this->refreshedAt = (int) ($fields['refreshedAt'] ?? 0);
        $this->connectedAt = (int) ($fields['connectedAt'] ?? 0);
        $this->askedScope = (string) ($fields['askedScope'] ?? '');
        $this->unauthorizedAt = (int) ($fields['unauthorizedAt'] ?? 0);
        $this->failures = (int) ($fields['failures'] ?? 0);
        $this->dead = ($fields['dead'] ?? false) === true;
        $this->isImported = ($fields['isImported'] ?? false) === true;
        $this->problem = (string) ($fields['problem'] ?? '');
        // An older client gave up after an API's 401, but kept the tokens. They may well be alive.
        if ($this->dead && $tokens !== []) {
            $this->dead = false;
            $this->problem = '';
        }
        $this->detail = (string) ($fields['detail'] ?? '');
        if (!isset($fields['detail'])) {
            $this->readSentence();
        }
    }

    public function token(string $name): string
    {
        return (string) ($this->tokens[$name] ?? '');
    }

    /** @param array<string, mixed> $tokens */
    public function receive(array $tokens): void
    {
        // Only a connection's first reply has some fields, such as the webhook secret.
        $merged = array_replace_recursive(array_diff_key($this->tokens, ['shared_revoke' => 0]), $tokens);
        $this->tokens = array_diff_key($merged, ['install' => 0, 'expires_in' => 0, 'default_scope' => 0]);
        $lifetime = (int) ($tokens['expires_in'] ?? 0);
        $this->expiresAt = isset($tokens['expires_in']) ? time() + $lifetime : 0;
        $this->refreshAt = $this->expiresAt - min(self::REFRESH_AHEAD, intdiv($lifetime, 2));
        $this->isImported = false;
        $this->retryAt = 0;
        $this->failures = 0;
        $this->problem = '';
        $this->detail = '';
    }

    /** The app's name, as the proxy signed it into the install. It is empty if that cannot be read. */
    public function app(): string
    {
        return (string) (self::claimsOf($this->install['install_secret'] ?? '')['app'] ?? '');
    }

    /**
     * Reads a signed token from the proxy, without checking its signature.
     *
     * @return array<string, mixed> It is empty if the token cannot be read.
     */
    public static function claimsOf(string $token): array
    {
        $payload = explode('.', $token)[1] ?? '';
        /** @var array<string, mixed>|scalar|null $claims */
        $claims = json_decode((string) base64_decode(strtr($payload, '-_', '+/'), true), true);

        return is_array($claims) ? $claims : [];
    }

    public function isProxied(): bool
    {
        return $this->token('custody') === 'proxy';
    }

    /** Fills in `{account}`. It is empty where that is needed and the connection has none. */
    public function withAccount(string $template): string
    {
        $account = $this->token('account');
        $isMissing = strpos($template, '{account}') !== false && preg_match('/^[a-z0-9-]+$/D', $account) !== 1;

        return $isMissing ? '' : str_replace('{account}', $account, $template);
    }

    public function canRefresh(): bool
    {
        return $this->token('refresh_token') !== '';
    }

    /** Whether the access token has expired and cannot be refreshed. */
    public function hasRunOut(): bool
    {
        return $this->expiresWithin(0) && !$this->canRefresh();
    }

    /** Whether to refresh before the next call. That is also how the site learns that a problem is over. */
    public function isDue(): bool
    {
        $isOld = $this->refreshAt !== 0 && time() >= $this->refreshAt;

        return ($isOld || $this->problem !== '') && $this->canRefresh();
    }

    public function expiresWithin(int $seconds): bool
    {
        return $this->expiresAt !== 0 && time() + $seconds >= $this->expiresAt;
    }

    /** Whether the access token is worth sending although a refresh has just failed. */
    public function isUsable(): bool
    {
        return !$this->expiresWithin(0) && ($this->problem === '' || $this->token('custody') === 'site');
    }

    /** Counts a failure. The wait doubles up to `$longest` seconds, and is never shorter than the proxy asked. */
    public function backOff(Reply $reply, int $longest): void
    {
        $backoff = min($longest, self::FIRST_BACKOFF << min(10, $this->failures++));
        $this->retryAt = time() + max($backoff, $reply->retryAfter);
    }

    /** @return list<string> The scopes that were asked for, and that the provider's own list lacks. */
    public function missingScopes(): array
    {
        $split = static fn (string $scope): array => array_diff(explode(' ', strtr($scope, ',', ' ')), ['']);
        // Providers answer `email` with `https://…/userinfo.email`, and the reverse.
        $endsWith = static fn (string $long, string $short): bool
            => preg_match('~(^|[/.])' . preg_quote($short, '~') . '$~Di', $long) === 1;
        $granted = $split($this->token('scope'));
        $missing = $granted === [] ? [] : array_diff($split($this->askedScope), ['offline_access']);
        foreach ($granted as $one) {
            $isOther = static fn (string $asked): bool => !$endsWith($one, $asked) && !$endsWith($asked, $one);
            $missing = array_filter($missing, $isOther);
        }

        return array_values(array_unique($missing));
    }

    /** Converts the problem of an old row, which stored an English sentence and no `detail`. */
    private function readSentence(): void
    {
        $keys = [
            '' => '',
            'Access has been revoked at the provider. Please reconnect.' => 'revoked',
            'The connection service no longer recognises this site. Please reconnect.' => 'unrecognised',
        ];
        $this->detail = isset($keys[$this->problem]) ? '' : $this->problem;
        $this->problem = $keys[$this->problem] ?? 'contact_vendor';
    }
}
