<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use PHPMailer\PHPMailer\SMTP as PHPMailerSmtp;
use WP_Error;

/** Logs PHPMailer in by XOAUTH2, with a connection's token. WordPress leaves PHPMailer's own OAuth classes out. */
final class Smtp extends PHPMailerSmtp
{
    private Client $client;

    public function __construct(Client $client)
    {
        $this->client = $client;
    }

    /**
     * @param string $username
     * @param string $password
     * @param string|null $authtype
     * @param mixed $OAuth
     */
    public function authenticate($username, $password, $authtype = null, $OAuth = null): bool
    {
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
