<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use SodiumException;

/**
 * Authenticated encryption under a key derived from the site's salts, or from a secret of its own. It protects a
 * database dump, and nothing more: whoever can run code on the site, or read wp-config.php, has the key.
 */
final class Vault
{
    private const NONCE_BYTES = 24;

    private string $prefix;
    private string $secret;

    /** @param string $secret Empty for the salts. */
    public function __construct(string $prefix, string $secret = '')
    {
        $this->prefix = $prefix;
        $this->secret = $secret;
    }

    /**
     * @param string $purpose What is sealed for one purpose does not open for another.
     * @param array<string, mixed> $data
     */
    public function seal(string $purpose, array $data): string
    {
        $nonce = random_bytes(self::NONCE_BYTES);
        $json = (string) wp_json_encode($data);
        $box = sodium_crypto_aead_xchacha20poly1305_ietf_encrypt($json, $purpose, $nonce, $this->key($this->secret));

        return base64_encode($nonce . $box);
    }

    /** @return array<string, mixed>|null Null when the key has changed, or the text has. */
    public function open(string $purpose, string $sealed): ?array
    {
        return $this->openWith($this->secret, $purpose, $sealed)
            ?? ($this->secret === '' ? null : $this->openWith('', $purpose, $sealed));
    }

    /** Whether something that opens was sealed before the site had its secret. */
    public function needsSealingAgain(string $purpose, string $sealed): bool
    {
        return $this->secret !== '' && $this->openWith($this->secret, $purpose, $sealed) === null;
    }

    /** @return array<string, mixed>|null */
    private function openWith(string $secret, string $purpose, string $sealed): ?array
    {
        $bytes = (string) base64_decode($sealed, true);
        if (strlen($bytes) <= self::NONCE_BYTES) {
            return null;
        }
        try {
            $nonce = substr($bytes, 0, self::NONCE_BYTES);
            $box = substr($bytes, self::NONCE_BYTES);
            $json = sodium_crypto_aead_xchacha20poly1305_ietf_decrypt($box, $purpose, $nonce, $this->key($secret));
        } catch (SodiumException $malformed) {
            return null;
        }

        /** @var array<string, mixed>|null */
        return $json === false ? null : json_decode($json, true);
    }

    private function key(string $secret): string
    {
        return hash_hmac('sha256', $this->prefix . 'vestibule', $secret === '' ? wp_salt('auth') : $secret, true);
    }
}
