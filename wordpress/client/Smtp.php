<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use PHPMailer\PHPMailer\SMTP as PHPMailerSmtp;
use WP_Error;

/** Logs PHPMailer in by XOAUTH2, with a connection's token. WordPress leaves PHPMailer's own OAuth classes out. */
final class Smtp extends PHPMailerSmtp
{
    private Client $client;
    private string $tokenHost;
    private bool $isAtTokenHost = false;

    /** @param string $host The only server that is given the token. Another plugin may point the mailer elsewhere. */
    public function __construct(Client $client, string $host)
    {
        $this->client = $client;
        $this->tokenHost = $host;
    }

    /**
     * @param string $host
     * @param int|null $port
     * @param int $timeout
     * @param array<array-key, mixed> $options
     */
    public function connect($host, $port = null, $timeout = 30, $options = []): bool
    {
        if (!$this->connected()) {
            $this->isAtTokenHost = strcasecmp((string) preg_replace('~^\w+://~', '', $host), $this->tokenHost) === 0;
        }

        return parent::connect($host, (int) $port, $timeout, $options);
    }

    /**
     * @param string $username
     * @param string $password
     * @param string|null $authtype
     * @param mixed $OAuth PHPMailer's own kind of provider, which is not used.
     */
    public function authenticate($username, $password, $authtype = null, $OAuth = null): bool
    {
        if (!$this->isAtTokenHost) {
            return parent::authenticate($username, $password, (string) $authtype);
        }
        if (($this->client->details()['custody'] ?? '') === 'proxy') {
            $this->setError('A mail server needs the provider’s own token, so the app needs site custody.');

            return false;
        }
        $token = $this->client->accessToken();
        if ($this->logIn($username, $token)) {
            return true;
        }

        return is_string($token) && $this->logIn($username, $this->client->reportUnauthorized($token));
    }

    /** @param string|WP_Error $token */
    private function logIn(string $username, $token): bool
    {
        if ($token instanceof WP_Error) {
            $this->setError($token->get_error_message());

            return false;
        }
        // On a line of its own it has no length limit, and under this name PHPMailer's debug log hides it.
        $credentials = base64_encode("user={$username}\1auth=Bearer {$token}\1\1");
        if ($this->sendCommand('AUTH', 'AUTH XOAUTH2', 334) && $this->sendCommand('Password', $credentials, 235)) {
            return true;
        }
        // Google explains a refusal in a challenge, and waits for an empty answer.
        if (strpos($this->getLastReply(), '334') === 0) {
            $this->sendCommand('AUTH', '', 235);
        }

        return false;
    }
}
